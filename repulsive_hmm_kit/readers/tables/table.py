"""Read a table from any of the formats that people keep them in."""

import re
from collections import Counter
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...support.spelling import argument
from ...support.wording import listed
from ..files import limits
from ..files.account import Account
from ..files.encoding import decode
from ..files.source import ZIP, File, file_name, read_bytes
from .body import read_body, read_plain_body
from .column import Column, Format, is_alike, key, split_unit
from .delimited import refuse_other_text, split_text
from .layout import SAMPLE_ROWS, Layout, find_layout
from .numbers import decimal_mark_shown
from .r_data import is_r_data, r_table
from .spatial import flattened, is_spatial, spatial_table
from .workbook import workbook_rows

Frame: TypeAlias = pd.DataFrame | pd.Series
Source: TypeAlias = File | Frame
Keep: TypeAlias = Callable[[dict[str, list[str]]], Container[str]]

UNNAMED = "column "
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass
class Table:
    """All the `names` in a table, those `columns` that were kept, and which rows are `blank`.

    A column is `taken` once it has a role. One that is `carried` along can still be given a role.
    """

    name: str
    names: list[str]
    columns: dict[str, Column]
    blank: np.ndarray
    empty_lines: np.ndarray  # the number of one that was passed over just above each row, or 0
    taken: set[str] = field(default_factory=set)
    carried: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.blank)

    def free(self) -> list[Column]:
        """List the columns that have no role yet."""
        return [column for name, column in self.columns.items() if name not in self.taken]

    def where(self, rows: np.ndarray) -> str:
        """Name the first few of the `rows`, a mask or positions, as in "lines 3 and 8"."""
        return next(iter(self.columns.values())).where(rows)

    def get(self, name: object) -> Column | None:
        """Give the column of this name, or else the only one that is spelt much like it."""
        alike = [column for title, column in self.columns.items() if is_alike(title, str(name))]
        return self.columns.get(str(name), alike[0] if len(alike) == 1 else None)

    def among(self, names: Iterable[str]) -> dict[str, Column]:
        """Give those of the named columns that the table has."""
        return {name: column for name in names if (column := self.get(name))}

    def named(self, name: object, role: str) -> Column:
        """Give the column that the user has named in the argument `role`."""
        if (column := self.get(name)) is None:
            raise ValueError(
                f"{self.name} has no column {name!r}. Give {argument(role)} one of "
                f"{listed(self.names, 40)}."
            )
        (self.carried if role == "keep" else self.taken).add(column.name)
        return column

    def find(self, keys: Iterable[str], role: str) -> Column | None:
        """Give the column with the first of the usual `keys`, among those free and not empty."""
        free = [(key(column.name), column) for column in self.free()]
        for wanted in keys:
            found = [column for name, column in free if name == wanted and column.sample]
            if len(found) > 1:  # R calls its row numbers "X"
                found = [column for column in found if not _counts_rows(column)] or found
            if len(found) > 1:  # Collars give the time twice, and only GMT has no summer time.
                found = [c for c in found if c.unit.upper() in ("GMT", "UTC")] or found
            if found:
                return self.only(found, "columns", argument(role))
        return None

    def only(self, found: list[Column], what: str, cure: str) -> Column | None:
        """Give the one column that was `found`, if any, and ask the user to choose of several."""
        if len(found) > 1:
            names = listed(column.name for column in found)
            raise ValueError(f"{self.name} has {what} {names}. Choose one with {cure}.")
        return found[0] if found else None

    def namesakes(self, column: Column) -> list[Column]:
        """List `column` and the later ones that the header calls the same."""
        alike = re.compile(rf"{re.escape(column.name)}( #\d+)?")
        return [other for name, other in self.columns.items() if alike.fullmatch(name)]


def _counts_rows(column: Column) -> bool:
    return all(cell == str(number) for number, cell in enumerate(column.text, start=1))


def read_table(source: Source, form: Format, account: Account, keep: Keep | None = None) -> Table:
    """Read all columns, or those that `keep` picks on seeing the first cells of each."""
    name, content, form, text = _open(source, form, account)
    if isinstance(content, pd.DataFrame):
        table = _from_frame(content, name, form)
    else:
        table = _from_layout(content, name, form, text, keep, account)
    if table.blank.all():
        raise ValueError(f"{name} has no rows of data. Check that it is the right file.")
    return table


def table_of(frame: Frame, name: str) -> Table:
    """Take a pandas table as it is, even if it is empty."""
    return _from_frame(_plain(frame), name, Format())


