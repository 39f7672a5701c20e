"""Each move keeps the joint distribution of parameters and data, and a wrong ratio does not."""

import numpy as np
import pytest

from repulsive_hmm_kit.kernels.loop import MoveSchedule
from repulsive_hmm_kit.kernels.stretches import by_row, interleaved

from .replicates import Z_LIMIT, log_likelihood_at, replicates_of
from .stream_cases import CASES, SIDE_BY_SIDE, STREAM_CASES

REPLICATES = 2500

# How often each move is applied: often enough for most replicates to move.
APPLICATIONS = {
    "gibbs": 4,
    "random_walk": 4,
    "split_combine": 30,
    "birth_death": 15,
    "mode_jump": 15,
    "hamiltonian": 3,
    "exchange": 20,
}
TALLIES = {"split_combine": ("split", "combine"), "birth_death": ("birth", "death")}
EVERY_MOVE = MoveSchedule(0.8, 0.2, 1.5, 0.7, 0.6, 0.5, 0.5)


def assert_unchanged(replicates, points):
    z, statistic = replicates.largest_shift(points)
    assert z < Z_LIMIT, f"the mean of {statistic!r} moved by {z:.1f} standard errors"
    carried = [point.log_likelihood for point in points]
    np.testing.assert_allclose(carried, replicates.log_likelihoods(points), atol=1e-8)


def assert_move_is_exact(replicates, move):
    points, tally = replicates.moved(MoveSchedule(**{move: 1.0}), APPLICATIONS[move])
    for row in TALLIES.get(move, (move,)):
        assert tally[row][1] > len(points) / 10, f"{row} was seldom accepted"
    assert_unchanged(replicates, points)


@pytest.mark.parametrize(
    ("case", "move"),
    [(c, m) for c in CASES for m in APPLICATIONS if CASES[c].repels or m != "exchange"],
)
def test_a_move_alone_is_exact(case, move):
    assert_move_is_exact(replicates_of(case, REPLICATES), move)


@pytest.mark.slow
@pytest.mark.parametrize("move", APPLICATIONS)
def test_a_move_alone_is_exact_under_a_finer_test(move):
    assert_move_is_exact(replicates_of("track", 12 * REPLICATES, seed=2), move)


@pytest.mark.parametrize("case", ["track", "normal", "memory_and_covariate"])
def test_the_moves_are_exact_in_turn(case):
    """They share a filter and a log-likelihood, which none may leave stale for the next."""
    replicates = replicates_of(case, REPLICATES)
    assert_unchanged(replicates, replicates.moved(EVERY_MOVE, 10)[0])


def data_counted_twice(model, proposals, point):
    doubled = model._replace(features=2 * model.features)
    return doubled, proposals, point._replace(log_likelihood=log_likelihood_at(doubled, point.hmm))


def no_penalty(model, proposals, point):
    repulsion = model.repulsion._replace(log_penalty=0.0)
    return model._replace(repulsion=repulsion), proposals, point


def twice_the_intensity(model, proposals, point):
    return model, proposals, point._replace(intensity=2 * point.intensity)


def chances_that_sum_to_two(model, proposals, point):
    """Only the first modes are ever drawn, but the ratio counts them all."""
    return model, proposals._replace(chances=2 * proposals.chances), point


def a_wide_hard_core(model, proposals, point):
    repulsion = model.repulsion._replace(log_penalty=-1e6, threshold=10.0)
    return model._replace(repulsion=repulsion), proposals, point


WRONG_RATIOS = [
    *((move, data_counted_twice) for move in APPLICATIONS if move != "exchange"),
    *((move, no_penalty) for move in APPLICATIONS if move != "exchange"),
    *((move, twice_the_intensity) for move in ("split_combine", "birth_death", "mode_jump")),
    ("mode_jump", chances_that_sum_to_two),
    ("exchange", a_wide_hard_core),
]


@pytest.mark.parametrize(("move", "tamper"), WRONG_RATIOS)
def test_a_wrong_ratio_is_caught(move, tamper):
    replicates = replicates_of("normal", REPLICATES)
    points, _ = replicates.moved(MoveSchedule(**{move: 1.0}), 2 * APPLICATIONS[move], tamper)
    assert replicates.largest_shift(points)[0] > Z_LIMIT


