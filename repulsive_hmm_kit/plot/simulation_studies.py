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
from .tables import cells, written
from .text import axis

_MEASURES = {
    "found_five": "share of fits that find five states",
    "found_three": "share of fits that find three states",
    "found_true": "share of fits that find the true N",
    "found_behaviours": "share of fits that find the true number of behaviours",
    "accuracy": "share of rows put in their true state",
    "n_states": "mean of the most probable N",
    "kl": "KL divergence",
    "misclassification": "share of pairs misclassified",
    "mean_error": "largest relative error of a step mean",
    "fewer": "share of fits with too few states",
    "more": "share of fits with too many states",
    "diagnose_ok": "share of fits that pass diagnose",
}
_OVERLAP = axis("place", "overlap of neighbouring states", "%")


def study(results: pd.DataFrame, measure: str | None = None) -> Any:
    """Plot one measure of a simulation study, averaged over its replications.

    The paper's study gets a panel for each size of the data. Rings mark the published figures, and
    whiskers hold the central 95% of replications, where there are such. The others get a shaded
    table of methods against departures.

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
    return style.grid([_by_overlap(lines, table, measure, highest) for _, lines in sizes])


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
    layers, rows = [], lines.reset_index()
    for place, (method, color) in enumerate(zip(methods, run_colors(len(methods)), strict=True)):
        own = rows[rows["method"] == method]
        x = overlaps.get_indexer(own["overlap"]) + 0.66 * ((place + 0.5) / len(methods) - 0.5)
        marks = hv.Scatter((x, own[measure]), _OVERLAP, y, label=method)
        layers.append(style.dots(marks, color, 8, hover=hover))
        if f"{measure}_low" in own:
            ends = (x, own[f"{measure}_low"], x, own[f"{measure}_high"])
            layers.append(style.line(hv.Segments(ends, [_OVERLAP, y, "x1", "high"]), color, 1.5))
        if published:
            rings = hv.Scatter((x + 0.07, own[f"paper_{measure}"]), _OVERLAP, y)
            layers.append(style.dots(rings, "white", 7, edge=color, hover=hover))
    if measure == "n_states":
        truth = hv.Curve(([-0.5, len(overlaps)], [TRUE_STATES] * 2), _OVERLAP, y, label="truth")
        layers.append(style.line(truth, GREY, 1, "dashed"))
    if published:
        layers.append(style.key("published", "white", layers[0], "circle", INK))
    n, length = (lines.index.unique(level)[0] for level in ("n", "T"))
    return style.panel(
        layers,
        f"n = {n}, T = {length}: {_replications(lines)}",
        width=style.HALF_WIDTH,
        xticks=list(enumerate(map(str, overlaps))),
        xlim=(-0.5, len(overlaps) - 0.5),
        ylim=(-0.04 * highest, 1.06 * highest),
    )


def _shaded_table(table: pd.DataFrame, measure: str) -> hv.Overlay:
    columns, rows = table.index.get_level_values(0), table.index.get_level_values("method")
    if "rows" in table.index.names:
        rows = pd.Index([f"{method}, {size:,} rows" for _, size, method in table.index])
    (x, departures), (y, methods) = pd.factorize(columns), pd.factorize(rows)
    values = table[measure].to_numpy()
    shade = np.nan_to_num(values)
    if measure in ("n_states", "mean_error"):
        shade = shade / (shade.max() or 1)
    squares = cells(x, y, {"shade": shade, "value": values, "count": table["replications"].values})
    hover = [(_MEASURES[measure], "@value{0.000}"), ("replications", "@count")]
    texts = ["–" if np.isnan(value) else f"{value:.2f}" for value in values]
    title = f"{_MEASURES[measure]}: {_replications(table)}"
    return style.panel(
        [
            style.fill(squares, style.scale(SHADES, -0.08, 1.2, "shade"), hover=hover),
            *written(x, y, texts, shade > 0.5, 9),
        ],
        title[0].upper() + title[1:],
        height=110 + 30 * max(len(methods), 3),
        x=axis("x", "departure from the model"),
        y=axis("y", "method"),
        xticks=list(enumerate(departures)),
        yticks=list(enumerate(methods)),
        xlim=(-0.5, len(departures) - 0.5),
        ylim=(-0.5, len(methods) - 0.5),
        invert_yaxis=True,
    )
