"""p(N) in each cell of a strip, from short chains that jump between the modes found."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...mixing import effective_size
from ...sampler import cost
from ...sampler.chains import Chain, SamplerState, rounds
from ...sampler.chart import dimension_of
from ...sampler.crew import Crew
from ...sampler.iterate import BIRTH, MOVES, SPLIT, Point, Schedule
from ...sampler.search.climb import Mode
from ...sampler.search.proposal import Proposal, fit_proposal, join
from ...sampler.search.terrain import empty_atlas
from ...sampler.settings import Settings
from .strip import Cell

_DECISIVE = 8.0  # A lead in log evidence that the errors of Laplace's approximation cannot undo.
_CLOSE = 3.0  # Modes this near the best, and the best of each size, get long pilot runs.
_MOST_MODES = 6
_CHAINS = 4
_FIRST_ITERATIONS = 60  # of warm-up, and again before the first look
_FEWEST_CHANGES = 40  # of N, with which the chains' own error can be believed
_LARGEST_ERROR = 0.05
# Chains end at any of these pairs of a share of their budget spent and an error reached.
_ENDINGS = ((0.06, 0.015), (0.4, 0.035), (1.0, _LARGEST_ERROR), (2.0, np.inf))
_LARGEST_MISMATCH = 0.25  # in total variation, between the chains' p(N) and the modes'
_SECONDS = 3.0  # nominal, for one cell's chains


class Verdict(NamedTuple):
    """One cell's result."""

    probability: np.ndarray
    error: float
    doubt: str


@dataclass
class _Visits:
    """A cell's chains, as (chain, iteration)."""

    cell: Cell
    sizes: np.ndarray
    pairs: np.ndarray
    roams: bool  # whether local jumps changed N freely, so that the modes are beside the point

    def shares(self, cell: Cell) -> tuple[np.ndarray, float]:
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

    @property
    def changes(self) -> int:
        """How often N changed."""
        return int(np.count_nonzero(np.diff(self.sizes)))


def weigh(cells: list[Cell], modes: list[Mode], doubts: list[str]) -> list[Verdict]:
    """Judge each cell, given any doubt about its search.

    Proposals are fitted once, and chains serve all the cells that they can.
    """
    if not modes:
        unknown = np.full(cells[0].problem.prior.max_states, np.nan)
        return [Verdict(unknown, np.nan, "The search found no mode.")] * len(cells)
    proposals: dict[tuple[Mode, bool], Proposal] = {}  # with bare evidences
    verdicts, visits = [], None
    for cell, doubt in zip(reversed(cells), reversed(doubts), strict=True):
        rivals = _rivals(cell, modes)
        logs, fitted = np.array([cell.evidence(mode) for mode in rivals]), []
        if len({mode.n_states for mode in rivals}) > 1:
            for mode, own in zip(rivals, logs, strict=True):
                peers = logs[[other.n_states == mode.n_states for other in rivals]]
                key = mode, bool(own > logs.max() - _CLOSE or own == peers.max())
                if key not in proposals:
                    proposals[key] = _fitted(cell, *key)
                fitted.append(proposals[key])
            logs += [p.log_evidence - m.log_evidence for p, m in zip(fitted, rivals, strict=True)]
        shares = np.exp(logs - np.logaddexp.reduce(logs))
        most = cell.problem.prior.max_states
        expected = np.bincount([mode.n_states - 1 for mode in rivals], shares, most)
        if visits is None or not _serves(visits, cell, rivals):
            visits = _run(cell, rivals, fitted, shares, expected)
        verdicts.append(_verdict(visits, cell, expected, doubt))
    return verdicts[::-1]


def _rivals(cell: Cell, modes: list[Mode]) -> list[Mode]:
    """Return the distinct modes that could matter, the best of each size first."""
    ranked = cell.ranked(modes)
    distinct: list[Mode] = []
    for mode in ranked:
        if cell.evidence(mode) < cell.evidence(ranked[0]) - _DECISIVE:
            break
        if not any(known.holds(cell.terrain, mode.summit) for known in distinct):
            distinct.append(mode)
    leaders = {mode.n_states: mode for mode in reversed(distinct)}.values()
    return sorted(distinct, key=lambda mode: mode not in leaders)[:_MOST_MODES]


