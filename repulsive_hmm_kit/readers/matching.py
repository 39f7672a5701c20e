"""New data, put in the terms of those that a model was fitted to, or refused."""

import json
import warnings
from collections.abc import Container, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..emissions.family import Family
from ..streams.family import Streams
from ..support.spelling import argument
from ..support.times import interval_of
from ..support.uneven import clock_interval, is_uneven
from ..support.wording import listed
from .files.account import columns_read
from .tables.column import key, split_unit

_NAMELESS = ("value", "0", "column1")
_AXES = ["loadings", "mean_cepstrum", "explained_variance"]


def in_terms_of(
    new: xr.Dataset, fitted: xr.Dataset, family: Family, covariates: Sequence[str]
) -> xr.Dataset:
    """Match the columns by name, and refuse data on which the parameters would not hold."""
    new = on_same_axes(new, fitted)
    for name in [*(family.columns or ["value"]), *covariates]:
        if name in new.variables and name in fitted.variables and name not in family.circular:
            called, unit = _quantity(new, name)
            # The family's own name for a column is as good as the one that it had.
            _require_same(_quantity(fitted, name), (called * (key(called) != key(name)), unit))
    zoned = {"converted_to" in each["time"].attrs for each in (fitted, new) if "time" in each}
    if "time" in covariates and len(zoned) > 1:
        warnings.warn(
            "Of the fitted times and these, only one set was passed with a zone and converted to "
            "UTC. Unless the other is in UTC too, the cycle is shifted.",
            stacklevel=6,
        )
    before, after = interval_of(fitted), interval_of(new)
    if before and after and not 0.9 < after / before < 1.1:
        raise ValueError(
            f"The model was fitted to rows {before.total_seconds():g} s apart, but these are "
            f"{after.total_seconds():g} s apart, so its parameters do not apply. Read the new data "
            f"with {argument('interval', f'{before.total_seconds():g}s')}."
        )
    usual = is_uneven(fitted) and is_uneven(new) and clock_interval(fitted)
    if usual and not 0.9 < clock_interval(new) / usual < 1.1:
        raise ValueError(
            "The model was fitted to a track with another interval, so its parameters do not "
            f"apply. Read the new data with {argument('interval', usual)}."
        )
    return new


def on_same_axes(new: xr.Dataset, first: xr.Dataset) -> xr.Dataset:
    """Give `new` the dimensions of `first`: its columns in order, or its principal components."""
    if "loadings" in new and "loadings" in first:
        return _projected(new, first)
    if "dimension" not in new.indexes or "dimension" not in first.indexes:
        return new
    wanted, found = ([str(name) for name in each["dimension"].values] for each in (first, new))
    keys = [key(name) for name in found]
    order = [
        found.index(name) if name in found else keys.index(key(name))
        for name in wanted
        if name in found or keys.count(key(name)) == 1
    ]
    if len(set(order)) < len(wanted):
        raise ValueError(
            f"The model takes the columns {listed(wanted)}, but these data have {listed(found)}. "
            "Give the same columns, under the same names."
        )
    for name, position in zip(wanted, order, strict=True):
        _require_same(split_unit(name), split_unit(found[position]))
    return new.isel(dimension=order).assign_coords(dimension=first["dimension"].values)


def require_columns(family: Family, found: Container[Any], data: Any, value: str = "value") -> None:
    """Refuse unless every column that the family needs was `found` among the names in `data`.

    `value` is what the user knows the variable of that name by.
    """
    needed = family.columns if isinstance(family, Streams) else family.columns[:1] or ("value",)
    absent = [value if name == "value" else name for name in needed if name not in found]
    if absent and isinstance(family, Streams):
        raise ValueError(
            f"The data have no column {absent[0]!r} for a stream, only {listed(data, 20)}. Pass "
            f"a table that has it, or read it with {argument('keep', absent[:1])}."
        )
    if absent:
        raise ValueError(
            f"{type(family).__name__} needs a column named {absent[0]!r}, but the data have "
            f"{listed(data, 20)}. Rename or select one; read_track makes steps and angles from "
            "positions, and StepAngle() fits them."
        )


def names_of_values(data: xr.Dataset) -> list[str]:
    """List what the columns that the variable `value` holds were called in their table."""
    if "value" not in data:
        return []
    if "dimension" in data["value"].dims or "dimension" in data.coords:
        return [str(name) for name in np.ravel(data["dimension"])]
    read = columns_read(data).get("values", [])
    return read if len(read) == 1 else [data["value"].attrs.get("long_name", "value")]


def _quantity(data: xr.Dataset, name: str) -> tuple[str, str]:
    """Give what a variable was called in its table, and its unit; "" where they are unknown."""
    attrs, read = data[name].attrs, columns_read(data).get("values", [])
    if name == "value" and "dimension" not in data.dims:
        name = names_of_values(data)[0]
    elif len(read) == 1 and key(read[0]) == key(attrs.get("long_name", "")):
        name = read[0]  # A Series of any name can stand for a family's first column.
    quantity, unit = split_unit(name)
    return "" if key(quantity) in _NAMELESS else quantity, attrs.get("units") or unit


def _require_same(fitted: tuple[str, str], new: tuple[str, str]) -> None:
    (name, unit), (new_name, new_unit) = fitted, new
    if name and new_name and key(name) != key(new_name):
        raise ValueError(
            f"The model was fitted to {name!r}, but these data are {new_name!r}. Give that "
            f"column or, if they are the same quantity, rename this one to {name!r}."
        )
    if unit and new_unit and unit != new_unit:
        raise ValueError(
            f"The model was fitted in {unit}, but these data are in {new_unit}. Convert their "
            f"{name or 'values'}."
        )


def _projected(new: xr.Dataset, first: xr.Dataset) -> xr.Dataset:
    """Score a recording on the principal components of another."""
    shared = [name for name in _AXES if name in new and name in first]
    if all(new[n].shape == first[n].shape and np.allclose(new[n], first[n]) for n in shared):
        return new
    if "cepstra" not in new or "mean_cepstrum" not in first:
        raise ValueError(
            "These recordings have different principal components, and one lacks what is needed to "
            "put it on the other's. Read both again with read_audio. If the model was fitted "
            "before version 0.2, fit it again too."
        )
    settings, own = (json.loads(each.attrs.get("analysis", "{}")) for each in (first, new))
    if differing := [name for name in settings if settings[name] != own.get(name)]:
        name = differing[0]
        raise ValueError(
            f"One recording was read with {settings[name]!r} as its {name}, and the other with "
            f"{own.get(name)!r}, so they cannot be compared. Read both with the same settings, and "
            "with a rate that both reach."
        )
    scores = (new["cepstra"] - first["mean_cepstrum"]).dot(first["loadings"], "coefficient")
    projected = new.drop_dims("dimension").assign({name: first[name] for name in _AXES})
    account = f"{new.attrs.get('account', '')}\n  Projected it on the first recording's components."
    projected["value"] = (scores.dims, scores.values, new["value"].attrs)
    return projected.assign_attrs(account=account)
