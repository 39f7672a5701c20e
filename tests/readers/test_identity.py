"""The id is the column that behaves as one, whatever it is called. All tracks are simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from repulsive_hmm_kit import read_series, read_track

from .helpers import START, followed, walk


def herd(seed, name, values, apart, late):
    parts = [walk(seed + k, 40, k * apart, k * late) for k in range(len(values))]
    return pd.concat(
        part.assign(**{name: value}) for part, value in zip(parts, values, strict=True)
    )


def read_or_followed(table):
    try:
        return read_track(table)
    except ValueError:
        return followed(table)[0]


@pytest.mark.parametrize("seed", range(24))
def test_animals_under_any_name_are_never_merged(seed):
    random = np.random.default_rng(seed)
    name = random.choice(["Tier", "IDs", "wolf no", "AID", "Vogel"])
    values = [["Ulf", "Ida", "Bo"], [7, 9, 4]][seed % 2]
    apart, late = [(0, 0), (9000, 0), (0, 20), (9000, 20), (300, 7), (9000, 2400)][seed % 6]
    table = herd(10 * seed, name, values, apart, late)
    track = read_or_followed(table.sort_values("time") if seed % 4 > 1 else table)
    assert set(track["id"].values) == set(map(str, values))
    assert track["step"].count() == 117 and track["step"].max() < 500


def test_two_signs_decide_and_one_asks():
    table = herd(1, "Tier", ["Ulf", "Ida"], 9000, 30)
    assert "since it makes the steps short" in read_track(table).account
    assert followed(table.sort_values("time"))[1] == "rhk.read_track(source, id='Tier')"


@pytest.mark.parametrize("seed", range(12))
def test_what_does_not_name_the_animal_is_passed_over(seed):
    random = np.random.default_rng(seed)
    table = walk(seed, 300)
    if seed % 2:  # Fixes so far apart in time that they fall anywhere in the home range.
        table[["x", "y"]] = random.normal([5e5, 8e6], 300, (300, 2))
    table["Satellite ID"] = random.integers(0, 2 + seed, 300)
    table["mask_id"] = np.repeat(np.arange(60), 5)
    table["cell_id"] = (table["x"] // 300 * 1e5 + table["y"] // 300).astype(int)
    table["light"] = np.where(table["time"].dt.hour < 12, "day", "night")
    table["stamp"] = table["time"].dt.date.astype(str)
    table["fix"] = random.choice(["2D", "3D"], 300)
    track = read_track(table.sort_values("fix") if seed % 3 == 0 else table, time="time")
    assert "id" not in track.coords and track["step"].count() == 299


@pytest.mark.parametrize(
    "ids", [np.random.default_rng(1).choice([4, 17, 29], 60), np.arange(60) // 4]
)
def test_an_id_that_scatters_one_track_is_asked_about(ids):
    track, call = followed(walk(1).assign(Id=ids))
    assert call == "rhk.read_track(source, id=False)" and track["step"].count() == 59


@pytest.mark.parametrize("name", ["BoatID", "Vessel"])
def test_trips_are_parts_of_their_boats(name):
    trips = [
        walk(k, 12, late=2880 * k).assign(**{name: "ABC"[k % 3], "TripID": k // 3})
        for k in range(6)
    ]
    assert set(read_or_followed(pd.concat(trips))["id"].values) == set("ABC")
    alone = read_track(pd.concat(trips[::3]).drop(columns=name))
    assert "each level of 'TripID' for an individual" in alone.doubts


@pytest.mark.parametrize(
    "counter",
    [
        np.arange(40),
        5000 - np.arange(40),
        np.arange(40) % 20 + 1,
        np.cumsum(1 + 3 * (np.arange(40) % 7 == 0)),
        np.arange(40) // 2,
    ],
)
def test_a_counter_is_no_measurement(counter):
    counts = np.random.default_rng(0).poisson(3, 40)
    series = read_series(pd.DataFrame({"Rec": counter, "calls": counts, "Cow ID": 4}))
    assert_array_equal(series["value"], counts)
    assert set(series["id"].values) == {"4"} and "Left out 'Rec'" in series.account


def test_a_long_table_of_stations_is_split_by_what_makes_its_times_unique():
    days = np.repeat(pd.date_range(START, periods=20), 3)
    table = pd.DataFrame({"date": days, "lake": list("abc") * 20, "level": np.sin(np.arange(60))})
    assert followed(table, read_series)[1] == "rhk.read_series(source, id='lake')"


def test_lost_frames_stay_lost():
    frames = np.delete(np.arange(20), [7, 8])
    table = pd.DataFrame({"frame_idx": frames, "x": 400 + 3.0 * frames, "y": 250 + 4.0 * frames})
    assert_array_equal(read_track(table)["step"].dropna("row"), [5] * 16)


def test_a_growing_count_and_a_heart_rate_are_measurements():
    random = np.random.default_rng(0)
    table = {"pairs": random.poisson(4, 30).cumsum(), "HR": random.integers(60, 140, 30)}
    assert_array_equal(read_series(pd.DataFrame(table))["dimension"], ["pairs", "HR"])


def test_what_the_data_cannot_settle_is_asked_without_a_ready_call():
    patches = pd.concat(walk(k, 20, late=9000 * k).assign(patch_id=k + 1) for k in range(3))
    tight_herd = walk(1).assign(Sheep=list("ABC") * 20)
    twins = herd(1, "Wolf", "AB", 500, 0).assign(Sex=np.repeat(["m", "f"], 40))
    for table in (patches, tight_herd, twins):
        with pytest.raises(ValueError, match="id=") as refusal:
            read_track(table)
        assert "rhk.read_track" not in str(refusal.value)
