"""The paper's sweep within N: random-walk Metropolis on the likelihood with states summed out.

Every walk is symmetric in its coordinate (for a weight w, in log w, whose Jacobian is w), so a
ratio is the likelihood's times the prior's.
"""

import math

import numpy as np

from ...emissions.scalar_priors import log_prior
from ...model import shared
from ...model.records import Model, n_slopes_of
from ...model.transitions import draw_weights, log_weight_prior, normalise
from ...support.compilation import inner
from ..hmm import Hmm, build_hmm, refresh, size_of
from ..likelihood import log_likelihood_of
from ..randomness import log_uniform
from ..repulsion import neighbours

TARGET_ACCEPTANCE = 0.25


def first_steps(model: Model, size: float) -> np.ndarray:
    """Return the `steps` with which a chain begins."""
    return np.full(model.emission.priors.size + 3, size)


@inner
def _record(
    steps: np.ndarray, tally: np.ndarray, kind: int, accepted: bool, learning_rate: float
) -> None:
    steps[kind] *= math.exp(learning_rate * (accepted - TARGET_ACCEPTANCE))
    steps[kind] = min(steps[kind], 10.0)
    tally[0] += 1
    tally[1] += accepted


@inner
def random_walk_sweep(
    model: Model,
    start: Hmm,
    log_likelihood: float,
    steps: np.ndarray,
    learning_rate: float,
    tally: np.ndarray,
    stop: np.ndarray,
    rng: np.random.Generator,
) -> tuple[Hmm, float]:
    """Propose a new value for each coordinate, each weight and each shared parameter in turn.

    `steps` holds a step size for each coordinate, then for initial weights, transition weights and
    shared parameters. They adapt while `learning_rate` is above 0. The sweep ends early once
    ``stop[0]`` is set.
    """
    hmm = build_hmm(model, start.coordinates, start.probabilities, start.shared)
    n_states, n_coordinates = hmm.coordinates.shape
    repulsion, no_filter = model.repulsion, np.empty(0)
    for state in range(n_states):
        for k in range(n_coordinates):
            if stop[0]:
                return hmm, log_likelihood
            prior, current = model.emission.priors[k], hmm.coordinates[state, k]
            close = neighbours(repulsion, hmm.points, n_states, state)
            hmm.coordinates[state, k] += steps[k] * rng.standard_normal()
            refresh(model, hmm, state)
            proposed = log_likelihood_of(model, hmm, no_filter)
            more_close = neighbours(repulsion, hmm.points, n_states, state) - close
            log_ratio = proposed - log_likelihood + repulsion.log_penalty * more_close
            log_ratio += log_prior(prior, hmm.coordinates[state, k]) - log_prior(prior, current)
            accepted = log_ratio > log_uniform(rng)
            if accepted:
                log_likelihood = proposed
            else:
                hmm.coordinates[state, k] = current
                refresh(model, hmm, state)
            _record(steps, tally, k, accepted, learning_rate)

    weights = draw_weights(hmm.probabilities, rng)
    for row in range(1 + n_states if size_of(hmm) > 1 else 0):
        kind = n_coordinates + min(row, 1)
        for column in range(n_states):
            if stop[0]:
                return hmm, log_likelihood
            current, step = weights[row, column], steps[kind] * rng.standard_normal()
            weights[row, column] = current * math.exp(step)
            normalise(weights[row : row + 1], hmm.probabilities[row : row + 1])
            proposed = log_likelihood_of(model, hmm, no_filter)
            log_ratio = proposed - log_likelihood + step
            log_ratio += log_weight_prior(weights[row, column]) - log_weight_prior(current)
            accepted = log_ratio > log_uniform(rng)
            if accepted:
                log_likelihood = proposed
            else:
                weights[row, column] = current
                normalise(weights[row : row + 1], hmm.probabilities[row : row + 1])
            _record(steps, tally, kind, accepted, learning_rate)

    n_slopes, kind = n_slopes_of(model, n_states), n_coordinates + 2
    for k in range(hmm.shared.size):
        if stop[0]:
            break
        current, df = hmm.shared[k], model.extension.slope_df
        before = log_likelihood + shared.log_prior(hmm.shared, n_slopes, df)
        hmm.shared[k] += steps[kind] * rng.standard_normal()
        proposed = log_likelihood_of(model, hmm, no_filter)
        accepted = proposed + shared.log_prior(hmm.shared, n_slopes, df) - before > log_uniform(rng)
        if accepted:
            log_likelihood = proposed
        else:
            hmm.shared[k] = current
        _record(steps, tally, kind, accepted, learning_rate)
    return hmm, log_likelihood
