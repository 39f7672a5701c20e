"""The safe recursions: in logarithms, so that impossible moves and wild outliers stay exact.

`log_densities` is (row, state). `starts` and `probabilities` are as in `recursions`.
"""

import math

import numpy as np

from ..model.transitions import matrix_at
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
    n_states = log_densities.shape[1]
    forecasts = np.empty(log_densities.shape)
    joint, shares = np.empty(n_states), np.empty(n_states)
    for sequence in range(starts.size - 1):
        first = starts[sequence]
        for j in range(n_states):
            forecasts[first, j] = math.log(matrix_at(probabilities, first)[0, j])
        for row in range(first, starts[sequence + 1] - 1):
            for j in range(n_states):
                joint[j] = forecasts[row, j] + log_densities[row, j]
            _log_product(joint, matrix_at(probabilities, row + 1)[1:], shares, forecasts[row + 1])
    return forecasts


@kernel
def log_hindsights(
    log_densities: np.ndarray, starts: np.ndarray, probabilities: np.ndarray
) -> np.ndarray:
    """Return log P(the sequence's later rows | state), up to a constant for each row."""
    n_states = log_densities.shape[1]
    hindsights = np.zeros(log_densities.shape)
    joint, shares = np.empty(n_states), np.empty(n_states)
    for sequence in range(starts.size - 1):
        for row in range(starts[sequence + 1] - 1, starts[sequence], -1):
            for j in range(n_states):
                joint[j] = hindsights[row, j] + log_densities[row, j]
            _log_product(joint, matrix_at(probabilities, row)[1:].T, shares, hindsights[row - 1])
    return hindsights


@kernel
def _backtrack(scores: np.ndarray, starts: np.ndarray, log_probabilities: np.ndarray) -> np.ndarray:
    """From each sequence's end, choose the state of highest score plus log chance of the next."""
    path = np.zeros(scores.shape[0], np.int64)
    for sequence in range(starts.size - 1):
        last = starts[sequence + 1] - 1
        for row in range(last, starts[sequence] - 1, -1):
            best, moves = -np.inf, matrix_at(log_probabilities, row + 1)
            for i in range(scores.shape[1]):
                onward = 0.0 if row == last else moves[1 + i, path[row + 1]]
                if scores[row, i] + onward > best:
                    best, path[row] = scores[row, i] + onward, i
    return path


@kernel
def _best_path_scores(
    log_densities: np.ndarray, starts: np.ndarray, log_probabilities: np.ndarray
) -> np.ndarray:
    """Return the log joint density of the best path to each row and state (Viterbi)."""
    scores, n_states = np.empty(log_densities.shape), log_densities.shape[1]
    for sequence in range(starts.size - 1):
        for row in range(starts[sequence], starts[sequence + 1]):
            first, moves = row == starts[sequence], matrix_at(log_probabilities, row)
            for j in range(n_states):
                best = moves[0, j] if first else -np.inf
                for i in range(0 if first else n_states):
                    best = max(best, scores[row - 1, i] + moves[1 + i, j])
                scores[row, j] = best + log_densities[row, j]
    return scores


def _logs(probabilities: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(probabilities)


def viterbi(
    log_densities: np.ndarray, starts: np.ndarray, probabilities: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the most probable path, counting from 0, and its log joint density with the data."""
    scores = _best_path_scores(log_densities, starts, _logs(probabilities))
    total = scores[starts[1:] - 1].max(axis=1).sum()
    return _backtrack(scores, starts, _logs(probabilities)), float(total)


def sampled_path(
    log_filtered: np.ndarray,
    starts: np.ndarray,
    probabilities: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw a path given all the data. `log_filtered` is the forecasts plus the log densities."""
    # The largest of log weights plus Gumbel noise is a draw from them.
    scores = log_filtered + rng.gumbel(size=log_filtered.shape)
    return _backtrack(scores, starts, _logs(probabilities))
