"""Results along the data's rows, as a flat table."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...readers.beside import rows_in
from ...support.times import in_timezone

_LEADING = ("id", "sequence", "time", "clock", "duration", "source_row")
_PREFIXES = {"probability": "p_state", "paths": "path"}


def to_table(result: xr.Dataset, beside: pd.DataFrame | None = None) -> pd.DataFrame:
    """Flatten the result of `decode` or `residuals` to one line per row, as `write_csv` saves it.

    Parameters
    ----------
    result : xarray.Dataset
        Variables with several frames per row are left out.
    beside : pandas.DataFrame, optional
        A table that holds the data's rows, in any order and perhaps among others. Rows are matched
        by id and time, or without times by position, and checked by their values. The results are
        added to a copy of it, and are missing in its other rows. A column whose name is taken by
        other values gets the suffix ``_hmm``.

    Returns
    -------
    pandas.DataFrame
        With columns such as `p_state_1`, `modal` and `viterbi`, or `residual_step`. Times that
        were converted to UTC are given in their own zone again.
    """
    if not isinstance(result, xr.Dataset) or "row" not in result.dims or "n_states" in result:
        raise TypeError("to_table takes the Dataset that decode or residuals returns.")
    if result.sizes.get("frame") == 1:
        result = result.squeeze("frame", drop=True)
    names = [name for name in _LEADING if name in result.variables]
    columns = {}
    for name in [*names, *(str(name) for name in result.data_vars if name not in names)]:
        variable = result[name]
        if variable.dims == ("row",):
            columns[name] = variable.values
        elif variable.ndim == 2 and "row" in variable.dims and "frame" not in variable.dims:
            variable = variable.transpose(..., "row")
            for key, values in zip(variable[variable.dims[0]].values, variable.values, strict=True):
                columns[f"{_PREFIXES.get(name, name)}_{key}"] = values
    table = pd.DataFrame(columns).rename_axis("row")
    if "time" in table and {"zone", "converted_to"} <= set(result["time"].attrs):
        table["time"] = in_timezone(pd.DatetimeIndex(table["time"]), result["time"].attrs["zone"])
    return table if beside is None else _joined(beside, table, rows_in(beside, result))


def one_per_row(given: Any, data: xr.Dataset, name: str, cure: str) -> pd.Series:
    """Check values that a user gives for the data's rows, since nothing but order joins them."""
    if np.shape(given) != (data.sizes["row"],):
        raise ValueError(
            f"{name} must hold one value for each of the {data.sizes['row']:,} rows, filled gaps "
            f"included, not have shape {np.shape(given)}. {cure}"
        )
    rows, is_series = pd.Series(data.get("source_row", [-1])), isinstance(given, pd.Series)
    is_ours = isinstance(given, xr.DataArray) or (is_series and given.index.name == "row")
    is_moved = rows[rows >= 0].is_unique and not rows[rows >= 0].is_monotonic_increasing
    # Whoever has not called a reader has only ever seen the rows in the table's order.
    if is_moved and not is_ours and (is_series or "changes" in data.attrs):
        raise ValueError(
            f"The table's rows were sorted by id and time, so {name} may be in another order than "
            f"the data. {cure}"
        )
    return pd.Series(getattr(given, "values", given))


def _joined(original: pd.DataFrame, table: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    table = table.drop(columns="source_row", errors="ignore").set_axis(rows)[rows >= 0]
    whole_numbers = {name: "Int64" for name in table if table[name].dtype.kind in "iu"}
    matched = original.iloc[table.index]  # Rows that were dropped have nothing to compare.
    repeated = [name for name in table if name in original and _same(table[name], matched[name])]
    added = table.astype(whole_numbers).drop(columns=repeated).reindex(np.arange(len(original)))
    added = added.rename(columns=lambda name: f"{name}_hmm" if name in original else name)
    return original.assign(**{name: added[name].array for name in added})


def _same(first: pd.Series, second: pd.Series) -> bool:
    return bool(first.astype(str).equals(second.set_axis(first.index).astype(str)))
