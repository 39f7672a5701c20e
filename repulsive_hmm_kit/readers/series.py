"""Read a table of measurements as one or more time series."""

from collections.abc import Container, Sequence
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from ..support.spelling import argument
from ..support.wording import counted, listed
from .files.account import Account
from .files.advice import advising
from .sequences.arrange import Rows
from .sequences.kept import Keep, attributes_of, choose_kept, with_duration, with_kept
from .sequences.roles import IdChoice, Roles, TimeChoice, as_names, choose_roles
from .tables import usual_names
from .tables.cells import is_number
from .tables.column import Column, Format, key
from .tables.numbers import holds_numbers, holds_truths, is_counter, read_measurements, read_numbers
from .tables.table import UNNAMED, Source, Table, read_table
from .times.interval import Timing
from .times.timeline import Duration

_FEWEST_COUNTED = 8  # rises, by which a column of any name is known to count


@advising
def read_series(
    source: Source,
    *,
    values: str | Sequence[str] | None = None,
    id: IdChoice = None,
    time: TimeChoice = None,
    label: str | None = None,
    keep: Keep = None,
    interval: Duration | None = None,
    tolerance: Duration | None = None,
    max_gap: Duration | None = None,
    events: bool | None = None,
    screen: bool = True,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: Sequence[str | float] | None = None,
    encoding: str | None = None,
    header: int | Literal[False] | None = None,
    sheet: str | None = None,
    quiet: bool = False,
) -> xr.Dataset:
    """Read one or more columns of measurements as sequences with equal time steps.

    Parameters
    ----------
    source : path, binary file, DataFrame or Series
        Delimited text (also compressed), an xlsx workbook, R data or Parquet.
    values : str or list of str, optional
        The columns to model. By default, every column of numbers that has no other role.
    id : str or False, optional
        The column that tells the series apart. False takes all rows to be one series.
    time : str, list of str or False, optional
        The column of times, or several, such as ``["date", "hour"]``. False takes the rows
        to be equally spaced, in the order given.
    label : str, optional
        A column of known states to carry along; by default any that is called "label".
    keep : str or list of str, optional
        Further columns to carry along, for `covariates=` or `Streams`. Gaps are left missing.
    interval, tolerance, max_gap : str, timedelta or float, optional
        The schedule, as for `read_track`. Monthly and yearly dates are counted in months.
    events : bool, optional
        Whether each row is an event, such as a dive or a bout, in place of a reading on a schedule.
        All are then kept, in order of time, and only a `max_gap` that you give breaks a sequence.
        By default they are if the times are irregular and a column's name speaks of dives, bouts or
        durations.
    screen : bool
        Count codes such as -9999 as missing, and merge categories that differ only in spelling.
        False takes the values as they stand.
    date_order, decimal, missing, encoding, header, sheet : optional
        How the file is written, as for `read_track`.
    quiet : bool
        Do not print the account of what was done. It is kept in ``attrs["account"]``.

    Returns
    -------
    xarray.Dataset
        ``value`` along ``row`` and, for several columns, ``dimension``; any ``label`` and kept
        columns; and the coordinates ``sequence``, ``source_row`` (the position in the table, -1 for
        a filled row) and, where known, ``id`` and ``time``.

    Raises
    ------
    ValueError
        If the file is faulty, ambiguous, irregular in time or beyond the limits on size.
    """
    account = Account()
    form = Format(sheet, header, encoding, decimal, date_order, missing, screen)
    table = read_table(source, form, account)
    chosen = [table.named(name, "values") for name in as_names(values)]
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"{argument('values', values)} names a column twice. Name each once.")
    kept = choose_kept(table, keep, ("value",))
    unclaimed = [c.name for c in table.free() if key(c.name) == "label" and c.name not in kept]
    if label is None and unclaimed and len(table.names) > 1:  # Known behaviours must not be fitted.
        label = unclaimed[0]
    roles = choose_roles(table, id, time, label, account)
    chosen = chosen or list(find_values(table, table.free(), roles, account).values())
    measured = np.column_stack([_read_values(column, account) for column in chosen])

    rows = Rows(table, roles, measured, account, is_track=False)
    series, arranged = rows.arrange(Timing(interval, tolerance, max_gap), events)
    series["value"] = as_variable(arranged, chosen)
    series = with_kept(series, with_duration(kept, series, table, chosen), roles, account)

    columns = roles.chosen() | {"values": [column.name for column in chosen]}
    return account.attach(series, headline(series, arranged), table.name, columns, quiet)


