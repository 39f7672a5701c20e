"""The map of answers over penalties and thresholds."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import repulsive_hmm_kit as rhk

from ..display import markup, style
from ..display.background import Update, Worker
from ..display.browser import Saver
from ..display.panes import Plot, Text
from ..state.shared import Sweep
from .component import Component
from .downloads import written


class SweepPanel(Component):
    """Map the number of states over a grid of priors. A click on a cell chooses its prior.

    The arguments and attributes are those of `Explorer`. The choice is in `prior`.
    """

    _redrawn_by = ("sweep",)

    def _build(self) -> Any:
        self._map, self._saver = Plot(on_tap=self._choose), Saver()
        self._worker = Worker(self._fail, always_threaded=True)
        self._download = style.button(
            "Download the map (.csv)", self._send, width=228, disabled=True
        )
        self._start = style.button("Map 25 priors", self._begin_sweep, width=130)
        self._cancel = style.button("Cancel", self.close, width=86, disabled=True)
        self._shared.param.watch(self._forget, "subject")
        introduction = markup.titled(
            "How much does the answer depend on the prior?",
            "The map is of the paper's Strauss prior. It tries five penalties and five thresholds "
            "around those of the sliders, and takes several runs' time. If the answer changes "
            "across it, report that too. It joins the report of a Strauss run of the same model.",
            "For the prior Distinct, “Results” already shows the answer at every strength.",
        )
        buttons = style.row(self._start, self._cancel)
        return style.with_sidebar(
            [Text(introduction), buttons, self._download, self._saver],
            [self._message, style.column(self._map, max_width="760px")],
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

    def _forget(self, change: Any) -> None:
        self.close()
        self._message.clear()
        if self._shared.sweep and self._shared.sweep.subject is not change.new:
            self._shared.sweep = None

    def _refresh(self) -> None:
        sweep = self._shared.sweep
        self._download.disabled = sweep is None
        self._map.clear()

        def paint() -> Iterator[Update]:
            yield self._map.draw(rhk.plot.sweep, sweep.result)
            words = f"The map is centred on {sweep.subject.describe(sweep.centre)}. "
            yield partial(
                self._message.write, markup.note(f"{words}Click a cell to choose its prior.")
            )

        if sweep:
            self._painter.submit(paint)
        else:
            self._painter.cancel()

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

        def keep(result: Any) -> None:
            self._report("")
            self._shared.sweep = Sweep(subject, prior, result)

        self._report(markup.note("Working on the map. You can go on meanwhile."), working=True)
        self._worker.compute(errand.result, keep)

    def _choose(self, x: float, y: float) -> None:
        sweep, cell = self._shared.sweep, {"threshold": round(x), "log_penalty": round(y)}
        if not sweep or not all(0 <= at < sweep.result.sizes[name] for name, at in cell.items()):
            return
        centre = sweep.subject.settled(sweep.centre)  # It has the scale of the thresholds.
        if centre.threshold is None:
            words = "These thresholds are multiples of the automatic one, which spans the streams. "
            self._message.write(markup.note(f"{words}The sliders cannot show them.", "caution"))
            return
        settings: dict[str, Any] = {
            name: float(sweep.result[name][at]) for name, at in cell.items()
        }
        self._shared.prior = prior = replace(sweep.centre, scale=centre.scale, **settings)
        words = f"The model is now {self._shared.subject.describe(prior)}. Start fits it."
        self._message.write(markup.note(words, "sound"))
