"""The Gibbs sweep's work on steps, once a path of states is drawn.

Given also the row that decides, a step adds that row's ordinary log density, and for each *run* of
rows in one state a *power* times log G. The power is the run's share of the step, less 1 if it
decides. It is 0 for a step without a switch, so only the others need G.
"""

import math

import numpy as np

from ...emissions.scalar_priors import logistic
from ...model.records import Model
from ...model.shared import OUTLIER_LOGIT, draw_outlier_logit
from ...streams.growth import (
    EXTENDS,
    HOLDS,
    LOG_HEIGHT,
    LOG_REGULAR,
    SHARE,
    WIDE_BELOW,
    WIDE_DENSITY,
)
from ...streams.parts import DECIDES, OUTLYING
from ...support.compilation import borrowing, inner
from .. import simd
from ..extended.cases import combination
from ..extended.curves import normal_below
from ..extended.given_path import statistics_by_group
from ..hmm import Hmm, size_of
from ..randomness import log_uniform
from ..simd import WIDTH
from ..statistics import Statistics
from .factors import chance_below, mixed, places_of

_HAZARD, _WILD, _SHARE, _EXTENDS, _HOLDS, _BELOW, _REGULAR, _HEIGHT = range(8)


@inner
def _coefficients(model: Model, hmm: Hmm) -> np.ndarray:
    """Return those of each group, which is a state or, with random effects, a state in a cell."""
    return model.extension.cells.natural if model.extension.cells.natural.size else hmm.natural


@inner
def _by_row(model: Model, hmm: Hmm, groups: np.ndarray) -> np.ndarray:
    """Tabulate each row's w g / G in its own state, its chance to be wild, and its features."""
    (begin, stop), features, natural = places_of(model), model.features, _coefficients(model, hmm)
    steps, width = features.shape[0], features.shape[0] * WIDTH
    table = np.zeros((1 + _HEIGHT, width))
    for step in range(steps):
        for stretch in range(WIDTH):
            row, score = stretch * steps + step, 0.0
            group = groups[row] if row < groups.size else 0
            for k in range(begin + 1, stop):
                score += natural[group, k] * features[step, k, stretch]
            table[_HAZARD, row] = score
            table[_WILD, row] = features[step, stop + WIDE_DENSITY, stretch]
            table[_SHARE, row] = features[step, stop + SHARE, stretch]
            table[_EXTENDS, row] = features[step, stop + EXTENDS, stretch]
            table[_HOLDS, row] = (
                features[step, stop + HOLDS, stretch] > model.joins[step, 1, stretch]
            )
            table[_BELOW, row] = features[step, stop + WIDE_BELOW, stretch]
            table[_REGULAR, row] = natural[group, stop + LOG_REGULAR]
            table[_HEIGHT, row] = natural[group, begin + LOG_HEIGHT]
    outlying = logistic(hmm.shared[OUTLIER_LOGIT])
    for at in range(0, width, WIDTH):
        bell, normal = normal_below(simd.load(table[_HAZARD], at))
        regular, wide = simd.exp(simd.load(table[_REGULAR], at)), simd.load(table[_WILD], at)
        density = mixed(bell * simd.exp(simd.load(table[_HEIGHT], at)), wide, outlying)
        below = chance_below(normal, simd.load(table[_BELOW], at), outlying, regular)
        simd.store(table[_HAZARD], at, simd.load(table[_SHARE], at) * regular * density / below)
        simd.store(table[_WILD], at, simd.repeat(outlying) * wide / density)
    return table


