"""The map of answers over penalties and thresholds."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.support.wording import joined

from ..display import markup, style
from ..display.background import Update
from ..display.browser import Saver
from ..display.panes import Plot, Text
from ..state.runs import Sweep
from .component import Component
from .downloads import written
from .inputs import Input


class SweepPanel(Component):
    """Map the number of states over a grid of priors. A click on a cell chooses its prior.

    The arguments and attributes are those of `Explorer`. The choice is in `prior`.
    """

    _redrawn_by = ("sweep", "fits")

    def _build(self) -> Any:
        self._map, self._saver = Plot(on_tap=self._choose), Saver()
        self._worker = self._new_worker(self._fail, always_threaded=True)
        self._download = style.button(
            "Download the map (.csv)", self._send, width=228, disabled=True
        )
        self._start = style.button(
            "Map 25 priors", lambda: self._shared.once_changed(self._begin_sweep), width=130
        )
        self._cancel = style.button("Cancel", self.close, width=86, disabled=True)
        self._caption = Text()
        self._shared.param.watch(self._drop_message, "subject")
        self._choice = Input(pn.widgets.Select, "Earlier maps", self._turn_to, visible=False)
        introduction = markup.titled(
            "How much does the answer depend on the prior?",
            "The map is of the paper's Strauss prior. It tries five penalties and five thresholds "
            "around those of the prior, and takes several runs' time. If the answer changes "
            "across it, report that too.",
        )
        introduction += self._is_tab * markup.aside(
            "It joins the report of a Strauss run of the same model. For the prior Distinct, the "
            "ladder under “Data” already shows the answer at every strength."
        )
        buttons = style.row(self._start, self._cancel)
        return style.with_sidebar(
            [Text(introduction), buttons, self._download, self._saver],
            [
                self._choice.widget,
                self._message,
                style.column(self._caption, self._map, max_width="760px"),
            ],
        )

    def close(self) -> None:
        """End a sweep that is under way."""
        if self._start.disabled:
            self._worker.cancel()
            self._report(markup.note("The map was cancelled."))

    def _report(self, words: str, working: bool = False) -> None:
        self._start.disabled, self._cancel.disabled = working, not working
        self._message.write(words)

    def _fail(self, words: str) -> None:
        self._report(markup.note(words, "fault"))

    def _turn_to(self, key: str) -> None:
        self._shared.sweep = next(each for each in self._shared.sweeps if each.key == key)

    def _describe(self, sweep: Sweep) -> str:
        runs = [fit.name for fit in self._shared.fits if sweep.belongs_to(fit)]
        words = f"{sweep.subject.name}, {sweep.subject.describe(sweep.centre)}"
        return words + f" (kept with {joined(runs)})" * bool(runs)

    def _refresh(self) -> None:
        sweep, sweeps = self._shared.sweep, self._shared.sweeps
        self._download.disabled = sweep is None
        self._map.clear()
        self._caption.clear()
        if not sweep:
            return
        listed = {f"{n}. {self._describe(each)}": each.key for n, each in enumerate(sweeps, 1)}
        self._choice.set(options=listed, value=sweep.key, visible=len(sweeps) > 1)
        words = f"The map is centred on {self._describe(sweep)}. Click a cell to choose its prior."

        def paint() -> Iterator[Update]:
            yield self._map.draw(rhk.plot.sweep, sweep.result)
            yield partial(self._caption.write, markup.note(words))

        self._painter.submit(paint)

    def _drop_message(self, change: Any) -> None:
        if not self._start.disabled:  # It was about the model before this one.
            self._message.clear()

    def _send(self) -> None:
        table = self._shared.sweep.result.to_dataframe(["log_penalty", "threshold", "n_states"])
        table = table[(table["probability"] > 0) | ~table["trusted"]]
        self._saver.send("sweep.csv", written(rhk.write_csv, table))

    def _begin_sweep(self) -> None:
        subject, prior = self._shared.subject, self._shared.prior
        if self._start.disabled:  # The second half of a double click.
            return
        if subject is None:
            self._fail("Choose data first.")
            return
        if not isinstance(prior, rhk.Strauss):
            prior = rhk.Strauss(max_states=min(prior.max_states, rhk.Strauss.max_states))
        if prior.log_penalty == 0:  # Its multiples would all be 0.
            prior = replace(prior, log_penalty=None)
        model = subject.data, subject.emission, prior
        errand = self._worker.errand(
            rhk.sweep, *model, covariates=list(subject.covariates), seed=0, progress=False
        )

        shown = self._shared.fit
        run = shown.key if shown and shown.subject.name == subject.name else None

        def keep(result: Any) -> None:
            self._report("")
            sweep = Sweep(subject, prior, result, run)
            self._shared.param.update(sweep=sweep, sweeps=(*self._shared.sweeps, sweep))

        self._report(markup.working("Working on the map. You can go on meanwhile."), working=True)
        self._worker.compute(errand.result, keep)

    def _choose(self, x: float, y: float) -> None:
        sweep, cell = self._shared.sweep, {"threshold": round(x), "log_penalty": round(y)}
        if not sweep or not all(0 <= at < sweep.result.sizes[name] for name, at in cell.items()):
            return
        centre = sweep.subject.settled(sweep.centre)  # It has the scale of the thresholds.
        if centre.threshold is None:
            words = "These thresholds are multiples of the automatic one, which spans the streams. "
            self._message.write(markup.note(f"{words}They cannot be chosen.", "caution"))
            return
        settings: dict[str, Any] = {
            name: float(sweep.result[name][at]) for name, at in cell.items()
        }
        prior = replace(sweep.centre, scale=centre.scale, **settings)
        if not sweep.subject.has_model_of(self._shared.subject):
            words = (
                "This map is of another model than the present one, so its prior would not suit."
            )
            self._message.write(markup.note(words, "caution"))
            return
        self._shared.prior = prior
        words = f"The model is now {sweep.subject.describe(prior)}."
        words += " Start fits it." * self._is_tab
        self._message.write(markup.note(words, "sound"))
