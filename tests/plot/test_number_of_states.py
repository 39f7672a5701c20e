import holoviews as hv
import numpy as np
import pytest
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import plot
from repulsive_hmm_kit.support.wording import counted

from .conftest import fit
from .reading import labelled, layers, option, printed


def test_bars_whiskers_and_prior_are_those_of_the_analysis(counts):
    figure, diagnosis = plot.p_states(counts), rhk.diagnose(counts).p_states
    (bars,), (whiskers,) = layers(figure, hv.Rectangles), layers(figure, hv.Segments)
    np.testing.assert_array_equal(bars["probability"], rhk.p_states(counts))
    np.testing.assert_allclose((bars["left"] + bars["right"]) / 2, np.arange(1, 21))
    at_three = diagnosis.sel(n_states=3)
    reach = whiskers.select(n_states=3)["y1"] - at_three["pooled"].item()
    np.testing.assert_allclose(reach, 2 * at_three["pooled_error"].item())
    (marks,) = layers(figure, hv.Scatter)
    np.testing.assert_array_equal(marks["probability"], rhk.prior_p_states(counts))
    assert not layers(plot.p_states(counts, prior=False), hv.Scatter)


def test_runs_stand_side_by_side_and_a_fixed_n_says_so(counts, normal):
    figure = plot.p_states({"free": counts, "$a_$ {b}": normal})
    first, second = layers(figure, hv.Rectangles)
    assert (first["right"] <= second["left"] + 1e-9).all()
    assert second["probability"][1] == 1
    assert {"free", "$a_$ {b} (fixed at 2)"} <= set(printed(figure))
    assert len(layers(figure, hv.Scatter)) == 1  # A fixed N has no prior to show.


def test_a_rare_number_of_states_is_on_the_axis(counts):
    rare = counts.copy(deep=True)
    rare["n_states"][0, 0] = 17
    assert option(plot.p_states(rare), "xlim")[1] > 17


def test_a_wide_prior_does_not_squeeze_the_bars(simulated):
    wide = fit(simulated, rhk.Normal(), rhk.Independent(max_states=80))
    assert wide["n_states"].max() < option(plot.p_states(wide), "xlim")[1] < 25


def test_draws_from_the_prior_are_never_called_a_posterior(simulated):
    ignored = fit(simulated, rhk.Normal(), prior_only=True)
    assert "posterior" not in printed(plot.p_states(ignored))
    assert "data ignored" in option(plot.p_states(ignored), "title")
    assert isinstance(plot.traces(ignored), hv.Overlay)


def test_a_run_can_be_plotted_from_before_its_first_draw(simulated):
    run = rhk.start(simulated, rhk.Normal(), rhk.Strauss(), warmup=10**7, threads=1)
    empty = run.stop()
    assert "no draws yet" in option(plot.p_states(empty), "title")
    assert not layers(plot.p_states(empty), hv.Rectangles)[0]["probability"].any()
    for figure in (plot.p_states(empty), plot.traces(empty, ["n_states", "persistence"])):
        hv.render(figure, backend="bokeh")
        assert any("no draws yet" in words for words in printed(figure))


@pytest.mark.parametrize("length", [1, 3])
def test_the_first_few_draws_can_be_plotted(counts, length):
    few = counts.isel(iteration=slice(length))
    assert layers(plot.p_states(few), hv.Rectangles)[0]["probability"].sum() == pytest.approx(1)
    assert [len(curve) for curve in layers(plot.traces(few), hv.Curve)] == [length] * 4


def test_traces_hold_each_chain(counts):
    sizes, fits = plot.traces(counts)
    np.testing.assert_array_equal(labelled(sizes, "chain 1")["n_states"], counts["n_states"][1])
    np.testing.assert_array_equal(
        labelled(fits, "chain 0")["log_likelihood"], counts["log_likelihood"][0]
    )
    with pytest.raises(ValueError, match="among n_states, log_likelihood"):
        plot.traces(counts, "rate")


def test_a_long_trace_keeps_a_single_excursion(normal):
    long = normal.isel(iteration=np.zeros(20_001, int)).assign_coords(iteration=np.arange(20_001))
    long["n_states"][0, 12_345] = 7
    curve = labelled(plot.traces(long, "n_states"), "chain 0")
    assert len(curve) < 1100
    assert curve.select(n_states=7)["iteration"].tolist() == [12_345]


def test_a_busy_count_shows_its_jumps_as_well_as_its_means(normal):
    busy = normal.isel(iteration=np.zeros(3000, int)).assign_coords(iteration=np.arange(3000))
    busy["n_states"][:, ::10] = 3
    busy["n_states"][0, 1001] = 5
    figure = plot.traces(busy, "n_states")
    assert set(layers(figure, hv.Curve)[0]["n_states"]) == {2, 3, 5}
    np.testing.assert_allclose(labelled(figure, "chain 1")["n_states"], 2.1)


def test_priors_on_n_side_by_side(simulated):
    priors = {"Strauss": rhk.Strauss(-50, 4.0), "independent": rhk.Independent()}
    repulsive, flat = layers(plot.prior_p_states(simulated, rhk.Normal(), priors), hv.Rectangles)
    expected = rhk.prior_p_states(simulated, rhk.Normal(), priors["Strauss"])
    np.testing.assert_array_equal(repulsive["probability"], expected)
    np.testing.assert_allclose(flat["probability"], 0.05)


