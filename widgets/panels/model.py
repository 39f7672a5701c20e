"""Choosing the model: the recommended one, the paper's, or streams and covariates by hand."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

import repulsive_hmm_kit as rhk

from ..display import markup, style
from ..display.background import Update, Worker
from ..display.panes import Text
from ..state import roles
from ..state.subject import Prior, Subject
from .component import Component
from .inputs import Input, Switch

_READY_MADE = {
    "Use the recommended model": (
        roles.recommended,
        "The recommended model",
        "Choose this to count behaviours. It gives each column a distribution that suits it, tries "
        "whether turns, memory and a daily cycle help, and keeps only states that are distinct.",
    ),
    "Use the paper's model": (
        roles.as_in_the_paper,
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
        self._now, self._changer = Text(), Worker(self._refuse)
        self._subject: Subject | None = None  # whose model the controls show
        self._roles = roles.ColumnRoles({}, frozenset(), 0)
        self._choices: dict[str, Input] = {}
        self._grid = style.grid(narrowest=240)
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
            "“id” a random effect. To have more of a file's columns here, keep them under “Data”.",
        )
        self._switches = *self._terms.values(), self._correlation, self._cycle, self._formula
        self._controls = style.column(
            Text(explanation), self._grid, *(each.widget for each in self._switches), visible=False
        )
        return style.column(
            style.grid(*offers, narrowest=320),
            self._now,
            self._controls,
            self._message,
        )

    def _refresh(self) -> None:
        asked, prior, fixed = self._shared.subject, self._shared.prior, self._shared.fixed
        is_automatic = asked.is_automatic(prior)
        self._message.clear()
        self._lock(True)
        if is_automatic or not self._subject or self._subject.data is not asked.data:
            self._controls.visible = False
        if is_automatic:
            self._now.write(markup.note(_CHOOSING) + markup.progress_bar(None))

        def read() -> Iterator[Update]:
            subject = asked.as_fitted(prior, fixed)
            words = f"The model now{', as recommended' * is_automatic}: {subject.describe(prior)}."
            yield partial(self._now.write, markup.note(words))
            yield partial(self._set_controls, subject, roles.roles_of(subject))

        self._painter.cancel()  # It may go on choosing for a minute, so another takes over.
        self._painter = Worker(self._now.write_error)
        self._painter.submit(read)

    def _set_controls(self, subject: Subject, shown: roles.ColumnRoles) -> None:
        self._subject, self._roles, self._controls.visible = subject, shown, True
        self._lock(False)
        if list(self._choices) != list(shown.columns):
            self._choices = {
                name: Input(pn.widgets.Select, f"“{name}”", partial(self._give_role, name))
                for name in shown.columns
            }
            self._grid.objects = [each.widget for each in self._choices.values()]
        for name, role in shown.columns.items():
            offered = dict.fromkeys([*roles.options(subject.data, name), role])
            self._choices[name].set(options=list(offered), value=role)
        for term, switch in self._terms.items():
            switch.turn(term in shown.terms, disabled=not shown.streams)
        self._correlation.turn(shown.correlated, disabled=len(shown.streams) < 2)
        self._formula.set(value=shown.formula)
        fitted = {} if shown.harmonics in _CYCLES.values() else {"as fitted": shown.harmonics}
        self._cycle.set(
            options=fitted | _CYCLES, value=shown.harmonics, visible=roles.has_times(subject.data)
        )

    def _give_role(self, column: str, role: str) -> None:
        self._edit(columns=self._roles.columns | {column: role})

    def _switch(self, term: str, on: bool) -> None:
        self._edit(terms=self._roles.terms | {term} if on else self._roles.terms - {term})

    def _edit(self, **changes: Any) -> None:
        subject, before, prior = self._subject, self._roles, self._shared.prior
        assert subject

        def edit(_: Subject) -> tuple[Subject, Prior]:
            changed = roles.with_roles(subject, before, replace(before, **changes))
            # A threshold may have new units, and a fitted strength was that of the old family.
            is_stale = isinstance(prior, rhk.Strauss) or bool(getattr(prior, "gains", ()))
            if changed.emission is not subject.emission and is_stale:
                kind: Any = type(prior)
                return changed, kind(max_states=prior.max_states)
            return changed, prior

        self._change(edit)

    def _change(self, make: Callable[[Subject], tuple[Subject, Prior]]) -> None:
        shared = self._shared
        self._lock(True)  # A second change would begin from the model before this one.
        self._changer.compute(partial(make, shared.subject), lambda model: shared.remodel(*model))

    def _lock(self, locked: bool) -> None:
        for each in (*self._choices.values(), *self._switches):
            each.set(disabled=locked)

    def _refuse(self, words: str) -> None:
        if self._subject:
            self._set_controls(self._subject, self._roles)
        self._message.write_error(words)
