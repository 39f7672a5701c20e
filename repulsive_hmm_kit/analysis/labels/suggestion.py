"""The rows that are most worth labelling."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...results.posterior import data_of, is_labelled, positions_in, require_posterior
from ...support.arguments import whole_number
from ...support.categories import as_text
from ...support.threads import serial_blas
from ...support.times import local_times
from .given import along_rows
from .layer import Layer

_NOISE = 0.2  # the variance of a label, beside the features' 1
_MOST_CANDIDATES, _MOST_SUGGESTED = 20_000, 2000
_FOR_EACH_STATE = 2


def suggest(posterior: xr.Dataset, n: int = 30, *, among: Any = None) -> pd.DataFrame:
    """Choose the rows whose labels would say most about all the others.

    Each in turn is the row that would most reduce the uncertainty of a regression on the states.
    Every behaviour that the data alone show gets two rows, however rare it is.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `fit`. If it was given `labels`, the rows are chosen to add to those.
    n : int
        How many rows. About seven for each kind of behaviour do well, and at least 30.
    among : array-like of bool, optional
        For each row, whether it could be labelled, as where there is video.

    Returns
    -------
    pandas.DataFrame
        The `row`, which is its position in the data, and any `id`, `time` and `source_row`. Give
        the answers to `fit` as ``labels=dict(zip(table["row"], answers))``.

    See Also
    --------
    cross_validate
    """
    data = data_of(require_posterior(posterior, draws=False))
    labels = as_text(data["label"]) if is_labelled(posterior) else np.full(data.sizes["row"], "")
    layer = Layer.of(posterior, labels)
    is_free = layer.rows.is_observed & (labels == "")
    if among is not None:
        if np.asarray(among).dtype != bool:
            raise ValueError("among must hold True or False for each row of the data.")
        is_free &= along_rows(among, data) == "True"
    if not (free := np.flatnonzero(is_free)).size:
        raise ValueError("No observed row is left to label, so there is none to suggest.")
    count = whole_number("n", n, 1, min(free.size, _MOST_SUGGESTED))
    with serial_blas():
        rows = np.sort(_most_telling(layer, free, count))
    own = {
        n: np.broadcast_to(data[n], labels.shape)[rows]
        for n in ("id", "time", "source_row")
        if n in data
    }
    if "time" in own and data["time"].dtype.kind == "M":
        own["time"] = local_times(data["time"], None)[0].values[rows]
    return pd.DataFrame({"row": positions_in(data)[rows]} | own)


def _most_telling(layer: Layer, free: np.ndarray, count: int) -> np.ndarray:
    modal, known = layer.states.argmax(axis=1), layer.predictors[layer.labels != ""].astype(float)
    sizes = np.bincount(modal[free], minlength=layer.states.shape[1])
    had = np.bincount(modal[layer.labels != ""], minlength=sizes.size)
    owed = np.minimum(_FOR_EACH_STATE - had, sizes).clip(0)
    shares = np.maximum(_MOST_CANDIDATES / free.size, _MOST_SUGGESTED / sizes[modal[free]])
    free = free[np.random.default_rng(0).random(free.size) < shares]
    x, states, chosen = layer.predictors[free].astype(float), modal[free], list[int]()
    spread = np.cov(layer.predictors[:: 1 + len(modal) // _MOST_CANDIDATES].T, bias=True)
    spread[-1, -1] = 1
    reach = x @ np.linalg.inv(np.eye(len(spread)) + known.T @ known / _NOISE)
    for left in range(count, 0, -1):
        variances = (reach * x).sum(axis=1) + _NOISE
        gains = ((reach @ spread) * reach).sum(axis=1) / variances
        gains[chosen] = -np.inf
        if left <= owed.sum():
            gains[owed[states] < (owed.max() if left < owed.sum() else 1)] = -np.inf
        chosen.append(best := int(gains.argmax()))
        owed[states[best]] = max(owed[states[best]] - 1, 0)
        reach -= np.outer(reach @ x[best], reach[best]) / variances[best]
    return np.asarray(free[chosen])
