"""Columns are judged by their values, and the track by whether an animal could have made it."""

import io
import re
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import read_track
from repulsive_hmm_kit.command_line.spelling import FlagVoice, for_shell

from .helpers import followed, steady_walk, walk


@pytest.mark.parametrize("seed", range(20))
def test_behaviours_and_seasons_are_not_taken_for_animals(seed):
    random = np.random.default_rng(seed)
    flying = np.repeat(random.random(30) < 0.3, random.integers(1, 9, 30))
    table = walk(seed, len(flying)).assign(doing=np.where(flying, "fly", "sit"))
    table["x"] += np.cumsum(flying * random.uniform(3000, 9000, len(flying)))
    later = table.assign(time=table["time"] + pd.Timedelta(days=99), y=7e6, season="winter")
    track = read_track(pd.concat([table.assign(season="summer"), later]))
    assert track["step"].count() == 2 * len(flying) - 2
    assert not re.search("Caution|wild", track.attrs["account"])


def test_positions_outrank_accelerations_under_any_name(fixes):
    table = fixes.rename(columns={"longitude": "Fix Lon WGS84", "latitude": "Fix Lat WGS84"})
    table[["X", "Y", "Z"]] = np.random.default_rng(1).normal(0, 900, (24, 3))
    assert read_track(table)["step"].equals(read_track(fixes)["step"])
    assert rhk.detect(table).kind == "track"


@pytest.mark.parametrize("wild", [[0], [59], [20], [20, 21], [20, 22], [1, 30, 31, 32, 58]])
def test_max_speed_drops_the_wild_fixes_alone(wild):
    table = walk(3)
    table.loc[wild, "x"] += 30_000
    track = read_track(table, max_speed=0.5)
    kept = track["source_row"].values[track["x"].notnull()]
    assert_array_equal(kept, np.setdiff1d(range(60), wild))
    assert re.search(f"Discarded {len(wild)} fix(es)? faster than 0.5 m/s", track.attrs["account"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_speed": "fast"}, "must be a finite number"),
        ({"max_speed": 0}, "must be above 0"),
        ({"max_speed": 1e-4}, "would drop most"),
        ({"max_speed": 1, "time": False}, "needs times"),
    ],
)
def test_a_faulty_max_speed(options, message):
    with pytest.raises(ValueError, match=message):
        read_track(walk(1), **options)


def test_one_refusal_settles_three_doubts(write):
    minutes = np.cumsum(np.tile([60, 70, 60, 50, 60, 49, 71], 8))
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(minutes, unit="min")
    table = pd.DataFrame(
        {"date": times.strftime("%d/%m/%Y %H:%M"), "x": 11 + minutes / 1e5, "y": 60}
    )
    track, call = followed(path := write(table.to_csv(index=False)), uneven=False)
    assert call.endswith("units='degrees', date_order='dmy', tolerance='12min')")
    assert_array_equal(track["time"], times)
    flags = "\n  --no-uneven --units degrees --date-order dmy --tolerance 12min$"
    with FlagVoice().in_use(), pytest.raises(ValueError, match=flags):
        read_track(path, uneven=False)


@pytest.mark.parametrize("seed", range(15))
def test_the_advice_on_any_irregular_schedule_works(seed):
    random = np.random.default_rng(seed)
    hours = np.cumsum(random.gamma(shape := random.choice([1, 4, 20]), 1 / shape, 300))
    track, _ = followed(steady_walk(hours), uneven=False)
    assert track["step"].sum() > 0.4 * 100 * np.ptp(hours)


@pytest.mark.parametrize(
    ("file", "intervals"),
    [("fishers.csv.gz", ["10min", "30min", "2h"]), ("track_CAGA_005.csv", ["5s", "30s", "1min"])],
)
@pytest.mark.slow
def test_the_advice_on_real_tracks_keeps_the_most_of_both_steps_and_time(file, intervals, shared):
    def kept(track):
        durations = np.diff(track["time"])[track["step"].notnull()[:-1]]
        return durations.size * durations.sum().astype(float)

    path = shared / "data" / file
    others = [read_track(path, interval=each, units="degrees") for each in intervals]
    assert kept(followed(path, uneven=False)[0]) >= max(map(kept, others))


def test_a_few_long_steps_do_not_outweigh_many_short_ones():
    jitter = np.random.default_rng(0).uniform(0.8, 1.2, 1000)
    hours = np.cumsum(np.repeat([0.25, 12], [950, 50]) * jitter)
    assert followed(steady_walk(hours), uneven=False)[0]["step"].count() > 900


def test_a_name_that_the_console_lacks_is_escaped(monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    track = read_track(walk(1).assign(**{"Łoś": "a"}), id="Łoś")
    assert "Łoś" in track.attrs["account"] and rb"\u0141o\u015b" in console.buffer.getvalue()


def test_commands_are_quoted_for_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert for_shell([r"C:\a\b.nc", "--output", "my runs"]) == r'C:\a\b.nc --output "my runs"'


def test_seconds_of_the_day_are_not_confused_with_digits_of_a_clock():
    table = (
        walk(1, 20).drop(columns="time").assign(date="2024-05-01", T_=27_339 + 7 * np.arange(20))
    )
    assert read_track(table, time=["date", "T_"])["time"][0] == np.datetime64("2024-05-01T07:35:39")
    with pytest.raises(ValueError, match="is not an hour"):
        read_track(table.assign(T_=73_000 + 100 * np.arange(20)), time=["date", "T_"])


def test_a_measurement_is_no_label(tmp_path, write):
    rhk.datasets.simulated_gannet(5, path=tmp_path / "bird.wav")
    table = "Begin Time (s)\tEnd Time (s)\tPeak Contour\n0\t1.4\t310.5;298.1;305.0\n"
    sound = rhk.read_audio(tmp_path / "bird.wav", labels=write(table, "raven.txt"))
    assert sound["label"][0] == "event"


def test_write_csv_leaves_no_formula_and_loses_no_number(tmp_path):
    table = pd.DataFrame({"@id": pd.Categorical(["=1+1", "Łoś"]), "step": [-1.5, np.nan]})
    rhk.write_csv(table.set_axis(pd.Index(["+a", "-2"], name="key")), tmp_path / "a.csv")
    back = pd.read_csv(tmp_path / "a.csv")
    assert back[["key", "'@id"]].values.tolist() == [["'+a", "'=1+1"], ["-2", "Łoś"]]
    assert_allclose(back["step"], table["step"])
