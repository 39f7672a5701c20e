"""Drawing a HoloViews plot or layout with Matplotlib, as its options ask."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import matplotlib as mpl
import numpy as np
from holoviews.core.util import int_to_alpha, int_to_roman
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from ..support.arguments import positive_number
from ..support.wording import listed
from .fonts import supply_fonts
from .page import LEAST, Cell, TooNarrow, arrange
from .scale_bars import has_scale_bar, with_scale_bar_in_view
from .style import HEIGHT, MARGINS, PIXELS_PER_INCH, WIDTH, Options, options_of

_SETTINGS: Any = {
    "font.size": 8,  # These sizes are for a user's own plots, which should match ours.
    "axes.labelsize": 8.5,
    "axes.titlesize": 9,
    "axes.titlepad": 7.5,
    "text.hinting": "no_hinting",  # Text is then as long in a PNG as in a PDF.
    "axes.formatter.useoffset": False,  # It would take the first digits off coordinates.
    "axes.formatter.limits": (-5, 9),
}
_CARRIED = ("title", "xlabel", "ylabel", "xlim", "ylim", "logx", "logy")  # from Bokeh's options
_OF_A_LAYOUT = re.compile(
    "title|show_title|fontsize|fontscale|transpose|tight|[hv]space|sublabel_.*"
    "|fig_(inches|size|alpha|rcparams)"
)
_LETTERED = re.compile(r"\(?[A-Za-z][).:] ")
_UNCHOSEN = 4  # the columns of a layout on which `cols` was not called
_NARROWEST, _NARROWEST_SHARE = 1.5, 0.4  # of a panel: in inches, and of its width on screen
_NARROWEST_MAP = 1.05  # inches
_SMALL_MAP = 2.0  # inches, beneath which the coordinates would take the room of the track
_NARROWEST_AXES = 0.7  # inches, beneath which one column fewer is tried
_MOST_SHAPES = 5000  # in one layer, beyond which a vector file holds it as an image
_MOST_CORNERS = 1500  # of one area, likewise: viewers widen thin bouts until a lane looks full

Size = tuple[float | None, float | None]


def settings_for(figure: Any) -> Any:
    """Return Matplotlib's settings for a figure, some of which it reads only as it writes."""
    if not isinstance(figure, hv.Element | hv.Overlay | hv.NdOverlay | hv.Layout):
        raise TypeError(
            f"figure must be a plot, such as plot.p_states(posterior), or several joined with * "
            f"or +, not {type(figure).__name__}."
        )
    return _SETTINGS | options_of(figure, "matplotlib").get("fig_rcparams", {})


def drawn(figure: Any, width: float | None = None, height: float | None = None) -> Figure:
    """Return a plot or a layout on a page of its own."""
    settings = settings_for(figure)
    options = _page_options(figure)
    if all(isinstance(each, hv.Empty) for each in _panels(figure)):
        raise ValueError("This layout has no plots in it.")
    zoom = options.get("fig_size", 100) / 100
    asked = options.get("fig_inches")
    across, down = asked if isinstance(asked, tuple | list) else (asked, None)
    width = across and zoom * across if width is None else positive_number("width", width)
    height = down and zoom * down if height is None else positive_number("height", height)
    columns = _columns(figure, width)
    with mpl.rc_context(settings):
        while columns > 1 and not options.get("transpose"):
            try:
                return _page(figure, columns, (width, height), options, _NARROWEST_AXES)
            except TooNarrow:
                columns -= 1
        return _page(
            figure, figure.shape[1] if options.get("transpose") else 1, (width, height), options
        )


