"""A transform gives unconstrained coordinates for the whole of an Hmm near one mode.

A *position* lists each state's coordinates, then each row of probabilities as log ratios to its
largest entry. Where states repel along one uniform parameter, a state that lies beyond the
threshold from lower ones is placed by the logit of its place in the room that remains above them.
The wall that the penalty builds is then infinitely far away, and a mode pressed against it looks
like any other.
"""

import math
from typing import NamedTuple

import numpy as np

from ..emissions.scalar_priors import CIRCULAR, log_prior, logistic, value_at, wrap
from ..support.compilation import inner, kernel
from .hmm import Hmm, Model, blank_hmm, derive, log_likelihood_of, normalise, refresh, size_of
from .moves.gibbs import state_fit
from .recursions import Statistics, smooth

_NUDGE = 1e-5  # for central differences of a family's natural parameters


class Transform(NamedTuple):
    """The arrays may be longer than `n_states` needs."""

    n_states: int
    walled: int  # the coordinate along which walls stand
    gap: float  # the threshold, as a share of that coordinate's range
    clears: np.ndarray  # per state: it lies at least `gap` above this many of the first states
    pivots: np.ndarray  # per row of probabilities: the column that the others are ratios to


@inner
def dimension_of(model: Model, n_states: int) -> int:
    """Return the length of a position."""
    return n_states * model.emission.priors.size + n_states * n_states - 1


@inner
def _highest_cleared(transform: Transform, coordinates: np.ndarray, state: int) -> int:
    highest = 0
    for other in range(1, transform.clears[state]):
        if coordinates[other, transform.walled] > coordinates[highest, transform.walled]:
            highest = other
    return highest


@inner
def _floor(transform: Transform, coordinates: np.ndarray, state: int) -> float:
    """Return where the room for `state` begins, as a share of the range."""
    below = _highest_cleared(transform, coordinates, state)
    return logistic(coordinates[below, transform.walled]) + transform.gap


@kernel
def constrain(model: Model, transform: Transform, position: np.ndarray) -> tuple[Hmm, float]:
    """Return the Hmm at `position`, and the log density there of its priors without repulsion."""
    n_states, priors = transform.n_states, model.emission.priors
    hmm = blank_hmm(model, n_states)
    log_density, entry = 0.0, 0
    for state in range(n_states):
        for k in range(priors.size):
            hmm.coordinates[state, k] = position[entry]
            log_density += log_prior(priors[k], position[entry])
            entry += 1
        if transform.clears[state]:
            floor = _floor(transform, hmm.coordinates, state)
            if not floor < 1:
                return hmm, -np.inf
            place = hmm.coordinates[state, transform.walled]
            below, above = floor + (1 - floor) * logistic(place), (1 - floor) * logistic(-place)
            hmm.coordinates[state, transform.walled] = math.log(below / above)
            log_density += math.log(1 - floor)
        refresh(model, hmm, state)
    for row in range(1 + n_states):
        for column in range(n_states):
            is_pivot = column == transform.pivots[row]
            hmm.probabilities[row, column] = 1.0 if is_pivot else math.exp(position[entry])
            entry += not is_pivot
    normalise(hmm.probabilities, hmm.probabilities)
    return hmm, log_density + _log_dirichlet_density(hmm)


@inner
def _log_dirichlet_density(hmm: Hmm) -> float:
    """In log ratios, a flat Dirichlet has density (N - 1)! times the product of its entries."""
    log_density = (1 + size_of(hmm)) * math.lgamma(float(size_of(hmm)))
    for probability in hmm.probabilities.ravel():
        log_density += math.log(probability)
    return log_density


@kernel
def unconstrain(
    model: Model, transform: Transform, hmm: Hmm, near: np.ndarray
) -> tuple[np.ndarray, float]:
    """Invert `constrain`, with angles within pi of the position `near`; -inf inside a wall."""
    n_states, priors = transform.n_states, model.emission.priors
    position = np.zeros(dimension_of(model, n_states))
    log_density, entry = _log_dirichlet_density(hmm), 0
    for state in range(n_states):
        for k in range(priors.size):
            place = hmm.coordinates[state, k]
            if priors[k].kind == CIRCULAR:
                place = near[entry] + wrap(place - near[entry])
            elif k == transform.walled and transform.clears[state]:
                floor = _floor(transform, hmm.coordinates, state)
                if not logistic(place) > floor:
                    return position, -np.inf
                place = math.log((logistic(place) - floor) / logistic(-place))
                log_density += math.log(1 - floor)
            position[entry] = place
            log_density += log_prior(priors[k], place)
            entry += 1
    for row in range(1 + n_states):
        pivot = hmm.probabilities[row, transform.pivots[row]]
        for column in range(n_states):
            if column != transform.pivots[row]:
                position[entry] = math.log(hmm.probabilities[row, column] / pivot)
                entry += 1
    return position, log_density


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
        for k in range(priors.size):
            # A walled coordinate's prior is not a function of the coordinate alone: see below.
            walled = k == transform.walled and transform.clears[state] > 0
            number = numbers[k]
            for nudge in (-_NUDGE, _NUDGE):
                coordinate = hmm.coordinates[state, k] + nudge
                numbers[k] = value_at(priors[k], coordinate)
                derive(model, probe, state, numbers)
                value = state_fit(probe, state, statistics.sums)
                value += 0.0 if walled else log_prior(priors[k], coordinate)
                gradient[slot] += value / (2 * nudge)
            numbers[k] = number
            slot += 1

    # The chain rule through share = floor + (1 - floor) * logistic(place), from the top down.
    for state in range(n_states - 1, -1, -1):
        if transform.clears[state]:
            entry = state * priors.size + transform.walled
            inside = logistic(position[entry])
            floor = _floor(transform, hmm.coordinates, state)
            by_share = gradient[entry] / _logistic_slope(hmm.coordinates[state, transform.walled])
            gradient[entry] = by_share * (1 - floor) * inside * (1 - inside) + 1 - 2 * inside
            below = _highest_cleared(transform, hmm.coordinates, state)
            by_floor = by_share * (1 - inside) - 1 / (1 - floor)
            slope = _logistic_slope(hmm.coordinates[below, transform.walled])
            gradient[below * priors.size + transform.walled] += by_floor * slope

    for row in range(1 + n_states):
        total = float(n_states)
        for column in range(n_states):
            total += statistics.counts[row, column]
        for column in range(n_states):
            if column != transform.pivots[row]:
                expected = total * hmm.probabilities[row, column]
                gradient[slot] = 1 + statistics.counts[row, column] - expected
                slot += 1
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
        nothing = Statistics(np.zeros((0, 0)), np.zeros((0, 0)))
        return Evaluation(hmm, -np.inf, -np.inf, np.zeros(position.size), nothing)
    statistics = smooth(model.features, model.starts, hmm.probabilities, filtered)
    gradient = gradient_given(model, transform, position, hmm, statistics)
    for slope in gradient:
        if not math.isfinite(slope):
            log_density = -np.inf
    return Evaluation(hmm, log_likelihood, log_density + log_likelihood, gradient, statistics)
