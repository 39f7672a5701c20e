"""The factors that `jumps` shows multiply to the ratio on which the sampler's loop decides.

test_split.py holds each of a split's own factors to its definition.
"""

import math

import numpy as np
import pytest

from repulsive_hmm_kit.inference import reference
from repulsive_hmm_kit.inference.jumps import jump_from
from repulsive_hmm_kit.kernels.linking import linked_moves
from repulsive_hmm_kit.kernels.loop import DRAW, MOVES, MoveSchedule, Recording, Workspace, iterate
from repulsive_hmm_kit.kernels.mode_proposals import empty_proposals
from repulsive_hmm_kit.kernels.moves.random_walk import first_steps

from .cases import MAX_STATES
from .replicates import log_likelihood_at, replicates_of
from .stream_cases import CASES

PAIRS = {"split_combine": ("split", "combine"), "birth_death": ("birth", "death")}
EACH = pytest.mark.parametrize(
    ("name", "kind"),
    [
        (name, kind)
        for name in ("normal", "normal_with_a_cost", "track", "frames", "covariates")
        for kind in PAIRS
    ],
)


def proposals(name, kind):
    """From points of every size, make a jump with the random numbers that the loop would have."""
    problem, seen = CASES[name].problem, set()
    for seed, point in enumerate(replicates_of(name, 40).points):
        point = point._replace(log_likelihood=log_likelihood_at(problem.model, point.hmm))
        rng = np.random.default_rng(seed)
        rng.random(1 + MoveSchedule._fields.index(kind))  # The loop draws each move's count.
        jump, reached = jump_from(problem, point, PAIRS[kind], rng)
        seen.add(jump.move)
        yield seed, point, jump, reached
    assert seen == set(PAIRS[kind])


def after_the_loop(model, kind, point, seed):
    schedule, tally = MoveSchedule(**{kind: 1.0}), np.zeros((len(MOVES), 2), np.int64)
    stop, nowhere = np.zeros(1, np.int64), Recording(np.empty(0, DRAW), np.empty(0))
    work = Workspace(np.empty(0), first_steps(model, 1.0), tally, stop, linked_moves(schedule))
    rng = np.random.default_rng(seed)
    return iterate(model, empty_proposals(), schedule, point, work, -1, 1, 1, nowhere, rng)[0]


@EACH
def test_the_loop_changes_its_mind_just_where_the_factors_say(name, kind):
    model = CASES[name].problem.model
    for seed, point, jump, reached in proposals(name, kind):
        assert jump.log_factors.sum() == pytest.approx(jump.log_ratio, abs=1e-9)
        real = after_the_loop(model, kind, point, seed)
        assert real.log_likelihood == reached.log_likelihood
        assert (len(real.hmm.points) != len(point.hmm.points)) == jump.accepted
        if math.isfinite(slack := jump.log_factors.sum() - jump.log_uniform):
            # The loop trusts the present log-likelihood, so a false one moves its ratio at will.
            for excess in (-1e-6, 1e-6):
                rigged = point._replace(log_likelihood=point.log_likelihood + slack - excess)
                moved = after_the_loop(model, kind, rigged, seed)
                assert (len(moved.hmm.points) != len(point.hmm.points)) == (excess > 0)


def by_the_reference(problem, model, intensity):
    draws, size = {name: each[None] for name, each in model.items()}, len(model["initial"])
    of_set = reference.log_set_prior(problem, draws, np.array([intensity]), np.ones(MAX_STATES))
    # The reference is of labelled states, and N! orders of them make one set.
    return np.array([*reference.log_likelihood(problem, draws), *of_set + math.lgamma(size + 1)])


@EACH
def test_the_likelihood_and_the_set_prior_are_the_references(name, kind):
    case = CASES[name]
    for _, point, jump, _ in proposals(name, kind):
        models, factors = (jump.present, jump.proposed), jump.log_factors
        old, new = (by_the_reference(case.problem, each, point.intensity) for each in models)
        found = factors["likelihood"], factors["repulsion"] + factors["number of states"]
        assert found == pytest.approx(new - old, abs=1e-6)
        old, new = (case.close_pairs({n: x[None] for n, x in each.items()})[0] for each in models)
        assert factors["repulsion"] == pytest.approx(-1.5 * (new - old) * case.repels)
