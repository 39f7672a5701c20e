"""Figures for a manuscript, drawn by Matplotlib and so without a browser."""

import io
import os
from pathlib import Path
from typing import Any

import matplotlib as mpl

from ..support.arguments import positive_number
from ..support.atomic import writable, write_whole
from .fonts import is_truetype
from .printing import drawn, settings_for

# Without a date, the same figure gives the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
# Journals ask for TrueType fonts in a PDF.
_SETTINGS: Any = {"pdf.fonttype": 42, "svg.hashsalt": "repulsive_hmm_kit", "path.snap": False}


def save(
    figure: Any,
    path: str | os.PathLike[str],
    *,
    width: float | None = None,
    height: float | None = None,
    dpi: float = 300,
) -> None:
    """Write a plot, or a layout of plots, as PNG, SVG or PDF. No browser is needed.

    The panels of a layout get the letters (a), (b) and so on, and one legend for the entries that
    they share. Those that would be too narrow move to the next row. Text may be in any script for
    which a font is installed.

    Matplotlib draws it, so restyle it first with ``.opts(..., backend="matplotlib")``. On a layout,
    ``sublabel_format="{Alpha}"`` gives capital letters, and ``""`` none. Titles, axis labels and
    limits that were set for Bokeh are carried over.

    Parameters
    ----------
    figure : HoloViews object
    path : path
        Its ending chooses the format. An earlier figure of that name is replaced.
    width, height : float, optional
        In inches: a journal's column is about 3.3 wide, and its page 6.7. By default the width is
        that on screen, at 100 pixels an inch, and the height follows the width. Text keeps its size
        of 8 to 10 points, unless names or the numbers in a table would overlap.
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
    with mpl.rc_context(_SETTINGS | settings_for(figure)):
        page = drawn(figure, width, height)
        if not is_truetype(page):
            mpl.rcParams["pdf.fonttype"] = 3
        page.savefig(content, format=form, dpi=dpi, metadata=_METADATA[form])
    write_whole(target, content.getvalue())
