"""Recursions over time, in logarithms, so that impossible moves and wild outliers stay exact.

`log_densities` is (row, state). `starts` and `probabilities` are as in the sampler: each sequence's
first row and then the number of rows; the initial distribution and then the transition matrix.
"""

import math

import numpy as np

from ..support.compilation import inner, kernel

_TOO_SMALL = 1e-280  # A sum below this may have lost terms to underflow.


@inner
def _log_product(logs: np.ndarray, matrix: np.ndarray, shares: np.ndarray, out: np.ndarray) -> None:
    """Write log(shares @ matrix), where `shares` becomes exp(logs) over its sum."""
    largest, total = -np.inf, 0.0
    for value in logs:
        largest = max(largest, value)
    for i in range(logs.size):
        shares[i] = math.exp(logs[i] - largest)
        total += shares[i]
    for j in range(logs.size):
        mass = 0.0
        for i in range(logs.size):
            mass += shares[i] * matrix[i, j]
        out[j] = math.log(mass / total)
        if mass < _TOO_SMALL:
            out[j] = -np.inf
            for i in range(logs.size):
                out[j] = np.logaddexp(out[j], logs[i] - largest + math.log(matrix[i, j] / total))


@kernel
def log_forecasts(
    log_densities: np.ndarray, starts: np.ndarray, probabilities: np.ndarray
) -> np.ndarray:
    """Return log P(state | the sequence's earlier rows)."""
    n_states, transition = log_densities.shape[1], probabilities[1:]
    forecasts = np.empty(log_densities.shape)
    joint, shares = np.empty(n_states), np.empty(n_states)
    for sequence in range(starts.size - 1):
        for j in range(n_states):
            forecasts[starts[sequence], j] = math.log(probabilities[0, j])
        for row in range(starts[sequence], starts[sequence + 1] - 1):
            for j in range(n_states):
                joint[j] = forecasts[row, j] + log_densities[row, j]
            _log_product(joint, transition, shares, forecasts[row + 1])
    return forecasts


@kernel
def log_hindsights(
    log_densities: np.ndarray, starts: np.ndarray, probabilities: np.ndarray
) -> np.ndarray:
    """Return log P(the sequence's later rows | state), up to a constant for each row."""
    n_states, arrivals = log_densities.shape[1], probabilities[1:].T
    hindsights = np.zeros(log_densities.shape)
    joint, shares = np.empty(n_states), np.empty(n_states)
    for sequence in range(starts.size - 1):
        for row in range(starts[sequence + 1] - 1, starts[sequence], -1):
            for j in range(n_states):
                joint[j] = hindsights[row, j] + log_densities[row, j]
            _log_product(joint, arrivals, shares, hindsights[row - 1])
    return hindsights


@kernel
def backtrack(scores: np.ndarray, starts: np.ndarray, log_probabilities: np.ndarray) -> np.ndarray:
    """From each sequence's end, choose the state of highest score plus log chance of the next."""
    path = np.zeros(scores.shape[0], np.int64)
    for sequence in range(starts.size - 1):
        last = starts[sequence + 1] - 1
        for row in range(last, starts[sequence] - 1, -1):
            best = -np.inf
            for i in range(scores.shape[1]):
                onward = 0.0 if row == last else log_probabilities[1 + i, path[row + 1]]
                if scores[row, i] + onward > best:
                    best, path[row] = scores[row, i] + onward, i
    return path


@kernel
def best_path_scores(
    log_densities: np.ndarray, starts: np.ndarray, log_probabilities: np.ndarray
) -> np.ndarray:
    """Return the log joint density of the best path to each row and state (Viterbi)."""
    scores, n_states = np.empty(log_densities.shape), log_densities.shape[1]
    for sequence in range(starts.size - 1):
        for row in range(starts[sequence], starts[sequence + 1]):
            first = row == starts[sequence]
            for j in range(n_states):
                best = log_probabilities[0, j] if first else -np.inf
                for i in range(0 if first else n_states):
                    best = max(best, scores[row - 1, i] + log_probabilities[1 + i, j])
                scores[row, j] = best + log_densities[row, j]
    return scores
