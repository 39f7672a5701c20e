"""The panel in which a visitor labels a few rows, and fits again."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import panel as pn

import repulsive_hmm_kit as rhk

from ..display import markup, style
from ..display.panes import Text
from ..state.chains import Chains
from .component import Component

_COUNT = 30


class LabelPanel(Component):
    """Suggest rows of the run on show, take their labels, and `launch` a run with them."""

    _redrawn_by = ("fit",)
    _until_ready = "Press Start. Once there is a run, you can label a few of its rows here."

    def __init__(self, explorer: Component, launch: Callable[[Chains], None]) -> None:
        self._launch = launch
        super().__init__(explorer)

    def _build(self) -> Any:
        self._boxes: dict[int, Any] = {}
        self._data: Any = None
        self._rows = style.grid(narrowest=260)
        introduction = markup.titled(
            "Name the behaviours from a few labels",
            "If you have video or notes, look up the rows below, and type what the animal was "
            "doing. Leave a box empty if you cannot tell. Your labels become the behaviours.",
        )
        self._refit = style.button("Fit with these labels", self._begin_run, primary=True)
        buttons = style.button(f"Suggest {_COUNT} rows", self._suggest), self._refit
        return style.column(Text(introduction), style.row(*buttons), self._message, self._rows)

    def _refresh(self) -> None:
        if (data := self._shared.fit.subject.data) is not self._data:
            self._painter.cancel()
            self._data, self._boxes, self._rows.objects = data, {}, []
        self._refit.disabled = not self._boxes

    def _suggest(self) -> None:
        self._message.write(markup.note("Choosing the rows…"))
        fit = self._shared.fit
        count = min(_COUNT, fit.subject.n_observed - len(fit.labels))
        self._painter.compute(partial(rhk.suggest, fit.posterior, count), self._offer)

    def _offer(self, table: pd.DataFrame) -> None:
        for each in table.to_dict("records"):
            place = [f"id {each['id']}"] if "id" in each else []
            place += [str(each["time"])] if "time" in each else []
            words = ", ".join([f"Row {(row := each['row'])}", *place]) + ":"
            self._boxes.setdefault(row, style.control(pn.widgets.TextInput, words))
        self._rows.objects, self._refit.disabled = list(self._boxes.values()), False
        self._message.clear()

    def _begin_run(self) -> None:
        fit = self._shared.fit
        # A box that was not left has only what is being typed.
        typed = {row: box.value_input or box.value for row, box in self._boxes.items()}
        data, labels = (
            rhk.data_of(fit.posterior),
            fit.labels | {r: t for r, t in typed.items() if t},
        )
        subject, prior = fit.subject, fit.asked or fit.prior
        options = {name: fit.settings[name] for name in ("chains", "seed", "n_states")}
        model = data, subject.emission, prior
        start = partial(
            rhk.start, *model, covariates=list(subject.covariates), labels=labels, **options
        )
        self._launch(Chains(self._shared.free_name(), fit.asked, lambda: (subject, start()), True))
