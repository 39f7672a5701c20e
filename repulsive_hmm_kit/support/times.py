"""Times in a user's zone."""

import pandas as pd


def in_timezone(times: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """Take times as UTC, and convert them."""
    try:
        return times.tz_localize("UTC").tz_convert(timezone)
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"timezone={timezone!r} is unknown. Give a name such as 'Europe/Oslo'."
        ) from None
