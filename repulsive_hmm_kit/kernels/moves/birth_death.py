"""Add a state drawn from the prior, or remove one chosen uniformly.

The new state's parameters and Gamma weights come from their priors, which cancel, and the
Jacobian is 1. What remains of a birth's ratio, besides the likelihood and the set prior, is
P(death at N + 1) / (N + 1) / P(birth at N).
"""

import math

import numpy as np

from ...emissions.scalar_priors import gamma_variate
from ...support.compilation import inner
from ..hmm import (
    Hmm,
    Model,
    blank_hmm,
    copy_state,
    draw_state,
    draw_weights,
    log_reverse_odds,
    normalise,
    random_index,
    size_of,
)


@inner
def _log_birth_factor(n_states: int, max_states: int) -> float:
    return log_reverse_odds(n_states, max_states) - math.log(n_states + 1.0)


@inner
def propose_birth(model: Model, hmm: Hmm, rng: np.random.Generator) -> tuple[Hmm, float]:
    """Return a larger Hmm, and its log ratio without the likelihood and the set prior."""
    n_states = size_of(hmm)
    weights = draw_weights(hmm, rng)
    larger = blank_hmm(model, n_states + 1)
    for state in range(n_states):
        copy_state(hmm, state, larger, state)
    draw_state(model, larger, n_states, rng)
    for row in range(n_states + 2):
        for column in range(n_states + 1):
            is_old = row <= n_states and column < n_states
            weight = weights[row, column] if is_old else gamma_variate(1.0, rng)
            larger.probabilities[row, column] = weight
    normalise(larger.probabilities, larger.probabilities)
    return larger, _log_birth_factor(n_states, model.repulsion.max_states)


@inner
def propose_death(model: Model, hmm: Hmm, rng: np.random.Generator) -> tuple[Hmm, float]:
    """Return a smaller Hmm, and its log ratio without the likelihood and the set prior."""
    n_left = size_of(hmm) - 1
    victim = random_index(n_left + 1, rng)
    smaller = blank_hmm(model, n_left)
    for state in range(n_left):
        copy_state(hmm, state + (state >= victim), smaller, state)
    for row in range(1 + n_left):
        for column in range(n_left):
            old_row, old_column = row + (row > victim), column + (column >= victim)
            smaller.probabilities[row, column] = hmm.probabilities[old_row, old_column]
    normalise(smaller.probabilities, smaller.probabilities)
    return smaller, -_log_birth_factor(n_left, model.repulsion.max_states)
