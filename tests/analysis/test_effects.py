"""Effects keep their size and their shape, whatever the covariates' columns are like."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.inference.problem import make_problem

RUN = {"n_states": 2, "chains": 2, "iterations": 300, "warmup": 100, "seed": 1}


def steps(starting, stopping=-1.0):
    """Simulate steps, given each row's log odds of starting to move and of stopping."""
    rng, moves = np.random.default_rng(1), [False]
    for odds in np.column_stack(np.broadcast_arrays(starting, stopping))[1:]:
        moves.append(moves[-1] ^ (rng.random() < expit(odds[int(moves[-1])])))
    return rng.gamma(3, np.where(moves, 100, 3))


def fitted(table, covariates):
    return rhk.start(table, rhk.StepAngle(), rhk.Independent(), covariates=covariates, **RUN).wait()


def starting(posterior, *arguments, **options):
    return rhk.effects(posterior, *arguments, **options).query("state == 1 and next_state == 2")


X, Z = np.random.default_rng(0).uniform(1, 9, (2, 3000))
LOG_ODDS = -1 + 0.15 * (X - 5) ** 2 - 0.1 * X * Z + 2


@pytest.mark.parametrize("covariates", ["~ poly(x, 2) + z + x:z", ["x", "square", "z", "product"]])
def test_a_variable_moves_all_of_its_terms_even_if_they_were_made_by_hand(covariates):
    table = pd.DataFrame(
        {"step": steps(LOG_ODDS), "x": X, "z": Z, "square": X**2, "product": X * Z}
    )
    posterior, x = fitted(table, covariates), np.array([2, 5, 8.0])
    for z, at in ((Z.mean(), None), (8, {"z": 8})):
        found = starting(posterior, "x", values=x, at=at, level=0.999)
        truth = expit(1 + 0.15 * (x - 5) ** 2 - 0.1 * x * z)
        assert ((found["lower"] < truth) & (truth < found["upper"])).all()
        assert (found["upper"] - found["lower"]).max() < 0.3


def test_a_strong_slope_is_not_shrunk():
    x = np.random.default_rng(2).normal(size=300)
    table = pd.DataFrame({"step": steps(-1 + 6 * x), "x": x})
    best = rhk.information_criteria(table, rhk.StepAngle(), 2, covariates=["x"]).attrs["parameters"]
    median = float(fitted(table, ["x"])["slope"][..., 0, 1, 0].median())
    assert median == pytest.approx(best[2]["slope"][0][1][0], rel=0.15)


def test_a_direction_is_not_a_clock():
    wind = np.cumsum(np.random.default_rng(1).normal(0, 25, 2000)) % 360
    push = 1.5 * np.cos(np.radians(wind))
    posterior = fitted(
        pd.DataFrame({"step": steps(push - 2.5, -push - 2.5), "wind": wind}), "~ cycle(wind, 360)"
    )
    found = rhk.effects(posterior, values=[0, 90, 180, 270], level=0.999).query(
        "quantity == 'share' and state == 2"
    )
    up, down = expit(np.outer([1, -1], [1.5, 0, -1.5, 0]) - 2.5)
    assert ((found["lower"] < up / (up + down)) & (up / (up + down) < found["upper"])).all()
    assert rhk.effects(posterior)["value"].nunique() == 96


def test_a_wild_value_is_set_aside_but_a_common_one_is_kept():
    table = pd.DataFrame({"step": steps(LOG_ODDS), "x": X})
    with pytest.warns(UserWarning) as said:
        wild = fitted(table.assign(x=table["x"].mask(table.index == 70, -4321)), ["x"])
    assert "is -4321 at row 70" in str(said[0].message)
    with pytest.warns(UserWarning, match="missing in 1 observed row"):
        blank = fitted(table.assign(x=table["x"].mask(table.index == 70)), ["x"])
    assert wild["slope"].equals(blank["slope"])
    loud = table.assign(x=np.where(Z < 3, 0, 130 + X))
    assert (
        not make_problem(loud, rhk.StepAngle(), rhk.Independent(), covariates=["x"])
        .observations.source["x"]
        .isnull()
        .any()
    )


def test_fit_adds_covariates_to_the_daily_cycle_unless_they_describe_the_day():
    hour = np.arange(720) % 24
    day = np.cos(2 * np.pi * hour / 24)
    table = pd.DataFrame(
        {
            "time": pd.date_range("2024", periods=720, freq="h"),
            "step": steps(2 * day - 1.5, -2 * day - 1.5),
        }
    )
    table = table.assign(temp=20 + 6 * day + X[:720], day=day)
    cycle = ["cos(time, 24h)", "sin(time, 24h)"]
    for covariates, terms in [
        (["temp"], ["temp", *cycle]),
        ("~ cycle(24h)", cycle),
        (["day"], ["day"]),
        ([], []),
    ]:
        with pytest.warns(rhk.SamplingWarning):
            posterior = rhk.fit(
                table,
                rhk.StepAngle(),
                covariates=covariates,
                quiet=True,
                progress=False,
                **RUN | {"iterations": 5},
            )
        assert list(posterior.coords.get("term", [])) == terms


def test_the_haggis_reach_their_maxima_and_the_intervals_hold_them(shared):
    track = rhk.read_track(
        shared / "data/haggis.RData", keep=["slope", "temp"], units="km", quiet=True
    )
    plain = rhk.information_criteria(track, rhk.StepAngle(), 2)
    assert plain.loc[2, "log_likelihood"] == pytest.approx(-3462.487, abs=1e-3)
    posterior = fitted(track, "~ temp + poly(slope, 2)")
    full = rhk.information_criteria(posterior, n_states=2)
    assert full.loc[2, "log_likelihood"] == pytest.approx(-3384.392, abs=1e-2)
    lower, upper = posterior["slope"].quantile([0.1, 0.9], ["chain", "iteration"]).values
    best = np.array(full.attrs["parameters"][2]["slope"])
    assert ((lower <= best) & (best <= upper)).all()