def test_distances_show_the_curve_the_threshold_and_the_suggestion(simulated, animals):
    chosen = rhk.choose_threshold(simulated, rhk.Normal())
    figure = plot.distances(chosen, 2.5)
    curve, line = layers(figure, hv.Curve)
    np.testing.assert_array_equal(curve["density"], chosen.curve)
    assert set(line["distance"]) == {2.5} == {layers(figure, hv.Area)[0]["distance"].max()}
    assert layers(figure, hv.Scatter)[0]["distance"] == chosen.value
    fitted = plot.distances(animals)
    assert layers(fitted, hv.Curve)[1]["distance"][0] == rhk.prior_of(animals).threshold
    assert option(fitted, "xlabel") == "distance (m)"


def test_a_threshold_on_other_parameters_is_not_drawn_as_a_distance(simulated):
    posterior = fit(simulated, rhk.Normal(), rhk.Strauss(on="sigma"), n_states=1, iterations=2)
    with pytest.raises(ValueError, match="repels on sigma"):
        plot.distances(posterior)


def drawn_sets(figure):
    points = np.vstack([element.array() for element in layers(figure, hv.Scatter)])
    return [np.sort(points[points[:, 1] == row, 0]) for row in np.unique(points[:, 1])]


def test_draws_follow_the_prior_on_n_and_keep_a_hard_core(simulated):
    model = simulated, rhk.Normal(region=(0, 10)), rhk.Strauss(-1e6, 1.5)
    sets = [
        each
        for seed in range(6)
        for each in drawn_sets(plot.prior_draws(*model, draws=100, seed=seed))
    ]
    assert min(np.diff(each).min(initial=9) for each in sets) >= 1.5
    shares = np.bincount([each.size for each in sets], minlength=21)[1:] / len(sets)
    np.testing.assert_allclose(shares, rhk.prior_p_states(*model), atol=0.06)


def test_close_states_are_red_and_bars_span_the_threshold_on_the_log_scale(animals):
    prior = rhk.Strauss(-0.5, np.log(2), scale="log")
    figure = plot.prior_draws(rhk.data_of(animals), rhk.StepAngle(), prior)
    bars, red = layers(figure, hv.Segments)[1], layers(figure, hv.Scatter)[1]
    np.testing.assert_allclose(bars["x1"] / bars["location"], 2)
    ratios = [np.concatenate([[9], each[1:] / each[:-1], [9]]) for each in drawn_sets(figure)]
    assert len(red) == sum((np.minimum(each[1:], each[:-1]) < 2).sum() for each in ratios) > 0


@pytest.fixture
def swept():
    chances = np.zeros((2, 3, 5))
    best = np.array([[3, 2, 2], [5, 4, 3]])
    np.put_along_axis(chances, best[..., None] - 1, 0.7, axis=2)
    chances[..., 0] = 0.3
    cell = ("log_penalty", "threshold")
    return xr.Dataset(
        {
            "probability": ((*cell, "n_states"), chances),
            "most_probable": (cell, best),
            "trusted": (cell, best != 5),
            "doubt": (cell, np.where(best == 5, "Stuck.", "")),
        },
        {"log_penalty": [-20.0, -5.0], "threshold": [1.0, 2.0, 4.0], "n_states": np.arange(1, 6)},
        {"log_penalty": -5.0, "threshold": 4.0},
    )


def cell_texts(figure):
    texts = {}
    for labels in layers(figure, hv.Labels):
        for x, y, text in labels.dframe().itertuples(index=False):
            texts.setdefault((x, round(y)), []).append(text)
    return texts


def test_each_cell_of_the_sweep_is_in_its_place(swept):
    figure = plot.sweep(swept.transpose("threshold", ...))
    assert option(figure, "xticks") == [(0, "1"), (1, "2"), (2, "4")]
    assert option(figure, "yticks") == [(0, "20"), (1, "5")]
    texts = cell_texts(figure)
    assert (texts[1, 1], texts[2, 0], texts[0, 1]) == (
        ["4 states", "0.70"],
        ["2 states", "0.70"],
        ["5 states?", "0.70"],
    )
    assert layers(figure, hv.Rectangles)[1]["doubt"].tolist() == ["Stuck."]
    np.testing.assert_allclose(labelled(figure, "given prior").array()[:4].mean(axis=0), (2, 1))
    assert "not trusted" in printed(figure)


@pytest.mark.slow
def test_a_real_sweep_is_mapped(counts):
    result = rhk.sweep(
        counts, log_penalties=[-2], thresholds=[2, 40], seed=1, n_jobs=1, progress=False
    )
    texts = cell_texts(plot.sweep(result))
    assert [texts[x, 0][0].rstrip("?") for x in (0, 1)] == [
        counted(n, "state") for n in result["most_probable"].values[0]
    ]


def test_the_sweep_maps_one_probability_and_one_row(swept, counts):
    texts = cell_texts(plot.sweep(swept.isel(log_penalty=0), n_states=2))
    assert texts == {(0, 0): ["<0.01"], (1, 0): ["0.70"], (2, 0): ["0.70"]}
    with pytest.raises(TypeError, match="result of sweep"):
        plot.sweep(counts)
