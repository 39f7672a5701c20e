"""Independent searches, compared and pooled into one atlas."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...problem import Problem
from .. import cost
from ..atlas import Atlas
from ..chart import dimension_of
from ..crew import Crew, serial_blas
from ..iterate import Point, Schedule
from ..normaliser import size_prior
from .climb import Mode
from .explore import MARGIN, Search
from .proposal import Proposal, fit_proposal, join
from .terrain import Terrain, empty_atlas

AGREEMENT = 3.0  # Searches agree if their best modes' log evidences are this close.
_FIRST_SIZES = (1, 5, 3, 7)  # where searches begin unless the user says
_MOST_MODES = 10


@dataclass(frozen=True)
class Findings:
    """What the searches saw, for `diagnose`.

    Attributes
    ----------
    log_evidence
        (search, N - 1): Laplace's estimate for the best mode found at each size; NaN if none.
    finished
        Per search: whether it ran out of things to try before its budget ended.
    modes
        (mode, 4): the atlas's number of states, log evidence, its error, and acceptance rate.
    """

    log_evidence: np.ndarray
    finished: np.ndarray
    modes: np.ndarray


@dataclass(frozen=True)
class Preparation:
    """The frozen atlas, a place for each chain to start, and the findings."""

    atlas: Atlas
    starts: list[Point]
    findings: Findings


def confirmations(log_evidence: np.ndarray) -> int:
    """Count the searches that reached the best evidence that any found."""
    bests = np.nan_to_num(log_evidence, nan=-np.inf).max(axis=1, initial=-np.inf)
    return int((bests > bests.max(initial=-np.inf) - AGREEMENT).sum())


def _budget(problem: Problem) -> float:
    """Nominal seconds for one search: enough for some hundred climbs of a typical size."""
    return 0.4 + 40_000 * cost.gradient_cost(problem.model, 6)


def _evidence_table(searches: list[Search], max_states: int) -> np.ndarray:
    table = np.full((len(searches), max_states), np.nan)
    for row, search in zip(table, searches, strict=True):
        for n_states, mode in search.best_by_size().items():
            row[n_states - 1] = mode.log_evidence
    return table


def _worth_fitting(terrain: Terrain, searches: list[Search]) -> list[Mode]:
    """Return the distinct modes near the best, the best of each size taking precedence."""
    found = sorted((m for s in searches for m in s.modes), key=lambda mode: -mode.log_evidence)
    distinct: list[Mode] = []
    for mode in found:
        matters = mode.log_evidence > found[0].log_evidence - MARGIN
        if matters and not any(known.holds(terrain, mode.summit) for known in distinct):
            distinct.append(mode)
    leaders = {mode.n_states: mode for mode in reversed(distinct)}.values()
    chosen = sorted(distinct, key=lambda mode: mode not in leaders)[:_MOST_MODES]
    return [mode for mode in distinct if mode in chosen]


def _pilot_length(problem: Problem, mode: Mode, share: float) -> int:
    """More draws for more dimensions and for a larger share of the posterior, within a budget."""
    dimension = dimension_of(problem.model, mode.n_states)
    wanted = 40 + dimension * (6 if share > 0.02 else 2 if share > 0.001 else 1)
    each = cost.iteration_cost(problem.model, Schedule(gibbs=1.0, hamiltonian=1.2), mode.n_states)
    return int(max(40, min(wanted, _budget(problem) / 6 / each)))


def prepare(
    problem: Problem,
    sizes: range,
    first_size: int | None,
    n_chains: int,
    seeds: np.random.SeedSequence,
    crew: Crew,
    watch: Callable[[str, Callable[[], float]], None],
) -> Preparation:
    """Search `sizes` twice, and twice more if those disagree; then fit a proposal to each mode.

    `watch` is given the name of each stage and a function that returns its share done.
    """
    max_states, budget = problem.prior.max_states, _budget(problem)
    with serial_blas(), np.errstate(all="ignore"):
        log_size_weights = size_prior(problem.model, np.random.default_rng(seeds.spawn(1)[0]))[0]

        def new_terrain() -> Terrain:
            return Terrain(
                problem, log_size_weights, crew, np.random.default_rng(seeds.spawn(1)[0])
            )

        searches: list[Search] = []
        for defaults in (_FIRST_SIZES[:2], _FIRST_SIZES[2:]):
            pair = [Search(new_terrain(), sizes, budget) for _ in defaults]
            firsts = np.clip(
                [first_size or size for size in defaults], sizes[0], sizes[-1]
            ).tolist()
            stage = "searching again" if searches else "searching"
            watch(stage, lambda pair=pair: np.mean([s.share_done for s in pair]))  # type: ignore[misc]
            searches += crew.map(
                lambda job: job[0].run(job[1]), list(zip(pair, firsts, strict=True))
            )
            table = _evidence_table(searches, max_states)
            if confirmations(table) >= 2 or not any(search.finished for search in searches):
                break

        modes = _worth_fitting(searches[0].terrain, searches)
        finished = np.array([search.finished for search in searches])
        del searches, pair
        if not modes:
            return Preparation(empty_atlas(), [], Findings(table, finished, np.empty((0, 4))))
        shares = _shares([mode.log_evidence for mode in modes])
        jobs = [
            (new_terrain(), m, _pilot_length(problem, m, s))
            for m, s in zip(modes, shares, strict=True)
        ]
        done: list[int] = []

        def fit(job: tuple[Terrain, Mode, int]) -> Proposal:
            proposal = fit_proposal(*job)
            del job[0].work  # Frees a buffer as long as the data.
            done.append(job[2])
            return proposal

        watch("fitting proposals", lambda: sum(done) / sum(job[2] for job in jobs))
        proposals = sorted(crew.map(fit, jobs), key=lambda proposal: -proposal.log_evidence)

    shares = _shares([proposal.log_evidence for proposal in proposals])
    atlas = join(proposals, np.sqrt(shares) + 0.01)
    rows = [(p.n_states, p.log_evidence, p.evidence_error, p.acceptance) for p in proposals]
    return Preparation(
        atlas,
        _spread_starts(proposals, shares, n_chains),
        Findings(table, finished, np.array(rows)),
    )


def _shares(log_evidences: list[float]) -> np.ndarray:
    return np.exp(log_evidences - np.logaddexp.reduce(log_evidences))


def _spread_starts(proposals: list[Proposal], shares: np.ndarray, n_chains: int) -> list[Point]:
    """Start the chains in different modes, and sizes first, so that agreeing takes jumps."""
    credible = [p for p, share in zip(proposals, shares, strict=True) if share > 1e-3]
    sizes = [proposal.n_states for proposal in credible]
    order = sorted(range(len(sizes)), key=lambda index: sizes[:index].count(sizes[index]))
    chosen = [credible[order[chain % len(order)]] for chain in range(n_chains)]
    return [each.draws[-1 - 7 * chain % len(each.draws)] for chain, each in enumerate(chosen)]
