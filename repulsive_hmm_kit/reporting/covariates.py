"""What covariates and individuals do to the states: slopes, curves, contrasts and deviations."""

import contextlib
import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from .. import plot
from ..analysis.behaviours.contrast import contrast
from ..analysis.effects.coefficients import INTERCEPT, slopes
from ..analysis.effects.curves import effects, variables_of
from ..analysis.effects.deviations import deviations
from ..analysis.effects.scales import quantity_of
from ..analysis.states.groups import names_of, noun_of, ungrouped
from ..analysis.states.jackknife import OTHER_ANIMALS, THESE_ANIMALS
from ..covariates.terms import Category, Cycle
from ..model.words import in_words
from ..results.posterior import data_of, layout_of
from .block import Block, estimate
from .positions import is_coordinate
from .states import BUDGET_PATHS, colors_of

_MOST_COMPARED = 4  # levels of a category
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
            with contextlib.suppress(ValueError):  # Only one of its levels was observed.
                if (compared := contrasts(draws, each.column)).tone != "caution":
                    yield compared
    yield from slope_tables(draws, positions)
    if layout.random_blocks and draws.sizes["state"] > 1 and ungrouped(draws) is not None:
        yield Block(
            "Each level, such as each animal, has deviations of its own from a typical one.",
            partial(plot.deviations, deviations(draws)),
        )


def contrasts(draws: xr.Dataset, column: str, timezone: str | None = None) -> Block:
    """Tabulate the differences in the share of time between the levels of a factor."""
    table = contrast(draws, column, timezone=timezone, draws=BUDGET_PATHS)
    cells = {
        f"{level} less {versus}": [estimate(*row) for row in own[["mean", "lower", "upper"]].values]
        for (level, versus), own in table.groupby(level=[0, 1], sort=False)
    }
    covers = "Each animal counts once, so the 95% intervals allow for differences between animals."
    if not (is_general := (table["covers"] == OTHER_ANIMALS).all()):
        covers = (
            "Some or all rest on too few animals to tell how others would differ. Their 95% "
            "intervals describe only these rows, so they cannot test the factor."
        )
    return Block(
        f"These are the differences by {column} in the share of time. {covers}",
        table=pd.DataFrame(cells, names_of(draws)).T,
        colors=colors_of(draws),
        tone="aside" if is_general else "caution",
    )


def slope_tables(draws: xr.Dataset, positions: bool) -> Iterator[Block]:
    """Tabulate the intercepts and slopes of the switching, and of each location that has any."""
    table, layout, data = slopes(draws), layout_of(draws), data_of(draws)
    if table.attrs["of"] != noun_of(draws):
        yield Block(
            "Slopes belong to states, and in some draws these behaviours merge several. So the "
            "slopes are those of the states, each named after the behaviour that it is part of."
        )
    for varying in layout.varying:
        design, own = varying.design, table[table["quantity"] == quantity_of(varying)]
        for part in design.parts:
            if not positions and is_coordinate(part.column, data):  # Its centre is a place.
                own = own[~own["term"].isin(np.array(design.names)[design.involves(part.column)])]
        if not own.empty:
            yield _slope_table(own, in_words(quantity_of(varying), layout.family, data))


def _slope_table(rows: pd.DataFrame, quantity: str) -> Block:
    noun, scale = rows.attrs["of"], rows["scale"].iloc[0]
    called = {s: s if isinstance(s, str) else f"{noun} {s}" for s in rows.attrs["states"]}
    is_switching = rows["next_state"].notna().all()
    cells: dict[tuple[str, ...], dict[str, object]] = {}
    centres: dict[str, object] = {}
    for row in rows.to_dict("records"):
        ends = tuple(called[row[end]] for end in ("state", "next_state")[: 1 + is_switching])
        term = f"{row['term']} ({row['units']})" if row["units"] else row["term"]
        cells.setdefault(ends, {})[term] = estimate(row["mean"], row["lower"], row["upper"])
        centres[term] = centres.get(term) or _centre(rows, row["term"])
    table = pd.DataFrame(cells.values(), pd.Index([" → ".join(ends) for ends in cells]))
    if any(centres.values()):
        table = pd.concat([table, pd.DataFrame([centres], ["centre of the term"])])
    subject = "the log odds of each switch, against staying"
    if not is_switching:
        subject = f"the {quantity}" if scale == "identity" else f"the {scale} of the {quantity}"
    sentences = [
        f"These posterior means, with 95% intervals, describe {subject}. To rebuild a curve, take "
        "the intercept, and add each slope times its term's distance above the centre.",
        *filter(None, rows["definition"].unique()),
    ]
    covered = set(rows["covers"]) & set(_COVERS)
    if len(covered) > 1:
        sentences += ["Some figures rest on too few animals to allow for how others differ."]
    elif covered:
        sentences += [f"The intervals {_COVERS[covered.pop()]}."]
    return Block(" ".join(sentences), table=table)


def _centre(rows: pd.DataFrame, term: str) -> str:
    """Round a term's centre by so little that no curve moves by 1% of its intercept's doubt."""
    own = rows[rows["term"] == term]
    if np.isnan(centre := own["centre"].iloc[0]):
        return ""
    doubt = rows.loc[rows["term"] == INTERCEPT, "sd"].min()
    if not (doubt and (slope := own[["lower", "upper"]].abs().max(axis=None))):
        return f"{centre:.6g}"
    return f"{centre:z,.{max(0, math.ceil(math.log10(100 * slope / doubt)))}f}"
