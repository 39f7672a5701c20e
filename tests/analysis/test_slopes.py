"""The table of slopes holds all that is needed to rebuild a model's curves."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline
from scipy.special import softmax

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.reporting.covariates import slope_tables

RUN = {"chains": 1, "iterations": 60, "warmup": 0, "seed": 1, "threads": 1}
ROWS = np.arange(360)
LEVEL = ROWS // 6 % 3
TABLE = pd.DataFrame(
    {
        "id": ROWS // 90,
        "time": pd.Timestamp("2020-03-01") + pd.to_timedelta(ROWS % 90, "h"),
        "step": np.random.default_rng(0).gamma(30, 4.0**LEVEL),
        "heat": np.random.default_rng(1).uniform(10, 40, ROWS.size),
        "easting": np.random.default_rng(2).uniform(654_000, 654_900, ROWS.size),
        "cover": np.where(ROWS % 5 < 2, "open", "wood"),
    }
)
AT = {"heat": 17.0, "cover": "wood", "time": 5.0}
NUMBER = r"-?\d[\d.]*\d|\d"


def fitted(stream=None, covariates=None, **options):
    family = rhk.Streams({"step": stream or rhk.streams.Gamma()})
    options = RUN | {"n_states": 3} | options
    return rhk.start(TABLE, family, rhk.Independent(4), covariates=covariates, **options).wait()


def value_of(row):
    """Work out a term at AT, from its name and its definition alone."""
    term, heat = row["term"], AT["heat"]
    figures = [float(x) for x in re.findall(NUMBER, row["definition"])]
    if knot := re.match(r"heat\[knot (\d)", term):
        knots = figures[2:]
        return CubicSpline(knots, np.eye(len(knots))[int(knot[1])], bc_type="natural")(heat)
    if term == "scale(heat)":
        return (heat - figures[0]) / figures[1]
    if term[:3] in ("cos", "sin"):
        return getattr(np, term[:3])(2 * np.pi * AT["time"] / 24)
    return {"heat": heat, "heat^2": heat**2, "cover[wood]": 1, "heat:cover[wood]": heat}[term]


def added_up(rows):
    """Return the intercept, and the sum of the slopes' parts."""
    intercept, *others = rows[~rows["term"].str.contains("between")].to_dict("records")
    assert intercept["term"] == "intercept"
    return intercept["mean"], sum(r["mean"] * (value_of(r) - r["centre"]) for r in others)


@pytest.mark.parametrize(
    "formula", ["~ I(heat^2) + heat * cover", "~ ns(heat, 3) + cycle(24h)", "~ scale(heat)"]
)
def test_the_switching_is_rebuilt_from_the_table(formula):
    draw = fitted(covariates=formula).isel(iteration=[-1])
    odds = np.zeros((3, 3))
    for (i, j), rows in rhk.slopes(draw).groupby(["state", "next_state"]):
        odds[i - 1, j - 1] = sum(added_up(rows))
    at = {n: AT[n] for n, mark in (("cover", "cover"), ("time", "cycle")) if mark in formula}
    curves = rhk.effects(draw, "heat", values=[AT["heat"]], at=at)
    expected = curves.query("quantity == 'transition'")["mean"].to_numpy().reshape(3, 3)
    np.testing.assert_allclose(softmax(odds, axis=1), expected, rtol=1e-6)


@pytest.mark.parametrize("kind", [rhk.streams.Gamma, rhk.streams.Normal, rhk.streams.PowerNormal])
def test_a_location_is_rebuilt_from_the_table(kind):
    draw = fitted(kind(covariates=["heat"])).isel(iteration=[-1])
    table, expected = rhk.slopes(draw), rhk.effects(draw, "heat", values=[AT["heat"]])["mean"]
    intercept, s = np.array([added_up(rows) for _, rows in table.groupby("state")]).T
    rebuilt = {"log": np.exp, "identity": np.asarray}[table["scale"][0]](intercept + s)
    if kind is rhk.streams.PowerNormal:
        power, pivot = map(float, re.findall(NUMBER, table["definition"][0])[:2])
        u = power * (intercept - np.log(pivot))
        rebuilt = pivot * np.exp(np.arcsinh(np.sinh(u) + power * s * np.cosh(u)) / power)
    np.testing.assert_allclose(rebuilt, expected, rtol=1e-5)


@pytest.fixture(scope="module")
def posterior():
    return fitted(covariates=["heat", "easting"], warmup=40)


def test_the_intervals_are_those_of_summary_and_names_keep_them(posterior):
    figures = ["mean", "lower", "upper"]
    table = rhk.slopes(posterior).set_index(["state", "next_state", "term"])
    expected = rhk.summary(posterior, transitions=True).loc[(2, "slope[3, heat]"), figures]
    assert list(table.loc[(2, 3, "heat"), figures]) == pytest.approx(list(expected))
    named = rhk.slopes(rhk.behaviours(posterior, 3, names=["a", "b", "c"]))
    assert list(named["state"].unique()) == ["a", "b", "c"]
    np.testing.assert_allclose(named["mean"], table["mean"])


def test_merged_behaviours_give_the_slopes_of_their_states(posterior):
    merged = rhk.behaviours(posterior, 2, names=["slow", "fast"])
    owners = merged["state"].values[merged["membership"].values[0].argmax(axis=1)]
    table = rhk.slopes(merged)
    assert table.attrs["states"] == [f"{own} (state {k + 1})" for k, own in enumerate(owners)]
    np.testing.assert_allclose(table["mean"], rhk.slopes(posterior)["mean"])
    assert "slopes()" in rhk.summary(merged, transitions=True)["note"].iloc[-1]
    note, block = slope_tables(merged, positions=True)
    assert "merge" in note.text and len(block.table) == 6 + 1


def test_a_page_does_not_give_the_centre_of_a_coordinate(posterior):
    shown = {
        p: next(slope_tables(rhk.relabel(posterior), p)).table_as_html() for p in (True, False)
    }
    centre = float(re.search(r"654,[\d.]+", shown[True])[0].replace(",", ""))
    assert centre == pytest.approx(TABLE["easting"].mean(), abs=0.5) and "heat" in shown[False]
    assert "654," not in shown[False] and "easting" not in shown[False]


def test_random_effects_alone_have_intercepts_and_spreads():
    herd = fitted(covariates="~ (1 | id)", n_states=2)
    table = rhk.slopes(herd).query("state == 1")
    assert list(table["term"]) == ["intercept", "standard deviation between levels of id"]
    spread = rhk.relabel(herd)["deviation_sd"].sel(state=1, next_state=2).mean()
    assert table["mean"].iloc[1] == pytest.approx(float(spread))


def test_one_state_has_no_switches_and_a_plain_model_has_no_slopes():
    lone = fitted(covariates=["heat"], n_states=1)
    assert rhk.slopes(lone).empty and not list(slope_tables(rhk.relabel(lone), False))
    with pytest.raises(ValueError, match="no covariates"):
        rhk.slopes(fitted())
