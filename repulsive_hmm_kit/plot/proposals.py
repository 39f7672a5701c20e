"""One proposal to change the number of states, and the factors of its ratio."""

from typing import Any

import holoviews as hv
import numpy as np
from matplotlib.ticker import MaxNLocator

from ..inference.jumps import Jump
from ..model.layout import typical_transition
from ..model.transitions import shares_of_time
from ..support.wording import counted
from . import style
from .columns import bins_of, columns_of
from .marginals import density_grid
from .palette import ALERT, GREY, INK, PALE, SLATE, colors
from .text import axis

_WIDTH, _HEIGHT = 415, 310
_BLUE, _ORANGE = colors(2)


def jump(proposal: Jump) -> hv.Layout:
    """Plot a proposed split, combine, birth or death, and how the sampler decided on it.

    The left panel has the states' weighted densities in the data's first column. On the right,
    each factor's logarithm is a bar that begins where the one above it ends. The proposal is
    accepted if their total ends to the right of the dashed line, the logarithm of a uniform number.

    Parameters
    ----------
    proposal : Jump
        One item of the list that `jumps` returns.

    Returns
    -------
    holoviews.Layout
    """
    if not isinstance(proposal, Jump):
        raise TypeError(
            f"proposal must be one of jumps(posterior), such as jumps(posterior)[0], not "
            f"{type(proposal).__name__}."
        )
    return style.grid([_states(proposal), _ratio(proposal)], columns=2)


def _states(proposal: Jump) -> hv.Overlay:
    problem, present, proposed = proposal.problem, proposal.present, proposal.proposed
    family, column = problem.family, columns_of(problem.observations, problem.family)[0]
    bins = bins_of(column, family, "auto")
    x, y = bins.bars.dimensions()
    panel = style.Panel(x, y, _WIDTH, _HEIGHT)
    panel.fill(bins.bars, PALE)
    # A state that the move leaves alone has the same location in both models.
    before, after = (problem.layout.flat(each)[:, 0] for each in (present, proposed))
    for model, is_changed, look in (
        (present, ~np.isin(before, after), (_ORANGE, 2, "dashed", 1, "removed")),
        (proposed, ~np.isin(after, before), (_BLUE, 2, "solid", 1, "added")),
    ):
        draws = {name: values[None] for name, values in model.items()}
        grid = density_grid(column, family, draws, bins)
        stretch = grid * np.log(10) if bins.logarithmic else 1.0
        starts = problem.observations.starts
        shares = shares_of_time(model["initial"], typical_transition(model), starts)
        for j, share in enumerate(shares):
            state = {p.name: draws[p.name][:, j, None] for p in family.parameters()}
            curve = grid, (share * stretch * family.density(state, column.index, grid)).ravel()
            if is_changed[j]:
                panel.curve(curve, *look)
            elif model is present:
                panel.curve(curve, GREY, 1.5, label="kept")
    title = f"A {proposal.move}: from {before.size} to {counted(after.size, 'state')}"
    ylim = (0, 1.6 * bins.heights.max())
    return panel.framed(title, legend="top_right", ylim=ylim, **bins.options)


def _ratio(proposal: Jump) -> hv.Overlay:
    logs: Any = proposal.log_factors
    # A factor of 0 has no end, so its bar runs off the panel.
    known = np.append(np.nan_to_num(logs, neginf=0, posinf=0).cumsum(), [0, proposal.log_uniform])
    margin = 0.06 * np.ptp(known) + 0.1
    low, high = known.min() - margin, known.max() + margin
    ends = np.nan_to_num(logs.cumsum(), nan=low).clip(low, high)
    starts, rows = np.append(0, ends[:-1]), np.arange(len(logs), 0, -1)

    panel = style.Panel(axis("log", "logarithm"), axis("factor", "factor"), _WIDTH, _HEIGHT)
    panel.segments(([0], -0.6, 0, len(logs) + 0.6), PALE, 1)
    panel.segments((ends, rows, ends, rows - 1), GREY, 1)
    for chosen, color in ((logs.values >= 0, SLATE), (logs.values < 0, ALERT)):
        bars = (starts[chosen], rows[chosen] - 0.3, ends[chosen], rows[chosen] + 0.3)
        panel.fill(hv.Rectangles(bars, ["left", "bottom", "right", "top"]), color)
    panel.dots(([ends[-1]], 0), INK, 9, "diamond")
    panel.curve((proposal.log_uniform, [-0.6, len(logs) + 0.6]), INK, 1.3, "dashed")
    names = [*logs.items(), ("total", proposal.log_ratio)]
    ticks = [(len(logs) - k, f"{name}  {log:+z.2f}") for k, (name, log) in enumerate(names)]
    verdict, side = ("Accepted", "above") if proposal.accepted else ("Refused", "below")
    title = f"{verdict}: {side} log U = {proposal.log_uniform:.2f}"
    marks = [(at, f"{at:zg}") for at in MaxNLocator(4).tick_values(low, high) if low <= at <= high]
    limits: dict[str, Any] = {"xlim": (low, high), "ylim": (-0.6, len(logs) + 0.6)}
    return panel.framed(title, xticks=marks, yticks=ticks, **limits)
