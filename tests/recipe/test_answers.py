"""Ordinary data on which a default once gave a plausible wrong answer."""

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.reporting.states import table_of

from .simulated import SHORT, count, drift, path, track

pytestmark = pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")


@pytest.mark.parametrize("kind", ["codes", "proportions", "stray zeros", "correlated", "angles"])
def test_two_behaviours_are_found_in_each_kind_of_column(kind):
    rng = np.random.default_rng(0)
    states = path(rng, 500, switch=0.05)
    part = np.where(rng.random(500) < 0.4, 0, rng.beta(1.5, 8, 500))
    noise = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 500)
    columns = {
        "codes": {
            "posture": np.where(rng.random(500) < 0.1 + 0.8 * states, 2, rng.choice([1, 3], 500))
        },
        "proportions": {"wet": np.where(states, 1 - part, part)},
        "stray zeros": {"calls": rng.poisson(6 + 19 * states) * (rng.random(500) > 0.3)},
        "correlated": dict(zip("ab", noise.T + 20 + 8 * states, strict=True)),
        "angles": {"speed": rng.gamma(9, 1 + 9 * states), "angle": rng.vonmises(np.pi, 4, 500)},
    }
    table = pd.DataFrame(columns[kind])
    ladder = rhk.resolutions(table).attrs
    assert ladder["n_states"] == 2
    decoded = rhk.decode(ladder["parameters"][2], data=table, emission=ladder["emission"])
    assert abs(np.mean(decoded["modal"].values - 1 == states) - 0.5) > 0.42


def test_a_round_figure_that_is_noted_often_is_no_behaviour():
    rng = np.random.default_rng(0)
    values = rng.normal(4 * path(rng, 600) - 2, 0.4)
    assert count(np.where(rng.random(600) < 0.2, 2 * np.sign(values), values)) == 2


def test_turns_are_used_only_if_they_help():
    rng = np.random.default_rng(0)
    states = path(rng, 1000, 3, 0.1)
    steps = rng.gamma(2, np.array([8, 170, 200])[states])
    telling = track(steps, rng.vonmises(np.pi * (states < 2), np.array([0.3, 0.5, 8])[states]))
    idle = track(steps, rng.uniform(-np.pi, np.pi, 1000))
    assert list(rhk.recommend(telling)["emission"].streams) == ["step", "angle"]
    assert list(rhk.recommend(idle)["emission"].streams) == ["step"]
    assert (count(telling), count(idle)) == (3, 2)


def test_memory_is_added_where_the_rows_keep_their_states():
    rng = np.random.default_rng(0)
    states = path(rng, 1000)
    for level, expected in ((drift(rng, 1000), True), (rng.normal(size=1000), False)):
        steps = pd.DataFrame({"step": np.exp(2 + 3 * states + 0.4 * level)})
        assert rhk.recommend(steps)["emission"].streams["step"].memory == expected
        assert count(steps) == 2


def test_memory_that_would_change_what_the_states_mean_is_left_out(shared):
    fixes = pd.read_csv(shared / "data" / "track_CAGA_005.csv", usecols=["x", "y"])
    gannet = rhk.read_track(fixes.set_axis(["lon", "lat"], axis=1), quiet=True)
    family = rhk.recommend(gannet[["step"]], n_states=2)["emission"]
    with_memory = rhk.Streams({"step": rhk.streams.PowerNormal(memory=True, outliers=True)})
    plain, remembering = (rhk.resolutions(gannet, each) for each in (family, with_memory))
    assert remembering["log_likelihood"][2] > plain["log_likelihood"][2] + 100
    assert not family.streams["step"].memory


@pytest.mark.parametrize("noise", [0, 3])
def test_a_collar_that_lies_still_is_the_slowest_state_and_is_named(noise):
    rng = np.random.default_rng(0)
    steps = rng.gamma(4, 10 + 65 * path(rng, 450, switch=0.1))
    steps[300:] = noise * rng.rayleigh(size=150)
    with pytest.warns(rhk.SamplingWarning, match="'F1' lies still for 1.. rows from 2024-01-13"):
        posterior = rhk.fit(track(steps, rng.uniform(-3, 3, 450)), quiet=True, **SHORT)
    decoded = rhk.decode(rhk.behaviours(posterior, names=["still", "rest", "travel"]))
    assert set(rhk.to_table(decoded)["modal"][310:-1]) == {"still"}
    (caveat,) = [each for each in rhk.diagnose(posterior).caveats if each.kind == "long_last_stay"]
    assert caveat.figures["rows"] == [pytest.approx(300, abs=3)]


@pytest.mark.parametrize(("mean", "rows", "named"), [(5, 8, [300]), (5, 3, None), (300, 90, None)])
def test_a_few_days_of_lying_still_are_named_and_settling_down_is_not(mean, rows, named):
    rng = np.random.default_rng(0)
    steps = rng.gamma(4, np.where(np.arange(300) % 10 < 7, 50, 1500))
    steps = np.append(steps, rng.gamma(4, mean / 4, rows))
    posterior = rhk.sample(steps, rhk.StepAngle(), rhk.Independent(), n_states=2, **SHORT)
    assert (rhk.decode(posterior)["modal"][300:] == 1).all()
    figures = {each.kind: each.figures for each in rhk.diagnose(posterior).caveats}
    assert figures.get("long_last_stay", {}).get("rows") == named


def test_a_zero_that_the_fit_never_saw_is_a_short_step():
    steps = np.random.default_rng(0).gamma(4, np.where(np.arange(400) % 40 < 32, 2, 100))
    posterior = rhk.sample(steps, rhk.StepAngle(), rhk.Independent(), n_states=2, **SHORT)
    assert (rhk.decode(posterior, data=np.array([8.0, 0, 0, 0, 0, 7]))["modal"] == 1).all()
    assert "long_last_stay" not in [each.kind for each in rhk.diagnose(posterior).caveats]


def test_a_phase_that_never_returns_is_a_behaviour_with_its_share_of_the_data():
    rng = np.random.default_rng(0)
    is_settled = np.arange(20) >= rng.integers(2, 7, (60, 1))
    values = list(rng.normal(40 * is_settled, 5))
    posterior = rhk.sample(values, rhk.Normal(), rhk.Independent(max_states=4), **SHORT)
    grouped = rhk.behaviours(posterior)
    assert grouped.sizes["state"] == 2
    assert rhk.summary(grouped)["median"][1, "stationary_share"] < 0.02
    share = str(table_of(grouped).table.loc["share of time", "behaviour 1"]).split()[0]
    assert float(share) == pytest.approx(1 - is_settled.mean(), abs=0.005)


def test_steps_that_span_orders_of_magnitude_repel_by_their_ratio(capsys):
    rng = np.random.default_rng(0)
    means = np.array([3, 15, 70, 300, 1500])
    steps = rng.gamma(12, means[path(rng, 1200, 5, 0.15)] / 12)
    posterior = rhk.sample(steps, rhk.StepAngle(), rhk.Strauss(), **SHORT)
    assert "scale='linear'" in capsys.readouterr().out
    np.testing.assert_allclose(rhk.given(posterior)["step_mean"].mean("draw"), means, rtol=0.08)
    for data, prior in [
        (steps, rhk.Strauss(threshold=100)),
        (steps, rhk.Strauss(scale="linear")),
        (rng.gamma(5, 10, 200), rhk.Strauss()),
    ]:
        run = rhk.sample(data, rhk.StepAngle(), prior, **SHORT | {"warmup": 0, "iterations": 2})
        assert rhk.prior_of(run).scale == "linear"
