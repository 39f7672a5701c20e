"""Checks of the fit: pseudo-residuals, and the data beside simulated replicates."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..analysis.checking import predictive_checks, pseudo_residuals
from ..model.words import column_in_words
from ..results.posterior import data_of, is_posterior
from . import style
from .columns import ANGLE_TICKS
from .inputs import result_of
from .palette import GREY, PALE, SLATE
from .text import axis, shortened

_SIZE = style.WIDTH // 2, 290
_LAG, _CORRELATION = axis("lag", "lag", "rows"), axis("autocorrelation", "autocorrelation")
_PEAKED = 20  # the highest bin over the median one, beyond which the rest need a root scale
_TAIL, _MIDDLE = 300, 600  # residuals drawn from each end of a long sample, and from between


def residuals(posterior: xr.Dataset, n_states: int | None = None) -> hv.Layout:
    """Plot each column's pseudo-residuals against normal quantiles, and their autocorrelation.

    If the model is right, about 95% of the marks lie in the grey bands. Neighbouring quantiles
    stray together, so a short run outside the band is no proof of a fault.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load` or `relabel`. Or the result of `residuals`.
    n_states : int, optional
        By default the most probable number.

    Returns
    -------
    holoviews.Layout
        Two panels for each column of the data.
    """
    result, panels = result_of(pseudo_residuals.residuals, "residual", posterior, n_states), []
    for own, suffix in _by_column(result):
        pairs = own["pairs"].values
        reach = 1.96 / np.sqrt(np.where(pairs > 0, pairs, np.nan))
        panels += [
            _quantiles(own["residual"].values, f"Residuals{suffix}"),
            _correlogram(own, -reach, reach, "Their autocorrelation, with 95% band"),
        ]
    return style.grid(panels, 2)


def predictive(posterior: xr.Dataset, n_states: int | None = None) -> hv.Layout:
    """Plot the data's density and autocorrelation against those of simulated replicates.

    The grey bands hold 95% of the replicates. Where the data leave them, the model misses
    something: often a daily cycle, which shows in the autocorrelation.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load` or `relabel`. Or the result of `predictive`.
    n_states : int, optional
        By default the most probable number.

    Returns
    -------
    holoviews.Layout
        Two panels for each column of the data.
    """
    result = result_of(predictive_checks.predictive, "replicated_density", posterior, n_states)
    data, panels = data_of(posterior) if is_posterior(posterior) else None, []
    for own, suffix in _by_column(result):
        low, high = _band(own["replicated_autocorrelation"])
        panels += [_density(own, data), _correlogram(own, low, high, f"Autocorrelation{suffix}")]
    return style.grid(panels, 2)


def _by_column(result: xr.Dataset) -> Any:
    """Yield each column's part of a result, and the words that name it in a title."""
    for index, name in enumerate(result["column"].values):
        yield result.isel(column=index), "" if name == "value" else f" of {shortened(name, 16)}"


def _band(replicated: xr.DataArray) -> np.ndarray:
    return np.quantile(replicated.transpose("replicate", ...).values, [0.025, 0.975], axis=0)


def _quantiles(scores: np.ndarray, title: str) -> hv.Overlay:
    from scipy.special import betaincinv, ndtri

    scores = np.sort(scores[~np.isnan(scores)])
    count = scores.size
    ranks = np.arange(1, count + 1)
    between = np.linspace(1, count, _MIDDLE if count else 0).round().astype(int)
    ranks = np.unique(np.concatenate([ranks[:_TAIL], between, ranks[-_TAIL:]]))
    expected = ndtri((ranks - 0.5) / count)
    # The kth of n uniform values is Beta(k, n + 1 - k).
    low, high = (ndtri(betaincinv(ranks, count + 1 - ranks, level)) for level in (0.025, 0.975))
    panel = style.Panel(axis("expected", "normal quantile"), axis("residual", "residual"), *_SIZE)
    panel.band((expected, low, high), PALE)
    panel.curve((expected[[0, -1] if count else []],) * 2, GREY, 1)
    panel.dots((expected, scores[ranks - 1]), SLATE, 3.5)
    return panel.framed(f"{title}, with 95% band", padding=0.04)


def _correlogram(own: xr.Dataset, low: np.ndarray, high: np.ndarray, title: str) -> hv.Overlay:
    lags, values = own["lag"].values, own["autocorrelation"].values
    known = np.isfinite(values + low + high)
    lags, values, low, high = lags[known], values[known], low[known], high[known]
    panel, last = style.Panel(_LAG, _CORRELATION, *_SIZE), int(lags.max(initial=1))
    band = hv.Rectangles((lags - 0.5, low, lags + 0.5, high), [_LAG, _CORRELATION, "x1", "upper"])
    hover = [("lag", "@lag"), ("autocorrelation", "@autocorrelation{0.000}")]
    panel.fill(band, PALE)
    panel.curve(([0, last + 1], 0), GREY, 1)
    panel.segments((lags, 0, lags, values), SLATE, 1)
    panel.dots((lags, values), SLATE, 4, hover=hover)
    ends = np.concatenate([values, low, high, [-0.01, 0.01]])
    margin = 0.06 * np.ptp(ends)
    ylim = (ends.min() - margin, ends.max() + margin)
    return panel.framed(title, xlim=(0, last + 1), ylim=ylim, xticks=style.whole_ticks(1, last, 10))


def _density(own: xr.Dataset, data: xr.Dataset | None) -> hv.Overlay:
    own = own.isel(bin=own["centre"].notnull().values)
    name, unit = own["column"].item(), own["units"].item()
    x, y = (
        axis("value", column_in_words(name, data), unit),
        axis("density", "density", unit and f"per {unit}"),
    )
    heights, ticks = np.vstack([_band(own["replicated_density"]), own["density"].values]), None
    left, right = own["left"].values, own["right"].values
    widths = right - left
    if logarithmic := bool(widths[-1] > 1.01 * widths[0]):
        heights, y = heights * widths, axis("share", "share of the values")
    elif heights[2].max() > _PEAKED * np.median(heights[2]):
        y = axis("root_density", "density", f"{y.unit}, root scale" if y.unit else "root scale")
        marks = [float(f"{heights.max() * share:.1g}") for share in (0, 0.02, 0.1, 0.3, 0.7)]
        ticks = [(np.sqrt(mark), np.format_float_positional(mark, trim="-")) for mark in marks]
        heights = np.sqrt(heights)
    panel, (low, high, observed) = style.Panel(x, y, *_SIZE), heights
    panel.fill(hv.Rectangles((left, low, right, high), [x, y, "x1", "upper"]), PALE)
    panel.dots((own["centre"].values, observed), SLATE, 4)
    return panel.framed(
        "Data (dots) and 95% of replicates (grey)",
        xticks=ANGLE_TICKS if name == "angle" and unit == "rad" else None,
        yticks=ticks,
        logx=logarithmic,
        xlim=(left[0], right[-1]),
        ylim=(-0.02 * heights.max(), 1.08 * heights.max()),
    )
