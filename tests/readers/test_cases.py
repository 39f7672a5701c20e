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


HOURLY = (1, 39, [169.3, 166.1, 87.8])
FROM_R, LOGGER = (1, 39, [34.9, 121.4, 188.5]), (1, 13, [73.1, 75.3, 110.1])
UNNAMED = {"x": "column 10", "y": "column 9", "time": [f"column {k}" for k in range(1, 7)]}
# Animals, steps and the first three, and any arguments that a refusal asks for.
MORE = {
    "01_plural_ids.csv": (3, 69, [11.1, 112.3, 32.2]),
    "01b_animals_in_turn.csv": (3, 45, [368.7, 139.0, 179.4]),
    "02_satellite_mask.csv": (1, 59, [117.2, 31.0, 54.7]),
    "03_deeplabcut.csv": (1, 39, [5, 5, 5], {"x": "x #3", "y": "y #3"}),
    "04_preamble_no_names.pos": (*LOGGER, UNNAMED | {"units": "degrees", "date_order": "dmy"}),
    "04b_two_digit_year.csv": LOGGER,
    "04c_year_and_day_number.csv": LOGGER,
    "05_gps_among_argos.csv": (1, 19, [340.5, 125.3, 753.5]),
    "06_no_fix_is_200.csv": (1, 12, [19.7, 97.4, 14.1]),
    "10_class_z_under_fix.txt": (1, 8, [1045.8, 1971.4, 2527.8]),
    "12_two_solutions.txt": (1, 11, [6452.3, 5360.1, 4604.7], {"x": "lon1", "y": "lat1"}),
    "13_sleap.csv": (2, 30, [5, 5, 5], {"x": "thorax.x", "y": "thorax.y"}),
    **dict.fromkeys(["30_no_name.geojson", "30_no_name.kml", "31_am_pm.geojson"], HOURLY),
    "31_day_first.geojson": (*HOURLY, {"date_order": "dmy"}),
    **dict.fromkeys(["32_gx_track.kml", "32_points_and_line.kml"], HOURLY),
    "33_movebank.shp": (1, 37, HOURLY[2]),
    **{f"34_{name}.rds": FROM_R for name in ("factor_with_na", "list_column", "scaled_column")},
    "34_with_function.RData": FROM_R,
    "42_blank_lines.csv": (1, 22, [5, 5, 5], {"missing": [""]}),
    "44_trips_within_boats.csv": (3, 84, [255.1, 242.1, 384.3]),
    "44b_trips_joined.csv": (3, 84, [140.7, 178.8, 236.2], {"id": "BoatID"}),
    "45_two_wild_fixes.csv": (1, 56, [172.6, 218.8, 238.6]),
}


@pytest.fixture
def more(shared):
    return shared / "cases/more_files"


@pytest.mark.parametrize("name", MORE)
def test_the_steps_of_more_files_are_right(name, more):
    animals, count, first, options = (*MORE[name], {})[:4]
    if options:
        with pytest.raises(ValueError, match=f"{next(iter(options))}="):
            rhk.read_track(more / name)
    track = rhk.detect(more / name, **options).data
    steps = track["step"].dropna("row").values
    assert (len(np.unique(track.get("id", ""))), len(steps)) == (animals, count)
    assert_allclose(steps[:3], first, atol=0.06)
    if name.startswith(("04_", "04b")):
        assert track["time"][0] == np.datetime64("2022-05-24T09:00")


@pytest.mark.parametrize(
    ("name", "shape", "options"),
    [
        ("04d_counts_no_names.csv", (20, 3), {}),
        ("07_empty_positions.csv", (24, 2), {}),
        ("07b_accelerations_no_fix.csv", (30, 3), {}),
        ("08_record_number.csv", (40, 2), {}),
        ("08b_order_and_cow.csv", (40,), {}),
        ("09_list_of_sensors.rda", (12, 2), {"sheet": "acceleration", "time": "minute"}),
        ("40_whole_second_stamps.csv", (200, 2), {}),
        ("41_one_row_a_dive.csv", (150, 2), {}),
        ("43_short_rows.csv", (40, 5), {}),
    ],
)
def test_series_have_their_rows_and_measurements(name, shape, options, more):
    series = rhk.detect(more / name, **options).data
    assert series["value"].shape == shape and not series["sequence"].any()


def test_kept_columns_hold_what_was_meant(more):
    def kept(name, column):
        return rhk.read_track(more / name, time="time", keep=column)[column].to_series()

    levels = kept("20_level_spelling.csv", "habitat").value_counts().to_dict()
    assert levels == {"forest": 96, "meadow": 104, "scrub": 100}
    assert kept("25_codes_with_letter.csv", "cover").value_counts().to_dict() == {
        "3": 96,
        "4": 104,
        "4b": 100,
    }
    temperatures = kept("22_raster_nodata.csv", "temp")
    assert temperatures.isna().sum() == 3 and temperatures.min() > -50
    assert kept("24_local_time.csv", "local_time")[0] == pd.Timestamp("2021-05-01 09:00")


def test_covariates_in_another_unit_or_absent_from_a_burst(more):
    options = {"n_states": 2, "chains": 1, "iterations": 20, "seed": 1, "progress": False}
    track = rhk.read_track(more / "26_short_burst_no_covariate.csv", keep="temp")
    with pytest.warns(UserWarning, match="filled in from its neighbours"):
        run = rhk.start(track, rhk.StepAngle(), rhk.Independent(), covariates=["temp"], **options)
    with pytest.warns(UserWarning, match="'temp' is typically 29.*far outside"):
        rhk.decode(run.wait(), data=rhk.read_track(more / "21_new_kelvin.csv", keep="temp"))


def test_a_column_called_step_does_not_hide_the_others(more):
    path = more / "48_step_and_depth.csv"
    for data in (pd.read_csv(path), rhk.read_series(path)):
        assert rhk.recommend(data)["emission"].columns == ("step", "depth")


def test_labels_of_another_recording_are_refused(more):
    with pytest.raises(ValueError, match="labels 'another.wav', and not '11_sound.wav'"):
        rhk.read_audio(more / "11_sound.wav", labels=more / "35_raven_other_recording.txt")
