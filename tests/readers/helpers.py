import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk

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


def walk(seed, rows=60, east=0, late=0):
    """Simulated hourly fixes, with steps of about 100 m."""
    xy = np.random.default_rng(seed).normal(0, 80, (rows, 2)).cumsum(axis=0) + [5e5 + east, 8e6]
    times = START + pd.to_timedelta(60 * np.arange(rows) + late, unit="min")
    return pd.DataFrame({"time": times, "x": xy[:, 0], "y": xy[:, 1]})


def followed(source, reader=rhk.read_track, **options):
    """Run the call that ends the refusal."""
    with pytest.raises(ValueError) as refusal:
        reader(source, **options)
    call = str(refusal.value).splitlines()[-1].strip()
    data = eval(call, {"rhk": rhk, "source": source})
    assert data.attrs["headline"] in str(refusal.value)
    return data, call
