"""The readers on real files, against moveHMM and the files' own columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from repulsive_hmm_kit import read_audio, read_track


def assert_same_angles(actual, expected, tolerance):
    assert_array_equal(np.isnan(actual), np.isnan(expected))
    assert np.nanmax(np.abs(np.exp(1j * actual) - np.exp(1j * expected))) < tolerance


@pytest.mark.parametrize("file", ["elk_data.csv", "elk_data.RData"])
def test_elk_match_movehmm(file, shared):
    track = read_track(shared / "data" / file)
    expected = pd.read_csv(shared / "reference/elk_rows.csv")
    assert_array_equal(track["id"], expected["id"])
    assert_allclose(track["step"] / 1000, expected["step"], rtol=1e-9)
    assert_allclose(track["angle"], expected["angle"], atol=1e-9)


@pytest.mark.parametrize("file", ["track_CAGA_005.csv", "track_CAGA_005.rdata"])
def test_the_gannet_matches_movehmm(file, shared):
    track = read_track(shared / "data" / file, units="degrees", time=False).isel(row=slice(299))
    expected = pd.read_csv(shared / "reference/gannet_rows.csv")[:299]
    assert_allclose(track["step"] / 1000, expected["step_km"], rtol=1e-5)
    # moveHMM leaves out the turn of the meridians along the incoming step.
    assert_same_angles(track["angle"].values, expected["angle"].to_numpy(), 5e-5)


@pytest.mark.parametrize("file", ["muskox.csv", "muskox.RData"])
def test_the_muskox_has_its_own_steps_at_consecutive_hours(file, shared):
    track = read_track(shared / "data" / file)
    assert_allclose(track["step"], pd.read_csv(shared / "data/muskox.csv")["step"], rtol=1e-6)
    assert (np.diff(track["time"]) == np.timedelta64(1, "h")).all()
    assert_array_equal(track["source_row"], range(6825))


@pytest.mark.parametrize(
    ("file", "interval", "seconds", "animals"),
    [("kruger_buffalo.csv.gz", None, 3600, 6), ("fishers.csv.gz", "30min", 1800, 8)],
)
def test_every_movebank_step_lasts_one_interval(file, interval, seconds, animals, shared):
    track = read_track(shared / "data" / file, interval=interval)
    table = pd.read_csv(shared / "data" / file, usecols=[2, 3], parse_dates=["timestamp"])
    steps = np.flatnonzero(track["step"].notnull())
    start, end = (table.iloc[track["source_row"].values[rows]] for rows in (steps, steps + 1))
    durations = (end["timestamp"].values - start["timestamp"].values) / np.timedelta64(1, "s")
    assert_allclose(durations, seconds, rtol=0.1001)
    assert_array_equal(track["x"][steps], start["location-long"])
    assert len(np.unique(track["id"])) == animals
    assert len(steps) > 3000


@pytest.mark.parametrize("file", ["fishers.csv.gz", "track_CAGA_005.csv"])
def test_irregular_tracks_are_kept_whole_or_told_how_to_thin(file, shared):
    track = read_track(shared / "data" / file, units="degrees")
    assert "clock" in track.coords and track["step"].count() > 0.99 * track["x"].count()
    with pytest.raises(ValueError, match="not on one regular schedule.*interval='"):
        read_track(shared / "data" / file, units="degrees", uneven=False)


@pytest.mark.parametrize("name", ["recording_07", "recording_31"])
def test_jaw_movements_are_louder_than_the_pauses_between(name, shared):
    pytest.importorskip("soundfile")
    path = shared / "data" / name
    audio = read_audio(path.with_suffix(".wav"), labels=path.with_suffix(".txt"), segment=0.2)
    assert set(audio["label"].values) == {"", "bite", "chew", "chewbite"}
    assert audio["loadings"][0, 0] > 0.9
    loudness = audio["value"].sel(dimension="PC1").mean("frame")
    contrast = loudness[audio["label"] != ""].mean() - loudness[audio["label"] == ""].mean()
    assert contrast > 0.5 * loudness.std()
