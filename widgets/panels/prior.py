"""Tuning the prior."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.model.threshold import SOURCES
from repulsive_hmm_kit.support.wording import spelt

from ..display import markup, style
from ..display.background import Update, Worker, explain
from ..display.panes import Plot, Text
from ..state.subject import Prior, Subject, checked_prior
from .component import Component
from .inputs import Input, LabelledSlider, Switch

_LARGEST_SHARE = 0.1  # of the sample, where the penalty's slider ends
_LARGEST_MULTIPLE = 4  # of the automatic threshold, where its slider ends


class PriorPanel(Component):
    """Move the penalty and the threshold, and see what the prior then expects.

    The arguments and attributes are those of `Explorer`. The result is in `prior`.
    """

    _redrawn_by = ("subject", "prior")
    _until_ready = "Choose data first."

    def _build(self) -> Any:
        widgets, self._origin = pn.widgets, Text()
        self._painter = Worker(self._message.write_error, patient=True)
        self._checker = Worker(self._refuse)
        self._strauss = rhk.Strauss()  # What switching repulsion back on returns to.
        self._state_cost = 0.0  # And switching it off.
        self._drawn_for: Subject | None = None
        self._first_prior: Any = None  # for those data
        self._penalty = LabelledSlider("Penalty", lambda rows: self._change(log_penalty=-rows))
        self._threshold = LabelledSlider(
            "Threshold", lambda to: self._change(threshold=float(f"{to:.10g}"))
        )
        self._exact_penalty = Input(widgets.FloatInput, "Penalty", self._type_penalty, step=1)
        self._exact_threshold = Input(widgets.FloatInput, "Threshold", self._type_threshold)
        self._cost = Input(
            widgets.FloatInput, "Cost of extra states", lambda to: self._change(state_cost=to)
        )
        self._cost_note = Text(
            markup.aside("Beyond three states, the Nth lowers the log prior by N times this cost.")
        )
        self._most = Input(widgets.IntInput, "Most states", lambda to: self._change(max_states=to))
        self._log = Switch("Log scale: compare states by ratio", self._rescale)
        self._independent = Switch("Independent prior: no repulsion", self._switch)
        self._reset = style.button("Back to automatic values", self._make_automatic)
        self._distances, self._draws, self._sizes = (Plot(live=True, height=280) for _ in range(3))
        introduction = markup.aside(
            "Left alone, the model adds near-copies of a state. So each pair of states closer than "
            "the threshold pays the penalty, which is taken off the log of the prior probability. "
            "Raise either to get fewer, more distinct states."
        )
        controls = [
            Text(introduction),
            self._penalty.layout,
            self._threshold.layout,
            self._origin,
            style.grid(self._exact_penalty.widget, self._exact_threshold.widget, narrowest=100),
            *(each.widget for each in (self._log, self._independent, self._cost)),
            self._cost_note,
            self._most.widget,
            self._reset,
        ]
        explanations = markup.titled(
            "Reading the plots",
            "Distances: observations from one state make the first peak, so a good threshold lies "
            "in the valley after it. The shaded distances are penalised.",
            "Draws: each row is a set of states that the prior might propose before it has seen "
            "the data. Red states are closer than the threshold.",
            "Number of states: what these settings expect, again without the data.",
        )
        reading = Text(explanations, padding="26px 0 0 16px")
        plots = style.grid(self._distances, self._draws, self._sizes, reading, narrowest=420)
        return style.with_sidebar(controls, [self._message, plots])

    def _refresh(self) -> None:
        subject, prior = self._shared.subject, self._shared.prior
        self._message.clear()
        if subject is not self._drawn_for:
            self._painter.cancel()
            self._drawn_for, self._first_prior, self._strauss = subject, prior, rhk.Strauss()
            self._state_cost = 0.0
            for plot in (self._distances, self._draws, self._sizes):
                plot.clear()
        if isinstance(prior, rhk.Strauss):
            self._strauss = prior
        elif isinstance(prior, rhk.Independent):
            self._state_cost = prior.state_cost
        self._set_controls(subject, prior)
        self._painter.submit(partial(self._paint, subject, subject.settled(prior)))

    def _paint(self, subject: Subject, prior: Prior) -> Iterator[Update]:
        if prior.threshold and not prior.on:
            rule, units = subject.automatic_threshold(prior.scale), subject.threshold_units(prior)
            yield self._distances.draw(rhk.plot.distances, rule, prior.threshold, units=units)
        else:
            yield self._distances.clear
        yield self._draws.draw(rhk.plot.prior_draws, subject.data, subject.emission, prior)
        yield self._sizes.draw(rhk.plot.prior_p_states, subject.data, subject.emission, prior)

    def _set_controls(self, subject: Subject, prior: Prior) -> None:
        strauss: Any = subject.settled(self._strauss)
        off = not isinstance(prior, rhk.Strauss)
        rows = abs(strauss.log_penalty)
        share = f"{100 * rows / subject.n_observed:.3g}%"
        self._penalty.show(
            f"{spelt(rows)}, or {share} of the rows",
            end=max(20, math.ceil(_LARGEST_SHARE * subject.n_observed), math.ceil(rows)),
            value=round(rows),
            disabled=off,
        )
        rule = None if strauss.on else subject.automatic_threshold(strauss.scale)
        usual = rule.value if rule else self._first_prior.threshold
        step = 10.0 ** math.floor(math.log10(usual / 10))
        threshold = strauss.threshold or usual
        self._threshold.show(
            subject.spell_threshold(strauss, strauss.threshold),
            start=min(step, threshold),
            end=max(_LARGEST_MULTIPLE * usual, threshold),
            step=step,
            value=threshold,
            disabled=off,
        )
        self._exact_penalty.set(value=rows, disabled=off)
        typed = math.exp(min(threshold, 700)) if self._is_factor else threshold
        self._exact_threshold.set(value=float(f"{typed:.6g}"), step=step, disabled=off)
        self._cost.set(value=self._state_cost, visible=off)
        self._cost_note.visible = off
        self._log.turn(strauss.scale == "log", disabled=off or bool(strauss.on))
        self._independent.turn(off)
        self._most.set(value=prior.max_states)
        automatic = strauss.log_penalty == subject.automatic_penalty and (
            rule is None
            or strauss.threshold == (None if subject.has_several_streams else rule.value)
        )
        self._reset.disabled = off or automatic
        self._origin.write(markup.aside(_origin(subject, strauss, rule)) if rule else "")

    @property
    def _is_factor(self) -> bool:
        return self._strauss.scale == "log" and not self._strauss.on

    def _type_penalty(self, penalty: float | None) -> None:
        if penalty is not None and penalty < 0:
            self._refuse(f"The penalty must be 0 or more. Did you mean {-penalty:g}?")
        else:
            self._change(log_penalty=None if penalty is None else 0.0 - penalty)

    def _type_threshold(self, value: float | None) -> None:
        if value is None or not self._is_factor:
            self._change(threshold=value)
        elif value > 1:
            self._change(threshold=math.log(value))
        else:
            self._refuse("On the log scale the threshold is a factor, which must be more than 1.")

    def _change(self, **settings: Any) -> None:
        try:
            self._shared.prior = checked_prior(replace(self._shared.prior, **settings))
        except (ValueError, TypeError) as error:
            self._refuse(explain(error))

    def _refuse(self, words: str) -> None:
        self._set_controls(self._shared.subject, self._shared.prior)
        self._message.write_error(words)

    def _make_automatic(self) -> None:
        self._change(log_penalty=None, **{} if self._strauss.on else {"threshold": None})

    def _switch(self, independent: bool) -> None:
        most = self._shared.prior.max_states
        strauss = replace(self._strauss, max_states=most)
        self._shared.prior = rhk.Independent(most, self._state_cost) if independent else strauss

    def _rescale(self, logarithmic: bool) -> None:
        subject, scale = self._shared.subject, "log" if logarithmic else "linear"

        def adopt() -> None:
            if self._shared.subject is subject and isinstance(self._shared.prior, rhk.Strauss):
                self._change(scale=scale, threshold=None)

        def check() -> Iterator[Update]:
            # Data that have no logarithm are refused here, before the prior is changed.
            threshold = subject.automatic_threshold(scale).value
            trial = rhk.Strauss(threshold=threshold, scale=scale, max_states=2)
            rhk.prior_p_states(subject.data, subject.emission, trial)
            yield adopt

        self._checker.submit(check)


def _origin(subject: Subject, prior: rhk.Strauss, rule: Any) -> str:
    if subject.has_several_streams:
        return (
            "The automatic threshold lets states differ in any of the streams. One that you set "
            "applies to the first stream alone."
        )
    return (
        f"The automatic values are a penalty of {spelt(-subject.automatic_penalty)} and a "
        f"threshold of {subject.spell_threshold(prior, rule.value)}, from {SOURCES[rule.source]}."
    )
