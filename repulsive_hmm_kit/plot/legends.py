"""The legends of a saved page: one for the panels that agree, and none that crowds its panel."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text


class Entry(NamedTuple):
    """One line of a legend."""

    mark: Any
    text: Text

    @property
    def color(self) -> str:
        """The colour by which a reader knows it."""
        if isinstance(self.mark, Line2D):
            return to_hex(self.mark.get_color())
        colors = [
            *to_rgba_array(self.mark.get_facecolor()),
            *to_rgba_array(self.mark.get_edgecolor()),
        ]
        return to_hex(colors[0]) if colors else ""


def entries_of(axes: Axes) -> dict[str, Entry]:
    """Return the entries of a panel's legend, by their words."""
    legend = axes.get_legend()
    if legend is None or not legend.get_visible():
        return {}
    pairs = zip(legend.legend_handles, legend.get_texts(), strict=True)
    return {text.get_text(): Entry(mark, text) for mark, text in pairs if mark is not None}


def take_shared(panels: Sequence[Axes]) -> list[Entry]:
    """Remove the legends that have entries in common, and return the entries of one for them all.

    A panel keeps its own if it gives one of those colours or names another meaning.
    """
    legends = sorted(((entries_of(axes), axes) for axes in panels), key=lambda pair: -len(pair[0]))
    uses = Counter((name, entry.color) for own, _ in legends for name, entry in own.items())
    shared: dict[str, Entry] = {}
    for own, axes in legends:
        taken = {entry.color for entry in shared.values()}
        agrees = all(
            shared[name].color == entry.color if name in shared else entry.color not in taken
            for name, entry in own.items()
        )
        if agrees and any(uses[name, entry.color] > 1 for name, entry in own.items()):
            shared |= {name: entry for name, entry in own.items() if name not in shared}
            axes.legend_.remove()  # type: ignore[union-attr]
    return list(shared.values())


def spread(
    make: Callable[..., Legend], entries: Sequence[Entry], room: float, **place: Any
) -> Legend:
    """Make a legend of as few rows as fit in `room` pixels."""
    marks, names = [each.mark for each in entries], [each.text.get_text() for each in entries]
    look = {"frameon": False, "handlelength": 1.4, "handletextpad": 0.5, "columnspacing": 1.2}
    look |= {"borderpad": 0, "borderaxespad": 0, "labelspacing": 0.3}
    font = max((each.text for each in entries), key=lambda t: len(t.get_fontfamily()))
    for columns in sorted({-(-len(entries) // rows) for rows in range(1, len(entries) + 1)})[::-1]:
        legend = make(marks, names, ncols=columns, prop=font.get_fontproperties(), **look, **place)
        if columns == 1 or legend.get_window_extent().width <= room:
            break
        legend.remove()
    return legend
