"""Values that name categories."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

TRUTHS = {"true": 1, "false": 0}


def as_text(values: Any) -> np.ndarray:
    """Spell each value, with "" for a missing one and with 12.0 as "12"."""
    codes, distinct = pd.factorize(np.asarray(values, dtype=object))
    plain = (int(x) if isinstance(x, float | np.floating) and x % 1 == 0 else x for x in distinct)
    return np.array([*map(str, plain), ""], dtype=str)[codes]


def categories_in(texts: np.ndarray) -> tuple[str, ...]:
    """Return the different texts in natural order, where "F2" precedes "F10"."""
    return tuple(sorted(set(pd.unique(texts).tolist()) - {""}, key=natural_order))


def natural_order(name: str) -> tuple[str, str]:
    """Return a key for sorting that reads digits as numbers."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name


def comparable(name: str) -> str:
    """Undo the differences that cannot be seen, or that a spreadsheet has made. Never keep this."""
    name = " ".join(re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", name)).split())
    name = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), name)
    return str(TRUTHS.get(name.casefold(), re.sub(r"^(-?\d+)[.,]0$", r"\1", name)))


def codes_of(values: Any, categories: Sequence[str]) -> np.ndarray:
    """Return each value's place among the categories: NaN if it is missing, and -1 if unknown.

    A value that is not spelt as any category still finds the only one that is `comparable`. A
    number has lost its spelling, so 7 finds "007" too, though "7" does not.
    """
    rows, distinct = pd.factorize(np.asarray(values, dtype=object))
    places = {name: place for place, name in enumerate(categories)}
    plain = pd.Series([comparable(name) for name in categories], dtype=object)
    alike, equal = (
        {key: place for place, key in keys.drop_duplicates(keep=False).items()}
        for keys in (plain, pd.to_numeric(plain, errors="coerce"))
    )
    codes = [
        places.get(text, alike.get(comparable(text), equal.get(value, -1))) if text else np.nan
        for value, text in zip(distinct, as_text(distinct).tolist(), strict=True)
    ]
    return np.array([*codes, np.nan])[rows]
