"""The results of the simulation studies."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from ..studies import summary
from ..studies.paper import TRUE_STATES
from ..support.arguments import one_of
from . import style
from .palette import GREY, INK, SHADES, run_colors
from .tables import cells, framed_table, write
from .text import axis

_MEASURES = {
    "found_five": "share of fits that find five states",
    "found_three": "share of fits that find three states",
    "found_true": "share of fits that find the true number of states",
    "found_behaviours": "share of fits that find the true number of behaviours",
    "accuracy": "share of rows put in their true state",
    "n_states": "most probable number of states, on average",
    "kl": "Kullback–Leibler divergence",
    "misclassification": "share of pairs misclassified",
    "mean_error": "largest relative error of a step mean",
    "fewer": "share of fits with too few states",
    "more": "share of fits with too many states",
    "diagnose_ok": "share of fits whose draws can be trusted",
}
_CALLED = {
    "strauss": "Strauss",
    "strauss_log": "Strauss, log scale",
    "strauss_2.5": "Strauss, 2.5%",
    "strauss_5": "Strauss, 5%",
    "told": "told the number",
}
_OVERLAP = axis("place", "overlap of neighbouring states", "%")


def study(results: pd.DataFrame, measure: str | None = None) -> Any:
    """Plot one measure of a simulation study, averaged over its replications.

    The paper's study gets a panel for each size of the data. Rings mark the published figures.
    Whiskers hold the central 95% of replications or, for a share of fits, its 95% interval. The
    other studies get a shaded table of methods against departures, with each share's interval.

    Parameters
    ----------
    results : pandas.DataFrame
        From `studies.load` or `studies.run`, or any selection of its rows.
    measure : str, optional
        A column of ``studies.summary(results)``, such as "n_states" or "kl". By default, the share
        of fits that found the true number of states.

    Returns
    -------
    holoviews.Overlay or holoviews.Layout
    """
    table = summary(results).astype(float)
    if table.empty:
        raise ValueError("There is nothing to plot: results has no rows. Widen the selection.")
    known = tuple(name for name in _MEASURES if name in table)
    measure = known[0] if measure is None else one_of("measure", measure, known)
    if "overlap" not in table.index.names:
        return _shaded_table(table, measure)
    highest = table.filter(regex=f"^(paper_{measure}|{measure}(_high)?)$").max(axis=None)
    highest = max(highest, TRUE_STATES * (measure == "n_states")) or 1
    sizes = table.groupby(["n", "T"])
    return style.grid([_by_overlap(lines, table, measure, highest) for _, lines in sizes], 2)


def _called(level: str) -> str:
    """Put a method or a departure in words. A threshold is named as in "log_0.5"."""
    scale, _, threshold = level.partition("_")
    if scale in ("linear", "log"):
        return f"threshold {threshold} SD, {scale} scale"
    return _CALLED.get(level, level.replace("_", " "))


def _replications(table: pd.DataFrame) -> str:
    fewest, most = (int(count) for count in table["replications"].agg(["min", "max"]))
    count = f"{most}" if fewest == most else f"{fewest} to {most}"
    return f"{count} simulated data set{'s' * (most > 1)}"


def _by_overlap(
    lines: pd.DataFrame, table: pd.DataFrame, measure: str, highest: float
) -> hv.Overlay:
    overlaps, methods = (table.index.unique(level) for level in ("overlap", "method"))
    y, published = axis("value", _MEASURES[measure]), f"paper_{measure}" in lines
    hover = [(_MEASURES[measure], "@value{0.000}")]
    panel, rows = style.Panel(_OVERLAP, y, style.HALF_WIDTH), lines.reset_index()
    for place, (method, color) in enumerate(zip(methods, run_colors(len(methods)), strict=True)):
        own = rows[rows["method"] == method]
        x = overlaps.get_indexer(own["overlap"]) + style.dodge(place, len(methods), 0.66)
        panel.dots((x, own[measure]), color, 8, label=_called(method), hover=hover)
        if f"{measure}_low" in own:
            panel.segments((x, own[f"{measure}_low"], x, own[f"{measure}_high"]), color, 1.5)
        if published:
            panel.dots((x + 0.07, own[f"paper_{measure}"]), "white", 7, edge=color, hover=hover)
    if measure == "n_states":
        panel.curve(([-0.5, len(overlaps)], TRUE_STATES), GREY, 1, "dashed", label="truth")
    if published:
        panel.key("published", "white", "circle", INK)
    n, length = (lines.index.unique(level)[0] for level in ("n", "T"))
    return panel.framed(
        f"{n} sequences of {length}: {_replications(lines)}",
        xticks=list(enumerate(map(str, overlaps))),
        xlim=(-0.5, len(overlaps) - 0.5),
        ylim=(-0.04 * highest, 1.06 * highest),
    )


def _shaded_table(table: pd.DataFrame, measure: str) -> hv.Overlay:
    columns, rows = (table.index.get_level_values(each).map(_called) for each in (0, "method"))
    if "rows" in table.index.names:
        rows = pd.Index([f"{_called(method)}, {size:,} rows" for _, size, method in table.index])
    (x, departures), (y, methods) = pd.factorize(columns), pd.factorize(rows)
    values = table[measure].to_numpy()
    shade = np.nan_to_num(values)
    if measure in ("n_states", "mean_error"):
        shade = shade / (shade.max() or 1)
    squares = cells(x, y, {"shade": shade, "value": values, "count": table["replications"].values})
    hover = [(_MEASURES[measure], "@value{0.000}"), ("replications", "@count")]
    texts = ["–" if np.isnan(value) else f"{value:.2f}" for value in values]
    title = f"{_MEASURES[measure]}: {_replications(table)}"
    axes = axis("x", "departure from the model"), axis("y", "method")
    panel = style.Panel(*axes, height=110 + 38 * max(len(methods), 3))
    panel.fill(squares, style.scale(SHADES, -0.08, 1.2, "shade"), hover=hover)
    has_interval = f"{measure}_low" in table
    write(panel, x, y - 0.18 * has_interval, texts, shade > 0.5, 9)
    if has_interval:
        ends = table[[f"{measure}_low", f"{measure}_high"]].to_numpy()
        ranges = ["" if np.isnan(low) else f"{low:.2f} to {high:.2f}" for low, high in ends]
        write(panel, x, y + 0.22, ranges, shade > 0.5, 7)
    return framed_table(panel, title[0].upper() + title[1:], list(departures), list(methods))