def _page(
    figure: Any, columns: int, size: Size, options: Options, narrowest: float = LEAST
) -> Figure:
    panels = _panels(figure)
    order = -1 if options.get("transpose") else 1
    places = [divmod(index, columns)[::order] for index in range(len(panels))]
    n_rows, n_columns = (int(last) + 1 for last in np.max(places, axis=0))
    widths = np.zeros(n_columns)
    np.maximum.at(widths, [column for _, column in places], [_on_screen(p)[0] for p in panels])
    page = Figure((size[0] or options.get("fig_size", 100) / 100 * widths.sum(), 3), dpi=200)
    FigureCanvasAgg(page)
    page.patch.set_alpha(options.get("fig_alpha"))
    cells = [
        _cell(panel, page, row, column, options)
        for panel, (row, column) in zip(panels, places, strict=True)
        if not isinstance(panel, hv.Empty)
    ]
    plots = [panel for panel in panels if not isinstance(panel, hv.Empty)]
    if order == 1 and not isinstance(panels[-1], hv.Empty) and cells[-1].aspect == "auto":
        cells[-1].last_column = n_columns - 1  # The last plot fills its row.
    title = None
    if isinstance(figure, hv.Layout):
        title = _title(page, figure, options)
        _letter([cell.axes for cell in cells], options)
    supply_fonts(page)
    if n_columns > 1 and page.get_figwidth() / n_columns < _SMALL_MAP:
        for panel, cell in zip(plots, cells, strict=True):
            if has_scale_bar(panel):
                cell.drop_coordinates()
    spaces = options.get("hspace"), options.get("vspace")
    arrange(page, cells, (n_rows, n_columns), size[1], title, spaces, narrowest)
    return page


def _panels(figure: Any) -> list[Any]:
    return list(figure) if isinstance(figure, hv.Layout) else [figure]


def _changed(panel: Any, backend: str) -> Options:
    """Return the options that the user gave a panel: in those its first layer differs from it."""
    own = options_of(panel, backend)
    first = options_of(next(iter(panel)), backend) if isinstance(panel, hv.Overlay) else {}
    return {name: value for name, value in own.items() if not _is_same(value, first.get(name))}


def _is_same(one: Any, other: Any) -> bool:
    return one is other or repr(one) == repr(other)


def _page_options(figure: Any) -> Options:
    options = _changed(figure, "matplotlib")
    if not isinstance(figure, hv.Layout):
        return {name: value for name, value in options.items() if name.startswith("fig_")}
    if unused := [name for name in options if not _OF_A_LAYOUT.fullmatch(name)]:
        warnings.warn(
            f"plot.save arranges a layout itself, and has no use for {listed(unused)}. For those, "
            "use holoviews.save(figure, path, backend='matplotlib').",
            stacklevel=4,
        )
    own = figure.opts.get(backend="matplotlib", defaults=False).kwargs
    if options.get("sublabel_format") == "{Alpha}" and "sublabel_format" not in own:
        del options["sublabel_format"]  # HoloViews' default, where journals mostly want (a).
    on_screen = options_of(figure)
    return {
        n: on_screen[n] for n in ("title", "show_title", "transpose") if n in on_screen
    } | options


def _on_screen(panel: Any) -> tuple[float, float]:
    """Return a panel's width and height in inches, with its text."""
    options = options_of(next(iter(panel))) if isinstance(panel, hv.Overlay) else {}
    options |= options_of(panel)
    across, down = options.get("frame_width"), options.get("frame_height")
    across = across + MARGINS[0] if across else options.get("width") or WIDTH
    down = down + MARGINS[1] if down else options.get("height") or HEIGHT
    return across / PIXELS_PER_INCH, down / PIXELS_PER_INCH


def _columns(figure: Any, width: float | None) -> int:
    """Return the layout's number of columns, or as many as the width has room for."""
    panels, columns = _panels(figure), figure.shape[1] if isinstance(figure, hv.Layout) else 1
    if not width or columns == 1:
        return columns
    narrowest = _NARROWEST_MAP if all(map(has_scale_bar, panels)) else _NARROWEST
    if figure._max_cols == _UNCHOSEN:
        widest = max(_on_screen(each)[0] for each in panels)
        narrowest = max(narrowest, _NARROWEST_SHARE * widest)
    if (most := max(int(width / narrowest), 1)) >= columns:
        return columns
    return math.ceil(len(panels) / math.ceil(len(panels) / most))  # This evens out the rows.


