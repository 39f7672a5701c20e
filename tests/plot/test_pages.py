"""Layouts as a journal wants them."""

import re

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import Legend
from matplotlib.image import imread

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import plot
from repulsive_hmm_kit.plot.printing import drawn

from .test_rendering import assert_tidy, no_logged_warnings  # noqa: F401


def lines(*titles):
    return hv.Layout([hv.Curve([0, 1]).opts(title=title) for title in titles])


def keyed(**colors):
    curves = [
        hv.Curve([0, k], label=name).opts(color=color, backend="matplotlib")
        for k, (name, color) in enumerate(colors.items())
    ]
    return hv.Overlay(curves)


def letters(page):
    return [text.get_text() for axes in page.axes for text in axes.texts if text.get_gid()]


def legends(page):
    """The words of the page's legend, and then of each panel's."""
    found = [page.legends[0] if page.legends else None, *(axes.get_legend() for axes in page.axes)]
    return [" ".join(text.get_text() for text in each.texts) if each else "" for each in found]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ["(a)", "(b)"]),
        ({"sublabel_format": "{Alpha}"}, ["A", "B"]),
        ({"sublabel_format": "{roman}.", "sublabel_offset": 3, "sublabel_skip": [1]}, ["iv."]),
        ({"sublabel_format": ""}, []),
    ],
)
def test_panels_have_letters(options, expected):
    assert letters(drawn(lines("One", "Two").opts(backend="matplotlib", **options))) == expected


def test_titles_that_have_letters_get_no_more():
    assert letters(drawn(lines("(a) One", "(b) Two"))) == []


def test_a_layouts_title_and_options_are_followed_or_else_named(tmp_path):
    options = {"fig_inches": (5, 4), "transpose": True, "vspace": 2, "fontsize": {"title": 14}}
    figure = lines("One", "Two").opts(title="On screen").opts(backend="matplotlib", **options)
    page = drawn(figure)
    (title,), (upper, lower) = page.texts, (axes.bbox for axes in page.axes)
    assert (title.get_text(), title.get_fontsize()) == ("On screen", 14)
    assert page.get_size_inches().tolist() == [5, 4]
    assert upper.y0 - lower.y1 == pytest.approx(2 * upper.height)
    settings = {"svg.fonttype": "none", "font.sans-serif": ["DejaVu Serif"]}
    figure.opts(backend="matplotlib", title="In print", fig_rcparams=settings, aspect_weight=1)
    with pytest.warns(UserWarning, match="has no use for 'aspect_weight'"):
        plot.save(figure, tmp_path / "a.svg")
    assert re.search("DejaVu Serif[^>]*>In print</text>", (tmp_path / "a.svg").read_text("utf-8"))


def test_one_legend_serves_the_panels_that_agree():
    both, more = keyed(rest="red", walk="blue"), keyed(walk="blue", run="green")
    other, clashing = keyed(prior="grey", truth="black"), keyed(rest="red", fly="blue")
    page = drawn((both + more + other + clashing).cols(2))
    assert legends(page) == ["rest walk run", "", "", "prior truth", "rest fly"]


def test_a_layout_on_screen_has_one_legend_with_every_entry(animals):
    rendered = hv.render(plot.densities(animals), backend="bokeh")
    (legend,) = (each for each in rendered.select({"type": Legend}) if each.visible and each.items)
    assert [item.label.value for item in legend.items][:3] == ["state 1", "state 2", "state 3"]


def test_a_size_without_room_is_refused():
    with pytest.raises(ValueError, match="width of 0.5 inches leaves no room"):
        drawn(lines("One", "Two"), 0.5)
    with pytest.raises(ValueError, match="Leave height out"):
        drawn(lines("One", "Two").cols(1), 3, 1)


@pytest.fixture(scope="module")
def manuscript(animals):
    named = rhk.behaviours(animals, 3, names=["resting in shade", "foraging", "travelling far"])
    decoded = rhk.decode(named)
    parts = [plot.track(decoded), plot.densities(named), plot.budget(named, by="id", draws=5)]
    return hv.Layout([*parts, plot.transitions(named), plot.series(decoded, id="Bo")])


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.usefixtures("no_logged_warnings")
@pytest.mark.parametrize("width", [3.3, 6.7])
def test_a_manuscripts_figure_is_tidy_and_exactly_as_wide_as_asked(manuscript, width, tmp_path):
    page = assert_tidy(manuscript, width)
    assert letters(page) == [f"({letter})" for letter in "abcdefg"]
    assert legends(page) == ["resting in shade foraging travelling far sum data", *[""] * 7]
    assert min(axes.bbox.width for axes in page.axes) > page.dpi
    for ending in ("png", "svg", "pdf"):
        plot.save(manuscript, tmp_path / f"a.{ending}", width=width)
    ink = imread(tmp_path / "a.png")[..., :3].min(axis=2) < 0.9
    assert ink.shape[1] == round(300 * width)
    for side in (0, 1):
        inked = np.flatnonzero([True, *ink.any(axis=side), True])
        assert np.diff(inked)[[0, -1]].min() > 1  # Nothing is cut off,
        assert np.diff(inked).max() < 0.25 * 300  # and no strip across the page is blank.
    assert f'width="{72 * width:g}pt"' in (tmp_path / "a.svg").read_text("utf-8")
    assert f"/MediaBox [ 0 0 {72 * width:g} ".encode() in (tmp_path / "a.pdf").read_bytes()


def test_the_height_follows_the_width():
    narrow, wide = (drawn(lines("One"), width).get_figheight() for width in (3.3, 6.7))
    assert 1.3 * narrow < wide < 2 * narrow


@pytest.mark.slow
def test_a_table_that_cannot_be_read_at_this_width_says_so():
    with pytest.warns(UserWarning, match="overlaps even at its smallest. Save it wider"):
        drawn(plot.study(rhk.studies.load("thresholds")), 3.3)
