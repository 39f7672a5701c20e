"""Stepping through the sampler, from Python and in JupyterLab."""

import math
import re

import holoviews as hv
import numpy as np
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_widgets import JumpPanel

from ..browser import chromium, tab  # noqa: F401
from .hosts import Visitor, jupyterlab
from .visits import Visit


def first_after(jumps, place, move, accepted=False):
    wanted = [jump.move == move and (jump.accepted or not accepted) for jump in jumps]
    return wanted.index(True, place + 1)


def test_the_jumps_are_those_of_one_chain(gentle):
    jumps = rhk.jumps(gentle, 300)
    steps = [j.accepted * (len(j.proposed["rate"]) - len(j.present["rate"])) for j in jumps]
    sizes = [len(jump.present["rate"]) for jump in jumps]
    assert sizes[0] == gentle["n_states"][0, -1] and any(steps)
    assert np.diff(sizes).tolist() == steps[:-1]
    assert [jump.log_ratio for jump in rhk.jumps(gentle, 3)] == [j.log_ratio for j in jumps[:3]]
    assert rhk.jumps(gentle, 1, seed=1)[0].log_ratio != jumps[0].log_ratio


def test_the_panel_shows_each_factor_and_the_decision(gentle):
    visit, jumps = Visit(JumpPanel(gentle)), rhk.jumps(gentle, 1000)
    visit.press("Back")
    assert "no earlier proposal" in visit.text and "Proposal 1 of" in visit.text
    visit.set("Move", "split")
    place = first_after(jumps, -1, "split")
    assert f"Proposal {place + 1} of 1,000: a split" in visit.text
    visit.press("Skip to an accepted one")
    jump = jumps[place := first_after(jumps, place, "split", accepted=True)]
    assert f"Proposal {place + 1} of" in visit.text and "no earlier" not in visit.text
    assert f"Accepted. The factors multiply to {math.exp(jump.log_ratio):.3g}," in visit.text
    for name, log in jump.log_factors.items():
        assert f"{name} {math.exp(log):.3g} " in visit.text

    states, ratio = visit.plots.values()
    curves = [curve.label for curve in states.traverse(specs=[hv.Curve])]
    assert (curves.count("removed"), curves.count("added")) == (1, 2)
    bars = np.vstack([each.array() for each in ratio.traverse(specs=[hv.Rectangles])])
    left, _, right, _ = bars[np.argsort(-bars[:, 1])].T
    np.testing.assert_allclose(right - left, jump.log_factors, atol=1e-9)
    assert ratio.traverse(specs=[hv.Scatter])[0]["log"] == pytest.approx(jump.log_ratio)


def test_a_run_without_jumps_is_refused_in_words():
    model = rhk.datasets.earthquakes(), rhk.Poisson(), rhk.Independent()
    fixed = rhk.start(*model, n_states=2, warmup=0, iterations=2, chains=1, seed=1).wait()
    visit = Visit(JumpPanel(fixed))
    visit.press("Next")
    assert "was fixed, so it makes no jumps" in visit.text
    assert "needs a finished run" in Visit(JumpPanel(*model)).text
    with pytest.raises(TypeError, match=r"one of jumps\(posterior\)"):
        rhk.plot.jump(fixed)


@pytest.mark.slow
def test_in_jupyterlab(tab, tmp_path, gentle):  # noqa: F811
    rhk.save(gentle, tmp_path / "fit.nc")
    jumps = rhk.jumps(gentle, 1000)
    tab.page.set_viewport_size({"width": 1280, "height": 1100})
    cell = "from repulsive_hmm_widgets import JumpPanel\nJumpPanel('fit.nc')"
    with jupyterlab([cell], tmp_path) as address:
        visitor = Visitor(tab.page, address)
        visitor.run_cell(0)
        visitor.read("Proposal 1 of")
        visitor.press("Next")
        visitor.read(f"Proposal 2 of 1,000: a {jumps[1].move}")
        visitor.text(re.compile("^split$")).click()
        visitor.read(f"Proposal {(place := first_after(jumps, -1, 'split')) + 1} of")
        visitor.press("Skip to an accepted one")
        jump = jumps[first_after(jumps, place, "split", accepted=True)]
        visitor.read(f"Accepted. The factors multiply to {math.exp(jump.log_ratio):.3g},")
        visitor.figure(f"Accepted: above log U = {jump.log_uniform:.2f}")
        tab.wait_for_plots(2)
        tab.page.screenshot(path=tmp_path / "jumps.png")
    assert tab.refused == [] and tab.errors == []
