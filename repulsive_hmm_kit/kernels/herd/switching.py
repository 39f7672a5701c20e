"""The update of `extended.shared_draws`, where the odds of each switch differ between cells.

Given the waiting times, a cell that made n of a switch, with the exposure E, has the likelihood
exp(n u - w E exp(u)) in the sum u of its deviations.
"""

import math

import numpy as np

from ...model.records import Model, n_terms_of
from ...model.shared import first_slope, log_slope_prior
from ...model.transitions import draw_weight, draw_weights, normalise
from ...support.compilation import inner
from .. import simd
from ..extended.shared_draws import draw_outlier_chance, gather, tilts_at, walk_slopes
from ..hmm import Hmm, size_of
from ..randomness import log_uniform
from ..simd import WIDTH
from ..statistics import Statistics
from .deviations import draw_deviations, draw_trade, is_learning, take_from_deviations


@inner
def _trade(
    model: Model,
    index: int,
    i: int,
    j: int,
    weight: float,
    slopes: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Trade with the weight, which is returned, and with the slopes. The likelihood stays put."""
    amount = draw_trade(model, index, i, j, -1, rng)
    if amount - weight * math.expm1(amount) > log_uniform(rng):  # The prior of log w is w exp(-w).
        take_from_deviations(model, index, i, j, -1, amount)
        weight *= math.exp(amount)
    for term in range(n_terms_of(model)):
        amount, df = draw_trade(model, index, i, j, term, rng), model.extension.slope_df
        log_ratio = log_slope_prior(slopes[term] + amount, df) - log_slope_prior(slopes[term], df)
        if log_ratio > log_uniform(rng):
            take_from_deviations(model, index, i, j, term, amount)
            slopes[term] += amount
    return weight


def draw_switching(
    model: Model, hmm: Hmm, statistics: Statistics, out: Hmm, rng: np.random.Generator
) -> float:
    """Write new shared parameters and a new matrix to `out`, and update the deviations."""
    n_states, n_terms, path = size_of(hmm), n_terms_of(model), statistics.path
    herd, tilts, of_steps = (
        model.extension.herd,
        model.extension.cells.tilts,
        model.extension.cells.of_steps,
    )
    draw_outlier_chance(model, hmm, statistics, out, rng)
    x, edges, made, waits, rows = gather(model, statistics, rng)
    cells, switches = np.zeros(rows.size, np.int64), np.zeros((n_states, n_states, len(tilts), 2))
    for i in range(n_states):
        for at in range(edges[i], edges[i + 1]):
            if rows[at]:
                cells[at] = of_steps[rows[at] % len(of_steps), rows[at] // len(of_steps)]
                switches[i, path[rows[at]], cells[at], 0] += 1
    weights, rates, room = (
        draw_weights(hmm.probabilities, rng),
        np.zeros(rows.size),
        np.empty(rows.size),
    )
    for i in range(n_states):
        first, stop = edges[i], edges[i + 1]
        for j in range(n_states):
            if j != i:
                _write_tilts(
                    out.shared[first_slope(n_states, n_terms, i, j) :], x, first, stop, room
                )
                for at in range(first, stop):
                    rates[at] += weights[1 + i, j] * room[at] * tilts[cells[at], i, j]
        total_wait = 0.0
        for at in range(first, stop):
            waits[at] /= weights[1 + i, i] + rates[at]
            total_wait += waits[at]
        out.probabilities[1 + i, i] = draw_weight(statistics.counts[1 + i, i], rng) / (
            1 + total_wait
        )

        for j in range(n_states):
            if j == i:
                continue
            slopes, weight = out.shared[first_slope(n_states, n_terms, i, j) :], weights[1 + i, j]
            if is_learning(model):
                for at in range(first, stop):
                    room[at] = waits[at] * tilts[cells[at], i, j]
                count = statistics.counts[1 + i, j]
                exposure = walk_slopes(model, slopes, made[i, j], count, x, room, first, stop, rng)
                weight = draw_weight(count, rng) / (1 + exposure)
            _write_tilts(slopes, x, first, stop, room)
            for at in range(first, stop):
                switches[i, j, cells[at], 1] += weight * waits[at] * room[at]
            for index in range(herd.effects.size):
                if herd.effects[index].location < 0:
                    draw_deviations(model, hmm, statistics, switches[i, j], index, i, j, rng)
            for index in range(herd.effects.size):
                if herd.effects[index].location < 0 and is_learning(model):
                    weight = _trade(model, index, i, j, weight, slopes, rng)
            out.probabilities[1 + i, j] = weight
    normalise(out.probabilities, out.probabilities)
    return 0.0


@inner
def _write_tilts(slopes: np.ndarray, x: np.ndarray, first: int, stop: int, out: np.ndarray) -> None:
    for at in range(first, stop, WIDTH):
        simd.store(out, at, tilts_at(slopes, x, at))
