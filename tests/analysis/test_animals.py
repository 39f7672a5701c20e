"""Animals are the replicates: in slopes, effects, budgets and contrasts, and as random effects."""

import functools
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import repulsive_hmm_kit as rhk
from benchmarks.herds import simulated_herd

BY_ID = rhk.Streams({"step": rhk.streams.Gamma(covariates="~ sex + (1 | id)")})
SEX = (1, "slope[2, sex[M]]")


def fitted(herd, covariates=None, family=None, **options):
    options = {"n_states": 2, "chains": 2, "iterations": 300, "warmup": 100, "seed": 1} | options
    return rhk.start(
        herd, family or rhk.StepAngle(), rhk.Independent(), covariates=covariates, **options
    ).wait()


@functools.cache
def with_randoms():
    herd = simulated_herd(1, 10, size_spread=0.4)
    return herd, fitted(herd, "~ sex + heat + (1 | id)", BY_ID, iterations=600)


@pytest.mark.slow
def test_an_effect_that_does_not_exist_is_seldom_found_and_rows_would_find_it():
    honest, naive, herds = [], [], 30
    for seed in range(herds):
        posterior = fitted(simulated_herd(seed, 12), "~ sex")
        rows = (
            rhk.summary(posterior, transitions=True).loc[SEX],
            rhk.contrast(posterior, "sex", draws=20).iloc[0],
        )
        honest += [[not row["lower"] < 0 < row["upper"] for row in rows]]
        naive += [np.prod(posterior["slope"][..., 0, 1, 0].quantile([0.025, 0.975]).values) > 0]
    assert np.sum(honest, axis=0).max() <= stats.binom(herds, 0.05).ppf(0.995) < sum(naive)


def test_a_slopes_error_is_that_of_refits_without_each_animal():
    herd = simulated_herd(2, 6, spread=0.8)
    found = rhk.summary(fitted(herd, "~ sex"), transitions=True).loc[SEX]
    slopes = [
        rhk.information_criteria(
            herd[herd["id"] != name], rhk.StepAngle(), 2, covariates="~ sex"
        ).attrs["parameters"][2]["slope"][0][1][0]
        for name in herd["id"].unique()
    ]
    assert found["sd"] == pytest.approx(np.sqrt(5 * np.var(slopes)), rel=0.15)
    assert found["note"] == "covers other animals"
    assert found["upper"] - found["median"] > stats.t(5).ppf(0.975) * found["sd"]


@pytest.mark.parametrize("males", [["a2"], ["a2", "a4", "a6", "a8"]])
def test_one_animal_cannot_speak_for_its_sex(males):
    herd = simulated_herd(3, 8)
    posterior = fitted(herd.assign(sex=np.where(herd["id"].isin(males), "M", "F")), "~ sex")
    is_known = len(males) > 1
    assert ("other" in rhk.summary(posterior, transitions=True).loc[SEX, "note"]) == is_known
    for table in (
        rhk.effects(posterior).query("value == 'M'"),
        rhk.budget(posterior, by="sex", draws=20).loc["M"],
        rhk.contrast(posterior, "sex", draws=20),
    ):
        assert (table["covers"].str.startswith("other") == is_known).all()


def test_a_band_does_not_narrow_where_the_animals_run_out():
    herd = simulated_herd(2, 6, spread=0.8)
    far = np.random.default_rng(0).normal(size=len(herd)) * np.where(herd["id"] == "a2", 4, 1)
    table = rhk.effects(fitted(herd.assign(far=far), "~ far"), draws=50)
    band = table.query("quantity == 'share' and state == 1")
    widths = (band["upper"] - band["lower"]).groupby(band["covers"])
    assert widths.min()["only these animals"] > widths.median()["other animals"]


def test_a_slope_on_a_location_allows_for_the_animals_too():
    family = rhk.Streams({"step": rhk.streams.Gamma(covariates="~ sex")})
    posterior = fitted(simulated_herd(4, 12, size_spread=0.3), None, family)
    errors = rhk.summary(posterior).xs("step_slope[sex[M]]", level="parameter")["sd"]
    assert (errors > 2.5 * posterior["step_slope"].std(["chain", "iteration"]).values.ravel()).all()
    np.testing.assert_allclose(errors, 0.3 / np.sqrt(3), rtol=0.6)


