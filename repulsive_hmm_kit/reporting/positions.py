"""Keeping the animals' whereabouts out of what people share."""

import json
from collections.abc import Iterable
from itertools import chain

import numpy as np
import pandas as pd
import xarray as xr

from ..emissions.family import Family
from ..readers.tables import usual_names
from ..readers.tables.column import key
from ..support.spelling import argument
from ..support.wording import listed

_COORDINATES = set(chain(*usual_names.GEOGRAPHIC, *usual_names.PROJECTED))


def is_coordinate(column: str, data: xr.Dataset) -> bool:
    """Say whether a column tells where on Earth a row is, by its name or by its use in a track."""
    read = json.loads(data.attrs.get("columns", "{}"))
    of_track = ["x", "y", read.get("x"), read.get("y")] if "step" in data else []
    return column in of_track or key(column) in _COORDINATES


def refuse_fitted_coordinates(family: Family, data: xr.Dataset) -> None:
    """Refuse states that are places, since every table and plot would then give them away."""
    columns = [*family.columns, *data.coords.get("dimension", xr.DataArray([])).values]
    if "value" in data:
        columns.append(data["value"].attrs.get("long_name", ""))
    refuse_coordinates(columns, data, "These states describe")


def refuse_coordinates(columns: Iterable[object], data: xr.Dataset, opening: str) -> None:
    """Refuse any of these columns that is a place. `opening` says what they are used for."""
    if places := [name for name in columns if is_coordinate(str(name), data)]:
        raise ValueError(
            f"{opening} {listed(places)}, so a report would show where the animals "
            f"were. If it may, give {argument('positions', True)}."
        )


def from_first_fix(decoded: xr.Dataset) -> xr.Dataset:
    """Measure each map from its first fix, so that it keeps its shape but not its place.

    Far from its origin a projection stretches distances, so animals with their own maps get their
    own origins.
    """
    from ..plot.decoded import ids_of  # The plots are slow to import.
    from ..plot.maps import MOST_MAPS

    x, y, ids = decoded["x"].values, decoded["y"].values, ids_of(decoded)
    is_shared = ids is None or len(set(ids[np.isfinite(x + y)])) > MOST_MAPS
    maps = np.zeros(x.size) if is_shared else pd.factorize(ids)[0]
    unit, (east, north) = decoded["x"].attrs.get("units", ""), np.full((2, x.size), np.nan)
    for each in np.unique(maps[np.isfinite(x + y)]):
        own = (maps == each) & np.isfinite(x + y)
        east[own], north[own] = _from_first(x[own], y[own], unit == "degrees_east")
    unit = "m" if unit == "degrees_east" else unit

    def measured(values: np.ndarray, side: str) -> tuple[str, np.ndarray, dict[str, str]]:
        return "row", values, {"long_name": f"{side} of the first fix", "units": unit}

    return decoded.assign(x=measured(east, "east"), y=measured(north, "north"))


def _from_first(x: np.ndarray, y: np.ndarray, in_degrees: bool) -> tuple[np.ndarray, np.ndarray]:
    if not in_degrees:
        return x - x[0], y - y[0]
    from pyproj import Proj

    # Differences of degrees would betray the latitude.
    return Proj(proj="aeqd", ellps="WGS84", lon_0=x[0], lat_0=y[0])(x, y)
