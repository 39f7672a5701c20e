"""Add a state drawn from the prior, or remove one chosen uniformly.

The new state's parameters, Gamma weights and slopes come from their priors, which cancel, and the
Jacobian is 1. What remains of a birth's ratio, besides the likelihood and the set prior, is
P(death at N + 1) / (N + 1) / P(birth at N).
"""

import math

import numpy as np

from ...model import transitions
from ...model.records import Model, n_slopes_of
from ...model.shared import draw_from_prior
from ...model.transitions import draw_weights, normalise
from ...support.compilation import inner
from ..hmm import Hmm, blank_hmm, copy_shared, copy_state, draw_state, permuted, size_of
from ..randomness import random_index
from .directions import log_reverse_odds


@inner
def _log_birth_factor(n_states: int, max_states: int) -> float:
    return log_reverse_odds(n_states, max_states) - math.log(n_states + 1.0)


@inner
def propose_birth(model: Model, hmm: Hmm, rng: np.random.Generator) -> tuple[Hmm, float]:
    """Return a larger Hmm, and its log ratio without the likelihood and the set prior."""
    n_states = size_of(hmm)
    weights = draw_weights(hmm.probabilities, rng)
    larger = blank_hmm(model, n_states + 1)
    for state in range(n_states):
        copy_state(hmm, state, larger, state)
    draw_state(model, larger, n_states, rng)
    transitions.add_state(weights, rng, larger.probabilities)
    draw_from_prior(larger.shared, n_slopes_of(model, n_states + 1), model.extension.slope_df, rng)
    copy_shared(model, hmm, np.arange(n_states), larger)
    return larger, _log_birth_factor(n_states, model.repulsion.max_states)


@inner
def propose_death(model: Model, hmm: Hmm, rng: np.random.Generator) -> tuple[Hmm, float]:
    """Return a smaller Hmm, and its log ratio without the likelihood and the set prior."""
    n_left = size_of(hmm) - 1
    victim = random_index(n_left + 1, rng)
    survivors = np.arange(n_left)
    for state in range(victim, n_left):
        survivors[state] += 1
    smaller = permuted(model, hmm, survivors)
    normalise(smaller.probabilities, smaller.probabilities)
    return smaller, -_log_birth_factor(n_left, model.repulsion.max_states)
