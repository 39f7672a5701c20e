"""The fast sweep within N: draw a path of states, then the parameters given its statistics."""

import math

import numpy as np

from ...emissions.scalar_priors import log_prior, value_at
from ...model import transitions
from ...model.records import Model, has_outliers, n_terms_of
from ...model.shared import OUTLIER_LOGIT
from ...support.compilation import copy_vector, inner, kernel
from ..hmm import Hmm, blank_hmm, copy_state, derive, draw_state, refresh, size_of
from ..likelihood import log_likelihoods_on_path, path_of, path_statistics
from ..passes import call_for_number
from ..randomness import log_uniform
from ..repulsion import neighbours
from ..statistics import Statistics

_WINDOW = 8.0  # Priors of coordinates have a standard deviation of about 1 to 2.
_MOST_SHRINKS = 100
_GUESSED_OUTLIER_LOGIT = -5.0


@inner
def penalised_neighbours(model: Model, hmm: Hmm, state: int) -> int:
    """Count those that are penalised. A model with a penalty has only one bundle."""
    if not model.repulsion.log_penalty:
        return 0
    return neighbours(model.repulsion, hmm.points, size_of(hmm), state)


@inner
def _update_state(
    model: Model, hmm: Hmm, state: int, statistics: Statistics, rng: np.random.Generator
) -> None:
    """Slice-sample each coordinate in turn, shrinking a window placed at random (Neal 2003).

    Given the path the bundles are independent, so those of a round shrink their windows together.
    """
    priors, rounds, coordinates = model.emission.priors, model.emission.rounds, hmm.coordinates
    numbers, room = refresh(model, hmm, state), np.empty((5, rounds.shape[1]))
    heights, levels, lows, highs, trials = room[0], room[1], room[2], room[3], room[4]
    pending = np.empty(rounds.shape[1], np.int64)  # Each bundle's coordinate, or -1 once drawn.
    log_likelihoods_on_path(model, hmm, state, statistics, heights)
    for turn in range(len(rounds)):
        close, n_pending = penalised_neighbours(model, hmm, state), 0
        for bundle in range(pending.size):
            k = pending[bundle] = rounds[turn, bundle]
            if k >= 0:
                levels[bundle] = heights[bundle] + log_prior(priors[k], coordinates[state, k])
                levels[bundle] += log_uniform(rng)
                lows[bundle] = coordinates[state, k] - _WINDOW * rng.random()
                highs[bundle], n_pending = lows[bundle] + _WINDOW, n_pending + 1
        for attempt in range(_MOST_SHRINKS + 1):
            for bundle in range(pending.size):
                k = pending[bundle]
                if k >= 0:
                    trials[bundle] = coordinates[state, k]
                    if attempt < _MOST_SHRINKS:
                        width = highs[bundle] - lows[bundle]
                        trials[bundle] = lows[bundle] + width * rng.random()
                    numbers[k] = value_at(priors[k], trials[bundle])
            derive(model, hmm, state, numbers)
            log_likelihoods_on_path(model, hmm, state, statistics, heights)
            penalty = model.repulsion.log_penalty * (
                penalised_neighbours(model, hmm, state) - close
            )
            for bundle in range(pending.size):
                k, trial = pending[bundle], trials[bundle]
                if k < 0:
                    continue
                density = heights[bundle] + log_prior(priors[k], trial)
                if density + penalty > levels[bundle] and math.isfinite(density):
                    coordinates[state, k], pending[bundle], n_pending = trial, -1, n_pending - 1
                elif trial < coordinates[state, k]:
                    lows[bundle] = trial
                else:
                    highs[bundle] = trial
            if not n_pending:
                break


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
def sweeps_given(
    model: Model, hmm: Hmm, path: np.ndarray, count: int, rng: np.random.Generator
) -> Hmm:
    """Update the parameters `count` times, with the path held still."""
    for _ in range(count):
        statistics = path_statistics(model, hmm, path, rng)
        hmm = draw_parameters(model, hmm, statistics, np.int64(1), rng)
    return hmm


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
