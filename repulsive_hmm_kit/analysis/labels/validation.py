"""Scores for labels that were hidden."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...results.posterior import data_of, emission_of, positions_in, require_posterior
from ...streams.family import known_behaviours
from ...support.arguments import whole_number
from .given import checked_labels
from .layer import Layer


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """The result of `cross_validate`.

    Attributes
    ----------
    accuracy : float
        The share of the hidden labels that were the most probable behaviour.
    recall : pandas.Series
        The same for each label.
    auc : pandas.Series
        For each label, the chance that one of its rows is given a higher probability of it than
        another row is. It is 0.5 by chance, 1 at best, and NaN if only one fold has the label.
    confusion : pandas.DataFrame
        Counts of rows, by label (rows) and most probable behaviour (columns).
    probability : pandas.DataFrame
        Each labelled row's probabilities while its label was hidden.
    hidden : str
        "whole animals" or "stretches of time".
    """

    accuracy: float
    recall: pd.Series
    auc: pd.Series
    confusion: pd.DataFrame
    probability: pd.DataFrame
    hidden: str

    def __repr__(self) -> str:
        rows = self.confusion.sum(axis=1)
        table = pd.DataFrame({"rows": rows, "recall": self.recall, "AUC": self.auc}).round(2)
        return (
            f"With {self.hidden} hidden in turn, {self.accuracy:.1%} of {rows.sum():,} labels were "
            f"foretold. Always giving the commonest would get {rows.max() / rows.sum():.1%}.\n\n"
            f"{table}\n\n{self.confusion}"
        )


def cross_validate(posterior: xr.Dataset, labels: Any = None, *, folds: int = 5) -> Validation:
    """Score how well the behaviours can be told in rows whose labels are hidden.

    The labels of whole animals are hidden in turn or, if only one animal has any, those of
    stretches of time. The behaviours are learnt again from the rest, as by ``fit(labels=)``. The
    measurements are not hidden, since the states are found without any label.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `fit`, with or without `labels`.
    labels : optional
        As for `fit`. By default those of the fit, or the data's column `label`.
    folds : int
        Into how many groups the animals or the time are divided.

    Returns
    -------
    Validation
        With `accuracy`, `recall`, `auc`, `confusion` and `probability`. `plot.confusion` shows it.
    """
    data, count = (
        data_of(require_posterior(posterior, draws=False)),
        whole_number("folds", folds, 2),
    )
    known = known_behaviours(family := emission_of(posterior))
    if labels is None:
        labels = known.name if known else "label"
    modelled = tuple(name for name in family.columns if not known or name != known.name)
    layer = Layer.of(posterior, checked_labels(labels, data, modelled))
    chances = layer.unaided(count)
    truth, found = layer.labels[chances.index], chances.idxmax(axis=1).to_numpy()
    kinds = [name for name in chances if name in truth]
    columns = [name for name in chances if name in kinds or name in found]
    confusion = pd.crosstab(truth, found, rownames=["label"], colnames=["behaviour"])
    confusion = confusion.reindex(index=kinds, columns=columns, fill_value=0)
    rows = confusion.sum(axis=1)
    # The Mann-Whitney statistic, from the mean rank of a label's own rows.
    ranks = pd.Series({name: chances[name].rank()[truth == name].mean() for name in kinds})
    # A label that only one fold has is unknown while that fold is hidden.
    folds_of, hidden = layer.folds(count)
    ranks = ranks.where(pd.Series(folds_of[chances.index]).groupby(truth).nunique() > 1)
    return Validation(
        float(np.mean(truth == found)),
        (pd.Series({name: confusion.loc[name, name] for name in kinds}) / rows).rename("recall"),
        ((ranks - (rows + 1) / 2) / (truth.size - rows)).rename("auc"),
        confusion,
        chances[columns].set_axis(pd.Index(positions_in(data)[chances.index], name="row")),
        hidden,
    )
