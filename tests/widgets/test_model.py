"""Choosing a model on the page, and reading its behaviours."""

import io
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from benchmarks.uneven import ANIMALS, simulated_fixes
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.reporting import states
from repulsive_hmm_widgets import (
    DataPanel,
    Explorer,
    ExportPanel,
    PriorPanel,
    ResultsPanel,
    RunPanel,
    SweepPanel,
)
from repulsive_hmm_widgets.display import markup
from repulsive_hmm_widgets.state import reloads

from .hosts import until
from .test_runs import QUAKES, assert_same_draws, chain_threads, repeated
from .visits import NASTY, Visit, track_csv

pytestmark = pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")


def at_the_model(*arguments):
    visit = Visit(Explorer(*arguments))
    visit.turn_to("Model")
    return visit


def model_of(panel):
    return {"emission": panel.emission, "covariates": panel.covariates, "prior": panel.prior}


@pytest.mark.parametrize(
    "data", [rhk.datasets.simulated_muskox(80), rhk.datasets.geyser(), np.arange(40) % 7]
)
def test_the_two_ready_made_models_are_the_library_s(data):
    visit, paper = at_the_model(data), model_of(PriorPanel(data))
    assert model_of(visit.panel) == rhk.recommend(data) and isinstance(paper["prior"], rhk.Strauss)
    assert "The model now, as recommended" in visit.text
    visit.turn_to("Prior")
    visit.set("Prior", rhk.Strauss)
    assert model_of(visit.panel) == paper and len(visit.sliders) == 2
    visit.set("Prior", rhk.Distinct)
    assert model_of(visit.panel) == rhk.recommend(data)
    visit.turn_to("Model")
    visit.press("Use the paper's")
    assert model_of(visit.panel) == paper
    visit.press("Use the recommended")
    assert model_of(visit.panel) == rhk.recommend(data)


def test_a_model_that_is_given_is_kept():
    data, family, _ = QUAKES
    assert model_of(Explorer(data, family)) == model_of(SweepPanel(data, family))
    assert isinstance(Explorer(data, family).prior, rhk.Strauss)
    assert Explorer(data, prior=rhk.Independent()).emission == rhk.Normal()
    assert Explorer(data, family, rhk.Distinct(0.1)).emission == family


def test_an_edit_keeps_the_correlation_and_the_extra_zeros():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.gamma(9, size=(40, 3)), columns=[*"abc"]).assign(n=np.arange(40) % 4)
    chosen = dict.fromkeys("abc", streams.Normal()) | {"n": streams.Poisson(zero_mass=True)}
    visit = at_the_model(table, rhk.Streams(chosen, ["a", "b"]), rhk.Distinct())
    visit.set("“n”", f"stream: {streams.NegativeBinomial.title}")
    visit.set("“a”", "stream: log-normal")
    chosen |= {"a": streams.LogNormal(), "n": streams.NegativeBinomial(zero_mass=True)}
    assert visit.panel.emission == rhk.Streams(chosen, ["a", "b"])
    assert "with extra zeros, correlation between a and b" in visit.text
    visit.set("“b”", "stream: gamma")
    assert "Clear the box" in visit.text and visit.widget("“b”").value == "stream: normal"
    for on in (False, True):
        visit.tick("Correlation", on)
        assert visit.panel.emission == rhk.Streams(chosen, on)


def test_roles_make_streams_and_covariates_and_the_code_repeats_them(tmp_path, monkeypatch):
    table = pd.read_csv(io.BytesIO(track_csv(rows=60))).assign(heat=np.sin(np.arange(60)))
    (tmp_path / "collar.csv").write_bytes(content := table.to_csv(index=False).encode())
    visit = Visit(Explorer(prior=rhk.Strauss()))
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


def test_a_random_effect_and_a_formula_are_fitted_shown_and_repeated(tmp_path, monkeypatch):
    table = pd.read_csv(io.BytesIO(track_csv(ids="ABCD", rows=60)))
    table = table.assign(heat=np.sin(np.arange(240)))
    (tmp_path / "collar.csv").write_bytes(content := table.to_csv(index=False).encode())
    visit = Visit(Explorer(prior=rhk.Independent()))
    visit.upload("collar.csv", content)
    visit.set("Units of x and y", "m")
    visit.press("Read again")

    visit.turn_to("Model")
    visit.set("“id”", "random effect on the switching")
    visit.set("Further terms", "heat + + x")
    assert "cannot be read at character" in visit.text
    visit.set("Further terms", "heat + I(heat^2)")
    assert visit.widget("“heat”").value == "covariate"
    assert visit.widget("Further terms").value == "I(heat^2)"

    visit.turn_to("Run")
    visit.set("Fix the number", 2)
    posterior = visit.run(iterations=100, chains=1)
    visit.read("standard deviation between levels of id")
    assert posterior.sizes["term"] == 2 and posterior.sizes["level"] == 4
    visit.turn_to("Take away")
    assert_same_draws(repeated(visit.download("Code")[1], tmp_path, monkeypatch), posterior)


@pytest.mark.parametrize(("role", "words"), [("not used", "at least one"), ("stream: beta", "1")])
def test_a_role_that_cannot_be_is_refused_and_put_back(role, words):
    visit = at_the_model(None, rhk.Normal())
    visit.set("“waiting”", role)
    assert words in visit.markup.partition('role="alert"')[2]
    assert visit.panel.emission == rhk.Normal()
    assert visit.widget("“waiting”").value == "stream: normal"


