"""How soon the explorer answers, in Chromium: ``python benchmarks/explorer.py [EXAMPLE]``.

It times a slider until all three plots have changed, the first draw until the live plots show it,
and a click on a tab while the chains use every core.
"""

import statistics
import sys
import threading
import time
from pathlib import Path
from typing import Any

import panel as pn
from playwright.sync_api import sync_playwright

import repulsive_hmm_kit as rhk
from repulsive_hmm_widgets import Explorer

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.browser import launch
from tests.widgets.hosts import Visitor, free_port

REPEATS = 10
PRIOR_PLOTS = ["Distances", "Draws from", "Prior on"]
LIVE_PLOTS = ["Probability of each", "Trace of the number", "Trace of the log"]

# Sets `window.changed` to a promise of the time by which all these figures are repainted.
WATCH = """(titles) => {
    const numbers = (title) => [...Bokeh.documents[0].all_models]
        .find((model) => model.type == "Figure" && model.title.text.startsWith(title))
        ?.renderers.map((each) => each.data_source.data);
    const before = titles.map(numbers);
    const differs = (now, old) => now && (!old || now.some((data, k) => data !== old[k]));
    window.changed = new Promise((resolve) => {
        const look = () => titles.every((title, k) => differs(numbers(title), before[k]))
            ? requestAnimationFrame(() => setTimeout(() => resolve(Date.now() / 1000)))
            : setTimeout(look, 10);
        look();
    });
    addEventListener("keydown", () => window.pressed = Date.now() / 1000, {capture: true});
}"""


def slider_delay(visitor: Visitor) -> float:
    """Return the seconds from a key on the threshold's slider to the last plot's change."""
    visitor.page.evaluate(WATCH, PRIOR_PLOTS)
    visitor.slide(1)
    return float(visitor.page.evaluate("changed.then((time) => time - pressed)"))


def tab_delay(visitor: Visitor) -> float:
    """Return the seconds that the page takes to turn to a tab, which is the server's doing."""
    visitor.press("Run")
    visitor.read("Each chain wanders")
    began = time.time()
    visitor.button("Compare").dispatch_event("click")
    visitor.read("Your runs are listed here")
    return time.time() - began


def note_first_draws(times: list[float]) -> None:
    """Have each run add to `times` the moment of its first draw."""
    start = rhk.start

    def watch(run: Any) -> None:
        while not run.progress.iteration and not run.done:
            time.sleep(0.01)
        times.append(time.time())

    def watched_start(*arguments: Any, **options: Any) -> Any:
        run = start(*arguments, **options)
        threading.Thread(target=watch, args=[run], daemon=True).start()
        return run

    rhk.start = watched_start


def report(what: str, seconds: list[float]) -> None:
    """Print one line of results."""
    print(f"{what:<38}median {statistics.median(seconds):.2f} s, worst {max(seconds):.2f} s")


def main(example: str = "geyser") -> None:
    """Measure on one of `rhk.datasets`."""
    data, port, first_draws = getattr(rhk.datasets, example)(), free_port(), []
    note_first_draws(first_draws)
    place = {"port": port, "address": "127.0.0.1", "websocket_origin": f"127.0.0.1:{port}"}
    server = pn.serve(lambda: Explorer(data), show=False, verbose=False, threaded=True, **place)
    try:
        with sync_playwright() as playwright:
            page = launch(playwright).new_page(viewport={"width": 1280, "height": 900})
            visitor = Visitor(page, f"http://127.0.0.1:{port}/")
            visitor.press("Prior")
            visitor.text("Strauss: the paper's").click()
            visitor.figure(PRIOR_PLOTS[-1])
            report("Slider to three plots", [slider_delay(visitor) for _ in range(REPEATS)])

            visitor.press("Back to automatic values")
            visitor.press("Run")
            visitor.fill("Iterations", 1_000_000)
            visitor.press("Start")
            visitor.figure(LIVE_PLOTS[0])
            page.evaluate(WATCH, LIVE_PLOTS)
            report("First draw to live plots", [page.evaluate("changed") - first_draws[0]])
            report("Click on a tab, while sampling", [tab_delay(visitor) for _ in range(REPEATS)])
            visitor.press("Stop")
            visitor.read("Run 1 stopped")
    finally:
        server.stop()


if __name__ == "__main__":
    main(*sys.argv[1:2])
