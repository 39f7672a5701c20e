"""The states by day and by time of day."""

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from ..support.spelling import argument
from ..support.times import interval_of, local_times
from ..support.wording import listed
from . import style
from .decoded import decoded_rows, ids_of, legend_of, observed_rows, path_name, states_of, titled
from .palette import colors
from .text import axis

LONGEST_INTERVAL = pd.Timedelta(hours=8)
_DAY, _MOST_SLOTS, _MOST_DAYS = pd.Timedelta(days=1), 288, 20_000


def actogram(
    posterior: xr.Dataset,
    n_states: int | None = None,
    *,
    timezone: str | None = None,
    path: str = "modal",
    id: str | None = None,
    rows: slice | None = None,
) -> hv.Overlay:
    """Plot the decoded states with a column for each day, so that a daily rhythm shows as bands.

    A cell is white if it has no observation. Rows under five minutes apart share a cell, which
    shows their commonest state.

    Parameters
    ----------
    posterior, n_states, path, id, rows
        As for `states`. The data need dates and times, and with several animals `id` must name one.
    timezone : str, optional
        As for `budget`.

    Returns
    -------
    holoviews.Overlay
    """
    decoded = decoded_rows(posterior, n_states, id, rows)
    interval, ids, count = interval_of(decoded), ids_of(decoded), decoded.sizes["state"]
    if interval is None or interval > LONGEST_INTERVAL:
        raise ValueError(
            "An actogram needs dates and times, with three rows a day or more. Read the data with "
            f"{argument('time')}, or use plot.states."
        )
    if ids is not None and len(set(ids)) > 1:
        raise ValueError(
            f"An actogram shows one animal. Give id= one of {listed(dict.fromkeys(ids))}."
        )
    times, zone = local_times(decoded["time"], timezone)
    slots, first = min(round(_DAY / interval), _MOST_SLOTS), times.min().normalize()
    seen = observed_rows(decoded) & times.notna()
    # A fix that comes a little early still belongs to its own hour.
    cells = np.floor(((times - first + interval / 4) / _DAY * slots).to_numpy()[seen]).astype(int)
    if (days := max(cells.max(initial=0) // slots + 1, 2)) > _MOST_DAYS:
        raise ValueError(
            f"These rows span {days:,} days, too many to show. Use plot.actogram with rows=."
        )
    votes = np.zeros((days * slots, count), np.int32)
    np.add.at(votes, (cells, states_of(decoded, path)[seen] - 1), 1)
    shown = np.where(votes.any(axis=1), votes.argmax(axis=1) + 1.0, np.nan).reshape(days, slots)

    x, y = axis("day", "day"), axis("hour", "time of day", f"hours, {zone}")
    centres = np.arange(days) + 0.5, (np.arange(slots) + 0.5) * 24 / slots
    panel, look = style.Panel(x, y, height=340), {"cmap": colors(count), "clim": (0.5, count + 0.5)}
    image = hv.Image((*centres, shown.T), [x, y], "state")
    panel.add(image, look, look | {"interpolation": "nearest"})
    for name, color in legend_of(decoded).items():
        panel.key(name, color)
    marked = np.unique(np.linspace(0, days - 1, 6).round()[:-1])
    return panel.framed(
        titled(f"{path_name(decoded, path).capitalize()}, by day and hour", id),
        xlim=(0, days),
        ylim=(0, 24),
        xticks=[(day + 0.5, f"{first + day * _DAY:%Y-%m-%d}") for day in marked],
        yticks=[(hour, str(hour)) for hour in range(0, 25, 6)],
    )
