import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from repulsive_hmm_kit import read_series

TIMES = pd.date_range("2021-03-12 20:00", periods=12, freq="6h")
SECONDS = (TIMES - pd.Timestamp(0)).total_seconds().astype(int)


def times_of(columns, **arguments):
    table = pd.DataFrame(columns)
    return read_series(table.assign(depth=np.arange(len(table)) / 7), **arguments)["time"].values


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M:%S.000",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M UTC",
        "%Y/%m/%d %H:%M",
        "%Y.%m.%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%y %H:%M",
        "%d-%b-%Y %H:%M",
        "%A, %B %d, %Y %I:%M:%S %p",
        "%Y年%m月%d日 %H:%M",
        "%Y%m%d%H",
        "%Y%m%d%H%M",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%SZ",
    ],
)
def test_spellings_of_a_timestamp(pattern):
    assert_array_equal(times_of({"timestamp": [t.strftime(pattern) for t in TIMES]}), TIMES)


@pytest.mark.parametrize(
    "columns",
    [
        {"t": SECONDS},
        {"t": SECONDS * 1000},
        {"time": SECONDS.astype(str)},
        {"date": SECONDS / 86_400 + 25_569},
        {"when": TIMES.astype(str)},
        {"when": TIMES},
        {"time": TIMES.tz_localize("UTC").tz_convert("America/New_York")},
        {"time": TIMES.tz_localize("UTC").tz_convert("America/New_York").astype(str)},
        {"time": (TIMES + pd.Timedelta("5.5h")).strftime("%Y-%m-%dT%H:%M+0530")},
        {"Date": TIMES.date, "Time": TIMES.time},
        {"Date": TIMES.strftime("%d.%m.%Y"), "Time": TIMES.strftime("%I:%M %p")},
        {"date": TIMES.strftime("%Y%m%d").astype(int), "hour": TIMES.hour},
        {"date": TIMES.date, "time": TIMES},
        {"FIX-time": TIMES.time, "RTC-date": "2001-01-01", "FIX-date": TIMES.date},
        {"timestamp": TIMES, "hour": TIMES.hour},
        {"UTC_Date": TIMES.date, "LMT_Time": "01:00", "UTC_Time": TIMES.time},
        {"year": TIMES.year, "month": TIMES.month, "day": TIMES.day, "hour": TIMES.hour},
        {"year": TIMES.year, "month": TIMES.month_name(), "day": TIMES.day, "time": TIMES.time},
        {"day": TIMES.day, "month": TIMES.month, "year": TIMES.year % 100, "hour": TIMES.hour},
        {"Year": TIMES.year, "DOY": TIMES.day_of_year, "Hour": TIMES.hour, "Minute": 0},
    ],
    ids=lambda columns: "+".join(columns),
)
def test_ways_to_lay_out_times(columns):
    assert_array_equal(times_of(columns), TIMES)


def test_dates_stored_as_local_midnight_keep_their_hours_over_a_change_of_clocks():
    hours = pd.date_range("2013-10-26", periods=72, freq="h")
    midnights = hours.floor("D").tz_localize("Europe/Berlin")
    seconds = [midnight.timestamp() for midnight in midnights]
    assert_array_equal(times_of({"date": seconds, "tday": hours.hour}), hours)


def test_a_daily_timestamp_is_not_taken_for_a_midnight():
    days = pd.date_range("2020-01-01 22:00", periods=5)
    assert_array_equal(times_of({"date": days, "hour": 22}), days)


def test_a_count_of_days_takes_its_hours():
    assert_array_equal(times_of({"day": [1, 1, 2, 2], "hour": [0, 12, 0, 12]}), [1, 1.5, 2, 2.5])


def test_temperatures_are_not_taken_for_hours_or_minutes():
    days = pd.date_range("2020-01-01", periods=3)
    weather = read_series(pd.DataFrame({"date": days, "T": [3.0, 1.0, 2.0]}))
    assert_array_equal(weather["value"], [3, 1, 2])
    extremes = read_series(pd.DataFrame({"date": days, "hour": 6, "min": [3, 1, 2], "max": 9}))
    assert_array_equal(extremes["dimension"], ["min", "max"])


