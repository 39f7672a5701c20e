"""The fast sweep within N: draw a path of states, then the parameters given its statistics."""

import math

import numpy as np

from ...emissions.scalar_priors import log_prior, value_at
from ...model import transitions
from ...model.records import Model
from ...support.compilation import copy_vector, inner, kernel
from ..hmm import Hmm, blank_hmm, derive, draw_state, refresh, size_of
from ..likelihood import Statistics, path_statistics, state_log_likelihood
from ..randomness import log_uniform
from ..recursions import draw_path
from ..repulsion import neighbours

_WINDOW = 8.0  # Priors of coordinates have a standard deviation of about 1 to 2.
_MOST_SHRINKS = 100


@inner
def _update_state(
    model: Model, hmm: Hmm, state: int, statistics: Statistics, rng: np.random.Generator
) -> None:
    """Slice-sample each coordinate in turn, shrinking a window placed at random (Neal 2003)."""
    repulsion, n_states = model.repulsion, size_of(hmm)
    numbers = refresh(model, hmm, state)
    for k in range(numbers.size):
        prior, current = model.emission.priors[k], hmm.coordinates[state, k]
        level = (
            state_log_likelihood(hmm, state, statistics)
            + log_prior(prior, current)
            + log_uniform(rng)
        )
        close = neighbours(repulsion, hmm.points, n_states, state)
        low = current - _WINDOW * rng.random()
        high = low + _WINDOW
        for attempt in range(_MOST_SHRINKS + 1):
            trial = low + (high - low) * rng.random() if attempt < _MOST_SHRINKS else current
            numbers[k] = value_at(prior, trial)
            derive(model, hmm, state, numbers)
            more_close = neighbours(repulsion, hmm.points, n_states, state) - close
            density = state_log_likelihood(hmm, state, statistics) + log_prior(prior, trial)
            if density + repulsion.log_penalty * more_close > level and math.isfinite(density):
                hmm.coordinates[state, k] = trial
                break
            low, high = (trial, high) if trial < current else (low, trial)


@kernel
def draw_parameters(
    model: Model, hmm: Hmm, statistics: Statistics, rounds: int, rng: np.random.Generator
) -> Hmm:
    """Update the parameters given a path's statistics, with `rounds` passes over the emissions."""
    n_states = size_of(hmm)
    result = blank_hmm(model, n_states)
    transitions.draw_given(statistics.counts, rng, result.probabilities)
    for state in range(n_states):
        copy_vector(hmm.coordinates[state], result.coordinates[state])
        copy_vector(hmm.points[state], result.points[state])
    for visit in range(rounds * n_states):
        _update_state(model, result, visit % n_states, statistics, rng)
    return result


@inner
def gibbs_sweep(model: Model, hmm: Hmm, filtered: np.ndarray, rng: np.random.Generator) -> Hmm:
    """Make one sweep. `filtered` must hold the forward pass of `hmm`."""
    path = draw_path(model.starts, hmm.probabilities, filtered, rng)
    statistics = path_statistics(model, path, size_of(hmm))
    return draw_parameters(model, hmm, statistics, np.int64(1), rng)


@kernel
def statistics_and_guess(
    model: Model, path: np.ndarray, n_states: int, rng: np.random.Generator
) -> tuple[Statistics, Hmm]:
    """Return a path's statistics, and states from the prior from which to fit them."""
    hmm = blank_hmm(model, n_states)
    for state in range(n_states):
        draw_state(model, hmm, state, rng)
    return path_statistics(model, path, n_states), hmm
