"""Split a state in two, or combine two.

A split is a bijection of (state, noise), the same for every family:

- each coordinate z becomes z - u and z + u, with Jacobian 2. For a covariance these are
  Bartlett coordinates, so any two covariances combine;
- the weights into the state are shared out by r, and those out of it tilted by t, as
  `transitions.split_weights` describes;
- each slope b between the state and another becomes b - v and b + v, with Jacobian 2. The slopes
  between the two new states come from their prior, which cancels.

Two values of the noise give the same unordered pair. So, besides the likelihood and the set prior,
a split's ratio is

    (prior ratio of coordinates, weights and slopes) * Jacobian
        * P(combine at N + 1) P(this pair) / (P(split at N) / N * 2 q(noise)).
"""

import math
from typing import NamedTuple

import numpy as np

from ...emissions.scalar_priors import CIRCULAR, gamma_variate, log_prior, wrap
from ...model import transitions
from ...model.records import Model, n_terms_of
from ...model.shared import draw_slope, first_slope, log_slope_prior
from ...model.transitions import combine_weights, draw_weights, normalise, split_weights
from ...support.compilation import inner, kernel
from ..hmm import Hmm, blank_hmm, copy_shared, copy_state, permuted, refresh, size_of
from ..randomness import random_index, weighted_index
from .directions import log_reverse_odds

# u, v and t are normal, each with a standard deviation picked from these: bold for few rows, timid
# for many.
_OFFSET_SDS = (1.0, 0.3, 0.1, 0.04)
_TILT_SDS = (0.8, 0.55, 0.35, 0.15)
_SHARE_SHAPE = 2.0  # r is Beta(2, 2)


class Noise(NamedTuple):
    """What a split adds."""

    offsets: np.ndarray  # u, per coordinate
    shares: np.ndarray  # r, per row of the smaller weights
    tilts: np.ndarray  # t, per column of the larger weights
    slope_offsets: np.ndarray  # v, per row of `_slope_slots`
    pair_slopes: np.ndarray  # from the parent to the new state, and then back


class Factors(NamedTuple):
    """The logarithms of the factors of a ratio, besides the likelihood and the set prior."""

    priors: float
    noise: float
    jacobian: float
    choice: float  # of the move and of its states


@inner
def _total(factors: Factors) -> float:
    return factors.priors + factors.noise + factors.jacobian + factors.choice


@inner
def _difference(model: Model, hmm: Hmm, first: int, second: int, k: int) -> float:
    difference = hmm.coordinates[second, k] - hmm.coordinates[first, k]
    return wrap(difference) if model.emission.priors[k]["kind"] == CIRCULAR else difference


@inner
def _pair_chances(model: Model, hmm: Hmm) -> np.ndarray:
    """Return the chance of each pair i < j, at i * N + j; near pairs are likelier."""
    n_states = size_of(hmm)
    chances = np.zeros((1, n_states * n_states))
    for first in range(n_states):
        for second in range(first + 1, n_states):
            square = 0.05
            for k in range(hmm.coordinates.shape[1]):
                square += _difference(model, hmm, first, second, k) ** 2
            chances[0, first * n_states + second] = 1 / square
    normalise(chances, chances)
    return chances[0]


@inner
def _draw_normals(out: np.ndarray, sds: tuple[float, ...], rng: np.random.Generator) -> None:
    sd = sds[random_index(len(sds), rng)]
    for k in range(out.size):
        out[k] = sd * rng.standard_normal()


@inner
def _log_normals_density(values: np.ndarray, sds: tuple[float, ...]) -> float:
    square = 0.0
    for value in values:
        square += value * value
    log_density = -np.inf
    for sd in sds:
        term = -0.5 * square / sd**2 - values.size * math.log(sd * math.sqrt(math.tau))
        log_density = np.logaddexp(log_density, term)
    return log_density - math.log(len(sds))


