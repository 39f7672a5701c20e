"""A first plot in JupyterLab, with no set-up and no internet."""

import json

import pytest

import repulsive_hmm_kit as rhk

from ..browser import chromium, tab  # noqa: F401
from ..widgets.hosts import Visitor, jupyterlab

CELLS = [
    "import repulsive_hmm_kit as rhk\nposterior = rhk.load('fit.nc')",
    "rhk.plot.transitions(posterior)",
]
OUTPUTS = "jupyterapp.shell.currentWidget.model.toJSON().cells[1]"


@pytest.fixture
def notebook(normal, tmp_path):
    rhk.save(normal, tmp_path / "fit.nc")
    with jupyterlab(CELLS, tmp_path) as address:
        yield address


@pytest.mark.slow
def test_a_plot_shows_offline_and_its_cell_keeps_bokeh_when_run_again(tab, notebook):  # noqa: F811
    page, visitor = tab.page, Visitor(tab.page, notebook)
    for _ in range(2):
        visitor.run_all()
        assert tab.wait_for_plots(1, timeout=120) == 1
        assert len(json.dumps(page.evaluate(OUTPUTS))) > 1_000_000
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    # Panel asks for style sheets even so, and does without them.
    assert [address for address in tab.refused if ".css" not in address] == []
