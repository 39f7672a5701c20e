"""p(N) in each cell of a column, from short chains that jump between the modes found."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...kernels.loop import BIRTH, SPLIT, MoveSchedule, Point
from ...kernels.mode_proposals import empty_proposals
from ...model.records import dimension_of, n_rows_of
from ...support.convergence import effective_size
from ...support.threads import Workers
from .. import cost
from ..chains import SamplerState, jump_freely, new_chains, rounds
from ..densities import rounding_doubt
from ..search.climb import Mode
from ..search.proposal import FittedProposal, fit_proposal, join
from ..settings import Settings
from .cells import GridCell

_DECISIVE = 8.0  # A lead in log evidence that the errors of Laplace's approximation cannot undo.
_CLOSE = 3.0  # Modes this near the best, and the best of each size, get long pilot runs.
_MOST_MODES = 6
_CHAINS = 4
_FIRST_ITERATIONS = 60  # of warm-up, and again before the first check
_FEWEST_CHANGES = 40  # of N, with which the chains' own error can be believed
_LARGEST_ERROR = 0.05
# Chains end at any of these pairs of a share of their budget spent and an error reached.
_ENDINGS = ((0.06, 0.015), (0.4, 0.035), (1.0, _LARGEST_ERROR), (2.0, np.inf))
_LARGEST_MISMATCH = 0.25  # in total variation, between the chains' p(N) and the modes'
_SECONDS = 3.0  # nominal, for one cell's chains


class CellResult(NamedTuple):
    """One cell's result."""

    probability: np.ndarray
    error: float
    doubt: str


@dataclass
class _Visits:
    """A cell's chains, as (chain, iteration)."""

    cell: GridCell
    sizes: np.ndarray
    pairs: np.ndarray
    jumps_freely: bool  # whether local jumps changed N freely, so that the modes matter little

    def shares(self, cell: GridCell) -> tuple[np.ndarray, float]:
        """Return p(N) under `cell`'s penalty, by reweighting, and its largest standard error."""
        ours, theirs = (each.problem.model.repulsion.log_penalty for each in (self.cell, cell))
        logs = (cell.log_size_weights - self.cell.log_size_weights)[self.sizes - 1]
        logs = logs + (theirs - ours) * (self.pairs - self.pairs.min())
        weights = np.exp(logs - logs.max())
        weights /= weights.mean()
        most = cell.problem.prior.max_states
        shares = np.bincount(self.sizes.ravel() - 1, weights.ravel(), most) / weights.size
        influences = (weights * ((self.sizes == n) - shares[n - 1]) for n in np.unique(self.sizes))
        errors = [each.std() / np.sqrt(effective_size(each)) for each in influences]
        return shares, float(np.nan_to_num(errors).max())


def sample_cells(cells: list[GridCell], modes: list[Mode], doubts: list[str]) -> list[CellResult]:
    """Judge each cell, given any doubt about its search.

    Proposals are fitted once, and chains serve all the cells that they can.
    """
    if not modes:
        unknown = np.full(cells[0].problem.prior.max_states, np.nan)
        return [CellResult(unknown, np.nan, "The search found no mode.")] * len(cells)
    fits: dict[tuple[Mode, bool], FittedProposal] = {}  # their evidences lack the set prior
    results, visits = [], None
    for cell, doubt in zip(reversed(cells), reversed(doubts), strict=True):
        rivals = _rivals(cell, modes)
        logs, fitted = np.array([cell.evidence(mode) for mode in rivals]), []
        if len({mode.n_states for mode in rivals}) > 1:
            for mode, own in zip(rivals, logs, strict=True):
                peers = logs[[other.n_states == mode.n_states for other in rivals]]
                key = mode, bool(own > logs.max() - _CLOSE or own == peers.max())
                if key not in fits:
                    fits[key] = _fitted(cell, *key)
                fitted.append(fits[key])
            logs += [p.log_evidence - m.log_evidence for p, m in zip(fitted, rivals, strict=True)]
        shares = np.exp(logs - np.logaddexp.reduce(logs))
        most = cell.problem.prior.max_states
        expected = np.bincount([mode.n_states - 1 for mode in rivals], shares, most)
        if visits is None or not _serves(visits, cell, rivals):
            visits = _run(cell, rivals, fitted, shares, expected)
        result = _result(visits, cell, expected, doubt)
        rounding = rounding_doubt(cell.problem.model, [mode.optimum.hmm for mode in rivals])
        results.append(result._replace(doubt=f"{rounding or ''} {result.doubt}".strip()))
    return results[::-1]


