"""Read animal tracks as steps and turning angles."""

from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import Literal

import numpy as np
import xarray as xr

from ..support.arguments import one_of
from ..support.names import require_free
from ..support.spelling import argument
from ..support.uneven import is_uneven
from ..support.wording import counted, listed
from .files.account import Account
from .files.advice import advising
from .sequences.arrange import Rows
from .sequences.identity import names_an_id
from .sequences.kept import Keep, choose_kept, with_kept
from .sequences.roles import IdChoice, TimeChoice, as_names, choose_roles
from .space.geometry import in_space, steps_and_angles
from .space.positions import UNITS, choose_coordinates, read_positions
from .space.sense import hold_to_speed, screen_fixes
from .tables import usual_names
from .tables.cells import is_number, mostly
from .tables.column import Format, key, words
from .tables.table import Source, read_table
from .times.interval import Timing
from .times.timeline import Duration


@advising
def read_track(
    source: Source,
    *,
    id: IdChoice = None,
    time: TimeChoice = None,
    x: str | None = None,
    y: str | None = None,
    label: str | None = None,
    keep: Keep = None,
    units: Literal["degrees", "m", "km", "ft"] | None = None,
    interval: Duration | None = None,
    tolerance: Duration | None = None,
    max_gap: Duration | None = None,
    uneven: bool | None = None,
    max_speed: float | None = None,
    screen: bool = True,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: Sequence[str | float] | None = None,
    encoding: str | None = None,
    header: int | Literal[False] | None = None,
    sheet: str | None = None,
    quiet: bool = False,
) -> xr.Dataset:
    """Read the positions of one or more animals as steps and turning angles.

    Whatever is left out is found from the file. Where that would be a guess, the error names
    the argument that settles it, and ends with a whole call that reads the file.

    Parameters
    ----------
    source : path, binary file or DataFrame
        Delimited text (also compressed), an xlsx workbook, a Movebank export or R data. With the
        ``geo`` extra, also GPX, KML, GeoJSON, a GeoPackage, a shapefile, Parquet or a GeoDataFrame.
    id : str or False, optional
        The column that names the animal. False takes all rows to be one animal's.
    time : str, list of str or False, optional
        The column of times, or several, such as ``["date", "hour"]``. False takes the rows
        to be equally spaced, in the order given.
    x, y : str, optional
        The columns of longitude and latitude, or of easting and northing.
    label : str, optional
        A column of known behaviours to carry along.
    keep : str or list of str, optional
        Further columns to carry along, for `covariates=` or `Streams`. Gaps are left missing.
    units : {"degrees", "m", "km", "ft"}, optional
        The units of `x` and `y`. Degrees give steps in metres on WGS84.
    interval : str, timedelta or float, optional
        The time between rows, such as ``"1h"``; closer fixes are thinned to it. By default it
        is the commonest gap. A plain number goes with times that are plain numbers.
    tolerance : str, timedelta or float, optional
        How far a step's duration may be from `interval`: a tenth of it by default, and a
        third at most.
    max_gap : str, timedelta or float, optional
        The longest gap to fill with missing rows, 24 intervals by default. A longer one
        starts a new sequence.
    uneven : bool, optional
        Keep steps of any duration, in place of those of one interval. `interval` is then how often
        the behaviour may switch, and `max_gap` is by default 24 mean steps. Unless you give an
        `interval` or a `tolerance`, this is done wherever a regular schedule would lose 40% of the
        time, or would miss some hours of the day far more than others.
    max_speed : float, optional
        Discard the fixes that could only be reached faster than this, in metres a second. Where
        the times are plain numbers, it is per unit of those. It replaces the search for wild fixes.
    screen : bool
        Count wild fixes, coarse fixes among GPS ones and codes such as -9999 as missing, merge
        categories that differ only in spelling, and refuse mixed animals and impossible speeds.
        False takes the values as they stand.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year in dates such as 01/02/2024.
    decimal : {".", ","}, optional
        The decimal mark.
    missing : list, optional
        Codes that stand for a missing value, such as ``[-9999]``, beyond NA and its like.
    encoding : str, optional
        The code page of a text file that is neither Unicode nor Western European.
    header : int or False, optional
        The row that holds the column names, counted from 1. With False the columns are named
        "column 1", "column 2" and so on.
    sheet : str, optional
        The sheet of a workbook, the object in an R file, or the layer of a spatial file.
    quiet : bool
        Do not print the account of what was done. It is kept in ``attrs["account"]``.

    Returns
    -------
    xarray.Dataset
        ``step``, ``angle``, ``x``, ``y`` and any ``label`` and kept columns along ``row``, with
        coordinates ``sequence``, ``source_row`` (the position in the table, -1 for a filled row)
        and, where known, ``id`` and ``time``. As in moveHMM, a row holds the step to the next fix
        and the turn at its own, in radians with left positive. An uneven track has also each step's
        ``duration``, in hours, and each row's time on the ``clock``, in intervals.

    Raises
    ------
    ValueError
        If the file is faulty, ambiguous or beyond the limits on size.
    """
    one_of("units", units or "m", UNITS)
    account = Account()
    form = Format(sheet, header, encoding, decimal, date_order, missing, screen)
    named = [name for choice in (id, time, x, y, label, keep) for name in as_names(choice)]
    table = read_table(source, form, account, partial(_of_use, named))
    east, north = choose_coordinates(table, x, y, units)
    kept = choose_kept(table, keep, ("step", "angle", "x", "y"))
    fixes, unit = read_positions(table, east, north, units, account)
    points = in_space(fixes, unit)
    roles = choose_roles(table, id, time, label, account, points)

    rows = Rows(table, roles, fixes, account, is_track=True)
    if max_speed is not None:
        hold_to_speed(rows, points, unit, max_speed)
    if screen:
        screen_fixes(rows, points, unit, is_one_animal=id is False, finds_wild=max_speed is None)
    track, xy = rows.arrange(Timing(interval, tolerance, max_gap), uneven=uneven)
    for name in kept if is_uneven(track) else ():
        require_free(name, "kept", also=map(str, track.coords))
    track = _with_movement(track, xy, unit)
    track = _without_stepless_sequences(track, rows)
    track = with_kept(track, kept, roles, account)
    if roles.id and (lost := sorted(set(roles.id.levels(account)[1]) - {""} - _animals(track))):
        account.say(f"No step is left of {listed(lost)}.")

    columns = roles.chosen() | {"x": east.name, "y": north.name}
    return account.attach(track, _headline(track), table.name, columns, quiet)


