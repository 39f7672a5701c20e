"""A table that the user passes as data, turned into the Dataset that a reader would give."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..emissions.family import Family
from ..streams.family import Streams, streams_of
from ..support.categories import as_text
from ..support.wording import listed

_BOOKKEEPING = ("id", "sequence", "time", "label")


def as_numbers(data: Any, what: str) -> np.ndarray:
    """Return floats, with NaN for every spelling of missing."""
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    try:
        array = np.asarray(data)
        if array.dtype.kind == "O":
            array = np.where(pd.isna(array), np.nan, array)
        if array.dtype.kind in "biufO":
            return array.astype(float, copy=False)
        reason = f"they are of type {array.dtype}"
    except (TypeError, ValueError) as error:
        reason = str(error)
    raise ValueError(
        f"{what} must be real numbers in rows of one shape, with NaN where missing: {reason}."
    )


def table_as_dataset(table: pd.DataFrame, family: Family, kept: Sequence[str]) -> xr.Dataset:
    """Keep the table's ids, times and labels, the family's columns, and those that are `kept`."""
    exact = {*family.columns, *kept}
    known = {*_BOOKKEEPING, *family.columns} - {n for n in exact - set(_BOOKKEEPING) if n in table}
    named_levels = [name for name in table.index.names if str(name).lower() in known | exact]
    if named_levels:
        table = table.reset_index([n for n in named_levels if n not in table.columns])
    table = table.rename(
        columns=lambda n: str(n).lower() if str(n).lower() in known and n not in exact else n
    )
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"The table has two columns named {twice!r}. Drop or rename one.")
    if "time" not in table and isinstance(table.index, pd.DatetimeIndex):
        table = table.assign(time=table.index)

    dataset = xr.Dataset()
    for name in (name for name in _BOOKKEEPING if name in table and table.shape[1] > 1):
        column = table[name]
        if name in ("id", "sequence") and column.isna().any():
            raise ValueError(
                f"Column {name!r} is missing at row {column.isna().argmax()} (counting from 0). "
                "Fill it in or drop the row."
            )
        attrs = {}
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            column, attrs = column.dt.tz_convert(None), {"converted_to": "UTC"}
        if name == "time" and column.dtype.kind in "iufM":
            dataset.coords[name] = ("row", column.to_numpy(), attrs)
        else:
            text = np.array(["" if pd.isna(item) else str(item) for item in column], dtype=str)
            dataset[name] = ("row", text)
    dataset = dataset.set_coords([name for name in ("id", "sequence") if name in dataset])

    categories = [each.name for each in streams_of(family) if each.stream.support == "codes"]
    for name in (n for n in [*categories, *kept] if n in table and n not in dataset.variables):
        if name in categories or name not in family.columns:
            dataset[name] = ("row", _carried(table[name]))
    if absent := [name for name in kept if name not in (*table, "time")]:
        raise ValueError(
            f"The table has no column {absent[0]!r} for a covariate. It has {listed(table, 20)}."
        )

    others = [name for name in table.columns if name not in dataset.variables]
    if family.columns:
        require_columns(family, list(table))
        positions = [n for n in ("x", "y") if n in others and table[n].dtype.kind in "iuf"]
        for name in [*(name for name in family.columns if name in others), *positions]:
            dataset[name] = ("row", as_numbers(table[name], f"The values in column {name!r}"))
        return dataset
    if not others or (len(others) > 1 and not family.multivariate):
        raise ValueError(
            f"{type(family).__name__} takes one column of values, but the table has "
            f"{[str(name) for name in others]}. Select one, or use MultivariateNormal()."
        )
    columns = [as_numbers(table[name], f"The values in column {name!r}") for name in others]
    if family.multivariate:
        dataset["value"] = (("row", "dimension"), np.column_stack(columns))
        return dataset.assign_coords(dimension=[str(name) for name in others])
    dataset["value"] = ("row", columns[0], {"long_name": str(others[0] or "value")})
    return dataset


def _carried(column: pd.Series) -> np.ndarray:
    """Return a column as floats, dates or text."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_convert(None)
    if column.dtype.kind in "Mm":
        return column.to_numpy()
    kind = pd.api.types.infer_dtype(column)
    is_number = kind in (
        "integer",
        "floating",
        "mixed-integer-float",
        "boolean",
        "decimal",
        "empty",
    )
    return as_numbers(column, "The values") if is_number else as_text(column)


def require_columns(family: Family, present: list[Any]) -> None:
    """Refuse data that lack a column which the family cannot do without."""
    if isinstance(family, Streams) and (absent := [n for n in family.columns if n not in present]):
        raise ValueError(
            f"The data have no column {absent[0]!r} for a stream, only {listed(present, 20)}. Pass "
            f"a table that has it, or read it with keep=[{absent[0]!r}]."
        )
    needed = family.columns[0] if family.columns else "value"
    if needed not in present:
        raise ValueError(
            f"{type(family).__name__} needs a column named {needed!r}, but the data have "
            f"{[str(name) for name in present]}. Rename or select one; read_track makes steps "
            "and angles from positions, and StepAngle() fits them."
        )
