"""p(N | data) on tiny data, against the likelihood averaged over millions of prior draws."""

import json
from pathlib import Path

import numpy as np
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.inference.problem import make_problem
from repulsive_hmm_kit.kernels.normaliser import size_prior

from .long_runs import accepted_moves, distance_from

TOLERANCE = 0.02
REFERENCES = {
    case["name"]: case
    for case in json.loads((Path(__file__).parents[1] / "data/exact_posteriors.json").read_text())
}
JUMPS = {"split", "combine", "birth", "death"}
MOVE_SETS = {
    "auto": JUMPS | {"gibbs", "mode_jump", "hamiltonian"},
    "paper": JUMPS | {"random_walk"},
}


def arguments(case, prior, **changes):
    data = [np.array(sequence, dtype=float) for sequence in case["data"]]
    family = getattr(rhk, case["family"])(**case["emission"])
    if prior == "independent":
        return data, family, rhk.Independent(case["max_states"])
    return data, family, rhk.Strauss(max_states=case["max_states"], **case["strauss"] | changes)


@pytest.mark.parametrize("moves", MOVE_SETS)
@pytest.mark.parametrize("prior", [pytest.param("independent", marks=pytest.mark.slow), "strauss"])
@pytest.mark.parametrize("name", REFERENCES)
def test_the_posterior_on_the_number_of_states(name, prior, moves):
    case = REFERENCES[name]
    expected = case[f"p_states_{prior}"]
    distance, posterior = distance_from(expected, TOLERANCE, *arguments(case, prior), moves=moves)
    assert distance < TOLERANCE
    exchange = {"exchange"} if prior == "strauss" else set()
    assert accepted_moves(posterior) == MOVE_SETS[moves] | exchange


@pytest.mark.parametrize("moves", MOVE_SETS)
@pytest.mark.parametrize("name", REFERENCES)
def test_the_prior_on_the_number_of_states(name, moves):
    case = REFERENCES[name]
    expected, given = case["prior_p_states_strauss"], arguments(case, "strauss")
    assert distance_from(expected, TOLERANCE, *given, moves=moves, prior_only=True)[0] < TOLERANCE


def test_the_independent_prior_is_uniform():
    given = arguments(REFERENCES["poisson"], "independent")
    assert distance_from(0.2, TOLERANCE, *given, prior_only=True)[0] < TOLERANCE


@pytest.mark.parametrize("name", REFERENCES)
def test_the_prior_computed_without_a_chain(name):
    case = REFERENCES[name]
    model = make_problem(*arguments(case, "strauss")).model
    _, computed = size_prior(model, np.random.default_rng(1), n_particles=50_000)
    assert np.abs(computed - case["prior_p_states_strauss"]).sum() / 2 < TOLERANCE / 2


def test_a_slightly_wrong_penalty_is_caught():
    case = REFERENCES["poisson"]
    given = arguments(case, "strauss", log_penalty=-2.3)
    assert distance_from(case["p_states_strauss"], TOLERANCE, *given)[0] > TOLERANCE


def test_the_weights_from_the_ladder_reweight_the_number_of_states():
    case = REFERENCES["poisson"]
    given = (*arguments(case, "independent")[:2], rhk.Distinct(0.005, max_states=5))
    weights = rhk.prior_p_states(*given).values
    unweighted = np.array(case["p_states_independent"][: weights.size])
    expected = weights * unweighted / (weights @ unweighted)
    distance, posterior = distance_from(expected, TOLERANCE, *given)
    assert distance < TOLERANCE and np.sort(expected)[-2] > 0.2
    assert distance_from(weights, TOLERANCE, *given, prior_only=True)[0] < TOLERANCE
    wrong = unweighted / unweighted.sum()
    assert distance_from(wrong, TOLERANCE, *given)[0] > TOLERANCE

    prior = rhk.prior_of(posterior)
    charges = prior.affinities + 100 * np.isin(range(1, weights.size + 1), prior.redundant)
    stated = np.exp(-0.005 * prior.rows * charges)
    np.testing.assert_allclose(weights, stated / stated.sum())


def test_a_cost_for_extra_states_reweights_the_number_of_states():
    case = REFERENCES["poisson"]
    data, family, _ = arguments(case, "independent")
    prior, weights = rhk.Independent(5, state_cost=0.2), np.exp(-0.2 * np.array([0, 0, 0, 4, 9]))
    np.testing.assert_allclose(rhk.prior_p_states(data, family, prior), weights / weights.sum())
    expected = weights * case["p_states_independent"]
    assert distance_from(expected / expected.sum(), TOLERANCE, data, family, prior)[0] < TOLERANCE
    assert (
        distance_from(case["p_states_independent"], TOLERANCE, data, family, prior)[0] > TOLERANCE
    )
