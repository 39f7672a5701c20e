"""Hide from netCDF, HDF5 and xarray whatever they would change or act on, and bring it back.

A character becomes its code, as in ``%u2f%``. A value that netCDF has no type for, such as None
among text, becomes JSON after ``%json%``. Ordinary names and text stay as they are.
"""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_JSON = "%json%"
_TIME_TYPE = "numpy_type"  # netCDF does not record the resolution of a time.
_CODE = re.compile(r"%(?:u([0-9a-f]{1,4})|slash)%")  # Earlier releases wrote %slash%.
_IN_TEXT = re.compile(r"[\x00\ud800-\udfff]|%(?=u[0-9a-f]|slash|json)")
_IN_NAME = re.compile(rf"{_IN_TEXT.pattern}|/|^[._]")  # HDF5 takes a slash for a folder.
_IN_COORDINATE = re.compile(rf"{_IN_NAME.pattern}|\s")  # They are listed with spaces between.
_INSTRUCTION = re.compile(
    "CLASS|NAME|DIMENSION_LIST|REFERENCE_LIST|add_offset|bounds|calendar|coordinates|dtype|"
    f"least_significant_digit|missing_value|scale_factor|{_TIME_TYPE}"
)


def escaped(dataset: xr.Dataset) -> xr.Dataset:
    """Give the Dataset that is written in place of this one."""

    def name(old: Any) -> str:
        is_listed = old in dataset.coords and old not in dataset.dims
        return (_IN_COORDINATE if is_listed else _IN_NAME).sub(_code, old)

    def variable(old: xr.Variable) -> xr.Variable:
        is_time = old.dtype.kind in "Mm"
        attrs = _escaped_attrs(old.attrs, is_time)
        attrs |= {_TIME_TYPE: str(old.dtype)} if is_time else {}
        return xr.Variable(map(name, old.dims), _each_cell(_escaped_cell, old.values), attrs)

    return _rebuilt(dataset, name, variable, _escaped_attrs(dataset.attrs))


def restored(dataset: xr.Dataset) -> xr.Dataset:
    """Undo `escaped`, on a Dataset that was opened without decoding its times."""

    def attrs(old: Mapping[str, Any]) -> dict[str, Any]:
        return {_restored(key): _restored(value) for key, value in old.items()}

    def variable(old: xr.Variable) -> xr.Variable:
        # Only what was saved as a time is one, whatever the units of the rest may say.
        if time_type := old.attrs.pop(_TIME_TYPE, None):
            is_date = np.dtype(time_type).kind == "M"
            coder = xr.coders.CFDatetimeCoder if is_date else xr.coders.CFTimedeltaCoder
            old = coder(time_unit="s").decode(old).astype(time_type)  # or finer, where needed
        values = _each_cell(_restored, old.values)
        return xr.Variable(map(_restored, old.dims), values, attrs(old.attrs))

    return _rebuilt(dataset, _restored, variable, attrs(dataset.attrs))


def _rebuilt(
    dataset: xr.Dataset,
    name: Callable[[Any], str],
    variable: Callable[[xr.Variable], xr.Variable],
    attrs: dict[str, Any],
) -> xr.Dataset:
    variables = {name(key): variable(each) for key, each in dataset.variables.items()}
    return xr.Dataset(variables, attrs=attrs).set_coords(list(map(name, dataset.coords)))


def _each_cell(change: Callable[[Any], Any], values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "OU":
        return values
    return np.fromiter(map(change, values.astype(object).flat), object).reshape(values.shape)


def _escaped_attrs(attrs: Mapping[str, Any], of_time: bool = False) -> dict[str, Any]:
    result = {}
    for key, value in attrs.items():
        name = _IN_NAME.sub(_code, key)
        if _INSTRUCTION.fullmatch(key) or (key == "units" and (of_time or "since" in str(value))):
            name = _code(key) + key[1:]
        is_number = not isinstance(value, list | tuple) and np.asarray(value).dtype.kind in "fiu"
        result[name] = value if is_number else _escaped_cell(value)
    return result


def _escaped_cell(cell: Any) -> str:
    if isinstance(cell, str):
        return _IN_TEXT.sub(_code, str(cell))
    return _JSON + json.dumps(cell, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if value is pd.NA or value is pd.NaT:
        return None
    raise TypeError(f"{value!r} is neither text nor a number")


def _code(text: str | re.Match[str]) -> str:
    return f"%u{ord(text[0]):x}%"


def _restored(value: Any) -> Any:
    if not isinstance(value, str) or "%" not in value:
        return value
    if value.startswith(_JSON):
        return json.loads(value.removeprefix(_JSON))
    return _CODE.sub(lambda code: chr(int(code[1], 16)) if code[1] else "/", value)