def _of_use(named: list[str], samples: dict[str, list[str]]) -> set[str]:
    """Leave out of an export's dozens of columns the measurements that can have no role."""
    keys = {name: key(name.partition(" #")[0]) for name in samples}
    if set(usual_names.DATE).isdisjoint(keys.values()):
        return set(samples)
    wanted = {*map(key, named), *usual_names.ANY_IN_A_TRACK}
    axes = set(chain(*usual_names.GEOGRAPHIC_WORDS, *usual_names.PLAIN_WORDS))
    return {
        name
        for name, cells in samples.items()
        if {keys[name], key(name)} & wanted
        or "time" in keys[name]
        or axes & set(words(name))
        or len(set(cells)) <= len(cells) / 2
        or not mostly(is_number, cells)
        or names_an_id(name)
    }


def _with_movement(track: xr.Dataset, xy: np.ndarray, units: str) -> xr.Dataset:
    degrees = units == "degrees"
    step, angle = np.full((2, len(xy)), np.nan)
    ends = ~np.isnan(xy[:, 0]) if is_uneven(track) else slice(None)  # the rows that steps join
    sequence = track["sequence"].values[ends]
    step[ends], angle[ends] = steps_and_angles(xy[ends, 0], xy[ends, 1], sequence, degrees=degrees)
    of_step, of_x, of_y = ("m", "degrees_east", "degrees_north") if degrees else (units,) * 3
    variables = {
        "step": (step, "step length", of_step),
        "angle": (angle, "turning angle", "rad"),
        "x": (xy[:, 0], "longitude" if degrees else "x", of_x),
        "y": (xy[:, 1], "latitude" if degrees else "y", of_y),
    }
    for name, (values, title, unit) in variables.items():
        track[name] = ("row", values, {"long_name": title} | ({"units": unit} if unit else {}))
    return track


def _without_stepless_sequences(track: xr.Dataset, rows: Rows) -> xr.Dataset:
    sequence = track["sequence"].values
    useful = (np.bincount(sequence, track["step"].notnull().values) > 0)[sequence]
    if not useful.any():
        raise ValueError(
            f"{rows.table.name} gives no step, since no two positions follow one another. Check "
            f"the id column, or give a longer {argument('interval')}."
        )
    if useful.all():
        return track
    isolated = np.flatnonzero(~useful & track["x"].notnull().values)
    when = ""
    if isolated.size and "time" in track.coords and track["time"].dtype.kind == "M":
        first, last = np.datetime_as_string(np.sort(track["time"].values[isolated])[[0, -1]], "D")
        when = f", of {first}" if first == last else f", from {first} to {last}"
    sentence = f"Dropped {{}}{when}, in sequences without a step"
    rows.note(track["source_row"].values[isolated], "isolated fix", sentence)
    renumbered = np.unique(sequence[useful], return_inverse=True)[1]
    return track.isel(row=useful).assign_coords(sequence=("row", renumbered))


def _animals(track: xr.Dataset) -> set[str]:
    return set(track["id"].values[np.diff(track["sequence"].values, prepend=-1) > 0])


def _headline(track: xr.Dataset) -> str:
    animals = len(_animals(track)) if "id" in track.coords else 1
    return (
        f"{counted(track.sizes['row'], 'row')} with {counted(int(track['step'].count()), 'step')}, "
        f"in {counted(int(track['sequence'][-1]) + 1, 'sequence')} of {counted(animals, 'animal')}."
    )
