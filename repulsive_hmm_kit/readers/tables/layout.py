"""Find the table among a file's rows: its header, its units and its body."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...support.spelling import argument
from ..files import limits
from ..files.account import Account
from .cells import is_datum, tidy

SAMPLE_ROWS, BATCH_ROWS = 200, 2000
_TITLE_WORDS = 4  # A title fills no more cells than this; a header may leave many unnamed.

_UNIT = re.compile(
    r"[(\[].*[)\]]|[kcmµμ]?(m|g|s|l|v|hz|pa)[23]?(/[a-z]+2?)?|(kilo)?met(er|re)s?|ft|feet|px|"
    r"deg(rees?)? ?[cf]?|°[cfnew]?|"
    r"rad|%|h|min(utes)?|sec(onds)?|hours|days|db|utc|gmt|units?|[ymdhs]{2,4}([-/.: ][ymdhs]+)+",
    re.IGNORECASE,
)
_SPREADSHEET_ERROR = re.compile(r"#(\S+[!?]|N/A|NV|##+)", re.IGNORECASE)


class Row(NamedTuple):
    """A row's cells, and its number as an editor or a spreadsheet shows it."""

    number: int
    cells: list[str]


Batch = tuple[np.ndarray, list[list[str]]]  # the numbers of some rows, and their cells


@dataclass
class Layout:
    """A table's names, the cells above and below them, a sample, and its body, to be read once."""

    names: list[str]
    groups: list[str]
    units: list[str]
    sample: list[Row]
    body: Iterator[Batch]

    def samples(self) -> list[list[str]]:
        """Give the first cells of each column."""
        return [
            [row.cells[position] for row in self.sample if position < len(row.cells)]
            for position in range(len(self.names))
        ]


def find_layout(
    batches: Iterator[Batch], name: str, header: int | bool | None, account: Account
) -> Layout:
    """Split rows at the header: the one numbered `header`, none if False, or else a found one."""
    as_typed: list[Row] = []
    for numbers, rows in batches:
        as_typed += map(Row, numbers.tolist(), rows)
        if len(as_typed) >= SAMPLE_ROWS + (header or 0):
            break
    top = [Row(row.number, [tidy(cell) for cell in row.cells]) for row in as_typed]
    filled = [row for row in top if any(row.cells) and not is_comment(row.cells)]
    if not filled:
        raise ValueError(f"{name} holds no table. Check that it is the right file.")
    width = max(len(row.cells) for row in filled)
    limits.check_size(width, limits.MAX_COLUMNS, "columns", name)
    if header is None and _is_prose(filled):
        raise no_table(name, "sentences")

    heading = _choose_heading(top, filled, name, header)
    if heading is None:
        start = _first_of_data(filled).number
        account.say('Found no header, so the columns are "column 1", "column 2" and so on.')
    else:
        start = heading.number
    above = [row for row in filled if row.number < start]
    account.count(len(above), "row", "Skipped {} above the table.")
    start += heading is not None
    below = [row for row in filled if row.number >= start]
    names = heading.cells if heading else [""] * max(len(row.cells) for row in below)

    units = []
    if heading is not None and below and _is_units(below[0]):
        account.say("Read the row below the header as units.")
        units, start = [cell.strip("()[]") for cell in below[0].cells], below.pop(0).number + 1
        if len(below) > 1 and not any(_pattern(below[0])) and sum(_pattern(below[1])) > 2:
            account.say("Skipped the row of words below the units.")
            start = below.pop(0).number + 1
    if _has_row_names(names, below):
        names = ["", *names]
    rest = [row for row in as_typed if row.number >= start]
    first = np.array([row.number for row in rest], int), [row.cells for row in rest]
    return Layout(names, above[-1].cells if above else [], units, below, chain([first], batches))


def no_table(name: str, content: str) -> ValueError:
    """Say what a file holds in place of a table, and what to bring."""
    return ValueError(
        f"{name} holds {content}, not a table. Bring a table with a row for each time and a column "
        "for each quantity, as CSV or xlsx. A tag's own program can usually export one."
    )


def holds_table(batches: Iterator[Batch]) -> bool:
    """Tell a sheet of data from a sheet of notes."""
    _, top = next(batches, (None, []))
    return sum(any(is_datum(tidy(cell)) for cell in cells) for cells in top) >= 2


