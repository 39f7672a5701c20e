"""The units of a state's parameters."""

from typing import Any

import xarray as xr

from ..emissions.family import Family, Parameter, column_of


def unit_of(parameter: Parameter, family: Family, data: Any) -> str:
    """Return a parameter's units, or those of a covariance's square root; "" if none are known."""
    if parameter.kind == "angle":
        return "rad"
    return unit_of_column(column_of(family, parameter), data) if parameter.in_data_units else ""


def unit_of_column(column: str, data: Any) -> str:
    """Return the units that the data state for a column; "" if they state none."""
    is_stated = isinstance(data, xr.Dataset) and column in data
    return str(data[column].attrs.get("units") or "") if is_stated else ""
