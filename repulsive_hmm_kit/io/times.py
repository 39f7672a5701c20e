"""Find a table's time columns, and read them as one datetime or number for each row."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from . import usual_names
from .account import Account, listed
from .cells import is_clock, is_date
from .column import Column, key
from .dates import DAY, MOMENT, add_seconds, read_clocks, read_moments
from .numbers import holds_numbers, read_numbers
from .table import Table

_EPOCH = np.array("1970-01-01", MOMENT)
_EPOCH_UNITS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_EPOCH_SECONDS = (1e8, 4.2e9)  # 1973 to 2103
_COMPACT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def mostly(test: Callable[[str], bool], cells: Sequence[str]) -> bool:
    """Tell whether most of the cells that hold something pass `test`."""
    present = [cell for cell in cells if cell]
    return sum(map(test, present)) > len(present) / 2


def find_time_columns(table: Table) -> list[Column]:
    """Choose by name, or else by content: a date, then any columns that give the time of day."""
    date = table.find(usual_names.DATE, "time")
    time = table.find(usual_names.TIME, "time")
    if date is not None and _is_day_count(date) and (parts := _calendar_parts(table)):
        return parts + _clock_columns(table, date)
    if time is not None and _holds_dates(time) and (date is None or not _holds_clocks_too(date)):
        return [time]
    if date is None and (parts := _calendar_parts(table)):
        return parts + _clock_columns(table, parts[0])
    date = date or _only_column_of_dates(table)
    if date is not None:
        return [date] if _holds_clocks_too(date) else [date, *_clock_columns(table, date)]
    time = time or table.find(usual_names.COUNTER, "time")
    return [] if time is None else [time]


def read_times(columns: Sequence[Column], account: Account) -> np.ndarray:
    """Read one column, or a date followed by a time of day, as datetimes or plain numbers."""
    first, *rest = columns
    if not rest:
        return _read_one(first, account)
    if key(first.name) in usual_names.YEAR:
        days, rest = _from_calendar_parts(first, rest)
    else:
        days = _whole_days(first, _read_one(first, account))
    return add_seconds(days, _seconds_of_day(rest)) if rest else days


def is_clock_only(columns: Sequence[Column]) -> bool:
    """Tell whether the times say nothing of their day."""
    return len(columns) == 1 and mostly(is_clock, columns[0].sample)


def _is_day_count(column: Column) -> bool:
    return holds_numbers(column) and np.nanmax(read_numbers(column)) <= 366


def _holds_dates(column: Column) -> bool:
    if holds_numbers(column) and not mostly(is_date, column.sample):
        return bool(np.nanmedian(read_numbers(column)) >= _EPOCH_SECONDS[0])
    return mostly(is_date, column.sample)


def _holds_clocks_too(date: Column) -> bool:
    """Tell full timestamps from dates, which fall on midnight in some zone's summer or winter."""
    moments = _read_one(date, Account())
    return moments.dtype.kind == "M" and _midnights(moments) is None


def _only_column_of_dates(table: Table) -> Column | None:
    free = [column for name, column in table.columns.items() if name not in table.taken]
    dated = [c for c in free if c.cells.dtype.kind not in "fiub" and mostly(is_date, c.sample)]
    if len(dated) > 1:
        raise ValueError(
            f"{table.name} has dates in {listed(column.name for column in dated)}. Choose one "
            "with time=, or give time=False to take the rows as they stand."
        )
    return dated[0] if dated else None


def _calendar_parts(table: Table) -> list[Column]:
    """Find a year with its month and day, its day of the year, or its month alone."""
    year, month, day, day_of_year = (
        table.find(names, "time")
        for names in (usual_names.YEAR, usual_names.MONTH, usual_names.DAY, usual_names.DAY_OF_YEAR)
    )
    for parts in ([year, month, day], [year, day_of_year], [year, month]):
        if None not in parts:
            return [part for part in parts if part is not None]
    return []


def _clock_columns(table: Table, date: Column) -> list[Column]:
    partner = key(date.name).replace("date", "time")
    names = [name for name in (partner, *usual_names.CLOCK) if name != key(date.name)]
    clock = table.find(names, "time")
    if clock is not None and mostly(is_clock, clock.sample):
        return [clock]
    parts = []
    for part_names in (usual_names.HOUR, usual_names.MINUTE, usual_names.SECOND):
        if (part := table.find(part_names, "time")) is None:
            break
        parts.append(part)
    if not parts and clock is not None and key(clock.name) != "t":
        raise clock.fault(
            clock.text != "",
            f"is not a time of day like 13:45. Give time=[{date.name!r}, {clock.name!r}] if it "
            f"counts hours, or time={date.name!r} to leave it out.",
        )
    return parts