def headline(series: xr.Dataset, values: np.ndarray) -> str:
    """Count the rows, the sequences and the missing values."""
    sequences = counted(int(series["sequence"][-1]) + 1, "sequence")
    missing = counted(np.isnan(values).sum(), "missing value")
    return f"{counted(len(values), 'row')} in {sequences}, with {missing}."


def find_values(
    table: Table, free: list[Column], roles: Roles, account: Account, also: Container[Column] = ()
) -> dict[str, Column]:
    """Take the `free` columns of numbers, but for those that count the rows or repeat the time."""
    free = [column for column in free if column.name not in table.carried]
    is_alone = len(table.names) == 1 and any(
        holds_truths(c) or any(map(is_number, c.sample)) for c in free
    )
    found = [c for c in free if is_alone or c in also or holds_numbers(c)]
    found = [c for c in found if not isinstance(c.cells.dtype, pd.CategoricalDtype)]
    groups = roles.id.coded[0] if roles.id else None
    found = [column for column in found if not _is_bookkeeping(column, groups)] or found
    if not found:
        raise ValueError(
            f"{table.name} has no column of numbers left to model. Give {argument('values')} one "
            f"of {listed(table.names, 40)}. To model categories, name their column in a stream, "
            "as in rhk.Streams({'posture': rhk.streams.Categorical()})."
        )
    if unused := [column.name for column in free if column not in found and column.sample]:
        account.say(f"Left out {listed(unused)}.")
    return {column.name: column for column in found}


def _is_bookkeeping(column: Column, groups: np.ndarray | None) -> bool:
    """Recognise ids, parts of a time, constants, and numbers that count rows or dives."""
    name = key(column.name)
    if name in usual_names.HOUR and holds_numbers(column):  # "HR" may be a heart rate.
        return bool(np.nanmax(read_numbers(column)) <= 24)
    if name in usual_names.NO_MEASUREMENT or usual_names.ID_WORD.search(column.name):
        return True
    is_constant = len(set(column.sample)) == 1 and column.coded[1].size == 1
    if is_constant and len(column.cells) > _FEWEST_COUNTED:
        return True
    if column.name == f"{UNNAMED}1" or name in usual_names.INDEX:  # as R and pandas write them
        rises = np.diff(pd.Series(read_numbers(column)).dropna())
        return bool(((rises > 0) & (rises % 1 == 0)).all()) or is_counter(column, groups)
    if name in usual_names.ROW_NUMBER and (np.diff(read_numbers(column)) == 1).all():
        return True
    return is_counter(column, groups, _FEWEST_COUNTED)


def _read_values(column: Column, account: Account) -> np.ndarray:
    column.vouch_for([column.name], account)
    numbers = read_measurements(column, account)
    if np.isnan(numbers).all():
        raise ValueError(f"{column.place} is empty. Choose another with {argument('values')}.")
    return numbers


def as_variable(values: np.ndarray, columns: list[Column]) -> xr.DataArray:
    """Give the values of one or more columns their names and their unit."""
    if len(columns) == 1:
        return xr.DataArray(values[:, 0], dims="row", attrs=attributes_of(columns[0]))
    units = {column.unit for column in columns}
    attributes = {"units": units.pop()} if len(units) == 1 and "" not in units else {}
    names = {"dimension": [column.name for column in columns]}
    return xr.DataArray(values, names, dims=("row", "dimension"), attrs=attributes)
