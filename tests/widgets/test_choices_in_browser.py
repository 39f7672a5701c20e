"""What a visitor chose outlasts other presses, a reload and the server, in Chromium."""

import re
import signal
import subprocess
import sys

import pandas as pd
import pytest

import repulsive_hmm_kit as rhk

from ..browser import Tab, chromium, tab  # noqa: F401
from .hosts import Visitor, explorer, until
from .visits import collar_csv

pytestmark = pytest.mark.slow

NAMES = ["rest", "<b>travel</b> 'far'"]
TABS = ["Data", "Model", "Prior", "Run", "Results", "Labels", "Compare", "Sweep", "Take away"]
_FOCUSED = """() => {
    let element = document.activeElement;
    while (element.shadowRoot?.activeElement) element = element.shadowRoot.activeElement;
    const {outlineStyle, outlineWidth} = getComputedStyle(element);
    return [element.textContent, outlineStyle != "none" && parseFloat(outlineWidth) >= 2];
}"""


def test_from_a_file_to_a_script(tab, tmp_path):  # noqa: F811
    (tmp_path / "collar.csv").write_bytes(collar_csv())
    with explorer(tmp_path, "--no-browser") as (_, address):
        visitor = Visitor(tab.page, address)
        visitor.read("Fit 2 states")
        visitor.upload("collar.csv", collar_csv())
        visitor.field("Units of x and y").select_option(label="“km”")
        visitor.press("Read again")
        visitor.read("Start fits collar.csv")

        visitor.press("Model")
        visitor.field("“temp”").select_option(label="covariate")
        visitor.press("Use the recommended model")
        visitor.read(re.compile("as recommended: .* switching by temp"))
        visitor.field("“step”").select_option(label="stream: log-normal")
        model = visitor.read(re.compile("Start fits .* log-normal.* switching by temp"))

        visitor.press("Data")
        visitor.field("Units of x and y").select_option(label="“m”")
        histogram = visitor.figure("Observed step")
        visitor.fill("Time step", "2h")
        visitor.press("Read again")
        visitor.figure("Observed step", unlike=histogram)
        assert visitor.read("Start fits") == model

        visitor.press("Run")
        visitor.fill("Iterations", 100)
        visitor.fill("Chains", 2)
        visitor.press("Data")
        visitor.read("Interval: 2 h")
        visitor.page.reload()
        assert visitor.read("Start fits collar.csv") == model
        assert visitor.field("Time step").input_value() == "2h"
        assert visitor.field("Units of x and y").locator(":checked").inner_text() == "“m”"

        visitor.read("Fit 2 states")
        visitor.click_in("The best fit of each size", 2, 0.1)
        visitor.read("Run 1 finished 100 iterations")
        visitor.read("The number of states was fixed at 2")
        visitor.field("Names, in").press_sequentially(", ".join(NAMES))  # No Enter is needed.
        visitor.page.locator("th").get_by_text(NAMES[1], exact=True).first.wait_for()
        visitor.press("Continue")
        visitor.read("Run 1 finished 200 iterations")
        visitor.read("from 400 draws")
        visitor.read("The behaviours over time")
        assert visitor.field("Names, in").input_value() == ", ".join(NAMES)
        for title in ("Track", "Density of", "Observations", "Share of time"):
            assert visitor.legend(title)[:2] == NAMES

        visitor.press("Take away")
        for label in ("Decoded table (.csv)", "Behaviours (.csv)"):
            assert set(pd.read_csv(visitor.download(label)[1])["modal"].dropna()) == set(NAMES)
        name, path = visitor.download("Posterior (.nc)")
        (tmp_path / name).write_bytes(earlier := path.read_bytes())
        assert list(rhk.load(path)["term"].values) == ["temp"]
        (tmp_path / "run.py").write_bytes(visitor.download("Code (.py)")[1].read_bytes())
    assert tab.refused == [] and tab.errors == []

    done = subprocess.run([sys.executable, "run.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(re.search(f"^{re.escape(each)} +0", done.stdout, re.M) for each in NAMES)
    assert "saved as collar-run-1-2.nc" in done.stdout and (tmp_path / name).read_bytes() == earlier
    repeated, first = rhk.load(tmp_path / "collar-run-1-2.nc"), rhk.load(tmp_path / name)
    assert repeated["slope"].equals(first["slope"])


def saved_lengths(folder):
    files = sorted(folder.glob("runs/*/posterior.nc"), key=lambda each: each.stat().st_mtime)
    return [rhk.load(each).attrs["completed_iterations"] for each in files]


def end_during_a_run(visitor, server, how):
    visitor.read(re.compile(r"Run 3\. Sampling.* left"))
    assert visitor.text("The explorer has ended").count() == 0
    server.send_signal(how)
    visitor.read("The explorer has ended")
    assert visitor.text(re.compile(r"about .* left")).count() == 0
    assert visitor.page.get_by_role("progressbar").count() == 0
    assert server.wait(60) == (-how if how == signal.SIGKILL else 0)


def open_again(visitor):
    visitor.read("3 saved runs can be opened again")
    visitor.read(re.compile("Run 1: earthquakes.*finished 40 iterations; behaviours calm, busy"))
    visitor.press("Open the ticked runs")
    return int(re.sub(r"\D", "", visitor.read("Run 3 stopped after").split()[4]))


def test_runs_are_continued_by_name_and_outlast_the_server(tab, tmp_path):  # noqa: F811
    with explorer(tmp_path, "--no-browser") as (server, address):
        visitor = Visitor(tab.page, address)
        visitor.field("An example").select_option(label="Earthquakes: 107 yearly counts")
        visitor.read("107 rows in 1 sequence")
        visitor.press("Run")
        for label, value in {"Iterations": 20, "Chains": 2, "Fix the number": 2}.items():
            visitor.fill(label, value)
        visitor.press("Start")
        visitor.fill("Names, in", "calm, busy")
        visitor.read("The behaviours over time")
        visitor.press("Start")
        visitor.read("Run 2 finished 20")

        visitor.press("Compare")
        visitor.read("2: calm, busy")
        visitor.read("Press “Continue Run 1” to run longer")
        assert not visitor.button("Continue").is_visible()
        visitor.press("Continue Run 1")
        visitor.read("Run 1 finished 40")
        rows = visitor.page.get_by_role("row")
        rows.filter(has_text=re.compile(r"Run 1.*40\s*2: calm, busy")).wait_for()
        rows.filter(has_text=re.compile(r"Run 2.*20\s*2\s*2 ")).wait_for()

        visitor.press("Run")
        visitor.fill("Iterations", 3_000_000)
        visitor.press("Start")
        end_during_a_run(visitor, server, signal.SIGINT)
        tab.page.screenshot(path=tmp_path / "ended.png")

    lengths = [0]
    for how in (signal.SIGKILL, signal.SIGTERM):
        with explorer(tmp_path, "--no-browser") as (server, address):
            visitor = Visitor(tab.page, address)
            lengths.append(open_again(visitor))
            visitor.press("Continue")
            if how == signal.SIGKILL:
                until(lambda: max(saved_lengths(tmp_path)) > lengths[-1], "a checkpoint")
            else:
                visitor.read(re.compile(f"Sampling: (?!{lengths[-1]:,} )"))
            end_during_a_run(visitor, server, how)
    lengths.append(max(saved_lengths(tmp_path)))
    assert lengths == sorted(set(lengths)) and tab.errors == []


def test_on_a_tablet_and_by_keyboard(chromium, tmp_path):  # noqa: F811
    tablet = {"viewport": {"width": 768, "height": 1024}, "has_touch": True, "is_mobile": True}
    context = chromium.new_context(**tablet)
    page = (own := Tab(context.new_page())).page

    def tab_to(words):
        for _ in range(40):
            page.keyboard.press("Tab")
            text, is_outlined = page.evaluate(_FOCUSED)
            if text == words:
                return is_outlined
        pytest.fail(f"The keyboard does not reach {words}.")

    (tmp_path / "collar.csv").write_bytes(collar_csv().replace(b"x,y", b"x_km,y_km", 1))
    with explorer(tmp_path, "--no-browser", "collar.csv") as (_, address):
        visitor = Visitor(page, address)
        visitor.read("Fit 3 states")
        assert all(map(tab_to, [*TABS, "Fit 1 state", "Fit 2 states"]))
        page.keyboard.press("Enter")
        visitor.read("The number of states was fixed at 2")
        visitor.read("Does the model fit?")
        visitor.button("Data").focus()
        tab_to("Model")
        page.keyboard.press("Enter")
        visitor.field("“temp”").focus()
        page.keyboard.press("ArrowDown")
        visitor.read(re.compile("The model now: .* switching by temp"))
        assert visitor.field("“temp”").evaluate("list => list.getRootNode().activeElement == list")

        words = ["Fit 2 states", "Or change it", "Repulsion between", "Each chain wanders"]
        words += [
            "Does the model fit?",
            "Name the behaviours",
            "It takes two",
            "How much",
            "Repeat",
        ]
        controls = page.locator("button, select, input[type=text], label:has(input)")
        for name, sign in zip(TABS, words, strict=True):
            visitor.button(name).tap()
            visitor.read(sign)
            page.wait_for_function("document.documentElement.scrollWidth <= 768")
            heights = set(controls.evaluate_all("all => all.map((each) => each.offsetHeight)"))
            assert min(heights - {0}) >= 44, name
            page.screenshot(path=tmp_path / f"{name}.png")
        assert page.evaluate("innerWidth") == 768
        context.close()
    assert own.errors == []
