"""The share of time in each state or behaviour."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from ..analysis.behaviours import budget as budgets
from ..results.posterior import is_posterior
from . import style
from .palette import colors
from .text import axis, distinct_names, shortened

_SHARE = axis("share", "share of time")
_MOST_PANELS, _MOST_CATEGORIES = 12, 60
_HOVER = [
    ("share", "@share{0.000}"),
    ("interval", "@lower{0.000} to @upper{0.000}"),
    ("rows", "@rows"),
]


def budget(posterior: Any, n_states: int | None = None, **options: Any) -> Any:
    """Plot the share of time in each state or behaviour, with credible intervals.

    Hours, months and other numbers get lines with bands, and categories get dots with whiskers.

    Parameters
    ----------
    posterior : xarray.Dataset or pandas.DataFrame
        As for `budget`, or the table that it returns.
    n_states, **options
        As for `budget`, such as ``by="hour"``. With two in `by`, the first gives the panels.

    Returns
    -------
    holoviews.Overlay or holoviews.Layout
    """
    table = posterior
    if is_posterior(posterior):
        table = budgets.budget(posterior, n_states, **options)
    elif not isinstance(table, pd.DataFrame) or "of" not in table.attrs or options or n_states:
        raise TypeError(
            "This plot takes a posterior and options, or the table of budget(posterior) alone."
        )
    *keys, _ = table.index.names
    if len(keys) < 2:
        return _panel(table, table.attrs, "")
    parts = table.groupby(level=0, observed=True, sort=False)
    if len(keys) > 2 or parts.ngroups > _MOST_PANELS:
        raise ValueError(
            f"A plot has room for two columns in by, the first with up to {_MOST_PANELS} values."
        )
    return style.grid(
        [_panel(own.droplevel(0), table.attrs, f": {shortened(key)}") for key, own in parts], 1
    )


def _panel(table: pd.DataFrame, attrs: dict[Any, Any], suffix: str) -> hv.Overlay:
    states = table.index.get_level_values("state")
    names = distinct_names(
        n if isinstance(n, str) else f"{attrs['of']} {n}" for n in attrs["states"]
    )
    by, has_key = table.index.get_level_values(0), table.index.nlevels > 1
    x = axis("place", by.name if has_key else attrs["of"])
    ticks: style.Ticks | None = None
    if (
        is_line := has_key
        and by.dtype.kind in "iuf"
        and by.nunique() > 2
        and by.name not in ("id", "animal", "sequence")
    ):
        places = by.to_numpy(float)
        if by.dtype.kind != "f":
            ticks = style.whole_ticks(int(by.min()), int(by.max()), 12)
    else:
        places, categories = pd.factorize(by)
        if len(categories) > _MOST_CATEGORIES:
            raise ValueError(
                f"There are {len(categories):,} groups, and room for {_MOST_CATEGORIES}. Select "
                "some from the table."
            )
        labels = (
            distinct_names(categories)
            if has_key
            else [names[attrs["states"].index(c)] for c in categories]
        )
        ticks = list(enumerate(labels))

    layers = []
    for slot, (name, color) in enumerate(zip(names, colors(len(names)), strict=True)):
        own = np.asarray(states == attrs["states"][slot])
        at = places[own] + (has_key and not is_line) * 0.6 * ((slot + 0.5) / len(names) - 0.5)
        mean, lower, upper, rows = table.loc[own, ["mean", "lower", "upper", "rows"]].to_numpy().T
        marks = hv.Scatter(
            (at, mean, lower, upper, rows),
            x,
            [_SHARE, "lower", "upper", "rows"],
            label=name * has_key,
        )
        layers.append(style.dots(marks, color, 4 if is_line else 8, hover=_HOVER))
        if is_line:
            layers.append(
                style.fill(hv.Area((at, lower, upper), x, [_SHARE, "upper"]), color, 0.25)
            )
            layers.append(style.line(hv.Curve((at, mean), x, _SHARE), color))
        else:
            layers.append(
                style.line(hv.Segments((at, lower, at, upper), [x, _SHARE, "x1", "upper"]), color)
            )
    longest = 0 if is_line else max(len(text) for _, text in ticks or ())
    is_crowded, margin = longest * len(ticks or ()) > 60, 0.02 * np.ptp(places) if is_line else 0.5
    return style.panel(
        layers,
        f"Share of time in each {attrs['of']}, with {100 * attrs['level']:g}% intervals{suffix}",
        height=style.HEIGHT + 5 * longest * is_crowded,
        xticks=ticks,
        xrotation=60 * is_crowded,
        xlim=(places.min() - margin, places.max() + margin),
        ylim=(0, 1.06 * table["upper"].max()),
    )
