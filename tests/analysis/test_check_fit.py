"""`benchmarks/check_fit.py` measures the rates with fitted parameters, on more data sets."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import repulsive_hmm_kit as rhk

from .models import MODELS, fitted, normal_states, simulated

TWO = normal_states([0, 6])


def at_truth(values, **options):
    return rhk.check_fit(TWO, data=values, emission=rhk.Normal(), **options)


def means(length, seed=0):
    return 6.0 * (rhk.simulate(rhk.Normal(), TWO, length, seed=seed)["true_state"].values - 1)


def remembering(correlation, length):
    noise = np.random.default_rng(1).normal(size=length)
    return means(length) + signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)


@pytest.mark.parametrize(
    ("departure", "kind"),
    [
        ("outliers", "outliers"),
        ("animals", "individuals"),
        ("daily_cycle", "cycle"),
        ("autocorrelation", "memory"),
        ("none", None),
    ],
)
def test_a_planted_departure_is_found_at_the_true_n(departure, kind):
    data = rhk.studies.simulate("misspecified", 1, departure=departure)
    options = {"n_states": 3, "iterations": 60, "warmup": 40, "chains": 1}
    check = rhk.check_fit(fitted(data, rhk.StepAngle(), rhk.Independent(), **options))
    assert check.ok == bool(check) == (kind is None) == (not check.findings)
    if kind:
        finding = check.findings[kind]
        assert finding.size > 0 and finding.p_value < 0.01 and "misses something" in check.verdict
        assert finding.effect in repr(check) and finding.advice in repr(check)
        assert finding.period == (pytest.approx(24, rel=0.03) if kind == "cycle" else None)


@pytest.mark.parametrize("name", MODELS)
def test_a_right_model_seldom_raises_an_alarm(name):
    family, parameters, _ = MODELS[name]
    checks = [
        rhk.check_fit(parameters, data=simulated(name, 150, seed, sequences=4), emission=family)
        for seed in range(30)
    ]
    assert sum(not check.ok for check in checks) <= stats.binom.ppf(0.99, 30, 0.05)


def test_memory_has_its_size_and_matters_only_if_large():
    strong, slight = at_truth(remembering(0.4, 5000)), at_truth(remembering(0.035, 100_000))
    scores = rhk.residuals(TWO, data=remembering(0.4, 5000), emission=rhk.Normal())["residual"]
    correlation = pd.Series(scores.values.ravel()).autocorr()
    assert strong.findings["memory"].size == pytest.approx(correlation, abs=0.002)
    assert slight.ok and "memory" in slight.minor and "too slight to matter" in slight.verdict


@pytest.mark.parametrize("kind", ["memory", "outliers"])
def test_a_term_that_the_model_has_is_not_advised(kind):
    values = remembering(0.6, 2000)
    values[::200] = 14
    slight = {"memory": {"x_memory": np.zeros(2)}, "outliers": {"outlier_probability": 1e-30}}
    states = {"x_mean": TWO["mu"], "x_sd": TWO["sigma"]}
    states |= {name: TWO[name] for name in ("initial", "transition")}
    for has_it in (False, True):
        family = rhk.Streams({"x": rhk.streams.Normal(**{kind: has_it})})
        parameters = states | (slight[kind] if has_it else {})
        check = rhk.check_fit(parameters, data=pd.DataFrame({"x": values}), emission=family)
        advice = check.findings[kind].advice
        assert (f"{kind}=True" in advice) != has_it == ("already" in advice)


def test_a_cycle_is_named_in_hours_and_not_taken_for_memory():
    hours, rng = np.arange(6000) / 2, np.random.default_rng(1)
    values = means(6000) + rng.normal(0, 0.95, 6000) + 0.45 * np.cos(2 * np.pi * hours / 24)
    table = pd.DataFrame({"time": pd.Timestamp("2024") + pd.to_timedelta(hours, "h"), "x": values})
    check = at_truth(rhk.read_series(table, values="x", quiet=True))
    assert list(check.findings) == ["cycle"] and check.findings["cycle"].period == 48
    assert "every 24 hours" in check.findings["cycle"].description


def test_one_wild_row_is_named():
    values = remembering(0, 5000)
    values[1234] = 25
    assert "1234" in at_truth(values).findings["outliers"].description


def test_a_wrong_shape_is_found():
    skewed = np.random.default_rng(1).exponential(size=3000) - 1
    assert at_truth(means(3000) + skewed).findings["shape"].size > 0.05


def test_individuals_that_differ_only_in_their_switching_are_found():
    chains = [[[0.95, 0.05], [0.25, 0.75]], [[0.75, 0.25], [0.05, 0.95]]] * 4
    animals = [
        rhk.simulate(rhk.Normal(), TWO | {"transition": each}, 400, seed=seed)["value"].values
        for seed, each in enumerate(chains)
    ]
    assert "how readily they enter" in at_truth(animals).findings["individuals"].description


@pytest.mark.parametrize("values", [[0.5], [0.0, np.nan, 6.0], [[0.0, 1.0]] * 40], ids=len)
def test_tiny_data_give_a_verdict(values):
    data = [np.array(each) for each in values] if isinstance(values[0], list) else values
    assert at_truth(data).verdict.startswith("With 2 states")


def test_a_columns_name_stays_text():
    family, parameters, _ = MODELS["frames"]
    values = np.cumsum(np.random.default_rng(1).normal(size=(500, 2)), axis=0)
    data = pd.DataFrame(values, columns=["<b>a</b>", "<b>b</b>"])
    page = rhk.check_fit(parameters, data=data, emission=family)._repr_html_()
    assert "&lt;b&gt;" in page and "<b>" not in page


def test_the_buffalo_has_a_daily_cycle():
    options = {"n_states": 3, "iterations": 50, "warmup": 20, "chains": 1}
    posterior = fitted(rhk.datasets.buffalo(), rhk.StepAngle(), rhk.Independent(), **options)
    assert rhk.check_fit(posterior).findings["cycle"].period == 24
