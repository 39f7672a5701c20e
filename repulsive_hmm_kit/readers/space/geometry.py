"""Steps and turning angles from positions, by moveHMM's conventions."""

import numpy as np


def steps_and_angles(
    x: np.ndarray, y: np.ndarray, sequence: np.ndarray, *, degrees: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Give each row the step to the next fix and the turn at its own, left positive in (-π, π].

    Both are NaN where they need a missing fix or one of another sequence. A zero step has no
    heading, so the turns at both its ends are NaN.
    """
    length, departure, arrival = (_geodesic_legs if degrees else _planar_legs)(x, y)
    length[np.diff(sequence) != 0] = np.nan
    moved = length > 0
    turn = np.pi - (np.pi - (departure[1:] - arrival[:-1])) % (2 * np.pi)
    turn[turn <= -np.pi] = np.pi

    step, angle = np.full((2, len(x)), np.nan)
    step[:-1] = length
    angle[1:-1] = np.where(moved[1:] & moved[:-1], turn, np.nan)
    return step, angle


def _planar_legs(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each leg's length, and its anticlockwise heading on departure and on arrival."""
    east, north = np.diff(x), np.diff(y)
    heading = np.arctan2(north, east)
    return np.hypot(east, north), heading, heading


def _geodesic_legs(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same on WGS84, in metres. The heading changes along a leg, most of all near a pole."""
    from pyproj import Geod

    legs = Geod(ellps="WGS84").inv(x[:-1], y[:-1], x[1:], y[1:])
    forward, backward, length = np.atleast_1d(*legs)
    return length, -np.radians(forward), np.pi - np.radians(backward)


def in_space(xy: np.ndarray, units: str) -> np.ndarray:
    """Give points whose straight distances are metres, or the coordinates' own unit if unknown."""
    if units != "degrees":
        return xy * {"km": 1000, "cm": 0.01, "mm": 0.001, "ft": 0.3048}.get(units, 1)
    from pyproj import Transformer

    geocentric = Transformer.from_pipeline("+proj=cart +ellps=WGS84")
    return np.column_stack(geocentric.transform(xy[:, 0], xy[:, 1], np.zeros(len(xy))))
