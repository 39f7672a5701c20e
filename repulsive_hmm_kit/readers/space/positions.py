"""Find a table's coordinates, learn their units, and set aside the fixes that are false."""

import re
from dataclasses import replace

import numpy as np

from ...support.spelling import argument
from ...support.wording import counted, listed
from ..files.account import Account
from ..files.advice import Refusal
from ..tables import usual_names
from ..tables.column import Column, key, split_unit, words
from ..tables.numbers import holds_numbers, read_numbers, read_without_codes
from ..tables.table import Table
from .marks import discard_marked

UNITS = ("degrees", "m", "km", "ft")

_UNIT_WORDS = {  # in a column's unit, or at the end of its name
    "degrees": r"°.?|dd|deg(rees?)?",
    "m": r"m|met(er|re)s?",
    "km": r"km|kilomet(er|re)s?",
    "cm": "cm",
    "mm": "mm",
    "ft": r"(us)?(ft|feet|foot)(us)?",
    "px": "px|pixels?",
}
_EQUATOR_KM = 40_075
_LARGEST_ANGLE = 18_000  # 180 degrees, written with its minutes as 18000.00

Pair = tuple[str, str]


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
    if units not in (None, "degrees"):
        kinds.append(kinds.pop(0))
    if usual_names.GEOMETRY[0] in table.names:  # A spatial object states its own units.
        kinds.insert(0, usual_names.GEOGRAPHIC)
    worded = paired_by_words(table.names, usual_names.GEOGRAPHIC_WORDS)
    if len(worded) == 1:
        place = kinds.index(usual_names.PLAIN) if _are_accelerations(table) else len(kinds)
        kinds.insert(place, ((key(worded[0][0]),), (key(worded[0][1]),)))
    for x_names, y_names in kinds:
        east, north = table.find(x_names, "x"), table.find(y_names, "y")
        if east is not None and north is not None:
            pairs = list(zip(table.namesakes(east), table.namesakes(north), strict=False))
            if any((other.text != east.text).any() for other, _ in pairs[1:]):
                raise _which_pair(table, pairs)
            table.taken.update([east.name, north.name])
            return _checked_pair(east, north)
    if len(worded := worded or paired_by_words(table.names, usual_names.PLAIN_WORDS)) > 1:
        raise _which_pair(table, [(table.columns[x], table.columns[y]) for x, y in worded])
    has_steps, steps = "step" in map(key, table.names), argument("values", ["step", "angle"])
    raise ValueError(
        f"{table.name} has no coordinates under a usual name, or they are empty. Give "
        f"{argument('x')} (longitude or easting) and {argument('y')} (latitude or northing) from "
        f"{listed(table.names, 40)}."
        + (f" Read steps and angles as a series, with {steps}." * has_steps)
    )


def paired_by_words(names: list[str], axes: tuple[tuple[str, ...], ...]) -> list[Pair]:
    """Find names that differ as "Fix_Lon" and "Fix_Lat" do, unless a third axis goes with them."""
    easts, norths, *heights = (
        {
            tuple(word for word in parts if word not in usual): name
            for name in names
            if set(parts := words(split_unit(name)[0])) & set(usual)
        }
        for usual in axes
    )
    shared = [rest for rest in easts if rest in norths and not any(rest in z for z in heights)]
    return [(easts[rest], norths[rest]) for rest in shared]


def read_positions(
    table: Table, x: Column, y: Column, units: str | None, account: Account
) -> tuple[np.ndarray, str]:
    """Give each row's x and y, NaN for an incomplete or false fix, and their units if known."""
    of_y = Account()
    xy = np.column_stack([read_without_codes(x, account), read_without_codes(y, of_y)])
    if (np.isnan(xy[:, 1]) > np.isnan(xy[:, 0])).any():  # Otherwise x has told of the same rows.
        for doubt in of_y.doubts:
            account.doubt(doubt)
    xy[np.isnan(xy[:, 0] + xy[:, 1])] = np.nan
    discard_marked(table, xy, account, x.form.screen)
    if (false := _placeholders(xy)).any():
        where = table.where(false)
        account.count(false.sum(), "fix", f"Discarded {{}} at (0, 0), far from the rest ({where}).")
        xy[false] = np.nan
    located = ~np.isnan(xy[:, 0])
    if located.sum() < 2:
        raise ValueError(
            f"{table.name} has fewer than two usable positions in {x.name!r} and {y.name!r}. "
            f"Check the file, or choose other columns with {argument('x')} and {argument('y')}."
        )

    if x.name == usual_names.GEOMETRY[0]:
        units = "degrees"
    units = units or _infer_units(table, x, y, xy.compress(located, axis=0), account)
    if units == "degrees":
        sides = _hemispheres(table, x, "EW"), _hemispheres(table, y, "NS")
        for axis, (column, letters, side) in enumerate(
            zip((x, y), ("EW", "NS"), sides, strict=True)
        ):
            if side and not (all(sides) or usual_names.HEMISPHERE.fullmatch(key(side.name))):
                side = (
                    None  # It only stands beside the coordinate, and may be a colony or a season.
                )
            if side is not None or column.unit.upper().strip("° ") == letters[1]:
                negative = (
                    np.strings.upper(side.text.astype(str)) == letters[1] if side else located
                )
                xy[negative, axis] = -np.abs(xy[negative, axis])
                account.say(f"Took the hemisphere from {(side or column).name!r}.")
        _keep_to_globe(x, y, xy, account)
        account.say("Measured steps between longitudes and latitudes in metres, on WGS84.")
    else:
        _check_one_zone(table, located)
    return xy, units


