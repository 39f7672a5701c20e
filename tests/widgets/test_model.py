"""Choosing a model on the page, and reading its behaviours."""

import io

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.reporting import states
from repulsive_hmm_widgets import Explorer, ExportPanel, ResultsPanel
from repulsive_hmm_widgets.display import markup
from repulsive_hmm_widgets.state import reloads

from .hosts import until
from .test_runs import QUAKES, assert_same_draws, repeated
from .visits import NASTY, Visit, track_csv

pytestmark = pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")


def at_the_model(*arguments):
    visit = Visit(Explorer(*arguments))
    visit.turn_to("Model")
    return visit


def model_of(panel):
    return {"emission": panel.emission, "covariates": panel.covariates, "prior": panel.prior}


@pytest.mark.parametrize("data", [rhk.datasets.buffalo(), rhk.datasets.geyser(), np.arange(40) % 7])
def test_the_two_ready_made_models_are_the_library_s(data):
    visit = at_the_model(data, rhk.Poisson() if isinstance(data, np.ndarray) else None)
    at_first = model_of(visit.panel)
    assert isinstance(at_first["prior"], rhk.Strauss)
    visit.press("Use the recommended")
    assert model_of(visit.panel) == rhk.recommend(data)
    visit.turn_to("Prior")
    visit.tick("Independent", False)
    visit.tick("Independent")
    assert model_of(visit.panel) == rhk.recommend(data)
    visit.turn_to("Model")
    visit.press("Use the paper's")
    assert model_of(visit.panel) == at_first


def test_roles_make_streams_and_covariates_and_the_code_repeats_them(tmp_path, monkeypatch):
    table = pd.read_csv(io.BytesIO(track_csv(rows=60))).assign(heat=np.sin(np.arange(60)))
    (tmp_path / "collar.csv").write_bytes(content := table.to_csv(index=False).encode())
    visit = Visit(Explorer())
    visit.upload("collar.csv", content)
    visit.set("Units of x and y", "m")
    visit.set("Keep as", ["heat"])
    visit.press("Read again")

    visit.turn_to("Model")
    visit.set("“heat”", "covariate")
    visit.set("Daily cycle", 2)
    assert visit.panel.emission == rhk.StepAngle()
    visit.tick("Memory")
    assert (
        "None of these streams can have memory" in visit.text and not visit.widget("Memory").value
    )
    visit.set("“step”", "stream: log-normal")
    visit.tick("Memory")
    expected = {"step": streams.LogNormal(memory=True), "angle": streams.VonMises()}
    assert visit.panel.emission == rhk.Streams(expected)
    assert visit.panel.covariates == [rhk.Cycle("24h", 2), "heat"]
    visit.turn_to("Prior")
    assert "Threshold: automatic" in visit.text and visit.panel.prior.threshold is None

    visit.turn_to("Run")
    visit.set("Fix the number", 2)
    posterior = visit.run(iterations=100, chains=1)
    visit.read("What makes the behaviours switch")
    assert posterior.sizes["term"] == 5
    visit.turn_to("Take away")
    assert_same_draws(repeated(visit.download("Code")[1], tmp_path, monkeypatch), posterior)


@pytest.mark.parametrize(("role", "words"), [("not used", "at least one"), ("stream: beta", "1")])
def test_a_role_that_cannot_be_is_refused_and_put_back(role, words):
    visit = at_the_model()
    visit.set("“value”", role)
    assert words in visit.markup.partition('role="alert"')[2]
    assert visit.panel.emission == rhk.Normal()
    assert visit.widget("“value”").value == "stream: normal"


def test_one_button_fits_the_recommended_model():
    visit = Visit(Explorer(rhk.datasets.earthquakes()))
    visit.press("Fit the recommended")
    posterior = until(lambda: visit.panel.posterior is not None and [visit.panel.posterior])[0]
    assert type(rhk.emission_of(posterior).streams["value"]) is streams.NegativeBinomial
    assert rhk.prior_of(posterior) == rhk.Independent()


