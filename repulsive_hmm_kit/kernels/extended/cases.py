"""The densities of a chunk of rows in each case of `streams.parts`, and their gradient.

A vector is eight rows. `columns` holds the chunk's features as a flat (feature, CHUNK), and `cases`
a number for each case, state and row, as a flat (case, state, CHUNK).
"""

import math
from typing import Any

import numpy as np

from ...emissions.scalar_priors import logistic
from ...model.records import Model, has_outliers
from ...streams.parts import IF_STAYED, LINEAR, N_CASES, OUTLYING, STAYED
from ...support.compilation import borrowing, kernel
from .. import simd
from ..densities import transpose_chunk
from ..hmm import Hmm
from ..recursions import CHUNK
from ..simd import WIDTH
from . import curves


@borrowing
def combination(
    coefficients: np.ndarray, first: int, stop: int, columns: np.ndarray, at: int, stride: int
) -> Any:
    """Sum coefficients times features from `first` to `stop`, for the eight rows from `at` on."""
    total = simd.repeat(0.0)
    for k in range(first, stop):
        column = simd.load(columns, k * stride + at)
        total = simd.multiply_add(simd.repeat_at(coefficients, k), column, total)
    return total


@borrowing
def write_log_cases(
    model: Model, hmm: Hmm, columns: np.ndarray, count: int, cases: np.ndarray
) -> None:
    """Write the log densities, each with the log chance that a row is or is not an outlier."""
    n_states, zero = hmm.natural.shape[0], simd.repeat(0.0)
    if_usual = if_outlying = zero
    if has_outliers(model):
        if_usual = simd.repeat(math.log(logistic(-hmm.shared[-1])))
        if_outlying = simd.repeat(math.log(logistic(hmm.shared[-1])))
    for state in range(n_states):
        natural = hmm.natural[state]
        for row in range(0, count, WIDTH):
            a, b, c, d = if_usual, if_usual, if_outlying, if_outlying
            for index in range(model.extension.parts.size):
                part = model.extension.parts[index]
                is_curved = part.curve != LINEAR
                term = combination(natural, part.first + is_curved, part.stop, columns, row, CHUNK)
                if is_curved:
                    weight = combination(natural, part.first, part.first + 1, columns, row, CHUNK)
                    term = weight * curves.height(part.curve, term)
                a = a + (term if part.cases & 1 else zero)
                b = b + (term if part.cases & 2 else zero)
                c = c + (term if part.cases & 4 else zero)
                d = d + (term if part.cases & 8 else zero)
            for case, total in enumerate((a, b, c, d)):
                simd.store(cases, (case * n_states + state) * CHUNK + row, total)


@borrowing
def _density(cases: np.ndarray, at: int, outlying: int, log_scale: Any) -> Any:
    """Add a usual row's density to an outlier's, which lies `outlying` further on if at all."""
    density = simd.exp(simd.load(cases, at) - log_scale)
    return density + simd.exp(simd.load(cases, at + outlying) - log_scale) if outlying else density


@borrowing
def write_densities(
    model: Model, n_states: int, cases: np.ndarray, count: int, out: np.ndarray
) -> float:
    """Write scaled densities as (entering or staying, row, state), and sum the scales' logs.

    `out` needs a further CHUNK numbers of scratch space. Without memory, its second half is unused.
    """
    width, known, stride = simd.padded(n_states), model.extension.cases, n_states * CHUNK
    outlying, scales = OUTLYING * stride * has_outliers(model), 2 * CHUNK * width
    for row in range(0, count, WIDTH):
        log_scale = simd.repeat(-np.inf)
        for case in range(N_CASES):
            for state in range(n_states if known >> case & 1 else 0):
                own = simd.load(cases, case * stride + state * CHUNK + row)
                log_scale = simd.maximum(log_scale, own)
        if outlying:  # A sum of two densities then stays under 1.
            log_scale = log_scale + simd.repeat(math.log(2))
        simd.store(out, scales + row, log_scale)
        for case in range(2 if known & IF_STAYED else 1):
            for state in range(0, n_states, 2):
                at, second = case * stride + state * CHUNK + row, simd.repeat(0.0)
                first = _density(cases, at, outlying, log_scale)
                if state + 1 < n_states:
                    second = _density(cases, at + CHUNK, outlying, log_scale)
                simd.store_pairs(out, (case * CHUNK + row) * width + state, width, first, second)
    total = 0.0
    for row in range(count):
        total += out[scales + row]
    return total


