"""The data beside replicates that the model simulates."""

from typing import Any

import numpy as np
import xarray as xr

from ..checks import whole_number
from ..emissions.family import Family
from ..simulation import draw_data
from .arguments import own_stream
from .autocorrelation import autocorrelation, checked_lags
from .estimates import wrapped
from .subject import Fit, Subject, by_column, subject_of

_SHOWN = 0.995  # Bins reach this quantile, so that an outlier does not squeeze the rest into one.
_DIMS = {
    "density": ("column", "bin"),
    "zero_share": ("column",),
    "autocorrelation": ("column", "lag"),
}


def predictive(
    posterior: Fit,
    n_states: int | None = None,
    *,
    data: Any = None,
    emission: Family | None = None,
    replicates: int = 200,
    bins: int = 40,
    lags: int = 48,
    seed: int | None = None,
) -> xr.Dataset:
    """Compare the data's marginal density and autocorrelation with those of simulated replicates.

    Each replicate is simulated under another draw, with the data's sequences and missing values.

    Parameters
    ----------
    posterior, n_states, data, emission
        As for `decode`.
    replicates : int
        How many data sets to simulate.
    bins : int
        The number of bins of the histogram; counts may need fewer.
    lags : int
        The longest lag of the autocorrelation, in rows. For angles it is that of unit vectors.
    seed : int, optional
        Makes the result repeatable.

    Returns
    -------
    xarray.Dataset
        For each `column` of the data: `density` along `bin`, whose coordinates are `left`, `centre`
        and `right`; `zero_share`; and `autocorrelation` along `lag`. Zero steps are in `zero_share`
        and not in `density`. Each has two companions. For the density, `replicated_density` runs
        along `replicate` too, and `density_p_value` is the share of replicates above the data, ties
        counting half: near 0 or 1, the model misses that feature.
    """
    count, n_bins = whole_number("replicates", replicates, 1), whole_number("bins", bins, 1)
    subject, rng = subject_of(posterior, n_states, data, emission), own_stream(seed)
    starts, values = subject.observations.starts, by_column(subject.observations.values)
    shifts, edges = checked_lags(lags, starts), _edges(subject, n_bins)

    observed, replicated = _statistics(subject, values, edges, shifts), []
    for draw in subject.spread(count):
        simulated = by_column(draw_data(subject.at(draw), starts, values.shape[1], rng)[1])
        simulated[np.isnan(values)] = np.nan
        replicated.append(_statistics(subject, simulated, edges, shifts))

    variables: dict[str, Any] = {}
    for name, dims in _DIMS.items():
        own, others = observed[name], np.array([each[name] for each in replicated])
        variables[name] = (dims, own)
        variables[f"replicated_{name}"] = (("replicate", *dims), others)
        variables[f"{name}_p_value"] = (dims, (1 + np.sign(others - own).mean(axis=0)) / 2)
    left, right = edges[:, :-1], edges[:, 1:]
    places = {"left": left, "centre": (left + right) / 2, "right": right}
    coordinates: dict[str, Any] = {
        "column": list(subject.columns),
        "units": ("column", [subject.units_of(name) for name in subject.columns]),
        "lag": shifts,
    } | {name: (("column", "bin"), at) for name, at in places.items()}
    return xr.Dataset(variables, coordinates, {"n_states": subject.n_states})


def _holds_counts(family: Family, column: int) -> bool:
    return bool(family.is_discrete(column, np.arange(3.0)).all())


def _edges(subject: Subject, n_bins: int) -> np.ndarray:
    """Return each column's bin edges, padded with NaN to one length."""
    edges = np.full((len(subject.columns), n_bins + 1), np.nan)
    for own, (name, column) in zip(edges, subject.columns.items(), strict=True):
        sample = by_column(subject.observations.values)[..., column]
        if np.isnan(sample).all():
            raise ValueError(f"Column {name!r} is all missing, so there is nothing to compare.")
        low = np.nanquantile(sample, 1 - _SHOWN, method="lower")
        high = np.nanquantile(sample, _SHOWN, method="higher")
        if name in subject.family.circular:
            own[:] = np.linspace(-np.pi, np.pi, n_bins + 1)
        elif _holds_counts(subject.family, column):
            width = np.ceil((high - low + 1) / n_bins)
            whole = np.arange(low - 0.5, high + width, width)
            own[: whole.size] = whole
        else:
            low = 0 if subject.family.is_discrete(column, np.zeros(1))[0] else low
            own[:] = np.linspace(low, high if high > low else low + 1, n_bins + 1)
    return edges[:, ~np.isnan(edges).all(axis=0)]


def _statistics(
    subject: Subject, values: np.ndarray, edges: np.ndarray, lags: np.ndarray
) -> dict[str, np.ndarray]:
    family, rows = subject.family, []
    for own, (name, column) in zip(edges, subject.columns.items(), strict=True):
        frames = values[..., column]
        sample = binned = frames[~np.isnan(frames)]
        if name in family.circular:
            binned, frames = wrapped(sample), np.exp(1j * frames)
        elif not _holds_counts(family, column):
            binned = sample[~family.is_discrete(column, sample)]
        n_bins, counts = np.isfinite(own).sum() - 1, np.full(own.size - 1, np.nan)
        counts[:n_bins] = np.histogram(binned, n_bins, (own[0], own[n_bins]))[0]
        correlations = autocorrelation(frames, subject.observations.starts, lags)[0]
        rows.append((counts / np.diff(own) / sample.size, np.mean(sample == 0), correlations))
    return dict(zip(_DIMS, map(np.array, zip(*rows, strict=True)), strict=True))
