"""One description of a plot's look, turned into options for both Bokeh and Matplotlib."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib import dates

from .backends import prepare_notebook
from .palette import INK
from .text import literal

WIDTH, HALF_WIDTH, HEIGHT = 760, 490, 300
PIXELS_PER_INCH = 100
_POINTS_PER_PIXEL = 72 / PIXELS_PER_INCH
_MARKERS = {"circle": "o", "square": "s", "diamond": "D"}
_PLAIN_TICK = "%.10g"
_LEGEND_ROW = 19  # pixels
_MARGINS = (115, 85)  # pixels that axes, tools and title take from the width and the height

Options = dict[str, Any]
Ticks = Sequence[tuple[float, str]]
Hover = Sequence[tuple[str, str]]


def styled(element: Any, bokeh: Options, matplotlib: Options, hover: Hover = ()) -> Any:
    """Give an element its options. `hover` pairs our own words with fields, never users' text."""
    shared = {"axiswise": True, "show_legend": bool(element.label)}
    if hover:
        bokeh = bokeh | {"hover_tooltips": list(hover)}
    element.opts(backend="bokeh", **shared | bokeh)
    return element.opts(backend="matplotlib", **shared | matplotlib)


def scale(colors: Any, low: float, high: float, by: str) -> Options:
    """Return the options that colour an element by its dimension `by`."""
    return {"color": by, "cmap": colors, "clim": (low, high), "show_legend": False}


def _coloring(color: str | Options) -> Options:
    return {"color": color} if isinstance(color, str) else color


def line(
    element: Any,
    color: str | Options,
    width: float = 2,
    dash: str = "solid",
    alpha: float = 1,
    hover: Hover = (),
) -> Any:
    """Style a curve, a path or segments."""
    shared = _coloring(color) | {"alpha": alpha}
    dashes = {} if dash == "solid" else {"linestyle": dash}
    return styled(
        element,
        shared | {"line_width": width, "line_dash": dash},
        shared | {"linewidth": width * _POINTS_PER_PIXEL} | dashes,
        hover,
    )


def dots(
    element: Any,
    color: str | Options,
    size: float = 6,
    marker: str = "circle",
    alpha: float = 1,
    edge: str | None = None,
    hover: Hover = (),
) -> Any:
    """Style points."""
    shared = _coloring(color) | {"alpha": alpha}
    outline = {"edgecolors": edge, "linewidth": 0.8} if edge else {"linewidth": 0}
    area = (size * _POINTS_PER_PIXEL) ** 2 / (2 if marker == "diamond" else 1)
    return styled(
        element,
        shared | {"size": size, "marker": marker, "line_color": edge},
        shared | {"s": area, "marker": _MARKERS[marker]} | outline,
        hover,
    )


def fill(element: Any, color: str | Options, alpha: float = 1, hover: Hover = ()) -> Any:
    """Style an area, a histogram or rectangles, without an outline."""
    shared = _coloring(color) | {"alpha": alpha}
    face = {"facecolor": color} if isinstance(color, str) else {}
    return styled(element, shared | {"line_color": None}, shared | face | {"linewidth": 0}, hover)


def words(labels: hv.Labels, color: str = INK, size: float = 9, backed: bool = False) -> hv.Labels:
    """Style text of `size` points, on a white ground if it is `backed`."""
    ground = {"background_fill_color": "white", "background_fill_alpha": 0.8} if backed else {}
    return styled(
        labels,
        {"text_color": color, "text_font_size": f"{size}pt"} | ground,
        {"color": color, "size": size * 0.9, "hooks": [partial(_finish_words, backed)]},
    )