@borrowing
def outlier_chances(cases: np.ndarray, at: int, n_states: int) -> Any:
    """Return the chance that each of eight rows is an outlier, given its usual case at `at`."""
    log_odds = simd.load(cases, at) - simd.load(cases, at + OUTLYING * n_states * CHUNK)
    one = simd.repeat(1.0)
    return one / (one + simd.exp(simd.minimum(log_odds, simd.repeat(300.0))))


@borrowing
def _accumulate(totals: np.ndarray, slot: int, weight: Any, columns: np.ndarray, at: int) -> None:
    total = simd.multiply_add(weight, simd.load(columns, at), simd.load(totals, slot * WIDTH))
    simd.store(totals, slot * WIDTH, total)


@kernel
def expected_sums(model: Model, hmm: Hmm, smoothed: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the log-likelihood's gradient in the coefficients, and the mean count of outliers.

    `smoothed` is as `recursions.smooth` leaves it.
    """
    (n_states, n_features), n_rows = hmm.natural.shape, model.starts[-1]
    width, zero = simd.padded(n_states), simd.repeat(0.0)
    columns, shares = simd.aligned_zeros(n_features * CHUNK), simd.aligned_zeros(2 * CHUNK)
    cases = simd.aligned_zeros(N_CASES * n_states * CHUNK)
    totals, n_outliers = simd.aligned_zeros(n_states * n_features * WIDTH), zero
    for first in range(0, n_rows, CHUNK):
        count = transpose_chunk(model.features, first, columns)
        if has_outliers(model):
            write_log_cases(model, hmm, columns, count, cases)
        for state in range(n_states):
            natural, slot = hmm.natural[state], state * n_features
            for row in range(CHUNK):
                at = (first + row) * width + state
                shares[row] = smoothed[at] if row < count else 0.0
                shares[CHUNK + row] = smoothed[n_rows * width + at] if row < count else 0.0
            for row in range(0, count, WIDTH):
                b = simd.load(shares, CHUNK + row)
                a, c, d = simd.load(shares, row) - b, zero, zero
                if has_outliers(model):
                    at = state * CHUNK + row
                    c = a * outlier_chances(cases, at, n_states)
                    d = b * outlier_chances(cases, at + STAYED * n_states * CHUNK, n_states)
                    a, b, n_outliers = a - c, b - d, n_outliers + c + d
                for index in range(model.extension.parts.size):
                    part = model.extension.parts[index]
                    weight = (a if part.cases & 1 else zero) + (b if part.cases & 2 else zero)
                    weight = (
                        weight + (c if part.cases & 4 else zero) + (d if part.cases & 8 else zero)
                    )
                    k = part.first
                    if part.curve != LINEAR:
                        x = combination(natural, k + 1, part.stop, columns, row, CHUNK)
                        heights = curves.height(part.curve, x)
                        _accumulate(totals, slot + k, weight * heights, columns, k * CHUNK + row)
                        weight = weight * combination(natural, k, k + 1, columns, row, CHUNK)
                        weight, k = weight * curves.slope(part.curve, x, heights), k + 1
                    for other in range(k, part.stop):
                        _accumulate(totals, slot + other, weight, columns, other * CHUNK + row)
    sums = np.empty((n_states, n_features))
    for state in range(n_states):
        for k in range(n_features):
            sums[state, k] = simd.total(simd.load(totals, (state * n_features + k) * WIDTH))
    return sums, simd.total(n_outliers)
