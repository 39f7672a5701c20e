"""Further columns that the user asks a reader to carry along, for covariates or streams."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...support.names import require_free
from ...support.wording import counted
from ..files.account import Account
from ..tables.column import Column, split_unit
from ..tables.numbers import holds_numbers, read_measurements
from ..tables.table import Table
from .roles import as_names

Keep = str | Sequence[str] | None
_TRUTHS = {"true": 1.0, "false": 0.0, "": np.nan}


def choose_kept(table: Table, keep: Keep, own: Sequence[str]) -> dict[str, Column]:
    """Find the columns, under the names that the user gave. `own` are the reader's variables."""
    for name in as_names(keep):
        require_free(name, "kept", also=[*own, "id", "time", "label"])
    return {name: table.named(name, "keep") for name in as_names(keep)}


def with_kept(data: xr.Dataset, kept: dict[str, Column], account: Account) -> xr.Dataset:
    """Give each row the values of the table's row that it came from, and say where they lack."""
    source = data["source_row"].values
    for name, column in kept.items():
        values = _read(column, account)[source]
        is_text = values.dtype.kind == "U"
        values[source < 0] = "" if is_text else np.nan
        attrs = {"long_name": split_unit(column.name)[0]} | (
            {"units": column.unit} if column.unit else {}
        )
        data = data.assign({name: ("row", values, attrs)})
        sentence = f"Kept {name!r} as {'categories' if is_text else 'numbers'}."
        if (gaps := values == "" if is_text else np.isnan(values)).any():
            sentence += (
                f" It is left missing in {counted(gaps.sum(), 'row')}, {(source < 0).sum():,} of "
                "them filled in above. A model that takes it as a covariate interpolates there."
            )
        account.say(sentence)
    return data


def _read(column: Column, account: Account) -> np.ndarray:
    if isinstance(column.cells.dtype, pd.CategoricalDtype):
        return column.names(account)
    if holds_numbers(column) or not column.sample:
        return read_measurements(column)
    if {cell.casefold() for cell in set(column.text)} <= set(_TRUTHS):
        return np.array([_TRUTHS[cell.casefold()] for cell in column.text])
    return column.names(account)
