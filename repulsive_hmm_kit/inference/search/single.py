"""One search over the numbers of states: always try an edit of the most promising mode."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels.hmm import Hmm
from ...model.distances import axis_distances
from ...model.records import dimension_of
from .. import cost
from . import spacing, starts
from .agreement import AGREEMENT
from .climb import Mode, climb, laplace_mode, pairs_of
from .clusters import unclaimed
from .objective import Objective

MARGIN = 10.0  # A mode this many log units below the best does not matter.
WALL = -20.0  # No chain enters a close pair at such a log penalty, so its size moves no mode.
_SWEEPS_BEFORE, _SWEEPS_AFTER = 4, 2  # of a start, before and after its states are pushed apart
_MOST_DIMENSIONS = 700  # Beyond it, a mode is too costly to approximate and no proposal would fit.
_WANDER = 200  # Gibbs sweeps in which a mode may slide into a better one
_LOOK_AHEAD = 3  # the most states above the best mode's whose edits are tried
_CLUSTERS = 5  # that are offered a state, for each mode
_SIDE_SHARE = 1 / 3  # that is tried of those edits of a poor mode which lead no nearer the best
_RIVALS = 3  # modes near the best whose edits are all tried
_OVERTIME = 8.0

Edit = Callable[[], Hmm | None]


class Findings(NamedTuple):
    """Where a search stands, apart from its problem. The modes have no set prior."""

    modes: list[Mode]
    is_exhausted: list[bool]
    matters: list[bool]
    spent: float


def _may_pay(larger: Mode, best: Mode) -> bool:
    """Say whether a mode's extra states gain at least half as much in likelihood as they cost."""
    gain = larger.optimum.here.log_likelihood - best.optimum.here.log_likelihood
    return gain > best.log_evidence - larger.log_evidence


