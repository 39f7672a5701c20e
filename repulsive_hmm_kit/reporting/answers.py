"""The behaviours: how they were found, when they occur, and what makes them switch."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from .. import plot
from ..analysis.behaviours.budget import budget
from ..analysis.decoding.agreement import agreement
from ..analysis.labels.validation import cross_validate
from ..analysis.states.groups import names_of, noun_of
from ..analysis.states.jackknife import OTHER_ANIMALS
from ..plot import style
from ..plot.columns import columns_in
from ..plot.days import LONGEST_INTERVAL
from ..plot.decoded import ids_of
from ..plot.over_time import MOST_LABELS
from ..results.posterior import data_of, design_of, layout_of
from ..support.times import interval_of, local_times
from ..support.uneven import is_uneven
from .block import Block, estimate
from .covariates import contrasts, covariates
from .positions import from_first_fix
from .states import BUDGET_PATHS, colors_of, transitions

_MOST_ACTOGRAMS, _MOST_ANIMALS, _FEWEST_DAYS = 4, 30, 3
_MOST_ROWS, _CLOSE_UP = 700, 300  # Beyond the first, plots along time show only the second.


def _spans_days(data: xr.Dataset) -> bool:
    interval = interval_of(data)
    if interval is None or interval > LONGEST_INTERVAL:
        return False
    return bool(interval * data.sizes["row"] >= pd.Timedelta(days=_FEWEST_DAYS))


def habits(
    grouped: xr.Dataset, timezone: str | None, positions: bool, by: Sequence[str] = ()
) -> dict[str, Iterable[Block]]:
    """Describe, under headings, how the time is shared among several behaviours.

    Their shares are compared between the levels of each factor in `by`.
    """
    if grouped.sizes["state"] == 1:
        return {}
    budgets = chain(_budgets(grouped, timezone), *(_by(grouped, each, timezone) for each in by))
    sections: dict[str, Iterable[Block]] = {"Time budgets": budgets}
    if layout_of(grouped).varying:
        title = "makes the behaviours switch" if design_of(grouped) else "changes the behaviours"
        sections[f"What {title}"] = covariates(grouped, timezone, positions)
    return sections | {"Transitions": [transitions(grouped)]}


def _budgets(grouped: xr.Dataset, timezone: str | None) -> Iterator[Block]:
    """Give the share of the time in each behaviour: in all, by hour and by animal."""
    data, shares = data_of(grouped), budget(grouped, draws=BUDGET_PATHS)
    cells = [estimate(*row) for row in shares[["mean", "lower", "upper"]].to_numpy()]
    whole = "time" if shares.attrs["weights"] or is_uneven(data) else "rows"
    observed = "whole" if is_uneven(data) else "observed"
    covers = "says how well these rows are known. It does not cover other days or other animals"
    if (shares["covers"] == OTHER_ANIMALS).all():
        covers = "allows for the differences between animals"
    yield Block(
        f"These are the shares of the {observed} {whole}, as posterior means. A 95% interval "
        f"{covers}.",
        table=pd.DataFrame([cells], [f"share of the {whole}"], names_of(grouped)),
        colors=colors_of(grouped),
    )
    if _spans_days(data):
        zone = f"in {local_times(data['time'], timezone)[1]}"
        if not (timezone or {"zone", "converted_to"} & set(data["time"].attrs)):
            zone = "those of the file, which are often UTC, not local"
        hourly = budget(grouped, by="hour", draws=BUDGET_PATHS, timezone=timezone)
        yield Block(f"Hours of the day are {zone}.", partial(plot.budget, hourly))
    ids = ids_of(data)
    if ids is not None and 1 < len(set(ids)) <= min(_MOST_ANIMALS, ids.size / 4):
        yield Block(draw=partial(plot.budget, budget(grouped, by="id", draws=BUDGET_PATHS)))


def _by(grouped: xr.Dataset, column: str, timezone: str | None) -> Iterator[Block]:
    yield contrasts(grouped, column, timezone)
    shares = budget(grouped, by=column, draws=BUDGET_PATHS, timezone=timezone)
    yield Block(draw=partial(plot.budget, shares))


def validation(posterior: xr.Dataset) -> Block:
    """Say how well a labelled fit foretells labels that are hidden from it."""
    try:
        scores = cross_validate(posterior)
    except ValueError as error:
        return Block(f"The labels were not cross-validated. {error}", tone="caution")
    rows = scores.confusion.sum(axis=1)
    table = scores.confusion.map("{:,}".format).rename(columns="taken for {}".format)
    return Block(
        f"With the labels of {scores.hidden} hidden in turn, {scores.accuracy:.1%} of the "
        f"{rows.sum():,} labels were foretold. Always giving the commonest would get "
        f"{rows.max() / rows.sum():.1%}.",
        table=table.assign(**{"share found": scores.recall.map("{:.2f}".format)}),
    )


def tree(grouped: xr.Dataset) -> Block:
    """Show how the states were grouped."""
    return Block(
        "A model that is not quite right spends several states on one behaviour. So in each draw, "
        f"states are merged for as long as their densities share {grouped.attrs['overlap']:.0%} of "
        "their area or more. Two branches join at the overlap of their groups, and a level line "
        "cuts one branch for each behaviour. Where the joins lie close together, the count is a "
        "matter of choice.",
        partial(plot.behaviours, grouped),
    )


def ladder(posterior: xr.Dataset) -> Block:
    """Show how the number of states follows from the strength of repulsion."""
    return Block(
        "Each further state fits the data better, but is charged for its likeness to the others. "
        "The strength of repulsion sets that charge, and the number whose bar crosses the dashed "
        "line wins. A long bar around that line is a firm answer. A probability would not tell "
        "you this, because the charges make it nearly 0 or 1.",
        partial(plot.resolutions, posterior),
    )


def over_time(decoded: xr.Dataset, timezone: str | None, positions: bool) -> Iterator[Block]:
    """Show which state or behaviour each row was in."""
    yield Block("Point at a plot, and tools to zoom in and out appear beside it.")
    yield from _actograms(decoded, timezone)
    if {"x", "y"} <= set(decoded.variables) and (decoded["x"] + decoded["y"]).count():
        hidden = "Each map is measured from its first fix, so it does not say where the track lies."
        mapped = decoded if positions else from_first_fix(decoded)
        yield Block("" if positions else hidden, partial(plot.track, mapped))
    if decoded.sizes.get("dimension", 1) > 1:
        yield _unless_refused(plot.biplot, decoded)
    labels = decoded.get("label", decoded.get("true_state"))
    kinds = 0 if labels is None else len(set(labels.to_series().dropna().unique()) - {""})
    yield _along_time(decoded, kinds <= MOST_LABELS)
    if kinds > MOST_LABELS:
        yield Block(f"The data's {kinds:,} different labels are too many to show.")
    elif kinds:
        compared, noun = agreement(decoded), noun_of(decoded)
        hidden = ", each found without the row's own label" * ("unaided" in decoded)
        yield Block(
            f"Rows by known label and most probable {noun}{hidden}. The adjusted Rand index, 1 "
            f"for a perfect match and about 0 by chance, is {compared.adjusted_rand_index:.2f}.",
            table=compared.confusion.rename(
                columns=lambda n: n if isinstance(n, str) else f"{noun} {n}"
            ).map("{:,}".format),
            colors=colors_of(decoded),
        )


def _unless_refused(draw: Callable[..., Any], decoded: xr.Dataset, **options: Any) -> Block:
    try:
        figure = draw(decoded, **options)
    except ValueError as error:
        return Block(f"There is no {draw.__name__}. {error}")
    return Block(draw=lambda: figure)


def _actograms(decoded: xr.Dataset, timezone: str | None) -> Iterator[Block]:
    ids = ids_of(decoded)
    animals = [None] if ids is None or len(set(ids)) == 1 else list(dict.fromkeys(ids))
    long = [a for a in animals if _spans_days(decoded if a is None else decoded.isel(row=ids == a))]
    for animal in long[:_MOST_ACTOGRAMS]:
        yield _unless_refused(plot.actogram, decoded, id=animal, timezone=timezone)
    if len(long) > _MOST_ACTOGRAMS:
        yield Block(f"Those are the first of {len(long)} animals. plot.actogram draws any other.")


def _along_time(decoded: xr.Dataset, with_labels: bool) -> Block:
    """Stack the plots along time in one figure, so that they line up and zoom together."""
    text, columns = "", columns_in(decoded)
    if decoded.sizes["row"] > _MOST_ROWS:
        seen = np.any([~np.isnan(each.by_row) for each in columns] or [[True]], axis=0)
        worth = seen - _CLOSE_UP * (np.diff(decoded["sequence"], prepend=0) != 0)  # Avoid breaks.
        first = int(np.convolve(worth, np.ones(_CLOSE_UP), "valid").argmax()) if columns else 0
        decoded = decoded.isel(row=slice(first, first + _CLOSE_UP))
        text = f"A closer look at the {_CLOSE_UP} rows with the fewest gaps."
    shown = [
        each.name
        for each in columns_in(decoded)
        if not each.circular and not np.isnan(each.by_row).all()
    ]
    parts = [plot.series(decoded, columns=shown)] if shown else []
    labels = None if with_labels else False
    parts += [plot.states(decoded, labels=labels), plot.uncertainty(decoded)]
    panels = list(hv.Layout(parts))
    return Block(text, partial(style.grid, panels, 1))
