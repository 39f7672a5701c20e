"""The rows of a track whose steps differ in duration.

A state may switch each time that a *clock* has gone on by one *interval*. The rows are cut at those
times and at the fixes, so a step covers one or more rows, and its value stands on the first. Two
coordinates record this: each row's start on the `clock`, in intervals, and each step's `duration`.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .spelling import argument

# Steps are modelled over this power of their duration. A state's own growth makes up the rest.
USUAL_GROWTH = 0.6
SHORTEST_STEP = 0.05  # intervals. The length of a shorter one is mostly the fixes' error.
_PARTS_OF_DAY, _DAY = 8, np.timedelta64(1, "D")
_FEWEST_DAYS = 5
_MOST_MISPLACED = 0.1  # the share of the kept time that would have to move to other hours


def is_uneven(data: xr.Dataset | None) -> bool:
    """Say whether these data are such a track."""
    return data is not None and "clock" in data.coords and "duration" in data.coords


def clock_interval(data: xr.Dataset) -> float:
    """Return the interval, in the units of `duration`."""
    if "interval" not in data["duration"].attrs:
        raise ValueError(
            "These uneven tracks have no common interval. Read them in one call, or give each the "
            f"same {argument('interval')} together with {argument('uneven', True)}."
        )
    return float(data["duration"].attrs["interval"])


class Steps(NamedTuple):
    """How each row belongs to a step. On even data, each row is a whole step of one interval."""

    firsts: np.ndarray  # the row on which its step begins
    lengths: np.ndarray  # its step's duration, in intervals
    spans: np.ndarray  # its own duration, in intervals
    shares: np.ndarray  # its share of its step's duration
    holds: np.ndarray  # whether it must have the state of the row before

    @classmethod
    def of(cls, source: xr.Dataset | None, starts: np.ndarray) -> "Steps":
        """Work them out for sequences that begin at `starts`."""
        rows = np.arange(starts[-1])
        if source is None or not is_uneven(source):
            ones = np.ones(rows.size)
            return cls(rows, ones, ones, ones, ones == 0)
        clock, durations = source["clock"].values, source["duration"].values
        is_first, is_last = np.isin(rows, starts), np.isin(rows + 1, starts)
        spans = np.where(is_last, 0, np.diff(clock, append=0))
        if (is_broken := ~((spans >= 0) & (spans < 1.001))).any():
            raise ValueError(
                f"Rows of this uneven track are missing after row {is_broken.argmax()} (counting "
                "from 0). Select the fixes before you read them, or set unwanted steps to NaN."
            )
        firsts = np.maximum.accumulate(rows * (~np.isnan(durations) | is_first | is_last))
        totals = np.bincount(firsts, spans)[firsts]
        shares = np.divide(spans, totals, out=np.ones(rows.size), where=totals > 0)
        lengths = np.nan_to_num(durations / clock_interval(source), nan=1)[firsts]
        holds = ~is_first & (np.diff(np.floor(clock), prepend=0) == 0)
        return cls(firsts, lengths, spans, shares, holds)

    @property
    def extends(self) -> np.ndarray:
        """Whether each row belongs to the step of the row before."""
        return self.firsts != np.arange(self.firsts.size)

    @property
    def scales(self) -> np.ndarray:
        """What each step is divided by before it is modelled."""
        return self.lengths**USUAL_GROWTH


def is_unequal_over_day(times: np.ndarray, spans: np.ndarray, is_kept: Any) -> bool:
    """Say whether the kept ones of some stretches of time miss one part of the day more."""
    if times.dtype.kind != "M" or np.ptp(times) < _FEWEST_DAYS * _DAY:
        return False
    parts = ((times - times.astype("datetime64[D]")) / _DAY * _PARTS_OF_DAY).astype(int)
    kept, whole = (np.bincount(parts, each, _PARTS_OF_DAY) for each in (spans * is_kept, spans))
    return bool(
        kept.any() and np.abs(kept / kept.sum() - whole / whole.sum()).sum() / 2 > _MOST_MISPLACED
    )
