"""A first plot in JupyterLab, with no set-up and no internet."""

import json
import os
import secrets
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import pytest

import repulsive_hmm_kit as rhk

from ..browser import chromium, tab  # noqa: F401
from ..conftest import skip_or_fail

CELLS = [
    "import repulsive_hmm_kit as rhk\nposterior = rhk.load('fit.nc')",
    "rhk.plot.transitions(posterior)",
]
IDLE = """() => {
    const context = window.jupyterapp?.shell.currentWidget?.sessionContext;
    return context?.session?.kernel?.status === "idle" && context.kernelDisplayStatus === "idle";
}"""
OUTPUTS = "jupyterapp.shell.currentWidget.model.toJSON().cells[1]"


@pytest.fixture
def notebook(normal, tmp_path):
    """The address of a notebook in a JupyterLab of its own."""
    if not find_spec("jupyterlab"):
        skip_or_fail("needs JupyterLab, from the dev extra")
    rhk.save(normal, tmp_path / "fit.nc")
    blank = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
    content = {
        "cells": [blank | {"id": f"cell{n}", "source": code} for n, code in enumerate(CELLS)],
        "metadata": {"kernelspec": {"name": "python3", "display_name": "Python 3"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    (tmp_path / "first.ipynb").write_text(json.dumps(content))
    token, home = secrets.token_hex(8), tmp_path / "jupyter"
    folders = {f"JUPYTER_{kind}_DIR": str(home) for kind in ("CONFIG", "DATA", "RUNTIME")}
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"),
        *(f"--IdentityProvider.token={token}", "--LabApp.expose_app_in_browser=True"),
        *("--port=18950", "--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    environment = os.environ | folders | {"PYTHONPATH": str(Path(rhk.__file__).parents[1])}
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as server:
        try:
            for _ in range(600):
                time.sleep(0.2)
                if announced := list(home.glob("jpserver-*.json")):
                    break
            time.sleep(0.2)
            port = json.loads(announced[0].read_text())["port"]
            yield f"http://127.0.0.1:{port}/lab/tree/first.ipynb?token={token}"
        finally:
            server.terminate()


@pytest.mark.slow
def test_a_plot_shows_offline_and_its_cell_keeps_bokeh_when_run_again(tab, notebook):  # noqa: F811
    page = tab.page
    page.goto(notebook)
    page.wait_for_function(IDLE, timeout=120_000)
    for _ in range(2):
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        assert tab.wait_for_plots(1, timeout=120) == 1
        assert len(json.dumps(page.evaluate(OUTPUTS))) > 1_000_000
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    # Panel asks for style sheets even so, and does without them.
    assert [address for address in tab.refused if ".css" not in address] == []
