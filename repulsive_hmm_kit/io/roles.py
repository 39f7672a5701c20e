"""Which columns of a table say who, when, and doing what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from .account import Account
from .column import Column
from .table import Table
from .times import find_time_columns

IdChoice: TypeAlias = str | Literal[False] | None
TimeChoice: TypeAlias = str | Sequence[str] | Literal[False] | None


@dataclass(frozen=True)
class Roles:
    """The columns that tracks and series have in common."""

    id: Column | None
    time: list[Column]
    label: Column | None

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
            table.taken.update(column.name for column in time_columns)
    return Roles(id_column, time_columns, label_column)


def describe(columns: dict[str, str | list[str]], account: Account) -> None:
    """Open the account with the columns chosen."""
    parts = [f"{role} = {' + '.join(map(repr, as_names(name)))}" for role, name in columns.items()]
    account.sentences.insert(0, f"Columns: {', '.join(parts)}.")


def read_ids(column: Column, account: Account) -> tuple[np.ndarray, np.ndarray]:
    """Give each row's id, and that id's place in natural order, where "F2" precedes "F10"."""
    ids = column.names(account)
    codes, names = pd.factorize(ids)
    spellings: dict[str, str] = {}
    for name in map(str, names):
        other = spellings.setdefault(re.sub(r"\s+|\.$", "", name.casefold()), name)
        if other != name:
            raise column.fault(
                ids == name,
                f"is almost {other!r}. Spell them alike if they are one, or further apart if "
                "they are two.",
            )
    order = sorted(range(len(names)), key=lambda code: _natural(str(names[code])))
    return ids, np.argsort(order)[codes]


def _natural(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name


def _find_id(table: Table, names: Sequence[str]) -> Column | None:
    """Pass over a column that only numbers the rows, even if it is called "id"."""
    while (column := table.find(names, "id")) is not None:
        table.taken.add(column.name)
        present = column.text[column.text != ""]
        if len(set(present)) < len(present) or len(present) == 1:
            return column
    return None
