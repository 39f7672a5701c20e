"""The data beside replicates that the model simulates."""

from typing import Any

import numpy as np
import xarray as xr

from ...emissions.family import Family
from ...model.observations import by_column
from ...model.simulation import draw_data
from ...support.arguments import whole_number
from ...support.threads import serial_blas
from ..arguments import own_stream
from ..decoding.fitted_model import FittedModel, PosteriorOrParameters, fitted_model_of
from ..states.estimates import wrapped
from .autocorrelation import autocorrelation, checked_lags

_SHOWN = 0.995  # Bins reach this quantile, so that an outlier does not squeeze the rest into one.
_CROWDED = 0.2  # If one bin would hold this share of positive values, bins grow by a fixed factor.
_DIMS = {
    "density": ("column", "bin"),
    "zero_share": ("column",),
    "autocorrelation": ("column", "lag"),
}


def predictive(
    posterior: PosteriorOrParameters,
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

    Each replicate is simulated under another draw, with the data's sequences, covariates and gaps.
    If the data were rounded, so are the replicates.

    Parameters
    ----------
    posterior, n_states, data, emission
        As for `decode`.
    replicates : int
        How many data sets to simulate.
    bins : int
        The number of bins of the histogram; counts and rounded values may need fewer. For very
        skewed positive values, such as steps, the bins are equal on the log scale.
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
    fitted, rng = fitted_model_of(posterior, n_states, data, emission), own_stream(seed)
    starts, values = fitted.observations.starts, by_column(fitted.observations.values)
    shifts, edges = checked_lags(lags, starts), _edges(fitted, n_bins)

    circumstances, frames, gaps = fitted.densities.circumstances, values.shape[1], np.isnan(values)
    with serial_blas():  # On a busy machine, its threads would wait for each other at every lag.
        observed, replicated = _statistics(fitted, values, edges, shifts), []
        for draw in fitted.spread(count):
            simulated = draw_data(fitted.at(draw), circumstances, frames, rng, gaps)[1]
            replicated.append(_statistics(fitted, by_column(simulated), edges, shifts))

    variables: dict[str, Any] = {}
    for name, dims in _DIMS.items():
        own, others = observed[name], np.array([each[name] for each in replicated])
        variables[name] = (dims, own)
        variables[f"replicated_{name}"] = (("replicate", *dims), others)
        variables[f"{name}_p_value"] = (dims, (1 + np.sign(others - own).mean(axis=0)) / 2)
    left, right = edges[:, :-1], edges[:, 1:]
    places = {"left": left, "centre": (left + right) / 2, "right": right}
    coordinates: dict[str, Any] = {
        "column": list(fitted.columns),
        "units": ("column", [fitted.units_of(name) for name in fitted.columns]),
        "lag": shifts,
    } | {name: (("column", "bin"), at) for name, at in places.items()}
    return xr.Dataset(variables, coordinates, {"n_states": fitted.n_states})


def _holds_counts(family: Family, column: int) -> bool:
    return bool(family.is_discrete(column, np.arange(3.0)).all())


def _edges(fitted: FittedModel, n_bins: int) -> np.ndarray:
    """Return each column's bin edges, padded with NaN to one length."""
    edges = np.full((len(fitted.columns), n_bins + 1), np.nan)
    for own, (name, column) in zip(edges, fitted.columns.items(), strict=True):
        sample = by_column(fitted.observations.values)[..., column]
        if np.isnan(sample).all():
            raise ValueError(f"Column {name!r} is all missing, so there is nothing to compare.")
        low = np.nanquantile(sample, 1 - _SHOWN, method="lower")
        high = np.nanquantile(sample, _SHOWN, method="higher")
        positive = sample[sample > 0]
        if name in fitted.family.circular:
            own[:] = np.linspace(-np.pi, np.pi, n_bins + 1)
        elif step := 1 if _holds_counts(fitted.family, column) else fitted.rounding.get(column):
            if not _holds_counts(fitted.family, column):
                low = max(low, np.nanmin(sample[~fitted.family.is_discrete(column, sample)]))
            n_steps = max(round((high - low) / step), 0) + 1
            per_bin = -(-n_steps // n_bins)
            whole = low + step * (np.arange(0, n_steps + per_bin, per_bin) - 0.5)
            own[: whole.size] = whole
        elif low >= 0 and positive.size and np.quantile(positive, _CROWDED) < high / n_bins:
            own[:] = np.geomspace(np.quantile(positive, 1 - _SHOWN), high, n_bins + 1)
        else:
            low = 0 if fitted.family.is_discrete(column, np.zeros(1))[0] else low
            own[:] = np.linspace(low, high if high > low else low + 1, n_bins + 1)
    return edges[:, ~np.isnan(edges).all(axis=0)]


def _statistics(
    fitted: FittedModel, values: np.ndarray, edges: np.ndarray, lags: np.ndarray
) -> dict[str, np.ndarray]:
    family, rows = fitted.family, []
    for own, (name, column) in zip(edges, fitted.columns.items(), strict=True):
        frames = values[..., column]
        if step := fitted.rounding.get(column):
            origin = np.nanmin(by_column(fitted.observations.values)[..., column])
            frames = origin + step * np.round((frames - origin) / step)
            frames[np.abs(frames) < 1e-6 * step] = 0
        sample = binned = frames[~np.isnan(frames)]
        if name in family.circular:
            binned, frames = wrapped(sample), np.exp(1j * frames)
        elif not _holds_counts(family, column):
            binned = sample[~family.is_discrete(column, sample)]
        n_bins, counts = np.isfinite(own).sum() - 1, np.full(own.size - 1, np.nan)
        counts[:n_bins] = np.histogram(binned, own[: n_bins + 1])[0]
        correlations = autocorrelation(frames, fitted.observations.starts, lags)[0]
        rows.append((counts / np.diff(own) / sample.size, np.mean(sample == 0), correlations))
    return dict(zip(_DIMS, map(np.array, zip(*rows, strict=True)), strict=True))