def no_weights(model, proposals, point):
    repulsion = model.repulsion._replace(size_costs=0 * model.repulsion.size_costs)
    return model._replace(repulsion=repulsion), proposals, point


@pytest.mark.parametrize(
    ("move", "tamper"),
    [
        *((move, data_counted_twice) for move in ("gibbs", "random_walk", "hamiltonian")),
        *((move, no_weights) for move in ("split_combine", "birth_death", "mode_jump")),
    ],
)
def test_a_wrong_ratio_is_caught_under_weights_on_each_size(move, tamper):
    replicates = replicates_of("normal_distinct", REPLICATES)
    points, _ = replicates.moved(MoveSchedule(**{move: 1.0}), APPLICATIONS[move], tamper)
    assert replicates.largest_shift(points)[0] > Z_LIMIT


def test_a_wrong_prior_on_the_correlations_is_caught():
    def uniform_partial_correlations(model, proposals, point):
        priors = model.emission.priors.copy()
        priors["a"][-3:] = priors["b"][-3:] = 1
        return model._replace(emission=model.emission._replace(priors=priors)), proposals, point

    replicates = replicates_of("correlated_streams", REPLICATES)
    points, _ = replicates.moved(MoveSchedule(random_walk=1.0), 6, uniform_partial_correlations)
    assert replicates.largest_shift(points)[0] > Z_LIMIT


@pytest.mark.parametrize("case", SIDE_BY_SIDE)
def test_columns_updated_side_by_side_are_exact_unless_they_are_mixed_up(case):
    def mixed_up(model, proposals, point):
        bundles = (model.emission.bundles + 1) % model.emission.rounds.shape[1]
        return model._replace(emission=model.emission._replace(bundles=bundles)), proposals, point

    replicates = replicates_of(case, REPLICATES)
    assert replicates.models[0].emission.rounds.shape[1] >= 3
    for move in ("gibbs", "hamiltonian"):
        assert_move_is_exact(replicates, move)
    points, _ = replicates.moved(MoveSchedule(gibbs=1.0), APPLICATIONS["gibbs"], mixed_up)
    assert replicates.largest_shift(points)[0] > Z_LIMIT


def without_covariates(model, proposals, point):
    extension = model.extension._replace(covariates=0 * model.extension.covariates)
    wrong = model._replace(extension=extension)
    return wrong, proposals, point._replace(log_likelihood=log_likelihood_at(wrong, point.hmm))


@pytest.mark.parametrize(
    "move", ["gibbs", "random_walk", "hamiltonian", "birth_death", "split_combine"]
)
def test_a_ratio_without_the_covariates_is_caught(move):
    replicates = replicates_of("covariates", REPLICATES)
    points, _ = replicates.moved(
        MoveSchedule(**{move: 1.0}), 4 * APPLICATIONS[move], without_covariates
    )
    assert replicates.largest_shift(points)[0] > Z_LIMIT


@pytest.mark.parametrize("move", ["gibbs", "random_walk", "hamiltonian", "birth_death"])
def test_a_normal_prior_in_place_of_the_slopes_own_is_caught(move):
    def normal_slopes(model, proposals, point):
        return model._replace(extension=model.extension._replace(slope_df=np.inf)), proposals, point

    replicates = replicates_of("covariates", REPLICATES)
    points, _ = replicates.moved(MoveSchedule(**{move: 1.0}), APPLICATIONS[move], normal_slopes)
    assert replicates.largest_shift(points)[0] > Z_LIMIT


@pytest.mark.parametrize("case", STREAM_CASES)
def test_a_wrong_likelihood_of_any_streams_is_caught(case):
    def without_the_last_rows(model, proposals, point):
        wrong = model._replace(features=interleaved(by_row(model.features, 4).copy()))
        return wrong, proposals, point._replace(log_likelihood=log_likelihood_at(wrong, point.hmm))

    replicates = replicates_of(case, REPLICATES)
    points, _ = replicates.moved(EVERY_MOVE, 3, without_the_last_rows)
    assert replicates.largest_shift(points)[0] > Z_LIMIT