def _fitted(cell: Cell, bare: Mode, with_care: bool) -> Proposal:
    n_draws = 40 + (3 if with_care else 1) * dimension_of(cell.problem.model, bare.n_states)
    proposal = fit_proposal(cell.new_terrain(), cell.dressed(bare), n_draws)
    set_prior = cell.terrain.log_set_prior(bare.summit.hmm)
    return replace(proposal, log_evidence=proposal.log_evidence - set_prior)


def _serves(visits: _Visits, cell: Cell, rivals: list[Mode]) -> bool:
    """Say whether chains under a weaker penalty already pay for just the pairs that these would."""
    pairs = {cell.kind(mode)[1] for mode in rivals}
    return pairs == {visits.pairs.min()} and (visits.pairs > visits.pairs.min()).mean() < 0.1


def _run(
    cell: Cell, rivals: list[Mode], fitted: list[Proposal], shares: np.ndarray, expected: np.ndarray
) -> _Visits:
    """Run chains from different modes, until p(N) is known well or the budget is spent."""
    problem, model = cell.problem, cell.problem.model
    atlas = join(fitted, np.sqrt(shares) + 0.01) if fitted else empty_atlas()
    credible = [mode.summit for mode, share in zip(rivals, shares, strict=True) if share > 1e-3]
    intensity, steps = (1 + problem.prior.max_states) / 2, np.ones(model.emission.priors.size + 2)
    chains = tuple(
        Chain(
            Point(summit.hmm, summit.here.log_likelihood, intensity),
            steps,
            np.zeros((len(MOVES), 2), np.int64),
            rng,
        )
        for summit, rng in zip(credible * _CHAINS, cell.rng.spawn(_CHAINS), strict=False)
    )
    schedule = Schedule(1.0, 0.0, 2.0, 1.0, 4.0 * bool(fitted), 0.2 * bool(fitted), 1.0)
    settings = Settings(None, 0, _CHAINS, 1, 0, None, None, "auto")
    state = SamplerState(settings, -_FIRST_ITERATIONS, chains, atlas, schedule)
    budget = _SECONDS * max(1, len(model.features) / 10_000)

    draws, until = [], _FIRST_ITERATIONS
    while True:
        for reached, recordings in rounds(problem, state, until, 1, Crew(1)):
            draws.append(np.stack([recording.draws for recording in recordings]))
            state = reached
        kept, tally = np.hstack(draws), np.sum([chain.tally for chain in state.chains], axis=0)
        local_jumps = tally[[SPLIT, BIRTH], 1].sum()
        visits = _Visits(cell, kept["n_states"], kept["close_pairs"], local_jumps >= 100)
        each = _CHAINS * cost.iteration_cost(model, state.schedule, kept["n_states"].mean())
        error = _verdict(visits, cell, expected, "").error
        if any(until * each >= share * budget and error <= most for share, most in _ENDINGS):
            return visits
        if not local_jumps and len(model.features) > 1000:
            state = replace(state, schedule=schedule._replace(split_combine=0.2, birth_death=0.1))
        until += until // 3


def _verdict(visits: _Visits, cell: Cell, expected: np.ndarray, doubt: str) -> Verdict:
    probability, error = visits.shares(cell)
    mismatch = np.abs(probability - expected).sum() / 2
    if visits.changes < _FEWEST_CHANGES:  # Only the modes can then say what the chains missed.
        error = max(error, mismatch, 1 - probability.max())
    if visits.roams:  # Such chains do their own searching.
        doubt = ""
    if error > _LARGEST_ERROR:
        doubt += f" The chains changed N too seldom: p(N) has an error of about {error:.2f}."
    elif mismatch > _LARGEST_MISMATCH and not visits.roams:
        doubt += " The chains and the evidence of the modes disagree about p(N)."
    return Verdict(probability, error, doubt.strip())
