import numpy as np
import pytest
from scipy import stats

import repulsive_hmm_kit as rhk

from ..exactness import textbook
from .models import MODELS, TRACK, simulated


def test_the_earthquakes_reach_the_published_maxima():
    table = rhk.information_criteria(rhk.datasets.earthquakes(), rhk.Poisson(), [2, 3])
    np.testing.assert_allclose(table["log_likelihood"], [-341.8787, -328.5275], atol=1e-4)
    assert table["n_parameters"].tolist() == [5, 11]
    np.testing.assert_allclose(table["AIC"], [693.7574, 679.0550], atol=1e-3)
    np.testing.assert_allclose(table["BIC"] - table["AIC"], np.array([5, 11]) * (np.log(107) - 2))
    assert table["note"].tolist() == ["", ""]


@pytest.mark.slow
def test_the_muskox_reaches_or_beats_movehmm(muskox):
    table = rhk.information_criteria(muskox, rhk.StepAngle(), range(2, 6))
    movehmm = np.array([-45824.41, -45075.52, -44898.01, -44801.99])  # rounded to 0.01
    assert (table["log_likelihood"] > movehmm - 0.005).all()
    assert table["n_parameters"].tolist() == [11, 20, 31, 44]


@pytest.mark.parametrize("name", MODELS)
def test_the_fit_has_the_stated_likelihood_and_beats_the_truth(name):
    family, truth, _ = MODELS[name]
    data = simulated(name, 500, sequences=2)
    table = rhk.information_criteria(data, family, range(1, 4))
    fit, highest = table.attrs["parameters"][2], table.loc[2, "log_likelihood"]
    assert rhk.log_likelihood(data, family, fit) == pytest.approx(highest, abs=1e-6)
    assert highest > rhk.log_likelihood(data, family, truth)
    assert table["BIC"].idxmin() == 2
    per_state = {"normal": 2, "counts": 1, "track": 5, "frames": 5}[name]
    assert table.loc[2, "n_parameters"] == 2 * per_state + 3


def test_one_state_is_the_textbook_estimate(two_states):
    values = rhk.data_of(two_states("normal"))["value"].values
    table = rhk.information_criteria(two_states("normal"), n_states=1)
    expected = stats.norm.logpdf(values, values.mean(), values.std()).sum()
    assert table.loc[1, "log_likelihood"] == pytest.approx(expected, abs=1e-6)


def test_icl_takes_the_best_path():
    counts = np.array([1, 0, 2, 4, 9, 7, np.nan, 3, 8, 1, 2])
    table = rhk.information_criteria(counts, rhk.Poisson(), 2)
    fit = {name: np.array(each) for name, each in table.attrs["parameters"][2].items()}
    logs = textbook.log_densities(textbook.poisson, counts, fit)
    best = textbook.every_path(logs, fit["initial"], fit["transition"])[1].max()
    assert table.loc[2, "ICL"] == pytest.approx(5 * np.log(10) - 2 * best)


def test_the_zero_mass_is_counted_only_with_zero_steps():
    data = rhk.simulate(rhk.StepAngle(), TRACK | {"zero_mass": [0, 0]}, 200, seed=0)
    table = rhk.information_criteria(data, rhk.StepAngle(), 1)
    assert table.loc[1, "n_parameters"] == 4
    assert table.attrs["parameters"][1]["zero_mass"][0] < 1e-6


def test_a_state_on_tied_values_is_set_aside():
    durations = rhk.datasets.geyser("duration")  # Night-time ones were all written as 2, 3 or 4.
    table = rhk.information_criteria(durations, rhk.Normal(), 3)
    assert min(table.attrs["parameters"][3]["sigma"]) > 0.05
    assert "collapsed" in table.loc[3, "note"]


def test_no_criterion_is_given_where_every_fit_collapses():
    table = rhk.information_criteria(np.tile([0.0, 0.0, 5.0], 10), rhk.Normal(), 2)
    assert table[["AIC", "BIC", "ICL"]].isna().all(axis=None)
    assert "In every fit" in table.loc[2, "note"]


def test_a_range_that_holds_the_fit_back_is_named():
    table = rhk.information_criteria(simulated("normal", 200), rhk.Normal(sd=(0.1, 0.5)), 1)
    assert table.loc[1, "note"].endswith("range: sigma.")


@pytest.mark.parametrize("sizes", [[], [0, 1], 2.5])
def test_bad_numbers_of_states(sizes):
    with pytest.raises(ValueError, match="Each n_states must be a whole number"):
        rhk.information_criteria([1.0, 2.0], rhk.Normal(), sizes)
