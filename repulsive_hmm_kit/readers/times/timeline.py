"""Datetimes, calendar months and plain numbers, each as a line on which to measure gaps."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...support.spelling import argument
from .dates import DAY, MOMENT, add_seconds

Duration: TypeAlias = str | float | datetime.timedelta | np.timedelta64

_UNITS = {"d": DAY, "h": 3600, "min": 60, "s": 1}
_ROUND = {
    1: (1, 2, 5, 10, 15, 20, 30),
    60: (1, 2, 5, 10, 15, 20, 30),
    3600: (1, 2, 3, 4, 6, 8, 12),
    DAY: (1, 2, 3, 7, 14),
}
_ROUND_SECONDS = [size * multiple for size, multiples in _ROUND.items() for multiple in multiples]


@dataclass(frozen=True)
class Timeline:
    """Times that are plain numbers, such as years."""

    times: np.ndarray

    def positions(self) -> np.ndarray:
        """Give the times as numbers."""
        return self.times

    def later(self, rows: np.ndarray, by: np.ndarray) -> np.ndarray:
        """Give the times that lie `by` after those of `rows`; whole numbers stay whole."""
        times = self.times[rows] + by
        return times if (times % 1).any() or np.abs(times).max() > 2**53 else times.astype(int)

    def length(self, duration: Duration, name: str) -> float:
        """Read a duration that the user gave as the argument `name`."""
        if not isinstance(duration, Real) or isinstance(duration, bool | np.timedelta64):
            raise ValueError(
                f"{argument(name, duration)} must be a plain number, in the units of the times, "
                "since those are not dates."
            )
        return float(duration)

    def spell(self, length: float) -> str:
        """Write a duration for people."""
        return f"{length:g}"

    def about(self, length: float) -> str:
        """Write a duration for people, to three figures."""
        return self.spell(float(f"{length:.3g}"))

    def as_argument(self, length: float) -> Duration:
        """Give a duration as the user would pass it."""
        return int(length) if length % 1 == 0 else float(f"{length:g}")

    def rounded(self, length: float) -> float:
        """Give the interval that was probably meant by one that was measured."""
        return length

    def round_down(self, length: float) -> float:
        """Give a round interval that is at most `length`."""
        unit = 10 ** np.floor(np.log10(length) - 1)
        return float(f"{length // unit * unit:.2g}")

    def longer_intervals(self, length: float) -> list[float]:
        """List intervals, from `length` up, to which the rows might be thinned."""
        return [length * multiple for multiple in (1, 2, 3, 4, 5, 10, 20)]


class Months(Timeline):
    """Dates on the same day of different months, which are unequal in days but count as equal."""

    def positions(self) -> np.ndarray:
        """Give the months since 1970."""
        return self.times.astype("datetime64[M]").astype(float)

    def later(self, rows: np.ndarray, by: np.ndarray) -> np.ndarray:
        """Move by whole months, stopping at the end of a short one."""
        month = self.times[rows].astype("datetime64[M]")
        target = month + by.astype(int).astype("timedelta64[M]")
        last_day = (target + np.timedelta64(1, "M")).astype(MOMENT) - np.timedelta64(1, "D")
        moved = np.minimum(target + (self.times[rows] - month), last_day)
        if pd.DatetimeIndex(self.times).is_month_end.all():
            moved = last_day
        return _as_nanoseconds(np.where(by == 0, self.times[rows], moved))

    def spell(self, length: float) -> str:
        """Write a number of months."""
        return "1 month" if length == 1 else f"{length:g} months"


class Clock(Timeline):
    """Datetimes, measured in seconds."""

    def positions(self) -> np.ndarray:
        """Give the seconds from the middle row's time."""
        return (self.times - self.times[len(self.times) // 2]) / np.timedelta64(1, "s")

    def later(self, rows: np.ndarray, by: np.ndarray) -> np.ndarray:
        """Move by seconds."""
        return _as_nanoseconds(add_seconds(self.times[rows], by))

    def length(self, duration: Duration, name: str) -> float:
        """Read a duration such as "30min" as seconds."""
        with suppress(ValueError):
            if isinstance(duration, datetime.timedelta | np.timedelta64):
                return pd.Timedelta(duration).total_seconds()
            if isinstance(duration, str) and re.search(r"\d *[a-zA-Z]|:", duration):
                spelt = re.sub(r"(?<=[\d ])d\b", "D", duration.replace("H", "h"))
                return pd.Timedelta(spelt).total_seconds()
        raise ValueError(
            f"{argument(name, duration)} must be a duration with its unit, such as '30s', '10min', "
            "'2h' or '1d'."
        )

    def spell(self, length: float) -> str:
        """Write seconds in the largest unit that divides them."""
        unit = next((unit for unit, size in _UNITS.items() if length and length % size == 0), "s")
        return f"{length / _UNITS[unit]:g} {unit}"

    def about(self, length: float) -> str:
        """Write seconds in the largest unit that they reach."""
        unit = next((unit for unit, size in _UNITS.items() if length >= size), "s")
        return f"{length / _UNITS[unit]:.3g} {unit}"

    def as_argument(self, length: float) -> Duration:
        """Give seconds as the user would pass them."""
        return self.spell(length).replace(" ", "")

    def rounded(self, length: float) -> float:
        """Round to whole days, hours, minutes or seconds, if that moves it by 2% at most."""
        whole = (round(length / size) * size for size in _UNITS.values())
        near = (each for each in whole if abs(each - length) <= 0.02 * length)
        return next(near, round(length, 6))

    def round_down(self, length: float) -> float:
        """Give whole minutes or seconds that divide a day, or whole days."""
        unit = 60 if length > 300 else 1
        parts = [each for each in range(unit, int(min(length, DAY)) + 1, unit) if DAY % each == 0]
        return float(length // DAY * DAY or max(parts, default=super().round_down(length)))

    def longer_intervals(self, length: float) -> list[float]:
        """List round intervals from `length` up."""
        return [length, *(seconds for seconds in _ROUND_SECONDS if 1 < seconds / length <= 60)]


def timeline_of(times: np.ndarray, durations: list[Duration | None]) -> Timeline:
    """Choose the line for these times; `durations` with a unit rule out counting in months."""
    if times.dtype.kind != "M":
        return Timeline(times)
    unitless = all(isinstance(duration, int | None) for duration in durations)
    if not (unitless and _is_one_day_of_month(times[:1000]) and _is_one_day_of_month(times)):
        return Clock(times)
    one_a_month = len(np.unique(times)) == len(np.unique(times.astype("datetime64[M]"))) > 1
    return Months(times) if one_a_month else Clock(times)


def _is_one_day_of_month(times: np.ndarray) -> bool:
    index = pd.DatetimeIndex(times)
    return bool(index.day.nunique() == 1 or index.is_month_end.all())


def _as_nanoseconds(times: np.ndarray) -> np.ndarray:
    """Use the unit that netCDF files give back, unless a time lies outside its range."""
    fits = times.min() >= np.datetime64("1678") and times.max() < np.datetime64("2262")
    return times.astype("datetime64[ns]") if fits else times
