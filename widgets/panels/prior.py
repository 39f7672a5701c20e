"""Tuning the prior."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.model.priors.prior import MOST_STATES
from repulsive_hmm_kit.model.threshold import SOURCES
from repulsive_hmm_kit.support.wording import spelt

from ..display import markup, style
from ..display.background import Update, explain
from ..display.panes import Plot, Text
from ..state.models import Setup
from ..state.subject import Prior, Subject, checked_prior
from .component import Component
from .inputs import Input, LabelledSlider, Switch

_LARGEST_SHARE = 0.1  # of the sample, where the penalty's slider ends
_LARGEST_MULTIPLE = 4  # of the automatic threshold, where its slider ends
_KINDS = {
    "Distinct: repulsion between distributions": rhk.Distinct,
    "Strauss: the paper's, with two sliders": rhk.Strauss,
    "Independent: no repulsion": rhk.Independent,
}
_ABOUT_DISTINCT = markup.titled(
    "Repulsion between distributions",
    "Each further state fits the data better, but is charged for its likeness to the others. The "
    "strength sets that charge, so a greater one gives fewer states. Left empty, it is chosen from "
    "the data, and usually lies between 0.006 and 0.8.",
    "There is no threshold to set, and each state that remains is a behaviour.",
)
_ABOUT_COST = markup.aside(
    "Beyond three states, the Nth lowers the log prior by N times this cost."
)


class PriorPanel(Component):
    """Move the penalty and the threshold and see what the prior expects, or choose another prior.

    The arguments and attributes are those of `Explorer`. The result is in `prior`.
    """

    _redrawn_by = ("subject", "prior")
    _until_ready = "Choose data first."

    def _build(self) -> Any:
        widgets, self._origin = pn.widgets, Text()
        self._painter = self._new_worker(self._message.write_error, patient=True)
        self._checker = self._new_worker(self._refuse)
        self._strauss = rhk.Strauss()
        self._left: dict[type, Any] = {}  # Each kind as it was left, to come back to.
        self._drawn_for: Subject | None = None
        self._first_prior: Any = None  # for those data
        self._penalty = LabelledSlider("Penalty", lambda rows: self._change(log_penalty=-rows))
        self._threshold = LabelledSlider(
            "Threshold", lambda to: self._change(threshold=float(f"{to:.10g}"))
        )
        self._exact_penalty = Input(widgets.FloatInput, "Penalty", self._type_penalty, step=1)
        self._exact_threshold = Input(widgets.FloatInput, "Threshold", self._type_threshold)
        self._cost = Input(widgets.FloatInput, "Cost of extra states", self._charge)
        self._cost_note = Text()
        self._most = Input(widgets.IntInput, "Most states", self._limit)
        self._log = Switch("Log scale: compare states by ratio", self._rescale)
        self._kind = Input(widgets.RadioBoxGroup, "Prior", self._switch, options=_KINDS)
        self._strength = Input(
            widgets.FloatInput,
            "Strength",
            lambda to: self._change(strength=to),
            value=None,
            step=0.01,
            placeholder="automatic",
        )
        self._about = Text()
        self._reset = style.button("Back to automatic values", self._make_automatic)
        self._distances, self._draws, self._sizes = (Plot(live=True, height=280) for _ in range(3))
        introduction = markup.aside(
            "Left alone, the model adds near-copies of a state. So each pair of states closer than "
            "the threshold pays the penalty, which is taken off the log of the prior probability. "
            "Raise either to get fewer, more distinct states."
        )
        self._sliders = style.column(
            Text(introduction),
            self._penalty.layout,
            self._threshold.layout,
            self._origin,
            style.grid(self._exact_penalty.widget, self._exact_threshold.widget, narrowest=100),
            *(self._log.widget, self._reset, self._cost.widget, self._cost_note),
        )
        controls = [self._kind.widget, self._sliders, self._strength.widget, self._most.widget]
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
        self._plots = style.column(plots)
        return style.with_sidebar(controls, [self._message, self._about, self._plots])

    def _refresh(self) -> None:
        subject, prior = self._shared.subject, self._shared.prior
        self._message.clear()
        if subject is not self._drawn_for:
            self._painter.cancel()
            old, self._drawn_for, self._first_prior = self._drawn_for, subject, prior
            left = self._left.items() if old and old.name == subject.name else ()
            self._left = {k: Setup(old, each).turned_to(subject).prior for k, each in left if old}
            self._strauss = self._left.get(rhk.Strauss, rhk.Strauss())
            for plot in (self._distances, self._draws, self._sizes):
                plot.clear()
        self._left[type(prior)] = prior
        if isinstance(prior, rhk.Strauss):
            self._strauss = prior
        self._set_controls(subject, prior)
        if isinstance(prior, rhk.Distinct):
            self._painter.cancel()
        else:
            self._painter.submit(partial(self._paint, subject, subject.settled(prior)))

    def _paint(self, subject: Subject, prior: Prior) -> Iterator[Update]:
        if prior.threshold and not prior.on:
            rule = subject.automatic_threshold(str(prior.scale))
            units = subject.threshold_units(prior)
            yield self._distances.draw(rhk.plot.distances, rule, prior.threshold, units=units)
        else:
            yield self._distances.clear
        yield self._draws.draw(rhk.plot.prior_draws, subject.data, subject.emission, prior)
        yield self._sizes.draw(rhk.plot.prior_p_states, subject.data, subject.emission, prior)

    def _set_controls(self, subject: Subject, prior: Prior) -> None:
        distinct = isinstance(prior, rhk.Distinct)
        self._kind.set(value=type(prior))
        self._most.set(value=prior.max_states)
        self._strength.set(value=getattr(prior, "strength", None), visible=distinct)
        ladder = "The ladder under “Data”" if self._is_tab else "rhk.plot.resolutions"
        ladder = markup.aside(f"{ladder} shows which number of behaviours wins at every strength.")
        self._about.write((_ABOUT_DISTINCT + ladder) * distinct)
        self._sliders.visible = self._plots.visible = not distinct
        if not distinct:
            self._set_sliders(subject, prior)

    def _set_sliders(self, subject: Subject, prior: Prior) -> None:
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
        automatic: Any = rule and subject.settled(_automatic(subject, strauss.scale))
        usual = (automatic.threshold or rule.value) if rule else self._first_prior.threshold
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
        self._cost.set(value=getattr(prior, "state_cost", 0.0), visible=off)
        self._cost_note.write(_ABOUT_COST * off)
        self._log.turn(strauss.scale == "log", disabled=off or bool(strauss.on))
        is_automatic = strauss.log_penalty == subject.automatic_penalty and (
            rule is None or strauss.threshold == automatic.threshold
        )
        self._reset.disabled = off or is_automatic
        self._origin.write(markup.aside(_origin(subject, automatic, rule)) if rule else "")

    @property
    def _scale(self) -> str:
        return str(self._shared.subject.settled(self._strauss).scale)

    @property
    def _is_factor(self) -> bool:
        return self._scale == "log" and not self._strauss.on

    def _limit(self, most: int | None) -> None:
        if most and 1 <= most <= MOST_STATES:
            self._change(max_states=most)
        else:
            self._refuse(f"“Most states” must be a whole number from 1 to {MOST_STATES}.")

    def _charge(self, cost: float | None) -> None:
        if (cost or 0) < 0:
            self._refuse("The cost of extra states must be 0 or more.")
        else:
            self._change(state_cost=cost or 0.0)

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
        prior = self._shared.prior
        if isinstance(prior, rhk.Distinct):  # A saved ladder belongs to the old settings.
            prior = rhk.Distinct(prior.strength, prior.max_states)
        elif settings.get("threshold") is not None:  # Alone, a threshold would mean "linear".
            settings["scale"] = self._scale
        elif "threshold" in settings and not prior.on:
            scale = settings.get("scale", self._scale)
            settings["scale"] = _automatic(self._shared.subject, scale).scale
        try:
            self._shared.prior = checked_prior(replace(prior, **settings))
        except (ValueError, TypeError) as error:
            self._refuse(explain(error))

    def _refuse(self, words: str) -> None:
        self._set_controls(self._shared.subject, self._shared.prior)
        self._message.write_error(words)

    def _make_automatic(self) -> None:
        self._change(log_penalty=None, **{} if self._strauss.on else {"threshold": None})

    def _switch(self, kind: Any) -> None:
        before = self._shared.prior
        most = before.max_states
        if most == type(before)().max_states:  # Only a limit that was chosen is carried over.
            most = kind().max_states
        self._shared.prior = replace(self._left.get(kind, kind()), max_states=most)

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


def _automatic(subject: Subject, scale: str) -> rhk.Strauss:
    """Return the default prior on a scale. On the library's own, that is ``Strauss()`` itself."""
    return rhk.Strauss(scale=None if scale == subject.automatic_repulsion["scale"] else scale)


def _origin(subject: Subject, automatic: rhk.Strauss, rule: Any) -> str:
    is_spanning = automatic.scale == subject.automatic_repulsion["scale"] == "log"
    if subject.has_several_streams:
        return (
            "The automatic threshold lets states differ in any of the streams. One that you set "
            "applies to the first stream alone."
        )
    return (
        f"The automatic values are a penalty of {spelt(-subject.automatic_penalty)} and a "
        f"threshold of {subject.spell_threshold(automatic, automatic.threshold)}, "
        + (f"{SOURCES['spanning']}." if is_spanning else f"from {SOURCES[rule.source]}.")
    )