def _cell(panel: Any, page: Figure, row: int, column: int, options: Options) -> Cell:
    for_print = _changed(panel, "matplotlib")
    carried = {
        n: v for n, v in _changed(panel, "bokeh").items() if n in _CARRIED and n not in for_print
    }
    if "fontscale" in options:
        carried["fontscale"] = options["fontscale"]
    if carried:
        panel = panel.opts(backend="matplotlib", clone=True, **carried)
    is_cropped = bool({"xlim", "ylim"} & {*carried, *for_print})
    if is_cropped and has_scale_bar(panel):
        panel = with_scale_bar_in_view(panel)
    axes = page.add_axes((0.1, 0.1, 0.8, 0.8))
    plot = hv.renderer("matplotlib").get_plot(panel, fig=page, axis=axes)
    if not plot.data_aspect and plot.aspect == "square":  # HoloViews' default would waste the page.
        axes.set_aspect("auto")
    for layer in plot.traverse(lambda each: each):
        # HoloViews puts a colour bar at a fixed place, where it would not follow its panel.
        if (bar := layer.handles.pop("cax", None)) is not None and bar in page.axes:
            label = bar.get_ylabel()
            bar.remove()
            page.colorbar(layer.handles["artist"], axes.inset_axes((1.03, 0, 0.04, 1)), label=label)
    for text in list(axes.texts):  # Matplotlib would write those beyond the limits in the margin.
        place = text.get_transform().transform(text.get_unitless_position())
        if text.get_transform() is axes.transData and not axes.bbox.padded(1).contains(*place):
            text.remove()
    for marks in axes.collections:
        shapes = max(np.shape(marks.get_offsets())[0], len(marks.get_paths()))
        corners = max((len(path) for path in marks.get_paths()), default=0)
        if shapes > _MOST_SHAPES or corners > _MOST_CORNERS:
            marks.set_rasterized(True)
    across, down = np.maximum(_on_screen(panel) - np.divide(MARGINS, PIXELS_PER_INCH), 0.5)
    may_widen = bool(plot.data_aspect) and not is_cropped
    return Cell(axes, row, column, (across, down), may_widen)


def _title(page: Figure, layout: hv.Layout, options: Options) -> Text | None:
    group = layout.group * (layout.group != "Layout")
    words = options.get("title", "{label} {group}").strip()
    words = words.format(label=layout.label, group=group, type="Layout", dimensions="").strip()
    if not words or not options.get("show_title", True):
        return None
    size = options.get("fontsize") or {}
    size = size.get("title", 10) if isinstance(size, dict) else size
    title = page.suptitle(words, size=size)
    title.set_fontsize(float(title.get_fontsize()) * (options.get("fontscale") or 1))
    return title


def _letter(panels: Sequence[Axes], options: Options) -> None:
    """Put a letter before each title, unless the titles have theirs already."""
    is_needless = len(panels) == 1 or any(_LETTERED.match(axes.get_title()) for axes in panels)
    if not (form := options.get("sublabel_format", "" if is_needless else "({alpha})")):
        return
    skipped = options.get("sublabel_skip") or ()
    kept = [axes for number, axes in enumerate(panels, start=1) if number not in skipped]
    for number, axes in enumerate(kept, start=1 + int(options.get("sublabel_offset", 0))):
        alpha, roman = int_to_alpha(number - 1), int_to_roman(number)
        letter = form.format(
            Alpha=alpha, alpha=alpha.lower(), Roman=roman, roman=roman.lower(), numeric=number
        )
        place: Options = {"xy": (0, 1), "xycoords": axes.title, "ha": "right", "va": "top"}
        if "sublabel_position" in options:
            place = {"xy": options["sublabel_position"], "xycoords": "axes fraction"}
        elif not axes.get_title():
            place |= {"va": "bottom"}
        size = options.get("sublabel_size", axes.title.get_fontsize())
        look: Options = {"weight": "bold", "size": size, "gid": "letter", "annotation_clip": False}
        axes.annotate(letter, xytext=(-4, 0), textcoords="offset points", **place, **look)
