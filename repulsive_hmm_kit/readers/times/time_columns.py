"""Find a table's time columns, and read them as one datetime or number for each row."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...support.spelling import argument
from ..files.account import Account
from ..tables import usual_names
from ..tables.cells import is_clock, is_date, mostly
from ..tables.column import Column, key, words
from ..tables.numbers import holds_numbers, read_numbers
from ..tables.table import UNNAMED, Table
from .dates import DAY, MOMENT, add_seconds, full_year, read_clocks, read_moments, zone_in
from .zones import name_of_offset

_EPOCH = np.array("1970-01-01", MOMENT)
_EPOCH_UNITS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_EPOCH_SECONDS = (1e8, 4.2e9)  # 1973 to 2103
_SPREADSHEET_DAYS = (25_569, 73_050)  # 1970 to 2099
_COMPACT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def find_time_columns(table: Table) -> list[Column]:
    """Choose by name, or else by content: a date, then any columns that give the time of day."""
    date = table.find(usual_names.DATE, "time")
    if date is not None and mostly(is_clock, date.sample):  # as a "fix time" beside a "fix date"
        date = table.find([key(date.name).replace("time", "date"), "date"], "time") or date
    time = table.find(usual_names.TIME, "time")
    if time is not None and _holds_dates(time) and (date is None or _is_plain_date(date)):
        return [time]
    if (date is None or _is_day_count(date)) and (parts := _calendar_parts(table, date)):
        return parts
    date = date or _only_column_of_dates(table)
    if date is None and time is not None and not mostly(is_clock, time.sample):
        return [time]
    date = date or table.find(usual_names.DAY + usual_names.DAY_OF_YEAR, "time")
    if date is not None:
        return [date, *_clock_columns(table, date)]
    time = time or table.find(usual_names.COUNTER, "time") or _frame_number(table)
    return [] if time is None else [time]


def read_times(columns: Sequence[Column], account: Account) -> np.ndarray:
    """Read one column, or a date followed by a time of day, as datetimes or plain numbers."""
    first, *rest = columns
    if not rest:
        return _read_one(first, account)
    roles = [key(column.name) for column in columns]
    if years := [k for k, role in enumerate(roles[:3]) if role in usual_names.YEAR]:
        year, rest = columns[years[0]], [c for k, c in enumerate(columns) if k != years[0]]
        if key(rest[0].name) in usual_names.DAY and len(rest) > 1:
            rest[:2] = rest[1], rest[0]
        days, rest = _from_calendar_parts(year, rest)
    elif len(columns) > 2 and first.name.startswith(UNNAMED) and _is_day_count(first):
        days, rest = _from_unnamed_parts(list(columns[:3]), len(columns) > 3), rest[2:]
    elif _is_day_count(first):
        return read_numbers(first) + _seconds_of_day(rest) / DAY
    else:
        days = _whole_days(first, _read_one(first, account, has_clock=True))
    return add_seconds(days, _seconds_of_day(rest)) if rest else days


def zone_of(columns: Sequence[Column]) -> dict[str, str]:
    """Describe the zone of what `read_times` gives, as `support.times` expects."""
    cells = columns[-1].cells
    if len(columns) == 1 and cells.dtype.kind == "M" and (zone := pd.DatetimeIndex(cells[:1]).tz):
        name = str(getattr(zone, "key", getattr(zone, "zone", "")) or "")
        usual = pd.Series([each.utcoffset() for each in cells.dropna()[:: 1 + len(cells) // 500]])
        return {
            "zone": name or name_of_offset(usual.mode()[0].total_seconds()),
            "converted_to": "UTC",
        }
    return zone_in(columns[-1]) if cells.dtype.kind == "O" or cells.dtype == "string" else {}


def may_be_time(column: Column) -> bool:
    """Recognise times of day, and rising numbers named or sized like a time."""
    if not holds_numbers(column):
        return mostly(is_clock, column.sample)
    cells = column.cells if column.cells.dtype.kind in "fiu" else pd.Series(column.text)
    numbers = pd.to_numeric(cells, errors="coerce").dropna().to_numpy(float)
    rises = np.diff(numbers)
    if (rises >= 0).sum() < 0.7 * len(rises) or not (rises > 0).any():
        return False
    is_epoch = (rises > 0).sum() >= 3 and all(map(_epoch_unit, np.quantile(numbers, [0.1, 0.9])))
    is_serial = _SPREADSHEET_DAYS[0] <= numbers.min() <= numbers.max() <= _SPREADSHEET_DAYS[1]
    is_serial = is_serial and (rises > 0).mean() > 0.9 and (numbers % 1).any()
    return bool(is_epoch or is_serial or usual_names.TIME_WORD.search(column.name))


def _epoch_unit(typical: float) -> str | None:
    low, high = _EPOCH_SECONDS
    fitting = (unit for unit, size in _EPOCH_UNITS.items() if low <= typical / size <= high)
    return next(fitting, None)


def _is_day_count(column: Column) -> bool:
    """Recognise whole days of a month, a year or a study."""
    if not holds_numbers(column):
        return False
    days = read_numbers(column)
    return not ((days % 1 > 0) | (days >= _SPREADSHEET_DAYS[0])).any()


def _holds_dates(column: Column) -> bool:
    if holds_numbers(column) and not mostly(is_date, column.sample):
        return bool(np.nanmedian(read_numbers(column)) >= _EPOCH_SECONDS[0])
    return mostly(is_date, column.sample)


def _is_plain_date(date: Column) -> bool:
    """Tell dates, which fall on midnight in some zone's summer or winter, from full timestamps."""
    moments = _read_one(date, Account(), has_clock=True)
    return _midnights(moments) is not None if moments.dtype.kind == "M" else _is_day_count(date)


