"""Bad input is refused at once, with its cause and place; awkward input works."""

import re

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.inference import settings

from .common import TWO_STATES, fit, series

X = series()
NORMAL, TRACK, COUNTS, VECTORS = (
    rhk.Normal(),
    rhk.StepAngle(),
    rhk.Poisson(),
    rhk.MultivariateNormal(),
)


def changed(values, index, value):
    values = np.array(values, dtype=float)
    values[index] = value
    return values


def track(**columns):
    return pd.DataFrame({"step": np.abs(X), "angle": np.sin(X)} | columns)


def along_rows(**columns):
    return track(**columns).rename_axis("row").to_xarray()


BAD_DATA = {
    "infinite": (changed(X, 7, np.inf), NORMAL, r"inf at row 7 .*finite"),
    "infinite later": ([X, changed(X, 3, -np.inf)], NORMAL, r"-inf at row 3 of sequence 1"),
    "negative step": (
        track(step=changed(np.abs(X), 5, -2)),
        TRACK,
        r"-2 at row 5, column 'step'.*negative",
    ),
    "degrees": (
        track(angle=changed(np.sin(X), 9, 170)),
        TRACK,
        r"170 at row 9, column 'angle'.*degrees",
    ),
    "fraction": ([1, 2, 2.5, 4], COUNTS, r"2.5 at row 2 .*whole"),
    "negative count": ([1, -2, 4], COUNTS, r"-2 at row 1 .*negative"),
    "constant": (np.full(20, 3.0), NORMAL, r"constant \(every value is 3\)"),
    "constant counts": (np.zeros(20), COUNTS, r"constant"),
    "no movement": (track(step=0.0), TRACK, r"steps are constant"),
    "all missing": (np.full(20, np.nan), NORMAL, r"all missing"),
    "missing column": (np.c_[X, X * np.nan], VECTORS, r"column 1 are all missing"),
    "collinear": (np.c_[X, np.sin(X), 2 * X + 1], VECTORS, r"Columns 0 and 2 .*collinear"),
    "empty": ([], NORMAL, r"empty"),
    "empty sequence": ([X, X[:0]], NORMAL, r"Sequence 1 .*empty"),
    "matrix": (X.reshape(-1, 3), NORMAL, r"shape \(20, 3\).*list of arrays"),
    "vector": (X, VECTORS, r"shape \(60,\).*\(time, dimension\)"),
    "three columns": (np.abs(X).reshape(-1, 3), TRACK, r"shape \(20, 3\).*step and angle"),
    "unlike sequences": (
        [X.reshape(-1, 2), X.reshape(-1, 3)],
        VECTORS,
        r"Sequence 1 has rows of shape",
    ),
    "text": (["1", "b"], NORMAL, r"real numbers"),
    "text column": (track(angle="north"), TRACK, r"column 'angle': 'north' is not a number"),
    "complex": (X + 1j, NORMAL, r"real numbers"),
    "no step": (pd.DataFrame({"x": X, "y": X}), TRACK, r"column named 'step'.*read_track"),
    "two columns": (pd.DataFrame({"a": X, "b": X}), NORMAL, r"one column.*\['a', 'b'\]"),
    "interleaved": (along_rows(id=["a", "b"] * 30), TRACK, r"'a' starts again at row 2"),
    "missing id": (track(id=["a"] * 59 + [None]), TRACK, r"position 59, column 'id': '' is no id"),
    "unsorted": (along_rows(time=changed(np.arange(60), 11, 2)), TRACK, r"backwards at row 11"),
    "sorted": (
        track(time=np.arange(60)[::-1], step=changed(np.abs(X), 5, -2)),
        TRACK,
        r"-2 at row 54, position 5 in its table",
    ),
    "ties": (X.round(), rhk.Normal(sd=(0, 5)), r"sd starts at 0.*no posterior exists"),
    "region size": (
        X.reshape(-1, 2),
        rhk.MultivariateNormal(region=[(0, 1)]),
        r"region is for 1 dim",
    ),
}


