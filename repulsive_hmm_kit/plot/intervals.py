"""Shares of time and chances of switching, with their intervals, by group, covariate or animal."""

from collections.abc import Callable, Iterator
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from ..analysis.behaviours import budget as budgets
from ..analysis.effects import curves as tables
from ..analysis.effects import deviations as of_levels
from ..results.posterior import is_posterior
from ..support.arguments import one_of
from . import style
from .palette import colors
from .text import axis, distinct_names, shortened

_MOST_PANELS, _MOST_CATEGORIES, _MOST_NAMED = 12, 60, 30
_INTERVAL = ("interval", "@lower{0.000} to @upper{0.000}")
_BUDGET_HOVER = [("share", "@share{0.000}"), _INTERVAL, ("rows", "@rows")]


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
    table = _table_of(budgets.budget, "of", posterior, n_states, **options)
    *keys, _ = table.index.names
    if len(keys) < 2:
        return _budget_panel(table, table.attrs, "")
    parts = table.groupby(level=0, observed=True, sort=False)
    if len(keys) > 2 or parts.ngroups > _MOST_PANELS:
        raise ValueError(
            f"A plot has room for two columns in by, the first with up to {_MOST_PANELS} values."
        )
    return style.grid(
        [_budget_panel(own.droplevel(0), table.attrs, f": {shortened(key)}") for key, own in parts]
    )


