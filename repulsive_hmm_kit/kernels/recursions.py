"""The fast forward and backward recursions. They know the data only by their log densities.

`starts` holds each sequence's first row and then the number of rows, and `probabilities` is as in
`transitions`. `filtered` is a flat, aligned buffer that holds, for each row, numbers proportional
to P(state | the sequence so far), padded to whole vectors; those of a sequence's last row sum to 1.

Densities under exp(-300) of a row's largest count as 0, which loses nothing while no probability is
under about 1e-50. `log_recursions` has no such limit.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.compilation import borrowing, inner, kernel
from . import simd
from .simd import WIDTH

CHUNK = 64  # rows whose densities are computed at once, and stay in the fastest cache
RESCALE_BELOW = 1e-30


class ForwardPass(NamedTuple):
    """The arrays of a forward pass that is under way."""

    log_densities: np.ndarray  # of the next chunk, as a flat (state, CHUNK), for the caller to fill
    densities: np.ndarray  # the same as (row, state), over each row's largest
    moves: np.ndarray  # the probabilities, padded
    alpha: np.ndarray
    row_mask: int  # -1 if `alpha` holds every row, and 1 if two rows take turns
    n_states: int


def filter_buffer(n_rows: int, max_states: int) -> np.ndarray:
    """Make room for `filtered`, twice over for `extended`. Unwritten pages take no memory."""
    return simd.aligned(np.empty(2 * n_rows * simd.padded(max_states) + WIDTH))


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
def _scale(log_densities: np.ndarray, n_rows: int, n_states: int, out: np.ndarray) -> float:
    """Write each row's densities over its largest, and return the sum of the largest's logs.

    Here a vector is eight rows, so no element is wasted however few the states.
    """
    width, log_scales = simd.padded(n_states), simd.repeat(0.0)
    for row in range(0, n_rows, WIDTH):
        largest = simd.repeat(-np.inf)
        for state in range(n_states):
            largest = simd.maximum(largest, simd.load(log_densities, state * CHUNK + row))
        log_scales = log_scales + largest
        for state in range(0, n_states, 2):  # In pairs, which halves the scattered writes.
            at, second = state * CHUNK + row, simd.repeat(0.0)
            first = simd.exp(simd.load(log_densities, at) - largest)
            if state + 1 < n_states:
                second = simd.exp(simd.load(log_densities, at + CHUNK) - largest)
            simd.store_pairs(out, row * width + state, width, first, second)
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
def rescale(alpha: np.ndarray, at: int, width: int) -> float:
    """Make one row of `alpha` sum to 1, and return the log of what it summed to."""
    mass = 0.0
    for index in range(at, at + width):
        mass += alpha[index]
    for index in range(at, at + width):
        alpha[index] /= mass
    return math.log(mass) if mass > 1e-290 else -np.inf


@inner
def start_forward(probabilities: np.ndarray, filtered: np.ndarray) -> ForwardPass:
    """Prepare a pass that fills `filtered`, unless that is empty."""
    n_states = probabilities.shape[1]
    width = simd.padded(n_states)
    return ForwardPass(
        simd.aligned_zeros(n_states * CHUNK),
        simd.aligned_zeros(CHUNK * width),
        _pad_rows(probabilities, width),
        filtered if filtered.size else simd.aligned_zeros(2 * width),
        -1 if filtered.size else 1,
        n_states,
    )


@borrowing
def forward_chunk(
    work: ForwardPass, starts: np.ndarray, first: int, sequence: int, log_likelihood: float
) -> tuple[int, float]:
    """Take in the chunk that begins at row `first`. Return the sequence and log-likelihood so far.

    alpha[t] = (alpha[t - 1] P) * f[t]. Rows past the end of the data must have log densities of 0.
    """
    log_densities, densities, moves, alpha, row_mask, n_states = work
    width, end = simd.padded(n_states), min(first + CHUNK, starts[-1])
    log_likelihood += _scale(log_densities, end - first, n_states, densities)
    start, stop = starts[sequence], starts[sequence + 1]
    before = (max(first - 1, 0) & row_mask) * width
    joint = simd.load(alpha, before)
    for row in range(first, end):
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
        if row + 1 == stop or not simd.any_above(joint, RESCALE_BELOW):
            log_likelihood += rescale(alpha, at, width)
            joint = simd.load(alpha, at)
            if row + 1 == stop and stop < starts[-1]:
                sequence += 1
                start, stop = stop, starts[sequence + 1]
    return sequence, log_likelihood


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
def path_counts(starts: np.ndarray, path: np.ndarray, n_states: int) -> np.ndarray:
    """Count a path's first states and transitions."""
    counts = np.zeros((1 + n_states, n_states))
    for sequence in range(starts.size - 1):
        origin = 0
        for row in range(starts[sequence], starts[sequence + 1]):
            counts[origin, path[row]] += 1.0
            origin = 1 + path[row]
    return counts


@kernel
def smooth(starts: np.ndarray, probabilities: np.ndarray, filtered: np.ndarray) -> np.ndarray:
    """Turn `filtered` into P(state | all the data), and return the expected counts.

    With r[t + 1] = gamma[t + 1] / (alpha[t] P): gamma[t] = alpha[t] * (P r[t + 1]), and the
    expected count of i -> j at t is alpha[t, i] P[i, j] r[t + 1, j].
    """
    n_states = probabilities.shape[1]
    width = simd.padded(n_states)
    moves = _pad_rows(probabilities[1:], width)
    arrivals = _pad_columns(probabilities[1:], width)
    ratios = simd.aligned_zeros(width)
    pairs = simd.aligned_zeros(n_states * width)
    counts = np.zeros((1 + n_states, n_states))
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
            counts[0, i] += filtered[start * width + i]
    for i in range(n_states):
        for j in range(n_states):
            counts[1 + i, j] = pairs[j * width + i] * probabilities[1 + i, j]
    return counts