@pytest.mark.parametrize(("data", "emission", "message"), BAD_DATA.values(), ids=BAD_DATA)
def test_bad_data(data, emission, message):
    with pytest.raises(ValueError, match=message):
        rhk.start(data, emission, rhk.Strauss())


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (rhk.Normal, {"region": (3, 3)}, r"region=\(3, 3\) is empty"),
        (rhk.Normal, {"region": (0, np.inf)}, r"region must be a finite"),
        (rhk.Normal, {"sd": 2}, r"sd must be two numbers"),
        (rhk.Poisson, {"region": (-1, 4)}, r"not start below 0"),
        (rhk.StepAngle, {"zero_mass": (0, 1)}, r"shapes .* not a range"),
        (rhk.MultivariateNormal, {"region": (0, 1)}, r"one \(low, high\) per dimension"),
        (rhk.MultivariateNormal, {"region": [(0, 1), (2, 1)]}, r"region\[1\].* is empty"),
        (rhk.MultivariateNormal, {"wishart": (1, np.eye(2))}, r"df must exceed 1"),
        (rhk.MultivariateNormal, {"wishart": (4, np.ones((2, 2)))}, r"positive definite"),
        (rhk.Strauss, {"log_penalty": 5}, r"log_penalty=5 is positive.*-5"),
        (rhk.Strauss, {"log_penalty": np.nan}, r"log_penalty"),
        (rhk.Strauss, {"threshold": -1}, r"threshold must be above 0"),
        (rhk.Strauss, {"scale": "ln"}, r"'linear' or 'log'"),
        (rhk.Strauss, {"on": []}, r"on must name"),
        (rhk.Independent, {"max_states": 0}, r"max_states must be a whole number"),
        (rhk.Independent, {"max_states": 2.5}, r"max_states must be a whole number"),
    ],
)
def test_bad_priors(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prior": rhk.Strauss(on="mean")}, r"'mean'.*only mu, sigma"),
        ({"prior": rhk.Strauss(scale="log")}, r"needs mu to be positive"),
        ({"iterations": 0}, r"iterations must be"),
        ({"chains": True}, r"chains must be"),
        ({"seed": -1}, r"seed must be"),
        ({"thin": 500}, r"keep none"),
        ({"start_states": 9}, r"start_states.*max_states.*1 to 4"),
        ({"n_states": 2, "start_states": 3}, r"fixes N"),
        ({"moves": "fast"}, r"'auto' or 'paper'"),
    ],
)
def test_bad_settings(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("track.csv", TRACK, rhk.Strauss()), r"read_track"),
        ((X, rhk.Normal, rhk.Strauss()), r"Normal\(\) with brackets"),
        ((X, NORMAL, rhk.Strauss), r"with brackets"),
    ],
)
def test_wrong_kinds_of_argument(arguments, message):
    with pytest.raises(TypeError, match=message):
        rhk.sample(*arguments)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma": [1, 0]}, r"\['sigma'\]\[1\] is 0.0, but must be above 0"),
        ({"mu": [0, 1, 2]}, r"\['mu'\] has shape \(3,\)"),
        ({"mu": [0, np.nan]}, r"must be finite"),
        ({"initial": [0.5, 0.6]}, r"initial sums to 1.1"),
        ({"transition": [[0.9, 0.2], [0.1, 0.8]]}, r"Row 0 of transition .* sums to 1.1"),
    ],
)
def test_bad_parameters(change, message):
    with pytest.raises(ValueError, match=message):
        rhk.log_likelihood(X, NORMAL, TWO_STATES | change)


@pytest.mark.parametrize(
    ("columns", "message"),
    [([0, 1], "natural reads or writes out of range"), ([0, 1, 2, 2], r"leaves out\[3\] unset")],
)
def test_a_family_whose_coefficients_do_not_match_its_features(columns, message):
    class Mismatched(rhk.Normal):
        def features(self, values, constants):
            return super().features(values, constants)[:, columns]

    with pytest.raises(ValueError, match=message):
        rhk.start(X, Mismatched(), rhk.Strauss())


def test_a_run_too_large_is_refused_with_a_thin_that_fits(monkeypatch):
    monkeypatch.setattr(settings, "free_memory", lambda: 4e9)
    arguments = {
        "data": X,
        "emission": NORMAL,
        "prior": rhk.Strauss(max_states=120),
        "iterations": 10**7,
    }
    with pytest.raises(ValueError, match=r"GB of memory.*thin=\d+ would fit") as refusal:
        rhk.start(**arguments, thin=1)
    thin = int(re.search(r"thin=(\d+)", str(refusal.value))[1])
    assert 10**7 / thin * 4 * 120**2 * 8 < 4e9
    assert rhk.start(**arguments, thin=thin).stop().sizes["chain"] == 4


def bulk_means(posterior):
    """The means of the states that are not an outlier's, at the most probable N."""
    means = rhk.given(posterior)["mu"].median("draw").values
    return means[np.abs(means) < 20]


@pytest.mark.parametrize("outlier", [1e3, -1e6, 1e12])
def test_a_wild_outlier_leaves_the_other_states_alone(outlier):
    posterior = fit(changed(series(300), 100, outlier), iterations=300)
    assert np.isfinite(posterior["log_likelihood"]).all()
    np.testing.assert_allclose(bulk_means(posterior), [0, 6], atol=0.4)


def test_tied_values_make_no_spikes():
    posterior = fit(series(300).round(), prior=rhk.Independent(max_states=6))
    assert posterior["sigma"].min() >= 0.5
    assert posterior["log_likelihood"].max() < -450


def test_tied_frames_keep_a_finite_density():
    frames = np.random.default_rng(0).normal(size=(80, 5, 2)).round(1)
    frames[:30] = [3, 3]
    posterior = fit(frames, VECTORS)
    assert float(posterior["covariance"].isel(dimension=0, dimension_2=0).min()) >= 0.05**2 * 0.999
    assert np.isfinite(posterior["log_likelihood"]).all()


def test_one_row_sequences():
    posterior = fit([X, X[:1], np.array([np.nan])])
    assert np.bincount(rhk.data_of(posterior)["sequence"]).tolist() == [60, 1, 1]
    alone = fit([0.5], rhk.Normal(region=(-3, 3), sd=(0.5, 2)), rhk.Independent(3), iterations=3000)
    np.testing.assert_allclose(rhk.p_states(alone), 1 / 3, atol=0.05)  # One row cannot tell N.


def test_every_form_of_data_gives_one_likelihood():
    expected = rhk.log_likelihood([X[:20], X[20:]], NORMAL, TWO_STATES)
    ids = ["b"] * 20 + ["a"] * 40
    forms = [
        [list(X[:20]), list(X[20:])],
        (pd.Series(X[:20]), pd.Series(X[20:])),
        pd.DataFrame({"ID": ids, "depth": X}),
        pd.DataFrame({"id": ids, "depth": X}).set_index("id")["depth"],
        [X[:20, None], np.ma.masked_equal(np.append(X[20:], -99), -99)],
        pd.DataFrame({"id": [*ids, "a"], "depth": pd.array([*X, None], dtype="Float64")}),
    ]
    for form in forms:
        assert rhk.log_likelihood(form, NORMAL, TWO_STATES) == pytest.approx(expected, abs=1e-9)
    assert rhk.log_likelihood(X, NORMAL, TWO_STATES) != pytest.approx(expected, abs=1e-3)
