"""Tracks on a map, with a panel for each animal and a scale bar."""

import math
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..support.uneven import is_uneven
from . import style
from .decoded import by_state, decoded_rows, ids_of, path_name, state_dots, states_of, titled
from .palette import PALE
from .scale_bars import draw_scale_bar
from .text import axis_of, distinct_names

MOST_MAPS = 20  # unless the user asks for panels
_FRAMES = {1: 530, 2: 265, 3: 150, 4: 155}  # a map's width in pixels, by the number of columns
_SHAPES = (0.5, 1.0)  # the least and the most of a map's height over its width
_STRIP = 26  # pixels beneath the track, for the scale bar


def track(
    posterior: xr.Dataset,
    n_states: int | None = None,
    *,
    path: str = "modal",
    id: str | Sequence[str] | None = None,
    rows: slice | None = None,
    panels: bool | None = None,
) -> Any:
    """Map each animal's track with its steps coloured by state, to one scale in both directions.

    A dot starts each step. Those of the slowest states lie on top, since their steps are too short
    to see. A pale line bridges missing fixes within a sequence. Each panel has its own scale and
    scale bar. If the scale of a map in degrees changes with latitude, the bar says where it holds.

    Parameters
    ----------
    posterior, n_states, path, rows
        As for `states`. The data need positions `x` and `y`, as `read_track` gives.
    id : str or list of str, optional
        The animals to show. By default all. With a list, `rows` are counted within each.
    panels : bool, optional
        Whether each animal has a panel, or all share one map. By default up to 20 have panels.

    Returns
    -------
    holoviews.Layout or holoviews.Overlay
        The panels; for a single map, that map.
    """
    if isinstance(posterior, xr.Dataset) and not any(
        {f"{prefix}x", f"{prefix}y"} <= set(posterior.variables) for prefix in ("", "data_")
    ):
        raise ValueError(
            "These data have no positions x and y to map. Read them with read_track, or use "
            "plot.series."
        )
    decoded = _chosen(decoded_rows(posterior, n_states, None, None), id, rows)
    located = (decoded["x"].notnull() & decoded["y"].notnull()).values
    if not located.any():
        raise ValueError("None of these rows has a position. Choose others.")
    decoded = _in_kilometres_if_wide(decoded.isel(row=located))
    ids = ids_of(decoded)
    animals = [] if ids is None else list(dict.fromkeys(ids))
    if len(animals) < 2 or not (len(animals) <= MOST_MAPS if panels is None else panels):
        subject = f"Tracks of {len(animals):,} animals" if len(animals) > 1 else "Track"
        named = animals[0] if id is not None and len(animals) == 1 else None
        title = titled(f"{subject}, coloured by {path_name(decoded, path)}", named)
        return _map(decoded, path, title, _FRAMES[1])
    parts = [decoded.isel(row=ids == animal) for animal in animals]
    columns = 2 if len(parts) in (2, 4) else 3 if len(parts) <= 12 else 4
    shape = float(np.median([_shape(*_positions(part)) for part in parts]))
    titles = [f"id {name}" if name.isdigit() else name for name in distinct_names(animals)]
    maps = [
        _map(part, path, title, _FRAMES[columns], shape)
        for part, title in zip(parts, titles, strict=True)
    ]
    for index, panel in enumerate(maps):  # Options of the layers outlast a user's *.
        if index != columns - 1:
            for layer in panel:
                layer.opts(backend="bokeh", show_legend=False)
        if columns == 4:  # Coordinates would take the room of the tracks.
            panel.get(0).opts(backend="bokeh", xaxis="bare", yaxis="bare")
    return style.grid(maps, columns)


def _chosen(decoded: xr.Dataset, id: Any, rows: slice | None) -> xr.Dataset:
    if not np.ndim(id):
        return decoded_rows(decoded, None, id, rows)
    if not len(id):
        raise ValueError("id is an empty list. Name an animal, or leave id out.")
    kept = [decoded_rows(decoded, None, each, rows)["row"].values for each in dict.fromkeys(id)]
    return decoded.assign_coords(row=decoded["row"].values).sel(row=np.concatenate(kept))


def _in_kilometres_if_wide(fixes: xr.Dataset) -> xr.Dataset:
    """Choose one unit for all the panels, so that one layer can be laid over them all."""
    x, y = fixes["x"], fixes["y"]
    is_metres = x.attrs.get("units") == y.attrs.get("units") == "m"
    if not is_metres or max(np.ptp(x.values), np.ptp(y.values)) <= 2000:
        return fixes
    return fixes.assign(
        {each.name: ("row", each.values / 1000, each.attrs | {"units": "km"}) for each in (x, y)}
    )


def _in_degrees(fixes: xr.Dataset) -> bool:
    return bool(fixes["x"].attrs.get("units") == "degrees_east")


def _positions(fixes: xr.Dataset) -> tuple[np.ndarray, np.ndarray, float]:
    """Return x and y, and how many times longer a unit of y is on the ground than one of x."""
    east, north = fixes["x"].values, fixes["y"].values
    if not _in_degrees(fixes):
        return east, north, 1.0
    if np.ptp(east % 360) < np.ptp(east) - 1:  # Across the date line.
        east = east % 360
    return east, north, 1 / math.cos(math.radians(min(abs(north.min() + north.max()) / 2, 89.99)))


def _shape(east: np.ndarray, north: np.ndarray, stretch: float) -> float:
    return float(np.clip(stretch * np.ptp(north) / (np.ptp(east) or 1e-30), *_SHAPES))


def _map(
    fixes: xr.Dataset, path: str, title: str, frame: int, shape: float | None = None
) -> hv.Overlay:
    east, north, stretch = _positions(fixes)
    shape = shape or 0.85 * _shape(east, north, stretch)
    moves, visited = np.array([east[:-1], north[:-1], east[1:], north[1:]]), states_of(fixes, path)
    joined = np.diff(fixes["sequence"].values) == 0
    is_step = (np.diff(fixes["row"].values) == 1) | is_uneven(fixes)
    starts = np.flatnonzero(joined & is_step)
    starts = starts[np.argsort(-visited[starts], kind="stable")]
    if _in_degrees(fixes):  # A track right round the world leaves by one edge of the map.
        joined &= np.abs(np.diff(east)) <= 180
    steps = joined & is_step
    size = float(np.clip(0.25 * frame / np.sqrt(east.size), 1.5, 5))
    faintness = float(np.clip(1000 / east.size, 0.12, 1))  # Many lines would hide the dots.
    panel = style.Panel(axis_of("x", fixes["x"]), axis_of("y", fixes["y"]), is_plane=True)
    panel.segments(moves[:, joined & ~is_step], PALE, 1)
    width = max(0.7, size / 3.5)
    panel.segments(moves[:, steps], by_state(fixes), width, faintness, state=visited[:-1][steps])
    state_dots(panel, fixes, moves[:2, starts], size, state=visited[starts])

    never_moved = 0.001 if _in_degrees(fixes) else 1.0
    across = 1.08 * max(np.ptp(east), np.ptp(north) * stretch / shape) or never_moved
    down, strip = across * shape / stretch, across * _STRIP / frame / stretch
    left, top = (east.min() + east.max() - across) / 2, (north.min() + north.max() + down) / 2
    xlim = left, left + across
    draw_scale_bar(panel, xlim, top - down - 0.45 * strip, (north.min(), north.max()))
    return panel.framed(
        title,
        frame_size=(frame, round(frame * shape + _STRIP)),
        data_aspect=stretch,
        xlim=xlim,
        ylim=(top - down - strip, top),
    )
