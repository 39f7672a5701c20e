"""Find a table's coordinates, learn their units, and set aside the fixes that are false."""

import re
from typing import NamedTuple

import numpy as np

from ...support.wording import listed
from ..files.account import Account
from ..tables import usual_names
from ..tables.column import Column, key
from ..tables.numbers import read_measurements
from ..tables.table import Table

UNITS = ("degrees", "m", "km")

_UNIT_SPELLINGS = {
    "degrees": r"°[ensw]?|dd|(decimal[ _])?deg(rees?)?([ _](east|north))?",
    "m": r"m|met(er|re)s?",
    "km": r"km|kilomet(er|re)s?",
    "cm": "cm",
    "mm": "mm",
    "ft": "ft|feet",
    "px": "px|pixels?",
}
_EQUATOR_KM = 40_075
_TRUE, _FALSE = ("true", "t", "yes", "1", "1.0"), ("false", "f", "no", "0", "0.0")


class Positions(NamedTuple):
    """The x and y of each row, both NaN or neither, and their units, "" if unknown."""

    xy: np.ndarray
    units: str


def choose_coordinates(
    table: Table, x: str | None, y: str | None, units: str | None
) -> tuple[Column, Column]:
    """Take the columns that the user named, and find those left out."""
    given = [
        None if name is None else table.named(name, role) for role, name in [("x", x), ("y", y)]
    ]
    kinds = [usual_names.GEOGRAPHIC, usual_names.PROJECTED, usual_names.PLAIN]
    if units in ("m", "km"):
        kinds.append(kinds.pop(0))
    if any(given) and not all(given):
        raise ValueError("Name both coordinate columns, with x= and y=, or neither.")
    for x_names, y_names in kinds:
        east, north = given[0] or table.find(x_names, "x"), given[1] or table.find(y_names, "y")
        if east is not None and north is not None:
            _check_pair(east, north)
            table.taken.update([east.name, north.name])
            return east, north
    has_steps = "step" in map(key, table.names)
    raise ValueError(
        f"{table.name} has no coordinates under a usual name, or they are empty. Give x= "
        f"(longitude or easting) and y= (latitude or northing) from {listed(table.names, 40)}."
        + (" A DataFrame of steps and angles can go straight to sample." if has_steps else "")
    )


def read_positions(
    table: Table, x: Column, y: Column, units: str | None, account: Account
) -> Positions:
    """Read the coordinates, with NaN for fixes that are incomplete, rejected or placeholders."""
    xy = np.column_stack([read_measurements(x), read_measurements(y)])
    xy[np.isnan(xy).any(axis=1)] = np.nan
    rejected = _rejected(table) & ~np.isnan(xy[:, 0])
    xy[rejected] = np.nan
    account.count(rejected.sum(), "fix", "Discarded {} marked as an outlier or as not visible.")
    placeholders = _placeholders(xy)
    xy[placeholders] = np.nan
    account.count(placeholders.sum(), "fix", "Discarded {} at exactly (0, 0), far from the rest.")
    located = ~np.isnan(xy[:, 0])
    if located.sum() < 2:
        raise ValueError(
            f"{table.name} has fewer than two usable positions in {x.name!r} and {y.name!r}. "
            "Check the file, or choose other columns with x= and y=."
        )

    units = units or _infer_units(table, x, y, xy[located], account)
    if units == "degrees":
        cure = "Correct it, check that x= and y= are not swapped, or give units='m'."
        if (outside := np.abs(xy[:, 1]) > 90).any():
            raise y.fault(outside, f"is not a latitude. {cure}")
        if (outside := (xy[:, 0] < -180) | (xy[:, 0] > 360)).any():
            raise x.fault(outside, f"is not a longitude. {cure}")
        account.say("Measured steps between longitudes and latitudes in metres, on WGS84.")
    else:
        _check_one_zone(table, located)
    return Positions(xy, units)


def _check_pair(x: Column, y: Column) -> None:
    if x is y:
        raise ValueError(f"x= and y= are both {x.name!r}. Name two columns.")
    longitudes, latitudes = usual_names.GEOGRAPHIC
    if key(x.name) in latitudes or key(y.name) in longitudes:
        raise ValueError(f"x={x.name!r} and y={y.name!r} are swapped: x is the longitude.")


def _infer_units(table: Table, x: Column, y: Column, xy: np.ndarray, account: Account) -> str:
    stated = {
        unit
        for unit, spellings in _UNIT_SPELLINGS.items()
        for column in (x, y)
        if re.fullmatch(spellings, column.unit.casefold())
    }
    if len(stated) > 1:
        raise ValueError(
            f"{table.name}: {x.name!r} and {y.name!r} are in different units. Convert one of them."
        )
    if stated:
        return stated.pop()
    if key(x.name) in usual_names.GEOGRAPHIC[0] or key(y.name) in usual_names.GEOGRAPHIC[1]:
        return "degrees"
    typical = np.median(np.abs(xy), axis=0)
    if typical.max() <= 360 and typical.min() <= 90:
        raise ValueError(
            f"{table.name}: {x.name!r} and {y.name!r}, such as ({xy[0, 0]:g}, {xy[0, 1]:g}), "
            "could be degrees or distances. Give units='degrees' if they are longitude and "
            "latitude, or else units='m' or units='km'."
        )
    if typical.max() > _EQUATOR_KM:
        account.say("Took the coordinates to be metres.")
        return "m"
    account.say("Steps are in the coordinates' own unit, which units='m' or 'km' would record.")
    return ""


def _rejected(table: Table) -> np.ndarray:
    """Mark what Movebank hides: outliers that nobody has marked valid, and invisible rows."""

    def flagged(name: str, value: bool) -> np.ndarray:
        column = table.find([name], "x")
        if column is None:
            return np.zeros(len(table), dtype=bool)
        words = np.array([cell.casefold() for cell in column.text])
        if (unknown := ~np.isin(words, ("", *_TRUE, *_FALSE))).any():
            raise column.fault(
                unknown, "is neither true nor false. Correct it, or rename the column."
            )
        return np.isin(words, _TRUE if value else _FALSE)

    outlier = np.any([flagged(name, True) for name in usual_names.OUTLIER], axis=0)
    return flagged(usual_names.VISIBLE, False) | (outlier & ~flagged(usual_names.VALID, True))


def _placeholders(xy: np.ndarray) -> np.ndarray:
    """Mark the (0, 0) that collars write for a failed fix, unless the track really goes there."""
    at_origin = (xy == 0).all(axis=1)
    others = xy[~at_origin & ~np.isnan(xy[:, 0])]
    if not at_origin.any() or len(others) < 3:
        return np.zeros_like(at_origin)
    long_step = np.quantile(np.hypot(*np.diff(others, axis=0).T), 0.9, method="lower")
    return at_origin & (np.hypot(*others.T).min() > 50 * long_step)


def _check_one_zone(table: Table, located: np.ndarray) -> None:
    zone = table.find(usual_names.ZONE, "x")
    if zone is None or not all(re.fullmatch(r"\d\d? ?[A-Za-z]?", cell) for cell in zone.sample):
        return
    numbers = np.array([re.sub(r"\D", "", cell) for cell in zone.text])
    stated = located & (numbers != "")
    if stated.any() and (other := stated & (numbers != numbers[stated][0])).any():
        raise zone.fault(
            other,
            "is another UTM zone than that of the rows above, so their coordinates cannot be "
            "compared. Use longitude and latitude or, if this is no UTM zone, rename the column.",
        )
