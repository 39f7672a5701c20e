"""The number of behaviours, and how firmly it stands."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ...inference.problem import Problem
from ...model.observations import by_column
from ...model.parameters import Parameters
from ...model.transitions import lumped
from ...results.posterior import is_labelled, problem_of, require_posterior, settings_of
from ...streams.family import known_behaviours
from ...support.arguments import finite_number, whole_number
from ...support.wording import counted, spelt_probability
from ..decoding.fitted_model import FittedModel
from ..decoding.paths import smoothed
from ..diagnostics.cautions import pinned_pairs
from ..labels.layer import Layer
from ..states.groups import is_grouped
from ..states.known import KnownRows
from ..states.named import verdict_of
from ..states.selection import draws_in_turn, evenly_spaced, shares_of
from .tree import Extent, MergeTree

CUTS = np.arange(1, 101) / 100  # the values of `overlap` at which the answer is tried
_NARROWEST_GAP = 0.1  # in overlap, between the last merge made and the first refused
_NEIGHBOURS = (0.05, 0.15)  # overlaps from which behaviours are adjacent; narrow slices share less
_FEWEST_IN_A_ROW, _MOST_PREFERENCE = 4, 0.6
_MOST_UNRESOLVED = 0.5
_OVERLAP, _SURE = 0.5, 0.95


@dataclass(frozen=True)
class BehaviourCount:
    """Some draws of every size, each with its tree of merges."""

    problem: Problem
    draws: xr.Dataset
    parameters: list[Parameters]
    trees: list[MergeTree]
    overlap: float
    n_is_free: bool

    @property
    def is_unmerged(self) -> bool:
        """Whether the prior has already made each state a behaviour."""
        keeps_states = self.problem.prior.counts_behaviours and self.overlap == 1
        return keeps_states and not known_behaviours(self.problem.family)

    @cached_property
    def counts(self) -> np.ndarray:
        """Each draw's number of behaviours."""
        if self.is_unmerged:
            return np.array([tree.counted.size for tree in self.trees])
        return np.array([tree.n_groups(self.overlap) for tree in self.trees])

    @cached_property
    def probabilities(self) -> xr.DataArray:
        """The probability of each number."""
        return self._shares(self.counts)

    @cached_property
    def by_overlap(self) -> xr.DataArray:
        """The same for each of CUTS."""
        counts = np.array([tree.n_groups(CUTS) for tree in self.trees]).T
        return xr.concat(map(self._shares, counts), "overlap").assign_coords(overlap=CUTS)

    @cached_property
    def most_probable(self) -> int:
        """The number with most draws."""
        return int(self.probabilities.idxmax())

    def _shares(self, counts: np.ndarray) -> xr.DataArray:
        return shares_of(counts, self.problem.prior.max_states, "n_behaviours")

    def overlap_range(self, count: int) -> tuple[float, float]:
        """Return the least and greatest `overlap` at which `count` is the most probable number."""
        cuts = CUTS[self.by_overlap.values.argmax(axis=1) + 1 == count].tolist()
        cuts += [self.overlap] * (count == self.most_probable)
        return (min(cuts), max(cuts)) if cuts else (np.nan, np.nan)

    @cached_property
    def outlier_share(self) -> float:
        """The mean share of time in the states that are set aside."""
        return float(np.mean([np.delete(t.shares, t.counted).sum() for t in self.trees]))

    @cached_property
    def continuum(self) -> str:
        """Why the data seem to have no natural cut; empty if they have one."""
        count = self.most_probable
        if count == 1:
            several = np.median([tree.counted.size for tree in self.trees]) > 1
            return "the states all merge into one group" * bool(several)
        low, high = (0, 1) if self.is_unmerged else self.overlap_range(count)
        if high - low < _NARROWEST_GAP - 1e-9 and high < 1:
            return "a slightly different overlap gives another number"
        preferences = map(self._preference_for_neighbours, _NEIGHBOURS)
        if count >= _FEWEST_IN_A_ROW and max(preferences) >= _MOST_PREFERENCE:
            return (
                "switches lead mostly to the next behaviour up or down, as when one quantity drifts"
            )
        if self._unresolved_share() >= _MOST_UNRESOLVED:
            return "the behaviours blend, so that most rows could belong to more than one"
        return ""

    def _typical(self, most: int) -> Iterator[tuple[Parameters, MergeTree, np.ndarray]]:
        """Yield some of the draws that have the most probable number, with their membership."""
        own = np.flatnonzero(self.counts == self.most_probable)
        for k in own[evenly_spaced(min(most, own.size), own.size)]:
            yield self.parameters[k], self.trees[k], self.trees[k].membership(self.most_probable)

    def _unresolved_share(self) -> float:
        """Return the share of the variance of a row's behaviour that the data leave unknown."""
        observations, shares = self.problem.observations, []
        fitted = FittedModel(observations, self.problem.family, self.parameters[0])
        for parameters, _, groups in self._typical(0 if self.problem.prior_only else 9):
            chances = smoothed(fitted, parameters)[observations.is_observed] @ groups
            overall = chances.mean(axis=0)
            shares.append((chances * (1 - chances)).mean(axis=0).sum() / (overall @ (1 - overall)))
        return float(np.median(shares or [0]))

    def _preference_for_neighbours(self, least_overlap: float) -> float:
        """Return 0 if switches reach distant behaviours as often as by chance, and 1 if never."""
        preferences = []
        for parameters, tree, groups in self._typical(99):
            shares, switch = tree.shares @ groups, ~np.eye(groups.shape[1], dtype=bool)
            distant = ~(groups.T @ (tree.merges.between >= least_overlap) @ groups)
            flows = shares[:, None] * lumped(parameters.probabilities, groups)[1:]
            found, by_chance = (
                each[distant].sum() / each[switch].sum()
                for each in (flows, np.outer(shares, shares))
            )
            # Behaviours that overlap with none are distinct, however they follow one another.
            is_chain = (~distant & switch).any(axis=1).sum() >= _FEWEST_IN_A_ROW
            preferences.append(1 - found / by_chance if is_chain and by_chance else 0)
        return float(np.median(preferences))

    def attrs(self, count: int, with_trees: bool = True) -> dict[str, Any]:
        """Return what a result for `count` behaviours says of itself."""
        of_trees = {"overlap_range": np.array(self.overlap_range(count))} if with_trees else {}
        return {
            "verdict": self.verdict(count),
            "overlap": self.overlap,
            **of_trees,
            "continuum": int(bool(self.continuum)),
            "outlier_share": self.outlier_share,
        }

    def _of_the_states(self, count: int) -> list[str]:
        """Say how firm the number is by the strength of repulsion, since p(N) is nearly 0 or 1."""
        best, chance = self.most_probable, float(self.probabilities.max())
        verb = "is" if self.n_is_free else "was fixed at"
        sentences = [f"The number of behaviours {verb} {best}.", self.problem.prior.firmness(best)]
        if chance < _SURE:
            sentences += [f"At the strength used, {best} has a probability of only {chance:.2f}."]
        if count != best:
            sentences += [f"This result describes {counted(count, 'behaviour')} instead."]
        return sentences

    def _pinned_gaps(self) -> int:
        """Count the gaps that repulsion holds open. The states' overlap there is the prior's."""
        size = np.bincount([each.n_states for each in self.parameters]).argmax()
        values = np.array([each.flat() for each in self.parameters if each.n_states == size])
        return 0 if self.problem.prior_only else len(pinned_pairs(self.problem, values))

    def _of_the_groups(self, count: int) -> list[str]:
        best, (low, high) = self.most_probable, self.overlap_range(count)
        opening = (
            f"The most probable number of behaviours is {best} (probability "
            f"{spelt_probability(float(self.probabilities.max()))}), when states that overlap by "
            f"{self.overlap:g} or more count as one."
        )
        if known_behaviours(self.problem.family):
            opening += " States with the same known behaviour count as one too."
        if count == best and (pinned := self._pinned_gaps()):
            doubt = (
                f"That number is not firm. The prior's threshold, and not the data, sets {pinned} "
                "of the gaps between the states, so another threshold may give another number."
            )
            return [opening, doubt]
        if count == best:
            return [opening, f"That holds for any overlap from {low:g} to {high:g}."]
        when = "at no overlap" if np.isnan(low) else f"at an overlap of {low:g} to {high:g}"
        own = f"This result has {counted(count, 'behaviour')}, which is the most probable number"
        return [opening, f"{own} {when}."]

    def verdict(self, count: int) -> str:
        """Say in words how many behaviours there are, for a result that describes `count`."""
        sentences = self._of_the_states(count) if self.is_unmerged else self._of_the_groups(count)
        if self.continuum:
            sentences += [
                f"The data look like a continuum, with no natural cut: {self.continuum}. Treat the "
                "number as your own choice, not as a finding."
            ]
        if np.mean([tree.counted.size < tree.shares.size for tree in self.trees]) >= 0.5:
            sentences += [
                f"Rare, fleeting states hold {100 * self.outlier_share:.2g}% of the rows. They are "
                "set aside as outliers, and not counted."
            ]
        return " ".join(sentences)


