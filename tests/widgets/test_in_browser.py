"""The explorer in Chromium without internet, served and in JupyterLab.

Each test leaves screenshots in its temporary folder, which ``--basetemp`` can name.
"""

import re

import pandas as pd
import pytest

import repulsive_hmm_kit as rhk

from ..browser import chromium, tab  # noqa: F401
from .hosts import Visitor, explorer, free_port, jupyterlab, lab, until
from .visits import NASTY, track_csv

pytestmark = pytest.mark.slow

ENDLESS = 3_000_000  # iterations


@pytest.fixture
def offline(tab):  # noqa: F811
    yield tab
    assert tab.refused == [] and tab.errors == []
    assert tab.page.is_closed() or tab.page.evaluate("window.broken") is None


def photograph(visitor, path):
    """Save the page at two widths, and check that nothing makes it scroll sideways."""
    page, size = visitor.page, visitor.page.viewport_size
    for width in (1920, 1280):
        page.set_viewport_size(size | {"width": width})
        page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")
        page.screenshot(path=f"{path}-{width}.png", full_page=True)


def tune_run_and_stop(visitor, folder):
    visitor.read("107 rows in 1 sequence")
    visitor.press("Prior")
    visitor.text("Strauss: the paper's").click()
    visitor.read("2, or 1.87% of the rows")
    sizes = visitor.figure("Prior on the number")
    visitor.slide(0)
    visitor.read("3, or 2.8% of the rows")
    sizes = visitor.figure("Prior on the number", unlike=sizes)
    before = {title: visitor.figure(title) for title in ("Distances", "Draws from the Strauss")}
    visitor.slide(1)
    visitor.read(re.compile(r"penalty 3, threshold 3\.7\b"))
    for title, numbers in {**before, "Prior on the number": sizes}.items():
        visitor.figure(title, unlike=numbers)
    photograph(visitor, folder / "prior")

    for kind, words in {"Independent: no": "no repulsion", "Strauss: the": "penalty 3"}.items():
        visitor.text(kind).click()
        visitor.read(f"Poisson counts, {words}")
    visitor.fill("Most states", 5)
    visitor.press("Run")
    visitor.fill("Iterations", ENDLESS)
    visitor.button("Start").dblclick()
    visitor.read("Run 1. Warm-up")
    visitor.read(re.compile(r"Run 1\. Sampling: .* of 3,000,000 iterations, about .* left"))
    for title in ("Trace of the log-likelihood", "Probability of each number") * 2:
        visitor.figure(title, unlike=visitor.figure(title))
    photograph(visitor, folder / "run")


def read_the_result(visitor, folder):
    visitor.press("Stop")
    visitor.read("Run 1 stopped after")
    visitor.read("Most probably 3 states")
    visitor.read("Does the model fit?")
    assert visitor.field("Run").locator("option").count() == 1
    assert visitor.page.get_by_role("columnheader", name=re.compile(r"^state \d")).count() == 3
    photograph(visitor, folder / "results")


def upload_bad_and_good(visitor, folder, model):
    visitor.press("Data")
    visitor.upload("empty.csv", b"")
    assert "Still using earthquakes" in visitor.read("empty.csv is empty")
    # At 21 MB, larger than any one message of either host.
    visitor.upload(f"{NASTY}.csv", track_csv(rows=210, remark="x" * 100_000))
    visitor.read("could be degrees")
    assert visitor.field("Units of x and y").locator(":checked").inner_text() == "automatic"
    visitor.field("Units of x and y").select_option(label="“km”")
    visitor.press("Read again")
    visitor.read(f"Start fits {NASTY}.csv: {model}")
    visitor.figure("Observed step")
    photograph(visitor, folder / "data")


