"""Results that would mislead if they were given without a word."""

import warnings

import numpy as np
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.analysis.states.modes import mode_numbers
from repulsive_hmm_kit.reporting.contents import contents

from .models import TRACK, fitted, normal_states

ROUNDED = normal_states([20, 30], stay=0.9) | {"sigma": np.array([3.0, 3.0])}


@pytest.fixture(scope="module")
def geyser():
    return fitted(rhk.datasets.geyser(), rhk.Normal(), rhk.Strauss(), n_states=4, iterations=600)


def test_several_modes_are_named_and_each_can_be_seen(geyser):
    for read in (rhk.relabel, rhk.summary, rhk.decode, rhk.budget, rhk.plot.densities):
        with pytest.warns(UserWarning, match=r"fall into 2 modes.*mode=2"):
            read(geyser)
    assert any("fall into 2 modes" in each for each in rhk.diagnose(geyser).cautions)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parts = [rhk.relabel(geyser, mode=mode) for mode in (1, 2)]
        assert rhk.summary(geyser, mode="all").attrs["modes"] == [1, 2]
        rhk.residuals(geyser, draws=2)
        assert rhk.to_arviz(geyser).posterior["mu"][..., 0].size == geyser["n_states"].size
    with pytest.warns(UserWarning):
        assert rhk.summary(geyser).equals(rhk.summary(geyser, mode=1))
    assert sum(each.sizes["draw"] for each in parts) == geyser["n_states"].size

    def near_the_mean(draws):
        return float((abs(draws["mu"] - draws["mu"].mean("draw")) < 2).mean("draw").min())

    assert near_the_mean(rhk.given(geyser)) < 0.1 < min(map(near_the_mean, parts))
    with pytest.raises(ValueError, match=r"no mode 3. Choose from \[1, 2\]"):
        rhk.summary(geyser, mode=3)


def test_the_report_has_a_table_for_each_mode(geyser):
    blocks = contents(geyser, None, None)["sections"]["The states, given 4 states"]
    assert [block.text[:11] for block in blocks if block.table is not None] == [
        "Mode 1 of 2",
        "Mode 2 of 2",
    ]


@pytest.mark.parametrize("size", [60, 300, 20_000])
@pytest.mark.parametrize(
    "law", ["normal", "uniform", "exponential", "standard_cauchy", "lognormal"]
)
def test_one_hump_is_one_mode_whatever_its_shape(law, size):
    traits = getattr(np.random.default_rng(size), law)(size=(size, 4, 5))
    traits[..., 0] += 1e6 * np.arange(4)
    assert (mode_numbers(traits, traits, np.zeros(5, bool)) == 1).all()


def test_modes_are_numbered_by_size_whichever_trait_parts_them():
    rng = np.random.default_rng(0)
    traits, truth = rng.normal(size=(3000, 2, 3)), rng.choice([1, 2, 3], 3000, p=[0.6, 0.3, 0.1])
    traits[:, 1, 0] += 100
    traits[truth == 2, 0, 1] += 12
    traits[truth == 3, 1, 2] -= 12
    assert (mode_numbers(traits, traits, np.zeros(3, bool)) == truth).all()


@pytest.mark.slow
def test_what_the_data_do_not_inform_is_marked():
    still = TRACK | {"zero_mass": np.array([1 - 1e-12, 1e-12])}
    data = rhk.simulate(rhk.StepAngle(), still, 400, seed=1)
    data["angle"][data["step"] == 0] = np.nan
    posterior = fitted(data, rhk.StepAngle(), rhk.Independent(), n_states=2, iterations=300)
    table = rhk.summary(posterior)
    resting = table["mean"][:, "zero_mass"].idxmax()
    marked = ["step_mean", "step_sd", "angle_mean", "concentration"]
    assert table.index[table["note"] != ""].tolist() == [(resting, name) for name in marked]
    shown = contents(posterior, None, None)["sections"]["The states, given 2 states"][0].table
    assert shown.loc["concentration of angle", f"state {resting}"] == "not informed"


@pytest.mark.parametrize(("step", "origin"), [(1, 0), (0.1, 0), (4, 0.5)])
def test_the_true_model_passes_its_checks_on_rounded_data(step, origin):
    values = rhk.simulate(rhk.Normal(), ROUNDED, 4000, seed=1)["value"].values
    given = {"data": origin + step * np.round((values - origin) / step), "emission": rhk.Normal()}

    def extreme_bins(parameters):
        p_values = rhk.predictive(parameters, lags=1, seed=0, **given)["density_p_value"]
        return float((abs(p_values - 0.5) > 0.49).mean())

    assert extreme_bins(ROUNDED) < 0.15 and extreme_bins(ROUNDED | {"sigma": [2, 2]}) > 0.4
    assert rhk.check_fit(ROUNDED, **given).ok


@pytest.mark.parametrize("distance", [1e7, 1e8])
def test_criteria_and_sweeps_refuse_what_rounding_has_spoilt(distance):
    remote, family = np.arange(300) // 10 % 3 == 2, rhk.Normal(sd=(0.1, 10))
    values = distance * remote + np.random.default_rng(0).normal(size=300)
    for seed in range(4):
        row = rhk.information_criteria(values, family, 2, seed=seed).loc[2]
        assert np.isnan(row[["log_likelihood", "AIC", "BIC", "ICL"]].astype(float)).all()
        assert row["note"].startswith("Rounding")
    with pytest.warns(rhk.SamplingWarning):
        cell = rhk.sweep(
            values, family, rhk.Strauss(max_states=2), log_penalties=[-5], thresholds=[1], seed=1
        )
    assert cell["doubt"].item().startswith("Rounding")
