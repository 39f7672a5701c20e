import numpy as np
import pandas as pd

START = pd.Timestamp("2022-05-01")


def assert_same_data(actual, expected):
    """Compare all but the account and the place of each row in its file."""
    actual, expected = (data.drop_vars("source_row") for data in (actual, expected))
    assert actual.equals(expected), f"{actual}\n{expected}"


def steady_walk(hours, **columns):
    """Fixes at these hours of an animal that goes 100 m an hour, so that steps show durations."""
    hours = np.asarray(hours, dtype=float)
    times = START + pd.to_timedelta(np.round(hours * 3600), unit="s")
    return pd.DataFrame({"time": times, "x": 5e5 + 100 * hours, "y": 8e6, **columns})