def is_comment(cells: list[str]) -> bool:
    """Recognise "# a remark", but not a column named "#" or a spreadsheet's "#N/A"."""
    first = cells[0].lstrip() if cells else ""
    is_alone = len(cells) == 1 and not _SPREADSHEET_ERROR.fullmatch(first)
    return first.startswith("#") and (is_alone or bool(re.match(r"#+\s+\S", first)))


def _pattern(row: Row) -> tuple[bool, ...]:
    return tuple(map(is_datum, row.cells))


def _is_prose(filled: list[Row]) -> bool:
    """Recognise lines of several words, which do not split evenly and hold few numbers."""
    lengths = [sum(len(cell.split()) for cell in row.cells) for row in filled]
    width, count = Counter(len(row.cells) for row in filled).most_common(1)[0]
    is_even = width > 1 and count > max(1, 0.8 * len(filled))
    # Split at its spaces, a sentence is a row of words, few of them numbers.
    cells = [cell for row in filled[len(filled) // 2 :] for cell in row.cells if cell]
    has_data = sum(map(is_datum, cells[:500])) > len(cells[:500]) / 5
    is_ragged = len({len(row.cells) for row in filled}) > 1
    is_wordy = sum(lengths) > (2 if is_ragged else _TITLE_WORDS) * len(lengths)
    return is_wordy and not (is_even or has_data)


def _first_of_data(filled: list[Row]) -> Row:
    """Pass over a report above a table without names, whose lines are unlike the table's."""
    usual = Counter(map(_pattern, filled[len(filled) // 2 :])).most_common(1)[0][0]
    for row in filled:
        own = _pattern(row)
        if sum(own) >= min(2, sum(usual)) or (own[0] and len(own) == len(usual)):
            return row
    return filled[0]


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
    if (heading := _find_heading(filled)) is not None:
        return heading
    start = _first_of_data(filled)
    if first == positions != ["0"] or not _is_like_the_rest(start, filled):
        raise ValueError(
            f"{name}: cannot tell which row holds the column names. Give {argument('header')} its "
            f"number, such as {argument('header', start.number)}, or "
            f"{argument('header', False)} if there is none."
        )
    return None


def _is_like_the_rest(first: Row, filled: list[Row]) -> bool:
    """Say whether each word of a row comes again below it, which a column's name does not."""
    below = {each for row in filled if row.number > first.number for each in enumerate(row.cells)}
    return all(is_datum(c) or not c or (k, c) in below for k, c in enumerate(first.cells))


def _find_heading(filled: list[Row]) -> Row | None:
    """Pick the row with the most distinct words and no data; titles and group names have fewer."""
    best, most = None, 0
    data_widths: list[int] = []
    usual = np.median([sum(map(bool, row.cells)) for row in filled[len(filled) // 2 :]])
    for previous, row in zip([None, *filled], filled, strict=False):
        words = [cell for cell in row.cells if cell]
        if any(map(is_datum, words)):
            data_widths.append(len(words))
            if all(map(is_datum, words)) and len(words) > usual / 2:
                break
            continue
        if sum(width >= len(words) for width in data_widths) >= 3:
            if most >= max(data_widths):
                break  # a row of words well inside the table
            continue  # or inside a preamble, since no header so far is as wide as the data
        set_apart = previous is not None and row.number > previous.number + 1
        replaces_title = set_apart and not data_widths
        size = len(set(words))
        # Under a row that repeats each group's name stand the names within the groups.
        divides_groups = previous is best and best and most < len(words) == len(best.cells)
        is_better = size + replaces_title > most or (divides_groups and size > 1)
        if is_better and not (best is not None and _is_units(row)):
            best, most = row, size
    width = sum(map(bool, best.cells)) if best else 0
    is_narrow = data_widths and width <= usual / 2 and width < usual - 1
    if is_narrow and width <= _TITLE_WORDS:
        return None  # only a title stands above the data
    return best


def _is_units(row: Row) -> bool:
    words = [cell for cell in row.cells if cell and cell != "-"]
    units = sum(bool(_UNIT.fullmatch(word)) for word in words)
    is_enough = units == len(words) or (units >= len(words) / 2 and units > 1)
    return bool(words) and is_enough and not any(map(is_datum, words))


def _has_row_names(names: list[str], below: list[Row]) -> bool:
    """Recognise R's write.table, which gives each row a name but their column no header."""
    if not below or any(len(row.cells) != len(names) + 1 or not row.cells[-1] for row in below):
        return False
    firsts = [row.cells[0] for row in below]
    return all(map(str.isdecimal, firsts)) and len(set(firsts)) == len(firsts)
