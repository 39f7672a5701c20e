"""Read dates and times of day as people spell them, and ask where day and month are in doubt."""

import datetime
import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ...support.spelling import argument
from ..tables.cells import MONTHS, NO_VALUE, date_first
from ..tables.column import Column
from .zones import OFFSETS, name_of_offset

DAY = 86_400
MOMENT = "datetime64[us]"

_CLOCK = re.compile(
    r"(?:^|[\sT_,]+)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*([a-z]{1,5})?\s*(?:([-+])(\d\d?):?(\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
_STANDARD = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[-+]\d\d:\d\d)?")
_COMPACT = re.compile(r"^(\d{8})T(\d\d)(\d\d)(\d\d)")
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|[年月日년월일]")
_ORDERS = ("dmy", "mdy", "ymd")
_UNREADABLE = "is not a date or time that can be read. Write it like 2024-01-31 13:45:00."


def read_moments(column: Column, has_clock: bool = False) -> np.ndarray:
    """Read dates, each with or without a time of day; those in a known zone are moved to UTC.

    `has_clock` says that the times of day stand in other columns.
    """
    if (moments := _read_standard(column)) is not None:
        return moments
    codes, dates, seconds = _split_clocks(column)
    days = _read_days(column, codes, dates, has_clock or pd.Series(seconds).nunique() > 1)[codes]
    column.refuse(np.isnat(days) & ~np.isnan(seconds), _UNREADABLE)
    return add_seconds(days, np.nan_to_num(seconds))


def _read_standard(column: Column) -> np.ndarray | None:
    """Let pandas read timestamps that are all spelt in one of ISO 8601's ways, which is quick."""
    if not (column.sample and all(map(_STANDARD.fullmatch, column.sample))):
        return None
    with suppress(ValueError, AttributeError):
        if column.cells.str.len().dropna().isin([0, len(column.sample[0])]).all():
            moments = pd.to_datetime(column.cells, format="ISO8601", utc=True, cache=False)
            return pd.DatetimeIndex(moments).tz_convert(None).to_numpy(MOMENT)
    return None


def read_clocks(column: Column) -> np.ndarray:
    """Read times of day as seconds since midnight."""
    codes, dates, seconds = _split_clocks(column)
    column.refuse(np.array(dates)[codes] != "", "is not a time of day. Write it like 13:45:00.")
    return seconds


def zone_in(column: Column) -> dict[str, str]:
    """Give the `zone` that most cells name, and if they were moved to UTC, say so."""
    clocks = (_CLOCK.search(_plain(cell)) for cell in column.sample)
    readings = (_clock_reading(clock) for clock in clocks if clock)
    counts = Counter(reading[1:] for reading in readings if reading)
    frame, zone = counts.most_common(1)[0][0] if counts else ("", "")
    return ({"zone": zone} if zone else {}) | ({"converted_to": frame} if frame != zone else {})


def _plain(text: str) -> str:
    return _COMPACT.sub(r"\1 \2:\3:\4", text) if text[8:9] == "T" else date_first(text)


