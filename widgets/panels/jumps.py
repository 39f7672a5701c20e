"""Stepping through the sampler's proposals to add or remove a state."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import panel as pn

import repulsive_hmm_kit as rhk

from ..display import markup, style
from ..display.background import Update
from ..display.panes import DRAWING, Plot, Text
from .component import Component
from .inputs import Input

_COUNT = 1000
_MOVES = {
    "split": "One state is replaced by two, one on each side of it.",
    "combine": "Two states are replaced by one, midway between them.",
    "birth": "A new state is drawn from the prior, without a look at the data.",
    "death": "A state that was picked at random is removed. It is a birth in reverse.",
}
_MEANINGS = {
    "likelihood": "The probability of the data under the proposed model, over that under the "
    "present one.",
    "repulsion": "The penalty for each close pair that is made, and its refund for each that is "
    "undone.",
    "number of states": "What the prior gives a set with one state more, or one fewer. Under "
    "Strauss it is the intensity, or its inverse.",
    "other priors": "The prior density of the proposed parameters, over that of the present ones.",
    "random numbers": "A split divides by the density of the numbers that it drew. A combine "
    "multiplies by that of the numbers which would undo it.",
    "Jacobian": "How much the move stretches volume in the space of parameters.",
    "choice of move": "The chance of picking the reverse move and its states, over that of picking "
    "this one.",
}
_CANCELLED = "A newborn state is drawn from its prior, so these two factors cancel."
_OF_BIRTHS = {"other priors": _CANCELLED, "random numbers": _CANCELLED}
_OF_BIRTHS["Jacobian"] = "The numbers of a birth become its state unchanged: nothing is stretched."


class JumpPanel(Component):
    """Step through the sampler's proposals: each move, the factors of its ratio, and the decision.

    Give it a posterior, or a panel that has one. It shows the first thousand of `rhk.jumps`.
    """

    _redrawn_by = ("fit",)
    _until_ready = _until_ready_alone = "This panel needs a finished run. Give it a posterior."

    def _build(self) -> Any:
        self._jumps: list[Any] = []
        self._place = 0
        self._move = Input(
            pn.widgets.RadioBoxGroup,
            "Move",
            lambda _: self._step(1, first=0),
            options=["any move", *_MOVES],
            inline=True,
            width=380,
            align="center",
        )
        buttons = style.row(
            style.button("Back", partial(self._step, -1), width=70),
            style.button("Next", partial(self._step, 1), width=70, primary=True),
            style.button(
                "Skip to an accepted one", partial(self._step, 1, accepted=True), width=190
            ),
            self._move.widget,
        )
        # In one pane, Bokeh would give both plots the wide margin of the second.
        self._proposal, self._plots, self._ratio = Text(), (Plot(), Plot()), Text()
        plots = style.grid(*self._plots, narrowest=380)
        return style.column(buttons, self._message, self._proposal, plots, self._ratio)

    def _refresh(self) -> None:
        self._jumps = []
        for pane in (self._message, self._proposal, *self._plots, self._ratio):
            pane.clear()

        def begin(jumps: list[Any]) -> None:
            self._jumps = jumps
            self._step(1, first=0)

        self._painter.compute(partial(rhk.jumps, self._shared.fit.posterior, _COUNT), begin)

    def _step(self, by: int, first: int | None = None, accepted: bool = False) -> None:
        """Show the nearest proposal in one direction that is of the kind asked for."""
        if not self._jumps:
            return
        move, first = self._move.widget.value, self._place + by if first is None else first
        for place in range(first, len(self._jumps) if by > 0 else -1, by):
            jump = self._jumps[place]
            if move in ("any move", jump.move) and (jump.accepted or not accepted):
                self._place = place
                self._message.clear()
                self._painter.submit(partial(self._paint, place, jump))
                return
        kind = "accepted " * accepted + (move if move in _MOVES else "proposal")
        words = f"There is no {'later' if by > 0 else 'earlier'} {kind} among these {_COUNT:,}."
        self._message.write(markup.note(words))

    def _paint(self, place: int, jump: Any) -> Iterator[Update]:
        with DRAWING:
            panels = list(rhk.plot.jump(jump))
        for plot, panel in zip(self._plots, panels, strict=True):
            yield plot.draw(lambda made: made, panel)
        title = f"Proposal {place + 1:,} of {_COUNT:,}: a {jump.move}"
        yield partial(self._proposal.write, markup.titled(title, _MOVES[jump.move]))
        yield partial(self._ratio.write, _decision(jump))


def _decision(jump: Any) -> str:
    meanings = _MEANINGS | (_OF_BIRTHS if jump.move in ("birth", "death") else {})
    rows = [(name, _spelt(log), meanings[name]) for name, log in jump.log_factors.items()]
    words = (
        f"{'Accepted' if jump.accepted else 'Refused'}. The factors multiply to "
        f"{_spelt(jump.log_ratio)}, which is {'more' if jump.accepted else 'less'} than the "
        f"uniform random number U = {_spelt(jump.log_uniform)}."
    )
    table = markup.word_table(("Factor", "Value", "Meaning"), rows)
    return markup.note(words, "sound" if jump.accepted else "plain") + table


def _spelt(log: float) -> str:
    """Spell a factor from its logarithm, since the factor itself may be too small for a float."""
    if abs(log) < 700 or not math.isfinite(log):
        return f"{math.exp(log):.3g}".replace("-", "\N{MINUS SIGN}")  # A hyphen would wrap.
    return f"exp({log:.0f})"