def _frame_number(table: Table) -> Column | None:
    """Find the number of a video's frame, which alone shows where frames were lost."""
    named = (c for c in table.free() if "frame" in words(c.name) and c.name not in table.carried)
    for column in filter(holds_numbers, named):
        rises = np.diff(read_numbers(column))
        if (rises > 0).any() and (rises >= 0).mean() >= 0.9 and not (rises % 1).any():
            return column
    return None


def _only_column_of_dates(table: Table) -> Column | None:
    spelt = [column for column in table.free() if column.cells.dtype.kind not in "fiub"]
    cure = f"{argument('time')}, or give {argument('time', False)} to take the rows as they stand"
    return table.only([c for c in spelt if mostly(is_date, c.sample)], "dates in", cure)


def _calendar_parts(table: Table, day: Column | None) -> list[Column]:
    """Find a year with its month and day, its day of the year, or its month alone."""
    year, month = table.find(usual_names.YEAR, "time"), table.find(usual_names.MONTH, "time")
    if year is None:
        return []
    if month and (day := day or table.find(usual_names.DAY, "time")):
        return [year, month, day, *_clock_columns(table, day)]
    if day := table.find(usual_names.DAY_OF_YEAR, "time"):
        return [year, day, *_clock_columns(table, day)]
    return [year, month] if month else []


def _clock_columns(table: Table, date: Column) -> list[Column]:
    """Find the time of day, or the hour, minute and second, that `date` itself lacks."""
    partner = key(date.name).replace("date", "time")
    names = [name for name in (partner, *usual_names.CLOCK) if name != key(date.name)]
    clock = table.find(names, "time")
    parts = [clock] if clock and _spells_clock(clock) else _hour_minute_second(table)
    seconds = None if parts else table.find(usual_names.SECONDS_OF_DAY, "time")
    if seconds and _counts_seconds(seconds) and len(set(date.text)) < len(date.text) / 2:
        parts = [seconds]
    if not parts and (clock is None or key(clock.name) == "t"):  # "T" may be a temperature
        return []
    if not _is_plain_date(date) or (parts and _is_daily_timestamp(date, parts[0])):
        return []
    if not parts and clock is not None:
        raise clock.fault(
            clock.text != "",
            f"is not a time of day like 13:45. Give {argument('time', [date.name, clock.name])} "
            f"if it counts hours or seconds of the day, or {argument('time', date.name)} to leave "
            "it out.",
            time=[date.name, clock.name],
        )
    return parts


def _spells_clock(column: Column) -> bool:
    return column.cells.dtype.kind == "m" or mostly(is_clock, column.sample)


def _counts_seconds(column: Column) -> bool:
    """Recognise seconds of the day by their name, or as too large for hours and unlike 134500."""
    if not holds_numbers(column):
        return False
    numbers = read_numbers(column)
    numbers = numbers[~np.isnan(numbers)]
    if not numbers.size or numbers.min() < 0 or numbers.max() > DAY:
        return False
    is_named = key(column.name) in usual_names.SECONDS_OF_DAY or column.unit in ("s", "sec")
    are_digits = ((numbers % 100 < 60) & (numbers % 10_000 < 6000)).all()
    return bool(is_named or (numbers.max() > 2400 and not are_digits))


def _hour_minute_second(table: Table) -> list[Column]:
    minute_names = ("minute",) if "max" in map(key, table.names) else usual_names.MINUTE
    parts = []
    for names in (usual_names.HOUR, minute_names, usual_names.SECOND):
        if (part := table.find(names, "time")) is None:
            break
        parts.append(part)
    return parts


def _is_daily_timestamp(date: Column, clock: Column) -> bool:
    """Recognise one fix a day, whose fixed hour only looks like another zone's midnight."""
    moments = _read_one(date, Account())
    if moments.dtype.kind != "M" or len(set(clock.text) - {""}) > 2:
        return False
    return bool((moments > moments.astype("datetime64[D]")).any())


