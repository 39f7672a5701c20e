"""The states over time: as lanes, as probabilities, and as the colours of the observations."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.decoding.agreement import labels_of
from ..analysis.states.groups import noun_of
from ..support.categories import as_text
from . import style
from .columns import ANGLE_TICKS, PlottedColumn, columns_in, select
from .decoded import (
    TimeAxis,
    decoded_rows,
    legend_of,
    observed_rows,
    path_name,
    state_dots,
    states_of,
    titled,
)
from .palette import GREY, INK, PALE, SLATE
from .text import axis, distinct_names

MOST_LABELS = 30
_MOST_STRETCHES = 700  # about one to a pixel
_LANE = 0.4  # half its height


def states(
    posterior: xr.Dataset,
    n_states: int | None = None,
    *,
    labels: Any = None,
    path: str = "modal",
    id: str | None = None,
    rows: slice | None = None,
) -> hv.Overlay:
    """Plot the decoded states over time, a lane for each, above any known labels.

    Rows without an observation have a lane of their own, since their state is only a guess.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load`, `relabel` or `behaviours`. Or the result of `decode`, which saves
        decoding again.
    n_states : int, optional
        By default the most probable number.
    labels : array-like or False, optional
        One for each row of the data; missing or empty where unknown. By default the data's
        `label` or, for simulated data, `true_state`. False shows none.
    path : {"modal", "viterbi"}
        Each row's most probable state, or the most probable whole path.
    id : str, optional
        Show one animal or series, along its own times. Otherwise several lie end to end.
    rows : slice, optional
        Show these rows only, counted within `id` if that is given.

    Returns
    -------
    holoviews.Overlay
    """
    whole = _with_labels(decoded_rows(posterior, n_states, None, None), labels)
    decoded = decoded_rows(whole, None, id, rows)
    timeline, visited = TimeAxis.of(decoded), states_of(decoded, path)
    seen = observed_rows(decoded)
    legend = enumerate(legend_of(decoded).items(), start=1)
    lanes = [(name, seen & (visited == n), color) for n, (name, color) in legend][::-1]
    places = list(np.arange(len(lanes), 0.0, -1))
    # The last fix of a track never has a step, which is no news.
    if not seen[:-1][np.diff(decoded["sequence"].values) == 0].all():
        lanes.append(("no data", ~seen, GREY))
        places.append(0.0)
    known = _label_lanes(decoded, visited)
    divide = places[-1] - 0.75
    lanes, places = lanes + known, places + [divide - 0.75 - k for k in range(len(known))]

    y = axis("lane", "label | " * bool(known) + noun_of(decoded))
    height = 110 + len(lanes) * (28 if len(lanes) <= 10 else 18)
    panel = style.Panel(timeline.dimension, y, height=height)
    joined = timeline.left[1:] == timeline.right[:-1]
    for place, (_, inside, color) in zip(places, lanes, strict=True):
        goes_on = inside[1:] & inside[:-1] & joined
        first = np.flatnonzero(inside & ~np.append(False, goes_on))
        last = np.flatnonzero(inside & ~np.append(goes_on, False))
        if first.size:
            panel.band(timeline.outline(first, last, place - _LANE, place + _LANE), color)
    title = f"{path_name(decoded, path).capitalize().replace('viterbi', 'Viterbi')} over time"
    if known:
        panel.curve(([timeline.left[0], timeline.right[-1]], divide), GREY, 1)
        title += ", above the known labels"
    ticks = sorted(zip(places, (name for name, *_ in lanes), strict=True))
    ylim = (places[-1] - 0.6, places[0] + 0.6)
    return timeline.framed(panel, titled(title, id), ylim, yticks=ticks)


def _with_labels(decoded: xr.Dataset, labels: Any) -> xr.Dataset:
    """Put the labels to show, as text, in the variable `label`."""
    if labels is None and "label" not in decoded and "true_state" in decoded:
        labels = "true state " + decoded["true_state"].astype(str)
    labels = decoded.get("label", False) if labels is None else labels
    if labels is False:
        return decoded.drop_vars(["label", "true_state"], errors="ignore")
    return decoded.assign(label=("row", as_text(labels_of(decoded, labels))))


def _label_lanes(decoded: xr.Dataset, visited: np.ndarray) -> list[tuple[str, np.ndarray, str]]:
    """Return a lane for each label, in the order of the states that its rows have.

    They are all one colour: a state's colour would claim a match that the reader should judge.
    """
    labels = decoded["label"].values if "label" in decoded else np.array([])
    names = [name for name in pd.unique(labels) if name]
    if len(names) > MOST_LABELS:
        raise ValueError(
            f"There are {len(names):,} different labels, and room for {MOST_LABELS}. Merge some, "
            "or pass labels=False."
        )
    names.sort(key=lambda name: -visited[labels == name].mean())
    return [
        (text, labels == name, INK) for name, text in zip(names, distinct_names(names), strict=True)
    ]


def uncertainty(
    posterior: xr.Dataset,
    n_states: int | None = None,
    *,
    id: str | None = None,
    rows: slice | None = None,
) -> hv.Layout:
    """Plot the probability of each state over time, above the chance that the likeliest is wrong.

    More than 700 rows are averaged in stretches, and the titles say so. A mixed stretch above may
    then be one of doubt or of quick switching; the panel below tells which.

    Parameters
    ----------
    posterior, n_states, id, rows
        As for `states`.

    Returns
    -------
    holoviews.Layout
        The two panels.
    """
    decoded = decoded_rows(posterior, n_states, id, rows)
    timeline, count = TimeAxis.of(decoded), decoded.sizes["row"]
    length = -(-count // _MOST_STRETCHES)
    breaks = timeline.left[1:] != timeline.right[:-1]
    if timeline.ids is not None:
        breaks |= timeline.ids[1:] != timeline.ids[:-1]
    first = np.union1d(np.arange(0, count, length), np.flatnonzero(breaks) + 1)
    last = np.append(first[1:], count) - 1

    def averaged(values: np.ndarray) -> Any:
        return np.add.reduceat(values, first) / (last - first + 1)

    stack, low = style.Panel(timeline.dimension, axis("probability", "probability")), 0.0
    for slot, (name, color) in enumerate(legend_of(decoded).items()):
        high = low + averaged(decoded["probability"].isel(state=slot).values)
        stack.band(timeline.outline(first, last, low, high), color, label=name)
        low = high
    doubt = averaged(decoded["uncertainty"].values)
    wrong = style.Panel(timeline.dimension, axis("uncertainty", "probability"), height=180)
    wrong.band(timeline.outline(first, last, 0.0, doubt), SLATE)
    noun, note = noun_of(decoded), f", in means of {length:,} rows" if length > 1 else ""
    above = timeline.framed(stack, titled(f"Probability of each {noun}{note}", id), (0, 1))
    title = f"Chance that the most probable {noun} is wrong{note}"
    return style.grid([above, timeline.framed(wrong, title, (0, max(0.5, 1.05 * doubt.max())))])


def series(
    posterior: xr.Dataset,
    n_states: int | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    scale: str = "auto",
    path: str = "modal",
    id: str | None = None,
    rows: slice | None = None,
) -> Any:
    """Plot the observations over time, coloured by state. A row's frames are averaged.

    Parameters
    ----------
    posterior, n_states, path, id, rows
        As for `states`.
    columns : str or sequence of str, optional
        By default all but angles.
    scale : {"auto", "linear", "log"}
        Of the vertical axis. "auto" takes logarithms of steps that are very skewed.

    Returns
    -------
    holoviews.Layout or holoviews.Overlay
        A panel for each column; for a single one, that panel.
    """
    decoded = decoded_rows(posterior, n_states, id, rows)
    chosen = select(columns_in(decoded), columns)
    if columns is None:
        chosen = [column for column in chosen if not column.circular] or chosen
    return style.grid([_series_panel(decoded, each, scale, path, id) for each in chosen])


def _series_panel(
    decoded: xr.Dataset, column: PlottedColumn, scale: str, path: str, id: Any
) -> Any:
    timeline, logarithmic = TimeAxis.of(decoded), column.is_logarithmic(scale)
    panel, values = style.Panel(timeline.dimension, column.dimension), column.by_row
    title = titled(f"Observations, coloured by {path_name(decoded, path)}", id)
    if logarithmic and (zeros := values == 0).any():
        values = np.where(zeros, np.nan, values)
        title += f" (not shown: {zeros.sum():,} at zero)"
    if values.size <= _MOST_STRETCHES:
        breaks = np.flatnonzero(np.diff(decoded["sequence"].values)) + 1
        times = np.insert(timeline.left, breaks, timeline.left[breaks])
        panel.curve((times, np.insert(values, breaks, np.nan)), PALE, 1)
    shown = ~np.isnan(values)
    size = float(np.clip(110 / np.sqrt(shown.sum()), 1.8, 6))
    points, visited = (timeline.left[shown], values[shown]), states_of(decoded, path)[shown]
    pointed: dict[str, Any] = {}
    if size > 2:
        pointed["hover"] = [
            (panel.y.pprint_label, f"@{panel.y.name}"),
            (noun_of(decoded), "@called"),
        ]
        pointed["called"] = decoded["state"].values.astype(str)[visited - 1]
    state_dots(panel, decoded, points, size, state=visited, **pointed)
    forth, back = (np.log, np.exp) if logarithmic else (np.asarray, np.asarray)
    low, high = forth([np.nanmin(values), np.nanmax(values)])
    margin = 0.04 * (high - low) or 0.5
    ticks = ANGLE_TICKS if column.circular else None
    ylim = (float(back(low - margin)), float(back(high + margin)))
    return timeline.framed(panel, title, ylim, logy=logarithmic, yticks=ticks, margin=0.01)
