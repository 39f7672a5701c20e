"""A model belongs to its data, and names, labels and maps to their run."""

import io
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import repulsive_hmm_kit as rhk
import repulsive_hmm_widgets as widgets
from repulsive_hmm_kit import streams
from repulsive_hmm_widgets import Explorer, ExportPanel, PriorPanel, ResultsPanel, SweepPanel
from repulsive_hmm_widgets.display import markup
from repulsive_hmm_widgets.display.panes import Plot
from repulsive_hmm_widgets.panels.budgets import BudgetSection
from repulsive_hmm_widgets.state import archive
from repulsive_hmm_widgets.state.runs import Fit, Sweep
from repulsive_hmm_widgets.state.shared import SharedState

from .hosts import until
from .test_runs import assert_same_draws, repeated
from .visits import NASTY, Visit, collar_csv

pytestmark = pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")


@pytest.fixture(autouse=True)
def _no_plots(monkeypatch):
    """They take most of the time, and the browser's tests look at them."""
    monkeypatch.setattr(Plot, "draw", lambda self, *_, **__: self.clear)


def with_collar(prior, content=None):
    visit = Visit(Explorer(prior=prior))
    visit.upload("collar.csv", content or collar_csv(rows=60))
    visit.set("Units of x and y", "m")
    visit.press("Read again")
    visit.turn_to("Model")
    return visit


def test_covariates_stay_through_every_change_of_model_and_data():
    visit = with_collar(rhk.Strauss())
    assert "temp" not in visit.panel.data and "“sex”" not in visit.text
    visit.set("“temp”", "covariate with a curved effect")
    kept = [rhk.Spline("temp")]
    for button in ("Use the recommended", "Use the paper's"):
        visit.press(button)
        assert visit.panel.covariates == kept
    visit.set("“step”", "stream: gamma")
    visit.turn_to("Prior")
    visit.set("Penalty", 9)
    visit.turn_to("Run")
    visit.set("Fix the number", 2)
    chosen = visit.panel.emission, kept, -9, 2

    def model():
        panel = visit.panel
        return panel.emission, panel.covariates, panel.prior.log_penalty, panel._shared.fixed

    visit.turn_to("Data")
    visit.set("Time step", "2h")
    visit.press("Read again")
    assert visit.panel.data.sizes["row"] == 30 and model() == chosen
    visit.set("An example", "Earthquakes: 107 yearly counts")
    assert model() == (rhk.Poisson(), [], -2, None)
    visit.upload("collar.csv", collar_csv(rows=60))
    visit.set("Units of x and y", "m")
    visit.press("Read again")
    assert model() == chosen
    visit.set("The values are", "Steps and turns (StepAngle)")
    assert model() == (rhk.StepAngle(), kept, -9, 2)


def test_what_a_change_cannot_keep_is_named():
    visit = with_collar(rhk.Strauss(threshold=0.1))
    visit.set("“step”", "stream: log-normal")
    visit.set("Terms that move step", "wind")
    assert "no column 'wind'" in visit.text and visit.widget("Terms that move").value == ""
    visit.set("Terms that move step", "temp")
    assert visit.panel.emission.streams["step"] == streams.LogNormal(covariates=["temp"])
    visit.press("Use the recommended")
    assert visit.panel.emission.streams["step"].covariates[0].column == "temp"
    visit.press("Use the paper's")
    assert "The model no longer has “step” moved by temp." in visit.text

    visit.set("“temp”", "covariate")
    visit.turn_to("Prior")
    visit.set("Threshold", 3)
    visit.turn_to("Data")
    visit.upload("collar.csv", collar_csv(rows=60).replace(b"temp", b"wind"))
    visit.set("Units of x and y", "km")
    visit.press("Read again")
    assert "no longer has switching by temp and the threshold that was set." in visit.text


def test_one_of_a_series_measurements_can_become_a_covariate():
    values = np.random.default_rng(0).gamma(9, size=(40, 2))
    visit = Visit(Explorer(pd.DataFrame(values, columns=["depth", "temp"]), prior=rhk.Strauss()))
    visit.turn_to("Model")
    visit.set("“temp”", "covariate")
    assert visit.panel.emission == rhk.Streams({"depth": streams.Normal()})
    visit.press("Use the paper's")
    assert (visit.panel.emission, visit.panel.covariates) == (rhk.Normal(), ["temp"])
    np.testing.assert_allclose(visit.panel.data["value"], values[:, 0])