class Search:
    """The modes that one search has found.

    Attributes
    ----------
    finished
        False if it ran out of budget or dimensions while more states might still have paid. It
        may spend `overtime` times its budget, while some edits of its best mode are untried.
    is_survey
        Whether other searches will go on from it, perhaps under other penalties. It then keeps the
        best mode for each number of close pairs too, and leaves the last regroupings to them.
    """

    is_survey = False

    def __init__(
        self, objective: Objective, sizes: range, budget: float, overtime: float = 1.0
    ) -> None:
        self.objective, self.budget, self._overtime = objective, budget, overtime
        self.allowed = sizes
        self.sizes = [n for n in sizes if dimension_of(objective.model, n) <= _MOST_DIMENSIONS]
        self.modes: list[Mode] = []
        self.finished = False
        self._edits: dict[Mode, Iterator[Edit]] = {}
        self._exhausted: set[Mode] = set()
        self._rechecked: set[Mode] = set()
        self._settled: Mode | None = None  # the best mode of a simpler problem, carried over

    @classmethod
    def within_budget(cls, objective: Objective, sizes: range) -> "Search":
        """Return a search that may do the usual amount of work."""
        return cls(objective, sizes, cost.search_budget(objective.problem), _OVERTIME)

    @property
    def share_done(self) -> float:
        """The share of the budget used, or 1 once finished."""
        return 1.0 if self.finished else min(1.0, self.objective.spent / self.budget)

    def best_by_size(self) -> dict[int, Mode]:
        """Return the mode of highest evidence at each number of states."""
        return {mode.n_states: mode for mode in reversed(self.modes)}

    def run(self, origin: int | Mode | list[Hmm]) -> "Search":
        """Search from a number of states, a mode or some fits, until nothing is left to try."""
        if isinstance(origin, Mode):
            self.modes = [origin]
        elif isinstance(origin, list):
            for hmm in (each for each in origin if len(each.points) in self.sizes):
                self._try(partial(self.objective.settle, hmm, 0))
        else:
            for _ in range(5):
                if self.sizes and not self.modes:
                    self._try(partial(self._fresh, min(origin, self.sizes[-1])))
        return self._go_on()

    def findings(self) -> Findings:
        """Return what another search needs to go on from here."""
        bare = [m.shifted(-self.objective.log_set_prior(m.optimum.hmm)) for m in self.modes]
        done = [mode in self._exhausted for mode in self.modes]
        return Findings(bare, done, list(map(self._matters, self.modes)), self.objective.spent)

    def adopt(self, found: Findings) -> "Search":
        """Go on from a search of the same rows, whose modes this prior may rank otherwise."""
        modes = [m.shifted(self.objective.log_set_prior(m.optimum.hmm)) for m in found.modes]
        self.modes = sorted(modes, key=lambda mode: -mode.log_evidence)
        for mode, done, mattered in zip(modes, found.is_exhausted, found.matters, strict=True):
            if done and (mattered or not self._matters(mode)):
                self._exhausted.add(mode)
        self.objective.spent = found.spent
        return self._go_on()

    def widen(self, scout: "Search", others: list[Hmm]) -> "Search":
        """Go on from the best modes of a simpler problem, and from some `others` of its fits.

        More rows or covariates can reward more states, or rarer ones, so those edits are made
        again. The others are not, for as long as the scout's best mode stays the best.
        """
        best = scout.modes[0]
        larger = range(best.n_states - 1, best.n_states + _LOOK_AHEAD + 1)
        tops = [mode for n, mode in scout.best_by_size().items() if n in larger]
        hmms = [mode.optimum.hmm for mode in dict.fromkeys([*scout.modes[:_RIVALS], *tops])]
        for hmm in (each for each in hmms + others if len(each.points) in self.sizes):
            self._try(partial(starts.carried_over, self.objective, hmm))
            if hmm is hmms[0] and self.modes and scout.finished:
                self._settled = self.modes[0]
        return self._go_on()

    def _go_on(self) -> "Search":
        while self.modes and self._may_go_on():
            if self._settled and not self._is_settled():  # The whole prefers another mode.
                self._edits.pop(self._settled, None)
                self._exhausted.discard(self._settled)
                self._settled = None
            mode = next((mode for mode in self._promising() if mode not in self._exhausted), None)
            if not (mode or self.modes[0] in self._rechecked or self._settled or self.is_survey):
                mode = self.modes[0]
                self._rechecked.add(mode)
                self._exhausted.remove(mode)
                self._edits[mode] = self._more_regroupings(mode)
            if mode is None:
                top = self.modes[0].n_states
                self.finished = top < self.sizes[-1] or top == self.allowed[-1]
                break
            if edit := next(self._edits.setdefault(mode, self._edits_of(mode)), None):
                self._try(edit)
            else:
                self._exhausted.add(mode)
        else:  # Out of budget, which is no harm if the best mode is well inside the sizes tried.
            sizes = [mode.n_states for mode in self.modes] or [0]
            is_inside = max(sizes) >= min(sizes[0] + 2, self.allowed[-1])
            self.finished = self._best_is_tried() and is_inside
        return self

    def _matters(self, mode: Mode) -> bool:
        return mode.log_evidence > self.modes[0].log_evidence - MARGIN

    def _is_settled(self) -> bool:
        return bool(
            self._settled and self._settled.log_evidence > self.modes[0].log_evidence - AGREEMENT
        )

    def _best_is_tried(self) -> bool:
        """Say whether all edits were tried of the best mode, or of one about as good."""
        tried = [mode.log_evidence for mode in self._exhausted | self._rechecked]
        return bool(tried) and max(tried) > self.modes[0].log_evidence - AGREEMENT

    def _may_go_on(self) -> bool:
        factor = 1 if self._best_is_tried() else self._overtime
        return self.objective.spent < factor * self.budget

    def _promising(self) -> list[Mode]:
        """The best modes overall, then the best at each size near it or that may yet pay."""
        best = self.modes[0]
        rivals = [
            m for m in self.modes[:_RIVALS] if m.log_evidence > best.log_evidence - MARGIN / 2
        ]
        by_size, bar = self.best_by_size(), best.log_evidence - MARGIN if self._settled else -np.inf
        near = [
            mode
            for n, mode in by_size.items()
            if (abs(extra := n - best.n_states) <= 1 and mode.log_evidence > bar)
            or (0 < extra <= _LOOK_AHEAD and _may_pay(mode, best))
        ]
        return rivals + sorted(near, key=lambda mode: -mode.log_evidence)

    def _try(self, edit: Edit) -> None:
        objective, hmm = self.objective, edit()
        if hmm is None:
            return
        hmm, bar = objective.settle(hmm, _SWEEPS_AFTER), -np.inf
        peers = [mode for mode in self.modes if mode.n_states == len(hmm.points)]
        if self.is_survey and objective.log_penalty <= WALL:
            pairs = pairs_of(objective, hmm)
            peers = [mode for mode in peers if pairs_of(objective, mode.optimum.hmm) == pairs]
        if peers:  # Far below the best overall, only a new best of its kind is of interest.
            behind = self.modes[0].log_evidence - peers[0].log_evidence
            bar = peers[0].optimum.log_posterior - max(MARGIN - behind, 1.0)
        optimum = climb(objective, hmm, bar)
        if optimum and not any(mode.holds(objective, optimum) for mode in self.modes):
            mode = laplace_mode(objective, optimum)
            if np.isfinite(mode.log_evidence):
                self.modes = sorted([*self.modes, mode], key=lambda mode: -mode.log_evidence)

    def _edits_of(self, mode: Mode) -> Iterator[Edit]:
        """Yield a mode's edits in random order, so that every kind comes up early."""
        objective, hmm, n_states = self.objective, mode.optimum.hmm, mode.n_states
        pairs = pairs_of(objective, hmm)
        repels = objective.model.repulsion.log_penalty < 0
        states = range(n_states)
        edits: list[Edit] = []
        if n_states + 1 in self.sizes:
            edits += [partial(self._split, hmm, state, True, pairs) for state in states]
            edits += [partial(self._split, hmm, state, False, pairs + 1) for state in states]
            if repels:
                edits += [partial(self._split, hmm, state, True, pairs + 1) for state in states]
            edits += [partial(self._add, hmm, pairs), partial(self._fresh, n_states + 1, pairs)]
        elif n_states > 1:
            edits += [partial(self._add_in_place, hmm, pairs)]
        if objective.clusters and (n_states + 1 in self.sizes or n_states > 1):
            for rows in unclaimed(objective.clusters, objective.path(hmm))[:_CLUSTERS]:
                edits += [partial(self._add_narrow, hmm, rows, n_states + 1 not in self.sizes)]
                if repels and n_states > 1:
                    edits += [partial(self._swap_narrow, hmm, rows, pairs)]
        if mode is self._settled:
            yield from edits
            return
        growths = list(edits)
        edits += [partial(self._fresh, n_states, pairs)] * 2
        removals = [
            partial(self._remove, hmm, state, pairs)
            for state in states
            if n_states - 1 in self.sizes
        ]
        if n_states - 1 in self.best_by_size():
            edits += removals
        else:  # On the way down from many states, fewer are the likeliest gain.
            yield from (removals[index] for index in objective.rng.permutation(len(removals)))
        if n_states > 1:
            edits += [partial(self._relocate, hmm, state, pairs) for state in states]
            edits += [partial(self._regroup, hmm, state, pairs) for state in states]
            edits += [partial(objective.settle, hmm, _WANDER)]
        edits += self._pairings(hmm, by_location=True) + self._pairings(hmm, by_location=False)
        if repels and pairs:
            edits += [partial(spacing.with_fewer_pairs, objective, hmm, pairs - 1)] * min(pairs, 3)
        if objective.wall[0] >= 0:
            edits += [partial(spacing.with_pair_closed, objective, hmm, s) for s in states[1:]]
        for index in objective.rng.permutation(len(edits)):
            lead = self.modes[0].n_states - n_states
            leads_nearer = lead != 0 and edits[index] in (growths if lead > 0 else removals)
            if leads_nearer or self._matters(mode) or objective.rng.random() < _SIDE_SHARE:
                yield edits[index]

    def _more_regroupings(self, mode: Mode) -> Iterator[Edit]:
        """Give the best mode more of the edits that depend most on luck."""
        hmm, n_states = mode.optimum.hmm, mode.n_states
        for state in [*range(n_states)] * 4 * (n_states > 1):
            yield partial(self._regroup, hmm, state, pairs_of(self.objective, hmm))
        if n_states + 1 not in self.sizes and n_states > 1:  # The data may want more states.
            yield from [partial(self._recut, hmm)] * 3 * n_states
        yield from self._pairings(hmm, by_location=True) * 3

    def _pairings(self, hmm: Hmm, by_location: bool) -> list[Edit]:
        """Return edits that try one more close pair, where there is no room for one more state."""
        n_states, repels = len(hmm.points), self.objective.model.repulsion.log_penalty < 0
        if not repels or n_states == 1 or n_states + 1 in self.sizes:
            return []
        return [partial(self._split_in_place, hmm, state, by_location) for state in range(n_states)]

    def _arranged(self, hmm: Hmm, pairs: int) -> Hmm | None:
        """Let new states find their rows, then leave at most `pairs` of them close."""
        hmm = self.objective.settle(hmm, _SWEEPS_BEFORE, repel=False)
        if self.objective.model.repulsion.log_penalty == 0:
            return hmm
        return spacing.with_fewer_pairs(self.objective, hmm, pairs)

    def _fresh(self, n_states: int, pairs: int = 0) -> Hmm:
        hmm = starts.fresh(self.objective, n_states)
        return self._arranged(hmm, pairs) or hmm

    def _split(self, hmm: Hmm, state: int, by_location: bool, pairs: int) -> Hmm | None:
        return self._arranged(starts.split(self.objective, hmm, state, by_location), pairs)

    def _split_in_place(self, hmm: Hmm, state: int, by_location: bool) -> Hmm | None:
        """Make one more close pair. Free sweeps would undo the spacing of the other states."""
        divided = starts.split_in_place(self.objective, hmm, state, by_location)
        return spacing.with_fewer_pairs(self.objective, divided, pairs_of(self.objective, hmm) + 1)

    def _add(self, hmm: Hmm, pairs: int) -> Hmm | None:
        return self._arranged(starts.add_for_misfits(self.objective, hmm), pairs)

    def _add_in_place(self, hmm: Hmm, pairs: int) -> Hmm | None:
        larger = starts.add_for_misfits(self.objective, hmm)
        return self._arranged(starts.without_spare(self.objective, larger), pairs)

    def _add_narrow(self, hmm: Hmm, rows: np.ndarray, in_place_of_another: bool) -> Hmm:
        hmm = starts.add_for_cluster(self.objective, hmm, rows)
        if not in_place_of_another:
            return hmm
        return starts.remove(
            self.objective, hmm, int(self.objective.rng.integers(len(hmm.points) - 1))
        )

    def _swap_narrow(self, hmm: Hmm, rows: np.ndarray, pairs: int) -> Hmm | None:
        """Give a cluster a state in place of those whose repulsion keeps it from having its own."""
        swapped = larger = starts.add_for_cluster(self.objective, hmm, rows)
        axes = self.objective.model.repulsion.axes
        while pairs_of(self.objective, swapped) > pairs:
            nearest = axis_distances(axes, swapped.points[:-1] - swapped.points[-1]).argmin()
            swapped = starts.without(self.objective, swapped, int(nearest))
        return None if swapped is larger or len(swapped.points) not in self.sizes else swapped

    def _remove(self, hmm: Hmm, state: int, pairs: int) -> Hmm | None:
        return self._arranged(starts.remove(self.objective, hmm, state), pairs)

    def _regroup(self, hmm: Hmm, state: int, pairs: int) -> Hmm | None:
        return self._arranged(starts.regroup(self.objective, hmm, state), pairs)

    def _recut(self, hmm: Hmm) -> Hmm | None:
        return self._arranged(starts.recut(self.objective, hmm), pairs_of(self.objective, hmm))

    def _relocate(self, hmm: Hmm, state: int, pairs: int) -> Hmm | None:
        rest, rng = starts.remove(self.objective, hmm, state), self.objective.rng
        return self._split(rest, int(rng.integers(len(rest.points))), rng.random() < 0.7, pairs)
