"""Times in a user's zone, and the interval between rows."""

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


def interval_of(data: xr.Dataset) -> pd.Timedelta | None:
    """Return the usual time from one row to the next, if the rows have dates."""
    time = data.variables.get("time")
    if time is None or time.dims != ("row",) or time.dtype.kind != "M":
        return None
    gaps = pd.Series(time.values).groupby(data["sequence"].values).diff().dropna()
    return gaps.median() if len(gaps) and gaps.median() > pd.Timedelta(0) else None
