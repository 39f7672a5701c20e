"""Decoded rows, and where they lie along a time axis."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..analysis.decoding.paths import decode
from ..analysis.states.groups import names_of, noun_of
from ..support.arguments import one_of
from ..support.categories import codes_of
from ..support.uneven import is_uneven
from ..support.wording import listed
from . import style
from .columns import columns_in
from .inputs import result_of
from .palette import GREY, colors
from .text import axis, distinct_names, shortened

_PATH_NAMES = {"modal": "most probable {}", "viterbi": "{} on the Viterbi path"}
_MOST_IDS = 40  # that are marked along an axis
_CHARACTERS = 75  # of tick labels that fit along an axis


def decoded_rows(source: Any, n_states: int | None, id: Any, rows: slice | None) -> xr.Dataset:
    """Decode a posterior, or take the result of `decode`, and keep the rows asked for."""
    if rows is not None and (not isinstance(rows, slice) or rows.step not in (None, 1)):
        raise ValueError(f"rows must be a slice without a step, as slice(0, 500) is, not {rows!r}.")
    decoded = result_of(decode, "modal", source, n_states)
    decoded = decoded.assign_coords(row=decoded["row"].values)
    if id is not None:
        ids = ids_of(decoded)
        if ids is None:
            raise ValueError("These data have no ids. Leave id out, or choose rows=slice(0, 500).")
        names = list(dict.fromkeys(ids))
        if not (place := codes_of([id], names)[0]) >= 0:
            raise ValueError(f"No row has the id {id!r}. The ids are {listed(names)}.")
        decoded = decoded.isel(row=ids == names[int(place)])
    kept = decoded.isel(row=rows or slice(None))
    if not kept.sizes["row"]:
        raise ValueError(f"rows={rows!r} selects none of the {decoded.sizes['row']:,} rows.")
    return kept


def ids_of(decoded: xr.Dataset) -> np.ndarray | None:
    """Return each row's id as text, if there are ids."""
    if "id" not in decoded.variables:
        return None
    return np.broadcast_to(decoded["id"].values, decoded.sizes["row"]).astype(str)


def states_of(decoded: xr.Dataset, path: str) -> np.ndarray:
    """Return each row's state, counting from 1."""
    labels = decoded[one_of("path", path, tuple(_PATH_NAMES))].values
    return decoded.indexes["state"].get_indexer(labels) + 1


def path_name(decoded: xr.Dataset, path: str) -> str:
    """Say in words which path is shown."""
    return _PATH_NAMES[one_of("path", path, tuple(_PATH_NAMES))].format(noun_of(decoded))


def observed_rows(decoded: xr.Dataset) -> np.ndarray:
    """Mark the rows that have a value in some column; all, if no column can be plotted."""
    if is_uneven(decoded):  # A step bears on each of its rows.
        return np.ones(decoded.sizes["row"], bool)
    known = [~np.isnan(column.by_row) for column in columns_in(decoded)]
    return np.any(known or [np.ones(decoded.sizes["row"])], axis=0)


def titled(subject: str, id: Any) -> str:
    """Add the chosen id, if any, to a title."""
    return subject if id is None else f"{subject}: {shortened(id)}"


def by_state(decoded: xr.Dataset) -> style.Options:
    """Return the options that colour an element by its dimension `state`.

    One element in the rows' order keeps a later state from hiding the earlier ones.
    """
    count = decoded.sizes["state"]
    return style.scale(colors(count), 0.5, count + 0.5, "state")


def legend_of(result: xr.Dataset) -> dict[str, str]:
    """Map the name of each state or behaviour, in draws or decoded rows, to its colour."""
    return dict(zip(distinct_names(names_of(result)), colors(result.sizes["state"]), strict=True))


def state_dots(
    panel: style.Panel, decoded: xr.Dataset, xy: style.Columns, size: float, **options: Any
) -> None:
    """Draw points in the colours of their `state`, and a legend entry for each state."""
    panel.dots(xy, by_state(decoded), size, **options)
    for name, color in legend_of(decoded).items():
        panel.key(name, color)


