import json

import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import plot

from .conftest import HOSTILE, TWO_STATES
from .reading import covered, labelled, layers, option


def decoding(data):
    return rhk.decode(TWO_STATES, data=data, emission=rhk.Normal())


def lanes(figure, positions):
    """For each lane's name, whether it is filled at each position."""
    names = dict(option(figure, "yticks"))
    return {
        names[round(area.dimension_values(1)[0] + 0.4, 1)]: covered(area, positions) > 0
        for area in layers(figure, hv.Area)
    }


@pytest.mark.parametrize("path", ["modal", "viterbi"])
def test_lanes_hold_the_path_above_the_true_states(normal, simulated, path):
    filled = lanes(plot.states(normal, path=path), np.arange(200) + 0.5)
    assert list(filled) == ["state 2", "state 1", "true state 2", "true state 1"]
    for state in (1, 2):
        np.testing.assert_array_equal(filled[f"state {state}"], rhk.decode(normal)[path] == state)
        np.testing.assert_array_equal(
            filled[f"true state {state}"], simulated["true_state"] == state
        )


def test_no_state_is_shown_for_missing_rows_or_between_sequences():
    coordinates = {"time": ("row", [0, 1, 2, 3, 10, 11]), "sequence": ("row", [0, 0, 0, 0, 1, 1])}
    decoded = decoding(xr.Dataset({"value": ("row", [0, np.nan, 0, 0, 0, 6])}, coordinates))
    figure = plot.states(decoded, labels=["a", None, np.nan, "", "a", "a"])
    filled = {
        name: np.flatnonzero(at).tolist() for name, at in lanes(figure, np.arange(13) + 0.5).items()
    }
    assert filled == {"state 2": [11], "state 1": [0, 2, 3, 10], "no data": [1], "a": [0, 10, 11]}
    stack, _ = plot.uncertainty(decoded)
    total = sum(covered(area, np.array([3.5, 6.0, 10.5])) for area in layers(stack, hv.Area))
    np.testing.assert_allclose(total, [1, 0, 1])


def test_animals_lie_end_to_end_or_one_along_its_times(animals):
    both, one = plot.states(animals), plot.states(animals, id="Bo", rows=slice(10, 20))
    assert option(both, "xlim") == (0, 300) and option(both, "xticks")[1] == (225, "Bo")
    hours = np.datetime64("2020-01-01T10") + np.array([0, 10], "timedelta64[h]")
    assert option(one, "xlim") == tuple(hours)


def test_probabilities_are_stacked_row_by_row(counts):
    decoded = rhk.decode(counts, 3)
    (stack, doubt), years = plot.uncertainty(decoded), decoded["time"].values + 0.5
    for state in (1, 2, 3):
        expected = decoded["probability"].sel(state=state)
        np.testing.assert_allclose(
            covered(labelled(stack, f"state {state}"), years), expected, atol=1e-12
        )
    np.testing.assert_allclose(covered(layers(doubt, hv.Area)[0], years), decoded["uncertainty"])


def test_quick_switching_in_a_long_series_is_not_shown_as_doubt():
    stack, doubt = plot.uncertainty(decoding(np.tile([-1.0, 9.0], 12_600)))
    assert "means of 36 rows" in option(stack, "title")
    rows = np.arange(25_200) + 0.5
    np.testing.assert_allclose(covered(labelled(stack, "state 1"), rows), 0.5, atol=1e-3)
    assert covered(layers(doubt, hv.Area)[0], rows).max() < 1e-3


def test_the_series_is_the_data_with_their_states(counts):
    decoded = rhk.decode(counts)
    (points,) = layers(plot.series(decoded), hv.Scatter)
    np.testing.assert_array_equal(
        points.array([0, 1, 2]).T, [decoded[n] for n in ("time", "value", "modal")]
    )


def test_the_biplot_has_the_components_of_the_correlations(multivariate):
    values = rhk.data_of(multivariate)["value"].values
    left, sizes, right = np.linalg.svd(stats.zscore(values), full_matrices=False)
    points, tips, _ = layers(plot.biplot(multivariate), hv.Points)
    signs = np.sign(tips["first"] @ right[0]), np.sign(tips["second"] @ right[1])
    np.testing.assert_allclose(points.array()[:, :2], (left * sizes)[:, :2] * signs, atol=1e-9)
    np.testing.assert_allclose(tips.array(["first", "second"]), right[:2].T * signs)
    assert np.ptp(tips.array(["pc1", "pc2"]) / tips.array(["first", "second"])) < 1e-9


def test_a_recording_keeps_its_own_components():
    frames = np.random.default_rng(0).normal(size=(5, 4, 2))
    recording = xr.Dataset(
        {
            "value": (("row", "frame", "dimension"), frames),
            "loadings": (("coefficient", "dimension"), [[0.6, 0.8], [-0.8, 0.6]]),
            "explained_variance": ("dimension", [0.7, 0.2]),
        }
    )
    state = {"mu": [[0, 0]], "covariance": [np.eye(2)], "initial": [1], "transition": [[1]]}
    decoded = rhk.decode(state, data=recording, emission=rhk.MultivariateNormal())
    points, tips, _ = layers(plot.biplot(decoded), hv.Points)
    np.testing.assert_allclose(points.array()[:, :2], frames.mean(axis=1))
    assert (tips["variable"].tolist(), tips["first"].tolist()) == (
        ["MFCC 0", "MFCC 1"],
        [0.6, -0.8],
    )
    assert option(plot.biplot(decoded), "xlabel") == "component 1 (70% of variance)"
    assert len(layers(plot.biplot(decoded, frames=True), hv.Points)[0]) == 20


