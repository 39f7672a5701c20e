"""A covariate's column in the data: its wild values, and its gaps."""

import warnings
from collections.abc import Iterable
from typing import Protocol

import numpy as np
import pandas as pd
import xarray as xr

from ..support.categories import as_text
from ..support.spelling import argument
from ..support.wording import counted, listed
from .terms import Category, Cycle, Function, Simple

_SHORT_GAP = 5  # observed rows
_MOST_IN_LONG_GAPS, _MOST_MISSING = 0.01, 0.5  # shares of the observed rows
_MOST_INVENTED = 0.25  # the share missing, of a covariate that each row draws afresh
_STEADY = 0.9  # the length of the mean of its steps, as unit vectors
_FAR = 5  # from the other values, in multiples of their range
_MOST_ROWS_WILD = 0.02
_MOST_WILD, _FEWEST_TAME = 3, 8  # different values


class Observed(Protocol):
    """Observations, as `model.observations` holds them."""

    @property
    def values(self) -> np.ndarray:
        """What is modelled."""

    @property
    def starts(self) -> np.ndarray:
        """The first row of each sequence, then the number of rows."""

    @property
    def source(self) -> xr.Dataset | None:
        """All the columns."""

    @property
    def is_observed(self) -> np.ndarray:
        """Whether each row holds any value."""


def values_of(name: str, rows: Observed) -> np.ndarray:
    """Return a covariate's column."""
    variables = {} if rows.source is None else rows.source.variables
    if name in variables and variables[name].dims in (("row",), ()):
        return np.broadcast_to(variables[name].values, len(rows.values))
    if name == "time":
        raise ValueError(
            f"A cycle needs times, and these data have none. Read them with {argument('time')}, "
            "or give Cycle a column= that holds the time or the hour."
        )
    option = argument("id") if name == "id" else argument("keep", [name])
    present = [key for key, each in variables.items() if each.dims == ("row",)]
    raise ValueError(
        f"The data have no column {name!r} for a covariate"
        + (f", only {listed(present, 20)}. " if present else ". ")
        + f"Pass a table that has it, or read it with {option}."
    )


def tamed(parts: Iterable[Simple], rows: Observed, fitted: xr.Dataset | None) -> xr.Dataset | None:
    """Return the columns with wild values marked as missing, since one can erase an effect.

    New data are judged together with those that were `fitted`.
    """
    source = rows.source
    for part in parts:
        is_compressed = isinstance(part, Function) and part.function != "scale"
        if isinstance(part, Category | Cycle) or is_compressed or source is None:
            continue
        name = part.column
        if values_of(name, rows).dtype.kind not in "iuf":
            continue
        both = [each[name].values.ravel() for each in (source, fitted) if each is not None]
        wild = source[name].isin(_wild_among(np.concatenate(both)))
        if (
            0 < wild.sum() <= max(_MOST_ROWS_WILD * wild.size, 1)
        ):  # More are a state, such as "off".
            warnings.warn(
                f"Covariate {name!r} is {source[name].values[wild.values][0]:g} at row "
                f"{wild.values.argmax()} (counting from 0), far from all its other values. Such "
                f"values, in {counted(int(wild.sum()), 'row')}, are taken as missing. If they are "
                f"real, use the logarithm, as in '~ log1p({name})'.",
                stacklevel=6,
            )
            source = source.assign({name: source[name].where(~wild)})
        if fitted is not None:
            _warn_if_unlike(name, source[name].values, fitted[name].values)
    return source


def _warn_if_unlike(name: str, new: np.ndarray, fitted: np.ndarray) -> None:
    """Warn of new values so far from the fitted ones that their slopes say nothing."""
    typical, (low, high) = pd.Series(np.ravel(new)).median(), (np.nanmin(fitted), np.nanmax(fitted))
    if not low - (high - low) <= typical <= high + (high - low) and not np.isnan(typical):
        warnings.warn(
            f"Covariate {name!r} is typically {typical:.4g} here, far outside the {low:.4g} to "
            f"{high:.4g} to which the model was fitted, so the results are not to be trusted. "
            "Check that both are in the same unit.",
            stacklevel=7,
        )


def _place_of(row: int, rows: Observed) -> str:
    """Name a row by its individual and its time too, since its number is not the file's."""
    known = {} if rows.source is None else rows.source.variables
    parts = [f"row {row:,} (counting from 0)"]
    if "id" in known:
        parts.append(f"of {str(values_of('id', rows)[row])!r}")
    if "time" in known and (time := values_of("time", rows)[row]).dtype.kind == "M":
        parts.append(f"at {pd.Timestamp(time)}")
    return " ".join(parts)


def _wild_among(x: np.ndarray) -> np.ndarray:
    """Return the few values, at either end, that a wide gap parts from all the rest."""
    values = np.unique(x[np.isfinite(x)]).astype(float)
    low, high = _MOST_WILD, values.size - 1 - _MOST_WILD
    if high - low + 1 < _FEWEST_TAME - 2 * _MOST_WILD:
        return values[:0]

    def is_near(value: float, end: float) -> bool:
        return abs(value - end) <= _FAR * (values[high] - values[low])

    while True:
        if low and is_near(values[low - 1], values[low]):
            low -= 1
        elif high + 1 < values.size and is_near(values[high + 1], values[high]):
            high += 1
        else:
            is_sure = high - low + 1 >= _FEWEST_TAME
            return np.delete(values, slice(low, high + 1)) if is_sure else values[:0]