def _budget_panel(table: pd.DataFrame, attrs: dict[Any, Any], suffix: str) -> hv.Overlay:
    by, has_key, names = table.index.get_level_values(0), table.index.nlevels > 1, _names(attrs)
    is_numeric = by.dtype.kind in "iuf" and by.name not in ("id", "animal", "sequence")
    ticks: style.Ticks | None = None
    if is_line := has_key and is_numeric and by.nunique() > 2:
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
        labels = distinct_names(categories) if has_key else [names[each] for each in categories]
        ticks = list(enumerate(labels))

    x = axis(
        "place",
        by.name if has_key else attrs["of"],
        attrs.get("timezone") if by.name == "hour" else None,
    )
    panel = style.Panel(x, axis("share", f"share of {attrs.get('whole', 'time')}"))
    table = table.assign(of=table.index.get_level_values("state"), place=places)
    for own, name, color in _each_state(table, "of", names, has_key and not is_line):
        at, mean, lower, upper, rows = own[["place", "mean", "lower", "upper", "rows"]].values.T
        shown = {"hover": _BUDGET_HOVER, "lower": lower, "upper": upper, "rows": rows}
        panel.dots((at, mean), color, 4 if is_line else 8, label=name * has_key, **shown)
        if is_line:
            panel.band((at, lower, upper), color, 0.25)
            panel.curve((at, mean), color)
        else:
            panel.segments((at, lower, at, upper), color)
    margin = 0.02 * np.ptp(places) if is_line else 0.5
    is_crowded = not is_line and style.longest_label(ticks) * len(ticks or ()) > 60
    return _framed(panel, table, _share_title(attrs) + suffix, ticks, margin, is_crowded)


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
    quantity : str, optional
        "share", "transition", or a location such as "step_mean". By default all that it moves.

    Returns
    -------
    holoviews.Layout or holoviews.Overlay
        A panel for the shares, one for the switches out of each state, and one for each location.
    """
    table = _table_of(tables.effects, "covariate", posterior, covariate, n_states, **options)
    present = tuple(table["quantity"].unique())
    shown = present if quantity is None else [one_of("quantity", quantity, present)]
    names, panels = _names(table.attrs), []
    if "share" in shown:
        shares, label = table[table["quantity"] == "share"], f"share of {table.attrs['whole']}"
        panels.append(
            _effect_panel(shares, "state", _share_title(table.attrs), axis("mean", label))
        )
    switches = table[(table["quantity"] == "transition") & (table["state"] != table["next_state"])]
    if "transition" in shown and len(names) > 1:
        for state, name in names.items():
            own, title = switches[switches["state"] == state], f"Switching from {name} to …"
            y = axis("mean", "chance per row")
            panels.append(_effect_panel(own, "next_state", title, y, is_key=not panels))
    for name in (each for each in shown if each not in ("share", "transition")):
        y = axis("mean", *table.attrs["locations"][name])
        own, title = table[table["quantity"] == name], _location_title(name, table.attrs)
        panels.append(_effect_panel(own, "state", title, y))
    if not panels:
        raise ValueError(f"With one {table.attrs['of']} there are no switches to plot.")
    return style.grid(panels)


def _effect_panel(
    table: pd.DataFrame, key: str, title: str, y: hv.Dimension, is_key: bool = False
) -> hv.Overlay:
    attrs, (codes, categories) = table.attrs, pd.factorize(table["value"])
    is_line = table["value"].dtype.kind in "iuf" and len(categories) > 2
    table = table.assign(place=table["value"].to_numpy(float) if is_line else codes)
    x = axis("place", attrs["covariate"], attrs["units"])
    panel, hover = style.Panel(x, y, height=250), [(y.pprint_label, "@mean{0.000}"), _INTERVAL]
    for own, name, color in _each_state(table, key, _names(attrs), not is_line, is_key):
        at, mean, lower, upper = own[["place", "mean", "lower", "upper"]].values.T
        shown = {"label": name, "hover": hover, "lower": lower, "upper": upper}
        if is_line:
            panel.band((at, lower, upper), color, 0.2)
            panel.curve((at, mean), color, **shown)
        else:
            panel.dots((at, mean), color, 8, **shown)
            panel.segments((at, lower, at, upper), color)
    ticks = None if is_line else list(enumerate(distinct_names(categories)))
    is_crowded = 14 * style.longest_label(ticks) * len(categories) > style.WIDTH
    if is_line and attrs["covariate"].startswith("time of day"):
        ticks = [(hour, str(hour)) for hour in range(0, 24, 3)]
    return _framed(panel, table, title, ticks, 0.5 * (not is_line), is_crowded)


def deviations(posterior: Any, **options: Any) -> Any:
    """Plot each animal's deviations, or those of other levels, with credible intervals.

    An interval that crosses the line at 0 belongs to an animal that may well be typical.

    Parameters
    ----------
    posterior : xarray.Dataset or pandas.DataFrame
        As for `deviations`, or the table that it returns.
    **options
        As for `deviations`.

    Returns
    -------
    holoviews.Layout or holoviews.Overlay
        For each random effect, a panel for the switches out of each state, or one for a location.
    """
    table = _table_of(of_levels.deviations, "deviations", posterior, **options)
    names, panels = _names(table.attrs), []
    for (_, quantity), own in table.groupby(["column", "quantity"], sort=False):
        if quantity != "transition":
            title = _location_title(quantity, table.attrs)
            panels.append(_deviation_panel(own, "state", title, names))
            continue
        for state, leaving in own.groupby("state", sort=False):
            title = f"Switching from {names[state]} to …"
            panels.append(_deviation_panel(leaving, "next_state", title, names, not panels))
    if not panels:
        raise ValueError(f"With one {table.attrs['of']} there are no switches to plot.")
    return style.grid(panels)


def _deviation_panel(
    table: pd.DataFrame, key: str, title: str, names: dict[Any, str], is_key: bool = False
) -> hv.Overlay:
    (places, levels), (column, scale) = (
        pd.factorize(table["level"]),
        table.iloc[0][["column", "scale"]],
    )
    is_named, table = len(levels) <= _MOST_NAMED, table.assign(place=places)
    label = "deviation" + f", {scale} scale" * (scale != "identity")
    x = axis("place", column if is_named else f"{column}, numbered from 0")
    panel = style.Panel(x, axis("mean", label), height=250)
    hover = [(label, "@mean{0.000}"), _INTERVAL]
    panel.curve(([-0.5, len(levels) - 0.5], [0, 0]), "grey")
    for own, name, color in _each_state(table, key, names, True, is_key):
        at, mean, lower, upper = own[["place", "mean", "lower", "upper"]].values.T
        shown = {"label": name, "hover": hover, "lower": lower, "upper": upper}
        panel.segments((at, lower, at, upper), color)
        panel.dots((at, mean), color, 6 if is_named else 3, **shown)
    ticks = list(enumerate(distinct_names(levels))) if is_named else None
    is_crowded = 14 * style.longest_label(ticks) * len(levels) > style.WIDTH
    return _framed(panel, table, title, ticks, 0.5, is_crowded)


def _table_of(analysis: Callable, mark: str, source: Any, *given: Any, **options: Any) -> Any:
    """Apply `analysis` to a posterior, or pass on its table, known by the attribute `mark`."""
    if is_posterior(source):
        return analysis(source, *given, **options)
    if not isinstance(source, pd.DataFrame) or mark not in source.attrs or options or any(given):
        raise TypeError(
            "This plot takes a posterior and options, or the table of "
            f"{analysis.__name__}(posterior) alone."
        )
    return source


def _names(attrs: dict[Any, Any]) -> dict[Any, str]:
    called = (n if isinstance(n, str) else f"{attrs['of']} {n}" for n in attrs["states"])
    return dict(zip(attrs["states"], distinct_names(called), strict=True))


def _share_title(attrs: dict[Any, Any]) -> str:
    whole, percent = attrs.get("whole", "time"), 100 * attrs["level"]
    return f"Share of {whole} in each {attrs['of']}, with {percent:g}% intervals"


def _location_title(name: str, attrs: dict[Any, Any]) -> str:
    words = shortened(attrs["locations"][name][0], 40)
    return f"{words[0].upper()}{words[1:]} in each {attrs['of']}"


def _each_state(
    table: pd.DataFrame, key: str, names: dict[Any, str], side_by_side: bool, is_key: bool = False
) -> Iterator[tuple[pd.DataFrame, str, str]]:
    """Yield the rows, name and colour of each state in the column `key`.

    If the panel's legend `is_key` to other panels, a state without rows gets one that is blank.
    """
    for slot, (state, color) in enumerate(zip(names, colors(len(names)), strict=True)):
        own, offset = table[table[key] == state], style.dodge(slot, len(names), 0.6 * side_by_side)
        if own.empty and is_key:
            own = table.head(1).assign(mean=np.nan, lower=np.nan, upper=np.nan)
        if not own.empty:
            yield own.assign(place=own["place"] + offset), names[state], color


def _framed(
    panel: style.Panel, table: pd.DataFrame, title: str, ticks: Any, margin: float, slanted: bool
) -> hv.Overlay:
    xlim = (table["place"].min() - margin, table["place"].max() + margin)
    ylim = (1.06 * min(table["lower"].min(), 0), 1.06 * max(table["upper"].max(), 0))
    return panel.framed(title, xticks=ticks, slanted=slanted, xlim=xlim, ylim=ylim)
