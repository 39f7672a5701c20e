"""The frozen proposals: one heavy-tailed distribution of whole Hmms for each mode.

A proposal draws x from a standard multivariate t, and maps it to a position in the mode's chart:

    y = offset + factor @ x,      position = centre + spread * (exp(skew * y) - 1) / skew.

States are unordered, so each mode has a rule that matches a set of states to its own. A proposal
counts only where that rule returns the labels that it was drawn with. Every set then has at most
one position in each mode, and the N! labellings need no sum.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import inner, kernel
from ..emissions.scalar_priors import CIRCULAR, gamma_variate, wrap
from .chart import Chart, dimension_of, fold, unfold
from .model import Hmm, Model, permuted, size_of


class Atlas(NamedTuple):
    """Arrays along a first axis of modes, padded to the largest mode."""

    walled: int
    gap: float
    chances: np.ndarray  # of proposing from each mode
    sizes: np.ndarray  # numbers of states
    clears: np.ndarray
    pivots: np.ndarray
    anchors: np.ndarray  # (state, coordinate): where each of the mode's states typically is
    reaches: np.ndarray  # and how far it typically strays
    centres: np.ndarray
    spreads: np.ndarray
    skews: np.ndarray  # never exactly 0
    offsets: np.ndarray
    factors: np.ndarray  # lower triangular
    leap_sizes: np.ndarray  # for the Hamiltonian move; 0 where it is of no use


@inner
def chart_of(atlas: Atlas, mode: int) -> Chart:
    """Return a mode's chart."""
    return Chart(atlas.sizes[mode], atlas.walled, atlas.gap, atlas.clears[mode], atlas.pivots[mode])


@inner
def _degrees_of_freedom(dimension: int) -> float:
    return 6.0 + dimension


@inner
def _log_t_density(x: np.ndarray) -> float:
    df, square = _degrees_of_freedom(x.size), 0.0
    for value in x:
        square += value * value
    constant = math.lgamma((df + x.size) / 2) - math.lgamma(df / 2)
    return (
        constant - x.size / 2 * math.log(df * math.pi) - (df + x.size) / 2 * math.log1p(square / df)
    )


@inner
def to_position(atlas: Atlas, mode: int, x: np.ndarray) -> tuple[np.ndarray, float]:
    """Map x to a position, and return it with the log Jacobian."""
    position, log_jacobian = np.empty(x.size), 0.0
    for i in range(x.size):
        y = atlas.offsets[mode, i]
        for j in range(i + 1):
            y += atlas.factors[mode, i, j] * x[j]
        spread, skew = atlas.spreads[mode, i], atlas.skews[mode, i]
        position[i] = atlas.centres[mode, i] + spread * math.expm1(skew * y) / skew
        log_jacobian += math.log(spread * atlas.factors[mode, i, i]) + skew * y
    return position, log_jacobian


@inner
def stretch(atlas: Atlas, mode: int, position: np.ndarray, i: int) -> float:
    """Return exp(skew * y) for entry i of a position. The map reaches only where it is above 0."""
    return (
        1 + atlas.skews[mode, i] * (position[i] - atlas.centres[mode, i]) / atlas.spreads[mode, i]
    )


@inner
def _from_position(atlas: Atlas, mode: int, position: np.ndarray) -> tuple[np.ndarray, float]:
    """Invert `to_position`. The log Jacobian is inf where the map does not reach."""
    x, log_jacobian = np.empty(position.size), 0.0
    for i in range(x.size):
        stretched = stretch(atlas, mode, position, i)
        if not stretched > 0:
            return x, np.inf
        rest = math.log(stretched) / atlas.skews[mode, i] - atlas.offsets[mode, i]
        for j in range(i):
            rest -= atlas.factors[mode, i, j] * x[j]
        x[i] = rest / atlas.factors[mode, i, i]
        log_jacobian += math.log(atlas.spreads[mode, i] * atlas.factors[mode, i, i] * stretched)
    return x, log_jacobian


