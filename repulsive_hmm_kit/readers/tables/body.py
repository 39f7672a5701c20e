"""Gather the rows below a table's header into columns, without remarks, totals and stray lines."""

import io
import sys
import warnings
from enum import IntEnum
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...support.spelling import argument
from ..files import limits
from ..files.account import Account
from .cells import NO_NAME, is_date, is_number, tidy
from .layout import Layout, is_comment

_SUMMARY = frozenset(
    spell(word) + colon
    for word in ("total", "totals", "grand total", "sum", "mean", "average")
    for spell in (str.lower, str.upper, str.title, str.capitalize)
    for colon in ("", ":")
)
# Older versions are otherwise out in the last digit, and newer ones lack the argument.
_EXACT_FLOATS = {} if pd.__version__ >= "3.1" else {"float_precision": "round_trip"}
_HABITUAL = 3  # So many lines that end at one column were meant to.


class _Kind(IntEnum):
    DATA = 0
    BLANK = 1  # a row of empty cells
    EMPTY_LINE = 2
    COMMENT = 3
    HEADER = 4
    TOTAL = 5  # if it stands at the foot


class Body(NamedTuple):
    """The rows' numbers, the cells of each kept column, and which rows are `blank`.

    `empty_lines` gives, for each row, the number of an empty line just above it, or 0.
    """

    numbers: np.ndarray
    columns: list[Any]
    blank: np.ndarray
    empty_lines: np.ndarray


def read_plain_body(
    text: str, layout: Layout, kept: list[int], separator: str, decimal: str | None
) -> Body | None:
    """Let pandas read the body, ten times as fast, if every line of it proves to be plain data.

    Measurements come as numbers, and other cells as they were typed.
    """
    samples, width = layout.samples(), len(layout.names)
    measured = [k for k in kept if decimal and _is_measured(samples[k], decimal)]
    if not measured or width == 1 or separator == " ":
        return None
    first = layout.sample[0].number
    content = text.encode().rstrip(b"\n").split(b"\n", first - 1)[-1]
    # pandas reads timestamps fastest if it is left to find that they are text.
    dated = [k for k in kept if all(map(is_date, samples[k]))]
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = pd.read_csv(
                io.BytesIO(content),
                sep=separator,
                decimal=decimal,
                header=None,
                dtype=dict.fromkeys({*kept} - {*measured, *dated}, object),
                keep_default_na=False,
                na_values=dict.fromkeys(measured, list(NO_NAME)),
                skip_blank_lines=False,
                skipinitialspace=b' "' in content,
                **_EXACT_FLOATS,
            )
    except ValueError:
        return None
    if frame.shape != (content.count(b"\n") + 1, width):
        return None
    if any(frame[k].dtype.kind != ("f" if k in measured else "O") for k in kept):
        return None
    levels = [frame[k].value_counts() for k in {*kept} - {*measured, *dated} if b'"' in content]
    quoted = sum(n * cell.count(separator) for each in levels for cell, n in each.items())
    is_full = content.count(separator.encode()) - quoted == len(frame) * (width - 1)
    # A row that has no measurement may be blank or a remark, and the last may hold totals.
    doubted = frame[frame[measured].isna().all(axis="columns") | (frame.index == len(frame) - 1)]
    rows = doubted.astype(object).where(doubted.notna(), "").astype(str).to_numpy().tolist()
    if not is_full or any(_kind_of(cells, layout.names, set()) for cells in rows):
        return None
    none = np.zeros(len(frame), int)
    return Body(first + np.arange(len(frame)), [frame[k].values for k in kept], none > 0, none)


def _is_measured(cells: list[str], decimal: str) -> bool:
    """Recognise numbers with fractions, too varied to be names whose spelling matters."""
    present = set(cells) - NO_NAME
    return len(present) > 20 and all(map(is_number, present)) and decimal in "".join(present)


