"""Reading a run's results."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

import panel as pn
import xarray as xr

import repulsive_hmm_kit as rhk

from ..display import markup, style
from ..display.background import Update, Worker
from ..display.panes import Plot, Text
from ..state.shared import Fit
from .behaviours import BehaviourSection
from .component import Component
from .inputs import UNSET, Input, RunChoice, quoted

_FEWEST_DRAWS = 100  # with the chosen N, below which its states are only a sketch
_TITLES = {
    "densities": (
        "What each state looks like",
        "Each curve is a state, weighted by its share of the time. Their dashed sum should follow "
        "the histogram.",
    ),
    "decoded": (
        "The states over time",
        "Each row has its most probable state. Drag across a plot to zoom in.",
    ),
    "residuals": (
        "Does the model fit?",
        "If it does, about 95% of the marks lie in the grey bands. Many outside them mean that it "
        "misses something, and extra states may be standing in for that.",
    ),
}


class ResultsPanel(Component):
    """Read the verdicts, p(N) and the behaviours, and for any N the states and their path.

    The arguments and attributes are those of `Explorer`. Give it a posterior, or a linked panel.
    """

    _redrawn_by = ("fit", "n_states")

    def _build(self) -> Any:
        shared = self._shared
        self._message, self._verdict, self._waiting = Text(), Text(), Text()
        self._table, self._fit_verdict = Text(), Text()
        self._behaviours = BehaviourSection(self)
        self._painter = Worker(self._fail)
        self._decode = lru_cache(1)(
            lambda fit, n: rhk.decode(rhk.relabel(fit.posterior, n, mode="all"))
        )
        self._run = RunChoice(shared, "Run", shared.show)
        self._size = Input(
            pn.widgets.Select, "Describe", partial(setattr, shared, "n_states"), width=230
        )
        self._animal = Input(
            pn.widgets.Select, "Id to plot over time", lambda _: self._refresh(), width=230
        )
        self._sizes, self._densities = Plot(height=250), Plot()
        self._plane, self._series, self._path = Plot(), Plot(stacked=True), Plot(stacked=True)
        self._residuals = Plot(narrowest=350)
        self._described: Any = None
        self._titles = {name: Text() for name in _TITLES}
        self._content = style.column(
            self._run.widget,
            self._verdict,
            self._fit_verdict,
            self._behaviours._body,
            Text(markup.heading("The states behind them", 2), padding="18px 0 0"),
            self._sizes,
            style.row(self._size.widget, self._animal.widget),
            self._table,
            *(self._titles["densities"], self._densities),
            *(self._titles["decoded"], self._plane, self._series, self._path),
            *(self._titles["residuals"], self._residuals),
            self._waiting,
            visible=False,
        )
        return style.column(self._message, self._content)

    def _show(self, shown: bool) -> None:
        self._behaviours._show(shown)
        super()._show(shown)

    def _refresh(self) -> None:
        fit, n_states = self._shared.fit, self._shared.n_states
        self._content.visible = fit is not None
        self._message.write("" if fit else markup.note("No results yet. Press Start."))
        if fit is None:
            return
        self._run.offer(fit)
        sizes = {f"{markup.counted(n, 'state')} ({markup.support(fit, n)})": n for n in fit.shares}
        self._size.set(options=sizes, value=n_states)
        data = rhk.data_of(fit.posterior)
        ids = list(dict.fromkeys(data["id"].values.ravel().astype(str))) if "id" in data else []
        animal = self._animal.widget.value if self._animal.widget.value in ids else None
        self._animal.set(
            options={"all": UNSET} | quoted(ids), value=animal or UNSET, visible=len(ids) > 1
        )

        # Nothing of the last run may stand under the name of this one.
        if fit is not self._described:
            self._described = None
            self._verdict.write()
            self._sizes.clear()
        for text in (self._table, self._fit_verdict, *self._titles.values()):
            text.write()
        for plot in (
            self._densities,
            self._plane,
            self._series,
            self._path,
            self._residuals,
        ):
            plot.clear()
        self._waiting.write(markup.note("Working out the results…"))
        self._painter.submit(partial(self._paint, fit, n_states, animal))

    def _paint(self, fit: Fit, n_states: int, animal: str | None) -> Iterator[Update]:
        if fit is not self._described:
            yield partial(self._verdict.write, markup.verdict(fit))
            yield self._sizes.draw(rhk.plot.p_states, fit.posterior)
            yield partial(setattr, self, "_described", fit)
        draws = rhk.relabel(fit.posterior, n_states, mode="all")
        yield partial(self._table.write, describe_states(draws))
        if not fit.settings["prior_only"]:
            yield partial(self._fit_verdict.write, markup.model_verdict(draws))
        yield self._densities.draw(rhk.plot.densities, draws)
        yield self._title("densities")

        decoded = self._decode(fit, n_states)
        yield self._series.draw(rhk.plot.series, decoded, id=animal)
        yield self._title("decoded")
        if {"x", "y"} <= set(decoded.variables) and (decoded["x"] + decoded["y"]).count():
            yield self._plane.draw(rhk.plot.track, decoded, id=animal)
        elif decoded.sizes.get("dimension", 1) > 1:
            yield self._plane.draw(rhk.plot.biplot, decoded, id=animal)
        yield self._path.draw(rhk.plot.states, decoded, id=animal)

        yield self._residuals.draw(rhk.plot.residuals, rhk.residuals(draws, seed=0))
        yield self._title("residuals")
        yield self._waiting.write

    def _title(self, section: str) -> Update:
        return partial(self._titles[section].write, markup.titled(*_TITLES[section]))

    def _fail(self, words: str) -> None:
        self._waiting.write_error(f"The rest cannot be shown. {words}")


def describe_states(draws: xr.Dataset) -> str:
    """Return the table of states under its heading, given the result of `relabel`."""
    count = markup.counted(draws.sizes["draw"], "draw")
    parts = [
        markup.heading(f"Given {markup.counted(draws.sizes['state'], 'state')}"),
        *_tables_by_mode(draws),
        markup.aside(f"Medians over 95% credible intervals, from {count}."),
    ]
    if draws.sizes["draw"] < _FEWEST_DRAWS:
        advice = "To study this number, fix it before you press Start."
        parts += [markup.note(f"With only {count}, these figures are rough. {advice}", "caution")]
    return "".join(parts)


def _tables_by_mode(draws: xr.Dataset) -> Iterator[str]:
    shares = draws["mode_number"].to_series().value_counts(normalize=True).sort_index()
    if len(shares) == 1:
        yield markup.state_table(draws)
        return
    yield markup.note(
        f"These draws fall into {len(shares)} modes, which are different ways to describe the "
        "data. Each has its own table. The plots average over them.",
        "caution",
    )
    for number, share in zip(shares.index.tolist(), shares, strict=True):
        yield markup.paragraph(f"Mode {number}, with {share:.0%} of the draws")
        yield markup.state_table(draws, mode=number)
