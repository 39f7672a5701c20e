"""What each row contributes to its step's density, and the gradient of that."""

import math
from typing import Any

import numpy as np

from ...emissions.scalar_priors import logistic
from ...model.records import Model
from ...model.shared import OUTLIER_LOGIT
from ...streams.growth import (
    HOLDS,
    LOG_HEIGHT,
    LOG_REGULAR,
    LOG_STRETCH,
    SHARE,
    WIDE_BELOW,
    WIDE_DENSITY,
)
from ...support.compilation import borrowing, inner
from .. import simd
from ..backward import Hindsight
from ..extended.cases import ROWS, combination, weighted_sum
from ..extended.curves import normal_below
from ..hmm import Hmm, size_of
from ..passes import Pass
from ..simd import WIDTH
from ..statistics import Statistics

TINY = 1e-300


def on_the_clock(model: Model) -> Model:
    """Let no switch lead into the rows of uneven steps that hold their state."""
    if model.extension.step < 0:
        return model
    joins = model.joins.copy()
    joins[:, 0] *= (
        1 - model.features[:, model.extension.parts["stop"][model.extension.step] + HOLDS]
    )
    return model._replace(joins=joins)


@borrowing
def places_of(model: Model) -> tuple[int, int]:
    """Return where the features of a step's score begin and end; see `streams.growth`."""
    part = model.extension.parts[model.extension.step]
    return part.first, part.stop


@borrowing
def feature(model: Model, step: int, k: int) -> Any:
    """Return one feature of eight rows."""
    return simd.load(model.features, (step * model.features.shape[1] + k) * WIDTH)


@inner
def mixed(usual: Any, wide: Any, outlying: float) -> Any:
    """Mix what usual steps and outliers have."""
    return usual * simd.repeat(1 - outlying) + wide * simd.repeat(outlying) + simd.repeat(TINY)


@inner
def chance_below(normal: Any, wide: Any, outlying: float, regular: Any) -> Any:
    """Return G, given that of the usual steps and of outliers, and the chance of not being 0."""
    return (simd.repeat(1.0) - regular) + regular * mixed(normal, wide, outlying)


@borrowing
def _write_scores(
    model: Model, hmm: Hmm, state: int, first: int, count: int, out: np.ndarray
) -> None:
    """Write a block's normal scores and, ROWS further on, the heights of their densities."""
    (begin, stop), cells, features = places_of(model), model.extension.cells, model.features
    height = simd.repeat(math.exp(hmm.natural[state, begin + LOG_HEIGHT]))
    for step in range(count):
        at = (first + step) * features.shape[1] * WIDTH
        scores = combination(hmm.natural[state], begin + 1, stop, features, at, WIDTH)
        simd.store(out, step * WIDTH, scores)
        simd.store(out, ROWS + step * WIDTH, height)
        if cells.natural.size:
            for stretch in range(WIDTH):
                own = cells.natural[cells.of_steps[first + step, stretch] * size_of(hmm) + state]
                score = 0.0
                for k in range(begin + 1, stop):
                    score += own[k] * features[first + step, k, stretch]
                out[step * WIDTH + stretch] = score
                out[ROWS + step * WIDTH + stretch] = math.exp(own[begin + LOG_HEIGHT])


@borrowing
def write_factors(model: Model, hmm: Hmm, work: Pass, first: int, count: int, slot: int) -> float:
    """Write each row's factor if it does not decide to `densities`, and if it does to `if_stayed`.

    Both include what `densities` holds of any other columns. Return the log of their scale.
    """
    (begin, stop), n_states, one = places_of(model), size_of(hmm), simd.repeat(1.0)
    outlying, has_others = (
        logistic(hmm.shared[OUTLIER_LOGIT]),
        model.extension.links.write_densities != 0,
    )
    for state in range(n_states):
        _write_scores(model, hmm, state, first, count, work.scratch)
        regular = simd.repeat(math.exp(hmm.natural[state, stop + LOG_REGULAR]))
        for step in range(count):
            at, row = ((slot + step) * n_states + state) * WIDTH, first + step
            bell, normal = normal_below(simd.load(work.scratch, step * WIDTH))
            usual = bell * simd.load(work.scratch, ROWS + step * WIDTH)
            density = regular * mixed(usual, feature(model, row, stop + WIDE_DENSITY), outlying)
            below = chance_below(normal, feature(model, row, stop + WIDE_BELOW), outlying, regular)
            share, is_measured = feature(model, row, stop + SHARE), feature(model, row, begin)
            passed = simd.exp(share * simd.log(below)) * is_measured
            deciding = passed * share * (density / below) + (one - is_measured)
            others = simd.load(work.densities, at) if has_others else one
            simd.store(work.densities, at, passed * others)
            simd.store(work.if_stayed, at, deciding * others)
    logs = simd.repeat(0.0)
    for row in range(first, first + count):
        logs = logs + feature(model, row, stop + SHARE) * feature(model, row, begin + LOG_STRETCH)
    return simd.total(logs)


@borrowing
def add_step_sums(
    model: Model, hmm: Hmm, work: Pass, back: Hindsight, first: int, count: int, out: Statistics
) -> None:
    """Add a block's gradient. A row adds d log g + (p w - d) log G to the log-likelihood.

    Here p is its chance to be in the state, and d its chance also to decide.
    """
    (begin, stop), n_states, scores = places_of(model), size_of(hmm), work.scratch
    outlying, one, zero = logistic(hmm.shared[OUTLIER_LOGIT]), simd.repeat(1.0), simd.repeat(0.0)
    keeps, peak, by_outlying = simd.repeat(1 - outlying), simd.repeat(math.tau**-0.5), zero
    for state in range(n_states):
        _write_scores(model, hmm, state, first, count, scores)
        regular = simd.repeat(math.exp(hmm.natural[state, stop + LOG_REGULAR]))
        by_height = by_regular = zero
        for step in range(count):
            own, row = (step * n_states + state) * WIDTH, first + step
            score, wide_below = (
                simd.load(scores, step * WIDTH),
                feature(model, row, stop + WIDE_BELOW),
            )
            (bell, normal), wide = normal_below(score), feature(model, row, stop + WIDE_DENSITY)
            usual = bell * simd.load(scores, ROWS + step * WIDTH)
            below = chance_below(normal, wide_below, outlying, regular)
            decides = simd.load(back.chances, n_states * ROWS + own)
            power = simd.load(back.chances, own) * feature(model, row, stop + SHARE) - decides
            of_density, of_below = decides / mixed(usual, wide, outlying), power * regular / below
            by_score = keeps * (of_below * bell * peak - of_density * usual * score)
            simd.store(scores, step * WIDTH, by_score)
            by_height = by_height + keeps * of_density * usual
            by_regular = by_regular + decides + power * (one - one / below)
            by_outlying = (
                by_outlying + of_density * (wide - usual) + of_below * (wide_below - normal)
            )
        for k in range(begin + 1, stop):
            out.sums[state, k] += weighted_sum(scores, model.features, first, count, k)
        out.sums[state, begin + LOG_HEIGHT] += simd.total(by_height)
        out.sums[state, stop + LOG_REGULAR] += simd.total(by_regular)
    out.shared[OUTLIER_LOGIT] += simd.total(by_outlying) * outlying * (1 - outlying)
