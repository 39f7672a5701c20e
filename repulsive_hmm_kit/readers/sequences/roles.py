"""Which columns of a table say who, when, and doing what."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ...support.categories import natural_order
from ...support.spelling import argument
from ..files.account import Account
from ..files.advice import Refusal
from ..tables import usual_names
from ..tables.column import Column, key
from ..tables.table import Table
from ..times.time_columns import find_time_columns, may_be_time, read_times
from .identity import judge_id
from .trail import Trail

IdChoice: TypeAlias = str | Literal[False] | None
TimeChoice: TypeAlias = str | Sequence[str] | Literal[False] | None
_LONGEST_CODE = 2  # letters


@dataclass(frozen=True)
class Roles:
    """The columns that tracks and series have in common."""

    id: Column | None
    time: list[Column]
    times: np.ndarray | None  # each row's datetime or number
    label: Column | None
    sequence: Column | None = None  # divides an id's rows further

    def chosen(self) -> dict[str, str | list[str]]:
        """Map each role that is filled to its column, as the readers' arguments would."""
        times = [column.name for column in self.time]
        roles = {
            "id": self.id and self.id.name,
            "time": times[0] if len(times) == 1 else times,
            "label": self.label and self.label.name,
        }
        return {role: name for role, name in roles.items() if name}


def as_names(choice: object) -> list[str]:
    """List the columns that an argument names: none, one or several."""
    if choice is None or choice is False:
        return []
    several = isinstance(choice, list | tuple | np.ndarray | pd.Index)
    return [str(name) for name in choice] if several else [str(choice)]  # type: ignore[attr-defined]


def choose_roles(
    table: Table,
    id: IdChoice,
    time: TimeChoice,
    label: str | None,
    account: Account,
    points: np.ndarray | None = None,
) -> Roles:
    """Take the columns that the user named, and look for an id and a time if they were left out.

    A track's `points` help to tell the id.
    """
    label_column = None if label is None else table.named(label, "label")
    time_columns = [table.named(name, "time") for name in as_names(time)]
    id_column = None if id is None or id is False else table.named(id, "id")
    finds_id, finds_time = (each is None and len(table.names) > 1 for each in (id, time))
    if finds_id:
        id_column = _find_id(table, usual_names.SERIES_ID if points is None else usual_names.ID)
    if finds_time:
        time_columns = find_time_columns(table)
        if _is_period(time_columns, table):
            time_columns = []
        table.taken.update(column.name for column in time_columns)
        if not time_columns:
            _ask_about_times(table)
    for column in time_columns:
        column.refuse_formulas()
    times = read_times(time_columns, account) if time_columns else None
    if finds_id:
        if id_column and _is_visited(id_column, time_columns, table):
            id_column = None
        animal = np.zeros(len(table), int) if id_column is None else id_column.coded[0]
        trail = Trail.through(
            np.zeros((len(table), 0)) if points is None else points, times, animal
        )
        id_column = judge_id(table, id_column, trail, times is not None, account)
        table.taken.update([id_column.name] if id_column else [])
    sequence = _find_sequence(table, id_column) if points is None else None
    return Roles(id_column, time_columns, times, label_column, sequence)


def read_ids(column: Column, account: Account) -> tuple[np.ndarray, np.ndarray]:
    """Give each row's id, and that id's place in natural order, where "F2" precedes "F10"."""
    codes, names = column.levels(account)
    for usual, other in _nearly_alike(names):
        raise column.fault(
            names[codes] == other,
            f"is almost {usual!r}. Spell them alike if they are one, or further apart if they "
            "are two.",
        )
    order = sorted(range(len(names)), key=lambda code: natural_order(str(names[code])))
    return names[codes], np.argsort(order)[codes]


def read_categories(column: Column, account: Account) -> np.ndarray:
    """Give each row's category or label, "" for none, with each in its commonest spelling."""
    codes, names = column.levels(account)
    merged = names.copy()
    for usual, other in _nearly_alike(names[np.argsort(-np.bincount(codes), kind="stable")]):
        # In a short code, such as a syllable's or a genotype's, the case may be the meaning.
        if column.form.screen and len(other) > _LONGEST_CODE:
            merged[names == other] = usual
            account.doubt(
                f"Read {other!r} in {column.name!r} as {usual!r} "
                f"({column.where(names[codes] == other)}). If they differ, give "
                f"{argument('screen', False)}."
            )
        else:
            account.say(
                f"Kept {usual!r} and {other!r} in {column.name!r} apart, as they are spelt."
            )
    return merged[codes]


def _nearly_alike(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Pair each name with any earlier one that differs only in case, spacing or a final stop."""
    spellings: dict[str, str] = {}
    for name in map(str, names):
        plain = re.sub(r"\s+|\.$|(?<=[^\W\d])[-_]+(?=[^\W\d])", "", name.casefold())
        if (usual := spellings.setdefault(plain, name)) != name:
            yield usual, name


def _find_id(table: Table, names: Sequence[str]) -> Column | None:
    """Pass over a column that differs on every row, or that the header repeats."""
    for name in names:
        column = table.find([name], "id")
        if not column or any((c.text != column.text).any() for c in table.namesakes(column)[1:]):
            continue
        column.refuse_formulas()
        codes, kinds = column.coded
        counts = np.bincount(codes)[kinds != ""]
        if counts.max() > 1 or counts.size == 1 or (kinds[0] and counts.size < len(table) / 3):
            table.taken.add(column.name)
            return column
    return None


def _is_period(times: list[Column], table: Table) -> bool:
    """Recognise a kept year or day that groups the rows, and so cannot be their time."""
    if len(times) != 1 or times[0].name not in table.carried or key(times[0].name) == "time":
        return False
    return bool(np.mean(times[0].text[1:] == times[0].text[:-1]) > 0.5)


def _is_visited(column: Column, times: list[Column], table: Table) -> bool:
    """Recognise a kept site or station that one individual leaves and comes back to."""
    if column.name not in table.carried or key(column.name) in usual_names.ID:
        return False
    cells, moments = column.text, pd.DataFrame({each.name: each.cells for each in times})
    return (cells[1:] != cells[:-1]).sum() >= len(set(cells)) and not moments.duplicated().any()


def _find_sequence(table: Table, id: Column | None) -> Column | None:
    """Find the column that `to_table` writes beside the ids, unless it only counts their rows."""
    column = id and table.find(["sequence"], "id")
    if not (id and column and pd.Series(id.text + " " + column.text).duplicated().mean() > 0.5):
        return None
    table.taken.add(column.name)
    return column


def _ask_about_times(table: Table) -> None:
    """Refuse to pass over a column that may hold the times under an unusual name."""
    for column in table.free():
        if column.name not in table.carried and may_be_time(column):
            raise Refusal(
                f"{column.place} may hold the times. Give {argument('time', column.name)} if it "
                f"does, or {argument('time', False)} if not.",
                time=column.name,
            )
