"""Which columns of a table say who, when, and doing what."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ...support.categories import natural_order
from ...support.spelling import argument
from ..files.account import Account
from ..files.advice import Refusal
from ..tables import usual_names
from ..tables.cells import is_date, mostly
from ..tables.column import Column, key
from ..tables.numbers import holds_numbers
from ..tables.table import Table
from ..times.time_columns import find_time_columns, may_be_time

IdChoice: TypeAlias = str | Literal[False] | None
TimeChoice: TypeAlias = str | Sequence[str] | Literal[False] | None


@dataclass(frozen=True)
class Roles:
    """The columns that tracks and series have in common."""

    id: Column | None
    time: list[Column]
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
    table: Table, id: IdChoice, time: TimeChoice, label: str | None, id_names: Sequence[str]
) -> Roles:
    """Take the columns that the user named, and look for an id and a time if they were left out."""
    label_column = None if label is None else table.named(label, "label")
    time_columns = [table.named(name, "time") for name in as_names(time)]
    id_column = None if id is None or id is False else table.named(id, "id")
    if len(table.names) > 1:
        if id is None:
            id_column = _find_id(table, id_names)
        if time is None:
            time_columns = find_time_columns(table)
            if _is_period(time_columns, table):
                time_columns = []
            table.taken.update(column.name for column in time_columns)
        if time is None and not time_columns:
            unused = [column for column in table.free() if column.name not in table.carried]
            _ask_about(filter(may_be_time, unused), "time", "hold the times")
        if id is None and id_column is None:
            possible = (c for c in table.free() if _may_be_id(c, table, bool(time_columns)))
            _ask_about(possible, "id", "tell individuals apart")
        elif id is None and id_column and _is_visited(id_column, time_columns, table):
            id_column = None
    sequence = _find_sequence(table, id_column) if "sequence" in id_names else None
    return Roles(id_column, time_columns, label_column, sequence)


def read_ids(column: Column, account: Account) -> tuple[np.ndarray, np.ndarray]:
    """Give each row's id, and that id's place in natural order, where "F2" precedes "F10"."""
    ids = column.names(account)
    codes, names = pd.factorize(ids)
    if alike := _nearly_alike(names):
        raise column.fault(
            ids == alike[1],
            f"is almost {alike[0]!r}. Spell them alike if they are one, or further apart if they "
            "are two.",
        )
    order = sorted(range(len(names)), key=lambda code: natural_order(str(names[code])))
    return ids, np.argsort(order)[codes]


def read_labels(column: Column, account: Account) -> np.ndarray:
    """Give each row's label, "" for none."""
    labels = column.names(account)
    if alike := _nearly_alike(pd.unique(labels)):
        account.say(f"Kept the labels {alike[0]!r} and {alike[1]!r} apart, as they are spelt.")
    return labels


def _nearly_alike(names: Iterable[str]) -> tuple[str, str] | None:
    """Find two distinct names that differ only in case, spaces or a final stop."""
    spellings: dict[str, str] = {}
    for name in map(str, names):
        other = spellings.setdefault(re.sub(r"\s+|\.$", "", name.casefold()), name)
        if other != name:
            return other, name
    return None


def _find_id(table: Table, names: Sequence[str]) -> Column | None:
    """Pass over a column that differs on every row, or that the header repeats."""
    for name in names:
        column = table.find([name], "id")
        if column is None or any((c.text != column.text).any() for c in table.namesakes(column)):
            continue
        present = column.text[column.text != ""]
        if len(set(present)) < len(present) or len(present) == 1:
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


def _may_be_id(column: Column, table: Table, timed: bool) -> bool:
    """Recognise a name such as "elk_id" or, if no times show the seams, blocks of words."""
    name = column.name
    is_named = bool(usual_names.ID_WORD.search(name) or usual_names.BEARER_ID.fullmatch(key(name)))
    is_used = timed or name in table.carried
    if not is_named and (is_used or holds_numbers(column) or mostly(is_date, column.sample)):
        return False
    cells = column.text
    distinct, blocks = len(set(cells)), 1 + (cells[1:] != cells[:-1]).sum()
    return 1 < distinct <= len(cells) / 3 and (is_named or (blocks == distinct and "" not in cells))


def _ask_about(columns: Iterable[Column], role: str, purpose: str) -> None:
    """Refuse to pass over a column that may have a role under an unusual name."""
    for column in columns:
        raise Refusal(
            f"{column.place} may {purpose}. Give {argument(role, column.name)} if it does, or "
            f"{argument(role, False)} if not.",
            **{role: column.name},
        )
