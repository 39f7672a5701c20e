"""Further columns that the user asks a reader to carry along, for covariates or streams."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...support.names import require_free
from ...support.wording import counted
from ..files.account import Account
from ..tables import usual_names
from ..tables.column import Column, key, split_unit
from ..tables.numbers import holds_numbers, holds_truths, read_measurements
from ..tables.table import Table
from ..times.time_columns import read_times
from .roles import Roles, as_names

Keep = str | Sequence[str] | None
_NO_TIME = np.datetime64("NaT", "s")
_KINDS = {"U": ("categories", ""), "M": ("times", _NO_TIME), "f": ("numbers", np.nan)}
_MOST_CODES = 50


def choose_kept(table: Table, keep: Keep, own: Sequence[str]) -> dict[str, Column]:
    """Find the columns, under the names that the user gave. `own` are the reader's variables."""
    for name in as_names(keep):
        require_free(name, "kept", also=[*own, "id", "time", "label"])
    return {name: table.named(name, "keep") for name in as_names(keep)}


def with_duration(
    kept: dict[str, Column], data: xr.Dataset, table: Table, modelled: Iterable[Column]
) -> dict[str, Column]:
    """Keep the events' durations too, if they are not modelled, since budgets need them."""
    name = data.get("time", xr.DataArray()).attrs.get("events")
    if not name or name in (column.name for column in modelled):
        return kept
    return kept | {name: table.columns[name]}


def with_kept(
    data: xr.Dataset, kept: dict[str, Column], roles: Roles, account: Account
) -> xr.Dataset:
    """Give each row the values of the table's row that it came from, and say where they lack."""
    source = data["source_row"].values
    for name, column in kept.items():
        values = read_kept(column, roles, account)[source]
        kind, missing = _KINDS[values.dtype.kind]
        values[source < 0] = missing
        data = data.assign({name: ("row", values, attributes_of(column))})
        sentence = f"Kept {name!r} as {kind}."
        if (gaps := values == "" if kind == "categories" else np.isnan(values)).any():
            sentence += (
                f" It is left missing in {counted(gaps.sum(), 'row')}, {(source < 0).sum():,} of "
                "them filled in above. A model that takes it as a covariate interpolates there."
            )
        account.say(sentence)
    return data


def attributes_of(column: Column) -> dict[str, str]:
    """Give a column's quantity and any unit, as the attributes of a variable."""
    units = {"units": column.unit} if column.unit else {}
    return {"long_name": split_unit(column.name)[0]} | units


def read_kept(column: Column, roles: Roles, account: Account) -> np.ndarray:
    """Read a column as what it holds: names, numbers or times."""
    if column is roles.id or isinstance(column.cells.dtype, pd.CategoricalDtype):
        return column.names(account)
    if holds_truths(column) or (holds_numbers(column) and not _holds_codes(column)):
        return read_measurements(column)
    if column.cells.dtype.kind in "Mm" or roles.time == [column]:
        return read_times([column], account)
    return column.names(account)


def _holds_codes(column: Column) -> bool:
    """Recognise a few names such as 007, which are no hours, days or bearings."""
    is_time = key(column.name) in usual_names.ANY_TIME or usual_names.TIME_WORD.search(column.name)
    if is_time or column.unit or not any(re.fullmatch(r"0\d+", cell) for cell in column.sample):
        return False
    return len(set(column.text)) <= _MOST_CODES