def _read_one(column: Column, account: Account) -> np.ndarray:
    cells = column.cells
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    if cells.dtype.kind == "M":
        return (cells if cells.dt.tz is None else cells.dt.tz_convert(None)).to_numpy(MOMENT)
    if cells.dtype.kind == "m":
        return cells.dt.total_seconds().to_numpy()
    if cells.dtype.kind not in "fiu":
        if mostly(is_clock, column.sample):
            return read_clocks(column)
        if mostly(is_date, column.sample) or not holds_numbers(column):
            return read_moments(column)
    return _interpret_numbers(column, account)


def _interpret_numbers(column: Column, account: Account) -> np.ndarray:
    """Recognise dates such as 20240131 and counts since 1970; leave other numbers as they are."""
    numbers = read_numbers(column)
    known = ~np.isnan(numbers)
    typical = np.median(numbers[known]) if known.any() else 0
    digits = f"{typical:.0f}"
    if len(digits) in _COMPACT_FORMATS and "19" <= digits < "21" and not (numbers[known] % 1).any():
        texts = pd.Series(numbers).map("{:.0f}".format)
        moments = pd.to_datetime(texts, format=_COMPACT_FORMATS[len(digits)], errors="coerce")
        impossible = known & moments.isna().to_numpy()
        if not impossible.any():
            return moments.to_numpy(MOMENT)
        if impossible.sum() < 0.1 * known.sum():
            raise column.fault(impossible, "is not a date as the others are. Correct it.")
    for unit, per_second in _EPOCH_UNITS.items():
        if _EPOCH_SECONDS[0] <= typical / per_second <= _EPOCH_SECONDS[1]:
            if (stray := np.abs(numbers / per_second) > 2.5e11).any():
                raise column.fault(stray, f"is not in {unit} as the other times are. Correct it.")
            account.say(f"Read {column.name!r} as {unit} since 1970.")
            return add_seconds(_EPOCH, numbers / per_second)
    return numbers


def _midnights(moments: np.ndarray) -> np.ndarray | None:
    """Give the days whose midnights, in one zone with or without summer time, these moments are."""
    known = moments[~np.isnat(moments)]
    clocks = np.unique((known - _EPOCH) / np.timedelta64(1, "s") % DAY)
    if len(clocks) > 2 or (clocks % 900).any() or np.ptp(clocks) not in (0, 3600, DAY - 3600):
        return None
    zone = (clocks[0] + DAY / 2) % DAY - DAY / 2
    return add_seconds(moments, np.array(DAY / 2 - zone)).astype("datetime64[D]")


def _whole_days(column: Column, moments: np.ndarray) -> np.ndarray:
    days = _midnights(moments) if moments.dtype.kind == "M" and column.sample else None
    if days is None:
        raise column.fault(
            column.text != "",
            "is not a plain date, so no time of day can be added to it. Write dates like "
            f"2024-01-31, or give time={column.name!r} to use this column alone.",
        )
    return days


def _from_calendar_parts(year: Column, rest: list[Column]) -> tuple[np.ndarray, list[Column]]:
    """Give the days that a year and the columns after it spell, and the columns left over."""
    years = _within(year, 1000, 9999, "a year of four digits")
    if key(rest[0].name) in usual_names.DAY_OF_YEAR:
        starts = (years - 1970).astype("datetime64[Y]")
        days = add_seconds(starts, DAY * (_within(rest[0], 1, 366, "a day of the year") - 1))
        if (beyond := days.astype("datetime64[Y]") > starts).any():
            raise rest[0].fault(beyond, "is not a day of that year. Correct it.")
        return days, rest[1:]
    has_day = len(rest) > 1
    day_numbers = _within(rest[1], 1, 31, "a day") if has_day else np.ones(len(years))
    spelt = [
        f"{y:.0f}-{month.removesuffix('.0')}-{d:.0f}" if month and not np.isnan(y + d) else ""
        for y, month, d in zip(years, rest[0].text, day_numbers, strict=True)
    ]
    dates = replace(rest[0], cells=pd.Series(spelt, year.cells.index, object))
    return read_moments(dates), rest[2:]


def _seconds_of_day(columns: list[Column]) -> np.ndarray:
    first = columns[0]
    if len(columns) > 3:
        raise ValueError("time= takes a date, and then at most an hour, a minute and a second.")
    if first.cells.dtype.kind == "m":
        return first.cells.dt.total_seconds().to_numpy()
    if len(columns) == 1 and not holds_numbers(first):
        return read_clocks(first)
    hours = _within(first, 0, 24, "an hour")
    if np.nanmax(hours) <= 1 and (fractional := hours % 1 > 0).any():
        raise first.fault(fractional, "looks like a share of a day. Write it like 13:45:00.")
    parts = zip(columns[1:], (60, 1), ("a minute", "a second"), strict=False)
    return 3600 * hours + sum(size * _within(part, 0, 60, what) for part, size, what in parts)


def _within(column: Column, low: int, high: int, what: str) -> np.ndarray:
    numbers = read_numbers(column)
    if (outside := (numbers < low) | (numbers > high)).any():
        raise column.fault(outside, f"is not {what}. Correct it, or choose the columns with time=.")
    return numbers
