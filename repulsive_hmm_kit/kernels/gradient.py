"""The log posterior at a position, and its gradient."""

import math
from typing import NamedTuple

import numpy as np

from ..emissions.scalar_priors import log_prior, logistic, value_at
from ..model import shared, transitions
from ..model.records import Model, n_slopes_of
from ..support.compilation import inner, kernel
from .hmm import Hmm, blank_hmm, derive
from .likelihood import (
    bundle_log_likelihoods,
    bundle_roundings,
    expected_statistics,
    log_likelihood_of,
)
from .statistics import Statistics, blank_statistics
from .transform import Transform, constrain, floor_of, highest_cleared

_NUDGE = 1e-5  # for central differences of a state's log-likelihood
_LONGEST_NUDGE = 0.05
_TOLERABLE = 1e-4  # error of a slope, per standard deviation of its coordinate


@inner
def _write_state_gradient(
    model: Model, hmm: Hmm, probe: Hmm, state: int, statistics: Statistics, out: np.ndarray
) -> None:
    """Write the slopes of one state's log-likelihood, by central differences."""
    priors, rounds, coordinates = model.emission.priors, model.emission.rounds, hmm.coordinates
    numbers, room = np.empty(priors.size), np.empty((4, rounds.shape[1]))
    middles, lengths, below, above = room[0], room[1], room[2], room[3]
    for k in range(priors.size):
        numbers[k] = value_at(priors[k], coordinates[state, k])
    noises = bundle_roundings(model, hmm, state, statistics)
    bundle_log_likelihoods(model, hmm, state, statistics, middles)
    for turn in range(len(rounds)):
        for bundle in range(lengths.size):
            lengths[bundle] = _NUDGE
        is_drowned = True
        while is_drowned:
            for sign, heights in ((-1.0, below), (1.0, above)):
                for bundle in range(lengths.size):
                    k = rounds[turn, bundle]
                    if k >= 0:
                        nudged = coordinates[state, k] + sign * lengths[bundle]
                        numbers[k] = value_at(priors[k], nudged)
                derive(model, probe, state, numbers)
                bundle_log_likelihoods(model, probe, state, statistics, heights)
            is_drowned = False
            for bundle in range(lengths.size):
                k, noise = rounds[turn, bundle], noises[bundle]
                if k < 0:
                    continue
                numbers[k] = value_at(priors[k], coordinates[state, k])
                out[k] = (above[bundle] - below[bundle]) / (2 * lengths[bundle])
                # A very narrow state has huge terms, whose rounding would drown a small nudge.
                bend = abs(above[bundle] + below[bundle] - 2 * middles[bundle])
                is_noisy = noise**2 > _TOLERABLE**2 * max(bend, noise) and bend <= 1 + noise
                if is_noisy and lengths[bundle] <= _LONGEST_NUDGE / 2:
                    lengths[bundle], is_drowned = 8 * lengths[bundle], True


@kernel
def gradient_given(
    model: Model, transform: Transform, position: np.ndarray, hmm: Hmm, statistics: Statistics
) -> np.ndarray:
    """Return the gradient of the log prior plus the complete-data log-likelihood."""
    n_states, priors = transform.n_states, model.emission.priors
    gradient = np.zeros(position.size)
    probe, slot = blank_hmm(model, n_states), 0
    for state in range(n_states):
        _write_state_gradient(model, hmm, probe, state, statistics, gradient[slot:])
        for k in range(priors.size):
            # A walled coordinate's prior is not a function of the coordinate alone: see below.
            if k != transform.walled or not transform.clears[state]:
                place = hmm.coordinates[state, k]
                rise = log_prior(priors[k], place + _NUDGE) - log_prior(priors[k], place - _NUDGE)
                gradient[slot] += rise / (2 * _NUDGE)
            slot += 1

    # The chain rule through share = floor + (1 - floor) * logistic(place), from the top down.
    for state in range(n_states - 1, -1, -1):
        if transform.clears[state]:
            entry = state * priors.size + transform.walled
            inside = logistic(position[entry])
            floor = floor_of(transform, hmm.coordinates, state)
            by_share = gradient[entry] / _logistic_slope(hmm.coordinates[state, transform.walled])
            gradient[entry] = by_share * (1 - floor) * inside * (1 - inside) + 1 - 2 * inside
            below = highest_cleared(transform, hmm.coordinates, state)
            by_floor = by_share * (1 - inside) - 1 / (1 - floor)
            slope = _logistic_slope(hmm.coordinates[below, transform.walled])
            gradient[below * priors.size + transform.walled] += by_floor * slope

    transitions.gradient(hmm.probabilities, statistics.counts, transform.pivots, gradient[slot:])
    slot += transitions.n_free(n_states)
    n_slopes, df = n_slopes_of(model, n_states), model.extension.slope_df
    shared.gradient(hmm.shared, n_slopes, df, statistics.shared, gradient[slot:])
    return gradient


@inner
def _logistic_slope(x: float) -> float:
    return logistic(x) * logistic(-x)


class Evaluation(NamedTuple):
    """The posterior at a position, without the set prior."""

    hmm: Hmm
    log_likelihood: float
    log_density: float  # with the log prior; -inf where anything is not finite
    gradient: np.ndarray
    statistics: Statistics  # expected, given the data


@kernel
def evaluate(
    model: Model, transform: Transform, position: np.ndarray, filtered: np.ndarray
) -> Evaluation:
    """Evaluate a position. By Fisher's identity, the gradient needs only expected statistics."""
    hmm, log_density = constrain(model, transform, position)
    log_likelihood = log_likelihood_of(model, hmm, filtered) if log_density > -np.inf else -np.inf
    if not math.isfinite(log_likelihood):
        nothing = blank_statistics(np.int64(0), np.int64(0), np.int64(0), np.zeros(0, np.int16))
        return Evaluation(hmm, -np.inf, -np.inf, np.zeros(position.size), nothing)
    statistics = expected_statistics(model, hmm, filtered, np.empty(0))
    gradient = gradient_given(model, transform, position, hmm, statistics)
    for slope in gradient:
        if not math.isfinite(slope):
            log_density = -np.inf
    return Evaluation(hmm, log_likelihood, log_density + log_likelihood, gradient, statistics)