def _finish_words(backed: bool, plot: Any, labels: hv.Labels) -> None:
    for text in plot.handles["artist"]:
        text.set_parse_math(False)
        if backed:
            text.set_bbox({"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5})


def key(label: str, color: str, like: Any, marker: str = "square", edge: str | None = None) -> Any:
    """Return a legend entry that draws nothing, on the axes of the element `like`."""
    x, y = like.dimensions()[:2]
    nowhere = (like.dimension_values(0)[:1], [np.nan] * min(len(like), 1))
    return dots(
        hv.Scatter(nowhere, x, y, label=label),
        color,
        9 if marker == "square" else 7,
        marker,
        edge=edge,
    )


def whole_ticks(low: int, high: int, most: int = 20) -> Ticks:
    """Return ticks at whole numbers, all of them if there is room."""
    step = next(s for s in (1, 2, 5, 10, 20, 50, 100, high) if (high - low + 1) / s <= most)
    return [(n, str(n)) for n in range(low, high + 1) if n % step == 0]


def panel(
    layers: Sequence[Any],
    title: str,
    *,
    width: int = WIDTH,
    height: int = HEIGHT,
    legend: str = "right",
    x: hv.Dimension | None = None,
    y: hv.Dimension | None = None,
    xticks: Ticks | None = None,
    yticks: Ticks | None = None,
    linked: bool = False,
    **both: Any,
) -> hv.Overlay:
    """Overlay layers on one pair of axes.

    Parameters
    ----------
    width, height
        In pixels, with the axes and the legend.
    legend
        "right" is beside the axes; a corner, such as "top_right", is within them.
    x, y
        By default the first layer's first two dimensions.
    linked
        Whether to zoom together with other plots of the same dimension.
    both
        Further options that both back ends take.
    """
    prepare_notebook()
    first = layers[0]
    x, y = x or first.dimensions()[0], y or first.dimensions()[1]
    entries = list(dict.fromkeys(layer.label for layer in layers if layer.label))
    columns = math.ceil(len(entries) * _LEGEND_ROW / (height - _MARGINS[1])) or 1
    beside = columns * (45 + 6 * max(map(len, entries))) if entries and legend == "right" else 0
    inner = (max(width - beside - _MARGINS[0], 200), height - _MARGINS[1])

    frames: dict[str, Options] = {
        "bokeh": {
            "width": width,
            "height": height,
            "toolbar": "right",
            "autohide_toolbar": True,
            "default_tools": ["pan", "box_zoom", "wheel_zoom", "save", "reset"],
            "active_tools": ["box_zoom"],
            "fontsize": {"title": "10.5pt", "labels": "10pt", "ticks": "9pt"},
        },
        "matplotlib": {
            "aspect": "auto",
            "show_frame": False,
            "fontsize": {"title": 10, "labels": 9, "ticks": 8, "legend": 8},
        },
    }
    if "data_aspect" in both:
        del frames["bokeh"]["width"], frames["bokeh"]["height"], frames["matplotlib"]["aspect"]
        frames["bokeh"]["frame_width"] = inner[0]
    for side in "xy":
        if side == "x" and first.dimension_values(0).dtype.kind == "M":
            frames["matplotlib"]["xformatter"] = dates.ConciseDateFormatter(dates.AutoDateLocator())
        else:
            frames["bokeh"][f"{side}formatter"] = _PLAIN_TICK
    own: dict[str, Options] = {
        "bokeh": _bokeh_legend(legend, columns) | {"shared_axes": linked},
        "matplotlib": _matplotlib_legend(legend, columns)
        | {"fig_inches": (inner[0] / 0.7 / PIXELS_PER_INCH, inner[1] / 0.7 / PIXELS_PER_INCH)},
    }

    if "data_aspect" in both:  # Bokeh warns of a fixed size that gives only the frame's.
        own["bokeh"]["backend_opts"]["plot.sizing_mode"] = None

    if xticks is None and both.get("logx") and "xlim" in both:
        xticks = _log_ticks(*both["xlim"])
    overlay = hv.Overlay(list(layers))
    for backend, frame in frames.items():
        frame |= both | {
            # HoloViews takes a title for a format string.
            "title": literal(title, backend).replace("{", "{{").replace("}", "}}"),
            "xlabel": literal(x.pprint_label, backend),
            "ylabel": literal(y.pprint_label, backend),
        }
        for name, ticks in (("xticks", xticks), ("yticks", yticks)):
            if ticks is not None:
                frame[name] = [(_tick(at), literal(text, backend)) for at, text in ticks]
        # Composing with * makes a new overlay, which takes its frame from the first layer.
        first.opts(backend=backend, **frame)
        names = {entry: literal(entry, backend) for entry in entries if backend != "bokeh"}
        overlay.opts(
            backend=backend, show_legend=bool(entries), legend_labels=names, **frame | own[backend]
        )
    return overlay


def _log_ticks(low: float, high: float) -> Ticks | None:
    """Mark 1, 2 and 5 on a short log axis, where Bokeh would space its ticks as on a linear one."""
    if not (low > 0 and 4 < high / low < 300):
        return None
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    marks = (float(f"{digit}e{power}") for power in powers for digit in (1, 2, 5))
    return [(mark, _PLAIN_TICK % mark) for mark in marks if low <= mark <= high]


def _tick(position: float) -> float:
    """Bokeh finds the label of a whole position only under an integer."""
    return int(position) if position % 1 == 0 else float(position)


def _bokeh_legend(position: str, columns: int) -> Options:
    look = {
        "border_line_color": None,
        "label_text_font_size": "9pt",
        "click_policy": "none",
        "glyph_height": 16,
        "label_height": 16,
        "spacing": 3,
        "padding": 4,
        "margin": 6,
    }
    return {
        "legend_position": position,
        "legend_cols": columns if columns > 1 else 0,
        "legend_opts": look | ({"location": "top_left"} if position == "right" else {}),
        "backend_opts": {
            "plot.output_backend": "canvas",
            "plot.toolbar.logo": None,
            "plot.outline_line_color": None,
            "xaxis.minor_tick_line_color": None,
            "yaxis.minor_tick_line_color": None,
            "xaxis.axis_label_text_font_style": "normal",
            "yaxis.axis_label_text_font_style": "normal",
        },
    }


def _matplotlib_legend(position: str, columns: int) -> Options:
    place: Options = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    if position != "right":
        place = {"loc": position.replace("top_", "upper ").replace("bottom_", "lower ")}
    look = {"edgecolor": "none", "handlelength": 1.5, "columnspacing": 1}
    return {"legend_cols": columns, "legend_opts": place | look}


def grid(panels: Sequence[hv.Overlay], columns: int = 2) -> Any:
    """Lay panels out in rows, or return the only one."""
    if len(panels) == 1:
        return panels[0]
    layout = hv.Layout(list(panels)).cols(columns)
    sizes = panels[0].opts.get(backend="bokeh", defaults=False).kwargs
    inches = (
        min(columns, len(panels)) * sizes.get("width", WIDTH) / PIXELS_PER_INCH,
        math.ceil(len(panels) / columns) * sizes.get("height", HEIGHT) / PIXELS_PER_INCH,
    )
    layout.opts(backend="bokeh", toolbar="right", autohide_toolbar=True, title="")
    return layout.opts(
        backend="matplotlib",
        sublabel_format="",
        title="",
        fig_inches=inches,
        hspace=0.3,
        vspace=0.45,
    )