def check_gaps(part: Simple, rows: Observed, is_fitted: bool) -> None:
    """Refuse gaps that are too many or, for a fit, would weaken an effect. Warn of any others."""
    seen = rows.is_observed | ~rows.is_observed.any()
    values, name = values_of(part.column, rows), part.column
    x = part.terms(values) if part.names else np.where(values == "", np.nan, 0)[:, None]
    is_gap = np.isnan(x).any(axis=1)
    if not (share := is_gap[seen].mean()):
        return
    cure = "Fill it in yourself, fit the part of the data that has it, or leave it out."
    sequences = np.repeat(np.arange(rows.starts.size - 1), np.diff(rows.starts))
    is_steady = isinstance(part, Cycle) and (part.duration or _is_clock(part.phases(values)))
    known = pd.DataFrame(x[~is_gap])
    changes = (known.groupby(sequences[~is_gap]).diff() ** 2).mean() / (2 * known.var())
    # This is 1 if each row is drawn afresh, and 0 if filling does no harm.
    roughness = np.nan_to_num(changes).max() if is_fitted and not is_steady else 0
    gaps = (np.cumsum(~is_gap) + sequences)[is_gap & seen]
    lengths = np.bincount(gaps)
    if roughness and lengths[lengths > _SHORT_GAP].sum() > _MOST_IN_LONG_GAPS * seen.sum():
        first = np.flatnonzero(is_gap & seen)[gaps == lengths.argmax()][0]
        raise ValueError(
            f"Covariate {name!r} is missing for {lengths.max():,} observed rows on end, from "
            f"{_place_of(first, rows)}. Filling so long a gap would invent its values, and "
            f"weaken its effect. {cure}"
        )
    if share > _MOST_MISSING or share * roughness > _MOST_INVENTED:
        raise ValueError(
            f"Covariate {name!r} is missing in {share:.0%} of the observed rows, too many to fill "
            f"in. {cure}"
        )
    warnings.warn(
        f"Covariate {name!r} is missing in {counted(gaps.size, 'observed row')}. Each gap is "
        "filled in from its neighbours.",
        stacklevel=6,
    )


def _is_clock(phases: np.ndarray) -> bool:
    """Say whether a cycle goes round so steadily that any gap in it can be filled."""
    steps = np.exp(2j * np.pi * np.diff(phases))
    mean = np.nansum(steps) / max(np.isfinite(steps).sum(), 1)
    return bool(abs(mean) > _STEADY and abs(np.angle(mean)) > np.sqrt(max(1 - abs(mean), 0)) / 4)


def filled(part: Simple, rows: Observed) -> np.ndarray:
    """Return the terms, with gaps filled along straight lines, which are level at the ends."""
    values, starts = values_of(part.column, rows), rows.starts
    x = part.terms(values)
    gaps = np.isnan(x).any(axis=1)
    if isinstance(part, Cycle) and gaps.any():
        phases = part.phases(values)
        step = float(np.angle(np.nansum(np.exp(2j * np.pi * np.diff(phases)))) / (2 * np.pi))
    for sequence in np.unique(np.searchsorted(starts, np.flatnonzero(gaps), side="right") - 1):
        own = np.arange(starts[sequence], starts[sequence + 1])
        known = own[~gaps[own]]
        if not known.size and (own.size > _SHORT_GAP or gaps.all()):
            raise ValueError(
                f"Covariate {part.column!r} is missing throughout the sequence that begins at "
                f"{_place_of(own[0], rows)}. Fill it in there, or delete those rows."
            )
        known = known if known.size else np.flatnonzero(~gaps)
        if isinstance(part, Cycle):  # Go on round the cycle, at about `step` a row.
            drift = np.unwrap(phases[known] - step * known, period=1)
            x[own] = part.waves(step * own + np.interp(own, known, drift))
        else:
            x[own] = np.transpose([np.interp(own, known, term) for term in x[known].T])
    return x


def levels_of(part: Category, rows: Observed) -> np.ndarray:
    """Return each row's level by name. One that lacks it takes its neighbour's in the sequence."""
    texts = pd.Series(as_text(values_of(part.column, rows))).replace("", None)
    sequences = np.repeat(np.arange(rows.starts.size - 1), np.diff(rows.starts))
    lacking = texts.isna().to_numpy() & rows.is_observed
    texts = texts.groupby(sequences).ffill().groupby(sequences).bfill()
    if lacking.mean() > _MOST_IN_LONG_GAPS or texts.isna().any():
        row = (lacking | texts.isna().to_numpy()).argmax()
        raise ValueError(
            f"Column {part.column!r} is missing at row {row} (counting from 0), and a random "
            "effect needs every row's level. Fill it in, or leave such rows out."
        )
    return texts.to_numpy(str)
