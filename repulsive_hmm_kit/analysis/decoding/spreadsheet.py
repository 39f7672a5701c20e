"""A table as a CSV file that is safe to open in a spreadsheet."""

import csv
import os
import re
from typing import IO, Any

import pandas as pd
import xarray as xr

from ...support.atomic import write_whole
from .tables import to_table

# What a spreadsheet would run as a formula. A plain signed number is harmless.
_FORMULA = re.compile(r"(?![+-]\d*[.,]?\d+([eE][+-]?\d+)?\Z)(\s*[=+\-@]|[\t\r])")


def write_csv(table: pd.DataFrame | xr.Dataset, file: str | os.PathLike[str] | IO[bytes]) -> None:
    """Write a table as CSV that is safe to open in a spreadsheet.

    Text is quoted, and text that a spreadsheet would run as a formula, such as the id ``=1+1``,
    gets a leading apostrophe. The file is marked as UTF-8, so that Excel shows every letter.

    Parameters
    ----------
    table : pandas.DataFrame or xarray.Dataset
        Any table, or what `decode` or `residuals` returns. Its index is written too, unless it
        only numbers the rows.
    file : path or binary file
        An earlier table at that path is replaced, unless it is write-protected or is your data.
    """
    if not isinstance(table, pd.DataFrame):
        table = to_table(table)
    numbers_rows = table.index.names in ([None], ["row"]) and table.index.dtype.kind in "iu"
    table = table.reset_index(drop=numbers_rows, allow_duplicates=True).rename(columns=_inert)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind in "OU":
            table.isetitem(position, table.iloc[:, position].astype(object).map(_inert))
    content = table.to_csv(quoting=csv.QUOTE_NONNUMERIC, index=False).encode("utf-8-sig")
    write_whole(file, content)


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
