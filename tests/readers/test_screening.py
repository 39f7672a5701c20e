"""What is known to be wrong is set aside or refused, and nothing real is. All is simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import read_track

from .helpers import steady_walk, walk


def kept_rows(track):
    return track["source_row"].values[track["x"].notnull()]


@pytest.mark.parametrize("wild", [[0], [59], [20], [20, 21], [20, 22], [1, 30, 31, 32, 58]])
@pytest.mark.parametrize("time", [None, False])
def test_wild_fixes_are_missed_and_named_unless_they_are_kept(wild, time, write):
    table = walk(3)
    table.loc[wild, "x"] += 30_000
    track = read_track(path := write(table.to_csv(index=False)), time=time)
    assert_array_equal(kept_rows(track), np.setdiff1d(range(60), wild))
    assert f"{wild[-1] + 2}). To keep such fixes, give screen=False" in track.doubts
    assert read_track(path, time=time, screen=False)["x"].count() == 60


@pytest.mark.parametrize("seed", range(15))
def test_wild_fixes_of_any_size_are_found_among_two_behaviours(seed):
    random = np.random.default_rng(seed)
    fast = np.repeat(random.random(100) < 0.3, 10)
    steps = random.gamma(2, np.where(fast, 200, 5)) * np.exp(2j * np.pi * random.random(1000))
    places, wild = np.cumsum(steps), 50 * random.choice(20, 1 + seed, replace=False) + 7
    places[wild] += 10 ** random.uniform(4.3, 6.5, wild.size) * 1j ** random.uniform(
        0, 4, wild.size
    )
    table = walk(seed, 1000).assign(x=5e5 + places.real, y=8e6 + places.imag)
    assert_array_equal(kept_rows(read_track(table)), np.setdiff1d(range(1000), wild))


@pytest.mark.parametrize("seed", range(15))
def test_real_outings_from_a_nest_are_kept(seed):
    random = np.random.default_rng(seed)
    places = random.normal(0, 10, (600, 2))
    for start in range(20, 580, 70):
        hours = random.integers(1, 5)
        places[start : start + hours] += random.normal(0, 12_000, 2) + random.normal(
            0, 900, (hours, 2)
        )
    table = walk(seed, 600).assign(x=5e5 + places[:, 0], y=8e6 + places[:, 1])
    assert read_track(table)["x"].count() == 600


@pytest.mark.parametrize("seed", range(15))
def test_heavy_tails_and_a_resting_tag_are_left_alone(seed):
    random = np.random.default_rng(seed)
    steps = random.lognormal(3, 1.5, 500) * np.exp(2j * np.pi * random.random(500))
    places = np.append(np.round(random.normal(0, seed + 0.3, (200, 2)) @ [1, 1j]), np.cumsum(steps))
    track = read_track(walk(seed, 700).assign(x=5e5 + places.real, y=8e6 + places.imag))
    assert track["x"].count() == 700


@pytest.mark.parametrize("animals", [2, 3, 5])
@pytest.mark.parametrize("is_in_turn", [True, False])
def test_mixed_animals_are_refused_on_every_surface(animals, is_in_turn):
    parts = [walk(k, east=20_000 * k, late=k * 60 // animals) for k in range(animals)]
    mixed = pd.concat(parts).sample(frac=1 if is_in_turn else 0.6, random_state=1)
    for read in (lambda t: read_track(t, quiet=True), lambda t: rhk.detect(t).data):
        with pytest.raises(ValueError, match="jump back and forth.*id=.*screen=False"):
            read(mixed)
    with pytest.raises(ValueError, match="of 'b' jump back and forth"):
        read_track(pd.concat([walk(9, 500).assign(id="a"), mixed.assign(id="b")]))
    assert read_track(mixed, screen=False)["step"].max() > 19_000


def test_impossible_speeds_are_refused():
    with pytest.raises(ValueError, match="278 m/s, which no animal reaches"):
        read_track(steady_walk(np.arange(9)).assign(x=1e3 * np.arange(9.0)), units="km")
    with pytest.raises(ValueError, match="between positions 59 and 60, faster than any animal"):
        read_track(pd.concat([walk(1), walk(2, east=5e6, late=3600)]))


@pytest.mark.parametrize(
    ("name", "gps", "coarse"),
    [
        ("class", "GPS", "Argos"),
        ("sensor_type_id", 653, 673),
        ("src", 653, 2299894820),
        ("Qualität", "G", ["3", "B", "0", "A"] * 10),
        ("loc_class", "GPS", "1"),
    ],
)
def test_coarse_fixes_among_gps_are_missed_under_any_name(name, gps, coarse):
    others = walk(2, 40, late=30).assign(**{name: coarse})
    table = pd.concat([walk(1, 30).assign(**{name: gps}), others])
    assert_array_equal(kept_rows(track := read_track(table)), range(30))
    assert "far coarser than GPS" in track.doubts
    assert read_track(table, screen=False, uneven=True)["x"].count() == 70


def test_a_place_off_the_globe_is_missed_and_metres_are_advised_only_for_metres(fixes):
    fixes.loc[[2, 7], ["longitude", "latitude"]] = 200
    assert read_track(fixes)["x"].count() == 22
    with pytest.raises(ValueError, match="without minutes") as refusal:
        read_track(fixes.assign(longitude=1112.5 + np.arange(24), latitude=6030.1))
    assert "units" not in str(refusal.value)


def test_a_mistyped_year_is_named():
    table = walk(1)
    table.loc[9, "time"] += pd.DateOffset(years=18)
    assert "of 2040-05-01, in sequences without a step (position 9)" in read_track(table).account


@pytest.mark.parametrize(
    "unit", [" (ft)", " (ftUS)", " (us-ft)", " (US survey feet)", "_ft", " FEET"]
)
def test_feet_are_not_metres(unit):
    table = steady_walk(range(5)).rename(columns={"x": f"Easting{unit}", "y": f"Northing{unit}"})
    step = read_track(table)["step"]
    assert_allclose(step[0], 100)
    assert step.units == "ft"


def test_doubts_stay_with_the_posterior_and_reach_the_report(tmp_path):
    table = walk(3)
    table.loc[20, "x"] += 30_000
    options = {"n_states": 1, "chains": 1, "iterations": 60, "seed": 1, "progress": False}
    track = rhk.detect(table).data
    posterior = rhk.start(
        [track, read_track(walk(4))], rhk.StepAngle(), rhk.Strauss(), **options
    ).wait()
    rhk.save(posterior, tmp_path / "fit.nc")
    (caveat,) = [
        c for c in rhk.diagnose(rhk.load(tmp_path / "fit.nc")).caveats if c.kind == "reading"
    ]
    assert "1 wild fix as missed, far off the track (position 20)" in str(caveat)


def test_walks_from_a_nest_are_kept_and_a_long_false_run_is_not():
    table = walk(1, 200).assign(x=5e5, y=8e6)
    table[["x", "y"]] += np.random.default_rng(0).normal(0, 10, (200, 2))
    table.loc[20::24, "x"] += 1500
    assert (track := read_track(table))["x"].count() == 200 and "Kept 8 fixes" in track.doubts
    table = walk(1, 200)
    table.loc[30:38, "y"] += 280_000
    assert read_track(table)["x"].count() == 191


def test_an_animal_without_gps_keeps_its_coarse_fixes():
    table = pd.concat(
        [walk(1).assign(id="a", sensor="gps"), walk(2).assign(id="b", sensor="argos")]
    )
    assert (track := read_track(table))["x"].count() == 120 and "fit them apart" in track.doubts


def test_a_column_beside_one_coordinate_is_no_hemisphere(fixes):
    assert (read_track(fixes.assign(colony=np.repeat(["N", "S"], 12)))["y"] > 0).all()


def test_a_wild_fix_does_not_condemn_the_rest_before_a_first_fast_move():
    table = walk(1).assign(y=8e6 + 4000 * (np.arange(60) > 8))
    table.loc[3, "x"] += 300_000
    assert_array_equal(kept_rows(read_track(table)), np.delete(range(60), 3))


@pytest.mark.parametrize("columns", [["longitude", "latitude"], ["latitude"]])
def test_a_code_in_the_coordinates_is_told_once(columns, fixes):
    fixes.loc[4, columns] = -9999
    assert read_track(fixes).doubts.count("-9999") == 1
