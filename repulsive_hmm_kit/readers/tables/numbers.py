"""Read numbers, with either decimal mark and any spelling of missing."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...support.categories import TRUTHS
from ...support.spelling import argument
from .cells import is_number
from .column import Column

_GRAMMARS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_MISSING_CODES = (-99, -999, -9999, -99999, -999999, -99.9, -999.9, -99.99, 999, 9999, 99999)


def decimal_mark_shown(cells: Iterable[str]) -> str | None:
    """Give the decimal mark that the cells leave no doubt about, if there is one."""
    fitting = [[mark for mark in _GRAMMARS if _GRAMMARS[mark].fullmatch(cell)] for cell in cells]
    shown = {marks[0] for marks in fitting if len(marks) == 1}
    return shown.pop() if len(shown) == 1 else None


def holds_numbers(column: Column) -> bool:
    """Tell whether most cells are numbers, if only with a unit or a sign typed beside them."""
    if column.cells.dtype.kind in "fiubmM":
        return column.cells.dtype.kind in "fiu" and bool(column.cells.notna().any())
    bare = [re.sub(r"^[(<>~$€£¥]|(?<=\d) ?[^\d\s]{1,4}$", "", cell) for cell in column.sample]
    return sum(map(is_number, bare)) >= max(1, len(bare) / 2)


def holds_truths(column: Column) -> bool:
    """Tell whether every cell that holds anything is true or false."""
    is_likely = all(cell.casefold() in TRUTHS for cell in column.sample)
    return is_likely and all(cell.casefold() in TRUTHS for cell in set(column.text) - {""})


def read_numbers(column: Column) -> np.ndarray:
    """Read a column as floats, with NaN for missing."""
    if column.cells.dtype.kind in "fiub":
        values = column.cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        values[np.isnan(values)] = np.nan  # R's NA is a NaN on which arithmetic warns.
    elif holds_truths(column):
        values = np.array([TRUTHS.get(cell.casefold(), np.nan) for cell in column.text], float)
    else:
        values = _parse(column)
    column.refuse(np.isinf(values), "is infinite. Correct it, or leave the cell empty.")
    codes = pd.to_numeric(pd.Series(column.form.missing or (), dtype=object), errors="coerce")
    values[np.isin(values, codes.to_numpy(dtype=float))] = np.nan
    return values


def read_measurements(column: Column) -> np.ndarray:
    """Read numbers, and ask about one such as -9999 that lies far from all the others."""
    values = read_numbers(column)
    suspect = np.isin(values, _MISSING_CODES)
    others = values[~suspect & ~np.isnan(values)]
    if column.form.missing is None and suspect.any() and others.size > 1:
        low, high = others.min(), others.max()
        margin = 3 * (high - low)
        floor = max(0, low - margin) if low >= 0 else low - margin
        suspect &= (values < floor) | (values > high + margin)
        if suspect.any():
            code = _MISSING_CODES[_MISSING_CODES.index(values[suspect][0])]
            raise column.fault(
                suspect,
                f"looks like a code for missing. Give {argument('missing', [code])} if it is "
                f"one, or {argument('missing', [])} if it is a real value.",
                missing=[float(code) for code in np.unique(values[suspect])],
            )
    return values


def _parse(column: Column) -> np.ndarray:
    present = np.flatnonzero(column.text != "")
    cells = column.text[present]
    fits = {
        mark: np.array([bool(_GRAMMARS[mark].fullmatch(cell)) for cell in cells], dtype=bool)
        for mark in column.form.decimal or ".,"
    }
    readings = {
        mark: np.array([float(cell.translate(_PLAIN[mark])) for cell in cells])
        for mark, fit in fits.items()
        if fit.all()
    }
    if not readings:
        mark = max(fits, key=lambda mark: fits[mark].sum())
        raise column.fault(
            present[~fits[mark]],
            f"is not a number with {mark!r} as its decimal mark. Correct it, or list it in "
            f"{argument('missing')} if it stands for a missing value.",
        )
    mark = next(iter(readings))
    if len(readings) == 2 and (readings["."] != readings[","]).any():
        mark = _settle_mark(column, present[readings["."] != readings[","]])
    values = np.full(len(column.text), np.nan)
    values[present] = readings[mark]
    return values


def _settle_mark(column: Column, in_doubt: np.ndarray) -> str:
    """Decide between the two readings of 1,234 or 1.234 from the rest of the file, or ask."""
    likely = column.form.likely_decimal
    if likely is not None and any(likely in cell for cell in column.text[in_doubt]):
        return likely
    raise column.fault(
        in_doubt,
        "could hold a decimal mark or a thousands separator. Say which sign is the decimal "
        f"mark: {argument('decimal', '.')} or {argument('decimal', ',')}.",
        decimal="," if any("," in cell for cell in column.text[in_doubt]) and not likely else ".",
    )
