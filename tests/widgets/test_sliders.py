"""A slider changes the prior only when the visitor moves it.

Only Bokeh 3.10 and later would fail in the browser, so `make test-newest` runs that test too.
"""

import re

import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_widgets.panels.inputs import LabelledSlider

from ..browser import chromium, tab  # noqa: F401
from .hosts import Visitor, explorer


@pytest.mark.parametrize("step", [1, 0.1])
def test_the_browsers_slider_keeps_its_ends(step):
    slider = LabelledSlider("", pytest.fail)
    shown = slider.widget.get_root()
    for start, end, value, place in ((10, 50, 20, 25), (1, 3, 2, 50), (1, 5, 2, 25)):
        slider.set(start=start, end=end, step=step, value=value)
        assert (shown.start, shown.end, shown.value) == (0, 100, place)


@pytest.mark.slow
def test_the_threshold_stays_when_its_slider_gets_another_range(tab, tmp_path):  # noqa: F811
    def threshold_once_the_penalty_is(penalty):
        """Whatever the browser reported by itself has reached the server before this move."""
        visitor.read(f"Penalty: {penalty - 1}, or")
        visitor.slide(0)
        return re.search(r"threshold ([\d.]*\d)", visitor.read(f"penalty {penalty}, threshold"))[1]

    with explorer(tmp_path, "--no-browser") as (_, address):
        visitor = Visitor(tab.page, address)
        visitor.read("the recommended model")
        visitor.press("Prior")
        visitor.text("Strauss: the paper's").click()
        automatic = re.search(r"threshold ([\d.]*\d)", visitor.read("penalty 7, threshold"))[1]
        assert threshold_once_the_penalty_is(8) == automatic

        for penalty, typed in ((12, "500"), (15, "0.002")):  # Beyond each end in turn.
            visitor.fill("Threshold", typed)
            visitor.fill("Penalty", penalty)
            assert threshold_once_the_penalty_is(penalty + 1) == typed

        visitor.press("Data")
        visitor.field("An example").select_option(label="Earthquakes: 107 yearly counts")
        visitor.read("107 rows in 1 sequence")
        visitor.press("Prior")
        visitor.text("Strauss: the paper's").click()
        rule = rhk.choose_threshold(rhk.datasets.earthquakes(), rhk.Poisson())
        assert threshold_once_the_penalty_is(3) == f"{rule.value:.4g}"
        visitor.slide(1)
        visitor.read(re.compile(r"penalty 3, threshold 3\.7\b"))
    assert tab.errors == []
