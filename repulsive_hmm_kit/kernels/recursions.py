"""The forward and backward recursions, on plain arrays.

Throughout, `features` is (row, feature), `natural` is (state, feature), and `starts` holds each
sequence's first row and then the number of rows. `probabilities` is (1 + state, state): the
initial distribution, then the transition matrix. `filtered` is a flat, aligned buffer that holds,
for each row, numbers proportional to P(state | the sequence so far), padded to whole vectors; those
of a sequence's last row sum to 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.compilation import inner, kernel
from . import simd
from .simd import WIDTH

_RESCALE_BELOW = 1e-30
_CHUNK = 64  # rows whose emission densities are computed at once, and stay in the fastest cache


class Statistics(NamedTuple):
    """What the complete-data likelihood depends on."""

    sums: np.ndarray  # (state, feature): the features of each state's rows, summed
    counts: np.ndarray  # shaped as probabilities: first states, then transitions


def filter_buffer(n_rows: int, max_states: int) -> np.ndarray:
    """Make room for `filtered`. Pages that are never written take no memory."""
    return simd.aligned(np.empty(n_rows * simd.padded(max_states) + WIDTH))


@inner
def _pad_rows(matrix: np.ndarray, width: int) -> np.ndarray:
    flat = simd.aligned_zeros((1 + width) * width)  # Spare states have rows too, of zeros.
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            flat[row * width + column] = matrix[row, column]
    return flat


@inner
def _pad_columns(matrix: np.ndarray, width: int) -> np.ndarray:
    flat = simd.aligned_zeros(matrix.shape[1] * width)
    for column in range(matrix.shape[1]):
        for row in range(matrix.shape[0]):
            flat[column * width + row] = matrix[row, column]
    return flat


@inner
def _scaled_densities(
    features: np.ndarray, first: int, natural: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> float:
    """Write a chunk of rows' densities over each row's largest, and return the sum of their logs.

    Here the lanes are eight rows, so none is wasted however few the states.
    """
    n_states, n_features = natural.shape
    width, logs = simd.padded(n_states), n_features * WIDTH
    log_scales = simd.repeat(0.0)
    for row in range(first, min(first + _CHUNK, features.shape[0]), WIDTH):
        for k in range(n_features):
            if row + WIDTH <= features.shape[0]:
                column = simd.load_spaced(features, row * n_features + k, n_features)
                simd.store(scratch, k * WIDTH, column)
            else:  # Rows past the end count as missing.
                for lane in range(WIDTH):
                    inside = row + lane < features.shape[0]
                    scratch[k * WIDTH + lane] = features[row + lane, k] if inside else 0.0
        peaks = simd.repeat(-np.inf)
        for state in range(n_states):
            log_density = simd.repeat(0.0)
            for k in range(n_features):
                coefficient = simd.repeat_at(natural, state * n_features + k)
                log_density = simd.multiply_add(
                    coefficient, simd.load(scratch, k * WIDTH), log_density
                )
            simd.store(scratch, logs + state * WIDTH, log_density)
            peaks = simd.maximum(peaks, log_density)
        log_scales = log_scales + peaks
        for state in range(n_states):
            density = simd.exp(simd.load(scratch, logs + state * WIDTH) - peaks)
            simd.store_spaced(out, (row - first) * width + state, width, density)
    return simd.total(log_scales)


@inner
def _from_four(alpha: Any, moves: np.ndarray, state: int, density: Any) -> Any:
    """Return what four states, from `state` on, bring to the next alpha of at most eight.

    The sum is a tree, and the densities are multiplied in first, because each row waits for the
    one before: the time taken is that of the longest chain of dependent steps.
    """
    at = (1 + state) * WIDTH
    first = simd.repeat_element(alpha, state) * (simd.load(moves, at) * density)
    second = simd.repeat_element(alpha, state + 1) * (simd.load(moves, at + WIDTH) * density)
    third, fourth = simd.repeat_element(alpha, state + 2), simd.repeat_element(alpha, state + 3)
    first = simd.multiply_add(third, simd.load(moves, at + 2 * WIDTH) * density, first)
    second = simd.multiply_add(fourth, simd.load(moves, at + 3 * WIDTH) * density, second)
    return first + second


@inner
def _rescale(alpha: np.ndarray, at: int, width: int) -> float:
    """Make one row of `alpha` sum to 1, and return the log of what it summed to."""
    mass = 0.0
    for index in range(at, at + width):
        mass += alpha[index]
    for index in range(at, at + width):
        alpha[index] /= mass
    return math.log(mass) if mass > 1e-290 else -np.inf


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
    n_states, n_rows = natural.shape[0], starts[-1]
    width = simd.padded(n_states)
    moves = _pad_rows(probabilities, width)
    scratch = simd.aligned_zeros((features.shape[1] + n_states) * WIDTH)
    densities = simd.aligned_zeros(min(_CHUNK, simd.padded(n_rows)) * width)
    alpha = filtered if filtered.size else simd.aligned_zeros(2 * width)
    row_mask = -1 if filtered.size else 1  # Without `filtered`, two rows take turns.
    log_likelihood, sequence, before, joint = 0.0, 0, 0, simd.repeat(0.0)
    start, stop = 0, starts[min(1, starts.size - 1)]
    for first in range(0, n_rows, _CHUNK):
        log_likelihood += _scaled_densities(features, first, natural, scratch, densities)
        for row in range(first, min(first + _CHUNK, n_rows)):
            at, own = (row & row_mask) * width, (row - first) * width
            if width == WIDTH and row > start:  # The last row's alpha is still in a register.
                density, last = simd.load(densities, own), joint
                joint = _from_four(last, moves, 0, density)
                if n_states > 4:
                    joint = joint + _from_four(last, moves, 4, density)
                simd.store(alpha, at, joint)
            else:
                joint = simd.repeat(0.0)
                for block in range(0, width, WIDTH):
                    predicted = simd.load(moves, block) if row == start else simd.repeat(0.0)
                    for i in range(0 if row == start else n_states):
                        onward = simd.load(moves, (1 + i) * width + block)
                        weight = simd.repeat_at(alpha, before + i)
                        predicted = simd.multiply_add(weight, onward, predicted)
                    part = predicted * simd.load(densities, own + block)
                    simd.store(alpha, at + block, part)
                    joint = joint + part
            before = at
            if row + 1 == stop or not simd.any_above(joint, _RESCALE_BELOW):
                log_likelihood += _rescale(alpha, at, width)
                if not log_likelihood > -np.inf:
                    return -np.inf
                joint = simd.load(alpha, at)
                if row + 1 == stop and stop < n_rows:
                    sequence += 1
                    start, stop = stop, starts[sequence + 1]
    return log_likelihood


@kernel
def draw_path(
    starts: np.ndarray, probabilities: np.ndarray, filtered: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw every row's state given all the data, backwards: P(i | next j) ∝ alpha[t, i] P[i, j]."""
    n_states = probabilities.shape[1]
    width = simd.padded(n_states)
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
            state = path[row]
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
    width = simd.padded(n_states)
    moves = _pad_rows(probabilities[1:], width)
    arrivals = _pad_columns(probabilities[1:], width)
    ratios = simd.aligned_zeros(width)
    pairs = simd.aligned_zeros(n_states * width)
    sums = simd.aligned_zeros(n_features * width)
    result = Statistics(np.zeros((n_states, n_features)), np.zeros((1 + n_states, n_states)))
    for sequence in range(starts.size - 1):
        start, stop = starts[sequence], starts[sequence + 1]
        for at in range((stop - 2) * width, (start - 1) * width, -width):
            for block in range(0, width, WIDTH):
                predicted = simd.repeat(1e-300)
                for i in range(n_states):
                    onward = simd.load(moves, i * width + block)
                    weight = simd.repeat_at(filtered, at + i)
                    predicted = simd.multiply_add(weight, onward, predicted)
                inverse = simd.repeat(1.0) / predicted
                simd.store(ratios, block, simd.load(filtered, at + width + block) * inverse)
            for block in range(0, width, WIDTH):
                alpha = simd.load(filtered, at + block)
                beta = simd.repeat(0.0)
                for j in range(n_states):
                    ratio, cell = simd.repeat_at(ratios, j), j * width + block
                    beta = simd.multiply_add(ratio, simd.load(arrivals, cell), beta)
                    simd.store(pairs, cell, simd.multiply_add(ratio, alpha, simd.load(pairs, cell)))
                simd.store(filtered, at + block, alpha * beta)
        for i in range(n_states):
            result.counts[0, i] += filtered[start * width + i]
    for block in range(0, width, WIDTH):
        for row in range(starts[-1]):
            gamma = simd.load(filtered, row * width + block)
            for k in range(n_features):
                feature, cell = simd.repeat_at(features, row * n_features + k), k * width + block
                simd.store(sums, cell, simd.multiply_add(feature, gamma, simd.load(sums, cell)))
    for i in range(n_states):
        for j in range(n_states):
            result.counts[1 + i, j] = pairs[j * width + i] * probabilities[1 + i, j]
        for k in range(n_features):
            result.sums[i, k] = sums[k * width + i]
    return result
