"""The ladder of best fits: what each number of states gains, and when it would win."""

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from ..comparison import resolutions as ladder
from ..model.priors.distinct import FAR_TOO_STRONG, Distinct
from ..results.posterior import is_posterior, prior_of
from . import style
from .palette import ALERT, GREY, INK, SLATE
from .text import axis

_N = axis("n_states", "number of states")
_STRENGTHS = (1e-3, 2.0)  # The axis shows at least these.


def resolutions(table: pd.DataFrame | xr.Dataset) -> hv.Layout:
    """Plot how well each number of states fits, and the strengths of repulsion at which it wins.

    On the left, the curve flattens where further states stop helping. On the right, the number
    that is chosen is the one whose bar crosses the dashed line, and a long bar is a firm answer.

    Parameters
    ----------
    table : pandas.DataFrame or xarray.Dataset
        From `resolutions`, or a posterior.

    Returns
    -------
    holoviews.Layout
    """
    found = table
    if is_posterior(table):
        own = prior_of(table)
        found = ladder.weights_of(own) if isinstance(own, Distinct) else ladder.resolutions(table)
    if not isinstance(found, pd.DataFrame) or "strength" not in found.attrs:
        raise TypeError("plot.resolutions takes the result of resolutions(data), or a posterior.")
    return style.grid([_gains(found), _strengths(found)], 2)


def _gains(table: pd.DataFrame) -> hv.Overlay:
    sizes, total = table.index.to_numpy(), table["gain"].fillna(0).cumsum().to_numpy()
    panel = style.Panel(_N, axis("gain", "log evidence gained for each row"), style.WIDTH // 2)
    panel.curve((sizes, total), GREY, 1.5)
    is_chosen, is_out = sizes == table.attrs["n_states"], (table["note"] != "").to_numpy()
    hover = [("states", "@n_states"), ("gain", "@gain{0.000}"), ("affinity", "@affinity{0.00}")]
    for own, color, edge, label in (
        (~is_chosen & ~is_out, SLATE, None, ""),
        (is_chosen, ALERT, None, "chosen"),
        (~is_chosen & is_out, "white", SLATE, "has a needless state"),
    ):
        if own.any():
            places, affinity = (sizes[own], total[own]), table["affinity"].to_numpy()[own]
            panel.dots(places, color, 9, edge=edge, label=label, hover=hover, affinity=affinity)
    ticks, ends = style.whole_ticks(1, sizes.max(), 12), (0.5, sizes.max() + 0.5)
    return panel.framed("The best fit of each size", legend="bottom_right", xticks=ticks, xlim=ends)


def _strengths(table: pd.DataFrame) -> hv.Overlay:
    used, top = table.attrs["strength"], table.index.max()
    winners = table[(table["note"] == "") | (table.index == table.attrs["n_states"])].dropna(
        subset="weakest"
    )
    ends = winners[["weakest", "strongest"]].to_numpy()
    ends = np.append(ends[(ends > 0) & (ends < FAR_TOO_STRONG)], [used] * (used > 0))
    low, high = (ends / 2).min(initial=_STRENGTHS[0]), (2 * ends).max(initial=_STRENGTHS[1])
    panel = style.Panel(axis("strength", "strength of repulsion"), _N, style.WIDTH // 2)
    for size, weakest, strongest in winners[["weakest", "strongest"]].clip(low, high).itertuples():
        color = ALERT if size == table.attrs["n_states"] else SLATE
        panel.segments(([weakest], size, strongest, size), color, min(9, 120 / top))
    panel.curve((max(used, low), [0.4, top + 0.6]), INK, 1.5, "dashed", label="strength used")
    return panel.framed(
        "The winner at each strength",
        legend="top_right",
        xticks=[(10.0**power, f"{10.0**power:g}") for power in range(-8, 4)],
        yticks=style.whole_ticks(1, top, 10),
        logx=True,
        xlim=(low, high),
        ylim=(0.4, top + 0.6),
    )
