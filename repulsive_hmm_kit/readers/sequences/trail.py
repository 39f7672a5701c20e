"""A table's rows in order of animal and time, from which to judge what they mean."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...support.times import as_seconds
from ..times.schedule import by_animal_and_time, commonest_gap, middle

_STRETCH, _MOST_SAMPLED = 2000, 100_000  # rows


@dataclass(frozen=True)
class Trail:
    """Rows in order of animal and time. Leg k leads from the kth to the next.

    `points` has a position for each, with no coordinates in a series.
    """

    rows: np.ndarray
    animal: np.ndarray
    time: np.ndarray
    points: np.ndarray

    @classmethod
    def through(cls, points: np.ndarray, times: np.ndarray | None, animal: np.ndarray) -> "Trail":
        """Take the rows that have a point and a time. Without times, their order stands for it."""
        time = as_seconds(np.arange(len(points)) if times is None else times)
        is_known = ~np.isnan(time + (points[:, 0] if points.size else 0))
        whole = cls(np.arange(time.size), animal, time, points)
        return whole.of(by_animal_and_time(np.flatnonzero(is_known), animal, time))

    def of(self, chosen: np.ndarray) -> "Trail":
        """Keep the `chosen` rows, a mask or positions."""
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        if np.array_equal(chosen, np.arange(self.rows.size)):
            return self
        along = self.rows, self.animal, self.time, self.points
        return Trail(*(each.take(chosen, axis=0) for each in along))

    def sample(self) -> "Trail":
        """Keep stretches from all along, which are enough to judge a very long trail by."""
        stretch = np.arange(self.rows.size) // _STRETCH
        return self.of(stretch % (1 + self.rows.size // _MOST_SAMPLED) == 0)

    def distances(self, lag: int = 1) -> np.ndarray:
        """Give the distance from each row to a later one, NaN where that is another animal's."""
        moves = self.points[lag:] - self.points[:-lag]
        lengths = np.sqrt(np.einsum("ij,ij->i", moves, moves))
        return np.where(self.animal[lag:] == self.animal[:-lag], lengths, np.nan)

    def speeds(self, lag: int = 1, shortest: float = 0) -> np.ndarray:
        """Give the same over its duration, which counts as at least `shortest`."""
        durations = np.maximum(self.time[lag:] - self.time[:-lag], shortest)
        lengths = self.lengths if lag == 1 else self.distances(lag)
        return lengths / np.where(durations > 0, durations, np.nan)

    @cached_property
    def lengths(self) -> np.ndarray:
        """The length of each leg, NaN between animals."""
        return self.distances()

    @cached_property
    def durations(self) -> np.ndarray:
        """The duration of each leg, NaN between animals."""
        return np.where(np.diff(self.animal) == 0, np.diff(self.time), np.nan)

    @cached_property
    def usual_gap(self) -> float:
        """The median duration of the legs that last a while, NaN if none does."""
        return middle(self.durations[self.durations > 0])

    @cached_property
    def regularity(self) -> float:
        """The share of the rows that another follows after the commonest gap."""
        if not (gaps := self.durations[self.durations > 0]).size:
            return 0.0
        return np.isclose(gaps, commonest_gap(gaps), rtol=0.1).sum() / len(self.rows)
