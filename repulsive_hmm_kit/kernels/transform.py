"""A transform gives unconstrained coordinates for the whole of an Hmm near one mode.

A *position* lists each state's coordinates, then each row of probabilities as log ratios to its
largest entry, then the shared parameters.

Where states repel along one uniform parameter, a state that lies beyond the
threshold from lower ones is placed by the logit of its place in the room that remains above them.
The wall that the penalty builds is then infinitely far away, and a mode pressed against it looks
like any other.
"""

import math
from typing import NamedTuple

import numpy as np

from ..emissions.scalar_priors import CIRCULAR, log_prior, logistic, wrap
from ..model import shared, transitions
from ..model.records import Model, dimension_of, n_slopes_of
from ..support.compilation import copy_vector, inner, kernel
from .hmm import Hmm, blank_hmm, refresh, size_of


class Transform(NamedTuple):
    """The arrays may be longer than `n_states` needs."""

    n_states: int
    walled: int  # the coordinate along which walls stand
    gap: float  # the threshold, as a share of that coordinate's range
    clears: np.ndarray  # per state: it lies at least `gap` above this many of the first states
    pivots: np.ndarray  # per row of probabilities: the column that the others are ratios to


@inner
def highest_cleared(transform: Transform, coordinates: np.ndarray, state: int) -> int:
    """Return the highest of the states that `state` must lie above."""
    highest = 0
    for other in range(1, transform.clears[state]):
        if coordinates[other, transform.walled] > coordinates[highest, transform.walled]:
            highest = other
    return highest


@inner
def floor_of(transform: Transform, coordinates: np.ndarray, state: int) -> float:
    """Return where the room for `state` begins, as a share of the range."""
    below = highest_cleared(transform, coordinates, state)
    return logistic(coordinates[below, transform.walled]) + transform.gap


@inner
def _log_shared_prior(model: Model, hmm: Hmm) -> float:
    n_slopes = n_slopes_of(model, size_of(hmm))
    return shared.log_prior(hmm.shared, n_slopes, model.extension.slope_df)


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
            floor = floor_of(transform, hmm.coordinates, state)
            if not floor < 1:
                return hmm, -np.inf
            place = hmm.coordinates[state, transform.walled]
            below, above = floor + (1 - floor) * logistic(place), (1 - floor) * logistic(-place)
            hmm.coordinates[state, transform.walled] = math.log(below / above)
            log_density += math.log(1 - floor)
        refresh(model, hmm, state)
    transitions.from_log_ratios(position[entry:], transform.pivots, hmm.probabilities)
    copy_vector(position[entry + transitions.n_free(n_states) :], hmm.shared)
    log_density += _log_shared_prior(model, hmm)
    return hmm, log_density + transitions.log_prior(hmm.probabilities)


@kernel
def unconstrain(
    model: Model, transform: Transform, hmm: Hmm, near: np.ndarray
) -> tuple[np.ndarray, float]:
    """Invert `constrain`, with angles within pi of the position `near`; -inf inside a wall."""
    n_states, priors = transform.n_states, model.emission.priors
    position = np.zeros(dimension_of(model, n_states))
    log_density, entry = transitions.log_prior(hmm.probabilities), 0
    for state in range(n_states):
        for k in range(priors.size):
            place = hmm.coordinates[state, k]
            if priors[k].kind == CIRCULAR:
                place = near[entry] + wrap(place - near[entry])
            elif k == transform.walled and transform.clears[state]:
                floor = floor_of(transform, hmm.coordinates, state)
                if not logistic(place) > floor:
                    return position, -np.inf
                place = math.log((logistic(place) - floor) / logistic(-place))
                log_density += math.log(1 - floor)
            position[entry] = place
            log_density += log_prior(priors[k], place)
            entry += 1
    transitions.to_log_ratios(hmm.probabilities, transform.pivots, position[entry:])
    copy_vector(hmm.shared, position[entry + transitions.n_free(n_states) :])
    return position, log_density + _log_shared_prior(model, hmm)
