"""Taking a run away."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from repulsive_hmm_kit.support.wording import counted

from ..display import markup, style
from ..display.browser import Saver
from ..display.panes import Text
from ..state.script import file_stem, script
from ..state.shared import SharedState
from . import downloads
from .component import Component
from .inputs import RunChoice


class _Download(NamedTuple):
    label: str
    ending: str
    make: Callable[[SharedState], bytes]
    about: str


_DOWNLOADS = (
    _Download(
        "Report (.html)",
        "-{n}-states.html",
        downloads.report_page,
        "One page with the verdict, tables and plots, given {states}. It holds the data too, but "
        "no true coordinates.",
    ),
    _Download(
        "Behaviours (.csv)",
        "-behaviours.csv",
        downloads.behaviour_table,
        "Each row with its most probable behaviour and the probability of each.",
    ),
    _Download(
        "Decoded table (.csv)",
        "-{n}-states.csv",
        downloads.state_table,
        "Each row with its most probable state and the probability of each, given {states}. "
        "It has any names of the behaviours too.",
    ),
    _Download(
        "Posterior (.nc)",
        ".nc",
        downloads.posterior_file,
        "Every draw, with the data and settings. The explorer and rhk.load open it.",
    ),
    _Download("Code (.py)", ".py", downloads.script_file, "The lines shown here, as a script."),
)


class ExportPanel(Component):
    """Download a run's report, decoded table and posterior, and the code that repeats it.

    The arguments and attributes are those of `Explorer`. Give it a posterior, or a linked panel.
    """

    _redrawn_by = ("fit", "n_states", "choices")
    _until_ready = "Nothing to take away yet. Press Start."

    def _build(self) -> Any:
        self._code, self._saver = Text(), Saver()
        self._run = RunChoice(self._shared, "Run", self._shared.show)
        self._notes = {download: Text() for download in _DOWNLOADS}
        self._workers = {each: self._new_worker(partial(self._fail, each)) for each in _DOWNLOADS}
        self._buttons = {
            each: style.button(each.label, partial(self._download, each), width=180)
            for each in _DOWNLOADS
        }
        chosen = "The behaviours and the number of states are those chosen under “Results”."
        hint = Text(markup.aside(chosen) * self._is_tab)
        offers = [
            style.column(self._buttons[each], self._notes[each], gap="4px") for each in _DOWNLOADS
        ]
        content = style.with_sidebar([*offers, hint], [self._code])
        return style.column(self._message, self._run.widget, content, self._saver)

    def _refresh(self) -> None:
        fit = self._shared.fit
        self._message.clear()
        self._run.offer(fit)
        for download, note in self._notes.items():
            states = counted(self._shared.n_states, "state")
            note.write(markup.aside(download.about.format(states=states)))
        introduction = markup.titled(
            "Repeat this run",
            "With the same versions on the same kind of machine, these lines give the same draws. "
            "They then save the fit and print its behaviours. "
            "Run them in the folder that holds any file they name.",
        )
        self._code.write(introduction + markup.code(script(fit, *self._shared.cut)))

    def _download(self, download: _Download) -> None:
        shared, button = self._shared, self._buttons[download]
        if button.disabled:  # The second half of a double click.
            return
        request = SharedState(**shared.values())
        name = file_stem(shared.fit) + download.ending.format(n=shared.n_states)

        def send(content: bytes) -> None:
            self._saver.send(name, content)
            self._release(download)

        self._message.clear()
        button.param.update(disabled=True, label="Preparing…")
        self._workers[download].compute(partial(download.make, request), send)

    def _release(self, download: _Download) -> None:
        self._buttons[download].param.update(disabled=False, label=download.label)

    def _fail(self, download: _Download, words: str) -> None:
        self._release(download)
        self._message.write_error(words)
