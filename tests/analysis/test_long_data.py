"""Long data are decoded by the sampler's own passes, which must agree with the safe ones."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.analysis.decoding.fitted_model import FittedModel
from repulsive_hmm_kit.inference import densities
from repulsive_hmm_kit.inference.densities import Densities
from repulsive_hmm_kit.model.circumstances import patterns_of
from repulsive_hmm_kit.model.observations import Observations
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


TERMS = {
    "outliers": ({"outliers": (-30, 30)}, {"outlier_probability": 0.02}),
    "memory": ({"memory": True}, {"v_memory": [0.7, -0.3, 0.2]}),
}


def extended(terms, n_patterns, means=(0, 1.5, 4), steepness=0.5):
    """Return parameters and the other arguments of `decode`, for sequences with gaps."""
    rng, n_rows = np.random.default_rng(1), 4001
    settings = {name: value for term in terms for name, value in TERMS[term][0].items()}
    truth = {name: value for term in terms for name, value in TERMS[term][1].items()}
    truth |= {"v_mean": means, "v_sd": [1, 0.8, 2], "calls_mean": [1, 3, 9], "calls_size": [2] * 3}
    truth |= {name: PARAMETERS[name] for name in ("initial", "transition")}
    family = rhk.Streams({"v": streams.Normal(**settings), "calls": streams.NegativeBinomial()})
    table = pd.DataFrame({"id": np.repeat(list("abcd"), [700, 2, 1300, 1999])})
    table["heat"] = np.resize(rng.normal(size=n_patterns or 2), n_rows)
    if n_patterns:
        slopes = steepness * rng.normal(size=(3, 3, 1)) * (1 - np.eye(3))[..., None]
        truth |= {"slope": slopes, "centre": [0.2], "covariates": ["heat"]}
    data = rhk.simulate(family, truth, data=table, seed=2)
    data["v"][490:520], data["calls"][500:540] = np.nan, np.nan
    return truth, {"data": data, "emission": family}


def is_fast(truth, options):
    checked, observations = parameters_and_data(*options.values(), truth)
    own = Densities(checked.family, observations, checked.layout.design)
    return own.fast_chances(checked) is not None


def answers(truth, options):
    found = rhk.decode(truth, **options)
    return {name: found[name].values for name in ("probability", "outlier") if name in found} | {
        "residual": rhk.residuals(truth, **options, seed=1)["residual"].values,
        "log_likelihood": rhk.log_likelihood(*options.values(), truth),
    }


@pytest.mark.parametrize("n_patterns", [0, 24, 4001])
@pytest.mark.parametrize("terms", [[], ["outliers"], ["memory"], ["outliers", "memory"]], ids=str)
def test_every_term_is_decoded_fast_to_the_same_answers(terms, n_patterns, monkeypatch):
    model = extended(terms, n_patterns)
    assert is_fast(*model)
    quick = answers(*model)
    monkeypatch.setattr(densities, "_LONG", np.inf)
    for name, safe in answers(*model).items():
        np.testing.assert_allclose(quick[name], safe, rtol=0, atol=1e-8, err_msg=name)


def test_fast_paths_with_every_term_have_the_safe_probabilities(monkeypatch):
    truth, options = extended(TERMS, 24)
    paths = rhk.decode(truth, **options, paths=200, seed=1)["paths"].values
    monkeypatch.setattr(densities, "_LONG", np.inf)
    safe = rhk.decode(truth, **options, paths=200, seed=2)["paths"].values
    for count in (lambda each: each == 1, lambda each: each == 2, lambda each: np.diff(each) == 0):
        assert stats.ttest_ind(count(paths).sum(axis=1), count(safe).sum(axis=1)).pvalue > 1e-3


def test_steep_slopes_and_vanishing_densities_with_memory_are_left_to_the_safe_passes():
    assert not is_fast(*extended([], 24, steepness=100))
    assert not is_fast(*extended(["memory"], 0, means=(0, 1.5, 40)))
    assert is_fast(*extended([], 0, means=(0, 1.5, 40)))


def test_patterns_give_back_their_rows():
    rows = np.random.default_rng(0).integers(3, size=(500, 2, 2)) / 2
    distinct, patterns = patterns_of(rows)
    np.testing.assert_array_equal(distinct[patterns], rows)
    assert len(distinct) == len(np.unique(rows, axis=0))


@pytest.mark.parametrize(
    ("n_rows", "of_decode", "of_residuals"),
    [(3000, 1000, 100), (100_000, 200, 25), (400_000, 50, 6), (5_000_000, 20, 2)],
)
def test_long_data_get_fewer_draws_unless_more_are_asked(
    n_rows, of_decode, of_residuals, monkeypatch
):
    monkeypatch.setattr(FittedModel, "n_draws", 4000)
    fitted = FittedModel(Observations(np.zeros(n_rows), np.array([0, n_rows])), rhk.Normal(), None)
    assert len(fitted.averaged(None, 3e6, 200)) == of_decode
    assert len(fitted.averaged(None, 3e5, 25)) == of_residuals
    assert len(fitted.averaged(300, 3e6, 200)) == 300


def test_simulated_memory_follows_its_recursion():
    rng = np.random.default_rng(0)
    x, continues = rng.normal(size=200), np.append(False, rng.random(199) < 0.8)
    own = {"mean": rng.normal(size=200), "sd": 1 + rng.random(200), "memory": rng.random(200) - 0.3}
    scores = (x - own["mean"]) / own["sd"]
    for row in np.flatnonzero(continues):
        memory = own["memory"][row]
        scores[row] = memory * scores[row - 1] + np.sqrt(1 - memory**2) * scores[row]
    found = streams.Normal().remembering(own, x, continues)
    np.testing.assert_allclose(found, own["mean"] + own["sd"] * scores)
