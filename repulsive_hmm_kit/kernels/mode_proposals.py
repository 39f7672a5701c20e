"""The frozen proposals: one heavy-tailed distribution of whole Hmms for each mode.

A proposal draws x from a standard multivariate t, and maps it to a position (see `transform`):

    y = offset + factor @ x,      position = centre + spread * (exp(skew * y) - 1) / skew.

States are unordered, so each mode has a rule that matches a set of states to its own. A proposal
counts only where that rule returns the labels that it was drawn with. Every set then has at most
one position in each mode, and the N! labellings need no sum.
"""

import math
from typing import NamedTuple

import numpy as np

from ..emissions.scalar_priors import CIRCULAR, gamma_variate, wrap
from ..model.records import Model, dimension_of
from ..model.transitions import n_free
from ..support.compilation import inner, kernel
from ..support.references import by_reference
from .hmm import Hmm, permuted, size_of
from .transform import Transform, constrain, unconstrain


@by_reference
class ModeProposals(NamedTuple):
    """Arrays along a first axis of modes, padded to the largest mode."""

    walled: int
    gap: float
    chances: np.ndarray  # of proposing from each mode
    sizes: np.ndarray  # numbers of states
    clears: np.ndarray
    pivots: np.ndarray
    state_centres: np.ndarray  # (state, coordinate): where each of the mode's states typically is
    state_spreads: np.ndarray  # and how far it typically strays
    centres: np.ndarray
    spreads: np.ndarray
    skews: np.ndarray  # never exactly 0
    offsets: np.ndarray
    factors: np.ndarray  # lower triangular
    leap_sizes: np.ndarray  # for the Hamiltonian move; 0 where it is of no use


def empty_proposals(
    count: int = 0, n_states: int = 0, n_coordinates: int = 0, n_shared: int = 0
) -> ModeProposals:
    """Return zeros, with room for `count` modes of up to `n_states` states."""
    dimension = max(0, n_states * n_coordinates + n_free(n_states) + n_shared)
    return ModeProposals(
        walled=-1,
        gap=0.0,
        chances=np.zeros(count),
        sizes=np.zeros(count, np.int64),
        clears=np.zeros((count, n_states), np.int64),
        pivots=np.zeros((count, n_states + 1), np.int64),
        state_centres=np.zeros((count, n_states, n_coordinates)),
        state_spreads=np.zeros((count, n_states, n_coordinates)),
        centres=np.zeros((count, dimension)),
        spreads=np.zeros((count, dimension)),
        skews=np.zeros((count, dimension)),
        offsets=np.zeros((count, dimension)),
        factors=np.zeros((count, dimension, dimension)),
        leap_sizes=np.zeros(count),
    )


@inner
def transform_of(proposals: ModeProposals, mode: int) -> Transform:
    """Return a mode's transform."""
    clears, pivots = proposals.clears[mode], proposals.pivots[mode]
    return Transform(proposals.sizes[mode], proposals.walled, proposals.gap, clears, pivots)


@inner
def _degrees_of_freedom(dimension: int) -> float:
    return 6.0 + dimension


@inner
def _log_t_density(x: np.ndarray) -> float:
    df, square = _degrees_of_freedom(x.size), 0.0
    for value in x:
        square += value * value
    power = (df + x.size) / 2
    constant = math.lgamma(power) - math.lgamma(df / 2) - x.size / 2 * math.log(df * math.pi)
    return constant - power * math.log1p(square / df)


@inner
def to_position(proposals: ModeProposals, mode: int, x: np.ndarray) -> tuple[np.ndarray, float]:
    """Map x to a position, and return it with the log Jacobian."""
    position, log_jacobian = np.empty(x.size), 0.0
    for i in range(x.size):
        y = proposals.offsets[mode, i]
        for j in range(i + 1):
            y += proposals.factors[mode, i, j] * x[j]
        spread, skew = proposals.spreads[mode, i], proposals.skews[mode, i]
        position[i] = proposals.centres[mode, i] + spread * math.expm1(skew * y) / skew
        log_jacobian += math.log(spread * proposals.factors[mode, i, i]) + skew * y
    return position, log_jacobian


@inner
def stretch(proposals: ModeProposals, mode: int, position: np.ndarray, i: int) -> float:
    """Return exp(skew * y) for entry i of a position. The map reaches only where it is above 0."""
    deviation = position[i] - proposals.centres[mode, i]
    return 1 + proposals.skews[mode, i] * deviation / proposals.spreads[mode, i]


