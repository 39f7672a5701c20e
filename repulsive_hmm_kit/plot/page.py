"""Fitting drawn panels to a page of a given width. Lengths are in inches.

Matplotlib's own layouts fill a page of a given height. Here the height is the result: each row
gets what suits its width, and each margin what its text needs.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.transforms import Bbox, ScaledTranslation

from . import legends, lettering
from .palette import GREY

_EDGE, _GAP = 0.04, 0.12  # of the page, and between one panel's text and the next's
_LINE = 0.15  # the height that a name on the vertical axis needs
LEAST = 0.25  # of a panel's width or height
_MOST_SPARE = 0.5  # that is left blank beside a panel, to keep it in line with its column
_WIDE = 4.5  # A panel of this width has room for a legend beside it.
_LARGEST_MAP = 1.6  # times its size on screen
_ROUNDS = 4  # Text is fitted to the panels and the panels to the text, in turn.


class TooNarrow(ValueError):
    """The text beside the panels leaves them too little of the width."""


@dataclass
class Cell:
    """A panel, its place in the grid, and the width and height within its axes on screen."""

    axes: Axes
    row: int
    column: int
    on_screen: tuple[float, float]
    may_widen: bool  # whether, as a map, it may show more ground so as to fill its place
    last_column: int = field(init=False)

    def __post_init__(self) -> None:
        axes, self.last_column = self.axes, self.column
        self.aspect, self.limits = axes.get_aspect(), np.array([axes.get_xlim(), axes.get_ylim()])
        self.words = [axes.get_title(), axes.get_xlabel(), axes.get_ylabel()]
        self.slant = next((each.get_rotation() for each in axes.get_xticklabels()), 0)
        self.beneath: list[legends.Entry] = []  # the legend, if it goes there
        self.indent = 0.0  # of the title, in pixels
        axes.title.set(ha="left")

    def drop_coordinates(self) -> None:
        """Leave a map only its frame, and bring its letter in over that."""
        self.axes.xaxis.set_visible(False)
        self.axes.yaxis.set_visible(False)
        self.axes.spines[:].set(visible=True, color=GREY, linewidth=0.5)
        letters = [each for each in self.axes.texts if each.get_gid() == "letter"]
        self.indent = sum(
            self.axes.title.get_window_extent().x0 - each.get_window_extent().x0 for each in letters
        )

    def height_at(self, width: float) -> float:
        """Return the height that suits a width. Text keeps its size, so narrow plots are taller."""
        if self.aspect != "auto":
            across, down = np.ptp(self.limits, axis=1)
            width = min(width, _LARGEST_MAP * self.on_screen[0]) if self.may_widen else width
            return float(width * self.aspect * down / across)
        names = len(lettering.shown_ticks(self.axes.yaxis)) * lettering.has_names(self.axes.yaxis)
        return float(
            max(self.on_screen[1] * (width / self.on_screen[0]) ** 0.6, _LINE * (names + 1))
        )

    def move_to(self, box: Bbox, overhang: float) -> None:
        """Put the axes in a box of pixels, and fit their text. The title may `overhang` it."""
        axes, page = self.axes, self.axes.figure
        axes.set_position(box.transformed(page.transFigure.inverted()))
        if self.aspect != "auto" and self.may_widen:
            spans = np.diff(self.limits)[:, 0]
            pixels = np.array([box.width, box.height / self.aspect])
            reach = np.sign(spans) * pixels * (np.abs(spans) / pixels).max() / 2
            xlim, ylim = self.limits.mean(axis=1)[:, None] + np.outer(reach, [-1, 1])
            axes.set(xlim=xlim, ylim=ylim)
        axes.apply_aspect()
        axes.title.set_x(self.indent / axes.bbox.width)
        rooms = (
            axes.bbox.width + overhang - self.indent,
            axes.bbox.width,
            axes.bbox.height + _GAP * page.dpi,
        )
        texts = (axes.title, axes.xaxis.label, axes.yaxis.label)
        for text, words, room in zip(texts, self.words, rooms, strict=True):
            lettering.wrap(text, words, room)
        lettering.slant_names(axes.xaxis, self.slant)
        if self.beneath:
            lowest = (axes.xaxis.get_tightbbox() or axes.bbox).y0
            drop = ScaledTranslation(
                0, (lowest - axes.bbox.y0) / page.dpi - 0.05, page.dpi_scale_trans
            )
            place = {"bbox_to_anchor": (0.5, 0), "bbox_transform": axes.transAxes + drop}
            legends.spread(axes.legend, self.beneath, axes.bbox.width, loc="upper center", **place)

    def margins(self) -> np.ndarray:
        """Return how far the text reaches beyond the axes: left, below, right and above."""
        outer = self.axes.get_tightbbox()
        assert outer is not None
        return (
            np.subtract(outer.extents, self.axes.bbox.extents)
            * (-1, -1, 1, 1)
            / self.axes.figure.dpi
        )


def arrange(
    page: Figure,
    cells: Sequence[Cell],
    shape: tuple[int, int],
    height: float | None,
    title: Text | None,
    spaces: tuple[float | None, float | None],
    narrowest: float,
) -> None:
    """Place the cells, and size the page to them unless it has a `height`.

    `spaces` are the least gaps between columns and between rows, as shares of a panel.
    """
    (n_rows, n_columns), width, dpi = shape, page.get_figwidth(), page.dpi
    shared = legends.take_shared([cell.axes for cell in cells])
    for cell in cells:
        _move_crowding_legend(cell, width, n_columns)
    _drop_repeated_labels(cells)
    legend: Legend | None = None
    above = below = _EDGE
    if shared:
        legend = legends.spread(page.legend, shared, (width - 2 * _EDGE) * dpi, loc="lower center")
        below += legend.get_window_extent().height / dpi + _GAP
    if title:
        lettering.wrap(title, title.get_text(), (width - 2 * _EDGE) * dpi)
        above += title.get_window_extent().height / dpi + _GAP

    shares = np.ones(n_columns)
    if n_rows == 1:
        shares[[cell.column for cell in cells]] = [(cell.on_screen[0] / 4) ** 0.6 for cell in cells]
    margins = np.tile([0.05, 0.2, 0, 0.1], (len(cells), 1))
    for round_ in range(_ROUNDS):
        left, right = np.zeros((2, n_columns))
        bottom, top = np.zeros((2, n_rows))
        for side, (widest, place) in enumerate(
            ((left, "column"), (bottom, "row"), (right, "last_column"), (top, "row"))
        ):
            np.maximum.at(widest, [getattr(cell, place) for cell in cells], margins[:, side])
        starts, ends = _divide(width - 2 * _EDGE, shares, left, right, spaces[0])
        if (ends - starts).min() < narrowest:
            raise TooNarrow(
                f"A width of {width:g} inches leaves no room within the axes. Widen it."
            )
        heights = np.full(n_rows, LEAST)
        for cell in cells:
            suited = cell.height_at(ends[cell.last_column] - starts[cell.column])
            heights[cell.row] = max(heights[cell.row], suited)
        room = None if height is None else height - above - below
        tops, bottoms = _divide(room, heights, top, bottom, spaces[1])
        if height and (bottoms - tops).min() < LEAST / 2:
            raise ValueError(
                f"A height of {height:g} inches leaves no room within the axes. Leave height out, "
                "and it will follow the width."
            )
        total = height or round(above + bottoms[-1] + bottom[-1] + below, 2)
        page.set_size_inches(width, total)
        for cell, spare in zip(cells, left[[c.column for c in cells]] - margins[:, 0], strict=True):
            x = _EDGE + np.array([starts[cell.column], ends[cell.last_column]])
            if spare > _MOST_SPARE and _stands_alone(cell, cells):
                x[0] -= spare
            y = total - above - np.array([bottoms[cell.row], tops[cell.row]])
            cell.move_to(Bbox(dpi * np.column_stack([x, y])), dpi * right[cell.last_column])
        needed = np.array([cell.margins() for cell in cells])
        if round_ and (needed <= margins + _EDGE / 2).all() and (needed > margins - _GAP).all():
            break
        # From the second round on margins only grow, which ends any swinging to and fro.
        margins = np.maximum(margins, needed) if round_ > 1 else needed

    _finish(cells)
    if legend:
        legend.set_bbox_to_anchor((0.5, _EDGE / total))
    if title:
        title.set_y(1 - _EDGE / total)


def _finish(cells: Sequence[Cell]) -> None:
    """Part the text that still touches, and bring the titles of a row to one level."""
    for cell in cells:
        axes = cell.axes
        lettering.thin_ticks(axes.xaxis)
        lettering.thin_ticks(axes.yaxis)
        if not lettering.shrink([each for each in axes.texts if each.get_gid() != "letter"]):
            warnings.warn(
                f"The text within {cell.words[0]!r} overlaps even at its smallest. Save it wider.",
                stacklevel=6,
            )
        breaks = max(each.axes.get_title().count("\n") for each in cells if each.row == cell.row)
        axes.title.set_text(axes.get_title() + "\n" * (breaks - axes.get_title().count("\n")))


def _divide(
    room: float | None,
    sizes: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    space: float | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return where each panel starts and ends along one side, with `sizes` scaled to any `room`."""
    between = after[:-1] + _GAP + before[1:]
    if room is not None:
        free = room - before[0] - after[-1]
        factor = (free - between.sum()) / sizes.sum()
        if space:
            factor = min(factor, free / (sizes.sum() + space * sizes.mean() * between.size))
        sizes = factor * sizes
        between = between + (free - sizes.sum() - between.sum()) / max(between.size, 1)
    elif space:
        between = np.maximum(between, space * sizes.mean())
    starts = before[0] + np.append(0, np.cumsum(sizes[:-1] + between))
    return starts, starts + sizes


