"""Split text into rows at commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from ...support.spelling import argument
from ..files import limits
from .cells import is_datum, tidy
from .layout import SAMPLE_ROWS, Row

_SEPARATORS = "\t;|, "
_ONE_COLUMN = "\x1f"  # a separator that text does not hold
_COMMA_NUMBER = re.compile(r"[-−]?\d[\d.\xa0]*(,\d+)?")


def split_text(text: str, name: str, decimal: str | None) -> tuple[Iterator[Row], str]:
    """Give the rows of `text`, and their separator."""
    longest = max(map(len, islice(_lines(text), SAMPLE_ROWS)), default=0)
    limits.check_size(longest, limits.MAX_LINE, "characters in a line", name)
    if re.match(r"\s*(<[?!a-zA-Z]+[\s>]|[{\[]\s*[{\[\"])", text):
        raise ValueError(f"{name} holds HTML, XML or JSON, not a table. Export it as CSV.")
    if declared := re.match(r'"?sep=(.)"?.*', text):
        text, separator = text[declared.end() :], declared[1]
    else:
        sample = [line for line in islice(_lines(text), SAMPLE_ROWS) if line.strip()]
        separator = _find_separator([line for line in sample if line[0] != "#"], name, decimal)
    return _split(_lines(text), separator, name), separator


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def _split(lines: Iterable[str], separator: str, name: str) -> Iterator[Row]:
    if separator in (" ", _ONE_COLUMN):
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{name}, line {number}: a quotation mark is left open or out of place, or a cell "
            f"is far too long ({error}). Mend that line."
        ) from error


def _find_separator(sample: list[str], name: str, decimal: str | None) -> str:
    """Choose the first separator that splits most lines into the same number of cells."""
    for separator in _SEPARATORS:
        if separator == "," and _has_only_decimal_commas(sample, name, decimal):
            break
        if _splits_evenly(sample, separator):
            return separator
    return _ONE_COLUMN


def _splits_evenly(sample: list[str], separator: str) -> bool:
    unquoted = [re.sub(r'"[^"]*"', "q", line) for line in sample]
    rows = [line.split(None if separator == " " else separator) for line in unquoted]
    data = [row for row in rows if any(is_datum(tidy(cell)) for cell in row)]
    if separator == " " and len(rows[0] if rows else "") == 1 and '"' not in sample[0]:
        return False  # one name above numbers such as "1 234"
    widths = Counter(len(row) for row in (data if len(data) > len(rows) / 2 else rows))
    return sum(count for width, count in widths.items() if width > 1) > widths[1]


def _has_only_decimal_commas(sample: list[str], name: str, decimal: str | None) -> bool:
    """Tell one column of numbers such as 1,5 from two columns of whole numbers."""
    numbers = [line for line in sample if _COMMA_NUMBER.fullmatch(line.strip())]
    words = [line for line in sample if line not in numbers and not is_datum(tidy(line))]
    if not any("," in line for line in numbers) or any("," in line for line in words):
        return False
    if not words and decimal is None and not any("." in line for line in numbers):
        raise ValueError(
            f"{name}: {numbers[0].strip()!r} could be one number or two columns. Give "
            f"{argument('decimal', ',')} for one number, or {argument('decimal', '.')} for two "
            "columns."
        )
    return decimal == "," or bool(words)
