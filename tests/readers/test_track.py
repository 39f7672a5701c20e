import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from repulsive_hmm_kit import read_track

from .helpers import assert_same_data, steady_walk


def test_the_dataset_and_its_account(fixes, write, capsys):
    track = read_track(write(fixes.assign(state="rest").to_csv(index=False)), label="state")
    assert set(track.data_vars) == {"step", "angle", "x", "y", "label"}
    assert set(track.coords) == {"sequence", "id", "time", "source_row"}
    assert_array_equal(track["sequence"], [0] * 12 + [1] * 12)
    assert_array_equal(np.flatnonzero(track["step"].isnull()), [11, 23])
    assert track.source == "table.csv"
    assert track.account.startswith(
        "table.csv: 24 rows with 22 steps, in 2 sequences of 2 animals."
    )
    assert capsys.readouterr().out == track.account + "\n"
    assert json.loads(track.columns) == {
        "id": "animal",
        "time": "timestamp",
        "x": "longitude",
        "y": "latitude",
        "label": "state",
    }


def test_quiet_prints_nothing_and_the_table_is_untouched(fixes, capsys):
    fixes.loc[3, "longitude"] = nan
    before = fixes.copy()
    read_track(fixes, quiet=True)
    assert capsys.readouterr().out == ""
    pd.testing.assert_frame_equal(fixes, before)


def test_the_recorded_columns_read_the_same_track_again(fixes):
    times = fixes.pop("timestamp").dt
    table = fixes.assign(date=times.date, hour=times.hour)
    track = read_track(table)
    assert read_track(table, **json.loads(track.columns)).identical(track)


def test_a_track_survives_netcdf(fixes, tmp_path):
    track = read_track(fixes.drop(5).assign(state="é"), label="state")
    track.to_netcdf(tmp_path / "track.nc", engine="h5netcdf")
    assert xr.load_dataset(tmp_path / "track.nc", engine="h5netcdf").identical(track)


@pytest.mark.parametrize(
    "names",
    [
        ["individual-local-identifier", "timestamp", "location-long", "location-lat"],
        ["individual.local.identifier", "timestamp", "location.long", "location.lat"],
        ["Animal ID", "Date Time", "Long", "Lat"],
        ["CollarID", "Acquisition Time", "GPS Longitude", "GPS Latitude"],
        ["id", "t_", "x [°]", "y [°]"],
    ],
)
def test_usual_names(names, fixes):
    assert_same_data(read_track(fixes.set_axis(names, axis="columns")), read_track(fixes))


def test_columns_can_be_named_or_be_the_index(fixes):
    expected = read_track(fixes)
    renamed = fixes.set_axis(list("abcd"), axis="columns")
    assert_same_data(read_track(renamed, id="A", time="b", x="c", y="d", units="degrees"), expected)
    assert_same_data(read_track(fixes.set_index(["animal", "timestamp"])), expected)


def test_the_animal_outranks_its_tag_and_a_row_number_is_no_id(fixes):
    assert_same_data(read_track(fixes.assign(tag=[1, 2, 3] * 8)), read_track(fixes))
    assert "id" not in read_track(steady_walk(range(5), ID=range(5))).coords


@pytest.mark.parametrize(
    ("column", "role", "steps"),
    [
        ({"Tier": list("aaabbb")}, "id", 4),
        ({"elk_id": [1, 2, 1, 2, 1, 2]}, "id", 4),
        ({"gps": 1_600_000_000 + 3600 * np.array([0, 1, 2, 4, 5, 6])}, "time", 4),
        ({"Elapsed hours": [0, 1, 2, 4, 5, 6]}, "time", 4),
        ({"Uhr": ["1:00", "2:00", "3:00", "5:00", "6:00", "7:00"]}, "time", 4),
    ],
)
def test_it_asks_before_passing_over_a_likely_id_or_time(column, role, steps, write):
    (name,) = column
    path = write(steady_walk(range(6), **column).drop(columns="time").to_csv(index=False))
    with pytest.raises(ValueError, match=f"{role}='{name}'.*{role}=False"):
        read_track(path)
    assert read_track(path, **{role: name})["step"].count() == steps
    assert read_track(path, **{role: False})["step"].count() == 5


def test_row_numbers_from_r_are_not_the_x():
    assert_array_equal(read_track(steady_walk(range(3), X=[1, 2, 3]))["step"], [100, 100, nan])


@pytest.mark.parametrize(("role", "name"), [("label", "label"), ("keep", "doing")])
def test_categories_that_differ_only_in_spelling_are_one(role, name):
    typed = ["Lie down", "lie down", "lie down", "lie_down.", None, "Aa", "aa"]
    table = steady_walk(range(7), doing=typed)
    track = read_track(table, **{role: "doing"})
    assert_array_equal(track[name], ["lie down"] * 4 + ["", "Aa", "aa"])
    assert "'Lie down' in 'doing' as 'lie down' (position 0)" in track.doubts
    assert read_track(table, **{role: "doing"}, screen=False)[name][0] == "Lie down"