def count_behaviours(posterior: xr.Dataset, overlap: float | None, draws: int) -> BehaviourCount:
    """Check the arguments of `p_behaviours`, and build each draw's tree."""
    if is_grouped(require_posterior(posterior)):
        raise ValueError("These draws are grouped already. Pass the posterior that they came from.")
    problem, everything = problem_of(posterior), draws_in_turn(posterior)
    keeps_all = problem.prior.counts_behaviours
    if overlap is None:
        overlap = 1 if keeps_all else _OVERLAP
    if not 0 < finite_number("overlap", overlap) <= 1:
        raise ValueError(f"overlap must be above 0 and at most 1, as 0.5 is, not {overlap!r}.")
    total = everything.sizes["draw"]
    chosen = everything.isel(draw=evenly_spaced(min(whole_number("draws", draws, 1), total), total))
    layout, named = problem.layout, problem.layout.named_in(chosen)
    parameters = [Parameters(layout, layout.trimmed(named, k)) for k in range(chosen.sizes["draw"])]

    frames = (~np.isnan(by_column(problem.observations.values))).any(axis=2).sum(axis=1)
    n_frames = int(np.median(frames[frames > 0])) if frames.any() else 1
    rng, n_is_free = np.random.default_rng(0), settings_of(posterior)["n_states"] is None
    extent = Extent(problem.observations.n_observed, n_frames, problem.observations.starts)
    # Unmerged states need few of their trees, and in no set order, so each has its own stream.
    known = KnownRows(problem) if known_behaviours(problem.family) else None
    trees = [
        MergeTree(
            each,
            extent,
            n_is_free,
            keeps_all,
            rng.spawn(1)[0] if keeps_all else rng,
            known.names(known.counts(each)) if known else None,
        )
        for each in parameters
    ]
    return BehaviourCount(problem, chosen, parameters, trees, float(overlap), n_is_free)


