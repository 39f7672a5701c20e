"""Traces of the chains."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..analysis.diagnostics.invariants import invariants, location_name
from ..model.words import in_words
from ..results.posterior import require_posterior, settings_of
from . import style
from .palette import run_colors
from .text import axis

_ALWAYS = ("n_states", "log_likelihood", "mean_location", "location_spread", "persistence")
_OF_STRAUSS = ("close_pairs", "intensity")
_COUNTS = ("n_states", "close_pairs")
_STRETCHES = 500  # of a long chain, each of which is drawn by its extremes
_MOST_CHANGES, _MEANS = 150, 30  # A count that changes more often is drawn with this many means.


def traces(
    posterior: xr.Dataset, quantities: str | Sequence[str] = ("n_states", "log_likelihood")
) -> Any:
    """Plot each chain against the iteration. Chains that mix overlap, and show no trend.

    It works on the draws so far of a run, even before there are any. A long chain is drawn by the
    lowest and highest value of each short stretch, so that no excursion is lost. A count that
    changes all the time is drawn pale, under its means, which show whether the chains agree.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load` or a run's `draws`.
    quantities : str or sequence of str
        Among those that exist for every number of states: "n_states", "log_likelihood",
        "mean_location", "location_spread", "persistence" and, under `Strauss`, "close_pairs" and
        "intensity". The log likelihood is left out of a run that ignored it.

    Returns
    -------
    holoviews.Layout or holoviews.Overlay
        A panel for each quantity; for a single one, that panel.
    """
    if not {"chain", "iteration"} <= set(require_posterior(posterior, draws=False).dims):
        raise ValueError("traces needs whole chains. Pass the posterior before any selection.")
    names = [quantities] if isinstance(quantities, str) else list(quantities)
    known = _ALWAYS + _OF_STRAUSS if "intensity" in posterior else _ALWAYS
    if not names or not set(names) <= set(known):
        raise ValueError(f"quantities must be among {', '.join(known)}, not {quantities!r}.")
    if settings_of(posterior)["prior_only"]:
        names = [name for name in names if name != "log_likelihood"]
        if not names:
            raise ValueError("A run with prior_only=True has no log likelihood. Trace n_states.")

    series = {name: posterior.get(name, posterior["n_states"]) for name in names}
    if posterior["n_states"].size and not set(names) <= set(posterior.data_vars):
        derived = invariants(posterior)
        series = {name: derived[name] for name in names}
    unit = posterior[location_name(posterior)].attrs.get("units")
    return style.grid([_panel(name, values, unit) for name, values in series.items()])


def _panel(name: str, series: xr.DataArray, location_unit: str | None) -> hv.Overlay:
    y = axis(name, in_words(name), location_unit if "location" in name else None)
    panel = style.Panel(axis("iteration", "iteration after warm-up"), y, height=220)
    values, iterations = series.transpose("chain", "iteration").values, series["iteration"].values
    changes = np.count_nonzero(np.diff(values), axis=1).max(initial=0)
    averaged = name in _COUNTS and changes > _MOST_CHANGES
    chains = series["chain"].values
    colors = run_colors(len(chains))
    for chain, trace, color in zip(chains, values, colors, strict=True):
        kept = _extremes(trace)
        label, alpha = ("", 0.25) if averaged else (f"chain {chain}", 0.8)
        panel.curve((iterations[kept], trace[kept]), color, 1, alpha=alpha, label=label)
        if name in _COUNTS:
            for backend in ("bokeh", "matplotlib"):
                panel.layers[-1].opts(interpolation="steps-post", backend=backend)
    if averaged:
        length = -(-iterations.size // _MEANS)
        starts = np.arange(0, iterations.size, length)
        sizes = np.diff([*starts, iterations.size])
        means = np.add.reduceat(values, starts, 1, float) / sizes
        for chain, trace, color in zip(chains, means, colors, strict=True):
            panel.curve((iterations[starts + sizes // 2], trace), color, label=f"chain {chain}")

    options: dict[str, Any] = {"padding": (0.01, 0.08)}
    title = f"Trace of the {in_words(name)}"
    if not values.size:
        title, options = f"{title}: no draws yet", {"xlim": (0, 1), "ylim": (0, 1)}
    elif name in _COUNTS:
        low, high = int(series.min()), int(series.max())
        options |= {"ylim": (low - 0.5, high + 0.5), "yticks": style.whole_ticks(low, high, 8)}
        if low == high:
            title = f"{title}: {low} in every draw"
        elif averaged:
            title = f"{title}, with means of {length:,} draws in bold"
    return panel.framed(title, linked=bool(values.size), **options)


def _extremes(trace: np.ndarray) -> np.ndarray:
    """Return the indices of the ends, and of the lowest and highest value in each stretch."""
    length = -(-trace.size // _STRETCHES)
    if length <= 2:
        return np.arange(trace.size)
    stretches = np.pad(trace, (0, -trace.size % length), "edge").reshape(-1, length)
    starts = np.arange(0, trace.size, length)
    lowest, highest = starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)
    return np.unique(np.concatenate([[0, trace.size - 1], lowest, highest]))
