"""The densities of a block of steps in each case of `streams.parts`, and their gradient.

`cases` holds a number for each case, state and row, as a flat (case, state, step, stretch).
"""

import math
from typing import Any

import numpy as np

from ...emissions.scalar_priors import logistic
from ...model.records import Model
from ...model.shared import OUTLIER_LOGIT
from ...streams.parts import IF_OUTLYING, IF_STAYED, LINEAR, N_CASES, OUTLYING, STAYED
from ...support.compilation import borrowing
from .. import simd
from ..backward import Hindsight
from ..hmm import Hmm
from ..passes import Pass, call_for_number
from ..simd import WIDTH
from ..statistics import Statistics
from ..stretches import BLOCK
from . import curves

ROWS = BLOCK * WIDTH  # in a block


@borrowing
def _has_outlying_cases(model: Model) -> bool:
    return model.extension.cases & IF_OUTLYING != 0


@borrowing
def combination(
    coefficients: np.ndarray, first: int, stop: int, columns: np.ndarray, at: int, gap: int
) -> Any:
    """Sum coefficients times features from `first` to `stop`, for vectors that lie `gap` apart."""
    total = simd.repeat(0.0)
    for k in range(first, stop):
        column = simd.load(columns, at + k * gap)
        total = simd.multiply_add(simd.repeat_at(coefficients, k), column, total)
    return total


@borrowing
def _add_to(cases: np.ndarray, at: int, a: Any, b: Any, c: Any, d: Any) -> None:
    simd.store(cases, at, simd.load(cases, at) + a)
    simd.store(cases, at + WIDTH, simd.load(cases, at + WIDTH) + b)
    simd.store(cases, at + 2 * WIDTH, simd.load(cases, at + 2 * WIDTH) + c)
    simd.store(cases, at + 3 * WIDTH, simd.load(cases, at + 3 * WIDTH) + d)


@borrowing
def write_log_cases(model: Model, hmm: Hmm, first: int, count: int, cases: np.ndarray) -> None:
    """Write the log densities, each with the log chance that a row is or is not an outlier."""
    n_states, n_features = hmm.natural.shape
    features, known = model.features, model.extension.cases
    gap, stride = n_features * WIDTH, n_states * ROWS
    for case in range(N_CASES):
        logit = hmm.shared[OUTLIER_LOGIT] if _has_outlying_cases(model) else -np.inf
        prior = simd.repeat(math.log(logistic(logit if case & OUTLYING else -logit)))
        for at in range(0, stride if known >> case & 1 else 0, WIDTH):
            simd.store(cases, case * stride + at, prior)
    if model.extension.links.add_cell_cases:
        call_for_number(model.extension.links.add_cell_cases, (model, hmm, first, count, cases))
        return
    for state in range(n_states):
        natural = hmm.natural[state]
        for index in range(model.extension.parts.size):
            part = model.extension.parts[index]
            is_curved = part.curve != LINEAR
            if not part.cases & known:
                continue
            for step in range(0, count, 4):  # Four sums at once, since each waits on itself.
                a = b = c = d = simd.repeat(0.0)
                for k in range(part.first + is_curved, part.stop):
                    coefficient, at = simd.repeat_at(natural, k), (first + step) * gap + k * WIDTH
                    a = simd.multiply_add(coefficient, simd.load(features, at), a)
                    b = simd.multiply_add(coefficient, simd.load(features, at + gap), b)
                    c = simd.multiply_add(coefficient, simd.load(features, at + 2 * gap), c)
                    d = simd.multiply_add(coefficient, simd.load(features, at + 3 * gap), d)
                if is_curved:
                    weight = simd.repeat_at(natural, part.first)
                    at = (first + step) * gap + part.first * WIDTH
                    a = weight * simd.load(features, at) * curves.height(part.curve, a)
                    b = weight * simd.load(features, at + gap) * curves.height(part.curve, b)
                    c = weight * simd.load(features, at + 2 * gap) * curves.height(part.curve, c)
                    d = weight * simd.load(features, at + 3 * gap) * curves.height(part.curve, d)
                for case in range(N_CASES):
                    if (part.cases & known) >> case & 1:
                        _add_to(cases, case * stride + state * ROWS + step * WIDTH, a, b, c, d)


