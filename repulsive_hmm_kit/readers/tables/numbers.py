"""Read numbers, with either decimal mark and any spelling of missing."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from ...support.categories import TRUTHS
from ...support.spelling import argument
from ...support.wording import counted, joined
from ..files.account import Account
from .cells import NO_NAME, is_number, mostly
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
# Of either sign, runs of nines and the limits of a computer's numbers stand for no data.
_CODES = [
    *((10**digits - 1) / 10**decimals for digits in range(3, 10) for decimals in range(digits - 1)),
    *(2**bits - short for bits in (15, 16, 31, 32) for short in (0, 1)),
]
_HUGE = 1e19
_FEWEST_TO_JUDGE = 10  # different values


def decimal_mark_shown(cells: Iterable[str]) -> str | None:
    """Give the decimal mark that the cells leave no doubt about, if there is one."""
    fitting = [[mark for mark in _GRAMMARS if _GRAMMARS[mark].fullmatch(cell)] for cell in cells]
    shown = {marks[0] for marks in fitting if len(marks) == 1}
    return shown.pop() if len(shown) == 1 else None


def holds_numbers(column: Column) -> bool:
    """Tell whether most cells are numbers, if only with a unit or a sign typed beside them."""
    if column.cells.dtype.kind in "fiubmM":
        return column.cells.dtype.kind in "fiu" and bool(column.cells.notna().any())
    if column.form.has_formulas and mostly(lambda cell: cell[0] == "=", column.sample):
        return True
    bare = [re.sub(r"^[(<>~$€£¥]|(?<=\d) ?[^\d\s]{1,4}$", "", cell) for cell in column.sample]
    return sum(map(is_number, bare)) >= max(1, len(bare) / 2)


def holds_truths(column: Column) -> bool:
    """Tell whether every cell that holds anything is true or false."""
    is_likely = all(cell.casefold() in TRUTHS for cell in column.sample)
    return is_likely and all(cell.casefold() in TRUTHS for cell in set(column.coded[1]) - {""})


def is_counter(column: Column, groups: np.ndarray | None = None, fewest: int = 3) -> bool:
    """Recognise numbers that count: within the `groups`, nearly all their changes are the same.

    Fewer changes than `fewest` could be a measurement's, by chance.
    """
    if not column.sample or not all(map(is_number, column.sample)):
        return False
    numbers = pd.Series(column.cells.to_numpy())
    if column.cells.dtype.kind not in "fiu":
        codes, kinds = column.coded
        distinct = pd.to_numeric(pd.Series(kinds).str.replace(",", "."), errors="coerce")
        numbers = pd.Series(distinct.to_numpy(float)[codes])
    numbers = numbers.dropna().astype(float)
    own = np.zeros(len(numbers)) if groups is None else groups[numbers.index]
    changes = numbers.groupby(own).diff().dropna()
    changes = changes[changes != 0]
    if len(changes) < fewest:
        return False
    is_usual = np.isclose(changes, changes.median(), rtol=1e-6, atol=0)
    # A counter may skip, or start afresh, but a measurement often steps back.
    return bool(is_usual.mean() >= (0.7 if (changes > 0).all() else 0.9))


def read_numbers(column: Column) -> np.ndarray:
    """Read a column as floats, with NaN for missing."""
    column.refuse_formulas()
    if column.cells.dtype.kind in "fiub":
        values = column.cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        values[np.isnan(values)] = np.nan  # R's NA is a NaN on which arithmetic warns.
    elif holds_truths(column):
        values = np.array([TRUTHS.get(cell.casefold(), np.nan) for cell in column.text], float)
    else:
        values = _parse(column)
    codes = pd.to_numeric(pd.Series(column.form.missing or (), dtype=object), errors="coerce")
    values[np.isin(values, codes.to_numpy(dtype=float))] = np.nan
    cure = f"Correct it, or list it in {argument('missing')}."
    column.refuse(np.isinf(values), f"is infinite. {cure}")
    return values


def read_without_codes(column: Column, account: Account) -> np.ndarray:
    """Read numbers, and count as missing a code such as -9999 that lies far from all the others."""
    values = read_numbers(column)
    if not column.form.screen or column.form.missing == ():
        return values
    is_code = (values <= -99) | (values >= 999)
    large = values[is_code]
    is_code[is_code] = np.isin(np.abs(large), _CODES) | (np.abs(large) > _HUGE) | (large == -99)
    codes = np.unique(values[is_code])
    if codes.size and (codes := _beyond(codes, values[~is_code & ~np.isnan(values)], 0.25)).size:
        rows = np.isin(values, codes)
        account.doubt(
            f"Counted {joined([f'{code:.8g}' for code in codes])} in {column.name!r} as missing, "
            f"since that is a usual code for no data ({column.where(rows)}). If it is real, give "
            f"{argument('screen', False)}."
        )
        values[rows] = np.nan
    return values


def read_measurements(column: Column, account: Account) -> np.ndarray:
    """Do the same, and point out any other number that is repeated far from the rest."""
    values = read_without_codes(column, account)
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if not column.form.screen or column.form.missing == () or distinct.size <= _FEWEST_TO_JUDGE:
        return values
    for end in (0, -1):
        value, others = distinct[end], np.delete(distinct, end)
        is_repeated = 1 < counts[end] < counts.sum() / 5
        if is_repeated and value and _beyond(value, others, 3).size:
            account.doubt(
                f"{column.name!r} is exactly {value:g} in {counted(counts[end], 'row')}, far from "
                f"all its other values ({column.where(values == value)}). If that is a code for no "
                f"data, give {argument('missing', [float(value) if value % 1 else int(value)])}."
            )
    return values


def _beyond(suspects: np.ndarray, others: np.ndarray, margin: float) -> np.ndarray:
    """Give the suspects beyond the `others` by `margin` times their range, or alone below zero."""
    suspects = np.atleast_1d(suspects)
    if not others.size:
        return suspects[(suspects < 0) | (suspects > _HUGE)]
    low, high = others.min(), others.max()
    floor = low - margin * (high - low)
    floor = max(0, floor) if low >= 0 else floor
    # Among pressures of 980 to 990, 999.9 is one more.
    return suspects[(suspects < floor) | (suspects > high + margin * max(high - low, high))]


def _parse_plainly(column: Column) -> np.ndarray | None:
    """Read quickly a column whose decimal mark is known, if it holds nothing but plain numbers."""
    mark, cells = column.form.decimal or column.form.likely_decimal, column.cells.to_numpy(object)
    with suppress(TypeError, ValueError):
        whole = "".join(cells)
        if mark and "_" not in whole and (mark == "." or "." not in whole):
            if mark == ",":
                cells = np.array([cell.replace(",", ".") for cell in cells], object)
            return np.where(column.cells.isin(NO_NAME), "nan", cells).astype(float)
    return None


def _parse(column: Column) -> np.ndarray:
    if (values := _parse_plainly(column)) is not None:
        return values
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
    )
