"""Each notebook runs offline, with its answers, and gives what its prose says."""

import gzip
import re
import shutil

import nbformat
import pytest

from docs.course import NOTEBOOKS, ROOT, answers, execute, keep, read

from ..browser import chromium, tab  # noqa: F401
from ..widgets.hosts import Visitor, lab

pytestmark = pytest.mark.slow

HELPERS = """
import numpy as np
def mode(fit): return int(rhk.p_states(fit).idxmax())
def means(fit, name="step_mean"): return rhk.given(fit)[name].mean("draw").values
def typical(fit): return rhk.summary(fit)["median"].unstack()
def cautioned(fit, words): return any(words in each for each in rhk.diagnose(fit).cautions)
"""


def claims_of(number):
    """The statements of a notebook's prose, as conditions on its variables, one on each line."""
    return (ROOT / "tests" / "notebooks" / "claims" / f"{number:02}.txt").read_text("utf-8")


def run(number, folder, claims="", seed=None, solved=False, **switches):
    """Run a notebook with its switches set. Return its cells, and the claims that fail."""
    notebook = read(number)
    first = next(cell for cell in notebook.cells if cell.cell_type == "code")
    for name, value in switches.items():
        line = f"{name} = {value!r}"
        first.source, count = re.subn(rf"(?m)^{name} = .*", lambda _, new=line: new, first.source)
        assert count == 1
    if seed is not None:
        for cell in notebook.cells:
            cell.source = re.sub(r"\b(seed=|SEED = )1\b", rf"\g<1>{seed}", cell.source)
    lines = [line.strip() for line in claims.splitlines() if line.strip()]
    judge = f"{HELPERS}\nfor _claim in {lines!r}:\n    eval(_claim) or print(_claim)"
    *cells, verdict = execute(notebook, folder, [*(answers(notebook) if solved else []), judge])
    return cells, printed(verdict, "stdout").splitlines()


def printed(cell, *streams):
    return "".join(output.text for output in cell.outputs if output.get("name") in streams)


def complaints(cells):
    """Warnings, and what HoloViews and Bokeh log before they carry on with a wrong picture.

    A cell with the tag "warns" is meant to give exactly one.
    """
    found = []
    for cell in cells:
        text = printed(cell, "stdout", "stderr")
        lines = re.findall(r"(?m)^.*(?:Warning|WARNING|ERROR|Traceback).*$", text)
        lines += [output.evalue for output in cell.outputs if output.output_type == "error"]
        if len(lines) != ("warns" in cell.metadata.get("tags", [])):
            found.append((cell.source, lines))
    return found


def shown(cells, kind="text/markdown"):
    outputs = (output for cell in cells for output in cell.outputs)
    return [output.data[kind] for output in outputs if kind in output.get("data", {})]


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    monkeypatch.setenv("RHK_OFFLINE", "1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("RHK_DATA", raising=False)


@pytest.fixture
def real_data(number, request, tmp_path, monkeypatch):
    """From the case studies on, let `datasets` find its files. It takes none without a licence."""
    if number >= 6:
        data, folder = request.getfixturevalue("shared") / "data", tmp_path / "data"
        folder.mkdir()
        for path in data.rglob("*.*"):
            if path.name != "README.md":
                (folder / path.name).symlink_to(path)
        terns = gzip.decompress((data / "terns_common.csv.gz").read_bytes())
        (folder / "Coquet_Common_CR.csv").write_bytes(terns)
        monkeypatch.setenv("RHK_DATA", str(folder))


@pytest.mark.parametrize("number", NOTEBOOKS)
def test_it_runs_and_its_prose_holds(number, tmp_path, real_data):
    cells, untrue = run(number, tmp_path, claims_of(number), solved=True)
    keep(number, cells)  # The site shows this run.
    assert untrue == []
    assert complaints(cells) == []
    assert len(shown(cells, "image/png")) >= 4
    if number == 6:
        assert "REAL muskox" in shown(cells)[0]


@pytest.mark.extra
@pytest.mark.parametrize("seed", [2, 3, 4], ids="seed{}".format)
@pytest.mark.parametrize("number", NOTEBOOKS)
def test_another_seed_leaves_the_prose_true(number, seed, tmp_path, real_data):
    cells, untrue = run(number, tmp_path, claims_of(number), seed, solved=True)
    assert untrue == []
    assert complaints(cells) == []


@pytest.mark.extra
def test_without_the_real_muskox_it_says_so_and_the_buffalo_tells_the_story(tmp_path):
    cells, untrue = run(6, tmp_path, claims_of(6), solved=True)
    assert "BUFFALO" in shown(cells)[0]
    assert untrue == complaints(cells) == []


@pytest.mark.extra
def test_ones_own_recording_needs_no_labels(shared, tmp_path):
    shutil.copy(shared / "data" / "recording_07.wav", tmp_path / "cow.wav")
    claims = "sound.sizes['row'] < 60 and 'label' not in sound"
    cells, untrue = run(7, tmp_path, claims, RECORDING="cow.wav")
    assert "your own recording" in shown(cells)[0]
    assert untrue == []


@pytest.mark.extra
def test_without_the_real_elk_it_says_so_and_runs_to_the_end(tmp_path):
    cells, untrue = run(9, tmp_path, "mode(watered) == 3 and 'simulated' in animals[0]")
    assert "SIMULATED elk" in shown(cells)[0]
    assert untrue == []


@pytest.mark.extra
def test_ones_own_collar_file_gets_its_own_report(shared, tmp_path):
    run(10, tmp_path, COLLAR=str(shared / "data" / "elk_data.csv"))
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
