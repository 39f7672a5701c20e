"""Differences between groups in the share of time, with animals as the replicates."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...results.posterior import design_of
from ...support.arguments import credible_tails, whole_number
from ...support.categories import natural_order
from ..arguments import own_stream
from ..decoding.fitted_model import FittedModel, fitted_model_of
from ..states.groups import noun_of
from ..states.jackknife import OTHER_ANIMALS
from .budget import THESE_ROWS, Tally, keys_for, weights_for

_MOST_LEVELS = 30
_FEWEST_IN_A_LEVEL, _FEWEST_PAIRED = 2, 3  # animals


def contrast(
    posterior: xr.Dataset,
    by: Any,
    n_states: int | None = None,
    *,
    beside: pd.DataFrame | None = None,
    timezone: str | None = None,
    weights: Any = None,
    level: float = 0.95,
    draws: int = 200,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Compare the share of time in each state or behaviour between the levels of a factor.

    Each animal counts once, with its own shares, so an interval allows for differences between
    animals. It is Welch's t interval if the factor divides the animals, as sex does. It is paired
    if most animals were seen at both levels, as with season. Doubt about the states is added.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load`, `relabel` or `behaviours`. The factor need not be a covariate. If it
        is one of the switching, it could confirm itself through the decoding. So the interval also
        spans that which the rows give when they are decoded without it.
    by : str or array-like
        The factor, as for `budget`.
    n_states, beside, timezone, weights, level, draws, seed
        As for `budget`.

    Returns
    -------
    pandas.DataFrame
        Indexed by `level`, `versus` and `state`. The `mean`, `lower` and `upper` are of the share
        at the level less that at the other. `animals` is how many were compared, and `paired`
        whether with themselves. `covers` is "other animals" or, if there are too few to tell how
        animals differ, "only these rows".
    """
    tails, n_paths = credible_tails(level), whole_number("draws", draws, 2)
    fitted = fitted_model_of(posterior, n_states, None, None, mode=None)
    keys = keys_for(fitted, by, beside, timezone)
    if keys.shape[1] != 1 or not 2 <= keys.iloc[:, 0].nunique() <= _MOST_LEVELS:
        raise ValueError(
            f"by must be one factor with 2 to {_MOST_LEVELS} levels among the observed rows. Put "
            "measurements in classes first, with pandas.cut, or follow them with effects."
        )
    models, rng = [fitted, *_blind_to(str(keys.columns[0]), fitted)], own_stream(seed)
    amounts = weights_for(fitted, weights, beside)[0]
    tally, *blind = (Tally.of(each, keys, amounts, n_paths, rng) for each in models)
    names = tally.groups.iloc[:, 0].tolist()
    order = list(range(len(names)))
    if all(isinstance(name, str) for name in names) and keys.dtypes.iloc[0] != "category":
        order.sort(key=lambda k: natural_order(names[k]))
    parts = {}
    for second, first in combinations(order, 2):
        part = _compared(tally, first, second, tails)
        for other in (_compared(each, first, second, tails) for each in blind):
            part["lower"] = np.minimum(part["lower"], other["lower"])
            part["upper"] = np.maximum(part["upper"], other["upper"])
        parts[names[first], names[second]] = part.set_axis(pd.Index(fitted.labels))
    table = pd.concat(parts, names=["level", "versus", "state"])
    table.attrs = {"by": keys.columns[0], "level": level, "of": noun_of(posterior)}
    return table


def _blind_to(column: str, fitted: FittedModel) -> list[FittedModel]:
    """If the switching has slopes on a column, give it without them or the deviations."""
    assert isinstance(draws := fitted.source, xr.Dataset)
    is_involved = design_of(draws).involves(column)
    if not is_involved.any():
        return []
    prefix = "member_" * ("membership" in draws)
    blind = {f"{prefix}slope": draws[f"{prefix}slope"] * ~is_involved}
    if (name := f"{prefix}deviation") in draws:
        blind[name] = 0 * draws[name]
    return [replace(fitted, source=draws.assign(blind))]


def _compared(tally: Tally, first: int, second: int, tails: list[float]) -> pd.DataFrame:
    """Return the rows of one pair of levels."""
    from scipy.special import ndtri, stdtrit

    one, other = (np.flatnonzero(tally.units["group"] == each) for each in (first, second))
    animals = tally.units["animal"].to_numpy()
    both, *shared = np.intersect1d(animals[one], animals[other], return_indices=True)
    count = np.union1d(animals[one], animals[other]).size
    if is_paired := both.size >= max(count / 2, _FEWEST_PAIRED) or both.size == count:
        samples, count = [tally.shares(one[shared[0]]) - tally.shares(other[shared[1]])], both.size
    else:
        samples = [tally.shares(one), -tally.shares(other)]
    by_path = np.sum([each.mean(axis=1) for each in samples], axis=0)
    mean, (lower, upper) = by_path.mean(axis=0), np.quantile(by_path, tails, axis=0)
    weights = tally.units["weight"].to_numpy()[:, None]
    blur = np.hypot(*((tally.blurs / weights)[units].mean(axis=0) for units in (one, other)))
    if blur.any():  # On an uneven track, each switch's timing is in doubt, as in `budget`.
        lower = (mean - np.hypot(mean - lower, ndtri(tails[1]) * blur)).clip(-1)
        upper = (mean + np.hypot(upper - mean, ndtri(tails[1]) * blur)).clip(None, 1)
    sizes = np.array([[each.shape[1]] for each in samples])
    is_known = count >= _FEWEST_PAIRED and sizes.min() >= _FEWEST_IN_A_LEVEL
    if is_known:
        between = np.array([each.mean(axis=0).var(axis=0, ddof=1) for each in samples]) / sizes
        degrees = (between.sum(axis=0) ** 2 + 1e-300) / (
            (between**2 / (sizes - 1)).sum(axis=0) + 1e-300
        )
        variance = between.sum(axis=0) + by_path.var(axis=0) + blur**2
        reach = stdtrit(degrees, tails[1]) * np.sqrt(variance)
        lower, upper = (mean - reach).clip(-1), (mean + reach).clip(None, 1)
    covers = OTHER_ANIMALS if is_known else THESE_ROWS
    figures = {"mean": mean, "lower": lower, "upper": upper, "animals": count}
    return pd.DataFrame(figures | {"paired": is_paired, "covers": covers})