@functools.cache
def clear_herd():
    """Its states can be read off the steps. Each animal is a little busier in its later half."""
    rng, tables = np.random.default_rng(0), []
    for animal in range(9):
        late = np.arange(200) >= 100
        moves = rng.random(200) < 0.15 + 0.07 * animal + 0.1 * late
        step = rng.gamma(30, np.where(moves, 100, 1))
        tables.append(
            pd.DataFrame(
                {"id": animal, "old": animal > 5, "late": late, "moves": moves, "step": step}
            )
        )
    table = pd.concat(tables, ignore_index=True)
    return table, fitted(table[["id", "step"]])


def test_a_contrast_is_welchs_or_the_paired_t_interval():
    table, posterior = clear_herd()
    by_age, by_half = (table.groupby([by, "id"])["moves"].mean() for by in ("old", "late"))
    tests = {
        "old": stats.ttest_ind(by_age[True], by_age[False], equal_var=False),
        "late": stats.ttest_rel(by_half[True], by_half[False]),
    }
    for by, test in tests.items():
        found = rhk.contrast(posterior, table[by], draws=10).loc[(True, False, 2)]
        np.testing.assert_allclose(
            found[["lower", "upper"]].astype(float), test.confidence_interval()
        )
        assert (found["paired"], found["animals"]) == (by == "late", 9)
    with pytest.raises(ValueError, match="2 to 30 levels"):
        rhk.contrast(posterior, table["step"])


def test_a_budget_allows_for_the_animals_but_knows_a_state_that_is_absent():
    table, posterior = clear_herd()
    shares, whole = table.groupby("id")["moves"].mean(), rhk.budget(posterior, draws=10).loc[2]
    reach = stats.t(8).ppf(0.975) * shares.sem()
    assert whole["upper"] - whole["lower"] == pytest.approx(2 * reach, rel=0.1)
    own = rhk.budget(posterior, other_animals=False, draws=10).loc[2]
    assert own["upper"] - own["lower"] < 1e-3 and own["covers"] == "only these rows"
    assert rhk.budget(posterior, by=table["moves"], draws=10).loc[(False, 2), "upper"] < 0.01


def test_a_contrast_keeps_its_size_where_states_overlap():
    rng, ids = np.random.default_rng(0), np.repeat(np.arange(16), 400)
    chain = {"initial": [0.5, 0.5], "transition": [[0.85, 0.15], [0.15, 0.85]], "centre": [0.5]}
    truth = chain | {"mu": [0, 1.2], "sigma": [1, 1], "slope": [[[0], [0.8]], [[-0.8], [0]]]}
    rows = pd.DataFrame({"id": ids, "sex": np.where(ids % 2, "M", "F")})
    data = rhk.simulate(rhk.Normal(), truth, covariates="~ sex", data=rows, seed=rng)
    realised = (data["true_state"] == 2).groupby(data["sex"]).mean().diff("sex").item()
    found = rhk.contrast(fitted(data, "~ sex", rhk.Normal()), "sex", draws=50).iloc[1]
    assert found["lower"] < realised < found["upper"] and abs(found["mean"] - realised) < 0.06


def test_deviations_follow_the_animals():
    herd, posterior = with_randoms()
    assert rhk.diagnose(posterior).ok and "individuals" not in rhk.check_fit(posterior).findings
    table = rhk.deviations(posterior).query("quantity == 'step_mean' and state == 2")
    herd = herd[rhk.decode(posterior)["modal"].values == 2]
    logs = np.log(herd.groupby(["sex", "id"])["step"].mean())
    expected = (logs - logs.groupby("sex").transform("mean")).droplevel("sex")[table["level"]]
    np.testing.assert_allclose(table["mean"], expected, atol=0.15)
    spreads = rhk.summary(posterior).xs("step_deviation_sd[id]", level="parameter")
    assert ((spreads["lower"] < 0.4) & (spreads["upper"] > 0.4)).all()
    named = rhk.behaviours(posterior, names=["rest", "travel"])
    np.testing.assert_allclose(
        rhk.deviations(named)["mean"], rhk.deviations(posterior)["mean"], atol=0.05
    )
    assert "slope[travel, heat]" in rhk.summary(named, transitions=True).loc["rest"].index


