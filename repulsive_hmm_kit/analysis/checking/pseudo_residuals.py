"""One-step-ahead pseudo-residuals."""

from typing import Any

import numpy as np
import xarray as xr

from ...emissions.family import Family
from ...inference.uneven import forecast_below
from ...model.observations import by_column
from ...model.parameters import Parameters
from ...streams.column import OUTLIER_PROBABILITY, PREVIOUS_ROW
from ..arguments import own_stream
from ..decoding.fitted_model import FittedModel, PosteriorOrParameters, fitted_model_of
from .autocorrelation import autocorrelation, checked_lags

_AT_THE_CUT = 1e-12  # radians from pi
_FAR_TAIL = 1e-4  # Below it, 1 - cdf has lost too many digits.


def residuals(
    posterior: PosteriorOrParameters,
    n_states: int | None = None,
    *,
    data: Any = None,
    emission: Family | None = None,
    lags: int = 48,
    draws: int | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Return pseudo-residuals, which are standard normal and uncorrelated if the model is right.

    A value's residual is the normal quantile of its place in the forecast from the sequence's
    earlier rows, averaged over draws. A count, a zero step or a rounded value covers a stretch of
    places, and gets one of them at random. Angles are ranked from -pi; one of exactly pi is at both
    ends, and has no residual.

    Parameters
    ----------
    posterior, n_states, data, emission
        As for `decode`.
    lags : int
        The longest lag of the autocorrelation, in rows.
    draws : int, optional
        The most draws to average over. By default 4,000, falling to 25 from 12,000 rows and to
        2 on a million, whose draws differ little.
    seed : int, optional
        Makes the randomised residuals repeatable.

    Returns
    -------
    xarray.Dataset
        The data, with `residual` along `row` and `column` (and `frame`, if there are several), NaN
        where a value is missing. Along `column` and `lag`, its `autocorrelation` and the number of
        `pairs` behind that: by chance alone it lies within about 2 / sqrt(pairs) of 0.
    """
    fitted, rng = fitted_model_of(posterior, n_states, data, emission), own_stream(seed)
    starts = fitted.observations.starts
    shifts, chosen = checked_lags(lags, starts), fitted.averaged(draws, budget=3e5, fewest=25)
    scores = residual_scores(fitted, chosen, rng)

    of_columns = [autocorrelation(each, starts, shifts) for each in np.moveaxis(scores, 2, 0)]
    correlations, pairs = zip(*of_columns, strict=True)
    residual = xr.DataArray(scores, dims=("row", "frame", "column"))
    result = fitted.dataset.assign(
        residual=residual.squeeze("frame") if scores.shape[1] == 1 else residual,
        autocorrelation=(("column", "lag"), np.array(correlations)),
        pairs=(("column", "lag"), np.array(pairs)),
    )
    result = result.assign_coords(column=list(fitted.columns), lag=shifts)
    return result.assign_attrs(n_states=fitted.n_states, draws=len(chosen))


def residual_scores(
    fitted: FittedModel, chosen: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return the residuals under the `chosen` draws, as (row, frame, column)."""
    from scipy.special import ndtri

    values = by_column(fitted.observations.values)[..., list(fitted.columns.values())]
    splits, halves = rng.random(values.shape), np.zeros(values.shape)
    circular = np.isin(list(fitted.columns), fitted.family.circular)
    for slot, column in enumerate(fitted.columns.values()):
        is_measured = ~(fitted.family.is_discrete(column, values[..., slot]) | circular[slot])
        halves[..., slot] = fitted.rounding.get(column, 0) / 2 * is_measured
    tails = _tails(fitted, values + halves, chosen, splits)
    if halves.any():
        tails += splits * (_tails(fitted, values - halves, chosen, splits) - tails)
    below, above = tails
    # The smaller tail keeps its digits, where 1 minus it would round to 1.
    sizes = -ndtri(np.maximum(np.minimum(below, above), np.finfo(float).tiny))
    scores = np.where(np.isnan(values), np.nan, np.copysign(sizes, below - above))
    scores[circular & (np.abs(np.abs(values) - np.pi) < _AT_THE_CUT)] = np.nan
    return scores


def _tails(
    fitted: FittedModel, values: np.ndarray, chosen: np.ndarray, splits: np.ndarray
) -> np.ndarray:
    """Return the forecast's probability below each value and above it, sharing out its own."""
    family, tails = fitted.family, np.zeros((2, *values.shape))
    for draw in chosen:
        chance = _Forecast(fitted, fitted.at(draw)).chance
        for slot, column in enumerate(fitted.columns.values()):
            x = values[..., slot]
            below = chance(family.cdf, column, x)
            above = 1 - below
            if (far := above < _FAR_TAIL).any():
                above[far] = chance(family.survival, column, x, far)
            if (discrete := family.is_discrete(column, x)).any():
                upper_part = chance(family.density, column, x, discrete) * splits[discrete, slot]
                below[discrete] -= upper_part
                above[discrete] += upper_part
            tails[..., slot] += below, above
    return tails / len(chosen)


class _Forecast:
    """Each row's distribution given the earlier rows: a mixture of the states.

    With memory each state is in it twice, as entered and as stayed in.
    """

    def __init__(self, fitted: FittedModel, parameters: Parameters) -> None:
        weights, staying = fitted.densities.forecasts(parameters, fitted.filtered(parameters))
        values, states = by_column(fitted.observations.values), np.arange(parameters.n_states)
        self._whole = fitted.densities.circumstances, parameters, weights
        self._by_row: dict[str, np.ndarray] = {}
        if staying is not None:
            weights, states = np.hstack([(weights - staying).clip(0), staying]), np.tile(states, 2)
            is_entered = np.arange(states.size)[:, None] < parameters.n_states
            previous = np.roll(values, 1, axis=0)[:, :, None]
            self._by_row[PREVIOUS_ROW] = np.where(is_entered, np.nan, previous)
        for name, moved in fitted.densities.circumstances.by_row(parameters).items():
            self._by_row[name] = moved[:, None, states]
        self._weights = np.broadcast_to(weights[:, None], (*values.shape[:2], states.size))
        self._state = parameters.state(states)
        if OUTLIER_PROBABILITY in parameters.named:
            self._state[OUTLIER_PROBABILITY] = parameters.named[OUTLIER_PROBABILITY]

    def chance(self, method: Any, column: int, x: np.ndarray, chosen: Any = ...) -> np.ndarray:
        """Average a family's `cdf`, `survival` or `density` at the `chosen` values."""
        family = self._whole[1].family
        if self._whole[0].is_uneven and family.columns[column] == "step":
            below = forecast_below(*self._whole, x[:, 0])[:, None][chosen]
            return 1 - below if method == family.survival else below  # At 0 it is the mass.
        context = {name: each[chosen] for name, each in self._by_row.items()}
        each = method(self._state | context, column, x[chosen][..., None])
        return (self._weights[chosen] * each).sum(axis=-1)
