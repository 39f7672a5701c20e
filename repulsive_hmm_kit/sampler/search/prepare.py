"""Independent searches, compared and pooled into one atlas."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...problem import Problem
from .. import cost
from ..atlas import Atlas, place
from ..chart import dimension_of
from ..crew import Crew, serial_blas
from ..iterate import Point, Schedule
from ..model import Hmm
from ..normaliser import size_prior
from .climb import Mode, climb, survey
from .explore import MARGIN, Search
from .proposal import Proposal, fit_proposal, join
from .terrain import Terrain, empty_atlas

AGREEMENT = 3.0  # Searches agree if their best modes' log evidences are this close.
_FIRST_SIZES = (1, 5, 3, 7, 2, 6)  # where searches begin unless the user says
_MOST_MODES = 10

# Is given the name of each stage, and a function that returns the share of it that is done.
Watch = Callable[[str, Callable[[], float]], None]


@dataclass(frozen=True)
class Findings:
    """What the searches saw, for `diagnose`.

    Attributes
    ----------
    log_evidence
        (search, N - 1): Laplace's estimate for the best mode found at each size; NaN if none.
    finished
        Per search: False if it had to end while more states might still have paid.
    modes
        (mode, 4): the atlas's number of states, log evidence, its error, and acceptance rate.
        Where modes overlap, each counts only its share of the evidence.
    """

    log_evidence: np.ndarray
    finished: np.ndarray
    modes: np.ndarray


@dataclass(frozen=True)
class Preparation:
    """The atlas, a place for each chain to start, and the findings."""

    atlas: Atlas
    starts: list[Point]
    findings: Findings


def confirmations(log_evidence: np.ndarray) -> int:
    """Count the searches that reached the best evidence that any found."""
    bests = np.nan_to_num(log_evidence, nan=-np.inf).max(axis=1, initial=-np.inf)
    return int((bests > bests.max(initial=-np.inf) - AGREEMENT).sum())


def _pilot_length(problem: Problem, mode: Mode, share: float) -> int:
    """More draws for more dimensions and for a larger share of the posterior, within a budget."""
    dimension = dimension_of(problem.model, mode.n_states)
    wanted = 40 + dimension * (7 if share > 0.02 else 2 if share > 0.001 else 1)
    each = cost.iteration_cost(problem.model, Schedule(gibbs=1.0, hamiltonian=1.2), mode.n_states)
    return int(max(40, min(wanted, cost.search_budget(problem.model) / 6 / each)))


def _shares(log_evidences: list[float] | np.ndarray) -> np.ndarray:
    return np.exp(log_evidences - np.logaddexp.reduce(log_evidences))


class Expedition:
    """All the searches of one run, and the proposals fitted to what they found."""

    def __init__(
        self,
        problem: Problem,
        sizes: range,
        first_size: int | None,
        seeds: np.random.SeedSequence,
        crew: Crew,
        watch: Watch,
    ) -> None:
        self._problem, self._sizes, self._seeds = problem, sizes, seeds
        self._crew, self._watch = crew, watch
        firsts = [first_size or size for size in _FIRST_SIZES]
        self._firsts: list[int] = np.clip(firsts, sizes[0], sizes[-1]).tolist()
        self._log_size_weights = size_prior(problem.model, self._rng())[0]
        self._searches: list[Search] = []
        self._proposals: dict[Mode, Proposal] = {}

    def prepare(self, n_chains: int) -> Preparation:
        """Search in pairs until two agree on the best mode, and fit a proposal to each good one."""
        with serial_blas(), np.errstate(all="ignore"):
            while self._firsts and confirmations(self._evidence_table()) < 2:
                if self._searches and not any(search.finished for search in self._searches):
                    break  # More of them would run out of budget too.
                self._search([self._firsts.pop(0), self._firsts.pop(0)])
            proposals = self._fit(self._worth_fitting())
            rows = [(p.n_states, p.log_evidence, p.evidence_error, p.acceptance) for p in proposals]
            modes = np.array(rows).reshape(-1, 4)
            finished = np.array([search.finished for search in self._searches])
            findings = Findings(self._evidence_table(), finished, modes)
            if not proposals:
                return Preparation(empty_atlas(), [], findings)
            modes[:, 1] += np.log(self._own_shares(proposals))
        shares = _shares(modes[:, 1])
        atlas = join(proposals, np.sqrt(shares) + 0.01)
        return Preparation(atlas, _spread_starts(proposals, shares, n_chains), findings)

    def follow_up(self, visited: list[Hmm]) -> bool:
        """Search on from any of these that lead to a good unknown mode, and say if one did."""
        known = [mode for search in self._searches for mode in search.modes]
        bar = max(mode.log_evidence for mode in known) - AGREEMENT

        def lead(job: tuple[Terrain, Hmm]) -> Mode | None:
            terrain, hmm = job
            summit = climb(terrain, hmm) if len(hmm.points) in self._searches[0].sizes else None
            if summit is None or any(mode.holds(terrain, summit) for mode in known):
                return None
            return survey(terrain, summit)

        with serial_blas():
            modes = self._crew.map(lead, [(self._terrain(), hmm) for hmm in visited])
            leads = [mode for mode in modes if mode and mode.log_evidence > bar]
            if leads:
                self._search(sorted(leads, key=lambda mode: -mode.log_evidence)[:2])
        return bool(leads)

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seeds.spawn(1)[0])

    def _terrain(self) -> Terrain:
        return Terrain(self._problem, self._log_size_weights, self._crew, self._rng())

    def _search(self, origins: list[int] | list[Mode]) -> None:
        budget = cost.search_budget(self._problem.model)
        searches = [Search(self._terrain(), self._sizes, budget) for _ in origins]
        stage = "searching again" if self._searches else "searching"
        self._watch(stage, lambda: float(np.mean([search.share_done for search in searches])))
        self._crew.map(lambda index: searches[index].run(origins[index]), range(len(origins)))
        for search in searches:
            search.terrain.release()
        self._searches += searches

    def _evidence_table(self) -> np.ndarray:
        table = np.full((len(self._searches), self._problem.prior.max_states), np.nan)
        for row, search in zip(table, self._searches, strict=True):
            for n_states, mode in search.best_by_size().items():
                row[n_states - 1] = mode.log_evidence
        return table

    def _worth_fitting(self) -> list[Mode]:
        """Return the distinct modes near the best, the best of each size taking precedence."""
        found = [mode for search in self._searches for mode in search.modes]
        floor = max((mode.log_evidence for mode in found), default=0) - MARGIN
        terrain, distinct = self._searches[0].terrain, list[Mode]()
        for mode in sorted(found, key=lambda m: (m not in self._proposals, -m.log_evidence)):
            if mode.log_evidence > floor and not any(
                m.holds(terrain, mode.summit) for m in distinct
            ):
                distinct.append(mode)
        distinct.sort(key=lambda mode: -mode.log_evidence)
        leaders = {mode.n_states: mode for mode in reversed(distinct)}.values()
        chosen = sorted(distinct, key=lambda mode: mode not in leaders)[:_MOST_MODES]
        return [mode for mode in distinct if mode in chosen]

    def _fit(self, modes: list[Mode]) -> list[Proposal]:
        """Return the modes' proposals, the best first, fitting those that have none."""
        shares = _shares([mode.log_evidence for mode in modes])
        jobs = [
            (self._terrain(), mode, _pilot_length(self._problem, mode, share))
            for mode, share in zip(modes, shares, strict=True)
            if mode not in self._proposals
        ]

        def fit(job: tuple[Terrain, Mode, int]) -> None:
            self._proposals[job[1]] = fit_proposal(*job)
            job[0].release()

        def share_done() -> float:
            lengths = np.array([length for _, _, length in jobs])
            return (
                lengths @ [mode in self._proposals for _, mode, _ in jobs] / max(lengths.sum(), 1)
            )

        self._watch("fitting proposals", share_done)
        self._crew.map(fit, jobs)
        return sorted((self._proposals[mode] for mode in modes), key=lambda p: -p.log_evidence)

    def _own_shares(self, proposals: list[Proposal]) -> np.ndarray:
        """Return the mean share of each proposal in the mixture, at its own pilot draws."""
        model, shares = self._problem.model, []
        for own in proposals:
            peers = [peer for peer in proposals if peer.n_states == own.n_states]
            draws = own.draws[:: 1 + len(own.draws) // 60]
            logs = np.array(
                [[place(model, p.atlas, 0, draw.hmm)[1] for draw in draws] for p in peers]
            )
            logs += np.array([[peer.log_evidence] for peer in peers])
            at_draws = np.exp(logs[peers.index(own)] - np.logaddexp.reduce(logs))
            shares.append(max(np.nan_to_num(at_draws, nan=1.0).mean(), 1e-3))
        return np.array(shares)


def _spread_starts(proposals: list[Proposal], shares: np.ndarray, n_chains: int) -> list[Point]:
    """Start the chains in different modes, and sizes first, so that agreeing takes jumps."""
    credible = [p for p, share in zip(proposals, shares, strict=True) if share > 1e-3]
    sizes = [proposal.n_states for proposal in credible]
    order = sorted(range(len(sizes)), key=lambda index: sizes[:index].count(sizes[index]))
    chosen = [credible[order[chain % len(order)]] for chain in range(n_chains)]
    return [each.draws[-1 - 7 * chain % len(each.draws)] for chain, each in enumerate(chosen)]
