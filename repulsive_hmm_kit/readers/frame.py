"""A pandas table that is passed as data, read by the same steps as a file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..emissions.family import Family
from ..streams.family import streams_of
from ..support.categories import as_text
from ..support.wording import listed
from .files.account import Account, columns_read, roles_in_words
from .matching import names_of_values, require_columns
from .sequences.arrange import Rows
from .sequences.kept import attributes_of, with_kept
from .sequences.roles import as_names, choose_roles
from .series import as_variable, find_values, headline
from .tables import usual_names
from .tables.column import Column
from .tables.numbers import holds_numbers, read_measurements
from .tables.table import Table, table_of
from .times.interval import Timing

_MOST_LOST = 0.05  # of the observed rows, unless the user calls a reader and sees its account


def read_frame(
    frame: pd.DataFrame | pd.Series, family: Family, kept: Sequence[str], fitted: xr.Dataset | None
) -> xr.Dataset:
    """Read the family's columns and those that are `kept`, with any ids, times and labels.

    New data for a model are looked for under the names that its `fitted` data had.
    """
    if not frame.size:
        raise ValueError("The data are empty: there must be at least one row with a column.")
    table, before = table_of(frame, "The table"), {} if fitted is None else columns_read(fitted)
    modelled = _modelled(table, frame, family, [] if fitted is None else names_of_values(fitted))
    carried = {name: column for name in kept if (column := table.get(name))}
    if absent := [name for name in kept if name not in (*carried, "id", "time")]:
        raise ValueError(
            f"The table has no column {absent[0]!r} for a covariate. It has "
            f"{listed(table.names, 20)}."
        )
    table.taken.update(column.name for column in modelled.values())
    table.carried.update(column.name for column in carried.values())
    # A table states its types, so its text is a category even where it spells numbers.
    texts = {
        name
        for name, column in (carried | modelled).items()
        if pd.api.types.infer_dtype(column.cells) == "string"
        and (fitted is None or name not in fitted or fitted[name].dtype.kind in "OU")
    }
    try:
        return _read(table, frame, family, modelled, carried, texts, before)
    except ValueError as error:
        values = f", values={[c.name for c in modelled.values()]}" * bool(modelled)
        raise ValueError(
            f"{error} To give a reader's arguments, pass rhk.read_series(table{values}, ...) in "
            "place of the table."
        ) from None


def _modelled(
    table: Table, frame: pd.DataFrame | pd.Series, family: Family, before: list[str]
) -> dict[str, Column]:
    """Find the columns that the family names, or else those that were fitted `before`."""
    if not family.columns or family.columns == ("value",):
        known = {name: column for name in before if (column := table.get(name))}
        if known and len(known) == len(before):
            return dict(zip(family.columns or before, known.values(), strict=False))
    found = {name: column for name in family.columns if (column := table.get(name))}
    if family.columns and not found and isinstance(frame, pd.Series):
        found = {family.columns[0]: table.columns[table.names[-1]]}
    if family.columns:
        require_columns(family, found, table.names, *before[:1])
    return found


def _read(
    table: Table,
    frame: pd.DataFrame | pd.Series,
    family: Family,
    modelled: dict[str, Column],
    carried: dict[str, Column],
    texts: set[str],
    before: dict[str, Any],
) -> xr.Dataset:
    account = Account()
    id, time, label = (
        names if names and all(map(table.get, as_names(names))) else None
        for names in (before.get("id"), before.get("time"), before.get("label", "label"))
    )
    if len(table.names) == 1 or table.get(label) in modelled.values():
        label = None
    roles = choose_roles(table, id, time, label, usual_names.SERIES_ID)
    if not modelled:
        modelled = {column.name: column for column in _values(table, frame, family, account)}
    coded = {s.name: modelled[s.name] for s in streams_of(family) if s.stream.support == "codes"}
    whole = xr.Dataset(coords={"source_row": ("row", np.arange(len(table)))})
    whole = with_kept(whole, coded, roles, Account(), texts)
    measured = np.column_stack(
        [
            _codes(whole[n].values) if n in coded else read_measurements(c)
            for n, c in modelled.items()
        ]
    )

    data, values = Rows(table, roles, measured, account, is_track=False).arrange(Timing())
    _require_most(measured, values, account)
    source = data["source_row"].values
    order = _table_order(source, data["sequence"].values)
    is_changed = not np.array_equal(source[order], np.arange(len(table)))
    if not family.columns:
        data["value"] = as_variable(values, list(modelled.values()))
        if family.multivariate and len(modelled) == 1:
            data["value"] = data["value"].expand_dims(dimension=list(modelled), axis=1)
    for k, (name, column) in enumerate(modelled.items() if family.columns else ()):
        attrs = {key: text for key, text in attributes_of(column).items() if text != name}
        own = whole[name].values[source] if name in coded else values[:, k]
        missing = "" if own.dtype.kind == "U" else np.nan
        data[name] = ("row", np.where(np.isnan(values[:, k]), missing, own), attrs)
    if family.columns:  # The map of the states needs them.
        carried |= {n: c for n in "xy" if (c := table.columns.get(n)) and holds_numbers(c)}
    carried = {name: column for name, column in carried.items() if name not in data.variables}
    changes = " ".join(account.sentences)
    data = with_kept(data, carried, roles, account, texts).isel(row=order)
    data["sequence"] = ("row", pd.factorize(data["sequence"].values)[0])
    if any(c.cells.dtype.kind == "M" and pd.DatetimeIndex(c.cells[:1]).tz for c in roles.time):
        data["time"].attrs["converted_to"] = "UTC"

    columns = roles.chosen() | {"values": [column.name for column in modelled.values()]}
    data = account.attach(data, headline(data, values), table.name, columns, quiet=True)
    del data.attrs["source"]  # which would head the report
    if is_changed:
        data.attrs["changes"] = f"{roles_in_words(columns)} {changes}"
    return data


def _values(
    table: Table, frame: pd.DataFrame | pd.Series, family: Family, account: Account
) -> list[Column]:
    """Find the values among the columns, of which the index is none. True and false count too."""
    own = table.names[-(frame.shape[1] if frame.ndim == 2 else 1) :]
    free = [column for column in table.free() if column.name in own]
    numeric = [column.name for column in free if holds_numbers(column)]
    if len(numeric) == 1 and {column.name for column in free} <= table.carried:
        raise ValueError(
            f"Column {numeric[0]!r} is the only one to model, so it cannot be a covariate too."
        )
    truths = [c for c in free if pd.api.types.infer_dtype(c.cells) == "boolean"]
    found = find_values(table, free, account, truths or free[: len(free) == 1])
    if len(found) > 1 and not family.multivariate:
        raise ValueError(
            f"{type(family).__name__} takes one column of values, but the table has "
            f"{[column.name for column in found]}. Select one, or use MultivariateNormal()."
        )
    return found


def _codes(values: np.ndarray) -> np.ndarray:
    texts = as_text(values)
    return np.where(texts == "", np.nan, pd.factorize(texts)[0])


def _require_most(before: np.ndarray, after: np.ndarray, account: Account) -> None:
    observed, left = ((~np.isnan(each)).any(axis=1).sum() for each in (before, after))
    if observed - left > max(2, _MOST_LOST * observed):
        raise ValueError(
            f"Only {left:,} of the table's {observed:,} observed rows could be fitted. "
            f"{' '.join(account.sentences)} If that is right, read_series does it. If the rows are "
            "equally spaced as they stand, give it time=False."
        )


def _table_order(source: np.ndarray, sequence: np.ndarray) -> np.ndarray:
    """Put the ids in the table's own order if no row need then move, and else leave them sorted."""
    order = np.argsort(source[np.searchsorted(sequence, sequence)], kind="stable")
    is_in_place = (np.diff(source[order][source[order] >= 0]) > 0).all()
    return order if is_in_place else np.arange(len(source))