def p_behaviours(
    posterior: xr.Dataset, *, overlap: float | None = None, draws: int = 1000
) -> xr.DataArray:
    """Return the posterior probability of each number of behaviours.

    Under `Distinct`, each state is a behaviour. Its weights make the probabilities nearly 0 or 1,
    so the verdict says instead over what strengths the number holds.

    Under other priors, a model that is not quite right spends several states on one behaviour. So
    in each draw, the two groups of states that overlap most are merged until no two overlap by
    `overlap`. Rare, fleeting states are set aside as outliers.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample` or `load`.
    overlap : float, optional
        The area that two densities must share to count as one behaviour: above 0, and at most 1. By
        default 0.5, or under `Distinct` 1, which merges none.
    draws : int
        The most draws to use, evenly spaced.

    Returns
    -------
    xarray.DataArray
        Along `n_behaviours`, from 1 to the prior's `max_states`. Its attributes are the `verdict`
        in words; the `overlap_range` over which the most probable number stays so; `continuum`,
        which is 1 if the data show no natural cut; and the `outlier_share` of the rows.

    See Also
    --------
    behaviours, p_states
    """
    if is_labelled(require_posterior(posterior)) and overlap is None:
        size, verdict = len((layer := Layer.of(posterior)).names), verdict_of(layer)
        return shares_of(np.array([size]), size, "n_behaviours").assign_attrs(verdict=verdict)
    count = count_behaviours(posterior, overlap, draws)
    return count.probabilities.assign_attrs(count.attrs(count.most_probable))
