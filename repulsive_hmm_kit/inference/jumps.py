"""A chain's splits, combines, births and deaths, made one at a time so that they can be shown."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.hmm import NO_HMM, Hmm, size_of
from ..kernels.likelihood import log_likelihood_of
from ..kernels.linking import address_of_part, linked_moves
from ..kernels.loop import DRAW, MOVES, MoveSchedule, Point, Recording, Workspace, iterate
from ..kernels.mode_proposals import empty_proposals
from ..kernels.moves.directions import growth_chance
from ..kernels.moves.split_combine import Factors, itemised_combine, itemised_split
from ..kernels.passes import filter_buffer
from ..kernels.randomness import log_uniform
from ..kernels.repulsion import close_pairs, log_set_prior_ratio
from ..model.layout import Named
from ..model.records import Model, n_rows_of
from ..support.compilation import caller, kernel
from .problem import Problem

_PAIRS = ("split", "combine"), ("birth", "death")
_ITEMISED = {"split": itemised_split, "combine": itemised_combine}
_call_for_proposal = caller((NO_HMM, 0.0))


@dataclass(frozen=True, eq=False)
class Jump:
    """One proposal to change the number of states, and what became of it.

    Attributes
    ----------
    move : {"split", "combine", "birth", "death"}
    present, proposed : dict of str to numpy.ndarray
        The two models' parameters, as `log_likelihood` takes them.
    log_factors : pandas.Series
        The logarithm of each factor of the acceptance ratio, by name.
    log_ratio : float
        The logarithm of the ratio, as the sampler computes it. It is the sum of `log_factors`.
    log_uniform : float
        The logarithm of the uniform random number that the ratio had to exceed.
    """

    move: str
    present: Named
    proposed: Named
    log_factors: pd.Series
    log_ratio: float
    log_uniform: float
    problem: Problem = field(repr=False)

    @property
    def accepted(self) -> bool:
        """Whether the chain moved to the proposed model."""
        return self.log_ratio > self.log_uniform


@kernel
def _propose(address: int, model: Model, hmm: Hmm, rng: np.random.Generator) -> Any:
    return _call_for_proposal(address, (model, hmm, rng))


def jump_from(
    problem: Problem, point: Point, pair: tuple[str, str], rng: np.random.Generator
) -> tuple[Jump, Point]:
    """Try one of a pair of moves just as `iterate` does. Return it, and where the chain then is."""
    model, (hmm, log_likelihood, intensity) = problem.model, point
    repulsion = model.repulsion
    move = pair[rng.random() >= growth_chance(size_of(hmm), repulsion.max_states)]
    replay = copy.deepcopy(rng)
    proposal, of_move = _propose(address_of_part(move), model, hmm, rng)
    # A newborn state comes from its prior, so a birth's other factors cancel.
    own = _ITEMISED[move](model, hmm, replay)[1] if move in _ITEMISED else Factors(0, 0, 0, of_move)
    proposed = log_likelihood_of(model, proposal, np.empty(0))
    of_set = log_set_prior_ratio(repulsion, proposal.points, hmm.points, intensity)
    more_pairs = close_pairs(repulsion, proposal.points) - close_pairs(repulsion, hmm.points)
    unrepelled = repulsion._replace(log_penalty=0.0)
    factors = {
        "likelihood": proposed - log_likelihood,
        "repulsion": repulsion.log_penalty * more_pairs + 0.0,  # not -0.0
        "number of states": log_set_prior_ratio(unrepelled, proposal.points, hmm.points, intensity),
        "other priors": own.priors,
        "random numbers": own.noise,
        "Jacobian": own.jacobian,
        "choice of move": own.choice,
    }
    jump = Jump(
        move,
        problem.parameters_of(hmm).named,
        problem.parameters_of(proposal).named,
        pd.Series(factors, name="log factor", dtype=float),
        of_move + of_set + (proposed - log_likelihood),
        log_uniform(rng),
        problem,
    )
    return jump, Point(proposal, proposed, intensity) if jump.accepted else point


def jumps_from(
    problem: Problem, point: Point, steps: np.ndarray, rng: np.random.Generator
) -> Iterator[Jump]:
    """Run a chain without end. Between its jumps it makes a sweep, which leaves N as it is."""
    model, prior = problem.model, problem.prior
    schedule = MoveSchedule(gibbs=1.0, exchange=float(prior.has_intensity))
    filtered = filter_buffer(n_rows_of(model), prior.max_states)
    tally, stop = np.zeros((len(MOVES), 2), np.int64), np.zeros(1, np.int64)
    work = Workspace(filtered, steps, tally, stop, linked_moves(schedule))
    unrecorded = -1, 1, 1, Recording(np.empty(0, DRAW), np.empty(0))
    while True:
        for pair in _PAIRS:
            point, _ = iterate(model, empty_proposals(), schedule, point, work, *unrecorded, rng)
            jump, point = jump_from(problem, point, pair, rng)
            yield jump
