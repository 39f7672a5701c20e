"""Read a table from an R data file: .RData, .rda or .rds."""

import re
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...support.spelling import argument
from ...support.wording import listed
from ..files import limits
from ..files.account import Account
from ..files.advice import Refusal
from .r_classes import constructors, floats, spatial_points, stacked

# Any .RData file; then .rds in its binary and its text form.
_START = re.compile(rb"RD[ABX][23]\r?\n|[XB]\n[\x00\x02\x03]\x00|A\r?\n[23](\r?\n\d{6}){2}")
# How a data frame states its rows, which shows before the slow parsing whether they are too many.
_ROW_COUNT = re.compile(rb"(?s)\x00\x00\x00\x0d\x00\x00\x00\x02\x80\x00\x00\x00(....)")
_DEEPEST = 2  # lists within lists


def is_r_data(content: bytes) -> bool:
    """Recognise the start of an unpacked R file."""
    return bool(_START.match(content))


def r_table(content: bytes, name: str, wanted: str | None, account: Account) -> pd.DataFrame:
    """Give the object named `wanted`, or else the file's only table."""
    for count in _ROW_COUNT.findall(content):
        limits.check_size(abs(int.from_bytes(count, signed=True)), limits.MAX_ROWS, "rows", name)
    tables = _tables(content, name)
    if wanted is None and len(tables) == 1:
        (wanted,) = tables
    if wanted not in tables:
        message = f"{name} holds {listed(tables)}. Choose one of them with {argument('sheet')}."
        frames = [title for title, table in tables.items() if table.shape[1] > 1]
        raise Refusal(message, **({"sheet": frames[0]} if len(frames) == 1 else {}))
    if len(tables) > 1:
        account.say(f"Read the object {wanted!r}.")
    return tables[wanted]


@lru_cache(maxsize=1)  # Parsing is slow, and `detect` and a refusal's advice each read again.
def _tables(content: bytes, name: str) -> dict[str, pd.DataFrame]:
    import rdata

    tables: dict[str, pd.DataFrame] = {}
    is_workspace, faults = content.startswith(b"RD"), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one for each R class that is read as its parent
        try:
            root = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
        except Exception as error:  # rdata has no error class of its own
            raise _unreadable(name, error) from error
        for title, node in _pairs(root.object) if is_workspace else [(name, root.object)]:
            try:
                tables |= _tables_in(title, node)
            except Exception as error:  # Another object may yet be the one that is wanted.
                faults.append(error)
    if faults and not tables:
        raise _unreadable(name, faults[0]) from faults[0]
    if not tables:
        raise ValueError(
            f"{name} holds no data frame, track, matrix or vector of numbers. In R, load the "
            "object's package, convert it with as.data.frame() and save that."
        )
    return tables


def _unreadable(name: str, error: Exception) -> ValueError:
    return ValueError(
        f"{name} cannot be read as R data ({error!r}). In R, save the table with write.csv()."
    )


def _converted(node: Any) -> Any:
    import rdata

    return rdata.conversion.convert(node, constructors(), default_encoding="utf-8")


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """Yield the names and the unconverted values of a workspace, or of an object's attributes."""
    while node is not None and node.info.type.name == "LIST":
        yield str(_converted(node.tag)), node.value[0]
        node = node.value[1]


def _texts(node: Any, attribute: str) -> list[str]:
    found = dict(_pairs(node.attributes)).get(attribute)
    return [] if found is None else list(map(str, _converted(found)))


def _tables_in(title: str, node: Any, depth: int = 0) -> dict[str, pd.DataFrame]:
    """Convert only what can be a table, since fitted models are slow and functions can fail."""
    kind, classes = node.info.type.name, set(_texts(node, "class"))
    if kind == "VEC" and classes.isdisjoint(constructors()):
        if depth == _DEEPEST or not (classes <= {"list"} or depth == 0):
            return {}
        names = _texts(node, "names") or [""] * len(node.value)
        found: dict[str, pd.DataFrame] = {}
        for number, (own, each) in enumerate(zip(names, node.value, strict=True), start=1):
            for inner, table in _tables_in(own or str(number), each, depth + 1).items():
                found[inner if depth == 0 else f"{title}${inner}"] = table
        return {title: whole} if (whole := stacked(found)) is not None else found
    is_numbers = kind in ("REAL", "INT") and depth == 0
    if not (is_numbers or kind == "VEC" or "coords" in dict(_pairs(node.attributes))):
        return {}
    for column in node.value if kind == "VEC" and "ltraj" not in classes else ():
        if column.info.type.name == "VEC" and constructors().keys().isdisjoint(
            _texts(column, "class")
        ):
            column.value, column.attributes = [], None  # a list in each cell
    table = _as_table(title, _converted(node))
    return {} if table is None else {title: table}


def _as_table(title: str, value: Any) -> pd.DataFrame | None:
    if isinstance(value, pd.DataFrame):
        return value.reset_index(drop=True)
    if (table := spatial_points(value)) is not None:
        return table
    is_array = isinstance(value, np.ndarray | xr.DataArray)
    if not is_array or value.dtype.kind not in "fiu" or value.ndim > 2 or value.size < 2:
        return None
    if value.ndim == 1:
        return pd.DataFrame({title: floats(value)})
    names = value[value.dims[1]].to_numpy() if isinstance(value, xr.DataArray) else None
    return pd.DataFrame(floats(value), columns=names)
