"""The Gibbs sweep's update of the shared parameters, and of the matrix that the slopes tilt.

With Gamma weights w for P, a switch from i to j at row t has the chance w[i, j] e[t, j] / Z[t],
where e[t, j] = exp(x[t] · slopes[i, j]) and Z[t] = Σ w[i, j] e[t, j]. Give each row a *waiting
time* u[t], exponential with rate Z[t], which clears Z from the denominator. Given those, the
switches are independent. With n of them made and E = Σ u[t] e[t, j] over the rows that leave i,

    w[i, j] | slopes ~ Gamma(1 + n, rate 1 + E),
    p(slopes) ∝ prior * exp(slopes · the sum of x over the n rows) / (1 + E)^(1 + n).

The slopes take Metropolis steps on the second, and the weight is then drawn from the first.
"""

import math
from typing import Any

import numpy as np

from ...model.records import Model, has_outliers, n_terms_of
from ...model.shared import OUTLIER_LOGIT, draw_outlier_logit, first_slope, log_slope_prior
from ...model.transitions import draw_weight, draw_weights, normalise
from ...support.compilation import borrowing, copy_vector, inner
from .. import simd
from ..hmm import Hmm, size_of
from ..passes import call_for_number
from ..randomness import log_uniform
from ..simd import WIDTH
from ..statistics import Statistics
from .given_path import edges_of
from .matrices import tilts

_FEWEST_STEPS = 2


@borrowing
def tilts_at(slopes: np.ndarray, x: np.ndarray, at: int) -> Any:
    """Return exp(x · slopes) for the eight gathered rows from `at` on."""
    return tilts(slopes, np.int64(0), x.shape[0], x, at, x.shape[1])


@borrowing
def _exposure(slopes: np.ndarray, x: np.ndarray, waits: np.ndarray, first: int, stop: int) -> float:
    total = simd.repeat(0.0)
    for at in range(first, stop, WIDTH):
        total = simd.multiply_add(simd.load(waits, at), tilts_at(slopes, x, at), total)
    return simd.total(total)


@borrowing
def _log_density(
    slopes: np.ndarray, made: np.ndarray, count: float, exposure: float, df: float
) -> float:
    log_density = -(1 + count) * math.log1p(exposure)
    for k in range(made.size):
        log_density += slopes[k] * made[k] + log_slope_prior(slopes[k], df)
    return log_density


@inner
def gather(
    model: Model, statistics: Statistics, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """Sort the rows by the state that they leave.

    Return their terms, the states' edges, the terms' sums by switch, noise, and the rows.
    """
    n_states, n_terms, path = statistics.counts.shape[1], n_terms_of(model), statistics.path
    covariates, patterns = model.extension.covariates, model.extension.patterns
    departures = np.zeros(n_states)
    for i in range(n_states):
        for j in range(n_states):
            departures[i] += statistics.counts[1 + i, j]
    edges = edges_of(departures)
    x, waits, places = np.zeros((n_terms, edges[-1])), np.zeros(edges[-1]), edges.copy()
    made, rows = np.zeros((n_states, n_states, n_terms)), np.zeros(edges[-1], np.int64)
    for step in range(patterns.size):
        for stretch in range(WIDTH):
            if not model.joins[step, 0, stretch]:
                continue
            row = stretch * patterns.size + step
            origin = path[row - 1]
            for k in range(n_terms):
                x[k, places[origin]] = value = covariates[patterns[step], k, stretch]
                made[origin, path[row], k] += value
            waits[places[origin]], rows[places[origin]] = rng.standard_exponential(), row
            places[origin] += 1
    return x, edges, made, waits, rows


@inner
def walk_slopes(
    model: Model,
    slopes: np.ndarray,
    made: np.ndarray,
    count: float,
    x: np.ndarray,
    waits: np.ndarray,
    first: int,
    stop: int,
    rng: np.random.Generator,
) -> float:
    """Make Metropolis steps in the slopes of one switch, and return the exposure where they end."""
    n_terms, df = made.size, model.extension.slope_df
    trial, exposure = np.empty(n_terms), _exposure(slopes, x, waits, first, stop)
    for _ in range(_FEWEST_STEPS + n_terms if n_terms else 0):
        size = 2.4 / math.sqrt(n_terms * (1 + count)) * (0.4 + rng.random())
        for k in range(n_terms):
            trial[k] = slopes[k] + size * rng.standard_normal()
        proposed = _exposure(trial, x, waits, first, stop)
        log_ratio = _log_density(trial, made, count, proposed, df)
        if log_ratio - _log_density(slopes, made, count, exposure, df) > log_uniform(rng):
            copy_vector(trial, slopes)
            exposure = proposed
    return exposure


@inner
def draw_outlier_chance(
    model: Model, hmm: Hmm, statistics: Statistics, out: Hmm, rng: np.random.Generator
) -> None:
    """Copy the shared parameters to `out`, with any chance of an outlier drawn anew."""
    copy_vector(hmm.shared, out.shared)
    if model.extension.links.draw_wild_steps:
        call_for_number(model.extension.links.draw_wild_steps, (model, hmm, statistics, out, rng))
    elif has_outliers(model):
        n_outliers, n_rows = statistics.shared[0], float(statistics.path.size)
        out.shared[OUTLIER_LOGIT] = draw_outlier_logit(n_outliers, n_rows, rng)


def draw_shared(
    model: Model, hmm: Hmm, statistics: Statistics, out: Hmm, rng: np.random.Generator
) -> float:
    """Write new shared parameters to `out` and, if there are slopes, a new matrix."""
    n_states, n_terms = size_of(hmm), n_terms_of(model)
    draw_outlier_chance(model, hmm, statistics, out, rng)
    if not n_terms:
        return 0.0

    x, edges, made, waits, _ = gather(model, statistics, rng)
    weights = draw_weights(hmm.probabilities, rng)
    level = np.zeros(n_terms)
    for i in range(n_states):
        for at in range(edges[i], edges[i + 1], WIDTH):
            rate = simd.repeat(weights[1 + i, i])
            for j in range(n_states):
                if j != i:
                    tilted = tilts_at(out.shared[first_slope(n_states, n_terms, i, j) :], x, at)
                    rate = simd.multiply_add(simd.repeat(weights[1 + i, j]), tilted, rate)
            simd.store(waits, at, simd.load(waits, at) / rate)
        for j in range(n_states):
            count = statistics.counts[1 + i, j]
            first, stop = edges[i], edges[i + 1]
            if i == j:
                exposure = _exposure(level, x, waits, first, stop)
            else:
                slopes = out.shared[first_slope(n_states, n_terms, i, j) :]
                exposure = walk_slopes(model, slopes, made[i, j], count, x, waits, first, stop, rng)
            out.probabilities[1 + i, j] = draw_weight(count, rng) / (1 + exposure)
    normalise(out.probabilities, out.probabilities)
    return 0.0
