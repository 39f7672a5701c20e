"""Covariates from the user's side: their checks, their units, and every analysis with them."""

import functools
import warnings

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.inference.problem import make_problem
from repulsive_hmm_kit.model.transitions import stationary_distribution

N_ROWS, DAY = 1500, rhk.Cycle("24h")
COVARIATES = ["heat", DAY, "id"]
SLOPES = np.array([[[0] * 4, [0.08, 1.0, -0.5, 0.7]], [[-0.05, -0.8, 0, 0], [0] * 4]])
TRUTH = {
    "mu": [0, 4],
    "sigma": [1, 1.5],
    "initial": [0.5, 0.5],
    "transition": [[0.8, 0.2], [0.25, 0.75]],
    "slope": SLOPES,
    "centre": [20, 0, 0, 0.5],
}
QUICK = {"seed": 1, "iterations": 400, "warmup": 200, "chains": 2, "threads": 1}


def table(seed=0):
    return pd.DataFrame(
        {
            "ID": np.repeat(["a", "b"], N_ROWS // 2),
            "time": np.tile(pd.date_range("2020-01-01", periods=N_ROWS // 2, freq="h"), 2),
            "heat": np.random.default_rng(seed).normal(20, 8, N_ROWS),
        }
    )


@functools.cache
def simulated(seed=0):
    return rhk.simulate(rhk.Normal(), TRUTH, covariates=COVARIATES, data=table(seed), seed=seed)


@pytest.fixture(scope="module")
def posterior():
    return rhk.start(
        simulated(), rhk.Normal(), rhk.Strauss(max_states=4), covariates=COVARIATES, **QUICK
    ).wait()


def test_slopes_are_found_in_their_own_units(posterior):
    draws = rhk.relabel(posterior)
    assert rhk.diagnose(posterior).ok
    assert draws["term"].values.tolist() == ["heat", "cos(time, 24h)", "sin(time, 24h)", "id[b]"]
    assert (abs(draws["slope"].mean("draw") - SLOPES) <= 4 * draws["slope"].std("draw")).all()
    assert draws["slope"].std("draw").sel(term="heat").max() < 0.02
    row = rhk.summary(posterior, transitions=True).loc[(1, "slope[2, heat]")]
    assert row["mean"] == pytest.approx(float(draws["slope"][:, 0, 1, 0].mean()))


def test_a_draw_gives_its_own_likelihood_and_mean_matrix(posterior):
    draw = rhk.given(posterior).isel(draw=-1)
    assert rhk.log_likelihood(simulated(), rhk.Normal(), draw) == pytest.approx(
        float(draw["log_likelihood"])
    )
    paths = [
        rhk.simulate(rhk.Normal(), draw, data=simulated(), seed=k)["true_state"].values
        for k in range(30)
    ]
    moves = pd.crosstab(
        np.ravel([p[:-1] for p in paths]), np.ravel([p[1:] for p in paths]), normalize="index"
    )
    np.testing.assert_allclose(moves, draw["mean_transition"], atol=0.012)


def test_effects_of_a_number(posterior):
    found = rhk.effects(posterior, "heat", values=[5, 30], at={"id": "b", "time": 6}, draws=10_000)
    draws, x = rhk.relabel(posterior), np.array([30, 0, 1, 1]) - posterior["centre"].values
    weights = draws["transition"].values * np.exp(draws["slope"].values @ x)
    matrices, hot = weights / weights.sum(axis=2, keepdims=True), found[found["value"] == 30]
    switch = hot[(hot["state"] == 1) & (hot["next_state"] == 2)].squeeze()
    assert switch["mean"] == pytest.approx(matrices[:, 0, 1].mean())
    assert switch["upper"] == pytest.approx(np.quantile(matrices[:, 0, 1], 0.975))
    shares = hot.loc[hot["quantity"] == "share", "mean"]
    np.testing.assert_allclose(shares, stationary_distribution(matrices).mean(axis=0))
    assert rhk.effects(posterior, "id")["value"].unique().tolist() == ["a", "b"]


def test_the_shares_in_a_cycle_are_those_of_a_long_simulation(posterior):
    one = rhk.given(posterior).isel(draw=[0])
    rows = pd.DataFrame(
        {"time": pd.date_range("2020-01-01", periods=24 * 2000, freq="h"), "heat": 20.0, "id": "a"}
    )
    states = rhk.simulate(rhk.Normal(), one.isel(draw=0), data=rows, seed=1)["true_state"].values
    found = rhk.effects(one, "time", at={"heat": 20, "id": "a"}).query(
        "quantity == 'share' and state == 1"
    )
    assert found["value"].tolist() == pytest.approx(range(24))
    np.testing.assert_allclose(
        found["mean"], (states == 1).reshape(-1, 24).mean(axis=0), atol=4 * 0.5 / 2000**0.5
    )
    later = rhk.effects(one, DAY, at={"heat": 20, "id": "a"}, timezone="Etc/GMT-3")
    np.testing.assert_allclose(
        later.query("quantity == 'share' and state == 1")["mean"], np.roll(found["mean"], 3)
    )


def test_behaviours_that_are_the_states_have_their_effects(posterior):
    grouped = rhk.behaviours(rhk.given(posterior, 2), names=["low", "high"], draws=10_000)
    found, expected = (rhk.effects(each, "heat", draws=10_000) for each in (grouped, posterior))
    assert set(found["state"]) == {"low", "high"}
    np.testing.assert_allclose(found["mean"], expected["mean"], atol=1e-9)


def test_new_data_are_decoded_with_the_fitted_centre_and_levels(posterior):
    whole, rows = rhk.decode(posterior, draws=20), slice(N_ROWS // 2, None)
    part = rhk.decode(posterior, data=simulated().isel(row=rows), draws=20)
    np.testing.assert_allclose(part["probability"], whole["probability"][rows])
    with pytest.raises(ValueError, match="knows no id 'c'"):
        rhk.decode(posterior, data=table()[:9].assign(ID="c", value=1.0))
    with pytest.raises(ValueError, match="no column 'heat'"):
        rhk.decode(posterior, data=simulated().drop_vars("heat"))


@pytest.mark.slow
def test_the_cycle_that_is_modelled_is_no_longer_found(posterior):
    plain = rhk.start(simulated(), rhk.Normal(), rhk.Strauss(max_states=4), **QUICK).wait()
    assert "cycle" in rhk.check_fit(plain).findings
    assert "cycle" not in rhk.check_fit(posterior).findings
    at_a_day = [
        rhk.predictive(each, seed=0, replicates=60)["autocorrelation_p_value"].sel(lag=24).item()
        for each in (plain, posterior)
    ]
    assert at_a_day[0] == 0 < at_a_day[1] < 1
    assert rhk.log_bayes_factor(posterior, plain).estimate > 20


def test_a_saved_run_resumes_as_if_unbroken(posterior, tmp_path):
    short = rhk.start(
        simulated(),
        rhk.Normal(),
        rhk.Strauss(max_states=4),
        covariates=COVARIATES,
        **QUICK | {"iterations": 150},
    ).wait()
    rhk.save(short, tmp_path / "short.nc")
    resumed = rhk.resume(tmp_path / "short.nc", 400, background=True).wait()
    assert resumed["slope"].identical(posterior["slope"])


def test_criteria_and_the_sweep_take_a_posteriors_covariates(posterior):
    criteria = rhk.information_criteria(posterior, n_states=2)
    assert criteria["n_parameters"].item() == 4 + 3 + 8
    fit = criteria.attrs["parameters"][2]
    assert rhk.log_likelihood(simulated(), rhk.Normal(), fit) == pytest.approx(
        criteria["log_likelihood"].item()
    )
    prior = rhk.prior_of(posterior)
    grid = rhk.sweep(
        posterior,
        log_penalties=prior.log_penalty,
        thresholds=prior.threshold,
        seed=1,
        progress=False,
    )
    np.testing.assert_allclose(grid["probability"].squeeze(), rhk.p_states(posterior), atol=0.05)


def problem_with(covariates, **columns):
    rows = table().assign(value=simulated()["value"].values, **columns)
    needed = {getattr(each, "column", each) for each in covariates}
    unused = [name for name in ("heat", *columns) if name not in needed | {"time"}]
    return make_problem(
        rows.drop(columns=unused), rhk.Normal(), rhk.Independent(), covariates=covariates
    )


def test_the_prior_depends_on_neither_units_nor_the_first_level():
    x = problem_with(["heat"]).standardised[0]
    np.testing.assert_allclose(
        problem_with(["heat"], heat=1e6 + table()["heat"] * 1e-3).standardised[0], x, atol=1e-6
    )
    kinds = np.resize(list("ppqr"), N_ROWS)
    first, second = (
        problem_with(["k"], k=each).standardised[0][:8]
        for each in (kinds, np.char.replace(kinds, "p", "z"))
    )
    np.testing.assert_allclose(first @ first.T, second @ second.T, atol=1e-12)


def test_gaps_are_filled_within_each_sequence_with_a_warning():
    heat = np.arange(float(N_ROWS))
    heat[[5, 6, N_ROWS // 2]] = np.nan
    with pytest.warns(UserWarning, match="'heat' is missing in 3 observed rows"):
        problem = problem_with(["heat"], heat=heat)
    filled = problem.design.centred(problem.observations)[:, 0] + problem.design.centre
    np.testing.assert_allclose(filled[[5, 6, N_ROWS // 2]], [5, 6, N_ROWS // 2 + 1])


@pytest.mark.parametrize(
    ("covariates", "columns", "message"),
    [
        (["k"], {"k": 3.0}, "'k' has a term that is constant"),
        (["k"], {"k": "x"}, "'k' has a term that is constant"),
        (["heat", "k"], {"k": 32 + 1.8 * table()["heat"]}, "'heat', 'k' are collinear"),
        (["id", "k"], {"k": np.repeat(["f", "m"], N_ROWS // 2)}, "collinear"),
        (["k"], {"k": np.resize([1, np.nan, np.nan, 2, np.nan], N_ROWS)}, "missing in 60%"),
        (["k"], {"k": np.append(np.arange(750.0), [np.nan] * 750)}, "750 observed rows on end"),
        (["k"], {"k": np.repeat([1, np.nan], 750)}, "missing throughout"),
        (["k"], {"k": table()["heat"].where(np.arange(N_ROWS) % 3 > 0)}, "missing in 33%"),
        (["k"], {"k": np.arange(N_ROWS).astype(str)}, "limit is 40"),
        (["k"], {"k": np.resize([1, np.inf], N_ROWS)}, "infinite"),
        (["wind"], {}, "no column 'wind'"),
        (["value"], {}, "cannot be a covariate too|takes one column"),
        (["time"], {}, "holds dates"),
        ([rhk.Cycle(24)], {}, "holds dates"),
        ([rhk.Cycle("1h")], {}, "too far apart"),
        ([DAY], {"time": np.arange(N_ROWS)}, "holds plain numbers"),
        ([rhk.Spline("k")], {"k": np.resize([0, 1], N_ROWS)}, "too few for a spline"),
        (["state"], {"state": 1.0}, "results use that name"),
    ],
)
def test_a_useless_covariate_is_refused(covariates, columns, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match=message):
        problem_with(covariates, **columns)


def test_a_gap_that_is_too_long_to_fit_can_still_be_simulated():
    gappy = table().assign(heat=table()["heat"].mask(abs(np.arange(N_ROWS) - 100) < 20))
    with pytest.warns(UserWarning, match="missing in 39"):
        data = rhk.simulate(rhk.Normal(), TRUTH, covariates=COVARIATES, data=gappy, seed=1)
    with pytest.raises(ValueError, match="39 observed rows on end"):
        rhk.sample(data, rhk.Normal(), rhk.Independent(), covariates=COVARIATES)


def test_other_mistakes_are_named():
    x = simulated()["value"].values
    with pytest.raises(ValueError, match="A cycle needs times"):
        rhk.sample(x, rhk.Normal(), rhk.Strauss(), covariates=[DAY])
    with pytest.raises(TypeError, match="as a column"):
        rhk.sample(x, rhk.Normal(), rhk.Strauss(), covariates=x)
    with pytest.raises(ValueError, match="duration such as"):
        rhk.Cycle("24")
    with pytest.raises(ValueError, match="Name its covariates"):
        rhk.log_likelihood(simulated(), rhk.Normal(), TRUTH)
    with pytest.raises(ValueError, match=r"slope\[i, i\] must be 0"):
        rhk.log_likelihood(
            simulated(), rhk.Normal(), TRUTH | {"slope": SLOPES + 1}, covariates=COVARIATES
        )


def test_readers_carry_columns_through_sorting_thinning_and_filling():
    hours = np.array([3, 0, 1, 1.5, 2, 6, 5, 7, 8])
    rows = pd.DataFrame(
        {
            "time": pd.Timestamp("2020") + pd.to_timedelta(hours, "h"),
            "lon": hours / 100,
            "lat": 50.0,
        }
    )
    rows = rows.assign(
        **{"Depth (m)": 10 * hours, "cover": list("dabxcgf?i"), "wet": hours > 2}
    ).replace("?", None)
    track = rhk.read_track(rows, keep=["depth", "cover", "wet"], interval="1h", quiet=True)
    np.testing.assert_array_equal(track["depth"], [0, 10, 20, 30, np.nan, 50, 60, 70, 80])
    assert track["cover"].values.tolist() == [*"abcd", "", *"fg", "", "i"]
    np.testing.assert_array_equal(track["wet"], [0, 0, 0, 1, np.nan, 1, 1, 1, 1])
    assert track["depth"].attrs["units"] == "m"
    assert (
        "Kept 'cover' as categories. It is left missing in 2 rows, 1 of them"
        in track.attrs["account"]
    )
    series = rhk.read_series(
        rows[["time", "lon", "Depth (m)"]], keep="depth", interval="1h", quiet=True
    )
    assert series["depth"].equals(track["depth"])
    assert series["value"].ndim == 1
    family = rhk.Streams({"lon": streams.Normal(), "depth": streams.Gamma()})
    assert make_problem(series, family, rhk.Independent()).observations.n_observed == 8


def test_codes_can_be_categories():
    rows = (
        table()
        .drop(columns="heat")
        .assign(depth=simulated()["value"].values, cover=np.resize([11, 42, 90], N_ROWS))
    )
    for cover, covariate in [
        (rows["cover"].astype("category"), "cover"),
        (rows["cover"], rhk.Category("cover")),
    ]:
        series = rhk.read_series(
            rows.assign(cover=cover), values="depth", keep=["cover", "depth"], quiet=True
        )
        problem = make_problem(series, rhk.Normal(), rhk.Independent(), covariates=[covariate])
        assert problem.design.names == ["cover[42]", "cover[90]"]
    with pytest.raises(ValueError, match="each row would explain itself"):
        make_problem(series, rhk.Normal(), rhk.Independent(), covariates=["depth"])


def test_each_sequence_of_a_list_keeps_its_own_constants_and_units():
    first, second = (simulated().isel(row=slice(9)).assign(mass=mass) for mass in (10.0, 50.0))
    problem = make_problem([first, second], rhk.Normal(), rhk.Independent(), covariates=["mass"])
    assert problem.design.centred(problem.observations)[:, 0].tolist() == [-20] * 9 + [20] * 9
    parts = [
        each.assign(heat=each["heat"].assign_attrs(units=u))
        for each, u in ((first, "C"), (second, "F"))
    ]
    with pytest.raises(ValueError, match="'heat' in 'C', 'F'"):
        make_problem(parts, rhk.Normal(), rhk.Independent())


def test_a_gap_in_a_cycle_is_filled_round_the_clock():
    hours, cycle = np.arange(N_ROWS) % 24.0, [rhk.Cycle(24, column="hour")]
    with pytest.warns(UserWarning, match="missing in 33"):
        gappy = problem_with(
            cycle,
            hour=np.where(
                (np.arange(N_ROWS) < 3) | (abs(np.arange(N_ROWS) - 44.5) < 15), np.nan, hours
            ),
        )
    np.testing.assert_allclose(
        gappy.standardised[0], problem_with(cycle, hour=hours).standardised[0], atol=1e-9
    )


def test_another_clock_or_period_does_not_pass_unremarked(posterior):
    zoned = table().assign(value=1.0, time=table()["time"].dt.tz_localize("Etc/GMT+7"))
    with pytest.warns(UserWarning, match="the cycle is shifted"):
        rhk.decode(posterior, data=zoned, draws=1)
    draw = rhk.given(posterior).isel(draw=0)
    with pytest.raises(ValueError, match="carry other covariates"):
        rhk.log_likelihood(
            simulated(), rhk.Normal(), draw, covariates=["heat", rhk.Cycle("12h"), "id"]
        )