def _keep_to_globe(x: Column, y: Column, xy: np.ndarray, account: Account) -> None:
    """Blank a code or a slip that is no place on Earth, and refuse columns that are no degrees."""
    is_off = (np.abs(xy[:, 1]) > 90) | (xy[:, 0] < -180) | (xy[:, 0] > 360)
    if not is_off.any():
        return
    off, on = (np.unique(xy[rows], axis=0) for rows in (is_off, ~is_off & ~np.isnan(xy[:, 0])))
    if len(off) <= max(1, len(on) / 50) < len(on):
        xy[is_off] = np.nan
        account.doubt(
            f"Counted as missed {counted(is_off.sum(), 'fix')} whose longitude or latitude is "
            f"impossible ({x.where(is_off)})."
        )
        return
    cure = "Check that these columns hold decimal degrees, without minutes or a factor."
    if np.abs(off[:, 0]).max() <= 90 and np.abs(off[:, 1]).max() <= 360:
        cure = "Check whether the two columns are swapped in the file."
    elif _LARGEST_ANGLE < np.median(np.abs(off).max(axis=1)) < 250 * _EQUATOR_KM:
        cure = f"If these are a map's metres, give {argument('units', 'm')}."
    y.refuse(np.abs(xy[:, 1]) > 90, f"is not a latitude. {cure}")
    x.refuse(is_off, f"is not a longitude. {cure}")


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


def _which_pair(table: Table, pairs: list[tuple[Column, Column]]) -> ValueError:
    """Ask which position is meant, as of several body parts or Argos's two solutions."""
    choices = [
        f"{argument('x', east.name)}, {argument('y', north.name)}"
        + (f" for {east.group!r}" if east.group else "")
        for east, north in pairs[:20]
    ]
    return ValueError(f"{table.name} holds several positions. Give {'; or '.join(choices)}.")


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
        is_likely = column.name in following or usual_names.HEMISPHERE.fullmatch(key(column.name))
        if (
            is_likely
            and not holds_numbers(column)
            and column.sample
            and {c.upper() for c in column.coded[1]} <= {"", *letters}
        ):
            return column
    return None


def _infer_units(table: Table, x: Column, y: Column, xy: np.ndarray, account: Account) -> str:
    stated = {
        unit
        for unit, spellings in _UNIT_WORDS.items()
        for column in (x, y)
        for word in [column.unit.casefold(), *words(column.unit), *words(column.name)[1:][-2:]]
        if re.fullmatch(spellings, word)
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
        if paired_by_words([x.name, y.name], usual_names.GEOGRAPHIC_WORDS):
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
        move = np.median(np.hypot(*np.diff(xy, axis=0).T))
        is_local = move < min(0.01 * typical.max(), 0.1) and typical.max() > 5
        cure = {"units": "degrees"} if is_local else {}
        raise Refusal(
            f"{table.name}: {x.name!r} and {y.name!r}, such as ({xy[0, 0]:g}, {xy[0, 1]:g}), "
            f"could be degrees or distances. Give {argument('units', 'degrees')} if they are "
            f"longitude and latitude, or else {argument('units', 'm')} or "
            f"{argument('units', 'km')}.",
            **cure,
        )
    if typical.max() > _EQUATOR_KM:
        for column in filter(lambda each: key(each.name) in ("unit", "units"), table.free()):
            if column.sample and re.fullmatch(_UNIT_WORDS["ft"], column.sample[0].casefold()):
                return "ft"
        account.say("Took the coordinates to be metres.")
        return "m"
    account.say(
        f"Steps are in the coordinates' own unit, which {argument('units', 'm')} or 'km' would "
        "record."
    )
    return ""


def _placeholders(xy: np.ndarray) -> np.ndarray:
    """Mark the (0, 0) that collars write for a failed fix, unless the track really goes there."""
    at_origin = (xy[:, 0] == 0) & (xy[:, 1] == 0)
    if not at_origin.any() or len(others := xy[~at_origin & ~np.isnan(xy[:, 0])]) < 3:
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
