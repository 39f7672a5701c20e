"""The report's answers: what the behaviours are like, when they occur, and how they switch."""

from collections.abc import Iterator

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from .. import plot
from ..analysis.behaviours.budget import budget
from ..analysis.decoding.agreement import agreement
from ..analysis.states.groups import names_of, noun_of
from ..analysis.states.state_table import UNINFORMED, summary
from ..model.layout import typical_transition
from ..model.terms import Cycle
from ..plot import style
from ..plot.columns import columns_in
from ..plot.days import LONGEST_INTERVAL
from ..plot.decoded import ids_of
from ..plot.over_time import MOST_LABELS
from ..results.posterior import data_of, design_of
from ..support.times import interval_of
from ..support.wording import counted
from . import facts
from .block import Block

_NOT_INFORMED = f" The data say next to nothing about a parameter that is marked {UNINFORMED!r}."
_MEANINGS = {
    "_spread": " A spread is about the standard deviation divided by the median.",
    "_memory": " Memory is the correlation of one row with the next while a state lasts.",
    "outlier_probability": " The outlier probability is the share of wild rows, in all states.",
}
_MOST_COLUMNS = 6  # of states in a table, beyond which it is turned to have a state in each row
_MOST_ACTOGRAMS, _MOST_ANIMALS, _FEWEST_DAYS = 4, 30, 3
_MOST_ROWS, _CLOSE_UP = 700, 300  # Beyond the first, plots along time show only the second.


def table_of(draws: xr.Dataset, mode: str = "") -> Block:
    """Tabulate what each state or behaviour is like."""
    plain = facts.in_plain_words(summary(draws), interval_of(data_of(draws)))
    table = facts.state_table(plain, noun_of(draws))
    return Block(
        f"{mode.capitalize()}. "
        * bool(mode)
        + "Each figure is a posterior median above its 95% credible interval, from "
        f"{counted(draws.sizes['draw'], 'draw')}."
        + "".join(
            words for name, words in _MEANINGS.items() if table.index.str.endswith(name).any()
        )
        + _NOT_INFORMED * bool((table == UNINFORMED).any(axis=None)),
        table=table.T if table.shape[1] > max(_MOST_COLUMNS, len(table) // 2) else table,
    )


def _spans_days(data: xr.Dataset) -> bool:
    interval = interval_of(data)
    if interval is None or interval > LONGEST_INTERVAL:
        return False
    return bool(interval * data.sizes["row"] >= pd.Timedelta(days=_FEWEST_DAYS))


def budgets(grouped: xr.Dataset, timezone: str | None) -> Iterator[Block]:
    """Give the share of the time in each behaviour: in all, by hour and by animal."""
    data, shares = data_of(grouped), budget(grouped, draws=50)
    cells = [facts.estimate(*row) for row in shares[["mean", "lower", "upper"]].to_numpy()]
    yield Block(
        "These are the shares of the observed rows. An interval says how well these rows are "
        "known. It does not cover other days or other animals. Hours of the day are "
        + (
            f"in {timezone}."
            if timezone
            else "those of the file, which are often UTC and not local time."
        ),
        table=pd.DataFrame([cells], ["share of the rows"], names_of(grouped)),
    )
    ids = ids_of(data)
    by_id = ids is not None and 1 < len(set(ids)) <= min(_MOST_ANIMALS, ids.size / 4)
    for by in ["hour"] * _spans_days(data) + ["id"] * by_id:
        yield Block(figure=plot.budget(grouped, by=by, draws=50, timezone=timezone))


def effects(draws: xr.Dataset, timezone: str | None) -> Iterator[Block]:
    """Plot the shares and the switches against each covariate."""
    yield Block(
        "Each covariate is varied in turn, with the others held at their means. A share is what "
        "the model would settle to at that value or, in a cycle, at that point as the cycle goes "
        "round."
    )
    for each in design_of(draws).covariates:
        if isinstance(each, Cycle):
            yield Block(figure=plot.effects(draws, each, timezone=timezone))
        else:
            yield Block(figure=plot.effects(draws, each.column))


def transitions(draws: xr.Dataset) -> Iterator[Block]:
    """Tabulate the transition matrix with intervals."""
    ends = np.quantile(typical_transition(draws), [0.5, 0.025, 0.975], axis=0)
    cells = [[facts.estimate(*cell) for cell in row] for row in np.moveaxis(ends, 0, -1)]
    yield Block(
        f"Each line gives the chances of the next {noun_of(draws)}, one row of the data later"
        + ", averaged over the covariates' values." * bool(design_of(draws))
        + "." * (not design_of(draws)),
        table=pd.DataFrame(cells, pd.Index(names_of(draws), name="from"), names_of(draws)),
    )


def over_time(decoded: xr.Dataset, timezone: str | None) -> Iterator[Block]:
    """Show which state or behaviour each row was in."""
    yield Block("Point at a plot, and tools to zoom in and out appear beside it.")
    yield from _actograms(decoded, timezone)
    if {"x", "y"} <= set(decoded.variables) and (decoded["x"] + decoded["y"]).count():
        yield Block(figure=plot.track(decoded))
    if decoded.sizes.get("dimension", 1) > 1:
        try:
            yield Block(figure=plot.biplot(decoded))
        except ValueError as error:
            yield Block(f"There is no biplot. {error}")
    labels = decoded.get("label", decoded.get("true_state"))
    kinds = 0 if labels is None else len(set(labels.to_series().dropna()) - {""})
    yield _along_time(decoded, kinds <= MOST_LABELS)
    if kinds > MOST_LABELS:
        yield Block(f"The data's {kinds:,} different labels are too many to show.")
    elif kinds:
        compared, noun = agreement(decoded), noun_of(decoded)
        yield Block(
            f"Rows by known label and most probable {noun}. The adjusted Rand index, 1 for a "
            f"perfect match and about 0 by chance, is {compared.adjusted_rand_index:.2f}.",
            table=compared.confusion.add_prefix(f"{noun} ").map("{:,}".format),
        )


def _actograms(decoded: xr.Dataset, timezone: str | None) -> Iterator[Block]:
    ids = ids_of(decoded)
    animals = [None] if ids is None or len(set(ids)) == 1 else list(dict.fromkeys(ids))
    long = [a for a in animals if _spans_days(decoded if a is None else decoded.isel(row=ids == a))]
    for animal in long[:_MOST_ACTOGRAMS]:
        try:
            yield Block(figure=plot.actogram(decoded, id=animal, timezone=timezone))
        except ValueError as error:
            yield Block(f"There is no actogram. {error}")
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
    parts += [
        plot.states(decoded, labels=None if with_labels else False),
        plot.uncertainty(decoded),
    ]
    panels = [
        panel for part in parts for panel in (part if isinstance(part, hv.Layout) else [part])
    ]
    return Block(text, style.grid(panels, 1))
