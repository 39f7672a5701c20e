"""Starting, watching, stopping and continuing chains."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import panel as pn

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.results.posterior import settings_of
from repulsive_hmm_kit.support.wording import counted

from ..display import markup, style
from ..display.background import Page, Update, Worker, explain
from ..display.panes import Plot, Text
from ..state.chains import Chains
from ..state.runs import Fit
from ..state.subject import Subject
from .component import Component
from .inputs import Input

_DRAWING_SHARE = 1 / 3  # The most of its time that a run's page spends on live plots.
_LEAST_PAUSE = 0.6  # seconds between live plots
_CLIMBING = "Trying models and numbers of states on these data, which can take a minute."
_SILENT = "There has been no news for a while. The kernel may be busy, or may have stopped."
_STAGES = {
    "searching": "Warm-up: searching for good fits",
    "searching again": "Warm-up: searching again",
    "fitting proposals": "Warm-up: preparing jumps between fits",
    "warming up": "Warm-up: tuning the chains",
}
_SETTINGS: dict[str, tuple[str, dict[str, Any]]] = {
    "chains": ("Chains", {}),
    "iterations": ("Iterations of each chain", {"placeholder": "automatic", "step": 1000}),
    "seed": ("Seed", {"placeholder": "random, and recorded"}),
    "n_states": ("Fix the number of states", {"placeholder": "not fixed"}),
}


class RunPanel(Component):
    """Start, stop and continue chains, and watch them.

    The arguments and attributes are those of `Explorer`. The result is in `posterior`.
    """

    _redrawn_by = ("fit", "chains")
    _default_prior = rhk.Distinct()

    def _build(self) -> Any:
        self._status, self._caption = Text(flex="1 1 320px"), Text()
        self._follower = Worker(self._fail, always_threaded=True)
        self._start = style.button("Start", self._begin_run, primary=True, width=76)
        self._stop = style.button("Stop", self.close, width=76)
        self._continue = style.button("Continue", self._continue_run, width=96)
        self._traces = Plot(live=True, stacked=True, height=200)
        self._sizes = Plot(live=True, stacked=True, height=240)
        self._ladder = Plot(narrowest=360, height=240)
        self._settings = {
            name: Input(pn.widgets.IntInput, label, partial(self._set, name), value=None, **options)
            for name, (label, options) in _SETTINGS.items()
        }
        watched = ["subject", "prior", "fixed", "fit", "chains", "paused"]
        self._shared.param.watch(self._show_idle, watched)
        self._shared.param.watch(self._show_settings, ["settings", "fixed"])
        self._show_settings()
        self._show_idle()

        buttons = self._start, self._stop, self._continue
        self._bar = style.column(
            style.row(*buttons, self._status, min_height="42px"), self._message
        )
        introduction = markup.aside(
            "Each chain wanders among the models that fit. The chains should overlap and show no "
            "trend. Stop keeps the draws so far."
        )
        self._details = style.with_sidebar(
            [Text(introduction), *(each.widget for each in self._settings.values())],
            [self._caption, self._sizes, self._ladder, self._traces],
        )
        return style.column(self._bar, self._details)

    def close(self) -> None:
        """Stop the chains. Their draws are kept, and Continue goes on from them."""
        if self._shared.chains:
            self._shared.chains.stop()

    def _refresh(self) -> None:
        fit, chains = self._shared.fit, self._shared.chains
        self._painter.cancel()
        self._sizes.clear()
        self._ladder.clear()
        self._traces.clear()
        if chains:
            self._caption.write(markup.heading(f"{chains.name}: the draws so far"))
        elif fit:
            self._caption.write(markup.heading(fit.label))
            self._painter.submit(partial(self._paint, lambda: fit.posterior))
        else:
            self._caption.write(markup.note("Press Start, and the chains will appear here."))

    def _set(self, name: str, value: int | None) -> None:
        if name == "n_states":
            self._shared.fixed = value
        else:
            self._shared.settings = self._shared.settings | {name: value}

    def _show_settings(self, *changes: Any) -> None:
        values = self._shared.settings | {"n_states": self._shared.fixed}
        for name, box in self._settings.items():
            box.set(value=values.get(name))

    def _begin_run(self, rung: int | None = None) -> None:
        self._shared.once_changed(partial(self._begin_now, rung))

    def _begin_now(self, rung: int | None) -> None:
        """Fit the model. A `rung` fixes the number of states, and keeps the ladder's family."""
        asked, prior, fixed = self._shared.model
        count = rung or fixed
        if count is not None and not 1 <= count <= prior.max_states:
            self._message.write_error(
                f"The number of states must be from 1 to {prior.max_states}, the prior's limit."
            )
            return
        settings = self._shared.settings | {"n_states": count}
        given = {name: value for name, value in settings.items() if value is not None}

        def begin() -> tuple[Subject, Any]:
            subject = asked.as_fitted(prior, None if rung else fixed)
            model = subject.data, subject.emission, prior
            own: Any = given | {"reasons": subject.reasons * asked.is_automatic(prior)}
            return subject, rhk.start(*model, covariates=list(subject.covariates), **own)

        self._launch(Chains(self._shared.free_name(), begin, prior.counts_behaviours, asked=prior))

    def _continue_run(self, fit: Fit | None = None) -> None:
        if fit := fit or self._shared.paused or self._shared.fit:
            total = 2 * fit.iterations if fit.finished else None
            resume = partial(rhk.resume, fit.posterior, total, background=True)
            own = {name: getattr(fit, name) for name in ("asked", "key", "has_file_labels")}
            self._launch(Chains(fit.name, lambda: (fit.subject, resume()), **own))

    def _launch(self, chains: Chains) -> None:
        if not self._shared.chains:  # Otherwise this is the second half of a double click.
            self._shared.chains = chains
            self._follow(chains)

    def _follow(self, chains: Chains) -> None:
        def follow() -> Iterator[Update]:
            for progress in chains.follow():
                yield partial(self._show_progress, chains, progress)
            yield partial(self._end, *chains.outcome())

        # The plots are first drawn empty, in warm-up, so that the first draws need only fill them.
        self._next_plot, self._plotted = 0.0, -1
        self._message.clear()
        words = f"{chains.name}. {_CLIMBING}" if chains.climbs else f"{chains.name}: starting"
        self._status.write(markup.working(words))
        self._follower.submit(follow)

    def _show_progress(self, chains: Chains, progress: Any) -> None:
        words = markup.working(f"{chains.name}. {_describe(progress)}", progress.fraction)
        # A notebook does not tell its outputs when the kernel has gone.
        self._status.write(words + markup.if_silent(_SILENT) * (not Page().served))
        due = time.monotonic() >= self._next_plot and not self._painter.busy
        if self._shown and due and progress.iteration > self._plotted:
            self._plotted = progress.iteration
            self._painter.submit(partial(self._paint, chains.run.draws))

    def _paint(self, draws: Callable[[], Any]) -> Iterator[Update]:
        began, posterior = time.thread_time(), draws()
        yield self._traces.draw(rhk.plot.traces, posterior)
        if not rhk.prior_of(posterior).counts_behaviours:
            yield self._sizes.draw(rhk.plot.p_states, posterior)
        elif not settings_of(posterior)["n_states"] and not self._ladder.object:
            yield self._ladder.draw(rhk.plot.resolutions, posterior)
        if posterior["n_states"].size:
            pause = (time.thread_time() - began) * (1 / _DRAWING_SHARE - 1)
            self._next_plot = time.monotonic() + max(pause, _LEAST_PAUSE)

    def _end(self, fit: Fit | None, error: Exception | None) -> None:
        if fit is None:
            self._message.write(markup.note("The run was stopped before its chains had begun."))
        elif error:
            self._message.write_error(f"{fit.name} failed. {explain(error)}")
        if fit and (fit.has_draws or not error):
            self._shared.keep(fit)
        self._shared.chains = None  # Last, so that a reload finds either the run or its fit.

    def _fail(self, words: str) -> None:
        self.close()
        self._shared.chains = None
        self._message.write_error(words)

    def _show_idle(self, *changes: Any) -> None:
        subject, fit = self._shared.subject, self._shared.paused or self._shared.fit
        running = self._shared.chains is not None
        self._start.disabled = running or subject is None
        self._stop.disabled = not running
        self._continue.disabled = running or not fit
        if running:
            return
        words = "Choose data first."
        if subject:
            words = f"Start fits {subject.name}: {subject.describe(self._shared.prior)}"
            fixed = self._shared.fixed
            words += f", fixed at {counted(fixed, 'state')}." if fixed else "."
        self._status.write(markup.paragraph(words) + (markup.aside(_ending(fit)) if fit else ""))


def _describe(progress: Any) -> str:
    if progress.stage != "sampling":
        words = _STAGES.get(progress.stage, progress.stage.capitalize())
        if progress.stage in ("starting", "searching") and progress.fraction < 0.01:
            return f"{words}. The first run after installing compiles for up to a minute."
        return f"{words} ({progress.fraction:.0%})."
    words = f"Sampling: {progress.iteration:,} of {progress.iterations:,} iterations"
    if (left := progress.seconds_left) is None:
        return f"{words}."
    size, unit = (3600, "h") if left >= 7200 else (60, "min") if left >= 120 else (1, "s")
    return f"{words}, about {max(1, round(left / size))} {unit} left."


def _ending(fit: Fit) -> str:
    if fit.finished:
        return f"{fit.name} finished {fit.iterations:,} iterations. Continue doubles its length."
    if not fit.iterations:
        return f"{fit.name} stopped in warm-up, before any draw. Continue begins it again."
    return (
        f"{fit.name} stopped after {fit.iterations:,} of {fit.settings['iterations']:,} "
        "iterations. Continue makes the rest."
    )
