"""The tree of merges of one draw's states.

The *overlap* of two distributions is the integral of the smaller density: 1 if they are the same,
and 0 if they never give the same values. A group's distribution is the mixture of its states',
weighted by their shares of time.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...inference.densities import simulated_masses
from ...inference.search.likeness import outlier_states
from ...model.parameters import Parameters
from ...model.transitions import shares_of_time

_MOST_DISCOUNT, _HALF_DISCOUNT_SIZE = 0.4, 100


class Extent(NamedTuple):
    """How much data a draw was fitted to: rows observed, frames in each, where sequences start."""

    n_rows: int
    n_frames: int
    starts: np.ndarray


class Merges(NamedTuple):
    """How a draw's states merge, the pair that overlaps most first.

    Attributes
    ----------
    pairs
        (merge, 2): the lowest state of each of the two groups, in increasing order.
    overlaps
        That of each merge's two groups, discounted if they hold few values.
    between
        The overlap of each pair of states.
    """

    pairs: np.ndarray
    overlaps: np.ndarray
    between: np.ndarray


class MergeTree:
    """The states of one draw. Rare ones are set aside, and not `counted`, unless it `keeps_all`.

    States that known behaviours give the same of `names` merge first, and different ones last.
    """

    def __init__(
        self,
        parameters: Parameters,
        extent: Extent,
        n_is_free: bool,
        keeps_all: bool,
        rng: np.random.Generator,
        names: np.ndarray | None = None,
    ) -> None:
        self._parameters, self._extent = parameters, extent
        self._n_is_free, self._rng = n_is_free, rng
        self._names = np.full(parameters.n_states, "", object) if names is None else names
        initial, transition = parameters.probabilities[0], parameters.probabilities[1:]
        self.shares = shares_of_time(initial, transition, extent.starts)
        self.counted = np.arange(self.shares.size)
        if not keeps_all:
            self.counted = np.flatnonzero(~outlier_states(self.shares, transition, extent.n_rows))

    @cached_property
    def merges(self) -> Merges:
        """The merges. They need a simulation, which is put off because many answers need none."""
        (n_rows, n_frames, _), size = self._extent, self.shares.size
        masses = simulated_masses(self._parameters, n_frames, self._rng)
        between = np.array([np.minimum(own, masses).sum(axis=1) for own in masses])

        weights, is_open = self.shares.copy(), np.isin(np.arange(size), self.counted)
        pairs, merges, overlaps = between.copy(), [], []
        names = self._names.copy()
        for _ in range(self.counted.size - 1):
            discounted = pairs * (_discounts(weights * n_rows * n_frames) if self._n_is_free else 1)
            are_named = np.outer(names != "", names != "")
            discounted = np.where(are_named, names[:, None] == names, discounted)
            candidates = np.where(np.triu(np.outer(is_open, is_open), 1), discounted, -1)
            kept, joined = both = list(divmod(int(candidates.argmax()), size))
            merges.append(both)
            names[kept] = names[kept] or names[joined]
            overlaps.append(discounted[kept, joined])
            masses[kept] = weights[both] @ masses[both] / weights[both].sum()
            weights[kept], is_open[joined] = weights[both].sum(), False
            pairs[kept] = pairs[:, kept] = np.minimum(masses[kept], masses).sum(axis=1)
        return Merges(np.array(merges, int).reshape(-1, 2), np.array(overlaps), between)

    def n_groups(self, overlap: float | np.ndarray) -> np.ndarray:
        """Count the groups that are left once no two overlap by `overlap` or more."""
        reached = np.minimum.accumulate(self.merges.overlaps)  # A later merge can overlap more.
        return self.counted.size - (reached >= np.expand_dims(overlap, -1)).sum(axis=-1)

    def membership(self, n_groups: int) -> np.ndarray:
        """Return (state, group), True where a state belongs. An outlier state has no group."""
        lowest = np.arange(self.shares.size)
        for merge in range(self.counted.size - n_groups):
            kept, joined = self.merges.pairs[merge]
            lowest[lowest == joined] = kept
        return lowest[:, None] == np.unique(lowest[self.counted])


def _discounts(sizes: np.ndarray) -> np.ndarray:
    """Return the factor on the overlap of each pair of groups, which hold `sizes` values each.

    States that rest on few values are vague, and overlap in many draws though the true ones do not.
    If N is free, that the posterior keeps them at all is evidence that they differ.
    """
    effective = np.outer(sizes, sizes) / np.maximum(sizes[:, None] + sizes, 1e-300)
    return 1 - _MOST_DISCOUNT / (1 + (effective / _HALF_DISCOUNT_SIZE) ** 2)
