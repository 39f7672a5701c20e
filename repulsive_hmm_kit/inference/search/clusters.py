"""Rows whose values lie unusually close together, as those of a stuck sensor do.

A state for them is too narrow to be reached by dividing a broad one.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...emissions import scales
from ...model.observations import by_column
from ..problem import Problem

_SURROUNDINGS = 4  # A window is compared with this many like it on each side.
_FEWEST_ROWS, _MOST_CLUSTERS = 4, 30
_BROAD = 0.05  # of the rows. Such a window, like that of resting, can hide tied values within it.
MANY_CLUSTERS = 10  # More than this are a sign of coarse rounding.
_LEAST_GAIN = 12.0  # in log-likelihood; chance alone gives about the log of the number of rows


def measurements(problem: Problem) -> Iterator[np.ndarray]:
    """Yield each column but the angles as (row, frame), with NaN for any value that is discrete."""
    family, values = problem.family, by_column(problem.observations.values)
    for column, x in enumerate(np.moveaxis(values, 2, 0)):
        if not (family.columns and family.columns[column] in family.circular):
            yield np.where(family.is_discrete(column, x), np.nan, x)


def zero_rows(problem: Problem) -> np.ndarray:
    """Return the rows whose first column is 0, if that value has a probability of its own."""
    x = by_column(problem.observations.values)[:, 0, 0]
    return np.flatnonzero((x == 0) & problem.family.is_discrete(0, x))


def clusters(problem: Problem) -> list[np.ndarray]:
    """Return the rows of each, the most striking first."""
    found = []
    for x in (each[:, 0] for each in measurements(problem)):
        rows = np.flatnonzero(~np.isnan(x))
        rows = rows[np.argsort(x[rows], kind="stable")]
        if rows.size < 4 * _FEWEST_ROWS or not np.ptp(x[rows]):
            continue
        scan = partial(_dense_windows, x, finest=2 * scales.smallest_sd(x[rows]))
        outer = scan(rows)
        broad = [held for _, held in outer if held.size > _BROAD * rows.size]
        found += outer + [inner for held in broad for inner in scan(held)]
    # Where rounding has tied other values, the zeros are one more such group.
    if len(found) > MANY_CLUSTERS and (zeros := zero_rows(problem)).size >= _FEWEST_ROWS:
        found.append((np.inf, zeros))
    return [rows for _, rows in sorted(found, key=lambda each: -each[0])[:_MOST_CLUSTERS]]


def _dense_windows(
    values: np.ndarray, rows: np.ndarray, finest: float
) -> list[tuple[float, np.ndarray]]:
    """Scan rows, sorted by value, for windows that are denser than both their surroundings."""
    x = values[rows]
    if x.size < 4 * _FEWEST_ROWS:
        return []
    gains, sizes = np.zeros(x.size), np.zeros(x.size, int)
    size = _FEWEST_ROWS
    while size <= x.size // 2:
        first = np.arange(x.size - size + 1)
        last = first + size - 1
        reach = min(_SURROUNDINGS * size, x.size // 8)
        low, high = np.maximum(first - reach, 0), np.minimum(last + reach, x.size - 1)
        below = (first - low) / (x[first] - x[low] + finest)
        above = (high - last) / (x[high] - x[last] + finest)
        around = np.maximum(below, above)
        ratio = (size - 1) / (x[last] - x[first] + finest) / np.maximum(around, 1e-300)
        gain = (size - 1) * (np.log(ratio.clip(1)) - 1)
        better = np.flatnonzero(gain > gains[first])
        gains[better], sizes[better] = gain[better], size
        size += 1 + size // 3
    windows: list[tuple[float, np.ndarray]] = []
    while len(windows) < _MOST_CLUSTERS and gains.max() > _LEAST_GAIN:
        window = slice(start := int(gains.argmax()), start + sizes[start])
        windows.append((float(gains[start]), rows[window]))
        places = np.arange(x.size)
        gains[(places < window.stop) & (places + sizes > start)] = 0
    return windows


def unclaimed(found: list[np.ndarray], path: np.ndarray) -> list[np.ndarray]:
    """Return the clusters that do not already make up most of a state on `path`."""
    totals, free = np.bincount(path), []
    for rows in found:
        counts = np.bincount(path[rows])
        if 2 * counts.max() < totals[counts.argmax()]:
            free.append(rows)
    return free