@inner
def _slope_slots(model: Model, n_states: int, parent: int) -> np.ndarray:
    """For each slope that a split divides, return its place and those of its two parts."""
    n_terms = n_terms_of(model)
    slots, row = np.empty((2 * (n_states - 1) * n_terms, 3), np.int64), 0
    for other in range(n_states):
        if other == parent:
            continue
        for k in range(n_terms):
            for column in range(3):
                size, own = n_states + (column > 0), n_states if column == 2 else parent
                slots[row, column] = first_slope(size, n_terms, other, own) + k
                slots[row + 1, column] = first_slope(size, n_terms, own, other) + k
            row += 2
    return slots


@inner
def _split_factors(
    model: Model, smaller: Hmm, weights: np.ndarray, parent: int, noise: Noise, larger: Hmm
) -> Factors:
    """Return a split's factors, and write the probabilities that it gives to `larger`."""
    n_states = size_of(smaller)
    larger_weights, jacobian = split_weights(weights, parent, noise.shares, noise.tilts)
    normalise(larger_weights, larger.probabilities)
    jacobian += math.log(2) * (noise.offsets.size + noise.slope_offsets.size)
    priors, density = 0.0, 0.0
    for weight in larger_weights.ravel():
        priors += transitions.log_weight_prior(weight)
    for weight in weights.ravel():
        priors -= transitions.log_weight_prior(weight)
    for k in range(noise.offsets.size):
        prior = model.emission.priors[k]
        if prior.kind == CIRCULAR and abs(noise.offsets[k]) > math.pi / 2:
            # Combining takes the shorter arc, so it could not undo this.
            return Factors(0.0, 0.0, 0.0, -np.inf)
        priors -= log_prior(prior, smaller.coordinates[parent, k])
        priors += log_prior(prior, larger.coordinates[parent, k])
        priors += log_prior(prior, larger.coordinates[n_states, k])

    if noise.slope_offsets.size:
        df = model.extension.slope_df
        for slot in _slope_slots(model, n_states, parent):
            priors -= log_slope_prior(smaller.shared[slot[0]], df)
            priors += log_slope_prior(larger.shared[slot[1]], df)
            priors += log_slope_prior(larger.shared[slot[2]], df)
        density += _log_normals_density(noise.slope_offsets, _OFFSET_SDS)
    density += _log_normals_density(noise.offsets, _OFFSET_SDS)
    density += _log_normals_density(noise.tilts, _TILT_SDS)
    log_beta = 2 * math.lgamma(_SHARE_SHAPE) - math.lgamma(2 * _SHARE_SHAPE)
    for share in noise.shares:
        density += (_SHARE_SHAPE - 1) * math.log(share * (1 - share)) - log_beta
    pair_chance = _pair_chances(model, larger)[parent * (n_states + 1) + n_states]
    odds = log_reverse_odds(n_states, model.repulsion.max_states)
    return Factors(priors, -density, jacobian, odds + math.log(pair_chance * n_states / 2))


@inner
def _blank_noise(model: Model, n_states: int) -> Noise:
    return Noise(
        np.empty(model.emission.priors.size),
        np.empty(1 + n_states),
        np.empty(1 + n_states),
        np.empty(2 * (n_states - 1) * n_terms_of(model)),
        np.empty(2 * n_terms_of(model)),
    )


@kernel
def split(
    model: Model, hmm: Hmm, weights: np.ndarray, parent: int, noise: Noise
) -> tuple[Hmm, Factors]:
    """Split `parent` into itself and a new last state."""
    n_states = size_of(hmm)
    larger = blank_hmm(model, n_states + 1)
    for state in range(n_states):
        copy_state(hmm, state, larger, state)
    for k in range(noise.offsets.size):
        larger.coordinates[parent, k] = hmm.coordinates[parent, k] - noise.offsets[k]
        larger.coordinates[n_states, k] = hmm.coordinates[parent, k] + noise.offsets[k]
    refresh(model, larger, parent)
    refresh(model, larger, n_states)
    copy_shared(model, hmm, np.arange(n_states), larger)
    for row, slot in enumerate(_slope_slots(model, n_states, parent)):
        larger.shared[slot[1]] = hmm.shared[slot[0]] - noise.slope_offsets[row]
        larger.shared[slot[2]] = hmm.shared[slot[0]] + noise.slope_offsets[row]
    n_terms = n_terms_of(model)
    for k in range(n_terms):
        forth = first_slope(n_states + 1, n_terms, parent, n_states) + k
        back = first_slope(n_states + 1, n_terms, n_states, parent) + k
        larger.shared[forth] = noise.pair_slopes[k]
        larger.shared[back] = noise.pair_slopes[n_terms + k]
    return larger, _split_factors(model, hmm, weights, parent, noise, larger)


