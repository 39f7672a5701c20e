"""The app's notices: runs that were saved earlier, a failure to save, and a lost server."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import panel as pn
import param

from repulsive_hmm_kit.support.wording import counted

from ..display import markup, style
from ..display.background import Page, Update
from ..display.panes import Text
from ..state import models
from ..state.archive import MOST_BYTES, MOST_RUNS, Archive, Offer
from ..state.records import Extras
from ..state.runs import Fit
from .component import Component

_DISCONNECTED = (
    "The explorer has ended, or cannot be reached, so nothing on this page responds. Any run has "
    "stopped. Start the explorer again and open the address that it prints: it will offer the runs "
    "that were saved. If it is still running, reload this page."
)
_DISCARD = "Discard the ticked runs"


class SavedRuns(Component):
    """Have an `archive` save the explorer's runs, and offer those that it holds."""

    def __init__(self, explorer: Component, archive: Archive) -> None:
        self._archive = archive
        super().__init__(explorer, _is_tab=True)

    def _build(self) -> Any:
        self._trouble, self._about = Text(), Text()
        self.notice = Text(
            markup.if_disconnected(_DISCONNECTED), position="sticky", top="0", z_index="10"
        )
        self._list = style.control(pn.widgets.CheckBoxGroup, "Saved runs")
        self._list.param.watch(self._reset_buttons, "value")
        self._opener = style.button("Open the ticked runs", self._open, primary=True)
        self._discarder = style.button(_DISCARD, self._discard)
        later = style.button("Not now", partial(self._offer, []))
        self._box = style.column(
            self._about,
            style.column(self._list, max_height="220px", overflow_y="auto", padding="5px"),
            style.row(self._opener, self._discarder, later),
            visible=False,
            padding="12px",
            border="1px solid #d0d7de",
            border_radius="4px",
        )
        return style.column(self._trouble, self._box, self._message)

    def begin(self) -> None:
        """Start saving, once any reloaded work is back, and make the offer."""
        page = Page()
        self._archive.watch(self._shared, lambda words: page.send(partial(self._report, words)))
        self._painter.compute(partial(self._archive.offers, self._shared), self._offer)

    def _report(self, words: str) -> None:
        advice = "It is safe while the explorer runs. Free some space, or use “Take away”."
        self._trouble.write(words and markup.note(f"{words} {advice}", "caution"))

    def _offer(self, offers: list[Offer]) -> None:
        self._box.visible = bool(offers)
        options = {each.words: each.key for each in offers[::-1]}
        latest = [each.key for each in offers if each.owner == offers[-1].owner]
        self._list.param.update(options=options, value=latest)
        self._reset_buttons()
        self._about.write(
            markup.titled(
                f"{counted(len(offers), 'saved run')} can be opened again",
                f"They are in {self._archive.folder}, with their data, and only you can read them. "
                f"Beyond {MOST_RUNS} runs or {MOST_BYTES / 1e9:g} GB, the oldest are deleted.",
            )
        )

    def _reset_buttons(self, *changes: Any) -> None:
        self._opener.disabled = not self._list.value
        self._discarder.param.update(label=_DISCARD, disabled=not self._list.value)

    def _ticked(self) -> list[str]:
        return [key for key in self._list.values[::-1] if key in self._list.value]

    def _open(self) -> None:
        keys, present = self._ticked(), self._shared.subject

        def open_all() -> Iterator[Update]:
            runs, faults = [], []
            for key in keys:
                try:
                    runs.append(self._archive.open(key))
                except (OSError, ValueError) as error:  # The others may be sound.
                    faults.append(str(error))
            runs.sort(key=lambda run: not run[0].has_draws)
            yield partial(self._add, runs)
            # The file itself has other columns to offer, which a run's copy of the data lacks.
            if runs and present and present.reading and present.name == runs[-1][0].subject.name:
                model = models.carried(runs[-1][0].setup, present.as_read)
                yield partial(self._shared.adopt, model)
            yield partial(self._offer, [])
            yield partial(self._message.write, "".join(markup.note(f, "fault") for f in faults))

        self._box.visible = False
        self._message.write(markup.working("Opening the runs…"))
        self._painter.submit(open_all)

    def _add(self, runs: list[tuple[Fit, Extras]]) -> None:
        shared = self._shared
        with param.parameterized.batch_call_watchers(shared):
            for fit, (choices, timezone, sweeps) in runs:
                known = {each.key for each in shared.sweeps}
                shared.sweeps += tuple(each for each in sweeps if each.key not in known)
                shared.timezones = {fit.subject.name: timezone} | shared.timezones
                shared.open(fit, choices=choices)
            shared.tab = "Results" if shared.fit else "Run"

    def _discard(self) -> None:
        keys = self._ticked()
        if self._discarder.label == _DISCARD:
            self._discarder.label = f"Press again to delete {counted(len(keys), 'run')} for good"
            return

        def discard() -> list[Offer]:
            for key in keys:
                self._archive.discard(key)
            return self._archive.offers(self._shared)

        def show_the_rest(offers: list[Offer]) -> None:
            self._offer(offers)
            self._list.value = []

        self._discarder.disabled = True
        self._painter.compute(discard, show_the_rest)
