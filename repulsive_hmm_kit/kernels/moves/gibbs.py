"""The fast sweep within N: draw a path of states, then the parameters given its statistics."""

import math

import numpy as np

from ...emissions.scalar_priors import gamma_variate, log_prior, value_at
from ...support.compilation import inner, kernel
from ..hmm import (
    Hmm,
    Model,
    blank_hmm,
    copy_vector,
    derive,
    draw_state,
    log_uniform,
    neighbours,
    normalise,
    refresh,
    size_of,
)
from ..recursions import Statistics, draw_path, path_statistics

_WINDOW = 8.0  # Priors of coordinates have a standard deviation of about 1 to 2.
_MOST_SHRINKS = 100


@inner
def state_fit(hmm: Hmm, state: int, sums: np.ndarray) -> float:
    """Return the log-likelihood of the rows whose features add up to ``sums[state]``."""
    fit = 0.0
    for k in range(sums.shape[1]):
        fit += hmm.natural[state, k] * sums[state, k]
    return fit


@inner
def _update_state(
    model: Model, hmm: Hmm, state: int, sums: np.ndarray, rng: np.random.Generator
) -> None:
    """Slice-sample each coordinate in turn, shrinking a window placed at random (Neal 2003)."""
    repulsion, n_states = model.repulsion, size_of(hmm)
    numbers = refresh(model, hmm, state)
    for k in range(numbers.size):
        prior, current = model.emission.priors[k], hmm.coordinates[state, k]
        level = state_fit(hmm, state, sums) + log_prior(prior, current) + log_uniform(rng)
        close = neighbours(repulsion, hmm.points, n_states, state)
        low = current - _WINDOW * rng.random()
        high = low + _WINDOW
        for attempt in range(_MOST_SHRINKS + 1):
            trial = low + (high - low) * rng.random() if attempt < _MOST_SHRINKS else current
            numbers[k] = value_at(prior, trial)
            derive(model, hmm, state, numbers)
            more_close = neighbours(repulsion, hmm.points, n_states, state) - close
            density = state_fit(hmm, state, sums) + log_prior(prior, trial)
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
    for row in range(1 + n_states):
        for column in range(n_states):
            result.probabilities[row, column] = gamma_variate(
                1 + statistics.counts[row, column], rng
            )
    normalise(result.probabilities, result.probabilities)
    for state in range(n_states):
        copy_vector(hmm.coordinates[state], result.coordinates[state])
        copy_vector(hmm.points[state], result.points[state])
    for visit in range(rounds * n_states):
        _update_state(model, result, visit % n_states, statistics.sums, rng)
    return result


@inner
def gibbs_sweep(model: Model, hmm: Hmm, filtered: np.ndarray, rng: np.random.Generator) -> Hmm:
    """Make one sweep. `filtered` must hold the forward pass of `hmm`."""
    path = draw_path(model.starts, hmm.probabilities, filtered, rng)
    statistics = path_statistics(model.features, model.starts, path, size_of(hmm))
    return draw_parameters(model, hmm, statistics, np.int64(1), rng)


@kernel
def statistics_and_guess(
    model: Model, path: np.ndarray, n_states: int, rng: np.random.Generator
) -> tuple[Statistics, Hmm]:
    """Return a path's statistics, and states from the prior from which to fit them."""
    hmm = blank_hmm(model, n_states)
    for state in range(n_states):
        draw_state(model, hmm, state, rng)
    return path_statistics(model.features, model.starts, path, n_states), hmm
