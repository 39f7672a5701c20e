"""A real Chromium that has no internet.

Import the fixtures into a test module or a conftest.py, and ask for `tab`:

    from tests.browser import chromium, tab  # noqa: F401
"""

import shutil
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

import pytest

from .conftest import skip_or_fail

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
_ARGUMENTS = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]
_LOOPBACK = ("127.0.0.1", "localhost", "::1")

# Counts the colours on each Bokeh plot's canvas, looking inside shadow roots.
_COLOURS = """() => {
    const find = (root) => [...root.querySelectorAll("*")].flatMap((element) => [
        ...(element.classList.contains("bk-Canvas") ? [element] : []),
        ...(element.shadowRoot ? find(element.shadowRoot) : []),
    ]);
    return find(document).map((holder) => {
        const canvas = holder.shadowRoot.querySelector("canvas");
        if (!canvas.width || !canvas.height) return 0;
        const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return new Set(new Uint32Array(pixels.data.buffer)).size;
    });
}"""


@dataclass
class Tab:
    """A Playwright `page`, the addresses that it was `refused`, and its scripts' `errors`."""

    page: Any
    refused: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def __post_init__(self):
        self.page.route("**/*", self._filter)
        self.page.on("pageerror", lambda error: self.errors.append(error.stack or str(error)))
        self.page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))

    def _filter(self, route):
        address = urlsplit(route.request.url)
        if address.scheme in ("file", "data", "blob") or address.hostname in _LOOPBACK:
            route.continue_()
        else:
            self.refused.append(route.request.url)
            route.abort()

    def wait_for_plots(self, count, timeout=60):
        """Wait until at least `count` Bokeh plots have painted something, and say how many have."""
        painted = f"({_COLOURS})().filter((colours) => colours > 10).length"
        self.page.wait_for_function(
            f"() => {painted} >= {count}", timeout=timeout * 1000, polling=300
        )
        return self.page.evaluate(f"() => {painted}")


def launch(playwright):
    """Start the Chromium that is on PATH."""
    program = next(filter(None, map(shutil.which, _NAMES)), None)
    if program is None:
        skip_or_fail("needs Chromium on PATH")
    return playwright.chromium.launch(executable_path=program, args=_ARGUMENTS)


# Playwright keeps an event loop running, which must not outlast the module that asked for it.
@pytest.fixture(scope="module")
def chromium():
    try:
        from playwright.sync_api import sync_playwright
    except ModuleNotFoundError:
        skip_or_fail("needs Playwright, from the dev extra")
    with sync_playwright() as playwright:
        browser = launch(playwright)
        yield browser
        browser.close()


@pytest.fixture
def tab(chromium):
    context = chromium.new_context(viewport={"width": 1280, "height": 900})
    yield Tab(context.new_page())
    context.close()
