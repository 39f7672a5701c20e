"""Whatever the user passes as data, turned into one checked form."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..covariates.columns import tamed
from ..covariates.given import columns_for, parts_in
from ..covariates.terms import Covariate
from ..emissions.family import BadValue, Family
from ..emissions.step_angle import StepAngle
from ..readers.frame import read_frame
from ..readers.matching import in_terms_of, names_of_values, on_same_axes, require_columns
from ..streams.categorical import Categorical
from ..streams.family import Streams, covariates_of, streams_of
from ..support.categories import as_text, categories_in, codes_of
from ..support.spelling import argument
from ..support.uneven import is_uneven
from ..support.wording import listed
from .uneven import values_to_model

_LARGEST = 1e100  # Squares of larger values come near overflow.
_MOST_CATEGORIES = 50
_FEWEST_ZEROS = 5


@dataclass(frozen=True)
class Observations:
    """Sequences laid end to end.

    Attributes
    ----------
    values
        Shaped (row,), (row, column) or (row, frame, dimension), as the family takes them. Uneven
        steps are scaled to one interval.
    starts
        The first row of each sequence, then the number of rows.
    source
        The table or Dataset that they came from, along `row`, if there was one.
    """

    values: np.ndarray
    starts: np.ndarray
    source: xr.Dataset | None = None

    @property
    def is_observed(self) -> np.ndarray:
        """Whether each time point holds any value."""
        return (~np.isnan(self.values)).reshape(len(self.values), -1).any(axis=1)

    @cached_property
    def n_observed(self) -> int:
        """The number of time points that hold any value."""
        return int(self.is_observed.sum())

    @property
    def individuals(self) -> np.ndarray:
        """The number of each row's id or, without ids, of its sequence."""
        if self.source is not None and "id" in self.source.variables:
            return pd.factorize(np.broadcast_to(self.source["id"].values, len(self.values)))[0]
        return np.repeat(np.arange(self.starts.size - 1), np.diff(self.starts))

    def to_dataset(self, family: Family) -> xr.Dataset:
        """Return the observations as a reader would, with all that their source carried."""
        dataset = xr.Dataset() if self.source is None else self.source.copy(deep=True)
        if family.columns:
            for name, column in zip(family.columns, self.values.T, strict=True):
                if name not in dataset:
                    dataset[name] = ("row", _spelt(column, categories_of(family, name)))
        elif "value" not in dataset:
            dims = ("row", "frame", "dimension")[: self.values.ndim]
            dataset["value"] = (dims, self.values.copy())
        lengths = np.diff(self.starts)
        return dataset.assign_coords(sequence=("row", np.repeat(np.arange(lengths.size), lengths)))


def categories_of(family: Family, column: str) -> tuple[str, ...] | None:
    """Return the categories that a column's values count, if the family has settled any."""
    stream = family.streams[column] if isinstance(family, Streams) else None
    return getattr(stream, "categories", None)


def _spelt(values: np.ndarray, categories: tuple[str, ...] | None) -> np.ndarray:
    if categories is None:
        return values.copy()
    return np.array([*categories, ""])[np.nan_to_num(values, nan=-1).astype(int)]


def with_categories(family: Family, observations: Observations) -> Family:
    """Give each `Categorical` stream the categories by which `observe` has counted its values."""
    if not isinstance(family, Streams):
        return family
    assert observations.source is not None
    streams = dict(family.streams)
    for name, stream in streams.items():
        if isinstance(stream, Categorical) and stream.categories is None:
            found = categories_in(as_text(observations.source[name].values))
            if not 1 < len(found) <= _MOST_CATEGORIES:
                raise ValueError(
                    f"Column {name!r} has {len(found):,} different values, and Categorical needs 2 "
                    f"to {_MOST_CATEGORIES}. Check that it is the right column, or give "
                    "categories=."
                )
            streams[name] = replace(stream, categories=found)
    return replace(family, streams=streams)


def as_given(
    data: Any, family: Family, kept: Sequence[str] = (), fitted: xr.Dataset | None = None
) -> Observations:
    """Do the first part of `observe`, which changes and checks no value."""
    if isinstance(data, str | os.PathLike):
        raise TypeError(
            "data must be numbers, not a file name. Read the file first, with read_track, "
            "read_series or read_audio."
        )
    kept = list(dict.fromkeys([*kept, *columns_for(covariates_of(family))]))
    if isinstance(data, list | tuple) and _lists_sequences(data, family):
        parts = [_prepared(each, family, kept, fitted) for each in data]
        named = [each for each in parts if isinstance(each, xr.Dataset)]
        parts = [on_same_axes(p, named[0]) if isinstance(p, xr.Dataset) else p for p in parts]
        return _joined([_observe_one(each, family) for each in parts], family)
    return _observe_one(_prepared(data, family, kept, fitted), family)


