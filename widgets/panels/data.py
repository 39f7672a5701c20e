"""Choosing the data."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import panel as pn

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.support.wording import counted

from ..display import markup, style
from ..display.background import Update, Worker, explain
from ..display.browser import Upload
from ..display.panes import Plot, Text
from ..state import roles, sources
from ..state.shared import Fit
from ..state.sources import Readable
from ..state.subject import Subject
from .component import Component
from .inputs import Input
from .reader_form import ReaderForm

_OTHER, _AUTOMATIC = "choose one", "Left to the recommended model"
_FAMILIES: dict[type, str] = {
    rhk.Normal: "Measurements (Normal)",
    rhk.Poisson: "Counts (Poisson)",
    rhk.StepAngle: "Steps and turns (StepAngle)",
    rhk.MultivariateNormal: "Several columns (MultivariateNormal)",
    rhk.Streams: "The streams under “Model”",
}
_NO_TRACK = (
    "No columns have the usual names of coordinates, so these are taken as measurements. If they "
    "are positions, say so under “Correct the reading”."
)


class DataPanel(Component):
    """Choose an example or upload a file, see how it was read, and correct that.

    The arguments and attributes are those of `Explorer`. The result is in `data` and `emission`.
    """

    _redrawn_by = ("subject",)
    _source: Readable | None = None  # The file that the form is about.
    _given: Any = None  # The family that came with it.
    _labels: Readable | None = None  # Those of a recording.

    def _begin_with_data(self, data: Any, emission: Any) -> None:
        if isinstance(data, Readable):  # Its faults belong on the page, beside the form.
            self._source, self._given = data, emission
        else:
            super()._begin_with_data(data, emission)

    def _build(self) -> Any:
        self._account, self._hint, self._histogram = Text(), Text(), Plot()
        self._in_use = style.column(self._account), style.column(self._histogram)
        self._reader = Worker(self._refuse)
        self._examples = Input(
            pn.widgets.Select, "An example", self._load, options=[_OTHER, *sources.EXAMPLES]
        )
        self._family = Input(pn.widgets.Select, "The values are", self._choose_family)
        self._form = ReaderForm(self._read)
        self._shared.param.watch(self._note_prior, "prior")
        self._as_read: Subject | None = self._shared.subject  # before any change of family
        self._adopted = self._shared.subject
        introduction = markup.aside(
            "A hidden Markov model explains a sequence by a few unseen states, such as resting and "
            "travelling. The explorer finds how many there are."
        )
        kinds = "A track, a table, a recording or a saved posterior"
        upload = Upload(self._receive, self._refuse, "Upload a file", kinds)
        kinds = "This recording's labels, from Audacity or Raven"
        self._label_upload = style.column(
            Upload(self._receive_labels, self._refuse, "Upload labels", kinds), visible=False
        )
        if self._source:
            self._read()
        controls = [self._examples.widget, upload, self._label_upload, self._family.widget]
        return style.with_sidebar(
            [Text(introduction), *controls, self._hint],
            [self._message, self._in_use[0], self._form.layout, self._in_use[1]],
        )

    def _refresh(self) -> None:
        subject = self._shared.subject
        self._family.set(disabled=subject is None)
        if subject is None:
            return
        if not self._adopted or subject.data is not self._adopted.data:
            self._as_read = self._adopted = subject  # A posterior brought its own data.
        assert self._as_read
        suitable = rhk.detect(self._as_read.data, self._as_read.emission).families
        offered = [*suitable, self._as_read.emission, subject.emission]
        self._families: dict[str, Any] = {_label(each): each for each in offered}
        if self._shared.prior.counts_behaviours:
            self._families = {_AUTOMATIC: None} | self._families
        chosen = (
            _AUTOMATIC if subject.is_automatic(self._shared.prior) else _label(subject.emission)
        )
        self._family.set(options=list(self._families), value=chosen)
        may_count = chosen == _FAMILIES[rhk.Normal]
        self._hint.write(markup.aside("If they are counts, choose Poisson.") if may_count else "")
        self._examples.set(value=sources.example_label(subject) or _OTHER)
        self._account.write(_account(subject))
        self._histogram.clear()
        plot = partial(rhk.plot.histogram, subject.data, subject.emission)
        self._painter.submit(lambda: [self._histogram.draw(plot)])

    def _note_prior(self, change: Any) -> None:
        if change.old.counts_behaviours != change.new.counts_behaviours:
            self._changed()

    def _refuse(self, words: str) -> None:
        subject = self._shared.subject
        if self._form.layout.visible:
            words += "\nTo change a setting, use “Correct the reading”, and press “Read again”."
        self._message.write_error(words + (f"\nStill using {subject.name}." if subject else ""))
        self._changed()  # Puts the lists back.

    def _adopt(self, as_read: Subject, subject: Subject, keeps_kind: bool = False) -> None:
        self._as_read, self._adopted = as_read, subject
        self._message.clear()
        self._show_data_in_use(True)
        self._shared.adopt(subject, keeps_kind)

    def _show_data_in_use(self, visible: bool) -> None:
        """Around the form for a file that failed, they would pass for that file's."""
        for part in self._in_use:
            part.visible = visible

    def _load(self, label: str) -> None:
        def load() -> Iterator[Update]:
            subject = sources.example(label)
            yield partial(self._adopt, subject, subject.with_family(None))

        if label != _OTHER:
            self._turn_to(None)
            self._message.write(markup.note(f"Loading {label}…"))
            self._reader.submit(load)

    def _turn_to(self, source: Readable | None) -> None:
        self._source, self._given, self._form.layout.visible = source, None, False
        self._labels, self._label_upload.visible = None, False
        self._form.reset()
        self._show_data_in_use(True)

    def _abandon_file(self) -> None:
        """Keep a file that is being read from replacing the data in use."""
        self._reader.cancel()
        self._message.clear()
        self._turn_to(None)

    def _receive(self, name: str, content: bytes) -> None:
        source = Readable(name, content)
        if source.format == "posterior":
            self._abandon_file()
            self._reader.compute(lambda: Fit.of(name, rhk.load(source.opened())), self._shared.open)
        else:
            self._turn_to(source)
            self._read()

    def _receive_labels(self, name: str, content: bytes) -> None:
        self._labels = Readable(name, content)
        self._read()

    def _read(self) -> None:
        source, emission = self._source, self._given
        assert source
        try:
            kind, options = self._form.choices() if self._form.layout.visible else (None, {})
        except ValueError as error:
            self._refuse(explain(error))
            return
        options |= {"labels": self._labels} if self._labels else {}
        self._label_upload.visible = source.format == "sound"

        def read() -> Iterator[Update]:
            columns = sources.columns(source, options)
            possible = ("sound",) if source.format == "sound" else ("track", "series")
            try:
                subject, read_as = sources.read(source, kind, options)
            except ValueError:
                yield partial(self._form.offer, columns, (kind,) if kind else possible)
                yield partial(self._show_data_in_use, False)
                raise
            yield partial(self._form.offer, columns, (read_as,), subject.data)
            fitted = subject.with_family(emission)
            yield partial(self._adopt, subject, fitted)
            if read_as == "series" and not kind and "values" not in options:
                yield partial(self._message.write, markup.note(_NO_TRACK, "caution"))

        self._message.write(markup.note(f"Reading {source.name}…"))
        self._reader.submit(read)

    def _choose_family(self, label: str) -> None:
        as_read, emission = self._as_read, self._families[label]
        assert as_read

        def change() -> Subject:
            return as_read.with_family(emission) if emission else roles.recommended(as_read)[0]

        self._reader.compute(change, partial(self._adopt, as_read, keeps_kind=True))


def _label(emission: rhk.emissions.Family) -> str:
    return _FAMILIES.get(type(emission), type(emission).__name__)


def _account(subject: Subject) -> str:
    known = getattr(subject.data, "attrs", {})
    lines = [line.strip() for line in str(known.get("account", "")).splitlines()]
    lines += [f"{counted(subject.n_observed, 'time point')} with a value."]
    credit = markup.aside(f"Credit: {known['credit']}.") if "credit" in known else ""
    return markup.heading(subject.name, 2) + markup.note("\n".join(lines)) + credit
