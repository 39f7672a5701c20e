import numpy as np
import pytest
import xarray as xr
from scipy import stats

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.analysis.checking.autocorrelation import autocorrelation

from .models import MODELS, NORMAL, TRACK, simulated

FORGETFUL = {"transition": np.array([[5 / 7, 2 / 7]] * 2)}  # the same shares, without memory
LEVEL = 1e-3


def normality(result):
    """Return the smallest p-value among the columns' first frames."""
    residual = result["residual"].isel(frame=0, missing_dims="ignore")
    return min(stats.kstest(each, "norm").pvalue for each in residual.values.T)


def memory(result):
    return float(np.abs(result["autocorrelation"] * np.sqrt(result["pairs"])).max())


@pytest.mark.parametrize("name", MODELS)
def test_residuals_are_white_noise_only_under_the_true_model(name):
    family, truth, _ = MODELS[name]
    given = {"data": simulated(name, 2000, sequences=2), "emission": family, "lags": 3, "seed": 0}
    result = rhk.residuals(truth, **given)
    assert normality(result) > LEVEL and memory(result) < 4
    assert memory(rhk.residuals(truth | FORGETFUL, **given)) > 4
    location = family.parameters()[0].name
    assert normality(rhk.residuals(truth | {location: 1.5 * truth[location]}, **given)) < LEVEL


def test_the_elk_residuals_are_those_of_movehmm(elk):
    rows, parameters = elk
    table = rhk.to_table(rhk.residuals(parameters, data=rows, emission=rhk.StepAngle(), seed=0))
    moved = rows["step"] != 0
    np.testing.assert_allclose(table["residual_angle"], rows["angle_residual"], atol=1e-9)
    np.testing.assert_allclose(table["residual_step"][moved], rows["step_residual"][moved], 0, 1e-9)
    # moveHMM puts a zero step at the top of its stretch, where ours falls anywhere within.
    assert (table["residual_step"][~moved] < rows["step_residual"][~moved]).tolist() == [True]


def test_outliers_keep_their_size_in_both_tails():
    alone = {"mu": [0], "sigma": [1], "initial": [1], "transition": [[1]]}
    values = np.array([-30, -9, np.nan, 0.5, 9, 30])
    result = rhk.residuals(alone, data=values, emission=rhk.Normal())
    np.testing.assert_allclose(result["residual"].sel(column="value"), values)


@pytest.mark.parametrize("name", MODELS)
def test_a_posterior_passes_its_own_checks(two_states, name):
    result = rhk.residuals(two_states(name), draws=20, seed=0)
    assert normality(result) > LEVEL
    xr.testing.assert_identical(result, rhk.residuals(two_states(name), draws=20, seed=0))
    checks = rhk.predictive(two_states(name), replicates=100, lags=1, seed=0)
    assert (np.abs(checks["autocorrelation_p_value"] - 0.5) < 0.48).all()
    assert (np.abs(checks["density_p_value"] - 0.5) > 0.475).mean() < 0.15  # 0.05 is expected.
    # The same rows in another order have lost their memory, which the check must notice.
    data = rhk.data_of(two_states(name))
    order = np.random.default_rng(0).permutation(data.sizes["row"])
    shuffled = data.assign({key: (v.dims, v.values[order]) for key, v in data.data_vars.items()})
    checks = rhk.predictive(two_states(name), data=shuffled, replicates=100, lags=1, seed=0)
    assert checks["autocorrelation_p_value"].max() > 0.98


def test_autocorrelation_skips_gaps_and_the_joins_between_sequences():
    series, starts = np.array([[1.0], [-1], [np.nan], [2], [-2], [0]]), np.array([0, 4, 6])
    correlations, pairs = autocorrelation(series, starts, np.array([1, 2]))
    assert pairs.tolist() == [2, 1]
    np.testing.assert_allclose(correlations, np.array([(-1 + 0) / 2, -2]) / 2)


def standard_scores(checks, name):
    replicated = checks[f"replicated_{name}"]
    return np.abs(checks[name] - replicated.mean("replicate")) / replicated.std("replicate")


def test_predictive_checks_expose_the_feature_that_is_wrong():
    given = {"data": simulated("track", 3000), "emission": rhk.StepAngle()}

    def failed(parameters):
        checks = rhk.predictive(parameters, replicates=100, bins=8, lags=3, seed=0, **given)
        names = ("density", "zero_share", "autocorrelation")
        return {name for name in names if standard_scores(checks, name).max() > 4}

    assert failed(TRACK) == set()
    assert failed(TRACK | FORGETFUL) == {"autocorrelation"}
    assert "density" in failed(TRACK | {"step_mean": [1, 12]})
    assert "zero_share" in failed(TRACK | {"zero_mass": [0.1, 0.02]})


def test_replicates_have_the_moments_of_the_model_and_the_gaps_of_the_data():
    values = simulated("normal", 4000)["value"].values
    values[np.arange(4000) % 3 == 0] = np.nan
    checks = rhk.predictive(NORMAL, data=values, emission=rhk.Normal(), lags=2, seed=0).squeeze()
    shares, laws = np.array([5 / 7, 2 / 7]), stats.norm(NORMAL["mu"], NORMAL["sigma"])
    left, right = checks["left"].values[:, None], checks["right"].values[:, None]
    between = shares.prod() * 3**2
    expected = {
        "density": (laws.cdf(right) - laws.cdf(left)) / (right - left) @ shares,
        "autocorrelation": between / (between + shares @ laws.var()) * 0.65 ** np.array([1, 2]),
    }
    for name, exact in expected.items():
        replicated = checks[f"replicated_{name}"]
        error = replicated.std("replicate") / np.sqrt(200)
        assert (np.abs(replicated.mean("replicate") - exact) < 4 * error).all()
    counts = checks["replicated_density"] * (right - left).ravel() * np.isfinite(values).sum()
    np.testing.assert_allclose(counts, counts.round())


def test_counts_get_whole_bins_and_zero_steps_stay_out_of_the_density():
    counts = [0, 0, 1, 3, 3, 3, np.nan, 4, 0]
    checks = rhk.predictive(MODELS["counts"][1], data=counts, emission=rhk.Poisson(), replicates=2)
    assert checks["centre"].values.tolist() == [[0, 1, 2, 3, 4]]
    np.testing.assert_allclose(checks["density"][0], np.array([3, 1, 0, 3, 1]) / 8)
    checks = rhk.predictive(TRACK, data=counts, emission=rhk.StepAngle(), replicates=2)
    assert checks["column"].values.tolist() == ["step"]
    assert checks["zero_share"].item() == 3 / 8
    assert (checks["density"] * (checks["right"] - checks["left"])).sum() == pytest.approx(5 / 8)


def test_very_skewed_steps_get_bins_that_resolve_the_resting_ones():
    truth = TRACK | {"step_mean": [1, 500], "step_sd": [0.8, 400]}
    data = rhk.simulate(rhk.StepAngle(), truth, 3000, seed=1)
    checks = rhk.predictive(truth, data=data, emission=rhk.StepAngle(), replicates=5, seed=1)
    steps = checks.sel(column="step")
    shares = steps["density"] * (steps["right"] - steps["left"])
    assert shares.max() < 0.15 and shares.sum() + steps["zero_share"] == pytest.approx(
        0.99, abs=0.01
    )
