"""The threshold rule: the first valley in the density of distances between observations."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..emissions import scales
from ..emissions.family import Family, require_family
from ..support.arguments import one_of
from .observations import observe

SOURCES = {
    "valley": "the first valley in the density of distances",
    "fallback": "half the data's standard deviation, since the distances show no valley",
    "spanning": "on the log scale, because the data span orders of magnitude",
    "given": "as given",
    "default": "the default",
}
_MOST_PAIRS, _BATCH = 2_000_000, 100_000
_GRID = 1024
_JACKKNIFE_GROUPS = 40
_STANDARD_ERRORS = 1.645  # how far the density must rise again after a valley: 5%, one-sided
_THIN = 0.2  # of the highest density
_STANDARD_ERRORS_WHERE_THIN = 3.5
_LEAST_SHARE_IN_PEAK = 0.01
_LEAST_SHARE_BEYOND = 0.04  # of the pairs: a state with 2% of the rows gives this many


@dataclass(frozen=True)
class Threshold:
    """The result of `choose_threshold`.

    Attributes
    ----------
    value : float
        The threshold.
    from_valley : bool
        False if no valley stood out, so that `value` is half the data's standard deviation.
    curve : xarray.DataArray
        The density of pairwise distances, along `distance`.
    """

    value: float
    from_valley: bool
    curve: xr.DataArray = field(repr=False, compare=False)

    @property
    def source(self) -> str:
        """Which rule gave the value: "valley" or "fallback"."""
        return "valley" if self.from_valley else "fallback"

    def __str__(self) -> str:
        return f"Threshold {self.value:.4g}, {SOURCES[self.source]}."


def choose_threshold(data: Any, emission: Family, *, scale: str = "linear") -> Threshold:
    """Choose the distance below which two states count as alike.

    Distances within a state make one peak in the density of pairwise distances, and distances
    between states make others. The threshold is the first valley after which the density rises
    by more than its jackknife error allows. Without one it is half the data's standard deviation
    (in several dimensions, their root mean square). Wild outliers are left out.

    Parameters
    ----------
    data
        As for `sample`.
    emission : Family
        Says which values are compared: the steps of a track, or every frame of a recording.
    scale : {"linear", "log"}
        With "log", distances are differences of logarithms.

    Returns
    -------
    Threshold
        With `value`, `from_valley` and the density as `curve`.
    """
    family = require_family(emission)
    logarithmic = one_of("scale", scale, ("linear", "log")) == "log"
    return threshold_of(tame_points(observe(data, family).values, family, logarithmic))


def tame_points(values: np.ndarray, family: Family, logarithmic: bool) -> np.ndarray:
    """Return the complete, tame observations as (point, dimension)."""
    positions = family.positions(values, logarithmic)
    points = positions.reshape(-1, positions.shape[2])
    points = points[~np.isnan(points).any(axis=1)]
    if not points.size or not np.ptp(points, axis=0).any():
        scales.varying(points[:, 0], "The data", "threshold=")
    return points[np.all([scales.is_tame(column) for column in points.T], axis=0)]


def half_deviation(points: np.ndarray) -> float:
    """Return the threshold to fall back on."""
    return float(np.sqrt(points.var(axis=0).mean()) / 2)


def threshold_of(points: np.ndarray) -> Threshold:
    """Apply the rule to points shaped (point, dimension)."""
    grid, density, replicates = _distance_density(points.astype(float).tobytes(), len(points))
    curve = xr.DataArray(density.copy(), {"distance": grid}, name="density")
    valley = _first_valley(grid, density, replicates) if len(points) >= 10 else None
    return Threshold(valley or half_deviation(points), valley is not None, curve)


@functools.lru_cache(2)  # Every refit asks again, which is why the points come as bytes.
def _distance_density(packed: bytes, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a grid, the kernel density on it, and that density with each group left out."""
    points, rng = np.frombuffer(packed).reshape(count, -1), np.random.default_rng(0)
    if count * (count - 1) // 2 <= _MOST_PAIRS:
        first, second = (each.astype(np.int32) for each in np.triu_indices(count, 1))
    else:
        first = (np.arange(_MOST_PAIRS) * count // _MOST_PAIRS).astype(np.int32)
        second = ((first + rng.integers(1, count, _MOST_PAIRS)) % count).astype(np.int32)
    # All pairs at once would take more memory than the rest of a fit.
    batches = [slice(at, at + _BATCH) for at in range(0, first.size, _BATCH)]
    distances = np.empty(first.size)
    for batch in batches:
        squares = ((column[first[batch]] - column[second[batch]]) ** 2 for column in points.T)
        distances[batch] = np.sqrt(sum(squares))

    apart = distances[distances > 1e-9 * distances.max()]
    quartile, far = (
        np.quantile(apart, [0.25, 0.999], overwrite_input=True) if apart.size else (1, 1)
    )
    del apart
    rounding = max(scales.resolution(column[:100_000]) for column in points.T)
    # Silverman's rule, but fine enough for the first peak and too coarse to show rounding.
    bandwidth = max(min(0.9 * distances.std() * count**-0.2, quartile / 4.5), 0.8 * rounding)
    bandwidth = max(bandwidth, 2 * far / _GRID)
    grid, spacing = np.linspace(0, far + 4 * bandwidth, _GRID, retstep=True)

    # Linear binning, by the group of each end of a pair.
    n_groups = min(_JACKKNIFE_GROUPS, count)
    groups = rng.permutation(count) % n_groups
    counts = np.zeros(n_groups * (_GRID + 2))
    for batch in batches:
        place = np.minimum(distances[batch] / spacing, _GRID)
        cell = place.astype(int)
        upper_share = place - cell
        for ends in (first, second):
            index = groups[ends[batch]] * (_GRID + 2) + cell
            counts += np.bincount(index, 1 - upper_share, counts.size)
            counts += np.bincount(index + 1, upper_share, counts.size)
    by_group = counts.reshape(n_groups, -1)
    total = by_group.sum(axis=0) / 2
    histograms = np.vstack([total, total - by_group])
    histograms /= np.maximum(histograms.sum(axis=1, keepdims=True), 1e-300)

    # A Gaussian kernel, reflected at distance 0.
    weights = np.exp(-0.5 * ((grid[:, None] - grid) / bandwidth) ** 2)
    weights += np.exp(-0.5 * ((grid[:, None] + grid) / bandwidth) ** 2)
    densities = np.einsum("gi,ij->gj", histograms[:, :_GRID], weights)
    densities /= bandwidth * np.sqrt(2 * np.pi)
    return grid, densities[0], densities[1:]


def _first_valley(grid: np.ndarray, density: np.ndarray, replicates: np.ndarray) -> float | None:
    # The floor makes an empty stretch level, so that its valley is where the stretch begins.
    level = np.maximum(density, 1e-3 * density.max())
    beyond = np.cumsum(density[::-1])[::-1] * grid[1]

    def stands_out(low: int, high: np.ndarray) -> bool:
        rises, differences = level[high] - level[low], replicates[:, high] - replicates[:, [low]]
        errors = differences.std(axis=0) * np.sqrt(len(replicates) - 1)
        if level[low] > _THIN * level.max():
            return bool((rises > _STANDARD_ERRORS * errors + 0.002 * level[low]).any())
        # A thin tail has many ripples, each made by a few rows, so more is asked there.
        clear = (rises > _STANDARD_ERRORS_WHERE_THIN * errors).any()
        return bool(clear and rises.clip(0).sum() * grid[1] > _LEAST_SHARE_IN_PEAK)

    minima = np.flatnonzero((level[1:-1] < level[:-2]) & (level[1:-1] <= level[2:])) + 1
    for low in minima[beyond[minima] >= _LEAST_SHARE_BEYOND]:
        lower_again = np.flatnonzero(level[low:] < level[low])
        basin = np.arange(low, low + lower_again[0] if lower_again.size else len(grid))
        if stands_out(low, basin) and stands_out(low, np.arange(low)):
            # The data have several states. A shallow valley before this one is then real too, and
            # passing over it would penalise neighbouring states.
            low = min([low, *minima[level[minima] > _THIN * level.max()][:1]])
            before, at, after = level[low - 1 : low + 2]
            return float(grid[low] + grid[1] * (before - after) / (2 * (before - 2 * at + after)))
    return None
