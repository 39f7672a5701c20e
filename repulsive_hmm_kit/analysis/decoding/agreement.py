"""Decoded states against known labels."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...support.arguments import one_of
from ...support.categories import as_text, comparable
from ...support.spelling import argument
from .tables import one_per_row


@dataclass(frozen=True, repr=False, eq=False)
class Agreement:
    """The result of `agreement`.

    Attributes
    ----------
    confusion : pandas.DataFrame
        Counts of rows, by label (rows) and state (columns).
    adjusted_rand_index : float
        1 if the states group the rows as the labels do, and about 0 by chance.
    matching : dict
        The label of each state. States that are named after labels keep those. Otherwise it is the
        one-to-one pairing under which most rows agree. Spare states or labels are left out.
    accuracy : float
        The share of the labelled rows that agree under that pairing.
    """

    confusion: pd.DataFrame
    adjusted_rand_index: float
    matching: dict[Any, Any]
    accuracy: float

    def __repr__(self) -> str:
        return (
            f"Adjusted Rand index {self.adjusted_rand_index:.3f}; {self.accuracy:.1%} of "
            f"{self.confusion.values.sum():,} labelled rows agree.\n\n{self.confusion}"
        )


def agreement(decoded: xr.Dataset, labels: Any = None, *, path: str = "modal") -> Agreement:
    """Compare decoded states with labels that are known for some or all rows.

    A row whose label the decoding has seen is scored by what it was taken for without that label.

    Parameters
    ----------
    decoded : xarray.Dataset
        From `decode`.
    labels : array-like, optional
        One per row; missing or empty where unknown. By default the data's `label` or, for
        simulated data, `true_state`.
    path : {"modal", "viterbi"}
        The states to compare.

    Returns
    -------
    Agreement
        With `confusion`, `adjusted_rand_index`, `matching` and `accuracy`.
    """
    from scipy.optimize import linear_sum_assignment

    if not isinstance(decoded, xr.Dataset) or "modal" not in decoded:
        raise TypeError("agreement takes the Dataset that decode returns.")
    states = decoded[one_of("path", path, ("modal", "viterbi"))].values
    if "unaided" in decoded:
        states = np.where(decoded["unaided"].values == "", states, decoded["unaided"].values)
    if labels is None:
        labels = decoded.get("label", decoded.get("true_state"))
    if labels is None:
        raise ValueError(
            f"The data carry no labels. Pass labels=, or read them with {argument('label')}."
        )
    labels = labels_of(decoded, labels).to_numpy(object)
    known = np.where(pd.isna(labels), "", labels) != ""
    if not known.any():
        raise ValueError("Every label is missing, so there is nothing to compare.")
    confusion = pd.crosstab(labels[known], states[known], rownames=["label"])
    found = dict.fromkeys([*decoded.indexes["state"], *confusion.columns])
    confusion = confusion.reindex(columns=pd.Index(list(found), name="state"), fill_value=0)
    pairs = _by_name(confusion) or zip(*linear_sum_assignment(confusion.values, True), strict=True)
    rows, columns = map(list, zip(*pairs, strict=True))
    matching = zip(confusion.columns[columns].tolist(), confusion.index[rows].tolist(), strict=True)
    accuracy = float(confusion.values[rows, columns].sum() / known.sum())
    return Agreement(confusion, _adjusted_rand(confusion.values), dict(sorted(matching)), accuracy)


def _by_name(confusion: pd.DataFrame) -> list[tuple[int, int]]:
    """Pair each state with any label that it is named after, as "forage" and "forage 2" are."""
    labels = {comparable(name).casefold(): k for k, name in enumerate(as_text(confusion.index))}
    pairs = []
    for column, state in enumerate(confusion.columns):
        name = comparable(state).casefold() if isinstance(state, str) else None
        if name and (row := labels.get(name, labels.get(re.sub(r" \d+$", "", name)))) is not None:
            pairs.append((row, column))
    return pairs


def labels_of(decoded: xr.Dataset, labels: Any) -> pd.Series:
    """Check that the labels are in step with the rows."""
    cure = f"A table's column 'label', or a reader's {argument('label')}, keeps them in step."
    return one_per_row(labels, decoded, "labels", cure)


def _adjusted_rand(counts: np.ndarray) -> float:
    """Hubert and Arabie's index: pairs of rows that both groupings join, beyond chance."""
    groups = (counts, counts.sum(axis=1), counts.sum(axis=0), counts.sum())
    both, first, second, every = (float(np.sum(sizes * (sizes - 1.0) / 2)) for sizes in groups)
    if both == first == second:
        return 1.0
    by_chance = first * second / every
    return (both - by_chance) / ((first + second) / 2 - by_chance)
