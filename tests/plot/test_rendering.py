import itertools
import logging
import subprocess
import sys

import holoviews as hv
import matplotlib as mpl
import numpy as np
import pytest
from bokeh.models import Plot
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.image import imread
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from scipy.spatial.distance import pdist

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import plot
from repulsive_hmm_kit.plot.printing import drawn, settings_for

from .conftest import TWO_STATES
from .reading import labelled, printed

OF_A_POSTERIOR = [
    *("p_states", "prior_p_states", "traces", "distances", "prior_draws", "histogram"),
    *("densities", "transitions", "states", "uncertainty", "series", "track"),
    *("residuals", "predictive", "behaviours", "budget"),
]


@pytest.fixture
def no_logged_warnings(caplog):
    """HoloViews and Bokeh log their complaints, and carry on with a wrong picture."""
    logger = logging.getLogger("param")
    logger.addHandler(caplog.handler)
    yield
    logger.removeHandler(caplog.handler)
    assert [
        r.getMessage() for r in caplog.get_records("call") if r.levelno >= logging.WARNING
    ] == []


def assert_tidy(figure, width=None):
    """Every panel is labelled, nothing leaves the page, and no text touches other text."""
    page = drawn(figure, width)
    with mpl.rc_context(settings_for(figure)):
        page.draw_without_rendering()
        texts = [*page.texts, *(text for legend in page.legends for text in legend.get_texts())]
        for axes in page.axes:
            assert axes.get_title() and axes.get_xlabel() and axes.get_ylabel()
            box, paper = axes.get_tightbbox(), page.bbox.padded(1)
            assert paper.contains(*box.min) and paper.contains(*box.max)
            texts.append(axes.title)
            texts += [text for text in axes.texts if text.get_gid() == "letter"]
            texts += axes.get_legend().get_texts() if axes.get_legend() else []
            for axis in filter(Axis.get_visible, (axes.xaxis, axes.yaxis)):
                texts += [axis.label, *(tick.label1 for tick in axis._update_ticks())]
        outlines = [
            (text, outline(text)) for text in texts if text.get_visible() and text.get_text()
        ]
    assert all(paper.contains(*corner) for _, shape in outlines for corner in shape.vertices)
    pairs = itertools.combinations(outlines, 2)
    assert [(a, b) for (a, one), (b, other) in pairs if one.intersects_path(other)] == []
    return page


def outline(text):
    """The rectangle that a text covers, turned as it is."""
    angle, box = text.get_rotation(), text.get_window_extent()
    if angle % 90:
        text.set_rotation(0)
        box = text.get_window_extent()
        text.set_rotation(angle)
    turn = Affine2D().rotate_deg_around(*text._get_xy_display(), angle if angle % 90 else 0)
    return Path(turn.transform(box.corners()[[0, 1, 3, 2, 0]]))


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("name", OF_A_POSTERIOR)
def test_every_plot_draws_under_both_back_ends(animals, name, no_logged_warnings):
    figure = getattr(plot, name)(animals)
    rendered = hv.render(figure, backend="bokeh")
    assert rendered.toolbar_location and rendered.toolbar.tools  # A zoom can be undone.
    for panel in rendered.select({"type": Plot}):
        assert panel.title.text and panel.xaxis[0].axis_label and panel.yaxis[0].axis_label
    assert_tidy(figure)


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_an_actogram_draws_under_both_back_ends(animals, no_logged_warnings):
    figure = plot.actogram(animals, id="Bo")
    assert hv.render(figure, backend="bokeh").title.text.endswith("by day and hour: Bo")
    assert_tidy(figure)


def test_twenty_states_and_25000_rows_stay_tidy(no_logged_warnings):
    parameters = {
        "mu": 5.0 * np.arange(20),
        "sigma": np.ones(20),
        "initial": np.full(20, 0.05),
        "transition": 0.9 * np.eye(20) + 0.005,
    }
    data = rhk.simulate(rhk.Normal(), parameters, 25_000, seed=1)
    decoded = rhk.decode(parameters, data=data, emission=rhk.Normal())
    assert_tidy(
        (plot.states(decoded, labels=False) + plot.mixture(rhk.Normal(), parameters, data)).cols(1)
    )


def test_a_lane_of_many_bouts_is_an_image_in_a_vector_file(tmp_path):
    data = rhk.simulate(rhk.Normal(), TWO_STATES, 10_000, seed=1)
    decoded = rhk.decode(TWO_STATES, data=data, emission=rhk.Normal())
    for rows, is_image in ((slice(0, 200), False), (None, True)):
        plot.save(plot.states(decoded, rows=rows), tmp_path / "a.svg", dpi=50)
        assert ("<image" in (tmp_path / "a.svg").read_text(encoding="utf-8")) == is_image


