"""Turn R's classes for times, large integers, points and tracks into columns and tables."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from . import usual_names
from .column import key
from .spatial import with_points

Attributes = Mapping[str, Any]
_EASTS = (*usual_names.GEOGRAPHIC[0], *usual_names.PROJECTED[0])


class _Points(NamedTuple):
    xy: np.ndarray
    system: str | None


@cache
def constructors() -> dict[str | bytes, Any]:
    """Map each R class to the function that builds its value, as rdata wants them."""
    import rdata

    return {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "POSIXct": lambda values, _: _since_1970(values, 1),
        "POSIXlt": _calendar_times,
        "Date": lambda values, _: _since_1970(values, 86_400),
        "hms": lambda values, _: pd.to_timedelta(floats(values), unit="s").array,
        "integer64": _large_integers,
        "factor": _factor,
        "ordered": _factor,
        "ts": _time_series,
        "sfc_POINT": _sf_points,
        "data.frame": _data_frame,
        "telemetry": _telemetry,
        "ltraj": _bursts,
    }


def floats(values: Any) -> np.ndarray:
    """Give an R vector or matrix as floats, with NaN for NA."""
    array = values.data if isinstance(values, xr.DataArray) else values
    return np.ma.filled(np.ma.asarray(array).astype(float), np.nan)


def spatial_points(value: Any) -> pd.DataFrame | None:
    """Give the table of an sp object of points, such as the move package's Move and MoveStack."""
    if not isinstance(value, SimpleNamespace) or not {"proj4string", "coords"} <= set(vars(value)):
        return None
    xy, data = floats(value.coords)[:, :2], getattr(value, "data", None)
    has_data = isinstance(data, pd.DataFrame) and len(data) == len(xy)
    table = data.reset_index(drop=True) if has_data else pd.DataFrame(index=range(len(xy)))  # type: ignore[union-attr]
    if hasattr(value, "timestamps"):
        table = table.assign(timestamp=value.timestamps)
    if hasattr(value, "trackId"):
        table = table.assign(trackId=value.trackId)
    return with_points(table, xy, _first(value.proj4string.projargs), "The R object")


def stacked(parts: Mapping[str, pd.DataFrame]) -> pd.DataFrame | None:
    """Join a list that has a table for each animal, as ctmm and R's split() make."""
    tables = list(parts.values())
    if not tables:
        return None
    keys = {key(str(name)) for name in tables[0]}
    has_id, has_position = (not keys.isdisjoint(usual) for usual in (usual_names.ID, _EASTS))
    are_alike = all(table.columns.equals(tables[0].columns) for table in tables)
    if not (
        all(t.attrs.get("telemetry") for t in tables) or (are_alike and (has_id or has_position))
    ):
        return None
    named = [table if has_id else table.assign(individual=name) for name, table in parts.items()]
    return pd.concat(named, ignore_index=True)


def _factor(codes: Any, attributes: Attributes) -> pd.Categorical:
    """Build a factor, among whose levels addNA() may have put NA itself."""
    places, levels = pd.factorize(np.asarray(attributes["levels"], dtype=object))
    known = np.nan_to_num(floats(codes)).astype(int)
    return pd.Categorical.from_codes(np.append(-1, places)[known], levels)


def _plain_columns(name: str, value: Any) -> dict[str, Any]:
    """Give a vector as it is, a matrix such as scale() makes by its columns, and no list."""
    if isinstance(value, pd.DataFrame):
        return {f"{name}.{inner}": cells.array for inner, cells in value.items()}
    value = value.data if isinstance(value, xr.DataArray) else value
    if getattr(value, "ndim", 0) == 2:
        ends = [""] if value.shape[1] == 1 else [f".{k + 1}" for k in range(value.shape[1])]
        return {name + end: cells for end, cells in zip(ends, value.T, strict=True)}
    return {name: value} if getattr(value, "ndim", 0) == 1 else {}


