"""The fast sweep within N: draw a path of states, then the parameters given its statistics."""

import math

import numpy as np

from ...emissions.scalar_priors import log_prior, value_at
from ...model import transitions
from ...model.records import Model, has_outliers, n_terms_of
from ...model.shared import OUTLIER_LOGIT
from ...support.compilation import copy_vector, inner, kernel
from ..hmm import Hmm, blank_hmm, copy_state, derive, draw_state, refresh, size_of
from ..likelihood import log_likelihood_on_path, path_of, path_statistics
from ..passes import call_for_number
from ..randomness import log_uniform
from ..repulsion import neighbours
from ..statistics import Statistics

_WINDOW = 8.0  # Priors of coordinates have a standard deviation of about 1 to 2.
_MOST_SHRINKS = 100
_GUESSED_OUTLIER_LOGIT = -5.0


@inner
def _update_state(
    model: Model, hmm: Hmm, state: int, statistics: Statistics, rng: np.random.Generator
) -> None:
    """Slice-sample each coordinate in turn, shrinking a window placed at random (Neal 2003)."""
    repulsion, n_states = model.repulsion, size_of(hmm)
    numbers = refresh(model, hmm, state)
    for k in range(numbers.size):
        prior, current = model.emission.priors[k], hmm.coordinates[state, k]
        level = log_likelihood_on_path(model, hmm, state, statistics) + log_prior(prior, current)
        level += log_uniform(rng)
        close = neighbours(repulsion, hmm.points, n_states, state)
        low = current - _WINDOW * rng.random()
        high = low + _WINDOW
        for attempt in range(_MOST_SHRINKS + 1):
            trial = low + (high - low) * rng.random() if attempt < _MOST_SHRINKS else current
            numbers[k] = value_at(prior, trial)
            derive(model, hmm, state, numbers)
            more_close = neighbours(repulsion, hmm.points, n_states, state) - close
            density = log_likelihood_on_path(model, hmm, state, statistics)
            density += log_prior(prior, trial)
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
    address = model.extension.links.draw_shared
    if address:
        call_for_number(address, (model, hmm, statistics, result, rng))
    for state in range(n_states):
        copy_state(hmm, state, result, state)
    for visit in range(rounds * n_states):
        _update_state(model, result, visit % n_states, statistics, rng)
    return result


@inner
def gibbs_sweep(model: Model, hmm: Hmm, filtered: np.ndarray, rng: np.random.Generator) -> Hmm:
    """Make one sweep. `filtered` must hold the forward pass of `hmm`."""
    path = path_of(model, hmm, filtered, rng)
    statistics = path_statistics(model, hmm, path, rng)
    return draw_parameters(model, hmm, statistics, np.int64(1), rng)


@kernel
def statistics_and_guess(
    model: Model, path: np.ndarray, n_states: int, guess: np.ndarray, rng: np.random.Generator
) -> tuple[Statistics, Hmm]:
    """Return a path's statistics, and states from which to fit them: `guess`, or the prior's."""
    hmm = blank_hmm(model, n_states)
    for state in range(n_states):
        draw_state(model, hmm, state, rng)
        if guess.size:
            copy_vector(guess[state], hmm.coordinates[state])
            refresh(model, hmm, state)
    if has_outliers(model):  # Under states from the prior, most rows would look like outliers.
        hmm.shared[OUTLIER_LOGIT] = _GUESSED_OUTLIER_LOGIT if guess.size else -np.inf
    statistics = path_statistics(model, hmm, path, rng)
    if n_terms_of(model):
        transitions.draw_given(statistics.counts, rng, hmm.probabilities)
    return statistics, hmm
