"""Every plot speaks in words, and leaves the names of variables to code."""

import re

import holoviews as hv
import numpy as np
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import plot, streams

from .conftest import TWO_STATES, fit
from .reading import labelled, layers, option
from .test_number_of_states import swept  # noqa: F401

CODE = re.compile(r"\w_\w|\w\[|\b(mu|sigma|[nNT])\b")
TYPED = re.compile(r"(?i:air_temp|dive_depth)")  # the user's columns


def words_of(figure):
    """Every title, axis label, tick, legend entry, hover's label and text within the axes."""
    for part in figure.traverse(lambda each: each):
        options = part.opts.get(backend="bokeh", defaults=False).kwargs
        yield from (options.get(name, "") for name in ("title", "xlabel", "ylabel"))
        ticks = [options[name] for name in ("xticks", "yticks") if np.ndim(options.get(name))]
        yield from (words for each in ticks for _, words in each)
        yield from (words for words, _ in options.get("hover_tooltips", ()))
        yield from part["text"] if isinstance(part, hv.Labels) else [part.label]


@pytest.fixture(scope="module")
def dives():
    """A simulated track, with covariates on the switching and on a location."""
    table = rhk.datasets.simulated_muskox(240, seed=1)[["x", "y", "label"]].to_dataframe()
    rng = np.random.default_rng(0)
    table = table.assign(id=np.repeat(["a", "b", "c"], 80), air_temp=rng.normal(size=240))
    table = table[["id", "time", "x", "y", "label", "air_temp"]]
    track = rhk.read_track(table, label="label", units="m", keep=["air_temp"], quiet=True)
    track["dive_depth"] = ("row", rng.gamma(3, size=240), {"units": "ft"})
    depth = streams.Gamma(covariates=["air_temp", rhk.Random("id")])
    family = rhk.Streams({"step": streams.Gamma(), "dive_depth": depth})
    return fit(track, family, rhk.Independent(), n_states=3, covariates="~ air_temp + (1 | id)")


@pytest.mark.slow
def test_no_plot_shows_the_name_of_a_variable(dives, normal, counts, swept):  # noqa: F811
    decoded = rhk.decode(dives)
    values = np.random.default_rng(0).normal(size=(200, 3))
    cloud = rhk.decode(normal).assign(value=(("row", "dimension"), values))
    traced = ["n_states", "log_likelihood", "mean_location", "location_spread", "persistence"]
    of_any = ("p_states", "prior_p_states", "prior_draws", "histogram", "densities", "transitions")
    figures = {
        name: [getattr(plot, name)(each) for each in (dives, normal)]
        for name in (*of_any, "residuals", "predictive", "series")
    }
    figures |= {name: [getattr(plot, name)(decoded)] for name in ("states", "uncertainty", "track")}
    studies = ("paper", "misspecified", "thresholds", "scenarios")
    figures |= {
        "actogram": [plot.actogram(decoded, id="a")],
        "behaviours": [plot.behaviours(normal)],
        "biplot": [plot.biplot(cloud)],
        "budget": [plot.budget(dives, by=by, draws=5) for by in (None, ["id", "hour"])],
        "confusion": [plot.confusion(rhk.agreement(decoded))],
        "deviations": [plot.deviations(dives)],
        "diagram": [plot.diagram()],
        "distances": [plot.distances(normal)],
        "effects": [plot.effects(dives, "air_temp", draws=5)],
        "jump": [plot.jump(rhk.jumps(counts, seed=1)[0])],
        "mixture": [plot.mixture(rhk.Normal(), TWO_STATES)],
        "resolutions": [plot.resolutions(counts)],
        "study": [plot.study(rhk.studies.load(name), "n_states") for name in studies],
        "sweep": [plot.sweep(swept), plot.sweep(swept, 2)],
        "traces": [plot.traces(counts, [*traced, "close_pairs", "intensity"])],
    }
    assert set(figures) == set(plot.__all__) - {"save", "colors"}
    said = {name: {w for each in own for w in words_of(each)} for name, own in figures.items()}
    assert [w for own in said.values() for w in own if CODE.search(TYPED.sub("", w))] == []
    assert {"mean dive_depth (ft)", "air_temp"} <= said["effects"]
    assert {"mean step (m)", "mean"} <= said["prior_draws"]


@pytest.mark.slow
def test_the_one_legend_of_the_switches_has_every_state(dives):
    for figure in (plot.effects(dives, quantity="transition", draws=5), plot.deviations(dives)):
        first, *others = figure
        assert all(labelled(first, f"state {n}") is not None for n in (1, 2, 3))
        assert option(first, "show_legend") and not any(option(p, "show_legend") for p in others)


def test_a_hover_calls_a_behaviour_by_its_name(normal):
    named = rhk.behaviours(normal, 2, names=["rest", "walk"])
    decoded = rhk.decode(named)
    (points,) = layers(plot.series(decoded), hv.Scatter)
    assert ("behaviour", "@called") in option(points, "hover_tooltips")
    np.testing.assert_array_equal(points["called"], decoded["modal"])
    cells = layers(plot.transitions(named), hv.Rectangles)[0]
    assert [*cells["origin"], *cells["target"]][1::4] == ["rest", "walk"]
