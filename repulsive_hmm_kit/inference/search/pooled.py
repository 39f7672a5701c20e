"""Independent searches, compared and pooled into one set of proposals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...kernels.hmm import Hmm
from ...kernels.loop import MoveSchedule, Point
from ...kernels.mode_proposals import ModeProposals, empty_proposals, proposal_density
from ...model.records import dimension_of
from ...support.threads import Workers, serial_blas
from .. import cost
from ..problem import Problem
from .agreement import AGREEMENT, allocation, are_alike, confirmations
from .climb import Mode, climb, laplace_mode
from .objective import Objective
from .part import simplified
from .proposal import FittedProposal, join
from .single import MARGIN, Search
from .starts import carried_over
from .survey import proposal_for, survey

_FEW_STATES, _MANY_STATES = (1, 3, 2), 10  # where the two searches of each pair begin
_FEWEST_OF_MANY, _MOST_FIRST_DIMENSIONS = 6, 250
_MOST_MODES = 10
_ALONE = 0.999  # of the posterior
_LONE_PILOT_SECONDS = 1.0  # nominal
# Laplace's estimate can be 20 log units too low, so the best mode of a size gets a second opinion.
_LEADERS_MARGIN = 30.0

# Is given the name of each stage, and a function that returns the share of it that is done.
Watch = Callable[[str, Callable[[], float]], None]


@dataclass(frozen=True)
class SearchResults:
    """What the searches saw, for `diagnose`.

    Attributes
    ----------
    log_evidence
        (search, N - 1): Laplace's estimate for the best mode found at each size; NaN if none.
    finished
        Per search: False if it had to end while more states might still have paid.
    modes
        (mode, 4): each proposal's number of states, log evidence, its error, and acceptance rate.
        Where modes overlap, each counts only its share of the evidence.
    confirmations
        How many independent searches found the best modes.
    needless
        Whether local jumps alone carried the chains about in warm-up, so that they did their own
        searching. It is settled then, so that a longer run cannot erase a doubt.
    """

    log_evidence: np.ndarray
    finished: np.ndarray
    modes: np.ndarray
    confirmations: int
    needless: bool = False


@dataclass(frozen=True)
class Preparation:
    """The proposals, a place for each chain to start, and what the searches saw."""

    proposals: ModeProposals
    starts: list[Point]
    search_results: SearchResults


def _pilot_length(problem: Problem, mode: Mode, share: float) -> int:
    """More draws for more dimensions and for a larger share of the posterior, within a budget."""
    dimension = dimension_of(problem.model, mode.n_states)
    wanted = 30 + dimension * (4 if share > 0.02 else 1 if share > 0.001 else 0.25)
    each = cost.iteration_cost(problem, MoveSchedule(gibbs=1.0, hamiltonian=1.2), mode.n_states)
    if share > _ALONE:  # No other mode is to be reached, so a costly pilot need not be long.
        wanted = min(wanted, max(40 + 2 * dimension, _LONE_PILOT_SECONDS / each))
    return int(max(30, min(wanted, cost.search_budget(problem) / 6 / each)))


def _shares(log_evidences: list[float] | np.ndarray) -> np.ndarray:
    return np.exp(log_evidences - np.logaddexp.reduce(log_evidences))


class ModeSearch:
    """All the searches of one run, and the proposals fitted to what they found.

    The first search begins from the `leads`, if there are any: fits made without covariates.
    """

    def __init__(
        self,
        problem: Problem,
        sizes: range,
        first_size: int | None,
        seeds: np.random.SeedSequence,
        workers: Workers,
        watch: Watch,
        leads: Sequence[Hmm] = (),
    ) -> None:
        self._problem, self._sizes, self._seeds = problem, sizes, seeds
        self._workers, self._watch = workers, watch
        self._first_size, self._few = first_size, list(_FEW_STATES)
        self._searches: list[Search] = []
        self._follow_ups: list[Search] = []  # those of them that began where a chain had been
        self._fits: dict[Mode, FittedProposal] = {}
        self._leads = list(leads)

    def prepare(self, n_chains: int) -> Preparation:
        """Search in pairs until two agree on the best mode, and fit a proposal to each good one."""
        with serial_blas(), np.errstate(all="ignore"):
            confirmed = self._confirmations()
            # At one large size the searches all begin alike, so two of them prove too little.
            begin_alike = len(self._sizes) == 1 and self._sizes[0] >= _FEWEST_OF_MANY
            while self._few and (confirmed < 2 or begin_alike):
                if self._searches and not any(search.finished for search in self._searches):
                    break  # More of them would run out of budget too.
                self._search(self._next_pair())
                confirmed = self._confirmations()
            fits = self._fit(self._worth_fitting())
            rows = [(p.n_states, p.log_evidence, p.evidence_error, p.acceptance) for p in fits]
            modes = np.array(rows).reshape(-1, 4)
            finished = np.array([search.finished for search in self._searches])
            search_results = SearchResults(self._evidence_table(), finished, modes, confirmed)
            if not fits:  # The modes may be too large to approximate, but are a place to start.
                objective = self._objective()
                hmms = [carried_over(objective, hmm) for hmm in self._leads]
                places = [Point(hmm, objective.log_likelihood(hmm), 1.0) for hmm in hmms]
                return Preparation(
                    empty_proposals(), (places * n_chains)[:n_chains], search_results
                )
            modes[:, 1] += np.log(self._own_shares(fits))
        shares = _shares(modes[:, 1])
        proposals = join(self._problem.model, fits, np.sqrt(shares) + 0.01)
        return Preparation(proposals, _spread_starts(fits, shares, n_chains), search_results)

    def follow_up(self, visited: list[Hmm]) -> bool:
        """Search on from any of these that lead to a good unknown mode, and say if one did."""
        known = [mode for search in self._searches for mode in search.modes]
        bar = max(mode.log_evidence for mode in known) - AGREEMENT

        def lead(job: tuple[Objective, Hmm]) -> Mode | None:
            objective, hmm = job
            optimum = climb(objective, hmm) if len(hmm.points) in self._searches[0].sizes else None
            if optimum is None or any(mode.holds(objective, optimum) for mode in known):
                return None
            found, own = laplace_mode(objective, optimum), allocation(objective, optimum)
            peers = [
                mode
                for mode in known
                if mode.log_evidence > max(bar, found.log_evidence - AGREEMENT)
            ]
            is_known = any(are_alike(own, allocation(objective, mode.optimum)) for mode in peers)
            return None if is_known else found

        with serial_blas():
            modes = self._workers.map(lead, [(self._objective(), hmm) for hmm in visited])
            leads = [mode for mode in modes if mode and mode.log_evidence > bar]
            if leads:
                leads.sort(key=lambda mode: -mode.log_evidence)
                self._follow_ups += self._search(leads[:2])
        return bool(leads)

    def _next_pair(self) -> list[int]:
        """Return where two searches begin: one from few states, and one from many."""
        bests = [search.modes[0].n_states for search in self._searches if search.modes]
        pair = [self._few.pop(0), max(self._many(), 2 + max(bests, default=0))]
        if self._first_size and not self._searches:
            pair[2 * self._first_size > _MANY_STATES] = self._first_size
        return list(np.clip(pair, self._sizes[0], self._sizes[-1]).tolist())

    def _many(self) -> int:
        """Return the most states that are not too slow to climb."""
        sizes, model = range(_FEWEST_OF_MANY, _MANY_STATES + 1), self._problem.model
        quick = [n for n in sizes if dimension_of(model, n) <= _MOST_FIRST_DIMENSIONS]
        return max(quick, default=_FEWEST_OF_MANY)

    def _confirmations(self) -> int:
        if not self._searches:
            return 0
        independent = [each.modes for each in self._searches if each not in self._follow_ups]
        followed = [mode for each in self._follow_ups for mode in each.modes]
        return confirmations(self._searches[0].objective, independent, followed)

    def _objective(self, problem: Problem | None = None) -> Objective:
        problem, rng = problem or self._problem, np.random.default_rng(self._seeds.spawn(1)[0])
        return Objective(problem, problem.log_size_weights, self._workers, rng)

    def _search(self, origins: list[int] | list[Mode]) -> list[Search]:
        first = len(self._searches)
        searches = [Search.within_budget(self._objective(), self._sizes) for _ in origins]
        scouts = [self._scout(search, first + k) for k, search in enumerate(searches)]
        busy = list(scouts)
        stage = "searching again" if first else "searching"
        self._watch(stage, lambda: float(np.mean([search.share_done for search in busy])))

        def run(index: int) -> None:
            search, scout, origin = searches[index], scouts[index], origins[index]
            leads = [] if first + index else self._leads
            if not isinstance(origin, Mode):
                if first or self._first_size:
                    scout.run(leads or origin)
                else:
                    watch = partial(busy.__setitem__, index)
                    scout.adopt(survey(scout, leads or origin, index, watch))
                if scout is not search and scout.modes:
                    search.widen(scout, leads)
            if not search.modes:
                search.run(origin)
            search.objective.release()

        self._workers.map(run, range(len(origins)))
        self._searches += searches
        return searches

    def _scout(self, search: Search, number: int) -> Search:
        """Return a search of a simpler problem, if there is one."""
        if (simpler := simplified(self._problem, number)) is self._problem:
            return search
        return Search.within_budget(self._objective(simpler), self._sizes)

    def _evidence_table(self) -> np.ndarray:
        table = np.full((len(self._searches), self._problem.prior.max_states), np.nan)
        for row, search in zip(table, self._searches, strict=True):
            for n_states, mode in search.best_by_size().items():
                row[n_states - 1] = mode.log_evidence
        return table

    def _worth_fitting(self) -> list[Mode]:
        """Return the distinct modes near the best, the best of each size taking precedence."""
        found = [mode for search in self._searches for mode in search.modes]
        best = max((mode.log_evidence for mode in found), default=0)
        tops = {m.n_states: m.log_evidence for m in sorted(found, key=lambda m: m.log_evidence)}
        objective, distinct = self._searches[0].objective, list[Mode]()
        for mode in sorted(found, key=lambda m: (m not in self._fits, -m.log_evidence)):
            leads = mode.log_evidence >= tops[mode.n_states]
            if mode.log_evidence > best - (_LEADERS_MARGIN if leads else MARGIN) and not any(
                m.holds(objective, mode.optimum) for m in distinct
            ):
                distinct.append(mode)
        distinct.sort(key=lambda mode: -mode.log_evidence)
        leaders = {mode.n_states: mode for mode in reversed(distinct)}.values()
        chosen = sorted(distinct, key=lambda mode: mode not in leaders)[:_MOST_MODES]
        return [mode for mode in distinct if mode in chosen]

    def _fit(self, modes: list[Mode]) -> list[FittedProposal]:
        """Return the modes' proposals, the best first, fitting those that have none."""
        self._run_pilots(modes, [mode.log_evidence for mode in modes])
        # A short pilot may show that a mode matters more than Laplace's estimate said.
        self._run_pilots(modes, [self._fits[mode].log_evidence for mode in modes])
        fits = sorted((self._fits[mode] for mode in modes), key=lambda fit: -fit.log_evidence)
        return [fit for fit in fits if fit.log_evidence > fits[0].log_evidence - 1.5 * MARGIN]

    def _run_pilots(self, modes: list[Mode], log_evidences: list[float]) -> None:
        """Fit each mode that has had no pilot run, or a much shorter one than its share earns."""
        plans = [
            (mode, _pilot_length(self._problem, mode, share), bool(share > _ALONE))
            for mode, share in zip(modes, _shares(log_evidences), strict=True)
        ]
        jobs = [
            (mode, length, is_alone)
            for mode, length, is_alone in plans
            if mode not in self._fits or 2 * len(self._fits[mode].draws) < length
        ]
        objective = replace(self._searches[0].objective, workers=self._workers.shared_by(len(jobs)))

        def fit_one(job: tuple[Mode, int, bool]) -> None:
            self._fits[job[0]] = proposal_for(objective, *job)

        def share_done() -> float:
            return sum(job[1] for job in jobs if job[0] in self._fits) / sum(job[1] for job in jobs)

        if jobs:
            self._watch("fitting proposals", share_done)
        self._workers.map(fit_one, jobs)

    def _own_shares(self, fits: list[FittedProposal]) -> np.ndarray:
        """Return the mean share of each proposal in the mixture, at its own pilot draws."""
        model, shares = self._problem.model, []
        for own in fits:
            peers = [peer for peer in fits if peer.n_states == own.n_states]
            draws = own.draws[:: 1 + len(own.draws) // 60]
            logs = np.array(
                [
                    [proposal_density(model, p.proposals, 0, draw.hmm)[1] for draw in draws]
                    for p in peers
                ]
            )
            logs += np.array([[peer.log_evidence] for peer in peers])
            at_draws = np.exp(logs[peers.index(own)] - np.logaddexp.reduce(logs))
            shares.append(max(np.nan_to_num(at_draws, nan=1.0).mean(), 1e-3))
        return np.array(shares)


def _spread_starts(fits: list[FittedProposal], shares: np.ndarray, n_chains: int) -> list[Point]:
    """Start the chains in different modes, and sizes first, so that agreeing takes jumps."""
    credible = [p for p, share in zip(fits, shares, strict=True) if share > 1e-3]
    sizes = [fit.n_states for fit in credible]
    order = sorted(range(len(sizes)), key=lambda index: sizes[:index].count(sizes[index]))
    chosen = [credible[order[chain % len(order)]] for chain in range(n_chains)]
    return [each.draws[-1 - 7 * chain % len(each.draws)] for chain, each in enumerate(chosen)]
