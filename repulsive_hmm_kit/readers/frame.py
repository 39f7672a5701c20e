"""A pandas table that is passed as data, read by the same steps as a file."""

from collections.abc import Sequence
from dataclasses import replace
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
from .sequences.kept import attributes_of, read_kept, with_duration, with_kept
from .sequences.roles import Roles, as_names, choose_roles
from .series import as_variable, find_values, headline
from .tables.column import Column
from .tables.numbers import holds_numbers, read_measurements, read_numbers
from .tables.table import Frame, Table, table_of
from .times.interval import Timing

_MOST_LOST = 0.05  # of the observed rows, unless the user calls a reader and sees its account


def read_frame(
    frame: Frame, family: Family, kept: Sequence[str], fitted: xr.Dataset | None
) -> xr.Dataset:
    """Read the family's columns and those that are `kept`, with any ids, times and labels.

    New data for a model are looked for under the names that its `fitted` data had.
    """
    if not frame.size:
        raise ValueError("The data are empty: there must be at least one row with a column.")
    table = table_of(frame, "The table")
    modelled = _modelled(table, frame, family, [] if fitted is None else names_of_values(fitted))
    carried = table.among(kept)
    if absent := [name for name in kept if name not in (*carried, "id", "time")]:
        raise ValueError(
            f"The table has no column {absent[0]!r} for a covariate. It has "
            f"{listed(table.names, 20)}."
        )
    _require_even(table, modelled)
    table.taken.update(column.name for column in modelled.values())
    table.carried.update(column.name for column in carried.values())
    try:
        return _read(table, frame, family, modelled, carried, fitted)
    except ValueError as error:
        values = f", values={[c.name for c in modelled.values()]}" * bool(modelled)
        raise ValueError(
            f"{error} To give a reader's arguments, pass rhk.read_series(table{values}, ...) in "
            "place of the table."
        ) from None


def _require_even(table: Table, modelled: dict[str, Column]) -> None:
    """Refuse the steps of an uneven track, whose rows may well look equally spaced."""
    if "step" in modelled and (column := table.get("duration")) and holds_numbers(column):
        durations = pd.Series(read_numbers(column))
        if (
            durations.isna().any()
            and durations.max() > 1.5 * durations.min()
            and table.get("clock")
        ):
            raise ValueError(
                "This table's steps differ in duration. Pass the Dataset that read_track gave, or "
                "read the table's positions with read_track."
            )


def _modelled(table: Table, frame: Frame, family: Family, before: list[str]) -> dict[str, Column]:
    """Find the columns that the family names, or else those that were fitted `before`."""
    known = table.among(before)
    if family.columns in ((), ("value",)) and before and len(known) == len(before):
        return dict(zip(family.columns or before, known.values(), strict=False))
    found = table.among(family.columns)
    if family.columns and not found and isinstance(frame, pd.Series):
        found = {family.columns[0]: table.columns[table.names[-1]]}
    if family.columns:
        require_columns(family, found, table.names, *before[:1])
    return found


def _read(
    table: Table,
    frame: Frame,
    family: Family,
    modelled: dict[str, Column],
    carried: dict[str, Column],
    fitted: xr.Dataset | None,
) -> xr.Dataset:
    account = Account()
    roles = _roles(table, {} if fitted is None else columns_read(fitted), modelled, account)
    modelled = modelled or _values(table, frame, family, roles, account)
    coded = {
        name: read_kept(_as_typed(name, modelled[name], fitted), roles, account)
        for name in [each.name for each in streams_of(family) if each.stream.support == "codes"]
    }
    numbers = [
        _codes(coded[n]) if n in coded else read_measurements(modelled[n], account)
        for n in modelled
    ]
    measured = np.column_stack(numbers)

    data, values = Rows(table, roles, measured, account, is_track=False).arrange(Timing(), None)
    _require_most(measured, values, account)
    source = data["source_row"].values
    if family.columns:
        for (name, column), own in zip(modelled.items(), values.T, strict=True):
            if name in coded:
                missing = "" if coded[name].dtype.kind == "U" else np.nan
                own = np.where(np.isnan(own), missing, coded[name][source])
            attrs = {key: text for key, text in attributes_of(column).items() if text != name}
            data[name] = ("row", own, attrs)
        # The map of the states needs the positions.
        carried |= {n: c for n in "xy" if (c := table.columns.get(n)) and holds_numbers(c)}
    else:
        data["value"] = as_variable(values, list(modelled.values()))
        if family.multivariate and len(modelled) == 1:
            data["value"] = data["value"].expand_dims(dimension=list(modelled), axis=1)
    carried = with_duration(carried, data, table, modelled.values())
    carried = {n: _as_typed(n, c, fitted) for n, c in carried.items() if n not in data.variables}
    changes = " ".join(account.sentences)
    data = _in_table_order(with_kept(data, carried, roles, account))

    columns = roles.chosen() | {"values": [column.name for column in modelled.values()]}
    data = account.attach(data, headline(data, values), table.name, columns, quiet=True)
    del data.attrs["source"]  # which would head the report
    if not np.array_equal(data["source_row"], np.arange(len(table))):
        data.attrs["changes"] = f"{roles_in_words(columns)} {changes}"
        data.attrs["table_rows"] = len(table)
    return data


def _roles(
    table: Table, before: dict[str, Any], modelled: dict[str, Column], account: Account
) -> Roles:
    """Give each role to the column that had it `before`, if the table has that column."""
    id, time, label = (
        names if names and all(map(table.get, as_names(names))) else None
        for names in (before.get("id"), before.get("time"), before.get("label", "label"))
    )
    if len(table.names) == 1 or table.get(label) in modelled.values():
        label = None
    return choose_roles(table, id, time, label, account)


def _values(
    table: Table, frame: Frame, family: Family, roles: Roles, account: Account
) -> dict[str, Column]:
    """Find the values among the columns, of which the index is none. True and false count too."""
    index = {str(name).strip() for name in frame.index.names if name not in pd.DataFrame(frame)}
    free = [column for column in table.free() if column.name not in index]
    numeric = [column.name for column in free if holds_numbers(column)]
    if len(numeric) == 1 and {column.name for column in free} <= table.carried:
        raise ValueError(
            f"Column {numeric[0]!r} is the only one to model, so it cannot be a covariate too."
        )
    truths = [c for c in free if pd.api.types.infer_dtype(c.cells) == "boolean"]
    found = find_values(table, free, roles, account, free if len(free) == 1 else truths)
    if len(found) > 1 and not family.multivariate:
        raise ValueError(
            f"{type(family).__name__} takes one column of values, but the table has "
            f"{list(found)}. Select one, or use MultivariateNormal()."
        )
    return found


def _as_typed(name: str, column: Column, fitted: xr.Dataset | None) -> Column:
    """A table states its types, so its text is a category even where it spells numbers."""
    was_numbers = fitted is not None and name in fitted and fitted[name].dtype.kind not in "OU"
    if was_numbers or pd.api.types.infer_dtype(column.cells) != "string":
        return column
    return replace(column, cells=column.cells.astype("category"))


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


def _in_table_order(data: xr.Dataset) -> xr.Dataset:
    """Put the ids in the table's own order if no row need then move, and else leave them sorted."""
    source, sequence = data["source_row"].values, data["sequence"].values
    order = np.argsort(source[np.searchsorted(sequence, sequence)], kind="stable")
    if (np.diff(source[order][source[order] >= 0]) <= 0).any():
        return data
    return data.isel(row=order).assign_coords(sequence=("row", pd.factorize(sequence[order])[0]))
