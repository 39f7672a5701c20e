"""The tree of merges of one draw's states.

The *overlap* of two distributions is the integral of the smaller density: 1 if they are the same,
and 0 if they never give the same values. A group's distribution is the mixture of its states',
weighted by their shares of time.
"""

from typing import NamedTuple

import numpy as np

from ...inference.densities import Densities
from ...model.observations import Observations
from ...model.parameters import Parameters
from ...model.transitions import stationary_distribution

# A state is set aside as outliers if it is rare, and also fleeting or next to empty.
RARE_SHARE, FLEETING_STAY, FEWEST_ROWS = 0.02, 1.3, 5
_MOST_DISCOUNT, _HALF_DISCOUNT_SIZE = 0.4, 100
_SIMULATED_FRAMES = 4000  # in all states together, which gives an overlap an error of about 0.01
_FEWEST_SIMULATED_ROWS = 50  # per state


class MergeTree(NamedTuple):
    """How a draw's states merge, the pair that overlaps most first.

    Attributes
    ----------
    counted
        The states that are not outliers.
    merges
        (merge, 2): the lowest state of each of the two groups, in increasing order.
    overlaps
        That of each merge's two groups, discounted if they hold few values.
    between
        The overlap of each pair of states.
    """

    shares: np.ndarray
    counted: np.ndarray
    merges: np.ndarray
    overlaps: np.ndarray
    between: np.ndarray

    def n_groups(self, overlap: float | np.ndarray) -> np.ndarray:
        """Count the groups that are left once no two overlap by `overlap` or more."""
        reached = np.minimum.accumulate(self.overlaps)  # A later merge can overlap more.
        return self.counted.size - (reached >= np.expand_dims(overlap, -1)).sum(axis=-1)

    def membership(self, n_groups: int) -> np.ndarray:
        """Return (state, group), True where a state belongs. An outlier state has no group."""
        lowest = np.arange(self.shares.size)
        for kept, joined in self.merges[: self.counted.size - n_groups]:
            lowest[lowest == joined] = kept
        return lowest[:, None] == np.unique(lowest[self.counted])


def outlier_states(transition: np.ndarray, n_rows: int) -> np.ndarray:
    """Mark the states of one draw that are set aside. The commonest never is."""
    shares = stationary_distribution(transition)
    fleeting = transition.diagonal() < 1 - 1 / FLEETING_STAY
    return (shares < min(RARE_SHARE, shares.max())) & (fleeting | (shares * n_rows < FEWEST_ROWS))


def merge_tree(
    parameters: Parameters, n_rows: int, n_frames: int, n_is_free: bool, rng: np.random.Generator
) -> MergeTree:
    """Merge the states of one draw, which was fitted to `n_rows` rows of `n_frames` frames."""
    transition = parameters.probabilities[1:]
    shares, masses = stationary_distribution(transition), _masses(parameters, n_frames, rng)
    counted = np.flatnonzero(~outlier_states(transition, n_rows))
    between = np.array([np.minimum(own, masses).sum(axis=1) for own in masses])

    weights, is_open = shares.copy(), np.isin(np.arange(shares.size), counted)
    pairs, merges, overlaps = between.copy(), [], []
    for _ in range(counted.size - 1):
        discounted = pairs * _discounts(weights * n_rows * n_frames) if n_is_free else pairs
        candidates = np.where(np.triu(np.outer(is_open, is_open), 1), discounted, -1)
        kept, joined = both = list(divmod(int(candidates.argmax()), shares.size))
        merges.append(both)
        overlaps.append(discounted[kept, joined])
        masses[kept] = weights[both] @ masses[both] / weights[both].sum()
        weights[kept], is_open[joined] = weights[both].sum(), False
        pairs[kept] = pairs[:, kept] = np.minimum(masses[kept], masses).sum(axis=1)
    return MergeTree(
        shares, counted, np.array(merges, int).reshape(-1, 2), np.array(overlaps), between
    )


def _discounts(sizes: np.ndarray) -> np.ndarray:
    """Return the factor on the overlap of each pair of groups, which hold `sizes` values each.

    States that rest on few values are vague, and overlap in many draws though the true ones do not.
    If N is free, that the posterior keeps them at all is evidence that they differ.
    """
    effective = np.outer(sizes, sizes) / np.maximum(sizes[:, None] + sizes, 1e-300)
    return 1 - _MOST_DISCOUNT / (1 + (effective / _HALF_DISCOUNT_SIZE) ** 2)


def _masses(parameters: Parameters, n_frames: int, rng: np.random.Generator) -> np.ndarray:
    """Return each state's distribution as (state, point), over points simulated from them all.

    This is importance sampling from the states' even mixture. It needs no more of a family than
    the sampler does, and units cancel.
    """
    family, n_states = parameters.family, parameters.n_states
    count = max(_SIMULATED_FRAMES // (n_states * n_frames), _FEWEST_SIMULATED_ROWS)
    drawn = [family.draw(parameters.state(j), count * n_frames, rng) for j in range(n_states)]
    values = np.concatenate(drawn).astype(float)
    if family.multivariate:
        values = values.reshape(count * n_states, n_frames, -1)
    points = Observations(values, np.array([0, len(values)]))
    masses = state_chances(Densities(family, points).logs(parameters))
    return masses / np.maximum(masses.sum(axis=1, keepdims=True), 1e-300)


def state_chances(log_weights: np.ndarray) -> np.ndarray:
    """Turn (point, state) log weights into (state, point) chances; 0 where all are impossible."""
    logs = np.ascontiguousarray(log_weights.T)
    with np.errstate(invalid="ignore"):
        weights = np.exp(logs - logs.max(axis=0))
        return np.nan_to_num(weights / weights.sum(axis=0), copy=False)
