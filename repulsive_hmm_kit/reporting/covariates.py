"""What covariates and individuals do to the states: slopes, curves, contrasts and deviations."""

import re
from collections.abc import Iterator
from functools import partial

import pandas as pd
import xarray as xr

from .. import plot
from ..analysis.behaviours.contrast import contrast
from ..analysis.effects.curves import effects, variables_of
from ..analysis.effects.deviations import deviations
from ..analysis.states.groups import names_of, ungrouped
from ..analysis.states.jackknife import OTHER_ANIMALS, THESE_ANIMALS
from ..analysis.states.state_table import summary
from ..covariates.terms import Category, Cycle
from ..results.posterior import data_of, layout_of
from .block import Block, estimate
from .positions import is_coordinate
from .states import BUDGET_PATHS, OF_COVARIATES, colors_of

_MOST_COMPARED = 4  # levels of a category
_MEANINGS = {
    r"^slope\[": "A row such as slope[2, x] is the change, for one unit of x, in the log odds of "
    "going to state 2 rather than staying in that column's state.",
    r"_slope\[": "A slope that is named after a column moves that column's location, on the scale "
    "of its link.",
    r"deviation_sd\[": "A deviation_sd is the standard deviation between levels, on the scale of "
    "a slope.",
}
_COVERS = {
    OTHER_ANIMALS: "allow for differences between animals",
    THESE_ANIMALS: "describe these animals only, as the data cannot tell how others would differ",
}


def covariates(draws: xr.Dataset, timezone: str | None, positions: bool) -> Iterator[Block]:
    """Describe each covariate and random effect. Those that give `positions` may be left out."""
    layout, data = layout_of(draws), data_of(draws)
    parts = variables_of(layout)
    hidden = [each.column for each in parts if not positions and is_coordinate(each.column, data)]
    if parts:
        yield Block(
            "Each covariate is varied in turn, with the others held at their means. A share is "
            "what the model would settle to at that value or, on a clock, at that point as it goes "
            "round." + " All describe a typical animal." * bool(layout.random_blocks)
        )
    for each in parts:
        if each.column in hidden:
            yield Block(f"The effect of {each.column!r} is left out, as its axis gives positions.")
            continue
        if isinstance(each, Cycle):
            table = effects(draws, each, timezone=timezone)
        else:
            table = effects(draws, each.column)
        yield Block(draw=partial(plot.effects, table))
        if (
            isinstance(each, Category)
            and each.column != "id"
            and len(each.levels) <= _MOST_COMPARED
        ):
            yield from _contrasts(draws, each.column)
    if ungrouped(draws) is None:
        yield Block("Slopes and deviations belong to states, which these behaviours merge.")
        return
    yield from _slopes(draws, hidden)
    if layout.random_blocks and draws.sizes["state"] > 1:
        yield Block(
            "Each level, such as each animal, has deviations of its own from a typical one.",
            partial(plot.deviations, deviations(draws)),
        )


def _contrasts(draws: xr.Dataset, column: str) -> Iterator[Block]:
    try:
        table = contrast(draws, column, draws=BUDGET_PATHS)
    except ValueError:  # Only one of its levels was observed.
        return
    if (table["covers"] == OTHER_ANIMALS).all():
        cells = {
            f"{level} less {versus}": [
                estimate(*row) for row in own[["mean", "lower", "upper"]].values
            ]
            for (level, versus), own in table.groupby(level=[0, 1], sort=False)
        }
        yield Block(
            f"These are the differences by {column} in the share of time. Each animal counts once, "
            "so the 95% intervals allow for differences between animals.",
            table=pd.DataFrame(cells, names_of(draws)).T,
            colors=colors_of(draws),
        )


def _slopes(draws: xr.Dataset, hidden: list[str]) -> Iterator[Block]:
    """Tabulate the slopes and the standard deviations between levels, by the state that is left."""
    figures, cells = summary(draws, transitions=True), dict[str, dict[str, object]]()
    called = dict(zip(draws["state"].values.tolist(), names_of(draws), strict=True))
    names = figures.index.get_level_values("parameter")
    figures = figures[names.str.contains(OF_COVARIATES) & (figures["sd"] > 0)]
    for (state, name), row in figures.iterrows():  # type: ignore[misc]
        if not any(column in name.partition("[")[2] for column in hidden):
            cell = estimate(row["median"], row["lower"], row["upper"])
            cells.setdefault(name, dict.fromkeys(called.values(), ""))[called[state]] = cell
    if not cells:
        return
    meanings = (
        words for mark, words in _MEANINGS.items() if any(re.search(mark, n) for n in cells)
    )
    text = " ".join(["These are posterior medians with 95% intervals.", *meanings])
    covered = {note.removeprefix("covers ") for note in figures["note"]} & set(_COVERS)
    if len(covered) > 1:
        text += " Some slopes rest on too few animals to allow for how others differ."
    elif covered:
        text += f" The slopes' intervals {_COVERS[covered.pop()]}."
    table = pd.DataFrame(cells).T.loc[[name for name in names.unique() if name in cells]]
    yield Block(text, table=table, colors=colors_of(draws))
