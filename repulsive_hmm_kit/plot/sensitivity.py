"""The map of p(N) over penalties and thresholds."""

import holoviews as hv
import numpy as np
import xarray as xr

from ..support.arguments import whole_number
from ..support.wording import counted, spelt_probability
from . import style
from .palette import ALERT, DOUBT, SHADES
from .tables import cells, framed_table, write
from .text import axis, numbers

_CELL = (84, 52)  # pixels
_CROWDED = 7  # cells along an axis, beyond which they shrink
_PENALTY = axis("y", "penalty for a close pair")
_HOVER = [
    ("threshold", "@threshold"),
    ("penalty", "@penalty"),
    ("states", "@n_states"),
    ("probability", "@probability{0.000}"),
]


def sweep(result: xr.Dataset, n_states: int | None = None) -> hv.Overlay:
    """Map the most probable number of states, and its probability, over a grid of priors.

    Darker cells have more states. Cells that are not trusted are yellow and marked "?"; pointing
    at one says why. A red outline marks the prior that the sweep was given.

    The cell ``result.isel(threshold=i, log_penalty=j)`` is centred on x = i, y = j, so the place of
    a click rounds to its indices.

    Parameters
    ----------
    result : xarray.Dataset
        From `sweep`.
    n_states : int, optional
        Map the probability of this number instead.

    Returns
    -------
    holoviews.Overlay
    """
    if not isinstance(result, xr.Dataset) or not {"most_probable", "trusted"} <= set(result):
        raise TypeError(
            "plot.sweep takes the result of sweep(posterior), not the posterior itself."
        )
    for name in {"log_penalty", "threshold"} - set(result.dims):
        result = result.expand_dims(name)
    result = result.transpose("log_penalty", "threshold", ...)
    n_rows, n_columns = result["trusted"].shape
    y, x = np.indices((n_rows, n_columns)).reshape(2, -1)
    best, trusted = result["most_probable"].values.ravel(), result["trusted"].values.ravel()
    if n_states is None:
        chance = result["probability"].max("n_states").values.ravel()
        shade = 0.15 + 0.7 * (best - best.min()) / max(np.ptp(best), 3)
        title = "Most probable number of states, and its probability"
    else:
        n_states = whole_number("n_states", n_states, 1, result.sizes["n_states"])
        shade = chance = result["probability"].sel(n_states=n_states).values.ravel()
        title = f"Probability of {counted(n_states, 'state')}"
    table = {
        "shade": shade,
        "n_states": best if n_states is None else np.full(best.size, n_states),
        "probability": chance,
        "penalty": np.abs(result["log_penalty"].values[y]),
        "threshold": result["threshold"].values[x],
        "doubt": result["doubt"].values.ravel().astype(str),
    }
    across, down = (max(4, min(n, _CROWDED + (n - _CROWDED) / 3)) for n in (n_columns, n_rows))
    axes = axis("x", "threshold", result["threshold"].attrs.get("units")), _PENALTY
    panel = style.Panel(*axes, int(240 + _CELL[0] * across), int(90 + _CELL[1] * down))
    squares = cells(x, y, table)
    if trusted.any():
        panel.fill(squares.iloc[trusted], style.scale(SHADES, -0.08, 1, "shade"), hover=_HOVER)
    if not trusted.all():
        panel.fill(squares.iloc[~trusted], DOUBT, hover=[*_HOVER, ("doubt", "@doubt")])
        panel.key("not trusted", DOUBT)

    dark, small = trusted & (shade > 0.42), max(n_rows, n_columns) > _CROWDED
    marks = np.where(trusted, "", "?")
    chances = [spelt_probability(value) for value in chance]
    if n_states is None:
        sizes = [
            f"{n if small else counted(n, 'state')}{mark}"
            for n, mark in zip(best, marks, strict=True)
        ]
        write(panel, x, y - 0.16, sizes, dark, 9 if small else 10)
        write(panel, x, y + 0.22, chances, dark, 7 if small else 8.5)
    else:
        texts = [text + mark for text, mark in zip(chances, marks, strict=True)]
        write(panel, x, y, texts, dark, 7 if small else 10)
    _outline(panel, result)
    thresholds, penalties = result["threshold"].values, np.abs(result["log_penalty"].values)
    return framed_table(panel, title, numbers(thresholds), numbers(penalties), margin=0.53)


def _outline(panel: style.Panel, result: xr.Dataset) -> None:
    """Outline the cell of the sweep's own prior, if the grid has it."""
    column, row = (
        np.flatnonzero(np.isclose(result[name], result.attrs.get(name, np.nan), atol=0))
        for name in ("threshold", "log_penalty")
    )
    if column.size and row.size:
        across, down = 0.49 * np.array([(-1, 1, 1, -1, -1), (-1, -1, 1, 1, -1)])
        panel.curve((column[0] + across, row[0] + down), ALERT, 2.5, label="given prior")
