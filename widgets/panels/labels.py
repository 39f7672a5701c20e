"""The panel in which a visitor labels a few rows, fits again, and scores the result."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd
import panel as pn

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.reporting.block import Block

from ..display import markup, style
from ..display.background import Update
from ..display.panes import Text
from ..display.section import Section
from ..state import sources
from ..state.chains import Chains
from ..state.runs import Fit
from .component import Component
from .inputs import Input, RunChoice

_COUNT = 30


class LabelPanel(Component):
    """Suggest rows of the run on show, take their labels, and `launch` a run with them."""

    _redrawn_by = ("fit",)
    _until_ready = "Press Start. Once there is a run, you can label a few of its rows here."

    def __init__(self, explorer: Component, launch: Callable[[Chains], None]) -> None:
        self._launch = launch
        super().__init__(explorer, _is_tab=True)

    def _build(self) -> Any:
        self._rows, self._scores = style.grid(narrowest=260), Section()
        self._run = RunChoice(self._shared, "Run", self._shared.show)
        introduction = markup.titled(
            "Name the behaviours from a few labels",
            "If you have video or notes, look up the rows below, and type what the animal was "
            "doing. Leave a box empty if you cannot tell. Your labels become the behaviours.",
        )
        self._refit = style.button("Fit with these labels", self._begin_run, primary=True)
        self._own = style.button("Fit with the file's labels", partial(self._begin_run, True))
        self._score = style.button("Score on hidden labels", self._validate)
        suggest = style.button(f"Suggest {_COUNT} rows", self._suggest)
        buttons = style.row(suggest, self._refit, self._own, self._score)
        parts = buttons, self._message, *self._scores.parts, self._rows
        return style.column(self._run.widget, Text(introduction), *parts)

    @property
    def _typed(self) -> dict[int, tuple[str, str]]:
        """The run's boxes. One that has none takes those of the latest run of the same data."""
        shared = self._shared
        alike = (fit for fit in shared.fits[::-1] if fit.subject.data is shared.fit.subject.data)
        return next(filter(None, (shared.choices_of(f).labels for f in (shared.fit, *alike))), {})

    @property
    def _labels(self) -> dict[int, str]:
        typed = {row: label.strip() for row, (_, label) in self._typed.items()}
        return {row: label for row, label in (self._shared.fit.labels | typed).items() if label}

    def _refresh(self) -> None:
        fit = self._shared.fit
        self._painter.cancel()
        self._message.clear()
        self._scores.clear()
        self._run.offer(fit)
        self._own.visible = "label" in sources.columns_read(fit.subject.data) and not fit.labels
        self._show_boxes()

    def _show_boxes(self) -> None:
        boxes = []
        for row, (place, label) in self._typed.items():
            box = Input(pn.widgets.TextInput, place, partial(self._type, row), value=label)
            box.while_typing(partial(self._type, row))
            boxes.append(box.widget)
        self._rows.objects, self._refit.disabled = boxes, not boxes
        self._score.disabled = not (boxes or self._shared.fit.labels or self._own.visible)

    def _type(self, row: int, label: str) -> None:
        if row in (typed := self._typed):
            self._shared.choose(labels=typed | {row: (typed[row][0], label)})

    def _suggest(self) -> None:
        self._message.write(markup.working("Choosing the rows…"))
        fit = self._shared.fit
        count = min(_COUNT, fit.subject.n_observed - len(fit.labels))
        work = partial(rhk.suggest, fit.posterior, count)
        self._painter.compute(work, partial(self._offer, fit))

    def _offer(self, fit: Fit, table: pd.DataFrame) -> None:
        if fit is not self._shared.fit:
            return
        boxes = dict(self._typed)
        for each in table.to_dict("records"):
            place = [f"id {each['id']}"] if "id" in each else []
            place += [str(each["time"])] if "time" in each else []
            boxes.setdefault(each["row"], (", ".join([f"Row {each['row']}", *place]) + ":", ""))
        self._shared.choose(labels=boxes)
        self._show_boxes()
        self._message.clear()

    def _validate(self) -> None:
        fit, labels = self._shared.fit, self._labels

        def score() -> Iterator[Update]:
            scores = rhk.cross_validate(fit.posterior, labels or None)
            yield from self._scores.paint("How well are labels foretold?", [_described(scores)])
            yield self._message.clear

        self._scores.clear()
        self._message.write(markup.working("Hiding the labels in turn…"))
        self._painter.submit(score)

    def _begin_run(self, has_file_labels: bool = False) -> None:
        fit = self._shared.fit
        subject, prior = fit.subject, fit.asked or fit.prior
        options = {name: fit.settings[name] for name in ("chains", "seed", "n_states")}
        options["labels"] = "label" if has_file_labels else self._labels
        model = rhk.data_of(fit.posterior), subject.emission, prior
        start = partial(rhk.start, *model, covariates=list(subject.covariates), **options)
        own: Any = {"asked": fit.asked, "has_file_labels": has_file_labels}
        self._launch(Chains(self._shared.free_name(), lambda: (subject, start()), True, **own))


def _described(scores: Any) -> Block:
    rows = scores.confusion.sum(axis=1)
    columns = {
        "labelled rows": rows.map("{:,}".format),
        "share foretold": scores.recall.map("{:.0%}".format),
    }
    return Block(
        f"With {scores.hidden} hidden in turn, {scores.accuracy:.1%} of {rows.sum():,} labels were "
        f"foretold. Always giving the commonest would get {rows.max() / rows.sum():.1%}.",
        partial(rhk.plot.confusion, scores),
        pd.DataFrame(columns),
        tone="",
    )
