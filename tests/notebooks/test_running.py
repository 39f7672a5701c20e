"""Each notebook runs offline, with its answers, and gives what its prose says."""

import shutil

import nbformat
import pytest

from ..browser import chromium, tab  # noqa: F401
from ..widgets.hosts import Visitor, lab
from .course import ROOT, answers, complaints, execute, read, shown

pytestmark = pytest.mark.slow

HELPERS = """
import numpy as np
def mode(fit): return int(rhk.p_states(fit).idxmax())
def means(fit, name="step_mean"): return rhk.given(fit)[name].mean("draw").values
def typical(fit): return rhk.summary(fit)["median"].unstack()
def cautioned(fit, words): return any(words in each for each in rhk.diagnose(fit).cautions)
"""
# The statements of each notebook's prose, as conditions on its variables.
CLAIMS = {
    1: """
        rhk.p_states(posterior).sel(n_states=2) < 0.01 and mode(posterior) == 3
        means(posterior, "transition")[0, 0] < 0.05
        means(posterior, "transition")[1, 1] > 0.5 and means(posterior, "transition")[2, 0] > 0.5
        sorted(own["mu"][:, 3].mean() > 90 for own in modes) == [False, True]
        sorted(own["mu"][:, 1].mean() < 70 for own in modes) == [False, True]
        (rhk.p_states(quakes) > 0.02).sum() >= 2
        mode(buffalo) == 3 and "runner-up is 4" in rhk.prior_of(buffalo).firmness(3)
        0.5 < rhk.prior_of(buffalo).strengths(3)[0] / rhk.prior_of(buffalo).strength < 1
        np.divide(*rhk.prior_of(buffalo).strengths(2)) < 1 / 20
        4 < typical(buffalo)["step_median"][1] < 6
    """,
    2: """
        mode(fits["independent"]) == mode(fits["Strauss"]) == 2
        rhk.p_states(fits["independent"])[2:].sum() > rhk.p_states(fits["Strauss"])[2:].sum()
        not rhk.diagnose(stuck).ok and mode(sound) == 5
        cautioned(pushed, "sits on the threshold") and np.ptp(means(pushed, "mu")) > 4.5
    """,
    3: """
        mode(fits["Strauss"]) == 5 < mode(fits["independent"])
        table.query("overlap <= 9 and method != 'independent'")["n_states"].between(4, 6).all()
        table.query("overlap == 3 and method == 'independent'")["n_states"].min() > 6
        table.query("overlap >= 33")["n_states"].max() < 4.5
        table["misclassification"].unstack().loc[3].eval("independent > strauss_5").all()
        table["misclassification"].unstack().loc[9].eval("independent < strauss_5").all()
        results["threshold"].max() < 5 and len(both) == 4
    """,
    4: """
        cautioned(fits["2.5%"], "sits on the threshold")
        cautioned(fits["2.5%"], "concentration")
        abs(states_of(fits["2.5%"])["angle_mean"][1]) > 2.5
        found["independent"] > found["2.5%"] > 4 and abs(found["2.5%"] - found["5.0%"]) <= 1
        np.diff(np.log(means(fits["independent"]))).min() < 0.25
        criteria["AIC"].idxmin() == criteria["BIC"].idxmin() == 7 > criteria["ICL"].idxmin()
        grid["trusted"].sum() >= 7 and grid["doubt"].dims == ("log_penalty", "threshold")
        np.ptp(grid["most_probable"].values[grid["trusted"].values]) > 0
        rhk.residuals(fits["2.5%"])["autocorrelation"].sel(lag=24)[0] > 0.05
    """,
    5: """
        mode(free["Strauss"]) == mode(free["independent"]) == 3
        scores["Strauss", 2].accuracy < scores["Strauss", 3].accuracy < 0.99
        scores["Strauss", 4].accuracy < scores["Strauss", 3].accuracy + 0.005
        three["uncertainty"].max() > 0.3 and mode(straddled) > 3
        described["zero_mass"].max() > 0.9
        mode(flight) > 3 and (score.confusion.idxmax() != "diving").all()
        score.confusion.max().sum() / score.confusion.values.sum() > 0.9 > score.accuracy
    """,
    6: """
        mode(fits["independent, 1,000 h"]) == mode(fits["Strauss, 1,000 h"])
        mode(independent) > mode(repulsive)
        (trade.iloc[0] > trade.iloc[1]).all()
        mode(mended) == 3 and len(live) == 4
    """,
    7: """
        wild.sum() == 2 and np.ptp(track["y"].dropna("row").values) < 0.25
        mode(posterior) == 4
        len(list(folder.glob("simulated_collar_*"))) == 4
        1 < coarse["step"].where(coarse["step"] < LONGEST).mean() / track["step"].mean() < 3
    """,
    8: """
        5 <= mode(plain) <= 7 and "memory" in rhk.check_fit(plain).findings and mode(mended) == 3
        ladder.attrs["n_states"] == 3 and ladder["gain"][3] > 3 * ladder["gain"].loc[4:].max()
        (ladder["gain"].loc[4:6] > 0).all()
        ladder["affinity"].diff().loc[2:3].max() < ladder["affinity"].diff().loc[4:6].min()
        np.argmax(rhk.prior_of(mended).gains) + 1 == 3
        abs(means(mended, "step_memory") - 0.7).max() < 0.1
        right["the choice of fit"] > 0.9 > right["the paper's model"]
        rhk.p_behaviours(six).idxmax() == 3 < rhk.p_behaviours(plain).idxmax()
        mode(birds) == 2 and abs(rhk.agreement(seen).accuracy - 0.89) < 0.015
        "runner-up is 3" in rhk.prior_of(birds).firmness(2)
        rhk.prior_of(birds).strength < 1.5 * rhk.prior_of(birds).strengths(2)[0]
        cautioned(birds, "step_memory of state 2 sits on the upper bound")
        of_herd.attrs["n_states"] == 3 and "runner-up is 2" in of_herd.attrs["verdict"]
        of_herd["weakest"][3] == 0
        3 * of_herd.attrs["strength"] < of_herd["strongest"][3] < 0.025
    """,
    9: """
        mode(plain) == mode(noisy) == 3
        factors["noise"].estimate > 3 and factors["wind"].estimate < -3
        (leaving["lower"] < [0.025, 0.33]).all() and (leaving["upper"] > [0.024, 0.33]).all()
        gain.estimate > 5
    """,
}


