"""The tree in which states merge into behaviours."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..analysis.behaviours import grouping
from ..analysis.states.estimates import map_draw
from ..analysis.states.groups import is_grouped, members_of
from ..model.layout import typical_transition
from ..model.transitions import shares_of_time
from ..results.posterior import is_labelled, problem_of
from ..support.wording import counted
from . import style
from .columns import columns_of
from .decoded import legend_of
from .marginals import Curves, density_panel, simulated_values
from .palette import GREY, INK, PALE, run_colors
from .text import axis

_OVERLAP = axis("overlap", "overlap")
_MARGINS = {"plot.min_border_left": 85, "plot.min_border_right": 170}  # so that the axes line up
_LEAST_ROOM = 0.045  # in overlap, for the words beside a stretch of the tree


def behaviours(
    posterior: xr.Dataset,
    n_behaviours: int | None = None,
    *,
    overlap: float | None = None,
    column: str | None = None,
    scale: str = "auto",
) -> hv.Layout:
    """Plot the tree of merges over the states' densities, and the count at each `overlap`.

    Each state stands above its median. Two branches join at the overlap of their groups, so a
    level line cuts as many branches as there are behaviours at that overlap. The tree and the
    densities are those of one draw, the most probable. The last panel uses all the draws.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample` or `load`. Or the result of `behaviours`, which saves grouping again.
    n_behaviours, overlap
        As for `behaviours`.
    column : str, optional
        Whose densities to show. By default the first; the overlaps always use them all.
    scale : {"auto", "linear", "log"}
        As for `densities`.

    Returns
    -------
    holoviews.Layout
        The three panels.
    """
    grouped = posterior
    if not is_grouped(posterior):
        options: dict[str, Any] = {} if overlap is None else {"overlap": overlap}
        grouped = grouping.behaviours(posterior, n_behaviours, **options)
    elif n_behaviours not in (None, grouped.sizes["state"]) or overlap not in (
        None,
        grouped.attrs["overlap"],
    ):
        raise ValueError(
            "These draws are grouped already. For another cut, pass the posterior itself."
        )
    if is_labelled(grouped):
        raise ValueError(
            "Labels made these behaviours, so they have no tree of merges. Use plot.densities."
        )
    problem, members = problem_of(grouped), members_of(grouped)
    best = map_draw(members)
    named = problem.layout.trimmed(problem.layout.named_in(members), best)
    draws, size = {name: values[None] for name, values in named.items()}, len(named["initial"])
    membership = grouped["membership"].values[None, best, :size]
    starts, legend = problem.observations.starts, legend_of(grouped)
    weights = shares_of_time(draws["initial"], typical_transition(draws), starts)

    shown = columns_of(problem.observations, problem.family, column)[0]
    curves = Curves(draws, weights, membership, legend, "behaviour")
    below = density_panel(shown, problem.family, curves, scale, show_states=True)
    simulated = simulated_values(problem.family, draws)
    places = [np.median(values.reshape(len(values), -1)[:, shown.index]) for values in simulated]
    tree = _tree(grouped.isel(draw=best), np.array(places), list(legend.values()), below)
    panels = [tree, below, _counts(grouped)]
    for panel in panels:
        panel.opts(backend="bokeh", backend_opts=style.options_of(panel)["backend_opts"] | _MARGINS)
    return style.grid(panels)


def _tree(
    draw: xr.Dataset, places: np.ndarray, palette: list[str], below: hv.Overlay
) -> hv.Overlay:
    frame = style.options_of(below)
    x, (left, right), is_log = below.get(0).dimensions()[0], frame["xlim"], frame["logx"]
    forth, back = (np.log, np.exp) if is_log else (np.asarray, np.asarray)
    ends = forth([left, right])
    inset = ends + np.array([0.01, -0.01]) * np.ptp(ends)
    at, level = forth(places.clip(*back(inset))), np.ones(places.size)
    room = at.min() - ends[0], ends[1] - at.max()  # on each side of the tree, for words
    groups = draw["membership"].values[: places.size]
    tints = [palette[own.argmax()] if own.any() else GREY for own in groups]
    made = draw["merge_overlap"].notnull().values
    merges = draw["merge_members"].values[made] - 1
    overlaps = np.minimum.accumulate(draw["merge_overlap"].values[made])

    # Between two merges the number of groups stands still.
    bounds, size, cut = np.array([0, *overlaps[::-1], 1]), len(palette), draw.attrs["overlap"]
    panel = style.Panel(x, _OVERLAP)
    panel.band(([left, right], bounds[size - 1], bounds[size]), PALE, 0.5)
    if overlaps.size:
        panel.segments((left, overlaps, right, overlaps), PALE, 1)
    panel.curve(([left, right], cut), INK, 1, "dashed", label=f"overlap {cut:g}")

    leaves = list(zip(back(at).tolist(), tints, strict=True))
    for (kept, joined), overlap in zip(merges, overlaps, strict=True):
        for side in (kept, joined):
            panel.curve((back(at[side]), [level[side], overlap]), tints[side])
        tints[kept] = tints[kept] if tints[kept] == tints[joined] else INK
        panel.curve((back(at[[kept, joined]]), overlap), tints[kept])
        at[kept], level[kept] = (at[kept] + at[joined]) / 2, overlap
    root = int(groups.any(axis=1).argmax())
    panel.curve((back(at[root]), [level[root], 0]), tints[root])
    for place, color in leaves:
        panel.dots(([place], 1.0), color, 8)

    beside = ends[0] + 0.07 * np.ptp(ends) if room[0] > room[1] else ends[1] - 0.07 * np.ptp(ends)
    words = [
        (back(beside), (low + high) / 2, counted(count, "group"))
        for count, (low, high) in enumerate(zip(bounds, bounds[1:], strict=False), start=1)
        if high - low > _LEAST_ROOM
    ]
    panel.words(words, size=8.5, backed=True)
    panel.key(counted(size, "behaviour"), PALE)
    if not groups.any(axis=1).all():
        panel.key("outliers", GREY, "circle")
    title = "How the states merge, in the most probable draw"
    return panel.framed(
        title, xlim=(left, right), ylim=(-0.02, 1.04), logx=is_log, invert_yaxis=True
    )


def _counts(grouped: xr.Dataset) -> hv.Overlay:
    """Draw the probability of the numbers nearest to the chosen one."""
    table, size = grouped["p_behaviours"], grouped.sizes["state"]
    likely = table["n_behaviours"].values[table.max("overlap").values > 0.05]
    counts = sorted(sorted(likely, key=lambda count: abs(count - size))[:5])
    panel = style.Panel(_OVERLAP, axis("probability", "probability"), height=230)
    for count, color in zip(counts, run_colors(len(counts)), strict=True):
        curve = (table["overlap"].values, table.sel(n_behaviours=count).values)
        panel.curve(curve, color, 3.5 if count == size else 1.5, label=counted(count, "behaviour"))
    panel.curve((grouped.attrs["overlap"], [0, 1]), INK, 1, "dashed")
    title = "Probability of each number of behaviours, by the overlap that merges"
    return panel.framed(title, xlim=(0, 1), ylim=(0, 1.04))
