"""Small files, each like one that a maker of collars or an R package writes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import repulsive_hmm_kit as rhk

TWO_FOXES = (2, 8, [211.7, 314.3, 112.5], 618.0)
WITHOUT_ONE_FIX = (1, 7, [246.2, 235.2, 337.4], 520.2)
COLLAR = (1, 4, [186.6, 209.4, 186.5], 270.9)
# Animals, steps, the first three steps and the longest, from pyproj.
EXPECTED = {
    "01_idcollar.csv": (2, 14, [109.8, 36.3, 186.0], 268.6),
    "02_fastloc_satellite_id.csv": (1, 14, [1790.1, 2520.8, 87.6], 2520.8),
    "03_axytrek.csv": (1, 6, [18.4, 21.2, 29.0], 31.1),
    "04_posixlt.rds": (1, 5, [454.0, 401.8, 100.0], 454.0),
    "05_time_before_date.csv": (1, 7, [2280.6, 6194.3, 3968.8], 6277.6),
    "06_mixed_sensors.csv": WITHOUT_ONE_FIX,
    "07_argos_class_z.csv": WITHOUT_ONE_FIX,
    "10_deeplabcut.csv": (1, 7, [5, 5, 5], 5),
    "11_serial_timestamp.csv": TWO_FOXES,
    "12_sf.rds": TWO_FOXES,
    "13_ltraj.rda": (2, 6, [50, 100, 100], 100),
    "14_telonics_preamble.csv": COLLAR,
    "14_lotek_blank_names.csv": COLLAR,
    "15_with_readme.zip": TWO_FOXES,
    **{f"16_points.{ending}": TWO_FOXES for ending in ("gpx", "kml", "geojson", "gpkg")},
    "17_hms.rds": TWO_FOXES,
}
ASKED = {
    "01_idcollar.csv": ({"id": "idcollar"}, "id='idcollar'"),
    "10_deeplabcut.csv": ({"x": "x #2", "y": "y #2"}, "x='x #2', y='y #2' for 'body'"),
}


@pytest.fixture
def files(shared):
    return shared / "cases/files"


@pytest.mark.parametrize("name", EXPECTED)
def test_the_steps_are_right(name, files):
    options, advice = ASKED.get(name, ({}, None))
    if advice:
        with pytest.raises(ValueError, match=advice):
            rhk.read_track(files / name)
    track = rhk.read_track(files / name, **options)
    animals, count, first, longest = EXPECTED[name]
    steps = track["step"].dropna("row").values
    assert (len(np.unique(track.get("id", ""))), len(steps)) == (animals, count)
    assert_allclose([*steps[:3], steps.max()], [*first, longest], atol=0.06)
    if EXPECTED[name] is TWO_FOXES:
        assert track["time"][0] == np.datetime64("2023-04-14T06:00")
        assert set(track["id"].values) == {"kit", "vixen"}


def test_the_southern_hemisphere_mirrors_the_turns(files):
    track = rhk.read_track(files / "08_hemisphere.csv")
    assert track["y"][0] == -33.9
    assert_allclose(track["angle"][1:3], [-1.57, 1.57], atol=0.01)


@pytest.mark.parametrize(
    ("labels", "channel", "expected"),
    [
        ("channels", 0, ["chew", "", "", ""]),
        ("channels", 1, ["", "", "bite", "bite"]),
        ("offset", None, ["chew", "", "", ""]),
    ],
)
def test_raven_labels_keep_to_their_channel_and_file(labels, channel, expected, files):
    table = files / f"09_raven_{labels}.txt"
    sound = rhk.read_audio(files / "09_stereo.wav", labels=table, channel=channel)
    assert sound["label"].values.tolist() == expected


def test_ready_steps_and_angles_fit_as_their_table_does(files):
    path = files / "18_steps_and_angles.csv"
    options = {"chains": 1, "iterations": 20, "seed": 1, "progress": False, "n_states": 2}
    read, plain = (
        rhk.start(data, rhk.StepAngle(), rhk.Strauss(), **options).wait()
        for data in (rhk.read_series(path, values=["step", "angle"]), pd.read_csv(path))
    )
    assert read["step_mean"].equals(plain["step_mean"])


def test_jitter_is_cured_without_losing_a_step(files):
    assert rhk.read_track(files / "19_jitter.csv")["step"].count() == 60
    with pytest.raises(ValueError, match=r"60 steps(.|\n)*tolerance='8s'\)"):
        rhk.read_track(files / "19_jitter.csv", uneven=False)


@pytest.mark.parametrize(("name", "rows"), [("common", 2384), ("arctic", 10_793)])
def test_the_terns_are_timed_by_seconds_of_the_day(name, rows, shared):
    track = rhk.read_track(shared / f"data/terns_{name}.csv.gz")
    assert "time = 'DATE_' + 'TSECS'" in track.attrs["account"]
    assert "Interval: 1 s" in track.attrs["account"]
    assert track["x"].count() > 0.99 * rows