@kernel
def match(
    priors: np.ndarray, anchors: np.ndarray, reaches: np.ndarray, coordinates: np.ndarray
) -> np.ndarray:
    """Return, for each anchor, the state that takes its place: nearest pairs first."""
    n_states = coordinates.shape[0]
    costs = np.zeros((n_states, n_states))
    for anchor in range(n_states):
        for state in range(n_states):
            for k in range(priors.size):
                difference = coordinates[state, k] - anchors[anchor, k]
                difference = wrap(difference) if priors[k].kind == CIRCULAR else difference
                costs[anchor, state] += (difference / reaches[anchor, k]) ** 2
    order, taken = np.full(n_states, -1), np.zeros(n_states, np.int64)
    for _ in range(n_states):
        best_anchor, best_state = -1, -1
        for anchor in range(n_states):
            for state in range(n_states if order[anchor] < 0 else 0):
                nearer = best_anchor < 0 or costs[anchor, state] < costs[best_anchor, best_state]
                if nearer and not taken[state]:
                    best_anchor, best_state = anchor, state
        order[best_anchor], taken[best_state] = best_state, 1
    return order


@inner
def is_own(model: Model, atlas: Atlas, mode: int, hmm: Hmm) -> bool:
    """Say whether `place`, given this freshly unfolded Hmm, would return where it came from."""
    priors = model.emission.priors
    order = match(priors, atlas.anchors[mode], atlas.reaches[mode], hmm.coordinates)
    for state in range(order.size):
        if order[state] != state:
            return False
        for k in range(priors.size):
            turn = hmm.coordinates[state, k] - atlas.centres[mode, state * priors.size + k]
            if priors[k].kind == CIRCULAR and abs(turn) >= math.pi:
                return False
    return True


@kernel
def place(model: Model, atlas: Atlas, mode: int, hmm: Hmm) -> tuple[np.ndarray, float]:
    """Return the x of `hmm` in a mode, and the log of the proposal's density over the priors'."""
    if atlas.sizes[mode] != size_of(hmm):
        return np.empty(0), -np.inf
    order = match(model.emission.priors, atlas.anchors[mode], atlas.reaches[mode], hmm.coordinates)
    matched = permuted(model, hmm, order)
    position, log_prior = fold(model, chart_of(atlas, mode), matched, atlas.centres[mode])
    x, log_jacobian = _from_position(atlas, mode, position)
    if not math.isfinite(log_prior + log_jacobian):
        return x, -np.inf
    return x, _log_t_density(x) - log_jacobian - log_prior


@inner
def responsibilities(model: Model, atlas: Atlas, hmm: Hmm) -> tuple[np.ndarray, float]:
    """Return each mode's share of the mixture at `hmm`, and the mixture's `place` density."""
    shares, log_total = np.zeros(atlas.sizes.size), -np.inf
    for mode in range(shares.size):
        shares[mode] = math.log(atlas.chances[mode]) + place(model, atlas, mode, hmm)[1]
        log_total = np.logaddexp(log_total, shares[mode])
    for mode in range(shares.size):
        shares[mode] = math.exp(shares[mode] - log_total)
    return shares, log_total


@kernel
def draw_from_mode(
    model: Model, atlas: Atlas, mode: int, rng: np.random.Generator
) -> tuple[Hmm, bool]:
    """Draw an Hmm from one mode's proposal, and say whether it counts."""
    x = np.empty(dimension_of(model, atlas.sizes[mode]))
    df = _degrees_of_freedom(x.size)
    radius = math.sqrt(df / (2 * gamma_variate(df / 2, rng)))
    for i in range(x.size):
        x[i] = radius * rng.standard_normal()
    hmm, log_prior = unfold(model, chart_of(atlas, mode), to_position(atlas, mode, x)[0])
    return hmm, log_prior > -np.inf and is_own(model, atlas, mode, hmm)