@inner
def _draw_cases(table: np.ndarray, n_rows: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the row that decides each step, and whether its value is an outlier."""
    cases, first, total = np.zeros(n_rows, np.int8), 0, 0.0
    for row in range(n_rows):
        total += table[_HAZARD, row]
        if row + 1 < n_rows and table[_EXTENDS, row + 1]:
            continue
        if table[_SHARE, row]:
            left = total * rng.random()
            while first < row and left >= table[_HAZARD, first]:
                left, first = left - table[_HAZARD, first], first + 1
            cases[first] = DECIDES + OUTLYING * (rng.random() < table[_WILD, first])
        first, total = row + 1, 0.0
    return cases


def path_statistics(
    model: Model, hmm: Hmm, path: np.ndarray, rng: np.random.Generator
) -> Statistics:
    """Return a path's statistics. Its `shared` counts the outliers, and then the steps."""
    (begin, stop), features, cells = places_of(model), model.features, model.extension.cells
    steps, groups = features.shape[0], np.empty(path.size, np.int32)
    for row in range(path.size):
        cell = cells.of_steps[row % steps, row // steps] if cells.natural.size else 0
        groups[row] = cell * size_of(hmm) + path[row]
    table = _by_row(model, hmm, groups)
    cases, count = _draw_cases(table, path.size, rng), len(_coefficients(model, hmm))
    own = statistics_by_group(model, path, size_of(hmm), cases, groups, count)

    # One entry for each run takes the place of the rows' own. Those that need G come first.
    curved, places, shared = own.curved, own.edges.copy(), np.zeros(2)
    for k in range(begin, stop + WIDE_BELOW + 1):
        for at in range(curved.shape[1]):
            curved[k, at] = 0.0
    for needs_g in (True, False):
        power, is_usual = 0.0, False
        for row in range(path.size):
            power += table[_SHARE, row] - (cases[row] > 0)
            is_usual |= cases[row] == DECIDES
            if row + 1 < path.size and table[_EXTENDS, row + 1] and groups[row + 1] == groups[row]:
                continue
            if (abs(power) > 1e-9) == needs_g and (needs_g or is_usual):
                at, step, stretch = places[groups[row]], row % steps, row // steps
                for k in range(begin + 1, stop + WIDE_BELOW + 1):
                    curved[k, at] = features[step, k, stretch]
                curved[begin, at], curved[stop + SHARE, at] = is_usual, power * needs_g
                places[groups[row]] += 1
            power, is_usual = 0.0, False
    for row in range(path.size):
        shared[0], shared[1] = shared[0] + (cases[row] > DECIDES), shared[1] + (cases[row] > 0)
        if table[_HOLDS, row]:  # Every row is counted later, but this one had no chance to switch.
            own.counts[1 + path[row - 1], path[row]] -= 1
    return Statistics(own.sums, own.counts, shared, path, curved, own.edges, own.summed_at)


@borrowing
def _sum_powers(
    model: Model, natural: np.ndarray, statistics: Statistics, group: int, logit: float
) -> float:
    (begin, stop), curved, stride = places_of(model), statistics.curved, statistics.curved.shape[1]
    outlying, regular = logistic(logit), simd.repeat(math.exp(natural[stop + LOG_REGULAR]))
    total = simd.repeat(0.0)
    for at in range(statistics.edges[group], statistics.edges[group + 1], WIDTH):
        if not curved[stop + SHARE, at]:
            break
        normal = normal_below(combination(natural, begin + 1, stop, curved, at, stride))[1]
        wide = simd.load(curved, (stop + WIDE_BELOW) * stride + at)
        logs = simd.log(chance_below(normal, wide, outlying, regular))
        total = simd.multiply_add(simd.load(curved, (stop + SHARE) * stride + at), logs, total)
    return simd.total(total)


def sum_steps(model: Model, hmm: Hmm, state: int, statistics: Statistics) -> float:
    """Sum again a state's squared scores, and its powers times log G."""
    (begin, stop), curved, squares = places_of(model), statistics.curved, simd.repeat(0.0)
    for at in range(statistics.edges[state], statistics.edges[state + 1], WIDTH):
        if not (curved[begin, at] or curved[stop + SHARE, at]):  # The entries have ended.
            break
        scores = combination(hmm.natural[state], begin + 1, stop, curved, at, curved.shape[1])
        is_usual = simd.load(curved, begin * curved.shape[1] + at)
        squares = simd.multiply_add(is_usual * scores, scores, squares)
    statistics.sums[state, begin] = simd.total(squares)
    total = _sum_powers(model, hmm.natural[state], statistics, state, hmm.shared[OUTLIER_LOGIT])
    statistics.sums[state, stop + SHARE] = total
    return 0.0


def draw_wild_steps(
    model: Model, hmm: Hmm, statistics: Statistics, out: Hmm, rng: np.random.Generator
) -> float:
    """Propose the chance of an outlier given the deciding rows. Accept it by its effect on G."""
    old, natural, log_ratio = hmm.shared[OUTLIER_LOGIT], _coefficients(model, hmm), 0.0
    new = draw_outlier_logit(statistics.shared[0], statistics.shared[1], rng)
    for group in range(len(natural)):
        log_ratio += _sum_powers(model, natural[group], statistics, group, new)
        log_ratio -= _sum_powers(model, natural[group], statistics, group, old)
    if log_ratio > log_uniform(rng) or old == -np.inf:  # A search may begin with no outliers.
        out.shared[OUTLIER_LOGIT] = new
    return 0.0
