"""The explorer's hosts as processes of their own, and a visitor who uses it in a browser."""

import contextlib
import json
import os
import re
import secrets
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil

PATIENCE = 240  # seconds; the first fit may have to compile

# Each figure's title, with all its numbers.
_FIGURES = """() => Object.fromEntries(
    (window.Bokeh?.documents ?? []).flatMap((document) => [...document.all_models])
        .filter((model) => model.type == "Figure")
        .map((figure) => [
            figure.title.text,
            figure.renderers.map((each) => Object.values(each.data_source.data).join()).join(),
        ]))"""
_LEGEND = """(title) => [...Bokeh.index.all_views()].map((view) => view.model)
    .find((model) => model.type == "Figure" && model.title.text.startsWith(title))
    ?.panels.filter((each) => each.type == "Legend")
    .flatMap((legend) => legend.items.map((item) => item.label.value))"""
_PLACE = """([title, x, y]) => {
    const view = [...Bokeh.index.all_views()].find((each) =>
        each.model.title?.text?.startsWith(title) && each.has_finished() && each.frame.bbox.width);
    if (!view) return null;
    view.el.scrollIntoView();
    const {left, top} = view.el.getBoundingClientRect();
    return [left + view.frame.x_scale.compute(x), top + view.frame.y_scale.compute(y)];
}"""
_KERNEL_IS_IDLE = """() => {
    const context = window.jupyterapp?.shell.currentWidget?.sessionContext;
    return context?.session?.kernel?.status === "idle" && context.kernelDisplayStatus === "idle";
}"""


def until(condition, what="the condition"):
    """Wait for `condition` to give something true, and return that."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"Waited in vain for {what}."
        time.sleep(0.05)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def hosting(arguments, port, folder, environment=None):
    """Run ``python -m`` with `arguments` until it listens, and yield the process."""

    def listening():
        assert process.poll() is None, log.read_text()
        return any(each.status == "LISTEN" for each in process.net_connections())

    log = Path(folder) / f"host-{port}.log"
    with log.open("w") as output:
        process = psutil.Popen(
            [sys.executable, "-m", *map(str, arguments)],
            cwd=folder,
            env=os.environ | (environment or {}),
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        until(listening, "the server")
        yield process
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            for each in [*process.children(recursive=True), process]:
                each.kill()
        process.wait()


@contextlib.contextmanager
def explorer(folder, *arguments, port=None, environment=None):
    """Serve the explorer, and yield its process and the address that it prints."""
    port = port or free_port()
    command = ["repulsive_hmm_widgets", "--port", port, *arguments]
    log = Path(folder) / f"host-{port}.log"
    environment = {"RHK_RUNS": str(Path(folder) / "runs")} | (environment or {})
    with hosting(command, port, folder, environment) as process:
        yield process, until(lambda: re.search(r"is at (\S+) ", log.read_text()), "the address")[1]


@contextlib.contextmanager
def jupyterlab(cells, folder):
    """Yield the address of a notebook with these cells."""
    blank = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
    notebook = {
        "cells": [blank | {"id": f"cell{n}", "source": code} for n, code in enumerate(cells)],
        "metadata": {"kernelspec": {"name": "python3", "display_name": "Python 3"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    (folder / "explore.ipynb").write_text(json.dumps(notebook))
    with lab(folder) as address:
        yield address.replace("/?", "/lab/tree/explore.ipynb?")


@contextlib.contextmanager
def lab(folder):
    """Yield the address of a JupyterLab in `folder`, set up as `make lab` has it."""
    port, token = free_port(), secrets.token_hex(8)
    arguments = [
        *("jupyterlab", "--no-browser", "--ip=127.0.0.1", f"--port={port}"),
        *(f"--IdentityProvider.token={token}", "--LabApp.expose_app_in_browser=True"),
        *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
    ]
    home = str(folder / "jupyter")
    environment = {f"JUPYTER_{kind}_DIR": home for kind in ("CONFIG", "DATA", "RUNTIME")}
    environment["JUPYTER_CONFIG_PATH"] = str(Path(__file__).parents[2] / ".jupyter")
    with hosting(arguments, port, folder, environment):
        yield f"http://127.0.0.1:{port}/?token={token}"


class Visitor:
    """What a person does with the page."""

    def __init__(self, page, address):
        self.page = page
        page.set_default_timeout(PATIENCE * 1000)
        page.goto(address)

    def run_cell(self, index):
        self.page.wait_for_function(_KERNEL_IS_IDLE)
        self.page.evaluate(f"jupyterapp.shell.currentWidget.content.activeCellIndex = {index}")
        self.page.evaluate("jupyterapp.commands.execute('notebook:run-cell')")

    def run_all(self):
        self.page.wait_for_function(_KERNEL_IS_IDLE)
        self.page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")

    def button(self, name):
        return self.page.locator(".bk-btn").get_by_text(name, exact=True)

    def press(self, name):
        self.button(name).click()

    def field(self, label):
        return self.page.get_by_label(label).locator("visible=true")

    def fill(self, label, value):
        self.field(label).fill(str(value))
        self.field(label).press("Tab")

    def text(self, words):
        return self.page.get_by_text(words).locator("visible=true")

    def read(self, words):
        """Wait for some words to be in sight, and return the text around them."""
        return self.text(words).first.inner_text()

    def slide(self, index, key="ArrowRight"):
        self.page.locator(".noUi-handle").nth(index).press(key)

    def upload(self, name, content):
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
        self.page.get_by_label("Upload a file").set_input_files(file)

    def download(self, label):
        with self.page.expect_download() as saved:
            self.press(label)
        return saved.value.suggested_filename, Path(saved.value.path())

    def legend(self, title):
        """Wait for a figure whose title begins so, and return its legend's entries."""
        return until(lambda: self.page.evaluate(_LEGEND, title), f"the legend of {title!r}")

    def click_in(self, title, x, y):
        """Click a point of a figure, given in the units of its axes."""
        self.page.mouse.click(*self.page.wait_for_function(_PLACE, arg=[title, x, y]).json_value())

    def figure(self, title, unlike=None):
        """Wait for a figure whose title begins so, with numbers other than `unlike`."""

        def numbers():
            figures = self.page.evaluate(_FIGURES).items()
            return next((v for k, v in figures if k.startswith(title) and v != unlike), None)

        return until(numbers, f"a new figure {title!r}")