def asserting(claims):
    """A cell that names every claim that fails."""
    lines = [line.strip() for line in claims.strip().splitlines()]
    return f"{HELPERS}\nassert not (wrong := [c for c in {lines!r} if not eval(c)]), wrong"


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    monkeypatch.setenv("RHK_OFFLINE", "1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("RHK_DATA", raising=False)


@pytest.mark.parametrize("number", CLAIMS)
def test_it_runs_and_its_prose_holds(number, tmp_path, monkeypatch, request):
    if number in (4, 5):
        monkeypatch.setenv("RHK_DATA", str(request.getfixturevalue("shared") / "data"))
    if number == 8:
        request.getfixturevalue("with_terns")
    outputs = execute(number, tmp_path, [*answers(read(number)), asserting(CLAIMS[number])])
    meant_to_warn = number == 2
    assert len(complaints(outputs)) == meant_to_warn, complaints(outputs)
    assert len(shown(outputs, "application/vnd.holoviews_exec.v0+json")) >= 4
    if number in (4, 5):
        assert {4: "REAL muskox", 5: "SIMULATED recording"}[number] in shown(outputs)[0]


@pytest.mark.extra
def test_without_the_real_muskox_it_says_so_and_finds_the_simulated_states(tmp_path):
    claims = "set(found.values()) == {4} and criteria['BIC'].idxmin() == 4"
    outputs = execute(4, tmp_path, [asserting(claims)])
    assert "SIMULATED track" in shown(outputs)[0]
    assert complaints(outputs) == []


@pytest.mark.extra
def test_ones_own_recording_needs_no_labels_and_no_real_gannet(shared, tmp_path):
    shutil.copy(shared / "data" / "recording_07.wav", tmp_path / "cow.wav")
    claims = "sound.sizes['row'] < 60 and labels is None and track is None"
    outputs = execute(5, tmp_path, [asserting(claims)], RECORDING="cow.wav")
    assert "your own recording" in shown(outputs)[0]


@pytest.mark.extra
def test_ones_own_collar_file_gets_its_own_report(shared, tmp_path):
    execute(7, tmp_path, COLLAR=str(shared / "data" / "elk_data.csv"))
    assert (tmp_path / "output" / "elk_data_report.html").exists()
    assert not list(tmp_path.glob("output/simulated*"))


def test_the_lab_opens_on_the_course_which_runs_at_full_length(tab, tmp_path):  # noqa: F811
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    (first,) = tmp_path.glob("notebooks/1_*.ipynb")
    notebook = read(1)  # The switch and the widget concern the geyser, so the buffalo is left out.
    last = [cell.source for cell in notebook.cells].index("ResultsPanel(posterior)")
    notebook.cells = notebook.cells[: last + 1]
    text = nbformat.writes(notebook)
    first.write_text(text.replace("FULL_LENGTH = False", "FULL_LENGTH = True"), encoding="utf-8")
    with lab(tmp_path) as address:
        visitor = Visitor(tab.page, address)
        visitor.run_all()
        visitor.field("Describe").select_option(index=1)
        visitor.figure("Density of waiting in 4 states")
        assert "iterations" in visitor.text("9,000").first.text_content()
        assert tab.page.get_by_text("Jupyter news").count() == 0
    assert [address for address in tab.refused if ".css" not in address] == []
