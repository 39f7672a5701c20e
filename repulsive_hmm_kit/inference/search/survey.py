"""The costly start of a search, which is shared by every run on the same data and family.

A survey leaves out the covariates and uses fixed random numbers. Remembering it therefore saves
time without changing any draw.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...kernels.hmm import Hmm
from ...model.penalty import penalty_of
from ..problem import Problem
from .climb import Mode, pairs_of
from .objective import Objective
from .proposal import FittedProposal, fit_proposal
from .single import WALL, Findings, Search


def at_usual_penalty(problem: Problem) -> Problem:
    """Use the default penalty, if it differs from the problem's only in how it ranks the modes."""
    own, usual = problem.prior.log_penalty or 0, penalty_of(problem.observations)
    if own == usual or max(own, usual) > WALL:
        return problem
    prior: Any = problem.prior
    return problem.with_prior(replace(prior, log_penalty=usual))


@functools.lru_cache(8)
def _remembered(key: Any) -> list[Findings]:
    return []


def survey(
    search: Search, origin: int | list[Hmm], number: int, watch: Callable[[Search], None]
) -> Findings:
    """Return what the search with this number finds, for `search` to go on from."""
    problem, sizes = at_usual_penalty(search.objective.problem), search.allowed
    weights = problem.log_size_weights - problem.log_size_weights[sizes[0] - 1]
    prior, axes = problem.prior, tuple(problem.axes.tolist())
    of_prior = prior.log_penalty, prior.threshold, prior.scale, axes, *weights[np.array(sizes) - 1]
    start = origin if isinstance(origin, int) else "the ladder"
    known = _remembered((problem.fingerprint, of_prior, sizes, start, number))
    if not known:
        rng, workers = np.random.default_rng(number), search.objective.workers
        own = Search.within_budget(Objective(problem, weights, workers, rng), sizes)
        own.is_survey = True
        watch(own)
        known.append(own.run(origin).findings())
    return known[0]


def proposal_for(objective: Objective, mode: Mode, n_draws: int, is_alone: bool) -> FittedProposal:
    """Fit a mode's proposal, or recall it, and give it the evidence that it has for `objective`."""
    usual, weights = at_usual_penalty(objective.problem), objective.log_size_weights
    pilot = Objective(usual, np.zeros(weights.size), objective.workers, np.random.default_rng(0))
    if (n_draws, is_alone) not in mode.pilots:
        mode.pilots[n_draws, is_alone] = fit_proposal(pilot, mode, n_draws, may_stop=is_alone)
    fit: FittedProposal = mode.pilots[n_draws, is_alone]
    if not fit.evidence_error < 2:
        return replace(fit, log_evidence=mode.log_evidence)
    pairs = np.mean([pairs_of(pilot, draw.hmm) for draw in fit.draws])
    shift = weights[mode.n_states - 1] + pairs * (objective.log_penalty - pilot.log_penalty)
    return replace(fit, log_evidence=fit.log_evidence + shift)
