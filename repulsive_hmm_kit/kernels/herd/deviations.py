"""Updates of one random effect's deviations and standard deviation, given the path of states.

Each call treats one entry (i, j): a switch or, if i = j, the location of state i. The deviations
are normal around 0, and their standard deviation has an exponential prior. That is updated twice:
given the deviations, which mixes well only where the data know them, and then together with them.
"""

import math

import numpy as np

from ...emissions.scalar_priors import gamma_variate
from ...model.records import Model
from ...support.compilation import borrowing, copy_vector, inner
from ..hmm import Hmm
from ..randomness import log_uniform
from ..statistics import Statistics
from .cells import refresh_cell, shift_of

_WINDOW = 5.0  # standard deviations
_MOST_SHRINKS = 100
_NUDGE = 0.05  # of an effect's unit
_STRETCHES = (1.2, 0.3)  # the sizes of the steps in the log of the standard deviation


@borrowing
def log_likelihood_of_levels(
    model: Model,
    hmm: Hmm,
    statistics: Statistics,
    switches: np.ndarray,
    i: int,
    j: int,
    first: int,
    stop: int,
) -> float:
    """Sum over the cells of some levels. `switches` holds each cell's count and exposure."""
    herd, natural, total = model.extension.herd, model.extension.cells.natural, 0.0
    for place in range(herd.edges[first], herd.edges[stop]):
        cell = herd.members[place]
        if i != j:
            shift = shift_of(model, cell, i, j)
            total += switches[cell, 0] * shift - switches[cell, 1] * math.exp(shift)
            continue
        slot = refresh_cell(model, hmm, cell, i, statistics)
        for k in range(natural.shape[1]):
            total += natural[slot, k] * statistics.sums[slot, k]
    return total


@inner
def draw_deviations(
    model: Model,
    hmm: Hmm,
    statistics: Statistics,
    switches: np.ndarray,
    index: int,
    i: int,
    j: int,
    rng: np.random.Generator,
) -> None:
    """Slice-sample each free deviation of an effect. If all are free, update their spread too."""
    herd, given = model.extension.herd, (model, hmm, statistics, switches, i, j)
    effect, sd = herd.effects[index], herd.sds[index, i, j]
    own = herd.deviations[:, i, j]
    for level in range(effect.first, effect.stop):
        if not herd.is_free[level]:
            continue
        current = own[level]
        height = log_likelihood_of_levels(*given, level, level + 1) - 0.5 * (current / sd) ** 2
        height += log_uniform(rng)
        low = current - _WINDOW * sd * rng.random()
        high = low + _WINDOW * sd
        for _ in range(_MOST_SHRINKS):
            own[level] = trial = low + (high - low) * rng.random()
            if (
                log_likelihood_of_levels(*given, level, level + 1) - 0.5 * (trial / sd) ** 2
                > height
            ):
                break
            own[level] = current
            low, high = (trial, high) if trial < current else (low, trial)
    if not is_learning(model):
        return

    # Under a flat prior, the variance would be the sum of squares over a chi-squared number.
    squares, count = 0.0, effect.stop - effect.first
    for level in range(effect.first, effect.stop):
        squares += own[level] ** 2
    proposed = math.sqrt(squares / (2 * gamma_variate((count - 1) / 2, rng)))
    if proposed > 0 and (sd - proposed) / effect.unit > log_uniform(rng):
        sd = proposed

    herd.sds[index, i, j] = sd
    _stretch(model, hmm, statistics, switches, index, i, j, rng)


@inner
def _stretch(
    model: Model,
    hmm: Hmm,
    statistics: Statistics,
    switches: np.ndarray,
    index: int,
    i: int,
    j: int,
    rng: np.random.Generator,
) -> None:
    """Change the standard deviation, while each deviation keeps its place in its own posterior.

    That posterior is taken as normal, from a parabola through the level's log-likelihood near 0.
    The parabola does not depend on what is being changed, so a poor one only costs acceptances.
    """
    herd, given = model.extension.herd, (model, hmm, statistics, switches, i, j)
    effect, sd = herd.effects[index], herd.sds[index, i, j]
    own, nudge = herd.deviations[effect.first : effect.stop, i, j], _NUDGE * effect.unit
    current, slopes, bends, heights = (
        own.copy(),
        np.empty(own.size),
        np.empty(own.size),
        np.empty(3),
    )
    for k in range(own.size):
        for side in range(3):
            own[k] = (side - 1) * nudge
            heights[side] = log_likelihood_of_levels(*given, effect.first + k, effect.first + k + 1)
        slopes[k] = (heights[2] - heights[0]) / (2 * nudge)
        bends[k] = max(2 * heights[1] - heights[0] - heights[2], 0.0) / nudge**2
        own[k] = current[k]
    height = log_likelihood_of_levels(*given, effect.first, effect.stop)
    for size in _STRETCHES:
        step = size * rng.standard_normal()
        new_sd = sd * math.exp(step)
        log_ratio = step - (new_sd - sd) / effect.unit - own.size * step
        for k in range(own.size):
            old, new = 1 / (bends[k] + sd**-2), 1 / (bends[k] + new_sd**-2)  # variances
            own[k] = new * slopes[k] + (current[k] - old * slopes[k]) * math.sqrt(new / old)
            log_ratio += (math.log(new / old) + (current[k] / sd) ** 2 - (own[k] / new_sd) ** 2) / 2
        stretched = log_likelihood_of_levels(*given, effect.first, effect.stop)
        if stretched - height + log_ratio > log_uniform(rng):
            sd, height = new_sd, stretched
            copy_vector(own, current)
    copy_vector(current, own)
    herd.sds[index, i, j] = sd


@borrowing
def is_learning(model: Model) -> bool:
    """Say whether all the parameters are updated, and not only the deviations of new levels."""
    return model.extension.herd.is_free[0]


@inner
def draw_trade(
    model: Model, index: int, i: int, j: int, term: int, rng: np.random.Generator
) -> float:
    """Propose an amount for a slope, or with term -1 an intercept, to take from the deviations.

    The data cannot tell an effect of sex from a like deviation in every male, so updates of one at
    a time would crawl. The amount comes from the deviations' prior, which then cancels in the
    ratio. It is 0 for a term that varies within levels.
    """
    herd, squares, products = model.extension.herd, 0.0, 0.0
    for level in range(herd.effects[index].first, herd.effects[index].stop):
        x = 1.0 if term < 0 else herd.terms[level, term]
        squares, products = squares + x * x, products + x * herd.deviations[level, i, j]
    if not squares:
        return 0.0
    return (products + herd.sds[index, i, j] * math.sqrt(squares) * rng.standard_normal()) / squares


@borrowing
def take_from_deviations(
    model: Model, index: int, i: int, j: int, term: int, amount: float
) -> None:
    """Make the deviations' side of a trade."""
    herd = model.extension.herd
    for level in range(herd.effects[index].first, herd.effects[index].stop):
        herd.deviations[level, i, j] -= amount * (1.0 if term < 0 else herd.terms[level, term])
