"""Long data are decoded by the sampler's own passes, which must agree with the safe ones."""

import numpy as np
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.inference import densities
from repulsive_hmm_kit.inference.densities import Densities
from repulsive_hmm_kit.model.parameters import parameters_and_data

PARAMETERS = {
    "mu": [0, 1.5, 4],
    "sigma": [1, 0.5, 2],
    "initial": [0.7, 0.2, 0.1],
    "transition": [[0.9, 0.08, 0.02], [0.05, 0.75, 0.2], [0.3, 0.1, 0.6]],
}


@pytest.fixture(scope="module")
def data():
    simulated = rhk.simulate(rhk.Normal(), PARAMETERS, [30_000, 1, 20_001], seed=1)
    simulated["value"][100:140] = np.nan
    return simulated


def decoded(data, parameters=PARAMETERS, **options):
    return rhk.decode(parameters, data=data, emission=rhk.Normal(), **options)


@pytest.mark.parametrize("stay", [0.5, 0.999, 1.0])
def test_long_data_are_smoothed_fast_to_the_same_probabilities(stay, monkeypatch):
    matrix = np.full((3, 3), (1 - stay) / 2) + np.eye(3) * (3 * stay - 1) / 2
    truth = {"mu": [0, 0.3, 3], "sigma": [1, 1, 0.5], "initial": [0.6, 0.3, 0.1]}
    truth["transition"] = matrix
    values = rhk.simulate(rhk.Normal(), truth, 50_001, seed=1)["value"].values.copy()
    values[7000:7300] = np.nan
    sequences = np.split(values, [1, 6000, 6252, 30_000])
    checked, observations = parameters_and_data(sequences, rhk.Normal(), truth)
    is_fast = Densities(checked.family, observations).fast_chances(checked) is not None
    assert is_fast == (stay < 1)
    quick = decoded(sequences, truth)["probability"]
    monkeypatch.setattr(densities, "_LONG", np.inf)
    safe = decoded(sequences, truth)["probability"]
    np.testing.assert_allclose(quick, safe, atol=1e-9)
    assert bool((quick != safe).any()) == is_fast  # The two routes round differently.


def test_fast_paths_visit_each_state_as_often_as_they_should(data):
    def largest_z(paths):
        # Each path's agreement with the likeliest states has a known mean.
        agreed = (paths == result["modal"].values).sum(axis=1)
        expected = float((1 - result["uncertainty"]).sum())
        return abs(agreed.mean() - expected) / (agreed.std(ddof=1) / len(paths) ** 0.5)

    result = decoded(data, paths=40, seed=1)
    assert largest_z(result["paths"].values) < 5
    wrong = PARAMETERS | {"transition": [[0.8, 0.18, 0.02], *PARAMETERS["transition"][1:]]}
    assert largest_z(decoded(data, wrong, paths=40, seed=1)["paths"].values) > 5


def test_one_buffer_serves_draws_of_any_size(data):
    two = {"mu": [0, 3], "sigma": [1, 2], "initial": [0.5, 0.5], "transition": [[0.9, 0.1]] * 2}
    shared = None
    for parameters in (two, PARAMETERS, two):
        checked, observations = parameters_and_data(data, rhk.Normal(), parameters)
        shared = shared or Densities(checked.family, observations)
        expected = decoded(data, parameters)["probability"]
        np.testing.assert_allclose(shared.fast_chances(checked), expected, atol=1e-12)


def test_an_impossible_switch_is_left_to_the_safe_passes(data):
    barred = PARAMETERS | {"transition": [[0.9, 0.1, 0], *PARAMETERS["transition"][1:]]}
    path = decoded(data, barred, paths=1, seed=1)["paths"].values[0, :30_000]
    assert not ((path[:-1] == 1) & (path[1:] == 3)).any()