@inner
def _from_position(
    proposals: ModeProposals, mode: int, position: np.ndarray
) -> tuple[np.ndarray, float]:
    """Invert `to_position`. The log Jacobian is inf where the map does not reach."""
    x, log_jacobian = np.empty(position.size), 0.0
    for i in range(x.size):
        stretched = stretch(proposals, mode, position, i)
        if not stretched > 0:
            return x, np.inf
        rest = math.log(stretched) / proposals.skews[mode, i] - proposals.offsets[mode, i]
        for j in range(i):
            rest -= proposals.factors[mode, i, j] * x[j]
        diagonal = proposals.factors[mode, i, i]
        x[i] = rest / diagonal
        log_jacobian += math.log(proposals.spreads[mode, i] * diagonal * stretched)
    return x, log_jacobian


@kernel
def match(
    priors: np.ndarray, centres: np.ndarray, spreads: np.ndarray, coordinates: np.ndarray
) -> np.ndarray:
    """Return, for each of a mode's states, the state that matches it: nearest pairs first."""
    n_states = coordinates.shape[0]
    costs = np.zeros((n_states, n_states))
    for slot in range(n_states):
        for state in range(n_states):
            for k in range(priors.size):
                difference = coordinates[state, k] - centres[slot, k]
                difference = wrap(difference) if priors[k].kind == CIRCULAR else difference
                costs[slot, state] += (difference / spreads[slot, k]) ** 2
    order, taken = np.full(n_states, -1), np.zeros(n_states, np.int64)
    for _ in range(n_states):
        best_slot, best_state = -1, -1
        for slot in range(n_states):
            for state in range(n_states):
                is_free = order[slot] < 0 and not taken[state]
                if is_free and (best_slot < 0 or costs[slot, state] < costs[best_slot, best_state]):
                    best_slot, best_state = slot, state
        order[best_slot], taken[best_state] = best_state, 1
    return order


@inner
def keeps_labels(model: Model, proposals: ModeProposals, mode: int, hmm: Hmm) -> bool:
    """Say whether `proposal_density` would map this newly drawn Hmm back to where it came from."""
    priors = model.emission.priors
    centres, spreads = proposals.state_centres[mode], proposals.state_spreads[mode]
    order = match(priors, centres, spreads, hmm.coordinates)
    for state in range(order.size):
        if order[state] != state:
            return False
        for k in range(priors.size):
            turn = hmm.coordinates[state, k] - proposals.centres[mode, state * priors.size + k]
            if priors[k].kind == CIRCULAR and abs(turn) >= math.pi:
                return False
    return True


@inner
def matched_position(
    model: Model, proposals: ModeProposals, mode: int, hmm: Hmm
) -> tuple[np.ndarray, float]:
    """Match the states of `hmm` to a mode's, and `unconstrain` it there."""
    centres, spreads = proposals.state_centres[mode], proposals.state_spreads[mode]
    matched = permuted(model, hmm, match(model.emission.priors, centres, spreads, hmm.coordinates))
    return unconstrain(model, transform_of(proposals, mode), matched, proposals.centres[mode])


@kernel
def proposal_density(
    model: Model, proposals: ModeProposals, mode: int, hmm: Hmm
) -> tuple[np.ndarray, float]:
    """Return the x of `hmm` in a mode, and the log of the proposal's density over the priors'."""
    if proposals.sizes[mode] != size_of(hmm):
        return np.empty(0), -np.inf
    position, log_prior = matched_position(model, proposals, mode, hmm)
    x, log_jacobian = _from_position(proposals, mode, position)
    if not math.isfinite(log_prior + log_jacobian):
        return x, -np.inf
    return x, _log_t_density(x) - log_jacobian - log_prior


@inner
def responsibilities(model: Model, proposals: ModeProposals, hmm: Hmm) -> tuple[np.ndarray, float]:
    """Return each mode's share of the mixture at `hmm`, and the mixture's `proposal_density`."""
    shares, log_total = np.zeros(proposals.sizes.size), -np.inf
    for mode in range(shares.size):
        log_density = proposal_density(model, proposals, mode, hmm)[1]
        shares[mode] = math.log(proposals.chances[mode]) + log_density
        log_total = np.logaddexp(log_total, shares[mode])
    for mode in range(shares.size):
        shares[mode] = math.exp(shares[mode] - log_total)
    return shares, log_total


@kernel
def draw_from_mode(
    model: Model, proposals: ModeProposals, mode: int, rng: np.random.Generator
) -> tuple[Hmm, bool]:
    """Draw an Hmm from one mode's proposal, and say whether it counts."""
    x = np.empty(dimension_of(model, proposals.sizes[mode]))
    df = _degrees_of_freedom(x.size)
    radius = math.sqrt(df / (2 * gamma_variate(df / 2, rng)))
    for i in range(x.size):
        x[i] = radius * rng.standard_normal()
    position = to_position(proposals, mode, x)[0]
    hmm, log_prior = constrain(model, transform_of(proposals, mode), position)
    return hmm, log_prior > -np.inf and keeps_labels(model, proposals, mode, hmm)
