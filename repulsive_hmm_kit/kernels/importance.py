"""Log weights of the posterior over a mixture of mode proposals and the prior, for bridge sampling.

Densities are of unordered sets of states, measured against the parameters' own priors. The
posterior's is then likelihood * a^(close pairs) * c(N), and N independent states have N!.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.records import Model, n_slopes_of
from ..model.shared import draw_from_prior
from ..model.transitions import draw_weight, normalise
from ..support.compilation import inner, kernel
from .hmm import Hmm, blank_hmm, build_hmm, draw_state, size_of
from .likelihood import log_likelihood_of
from .mode_proposals import ModeProposals, draw_from_mode, responsibilities
from .randomness import weighted_index
from .repulsion import log_set_prior


class Mixture(NamedTuple):
    """The proposal. Mode proposals suit sharp modes, and the prior suits a handful of rows."""

    proposals: ModeProposals
    mode_share: float
    size_chances: np.ndarray  # of each N, when drawing from the prior


@inner
def _log_ratio(model: Model, mixture: Mixture, log_size_weights: np.ndarray, hmm: Hmm) -> float:
    """Return the log of the set prior over the mixture's density."""
    n_states = size_of(hmm)
    chance = (1 - mixture.mode_share) * mixture.size_chances[n_states - 1]
    log_density = np.logaddexp(
        math.log(chance) + math.lgamma(n_states + 1.0),
        math.log(mixture.mode_share) + responsibilities(model, mixture.proposals, hmm)[1],
    )
    return log_set_prior(model.repulsion, hmm.points, log_size_weights) - log_density


@kernel
def log_ratios_at(
    model: Model,
    mixture: Mixture,
    log_size_weights: np.ndarray,
    coordinates: np.ndarray,
    probabilities: np.ndarray,
    shared: np.ndarray,
) -> np.ndarray:
    """Return the log weights, less the log-likelihoods, of draws that have one size."""
    ratios = np.empty(coordinates.shape[0])
    for draw in range(ratios.size):
        hmm = build_hmm(model, coordinates[draw], probabilities[draw], shared[draw])
        ratios[draw] = _log_ratio(model, mixture, log_size_weights, hmm)
    return ratios


@inner
def _draw_from_prior(model: Model, n_states: int, rng: np.random.Generator) -> Hmm:
    hmm = blank_hmm(model, n_states)
    for state in range(n_states):
        draw_state(model, hmm, state, rng)
        for row in range(1 + n_states):
            hmm.probabilities[row, state] = draw_weight(0.0, rng)
    normalise(hmm.probabilities, hmm.probabilities)
    draw_from_prior(hmm.shared, n_slopes_of(model, n_states), model.extension.slope_df, rng)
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
    weights, no_filter, proposals = np.empty(count), np.empty(0), mixture.proposals
    for index in range(count):
        if rng.random() < mixture.mode_share:
            mode = weighted_index(proposals.chances, rng)
            hmm, counts = draw_from_mode(model, proposals, mode, rng)
        else:
            n_states = 1 + weighted_index(mixture.size_chances, rng)
            hmm, counts = _draw_from_prior(model, n_states, rng), True
        weights[index] = -np.inf
        if counts:
            weight = _log_ratio(model, mixture, log_size_weights, hmm)
            weight += log_likelihood_of(model, hmm, no_filter)
            weights[index] = weight if math.isfinite(weight) else -np.inf
    return weights
