import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from repulsive_hmm_kit import read_track

from .helpers import START, assert_same_data, steady_walk


def test_a_missed_fix_is_filled_and_its_two_hour_step_is_missing():
    track = read_track(steady_walk([0, 1, 2, 4, 5, 6]))
    assert_allclose(track["step"], [100, 100, nan, nan, 100, 100, nan])
    assert_array_equal(track["source_row"], [0, 1, 2, -1, 3, 4, 5])
    assert_array_equal(track["time"], pd.date_range(START, periods=7, freq="h"))
    assert "1 missing row." in track.account


def test_jitter_is_tolerated():
    hours = np.arange(50) + np.random.default_rng(0).uniform(-0.04, 0.04, 50)
    track = read_track(steady_walk(hours))
    assert_allclose(track["step"][:-1], 100 * np.diff(hours))
    assert "Interval: 1 h" in track.account


def test_an_exact_interval_is_not_rounded():
    assert "Interval: 61 min" in read_track(steady_walk(np.arange(9) * 61 / 60)).account


def test_a_long_gap_starts_a_sequence_and_max_gap_says_how_long():
    walk = steady_walk([0, 1, 2, 26, 27, 52, 53])
    assert_array_equal(read_track(walk)["sequence"], [0] * 28 + [1] * 2)
    assert_array_equal(read_track(walk, max_gap="3h")["sequence"], [0, 0, 0, 1, 1, 2, 2])
    assert_array_equal(read_track(walk, max_gap="2d")["sequence"], [0] * 54)


@pytest.mark.parametrize("stray", ["1970-01-01", "1900-01-01", "2099-12-31"])
def test_a_stray_timestamp_makes_no_rows(stray):
    walk = steady_walk(range(10))
    walk.loc[4, "time"] = pd.Timestamp(stray)
    track = read_track(walk)
    assert_array_equal(track["source_row"], [0, 1, 2, 3, -1, 5, 6, 7, 8, 9])
    assert "1 isolated fix" in track.account


def test_a_stray_fix_between_two_others_costs_no_step():
    track = read_track(steady_walk([*range(6), 6.5, *range(7, 14)]))
    assert_array_equal(track["source_row"], [*range(6), -1, *range(7, 14)])
    assert int(track["step"].count()) == 11


def test_a_schedule_that_shifts_is_followed():
    track = read_track(steady_walk([*range(8), *np.arange(8.5, 16)]))
    assert_allclose(track["step"], [100] * 7 + [nan, nan] + [100] * 7 + [nan])
    assert "1 uneven gap" in track.account


def test_a_failed_fix_keeps_its_row_and_label():
    walk = steady_walk(range(6), state=list("aabbcc"))
    walk.loc[2, "x"] = nan
    track = read_track(walk, label="state")
    assert_array_equal(track["source_row"], range(6))
    assert_array_equal(track["label"], list("aabbcc"))
    assert np.isnan(track["y"][2])


def test_rows_of_other_sensors_do_not_set_the_interval():
    others = steady_walk(np.arange(0.25, 8, 0.25)).assign(x=nan, y=nan)
    track = read_track(pd.concat([others, steady_walk(range(9))]))
    assert_allclose(track["step"], [100] * 8 + [nan])


def test_order_and_duplicates_make_no_difference(fixes):
    muddled = pd.concat([fixes, fixes[3:9]]).sample(frac=1, random_state=0)
    track = read_track(muddled)
    assert_same_data(track, read_track(fixes))
    assert_array_equal(muddled["latitude"].to_numpy()[track["source_row"]], track["y"])
    assert "6 duplicate rows" in track.account


def test_the_hour_that_repeats_when_summer_time_ends_gives_no_long_step():
    walk = steady_walk(range(12))
    walk.loc[6:, "time"] -= pd.Timedelta("1h")
    track = read_track(walk)
    assert_allclose(track["step"].dropna("row"), [100] * 8)
    assert "duplicates disagree" in track.account


