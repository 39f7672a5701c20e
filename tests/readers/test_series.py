import json

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from repulsive_hmm_kit import read_series

from .helpers import START, followed

DIVES = """,seal,date,Depth (m),Range (m),phase
0,b,2024-05-02,4,40,rest
1,a,2024-05-01,1,10,hunt
2,a,2024-05-02,,20,hunt
3,a,2024-05-04,3,30,
4,b,2024-05-01,NA,NA,rest
5,b,2024-05-03,5,50,rest
"""


def test_one_column_gives_one_value_for_each_row(write):
    series = read_series(write(DIVES), values="depth", id="seal", label="phase")
    assert_array_equal(series["value"], [1, nan, nan, 3, nan, 4, 5])
    assert_array_equal(series["source_row"], [1, 2, -1, 3, 4, 0, 5])
    assert_array_equal(series["sequence"], [0, 0, 0, 0, 1, 1, 1])
    assert_array_equal(series["label"], ["hunt", "hunt", "", "", "rest", "rest", "rest"])
    assert series["value"].attrs == {"long_name": "Depth", "units": "m"}


def test_by_default_all_measurements_are_read_and_the_rest_is_named(write):
    series = read_series(write(DIVES), id="seal")
    assert series["value"].dims == ("row", "dimension")
    assert_array_equal(series["dimension"], ["Depth (m)", "Range (m)"])
    assert "Left out 'column 1', 'phase'" in series.account
    assert read_series(write(DIVES), **json.loads(series.columns)).equals(series)


def test_a_pandas_series_brings_its_dates():
    days = pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-03", "2024-01-05"])
    assert_array_equal(read_series(pd.Series([1, 2, 3, 5], days))["value"], [1, 2, 3, nan, 5])
    months = pd.period_range("2024-01", periods=3, freq="M")
    assert_array_equal(read_series(pd.Series([1, 2, 3], months))["time"], months.to_timestamp())


def test_numeric_times_stay_numbers():
    table = pd.DataFrame({"year": [1900, 1901, 1902, 1904], "count": [5, 6, 7, 9]})
    series = read_series(table)
    assert_array_equal(series["time"], range(1900, 1905))
    assert series["time"].dtype.kind == "i"
    assert_array_equal(read_series(table, interval=2)["value"], [5, 7, 9])
    with pytest.raises(ValueError, match="plain number"):
        read_series(table, interval="1d")


def test_a_time_or_id_that_is_switched_off_is_not_modelled():
    table = pd.DataFrame({"id": [1, 1, 2], "time": [9, 2, 5], "depth": [4, 5, 6]})
    assert_array_equal(read_series(table, time=False, id=False)["value"], [4, 5, 6])


def test_a_measurement_may_be_called_time():
    assert_array_equal(read_series(pd.DataFrame({"time": [3, 1, 2]}))["value"], [3, 1, 2])
    table = pd.DataFrame({"time": [3, 1, 2], "depth": 1})
    assert_array_equal(read_series(table, values="time")["value"], [3, 1, 2])


def test_nullable_columns():
    table = pd.DataFrame({"id": ["a"] * 3, "count": [3, None, 2]}).convert_dtypes()
    assert_array_equal(read_series(table)["value"], [3, nan, 2])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (None, "no column of numbers.*values="),
        ("depth", "'depth' is empty"),
        ("phase", "'rest' is not a number"),
        (["depth", "Depth"], "twice"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(ValueError, match=message):
        read_series(pd.DataFrame({"phase": ["rest", "hunt"], "depth": nan}), values=values)


def test_the_advice_keeps_every_event_whatever_the_columns_are_called():
    waits = np.random.default_rng(0).gamma(2, 200, 150).round()
    table = pd.DataFrame({"time": START + pd.to_timedelta(waits.cumsum(), "s"), "Tiefe": waits})
    series, call = followed(table, read_series)
    assert call.endswith("events=True)")
    assert_array_equal(series["value"], waits)