def observe(
    data: Any, family: Family, kept: Sequence[str] = (), fitted: xr.Dataset | None = None
) -> Observations:
    """Check `data` against `family`, and return them with the columns that are to be `kept`.

    If they are new data for a model, they are matched to those that it was `fitted` to.
    """
    observations = as_given(data, family, kept, fitted)
    if (source := observations.source) is not None and is_uneven(source):
        own = observations.values, source, observations.starts, family, fitted is not None
        observations = replace(observations, values=values_to_model(*own))
    if fitted is not None:
        observations = _without_unseen_zeros(observations, family, fitted)
    values = observations.values
    if not values.size:
        raise ValueError("The data are empty: there must be at least one row with a column.")
    try:
        if (huge := np.abs(values) > _LARGEST).any():
            rule = "Values must be finite, not infinite or beyond 1e100."
            raise BadValue(huge, f"{rule} Mark missing ones with NaN.")
        family.check(values)
    except BadValue as bad:
        raise ValueError(f"{_describe(bad.offending, observations, family)} {bad}") from None
    return observations


def observe_with(
    covariates: Sequence[Covariate], data: Any, family: Family, fitted: xr.Dataset | None = None
) -> Observations:
    """`observe` data with the switching's covariates, and set aside the wild values of any."""
    observations = observe(data, family, columns_for(covariates), fitted)
    parts = parts_in([*covariates, *covariates_of(family)])
    return replace(observations, source=tamed(parts, observations, fitted))


def _without_unseen_zeros(new: Observations, family: Family, fitted: xr.Dataset) -> Observations:
    """Take a zero for a very small value, if the fit saw too few to learn which states have any."""
    positive = [each.name for each in streams_of(family) if each.stream.support == "positive"]
    values = new.values.copy()
    for name in ["step"] if isinstance(family, StepAngle) else positive:
        old, own = fitted[name].values, values[:, family.columns.index(name)]
        if (old == 0).sum() < _FEWEST_ZEROS and (old > 0).any():
            own[own == 0] = np.quantile(old[old > 0], 0.01)
    if np.array_equal(values, new.values, equal_nan=True):
        return new
    return Observations(values, new.starts, new.to_dataset(family))


def _describe(offending: np.ndarray, observations: Observations, family: Family) -> str:
    """Name the first offending value and its place."""
    index = tuple(np.argwhere(offending)[0])
    starts, source = observations.starts, observations.source
    place = f"row {index[0]}"
    if starts.size > 2:
        sequence = np.searchsorted(starts, index[0], side="right") - 1
        within = f"row {index[0] - starts[sequence]} of sequence {sequence}"
        place = within if source is None else f"{place} ({within})"
    if source is not None and "id" in source.variables:
        place += f", id {str(source['id'].values[index[0]])!r}"
    if source is not None and "source_row" in source.variables:
        position = int(source["source_row"][index[0]])
        place += f", position {position} in its table" * (position != int(index[0]))
    if family.columns and len(index) == 2:
        place += f", column {family.columns[index[1]]!r}"
    elif len(index) == 3:
        place += f", frame {index[1]}, column {index[2]}"
    others = int(offending.sum()) - 1
    value = np.ravel(observations.values[index])[0]
    more = f", and {others:,} more like it" if others else ""
    return f"The data hold {value:g} at {place} (counting from 0){more}."


def _lists_sequences(data: list | tuple, family: Family) -> bool:
    """Tell a list of sequences from one sequence written as a list of rows."""
    if not data or not all(hasattr(item, "__len__") and not isinstance(item, str) for item in data):
        return False
    if not (family.columns or family.multivariate):
        if len(data) > 1 and all(isinstance(i, list | tuple) and len(i) == 1 for i in data):
            raise ValueError(
                "The data are a list of one-item lists, which could be one sequence or many. "
                "Pass a flat list for one sequence, or a list of arrays for several."
            )
        return True
    if all(isinstance(item, list | tuple) for item in data):
        nested = any(len(item) and np.iterable(item[0]) for item in data)
        return nested or bool(family.columns and {len(i) for i in data} != {len(family.columns)})
    if all(isinstance(item, np.ndarray) and item.ndim == 1 for item in data):
        return not family.multivariate
    return True


