"""The part of the results that compares time budgets between groups."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
import panel as pn

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.reporting import states
from repulsive_hmm_kit.reporting.block import Block, estimate

from ..display import style
from ..display.background import Update
from ..display.section import Section
from ..state import roles, sources
from ..state.runs import Choices, Fit
from .component import Component
from .inputs import UNSET, Input, quoted

_MOST_LEVELS, _MOST_CONTRASTED = 30, 6
_ROWS = " rows"  # Like UNSET, no column's name.
_NOT_GROUPS = ("sequence", "source_row", "time", "value", "step", "angle", "x", "y")


class BudgetSection(Component):
    """Divide the time budget by any column that has a few levels, and `contrast` those."""

    _redrawn_by = ("fit", "choices", "timezones")

    def _build(self) -> Any:
        self._drawn: tuple[Any, ...] = ()
        self._section = Section()
        self._by = Input(pn.widgets.Select, "Compare time budgets by", self._group, width=260)
        self._weights = Input(pn.widgets.Select, "Each row counts for", self._weigh, width=260)
        self._controls = style.column(style.row(self._by.widget, self._weights.widget))
        return style.column(self._controls, self._message, *self._section.parts)

    def _group(self, by: str) -> None:
        self._shared.choose(by=None if by == UNSET else by)

    def _weigh(self, weights: str) -> None:
        self._shared.choose(weights={UNSET: None, _ROWS: False}.get(weights, weights))

    def _refresh(self) -> None:
        if not (fit := self._shared.fit):
            return
        choices, timezone = self._shared.choices_of(fit), self._shared.timezone
        wanted = fit, choices.cut, choices.by, choices.weights, timezone
        if wanted == self._drawn:
            return
        if self._drawn[:1] != (fit,):
            self._controls.visible = False
        self._drawn = wanted
        self._painter.cancel()
        self._message.clear()
        self._section.clear()
        if not fit.settings["prior_only"]:
            self._painter.submit(partial(self._paint, fit, choices, timezone))

    def _paint(self, fit: Fit, choices: Choices, timezone: str | None) -> Iterator[Update]:
        yield partial(self._set_controls, *_columns(fit), choices)
        if choices.by or choices.weights is not None:
            title = "Time budgets" + f" by {choices.by}" * bool(choices.by)
            yield from self._section.paint(title, _compared(fit, choices, timezone))

    def _set_controls(self, groups: list[str], amounts: list[str], choices: Choices) -> None:
        by = {"nothing": UNSET} | quoted(groups)
        self._by.set(options=by, value=choices.by or UNSET, visible=bool(groups))
        weights = {"automatic": UNSET, "one row": _ROWS} | quoted(amounts)
        chosen = _ROWS if choices.weights is False else choices.weights or UNSET
        self._weights.set(options=weights, value=chosen, visible=bool(amounts))
        self._controls.visible = bool(groups or amounts)


def _columns(fit: Fit) -> tuple[list[str], list[str]]:
    """List the columns that could group the rows, and those that could weight events."""
    data, cells = rhk.data_of(fit.posterior), fit.subject.cells
    own = {str(n): pd.Series(v.values) for n, v in data.variables.items() if v.dims == ("row",)}
    own = {name: each for name, each in own.items() if name not in _NOT_GROUPS}
    read = {name for names in sources.columns_read(data).values() for name in names}
    if cells is not None:
        own |= {str(n): cells[n] for n in cells if n not in read and n not in _NOT_GROUPS}
    groups = [name for name, each in own.items() if 1 < each.nunique() <= _MOST_LEVELS]
    if roles.has_times(data) and pd.DatetimeIndex(data["time"]).month.nunique() > 1:
        groups += ["month"] * ("month" not in own)
    if "time" not in data.variables or "events" not in data["time"].attrs:
        return groups, []
    amounts = [name for name, each in own.items() if each.dtype.kind in "iuf" and each.min() >= 0]
    return groups, [*sources.columns_read(data).get("values", []), *amounts]


def _compared(fit: Fit, choices: Choices, timezone: str | None) -> Iterator[Block]:
    grouped, by = fit.grouped(*choices.cut), choices.by
    options: Any = {"timezone": timezone, "weights": choices.weights, "draws": states.BUDGET_PATHS}
    options["beside"] = fit.subject.cells
    shares, colors = rhk.budget(grouped, by=by, **options), states.colors_of(grouped)
    text = f"These are the shares of {shares.attrs['whole']}, with 95% intervals."
    draw = partial(rhk.plot.budget, shares) if by else None
    yield Block(text + _cover(shares), draw, _tabulated(shares, [*colors], "{}"), colors=colors)
    if by and by != "id" and 1 < len(shares) / len(colors) <= _MOST_CONTRASTED:
        differences = rhk.contrast(grouped, by, **options)
        table = _tabulated(differences, [*colors], "{} less {}")
        text = "These are the differences between those shares." + _cover(differences)
        yield Block(text, table=table, colors=colors)


def _cover(table: pd.DataFrame) -> str:
    if (table["covers"] == "other animals").all():
        return " The intervals allow for differences between animals."
    return " Too few animals are compared for the intervals to cover other animals or other days."


def _tabulated(table: pd.DataFrame, names: list[str], heading: str) -> pd.DataFrame:
    """Lay out a table whose rows go through the behaviours for each group in turn."""
    cells = [estimate(*row) for row in table[["mean", "lower", "upper"]].to_numpy()]
    starts = range(0, len(cells), len(names))
    is_grouped = table.index.nlevels > 1
    groups = [heading.format(*table.index[at][:-1]) if is_grouped else "all" for at in starts]
    return pd.DataFrame([cells[at : at + len(names)] for at in starts], groups, names)