@pytest.mark.parametrize("is_made", [True, False])
def test_start_waits_for_a_change_of_model_and_not_for_one_that_fails(is_made, monkeypatch):
    visit, launched = Visit(Explorer(prior=rhk.Strauss())), []
    monkeypatch.setattr(widgets.RunPanel, "_launch", lambda _, chains: launched.append(chains))
    visit.panel._shared.begin_change("an edit")
    visit.press("Start")
    assert launched == []
    visit.panel._shared.end_change("an edit", is_made)
    assert len(launched) == is_made


@pytest.mark.slow
def test_names_stay_with_their_run_and_number_and_reach_the_downloads(
    gentle, strict, tmp_path, monkeypatch
):
    short = rhk.start(
        rhk.data_of(gentle), rhk.Poisson(), rhk.prior_of(gentle), iterations=60, chains=1, seed=1
    ).wait()
    visit = Visit(ExportPanel({"other": strict, "short": short}))
    shared, names = visit.panel._shared, ("calm", f'{NASTY}"\n{{1}}')
    shared.choose(count=2, names={2: names}, n_states=3)
    visit.set("Run", "other")
    assert shared.cut == (None, ())
    visit.set("Run", "short")
    assert shared.cut == (2, names)

    table = pd.read_csv(io.BytesIO(visit.download("Decoded")[1]))
    assert set(table["modal"]) <= {1, 2, 3} and set(table["behaviour"]) == set(names)
    name, content = visit.download("Posterior")
    (tmp_path / name).write_bytes(content)
    assert ExportPanel(tmp_path / name)._shared.cut == (2, names)
    for _ in range(2):
        assert_same_draws(repeated(visit.download("Code")[1], tmp_path, monkeypatch), short)
    assert (tmp_path / name).read_bytes() == content and len(list(tmp_path.glob("*.nc"))) == 3


@pytest.fixture(scope="module")
def brief():
    options = {"n_states": 3, "iterations": 10, "warmup": 50, "chains": 1, "seed": 1}
    run = rhk.start(np.repeat([0, 30, 200], 10), rhk.Poisson(), rhk.Independent(), **options)
    return Fit.of("Run 1", run.wait())


def test_an_opened_run_brings_its_fixed_number(brief):
    assert "fixed at 3 states." in Visit(widgets.RunPanel(brief.posterior)).text


def test_a_chosen_number_of_behaviours_is_never_called_the_draws_own(brief):
    assert "mostly have 3 behaviours" in markup.behaviours(brief, 2)
    vars(sound := replace(brief))["diagnosis"] = SimpleNamespace(ok=True)
    assert markup.escape(sound.grouped(2, ()).attrs["verdict"]) in markup.behaviours(sound, 2)


def test_a_save_that_was_kept_waiting_does_not_put_off_the_next(brief, tmp_path, monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now, thread_time=lambda: 0)
    monkeypatch.setattr(archive, "time", clock)
    monkeypatch.setattr(archive, "write_whole", lambda path, _: (path.touch(), wait()))

    def wait():
        clock.now += 3

    keeper = archive.Archive(tmp_path)
    keeper.watch(SharedState(fits=(replace(brief, is_loaded=False),)), pytest.fail)
    keeper.save()
    assert keeper._pages[0].due == clock.now + 5 > 5


def test_a_map_stays_with_its_run_and_sets_no_prior_of_another_model(gentle):
    visit = Visit(SweepPanel(gentle))
    shared = visit.panel._shared
    cells = xr.Dataset(coords={"log_penalty": [-9.0], "threshold": [0.5]})
    sweep = Sweep(shared.subject, shared.prior, cells)
    shared.param.update(sweep=sweep, sweeps=(sweep,))
    Visit(widgets.DataPanel(visit.panel)).set("The values are", "Measurements (Normal)")
    assert "(kept with Run 1)" in visit.text and shared.sweep_for_report() is sweep
    visit.panel._choose(0, 0)
    assert "another model" in visit.text and visit.panel.prior.log_penalty != -9


