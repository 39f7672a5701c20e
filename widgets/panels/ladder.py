"""The ladder of best fits, whose rungs can be fitted."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.support.wording import counted

from ..display import markup, style
from ..display.background import Update, Worker
from ..display.panes import DRAWING, Plot, Text
from ..state.subject import Prior, Subject
from .component import Component

_CLIMBING = "Finding the best fit with each number of states, which can take a minute…"
_ABOUT = (
    "Each rung of this ladder is the best fit with one number of states, found without covariates "
    "on the switching and at the automatic strength. Click a rung or its button to fit that "
    "number, or press Start to leave the number to the prior."
)


class LadderSection(Component):
    """Show `resolutions` of the data, and call `fit_rung` with the number that is clicked."""

    _redrawn_by = ("subject", "prior")

    def __init__(self, explorer: Component, fit_rung: Callable[[int], object]) -> None:
        self._fit_rung = fit_rung
        super().__init__(explorer, _is_tab=True)

    def _build(self) -> Any:
        self._has_arrived = False
        self._climbed: Any = None
        self._verdict, self._rungs = Text(), style.row()
        self._buttons: dict[int, Any] = {}
        self._axes = [0, 0]  # for each plot, whether x or y is the number of states
        self._plots = [
            Plot(narrowest=340, height=250, on_tap=partial(self._tap, k)) for k in range(2)
        ]
        self._shared.param.watch(self._enable, "chains")
        plots = style.grid(*self._plots, narrowest=340)
        return style.column(self._verdict, self._message, self._rungs, plots)

    def _arrive(self) -> None:
        self._has_arrived = True
        self._changed()

    def _refresh(self) -> None:
        subject, prior = self._shared.subject, self._shared.prior
        wanted: Any = subject and (subject, subject.is_automatic(prior))
        if not (self._has_arrived and subject) or wanted == self._climbed:
            return
        self._climbed, self._buttons, self._rungs.objects = wanted, {}, []
        for pane in (self._message, *self._plots):
            pane.clear()
        self._verdict.write(markup.working(_CLIMBING))
        self._painter.cancel()  # It may go on climbing for a minute, so another takes over.
        self._painter = Worker(self._fail)
        self._painter.submit(partial(self._paint, subject, prior))

    def _paint(self, subject: Subject, prior: Prior) -> Iterator[Update]:
        table = subject.as_fitted(prior, None).ladder()
        with DRAWING:
            panels = list(rhk.plot.resolutions(table))
        for k, (plot, panel) in enumerate(zip(self._plots, panels, strict=True)):
            self._axes[k] = [each.name for each in panel.dimensions()].index("n_states")
            yield plot.draw(lambda made: made, panel)
        yield partial(self._offer, table.index.tolist(), table.attrs["n_states"])
        words = markup.heading("How many behaviours?") + markup.paragraph(table.attrs["verdict"])
        yield partial(self._verdict.write, words + markup.aside(_ABOUT))

    def _offer(self, sizes: list[int], winner: int) -> None:
        self._buttons = {
            n: style.button(
                f"Fit {counted(n, 'state')}", partial(self._fit_rung, n), primary=n == winner
            )
            for n in sizes
        }
        self._enable()
        self._rungs.objects = list(self._buttons.values())

    def _enable(self, *changes: Any) -> None:
        for button in self._buttons.values():
            button.disabled = self._shared.chains is not None

    def _tap(self, plot: int, *place: float) -> None:
        if (size := round(place[self._axes[plot]])) in self._buttons:
            self._fit_rung(size)

    def _fail(self, words: str) -> None:
        self._verdict.clear()
        self._message.write(markup.note(f"There is no ladder of best fits. {words}", "caution"))
