"""Find a table's coordinates, learn their units, and set aside the fixes that are false."""

import re
from dataclasses import replace

import numpy as np

from ...support.categories import TRUTHS
from ...support.spelling import argument
from ...support.wording import listed
from ..files.account import Account
from ..files.advice import Refusal
from ..tables import usual_names
from ..tables.column import Column, key, words
from ..tables.numbers import holds_numbers, read_measurements, read_numbers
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
_ARGOS_CLASSES = {"", *"3210ABZG"}
_FLAGS = TRUTHS | {"t": 1, "yes": 1, "1": 1, "1.0": 1, "f": 0, "no": 0, "0": 0, "0.0": 0}


def choose_coordinates(
    table: Table, x: str | None, y: str | None, units: str | None
) -> tuple[Column, Column]:
    """Take the columns that the user named, and find those left out."""
    if (x is None) != (y is None):
        raise ValueError(
            f"Name both coordinate columns, with {argument('x')} and {argument('y')}, or neither."
        )
    if x is not None:
        return _checked_pair(table.named(x, "x"), table.named(y, "y"))
    kinds = [usual_names.GEOGRAPHIC, usual_names.PROJECTED, usual_names.PLAIN]
    if units in ("m", "km"):
        kinds.append(kinds.pop(0))
    if usual_names.GEOMETRY[0] in table.names:  # A spatial object states its own units.
        kinds.insert(0, usual_names.GEOGRAPHIC)
    if worded := geographic_by_words(table.names):
        place = kinds.index(usual_names.PLAIN) if _are_accelerations(table) else len(kinds)
        kinds.insert(place, worded)
    for x_names, y_names in kinds:
        east, north = table.find(x_names, "x"), table.find(y_names, "y")
        if east is not None and north is not None:
            _check_only_pair(table, east, north)
            table.taken.update([east.name, north.name])
            return _checked_pair(east, north)
    has_steps, steps = "step" in map(key, table.names), argument("values", ["step", "angle"])
    raise ValueError(
        f"{table.name} has no coordinates under a usual name, or they are empty. Give "
        f"{argument('x')} (longitude or easting) and {argument('y')} (latitude or northing) from "
        f"{listed(table.names, 40)}."
        + (f" Read steps and angles as a series, with {steps}." * has_steps)
    )


def geographic_by_words(names: list[str]) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
    """Find the keys of the only two names that differ as "Fix_Lon" and "Fix_Lat" do."""
    easts, norths = (
        {
            tuple(word for word in words(name) if word not in usual): key(name)
            for name in names
            if set(words(name)) & set(usual)
        }
        for usual in usual_names.GEOGRAPHIC_WORDS
    )
    pairs = [((easts[rest],), (norths[rest],)) for rest in easts if rest in norths]
    return pairs[0] if len(pairs) == 1 else None


def read_positions(
    table: Table, x: Column, y: Column, units: str | None, account: Account
) -> tuple[np.ndarray, str]:
    """Give each row's x and y, NaN for an incomplete or false fix, and their units if known."""
    xy = np.column_stack([read_measurements(x), read_measurements(y)])
    xy[np.isnan(xy).any(axis=1)] = np.nan

    def discard(false: np.ndarray, reason: str) -> None:
        account.count((false & ~np.isnan(xy[:, 0])).sum(), "fix", f"Discarded {{}} {reason}.")
        xy[false] = np.nan

    discard(_rejected(table), "marked as an outlier or as not visible")
    discard(_of_argos_class_z(table), "of Argos class Z, which means invalid")
    discard(_placeholders(xy), "at exactly (0, 0), far from the rest")
    located = ~np.isnan(xy[:, 0])
    if located.sum() < 2:
        raise ValueError(
            f"{table.name} has fewer than two usable positions in {x.name!r} and {y.name!r}. "
            f"Check the file, or choose other columns with {argument('x')} and {argument('y')}."
        )

    if x.name == usual_names.GEOMETRY[0]:
        units = "degrees"
    units = units or _infer_units(table, x, y, xy[located], account)
    if units == "degrees":
        for axis, letters in enumerate(("EW", "NS")):
            if (side := _hemispheres(table, (x, y)[axis], letters)) is not None:
                negative = np.char.upper(side.text.astype(str)) == letters[1]
                xy[negative, axis] = -np.abs(xy[negative, axis])
                account.say(f"Took the hemisphere from {side.name!r}.")
        cure = (
            f"Correct it, check that {argument('x')} and {argument('y')} are not swapped, or give "
            f"{argument('units', 'm')}."
        )
        y.refuse(np.abs(xy[:, 1]) > 90, f"is not a latitude. {cure}")
        x.refuse((xy[:, 0] < -180) | (xy[:, 0] > 360), f"is not a longitude. {cure}")
        account.say("Measured steps between longitudes and latitudes in metres, on WGS84.")
    else:
        _check_one_zone(table, located)
    return xy, units


