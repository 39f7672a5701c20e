"""The forward and backward recursions, on plain arrays.

Throughout, `features` is (row, feature), `natural` is (state, feature), and `starts` holds each
sequence's first row and then the number of rows. `probabilities` is (1 + state, state): the
initial distribution, then the transition matrix. `filtered` is a flat, aligned buffer that holds,
for each row, numbers proportional to P(state | the sequence so far), padded to whole vectors.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import inner, kernel
from . import lanes
from .lanes import WIDTH

_RESCALE_BELOW = 1e-30
_CHUNK = 64  # rows whose emission densities are computed at once, and stay in the fastest cache


class Statistics(NamedTuple):
    """What the complete-data likelihood depends on."""

    sums: np.ndarray  # (state, feature): the features of each state's rows, summed
    counts: np.ndarray  # shaped as probabilities: first states, then transitions


def filter_buffer(n_rows: int, max_states: int) -> np.ndarray:
    """Make room for `filtered`. Pages that are never written take no memory."""
    return lanes.aligned(np.empty(n_rows * lanes.padded(max_states) + WIDTH))


@inner
def _pad_rows(matrix: np.ndarray, width: int) -> np.ndarray:
    flat = lanes.aligned_zeros(matrix.shape[0] * width)
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            flat[row * width + column] = matrix[row, column]
    return flat


@inner
def _pad_columns(matrix: np.ndarray, width: int) -> np.ndarray:
    """Transpose and pad. Spare lanes repeat the last row, so they never hold a new maximum."""
    flat = lanes.aligned_zeros(matrix.shape[1] * width)
    for column in range(matrix.shape[1]):
        for row in range(width):
            flat[column * width + row] = matrix[min(row, matrix.shape[0] - 1), column]
    return flat


@inner
def _scaled_densities(
    features: np.ndarray, first: int, stop: int, natural: np.ndarray, width: int, out: np.ndarray
) -> float:
    """Write each row's densities over their largest, and return the sum of those largest logs."""
    n_features = features.shape[1]
    log_scale = 0.0
    for row in range(first, stop):
        at = (row - first) * width
        peaks = lanes.repeat(-np.inf)
        for block in range(0, width, WIDTH):
            log_density = lanes.repeat(0.0)
            for k in range(n_features):
                feature = lanes.repeat_at(features, row * n_features + k)
                coefficients = lanes.load(natural, k * width + block)
                log_density = lanes.multiply_add(feature, coefficients, log_density)
            lanes.store(out, at + block, log_density)
            peaks = lanes.maximum(peaks, log_density)
        peak = lanes.largest(peaks)
        log_scale += peak
        for block in range(at, at + width, WIDTH):
            lanes.store(out, block, lanes.load(out, block) - lanes.repeat(peak))
    for block in range(0, (stop - first) * width, WIDTH):
        lanes.store(out, block, lanes.exp(lanes.load(out, block)))
    return log_scale


@kernel
def forward(
    features: np.ndarray,
    starts: np.ndarray,
    natural: np.ndarray,
    probabilities: np.ndarray,
    filtered: np.ndarray,
) -> float:
    """Return the log-likelihood, and fill `filtered` unless it is empty.

    alpha[t] = (alpha[t - 1] P) * f[t]. Densities under exp(-300) of a row's largest count as 0,
    which loses nothing while no probability is under about 1e-50.
    """
    n_states = natural.shape[0]
    width = lanes.padded(n_states)
    coefficients = _pad_columns(natural, width)
    moves = _pad_rows(probabilities, width)
    densities = lanes.aligned_zeros(_CHUNK * width)
    keep = filtered.size > 0
    alpha = filtered if keep else lanes.aligned_zeros(2 * width)
    log_likelihood = 0.0
    for sequence in range(starts.size - 1):
        start, stop = starts[sequence], starts[sequence + 1]
        before, mass = 0, 1.0
        for first in range(start, stop, _CHUNK):
            last = min(first + _CHUNK, stop)
            log_likelihood += _scaled_densities(
                features, first, last, coefficients, width, densities
            )
            for row in range(first, last):
                at = (row if keep else row & 1) * width
                masses = lanes.repeat(0.0)
                for block in range(0, width, WIDTH):
                    predicted = lanes.load(moves, block) if row == start else lanes.repeat(0.0)
                    for i in range(0 if row == start else n_states):
                        onward = lanes.load(moves, (1 + i) * width + block)
                        weight = lanes.repeat_at(alpha, before + i)
                        predicted = lanes.multiply_add(weight, onward, predicted)
                    joint = predicted * lanes.load(densities, (row - first) * width + block)
                    lanes.store(alpha, at + block, joint)
                    masses = masses + joint
                before, mass = at, lanes.total(masses)
                if not mass > _RESCALE_BELOW:
                    if not mass > 1e-290:
                        return -np.inf
                    for block in range(at, at + width, WIDTH):
                        lanes.store(alpha, block, lanes.load(alpha, block) / lanes.repeat(mass))
                    log_likelihood += math.log(mass)
                    mass = 1.0
        log_likelihood += math.log(mass)
    return log_likelihood


