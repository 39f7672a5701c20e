"""Finding a column's modes, and checking them against independent searches."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...kernels.hmm import build_hmm
from .. import cost
from ..search.agreement import AGREEMENT, confirmations
from ..search.climb import Mode, climb, laplace_mode
from ..search.single import Search
from ..search.spacing import with_fewer_pairs
from .cells import GridCell

UNFINISHED = "The search reached its limit of work while still finding better modes."
UNCONFIRMED = "Too few searches found the same best mode, so a better one may exist."
_LATER_SIZES = (10, 1, 5)  # where added searches begin
_PAUSES = 40  # to check on a search, in the course of its budget
_WORTH_EXPORTING = 60.0  # log units behind the best; another threshold can reorder so much


@dataclass
class ColumnSearch:
    """One line of search along a column, independent of all others.

    Attributes
    ----------
    modes
        All that it has found, without their set prior.
    finished
        For each cell that it has covered, by index: whether it ran out of things to try.
    """

    modes: list[Mode] = field(default_factory=list)
    finished: dict[int, bool] = field(default_factory=dict)

    def best(self, cell: GridCell) -> float:
        """Return the highest log evidence that it has found for a cell."""
        return max(map(cell.evidence, self.modes), default=-np.inf)

    def search(
        self, cells: list[GridCell], index: int, first_size: int = 1, others: Sequence[Self] = ()
    ) -> None:
        """Search one cell from the modes found so far, or just until it confirms `others`."""
        cell, model = cells[index], cells[index].problem.model
        sizes = range(1, model.repulsion.max_states + 1)
        search = Search(cell.new_objective(), sizes, 0.0)
        search.modes = known = [cell.with_set_prior(mode) for mode in cell.ranked(self.modes)]
        rivals = [[cell.with_set_prior(mode) for mode in other.modes] for other in others]
        bar = max((other.best(cell) for other in others), default=np.inf) - AGREEMENT
        for share in np.linspace(0, 1, _PAUSES + 1)[1:]:
            search.budget = share * cost.search_budget(cell.problem)
            search.run(first_size)
            if search.finished or not search.modes:
                break
            has_caught_up = search.modes[0].log_evidence > bar
            if has_caught_up and confirmations(cell.objective, [*rivals, search.modes]) >= 2:
                break
        self.modes += [cell.without_set_prior(mode) for mode in search.modes if mode not in known]
        if search.finished or not others:
            self.finished[index] = search.finished

    def cover(self, cells: list[GridCell], first_size: int) -> None:
        """Search the strongest and weakest penalties, and between them wherever it could matter.

        A mode's log evidence is nearly linear in the log penalty, with its close pairs as the
        slope. So no third mode can lead between two leaders whose pairs differ by at most one.
        """
        last = len(cells) - 1
        for index in sorted({0, last}):
            self.search(cells, index, first_size)
        gaps = [(0, last)]
        while gaps and self.modes:
            low, high = gaps.pop()
            best = [cell.ranked(self.modes)[0] for cell in cells[low : high + 1]]
            pairs = [cells[0].kind(mode)[1] for mode in (best[0], best[-1])]
            if pairs[1] - pairs[0] <= 1 and set(best) <= {best[0], best[-1]}:
                finished = self.finished[low] and self.finished[high]
                self.finished |= dict.fromkeys(range(low + 1, high), finished)
                if finished:
                    continue
            if high - low > 1:
                middle = (low + high) // 2
                self.search(cells, middle)
                gaps += [(low, middle), (middle, high)]

    def exports(self, cells: list[GridCell]) -> list[tuple[Mode, int]]:
        """Return the modes worth trying at another threshold, each with its close pairs."""
        kinds: dict[tuple[int, int], list[Mode]] = {}
        bars = [self.best(cell) - _WORTH_EXPORTING for cell in cells]
        for mode in cells[0].ranked(self.modes):
            if any(cell.evidence(mode) > bar for cell, bar in zip(cells, bars, strict=True)):
                kinds.setdefault(cells[0].kind(mode), []).append(mode)
        leaders = {cell.ranked(self.modes)[0] for cell in cells if self.modes}
        return [
            (mode, pairs)
            for (_, pairs), modes in kinds.items()
            for mode in modes[: 3 if modes[0] in leaders else 1]
        ]


def imported(cells: list[GridCell], exports: list[tuple[Mode, int]]) -> ColumnSearch:
    """Climb from another threshold's modes, pushed apart until they pay for no more pairs."""
    cell, objective = cells[0], cells[0].objective
    found: list[Mode] = []
    for mode, pairs in exports:
        own = mode.optimum.hmm
        hmm = build_hmm(objective.model, own.coordinates, own.probabilities, own.shared)
        start = with_fewer_pairs(objective, hmm, pairs)
        optimum = start and climb(objective, start)
        if optimum and not any(known.holds(objective, optimum) for known in found):
            found.append(laplace_mode(objective, optimum))
    usable = [mode for mode in found if np.isfinite(mode.log_evidence)]
    return ColumnSearch([cell.without_set_prior(mode) for mode in usable])


def cross_check(cells: list[GridCell], searchers: list[ColumnSearch]) -> list[str]:
    """Search on until two searches agree on each cell, adding new ones; return what is in doubt."""
    doubts = _doubts(cells, searchers)
    for first_size in _LATER_SIZES:
        if UNCONFIRMED not in doubts:
            break
        searchers.append(ColumnSearch())
        for index, cell in enumerate(cells):
            if doubts[index] == UNCONFIRMED and _agreeing(cell, searchers) < 2:
                searchers[-1].search(cells, index, first_size, searchers[:-1])
        doubts = _doubts(cells, searchers)
    return doubts


def _agreeing(cell: GridCell, searchers: list[ColumnSearch]) -> int:
    found = [[cell.with_set_prior(mode) for mode in each.modes] for each in searchers]
    return confirmations(cell.objective, found)


def _doubts(cells: list[GridCell], searchers: list[ColumnSearch]) -> list[str]:
    """Search from any best mode that nobody has searched from, then judge each cell."""

    def outcomes(index: int) -> list[bool]:
        heights = [searcher.best(cells[index]) for searcher in searchers]
        ahead = [s for s, h in zip(searchers, heights, strict=True) if h > max(heights) - AGREEMENT]
        return [searcher.finished[index] for searcher in ahead if index in searcher.finished]

    for index, cell in enumerate(cells):
        if not outcomes(index):
            max(searchers, key=lambda searcher: searcher.best(cell)).search(cells, index)  # noqa: B023
    return [
        UNFINISHED if not any(outcomes(index)) else UNCONFIRMED * (_agreeing(cell, searchers) < 2)
        for index, cell in enumerate(cells)
    ]
