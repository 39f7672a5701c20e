"""One description of a plot's look, turned into options for both Bokeh and Matplotlib."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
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
MARGINS = (115, 85)  # pixels that axes, tools and title take from the width and the height

Options = dict[str, Any]
Ticks = Sequence[tuple[float, str]]
Hover = Sequence[tuple[str, str]]
Columns = tuple | np.ndarray
Color = str | Options  # a colour, or a `scale`

_BOKEH_FRAME = {
    "toolbar": "right",
    "autohide_toolbar": True,
    "default_tools": ["pan", "box_zoom", "wheel_zoom", "save", "reset"],
    "active_tools": ["box_zoom"],
    "fontsize": {"title": "10.5pt", "labels": "10pt", "ticks": "9pt"},
}
_MATPLOTLIB_FRAME = {
    "show_frame": False,
    "fontsize": {"title": 9, "labels": 8.5, "ticks": 8, "legend": 8},
}


@dataclass
class Panel:
    """One pair of axes, on which layers are drawn from back to front.

    Each mark takes its columns, among which a number stands for a constant column. Further
    `values` name the columns that a hover or a `scale` reads.
    """

    x: hv.Dimension
    y: hv.Dimension
    width: int = WIDTH  # in pixels, with the axes and the legend
    height: int = HEIGHT
    is_plane: bool = False  # whether y is a coordinate like x, and not a function of it
    layers: list[Any] = field(default_factory=list)

    def add(self, element: Any, bokeh: Options, matplotlib: Options, hover: Hover = ()) -> None:
        """Draw any element. `hover` pairs words with fields. Only the words may be users' text."""
        shared = {"axiswise": True, "show_legend": bool(element.label)}
        if hover:
            bokeh = bokeh | {"hover_tooltips": list(hover)}
        element.opts(backend="bokeh", **shared | bokeh)
        self.layers.append(element.opts(backend="matplotlib", **shared | matplotlib))

    def curve(
        self,
        xy: Columns,
        color: str,
        width: float = 2,
        dash: str = "solid",
        alpha: float = 1,
        label: str = "",
        hover: Hover = (),
        **values: Any,
    ) -> None:
        """Draw a line through points."""
        element = hv.Curve(_columns(xy, values), self.x, [self.y, *values], label=label)
        self.add(element, *_stroke(color, width, dash, alpha), hover)

    def segments(
        self, ends: Columns, color: Color, width: float = 2, alpha: float = 1, **values: Any
    ) -> None:
        """Draw separate lines, each from (x, y) to (x1, y1)."""
        element = hv.Segments(_columns(ends, values), [self.x, self.y, "x1", "y1"], list(values))
        self.add(element, *_stroke(color, width, "solid", alpha))

    def dots(
        self,
        xy: Columns,
        color: Color,
        size: float = 6,
        marker: str = "circle",
        alpha: float = 1,
        edge: str | None = None,
        label: str = "",
        hover: Hover = (),
        **values: Any,
    ) -> None:
        """Draw points."""
        if self.is_plane:
            element = hv.Points(_columns(xy, values), [self.x, self.y], list(values), label=label)
        else:
            element = hv.Scatter(_columns(xy, values), self.x, [self.y, *values], label=label)
        shared = _coloring(color, alpha)
        outline = {"edgecolors": edge, "linewidth": 0.8} if edge else {"linewidth": 0}
        area = (size * _POINTS_PER_PIXEL) ** 2 / (2 if marker == "diamond" else 1)
        bokeh = shared | {"size": size, "marker": marker, "line_color": edge}
        self.add(element, bokeh, shared | {"s": area, "marker": _MARKERS[marker]} | outline, hover)

    def fill(self, element: Any, color: Color, alpha: float = 1, hover: Hover = ()) -> None:
        """Draw an area, a histogram or rectangles, without an outline."""
        shared = _coloring(color, alpha)
        face = {"facecolor": color} if isinstance(color, str) else {}
        self.add(element, shared | {"line_color": None}, shared | face | {"linewidth": 0}, hover)

    def band(self, outline: Columns, color: str, alpha: float = 1, label: str = "") -> None:
        """Fill the area that an outline of (x, lower, upper) encloses."""
        area = hv.Area(_columns(outline, {}), self.x, [self.y, "upper"], label=label)
        self.fill(area, color, alpha)

    def words(
        self,
        placed: Any,
        color: str = INK,
        size: float = 9,
        backed: bool = False,
        align: str = "center",
    ) -> None:
        """Write each (x, y, text) in `size` points, on a white ground if it is `backed`."""
        ground = {"background_fill_color": "white", "background_fill_alpha": 0.8} if backed else {}
        hooks = [partial(_finish_words, backed)]
        self.add(
            hv.Labels(placed, [self.x, self.y], "text"),
            {"text_color": color, "text_font_size": f"{size}pt", "text_align": align} | ground,
            {"color": color, "size": size * 0.9, "horizontalalignment": align, "hooks": hooks},
        )

    def key(self, label: str, color: str, marker: str = "square", edge: str | None = None) -> None:
        """Add a legend entry that draws nothing. It borrows an x, to leave the axis as it is."""
        nowhere = (max(self.layers, key=len).dimension_values(0)[:1], np.nan)
        self.dots(nowhere, color, 9 if marker == "square" else 7, marker, edge=edge, label=label)
        self.layers[-1].opts(backend="bokeh", legend_position="right")  # This outlasts a *.

    def framed(
        self,
        title: str,
        *,
        legend: str = "right",
        xticks: Ticks | None = None,
        yticks: Ticks | None = None,
        slanted: bool = False,
        linked: bool = False,
        frame_size: tuple[int, int] | None = None,
        **both: Any,
    ) -> hv.Overlay:
        """Return the layers as one plot.

        Parameters
        ----------
        legend
            "right" is beside the axes; a corner, such as "top_right", is within them.
        slanted
            Whether to turn the labels of `xticks`, and make room for them.
        linked
            Whether to zoom together with other plots of the same dimension.
        frame_size
            The pixels within the axes, for a map, whose shape must not depend on its labels.
        both
            Further options that both back ends take.
        """
        prepare_notebook()
        first, height = self.layers[0], frame_size[1] + MARGINS[1] if frame_size else self.height
        if slanted:
            height, both["xrotation"] = height + 5 * longest_label(xticks), 60
        if xticks is None and both.get("logx") and "xlim" in both:
            xticks = _log_ticks(*both["xlim"])
        entries = list(dict.fromkeys(layer.label for layer in self.layers if layer.label))
        columns = math.ceil(len(entries) * _LEGEND_ROW / (height - MARGINS[1])) or 1
        beside = columns * (45 + 6 * max(map(len, entries))) if entries and legend == "right" else 0
        inner = frame_size or (max(self.width - beside - MARGINS[0], 200), height - MARGINS[1])

        bokeh: Options = _BOKEH_FRAME | {"yformatter": _PLAIN_TICK}
        bokeh_own: Options = _bokeh_legend(legend, columns) | {"shared_axes": linked}
        inches = tuple(pixels / 0.7 / PIXELS_PER_INCH for pixels in inner)
        matplotlib: Options = _MATPLOTLIB_FRAME | {"fig_inches": inches}
        matplotlib_own = _matplotlib_legend(legend, columns)
        if frame_size:
            bokeh["frame_width"] = inner[0]  # The height follows from the limits.
            bokeh |= {"xticks": max(3, inner[0] // 90), "yticks": max(3, inner[1] // 70)}
            # Bokeh warns of a fixed size that gives only the frame's.
            bokeh["backend_opts"] = bokeh_own.pop("backend_opts") | {"plot.sizing_mode": None}
        else:
            bokeh |= {"width": self.width, "height": height}
            matplotlib["aspect"] = "auto"
        if first.dimension_values(0).dtype.kind == "M":
            matplotlib["xformatter"] = dates.ConciseDateFormatter(dates.AutoDateLocator())
        else:
            bokeh["xformatter"] = _PLAIN_TICK

        overlay = hv.Overlay(self.layers)
        looks = {"bokeh": (bokeh, bokeh_own), "matplotlib": (matplotlib, matplotlib_own)}
        for backend, (frame, own) in looks.items():
            frame |= both | {
                # HoloViews takes a title for a format string.
                "title": literal(title, backend).replace("{", "{{").replace("}", "}}"),
                "xlabel": literal(self.x.pprint_label, backend),
                "ylabel": literal(self.y.pprint_label, backend),
            }
            for name, ticks in (("xticks", xticks), ("yticks", yticks)):
                if ticks is not None:
                    frame[name] = [(_tick(at), literal(text, backend)) for at, text in ticks]
            # Composing with * makes a new overlay, which takes its frame from the first layer.
            first.opts(backend=backend, **frame)
            names = {entry: literal(entry, backend) for entry in entries if backend != "bokeh"}
            own |= {"show_legend": bool(entries), "legend_labels": names}
            overlay.opts(backend=backend, **frame | own)
        return overlay


def _columns(coordinates: Columns, values: Options) -> tuple[np.ndarray, ...]:
    return tuple(map(np.array, np.broadcast_arrays(*coordinates, *values.values())))


def _coloring(color: Color, alpha: float) -> Options:
    return ({"color": color} if isinstance(color, str) else color) | {"alpha": alpha}


def _stroke(color: Color, width: float, dash: str, alpha: float) -> tuple[Options, Options]:
    shared, dashes = _coloring(color, alpha), {} if dash == "solid" else {"linestyle": dash}
    bokeh = shared | {"line_width": width, "line_dash": dash}
    return bokeh, shared | {"linewidth": width * _POINTS_PER_PIXEL} | dashes


def _finish_words(backed: bool, plot: Any, labels: hv.Labels) -> None:
    for text in plot.handles["artist"]:
        text.set_parse_math(False)
        if backed:
            text.set_bbox({"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5})


def scale(colors: Any, low: float, high: float, by: str) -> Options:
    """Return the options that colour an element by its dimension `by`."""
    return {"color": by, "cmap": colors, "clim": (low, high), "show_legend": False}


def dodge(slot: int, count: int, room: float) -> float:
    """Return the offset of one of `count` marks that stand side by side within `room`."""
    return room * ((slot + 0.5) / count - 0.5)


def longest_label(ticks: Ticks | None) -> int:
    """Return the most characters that any tick has."""
    return max((len(text) for _, text in ticks or ()), default=0)


def whole_ticks(low: int, high: int, most: int = 20) -> Ticks:
    """Return ticks at whole numbers, all of them if there is room."""
    step = next(s for s in (1, 2, 5, 10, 20, 50, 100, high) if (high - low + 1) / s <= most)
    return [(n, str(n)) for n in range(low, high + 1) if n % step == 0]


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


def options_of(plot: Any, backend: str = "bokeh") -> Options:
    """Return the options of the frame that a plot was given for one back end."""
    return dict(hv.Store.lookup_options(backend, plot, "plot").kwargs)


def grid(panels: Sequence[hv.Overlay], columns: int = 1) -> Any:
    """Lay panels out in rows, or return the only one. No legend repeats an earlier one."""
    if len(panels) == 1:
        return panels[0]
    explained: set[str] = set()
    # The first row goes from the right, so that a legend stands beside the figure and not in it.
    for panel in [*panels[:columns][::-1], *panels[columns:]]:
        entries = {layer.label for layer in panel if layer.label}
        if entries <= explained:  # A saved page has a rule of its own.
            panel.opts(backend="bokeh", show_legend=False)
        explained |= entries
    layout = hv.Layout(list(panels)).cols(columns)
    return layout.opts(backend="bokeh", toolbar="right", autohide_toolbar=True)
