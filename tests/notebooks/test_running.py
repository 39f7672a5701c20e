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
# The statements of each notebook's prose, as conditions on its variables, one on each line.
CLAIMS = {
    int(path.stem): path.read_text(encoding="utf-8")
    for path in sorted((ROOT / "tests" / "notebooks" / "claims").glob("*.txt"))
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
    if number in (6, 7):
        monkeypatch.setenv("RHK_DATA", str(request.getfixturevalue("shared") / "data"))
    if number == 8:
        request.getfixturevalue("with_terns")
    outputs = execute(number, tmp_path, [*answers(read(number)), asserting(CLAIMS[number])])
    meant_to_warn = number == 3
    assert len(complaints(outputs)) == meant_to_warn, complaints(outputs)
    assert len(shown(outputs, "application/vnd.holoviews_exec.v0+json")) >= 4
    if number in (6, 7):
        assert {6: "REAL muskox", 7: "SIMULATED recording"}[number] in shown(outputs)[0]


@pytest.mark.extra
def test_without_the_real_muskox_it_says_so_and_finds_the_simulated_states(tmp_path):
    claims = "set(found.values()) == {4} and criteria['BIC'].idxmin() == 4"
    outputs = execute(6, tmp_path, [asserting(claims)])
    assert "SIMULATED track" in shown(outputs)[0]
    assert complaints(outputs) == []


@pytest.mark.extra
def test_ones_own_recording_needs_no_labels_and_no_real_gannet(shared, tmp_path):
    shutil.copy(shared / "data" / "recording_07.wav", tmp_path / "cow.wav")
    claims = "sound.sizes['row'] < 60 and labels is None and track is None"
    outputs = execute(7, tmp_path, [asserting(claims)], RECORDING="cow.wav")
    assert "your own recording" in shown(outputs)[0]


@pytest.mark.extra
def test_ones_own_collar_file_gets_its_own_report(shared, tmp_path):
    execute(10, tmp_path, COLLAR=str(shared / "data" / "elk_data.csv"))
    assert (tmp_path / "output" / "elk_data_report.html").exists()
    assert not list(tmp_path.glob("output/simulated*"))


def test_the_lab_opens_on_the_course_which_runs_at_full_length(tab, tmp_path):  # noqa: F811
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    (first,) = tmp_path.glob("notebooks/01_*.ipynb")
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