@dataclass(frozen=True)
class TimeAxis:
    """Where each row begins and ends: in time or, if times overlap or are lacking, in rows."""

    left: np.ndarray
    right: np.ndarray
    dimension: hv.Dimension
    ids: np.ndarray | None

    @classmethod
    def of(cls, decoded: xr.Dataset) -> "TimeAxis":
        """Place the rows of decoded data."""
        ids, time = ids_of(decoded), decoded.variables.get("time")
        ids = ids if ids is not None and (ids != ids[0]).any() else None
        timed = time is not None and time.dims == ("row",) and time.dtype.kind in "iufM"
        if ids is None and timed and time is not None and time.size > 1:
            left = time.values if time.dtype.kind == "M" else time.values.astype(float)
            if (left[1:] > left[:-1]).all():
                continues = np.append(np.diff(decoded["sequence"].values) == 0, False)
                gaps = np.diff(left)
                within = gaps[continues[:-1]] if continues.any() else gaps
                usual = np.sort(within)[within.size // 2]
                gaps = np.append(gaps, usual)
                right = left + np.where(continues, gaps, np.minimum(gaps, usual))
                right[continues] = left[1:][continues[:-1]]
                unit = next(
                    filter(None, map(time.attrs.get, ("units", "converted_to", "zone"))), None
                )
                return cls(left, right, axis("time", "time", unit), None)
        rows = decoded["row"].values.astype(float)
        if ids is not None and (ids[1:] != ids[:-1]).sum() < _MOST_IDS:
            return cls(rows, rows + 1, axis("row", "rows of each id in turn"), ids)
        return cls(rows, rows + 1, axis("row", "row"), None)

    def outline(self, first: np.ndarray, last: np.ndarray, low: Any, high: Any) -> tuple:
        """Outline one band that is level from each row `first` to the end of its row `last`.

        As one shape, stretches thinner than a pixel shade it in proportion to their length.
        """
        left, right = self.left[first], self.right[last]
        low, high = np.broadcast_to(low, left.shape), np.broadcast_to(high, left.shape)
        floor = np.full(left.shape, low.min() if low.size else 0.0)
        apart, always = left[1:] != right[:-1], np.ones(left.shape, bool)
        opens, closes = np.append(True, apart)[: left.size], np.append(apart, True)[: left.size]
        kept = np.column_stack([opens, always, always, closes])
        corners = ([left, left, right, right], [floor, low, low, floor], [floor, high, high, floor])
        return tuple(np.column_stack(each)[kept] for each in corners)

    def framed(
        self, panel: style.Panel, title: str, ylim: tuple, margin: float = 0, **options: Any
    ) -> hv.Overlay:
        """Frame a panel along this axis, with a line between one id and the next."""
        if self.ids is not None:
            changes = np.flatnonzero(self.ids[1:] != self.ids[:-1]) + 1
            panel.segments((self.left[changes], ylim[0], self.left[changes], ylim[1]), GREY, 1)
            options["xticks"] = list(self._id_ticks(self.ids, np.append(0, changes)))
        spare = margin * (self.right[-1] - self.left[0])
        xlim = (self.left[0] - spare, self.right[-1] + spare)
        return panel.framed(title, xlim=xlim, ylim=ylim, linked=True, **options)

    def _id_ticks(self, ids: np.ndarray, starts: np.ndarray) -> Any:
        """Name each id beneath the middle of its rows, where the name has room."""
        free, per_character = -np.inf, ids.size / _CHARACTERS
        for start, end in pairwise([*starts, ids.size]):
            name, middle = shortened(ids[start], 16), (start + end) // 2
            reach = (len(name) + 1) * per_character / 2
            if middle - reach >= free:
                free = middle + reach
                yield self.left[middle], name
