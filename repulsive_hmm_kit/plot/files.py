"""Figures for a manuscript, drawn by Matplotlib and so without a browser."""

import io
import os
from pathlib import Path
from typing import Any

import holoviews as hv
import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..support.arguments import positive_number
from ..support.atomic import writable, write_whole
from .style import HEIGHT, PIXELS_PER_INCH, WIDTH, options_of

# Without a date, the same figure gives the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
# Journals ask for TrueType fonts in a PDF.
_SETTINGS: Any = {"pdf.fonttype": 42, "svg.hashsalt": "repulsive_hmm_kit", "path.snap": False}
_MOST_SHAPES = 5000  # in one layer, beyond which a vector file holds it as an image
_MOST_CORNERS = 1500  # of one area, likewise: viewers widen thin bouts until a lane looks full


def save(
    figure: Any,
    path: str | os.PathLike[str],
    *,
    width: float | None = None,
    height: float | None = None,
    dpi: float = 300,
) -> None:
    """Write a plot, or a layout of plots, as PNG, SVG or PDF. No browser is needed.

    Matplotlib draws it, so restyle it first with ``.opts(..., backend="matplotlib")``. A title,
    axis labels and limits that were set for Bokeh are carried over.

    Parameters
    ----------
    figure : HoloViews object
    path : path
        Its ending chooses the format. An earlier figure of that name is replaced.
    width, height : float, optional
        In inches. By default the plot has the size that it has on screen, at 100 pixels an inch;
        with `width` alone it keeps its height. Text keeps its size of 8 to 10 points.
    dpi : float
        The resolution of a PNG, and of very dense layers in an SVG or PDF.
    """
    target = Path(path).expanduser()
    form = target.suffix.lower().removeprefix(".")
    if form not in _METADATA:
        raise ValueError(
            f"{target.name} must end in .png, .svg or .pdf. For a page that can be zoomed, use "
            "holoviews.save(figure, 'name.html', resources='inline')."
        )
    writable(target)
    dpi, content = positive_number("dpi", dpi), io.BytesIO()
    with mpl.rc_context(_SETTINGS):
        drawn(figure, width, height).savefig(
            content, format=form, dpi=dpi, metadata=_METADATA[form]
        )
    write_whole(target, content.getvalue())


def drawn(figure: Any, width: float | None = None, height: float | None = None) -> Figure:
    """Draw each panel on axes that Matplotlib itself fits to the page."""
    if not isinstance(figure, hv.Element | hv.Overlay | hv.NdOverlay | hv.Layout):
        raise TypeError(
            f"figure must be a plot, such as plot.p_states(posterior), or several joined with * "
            f"or +, not {type(figure).__name__}."
        )
    is_layout = isinstance(figure, hv.Layout)
    n_rows, n_columns = figure.shape if is_layout else (1, 1)
    panels = list(figure) if is_layout else [figure]
    widths, heights = [0.0] * n_columns, [0.0] * n_rows
    for index, each in enumerate(panels):
        row, column = divmod(index, n_columns)
        across, down = _inches(each)
        widths[column], heights[row] = max(widths[column], across), max(heights[row], down)
    size = (
        sum(widths) if width is None else positive_number("width", width),
        sum(heights) if height is None else positive_number("height", height),
    )
    page = Figure(size, layout="constrained")
    FigureCanvasAgg(page)
    cells = page.add_gridspec(n_rows, n_columns, height_ratios=heights)
    for index, each in enumerate(panels):
        if not isinstance(each, hv.Empty):
            _draw_panel(each, page, page.add_subplot(cells[divmod(index, n_columns)]))
    return page


def _first_options(panel: Any) -> dict[str, Any]:
    return options_of(next(iter(panel))) if isinstance(panel, hv.Overlay) else {}


def _inches(panel: Any) -> tuple[float, float]:
    options = _first_options(panel) | options_of(panel)
    if frame := options.get("frame_width"):
        return (frame + 170) / PIXELS_PER_INCH, (0.75 * frame + 70) / PIXELS_PER_INCH
    across, down = options.get("width") or WIDTH, options.get("height") or HEIGHT
    return across / PIXELS_PER_INCH, down / PIXELS_PER_INCH


def _restyled(panel: Any) -> Any:
    """Carry over what the user changed for Bokeh: there the overlay and its first layer differ."""
    own, first = options_of(panel), _first_options(panel)
    changed = {
        name: own[name]
        for name in ("title", "xlabel", "ylabel", "xlim", "ylim", "logx", "logy")
        if name in own and own[name] != first.get(name)
    }
    return panel.opts(backend="matplotlib", clone=True, **changed) if changed else panel


def _draw_panel(panel: Any, page: Figure, axes: Any) -> None:
    plot = hv.renderer("matplotlib").get_plot(_restyled(panel), fig=page, axis=axes)
    if not plot.data_aspect and plot.aspect == "square":  # HoloViews' default would waste the page.
        axes.set_aspect("auto")
    axes.title.set_wrap(True)
    for layer in plot.traverse(lambda each: each):
        # HoloViews puts a colour bar at a fixed place, which the layout would not respect.
        if (bar := layer.handles.pop("cax", None)) is not None and bar in page.axes:
            label = bar.get_ylabel()
            bar.remove()
            scale = page.colorbar(layer.handles["artist"], ax=axes)
            scale.set_label(label, size=9)
            scale.ax.tick_params(labelsize=8)
    for marks in axes.collections:
        shapes = max(len(marks.get_offsets()), len(marks.get_paths()))
        corners = max((len(path) for path in marks.get_paths()), default=0)
        if shapes > _MOST_SHAPES or corners > _MOST_CORNERS:
            marks.set_rasterized(True)
