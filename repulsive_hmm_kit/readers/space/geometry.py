"""Steps and turning angles from positions, by moveHMM's conventions."""

from typing import Any

import numpy as np

_MANY_LEGS = 100_000
_SHORT_LEG = 5e-4  # radians, or 3 km, within which Gauss's formula is out by under 0.1 mm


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

    globe, far = Geod(ellps="WGS84"), np.arange(len(x) - 1)
    length, departure, arrival = np.empty((3, far.size))
    if far.size > _MANY_LEGS:  # For so many, pyproj would take a third of the reading's time.
        east, north = np.radians(np.diff(x)), np.radians(np.diff(y))
        far = np.flatnonzero(np.maximum(np.abs(east), np.abs(north)) > _SHORT_LEG)
        length, departure, arrival = _short_legs(east, north, np.radians(y[:-1]) + north / 2, globe)
    forward, backward, length[far] = globe.inv(x[far], y[far], x[far + 1], y[far + 1])
    departure[far], arrival[far] = -np.radians(forward), np.pi - np.radians(backward)
    return length, departure, arrival


def _short_legs(
    east: np.ndarray, north: np.ndarray, latitude: np.ndarray, globe: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same by Gauss's formula, from the ellipsoid's curvature at each leg's middle."""
    sine = np.sin(latitude)
    flattened = 1 - globe.es * sine**2
    across, along = east * np.cos(latitude), north * (1 - globe.es) / flattened
    heading, bend = np.arctan2(-across, along), east * sine / 2
    return globe.a * np.sqrt((across**2 + along**2) / flattened), heading + bend, heading - bend


def in_space(xy: np.ndarray, units: str) -> np.ndarray:
    """Give points whose straight distances are metres, or the coordinates' own unit if unknown."""
    if units != "degrees":
        return xy * {"km": 1000, "cm": 0.01, "mm": 0.001, "ft": 0.3048}.get(units, 1)
    from pyproj import Transformer

    geocentric = Transformer.from_pipeline("+proj=cart +ellps=WGS84")
    points = np.column_stack(geocentric.transform(xy[:, 0], xy[:, 1], np.zeros(len(xy))))
    points[np.isnan(xy[:, 0])] = np.nan
    return points