def test_residual_quantiles_keep_both_tails_and_the_bands_are_exact():
    data = rhk.simulate(rhk.Normal(), TWO_STATES, 5000, seed=2)
    result = rhk.residuals(TWO_STATES, data=data, emission=rhk.Normal())
    quantiles, correlogram = plot.residuals(result)
    (points,), (band,) = layers(quantiles, hv.Scatter), layers(quantiles, hv.Area)
    ranks = np.rint(stats.norm.cdf(points["expected"]) * 5000 - 0.5).astype(int)
    np.testing.assert_array_equal(points["residual"], np.sort(result["residual"][:, 0])[ranks])
    assert {*range(100), *range(4900, 5000)} <= set(ranks) and len(points) < 1300
    assert stats.norm.cdf(band["upper"][-1]) ** 5000 == pytest.approx(0.975)
    np.testing.assert_array_equal(
        layers(correlogram, hv.Scatter)[0]["autocorrelation"], result["autocorrelation"][0]
    )
    assert layers(correlogram, hv.Rectangles)[0]["upper"][0] == pytest.approx(1.96 / 4999**0.5)


def test_predictive_bands_hold_95_percent_of_replicates(animals):
    result = rhk.predictive(animals, replicates=40, seed=1)
    *_, angles, correlogram = plot.predictive(result)
    own = result.sel(column="angle")
    for panel, name in ((angles, "density"), (correlogram, "autocorrelation")):
        np.testing.assert_array_equal(layers(panel, hv.Scatter)[0][name], own[name])
        expected = own[f"replicated_{name}"].quantile([0.025, 0.975], "replicate")
        np.testing.assert_allclose(
            layers(panel, hv.Rectangles)[0].array([name, "upper"]).T, expected
        )


def test_bins_on_the_log_scale_show_their_shares(animals):
    result = rhk.predictive(animals, replicates=5, seed=1)
    panel, steps = next(iter(plot.predictive(result))), result.isel(column=0)
    shares = steps["density"] * (steps["right"] - steps["left"])
    np.testing.assert_allclose(layers(panel, hv.Scatter)[0]["share"], shares)
    assert option(panel, "logx")


def test_a_root_scale_is_labelled_with_the_true_heights(normal):
    result = rhk.predictive(normal, replicates=5, seed=1)
    result["density"][0, 0] = 100.0
    panel = next(iter(plot.predictive(result)))
    np.testing.assert_allclose(
        layers(panel, hv.Scatter)[0]["root_density"] ** 2, result["density"][0]
    )
    for place, text in option(panel, "yticks"):
        assert place**2 == pytest.approx(float(text))


def test_bad_arguments_are_explained(normal, animals, simulated):
    decoded = rhk.decode(normal)
    for call, message in [
        (lambda: plot.track(normal), "no positions"),
        (lambda: plot.biplot(decoded), "two or more columns"),
        (lambda: plot.states(animals, id="Cy"), "ids are .*'Bo'"),
        (lambda: plot.states(decoded, id=HOSTILE), "no ids"),
        (lambda: plot.states(decoded, 3), "for 2 states"),
        (lambda: plot.states(decoded, labels=["a"]), "each of the 200 rows"),
        (lambda: plot.states(decoded, labels=np.arange(200)), "200 different labels"),
        (lambda: plot.series(decoded, rows=slice(300, 400)), "none of the 200 rows"),
        (lambda: plot.uncertainty(decoded, rows=slice(0, 9, 2)), "without a step"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match=r"result of decode\(posterior\)"):
        plot.states(simulated)


def test_an_actogram_puts_each_row_at_its_day_and_hour():
    track = rhk.datasets.simulated_muskox(72)
    early = track["time"] - np.timedelta64(40, "s") * (np.arange(72) % 2)
    known = json.loads(track.attrs["parameters"])
    decoded = rhk.decode(known, data=track.assign_coords(time=early), emission=rhk.StepAngle())
    expected = np.append(decoded["modal"].values[:-1], np.nan).reshape(3, 24).T

    def cells(**options):
        return rhk.plot.actogram(decoded, **options).get(0).dimension_values("state", flat=False)

    np.testing.assert_array_equal(cells(), expected)
    np.testing.assert_array_equal(cells(timezone="Africa/Johannesburg")[2:, :3], expected[:-2])
    with pytest.raises(ValueError, match="needs dates and times"):
        rhk.plot.actogram(decoded.drop_vars("time"))
    with pytest.raises(ValueError, match="one animal. Give id= one of 'a', 'b'"):
        rhk.plot.actogram(decoded.assign_coords(id=("row", np.repeat(["a", "b"], 36))))