@kernel
def combine(model: Model, hmm: Hmm, weights: np.ndarray, parent: int) -> tuple[Hmm, Factors]:
    """Combine the last state into `parent`."""
    n_left = size_of(hmm) - 1
    noise = _blank_noise(model, n_left)
    smaller = permuted(model, hmm, np.arange(n_left))
    for k in range(noise.offsets.size):
        noise.offsets[k] = _difference(model, hmm, parent, n_left, k) / 2
        smaller.coordinates[parent, k] += noise.offsets[k]
    refresh(model, smaller, parent)
    for row, slot in enumerate(_slope_slots(model, n_left, parent)):
        noise.slope_offsets[row] = (hmm.shared[slot[2]] - hmm.shared[slot[1]]) / 2
        smaller.shared[slot[0]] += noise.slope_offsets[row]
    smaller_weights = combine_weights(weights, parent, noise.shares, noise.tilts)
    normalise(smaller_weights, smaller.probabilities)
    back = _split_factors(model, smaller, smaller_weights, parent, noise, hmm)
    return smaller, Factors(-back.priors, -back.noise, -back.jacobian, -back.choice)


@inner
def itemised_split(model: Model, hmm: Hmm, rng: np.random.Generator) -> tuple[Hmm, Factors]:
    """Split a state at random. `inference.jumps` also runs this as plain Python."""
    noise = _blank_noise(model, size_of(hmm))
    _draw_normals(noise.offsets, _OFFSET_SDS, rng)
    _draw_normals(noise.tilts, _TILT_SDS, rng)
    if noise.slope_offsets.size:
        _draw_normals(noise.slope_offsets, _OFFSET_SDS, rng)
    for k in range(noise.pair_slopes.size):
        noise.pair_slopes[k] = draw_slope(model.extension.slope_df, rng)
    for row in range(noise.shares.size):
        first = gamma_variate(_SHARE_SHAPE, rng)
        noise.shares[row] = first / (first + gamma_variate(_SHARE_SHAPE, rng))
    weights = draw_weights(hmm.probabilities, rng)
    return split(model, hmm, weights, random_index(size_of(hmm), rng), noise)


@inner
def itemised_combine(model: Model, hmm: Hmm, rng: np.random.Generator) -> tuple[Hmm, Factors]:
    """Combine a pair at random. `inference.jumps` also runs this as plain Python."""
    n_states = size_of(hmm)
    first, second = divmod(weighted_index(_pair_chances(model, hmm), rng), n_states)
    if first == second:  # Rounding left the chances' sum just short of 1.
        return hmm, Factors(0.0, 0.0, 0.0, -np.inf)
    order = np.arange(n_states)
    order[second], order[-1] = order[-1], second
    reordered = permuted(model, hmm, order)
    return combine(model, reordered, draw_weights(reordered.probabilities, rng), first)


@inner
def propose_split(model: Model, hmm: Hmm, rng: np.random.Generator) -> tuple[Hmm, float]:
    """Return a larger Hmm, and its log ratio without the likelihood and the set prior."""
    larger, factors = itemised_split(model, hmm, rng)
    return larger, _total(factors)


@inner
def propose_combine(model: Model, hmm: Hmm, rng: np.random.Generator) -> tuple[Hmm, float]:
    """Return a smaller Hmm, and its log ratio without the likelihood and the set prior."""
    smaller, factors = itemised_combine(model, hmm, rng)
    return smaller, _total(factors)
