"""Find the table among a file's rows: its header, its units and its body."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from ...support.spelling import argument
from ..files import limits
from ..files.account import Account
from .cells import is_datum, is_number, tidy

SAMPLE_ROWS = 200
_TITLE_WORDS = 4  # A title fills no more cells than this; a header may leave many unnamed.

_UNIT = re.compile(
    r"[(\[].*[)\]]|[kcmµμ]?(m|g|s|l|v|hz|pa)(/[a-z]+)?|(kilo)?met(er|re)s?|deg(rees?)?|°[cfnew]?|"
    r"rad|%|h|min(utes)?|sec(onds)?|hours|days|db|utc|gmt|units?|[ymdhs]{2,4}([-/.: ][ymdhs]+)+",
    re.IGNORECASE,
)
_SPREADSHEET_ERROR = re.compile(r"#(\S+[!?]|N/A|NV|##+)", re.IGNORECASE)
_SUMMARY = frozenset(
    spell(word) + colon
    for word in ("total", "totals", "grand total", "sum", "mean", "average")
    for spell in (str.lower, str.upper, str.title, str.capitalize)
    for colon in ("", ":")
)


class Row(NamedTuple):
    """A row's cells, and its number as an editor or a spreadsheet shows it."""

    number: int
    cells: list[str]


@dataclass
class Layout:
    """A table's names, the cells above and below them, a sample, and its body, to be read once."""

    names: list[str]
    groups: list[str]
    units: list[str]
    sample: list[Row]
    body: Iterator[Row]


def find_layout(
    rows: Iterable[Row], name: str, header: int | bool | None, account: Account
) -> Layout:
    """Split `rows` at the header: the one numbered `header`, none if False, or else a found one."""
    rows = iter(rows)
    as_typed = list(islice(rows, SAMPLE_ROWS + (header or 0)))
    top = [Row(row.number, [tidy(cell) for cell in row.cells]) for row in as_typed]
    filled = [row for row in top if any(row.cells) and not _is_comment(row)]
    if not filled:
        raise ValueError(f"{name} holds no table. Check that it is the right file.")
    width = max(len(row.cells) for row in filled)
    limits.check_size(width, limits.MAX_COLUMNS, "columns", name)

    heading = _choose_heading(top, filled, name, header)
    groups: list[str] = []
    if heading is None:
        account.say("Found no header, and read the first row as data.")
        names, start = [""] * len(filled[0].cells), filled[0].number
    else:
        above = [row for row in filled if row.number < heading.number]
        groups = above[-1].cells if above else []
        account.count(len(above), "row", "Skipped {} above the header.")
        names, start = heading.cells, heading.number + 1

    below = [row for row in filled if row.number >= start]
    units = []
    if heading is not None and below and _is_units(below[0]):
        account.say("Read the row below the header as units.")
        units, start = [cell.strip("()[]") for cell in below[0].cells], below[0].number + 1
        del below[0]
    if _has_row_names(names, below):
        names = ["", *names]
    body = chain((row for row in as_typed if row.number >= start), rows)
    return Layout(names, groups, units, below, _without_remarks(body, names, account))


def holds_table(rows: Iterable[Row]) -> bool:
    """Tell a sheet of data from a sheet of notes."""
    top = islice(rows, SAMPLE_ROWS)
    return sum(any(is_datum(tidy(cell)) for cell in row.cells) for row in top) >= 2


def _choose_heading(
    top: list[Row], filled: list[Row], name: str, header: int | bool | None
) -> Row | None:
    if header is False:
        return None
    if header is not None:
        for row in top:
            if row.number == header and any(row.cells):
                return row
        raise ValueError(
            f"{argument('header', header)} is not a row of {name} that holds names. Count from 1 "
            f"at the top of the file, or give {argument('header', False)} if there are none."
        )
    first = filled[0].cells
    positions = [str(position) for position in range(len(first))]  # pandas' names for the unnamed
    if len(first) > 1 and first == ["", *positions[:-1]]:
        return filled[0]
    heading = _find_heading(filled)
    if heading is None and (first == positions != ["0"] or not all(map(is_datum, first))):
        raise ValueError(
            f"{name}: cannot tell which row holds the column names. Give {argument('header')} its "
            f"number, such as {argument('header', filled[0].number)}, or "
            f"{argument('header', False)} if there is none."
        )
    return heading


def _find_heading(filled: list[Row]) -> Row | None:
    """Pick the row with the most distinct words and no data; titles and group names have fewer."""
    best, most = None, 0
    data_widths: list[int] = []
    for previous, row in zip([None, *filled], filled, strict=False):
        words = [cell for cell in row.cells if cell]
        if all(map(is_datum, words)):
            break
        if any(map(is_datum, words)):
            data_widths.append(len(words))
            continue
        if sum(width >= len(words) for width in data_widths) >= 3:
            if most >= max(data_widths):
                break  # a row of words well inside the table
            continue  # or inside a preamble, since no header so far is as wide as the data
        set_apart = previous is not None and row.number > previous.number + 1
        replaces_title = set_apart and not data_widths
        size = len(set(words))
        if not (best is not None and _is_units(row)) and size + replaces_title > most:
            best, most = row, size
    is_narrow = data_widths and most <= data_widths[-1] / 2 and most < data_widths[-1] - 1
    if is_narrow and most <= _TITLE_WORDS:
        return None  # only a title stands above the data
    return best


def _is_comment(row: Row) -> bool:
    """Recognise "# a remark", but not a column named "#" or a spreadsheet's "#N/A"."""
    first = row.cells[0] if row.cells else ""
    is_alone = len(row.cells) == 1 and not _SPREADSHEET_ERROR.fullmatch(first)
    return first.startswith("#") and (is_alone or bool(re.match(r"#+\s+\S", first)))


def _is_units(row: Row) -> bool:
    words = [cell for cell in row.cells if cell and cell != "-"]
    return bool(words) and not any(map(is_datum, words)) and all(map(_UNIT.fullmatch, words))


def _has_row_names(names: list[str], below: list[Row]) -> bool:
    """Recognise R's write.table, which gives each row a name but their column no header."""
    if not below or any(len(row.cells) != len(names) + 1 or not row.cells[-1] for row in below):
        return False
    firsts = [row.cells[0] for row in below]
    return all(map(str.isdecimal, firsts)) and len(set(firsts)) == len(firsts)


def _without_remarks(body: Iterable[Row], names: list[str], account: Account) -> Iterator[Row]:
    """Leave out comments, repeats of the header, and totals and empty rows at the foot."""
    held: list[Row] = []
    in_body: set[str] = set()  # a word such as "average" that turns out to be a value
    repeats = 0
    for row in body:
        first = next(filter(str.strip, row.cells), "").strip()
        summary = _SUMMARY.intersection(row.cells)
        if not first or summary - in_body:
            held.append(row)
            in_body |= summary
        elif first in names and [tidy(cell) for cell in row.cells] == names:
            repeats += 1
        elif not (first[0] == "#" and _is_comment(row) and not any(map(is_number, row.cells[1:]))):
            yield from held
            held.clear()
            yield row
    account.count(repeats, "repeat", "Skipped {} of the header.")
    totals = sum(any(map(str.strip, row.cells)) for row in held)
    account.count(totals, "row", "Skipped {} of totals at the foot.")
