import re

import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from bokeh.models import Legend, Plot
from pyproj import Geod

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import plot
from repulsive_hmm_kit.plot.printing import drawn
from repulsive_hmm_kit.reporting.positions import from_first_fix

from .reading import layers, option
from .test_rendering import assert_tidy, no_logged_warnings  # noqa: F401

METRES = {"m": 1, "km": 1000, "ft": 0.3048, "units": 1}
WALK = np.array([[0, 0.3, 0.5, 1], [0, 0.6, 0.4, 0.7]])


def walked(xy, units, ids=None):
    """Decoded rows at these positions, in alternate states."""
    count = len(xy[0])
    ids = np.repeat("a", count) if ids is None else ids
    of_x, of_y = ("degrees_east", "degrees_north") if units == "degrees" else (units, units)
    return xr.Dataset(
        {
            "modal": ("row", np.arange(count) % 2 + 1),
            "x": ("row", xy[0], {"units": of_x}),
            "y": ("row", xy[1], {"units": of_y}),
        },
        {"state": [1, 2], "id": ("row", ids), "sequence": ("row", np.unique(ids, False, True)[1])},
        {"n_states": 2},
    )


def herd(count):
    """Animals that lie far apart, and range ever more widely."""
    xy = np.hstack([50 * 1.5 ** (k % 12) * WALK + 1e4 * k + 5e6 for k in range(count)])
    return walked(xy, "m", np.repeat([f"elk {k}" for k in range(count)], 4))


def scale_bar(panel):
    """Its two ends, the metres that it claims, and any latitude that it names."""
    *_, bar = layers(panel, hv.Segments)
    ((words,),) = (each["text"] for each in layers(panel, hv.Labels))
    number, unit, latitude = re.fullmatch(r"([\d.,]+) (\w+)(?: at (.+))?", words).groups()
    x0, y0, x1, y1 = bar.array()[0]
    (left, right), (low, high) = option(panel, "xlim"), option(panel, "ylim")
    assert left < x0 < x1 < right and low < y0 == y1 < high and x1 - x0 > 0.1 * (right - left)
    return (x0, y0, x1, y1), float(number.replace(",", "")) * METRES[unit], latitude


def test_each_step_of_a_track_has_its_own_rows_state(animals):
    decoded = rhk.decode(animals)
    figure = plot.track(decoded, panels=False)
    bridges, steps, _ = layers(figure, hv.Segments)
    moved = decoded.isel(row=decoded["step"].notnull().values)
    assert option(figure, "xlabel") == "x (km)"
    lengths = np.hypot(steps["x1"] - steps["x"], steps["y1"] - steps["y"])
    np.testing.assert_allclose(1000 * lengths, moved["step"], atol=1e-6)
    np.testing.assert_array_equal(steps["state"], moved["modal"])
    assert len(bridges) == 2  # One lost fix each, and nothing from one animal to the next.
    apart = [layers(panel, hv.Segments)[1].array() for panel in plot.track(decoded)]
    np.testing.assert_array_equal(np.vstack(apart), steps.array())


def test_a_map_in_degrees_is_true_to_scale_and_crosses_the_date_line():
    figure = plot.track(walked([[179.9, -179.9, -179.8], [59.9, 60.0, 60.1]], "degrees"))
    assert option(figure, "data_aspect") == pytest.approx(2)
    assert np.ptp(option(figure, "xlim")) < 1


@pytest.mark.parametrize(
    ("units", "size"), [("m", 0.4), ("m", 1900), ("m", 7e5), ("km", 0.2), ("ft", 9000), ("", 30)]
)
def test_the_scale_bar_is_as_long_as_it_says(units, size):
    figure = plot.track(walked(size * WALK + 1000, units))
    (x0, _, x1, _), claimed, _ = scale_bar(figure)
    steps = layers(figure, hv.Segments)[0]
    metres_per_unit = size * METRES[units or "units"] / (steps["x1"].max() - steps["x"].min())
    assert (x1 - x0) * metres_per_unit == pytest.approx(claimed)


