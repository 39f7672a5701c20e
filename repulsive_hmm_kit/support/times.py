"""Times in a user's zone, and the interval between rows."""

import numpy as np
import pandas as pd
import xarray as xr


def in_timezone(times: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """Take times as UTC, and convert them."""
    try:
        return times.tz_localize("UTC").tz_convert(timezone)
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"timezone={timezone!r} is unknown. Give a name such as 'Europe/Oslo'."
        ) from None


def as_seconds(times: np.ndarray) -> np.ndarray:
    """Count dates from 1970, and leave plain numbers as they are. Anything else is NaN."""
    if times.dtype.kind == "M":
        return (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return pd.to_numeric(times, errors="coerce").astype(float)


def interval_of(data: xr.Dataset) -> pd.Timedelta | None:
    """Return the usual time from one row to the next, if the rows have dates."""
    time = data.variables.get("time")
    if time is None or time.dims != ("row",) or time.dtype.kind != "M":
        return None
    sequence = np.broadcast_to(data.get("sequence", data.get("id", 0)), time.size)
    usual = pd.Series(time.values).groupby(sequence).diff().median()
    return usual if usual > pd.Timedelta(0) else None
