"""Tables of numbers as shaded cells."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.states.groups import noun_of
from ..analysis.states.labelling import relabel
from ..model.layout import typical_transition
from ..support.wording import spelt_probability
from . import style
from .decoded import by_state, legend_of
from .palette import INK, SHADES
from .text import axis, distinct_names

_MOST_WRITTEN = 20  # states, beyond which the cells are too small for their numbers


def transitions(posterior: xr.Dataset, n_states: int | None = None) -> hv.Overlay:
    """Plot the posterior mean of the transition matrix. Each row sums to 1.

    Pointing at a cell shows its 95% credible interval. Beyond ten states, cells under 0.005 are
    left blank. With covariates it is the mean matrix over the rows; see also `effects`.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load`, `relabel` or `behaviours`.
    n_states : int, optional
        By default the most probable number.

    Returns
    -------
    holoviews.Overlay
    """
    labelled = relabel(posterior, n_states)
    draws, noun = typical_transition(labelled), noun_of(labelled)
    count = draws.shape[1]
    origin, target = np.indices((count, count)).reshape(2, -1) + 1
    mean, (lower, upper) = draws.mean(axis=0).ravel(), np.quantile(draws, [0.025, 0.975], axis=0)
    table = {"probability": mean, "lower": lower.ravel(), "upper": upper.ravel()}
    hover = [
        (f"{noun}s", "@origin → @target"),
        ("probability", "@probability{0.000}"),
        ("95% interval", "@lower{0.000} to @upper{0.000}"),
    ]
    side, ticks = int(np.clip(240 + 24 * count, 360, 720)), style.whole_ticks(1, count)
    if is_named := labelled["state"].dtype.kind not in "iu":
        ticks = list(enumerate(legend_of(labelled), start=1))
    longest = style.longest_label(ticks) * is_named
    x, y = axis("next_state", f"to {noun}"), axis("state", f"from {noun}")
    panel = style.Panel(x, y, side + 50 + 6 * longest, side)
    called = labelled["state"].values.astype(str)
    table |= {"origin": called[origin - 1], "target": called[target - 1]}
    shaded = cells(target, origin, table | {"state": origin, "next_state": target})
    shades = style.scale(SHADES, 0, 1, "probability") | {"colorbar": count > _MOST_WRITTEN}
    panel.fill(shaded, shades, hover=hover)
    if count <= _MOST_WRITTEN:
        texts = [spelt_probability(value) if count > 1 else "1" for value in mean]
        if count > 10:
            texts = [text.replace("<0.01", "").replace("0.", ".") for text in texts]
        write(panel, target, origin, texts, mean > 0.46, 9 if count <= 10 else 7)

    # Each state's colour runs beside its row and beneath its column.
    states, rim = np.arange(1, count + 1.0), 0.02 * count
    outer, inner = np.full(count, 0.5 - 1.4 * rim), np.full(count, 0.5 - 0.4 * rim)
    beside = [outer, states - 0.48, inner, states + 0.48, states]
    beneath = [states - 0.48, count + 1 - inner, states + 0.48, count + 1 - outer, states]
    panel.fill(hv.Rectangles(np.hstack([beside, beneath]).T, vdims="state"), by_state(labelled))
    return panel.framed(
        "Transition probabilities" + ", on average" * ("covariates" in labelled.attrs),
        slanted=7 * longest * count > side - 100,
        xticks=ticks,
        yticks=ticks,
        xlim=(outer[0], count + 0.5),
        ylim=(0.5, count + 1 - outer[0]),
        invert_yaxis=True,
    )


def confusion(scores: Any) -> hv.Overlay:
    """Plot how many rows of each label were taken for each behaviour.

    A cell is shaded by its share of its label's rows, so a perfect result is a dark diagonal.

    Parameters
    ----------
    scores
        From `cross_validate` or `agreement`.

    Returns
    -------
    holoviews.Overlay
    """
    if not isinstance(table := getattr(scores, "confusion", None), pd.DataFrame):
        raise TypeError("plot.confusion takes what cross_validate or agreement returns.")
    counts, (down, across) = table.to_numpy().ravel(), np.indices(table.shape).reshape(2, -1)
    shares = counts / table.sum(axis=1).to_numpy()[down]
    rows, columns = (distinct_names(list(map(str, each))) for each in table.axes)
    width, height = (int(np.clip(240 + 30 * n, 300, 720)) for n in table.shape[::-1])
    x, y = axis("behaviour", f"most probable {table.columns.name}"), axis("label", "label")
    panel = style.Panel(x, y, width + 80 + 6 * max(map(len, rows)), height)
    shaded = cells(across, down, {"rows": counts, "share": shares})
    hover = [("rows", "@rows{0,0}"), ("share of the label's", "@share{0.00}")]
    panel.fill(shaded, style.scale(SHADES, 0, 1, "share"), hover=hover)
    write(panel, across, down, [f"{n:,}" * bool(n) for n in counts], shares > 0.46, 9)
    is_crowded = 7 * max(map(len, columns)) * len(columns) > width - 50
    return framed_table(
        panel, f"{scores.accuracy:.0%} of the labels agree", columns, rows, slanted=is_crowded
    )


def cells(x: np.ndarray, y: np.ndarray, values: dict[str, Any]) -> hv.Rectangles:
    """Return unit squares around whole coordinates, with a hairline between them."""
    corners = (x - 0.49, y - 0.49, x + 0.49, y + 0.49)
    return hv.Rectangles((*corners, *values.values()), vdims=list(values))


def write(
    panel: style.Panel, x: np.ndarray, y: np.ndarray, texts: list[str], dark: Any, size: float
) -> None:
    """Write the text of cells, white where they are `dark`."""
    words = np.array(texts)
    for chosen, color in ((dark & (words != ""), "white"), (~dark & (words != ""), INK)):
        if chosen.any():
            panel.words((x[chosen], y[chosen], words[chosen]), color, size)


def framed_table(
    panel: style.Panel,
    title: str,
    columns: Sequence[str],
    rows: Sequence[str],
    margin: float = 0.5,
    slanted: bool = False,
) -> hv.Overlay:
    """Frame cells that count from 0 at the top left, and name their columns and rows."""
    return panel.framed(
        title,
        slanted=slanted,
        xticks=list(enumerate(columns)),
        yticks=list(enumerate(rows)),
        xlim=(-margin, len(columns) - 1 + margin),
        ylim=(-margin, len(rows) - 1 + margin),
        invert_yaxis=True,
    )
