"""Labels as users give them."""

import difflib
import re
from collections.abc import Mapping
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...readers.files.account import columns_read
from ...readers.matching import names_of_values
from ...results.posterior import positions_in
from ...support.arguments import whole_number
from ...support.categories import as_text, comparable
from ...support.spelling import argument
from ...support.wording import counted, listed

_MOST_KINDS = 30
_UNKNOWN = ("nan", "na", "n/a", "<na>", "null", "?")
_ALIKE = 0.8  # difflib's ratio, from which a rare name is a slip for a common one


def in_table(data: Any, labels: Any) -> tuple[Any, Any]:
    """Put a table's labels in its column `label`, where they follow its rows and are not fitted."""
    if labels is None or not isinstance(data, pd.DataFrame | pd.Series | dict):
        return data, labels
    table = pd.DataFrame(data)
    if not isinstance(labels, str):
        is_aligned = isinstance(labels, pd.Series) and labels.index.is_unique
        if is_aligned and len(labels) == len(table) and table.index.isin(labels.index).all():
            labels = labels.loc[table.index]
        texts = _one_for_each(labels, len(table))
        copies = [name for name in table if _is_copy(table[name].to_numpy(), texts)]
        return table.drop(columns=copies).assign(label=texts), "label"
    if labels not in table:
        raise ValueError(f"The table has no column {labels!r} of labels, only {listed(table, 20)}.")
    return table.drop(columns=labels).assign(label=as_text(table[labels])), "label"


def along_rows(given: Any, data: xr.Dataset) -> np.ndarray:
    """Give each of the data's rows the text that a user gave for its position."""
    places = positions_in(data)
    if (
        isinstance(given, xr.DataArray)
        or getattr(getattr(given, "index", None), "name", 0) == "row"
    ):
        return _one_for_each(given, data.sizes["row"])
    if isinstance(given, pd.Series) and "changes" not in data.attrs and "source_row" in data.coords:
        read = data["source_row"].values
        if (np.diff(read[read >= 0]) < 0).any():
            raise ValueError(
                "The table's rows were sorted by id and time, so this Series may be in another "
                f"order than the data. Read its column with {argument('label')}."
            )
    count = data.attrs.get("table_rows", places.max() + 1)  # The last may have been dropped.
    return np.append(_one_for_each(given, count), "")[places]


def _is_copy(values: np.ndarray, texts: np.ndarray) -> bool:
    known = texts != ""
    return bool(known.sum() > 2 and (as_text(values[known]) == texts[known]).all())


def checked_labels(labels: Any, data: xr.Dataset, modelled: tuple[str, ...]) -> np.ndarray:
    """Return each row's label as text, with "" where it is unknown."""
    if isinstance(labels, str):
        if labels in (*modelled, *names_of_values(data)):
            raise ValueError(
                f"Column {labels!r} is fitted as a measurement, so it cannot hold the labels too. "
                f"Read it with {argument('label', labels)}, and leave it out of the model."
            )
        name = "label" if labels == columns_read(data).get("label") else labels
        if name not in data.variables:
            raise ValueError(
                f"The data have no column {labels!r}. Read them with {argument('label', labels)}, "
                "or give one label for each row."
            )
        labels = data[name]
    texts = along_rows(labels, data)
    for name in modelled or ["value"] * ("frame" not in data.dims):
        if any(_is_copy(x, texts) for x in data[name].values.reshape(texts.size, -1).T):
            raise ValueError(
                "The labels are also fitted as a measurement, so they would foretell themselves. "
                f"Read their column with {argument('label')}, and leave it out of the model."
            )
    counts = pd.Series(texts[texts != ""]).value_counts()
    if not 2 <= len(counts) <= _MOST_KINDS:
        found = f"{len(counts):,} different labels" if len(counts) else "no label"
        found = f"only the label {counts.index[0]!r}" if len(counts) == 1 else found
        raise ValueError(
            f"The rows have {found}. To tell behaviours apart they need 2 to {_MOST_KINDS} "
            "different ones, and an empty label wherever the behaviour is unknown."
        )
    for common, rare in permutations(counts.index, 2):
        if _is_misspelt(rare, common, counts):
            raise ValueError(
                f"The label {rare!r}, first at row {np.argmax(texts == rare)} (counting from 0), "
                f"is almost {common!r}. Spell them alike if they are one behaviour, or further "
                "apart if they are two."
            )
    return texts


def _is_misspelt(rare: str, common: str, counts: pd.Series) -> bool:
    one, other = (re.sub(r"[\s_]|\.$", "", comparable(x).casefold()) for x in (rare, common))
    if one == other:
        return True
    is_slip = counts[rare] <= counts[common] / 3 and one[:2] == other[:2]
    # "Dive A" and "dive 2" are told apart on purpose.
    is_series = any(re.search(r"\d|[\s_-]\w$", each) for each in (rare, common))
    return is_slip and not is_series and difflib.SequenceMatcher(None, one, other).ratio() >= _ALIKE


def _one_for_each(labels: Any, n_rows: int) -> np.ndarray:
    if isinstance(labels, Mapping):
        rows = [whole_number("Each row of labels", row, 0, n_rows - 1) for row in labels]
        labels = pd.Series(list(labels.values()), rows, object).reindex(range(n_rows))
    if isinstance(labels, np.ma.MaskedArray):
        labels = labels.tolist()  # with None where they are masked
    if isinstance(labels, list | tuple) and len(labels) and np.ndim(labels[0]):
        labels = [label for sequence in labels for label in sequence]
    if np.shape(labels) != (n_rows,):
        raise ValueError(
            f"labels must hold one label for each of the {counted(n_rows, 'row')}, filled gaps "
            f"included, not have shape {np.shape(labels)}. Leave unknown ones empty, or give a "
            "mapping from rows to labels, such as {12: 'rest', 80: 'travel'}."
        )
    texts = np.char.strip(as_text(labels))
    return np.where(np.isin(np.char.lower(texts), _UNKNOWN) | (texts == "None"), "", texts)
