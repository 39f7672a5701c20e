"""Two runs compared."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.reporting import states
from repulsive_hmm_kit.support.spelling import Voice
from repulsive_hmm_kit.support.wording import counted

from ..display import markup, style
from ..display.background import BackgroundCall, Update
from ..display.panes import Plot, Text
from ..display.spelling import PageVoice
from ..state.runs import Choices, Fit
from .component import Component
from .inputs import RunChoice
from .results import describe_states

# Kass and Raftery's (1995) grades, by the least log Bayes factor that earns each.
_GRADES = {5: "very strongly", 3: "strongly", 1: "somewhat"}


class ComparePanel(Component):
    """List the runs with their settings, and compare two, with their Bayes factor.

    The arguments and attributes are those of `Explorer`. Give it a mapping of names to
    posteriors, or a linked panel.
    """

    _redrawn_by = ("fits", "choices")
    _continue_run: Callable[[Fit], object] | None = None  # The explorer gives it.

    def _build(self) -> Any:
        self._list, self._factor = Text(), Text()
        self._lister = self._new_worker(self._message.write_error)
        self._weigher = self._new_worker(self._refuse_factor, always_threaded=True)
        self._factors: dict[tuple[Fit, Fit], str] = {}
        self._choices = [
            RunChoice(self._shared, label, self._choose) for label in ("First run", "Second run")
        ]
        self._sizes = Plot(height=240)
        rule = {"border_top": "1px solid #d0d7de", "padding_top": "14px"}
        plot = partial(Plot, narrowest=360, height=260)
        self._sides = [(Text(**rule), Text(), plot(), plot()) for _ in self._choices]
        self._buttons = [
            style.button("Continue this run", partial(self._go_on, each), visible=self._is_tab)
            for each in self._choices
        ]
        self._shared.param.watch(self._enable, "chains")
        self._is_chosen = False  # Until the visitor chooses, the latest two are compared.
        sides = zip(self._sides, self._buttons, strict=True)
        self._pair = style.column(
            style.grid(*(choice.widget for choice in self._choices), narrowest=300),
            self._factor,
            self._sizes,
            # One below the other, since a track's table needs the width.
            *(part for (head, *rest), button in sides for part in (head, button, *rest)),
            visible=False,
        )
        return style.column(self._list, self._message, self._pair)

    def close(self) -> None:
        """End the work on a Bayes factor."""
        self._weigher.cancel()

    def _refresh(self) -> None:
        fits = self._shared.fits
        self._pair.visible = len(fits) > 1
        choices = {fit: self._shared.choices_of(fit) for fit in fits}
        self._lister.compute(lambda: _run_table(choices) if fits else "", self._list.write)
        if len(fits) < 2:
            advice = "Your runs are listed here. It takes two, with different models, to compare."
            self._message.write(markup.note(advice))
            return
        for choice, latest in zip(self._choices, fits[-2:], strict=True):
            choice.offer(choice.fit if self._is_chosen else latest)
        self._compare()

    def _choose(self, fit: Fit) -> None:
        self._is_chosen = True
        self._compare()

    def _go_on(self, choice: RunChoice) -> None:
        assert self._continue_run
        self._continue_run(choice.fit)

    def _enable(self, *changes: Any) -> None:
        for button in self._buttons:
            button.disabled = self._shared.chains is not None

    def _compare(self) -> None:
        first, second = pair = (self._choices[0].fit, self._choices[1].fit)
        self.close()
        for pane in (self._message, self._sizes, *self._sides[0], *self._sides[1]):
            pane.clear()
        for button, fit in zip(self._buttons, pair, strict=True):
            button.label = f"Continue {fit.name}"
        cuts = [self._shared.choices_of(fit).cut for fit in pair]
        self._painter.submit(partial(self._paint, pair, cuts))
        if first is second:
            self._factor.write(markup.note("Choose two different runs."))
        elif first.has_ladder or second.has_ladder:
            self._refuse_factor(
                "The prior Distinct takes its weights from these same data, so the factor would "
                "not measure how well they were predicted."
            )
        elif pair in self._factors:
            self._factor.write(self._factors[pair])
        else:
            self._factor.write(
                markup.working("Working out the Bayes factor, in about a run's time…")
            )
            families = first.subject.emission, second.subject.emission
            errand = self._weigher.errand(
                rhk.log_bayes_factor, first.posterior, second.posterior, needs=families
            )
            self._weigher.compute(partial(self._weigh, pair, errand), self._factor.write)

    def _paint(self, pair: tuple[Fit, Fit], cuts: list[Any]) -> Iterator[Update]:
        if sized := {fit.name: fit.posterior for fit in pair if not fit.prior.counts_behaviours}:
            yield self._sizes.draw(rhk.plot.p_states, sized)
        for fit, cut, (head, text, plot, ladder) in zip(pair, cuts, self._sides, strict=True):
            words = markup.heading(fit.name, 2) + markup.aside(f"{fit.subject.name}, {fit.model}")
            with (PageVoice.beside(f"Continue {fit.name}") if self._is_tab else Voice()).in_use():
                words += markup.verdict(fit)
            yield partial(head.write, words)
            every_mode, words = rhk.relabel(fit.posterior, mode="all"), ""
            described, named = rhk.relabel(every_mode, mode=1), None
            if not fit.settings["prior_only"]:
                grouped, named = fit.grouped(*cut), fit.named_states(fit.most_probable, *cut)
                words = markup.heading("Behaviours") + markup.behaviours(fit, cut[0])
                words += markup.described([states.table_of(grouped)])
                described = grouped if cut[1] and not fit.labels else described
                if fit.has_ladder:
                    yield ladder.draw(rhk.plot.resolutions, fit.posterior)
            is_same = fit.prior.counts_behaviours and cut[0] in (None, fit.most_probable)
            if fit.labels or not (words and is_same):
                words += describe_states(every_mode, named)
            yield partial(text.write, words)
            yield plot.draw(rhk.plot.densities, described)

    def _weigh(self, pair: tuple[Fit, Fit], errand: BackgroundCall) -> str:
        for fit in pair:
            if not fit.diagnosis.ok:
                raise ValueError(f"The draws of {fit.name} cannot be trusted yet.")
        words = markup.note(describe_factor(errand.result(), *(fit.name for fit in pair)))
        words += markup.aside(
            "A Bayes factor rewards a close fit, and real data reward extra states. Do not use it "
            "to choose the penalty or the threshold."
        )
        self._factors[pair] = words
        return words

    def _refuse_factor(self, words: str) -> None:
        self._factor.write(markup.note(f"There is no Bayes factor. {words}", "caution"))


def describe_factor(factor: Any, first: str, second: str) -> str:
    """Put the result of `log_bayes_factor` into words."""
    size, error = abs(factor.estimate), factor.standard_error
    figures = (
        f"The log Bayes factor of {first} over {second} is {factor.estimate:z.2f} "
        f"(standard error {max(error, 0.01):.2f})."
    )
    grade = next((words for least, words in _GRADES.items() if size >= least), None)
    if grade is None or size <= 2 * error:
        return f"The data hardly tell the two apart. {figures}"
    times = f"about {float(f'{math.exp(size):.2g}'):,g}" if size < 11 else "over 50,000"
    return (
        f"The data {grade} favour {first if factor.estimate > 0 else second}, under which they are "
        f"{times} times as probable. {figures}"
    )


def _trust(diagnosis: Any) -> str:
    if not diagnosis.ok:
        return "not to be trusted yet"
    return "sound, but see the cautions" if diagnosis.cautions else "sound"


def _behaviours(fit: Fit, choices: Choices) -> str:
    if fit.settings["prior_only"]:
        return "none"
    own = fit.grouped(*choices.cut)["state"].values.tolist()
    names = f": {', '.join(own)}" if isinstance(own[0], str) else ""
    return f"{len(own)}{' (your choice)' * (len(own) != fit.behaviours.sizes['state'])}{names}"


def _run_table(fits: dict[Fit, Choices]) -> str:
    rows = [
        (
            fit.name,
            f"{fit.subject.name}, {counted(fit.subject.n_observed, 'time point')}",
            fit.model,
            f"{fit.iterations:,}",
            _behaviours(fit, choices),
            f"{fit.most_probable} ({markup.support(fit, fit.most_probable)})",
            _trust(fit.diagnosis),
        )
        for fit, choices in fits.items()
    ]
    head = ("Run", "Data", "Model", "Iterations", "Behaviours", "States", "Draws")
    return markup.word_table(head, rows)
