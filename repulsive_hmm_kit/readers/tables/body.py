"""Gather the rows below a table's header into columns, without remarks, totals and stray lines."""

import io
import sys
import warnings
from collections import defaultdict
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
_MOST_EXAMPLES = 500

Examples = dict[int, list[list[str]]]  # some rows with each number of cells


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
    bare = frame[frame[measured].isna().all(axis="columns")]
    is_doubted = bare[0].astype(object).fillna("").astype(str).str.match(r"\s*(#|$)")
    doubted = frame.loc[[*bare.index[is_doubted.to_numpy(bool)], len(frame) - 1]]
    rows = doubted.astype(object).where(doubted.notna(), "").astype(str).to_numpy().tolist()
    kinds, none = np.zeros((2, len(frame)), int)
    kinds[doubted.index] = [_kind_of(cells, layout.names, set()) for cells in rows]
    if not is_full or kinds[-1] or kinds.max() > _Kind.BLANK:
        return None
    return Body(first + np.arange(len(frame)), [frame[k].values for k in kept], kinds > 0, none)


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
    examples: Examples = defaultdict(list)
    numbers, kinds, widths, columns = _gather(layout, kept, name, examples)
    foot = np.flatnonzero(kinds == _Kind.DATA).max(initial=-1) + 1
    account.count((kinds == _Kind.HEADER).sum(), "repeat", "Skipped {} of the header.")
    account.count((kinds[foot:] == _Kind.TOTAL).sum(), "row", "Skipped {} of totals at the foot.")
    numbers, kinds, widths = numbers[:foot], kinds[:foot], widths[:foot]

    is_empty = kinds == _Kind.EMPTY_LINE
    used = np.isin(kinds, [_Kind.DATA, _Kind.TOTAL])
    if separator is not None:
        if separator == " ":  # Spaces do not show which cell is the empty one.
            examples.clear()
        _check_widths(numbers[used], widths[used], len(layout.names), examples, name, account)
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
    layout: Layout, kept: list[int], name: str, examples: Examples
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[list[str]]]:
    """Give each row's number, kind and width, and the `kept` columns. Collect `examples`."""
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
            if not kinds[position] and len(examples[len(cells)]) < _MOST_EXAMPLES:
                examples[len(cells)].append(cells.copy())
            cells.extend([""] * (width - len(cells)))
        full = np.flatnonzero((widths == width) & (kinds == _Kind.DATA))
        examples[width] += [rows[k] for k in full[: _MOST_EXAMPLES - len(examples[width])]]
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
    numbers: np.ndarray,
    widths: np.ndarray,
    width: int,
    examples: Examples,
    name: str,
    account: Account,
) -> None:
    """Refuse a line whose cells may have slipped, but not lines that habitually end early."""
    counts = np.bincount(widths, minlength=width + 1)
    is_habit = np.zeros(counts.size, bool)
    if examples and (counts[width] or width > 3):
        for own in np.flatnonzero(counts[:width] >= min(_HABITUAL, max(counts[width], 1))):
            is_habit[own] = own > 1 and not _has_slipped(examples, int(own), width)
    if (faulty := np.flatnonzero((widths != width) & ~is_habit[widths])).size:
        cure = (
            f" If the names are on another line, give {argument('header')} its number, or "
            f"{argument('header', False)} if there are none."
        )
        raise ValueError(
            f"{name}, line {numbers[faulty[0]]} has {widths[faulty[0]]} cells where the header has "
            f"{width}. Look for a line cut short, a remark, or a separator lost or added, such as "
            "an unquoted decimal comma." + cure * int(counts[width] < counts.sum() / 2)
        )
    short = "Read the last cells of {} that end early as missing."
    account.count(is_habit[widths].sum(), "line", short)


def _has_slipped(examples: Examples, width: int, full_width: int) -> bool:
    """Say whether the lines of this `width` end in a cell that is unlike those of its column."""
    own, full = (
        pd.Series([cells[width - 1] for cells in examples[count]], dtype=object)
        for count in (width, full_width)
    )
    own, full = (pd.to_numeric(x[x != ""].str.replace(",", "."), "coerce") for x in (own, full))
    if not (own.size and full.size > 1):
        return False
    margin = 2 * (full.max() - full.min())
    is_far = own.median() < full.min() - margin or own.median() > full.max() + margin
    return bool(is_far or full.isna().mean() - own.isna().mean() > 0.8)