def test_as_an_app(offline, tmp_path):
    with explorer(tmp_path, "--no-browser") as (server, address):
        visitor = Visitor(offline.page, address)
        visitor.field("An example").select_option(label="Earthquakes: 107 yearly counts")
        tune_run_and_stop(visitor, tmp_path)

        other = Visitor(offline.page.context.new_page(), visitor.page.url)
        other.read("Start fits geyser: the recommended model")
        assert other.button("Stop").is_disabled()
        other.page.close()

        read_the_result(visitor, tmp_path)
        upload_bad_and_good(visitor, tmp_path, "the recommended model")
        visitor.press("Take away")
        name, path = visitor.download("Posterior (.nc)")
        assert name == "earthquakes-run-1.nc"
        assert rhk.prior_of(rhk.load(path)) == rhk.Strauss(-3, 3.7, max_states=5)
        assert len(pd.read_csv(visitor.download("Decoded table (.csv)")[1])) == 107
        photograph(visitor, tmp_path / "take")

        visitor.press("Continue")
        visitor.read("Run 1. Sampling")
        visitor.page.close()
        until(lambda: server.cpu_percent(1) < 2, "the chains to end")


def test_in_jupyterlab(offline, tmp_path):
    cells = [
        "import repulsive_hmm_kit as rhk\nfrom repulsive_hmm_widgets import Explorer\n\n"
        "explorer = Explorer(rhk.datasets.earthquakes(), rhk.Poisson())\nexplorer",
        "print('The kernel says', 6 * 7)",
        "print('Most probable:', int(rhk.p_states(explorer.posterior).idxmax()))",
        "import pathlib, threading, time\n\n"
        "def wait(kept=explorer.posterior):\n"
        "    while explorer.posterior is kept:\n"
        "        time.sleep(0.1)\n"
        "    pathlib.Path('ended').touch()\n\n"
        "threading.Thread(target=wait, daemon=True).start()",
    ]
    offline.page.set_viewport_size({"width": 1280, "height": 1400})
    with jupyterlab(cells, tmp_path) as address:
        visitor = Visitor(offline.page, address)
        visitor.run_cell(0)
        visitor.read("Fit 2 states")
        tune_run_and_stop(visitor, tmp_path)
        visitor.run_cell(1)
        visitor.read("The kernel says 42")
        read_the_result(visitor, tmp_path)
        upload_bad_and_good(visitor, tmp_path, "steps and turns")
        visitor.run_cell(2)
        visitor.read("Most probable: 3")
        visitor.press("Take away")
        assert "threshold=3.7" in visitor.download("Code (.py)")[1].read_text()
        assert visitor.page.locator("[data-mime-type$='jupyter.stderr']").count() == 0

        visitor.run_cell(3)
        visitor.press("Continue")
        visitor.read("Run 1. Sampling")
        assert visitor.page.get_by_text("Traceback").count() == 0
        visitor.page.on("dialog", lambda question: question.accept())
        visitor.page.goto("about:blank")
        until((tmp_path / "ended").exists, "the chains to end")


