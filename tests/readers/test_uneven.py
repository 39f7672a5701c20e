"""Tracks whose steps differ in duration: how they are read, and what is made of them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import repulsive_hmm_kit as rhk
from benchmarks.uneven import ANIMALS, SCHEDULES, is_night, simulated_fixes
from repulsive_hmm_kit.model.observations import observe
from repulsive_hmm_kit.support.uneven import Steps

QUICK = {"chains": 2, "iterations": 200, "seed": 1, "progress": False}
GROWING = rhk.Streams({"step": rhk.streams.PowerNormal()})
HOURS = np.arange(24.0 * 10)
DUTY = HOURS[~is_night(HOURS) | (HOURS % 3 == 0)]


def fixes_at(hours):
    """An animal that goes straight at 1 km an hour."""
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.round(3600 * hours), "s")
    return pd.DataFrame({"time": times, "x": np.round(3600 * hours) / 3.6, "y": 50.0})


def read(fixes, **options):
    return rhk.read_track(fixes, units="m", quiet=True, **options)


@pytest.mark.parametrize(
    ("hours", "words"),
    [
        (DUTY, "would miss some hours of the day"),
        (HOURS[HOURS % 7 % 3 != 2], "would lose 5"),
        (np.random.default_rng(0).exponential(1, 200).cumsum(), "on no one schedule"),
        (np.delete(HOURS, [5, 50, 51, 133]), None),
        (np.add.outer(HOURS, np.arange(30) / 3600).ravel(), None),  # bursts
    ],
)
def test_a_track_is_uneven_only_where_a_grid_would_lose_it(hours, words):
    track = read(fixes_at(hours))
    assert ("duration" in track.coords) == bool(words)
    assert (words or "Interval:") in track.attrs["account"]


def test_a_grid_that_was_asked_for_says_what_it_loses():
    for options in ({"interval": "1h"}, {"uneven": False}):
        track = read(fixes_at(DUTY), **options)
        assert "duration" not in track.coords and "Caution" in track.attrs["account"]
    with pytest.raises(ValueError, match="uneven=True"):
        read(fixes_at(np.random.default_rng(0).exponential(1, 200).cumsum()), uneven=False)
    with pytest.raises(ValueError, match="uneven= needs times"):
        read(fixes_at(DUTY)[["x", "y"]], uneven=True)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([1, 2, 1234, 3550, 3600, 3600, 3640, 10800]), min_size=1))
def test_every_step_is_kept_and_the_rows_follow_the_fixes(seconds):
    track = read(fixes_at(np.cumsum([0, *seconds]) / 3600), uneven=True, max_gap="4h")
    np.testing.assert_allclose(track["duration"].dropna("row") * 3600, seconds)
    np.testing.assert_allclose(track["step"], 1000 * track["duration"])
    assert track.sizes["row"] <= 5 * len(seconds) + 1 and track["time"].to_index().is_unique
    steps = Steps.of(track, np.array([0, track.sizes["row"]]))
    np.testing.assert_allclose(np.bincount(steps.firsts, steps.shares)[steps.firsts], 1)


def test_fixes_a_second_apart_add_no_rows_and_no_switches():
    track = read(fixes_at(np.union1d(HOURS, HOURS[:-1:50] + 1 / 3600)), uneven=True)
    rows = observe(track, GROWING)
    assert track.sizes["row"] == 245 and track["step"].count() == 244 and rows.n_observed == 239
    assert Steps.of(track, rows.starts).holds.sum() == 5


def test_a_collar_that_is_off_every_night_is_not_bridged():
    for options in ({}, {"uneven": True}):
        track = read(fixes_at(HOURS[~is_night(HOURS)]), **options)
        assert track["step"].max() < 1001 and "about 13 h of each day" in track.attrs["account"]


def test_new_data_need_the_interval_of_the_fit():
    fitted = read(fixes := fixes_at(DUTY).assign(time=DUTY), uneven=True)
    with pytest.raises(ValueError, match=r"interval=1\b"):
        observe(read(fixes, uneven=True, interval=0.5), GROWING, fitted=fitted)


def test_a_long_gap_starts_a_sequence_and_is_reported():
    track = read(fixes_at(np.r_[DUTY, DUTY + 480]))
    assert track["sequence"].max() == 1 and track["duration"].max() == 3
    assert "Budgets leave out that 34% of the time" in track.attrs["account"]


def test_a_model_without_growth_takes_regular_steps_or_is_refused():
    with pytest.raises(ValueError, match="some hours of the day far more.*PowerNormal"):
        rhk.sample(read(fixes_at(DUTY)), rhk.StepAngle(), rhk.Independent())
    gappy = read(fixes_at(HOURS[HOURS % 7 % 3 != 2]))
    for data, family in [(gappy, rhk.StepAngle()), (gappy["step"], rhk.Normal())]:
        steps = observe(data, family).values.reshape(gappy.sizes["row"], -1)[:, 0]
        assert set(steps[~np.isnan(steps)].round()) == {1000}


def test_tracks_can_be_listed_and_need_no_turns_and_a_loss_of_steps_is_told():
    track = read(simulated_fixes(ANIMALS["two, by the hour"], "random gaps", 200, 400)[0])
    assert rhk.recommend([track[["step"]]] * 2)["emission"].columns == ("step",)
    table = rhk.information_criteria(track, rhk.StepAngle(), n_states=[1])
    assert "uses only the" in table["note"].item()


def test_data_that_have_lost_their_clock_are_refused():
    track, even = read(fixes_at(DUTY)), read(fixes_at(HOURS))
    for data, words in [
        (track.to_dataframe(), "steps differ in duration"),
        (track.dropna("row", subset=["step"]), "Rows of this uneven track are missing"),
        ([track, even], "Only some of these tracks"),
        ([track, read(fixes_at(DUTY), uneven=True, interval="30min")], "no common interval"),
    ]:
        with pytest.raises(ValueError, match=words):
            observe(data, GROWING)


@pytest.mark.slow
@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("animal", ["one, by the minute", "two, by the minute"])
def test_the_behaviours_and_their_budget_are_found(animal, schedule):
    fixes, truth = simulated_fixes(ANIMALS[animal], schedule, 201, 1200)
    budget = rhk.budget(rhk.fit(read(fixes), quiet=True, **QUICK))
    np.testing.assert_allclose(budget["mean"], truth, atol=0.05)


def test_a_nocturnal_animal_is_described_by_the_clock(tmp_path):
    fixes, truth = simulated_fixes(ANIMALS["two, by the hour"], "duty cycle", 200, 2400)
    track = read(fixes.assign(half=np.where(fixes.index < 400, "a", "b")), keep="half")
    rhk.save(rhk.fit(track, quiet=True, seed=1, progress=False), tmp_path / "fit.nc")
    posterior = rhk.load(tmp_path / "fit.nc")
    budget = rhk.budget(posterior)
    assert ((budget["lower"] < truth) & (truth < budget["upper"])).all()
    assert rhk.budget(posterior, by="half")["rows"].sum() == budget["rows"].sum() == 4800
    halves, difference = rhk.budget(posterior, by="half"), rhk.contrast(posterior, "half")
    widths = (halves["upper"] - halves["lower"]).xs(1, level="state")
    width = (difference["upper"] - difference["lower"]).iloc[0]
    assert width == pytest.approx(np.hypot(*widths), rel=0.15)
    by_steps = rhk.budget(posterior, weights=track["duration"].values)
    np.testing.assert_allclose(by_steps["mean"], budget["mean"], atol=0.002)
    by_hour = rhk.budget(posterior, by="hour")["mean"].xs(2, level="state")
    # No fix is ever taken at these hours of the night.
    assert by_hour[[22, 23, 1, 2, 4, 5]].mean() > 0.65 > 0.35 > by_hour[10:16].mean()
    stays = rhk.summary(posterior).xs("dwell_time", level="parameter")
    assert (stays["units"] == "h").all() and stays["median"].between(3, 9).all()
    assert rhk.diagnose(posterior).ok and rhk.check_fit(posterior).ok
