"""Times in a user's zone, and the interval between rows."""

import numpy as np
import pandas as pd
import xarray as xr

from .uneven import clock_interval, is_uneven


def in_timezone(times: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """Take times as UTC, and convert them."""
    try:
        return times.tz_localize("UTC").tz_convert(timezone)
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"timezone={timezone!r} is unknown. Give a name such as 'Europe/Oslo'."
        ) from None


def local_times(time: xr.DataArray, timezone: str | None) -> tuple[pd.DatetimeIndex, str]:
    """Return what clocks showed in a zone, by default the data's own, and that zone's name.

    A reader notes any `zone` that the times named. They are then in UTC if it notes `converted_to`,
    and otherwise as they were written. Without a zone, the name is "as in the data".
    """
    times, own = pd.DatetimeIndex(time.values), time.attrs.get("zone")
    is_utc = own == "UTC" or "converted_to" in time.attrs
    if timezone is None and not is_utc:
        return times, own or "as in the data"
    if own and not is_utc:
        raise ValueError(
            f"The times are in {own}, a name that does not tell its offset from UTC, so they "
            "cannot be converted. Leave the time zone out to keep their own hours, or write them "
            "with an offset such as -05:00."
        )
    zone = timezone or own or "UTC"
    return in_timezone(times, zone).tz_localize(None), zone


def as_seconds(times: np.ndarray) -> np.ndarray:
    """Count dates from 1970, and leave plain numbers as they are. Anything else is NaN."""
    if times.dtype.kind == "M":
        return (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return pd.to_numeric(times, errors="coerce").astype(float)


def interval_of(data: xr.Dataset) -> pd.Timedelta | None:
    """Return the usual time from one row to the next, if the rows have dates and are no events.

    For an uneven track, it is the time from one chance of a switch to the next.
    """
    time = data.variables.get("time")
    if time is None or time.dims != ("row",) or time.dtype.kind != "M" or "events" in time.attrs:
        return None
    if is_uneven(data):
        return pd.Timedelta(hours=clock_interval(data)).round("ms")
    sequence = np.broadcast_to(data.get("sequence", data.get("id", 0)), time.size)
    usual = pd.Series(time.values).groupby(sequence).diff().median()
    return usual if usual > pd.Timedelta(0) else None