def test_the_app_compares_runs_and_maps_priors(offline, tmp_path, gentle, strict):
    rhk.save(gentle, tmp_path / "gentle.nc")
    rhk.save(strict, tmp_path / "strict.nc")
    with explorer(tmp_path, "--no-browser", "gentle.nc") as (_, address):
        visitor = Visitor(offline.page, address)
        visitor.read("Most probably 3 states")
        visitor.press("Data")
        visitor.upload("strict.nc", (tmp_path / "strict.nc").read_bytes())
        visitor.read("penalty 30, threshold 16")
        visitor.press("Compare")
        factor = rhk.log_bayes_factor(gentle, strict)
        visitor.read(f"log Bayes factor of gentle.nc over strict.nc is {factor.estimate:.2f}")

        photograph(visitor, tmp_path / "compare")

        visitor.press("Sweep")
        visitor.press("Map 25 priors")
        visitor.read("Click a cell")
        visitor.click_in("Most probable number", 0, 4)
        visitor.read("The model is now Poisson counts, penalty 7.5, threshold 8")
        photograph(visitor, tmp_path / "sweep")
        table = pd.read_csv(visitor.download("Download the map (.csv)")[1])
        assert table.groupby(["log_penalty", "threshold"]).ngroups == 25
        visitor.press("Prior")
        visitor.read("7.5, or 7.01% of the rows")
        visitor.press("Model")  # The map stays with its run, although the model changes.
        visitor.field("“major earthquakes”").select_option(label="stream: negative binomial")
        visitor.read(re.compile("Start fits .* earthquakes as negative binomial"))
        visitor.press("Sweep")
        visitor.read("(kept with strict.nc)")
        assert visitor.figure("Most probable number")
        visitor.press("Take away")
        report = visitor.download("Report (.html)")[1].read_bytes()
        assert b"given 2 states" in report and b"under other penalties" in report

        visitor.press("Prior")
        visitor.text("Independent: no repulsion").click()
        visitor.read("negative binomial, no repulsion")
        visitor.press("Run")
        visitor.fill("Iterations", 300)
        visitor.press("Start")
        visitor.read("Run 3 finished")
        visitor.read("How many behaviours?")
        visitor.page.reload()
        visitor.read("Run 3 finished")
        visitor.read("Does the model fit?")
        assert visitor.field("Run").locator("option").count() == 3


def test_behind_the_proxy_of_jupyterhub(offline, tmp_path):
    port = free_port()
    with lab(tmp_path) as address:
        public, _, token = address.replace("/?", f"/proxy/{port}/?").partition("?")
        with explorer(tmp_path, "--proxy", public, port=port) as (_, printed):
            # Logging in to the hub is not enough, but leaves its cookie in the browser.
            refusal = offline.page.request.get(f"{public}?{token}")
            assert refusal.status == 403 and "whole address" in refusal.text()
            visitor = Visitor(offline.page, printed)
            visitor.field("An example").select_option(label="Earthquakes: 107 yearly counts")
            assert "107 rows" in visitor.read("107 rows in 1 sequence")
            photograph(visitor, tmp_path / "proxy")


def test_as_an_ipywidget_as_in_vs_code(tab, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setenv("VSCODE_PID", "1")  # Panel then draws through jupyter_bokeh.
    cells = ["from repulsive_hmm_widgets import Explorer\nExplorer()"]
    cells += ["import panel\nprint('Drawn for', panel.config.comms)"]
    with jupyterlab(cells, tmp_path) as address:
        visitor = Visitor(tab.page, address)
        visitor.run_all()
        assert "vscode" in visitor.read(re.compile(r"^Drawn for \w"))
        visitor.field("An example").select_option(label="Earthquakes: 107 yearly counts")
        visitor.read("107 rows in 1 sequence")
        visitor.press("Start")
        visitor.read("Under this prior, each is a behaviour")
        visitor.figure("The winner at each strength")
        tab.page.screenshot(path=tmp_path / "ipywidget.png")
    # Drawn this way, Panel asks the internet for style sheets that the page can do without.
    assert [each for each in tab.errors if "Failed to load resource" not in each] == []
    assert [address for address in tab.refused if ".css" not in address] == []


def test_labelling_a_few_rows(offline, tmp_path):
    track = rhk.datasets.buffalo().isel(row=slice(600))
    posterior = rhk.fit(track, seed=1, quiet=True, progress=False)
    rhk.save(posterior, tmp_path / "fit.nc")
    with explorer(tmp_path, "--no-browser", "fit.nc") as (_, address):
        visitor = Visitor(offline.page, address)
        visitor.press("Labels")
        visitor.press("Suggest 30 rows")
        for row in rhk.suggest(posterior)["row"]:
            visitor.fill(f"Row {row},", "walking" if track["step"][row] > 40 else "resting")
        visitor.press("Score on hidden labels")
        visitor.read("of 30 labels were foretold")
        photograph(visitor, tmp_path / "labels")
        visitor.press("Fit with these labels")
        visitor.read("The behaviours are 'resting'")
        visitor.figure("Share of")
        photograph(visitor, tmp_path / "named")
