"""Put timed rows on a regular schedule. Times are plain numbers, sorted within each animal."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

TOLERANCE = 0.1  # of the interval
LONGEST_GAP = 24  # intervals

Timed = tuple[np.ndarray, np.ndarray]  # each row's time, and the number of its animal


@dataclass(frozen=True)
class FixSchedule:
    """Rows `interval` ± `tolerance` apart, in sequences that end at a gap beyond `max_gap`."""

    interval: float
    tolerance: float
    max_gap: float

    @classmethod
    def every(
        cls, interval: float, tolerance: float | None = None, max_gap: float | None = None
    ) -> "FixSchedule":
        """Fill in the usual tolerance and longest gap."""
        tolerance = TOLERANCE * interval if tolerance is None else tolerance
        max_gap = LONGEST_GAP * interval if max_gap is None else max_gap
        return cls(interval, tolerance, max_gap)

    @property
    def slack(self) -> float:
        """The tolerance, and a little for rounding."""
        return self.tolerance + 1e-6 * self.interval

    def is_step(self, gaps: np.ndarray) -> np.ndarray:
        """Mark the gaps of one interval."""
        return np.abs(gaps - self.interval) <= self.slack

    def is_whole(self, gaps: np.ndarray) -> np.ndarray:
        """Mark the gaps of a whole number of intervals."""
        multiples = np.maximum(1, np.round(gaps / self.interval))
        return np.abs(gaps - multiples * self.interval) <= self.slack

    def is_break(self, gaps: np.ndarray) -> np.ndarray:
        """Mark the gaps that end a sequence."""
        return gaps > self.max_gap + self.slack


class Spans(NamedTuple):
    """The rows `kept`, how many intervals each has until the next, and the sequence of each."""

    kept: np.ndarray
    intervals: np.ndarray
    sequence: np.ndarray


def gaps_within(times: np.ndarray, animal: np.ndarray) -> np.ndarray:
    """Give the time from each row to the next, infinite after an animal's last."""
    same_animal = np.diff(animal, append=-1) == 0
    return np.where(same_animal, np.diff(times, append=0), np.inf)


def by_animal_and_time(rows: np.ndarray, animal: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Sort the `rows`, unless they are in order already, as most files' are."""
    animal, times = animal[rows], times[rows]
    is_next = np.where(animal[1:] == animal[:-1], times[1:] >= times[:-1], animal[1:] > animal[:-1])
    return rows if is_next.all() else rows[np.lexsort((times, animal))]


def middle(values: np.ndarray) -> float:
    """Give the median without NaN, or NaN, with no warning, if nothing is left."""
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else np.nan


def commonest_gap(gaps: np.ndarray) -> float:
    """Give the middle of the fullest cluster of gaps."""
    gaps = np.sort(gaps)
    distinct = gaps[np.append(True, gaps[1:] != gaps[:-1])]
    low = np.searchsorted(gaps, distinct * (1 - TOLERANCE))
    high = np.searchsorted(gaps, distinct * (1 + TOLERANCE), side="right")
    fullest = np.argmax(high - low)
    return float(np.median(gaps[low[fullest] : high[fullest]]))


def nearest_in_time(times: Timed, offers: Timed, within: float | None = None) -> np.ndarray:
    """Give for each of the `times` the position of its animal's nearest offer, or -1 for none."""
    if not len(offers[0]):
        return np.full(len(times[0]), -1)
    asked, offered = (
        pd.DataFrame({"at": at, "animal": animal}).dropna().sort_values("at").reset_index()
        for at, animal in (times, offers)
    )
    pairs = pd.merge_asof(
        asked, offered, on="at", by="animal", direction="nearest", tolerance=within
    ).set_index("index_x")
    return pairs["index_y"].reindex(range(len(times[0]))).fillna(-1).to_numpy(int)


def lay_out(times: np.ndarray, animal: np.ndarray, schedule: FixSchedule) -> Spans:
    """Thin the rows to the schedule. Only a gap of one interval leaves two rows side by side."""
    starts = np.flatnonzero(np.diff(animal, prepend=-1))
    runs = zip(starts, np.split(times, starts[1:]), strict=True)
    kept = np.concatenate([start + _thin(run, schedule) for start, run in runs])
    gaps = gaps_within(times[kept], animal[kept])
    ends = schedule.is_break(gaps) | np.isinf(gaps)
    intervals = np.maximum(2, np.round(gaps / schedule.interval))
    intervals[ends | schedule.is_step(gaps)] = 1
    return Spans(kept, intervals, np.cumsum(ends) - ends)


def _thin(times: np.ndarray, schedule: FixSchedule) -> np.ndarray:
    """Walk one animal's rows an interval at a time; after a miss, resume where a step starts."""
    count = len(times)
    if (np.diff(times) >= schedule.interval - schedule.slack).all():
        return np.arange(count)
    due = times + schedule.interval
    after = np.minimum(np.searchsorted(times, due), count - 1)
    before = np.maximum(after - 1, 0)
    nearest = np.where(due - times[before] <= times[after] - due, before, after)
    starts_step = schedule.is_step(times[nearest] - times)

    # From each row, the first that starts a step within an interval; failing that, the row itself.
    rows = np.arange(count)
    starter = np.minimum.accumulate(np.where(starts_step, rows, count - 1)[::-1])[::-1]
    is_near = starts_step[starter] & (times[starter] < due)
    resume = np.append(np.where(is_near, starter, rows), count)

    overdue = np.searchsorted(times, due + schedule.slack, side="right")
    following = np.where(starts_step, nearest, resume[overdue]).tolist()
    kept, row = [], int(resume[0])
    while row < count:
        kept.append(row)
        row = following[row]
    return np.array(kept)