def _read_one(column: Column, account: Account, has_clock: bool = False) -> np.ndarray:
    cells = column.cells
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    if cells.dtype.kind == "M":
        return pd.to_datetime(pd.DatetimeIndex(cells), utc=True).tz_convert(None).to_numpy(MOMENT)
    if cells.dtype.kind == "m":
        account.say(f"Read {column.name!r} as seconds.")
        return pd.TimedeltaIndex(cells).total_seconds().to_numpy()
    if cells.dtype.kind not in "fiu":
        if mostly(is_clock, column.sample):
            account.say(f"Read {column.name!r} as seconds since midnight.")
            return read_clocks(column)
        if mostly(is_date, column.sample) or not holds_numbers(column):
            return read_moments(column, has_clock)
    return _interpret_numbers(column, account)


def _interpret_numbers(column: Column, account: Account) -> np.ndarray:
    """Recognise 20240131, counts since 1970 and spreadsheet days; leave other numbers alone."""
    numbers = read_numbers(column)
    known = ~np.isnan(numbers)
    is_short_year = key(column.name) in usual_names.YEAR and (numbers[known] < 100).all()
    if is_short_year and (np.diff(numbers) == -99).any():  # across the turn of the century
        return full_year(numbers)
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
    if unit := _epoch_unit(typical):
        seconds = numbers / _EPOCH_UNITS[unit]
        stray = np.abs(seconds) > 2.5e11
        column.refuse(stray, f"is not in {unit} as the other times are. Correct it.")
        account.say(f"Read {column.name!r} as {unit} since 1970.")
        return add_seconds(_EPOCH, seconds)
    is_serial = (numbers[known] >= _SPREADSHEET_DAYS[0]) & (numbers[known] <= _SPREADSHEET_DAYS[1])
    # Under a name such as "timestamp" they could be seconds, unless they end like 0.29166667.
    in_seconds, in_thousandths = (np.abs((numbers[known] * k + 0.5) % 1 - 0.5) for k in (DAY, 1000))
    are_days = known.any() and in_seconds.max() < 0.1 and in_thousandths.max() > 0.01
    if ("date" in key(column.name) or are_days) and known.any() and is_serial.all():
        zero = column.form.days_to_1970
        account.say(f"Read {column.name!r} as a spreadsheet's days, where {zero} is 1970-01-01.")
        return add_seconds(_EPOCH, np.round((numbers - zero) * DAY, 3))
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
            f"2024-01-31, or give {argument('time', column.name)} to use this column alone.",
        )
    return days


def _from_calendar_parts(year: Column, rest: list[Column]) -> tuple[np.ndarray, list[Column]]:
    """Give the days that a year and the columns after it spell, and the columns left over."""
    years = full_year(read_numbers(year))
    year.refuse((years < 1000) | (years > 9999), "is not a year of two or four digits. Correct it.")
    if key(rest[0].name) in usual_names.DAY_OF_YEAR:
        starts = (years - 1970).astype("datetime64[Y]")
        days = add_seconds(starts, DAY * (_within(rest[0], 1, 366, "a day of the year") - 1))
        beyond = days.astype("datetime64[Y]") > starts
        rest[0].refuse(beyond, "is not a day of that year. Correct it.")
        return days, rest[1:]
    has_day = len(rest) > 1
    day_numbers = _within(rest[1], 1, 31, "a day") if has_day else np.ones(len(years))
    spelt = [
        f"{y:.0f}-{month.removesuffix('.0')}-{d:.0f}" if month and not np.isnan(y + d) else ""
        for y, month, d in zip(years, rest[0].text, day_numbers, strict=True)
    ]
    dates = replace(rest[0], cells=pd.Series(spelt, year.cells.index, object))
    return read_moments(dates), rest[2:]


def _from_unnamed_parts(parts: list[Column], has_clock: bool) -> np.ndarray:
    """Read a day, a month and a year in three columns as one date, whose order may be in doubt."""
    cells = zip(*(part.text for part in parts), strict=True)
    spelt = ["-".join(each.zfill(2) for each in row) if all(row) else "" for row in cells]
    dates = replace(parts[0], cells=pd.Series(spelt, parts[0].cells.index, object))
    return read_moments(dates, has_clock)


def _seconds_of_day(columns: list[Column]) -> np.ndarray:
    first = columns[0]
    if len(columns) > 3:
        raise ValueError(
            f"{argument('time')} takes a date, and then at most an hour, a minute and a second."
        )
    if first.cells.dtype.kind == "m":
        return first.cells.dt.total_seconds().to_numpy()
    if len(columns) == 1 and not holds_numbers(first):
        return read_clocks(first)
    if len(columns) == 1 and _counts_seconds(first):
        return read_numbers(first)
    hours = _within(first, 0, 24, "an hour")
    if np.nanmax(hours) <= 1 and (fractional := hours % 1 > 0).any():
        raise first.fault(fractional, "looks like a share of a day. Write it like 13:45:00.")
    parts = zip(columns[1:], (60, 1), ("a minute", "a second"), strict=False)
    return 3600 * hours + sum(size * _within(part, 0, 60, what) for part, size, what in parts)


def _within(column: Column, low: int, high: int, what: str) -> np.ndarray:
    numbers = read_numbers(column)
    cure = f"Correct it, or choose the columns with {argument('time')}."
    column.refuse((numbers < low) | (numbers > high), f"is not {what}. {cure}")
    return numbers