def _move_crowding_legend(cell: Cell, width: float, n_columns: int) -> None:
    """Send a legend beneath its panel, if it would squeeze the plots or hide much of one."""
    if not (entries := list(legends.entries_of(cell.axes).values())):
        return
    box = cell.axes.legend_.get_window_extent()  # type: ignore[union-attr]
    share = box.width / cell.axes.figure.dpi / (width / n_columns)
    if box.x0 >= cell.axes.bbox.x1:
        is_crowding = n_columns > 1 or width < _WIDE or share > 0.35 or len(entries) > 8
    else:
        is_crowding = share > 0.55
    cell.beneath = entries if is_crowding else []


def _drop_repeated_labels(cells: Sequence[Cell]) -> None:
    """Name an axis once, beneath a column or left of a row of panels that have it in common."""
    at = {(cell.row, cell.column): cell for cell in cells}
    same_ticks = []
    for (row, column), cell in at.items():
        if (
            (under := at.get((row + 1, column)))
            and under.words[1] == cell.words[1]
            and under.axes.xaxis.get_visible()
        ):
            cell.axes.xaxis.label.set_visible(False)
            if cell.aspect == "auto" and not cell.beneath and _scale(cell) == _scale(under):
                same_ticks.append(cell.axes)
        if (
            (beside := at.get((row, column - 1)))
            and beside.words[2] == cell.words[2]
            and beside.axes.yaxis.get_visible()
        ):
            cell.axes.yaxis.label.set_visible(False)
    for axes in same_ticks:
        axes.tick_params(labelbottom=False)


def _stands_alone(cell: Cell, cells: Sequence[Cell]) -> bool:
    """Say whether a panel may leave the line of its column, as no other has its horizontal axis."""
    return sum(each.column == cell.column and each.words[1] == cell.words[1] for each in cells) == 1


def _scale(cell: Cell) -> tuple:
    ticks = [(at, label.get_text()) for at, label in lettering.shown_ticks(cell.axes.xaxis)]
    return cell.last_column, cell.axes.get_xlim(), cell.axes.get_xscale(), ticks