def read_body(
    layout: Layout,
    kept: list[int],
    name: str,
    separator: str | None,
    keeps_empty_lines: bool,
    account: Account,
) -> Body:
    """Read the columns at the positions `kept`. A workbook has no `separator`."""
    numbers, kinds, widths, columns = _gather(layout, kept, name)
    foot = np.flatnonzero(kinds == _Kind.DATA).max(initial=-1) + 1
    account.count((kinds == _Kind.HEADER).sum(), "repeat", "Skipped {} of the header.")
    account.count((kinds[foot:] == _Kind.TOTAL).sum(), "row", "Skipped {} of totals at the foot.")
    numbers, kinds, widths = numbers[:foot], kinds[:foot], widths[:foot]

    is_empty = kinds == _Kind.EMPTY_LINE
    used = np.isin(kinds, [_Kind.DATA, _Kind.TOTAL])
    if separator is not None:
        _check_widths(numbers[used], widths[used], len(layout.names), name, separator, account)
    # Empty lines between all rows, or beside a header or a remark, stand for no row.
    follows = np.append(False, is_empty[:-1]) & used
    above = np.maximum.accumulate(np.where(is_empty, -1, np.arange(foot)))[np.roll(follows, -1)]
    empty_lines = np.zeros(foot, int)
    if follows.sum() < max(used.sum() - 1, 2):
        empty_lines[follows] = np.where((above >= 0) & used[above], numbers[above] + 1, 0)
    blank = ~used
    used |= kinds == _Kind.BLANK
    if keeps_empty_lines or separator is None:
        used, empty_lines = used | is_empty, 0 * empty_lines
    cells = [np.array(column, object)[:foot][used] for column in columns]
    return Body(numbers[used], cells, blank[used], empty_lines[used])


def _gather(
    layout: Layout, kept: list[int], name: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[list[str]]]:
    """Give each row's number, kind and count of cells, and the cells of the `kept` columns."""
    names, width = layout.names, len(layout.names)
    repeats = [len(set(cells)) < len(cells) / 2 for cells in layout.samples()]
    columns: list[list[str]] = [[] for _ in kept]
    described, count = [np.zeros((3, 0), int)], 0
    summaries: set[str] = set()  # A word such as "average" is a value once it comes again.
    for numbers, rows in layout.body:
        limits.check_size(count := count + len(rows), limits.MAX_ROWS, "rows", name)
        kinds, widths = np.zeros(len(rows), int), np.fromiter(map(len, rows), int, len(rows))
        for position in _unusual(rows, widths, names):
            cells = rows[position]
            kinds[position] = _kind_of(cells, names, summaries)
            if not any(map(str.strip, cells[width:])) and not any(names[len(cells) :]):
                widths[position] = width
            cells.extend([""] * (width - len(cells)))
        described.append(np.array([numbers, kinds, widths]))
        for column, position in zip(columns, kept, strict=True):
            own = map(itemgetter(position), rows)
            column.extend(map(sys.intern, own) if repeats[position] else own)  # to save memory
    numbers, kinds, widths = np.concatenate(described, axis=1)
    return numbers, kinds, widths, columns


def _unusual(rows: list[list[str]], widths: np.ndarray, names: list[str]) -> list[int]:
    """Pick out the few rows that may not be plain data, since a close look at all is slow."""
    starts = np.strings.strip(np.array([row[0] if row else "" for row in rows], "U8"))
    is_plain = np.fromiter(map(_SUMMARY.isdisjoint, rows), bool, len(rows))
    is_plain &= (widths == len(names)) & (starts != "") & (starts != names[0][:8].strip())
    return list(np.flatnonzero(~is_plain | np.strings.startswith(starts, "#")))


def _kind_of(cells: list[str], names: list[str], summaries: set[str]) -> _Kind:
    first = next(filter(str.strip, cells), "").strip()
    if not first:
        return _Kind.BLANK if len(cells) > (len(names) > 1) else _Kind.EMPTY_LINE
    if new := _SUMMARY.intersection(cells) - summaries:
        summaries |= new
        return _Kind.TOTAL
    if first in names and [tidy(cell) for cell in cells] == names:
        return _Kind.HEADER
    if is_comment(cells) and not any(map(is_number, cells[1:])):
        return _Kind.COMMENT
    return _Kind.DATA


def _check_widths(
    numbers: np.ndarray, widths: np.ndarray, width: int, name: str, separator: str, account: Account
) -> None:
    """Refuse a line whose cells may have slipped, but not lines that habitually end early."""
    counts = np.bincount(widths, minlength=width + 1)
    # Spaces do not show which cell is the empty one.
    is_habit = (counts >= min(_HABITUAL, max(counts[width], 1))) & (separator != " ")
    is_short = (widths < width) & (widths > 1) & is_habit[widths] & (counts[width] > 0 or width > 3)
    if (faulty := np.flatnonzero((widths != width) & ~is_short)).size:
        cure = f" If the header is another line, give {argument('header')} its number."
        raise ValueError(
            f"{name}, line {numbers[faulty[0]]} has {widths[faulty[0]]} cells where the header has "
            f"{width}. Look for a line cut short, a remark, or a separator lost or added, such as "
            "an unquoted decimal comma." + cure * (not counts[width])
        )
    account.count(is_short.sum(), "line", "Read the last cells of {} that end early as missing.")