@pytest.mark.parametrize(("kind", "fixed"), [(Explorer, None), (RunPanel, 3)])
def test_start_gives_the_draws_of_fit_and_so_does_the_code(kind, fixed, tmp_path, monkeypatch):
    panel = kind()
    data, visit = Visit(DataPanel(panel)), Visit(RunPanel(panel))
    data.set("An example", "Earthquakes: 107 yearly counts")
    assert data.widget("The values are").value == "Left to the recommended model"
    visit.set("Fix the number", fixed)
    monkeypatch.setattr(ResultsPanel, "_refresh", lambda _: None)  # It is slow, and tested apart.
    posterior = visit.run(iterations=60, chains=1)
    options = {"iterations": 60, "chains": 1, "seed": 1, "n_states": fixed, "progress": False}
    assert_same_draws(rhk.fit(QUAKES[0], quiet=True, **options), posterior)
    code = Visit(ExportPanel(panel)).download("Code")[1]
    assert b"prior = rhk.Distinct()\n" in code
    assert_same_draws(repeated(code, tmp_path, monkeypatch), posterior)


def test_a_run_that_is_too_short_is_doubled_as_by_fit(monkeypatch):
    monkeypatch.setattr("repulsive_hmm_kit.inference.warmup._suggested_length", lambda *_: 5)
    visit = Visit(RunPanel(*QUAKES[:2], rhk.Distinct()))
    lengths = [visit.run(asked, chains=1).attrs["completed_iterations"] for asked in (None, 20)]
    assert lengths == [40, 20]


def test_nothing_waits_for_the_choice_and_stop_abandons_it(monkeypatch):
    asked, released = threading.Event(), threading.Event()

    def recommend(data, n_states, covariates, reasons):
        asked.set()
        released.wait(60)
        return {"emission": rhk.Normal(), "covariates": [], "reasons": "A stand-in chose it."}

    monkeypatch.setattr(rhk, "recommend", recommend)
    visit = Visit(Explorer())
    visit.set("An example", "Earthquakes: 107 yearly counts")
    visit.turn_to("Prior")
    assert "Start fits earthquakes: the recommended model" in visit.text and not asked.is_set()
    visit.press("Start")
    assert asked.wait(60) and "Trying models" in visit.text and "progressbar" in visit.markup
    visit.press("Stop")
    visit.read("stopped before its chains had begun")
    until(lambda: not visit.widget("Start").disabled)

    runs, start = [], rhk.start
    monkeypatch.setattr(rhk, "start", lambda *a, **k: runs.append(start(*a, **k)) or runs[0])
    released.set()
    until(lambda: runs and not chain_threads())
    assert runs[0].progress.stage == "stopped" and visit.panel.posterior is None
    assert runs[0].draws().attrs["reasons"] == "A stand-in chose it."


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


def test_an_edit_begins_from_the_recommended_model_and_new_data_forget_it():
    visit = at_the_model()
    chosen = visit.panel.emission.streams["value"]
    visit.tick("Outliers", not chosen.outliers)
    edited = replace(chosen, outliers=not chosen.outliers)
    assert visit.panel.emission == rhk.Streams({"value": edited})
    assert visit.panel.prior == rhk.Distinct() and "as recommended" not in visit.text
    visit.press("Use the paper's")
    visit.turn_to("Data")
    visit.set("An example", "Earthquakes: 107 yearly counts")
    assert model_of(visit.panel) == rhk.recommend(QUAKES[0])
    visit.set("The values are", "Counts (Poisson)")
    assert (visit.panel.emission, visit.panel.prior) == (rhk.Poisson(), rhk.Distinct())


@pytest.mark.slow
def test_a_visitor_labels_the_suggested_rows_and_fits_again():
    levels = np.random.default_rng(0).normal(6 * (np.arange(300) // 25 % 2))
    visit = Visit(Explorer(pd.DataFrame({"level": levels})))
    visit.turn_to("Run")
    visit.run(50, 2)
    visit.turn_to("Labels")
    visit.press("Suggest")
    rows = rhk.suggest(visit.panel.posterior)["row"]
    for row in rows[1:]:
        visit.set(f"Row {row}:", NASTY if levels[row] > 3 else "rest")
    until(lambda: not visit.widget("Start").disabled)
    visit.press("Fit with these labels")
    until(lambda: len(visit.panel.posteriors) == 2)
    decoded = rhk.decode(visit.panel.posterior)
    assert decoded["state"].values.tolist() == ["rest", NASTY]
    assert ((decoded["modal"] == "rest") == (levels < 3)).mean() > 0.97
    visit.read("learnt from 29 labelled rows")
    assert NASTY not in visit.markup


@pytest.mark.slow
def test_an_uneven_track_can_be_fitted_under_either_ready_made_model():
    fixes = simulated_fixes(ANIMALS["two, by the hour"], "duty cycle", 200, 200)[0]
    visit = at_the_model(rhk.read_track(fixes, units="m", quiet=True))
    for button in ("Use the paper's", "Use the recommended"):
        visit.turn_to("Model")
        visit.press(button)
        visit.turn_to("Run")
        assert "step_growth" in visit.run(30, 2)
        until(lambda: not visit.widget("Start").disabled)
