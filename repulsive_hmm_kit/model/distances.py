"""Distances between states, in the space where they repel. `axes` are AXIS records."""

import numpy as np


def points_of(axes: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """Return the places, as (..., axis), of states whose parameters are (..., number)."""
    points = flat[..., axes["index"]]
    points[..., axes["root"]] **= 0.5
    points[..., axes["logarithmic"]] = np.log(points[..., axes["logarithmic"]])
    return points


def axis_differences(axes: np.ndarray, differences: np.ndarray) -> np.ndarray:
    """Measure differences of points, shaped (..., axis), in yardsticks and along any circle."""
    arcs = (differences + np.pi) % (2 * np.pi) - np.pi
    return np.where(axes["circular"], arcs, differences) / axes["yardstick"]


def axis_distances(axes: np.ndarray, differences: np.ndarray) -> np.ndarray:
    """Return the Strauss distances that go with differences of points."""
    return np.linalg.norm(axis_differences(axes, differences), axis=-1)
