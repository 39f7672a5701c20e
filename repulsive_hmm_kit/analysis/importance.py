"""Log weights of the posterior over a mixture of the atlas and the prior, for bridge sampling.

Densities are of unordered sets of states, measured against the states' and Dirichlet priors. The
posterior's is then likelihood * a^(close pairs) * c(N), and N independent states have N!.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import inner, kernel
from ..emissions.scalar_priors import gamma_variate
from ..sampler.atlas import Atlas, draw_from_mode, responsibilities
from ..sampler.model import (
    Hmm,
    Model,
    blank_hmm,
    build_hmm,
    close_pairs,
    draw_state,
    log_likelihood_of,
    normalise,
    size_of,
    weighted_index,
)


class Mixture(NamedTuple):
    """The proposal. The atlas suits sharp modes, and the prior suits a handful of rows."""

    atlas: Atlas
    atlas_share: float
    size_chances: np.ndarray  # of each N, when drawing from the prior


@inner
def _log_ratio(model: Model, mixture: Mixture, log_size_weights: np.ndarray, hmm: Hmm) -> float:
    """Return the log of the set prior over the mixture's density."""
    n_states = size_of(hmm)
    chance = (1 - mixture.atlas_share) * mixture.size_chances[n_states - 1]
    log_density = np.logaddexp(
        math.log(chance) + math.lgamma(n_states + 1.0),
        math.log(mixture.atlas_share) + responsibilities(model, mixture.atlas, hmm)[1],
    )
    penalty = model.repulsion.log_penalty * close_pairs(model.repulsion, hmm.points)
    return penalty + log_size_weights[n_states - 1] - log_density


@kernel
def log_ratios_at(
    model: Model,
    mixture: Mixture,
    log_size_weights: np.ndarray,
    coordinates: np.ndarray,
    probabilities: np.ndarray,
) -> np.ndarray:
    """Return the log weights, less the log-likelihoods, of draws that have one size."""
    ratios = np.empty(coordinates.shape[0])
    for draw in range(ratios.size):
        hmm = build_hmm(model, coordinates[draw], probabilities[draw])
        ratios[draw] = _log_ratio(model, mixture, log_size_weights, hmm)
    return ratios


@inner
def _draw_from_prior(model: Model, n_states: int, rng: np.random.Generator) -> Hmm:
    hmm = blank_hmm(model, n_states)
    for state in range(n_states):
        draw_state(model, hmm, state, rng)
        for row in range(1 + n_states):
            hmm.probabilities[row, state] = gamma_variate(1.0, rng)
    normalise(hmm.probabilities, hmm.probabilities)
    return hmm


@kernel
def proposed_log_weights(
    model: Model,
    mixture: Mixture,
    log_size_weights: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw from the mixture, and return the log weights."""
    weights, no_filter, atlas = np.empty(count), np.empty(0), mixture.atlas
    for index in range(count):
        if rng.random() < mixture.atlas_share:
            hmm, counts = draw_from_mode(model, atlas, weighted_index(atlas.chances, rng), rng)
        else:
            n_states = 1 + weighted_index(mixture.size_chances, rng)
            hmm, counts = _draw_from_prior(model, n_states, rng), True
        weights[index] = -np.inf
        if counts:
            weight = _log_ratio(model, mixture, log_size_weights, hmm)
            weight += log_likelihood_of(model, hmm, no_filter)
            weights[index] = weight if math.isfinite(weight) else -np.inf
    return weights