def test_a_state_has_one_colour_everywhere(animals):
    expected, decoded = [color.lower() for color in plot.colors(3)], rhk.decode(animals)
    axes = drawn(plot.densities(animals, columns="step")).axes[0]
    assert [to_hex(line.get_color()) for line in axes.lines[:3]] == expected
    assert [to_hex(band.get_facecolor()[0]) for band in axes.collections[:3]] == expected
    lanes = drawn(plot.states(decoded)).axes[0].collections
    assert [to_hex(lane.get_facecolor()[0]) for lane in lanes[2::-1]] == expected
    # Rows that lack a state must not shift the colours of the others.
    later = decoded.assign(modal=decoded["modal"].clip(2))
    points = drawn(plot.series(later)).axes[0].collections[0]
    assert [to_hex(color) for color in points.to_rgba(np.arange(1, 4))] == expected
    mapper = (
        hv.render(plot.track(later)[0], backend="bokeh").renderers[2].glyph.fill_color.transform
    )
    assert ([color.lower() for color in mapper.palette], mapper.low, mapper.high) == (
        expected,
        0.5,
        3.5,
    )


def test_colours_stay_apart_without_red_or_green_cones():
    # Machado, Oliveira and Fernandes 2009, for protanopia and deuteranopia.
    visions = [
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    ]
    to_xyz = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])
    assert plot.colors(4) == plot.colors(120)[:4]
    linear = np.array([to_rgb(color) for color in plot.colors(20)]) ** 2.2
    for vision in visions:
        x, y, z = np.cbrt(to_xyz @ np.clip(vision @ linear.T, 0, 1))
        lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
        assert pdist(lab).min() > 10  # About 2 can just be noticed.


def test_users_text_is_never_mathematics_or_a_template(multivariate, animals):
    names = rhk.data_of(multivariate)["dimension"].values.tolist()
    assert set(names) <= set(printed(plot.biplot(multivariate)))
    words = printed(plot.densities(multivariate))
    assert set(names) <= set(words) and "Density of $x_$ {0} in 2 states, with 95% bands" in words
    assert "$a_$ <b>{}" in printed(plot.states(animals))
    panel = hv.render(plot.densities(multivariate, columns="$$c$$"), backend="bokeh")
    label = panel.xaxis[0].axis_label
    assert "$$" not in label + panel.title.text and label.replace("\u200b", "") == "$$c$$"


def test_plots_compose_and_restyle(normal, no_logged_warnings):
    figure = plot.densities(normal) * hv.VLine(3)
    panel = hv.render(figure, backend="bokeh")
    assert (panel.width, panel.xaxis[0].axis_label) == (760, "value")
    assert "state 2" in printed(figure)
    restyled = plot.densities(normal).opts(width=500, title="Mine", xlim=(0, 2))
    assert hv.render(restyled, backend="bokeh").width == 500
    axes = drawn(restyled).axes[0]
    assert (axes.get_title(), axes.get_xlim()) == ("Mine", (0, 2))
    figure = plot.densities(normal)
    labelled(figure, "sum").opts(color="red", backend="matplotlib")
    assert hv.render(figure, backend="matplotlib").axes[0].lines[2].get_color() == "red"


def test_saved_files_have_their_format_and_size(normal, tmp_path):
    figure, settings = plot.transitions(normal) + plot.diagram(), dict(mpl.rcParams)
    for name in ("a.png", "a.svg", "a.PDF", "b.pdf"):
        plot.save(figure, tmp_path / name, width=9, height=3, dpi=50)
    image = imread(tmp_path / "a.png")
    assert image.shape[:2] == (150, 450) and image[..., :3].min() < 0.3
    assert "Transition probabilities" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    document = (tmp_path / "a.PDF").read_bytes()
    assert b"/MediaBox [ 0 0 648 216 ]" in document and b"/Type3" not in document
    assert document == (tmp_path / "b.pdf").read_bytes()
    assert dict(mpl.rcParams) == settings and hv.Store.current_backend == "bokeh"


def test_saving_refuses_what_it_cannot_write(normal, tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.png, \.svg or \.pdf"):
        plot.save(plot.diagram(), tmp_path / "data.csv")
    with pytest.raises(FileNotFoundError, match="Create it first"):
        plot.save(plot.diagram(), tmp_path / "absent" / "a.png")
    with pytest.raises(TypeError, match="must be a plot"):
        plot.save(normal, tmp_path / "a.png")
    assert not list(tmp_path.iterdir())


def test_holoviews_is_imported_only_when_a_plot_is_asked_for():
    code = (
        "import sys, repulsive_hmm_kit as rhk, repulsive_hmm_kit.__main__\n"
        "rhk.sample, rhk.report, rhk.plot.colors(3), dir(rhk.plot)\n"
        "print(sorted({'holoviews', 'panel', 'bokeh', 'matplotlib'} & set(sys.modules)))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout == "[]\n"
