"""Shares of time and chances of switching against a covariate."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from ..analysis import effects as tables
from ..results.posterior import is_posterior
from ..support.arguments import one_of
from . import style
from .palette import colors
from .text import axis, distinct_names

_HOVER = [("mean", "@mean{0.000}"), ("interval", "@lower{0.000} to @upper{0.000}")]
_PANEL_HEIGHT = 250


def effects(
    posterior: Any,
    covariate: Any = None,
    n_states: int | None = None,
    *,
    quantity: str | None = None,
    **options: Any,
) -> Any:
    """Plot the shares of time, and the chances of leaving each state, against a covariate.

    Numbers and cycles get lines with credible bands, and categories get dots with whiskers.

    Parameters
    ----------
    posterior : xarray.Dataset or pandas.DataFrame
        As for `effects`, or the table that it returns.
    covariate, n_states, **options
        As for `effects`.
    quantity : {"share", "transition"}, optional
        By default both.

    Returns
    -------
    holoviews.Layout or holoviews.Overlay
        A panel for the shares, and one for the switches out of each state.
    """
    table = posterior
    if is_posterior(posterior):
        table = tables.effects(posterior, covariate, n_states, **options)
    elif "covariate" not in getattr(table, "attrs", ()) or options or n_states or covariate:
        raise TypeError(
            "This plot takes a posterior and options, or the table of effects(posterior) alone."
        )
    shown = ("share", "transition")
    shown = shown if quantity is None else (one_of("quantity", quantity, shown),)  # type: ignore[assignment]
    attrs, noun, panels = table.attrs, table.attrs["of"], []
    called = distinct_names(n if isinstance(n, str) else f"{noun} {n}" for n in attrs["states"])
    names = dict(zip(attrs["states"], called, strict=True))
    if "share" in shown:
        title = f"Share of time in each {noun}, with {100 * attrs['level']:g}% intervals"
        shares = table[table["quantity"] == "share"]
        panels.append(_panel(shares, "state", names, title, "share of time"))
    switches = table[(table["quantity"] == "transition") & (table["state"] != table["next_state"])]
    for state, name in names.items() if "transition" in shown and len(names) > 1 else ():
        own = switches[switches["state"] == state]
        panels.append(
            _panel(own, "next_state", names, f"Switching from {name} to …", "chance per row")
        )
    if not panels:
        raise ValueError(f"With one {noun} there are no switches to plot.")
    return style.grid(panels, 1)


def _panel(
    table: pd.DataFrame, key: str, names: dict[Any, str], title: str, label: str
) -> hv.Overlay:
    x, y = axis("place", table.attrs["covariate"], table.attrs["units"]), axis("mean", label)
    codes, categories = pd.factorize(table["value"])
    is_line = table["value"].dtype.kind in "iuf" and len(categories) > 2
    places, layers = table["value"].to_numpy(float) if is_line else codes, []
    for slot, ((state, name), color) in enumerate(
        zip(names.items(), colors(len(names)), strict=True)
    ):
        if not (own := (table[key] == state).to_numpy()).any():
            continue
        at = places[own] + (not is_line) * 0.6 * ((slot + 0.5) / len(names) - 0.5)
        mean, lower, upper = table.loc[own, ["mean", "lower", "upper"]].to_numpy().T
        drawn = (at, mean, lower, upper), x, [y, "lower", "upper"]
        if is_line:
            layers.append(style.fill(hv.Area((at, lower, upper), x, [y, "upper"]), color, 0.2))
            layers.append(style.line(hv.Curve(*drawn, label=name), color, hover=_HOVER))
        else:
            layers.append(style.dots(hv.Scatter(*drawn, label=name), color, 8, hover=_HOVER))
            layers.append(
                style.line(hv.Segments((at, lower, at, upper), [x, y, "x1", "upper"]), color)
            )
    ticks = None if is_line else list(enumerate(distinct_names(categories)))
    if is_line and table.attrs["covariate"].startswith("time of day"):
        ticks = [(hour, str(hour)) for hour in range(0, 24, 3)]
    longest = 0 if is_line else max(len(text) for _, text in ticks or ())
    is_crowded, margin = 14 * longest * len(categories) > style.WIDTH, 0.5 * (not is_line)
    return style.panel(
        layers,
        title,
        height=_PANEL_HEIGHT + 5 * longest * is_crowded,
        xticks=ticks,
        xrotation=60 * is_crowded,
        xlim=(np.min(places) - margin, np.max(places) + margin),
        ylim=(0, 1.06 * table["upper"].max()),
    )
