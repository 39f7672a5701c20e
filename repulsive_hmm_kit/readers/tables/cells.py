"""What a single cell of text holds."""

import re
import unicodedata
from collections.abc import Callable, Iterable

# An animal or a behaviour may be called "Nan" or "none", so names go by the short list.
NO_NAME = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>"})
NO_VALUE = frozenset(
    {spelling.casefold() for spelling in NO_NAME}
    | {"n.a.", "nat", "none", "nil", "missing", "nd", "n.d.", "no data", "nodata", "#nv", "\\n"}
    | {".", "-", "--", "---", "–", "—", "?"}
)

MONTHS = "january february march april may june july august september october november december"
_MONTH = f"(?:{'|'.join(month[:3] for month in MONTHS.split())})[a-z]*"
_DATE = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}|\d{{4}}年|"
    rf"\d\d?[- ]{_MONTH}[-, ]+\d\d|{_MONTH}\.? \d\d?,? \d{{4}})|\d{{4}}-[01]\d$",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"\d\d?:\d\d")
_CLOCK_FIRST = re.compile(
    r"(\d\d?:\d\d[\d:.]*(?: ?[ap]m)?(?: UTC| GMT)?),? +(.{6,})", re.IGNORECASE
)
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,' ]*(?:e[-+]?\d+)?", re.IGNORECASE)


def tidy(cell: str) -> str:
    """Trim a cell, and spell full-width digits, no-break spaces and minus signs plainly."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    return cell.strip()


def is_number(cell: str) -> bool:
    """Tell whether a tidy cell looks like a number, in any country's spelling."""
    return bool(_NUMBER.fullmatch(cell)) and not is_date(cell)


def is_date(cell: str) -> bool:
    """Tell whether a tidy cell begins like a date, or like a time and then a date."""
    return bool(_DATE.match(date_first(cell)))


def date_first(cell: str) -> str:
    """Turn "18:00 30-Mar-2022" into "30-Mar-2022 18:00", and leave other cells alone."""
    parts = _CLOCK_FIRST.fullmatch(cell)
    return f"{parts[2]} {parts[1]}" if parts and _DATE.match(parts[2]) else cell


def is_clock(cell: str) -> bool:
    """Tell whether a tidy cell begins like a time of day, and has no date."""
    return bool(_CLOCK.match(date_first(cell)))


def is_datum(cell: str) -> bool:
    """Tell whether a tidy cell looks like a measurement, and so not like a column's name."""
    return is_number(cell) or is_date(cell) or is_clock(cell) or cell in NO_NAME - {""}


def mostly(test: Callable[[str], bool], cells: Iterable[str]) -> bool:
    """Tell whether most of the cells that hold something pass `test`."""
    present = [cell for cell in cells if cell]
    return sum(map(test, present)) > len(present) / 2
