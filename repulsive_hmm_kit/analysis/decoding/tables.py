"""Results along the data's rows, as a flat table."""

import numpy as np
import pandas as pd
import xarray as xr

_LEADING = ("id", "sequence", "time", "source_row")
_PREFIXES = {"probability": "p_state", "paths": "path"}


def to_table(result: xr.Dataset, beside: pd.DataFrame | None = None) -> pd.DataFrame:
    """Flatten the result of `decode` or `residuals` to one line per row, as `write_csv` saves it.

    Parameters
    ----------
    result : xarray.Dataset
        Variables with several frames per row are left out.
    beside : pandas.DataFrame, optional
        The table that the data were read from, with its rows in their original order. The results
        are then added to a copy of it, and are missing for the rows that the reader dropped. A
        column whose name is taken by other values gets the suffix ``_hmm``.

    Returns
    -------
    pandas.DataFrame
        With columns such as `p_state_1`, `modal` and `viterbi`, or `residual_step`.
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
    return table if beside is None else _joined(beside, table)


def source_rows(data: xr.Dataset | pd.DataFrame, original: pd.DataFrame) -> np.ndarray:
    """Return each row's position in the table that it was read from, or -1 if it was filled in."""
    if not isinstance(original, pd.DataFrame):
        raise TypeError("beside must be a DataFrame. Read the file with pandas.read_csv first.")
    rows = (
        np.asarray(data["source_row"])
        if "source_row" in data
        else np.arange(data.sizes["row"] if isinstance(data, xr.Dataset) else len(data))
    )
    read = pd.Index(rows[rows >= 0])
    fits = read.max() < len(original) if "source_row" in data else rows.size == len(original)
    if not fits or not read.is_unique:
        raise ValueError(
            f"These results do not come from the {len(original):,} rows of beside. Pass the one "
            "whole table that the data were read from."
        )
    return rows


def _joined(original: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    rows = source_rows(table, original)
    table = table.drop(columns="source_row", errors="ignore").set_axis(rows)[rows >= 0]
    whole_numbers = {name: "Int64" for name in table if table[name].dtype.kind in "iu"}
    added = table.astype(whole_numbers).reindex(np.arange(len(original)))
    repeated = [name for name in added if name in original and _same(added[name], original[name])]
    added = added.drop(columns=repeated)
    added = added.rename(columns=lambda name: f"{name}_hmm" if name in original else name)
    return original.assign(**{name: added[name].array for name in added})


def _same(first: pd.Series, second: pd.Series) -> bool:
    return bool(first.astype(str).equals(second.reset_index(drop=True).astype(str)))