def test_animals_without_an_id_are_refused_not_merged(fixes):
    with pytest.raises(ValueError, match="(repeats an earlier time|jump back and forth).*id="):
        read_track(fixes.drop(columns="animal"))
    assert_same_data(read_track(fixes.rename(columns={"animal": "Tier"})), read_track(fixes))


def test_an_irregular_track_is_refused_with_an_interval_that_works():
    minutes = np.cumsum([5] * 60 + [12] * 40 + [5] * 36)
    walk = steady_walk(minutes / 60)
    with pytest.raises(ValueError, match="not on one regular schedule.*interval='10min'"):
        read_track(walk, uneven=False)
    advised = read_track(walk, interval="10min", tolerance="2min")["step"]
    assert advised.sum() > 0.95 * np.ptp(walk["x"].to_numpy())
    steps = read_track(walk, interval="1h")["step"]
    assert_allclose(steps[:-1], 100, rtol=0.1)
    assert steps.sum() == pytest.approx(np.ptp(walk["x"].to_numpy()))


def test_an_animal_on_another_schedule_is_named():
    walks = pd.concat([steady_walk(range(40), id="a"), steady_walk(range(0, 40, 2), id="b")])
    with pytest.raises(ValueError, match="not those of 'b'.*interval='2h'"):
        read_track(walks, uneven=False)
    assert_allclose(read_track(walks, interval="2h")["step"].dropna("row"), [200] * 38)
    assert "No step is left of 'b'" in read_track(walks, interval="1h").account


@pytest.mark.parametrize(
    "interval", ["2h", "2H", "120 min", datetime.timedelta(hours=2), np.timedelta64(2, "h")]
)
def test_interval_thins(interval):
    assert_array_equal(
        read_track(steady_walk(range(7)), interval=interval).source_row, [0, 2, 4, 6]
    )


def test_tolerance_admits_more_jitter():
    hours = np.arange(40) + np.random.default_rng(0).uniform(-0.15, 0.15, 40)
    with pytest.raises(ValueError, match="tolerance="):
        read_track(steady_walk(hours), uneven=False)
    assert read_track(steady_walk(hours), interval="1h", tolerance="20min")["step"].count() == 39


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"interval": 60}, "with its unit"),
        ({"interval": "60"}, "with its unit"),
        ({"interval": "hourly"}, "with its unit"),
        ({"interval": "0h"}, "above zero"),
        ({"interval": "20min"}, "no two rows are 20 min apart"),
        ({"tolerance": "1h"}, "a third of the interval"),
        ({"max_gap": "1min"}, "at least the interval"),
        ({"interval": "1h", "time": False}, "needs times"),
    ],
)
def test_senseless_schedules_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        read_track(steady_walk(range(9)), **arguments)


def test_filling_stops_at_the_limit():
    walk = steady_walk([0, 1 / 3600, 2 / 3600, 3 / 3600, 80_000])
    with pytest.raises(ValueError, match="gaps filled.*5,000,000 rows"):
        read_track(walk, interval="1s", max_gap="9999d")


@given(st.lists(st.sampled_from([1, 20, 30, 55, 60, 60, 64, 90, 120, 180, 3000]), max_size=40))
def test_every_step_lasts_one_interval_whatever_the_gaps(minutes):
    hours = np.cumsum([0, *minutes, 3000, 60]) / 60
    track = read_track(steady_walk(hours), interval="1h")
    assert_allclose(track["step"].dropna("row"), 100, rtol=0.1001)
    assert (np.diff(track["time"]) > np.timedelta64(0, "s")).all()
    assert set(np.diff(track["sequence"], prepend=0)) <= {0, 1}


@given(st.sets(st.integers(0, 80), max_size=25))
def test_no_step_is_lost_but_those_next_to_a_missed_fix(missed):
    hours = sorted(set(range(81)) - missed)
    track = read_track(steady_walk(hours))
    assert track["step"].count() == (np.diff(hours) == 1).sum()