def test_ids_keep_their_spelling_and_sort_naturally(write):
    ids = ["F10", "007", "Nan", "F2", "7"]
    table = pd.concat(steady_walk(range(2), id=name) for name in ids)
    track = read_track(write(table.to_csv(index=False)))
    assert_array_equal(track["id"][::2], ["007", "7", "F2", "F10", "Nan"])


def test_without_times_each_animal_keeps_its_order():
    table = pd.DataFrame({"id": list("babab"), "x": [9, 0, 5, 3, 6], "y": 1})
    track = read_track(table, units="km")
    assert_allclose(track["step"], [3, nan, 4, 1, nan])
    assert "time" not in track.coords
    assert track["step"].units == "km"


def test_it_asks_whether_small_coordinates_are_degrees():
    table = pd.DataFrame({"x": [26.0, 26.0], "y": [0.0, 1.0]})
    with pytest.raises(ValueError, match="could be degrees.*units="):
        read_track(table)
    assert read_track(table, units="m")["step"][0] == 1
    assert read_track(table, units="degrees")["step"][0] == pytest.approx(110_574.4, abs=0.1)


@pytest.mark.parametrize(
    ("names", "origin", "units"),
    [(["x", "y"], 5e5, "m"), (["Easting", "Northing"], 770, None), (["x_km", "y_km"], 5, "km")],
)
def test_units_are_recorded_only_where_known(names, origin, units):
    track = read_track(pd.DataFrame(origin + np.array([[0, 0], [3, 4]]), columns=names))
    assert track["step"].attrs.get("units") == units
    assert track["step"][0] == 5


@pytest.mark.parametrize(
    ("flags", "kept"),
    [
        ({"visible": ("false", "true")}, False),
        ({"visible": (False, True)}, False),
        ({"manually-marked-outlier": ("TRUE", "")}, False),
        ({"algorithm_marked_outlier": (True, None)}, False),
        ({"import-marked-outlier": ("true", ""), "manually-marked-valid": ("true", "")}, True),
    ],
)
@pytest.mark.parametrize("time", [None, False])
def test_what_movebank_hides_is_left_out(flags, kept, time):
    columns = {name: [other] * 3 + [flag] + [other] * 3 for name, (flag, other) in flags.items()}
    track = read_track(steady_walk(range(7), **columns), time=time)
    middle = 100 if kept else nan
    assert_allclose(track["step"], [100, 100, middle, middle, 100, 100, nan])


def test_a_fix_at_the_origin_is_dropped_only_if_far_away(fixes):
    fixes.loc[4, ["longitude", "latitude"]] = 0
    assert np.isnan(read_track(fixes)["x"][4])
    local = pd.DataFrame({"x": [0, 30, 31, 35, 40], "y": 0})
    assert read_track(local, units="m")["step"][0] == 30


def test_rows_without_an_id_or_a_time_are_dropped_and_counted(fixes):
    fixes.loc[0, "animal"], fixes.loc[23, "timestamp"] = None, pd.NaT
    track = read_track(fixes)
    assert_array_equal(track["source_row"], range(1, 23))
    assert "1 row without an id" in track.account
    assert "1 row without a time" in track.account


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda t: t.drop(columns="latitude"), {}, "no coordinates.*x=.*'longitude'"),
        (lambda t: t.assign(latitude=nan), {}, "no coordinates"),
        (lambda t: t.assign(Latitude=1.0), {}, "'latitude', 'Latitude'.*y="),
        (lambda t: t.assign(latitude=95.0), {}, "position 0.*'95.0' is not a latitude"),
        (lambda t: t.assign(longitude=5e5), {}, "not a longitude.*units='m'"),
        (lambda t: t.assign(visible="perhaps"), {}, "neither true nor false"),
        (lambda t: t.assign(animal=["Karl", "karl"] * 12), {}, "'karl' is almost 'Karl'"),
        (lambda t: t.assign(animal=["Karl"] * 2 + [None] * 22), {}, "is no id"),
        (lambda t: t.assign(utm_zone=["35S", "36S"] * 12), {"units": "m"}, "another UTM zone"),
        (lambda t: t[:1], {}, "fewer than two"),
        (lambda t: t[:0], {}, "no rows"),
        (lambda t: t[11:13], {"id": "animal"}, "each id has a single time"),
        (lambda t: t[11:13], {"id": "animal", "time": False}, "gives no step"),
        (lambda t: t, {"x": "latitude", "y": "longitude"}, "swapped"),
        (lambda t: t, {"x": "longitude"}, "both"),
        (lambda t: t, {"label": "state"}, "no column 'state'.*label=.*'animal'"),
        (
            lambda t: t,
            {"units": "feet"},
            "units must be 'degrees' or 'm' or 'km' or 'ft', not 'feet'",
        ),
        (lambda t: t, {"date_order": "dym"}, "date_order must be 'dmy' or .*, not 'dym'"),
    ],
)
def test_refusals(change, arguments, message, fixes):
    with pytest.raises(ValueError, match=message):
        read_track(change(fixes), **arguments)