def write_densities(model: Model, hmm: Hmm, work: Pass, first: int, count: int, slot: int) -> float:
    """Write a block's scaled densities to `work` from `slot` on, and sum the scales' logs."""
    n_states, known, cases = hmm.natural.shape[0], model.extension.cases, work.scratch
    stride, log_scales = n_states * ROWS, simd.repeat(0.0)
    outlying = OUTLYING * stride * _has_outlying_cases(model)
    write_log_cases(model, hmm, first, count, cases)
    for step in range(count):
        log_scale = simd.repeat(-np.inf)
        for case in range(N_CASES):
            for state in range(n_states if known >> case & 1 else 0):
                own = simd.load(cases, case * stride + state * ROWS + step * WIDTH)
                log_scale = simd.maximum(log_scale, own)
        if outlying:  # A sum of two densities then stays under 1.
            log_scale = log_scale + simd.repeat(math.log(2))
        log_scales = log_scales + log_scale
        last, if_outlying = simd.repeat(np.nan), simd.repeat(0.0)
        for case in range(2 if known & IF_STAYED else 1):
            out = work.if_stayed if case else work.densities
            for state in range(n_states):
                at = case * stride + state * ROWS + step * WIDTH
                if outlying:  # An outlier's density is usually the same in every state.
                    own = simd.load(cases, at + outlying)
                    if not simd.all_above(simd.equal(own, last), 0.5):
                        last, if_outlying = own, simd.exp(own - log_scale)
                density = simd.exp(simd.load(cases, at) - log_scale) + if_outlying
                simd.store(out, ((slot + step) * n_states + state) * WIDTH, density)
    return simd.total(log_scales)


@borrowing
def outlier_chances(cases: np.ndarray, at: int, n_states: int) -> Any:
    """Return the chance that each of eight rows is an outlier, given its usual case at `at`."""
    log_odds = simd.load(cases, at) - simd.load(cases, at + OUTLYING * n_states * ROWS)
    one = simd.repeat(1.0)
    return one / (one + simd.exp(simd.minimum(log_odds, simd.repeat(300.0))))


@borrowing
def _write_chances(
    model: Model, back: Hindsight, n_states: int, count: int, cases: np.ndarray
) -> float:
    """Turn log densities into each case's chance given all the data, and sum those of outliers."""
    stride, has_memory = n_states * ROWS, model.extension.cases & IF_STAYED != 0
    n_outliers = simd.repeat(0.0)
    for state in range(n_states):
        for step in range(count):
            own, stayed = (step * n_states + state) * WIDTH, simd.repeat(0.0)
            if has_memory:
                stayed = simd.load(back.leaving, own) * simd.load(back.staying, own)
            for case in range(1 + has_memory):
                at = case * stride + state * ROWS + step * WIDTH
                chance = stayed if case == STAYED else simd.load(back.chances, own) - stayed
                if _has_outlying_cases(model):
                    outlying = chance * outlier_chances(cases, at, n_states)
                    simd.store(cases, at + OUTLYING * stride, outlying)
                    chance, n_outliers = chance - outlying, n_outliers + outlying
                simd.store(cases, at, chance)
    return simd.total(n_outliers)


@borrowing
def weighted_sum(
    weights: np.ndarray, features: np.ndarray, first: int, count: int, k: int
) -> float:
    """Sum a block's weights times one of its features."""
    gap, even, odd = features.shape[1] * WIDTH, simd.repeat(0.0), simd.repeat(0.0)
    for step in range(0, count, 2):
        at, own = (first + step) * gap + k * WIDTH, step * WIDTH
        even = simd.multiply_add(simd.load(weights, own), simd.load(features, at), even)
        odd = simd.multiply_add(simd.load(weights, own + WIDTH), simd.load(features, at + gap), odd)
    return simd.total(even + odd)


def add_sums(
    model: Model, hmm: Hmm, work: Pass, back: Hindsight, first: int, count: int, out: Statistics
) -> float:
    """Add a block's gradient in the coefficients, and in the log odds of an outlier."""
    (n_states, n_features), features, cases = hmm.natural.shape, model.features, work.scratch
    stride = n_states * ROWS
    weights, heights = cases[N_CASES * stride :], cases[N_CASES * stride + ROWS :]
    if _has_outlying_cases(model):
        write_log_cases(model, hmm, first, count, cases)
    n_outliers = _write_chances(model, back, n_states, count, cases)
    if _has_outlying_cases(model):
        expected = count * WIDTH * logistic(hmm.shared[OUTLIER_LOGIT])
        out.shared[OUTLIER_LOGIT] += n_outliers - expected
    for state in range(n_states):
        natural = hmm.natural[state]
        for index in range(model.extension.parts.size):
            part = model.extension.parts[index]
            k, is_curved = part.first, part.curve != LINEAR
            if not part.cases & model.extension.cases:
                continue
            for step in range(count):
                weight, own = simd.repeat(0.0), state * ROWS + step * WIDTH
                for case in range(N_CASES):
                    if (part.cases & model.extension.cases) >> case & 1:
                        weight = weight + simd.load(cases, case * stride + own)
                if is_curved:
                    at = (first + step) * n_features * WIDTH
                    x = combination(natural, k + 1, part.stop, features, at, WIDTH)
                    height = curves.height(part.curve, x)
                    simd.store(heights, step * WIDTH, weight * height)
                    weight = weight * combination(natural, k, k + 1, features, at, WIDTH)
                    weight = weight * curves.slope(part.curve, x, height)
                simd.store(weights, step * WIDTH, weight)
            for other in range(k, part.stop):
                own_weights = heights if is_curved and other == k else weights
                out.sums[state, other] += weighted_sum(own_weights, features, first, count, other)
    return 0.0
