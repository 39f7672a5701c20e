"""Values that name categories."""

import re
from typing import Any

import numpy as np
import pandas as pd


def as_text(values: Any) -> np.ndarray:
    """Spell each value, with "" for a missing one and with 12.0 as "12"."""
    codes, distinct = pd.factorize(np.asarray(values, dtype=object))
    is_whole = (isinstance(each, float | np.floating) and each % 1 == 0 for each in distinct)
    texts = [
        str(int(each) if whole else each) for each, whole in zip(distinct, is_whole, strict=True)
    ]
    return np.array([*texts, ""], dtype=str)[codes]


def categories_in(texts: np.ndarray) -> tuple[str, ...]:
    """Return the different texts in natural order, where "F2" precedes "F10"."""
    return tuple(sorted(set(pd.unique(texts).tolist()) - {""}, key=natural_order))


def natural_order(name: str) -> tuple[str, str]:
    """Return a key for sorting that reads digits as numbers."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name


def codes_of(texts: np.ndarray, categories: tuple[str, ...]) -> np.ndarray:
    """Return each text's place among the categories: NaN if it is missing, and -1 if unknown."""
    return np.where(
        texts == "",
        np.nan,
        pd.Index(categories, dtype=object).get_indexer(pd.Index(texts, dtype=object)),
    )
