"""The part of the results that describes the behaviours."""

import zoneinfo
from collections.abc import Iterator
from functools import partial
from typing import Any

import panel as pn
import xarray as xr

import repulsive_hmm_kit as rhk

from ..display import markup, style
from ..display.background import Update, Worker
from ..display.panes import Plot, Text
from ..state import roles
from ..state.shared import Fit
from .component import Component
from .inputs import Input

_DRAWS = 50  # for a budget
_MOST_ANIMALS = 30
_RARE = 0.1  # A cut needs at least this share of the draws to have that many states.
_TITLES = {
    "tree": (
        "From states to behaviours",
        "States that share half of their area or more count as one behaviour. Two branches join at "
        "the overlap of their groups, and a level line cuts one branch for each behaviour.",
    ),
    "budgets": (
        "Time budgets",
        "The share of the observed rows in each behaviour. The intervals do not cover other days "
        "or other animals. Without a time zone, hours are those of the file, which are often UTC.",
    ),
    "effects": (
        "What makes the behaviours switch",
        "Each covariate is varied in turn, with the others held at their means.",
    ),
    "transitions": (
        "Transitions",
        "Each line gives the chances of the next behaviour, one row of the data later.",
    ),
}


class BehaviourSection(Component):
    """Cut the tree of states into behaviours, name them, and see when they occur and switch."""

    _redrawn_by = ("fit", "cuts", "timezones")

    def _build(self) -> Any:
        self._answer, self._table, self._transitions = Text(), Text(), Text()
        self._message, self._count_label = Text(), Text()
        self._painter = Worker(self._message.write_error)
        self._titles = {name: Text() for name in _TITLES}
        self._tree, self._budgets, self._effects = Plot(stacked=True), Plot(), Plot()
        self._count = Input(
            pn.widgets.IntSlider, "", self._cut, start=1, end=2, show_value=False, tooltips=False
        )
        self._names = Input(
            pn.widgets.TextInput,
            "Names, in the table's order and with commas between",
            self._rename,
            placeholder="such as: rest, forage, travel",
        )
        self._timezone = Input(
            pn.widgets.AutocompleteInput,
            "Local time zone, if the file is in UTC",
            self._localise,
            options=sorted(zoneinfo.available_timezones()),
            search_strategy="includes",
            case_sensitive=False,
            restrict=False,
            placeholder="such as: Africa/Nairobi",
        )
        self._controls = style.grid(
            style.column(self._count_label, self._count.widget, gap="0"),
            self._names.widget,
            self._timezone.widget,
            narrowest=280,
        )
        self._content = style.column(
            self._answer,
            self._controls,
            self._message,
            self._table,
            *(self._titles["budgets"], self._budgets, self._titles["effects"], self._effects),
            *(self._titles["transitions"], self._transitions, self._titles["tree"], self._tree),
        )
        self._described: Fit | None = None
        return self._content

    def _refresh(self) -> None:
        fit = self._shared.fit
        self._painter.cancel()
        self._content.visible = fit is not None and not fit.settings["prior_only"]
        if fit is not self._described:
            self._controls.visible = False
            self._answer.write()
        for text in (self._message, self._table, self._transitions, *self._titles.values()):
            text.write()
        for plot in (self._tree, self._budgets, self._effects):
            plot.clear()
        if self._content.visible:
            self._painter.submit(
                partial(self._paint, fit, *self._shared.cut, self._shared.timezone)
            )

    def _paint(
        self, fit: Fit, count: int | None, names: tuple[str, ...], timezone: str | None
    ) -> Iterator[Update]:
        yield partial(self._answer.write, markup.behaviours(fit))
        yield partial(self._set_controls, fit, count or fit.behaviours.sizes["state"], names)
        grouped = fit.grouped(count, names)
        yield partial(self._table.write, markup.state_table(grouped, "Behaviour"))
        if grouped.sizes["state"] > 1:
            yield self._budgets.draw(_together, rhk.plot.budget, _budgets(grouped, timezone))
            yield self._title("budgets")
            if fit.subject.covariates:
                tables = [_effects(grouped, each, timezone) for each in fit.subject.covariates]
                yield self._effects.draw(_together, rhk.plot.effects, tables)
                yield self._title("effects")
            table = markup.transition_table(rhk.summary(grouped, transitions=True))
            yield partial(self._transitions.write, table)
            yield self._title("transitions")
        yield self._tree.draw(rhk.plot.behaviours, grouped)
        yield self._title("tree")

    def _set_controls(self, fit: Fit, count: int, names: tuple[str, ...]) -> None:
        usual = fit.behaviours.sizes["state"]
        reached = [n for n in fit.shares if sum(p for m, p in fit.shares.items() if m >= n) > _RARE]
        most = max(usual, *reached)
        origin = "the most probable number" if count == usual else "your choice"
        self._count_label.write(markup.setting("Behaviours to describe", f"{count}, {origin}"))
        self._count.set(end=max(most, 2), value=count, disabled=most == 1)
        self._names.set(value=", ".join(names))
        dated = roles.has_times(rhk.data_of(fit.posterior))
        self._timezone.set(value=self._shared.timezone or "", visible=dated)
        self._described, self._controls.visible = fit, True

    def _title(self, section: str) -> Update:
        return partial(self._titles[section].write, markup.titled(*_TITLES[section]))

    def _cut(self, count: int, names: tuple[str, ...] = ()) -> None:
        self._shared.cuts = self._shared.cuts | {self._shared.fit: (count, names)}

    def _localise(self, text: str | None) -> None:
        shared, zone = self._shared, (text or "").strip()
        if zone and zone not in self._timezone.widget.options:
            self._message.write_error(
                f"“{zone}” is not a time zone. Type a city, and choose from the list."
            )
        else:
            self._message.write()
            shared.timezones = shared.timezones | {shared.fit.subject.name: zone or None}

    def _rename(self, text: str) -> None:
        names = tuple(name.strip() for name in text.split(",") if name.strip())
        count = self._count.widget.value
        if names and not len(set(names)) == len(names) == count:
            self._message.write_error(f"Give {markup.counted(count, 'different name')}, or none.")
        else:
            self._cut(count, names)


def _effects(grouped: xr.Dataset, covariate: Any, timezone: str | None) -> Any:
    if isinstance(covariate, rhk.Cycle):
        return rhk.effects(grouped, covariate, timezone=timezone)
    return rhk.effects(grouped, getattr(covariate, "column", covariate))


def _budgets(grouped: xr.Dataset, timezone: str | None) -> list[Any]:
    data = rhk.data_of(grouped)
    by: list[str | None] = [None]
    if roles.has_times(data) and data["time"].dt.hour.to_series().nunique() > 12:
        by.append("hour")
    if "id" in data and 1 < len(set(data["id"].values)) <= _MOST_ANIMALS:
        by.append("id")
    return [rhk.budget(grouped, by=each, draws=_DRAWS, timezone=timezone) for each in by]


def _together(plot: Any, tables: list[Any]) -> Any:
    first, *others = map(plot, tables)
    return sum(others, first)