def _first(texts: Any) -> str | None:
    """Give the first string of an R vector, or None for NA."""
    first = next(iter(np.ravel(texts)), None)
    return str(first) if isinstance(first, str) and first else None


def _since_1970(values: Any, seconds: int) -> np.ndarray:
    return np.round(floats(values) * seconds * 1e6).astype("datetime64[us]")


def _calendar_times(fields: Mapping[str, Any], attributes: Attributes) -> np.ndarray:
    """Build POSIXlt's times from their parts, in UTC if they name their zone."""
    year, month, day, hour, minute, second, summer = np.broadcast_arrays(
        *(floats(fields[part]) for part in ("year", "mon", "mday", "hour", "min", "sec", "isdst"))
    )
    months = (12 * (year - 70) + month).astype("datetime64[M]")
    seconds = 86_400 * (day - 1) + 3600 * hour + 60 * minute + second
    local = pd.DatetimeIndex(months + np.round(seconds * 1e6).astype("timedelta64[us]"))
    if zone := _first(attributes.get("tzone", ())):
        with suppress(KeyError):  # a zone that this computer does not know
            zoned = local.tz_localize(zone, ambiguous=summer > 0, nonexistent="NaT")
            local = zoned.tz_convert(None)
    return local.to_numpy("datetime64[us]")


def _large_integers(values: Any, _: Attributes) -> Any:
    """Read the bit64 package's integers, which R stores in the bytes of a float."""
    integers = np.array(np.ma.getdata(np.asarray(values)), dtype=float).view(np.int64)
    return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)


def _time_series(values: Any, attributes: Attributes) -> pd.DataFrame:
    table = pd.DataFrame(floats(values))
    if isinstance(values, xr.DataArray):
        table.columns = values[values.dims[-1]].to_numpy()
    elif table.shape[1] == 1:
        table.columns = ["value"]
    start, _, frequency = attributes["tsp"]
    return table.assign(time=start + np.arange(len(table)) / frequency)


def _sf_points(points: Any, attributes: Attributes) -> _Points:
    listed = points.values() if isinstance(points, Mapping) else points
    crs = attributes.get("crs", {})
    system = _first(crs.get("wkt", ())) or _first(crs.get("proj4string", ()))
    return _Points(np.array([floats(point)[:2] for point in listed]).reshape(-1, 2), system)


def _data_frame(columns: Any, attributes: Attributes) -> pd.DataFrame:
    """Build a data frame, with an sf object's points as two columns and move2's roles named."""
    import rdata

    points = None
    if isinstance(columns, Mapping):
        points = columns.get(_first(attributes.get("sf_column", ())))
        columns = {n: c for each in columns.items() for n, c in _plain_columns(*each).items()}
    table = rdata.conversion.dataframe_constructor(columns, attributes)
    for role, title in [("track_id_column", "individual"), ("time_column", "timestamp")]:
        if (column := _first(attributes.get(role, ()))) in table and title not in table:
            table[title] = table[column]
    if isinstance(points, _Points):
        table = with_points(table, points.xy, points.system, "The sf object")
    table.attrs = {name: attributes[name] for name in ("id", "burst") if name in attributes}
    return table


def _telemetry(columns: Any, attributes: Attributes) -> pd.DataFrame:
    table = _data_frame(columns, attributes)
    if animal := _first(attributes.get("info", {}).get("identity", ())):
        table["individual"] = animal
    table.attrs["telemetry"] = True
    return table


def _bursts(bursts: Any, _: Attributes) -> pd.DataFrame:
    """Join the bursts of the adehabitatLT package's ltraj, each with its animal's id."""
    parts = bursts.values() if isinstance(bursts, Mapping) else bursts
    named = [part.assign(**{k: _first(v) for k, v in part.attrs.items()}) for part in parts]
    for part in named:
        part.attrs = {}
    return pd.concat(named, ignore_index=True)
