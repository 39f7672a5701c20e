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
from ..tables.cells import is_date, mostly
from ..tables.column import Column, key, split_unit
from ..tables.numbers import holds_numbers, holds_truths, read_measurements
from ..tables.table import Table
from ..times.time_columns import read_times, zone_of
from .roles import Roles, as_names, read_categories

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
        zone = zone_of([column]) if kind == "times" else {}
        data = data.assign({name: ("row", values, attributes_of(column) | zone)})
        sentence = f"Kept {name!r} as {kind}."
        if (gaps := values == "" if kind == "categories" else np.isnan(values)).any():
            sentence += (
                f" It is left missing in {counted(gaps.sum(), 'row')}, {(source < 0).sum():,} of "
                "them filled in above. As a covariate, short gaps in it are filled from their "
                "neighbours, and long ones are refused."
            )
        account.say(sentence)
    return data


def attributes_of(column: Column) -> dict[str, str]:
    """Give a column's quantity and any unit, as the attributes of a variable."""
    units = {"units": column.unit} if column.unit else {}
    return {"long_name": split_unit(column.name)[0]} | units


def read_kept(column: Column, roles: Roles, account: Account) -> np.ndarray:
    """Read a column as what it holds: names, numbers or times."""
    if column is roles.id:
        return column.names(account)
    is_timed = mostly(lambda cell: is_date(cell) and ":" in cell, column.sample)
    if column.cells.dtype.kind in "Mm" or (is_timed and not holds_numbers(column)):
        return read_times([column], account)
    if isinstance(column.cells.dtype, pd.CategoricalDtype):
        return read_categories(column, account)
    if holds_truths(column) or (holds_numbers(column) and not _holds_codes(column)):
        return read_measurements(column, account)
    if roles.time == [column]:
        return read_times([column], account)
    return read_categories(column, account)


def _holds_codes(column: Column) -> bool:
    """Recognise a few names such as 007, or 4b beside 4, which are no hours, days or bearings."""
    is_time = key(column.name) in usual_names.ANY_TIME or usual_names.TIME_WORD.search(column.name)
    if is_time or column.unit:
        return False
    is_padded = any(re.fullmatch(r"0\d+", cell) for cell in column.sample)
    lettered = [cell for cell in column.sample if re.fullmatch(r"\d+[A-Za-z]", cell)]
    is_lettered = len(set(lettered)) < len(lettered) and any(map(str.isdecimal, column.sample))
    return (is_padded or is_lettered) and column.coded[1].size <= _MOST_CODES
