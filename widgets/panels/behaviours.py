"""The part of the results that describes the behaviours."""

import zoneinfo
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import panel as pn

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.reporting import answers, states, verdicts
from repulsive_hmm_kit.reporting.block import Block
from repulsive_hmm_kit.support.wording import counted

from ..display import markup, style
from ..display.background import Update
from ..display.panes import Text
from ..display.section import Section
from ..state import roles
from ..state.runs import Fit
from .budgets import BudgetSection
from .component import Component
from .inputs import Input, LabelledSlider

_RARE = 0.1  # A cut needs at least this share of the draws to have that many states.


class BehaviourSection(Component):
    """Cut the tree of states into behaviours, name them, and see when they occur and switch."""

    _redrawn_by = ("fit", "choices", "timezones")

    def _build(self) -> Any:
        self._answer, self._table = Text(), Text()
        self._tabulate = lru_cache(1)(lambda fit, count: states.table_of(fit.grouped(count, ())))
        self._ladder = Section(narrowest=400, height=260)
        self._habits, self._tree = [Section() for _ in range(3)], Section(stacked=True)
        self._groups = BudgetSection(self, _is_tab=self._is_tab)
        budgets, *others = (section.parts for section in (*self._habits, self._tree))
        self._parts = [*budgets, *(part for parts in others for part in parts)]
        self._count = LabelledSlider("Behaviours to describe", self._cut)
        self._names = Input(
            pn.widgets.TextInput,
            "Names, in the table's order and with commas between",
            self._rename,
            placeholder="such as: rest, forage, travel",
        )
        self._names.while_typing(self._name)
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
        controls = self._count.layout, self._names.widget, self._timezone.widget
        self._controls = style.column(style.grid(*controls, narrowest=280))
        self._described: Fit | None = None
        self._drawn: tuple[Any, ...] = ()
        self._shown_for: tuple[str, int] | None = None  # the run and number that the box names
        top = self._answer, *self._ladder.parts, self._controls, self._message, self._table
        return style.column(*top, *budgets, self._groups._body, *self._parts[len(budgets) :])

    def _show(self, shown: bool) -> None:
        super()._show(shown)
        self._groups._show(shown)

    def _refresh(self) -> None:
        shared, fit = self._shared, self._shared.fit
        if not fit or self._drawn == (wanted := (fit, *shared.cut, shared.timezone)):
            return
        self._drawn = wanted
        self._painter.cancel()
        if fit is not self._described:
            self._described, self._controls.visible = None, False
            for pane in (self._answer, *self._ladder.parts):
                pane.clear()
        for pane in (self._message, self._table, *self._parts):
            pane.clear()
        if not fit.settings["prior_only"]:
            place = self._table if fit is self._described else self._answer
            place.write(markup.working("Working out the behaviours…"))
            self._painter.submit(partial(self._paint, *wanted))

    def _paint(
        self, fit: Fit, count: int | None, names: tuple[str, ...], timezone: str | None
    ) -> Iterator[Update]:
        is_merged = not (fit.prior.counts_behaviours or fit.labels)
        head = markup.heading("How many behaviours?", 2)
        head += markup.aside(verdicts.TWO_COUNTS) * is_merged
        if fit is not self._described:
            yield partial(self._answer.write, head + markup.behaviours(fit, None))
        if fit.has_ladder and not fit.labels and fit is not self._described:
            yield from self._ladder.paint("How firm is that?", [answers.ladder(fit.posterior)])
        yield partial(self._set_controls, fit, count or fit.behaviours.sizes["state"], names)
        grouped = fit.grouped(count, names)
        yield partial(self._answer.write, head + markup.behaviours(fit, count))
        table = _renamed(self._tabulate(fit, grouped.sizes["state"]), names)
        yield partial(self._table.write, markup.described([table]))
        habits = answers.habits(grouped, timezone, positions=True)
        for section, (title, blocks) in zip(self._habits, habits.items(), strict=False):
            yield from section.paint(title, blocks)
        if is_merged:
            yield from self._tree.paint("From states to behaviours", [answers.tree(grouped)])

    def _set_controls(self, fit: Fit, count: int, names: tuple[str, ...]) -> None:
        usual = fit.behaviours.sizes["state"]
        reached = [n for n in fit.shares if sum(p for m, p in fit.shares.items() if m >= n) > _RARE]
        most = max(usual, *reached)
        origin = "the number found" if count == usual else "your choice"
        self._count.show(
            f"{count}, {origin}",
            start=1,
            end=max(most, 2),
            value=count,
            disabled=most == 1 or bool(fit.labels),
        )
        if self._shown_for != (fit.key, count):  # Otherwise the visitor may be typing.
            self._names.set(value=", ".join(names))
        self._shown_for = fit.key, count
        dated = roles.has_times(rhk.data_of(fit.posterior))
        self._timezone.set(value=self._shared.timezone or "", visible=dated)
        self._described, self._controls.visible = fit, True

    def _cut(self, count: int) -> None:
        self._shared.choose(count=count)

    def _localise(self, text: str | None) -> None:
        shared, zone = self._shared, (text or "").strip()
        if zone and zone not in self._timezone.widget.options:
            self._message.write_error(
                f"“{zone}” is not a time zone. Type a city, and choose from the list."
            )
        else:
            self._message.clear()
            shared.timezones = shared.timezones | {shared.fit.subject.name: zone or None}

    def _name(self, text: str) -> bool:
        """Take the names, even while they are being typed, if there is one for each behaviour."""
        names = tuple(name.strip() for name in text.split(",") if name.strip())
        if self._shown_for != (self._shared.fit.key, count := self._count.widget.value):
            return True  # The box is about to show another run or number.
        if names and not len(set(names)) == len(names) == count:
            return False
        if names != self._shared.cut[1]:
            earlier = self._shared.choices_of(self._shared.fit).names
            self._shared.choose(count=count, names=earlier | {count: names})
        return True

    def _rename(self, text: str) -> None:
        if self._name(text):
            self._message.clear()
        else:
            count = counted(self._count.widget.value, "different name")
            self._message.write_error(f"Give {count}, or none.")


def _renamed(block: Block, names: tuple[str, ...]) -> Block:
    """Put names on the table of the behaviours, which is quicker than to work it out again."""
    if not names or block.table is None:
        return block
    axis: Any = "columns" if list(block.table) == list(block.colors) else "index"
    colors = dict(zip(names, block.colors.values(), strict=True))
    return replace(block, table=block.table.set_axis(list(names), axis=axis), colors=colors)
