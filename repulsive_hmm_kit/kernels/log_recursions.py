"""The safe recursions: in logarithms, so that impossible moves and wild outliers stay exact."""

import math
from typing import NamedTuple

import numpy as np

from ..support.compilation import inner, kernel

_TOO_SMALL = 1e-280  # A sum below this may have lost terms to underflow.
_LARGEST_SAFE_BONUS = 30.0


class Trellis(NamedTuple):
    """All that the chance of a path of states depends on."""

    log_densities: np.ndarray  # (row, state), on entering the state
    bonuses: np.ndarray  # what staying adds to them; one row of zeros if there is no memory
    starts: np.ndarray  # each sequence's first row, and then the number of rows
    initial: np.ndarray
    matrices: np.ndarray  # (pattern, state, state)
    patterns: np.ndarray  # which matrix leads into each row


def plain_trellis(
    log_densities: np.ndarray, starts: np.ndarray, probabilities: np.ndarray
) -> Trellis:
    """Return the trellis of a model with one matrix and no memory."""
    rows = np.array(probabilities, dtype=float, order="C")
    no_bonus, patterns = np.zeros((1, rows.shape[1])), np.zeros(len(log_densities), np.int64)
    return Trellis(log_densities, no_bonus, starts, rows[0], rows[None, 1:], patterns)


@inner
def _into(trellis: Trellis, row: int) -> tuple[np.ndarray, np.ndarray]:
    bonuses = trellis.bonuses[min(row, len(trellis.bonuses) - 1)]
    return trellis.matrices[trellis.patterns[row]], bonuses


@inner
def _log_product(
    logs: np.ndarray, matrix: np.ndarray, bonuses: np.ndarray, shares: np.ndarray, out: np.ndarray
) -> None:
    """Write log(shares @ matrix), where `shares` becomes exp(logs) over its sum.

    The matrix's diagonal is multiplied by exp(bonuses).
    """
    largest, total = -np.inf, 0.0
    for value in logs:
        largest = max(largest, value)
    for i in range(logs.size):
        shares[i] = math.exp(logs[i] - largest)
        total += shares[i]
    for j in range(logs.size):
        mass, factor = 0.0, math.exp(bonuses[j]) if bonuses[j] else 1.0
        for i in range(logs.size):
            mass += shares[i] * matrix[i, j] * (factor if i == j else 1.0)
        out[j] = math.log(mass / total)
        if mass < _TOO_SMALL or bonuses[j] > _LARGEST_SAFE_BONUS:
            out[j] = -np.inf
            for i in range(logs.size):
                term = logs[i] - largest + math.log(matrix[i, j] / total)
                out[j] = np.logaddexp(out[j], term + (bonuses[j] if i == j else 0.0))


@kernel
def log_arrivals(trellis: Trellis) -> np.ndarray:
    """Return log P(state, this row | the sequence's earlier rows), less the log densities.

    Without memory, that is log P(state | the earlier rows).
    """
    log_densities, starts, n_states = trellis.log_densities, trellis.starts, trellis.initial.size
    arrivals = np.empty(log_densities.shape)
    joint, shares = np.empty(n_states), np.empty(n_states)
    for sequence in range(starts.size - 1):
        for j in range(n_states):
            arrivals[starts[sequence], j] = math.log(trellis.initial[j])
        for row in range(starts[sequence] + 1, starts[sequence + 1]):
            for j in range(n_states):
                joint[j] = arrivals[row - 1, j] + log_densities[row - 1, j]
            matrix, bonuses = _into(trellis, row)
            _log_product(joint, matrix, bonuses, shares, arrivals[row])
    return arrivals


@kernel
def log_hindsights(trellis: Trellis) -> np.ndarray:
    """Return log P(the sequence's later rows | state), up to a constant for each row."""
    log_densities, starts, n_states = trellis.log_densities, trellis.starts, trellis.initial.size
    hindsights = np.zeros(log_densities.shape)
    joint, shares = np.empty(n_states), np.empty(n_states)
    for sequence in range(starts.size - 1):
        for row in range(starts[sequence + 1] - 1, starts[sequence], -1):
            for j in range(n_states):
                joint[j] = hindsights[row, j] + log_densities[row, j]
            matrix, bonuses = _into(trellis, row)
            _log_product(joint, matrix.T, bonuses, shares, hindsights[row - 1])
    return hindsights


@inner
def _log_step(logged: Trellis, row: int, origin: int, target: int) -> float:
    bonus = logged.bonuses[min(row, len(logged.bonuses) - 1), target] if origin == target else 0.0
    return logged.matrices[logged.patterns[row], origin, target] + bonus


@kernel
def _backtrack(scores: np.ndarray, logged: Trellis) -> np.ndarray:
    """From each sequence's end, choose the state of highest score plus log chance of the next."""
    path, starts = np.zeros(scores.shape[0], np.int64), logged.starts
    for sequence in range(starts.size - 1):
        last = starts[sequence + 1] - 1
        for row in range(last, starts[sequence] - 1, -1):
            best = -np.inf
            for i in range(scores.shape[1]):
                onward = 0.0 if row == last else _log_step(logged, row + 1, i, path[row + 1])
                if scores[row, i] + onward > best:
                    best, path[row] = scores[row, i] + onward, i
    return path


@kernel
def _best_path_scores(logged: Trellis) -> np.ndarray:
    """Return the log joint density of the best path to each row and state (Viterbi)."""
    scores, starts = np.empty(logged.log_densities.shape), logged.starts
    for sequence in range(starts.size - 1):
        for row in range(starts[sequence], starts[sequence + 1]):
            first = row == starts[sequence]
            for j in range(logged.initial.size):
                best = logged.initial[j] if first else -np.inf
                for i in range(0 if first else logged.initial.size):
                    best = max(best, scores[row - 1, i] + _log_step(logged, row, i, j))
                scores[row, j] = best + logged.log_densities[row, j]
    return scores


def _logged(trellis: Trellis) -> Trellis:
    with np.errstate(divide="ignore"):
        return trellis._replace(initial=np.log(trellis.initial), matrices=np.log(trellis.matrices))


def viterbi(trellis: Trellis) -> tuple[np.ndarray, float]:
    """Return the most probable path, counting from 0, and its log joint density with the data."""
    scores = _best_path_scores(logged := _logged(trellis))
    return _backtrack(scores, logged), float(scores[trellis.starts[1:] - 1].max(axis=1).sum())


def sampled_path(trellis: Trellis, arrivals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a path given all the data and their `log_arrivals`."""
    # The largest of log weights plus Gumbel noise is a draw from them.
    scores = trellis.log_densities + arrivals + rng.gumbel(size=arrivals.shape)
    return _backtrack(scores, _logged(trellis))