@pytest.mark.parametrize(
    ("corner", "size", "named"),
    [
        ((10, 0), 0.001, None),
        ((179.9, -55), 0.3, None),
        ((-20, 78), 0.1, None),
        ((160, 30), 40, "{:.0f}°N"),
        ((0, -89.9), 0.5, "{:.2f}°S"),
    ],
)
def test_a_scale_bar_in_degrees_is_right_on_the_ground(corner, size, named):
    east, north = size * WALK + np.transpose([corner])
    decoded = walked([(east + 180) % 360 - 180, north], "degrees")
    ends, claimed, latitude = scale_bar(plot.track(decoded))
    assert Geod(ellps="WGS84").inv(*ends)[2] == pytest.approx(claimed, rel=0.005)
    assert latitude == (named and named.format(abs(ends[1])))


def test_the_reports_map_has_true_scale_bars_and_no_latitude():
    xy = np.hstack([0.01 * WALK, 0.1 * WALK + 0.2]) + [[131], [-64]]
    decoded = walked(xy, "degrees", np.repeat(["a", "b"], 4))
    for panel, own in zip(plot.track(from_first_fix(decoded)), np.hsplit(xy, 2), strict=True):
        (x0, _, x1, _), claimed, latitude = scale_bar(panel)
        start, end = layers(panel, hv.Segments)[0].array()[0, :4].reshape(2, 2)
        by_the_bar = np.hypot(*(end - start)) / (x1 - x0) * claimed
        assert by_the_bar == pytest.approx(Geod(ellps="WGS84").inv(*own.T[:2].flat)[2], rel=1e-3)
        assert latitude is None


def test_panels_are_chosen_by_id_and_a_crowd_shares_one_map():
    crowd = herd(100)
    assert option(plot.track(crowd), "title").startswith("Tracks of 100 animals")
    chosen = plot.track(crowd, id=["elk 70", "elk 3"], rows=slice(0, 3))
    assert [option(panel, "title") for panel in chosen] == ["elk 70", "elk 3"]
    assert [len(layers(panel, hv.Segments)[0]) for panel in chosen] == [2, 2]
    assert option(plot.track(crowd, id="elk 3"), "title").endswith("state: elk 3")
    lost = herd(2).assign(x=lambda rows: rows["x"].where(rows["id"] == "elk 1"))
    assert isinstance(plot.track(lost), hv.Overlay)
    with pytest.raises(ValueError, match="No row has the id 'moose'"):
        plot.track(crowd, id=["elk 3", "moose"])


@pytest.mark.usefixtures("no_logged_warnings")
def test_a_layer_lies_over_every_panel_and_each_keeps_its_own_ground():
    maps = plot.track(herd(2))
    rendered = hv.render(maps * hv.Points([(5000, 5000)]), backend="bokeh")
    ranges = {(each.x_range.start, each.x_range.end) for each in rendered.select({"type": Plot})}
    assert ranges == {option(panel, "xlim") for panel in maps}
    assert sum(each.visible and bool(each.items) for each in rendered.select({"type": Legend})) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("count", "width"), [(1, 3.3), (4, 3.3), (12, 6.7), (100, 6.7)])
def test_saved_maps_are_to_scale_and_fill_their_page(count, width):
    page = assert_tidy(plot.track(herd(count)), width)
    assert len(page.axes) == (count if count < 100 else 1)
    for axes in page.axes:
        across, down = np.diff(axes.transData.transform([(0, 0), (1, 1)]), axis=0)[0]
        assert across == pytest.approx(down, rel=1e-6)
        assert axes.get_position().bounds == pytest.approx(
            axes.get_position(True).bounds, abs=0.006
        )
    assert sum(axes.bbox.size.prod() for axes in page.axes) > 0.3 * page.bbox.size.prod()


def test_a_cropped_map_is_saved_with_a_whole_scale_bar():
    figure = plot.track(walked(1000 * WALK, "m")).opts(xlim=(100, 500), ylim=(400, None))
    (axes,) = drawn(figure).axes
    (words,), ((start, level), (end, _)) = axes.texts, axes.collections[-1].get_segments()[0]
    assert (words.get_text(), end - start) == ("100 m", pytest.approx(100))
    assert axes.get_xlim() == (100, 500) and start > 100 and 400 < level < axes.get_ylim()[1]