@pytest.mark.parametrize(
    ("dates", "order", "second"),
    [
        (["01/02/2024", "02/02/2024", "03/02/2024"], "dmy", "2024-02-02"),
        (["01/02/2024", "01/03/2024", "01/04/2024"], "mdy", "2024-01-03"),
        (["11-02-17", "11-02-18", "11-02-19"], "ymd", "2011-02-18"),
    ],
)
def test_it_asks_which_is_the_day(dates, order, second):
    with pytest.raises(ValueError, match=f"which is the day.*date_order='{order}'"):
        times_of({"date": dates})
    assert times_of({"date": dates}, date_order=order)[1] == np.datetime64(second)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"date": ["2024-02-28", "2024-02-29", "2024-02-30"]}, "position 2.*'2024-02-30' is not a"),
        ({"date": ["2024-02-28", "soon", "2024-03-01"]}, "position 1.*'soon' is not a date"),
        ({"date": ["13/01/2024", "14/01/2024", "01/15/2024"]}, "'01/15/2024' does not fit"),
        ({"date": ["2024-11-01", "2024-12-01", "13/01/2024"]}, "swapped day and month"),
        ({"time": ["2024-01-01 10:00Z", "2024-01-01 11:00"]}, "time zone"),
        ({"time": ["2024-10-27 02:00 CST", "2024-10-27 02:00 CDT"]}, "time zone"),
        ({"time": ["2024-01-01 10:00", "2024-01-01 25:00"]}, "25:00' is not a date"),
        ({"time": ["22:00", "23:00", "00:00"]}, "has no date"),
        ({"date": ["2024-01-01"] * 2, "time": [930, 1030]}, "not a time of day"),
        ({"date": ["2024-01-01"] * 2, "hour": [0.25, 0.5]}, "share of a day"),
        ({"date": ["2024-01-01"] * 2, "hour": [5, 31]}, "'31' is not an hour"),
        ({"date": ["2024-01-01"] * 6 + ["2024-01-02"] * 6}, "times are too coarse"),
        ({"from": TIMES, "until": TIMES}, "dates in 'from', 'until'.*time="),
        ({"year": 2023, "doy": [365, 366]}, "not a day of that year"),
        ({"t": [1.6e9, 1.6e9 + 1, 1.6e12]}, "not in seconds"),
    ],
)
def test_faulty_times_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        times_of(columns)


@pytest.mark.parametrize("frequency", ["MS", "ME", "QS", "YS"])
def test_months_and_years_are_regular_and_their_gaps_are_filled(frequency):
    dates = pd.date_range("2000-01-01", periods=20, freq=frequency)
    assert_array_equal(times_of({"date": dates.delete([1, 7, 8])}), dates)


@given(
    st.datetimes(
        pd.Timestamp("1950-01-01").to_pydatetime(), pd.Timestamp("2060-01-01").to_pydatetime()
    ),
    st.sampled_from(["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d.%m.%Y %I:%M %p"]),
)
def test_a_date_is_read_rightly_or_asked_about(start, pattern):
    times = pd.date_range(start.replace(second=0, microsecond=0), periods=5, freq="11h")
    try:
        read = times_of({"time": times.strftime(pattern)})
    except ValueError as error:
        assert "date_order=" in str(error)
        assert times.day.max() <= 12
    else:
        assert_array_equal(read, times)


@pytest.mark.parametrize(("rate", "stamp"), [("100ms", "s"), ("40ms", "s"), ("10s", "min")])
def test_rows_that_share_whole_stamps_are_spread_within_them(rate, stamp):
    times = pd.date_range("2023-08-02 10:15", periods=203, freq=rate)[3:]
    assert_array_equal(times_of({"time": times.floor(stamp)}), times)


def test_a_stamp_with_a_row_more_or_fewer_loses_none():
    seconds = np.repeat(np.arange(12), [10, 10, 11, 10, 9, 10] * 2)
    assert len(times_of({"time": TIMES[0] + pd.to_timedelta(seconds, "s")})) == 120


def test_no_order_of_dates_is_advised_on_a_guess():
    with pytest.raises(ValueError, match="which is the day") as refusal:
        times_of({"date": ["01/02/2024", "01/03/2024", "01/04/2024"]})
    assert "rhk.read_series" not in str(refusal.value)


@pytest.mark.parametrize("is_sorted", [False, True])
def test_two_records_with_the_same_stamps_are_not_spread_into_one(is_sorted):
    stamps = np.tile(pd.date_range("2023-08-02", periods=40, freq="s"), 2)
    table = pd.DataFrame({"time": stamps, "depth": np.repeat([2, 52], 40) + np.sin(np.arange(80))})
    with pytest.raises(ValueError, match="repeats an earlier time"):
        read_series(table.sort_values("time", kind="stable") if is_sorted else table)
