"""The fixes that a table itself marks as false, or as far coarser than the others."""

import re

import numpy as np

from ...support.categories import TRUTHS
from ...support.spelling import argument
from ...support.wording import counted, listed
from ..files.account import Account
from ..tables import usual_names
from ..tables.column import Column, key, words
from ..tables.table import Table

_FLAGS = TRUTHS | {"t": 1, "yes": 1, "1": 1, "1.0": 1, "f": 0, "no": 0, "0": 0, "0.0": 0}
_SHAPEFILE_NAME = 10  # letters, after which a name is cut off
_ARGOS_CLASSES = set("3210ABZ")
# The numbers are Movebank's for its sensors.
_GPS = re.compile(r"(.*\W)?(fast(loc)?)?(gps|gnss)\b.*|653", re.IGNORECASE)
_COARSE = re.compile(
    r"(argos|radio|vhf|sigfox|gls).*|.*(geolocat|doppler).*|82798|673|3886361|2299894820",
    re.IGNORECASE,
)
_MOST_SENSORS = 12
_LEAST_GPS = 0.1  # of an animal's fixes, for its track to be one of GPS


def discard_marked(table: Table, xy: np.ndarray, account: Account, screen: bool) -> None:
    """Blank in `xy` the fixes that are marked as false and, if `screen`, the coarse among GPS."""

    def discard(false: np.ndarray, reason: str) -> None:
        if (false := false & ~np.isnan(xy[:, 0])).any():
            account.say(f"Discarded {counted(false.sum(), 'fix')} {reason} ({table.where(false)}).")
            xy[false] = np.nan

    discard(_rejected(table), "marked as an outlier or as not visible")
    for column in table.columns.values():
        if not 0 < len(set(column.sample)) <= _MOST_SENSORS:
            continue
        codes, kinds = column.coded
        if kinds.size > _MOST_SENSORS:
            continue
        classes = _argos_classes(column, set(kinds))
        if "Z" in classes:
            discard(column.text == "Z", "of Argos class Z, which means invalid")
        is_gps = [
            bool(_GPS.fullmatch(kind) or (classes & set("3210") and kind == "G")) for kind in kinds
        ]
        is_coarse = [bool(_COARSE.fullmatch(kind)) or kind in classes for kind in kinds]
        if screen and any(is_gps) and any(is_coarse):
            gps, coarse = (
                np.array(each)[codes] & ~np.isnan(xy[:, 0]) for each in (is_gps, is_coarse)
            )
            _keep_to_gps(table, column, gps, coarse & ~gps, xy, account)


def _keep_to_gps(
    table: Table,
    column: Column,
    gps: np.ndarray,
    coarse: np.ndarray,
    xy: np.ndarray,
    account: Account,
) -> None:
    if not (gps.any() and coarse.any()):
        return
    ids = [each for each in table.columns.values() if key(each.name) in usual_names.ID]
    animal = ids[0].coded[0] if ids and ids[0].coded[1].size < len(table) / 3 else 0 * gps
    has_gps = np.bincount(animal, gps) >= _LEAST_GPS * np.bincount(animal, gps | coarse)
    others = listed(sorted(set(column.text[coarse])))
    if (dropped := coarse & has_gps[animal]).any():
        xy[dropped] = np.nan
        account.doubt(
            f"Counted as missed {counted(dropped.sum(), 'fix')} with {others} in {column.name!r}, "
            f"since those are far coarser than GPS ({column.where(dropped)}). To keep them, give "
            f"{argument('screen', False)}."
        )
    if (kept := coarse & ~dropped).any():
        account.doubt(
            f"Kept {counted(kept.sum(), 'fix')} with {others} in {column.name!r}, of animals that "
            f"have few others ({column.where(kept)}). Their errors are far larger than those of "
            "GPS, so fit them apart."
        )


def _argos_classes(column: Column, kinds: set[str]) -> set[str]:
    """Give the classes in a column that holds nothing else but GPS, and is known by its values."""
    classes = kinds & _ARGOS_CLASSES
    others = kinds - classes - {"", "G"}
    is_telling = classes & set("ABZ") and classes & set("3210") and len(kinds - {""}) > 2
    is_named = key(column.name) in usual_names.ARGOS_CLASS
    return classes if (is_telling or is_named) and all(map(_GPS.fullmatch, others)) else set()


def _rejected(table: Table) -> np.ndarray:
    """Mark what Movebank hides: outliers that nobody has marked valid, and invisible rows."""
    outlier, valid, hidden = np.zeros((3, len(table)), bool)
    for column in table.free():
        name, is_cut = key(column.name), len(column.name) == _SHAPEFILE_NAME
        is_usual = any(n == name or (is_cut and n.startswith(name)) for n in usual_names.OUTLIER)
        if is_usual or words(column.name)[-1:] == ["outlier"]:
            outlier |= _flags(column, is_usual) == 1
        elif name == usual_names.VALID:
            valid = _flags(column, True) == 1
        elif name == usual_names.VISIBLE:
            hidden = _flags(column, True) == 0
    return hidden | (outlier & ~valid)


def _flags(column: Column, is_required: bool = False) -> np.ndarray:
    """Read a column as 1 for true and 0 for false. All is NaN if it holds anything else."""
    codes, kinds = column.coded
    flags = np.array([_FLAGS.get(kind.casefold(), np.nan) for kind in kinds])[codes]
    unknown = np.isnan(flags) & (kinds != "")[codes]
    if is_required:
        column.refuse(unknown, "is neither true nor false. Correct it, or rename the column.")
    return flags + (np.nan if unknown.any() else 0)
