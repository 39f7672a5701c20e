"""Find the rows of some data in a user's table."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ..support.categories import as_text, codes_of
from ..support.names import is_taken
from ..support.times import as_seconds
from .files.account import Account, columns_read
from .matching import names_of_values
from .sequences.roles import as_names
from .tables import usual_names
from .tables.column import Column
from .tables.numbers import read_numbers
from .tables.table import Table, table_of
from .times.schedule import nearest_in_time
from .times.time_columns import find_time_columns, read_times

Ids = tuple[np.ndarray, np.ndarray]  # of the data's rows, and of the table's
Measured = list[tuple[np.ndarray, Column | None]]


def rows_in(beside: pd.DataFrame, data: xr.Dataset) -> np.ndarray:
    """Give the position in `beside` of each row of `data`, or -1 for a gap that it lacks.

    Rows are matched by id and time, and otherwise by position. Either way their values must agree.
    """
    if not isinstance(beside, pd.DataFrame):
        raise TypeError("beside must be a DataFrame. Read the file with pandas.read_csv first.")
    table = table_of(beside, "beside")
    measured = [each for each in _measured(data, table) if _known(each[0]).any()]
    ids = _ids(data, table)
    source = np.asarray(data.get("source_row", np.arange(data.sizes["row"])))
    observed = np.any([_known(values) for values, _ in measured] or [source >= 0], axis=0)
    matches = [] if ids is None else list(_by_time(data, table, ids, measured, observed))
    is_timed = bool(matches)
    for rows in matches or [np.where(source < len(table), source, -1)]:
        found = rows >= 0
        if (lacking := observed & ~found).any():
            fault = f"it lacks {lacking.sum():,} of their {observed.sum():,} observed rows"
        elif not pd.Index(rows[found]).is_unique:
            fault = "they come from several tables, and lack ids and times that tell those apart"
        elif ids is not None and (ids[0] != ids[1][rows])[observed & found].any():
            fault = "its ids differ from theirs"
        elif differing := [c for v, c in measured if c and not _agrees(v, c, rows)]:
            fault = f"the values in its column {differing[0].name!r} are not theirs"
        elif is_timed or any(
            own or _agrees(values, column, rows)
            for values, own in measured
            for column in table.columns.values()
        ):
            return rows
        else:
            fault = "it has neither their times nor their values, by which to check its order"
    raise ValueError(
        f"These results cannot be matched to the {len(table):,} rows of beside: {fault}. Pass the "
        "whole table that the data were read from, and if it has no times, keep its order."
    )


def _measured(data: xr.Dataset, table: Table) -> Measured:
    """List the data's values, each with the table's column of the same name if it has one."""
    read = columns_read(data)
    if "x" in read:
        return [(data[axis].values, table.get(read[axis])) for axis in "xy" if axis in data]
    if names := names_of_values(data):
        frames = data["value"].values.reshape(data.sizes["row"], -1, len(names))
        return [(frames[:, 0, k], table.get(name)) for k, name in enumerate(names)]
    own = [str(n) for n, v in data.items() if v.dims == ("row",) and not is_taken(str(n))]
    modelled = json.loads(data.attrs.get("modelled", "{}")).get("columns", own)
    return [(data[name].values, table.get(name)) for name in own if name in modelled]


def _known(values: np.ndarray) -> np.ndarray:
    return ~np.isnan(values) if values.dtype.kind == "f" else as_text(values) != ""


def _ids(data: xr.Dataset, table: Table) -> Ids | None:
    """Number the ids of the data and of the table alike; None if only the data have several."""
    ids = np.broadcast_to(data.get("id", ""), data.sizes["row"])
    own, names = pd.factorize(as_text(ids))
    column = table.get(columns_read(data).get("id", "id")) or table.find(usual_names.ID, "id")
    if column is None or "id" not in data.variables:
        return (own, np.zeros(len(table), int)) if len(names) == 1 else None
    cells = column.cells if column.cells.dtype.kind in "fiub" else column.names(Account())
    return own, np.nan_to_num(codes_of(cells, names.tolist()), nan=-1).astype(int)


def _readings(columns: list[Column]) -> Iterator[np.ndarray]:
    """Yield the table's times, or where day and month are in doubt, each way to read them."""
    for order in (None, "dmy", "mdy", "ymd"):
        with suppress(ValueError):
            spelt = [replace(c, form=replace(c.form, date_order=order)) for c in columns]
            yield read_times(spelt, Account())
            if order is None:
                return


def _by_time(
    data: xr.Dataset, table: Table, ids: Ids, measured: Measured, observed: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the table's row for each id and time, unless they do not tell the rows apart."""
    if "time" not in data.variables or data["time"].dims != ("row",):
        return
    names = as_names(columns_read(data).get("time"))
    columns = list(table.among(names).values())
    if not columns or len(columns) < len(names):
        columns = find_time_columns(table)
    own = data["time"].values
    due = as_seconds(own)
    ours = pd.DataFrame({"id": ids[0], "at": due}).dropna()
    if not columns or ours.duplicated().any():
        return
    interval = np.nan_to_num(ours.groupby("id")["at"].diff().abs().median(), nan=1)
    source = np.asarray(data.get("source_row", np.arange(len(own))))
    checked = [(values, column) for values, column in measured if column]
    # A time may be well off if values confirm its row, or if it is that of a failed fix.
    slack = interval * np.where((source >= 0) & (~observed | bool(checked)), 1 / 3, 0.01)
    for times in _readings(columns):
        if (times.dtype.kind == "M") != (own.dtype.kind == "M"):
            continue
        at = as_seconds(times)
        row = nearest_in_time((at, ids[1]), (due, ids[0]))
        off = np.abs(at - due[row])
        position = np.flatnonzero((row >= 0) & (off <= slack[row]))
        row, off = row[position], off[position]
        if not (checked or ids[1].any() or pd.Index(row[observed[row]]).is_unique):
            continue
        # Of rows with one time, take that with the data's values, and then the one that was read.
        unlike = sum(~_close(values[row], column.at(position)) for values, column in checked)
        best = np.lexsort((position != source[row], off, unlike + 0 * row))
        found, first = np.unique(row[best], return_index=True)
        rows = np.full(len(own), -1)
        rows[found] = position[best][first]
        yield rows


def _numbers(column: Column) -> np.ndarray:
    """Read a column whose decimal mark, and whose words for missing, are no longer known."""
    with suppress(ValueError):
        return read_numbers(column)
    return pd.to_numeric(pd.Series(column.text).str.replace(",", "."), errors="coerce").to_numpy()


def _close(values: np.ndarray, column: Column) -> np.ndarray:
    if values.dtype.kind != "f":
        codes, names = pd.factorize(as_text(values))
        return np.asarray(codes == codes_of(column.names(Account()), names.tolist()))
    numbers = _numbers(column)
    if not (numbers < 0).any():  # A coordinate's sign may stand in a column of its own.
        values = np.abs(values)
    return np.isclose(values, numbers, rtol=1e-9, atol=0)


def _agrees(values: np.ndarray, column: Column, rows: np.ndarray) -> bool:
    """Say whether the column holds the values at `rows`, if only rounded or on another scale."""
    known = _known(values) & (rows >= 0)
    values, column = values[known], column.at(rows[known])
    if _close(values, column).all():
        return True
    if values.dtype.kind != "f":
        return False
    numbers = _numbers(column)
    rises = np.diff(numbers[np.lexsort((numbers, values))])
    return bool((rises >= 0).all() and rises.any() and np.ptp(values))
