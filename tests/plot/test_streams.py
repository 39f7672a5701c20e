"""Plots of a model with mixed streams, known behaviours and covariates."""

import holoviews as hv
import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import plot, streams

from .test_rendering import assert_tidy, no_logged_warnings  # noqa: F401

FAMILY = rhk.Streams(
    {
        "depth": streams.LogNormal(memory=True),
        "turn": streams.WrappedCauchy(),
        "wet": streams.Bernoulli(),
        "label": streams.Categorical(categories=["$rest$", "<b>dive"]),
    }
)
COVARIATES = ["heat", rhk.Cycle("24h"), "id"]


@pytest.fixture(scope="module")
def posterior():
    truth = {
        "depth_mean": [5, 60],
        "depth_sd": [3, 30],
        "depth_memory": [0.5, 0.2],
        "turn_mean": [3, 0],
    }
    truth |= {
        "turn_concentration": [0.2, 0.7],
        "wet_probability": [0.2, 0.9],
        "label_probability": np.eye(2),
    }
    truth |= {"initial": [0.5, 0.5], "transition": [[0.8, 0.2], [0.2, 0.8]], "centre": [0] * 4}
    truth["slope"] = [[[0] * 4, [1, 1, 0, 1]], [[-0.5, 0, 0, 0], [0] * 4]]
    rows = pd.DataFrame(
        {"id": np.repeat(["a", "b"], 150), "time": pd.date_range("2020", periods=300, freq="h")}
    )
    rows["heat"] = np.random.default_rng(0).normal(size=300)
    data = rhk.simulate(FAMILY, truth, covariates=COVARIATES, data=rows, seed=1)
    data["label"][np.arange(300) % 5 > 0] = ""
    options = {"covariates": COVARIATES, "iterations": 150, "warmup": 50, "chains": 2, "seed": 1}
    return rhk.start(data, FAMILY, rhk.Strauss(max_states=3), **options).wait()


@pytest.mark.parametrize("covariate", ["heat", "time", "id"])
def test_effects_are_drawn_as_tabulated(posterior, covariate, no_logged_warnings):  # noqa: F811
    table = rhk.effects(posterior, covariate, draws=30)
    assert_tidy(figure := plot.effects(table))
    hv.render(figure, backend="bokeh")
    (line,) = (each for each in figure[2] if each.label)
    expected = table[(table["state"] == "<b>dive") & (table["next_state"] == "$rest$")]
    np.testing.assert_allclose(line.dimension_values(1), expected["mean"])


def test_categories_are_named_along_the_axis(posterior):
    assert_tidy(figure := plot.densities(posterior, columns="label"))
    assert [text for _, text in figure.opts.get(backend="bokeh").kwargs["xticks"]] == [
        "$rest$",
        "<b>dive",
    ]
    assert len(plot.series(posterior)) == 2  # Neither the angle, the labels nor the covariate.


@pytest.mark.slow
def test_the_report_has_every_part(posterior, tmp_path):
    rhk.report(posterior, tmp_path / "dives.html")
    page = (tmp_path / "dives.html").read_text("utf-8")
    assert "What makes the behaviours switch" in page
    assert "left out" not in page and "as the family defines" not in page
    assert "<dt>standard deviation of depth</dt><dd>log-uniform from" in page
    assert "<dt>probability of label</dt><dd>Dirichlet, with a weight of 0.3 each" in page
    assert "<b>dive" not in page