def add_seconds(moments: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Add seconds to datetimes; NaN gives NaT."""
    return moments.astype(MOMENT) + np.round(seconds * 1e6).astype("timedelta64[us]")


def _split_clocks(column: Column) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Give each cell's place among the distinct dates, those as text, and its seconds of the day.

    Dates and times of day each repeat far more than whole cells do, so each is read only once.
    """
    cells = column.cells.to_numpy(object)
    is_tidy = all(cell == _plain(cell) for cell in column.sample) and not column.form.missing
    if not is_tidy or infer_dtype(cells, skipna=False) != "string" or not "".join(cells).isascii():
        cells = [_plain(cell) for cell in column.text]
    cuts = [max(cell.find(":") - 2, 0) if ":" in cell else len(cell) for cell in cells]
    heads = np.array([cell[:cut] for cell, cut in zip(cells, cuts, strict=True)], object)
    tails = np.array([cell[cut:] for cell, cut in zip(cells, cuts, strict=True)], object)
    codes, dates = pd.factorize(heads)
    dates = ["" if date.strip().casefold() in NO_VALUE else date.strip(" \tT_,") for date in dates]
    of_clock, clocks = pd.factorize(tails)
    found = (_CLOCK.fullmatch(clock.strip()) for clock in clocks)
    readings = [(clock and _clock_reading(clock)) or (np.nan, "", "") for clock in found]
    seconds = np.array([reading[0] for reading in readings], float)[of_clock]
    zones = pd.factorize(np.array([reading[1] for reading in readings], object))[0][of_clock]
    column.refuse(np.isnan(seconds) & (clocks != "")[of_clock], _UNREADABLE)
    timed = ~np.isnan(seconds)
    if timed.any() and (differs := timed & (zones != zones[timed][0])).any():
        raise column.fault(
            differs,
            "does not give its time zone as the rows above do. Write all times in one zone, or "
            "all with an offset such as +02:00.",
        )
    return codes, dates, seconds


def _clock_reading(clock: re.Match[str]) -> tuple[float, str, str] | None:
    """Give the seconds since midnight, the zone that those are in, and the clock's own zone."""
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = clock.groups("")
    hours, seconds = int(hour), float(second.replace(",", ".") or 0)
    if half:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (half in "pP")
    total = 3600 * hours + 60 * int(minute) + seconds
    if int(minute) > 59 or seconds >= 61 or total > DAY:
        return None
    if sign:
        offset = int(sign + "1") * (3600.0 * int(zone_hours) + 60 * int(zone_minutes or 0))
    elif zone.upper() in OFFSETS:
        offset = 3600.0 * OFFSETS[zone.upper()]
    else:
        return total, zone.upper(), zone.upper()
    return (total - offset, "UTC", name_of_offset(offset)) if abs(offset) < DAY else None


def _read_days(
    column: Column, codes: np.ndarray, spellings: list[str], is_timed: bool
) -> np.ndarray:
    """Read distinct dates in the one order of day, month and year that fits them all."""
    readings = [_readings(text) if text else dict.fromkeys(_ORDERS) for text in spellings]
    support = Counter(order for reading in readings for order in reading)
    orders = [column.form.date_order] if column.form.date_order else list(_ORDERS)
    best = max(orders, key=support.__getitem__)

    def fault(spelt_wrongly: list[bool], problem: str, **cure: str) -> ValueError:
        return column.fault(np.array(spelt_wrongly)[codes], problem, **cure)

    if not all(readings):
        raise fault([not reading for reading in readings], _UNREADABLE)
    if support[best] < len(readings):
        raise fault(
            [best not in reading for reading in readings],
            f"does not fit the order {best!r} of day, month and year. Write all dates one way, "
            f"and check {argument('date_order')}.",
        )
    year_first = [bool(re.match(r"\d{4}", text)) for text in spellings]
    year_last = [bool(re.fullmatch(r"\d\d?\W\d\d?\W\d+", text)) for text in spellings]
    if any(year_first) and any(year_last):
        raise fault(
            year_last,
            "is written unlike other dates in its column. A spreadsheet may have swapped day "
            "and month in those: check them, and write all dates one way.",
        )
    fitting = [order for order in orders if support[order] == len(readings)]
    in_doubt = [len({reading[order] for order in fitting}) > 1 for reading in readings]
    if any(in_doubt):
        example = readings[in_doubt.index(True)]
        choices = " or ".join(f"{argument('date_order', o)} for {example[o]}" for o in fitting)
        days = {order: [each[order] for each in readings if each[order]] for order in fitting}
        (least, likeliest), (second, _), *_ = sorted(
            (np.ptp(np.array(days[order], "M8[D]")), order) for order in fitting
        )
        # Times of day suggest days in a row. Dates alone could as well be the first of each month.
        cure = {"date_order": likeliest} if is_timed and least < second else {}
        problem = f"does not show which is the day and which the month. Give {choices}."
        raise fault(in_doubt, problem, **cure)
    return np.array([reading[best] for reading in readings], dtype="datetime64[D]")


def _readings(text: str) -> dict[str, datetime.date | None]:
    """Give the date that `text` stands for in each order that makes sense of it."""
    fields = [f for f in re.findall(r"[0-9]+|[^\W\d_]+", text.lower()) if not _FILLER.fullmatch(f)]
    if len(fields) == 1 and len(fields[0]) == 8:
        fields = [fields[0][:4], fields[0][4:6], fields[0][6:]]
    elif len(fields) == 2 and any(map(_is_year, fields)):
        fields = [*sorted(fields, key=_is_year, reverse=True), "1"]
    if len(fields) != 3:
        return {}
    found: dict[str, datetime.date | None] = {}
    for order in ("ymd",) if _is_year(fields[0]) else _ORDERS:
        year, month, day = (fields[order.index(part)] for part in "ymd")
        with suppress(ValueError):
            found[order] = datetime.date(_year(year), _month(month), int(day))
    plain = _is_year(fields[0]) or (_is_year(fields[2]) and not "".join(fields).isdecimal())
    return dict.fromkeys(_ORDERS, *found.values()) if plain and len(found) == 1 else found


def full_year(year: Any) -> Any:
    """Read a year of two digits as one from 1950 to 2049."""
    return year + (year < 100) * 1900 + (year < 50) * 100


def _is_year(field: str) -> bool:
    return len(field) == 4 and field.isdecimal()


def _year(field: str) -> int:
    if len(field) not in (2, 4):
        raise ValueError(field)
    return full_year(int(field)) if len(field) == 2 else int(field)


def _month(field: str) -> int:
    if field.isdecimal():
        return int(field)
    for number, month in enumerate(MONTHS.split(), start=1):
        if len(field) > 2 and month.startswith(field):
            return number
    raise ValueError(field)
