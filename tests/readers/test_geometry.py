import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan, pi
from numpy.testing import assert_allclose

from repulsive_hmm_kit import read_track
from repulsive_hmm_kit.readers.space.geometry import steps_and_angles


def planar(*points):
    return read_track(pd.DataFrame(points, columns=["x", "y"]), units="m")


def geographic(*points):
    return read_track(pd.DataFrame(points, columns=["lon", "lat"]))


def test_a_row_holds_the_next_step_and_its_own_turn_with_left_positive():
    track = planar((0, 0), (3, 0), (3, 4), (8, 4), (6, 4))
    assert_allclose(track["step"], [3, 4, 5, 2, nan])
    assert_allclose(track["angle"], [nan, pi / 2, -pi / 2, pi, nan])


@pytest.mark.parametrize("far", [(1, 0), (-1, 0), (0, 1), (0, -1), (3, 7), (-2, -5)])
def test_turning_back_is_plus_pi(far):
    assert planar((0, 0), far, (0, 0))["angle"][1] == pytest.approx(pi)


def test_a_zero_step_leaves_both_its_turns_missing():
    track = planar((0, 1), (1, 1), (2, 1), (2, 1), (3, 1), (4, 1))
    assert_allclose(track["step"], [1, 1, 0, 1, 1, nan])
    assert_allclose(track["angle"], [nan, 0, nan, nan, 0, nan])


def test_a_missing_fix_takes_two_steps_and_three_turns():
    track = planar((0, 1), (1, 1), (2, 1), (3, nan), (4, 1), (5, 1), (6, 1))
    assert_allclose(track["step"], [1, 1, nan, nan, 1, 1, nan])
    assert_allclose(track["angle"], [nan, 0, nan, nan, nan, 0, nan])


@pytest.mark.parametrize("longitudes", [(179, 180, -179), (179, -180, -179), (359, 0, 1)])
def test_steps_cross_the_date_line(longitudes):
    track = geographic(*[(longitude, 0) for longitude in longitudes])
    assert_allclose(track["step"][:2], 6_378_137 * pi / 180)
    assert track["angle"][1] == pytest.approx(0, abs=1e-9)
    assert track["step"].units == "m"


def test_going_straight_over_the_pole_is_no_turn():
    track = geographic((20, 89.7), (20, 89.9), (-160, 89.9), (-160, 89.7))
    assert_allclose(track["step"][:3], 6_399_593.6 * np.radians(0.2), rtol=1e-6)
    assert_allclose(track["angle"][1:3], 0, atol=1e-9)


def test_a_small_square_around_the_pole_has_right_angles():
    track = geographic(*[(longitude, 89.99) for longitude in (0, 90, 180, -90)])
    assert_allclose(track["angle"][1:3], pi / 2, atol=1e-6)


@given(st.integers(0, 10**6), st.floats(-pi, pi))
def test_steps_and_turns_are_recovered_whichever_way_the_track_faces(seed, heading):
    random = np.random.default_rng(seed)
    steps, turns = random.uniform(1, 100, 9), random.uniform(-3, 3, 9)
    path = np.append(0, np.cumsum(steps * np.exp(1j * (heading + np.cumsum(turns))))) + 7
    track = planar(*zip(path.real, path.imag, strict=True))
    assert_allclose(track["step"][:-1], steps)
    assert_allclose(track["angle"][1:-1], turns[1:], atol=1e-9)


def test_a_very_long_track_has_the_steps_and_turns_of_a_short_one():
    random = np.random.default_rng(0)
    x, y = (random.standard_t(2, (2, 120_000)) * 0.005).cumsum(axis=1)
    x, y = (x + 360) % 360 - 180, np.clip(y + np.linspace(-80, 80, y.size), -89, 89)
    whole = steps_and_angles(x, y, 0 * x, degrees=True)
    for part in (slice(0, 60_000), slice(60_000, None)):
        step, angle = steps_and_angles(x[part], y[part], 0 * x[part], degrees=True)
        assert_allclose(whole[0][part][:-1], step[:-1], atol=1e-4, rtol=0)
        assert_allclose(np.exp(1j * whole[1][part][1:-1]), np.exp(1j * angle[1:-1]), atol=1e-6)
