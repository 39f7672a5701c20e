"""What all panels have in common: their arguments, their results, and how they are linked."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import panel as pn
import xarray as xr
from bokeh.settings import settings

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.results.posterior import is_posterior
from repulsive_hmm_kit.support.spelling import Voice

from ..display import markup, style
from ..display.background import Page, Worker
from ..display.browser import LayoutBatcher, Presence
from ..display.panes import DRAWING, Text
from ..display.spelling import PageVoice
from ..state import sources
from ..state.runs import Fit
from ..state.shared import SharedState
from ..state.sources import Readable
from ..state.subject import Prior, checked_prior

_WAITING = f'<div class="live waiting">{markup.progress_bar(None)}</div>'


class Component(pn.viewable.Viewer):
    """The base of the panels, whose arguments and attributes `Explorer` describes."""

    _redrawn_by: tuple[str, ...] = ()  # The shared parameters that `_refresh` depends on.
    _until_ready = ""  # What to say in the panel's place while the first of those is None.
    _until_ready_alone = "This panel needs a run. Give it a posterior, or a RunPanel."
    _default_prior: Prior = rhk.Strauss()  # if neither a family nor a prior is given

    def __init__(
        self,
        data: Any = None,
        emission: rhk.emissions.Family | None = None,
        prior: Prior | None = None,
        *,
        _is_tab: bool = False,
    ) -> None:
        super().__init__()
        self._is_tab = _is_tab  # Alone, it must not name the controls of the explorer's other tabs.
        if not isinstance(emission, rhk.emissions.Family | None):
            raise TypeError(f"emission must be a family such as Normal(), not {emission!r}.")
        if isinstance(data, Component):
            if emission is not None or prior is not None:
                raise TypeError("A linked panel shares its emission and prior. Leave them out.")
            self._shared: SharedState = data._shared
        else:
            usual = self._default_prior if emission is None else rhk.Strauss()
            first = usual if prior is None else checked_prior(prior)
            self._shared = SharedState(prior=first, first_prior=first)
            self._begin(data, emission, prior)
        self._shown, self._stale = False, True
        self._message, self._stand_in = Text(), Text()
        self._awaited: set[Worker] = set()
        self._activity = Text(
            position="sticky", top="8px", z_index="9", height="0", margin_bottom="-12px"
        )
        self._painter = self._new_worker(self._message.write_error)
        self._content = style.column(self._build())
        self._body = style.column(self._activity, self._stand_in, self._content)
        self._surface: Any = None
        if self._redrawn_by:
            self._shared.param.watch(self._changed, list(self._redrawn_by))
        if Page().served:
            pn.state.on_session_destroyed(lambda _: self.close())

    @property
    def data(self) -> Any:
        """The data, as `sample` takes them."""
        return self._shared.subject and self._shared.subject.data

    @property
    def emission(self) -> rhk.emissions.Family | None:
        """The family that is fitted to them."""
        subject = self._shared.next_subject()
        return subject.emission if subject else None

    @property
    def covariates(self) -> list[Any]:
        """Those that act on the switching."""
        subject = self._shared.next_subject()
        return list(subject.covariates) if subject else []

    @property
    def prior(self) -> Prior:
        """The prior as the page has it."""
        subject, prior = self._shared.subject, self._shared.prior
        return subject.settled(prior) if subject else prior

    @property
    def posterior(self) -> xr.Dataset | None:
        """The run on show: the latest to have ended, unless another was chosen."""
        return self._shared.fit and self._shared.fit.posterior

    @property
    def posteriors(self) -> dict[str, xr.Dataset]:
        """All the runs, by name."""
        return {fit.name: fit.posterior for fit in self._shared.fits}

    def close(self) -> None:
        """End the work that this panel has in hand. Draws are kept, and it can be used again."""

    def __repr__(self) -> str:
        subject = self._shared.subject
        return f"<{type(self).__name__}: {subject.name if subject else 'no data'}>"

    def __panel__(self) -> Any:
        if self._surface is None:
            unseen = style.column(Presence(self._arrive, self.close), LayoutBatcher(), gap="0")
            self._surface = style.surface(self._body, unseen)
        if not Page().served:
            _prepare_notebook()
        self._show(True)
        return self._surface

    def _begin(self, data: Any, emission: Any, prior: Prior | None) -> None:
        """Fill a new shared state from the first argument."""
        shared = self._shared
        if isinstance(data, str | os.PathLike):
            data = Readable.at(data)
            data = {data.name: rhk.load(data.opened())} if data.format == "posterior" else data
        elif is_posterior(data):
            data = {shared.free_name(): data}
        elif isinstance(data, pd.DataFrame) and rhk.detect(data, emission).format == "table":
            data = Readable("your table", data.copy())
        if isinstance(data, Mapping) and _holds_posteriors(data):
            if emission is not None:
                raise TypeError("A posterior has its own emission. Pass data_of(posterior).")
            for name, posterior in data.items():
                shared.open(Fit.of(str(name), posterior), prior)
        else:
            self._begin_with_data(data, emission)

    def _begin_with_data(self, data: Any, emission: Any) -> None:
        self._shared.subject = sources.subject_of(data, emission)

    def _build(self) -> Any:
        """Make the controls, and return their layout."""
        raise NotImplementedError

    def _new_worker(self, on_error: Callable[[str], object], **options: Any) -> Worker:
        """Return a worker whose jobs show a moving bar, and give advice that suits this panel."""
        options.setdefault("voice", PageVoice() if self._is_tab else Voice())
        return Worker(on_error, on_wait=self._note_wait, **options)

    def _note_wait(self, worker: Worker, is_awaited: bool) -> None:
        self._awaited = self._awaited | {worker} if is_awaited else self._awaited - {worker}
        self._activity.write(_WAITING * bool(self._awaited))

    def _arrive(self) -> None:
        """Begin the work that is only worth doing once a browser shows the panel."""

    def _refresh(self) -> None:
        """Bring the panel up to date with the shared state."""

    def _show(self, shown: bool) -> None:
        """Note whether the panel is in sight. Out of sight it draws nothing."""
        self._shown = shown
        if shown and self._stale:
            self._changed()

    def _changed(self, *events: Any) -> None:
        self._stale = not self._shown
        if not self._shown:
            return
        waits = bool(self._until_ready) and getattr(self._shared, self._redrawn_by[0]) is None
        is_for_a_run = self._redrawn_by[:1] == ("fit",) and not self._is_tab
        words = self._until_ready_alone if is_for_a_run else self._until_ready
        self._stand_in.write(markup.note(words) if waits else "")
        self._content.visible = not waits
        if not waits:
            self._refresh()


def _prepare_notebook() -> None:
    """Have a notebook take all scripts and styles from the installed packages."""
    pn.config.inline = True  # type: ignore[misc]
    settings.simple_ids.set_value(False)  # They would clash with outputs from before a restart.
    with DRAWING:  # The library loads the scripts with its first plot, whichever that is.
        rhk.plot.histogram([0.0, 1.0], rhk.Normal())


def _holds_posteriors(named: Mapping[Any, Any]) -> bool:
    return not isinstance(named, xr.Dataset) and any(map(is_posterior, named.values()))
