"""The map of answers over penalties and thresholds."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

import repulsive_hmm_kit as rhk

from ..display import markup, style
from ..display.background import BackgroundCall, Update, Worker
from ..display.panes import Plot, Text
from .component import Component


class SweepPanel(Component):
    """Map the number of states over a grid of priors. A click on a cell chooses its prior.

    The arguments and attributes are those of `Explorer`. The choice is in `prior`.
    """

    def _build(self) -> Any:
        self._message, self._map = Text(), Plot(on_tap=self._choose)
        self._worker = Worker(self._fail, always_threaded=True)
        self._errand: BackgroundCall | None = None
        self._result: xr.Dataset | None = None
        self._start = style.button("Map 25 priors", self._begin_sweep, width=130)
        self._cancel = style.button("Cancel", self.close, width=86, disabled=True)
        self._shared.param.watch(lambda _: self._forget(), "subject")
        introduction = markup.heading("How much does the answer depend on the prior?")
        introduction += markup.aside(
            "The map tries five penalties and five thresholds around the present ones, and takes "
            "several runs' time. If the answer changes across it, report that too."
        )
        buttons = style.row(self._start, self._cancel)
        return style.with_sidebar(
            [Text(introduction), buttons],
            [self._message, style.column(self._map, max_width="760px")],
        )

    def close(self) -> None:
        """End a sweep that is under way."""
        if self._errand:
            self._worker.cancel()
            self._errand.cancel()
            self._wait_for(None, markup.note("The map was cancelled."))

    def _wait_for(self, errand: BackgroundCall | None, words: str) -> None:
        self._errand = errand
        self._start.disabled, self._cancel.disabled = errand is not None, errand is None
        self._message.write(words)

    def _fail(self, words: str) -> None:
        self._wait_for(None, markup.note(words, "fault"))

    def _forget(self) -> None:
        self.close()
        self._result = None
        self._map.clear()
        self._message.write()

    def _begin_sweep(self) -> None:
        subject, prior = self._shared.subject, self._shared.prior
        if self._errand:  # The second half of a double click.
            return
        if subject is None:
            self._fail("Choose data first.")
            return
        if isinstance(prior, rhk.Independent):
            prior = rhk.Strauss(max_states=prior.max_states)
        if prior.log_penalty == 0:  # Its multiples would all be 0.
            prior = replace(prior, log_penalty=None)
        errand = BackgroundCall(
            rhk.sweep, subject.data, subject.emission, prior, seed=0, progress=False
        )
        self._wait_for(errand, markup.note("Working on the map. You can go on meanwhile."))
        self._worker.submit(partial(self._await_map, errand, prior))

    def _await_map(self, errand: BackgroundCall, centre: rhk.Strauss) -> Iterator[Update]:
        result = errand.result()
        yield self._map.draw(rhk.plot.sweep, result)
        yield partial(self._adopt, result, centre)

    def _adopt(self, result: xr.Dataset, centre: rhk.Strauss) -> None:
        self._result, self._centre = result, centre
        self._wait_for(None, markup.note("Click a cell to set the sliders to its prior."))

    def _choose(self, x: float, y: float) -> None:
        result, cell = self._result, {"threshold": round(x), "log_penalty": round(y)}
        if result is None or not all(0 <= at < result.sizes[name] for name, at in cell.items()):
            return
        settings: dict[str, Any] = {name: float(result[name][at]) for name, at in cell.items()}
        self._shared.prior = prior = replace(self._centre, **settings)
        words = f"The prior is now {self._shared.subject.describe(prior)}. Start fits it."
        self._message.write(markup.note(words, "sound"))