@pytest.mark.slow
def test_the_cut_and_the_names_reach_the_tables_and_the_downloads(gentle):
    visit = Visit(ResultsPanel(gentle))
    export = Visit(ExportPanel(visit.panel))
    visit.sliders[0].value = 2
    visit.set("Names", "calm")
    assert "Give 2 different names" in visit.text
    visit.set("Names", f"calm, {NASTY}")
    grouped = rhk.behaviours(gentle, 2, names=["calm", NASTY])
    assert markup.described([states.table_of(grouped)]) in visit.markup
    assert "from calm" in visit.text and "Time budgets" in visit.text and "<img" not in visit.markup
    table = pd.read_csv(io.BytesIO(export.download("Behaviours")[1]))
    assert list(table["modal"]) == list(rhk.decode(grouped)["modal"].values)

    visit.sliders[0].value = 3
    assert "calm" not in visit.text and "behaviour 3" in visit.text


@pytest.mark.slow
def test_stays_are_in_time_and_hours_in_the_chosen_zone():
    """Simulated counts, every half hour, which are high from 0:00 to 6:00 UTC."""
    times = pd.date_range("2024-01-13", periods=480, freq="30min")
    counts = np.random.default_rng(0).poisson(np.where(times.hour < 6, 40, 1))
    data = pd.DataFrame({"time": times, "value": counts})
    posterior = rhk.start(
        data, rhk.Poisson(), rhk.Independent(), n_states=2, iterations=100, chains=2, seed=1
    ).wait()
    visit = Visit(ResultsPanel(posterior))
    stay = rhk.summary(posterior).loc[(2, "dwell_time"), "median"] * 30
    assert "mean stay (min)" in visit.text and f" {stay:.0f} " in visit.text

    def busy_hours():
        (plot,) = (each for each in visit.plots.values() if "hour" in str(each.ddims))
        curve = plot.traverse(lambda each: each, "Curve")[1]
        return list(curve.dimension_values(0)[curve.dimension_values(1) > 0.5])

    assert busy_hours() == [0, 1, 2, 3, 4, 5]
    visit.set("Local time zone", NASTY)
    assert "is not a time zone" in visit.text and "<img" not in visit.markup
    visit.set("Local time zone", "Africa/Nairobi")
    assert busy_hours() == [3, 4, 5, 6, 7, 8]
    report = Visit(ExportPanel(visit.panel)).download("Report")[1].decode()
    assert "Hours of the day are in Africa/Nairobi" in report and "hours, Africa/Nairobi" in report
    with pytest.raises(ValueError, match="'Nairobi' is unknown"):
        rhk.report(posterior, io.BytesIO(), timezone="Nairobi")


@pytest.mark.slow
def test_a_reload_brings_back_the_runs_of_that_tab_alone(gentle, monkeypatch):
    monkeypatch.setattr(reloads, "_WORK", type(reloads._WORK)())
    first = Visit(Explorer(gentle, prior=QUAKES[2]))
    first.panel._take_over("", "one tab")
    first.turn_to("Run")
    first.set("Iterations", 10**7)
    first.press("Start")
    first.read("Run 2. Sampling")
    until(lambda: first.panel._shared.chains.run.progress.iteration)
    first.panel._pages["Run"]._follower._apply = lambda *_: None  # The page has gone.
    first.panel.close()

    reloaded, other = Explorer(), Explorer()
    reloaded._take_over("one tab", "the same, reloaded")
    other._take_over("", "another")
    until(lambda: len(reloaded.posteriors) == 2)
    assert reloaded.posteriors["Run 1"] is gentle and reloaded.posterior["n_states"].size
    assert reloaded.data is first.panel.data and other.posteriors == {}


def test_a_table_keeps_the_rows_that_were_read_although_the_file_changes(tmp_path):
    table, path = (
        pd.DataFrame({"depth": np.sin(np.arange(30)), "note": list("abc") * 10}),
        tmp_path / "dives.csv",
    )
    table.to_csv(path, index=False)
    visit = Visit(Explorer(path, prior=rhk.Strauss(max_states=2)))
    table[::-1].to_csv(path, index=False)
    visit.turn_to("Run")
    visit.run(iterations=50, chains=1)
    visit.turn_to("Take away")
    downloaded = pd.read_csv(io.BytesIO(visit.download("Behaviours")[1]))
    pd.testing.assert_frame_equal(downloaded[["depth", "note"]], table)


def test_new_data_do_not_keep_half_of_the_recommended_model():
    visit = at_the_model()
    visit.press("Use the recommended")
    visit.turn_to("Data")
    visit.set("An example", "Earthquakes: 107 yearly counts")
    assert visit.panel.emission == rhk.Poisson() and isinstance(visit.panel.prior, rhk.Strauss)