def test_check_fit_notices_animals_that_a_pooled_model_takes_to_be_alike():
    assert "individuals" in rhk.check_fit(fitted(simulated_herd(3, 12), "~ sex")).findings
    assert "individuals" not in rhk.check_fit(fitted(simulated_herd(3, 12, spread=0))).findings


@pytest.mark.parametrize("view", [lambda posterior: posterior, rhk.behaviours])
def test_a_new_animal_is_decoded_with_deviations_of_its_own(view):
    herd, posterior = with_randoms()
    known = herd[herd["id"] == "a1"]
    states = rhk.decode(view(posterior), data=known)["modal"].values
    assert (states == rhk.decode(posterior)["modal"].values[: len(known)]).mean() > 0.99
    means = known["step"].groupby(states).mean()
    large = known.assign(
        step=known["step"] * (2.5 * np.array([20, 300]) / means.values)[states - 1]
    )
    as_new, as_known = (
        (rhk.decode(view(posterior), data=large.assign(id=name))["modal"] == states).mean()
        for name in ("new", "a1")
    )
    assert as_new > 0.96 and as_new > as_known


def test_simulated_newcomers_have_the_fitted_spread():
    truth = {
        "v_mean": [5],
        "v_sd": [0.1],
        "v_deviation_sd": [[0.7]],
        "initial": [1],
        "transition": [[1]],
    }
    family = rhk.Streams({"v": rhk.streams.Normal(covariates=[rhk.Random("id")])})
    data = rhk.simulate(family, truth, data=pd.DataFrame({"id": np.repeat(range(400), 5)}), seed=1)
    assert float(data["v"].groupby(data["id"]).mean().std()) == pytest.approx(
        0.7, abs=4 * 0.7 / 800**0.5
    )


def test_a_draw_has_its_likelihood_and_a_saved_run_resumes(tmp_path):
    herd, whole = with_randoms()
    draw = whole.isel(chain=1, iteration=-1)
    assert rhk.log_likelihood(herd, BY_ID, draw) == pytest.approx(float(draw["log_likelihood"]))
    rhk.save(fitted(herd, "~ sex + heat + (1 | id)", BY_ID, iterations=50), tmp_path / "herd.nc")
    resumed = rhk.resume(rhk.load(tmp_path / "herd.nc"), 600, background=True).wait()
    names = ["deviation", "step_deviation", "step_deviation_sd", "slope", "log_likelihood"]
    xr.testing.assert_equal(resumed[names], whole[names])


@pytest.mark.slow
def test_a_model_with_only_a_random_effect_is_saved_and_reported(tmp_path, capsys):
    posterior = fitted(simulated_herd(5, 6), "~ (1 | id)", n_states=None)
    assert "fixed at 2" in capsys.readouterr().out and (posterior["n_states"] == 2).all()
    rhk.save(posterior, tmp_path / "herd.nc")
    xr.testing.assert_identical(rhk.load(tmp_path / "herd.nc"), posterior)
    rhk.report(posterior, page := io.BytesIO())
    assert all(
        each in page.getvalue().decode() for each in ("between levels of id", "random intercept")
    )


@pytest.mark.parametrize("seed", [14, 16])  # Their pooled ladders give three.
def test_animals_that_merely_differ_add_no_behaviour(seed):
    herd = simulated_herd(seed, 12, size_spread=0.3)
    assert rhk.resolutions(herd, rhk.Streams({"step": rhk.streams.Gamma()})).attrs["n_states"] == 3
    assert rhk.resolutions(herd, BY_ID).attrs["n_states"] == 2


def test_what_cannot_integrate_the_deviations_refuses_them():
    herd, posterior = with_randoms()
    for refused in (
        lambda: rhk.log_bayes_factor(posterior, posterior),
        lambda: rhk.information_criteria(posterior),
        lambda: rhk.sweep(herd, BY_ID, rhk.Strauss()),
    ):
        with pytest.raises(ValueError, match="cannot take Random effects"):
            refused()
    with pytest.raises(ValueError, match="know no random effects"):
        fitted(herd, "~ (1 | id)", moves="paper")
    with pytest.raises(ValueError, match="no random effects"):
        rhk.deviations(clear_herd()[1])
