"""Finding a strip's modes, and checking them against independent searches."""

from dataclasses import dataclass, field

import numpy as np

from ...sampler import cost
from ...sampler.model import build_hmm
from ...sampler.search.climb import Mode, climb, survey
from ...sampler.search.explore import Search
from ...sampler.search.patterns import with_fewer_pairs
from ...sampler.search.prepare import AGREEMENT, confirmations
from .strip import Cell

UNFINISHED = "The search reached its limit of work while still finding better modes."
UNCONFIRMED = "Only one search found the best mode, so a better one may exist."
_LATER_SIZES = (5, 1)  # where added scouts begin
_LOOKS = 40  # at a search, in the course of its budget
_WORTH_EXPORTING = 60.0  # log units behind the best; another threshold can reorder so much


@dataclass
class Scout:
    """One line of search along a strip, independent of all others.

    Attributes
    ----------
    modes
        All that it has found, bare.
    finished
        For each cell that it has covered, by index: whether it ran out of things to try.
    """

    modes: list[Mode] = field(default_factory=list)
    finished: dict[int, bool] = field(default_factory=dict)

    def best(self, cell: Cell) -> float:
        """Return the highest log evidence that it has found for a cell."""
        return max(map(cell.evidence, self.modes), default=-np.inf)

    def search(
        self, cells: list[Cell], index: int, first_size: int = 1, target: float = np.inf
    ) -> None:
        """Search one cell from the modes found so far, or just until it matches `target`."""
        cell, model = cells[index], cells[index].problem.model
        sizes = range(1, model.repulsion.max_states + 1)
        search = Search(cell.new_terrain(), sizes, 0.0)
        search.modes = known = [cell.dressed(mode) for mode in cell.ranked(self.modes)]
        for share in np.linspace(0, 1, _LOOKS + 1)[1:]:
            search.budget = share * cost.search_budget(model)
            search.run(first_size)
            if search.finished or not search.modes or search.modes[0].log_evidence > target:
                break
        self.modes += [cell.bared(mode) for mode in search.modes if mode not in known]
        if search.finished or target == np.inf:
            self.finished[index] = search.finished

    def cover(self, cells: list[Cell], first_size: int) -> None:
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

    def exports(self, cells: list[Cell]) -> list[tuple[Mode, int]]:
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


def imported(cells: list[Cell], exports: list[tuple[Mode, int]]) -> Scout:
    """Climb from another threshold's modes, pushed apart until they pay for no more pairs."""
    cell, terrain = cells[0], cells[0].terrain
    found: list[Mode] = []
    for mode, pairs in exports:
        hmm = build_hmm(terrain.model, mode.summit.hmm.coordinates, mode.summit.hmm.probabilities)
        start = with_fewer_pairs(terrain, hmm, pairs)
        summit = start and climb(terrain, start)
        if summit and not any(known.holds(terrain, summit) for known in found):
            found.append(survey(terrain, summit))
    return Scout([cell.bared(mode) for mode in found if np.isfinite(mode.log_evidence)])


def cross_check(cells: list[Cell], scouts: list[Scout]) -> list[str]:
    """Search on until two scouts agree on each cell, adding new ones; return what is in doubt."""
    doubts = _doubts(cells, scouts)
    for first_size in _LATER_SIZES:
        if UNCONFIRMED not in doubts:
            break
        scouts.append(Scout())
        for index, cell in enumerate(cells):
            if doubts[index] == UNCONFIRMED and _agreeing(cell, scouts) < 2:
                target = max(scout.best(cell) for scout in scouts) - AGREEMENT
                scouts[-1].search(cells, index, first_size, target)
        doubts = _doubts(cells, scouts)
    return doubts


def _agreeing(cell: Cell, scouts: list[Scout]) -> int:
    return confirmations(np.array([[scout.best(cell)] for scout in scouts]))


def _doubts(cells: list[Cell], scouts: list[Scout]) -> list[str]:
    """Search from any best mode that nobody has searched from, then judge each cell."""

    def outcomes(index: int) -> list[bool]:
        heights = [scout.best(cells[index]) for scout in scouts]
        ahead = [s for s, h in zip(scouts, heights, strict=True) if h > max(heights) - AGREEMENT]
        return [scout.finished[index] for scout in ahead if index in scout.finished]

    for index, cell in enumerate(cells):
        if not outcomes(index):
            max(scouts, key=lambda scout: scout.best(cell)).search(cells, index)  # noqa: B023
    return [
        UNFINISHED if not any(outcomes(index)) else UNCONFIRMED * (_agreeing(cell, scouts) < 2)
        for index, cell in enumerate(cells)
    ]