def _rivals(cell: GridCell, modes: list[Mode]) -> list[Mode]:
    """Return the distinct modes that could matter, the best of each size first."""
    ranked = cell.ranked(modes)
    distinct: list[Mode] = []
    for mode in ranked:
        if cell.evidence(mode) < cell.evidence(ranked[0]) - _DECISIVE:
            break
        if not any(known.holds(cell.objective, mode.optimum) for known in distinct):
            distinct.append(mode)
    leaders = {mode.n_states: mode for mode in reversed(distinct)}.values()
    return sorted(distinct, key=lambda mode: mode not in leaders)[:_MOST_MODES]


def _fitted(cell: GridCell, mode: Mode, with_care: bool) -> FittedProposal:
    n_draws = 40 + (3 if with_care else 1) * dimension_of(cell.problem.model, mode.n_states)
    fit = fit_proposal(cell.new_objective(), cell.with_set_prior(mode), n_draws)
    set_prior = cell.objective.log_set_prior(mode.optimum.hmm)
    return replace(fit, log_evidence=fit.log_evidence - set_prior)


def _serves(visits: _Visits, cell: GridCell, rivals: list[Mode]) -> bool:
    """Say whether chains under a weaker penalty already pay for just the pairs that these would."""
    pairs = {cell.kind(mode)[1] for mode in rivals}
    return pairs == {visits.pairs.min()} and (visits.pairs > visits.pairs.min()).mean() < 0.1


def _run(
    cell: GridCell,
    rivals: list[Mode],
    fitted: list[FittedProposal],
    shares: np.ndarray,
    expected: np.ndarray,
) -> _Visits:
    """Run chains from different modes, until p(N) is known well or the budget is spent."""
    problem, model = cell.problem, cell.problem.model
    proposals = join(model, fitted, np.sqrt(shares) + 0.01) if fitted else empty_proposals()
    credible = [mode.optimum for mode, share in zip(rivals, shares, strict=True) if share > 1e-3]
    points = [Point(optimum.hmm, optimum.here.log_likelihood, 1.0) for optimum in credible]
    chains = new_chains(problem, (points * _CHAINS)[:_CHAINS], 1.0, cell.rng.spawn(_CHAINS))
    schedule = MoveSchedule(1.0, 0.0, 2.0, 1.0, 4.0 * bool(fitted), 0.2 * bool(fitted), 1.0)
    settings = Settings(None, 0, _CHAINS, 1, 0, None, None, "auto")
    state = SamplerState(settings, -_FIRST_ITERATIONS, chains, proposals, schedule)
    budget = _SECONDS * max(1, n_rows_of(model) / 10_000)

    draws, until = [], _FIRST_ITERATIONS
    while True:
        for reached, recordings in rounds(problem, state, until, 1, Workers(1)):
            draws.append(np.stack([recording.draws for recording in recordings]))
            state = reached
        kept, tally = np.hstack(draws), np.sum([chain.tally for chain in state.chains], axis=0)
        local_jumps = tally[[SPLIT, BIRTH], 1].sum()
        visits = _Visits(cell, kept["n_states"], kept["close_pairs"], jump_freely(state.chains))
        each = _CHAINS * cost.iteration_cost(problem, state.schedule, kept["n_states"].mean())
        error = _result(visits, cell, expected, "").error
        if any(until * each >= share * budget and error <= most for share, most in _ENDINGS):
            return visits
        if not local_jumps and n_rows_of(model) > 1000:
            state = replace(state, schedule=schedule._replace(split_combine=0.2, birth_death=0.1))
        until += until // 3


def _result(visits: _Visits, cell: GridCell, expected: np.ndarray, doubt: str) -> CellResult:
    probability, error = visits.shares(cell)
    mismatch = np.abs(probability - expected).sum() / 2
    if np.count_nonzero(np.diff(visits.sizes)) < _FEWEST_CHANGES:
        # Only the modes can then say what the chains missed.
        error = max(error, mismatch, 1 - probability.max())
    if visits.jumps_freely:  # Such chains do their own searching.
        doubt = ""
    if error > _LARGEST_ERROR:
        doubt += f" The chains changed N too seldom: p(N) has an error of about {error:.2f}."
    elif mismatch > _LARGEST_MISMATCH and not visits.jumps_freely:
        doubt += " The chains and the evidence of the modes disagree about p(N)."
    return CellResult(probability, error, doubt.strip())
