"""The number of states, before and after the data."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..analysis.states import prior_on_n, selection
from ..emissions.family import Family
from ..model.priors import Prior
from ..results.posterior import is_posterior, prior_of, require_posterior, settings_of
from ..support.convergence import effective_size
from . import style
from .palette import GREY, INK, run_colors
from .text import axis, distinct_names

_N = axis("n_states", "number of states")
_P = axis("probability", "probability")
_HOVER = [("states", "@n_states"), ("probability", "@probability{0.000}")]
_VISIBLE = 0.005  # The axis need not reach a prior's probabilities below this.
_FEWEST_SHOWN = 20  # Beyond this many states, a wide prior must not squeeze the posterior's bars.
_simulated: dict[tuple[str, str], np.ndarray] = {}  # p(N), by the emission's and prior's settings


def p_states(posterior: xr.Dataset | Mapping[str, xr.Dataset], *, prior: bool = True) -> hv.Overlay:
    """Plot the posterior probability of each number of states, with its prior.

    Whiskers reach two Monte Carlo standard errors each way; they mean little unless `diagnose`
    trusts the draws. It works on the draws so far of a run, even before there are any.

    Parameters
    ----------
    posterior : xarray.Dataset, or mapping of str to xarray.Dataset
        One posterior, or several by name, which stand side by side.
    prior : bool
        Mark each prior's probabilities.

    Returns
    -------
    holoviews.Overlay
    """
    several = isinstance(posterior, Mapping) and not isinstance(posterior, xr.Dataset)
    runs: dict[str, Any] = _named(posterior) if several else {"posterior": posterior}
    for run in runs.values():
        if "iteration" not in require_posterior(run, draws=False).dims:
            raise ValueError("p_states needs the whole posterior, not the draws with one N.")
    settings = {name: settings_of(run) for name, run in runs.items()}
    if not several and settings["posterior"]["prior_only"]:
        runs, settings = {"draws": posterior}, {"draws": settings["posterior"]}
    shares = {name: _shares(run) for name, run in runs.items()}
    notes = {name: _note(run, settings[name]) for name, run in runs.items()}
    labels = [f"{name} ({note})" if note and several else name for name, note in notes.items()]
    panel = _bars(dict(zip(labels, shares.values(), strict=True)), style.WIDTH)

    heights = list(shares.values())
    for place, (name, run) in enumerate(runs.items()):
        centres = _centres(shares[name].size, place, len(runs))
        reach = 2 * _errors(run, shares[name].size)
        low, high = (np.clip(shares[name] + side * reach, 0, 1) for side in (-1, 1))
        if (known := reach > 0).any():
            panel.segments((centres[known], low[known], centres[known], high[known]), GREY, 1.5)
            heights.append(np.where(known, high, 0))
        if prior and not settings[name]["n_states"]:
            expected, color = _prior_p_states(run), run_colors(len(runs))[place]
            hover = [("prior probability", "@probability{0.000}")]
            panel.dots((centres, expected), "white", 6, edge=color, hover=hover)
            heights.append(expected)
    if prior and not all(each["n_states"] for each in settings.values()):
        panel.key("prior", "white", "circle", INK)
    note = "" if several else next(iter(notes.values()))
    title = f"Probability of each number of states{f' ({note})' if note else ''}"
    visited = max(int(run["n_states"].values.max(initial=1)) for run in runs.values())
    shown = max(2 * visited, _FEWEST_SHOWN)
    return _framed(panel, title, [each[:shown] for each in heights], visited)


def prior_p_states(
    data: Any, emission: Family | None = None, prior: Prior | Mapping[str, Prior] | None = None
) -> hv.Overlay:
    """Plot the prior probability of each number of states, before any fit.

    With the threshold given, the plot redraws in a fraction of a second.

    Parameters
    ----------
    data, emission
        As for `sample`; the data set the defaults. Or give a posterior alone.
    prior : Strauss or Independent, or mapping of str to either
        One prior, or several by name, which stand side by side.

    Returns
    -------
    holoviews.Overlay
    """
    if is_posterior(data) and (emission or prior):
        raise TypeError("To try another prior on a posterior's data, pass data_of(posterior).")
    priors = _named(prior) if isinstance(prior, Mapping) else {"": prior}
    shares = {
        name: prior_on_n.prior_p_states(data, emission, each).values
        for name, each in priors.items()
    }
    width = style.HALF_WIDTH if len(shares) == 1 else style.WIDTH
    return _framed(_bars(shares, width), "Prior on the number of states", list(shares.values()))


def _named(items: Mapping[Any, Any]) -> dict[str, Any]:
    if not items:
        raise ValueError("There is nothing to plot: the mapping of names is empty.")
    return dict(zip(distinct_names(items), items.values(), strict=True))


def _note(run: xr.Dataset, settings: dict[str, Any]) -> str:
    if not run["n_states"].size:
        return "no draws yet"
    if settings["n_states"]:
        return f"fixed at {settings['n_states']}"
    return "data ignored" if settings["prior_only"] else ""


def _shares(run: xr.Dataset) -> np.ndarray:
    if run["n_states"].size:
        return selection.p_states(run).values
    return np.zeros(prior_of(run).max_states)


def _errors(run: xr.Dataset, most: int) -> np.ndarray:
    """Return the Monte Carlo standard error of each probability; NaN where it is unknown."""
    sizes, errors = np.atleast_2d(run["n_states"].values), np.full(most, np.nan)
    for n in np.unique(sizes):
        visits = (sizes == n).astype(float)
        errors[n - 1] = visits.std() / np.sqrt(effective_size(visits))
    return errors


def _prior_p_states(run: xr.Dataset) -> np.ndarray:
    """Simulate each prior once, since a live plot asks for it at every redraw."""
    priors = run.attrs["emission"], run.attrs["prior"]
    if priors not in _simulated:
        _simulated[priors] = prior_on_n.prior_p_states(run).values
    return _simulated[priors]


def _centres(most: int, place: int, count: int) -> np.ndarray:
    return np.arange(1, most + 1) + style.dodge(place, count, 0.8)


def _bars(shares: Mapping[str, np.ndarray], width: int) -> style.Panel:
    panel, half = style.Panel(_N, _P, width), 0.4 / len(shares)
    for place, (name, color) in enumerate(zip(shares, run_colors(len(shares)), strict=True)):
        height = shares[name]
        centres, sizes = _centres(height.size, place, len(shares)), np.arange(1, height.size + 1)
        bars = (centres - half, 0 * height, centres + half, height, sizes)
        panel.fill(hv.Rectangles(bars, ["left", "bottom", "right", _P], _N), color, hover=_HOVER)
        if name:
            panel.key(name, color)
    return panel


def _framed(
    panel: style.Panel, title: str, heights: list[np.ndarray], visited: int = 1
) -> hv.Overlay:
    last = max(np.flatnonzero(each >= _VISIBLE).max(initial=0) + 1 for each in heights)
    last = min(max(last + 1, visited + 1, 6), max(each.size for each in heights))
    ticks = style.whole_ticks(1, last, 20 if panel.width == style.WIDTH else 15)
    top = max(each.max() for each in heights) or 1
    return panel.framed(title, xticks=ticks, xlim=(0.4, last + 0.5), ylim=(0, 1.06 * top))
