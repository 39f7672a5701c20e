"""The log posterior at a position, and its gradient."""

import math
from typing import NamedTuple

import numpy as np

from ..emissions.scalar_priors import log_prior, logistic, value_at
from ..model import shared, transitions
from ..model.records import Model, n_slopes_of
from ..support.compilation import inner, kernel
from .hmm import Hmm, blank_hmm, derive
from .likelihood import expected_statistics, log_likelihood_of, state_log_likelihood, state_rounding
from .statistics import Statistics, blank_statistics
from .transform import Transform, constrain, floor_of, highest_cleared

_NUDGE = 1e-5  # for central differences of a state's log-likelihood
_LONGEST_NUDGE = 0.05
_TOLERABLE = 1e-4  # error of a slope, per standard deviation of its coordinate


@kernel
def gradient_given(
    model: Model, transform: Transform, position: np.ndarray, hmm: Hmm, statistics: Statistics
) -> np.ndarray:
    """Return the gradient of the log prior plus the complete-data log-likelihood."""
    n_states, priors = transform.n_states, model.emission.priors
    gradient = np.zeros(position.size)
    probe, slot = blank_hmm(model, n_states), 0
    for state in range(n_states):
        numbers = np.empty(priors.size)
        for k in range(priors.size):
            numbers[k] = value_at(priors[k], hmm.coordinates[state, k])
        noise = state_rounding(hmm, state, statistics)
        middle = state_log_likelihood(hmm, state, statistics)
        for k in range(priors.size):
            # A walled coordinate's prior is not a function of the coordinate alone: see below.
            walled = k == transform.walled and transform.clears[state] > 0
            number, length = numbers[k], _NUDGE
            while True:
                gradient[slot], bend = 0.0, -2 * middle
                for nudge in (-length, length):
                    coordinate = hmm.coordinates[state, k] + nudge
                    numbers[k] = value_at(priors[k], coordinate)
                    derive(model, probe, state, numbers)
                    value = state_log_likelihood(probe, state, statistics)
                    bend += value
                    value += 0.0 if walled else log_prior(priors[k], coordinate)
                    gradient[slot] += value / (2 * nudge)
                # A very narrow state has huge terms, whose rounding would drown a small nudge.
                is_drowned = noise**2 > _TOLERABLE**2 * max(abs(bend), noise)
                if not is_drowned or abs(bend) > 1 + noise or length > _LONGEST_NUDGE / 2:
                    break
                length *= 8
            numbers[k] = number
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
    shared.gradient(hmm.shared, n_slopes_of(model, n_states), statistics.shared, gradient[slot:])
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