@kernel
def draw_path(
    starts: np.ndarray, probabilities: np.ndarray, filtered: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw every row's state given all the data, backwards: P(i | next j) ∝ alpha[t, i] P[i, j]."""
    n_states = probabilities.shape[1]
    width = lanes.padded(n_states)
    path = np.empty(starts[-1], np.int16)
    cumulative = np.empty(n_states)
    for sequence in range(starts.size - 1):
        state = -1
        for row in range(starts[sequence + 1] - 1, starts[sequence] - 1, -1):
            mass = 0.0
            for i in range(n_states):
                onward = 1.0 if state < 0 else probabilities[1 + i, state]
                mass += filtered[row * width + i] * onward
                cumulative[i] = mass
            target = rng.random() * mass
            state = 0
            for i in range(n_states - 1):
                state += cumulative[i] <= target
            path[row] = state
    return path


@inner
def path_statistics(
    features: np.ndarray, starts: np.ndarray, path: np.ndarray, n_states: int
) -> Statistics:
    """Sum the features by state, and count first states and transitions."""
    sums = np.zeros((n_states, features.shape[1]))
    counts = np.zeros((1 + n_states, n_states))
    for sequence in range(starts.size - 1):
        origin = 0
        for row in range(starts[sequence], starts[sequence + 1]):
            state = np.int64(path[row])
            counts[origin, state] += 1.0
            origin = 1 + state
            for k in range(features.shape[1]):
                sums[state, k] += features[row, k]
    return Statistics(sums, counts)


@kernel
def smooth(
    features: np.ndarray, starts: np.ndarray, probabilities: np.ndarray, filtered: np.ndarray
) -> Statistics:
    """Turn `filtered` into P(state | all the data), and return the expected statistics.

    With r[t + 1] = gamma[t + 1] / (alpha[t] P): gamma[t] = alpha[t] * (P r[t + 1]), and the
    expected count of i -> j at t is alpha[t, i] P[i, j] r[t + 1, j].
    """
    n_states, n_features = probabilities.shape[1], features.shape[1]
    width = lanes.padded(n_states)
    moves = _pad_rows(probabilities[1:], width)
    arrivals = _pad_columns(probabilities[1:], width)
    ratios = lanes.aligned_zeros(width)
    pairs = lanes.aligned_zeros(n_states * width)
    sums = lanes.aligned_zeros(n_features * width)
    result = Statistics(np.zeros((n_states, n_features)), np.zeros((1 + n_states, n_states)))
    for sequence in range(starts.size - 1):
        start, stop = starts[sequence], starts[sequence + 1]
        mass = 0.0
        for i in range(n_states):
            mass += filtered[(stop - 1) * width + i]
        for i in range(n_states):
            filtered[(stop - 1) * width + i] /= mass
        for at in range((stop - 2) * width, (start - 1) * width, -width):
            for block in range(0, width, WIDTH):
                predicted = lanes.repeat(1e-300)
                for i in range(n_states):
                    onward = lanes.load(moves, i * width + block)
                    weight = lanes.repeat_at(filtered, at + i)
                    predicted = lanes.multiply_add(weight, onward, predicted)
                inverse = lanes.repeat(1.0) / predicted
                lanes.store(ratios, block, lanes.load(filtered, at + width + block) * inverse)
            for block in range(0, width, WIDTH):
                alpha = lanes.load(filtered, at + block)
                beta = lanes.repeat(0.0)
                for j in range(n_states):
                    ratio, cell = lanes.repeat_at(ratios, j), j * width + block
                    beta = lanes.multiply_add(ratio, lanes.load(arrivals, cell), beta)
                    lanes.store(
                        pairs, cell, lanes.multiply_add(ratio, alpha, lanes.load(pairs, cell))
                    )
                lanes.store(filtered, at + block, alpha * beta)
        for i in range(n_states):
            result.counts[0, i] += filtered[start * width + i]
    for block in range(0, width, WIDTH):
        for row in range(starts[-1]):
            gamma = lanes.load(filtered, row * width + block)
            for k in range(n_features):
                feature, cell = lanes.repeat_at(features, row * n_features + k), k * width + block
                lanes.store(sums, cell, lanes.multiply_add(feature, gamma, lanes.load(sums, cell)))
    for i in range(n_states):
        for j in range(n_states):
            result.counts[1 + i, j] = pairs[j * width + i] * probabilities[1 + i, j]
        for k in range(n_features):
            result.sums[i, k] = sums[k * width + i]
    return result
