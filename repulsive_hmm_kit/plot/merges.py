"""The tree in which states merge into behaviours."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..analysis.behaviours import grouping
from ..analysis.states.estimates import map_draw
from ..analysis.states.groups import is_grouped, members_of
from ..model.layout import typical_transition
from ..model.transitions import stationary_distribution
from ..results.posterior import problem_of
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
    problem, members = problem_of(grouped), members_of(grouped)
    best = map_draw(members)
    named = problem.layout.trimmed(problem.layout.named_in(members), best)
    draws, size = {name: values[None] for name, values in named.items()}, len(named["initial"])
    membership = grouped["membership"].values[None, best, :size]
    weights, legend = stationary_distribution(typical_transition(draws)), legend_of(grouped)

    shown = columns_of(problem.observations, problem.family, column)[0]
    curves = Curves(draws, weights, membership, legend, "behaviour")
    below = density_panel(shown, problem.family, curves, scale, show_states=True)
    places = []
    for values in simulated_values(problem.family, draws):
        places.append(np.median(values.reshape(len(values), -1)[:, shown.index]))
    tree = _tree(grouped.isel(draw=best), np.array(places), list(legend.values()), below)
    panels = [tree, below, _counts(grouped)]
    for panel in panels:
        own = panel.opts.get(backend="bokeh", defaults=False).kwargs["backend_opts"]
        panel.opts(backend="bokeh", backend_opts=own | _MARGINS)
    return style.grid(panels, 1)


def _tree(
    draw: xr.Dataset, places: np.ndarray, palette: list[str], below: hv.Overlay
) -> hv.Overlay:
    frame = below.opts.get(backend="bokeh", defaults=False).kwargs
    x, (left, right), is_log = below.get(0).dimensions()[0], frame["xlim"], frame["logx"]
    forth, back = (np.log, np.exp) if is_log else (np.asarray, np.asarray)
    ends = forth([left, right])
    inset = ends + np.array([0.01, -0.01]) * np.ptp(ends)
    at, level = forth(places.clip(*back(inset))), np.ones(places.size)
    room = at.min() - ends[0], ends[1] - at.max()  # on each side of the tree, for words
    groups = draw["membership"].values[: places.size]
    tints = [palette[own.argmax()] if own.any() else GREY for own in groups]

    def branch(corners: list[tuple[float, float]], color: str) -> Any:
        across, up = np.transpose(corners)
        return style.line(hv.Curve((back(across), up), x, _OVERLAP), color, 2)

    leaves = [
        style.dots(hv.Scatter(([back(a)], [1.0]), x, _OVERLAP), c, 8)
        for a, c in zip(at, tints, strict=True)
    ]
    made = draw["merge_overlap"].notnull().values
    merges = draw["merge_members"].values[made] - 1
    overlaps = np.minimum.accumulate(draw["merge_overlap"].values[made])
    branches = []
    for (kept, joined), overlap in zip(merges, overlaps, strict=True):
        for side in (kept, joined):
            branches.append(branch([(at[side], level[side]), (at[side], overlap)], tints[side]))
        tints[kept] = tints[kept] if tints[kept] == tints[joined] else INK
        branches.append(branch([(at[kept], overlap), (at[joined], overlap)], tints[kept]))
        at[kept], level[kept] = (at[kept] + at[joined]) / 2, overlap
    root = int(groups.any(axis=1).argmax())
    branches.append(branch([(at[root], level[root]), (at[root], 0)], tints[root]))

    # Between two merges the number of groups stands still.
    bounds, size = np.array([0, *overlaps[::-1], 1]), len(palette)
    band = hv.Area(
        ([left, right], [bounds[size - 1]] * 2, [bounds[size]] * 2), x, [_OVERLAP, "upper"]
    )
    rules = hv.Segments([(left, each, right, each) for each in overlaps], [x, _OVERLAP, "x1", "y1"])
    beside = ends[0] + 0.07 * np.ptp(ends) if room[0] > room[1] else ends[1] - 0.07 * np.ptp(ends)
    words = [
        (back(beside), (low + high) / 2, counted(count, "group"))
        for count, (low, high) in enumerate(zip(bounds, bounds[1:], strict=False), start=1)
        if high - low > _LEAST_ROOM
    ]
    cut = hv.Curve(
        ([left, right], [draw.attrs["overlap"]] * 2),
        x,
        _OVERLAP,
        label=f"overlap {draw.attrs['overlap']:g}",
    )
    layers = [
        style.fill(band, PALE, 0.5),
        *[style.line(rules, PALE, 1)] * len(overlaps[:1]),
        style.line(cut, INK, 1, "dashed"),
        *branches,
        *leaves,
        style.words(hv.Labels(words, [x, _OVERLAP], "text"), size=8.5, backed=True),
        style.key(counted(size, "behaviour"), PALE, cut),
        *[style.key("outliers", GREY, cut, "circle")] * (not groups.any(axis=1).all()),
    ]
    title = "How the states merge, in the most probable draw"
    return style.panel(
        layers, title, xlim=(left, right), ylim=(-0.02, 1.04), logx=is_log, invert_yaxis=True
    )


def _counts(grouped: xr.Dataset) -> hv.Overlay:
    """Draw the probability of the numbers nearest to the chosen one."""
    table, size = grouped["p_behaviours"], grouped.sizes["state"]
    likely = table["n_behaviours"].values[table.max("overlap").values > 0.05]
    counts = sorted(sorted(likely, key=lambda count: abs(count - size))[:5])
    y, layers = axis("probability", "probability"), []
    for count, color in zip(counts, run_colors(len(counts)), strict=True):
        own = table.sel(n_behaviours=count)
        curve = hv.Curve(
            (own["overlap"].values, own.values), _OVERLAP, y, label=counted(count, "behaviour")
        )
        layers.append(style.line(curve, color, 3.5 if count == size else 1.5))
    cut = hv.Curve(([grouped.attrs["overlap"]] * 2, [0, 1]), _OVERLAP, y)
    title = "Probability of each number of behaviours, by the overlap that merges"
    return style.panel(
        [*layers, style.line(cut, INK, 1, "dashed")], title, height=230, xlim=(0, 1), ylim=(0, 1.04)
    )
