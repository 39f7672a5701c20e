"""The data's histogram, and the states' densities over it."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
import xarray as xr

from ..analysis.states.groups import is_grouped, members_of, noun_of
from ..analysis.states.labelling import relabel
from ..emissions.family import Family, require_family
from ..model.circumstances import Circumstances
from ..model.layout import ParameterLayout, typical_transition
from ..model.observations import Observations, observe, with_categories
from ..model.parameters import Parameters, checked_parameters, covariates_for, parameters_and_data
from ..model.transitions import shares_of_time, stationary_distribution
from ..results.posterior import data_of, emission_of, is_posterior, problem_of
from ..streams.family import Streams, has_growth
from ..support.arguments import credible_tails, whole_number
from ..support.wording import counted
from . import style
from .columns import Bins, PlottedColumn, bins_of, columns_of
from .decoded import legend_of
from .palette import GREY, INK, PALE, SLATE, colors

_MOST_DRAWS = 600
_GRID = 240
_RARE_ZEROS = 0.005
_SIMULATED = 2000  # values from each state, which show where its density lies
_ROWS = 24  # over which each draw averages a density that covariates move

Columns = str | Sequence[str] | None
Draws = Mapping[str, np.ndarray]  # each shaped (draw, state, ...)


class Curves(NamedTuple):
    """Weighted states, and the curves that they add up to. A state in none is drawn as outliers."""

    draws: Draws
    weights: np.ndarray  # (draw, state)
    membership: np.ndarray  # (draw or 1, state, curve)
    legend: dict[str, str]  # each curve's name and colour
    noun: str = "state"
    copies: int = 1  # of each state, if covariates move it


def histogram(
    data: Any, emission: Family | None = None, *, columns: Columns = None, scale: str = "auto"
) -> Any:
    """Plot the distribution of the observations, before any fit.

    Parameters
    ----------
    data, emission
        As for `sample`. Or give a posterior alone.
    columns, scale
        As for `densities`.

    Returns
    -------
    holoviews.Layout or holoviews.Overlay
        A panel for each column; for a single one, that panel.
    """
    if is_posterior(data):
        data, emission = data_of(data), emission or emission_of(data)
    observations, panels = observe(data, family := require_family(emission)), []
    if isinstance(family, Streams):
        family = with_categories(family, observations).shaped_like({}, observations.values)
    for column in columns_of(observations, family, columns):
        bins = bins_of(column, family, scale)
        panel = style.Panel(*bins.bars.dimensions())
        panel.fill(bins.bars, SLATE)
        title = _title(f"Observed {column.dimension.label}", bins.omitted)
        panels.append(panel.framed(title, ylim=(0, 1.06 * bins.heights.max()), **bins.options))
    return style.grid(panels)


def densities(
    posterior: xr.Dataset,
    n_states: int | None = None,
    *,
    columns: Columns = None,
    scale: str = "auto",
    level: float = 0.95,
    row: int | None = None,
) -> Any:
    """Plot each state's weighted density over the data, with credible bands.

    A state's weight is the share of the rows that the model expects in it, so the dashed sum
    should follow the histogram. Lines are posterior means. Zero steps have no density. A bar at
    the left has their share as its area; if they are rare, the title counts them instead.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load`, `relabel` or `behaviours`.
    n_states : int, optional
        By default the most probable number.
    columns : str or sequence of str, optional
        Such as "step". By default all.
    scale : {"auto", "linear", "log"}
        Of the horizontal axis. "auto" takes logarithms of steps that are very skewed.
    level : float
        The probability within each band, point by point.
    row : int, optional
        Weight the states by their chances at this row of a sequence, counted from 0. With -1, the
        last row of the longest, it is the figure of the paper.

    Returns
    -------
    holoviews.Layout or holoviews.Overlay
        A panel for each column; for a single one, that panel.
    """
    credible_tails(level)
    labelled, problem = relabel(posterior, n_states), problem_of(posterior)
    labelled = labelled.isel(draw=slice(None, None, -(-labelled.sizes["draw"] // _MOST_DRAWS)))
    draws, membership = _padded(labelled, problem.layout)
    weights = _weights(draws, problem.observations.starts, row)
    is_moved = has_growth(problem.family) or any(each.column for each in problem.layout.varying)
    copies = _ROWS if is_moved else 1
    if copies > 1:
        draws = _at_some_rows(draws, Circumstances(problem.layout, problem.observations))
        weights, membership = np.tile(weights, copies) / copies, np.tile(membership, (1, copies, 1))
    curves = Curves(draws, weights, membership, legend_of(labelled), noun_of(labelled), copies)
    panels = [
        density_panel(column, problem.family, curves, scale, level)
        for column in columns_of(problem.observations, problem.family, columns)
    ]
    return style.grid(panels)


def _at_some_rows(draws: Draws, circumstances: Circumstances) -> Draws:
    """Repeat the states for each of some rows, with the locations that they have there."""
    layout, observed = circumstances.layout, np.flatnonzero(circumstances.rows.is_observed)
    starts = np.arange(_ROWS) + np.random.default_rng(0).random((len(draws["initial"]), _ROWS))
    moved = []
    for draw, rows in enumerate(observed[(starts * observed.size / _ROWS).astype(int)]):
        by_row = circumstances.by_row(Parameters(layout, {n: x[draw] for n, x in draws.items()}))
        moved.append({name: x[rows].ravel() for name, x in by_row.items()})
    names = ["initial", *(block.name for block in layout.emission_blocks)]
    repeated = {name: np.concatenate([draws[name]] * _ROWS, axis=1) for name in names}
    return repeated | {name: np.array([each[name] for each in moved]) for name in moved[0]}


def _padded(labelled: xr.Dataset, layout: ParameterLayout) -> tuple[Draws, np.ndarray]:
    """Return the states' parameters and membership. A spare slot becomes a state never entered."""
    if not is_grouped(labelled):
        return layout.named_in(labelled), np.eye(labelled.sizes["state"], dtype=bool)[None]
    named = layout.named_in(members_of(labelled))
    probabilities = np.nan_to_num(
        layout.probabilities(named | {"transition": typical_transition(named)})
    )
    probabilities[..., 0] += probabilities.sum(axis=2) == 0
    flat = layout.flat(named)
    flat = np.where(np.isnan(flat), flat[:, :1], flat)
    deviations = {block.name: named[block.name] for block in layout.random_blocks}
    return layout.named(flat, probabilities) | deviations, labelled["membership"].values


def mixture(
    emission: Family,
    parameters: Mapping[str, Any],
    data: Any = None,
    *,
    columns: Columns = None,
    scale: str = "auto",
) -> Any:
    """Plot the weighted densities of known parameters: a simulation's, or a classical fit's.

    Parameters
    ----------
    emission, parameters
        As for `simulate`.
    data : optional
        As for `sample`, to draw beneath. The weights are then as in `densities`; without data
        they are the states' long-run shares.
    columns, scale
        As for `densities`.

    Returns
    -------
    holoviews.Layout or holoviews.Overlay
        A panel for each column; for a single one, that panel.
    """
    family, observations = require_family(emission), None
    if data is None:
        checked = checked_parameters(family, parameters, None, covariates_for(parameters, None))
    else:
        checked, observations = parameters_and_data(data, family, parameters)
    family, draws = checked.family, {name: values[None] for name, values in checked.named.items()}
    try:
        if observations is None:
            weights = stationary_distribution(typical_transition(draws))
        else:
            weights = _weights(draws, observations.starts, None)
    except np.linalg.LinAlgError:
        raise ValueError(
            "These transitions have no single long-run distribution, so the states have no "
            "weights. Give every state some way to reach the others."
        ) from None
    if observations is None:  # Simulated values only set the axis.
        simulated = np.concatenate(simulated_values(family, draws))
        observations = Observations(simulated, np.array([0, len(simulated)]))
    legend = {f"state {n}": color for n, color in enumerate(colors(checked.n_states), start=1)}
    curves = Curves(draws, weights, np.eye(checked.n_states, dtype=bool)[None], legend)
    panels = [
        density_panel(column, family, curves, scale, show_data=data is not None)
        for column in columns_of(observations, family, columns)
    ]
    return style.grid(panels)


def _weights(draws: Draws, starts: np.ndarray, row: int | None) -> np.ndarray:
    """Return each draw's chances of the states at one row, or their mean over all rows."""
    if row is None:
        return shares_of_time(draws["initial"], typical_transition(draws), starts)
    longest = int(np.diff(starts).max())
    row = whole_number("row", row, -longest, longest - 1) % longest
    steps = np.linalg.matrix_power(typical_transition(draws), row)
    return (draws["initial"][:, None] @ steps)[:, 0]


def simulated_values(family: Family, draws: Draws) -> list[np.ndarray]:
    """Simulate from each state of the middle draw."""
    rng, (n_draws, n_states) = np.random.default_rng(0), draws["initial"].shape
    return [
        family.draw(
            {p.name: draws[p.name][n_draws // 2, j] for p in family.parameters()}, _SIMULATED, rng
        )
        for j in range(n_states)
    ]


def density_grid(column: PlottedColumn, family: Family, draws: Draws, bins: Bins) -> np.ndarray:
    """Return where to evaluate the densities: evenly, and closely across any narrow state."""
    low, high = bins.edges[[0, -1]]
    if bins.counts:
        return np.unique(np.linspace(np.ceil(low), np.floor(high), 4 * _GRID).round())
    even = (np.geomspace if bins.logarithmic else np.linspace)(low, high, _GRID)
    places = [even]
    for values in simulated_values(family, draws):
        values = values.reshape(len(values), -1)[:, column.index]
        first, last = np.quantile(values, [0.001, 0.999])
        if ((even > first) & (even < last)).sum() < 20:
            places.append(np.linspace(1.25 * first - 0.25 * last, 1.25 * last - 0.25 * first, 31))
    grid = np.unique(np.concatenate(places))
    return grid[(grid >= low) & (grid <= high) & ~family.is_discrete(column.index, grid)]


def density_panel(
    column: PlottedColumn,
    family: Family,
    curves: Curves,
    scale: str,
    level: float | None = None,
    *,
    show_data: bool = True,
    show_states: bool = False,
) -> hv.Overlay:
    """Draw the curves of one column, and if asked the states within each shaded."""
    draws, weights, membership, legend, noun, copies = curves
    bins = bins_of(column, family, scale, n_states=weights.shape[1] // copies)
    panel, grid = style.Panel(*bins.bars.dimensions()), density_grid(column, family, draws, bins)
    if show_data:
        panel.fill(bins.bars, PALE)
    stretch = grid * np.log(10) if bins.logarithmic else 1.0
    total = np.zeros((len(weights), grid.size))
    by_curve, top = np.zeros((len(legend), *total.shape)), 0.0
    for j in range(weights.shape[1]):
        state = {p.name: draws[p.name][:, j, None] for p in family.parameters()}
        heights = weights[:, j, None] * family.density(state, column.index, grid) * stretch
        by_curve += membership[:, j].T[..., None] * heights
        total += heights
        for color in compress(legend.values(), membership[0, j] & show_states):
            panel.fill(hv.Area((grid, heights.mean(axis=0)), panel.x, panel.y), color, 0.22)
    if level:
        for heights, color in zip(by_curve, legend.values(), strict=True):
            low, high = np.quantile(heights, credible_tails(level), axis=0)
            top = max(top, high.max())
            panel.band((grid, low, high), color, 0.25)
    for heights, (name, color) in zip(by_curve, legend.items(), strict=True):
        panel.curve((grid, heights.mean(axis=0)), color, label=name)
    whole = total.mean(axis=0)
    if ((weights > 1e-12) & ~membership.any(axis=2)).any(axis=1).mean() >= 0.5:
        panel.curve((grid, whole - by_curve.sum(axis=0).mean(axis=0)), GREY, label="outliers")
    panel.curve((grid, whole), INK, 1.3, "dashed", label="sum")

    title = f"Density of {panel.x.label} in {counted(len(legend), noun)}"
    title += f", from {counted(weights.shape[1], 'state')}" * show_states
    title += f", with {100 * level:g}% bands" if level else ""
    top = max(top, whole.max())
    if show_data:
        panel.key("data", PALE)
        # A spike may run off the top; it must not flatten everything else.
        top = np.clip(top, bins.heights.max(), 2.5 * bins.heights.max())
    options, omitted = bins.options, bins.omitted
    if not bins.counts and family.is_discrete(column.index, np.zeros(1))[0]:
        named = {p.name: draws[p.name] for p in family.parameters()}
        masses = weights * family.density(named, column.index, np.zeros(1))
        shares = (masses[..., None] * membership).sum(axis=1).mean(axis=0)
        if shares.sum() > _RARE_ZEROS:
            start = _draw_zeros(panel, shares, legend, bins, top)
            options, omitted = options | {"xlim": (start, bins.edges[-1])}, omitted | {"at zero": 0}
    title = _title(title, omitted) if show_data else title
    return panel.framed(title, ylim=(0, 1.06 * top), **options)


def _draw_zeros(
    panel: style.Panel, shares: np.ndarray, legend: dict[str, str], bins: Bins, top: float
) -> float:
    """Stack each curve's share of zeros left of the histogram. Return where the axis starts."""
    forth, back = (np.log10, lambda x: 10**x) if bins.logarithmic else (np.asarray, np.asarray)
    low, high = forth(bins.edges[[0, -1]])
    gap = 0.02 * (high - low)
    width = max(2 * gap, shares.sum() / (0.9 * top))
    left, right = back(low - gap - width), back(low - gap)
    levels = np.cumsum([0, *shares]) / width
    for below, above, color in zip(levels, levels[1:], legend.values(), strict=False):
        panel.band(([left, right], below, above), color)
    panel.words([(back(low - gap - width / 2), levels[-1] + 0.05 * top, "zeros")], size=8.5)
    return float(back(low - 2 * gap - width))


def _title(subject: str, omitted: dict[str, int]) -> str:
    words = ", ".join(f"{count:,} {where}" for where, count in omitted.items() if count)
    return f"{subject} (not shown: {words})" if words else subject