def _along_rows(dataset: xr.Dataset) -> xr.Dataset:
    """Repeat for each row what is said once of a whole sequence, such as an animal's mass."""
    rows = {"row": dataset.sizes["row"]}
    single = {name: each for name, each in dataset.variables.items() if not each.ndim}
    return dataset.assign({name: each.set_dims(rows).copy() for name, each in single.items()})


def _end_to_end(datasets: list[xr.Dataset]) -> xr.Dataset:
    """Join the variables that all have, and all their accounts."""
    common = set.intersection(*(set(dataset.variables) for dataset in datasets))
    for name in common:
        units = sorted({str(each[name].attrs.get("units") or "") for each in datasets} - {""})
        if len(units) > 1:
            raise ValueError(f"The sequences have {name!r} in {listed(units)}. Use one unit.")
    datasets = [dataset.drop_vars(set(dataset.variables) - common) for dataset in datasets]
    whole = xr.concat(
        datasets, "row", "minimal", "minimal", compat="override", combine_attrs="drop_conflicts"
    )
    for name in ("account", "doubts"):
        if texts := [each.attrs[name] for each in datasets if name in each.attrs]:
            whole.attrs[name] = "\n".join(dict.fromkeys(texts))
    return whole


def _joined(parts: list[Observations], family: Family) -> Observations:
    for number, part in enumerate(parts):
        if not len(part.values):
            raise ValueError(f"Sequence {number} (counting from 0) is empty. Leave it out.")
        if part.values.shape[1:] != parts[0].values.shape[1:]:
            raise ValueError(
                f"Sequence {number} has rows of shape {part.values.shape[1:]}, but sequence 0 has "
                f"{parts[0].values.shape[1:]}. Give all the same columns, and pad frames with NaN."
            )
    if len({is_uneven(part.source) for part in parts}) > 1:
        raise ValueError(
            "Only some of these tracks were read with steps of any duration. Read them in one "
            f"call, or give each the same {argument('interval')} and {argument('uneven', True)}."
        )
    lengths = np.concatenate([np.diff(part.starts) for part in parts])
    values, source = np.concatenate([part.values for part in parts]), None
    if all(part.source is not None for part in parts):
        source = _end_to_end([_along_rows(part.to_dataset(family)) for part in parts])
        if isinstance(family, Streams):  # Categories are counted over them all.
            values = _columns(source, family)
    return Observations(values, np.cumsum([0, *lengths]), source)


def _prepared(
    data: Any, family: Family, kept: Sequence[str], fitted: xr.Dataset | None
) -> xr.Dataset | np.ndarray:
    """Give one of the user's pieces of data as an array, or as a Dataset along `row`."""
    if isinstance(data, Mapping) and not isinstance(data, xr.Dataset):
        data = pd.DataFrame(data)
    elif isinstance(data, xr.DataArray) and "row" in data.dims:
        if not family.columns or data.ndim == 1:
            data = data.to_dataset(name=family.columns[0] if family.columns else "value")
    elif isinstance(data, xr.Dataset) and "row" not in data.dims and len(data.dims) == 1:
        data = data.to_dataframe()
    if isinstance(data, pd.DataFrame | pd.Series):
        data = read_frame(data, family, kept, fitted)
    elif not isinstance(data, xr.Dataset):
        values = _shaped(as_numbers(data, "The data"), family)
        if not isinstance(family, Streams):
            return values
        data = xr.Dataset({name: ("row", values[:, k]) for k, name in enumerate(family.columns)})
    if "row" not in data.dims:
        raise ValueError(f"A Dataset must run along 'row', but this has {list(data.dims)}.")
    if isinstance(family, Streams) or (family.columns and family.columns[0] not in data):
        data = _with_named_columns(data, family)
    return data if fitted is None else in_terms_of(data, fitted, family, kept)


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


def _shaped(array: np.ndarray, family: Family) -> np.ndarray:
    if family.multivariate:
        if array.ndim in (2, 3):
            return array if array.ndim == 3 else array[:, None, :]
        wanted = "(time, dimension) or (time, frame, dimension). For one column use Normal()"
    elif family.columns:
        if array.ndim == 2 and array.shape[1] == len(family.columns):
            return array
        is_one = array.ndim == 1 or array.shape[1:] == (1,)
        if is_one and len(streams_of(family)) < 2:
            absent = np.full((len(array), len(family.columns) - 1), np.nan)
            return np.column_stack([array, absent])
        wanted = f"(time, {len(family.columns)}), with columns {' and '.join(family.columns)}"
    else:
        if array.ndim == 1 or array.shape[1:] == (1,):
            return array.ravel()
        wanted = (
            "(time,). Pass several sequences as a list of arrays, and fit several columns with "
            "MultivariateNormal()"
        )
    raise ValueError(
        f"The data have shape {array.shape}, but {type(family).__name__} takes shape {wanted}."
    )