def column_names(
    source: Source,
    *,
    sheet: str | None = None,
    header: int | bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[str]:
    """List a table's columns, as the readers' arguments name them.

    Parameters
    ----------
    source, sheet, header, encoding, decimal
        As for `read_series`.

    Returns
    -------
    list of str
        In the table's order. An unnamed third column is "column 3", and a second "x" is "x #2".
    """
    return list(first_cells(source, Format(sheet, header, encoding, decimal)))


def first_cells(source: Source, form: Format) -> dict[str, list[str]]:
    """Give the first cells of each column, without parsing the rest."""
    _, content, _, _ = _open(source, form, Account())
    if isinstance(content, pd.DataFrame):
        samples = [list(map(str, cells.dropna())) for _, cells in content[:SAMPLE_ROWS].items()]
        return dict(zip(_distinct(content.columns), samples, strict=True))
    return dict(zip(_distinct(content.names), content.samples(), strict=True))


def _open(
    source: Source, form: Format, account: Account
) -> tuple[str, pd.DataFrame | Layout, Format, str]:
    """Give the source's name, its content, its format and any text."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return type(source).__name__, _plain(source), form, ""
    name, content = file_name(source), read_bytes(source)
    if is_r_data(content):
        return name, r_table(content, name, form.sheet, account), form, ""
    if is_spatial(content):
        return name, _plain(spatial_table(content, name, form.sheet, account)), form, ""
    if content.startswith(_OLD_EXCEL):
        raise ValueError(f"{name} is an old or locked Excel file. Save it as plain xlsx or CSV.")
    if content.startswith(ZIP):
        rows, form = workbook_rows(content, name, form, account)
        return name, find_layout(rows, name, form.header, account), form, ""
    refuse_other_text(content[:1000].decode("ascii", "ignore").replace("\0", ""), name)
    limits.check_text(content, name)
    text, guessed = decode(content, name, form.encoding)
    rows, separator = split_text(text, name, form.decimal)
    layout = find_layout(rows, name, form.header, account)
    return name, layout, replace(form, guessed_encoding=guessed, separator=separator), text


def _plain(source: Frame) -> pd.DataFrame:
    """Turn any points, and an index that has a meaning, into columns."""
    frame = flattened(source)
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    is_timed = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    if is_timed and frame.index.name is None:
        frame = frame.rename_axis("timestamp")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(levels) if levels else frame


def _distinct(names: Iterable[object]) -> list[str]:
    """Name the unnamed columns, and number the repeats of a name."""
    seen: Counter[str] = Counter()
    distinct = []
    for position, given in enumerate(names, start=1):
        name = str(given).strip() or f"{UNNAMED}{position}"
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return distinct


def _from_frame(frame: pd.DataFrame, name: str, form: Format) -> Table:
    limits.check_size(len(frame), limits.MAX_ROWS, "rows", name)
    limits.check_size(frame.shape[1], limits.MAX_COLUMNS, "columns", name)
    names = _distinct(frame.columns)
    frame = frame.set_axis(names, axis="columns").reset_index(drop=True).infer_objects()
    form = replace(form, likely_decimal=".")
    columns = {
        title: Column(title, split_unit(title)[1], frame[title], f"{name}, position", form)
        for title in names
    }
    blank = frame.isna().all(axis="columns").to_numpy()
    return Table(name, names, columns, blank, np.zeros(len(frame), int))


def _from_layout(
    layout: Layout,
    name: str,
    form: Format,
    text: str,
    keep: Keep | None,
    account: Account,
) -> Table:
    names, samples = _distinct(layout.names), layout.samples()
    wanted = names if keep is None else keep(dict(zip(names, samples, strict=True)))
    kept = [position for position, title in enumerate(names) if title in wanted]
    shown = decimal_mark_shown(cell for sample in samples for cell in sample)
    separator = form.separator
    form = replace(form, likely_decimal=shown or (None if separator == ";" else "."))
    body = None
    if separator is not None:
        body = read_plain_body(text, layout, kept, separator, form.decimal or form.likely_decimal)
    body = body or read_body(layout, kept, name, separator, "" in (form.missing or ()), account)

    origin = f"{name}, {'row' if separator is None else 'line'}"
    units, index = dict(enumerate(layout.units)), pd.Index(body.numbers)
    columns = {}
    for cells, position in zip(body.columns, kept, strict=True):
        title = names[position]
        unit = units.get(position, "").strip("-") or split_unit(title)[1]
        group = "".join(layout.groups[position : position + 1])
        values = pd.Series(cells, index, cells.dtype)
        columns[title] = Column(title, unit, values, origin, form, group)
    return Table(name, names, columns, body.blank, body.empty_lines)
