"""From Start to the files that are taken away."""

import csv
import io
import re
import threading
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_widgets import (
    ComparePanel,
    Explorer,
    ExportPanel,
    PriorPanel,
    ResultsPanel,
    RunPanel,
    SweepPanel,
)
from repulsive_hmm_widgets.panels.compare import describe_factor
from repulsive_hmm_widgets.state.runs import Sweep

from .hosts import until
from .visits import NASTY, Visit, track_csv

QUAKES = (rhk.datasets.earthquakes(), rhk.Poisson(), rhk.Strauss(max_states=3))


def chain_threads():
    return [each for each in threading.enumerate() if each.name == "repulsive_hmm_kit"]


def repeated(code, folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = {}
    exec(code, names)
    return names["posterior"]


def assert_same_draws(ours, theirs):
    names = [name for name, values in ours.data_vars.items() if "iteration" in values.dims]
    xr.testing.assert_equal(ours[names], theirs[names])


@pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")
@pytest.mark.slow
def test_a_stopped_and_continued_run_is_repeated_by_its_code(tmp_path, monkeypatch):
    visit = Visit(RunPanel(*QUAKES))
    export = Visit(ExportPanel(visit.panel))
    visit.set("Iterations", 10**7)
    visit.set("Chains", 2)
    visit.press("Start")
    visit.press("Start")
    lengths = []

    def traces_have_grown():
        trace = visit.plots.get("Trace of the log-likelihood")
        return trace is not None and trace.range("iteration")[1] > max(lengths, default=0)

    for label in ("Stop", "closing"):
        visit.read("Run 1: the draws so far")
        until(traces_have_grown)
        assert len(chain_threads()) == 1
        visit.press(label) if label == "Stop" else visit.panel.close()
        visit.read("Run 1 stopped after")
        until(lambda: not chain_threads())
        lengths.append(visit.panel.posterior.attrs["completed_iterations"])
        if label == "Stop":
            visit.press("Continue")
    assert 0 < lengths[0] < lengths[1] and list(visit.panel.posteriors) == ["Run 1"]

    name, content = export.download("Posterior")
    (tmp_path / name).write_bytes(content)
    assert rhk.load(tmp_path / name).identical(visit.panel.posterior)
    code = export.download("Code")[1]
    assert_same_draws(repeated(code, tmp_path, monkeypatch), visit.panel.posterior)


def test_a_stop_in_warm_up_leaves_the_earlier_run_and_continue_doubles_that(gentle):
    visit = Visit(RunPanel(gentle))
    visit.press("Continue")
    visit.read("Run 1 finished 3,000 iterations")
    longer = visit.panel.posterior
    np.testing.assert_array_equal(longer["n_states"][:, :1500], gentle["n_states"])

    visit.press("Start")
    visit.press("Stop")
    visit.read("Run 2 stopped in warm-up")
    assert visit.panel.posterior is longer and not visit.widget("Continue").disabled


def test_a_refused_run_says_why_and_leaves_the_earlier_one(gentle):
    visit = Visit(RunPanel(gentle))
    visit.set("Fix the number", 9)
    visit.press("Start")
    visit.read("The number of states must be from 1 to 5")
    until(lambda: not visit.widget("Start").disabled)
    assert visit.panel.posterior is gentle


@pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")
@pytest.mark.slow
def test_users_text_stays_text_from_upload_to_download(tmp_path, monkeypatch):
    ids, name = ("=1+1", "007", NASTY), f'{NASTY}"\n.csv'
    (tmp_path / name).write_bytes(content := track_csv(ids, rows=30, remark="seen, 007"))
    visit = Visit(Explorer(prior=rhk.Strauss(max_states=2)))
    visit.upload(name, content)
    visit.set("Units of x and y", "m")
    visit.press("Read again")
    visit.turn_to("Run")
    visit.set("Fix the number", 2)
    posterior = visit.run(iterations=None, chains=1)
    visit.read("Does the model fit?")
    assert "The number of states was fixed at 2" in visit.text and "<img" not in visit.markup
    assert all(any(each in title for title in visit.plots) for each in ids[:2])  # on the maps
    assert set(visit.widget("Id to plot").values[1:]) == set(ids)

    visit.turn_to("Take away")
    assert "<img" not in visit.markup and "$" not in visit.markup
    saved_as, code = visit.download("Code")
    assert saved_as == "img-src-x-onerror-window-run-1.py"
    assert_same_draws(repeated(code, tmp_path, monkeypatch), posterior)
    lines = io.StringIO(visit.download("Decoded")[1].decode("utf-8-sig"))
    rows = list(csv.DictReader(lines, quoting=csv.QUOTE_NONNUMERIC))
    assert {row["id"] for row in rows} == {"'=1+1", "007", NASTY}
    assert {row["remark"] for row in rows} == {"seen, 007"}
    assert [row["modal"] for row in rows] == list(rhk.decode(posterior)["modal"].values)


def test_the_results_are_the_library_s_for_the_chosen_number(gentle):
    visit = Visit(ResultsPanel(gentle))
    share = float(rhk.p_states(gentle).sel(n_states=3))
    assert f"Most probably 3 states under this prior (probability {share:.3f})" in visit.text
    assert rhk.diagnose(gentle).verdict in visit.text
    visit.read(f"Model: {rhk.check_fit(gentle).verdict}")
    assert "How many behaviours?" in visit.text

    export = Visit(ExportPanel(visit.panel))
    visit.set("Describe", 4)
    shown = re.search(r"state 4 rate (.*?) share of time", visit.text)[1]
    rates = rhk.summary(gentle, 4).xs("rate", level="parameter")[["median", "lower", "upper"]]
    np.testing.assert_allclose(
        np.array(re.findall(r"[\d.]+", shown), float), rates.values.ravel(), atol=0.5
    )
    assert any("in 4 states" in title for title in visit.plots)
    name, table = export.download("Decoded")
    assert name == "earthquakes-run-1-4-states.csv"
    assert "p_state_4" in pd.read_csv(io.BytesIO(table))


@pytest.mark.slow
def test_draws_that_cannot_be_trusted_give_no_answer_and_no_bayes_factor(gentle):
    runs = {"long": gentle, "short": gentle.isel(iteration=slice(20))}
    results = Visit(ResultsPanel(runs))
    assert "No answer yet" in results.text and "Most probably" not in results.text
    assert "Run longer, with resume(" in results.text and "So few make them rough" in results.text
    Visit(ComparePanel(results.panel)).read("no Bayes factor. The draws of short cannot be trusted")
    results.set("Run", "long")
    assert "Most probably" in results.text and results.panel.posterior is gentle


def test_runs_are_listed_with_their_settings(gentle, strict):
    visit = Visit(ComparePanel({"gentle": gentle, NASTY: strict}))
    visit.set("First run", NASTY)
    model = "Poisson counts, penalty 2, threshold 3.574, N ≤ 5"
    assert f"gentle earthquakes.csv, 107 time points {model}" in visit.text
    model = "Poisson counts, penalty 30, threshold 16"
    assert f"{NASTY} earthquakes.csv, 107 time points {model}" in visit.text
    assert "Choose two different runs" in visit.text and "<img" not in visit.markup


def test_the_list_of_runs_does_not_pass_over_a_limit_that_binds():
    model = rhk.datasets.earthquakes(), rhk.Poisson(), rhk.Strauss(max_states=2)
    capped = rhk.start(*model, iterations=1500, chains=2, seed=1).wait()
    assert "sound, but see the cautions" in Visit(ComparePanel(capped)).text


@pytest.mark.parametrize(
    ("estimate", "error", "words"),
    [
        (2.3, 0.1, "somewhat favour A, under which they are about 10 times"),
        (-4, 0.1, "data strongly favour B, under which they are about 55 times"),
        (-2000, 0.4, "very strongly favour B, under which they are over 50,000 times"),
        (0.9, 0.01, "hardly tell the two apart"),
        (1.1, 0.6, "hardly tell the two apart"),
    ],
)
def test_a_bayes_factor_is_put_into_words(estimate, error, words):
    factor = SimpleNamespace(estimate=estimate, standard_error=error)
    assert words in describe_factor(factor, "A", "B")


@pytest.mark.slow
def test_under_distinct_the_ladder_stands_in_for_every_probability(distinct, gentle):
    ladder, sizes = "The winner at each strength", "Probability of each number"
    results, compare = (
        Visit(ResultsPanel(distinct)),
        Visit(ComparePanel({"A": distinct, "B": distinct})),
    )
    for visit in (results, compare, Visit(RunPanel(distinct))):
        assert ladder in visit.plots and not any(t.startswith(sizes) for t in visit.plots)
        assert not re.search(r"probability [>\d]|N ≤", visit.text)
    for visit in (results, compare):
        assert rhk.behaviours(distinct).attrs["verdict"] in visit.text
    assert "From states to behaviours" not in results.text
    assert "probability" not in results.widget("Describe").labels[0]
    assert "There is no Bayes factor. The prior Distinct takes" in compare.text


@pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")
def test_a_saved_distinct_fit_is_repeated_and_does_not_limit_the_next(
    distinct, tmp_path, monkeypatch
):
    visit = Visit(ExportPanel(distinct))
    name, content = visit.download("Posterior")
    (tmp_path / name).write_bytes(content)
    assert_same_draws(repeated(visit.download("Code")[1], tmp_path, monkeypatch), distinct)
    prior = Visit(PriorPanel(visit.panel))
    assert prior.widget("Strength").value == rhk.prior_of(distinct).strength
    prior.set("Strength", 0.01)
    assert visit.panel.prior == rhk.Distinct(0.01)
    assert visit.panel.emission == rhk.emission_of(distinct)


def test_a_click_on_the_map_keeps_the_scale_of_its_thresholds():
    steps = {"step": np.random.default_rng(0).gamma(4, np.repeat([1, 30, 400], 40))}
    panel = SweepPanel(steps, rhk.StepAngle(angles=False))
    cells = xr.Dataset(coords={"log_penalty": [-2.0], "threshold": [0.5]})
    panel._shared.sweep = Sweep(panel._shared.subject, rhk.Strauss(), cells)
    panel._choose(0, 0)
    assert panel.prior == rhk.Strauss(-2, 0.5, scale="log")


def test_a_sweep_can_be_cancelled():
    visit = Visit(SweepPanel(*QUAKES))
    visit.press("Map")
    assert visit.widget("Map").disabled
    visit.press("Cancel")
    assert "cancelled" in visit.text and not visit.widget("Map").disabled


def test_two_explorers_share_nothing(gentle):
    first, second = Explorer(gentle), Explorer()
    assert (len(first.posteriors), second.posteriors, second.posterior) == (1, {}, None)
    assert second.prior == rhk.Distinct()


def test_a_selection_of_draws_is_refused(gentle):
    with pytest.raises(TypeError, match="whole posterior"):
        ResultsPanel(rhk.given(gentle, 3))


@pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")
def test_the_code_of_a_loaded_fit_keeps_its_streams_and_covariates(tmp_path, monkeypatch):
    track = rhk.datasets.simulated_muskox(80)
    track = track.assign(heat=track["x"], cover=("row", np.resize(["open", "wood", "wood"], 80)))
    covariates = [rhk.Cycle("24h"), rhk.Spline("heat", df=2), "cover", "y"]
    family = rhk.Streams({"step": rhk.streams.PowerNormal(memory=True)})
    options = {"n_states": 2, "warmup": 0, "iterations": 20, "chains": 1, "seed": 1}
    posterior = rhk.start(track, family, rhk.Independent(), covariates=covariates, **options).wait()
    visit = Visit(ExportPanel(posterior))
    assert (
        "switching by the time of day and heat (curved) and cover (categories) and y"
        in visit.widget("Run").labels[0]
    )
    name, content = visit.download("Posterior")
    (tmp_path / name).write_bytes(content)
    assert_same_draws(repeated(visit.download("Code")[1], tmp_path, monkeypatch), posterior)


def test_a_fixed_number_is_announced_and_does_not_outlive_its_data():
    visit = Visit(Explorer())
    visit.turn_to("Run")
    visit.set("Fix the number", 3)
    assert "fixed at 3 states" in visit.text
    visit.turn_to("Data")
    visit.set("An example", "Earthquakes: 107 yearly counts")
    visit.turn_to("Run")
    assert visit.widget("Fix the number").value is None and "fixed at" not in visit.text
