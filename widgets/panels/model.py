"""Choosing the model: the recommended one, the paper's, or streams and covariates by hand."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

from ..display import markup, style
from ..display.background import Update
from ..display.panes import Text
from ..state import models, roles
from ..state.models import Setup
from ..state.subject import Subject, column_in_words
from .component import Component
from .inputs import Input, Switch

_READY_MADE = {
    "Use the recommended model": (
        models.recommended,
        "The recommended model",
        "Choose this to count behaviours. It gives each column a distribution that suits it, tries "
        "whether turns, memory and a daily cycle help, and keeps only states that are distinct.",
    ),
    "Use the paper's model": (
        models.in_the_paper,
        "The paper's model",
        "This is the plain hidden Markov model of Rotous et al. (2024), with a prior that keeps "
        "states apart. It is quicker, but on real tracks it finds more states than there are "
        "behaviours.",
    ),
}
_TERMS = {
    "memory": "Memory: while a state lasts, each value resembles the one before",
    "outliers": "Outliers: a few values belong to no state",
}
_CORRELATION = "Correlation: within a state, measurements may rise and fall together"
_CHOOSING = "Choosing the model by trials on these data, which can take a minute…"
_CYCLES = {"none": 0, "one wave a day": 1} | {f"up to {n} waves a day": n for n in range(2, 7)}


class ModelPanel(Component):
    """The explorer's tab for the model. Its results are in `emission`, `covariates` and `prior`."""

    _redrawn_by = ("subject", "prior", "fixed")
    _until_ready = "Choose data first."

    def _build(self) -> Any:
        self._now, self._changer = Text(), self._new_worker(self._refuse)
        self._subject: Subject | None = None  # whose model the controls show
        self._made: Subject | None = None  # by this panel's last change
        self._was_automatic = False
        self._roles = roles.ColumnRoles({}, frozenset(), 0)
        self._wanted = self._roles  # with the edits that are still being worked out
        self._choices: dict[str, Input] = {}
        self._shifts: dict[str, Input] = {}
        self._grid, self._shift_grid = style.grid(narrowest=240), style.column()
        self._terms = {t: Switch(words, partial(self._switch, t)) for t, words in _TERMS.items()}
        self._correlation = Switch(_CORRELATION, lambda on: self._edit(correlated=on))
        self._cycle = Input(
            pn.widgets.Select,
            "Daily cycle in the switching",
            lambda count: self._edit(harmonics=count),
            options=_CYCLES,
            width=240,
        )
        self._formula = Input(
            pn.widgets.TextInput,
            "Further terms in the switching, as an R formula",
            lambda text: self._edit(formula=text),
            placeholder="sex * temp + poly(slope, 2)",
            width=360,
        )
        offers = [
            style.column(
                Text(markup.titled(title, about)),
                style.button(label, partial(self._change, make), width=230),
            )
            for label, (make, title, about) in _READY_MADE.items()
        ]
        explanation = markup.titled(
            "Or change it",
            "A stream is a column that the states describe, each with a distribution of its own. A "
            "covariate is a column that may make the animal switch. With several animals, make "
            "“id” a random effect. Your covariates stay when you press either button above.",
        )
        switches = *self._terms.values(), self._correlation, self._cycle, self._formula
        self._controls = style.column(
            Text(explanation),
            self._grid,
            *(each.widget for each in switches),
            self._shift_grid,
            visible=False,
        )
        return style.column(
            style.grid(*offers, narrowest=320),
            self._now,
            self._message,
            self._controls,
        )

    def _refresh(self) -> None:
        asked, prior, fixed = self._shared.subject, self._shared.prior, self._shared.fixed
        is_automatic = asked.is_automatic(prior)
        if asked is not self._made:
            self._message.clear()
        if asked is not self._made or is_automatic != self._was_automatic:
            self._wanted, self._controls.visible = self._roles, False
        self._was_automatic = is_automatic
        if is_automatic:
            self._now.write(markup.working(_CHOOSING))

        def read() -> Iterator[Update]:
            subject = asked.as_fitted(prior, fixed)
            words = f"The model now{', as recommended' * is_automatic}: {subject.describe(prior)}."
            yield partial(self._now.write, markup.note(words))
            yield partial(self._set_controls, subject, roles.roles_of(subject))

        self._painter.cancel()  # It may go on choosing for a minute, so another takes over.
        self._painter = self._new_worker(self._now.write_error)
        self._painter.submit(read)

    def _set_controls(self, subject: Subject, shown: roles.ColumnRoles) -> None:
        self._subject, self._controls.visible = subject, True
        self._roles = self._wanted = shown
        if list(self._choices) != list(shown.columns):
            # A list that stays keeps the keyboard's focus, and its place.
            names = dict.fromkeys([*filter(shown.columns.get, self._choices), *shown.columns])
            self._choices = {name: self._choices.get(name) or self._choice(name) for name in names}
            self._grid.objects = [each.widget for each in self._choices.values()]
        for name, role in shown.columns.items():
            offered = dict.fromkeys([*roles.options(subject, name), role])
            label = f"“{column_in_words(name, subject.data)}”"
            self._choices[name].set(options=list(offered), value=role, label=label)
        if list(self._shifts) != list(shown.shifts):
            self._shifts = {name: self._shift(name) for name in shown.shifts}
            self._shift_grid.objects = [each.widget for each in self._shifts.values()]
        for name, formula in shown.shifts.items():
            label = f"Terms that move {column_in_words(name, subject.data)} within a state"
            self._shifts[name].set(value=formula, label=label)
        for term, switch in self._terms.items():
            switch.turn(term in shown.terms, disabled=not shown.streams)
        self._correlation.turn(shown.correlated, disabled=len(shown.streams) < 2)
        self._formula.set(value=shown.formula)
        fitted = {} if shown.harmonics in _CYCLES.values() else {"as fitted": shown.harmonics}
        self._cycle.set(
            options=fitted | _CYCLES, value=shown.harmonics, visible=roles.has_times(subject.data)
        )

    def _choice(self, column: str) -> Input:
        def give(role: str) -> None:
            self._edit(columns=self._wanted.columns | {column: role})

        return Input(pn.widgets.Select, column, give)

    def _shift(self, stream: str) -> Input:
        def move(formula: str) -> None:
            self._edit(shifts=self._wanted.shifts | {stream: formula})

        return Input(pn.widgets.TextInput, stream, move, placeholder="temp + (1 | id)", width=360)

    def _switch(self, term: str, on: bool) -> None:
        self._edit(terms=self._wanted.terms | {term} if on else self._wanted.terms - {term})

    def _edit(self, **changes: Any) -> None:
        self._wanted = replace(self._wanted, **changes)
        self._change(None)

    def _change(self, make: Callable[[Setup], Setup] | None) -> None:
        """Apply all the edits that are not yet in the model, and then `make` another from it."""
        first, shown, before, wanted = self._shared.model, self._subject, self._roles, self._wanted

        def change() -> Iterator[Update]:
            edited = first
            if shown and wanted != before:
                edited = first.turned_to(roles.with_roles(shown, before, wanted))
            model = make(edited) if make else edited
            lost = models.losses(first._replace(subject=edited.subject), model)
            yield partial(self._adopt, first, model, lost, is_edit=not make)

        self._painter.cancel()  # It would put the controls back.
        self._shared.begin_change(self)
        self._changer.submit(change)

    def _adopt(self, first: Setup, model: Setup, lost: str, is_edit: bool) -> None:
        is_current = first.subject is self._shared.subject  # Other data may have come meanwhile.
        self._made, self._was_automatic = model.subject, model.subject.is_automatic(model.prior)
        if not is_edit:  # Until they show the new model, the controls would edit the old one.
            self._wanted, self._controls.visible = self._roles, False
        if is_current:
            self._shared.adopt(model)
            self._changed()
            self._message.write(lost and markup.note(lost, "caution"))
        self._shared.end_change(self, is_current)

    def _refuse(self, words: str) -> None:
        self._shared.end_change(self, is_made=False)
        self._wanted, self._made = self._roles, self._shared.subject
        self._changed()  # Puts the controls back.
        self._message.write_error(words)
