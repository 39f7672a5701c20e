"""Split text into rows at commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat

import numpy as np

from ...support.spelling import argument
from .cells import is_datum, tidy
from .layout import BATCH_ROWS, SAMPLE_ROWS, Batch, no_table

_SEPARATORS = "\t;|, "
_ONE_COLUMN = "\x1f"  # a separator that text does not hold
_COMMA_NUMBER = re.compile(r"[-−]?\d[\d.\xa0]*(,\d+)?")
_OTHER_TEXT = {
    "HTML, XML or JSON": r"\s*(<[?!a-zA-Z]+[\s>]|[{\[]\s*[{\[\"])",
    "a document": r"%PDF|\{\\rtf",
    "a raster": r"(?i)ncols\s+\d+\s+nrows",
    "only Git's pointer to the real file": r"version \S+git-lfs",
    "a GPS receiver's raw log": r"(?s).{0,500}?(\$G[A-Z]{4},|\nHFDTE)",  # NMEA and IGC
}


def split_text(text: str, name: str, decimal: str | None) -> tuple[Iterator[Batch], str]:
    """Give the rows of `text`, and their separator."""
    if declared := re.match(r'"?sep=(.)"?.*', text):
        text, separator = text[declared.end() :], declared[1]
    else:
        sample = [line for line in islice(_lines(text), SAMPLE_ROWS) if line.strip()]
        separator = _find_separator([line for line in sample if line[0] != "#"], name, decimal)
    return _split(_lines(text), separator, name), separator


def refuse_other_text(opening: str, name: str) -> None:
    """Recognise by their `opening` the kinds of text that people mistake for tables."""
    for kind, mark in _OTHER_TEXT.items():
        if re.match(mark, opening):
            raise no_table(name, kind)


def _lines(text: str) -> Iterator[str]:
    """Split a piece at a time, since StringIO takes four bytes for each character."""
    pieces = re.finditer(r"(?s).{1,100000}[^\n]*\n?", text)
    return chain.from_iterable(io.StringIO(piece[0]) for piece in pieces)


def _split(lines: Iterable[str], separator: str, name: str) -> Iterator[Batch]:
    if separator in (" ", _ONE_COLUMN):
        lines = map(str.strip, lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    for size in chain([SAMPLE_ROWS], repeat(BATCH_ROWS)):
        rows: list[list[str]] = []
        before = reader.line_num
        try:
            rows += islice(reader, size)
        except csv.Error as error:
            raise ValueError(
                f"{name}, line {before + _line_numbers(rows)[-1]}: a quotation mark is left open "
                f"or out of place, or a cell is far too long ({error}). Mend that line."
            ) from error
        if not rows:
            return
        is_one_each = reader.line_num - before == len(rows)
        yield before + (np.arange(len(rows)) + 1 if is_one_each else _line_numbers(rows)[:-1]), rows


def _line_numbers(rows: list[list[str]]) -> np.ndarray:
    """Give the line on which each row starts, and the next. A quoted cell may span several."""
    return np.cumsum([1, *(1 + "".join(cells).count("\n") for cells in rows)])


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
