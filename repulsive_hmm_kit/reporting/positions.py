"""Keeping the animals' whereabouts out of what people share."""

import json
from collections.abc import Iterable
from itertools import chain

import numpy as np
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
    """Measure a track from its first fix, so that the map keeps its shape but not its place."""
    x, y = decoded["x"].values, decoded["y"].values
    first, unit = np.argmax(np.isfinite(x + y)), decoded["x"].attrs.get("units", "")
    east, north = x - x[first], y - y[first]
    if unit == "degrees_east":  # Differences of degrees would betray the latitude.
        from pyproj import Proj

        origin = {"lon_0": x[first], "lat_0": y[first]}
        (east, north), unit = Proj(proj="aeqd", ellps="WGS84", **origin)(x, y), "m"

    def measured(values: np.ndarray, side: str) -> tuple[str, np.ndarray, dict[str, str]]:
        attrs = {"long_name": f"{side} of the first fix", "units": unit}
        return "row", np.where(np.isfinite(x + y), values, np.nan), attrs

    return decoded.assign(x=measured(east, "east"), y=measured(north, "north"))
