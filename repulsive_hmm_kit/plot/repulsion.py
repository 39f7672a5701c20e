"""The Strauss prior: the distances that suggest its threshold, and draws from it."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..emissions.family import Family, column_of
from ..inference.problem import Problem, make_problem
from ..inference.search.ladder import weighed
from ..kernels.normaliser import size_prior
from ..kernels.repulsion import draw_points, simulate_strauss
from ..model.distances import axis_distances
from ..model.priors import Prior
from ..model.threshold import Threshold, choose_threshold
from ..model.units import unit_of, unit_of_column
from ..model.words import in_words
from ..results.posterior import data_of, is_posterior, problem_of
from ..support.arguments import positive_number, whole_number
from . import style
from .palette import ALERT, GREY, PALE, SLATE
from .text import axis, number

_BURN_IN_RUNS = 4  # Each replaces every point about twelve times.


def distances(
    source: Threshold | xr.Dataset, threshold: float | None = None, *, units: str | None = None
) -> hv.Overlay:
    """Plot the density of distances between observations, with the threshold.

    Distances within a state make the first peak. The shading covers the distances at which two
    states are penalised, and a dot marks the value that `choose_threshold` suggests.

    Parameters
    ----------
    source : Threshold or xarray.Dataset
        The result of `choose_threshold`, which redraws at once, or a posterior.
    threshold : float, optional
        The threshold to show. By default the posterior's own, or else the suggested one.
    units : str, optional
        Of the distances, for the axis. A posterior knows its own.

    Returns
    -------
    holoviews.Overlay
    """
    if is_posterior(source):
        source, threshold, known_units = _of_posterior(source, threshold)
        units = units or known_units
    if not isinstance(source, Threshold):
        raise TypeError(
            "source must be a posterior, or the result of choose_threshold(data, emission), not "
            f"{type(source).__name__}."
        )
    threshold = source.value if threshold is None else positive_number("threshold", threshold)
    grid, density = source.curve["distance"].values, source.curve.values
    near, top = np.append(grid[grid < threshold], threshold), 1.08 * density.max()
    rule = "first valley" if source.from_valley else "no valley, so half a standard deviation"
    suggested = ([source.value], np.interp(source.value, grid, density, right=0))

    x, y = axis("distance", "distance", units), axis("density", "density")
    panel = style.Panel(x, y, style.HALF_WIDTH)
    panel.fill(hv.Area((near, np.interp(near, grid, density, right=0)), x, y), ALERT, 0.12)
    panel.curve((grid, density), SLATE, hover=[(x.pprint_label, "@distance")])
    label = f"threshold: {number(threshold)}"
    panel.curve((threshold, [0, top]), ALERT, 1.5, "dashed", label=label)
    panel.dots(suggested, ALERT, 9, label=f"{rule}: {number(source.value)}")
    bulk = grid[np.searchsorted(density.cumsum(), 0.99 * density.sum())]
    xlim = (0, max(bulk, 1.1 * threshold, 1.1 * source.value))
    title = "Distances between pairs of observations"
    return panel.framed(title, legend="top_right", xlim=xlim, ylim=(0, 1.25 * top))


def _of_posterior(posterior: Any, threshold: float | None) -> tuple[Threshold, Any, str | None]:
    problem = problem_of(posterior)
    prior, family, data = problem.prior, problem.family, data_of(posterior)
    if threshold is None and prior.threshold:
        if not prior.compares_locations(family):
            raise ValueError(
                f"This prior repels on {', '.join(prior.on)}, so its threshold is not a "
                "distance between observations. Plot choose_threshold(data, emission) instead."
            )
        threshold = prior.threshold
    units = unit_of_column(column_of(family, family.parameters()[0]), data)
    units = "log ratio" if prior.scale == "log" else units
    return choose_threshold(data, family, scale=prior.scale or "linear"), threshold, units


def prior_draws(
    data: Any,
    emission: Family | None = None,
    prior: Prior | None = None,
    *,
    draws: int = 20,
    seed: int | None = 0,
) -> hv.Overlay:
    """Plot sets of states drawn from the prior, one set to a row.

    Each state has a bar as long as the threshold, so two bars overlap just when their states are
    penalised; such states are red. Where states repel in several dimensions, the first is shown,
    without bars. With the threshold given, the plot redraws at once.

    Parameters
    ----------
    data, emission, prior
        As for `sample`; the data set the defaults. Or give a posterior alone.
    draws : int
        How many sets, at most 100.
    seed : int or None
        The same seed gives the same draws.

    Returns
    -------
    holoviews.Overlay
    """
    problem, count = _posed(data, emission, prior), whole_number("draws", draws, 1, 100)
    rng = np.random.default_rng(seed)
    sets = sorted((_draw(problem, rng) for _ in range(count)), key=len)
    points = np.concatenate(sets)
    rows = np.repeat(np.arange(1, count + 1), [len(each) for each in sets])
    threshold = problem.model.repulsion.threshold
    close = np.concatenate([_has_neighbour(problem, each, threshold) for each in sets])

    first, parameter = problem.axes[0], problem.repelled[0]
    data = problem.observations.source
    shown = np.exp if first["logarithmic"] else np.asarray
    name = in_words(parameter.name, problem.family, data) + (
        "" if parameter.size == 1 else ", first dimension"
    )
    label = f"square root of {name}" if first["root"] else name
    x = axis("location", label, unit_of(parameter, problem.family, data))
    panel = style.Panel(x, axis("draw", "draw from the prior"), style.HALF_WIDTH)
    place, reach = points[:, 0], threshold * first["yardstick"] / 2
    left, right = shown([place.min() - reach, place.max() + reach])
    each_row = np.arange(1, count + 1)
    panel.segments((left, each_row, right, each_row), PALE, 0.5)
    if threshold and problem.axes.size == 1:
        bars = (shown(place - reach), rows, shown(place + reach), rows)
        panel.segments(bars, GREY, min(6, 130 / count), alpha=0.45)
    for chosen, color in ((~close, SLATE), (close, ALERT)):
        states = (shown(place[chosen]), rows[chosen])
        panel.dots(states, color, 5, hover=[(x.pprint_label, "@location")])
    title = "Draws from the independent prior"
    if threshold:
        title = f"Draws from the Strauss prior: {close.sum()} of {close.size} states too close"
    ticks, is_log = style.whole_ticks(1, count, 6), bool(first["logarithmic"])
    return panel.framed(title, ylim=(0, count + 1), yticks=ticks, logx=is_log, padding=0.02)


def _posed(data: Any, emission: Any, prior: Any) -> Problem:
    """Return the problem of a posterior, or that of the arguments of `sample`."""
    if not is_posterior(data):
        return weighed(make_problem(data, emission, prior, prior_only=True))
    if emission is not None or prior is not None:
        raise TypeError(
            "A posterior carries its own emission and prior. To try others, pass "
            "data_of(posterior) with them."
        )
    return problem_of(data)


def _draw(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Draw one set of states, shaped (state, axis), with the intensity from its own prior."""
    emission, repulsion = problem.model.emission, problem.model.repulsion
    if not repulsion.has_intensity:
        n_states = 1 + rng.choice(repulsion.max_states, p=size_prior(problem.model, rng)[1])
        return draw_points(emission, repulsion, n_states, rng)
    intensity = rng.uniform(1, repulsion.max_states)
    points = draw_points(emission, repulsion, 1, rng)
    for _ in range(_BURN_IN_RUNS):
        points = simulate_strauss(emission, repulsion, points, intensity, rng)
    return points


def _has_neighbour(problem: Problem, points: np.ndarray, threshold: float) -> np.ndarray:
    apart = axis_distances(problem.axes, points[:, None] - points)
    np.fill_diagonal(apart, np.inf)
    return np.min(apart, axis=1) < threshold
