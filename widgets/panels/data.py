"""Choosing the data."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import panel as pn

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.support.wording import counted

from ..display import markup, style
from ..display.background import Job, Update, explain
from ..display.browser import Upload
from ..display.panes import Plot, Text
from ..display.spelling import PageVoice
from ..state import models, sources
from ..state.models import Setup
from ..state.runs import Fit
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
    rhk.Streams: "A distribution for each column (Streams)",
}
_NO_TRACK = (
    "No columns have the usual names of coordinates, so these are taken as measurements. If they "
    "are positions, say so under “Correct the reading”."
)


class _Sent(NamedTuple):
    """The file that the form is about, as a reloaded page needs it."""

    source: Readable
    labels: Readable | None
    form: tuple[Any, ...]
    is_read: bool


class DataPanel(Component):
    """Choose an example or upload a file, see how it was read, and correct that.

    The arguments and attributes are those of `Explorer`. The result is in `data` and `emission`.
    """

    _redrawn_by = ("subject",)
    _source: Readable | None = None  # The file that the form is about.
    _given: Any = None  # The family that came with it.
    _labels: Readable | None = None  # Those of a recording.
    _is_read = False  # Whether its last reading went well.

    def _begin_with_data(self, data: Any, emission: Any) -> None:
        if isinstance(data, Readable):  # Its faults belong on the page, beside the form.
            self._source, self._given = data, emission
        else:
            super()._begin_with_data(data, emission)

    def _build(self) -> Any:
        self._title, self._account, self._hint, self._histogram = Text(), Text(), Text(), Plot()
        self._above_account = style.column(self._title)  # The explorer adds its ladder here.
        self._in_use = (
            style.column(self._above_account, self._account),
            style.column(self._histogram),
        )
        self._reader = self._new_worker(self._refuse, voice=PageVoice())
        self._examples = Input(
            pn.widgets.Select, "An example", self._load, options=[_OTHER, *sources.EXAMPLES]
        )
        self._family = Input(pn.widgets.Select, "The values are", self._choose_family)
        self._form = ReaderForm(self._read, self._note_upload)
        self._shared.param.watch(self._note_prior, "prior")
        self._shared.param.watch(self._note_columns, "subject")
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
        as_read = subject.as_read
        suitable = rhk.detect(as_read.data, as_read.emission).families
        offered = [*suitable, as_read.emission, subject.emission]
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
        self._title.write(markup.heading(subject.name, 2))
        self._account.write(_account(subject))
        self._histogram.clear()
        plot = partial(rhk.plot.histogram, subject.data, subject.emission)
        self._painter.submit(lambda: [self._histogram.draw(plot)])

    def _note_prior(self, change: Any) -> None:
        if change.old.counts_behaviours != change.new.counts_behaviours:
            self._changed()

    def _note_columns(self, change: Any) -> None:
        reading = change.new and change.new.reading
        is_new = reading and reading is not (change.old and change.old.reading)
        if is_new and reading.source is self._source and self._form.layout.visible:
            self._form.show_columns(reading.options)

    def _note_upload(self) -> None:
        own = self._labels, self._form.contents(), self._is_read
        self._shared.upload = self._source and _Sent(self._source, *own)

    def _recall(self, upload: _Sent | None) -> None:
        """Bring back the form of a page that was reloaded, in place of this page's first file."""
        given = self._given
        self._abandon_file()
        if upload:
            self._source, self._labels, self._given = upload.source, upload.labels, given
            self._is_read = upload.is_read
            self._label_upload.visible = upload.source.format == "sound"
            self._form.fill(*upload.form)
            self._note_upload()
            if not upload.is_read:
                self._read()

    def _refuse(self, words: str) -> None:
        self._shared.end_change(self, is_made=False)
        subject = self._shared.subject
        if self._form.layout.visible:
            words += "\nTo change a setting, use “Correct the reading”, and press “Read again”."
        self._message.write_error(words + (f"\nStill using {subject.name}." if subject else ""))
        self._changed()  # Puts the lists back.

    def _adopt(self, model: Setup, caution: str = "") -> None:
        self._message.write(caution and markup.note(caution, "caution"))
        self._show_data_in_use(True)
        self._shared.adopt(model)
        self._shared.end_change(self, is_made=True)

    def _model_for(self, as_read: Subject, family: Any = None) -> tuple[Setup, str]:
        """In a worker, give data the model that they had before, and say what it has lost."""
        if earlier := self._shared.model_for(as_read.name):
            model = models.carried(earlier, as_read)
            return model, models.losses(earlier, model)
        return Setup(as_read.with_family(family), self._shared.usual_prior()), ""

    def _change(self, words: str, job: Job) -> None:
        self._shared.begin_change(self)
        self._message.write(markup.working(words))
        self._reader.submit(job)

    def _show_data_in_use(self, visible: bool) -> None:
        """Around the form for a file that failed, they would pass for that file's."""
        for part in self._in_use:
            part.visible = visible

    def _load(self, label: str) -> None:
        def load() -> Iterator[Update]:
            yield partial(self._adopt, *self._model_for(sources.example(label)))

        if label != _OTHER:
            self._turn_to(None)
            self._change(f"Loading {label}…", load)

    def _turn_to(self, source: Readable | None) -> None:
        self._source, self._given, self._is_read = source, None, False
        self._labels, self._label_upload.visible = None, False
        self._form.reset()
        self._note_upload()
        self._show_data_in_use(True)

    def _abandon_file(self) -> None:
        """Keep a file that is being read from replacing the data in use."""
        self._reader.cancel()
        self._shared.end_change(self, is_made=False)
        self._message.clear()
        self._turn_to(None)

    def _receive(self, name: str, content: bytes) -> None:
        source = Readable(name, content)

        def open_run() -> Iterator[Update]:
            yield partial(self._shared.open, Fit.of(name, rhk.load(source.opened())))
            yield self._abandon_file

        if source.format == "posterior":
            self._abandon_file()
            self._change(f"Opening {name}…", open_run)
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
                yield partial(self._form.offer, columns, (kind,) if kind else possible, {})
                yield self._note_upload
                yield partial(self._show_data_in_use, False)
                raise
            yield partial(self._form.offer, columns, (read_as,), sources.columns_read(subject.data))
            model, caution = self._model_for(subject, emission)
            if read_as == "series" and not kind and "values" not in options:
                caution = f"{_NO_TRACK} {caution}".strip()
            yield partial(self._note_reading, True)
            yield partial(self._adopt, model, caution)

        self._note_reading(False)
        self._change(f"Reading {source.name}…", read)

    def _note_reading(self, is_read: bool) -> None:
        self._is_read = is_read
        self._note_upload()

    def _choose_family(self, label: str) -> None:
        before, family = self._shared.model, self._families[label]

        def change() -> Iterator[Update]:
            model = models.with_family(before, family) if family else models.recommended(before)
            yield partial(self._adopt, model, models.losses(before, model))

        self._change("Changing the model…", change)


def _label(emission: rhk.emissions.Family) -> str:
    return _FAMILIES.get(type(emission), type(emission).__name__)


def _account(subject: Subject) -> str:
    known = getattr(subject.data, "attrs", {})
    lines = [line.strip() for line in str(known.get("account", "")).splitlines()]
    lines += [f"{counted(subject.n_observed, 'time point')} with a value."]
    credit = markup.aside(f"Credit: {known['credit']}.") if "credit" in known else ""
    return markup.note("\n".join(lines)) + credit
