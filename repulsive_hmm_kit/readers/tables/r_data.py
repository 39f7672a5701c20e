"""Read a table from an R data file: .RData, .rda or .rds."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...support.spelling import argument
from ...support.wording import listed
from ..files.account import Account
from ..files.advice import Refusal
from .r_classes import constructors, floats, spatial_points, stacked

# Any .RData file; then .rds in its binary and its text form.
_START = re.compile(rb"RD[ABX][23]\r?\n|[XB]\n[\x00\x02\x03]\x00|A\r?\n[23](\r?\n\d{6}){2}")


def is_r_data(content: bytes) -> bool:
    """Recognise the start of an unpacked R file."""
    return bool(_START.match(content))


def r_table(content: bytes, name: str, wanted: str | None, account: Account) -> pd.DataFrame:
    """Give the object named `wanted`, or else the file's only table."""
    stored = _parse(content, name)
    objects = stored if isinstance(stored, Mapping) else {name: stored}
    if wanted is None and stacked(stored) is not None:
        objects = {name: stored}
    converted = {str(title): _as_table(str(title), value) for title, value in objects.items()}
    tables = {title: table for title, table in converted.items() if table is not None}
    if not tables:
        raise ValueError(
            f"{name} holds no data frame, track, matrix or vector of numbers. In R, load the "
            "object's package, convert it with as.data.frame() and save that."
        )
    if wanted is None and len(tables) == 1:
        (wanted,) = tables
    if wanted not in tables:
        message = f"{name} holds {listed(tables)}. Choose one of them with {argument('sheet')}."
        raise Refusal(message, sheet=max(tables, key=lambda title: tables[title].size))
    if len(objects) > 1:
        account.say(f"Read the object {wanted!r}.")
    return tables[wanted]


def _parse(content: bytes, name: str) -> Any:
    import rdata

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # one for each R class that is read as its parent
            extension = ".rda" if content.startswith(b"RD") else ".rds"
            parsed = rdata.parser.parse_data(content, extension=extension)
            return rdata.conversion.convert(parsed, constructors(), default_encoding="utf-8")
    except Exception as error:  # rdata has no error class of its own
        raise ValueError(
            f"{name} cannot be read as R data ({error!r}). In R, save the table with write.csv()."
        ) from error


def _as_table(title: str, value: Any) -> pd.DataFrame | None:
    if isinstance(value, pd.DataFrame):
        return value.reset_index(drop=True)
    for convert in (spatial_points, stacked):
        if (table := convert(value)) is not None:
            return table
    is_array = isinstance(value, np.ndarray | xr.DataArray)
    if not is_array or value.dtype.kind not in "fiu" or value.ndim > 2 or value.size < 2:
        return None
    if value.ndim == 1:
        return pd.DataFrame({title: floats(value)})
    names = value[value.dims[1]].to_numpy() if isinstance(value, xr.DataArray) else None
    return pd.DataFrame(floats(value), columns=names)
