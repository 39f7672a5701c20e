"""The recommended model for some data. docs/fit.md gives the evidence for each choice."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .. import streams
from ..emissions import Family, MultivariateNormal, Normal, StepAngle, scales
from ..emissions.family import require_family
from ..model.covariates import checked_covariates, columns_for
from ..model.observations import Observations, by_column, observe
from ..model.priors import Independent, Prior, Strauss
from ..model.terms import Cycle
from ..streams.family import Streams
from ..streams.stream import Stream
from ..support.times import interval_of
from ..support.wording import counted

_LARGEST_SMALL_COUNT = 10  # Whole numbers that never come this low are taken for measurements.
_SKEWED = 10.0  # the 99% quantile over the 1%, from which positive values are transformed
_SPREADS = (0.2, 5.0)  # A narrower state is a slice of a drifting speed, or sits on tied steps.
_MOST_HARMONICS, _FEWEST_DAYS = 3, 10
_LEAST_SHARE = 0.02  # of a column's variance, for a harmonic to be worth its slopes
_FREE_ROWS = 2000  # Up to this many, the vagueness of a state's own priors is charge enough.
_COST_PER_ROW = 0.0035


class Choice(NamedTuple):
    """One argument of `sample`, and the reason for it in words."""

    value: Any
    reason: str


def choices_for(data: Any, given: dict[str, Any]) -> dict[str, Choice]:
    """Choose the family, the covariates and the prior, unless they are `given`."""
    kept = columns_for(checked_covariates(given.get("covariates")))
    family = given.get("emission")
    chosen = {"emission": _family(data, kept) if family is None else Choice(family, "")}
    observations = observe(data, require_family(chosen["emission"].value), kept)
    family, reason = chosen["emission"]
    chosen["emission"] = Choice(family, f"{_extent(observations)} {reason}".strip())
    chosen["covariates"] = (
        Choice(given["covariates"], "")
        if "covariates" in given
        else _cycle(observations, chosen["emission"].value)
    )
    prior = given.get("prior")
    has_slopes = bool(checked_covariates(chosen["covariates"].value))
    chosen["prior"] = _prior(observations, has_slopes) if prior is None else Choice(prior, "")
    return chosen


def _extent(observations: Observations) -> str:
    """Say how the data were understood, since a wrong shape would fit without complaint."""
    rows, frames, columns = by_column(observations.values).shape
    text = counted(rows, "row") + f" of {frames:,} frames" * (frames > 1)
    text += f" with {columns:,} columns" * (columns > 1)
    text = f"The data are {text}, in {counted(observations.starts.size - 1, 'sequence')}."
    source = observations.source
    if source is None and frames > 1:
        return f"{text} Each row has one state. To fit several sequences, put them in a list."
    return f"{text} {source.attrs.get('changes', '')}".strip() if source else text


def _family(data: Any, kept: Sequence[str]) -> Choice:
    columns = _columns(data, kept)
    if columns is None:
        return Choice(
            MultivariateNormal(),
            "Each state gives a row's frames a multivariate normal distribution.",
        )
    if "step" in columns:
        return Choice(
            Streams({"step": streams.PowerNormal(spread=_SPREADS, memory=True, outliers=True)}),
            "Steps are normal after a cube root, with memory from row to row and a few outliers. "
            "Turning angles are left out, because they divide one behaviour into several.",
        )
    chosen = {name: _stream(name, x) for name, x in columns.items()}
    words = ", and ".join(f"{name!r} as {_WORDS[type(each)]}" for name, each in chosen.items())
    return Choice(Streams(chosen), f"The model takes {words}.")


_WORDS = {
    streams.Bernoulli: "yes or no",
    streams.NegativeBinomial: "counts",
    streams.PowerNormal: "skewed measurements with memory and a few outliers",
    streams.Normal: "measurements with memory and a few outliers",
}


def _columns(data: Any, kept: Sequence[str]) -> dict[str, np.ndarray] | None:
    """Return the values of each column by name, or None if rows have several frames."""
    several = isinstance(data, list | tuple) and len(data) and hasattr(data[0], "shape")
    first = data[0] if several else data
    names = (
        [str(name) for name in first] if isinstance(first, xr.Dataset | pd.DataFrame | dict) else []
    )
    if "step" in map(str.lower, names):
        return {"step": observe(data, StepAngle(angles=False)).values[:, 0]}
    if {"x", "y"} <= set(names) and isinstance(first, pd.DataFrame):
        raise ValueError(
            "This table has x and y but no steps. Read it with read_track if they are positions, "
            "or with read_series if they are measurements."
        )
    values: Any = first.get("value", ()) if isinstance(first, xr.Dataset) else first
    is_wide = isinstance(first, pd.DataFrame | dict) or np.shape(values)[1:] not in ((), (1,))
    observations = observe(data, MultivariateNormal() if is_wide else Normal(), kept)
    if np.ndim(values) > 2:
        return None
    source, values = observations.source, by_column(observations.values)[:, 0]
    found = range(values.shape[1]) if source is None or not is_wide else source["dimension"].values
    return dict(zip(map(str, found) if is_wide else ["value"], values.T, strict=True))


def _stream(name: str, x: np.ndarray) -> Stream:
    sample = scales.varying(x, f"The values of {name!r}", "emission=")
    if np.isin(sample, (0, 1)).all():
        return streams.Bernoulli()
    if 0 <= sample.min() <= _LARGEST_SMALL_COUNT and not (sample % 1).any():
        return streams.NegativeBinomial()
    is_skewed = sample.min() >= 0 and np.quantile(sample, 0.99) > _SKEWED * np.quantile(
        sample, 0.01
    )
    return (streams.PowerNormal if is_skewed else streams.Normal)(memory=True, outliers=True)


def _cycle(observations: Observations, family: Family) -> Choice:
    """Give a daily cycle as many harmonics as show in the ranks of any column."""
    dated = observations.to_dataset(family)
    if (interval := interval_of(dated)) is None:
        return Choice([], "")
    time, day = dated["time"], np.timedelta64(1, "D")
    days = np.nansum(np.delete(np.diff(time.values), observations.starts[1:-1] - 1) / day)
    most = min(_MOST_HARMONICS, int(0.45 / (interval / day))) if days >= _FEWEST_DAYS else 0
    if not most:
        return Choice([], "")
    waves, harmonics, share = Cycle("24h", most).terms(time.values), 0, 0.0
    for column, x in enumerate(by_column(observations.values)[:, 0].T):
        if family.columns and family.columns[column] in family.circular:
            continue
        seen = ~np.isnan(x) & ~np.isnan(waves[:, 0])
        ranks = pd.Series(x[seen]).rank().to_numpy()
        explained = [_explained(ranks, waves[seen, : 2 * k]) for k in range(most + 1)]
        # Chance alone explains about 2 / rows, and several times that if rows have memory.
        shown = np.flatnonzero(np.diff(explained) > max(_LEAST_SHARE, 30 / max(seen.sum(), 1))) + 1
        if shown.size and shown[-1] > harmonics:
            harmonics, share = int(shown[-1]), explained[shown[-1]]
    if not harmonics:
        return Choice([], "The data show no daily cycle.")
    return Choice(
        [Cycle("24h", harmonics)],
        f"Switching follows the time of day, which explains {share:.0%} of the variation.",
    )


def _explained(y: np.ndarray, terms: np.ndarray) -> float:
    """Return the share of the variance that a regression on the terms explains."""
    if not y.size or not np.ptp(y):
        return 0.0
    x = np.column_stack([np.ones(y.size), terms])
    return float(1 - np.var(y - x @ np.linalg.lstsq(x, y)[0]) / np.var(y))


def _prior(observations: Observations, has_slopes: bool) -> Choice:
    prior: Prior = Strauss()
    if observations.values.ndim == 3:
        return Choice(prior, "States repel one another, as in the paper.")
    # With covariates a slight state brings dozens of slopes, which even short data reward.
    free_rows = 0 if has_slopes else _FREE_ROWS
    cost = round(_COST_PER_ROW * max(observations.n_observed - free_rows, 0), 1)
    reason = "States do not repel; those that overlap are grouped into behaviours afterwards."
    if cost:
        reason += " Data reward even slight states, so those beyond three have a cost."
    return Choice(Independent(state_cost=cost), reason)
