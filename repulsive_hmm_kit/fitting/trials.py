"""Parts of a model that only a fit can decide on: turning angles, and memory."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .. import streams
from ..inference.problem import make_problem
from ..inference.search.clusters import MANY_CLUSTERS, clusters
from ..inference.search.ladder import Ladder, Rung
from ..model.observations import observe
from ..model.priors import Distinct
from ..streams.family import Streams
from ..streams.stream import Stream
from ..streams.transformed import Transformed
from .columns import measurement

_SPREADS_IF_ROUNDED = (0.2, 5.0)  # A narrower state would sit on steps that rounding has tied.
_FEWEST_TURNS, _LEAST_WITH_TURNS = 20, 0.25  # The second is a share of an uneven track's steps.
_FIRM = 0.05  # the strength that a behaviour which only turns reveal must withstand
_SHARPER = 0.85  # the affinity with turns, over that without, at which they help
_SAME_WITH_TURNS, _SAME_WITH_MEMORY = 0.7, 0.9  # the share of the rows that must keep their states
_DECISIVE = 5.0  # in log evidence
_MOST_COLUMNS = 3  # Beyond them, a ladder with memory is too slow to climb far.


@dataclass(frozen=True)
class FamilyTrial:
    """A family on some data, with its ladder. `fixed` is the user's number of states, if any."""

    data: Any
    family: Streams
    kept: Sequence[str]
    fixed: int | None
    threads: int | None

    @cached_property
    def ladder(self) -> Ladder:
        """The best fit of each size."""
        rows = observe(self.data, self.family, self.kept)
        source = (
            rows.to_dataset(self.family) if isinstance(self.data, list | tuple) else rows.source
        )
        return Ladder(make_problem(source, self.family, Distinct()), self.threads)

    @cached_property
    def prior(self) -> Distinct:
        """The default prior, weighed on that ladder."""
        return Distinct().weighed(self.ladder)

    @property
    def count(self) -> int:
        """The number of states that a fit would have."""
        return self.fixed or self.prior.winner()

    @property
    def best(self) -> Rung:
        """The fit of that size."""
        return self.ladder(self.count)

    def with_streams(self, changed: dict[str, Stream]) -> "FamilyTrial":
        """Return the trial of a family in which these streams are new or replaced."""
        return replace(
            self, family=replace(self.family, streams={**self.family.streams, **changed})
        )

    def keeps(self, other: "FamilyTrial", size: int) -> float:
        """Return the share of rows that `size` states leave where `other` has them, or pool."""
        seen = other.ladder.problem.observations.is_observed
        both = pd.crosstab(other.ladder.states(other.count)[seen], self.ladder.states(size)[seen])
        unsplit, unpooled = both.max(axis=1).sum(), both.max(axis=0).sum()
        return (unsplit if size < other.count else min(unsplit, unpooled)) / seen.sum()


def for_steps(trial_of: Callable[[Streams], FamilyTrial]) -> FamilyTrial:
    """Return the trial of a track's steps alone."""
    trial = trial_of(Streams({"step": streams.PowerNormal(outliers=True)}))
    if len(clusters(trial.ladder.problem)) <= MANY_CLUSTERS:
        return trial
    return trial.with_streams(
        {"step": streams.PowerNormal(spread=_SPREADS_IF_ROUNDED, outliers=True)}
    )


def with_turns(plain: FamilyTrial, angles: np.ndarray) -> tuple[FamilyTrial, str]:
    """Add turns if they reveal a further behaviour, or tell the same ones apart better."""
    if (~np.isnan(angles)).sum() < _FEWEST_TURNS:
        return plain, ""
    if (
        plain.ladder.is_uneven
        and (~np.isnan(angles)).sum() < _LEAST_WITH_TURNS * plain.ladder.n_values
    ):
        return plain, "Turns are left out, because few lie between two steps of one interval."
    if np.nanmax(np.abs(angles)) > math.tau + 0.01:
        return plain, "Turns are left out, because they are not in radians."
    count = plain.count
    # A trial holds its own copy of the data, so only one is alive at a time. Its rungs are kept.
    kind = max(
        (streams.VonMises(), streams.WrappedCauchy()),
        key=lambda each: plain.with_streams({"angle": each}).ladder(count + 1).log_evidence,
    )
    turning = plain.with_streams({"angle": kind})
    # Each test begins with what the lower rungs show, since the whole ladder is costly.
    may_add = Distinct(_FIRM).weighed(turning.ladder).winner() > count
    is_added = may_add and turning.count > count and turning.prior.is_settled
    if is_added and turning.prior.strengths(turning.count)[1] > _FIRM:
        return turning, "Turns are included, because they reveal a further behaviour."
    is_sharper = turning.ladder(count).affinity < _SHARPER * plain.best.affinity
    if is_sharper and turning.keeps(plain, count) >= _SAME_WITH_TURNS and turning.count == count:
        return turning, "Turns are included, because they help to tell the behaviours apart."
    return plain, "Turns are left out, because they do not make the behaviours clearer."


def with_memory(plain: FamilyTrial, columns: dict[str, np.ndarray]) -> tuple[FamilyTrial, str]:
    """Add memory if the rows keep their states, or if it shows that fewer behaviours would do.

    Otherwise states would come to mean smooth and jerky, in place of slow and fast.
    """
    changed: dict[str, Any] = {}
    for name, stream in plain.family.streams.items():
        if isinstance(stream, Transformed):
            changed[name] = stream
        elif stream.support == "counts" and np.mean(columns[name] == 0) < 0.05:
            changed[name] = measurement(columns[name])  # They may be rounded measurements.
    if not changed:
        return plain, ""
    trial = plain.with_streams({n: replace(each, memory=True) for n, each in changed.items()})
    count, bar = plain.count, plain.best.log_evidence + _DECISIVE
    is_slow = len(changed) > _MOST_COLUMNS < count
    if is_slow and trial.ladder(2).log_evidence > trial.ladder(1).log_evidence:
        return plain, ""
    if max(trial.ladder(n).log_evidence for n in (1, 1 if is_slow else count)) < bar:
        return plain, ""

    def suits(size: int) -> bool:
        is_better = trial.ladder(size).log_evidence > bar
        return is_better and trial.keeps(plain, size) >= _SAME_WITH_MEMORY

    if any(map(suits, range(1, count + 1))) and suits(trial.count):
        is_same_kind = all(plain.family.streams[n] == s for n, s in changed.items())
        # Evidence depends on the ranges of each kind of stream, so counts need a closer fit too.
        is_closer = trial.best.log_likelihood > plain.best.log_likelihood + _DECISIVE
        if trial.count < count and trial.prior.is_settled and (is_same_kind or is_closer):
            return trial, "Values drift within a state, so the model has memory and fewer states."
        if trial.count == count and is_same_kind:
            return trial, "Values have memory from row to row, which leaves the states as they are."
    return plain, "Memory is left out, because it would change what the states mean."
