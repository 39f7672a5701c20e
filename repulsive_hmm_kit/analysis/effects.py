"""How the chances of switching, and the shares of time, change with a covariate."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..model.covariates import Design, checked_covariates, values_of
from ..model.observations import Observations
from ..model.terms import Category, Covariate, Cycle
from ..model.transitions import lumped_matrices, stationary_distribution
from ..results.posterior import design_of, require_posterior
from ..support.arguments import credible_tails, whole_number
from ..support.categories import as_text
from ..support.times import in_timezone
from ..support.wording import listed
from .decoding.fitted_model import fitted_model_of
from .states.estimates import mean_and_interval
from .states.groups import noun_of

_POINTS, _MOST_PHASES = 50, 96
_SHOWN = (0.01, 0.99)  # the quantiles of a covariate between which it is followed by default


class _Grid(NamedTuple):
    """The values at which a covariate is tried."""

    values: np.ndarray
    terms: np.ndarray
    label: str
    units: str = ""
    rows_apart: int = 0  # in a cycle that the values go round, from one to the next


def effects(
    posterior: xr.Dataset,
    covariate: str | Cycle | None = None,
    n_states: int | None = None,
    *,
    values: Any = None,
    at: Mapping[str, Any] | None = None,
    timezone: str | None = None,
    level: float = 0.95,
    draws: int = 500,
) -> pd.DataFrame:
    """Tabulate the transition probabilities and the shares of time against one covariate.

    A share is what the model would settle to if the covariate stayed at that value. Along a `Cycle`
    it is the share at that point as the cycle goes round, which lags behind the switching.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load`, `relabel` or `behaviours`, of a model with covariates.
    covariate : str or Cycle, optional
        The name of its column, such as "time" for a cycle. It is needed if there are several.
    n_states : int, optional
        By default the most probable number.
    values : array-like, optional
        Where to evaluate it. By default every category, one whole cycle, or the central 98% of a
        number's range.
    at : mapping, optional
        Values at which to hold other covariates. By default each term is held at its mean.
    timezone : str, optional
        For a daily cycle, as for `budget`. The zone's usual offset from UTC in these data is used.
    level : float
        The probability between `lower` and `upper`, with equal tails.
    draws : int
        The most draws to use, evenly spaced.

    Returns
    -------
    pandas.DataFrame
        A row for each `value`, `quantity` and `state`, with the `mean`, `lower` and `upper`. The
        quantity is "share" or "transition", and a transition leads to `next_state`.

    See Also
    --------
    summary : with ``transitions=True``, it tabulates the slopes.
    """
    tails, design = credible_tails(level), design_of(require_posterior(posterior))
    index = _chosen(design, covariate, "covariate")
    fitted = fitted_model_of(posterior, n_states, None, None, mode=None)
    grid = _grid(design.covariates[index], fitted.observations, values, timezone)
    x = np.tile(design.centre, (len(grid.values), 1))
    for name, value in (at or {}).items():
        if (other := _chosen(design, name, "Each key of at")) == index:
            raise ValueError(f"at holds the other covariates still. Give {name!r} its values=.")
        x[:, design.slices[other]] = _terms_at(design.covariates[other], [value])
    x[:, design.slices[index]] = grid.terms

    shares, transitions = [], []
    for draw in fitted.spread(min(whole_number("draws", draws, 1), fitted.n_draws)):
        matrices, groups = fitted.at(draw).matrices(x - design.centre), fitted.membership(draw)
        own = _shares(matrices, grid.rows_apart).clip(1e-300)
        before = np.roll(own, 1, axis=0) if grid.rows_apart == 1 else own
        shares.append(own @ groups / (own @ groups).sum(axis=1, keepdims=True))
        transitions.append(lumped_matrices(matrices, before, groups))

    axes = {"value": grid.values, "state": fitted.labels, "next_state": fitted.labels}
    parts = []
    for quantity, found in (("share", np.array(shares)), ("transition", np.array(transitions))):
        names = list(axes)[: found.ndim - 1]
        keys = pd.MultiIndex.from_product([axes[name] for name in names], names=names)
        part = keys.to_frame(index=False).astype(dict.fromkeys(names[1:], object))
        parts.append(part.assign(quantity=quantity, **mean_and_interval(found, tails)))
    table = pd.concat(parts, ignore_index=True)
    table = table[["quantity", "value", "state", "next_state", "mean", "lower", "upper"]]
    table.attrs = {
        "covariate": grid.label,
        "units": grid.units,
        "level": level,
        "of": noun_of(posterior),
        "states": fitted.labels.tolist(),
    }
    return table


def _chosen(design: Design, given: Any, what: str) -> int:
    """Return the index of the covariate that the user means."""
    if not design:
        raise ValueError(
            "This model has no covariates. Fit one with sample(..., covariates=[...])."
        )
    wanted = checked_covariates(given)
    fitting = [
        index
        for index, each in enumerate(design.covariates)
        if not wanted
        or (each == given if isinstance(given, Cycle) else each.column == wanted[0].column)
    ]
    if len(fitting) != 1 or len(wanted) > 1:
        columns = [each.column for each in design.covariates]
        names = [
            each if columns.count(each.column) > 1 else each.column for each in design.covariates
        ]
        raise ValueError(f"{what} must be one of {listed(names)}, not {given!r}.")
    return fitting[0]


def _unit_of(cycle: Cycle) -> tuple[float, str]:
    """Return a cycle's length in the units in which it is shown, and their name."""
    if cycle.duration is None:
        return float(cycle.period), ""  # type: ignore[arg-type]
    hours = cycle.duration / pd.Timedelta("1h")
    return (hours, "hours") if hours <= 72 else (hours / 24, "days")


def _terms_at(covariate: Covariate, values: Any) -> np.ndarray:
    values = np.ravel(values)
    if not isinstance(covariate, Category) and values.dtype.kind not in "biuf":
        raise ValueError(f"Give {covariate.column!r} as numbers; for a daily cycle, in hours.")
    if isinstance(covariate, Cycle):
        terms = covariate.waves(values / _unit_of(covariate)[0])
    else:
        terms = covariate.terms(values)
    if not values.size or np.isnan(terms).any():
        raise ValueError(f"Give {covariate.column!r} one or more values, none of them missing.")
    return terms


def _grid(
    covariate: Covariate, observations: Observations, values: Any, timezone: str | None
) -> _Grid:
    data, name = values_of(covariate, observations), covariate.column
    if isinstance(covariate, Cycle):
        return _cycle_grid(covariate, data, observations.starts, values, timezone)
    if timezone is not None:
        raise ValueError("timezone is for a cycle. Leave it out.")
    if values is None and isinstance(covariate, Category):
        values = covariate.levels
    elif values is None:
        distinct, ends = np.unique(data[~np.isnan(data)]), np.nanquantile(data, _SHOWN)
        low, high = ends if np.ptp(ends) else distinct[[0, -1]]
        values = distinct if distinct.size <= 2 else np.linspace(low, high, _POINTS)
    assert observations.source is not None
    described = observations.source[name].attrs
    terms = _terms_at(covariate, values)
    values = as_text(np.ravel(values)) if isinstance(covariate, Category) else np.ravel(values)
    return _Grid(values, terms, described.get("long_name", name), described.get("units", ""))


def _cycle_grid(
    cycle: Cycle, times: np.ndarray, starts: np.ndarray, values: Any, timezone: str | None
) -> _Grid:
    if values is not None:
        raise ValueError("A cycle is always followed all the way round. Leave values out.")
    (length, units), phases = _unit_of(cycle), cycle.phases(times)
    steps = np.delete(np.diff(phases) % 1, starts[1:-1] - 1)
    is_usual = steps <= 1.5 * np.nanmedian(steps[steps > 0])
    rows = max(1 / np.nanmean(np.minimum(steps, 1 - steps)[is_usual]), 2)
    apart = int(np.ceil(round(rows) / _MOST_PHASES))
    count = round(rows / apart)
    places, offset, label = np.arange(count) / count, 0.0, f"place in the cycle of {cycle.column}"
    if cycle.duration == pd.Timedelta("24h"):
        label = f"time of day, {timezone or 'as in the data'}"
    if timezone is not None and cycle.duration is not None:
        utc = pd.DatetimeIndex(times)
        shifts = in_timezone(utc, timezone).tz_localize(None) - utc
        offset = shifts.to_series().median() / cycle.duration
    return _Grid(places * length, cycle.waves(places - offset), label, units, apart)


def _shares(matrices: np.ndarray, rows_apart: int) -> np.ndarray:
    """Return the long-run shares at each value; in a cycle, once they repeat in each round."""
    if not rows_apart:
        return stationary_distribution(matrices)
    steps = np.linalg.matrix_power(matrices, rows_apart)
    shares = [stationary_distribution(functools.reduce(np.matmul, steps))]
    for step in steps:
        shares.append(shares[-1] @ step)
    return np.array(shares[1:])