def _with_named_columns(dataset: xr.Dataset, family: Family) -> xr.Dataset:
    """Give the columns that `read_series` holds in `value` their own names."""
    if "value" not in dataset or "value" in family.columns or "frame" in dataset.dims:
        return dataset
    value = dataset["value"]
    if "dimension" in value.dims:
        found = {str(n): value.sel(dimension=n, drop=True) for n in value["dimension"].values}
        if not isinstance(family, Streams):  # "Step" and "Angle" serve too, as in a DataFrame.
            found = {name.lower(): each for name, each in found.items()}
    else:
        called = (*names_of_values(dataset), value.attrs.get("long_name"))
        found = {name: value for name in family.columns if name in called}
    named = dataset.assign({name: each for name, each in found.items() if name not in dataset})
    return named.drop_vars(["value", "dimension"], errors="ignore") if found else dataset


def _columns(dataset: xr.Dataset, family: Family) -> np.ndarray:
    """Return the family's columns, with a category as its place among the categories."""
    coded = [each.name for each in streams_of(family) if isinstance(each.stream, Categorical)]
    absent, columns = np.full(dataset.sizes["row"], np.nan), []
    for name in family.columns:
        if name not in coded:
            columns.append(as_numbers(dataset.get(name, absent), repr(name)))
            continue
        texts = as_text(dataset[name].values)
        categories = categories_of(family, name) or categories_in(texts)
        columns.append(codes := codes_of(dataset[name].values, categories))
        if (codes < 0).any():
            raise ValueError(
                f"Column {name!r} holds {str(texts[codes < 0][0])!r}, but its categories are "
                f"{listed(categories)}. Add it to categories=, or mark it as missing."
            )
    return _shaped(np.column_stack(columns), family)


def _observe_one(dataset: xr.Dataset | np.ndarray, family: Family) -> Observations:
    if isinstance(dataset, np.ndarray):
        return Observations(dataset, np.array([0, len(dataset)]))
    require_columns(family, dataset.data_vars, dataset.data_vars)
    # A recording's coefficients are six times the size of its scores, and too many to save.
    dataset = dataset.drop_vars(["cepstra"] * ("loadings" in dataset), errors="ignore")
    dataset = dataset.transpose("row", ...)
    n_rows = dataset.sizes["row"]
    if family.columns:
        values = _columns(dataset, family)
    else:
        values = _shaped(as_numbers(dataset["value"], "The values"), family)

    begins = np.arange(n_rows) == 0
    for name in ("sequence", "id"):
        if name in dataset.variables:
            keys = np.broadcast_to(dataset[name].values, n_rows)
            begins[1:] |= keys[1:] != keys[:-1]
    starts = np.append(np.flatnonzero(begins), n_rows)
    _check_order(dataset, starts)
    return Observations(values, starts, dataset)


def _check_order(dataset: xr.Dataset, starts: np.ndarray) -> None:
    """Refuse rows that are interleaved or out of time order: they would fit without complaint."""
    if "id" in dataset.variables and "sequence" not in dataset.variables:
        ids = np.broadcast_to(dataset["id"].values, dataset.sizes["row"])[starts[:-1]]
        if (again := pd.Index(ids).duplicated()).any():
            raise ValueError(
                f"id {str(ids[again][0])!r} starts again at row {starts[:-1][again][0]} (counting "
                "from 0), after rows of another id. Sort the table by id and time."
            )
    time = dataset.variables.get("time")
    if time is not None and time.dims == ("row",) and time.dtype.kind in "iufM":
        backwards = np.setdiff1d(np.flatnonzero(time.values[1:] < time.values[:-1]) + 1, starts)
        if backwards.size:
            raise ValueError(
                f"Time runs backwards at row {backwards[0]} (counting from 0). Sort the table by "
                "id and time, or read it with read_track or read_series, which do."
            )


def by_column(values: np.ndarray) -> np.ndarray:
    """View any family's values as (row, frame, column)."""
    return values if values.ndim == 3 else values.reshape(len(values), 1, -1)