@pytest.mark.parametrize("name", sorted(set(widgets.__all__) - {"Explorer", "JumpPanel"}))
def test_a_panel_alone_names_only_its_own_controls(name, gentle):
    short = gentle.isel(iteration=slice(20))
    for panel in (
        getattr(widgets, name)(prior=rhk.Distinct()),
        getattr(widgets, name)({"a": short, "b": short} if name == "ComparePanel" else short),
    ):
        visit = Visit(panel)
        named = re.findall(r"“(Data|Model|Prior|Results|Labels)”|sliders|this cost", visit.text)
        pressed = re.findall(r"\b(?:Start|Continue)\b", visit.text) * (name != "RunPanel")
        assert named == pressed == []
        panel.close()


def test_the_cost_is_explained_only_beside_its_box():
    visit = Visit(PriorPanel())
    assert "this cost" not in visit.text
    visit.set("Prior", rhk.Independent)
    assert "this cost" in visit.text and visit.widget("Cost of extra states")


@pytest.mark.slow
def test_budgets_are_contrasted_by_a_column_that_was_not_fitted(monkeypatch):
    monkeypatch.setattr(ResultsPanel, "_refresh", lambda _: None)
    table = pd.read_csv(io.BytesIO(collar_csv("ABCD", 45)))
    table = table[(table["sex"] == "m") | (table.index % 45 < 31)]  # Only males rest twice.
    visit = with_collar(rhk.Independent(), table.to_csv(index=False).encode())
    visit.turn_to("Run")
    visit.set("Fix the number", 2)
    posterior = visit.run(100, 1)
    section = Visit(BudgetSection(visit.panel))
    section.set("Compare time budgets", "sex")
    cells = visit.panel._shared.subject.cells
    expected = rhk.contrast(rhk.behaviours(posterior), "sex", beside=cells, draws=50)["mean"]
    shown = re.search(r"m less f (\S+) ", section.text)[1]
    assert float(shown) == pytest.approx(expected.iloc[0], abs=0.005) and float(shown) > 0.1


@pytest.mark.slow
def test_events_are_weighted_as_the_visitor_chooses():
    rng, is_deep = np.random.default_rng(0), np.arange(120) // 20 % 2
    dives = pd.DataFrame({"depth": rng.gamma(30, 1 + 5 * is_deep), "duration": 10.0 + 80 * is_deep})
    dives["time"] = pd.Timestamp("2024") + pd.to_timedelta(rng.uniform(100, 900, 120).cumsum(), "s")
    data = rhk.read_series(dives, values="depth", events=True, quiet=True)
    options = {"n_states": 2, "iterations": 100, "chains": 1, "seed": 1}
    visit = Visit(BudgetSection(rhk.start(data, rhk.Normal(), rhk.Independent(), **options).wait()))
    for label, share in {"one row": 0.5, "“duration”": 0.1}.items():
        visit.set("Each row counts", visit.widget("Each row counts").options[label])
        assert float(re.search(r" all ([\d.]+)", visit.text)[1]) == pytest.approx(share, abs=0.02)


@pytest.mark.slow
def test_a_file_s_own_labels_are_fitted_scored_and_repeated(tmp_path, monkeypatch):
    is_high = np.arange(200) // 20 % 2
    labels = np.where(np.arange(200) % 4, "", np.where(is_high, "fly", "rest"))
    table = pd.DataFrame({"level": np.random.default_rng(0).normal(6 * is_high), "label": labels})
    table.to_csv(tmp_path / "tag.csv", index=False)
    visit = Visit(Explorer(tmp_path / "tag.csv"))
    visit.turn_to("Run")
    visit.run(50, 2)
    until(lambda: not visit.widget("Start").disabled)
    visit.turn_to("Labels")
    visit.press("Fit with the file's")
    until(lambda: len(visit.panel.posteriors) == 2 and not visit.widget("Start").disabled)
    visit.turn_to("Labels")
    visit.press("Score")
    assert f"{rhk.cross_validate(visit.panel.posterior).accuracy:.1%} of 50 labels" in visit.text
    visit.turn_to("Take away")
    again = repeated(visit.download("Code")[1], tmp_path, monkeypatch)
    assert rhk.behaviours(again)["state"].values.tolist() == ["rest", "fly"]