def _checked_pair(x: Column, y: Column) -> tuple[Column, Column]:
    if x is y:
        raise ValueError(
            f"{argument('x')} and {argument('y')} are both {x.name!r}. Name two columns."
        )
    longitudes, latitudes = usual_names.GEOGRAPHIC
    if key(x.name) in latitudes or key(y.name) in longitudes:
        raise ValueError(
            f"{argument('x', x.name)} and {argument('y', y.name)} are swapped: x is the longitude."
        )
    return x, y


def _check_only_pair(table: Table, x: Column, y: Column) -> None:
    """Ask which position is meant where the header repeats both names, as for body parts."""
    pairs = list(zip(table.namesakes(x), table.namesakes(y), strict=False))
    if all((east.text == x.text).all() for east, _ in pairs):
        return
    choices = [
        f"{argument('x', east.name)}, {argument('y', north.name)}"
        + (f" for {east.group!r}" if east.group else "")
        for east, north in pairs[:20]
    ]
    raise ValueError(f"{table.name} holds several positions. Give {'; or '.join(choices)}.")


def _are_accelerations(table: Table) -> bool:
    """Recognise columns x, y and z too small to be a map's metres."""
    axes = [column for column in table.free() if key(column.name) in ("x", "y", "z")]
    if len({key(column.name) for column in axes}) < 3 or not all(map(holds_numbers, axes)):
        return False
    return all(np.nanmedian(np.abs(read_numbers(column))) < _EQUATOR_KM for column in axes[-3:])


def _hemispheres(table: Table, coordinate: Column, letters: str) -> Column | None:
    """Find a column of these two letters alone, named for it or standing beside the coordinate."""
    following = table.names[table.names.index(coordinate.name) + 1 :][:1]
    for column in table.free():
        is_placed = column.name in following and "sex" not in key(column.name)
        is_likely = is_placed or usual_names.HEMISPHERE.fullmatch(key(column.name))
        if is_likely and column.sample and {c.upper() for c in set(column.text)} <= {"", *letters}:
            return column
    return None


def _of_argos_class_z(table: Table) -> np.ndarray:
    for column in table.free():
        if key(column.name) in usual_names.ARGOS_CLASS and set(column.text) <= _ARGOS_CLASSES:
            return column.text == "Z"
    return np.zeros(len(table), dtype=bool)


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
        if geographic_by_words([x.name, y.name]):
            return "degrees"
        if _are_accelerations(replace(table, taken=set())):
            raise ValueError(
                f"{table.name}: {x.name!r} and {y.name!r} stand beside a z, and could be degrees "
                "or distances, or accelerations. If they are positions, give "
                f"{argument('units', 'degrees')}, {argument('units', 'm')} or "
                f"{argument('units', 'km')}. If not, name the positions with {argument('x')} and "
                f"{argument('y')}."
            )
        # Between fixes an animal moves a small part of a degree, and degrees lie far from zero.
        moves_little = np.median(np.hypot(*np.diff(xy, axis=0).T)) < 0.01 * typical.max()
        raise Refusal(
            f"{table.name}: {x.name!r} and {y.name!r}, such as ({xy[0, 0]:g}, {xy[0, 1]:g}), "
            f"could be degrees or distances. Give {argument('units', 'degrees')} if they are "
            f"longitude and latitude, or else {argument('units', 'm')} or "
            f"{argument('units', 'km')}.",
            units="degrees" if moves_little else "m",
        )
    if typical.max() > _EQUATOR_KM:
        account.say("Took the coordinates to be metres.")
        return "m"
    account.say(
        f"Steps are in the coordinates' own unit, which {argument('units', 'm')} or 'km' would "
        "record."
    )
    return ""


def _rejected(table: Table) -> np.ndarray:
    """Mark what Movebank hides: outliers that nobody has marked valid, and invisible rows."""
    outlier = np.any([_flags(table, name) == 1 for name in usual_names.OUTLIER], axis=0)
    is_hidden = _flags(table, usual_names.VISIBLE) == 0
    return is_hidden | (outlier & (_flags(table, usual_names.VALID) != 1))


def _flags(table: Table, name: str) -> np.ndarray:
    """Read a column as 1 for true and 0 for false, with NaN where the table does not say."""
    if (column := table.find([name], "x")) is None:
        return np.full(len(table), np.nan)
    flags = np.array([_FLAGS.get(cell.casefold(), np.nan) for cell in column.text])
    unknown = np.isnan(flags) & (column.text != "")
    column.refuse(unknown, "is neither true nor false. Correct it, or rename the column.")
    return flags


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
