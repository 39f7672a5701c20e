"""Reading a run's results."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

import panel as pn
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.reporting import states, verdicts
from repulsive_hmm_kit.support.wording import counted

from ..display import markup, style
from ..display.background import Update
from ..display.panes import Plot, Text
from ..display.section import Section
from ..state.runs import Fit
from .behaviours import BehaviourSection
from .component import Component
from .inputs import UNSET, Input, RunChoice, quoted


class ResultsPanel(Component):
    """Read the verdicts and the behaviours, and for any N the states and their path.

    The arguments and attributes are those of `Explorer`. Give it a posterior, or a linked panel.
    """

    _redrawn_by = ("fit", "n_states", "choices")
    _until_ready = "No results yet. Press Start."

    def _build(self) -> Any:
        shared = self._shared
        self._verdict, self._table, self._fit_verdict, self._over_time = (Text() for _ in range(4))
        self._behaviours = BehaviourSection(self, _is_tab=self._is_tab)
        self._painter = self._new_worker(self._fail)
        self._decode = lru_cache(1)(_decoded)
        self._drawn: tuple[Any, ...] = ()
        self._run = RunChoice(shared, "Run", shared.show)
        self._size = Input(
            pn.widgets.Select, "Describe", lambda n: shared.choose(n_states=n), width=230
        )
        self._animal = Input(
            pn.widgets.Select, "Id to plot over time", lambda _: self._refresh(), width=230
        )
        self._sizes, self._densities = Plot(height=250), Section()
        self._plane = Plot(narrowest=340)
        self._series, self._path = Plot(stacked=True), Plot(stacked=True)
        self._residuals = Section(narrowest=350)
        self._described: Any = None
        self._checked: tuple[Fit, int] | None = None
        self._given_n = [
            self._table,
            *self._densities.parts,
            *(self._over_time, self._plane, self._series, self._path),
        ]
        return style.column(
            self._run.widget,
            self._verdict,
            self._fit_verdict,
            self._behaviours._body,
            Text(markup.heading("The model's states", 2), padding="18px 0 0"),
            self._sizes,
            style.row(self._size.widget, self._animal.widget),
            *self._given_n,
            *self._residuals.parts,
            self._message,
        )

    def _show(self, shown: bool) -> None:
        self._behaviours._show(shown)
        super()._show(shown)

    def _refresh(self) -> None:
        fit, n_states = self._shared.fit, self._shared.n_states
        self._run.offer(fit)
        sizes = {f"{counted(n, 'state')} ({markup.support(fit, n)})": n for n in fit.shares}
        self._size.set(options=sizes, value=n_states)
        data = rhk.data_of(fit.posterior)
        ids = list(dict.fromkeys(data["id"].values.ravel().astype(str))) if "id" in data else []
        animal = self._animal.widget.value if self._animal.widget.value in ids else None
        self._animal.set(
            options={"all": UNSET} | quoted(ids), value=animal or UNSET, visible=len(ids) > 1
        )

        wanted = fit, n_states, animal, self._shared.cut
        if wanted == self._drawn:
            return
        self._drawn = wanted
        # Nothing of the last run may stand under the name of this one.
        if fit is not self._described:
            self._described = None
            self._verdict.clear()
            self._sizes.clear()
        is_checked = self._checked == (fit, n_states)  # New names change none of the checks.
        if not is_checked:
            self._checked = None
            self._fit_verdict.clear()
            self._residuals.clear()
        for pane in self._given_n:
            pane.clear()
        self._message.write(markup.working("Working out the results…"))
        self._painter.submit(partial(self._paint, *wanted, is_checked))

    def _paint(
        self, fit: Fit, n_states: int, animal: str | None, cut: Any, is_checked: bool
    ) -> Iterator[Update]:
        if fit is not self._described:
            yield partial(self._verdict.write, markup.verdict(fit))
            if not fit.prior.counts_behaviours:
                yield self._sizes.draw(rhk.plot.p_states, fit.posterior)
            yield partial(setattr, self, "_described", fit)
        every_mode = rhk.relabel(fit.posterior, n_states, mode="all")
        draws, named = rhk.relabel(every_mode, mode=1), fit.named_states(n_states, *cut)
        yield partial(self._table.write, describe_states(every_mode, named))
        if not (fit.settings["prior_only"] or is_checked):
            yield partial(self._fit_verdict.write, markup.described(verdicts.model(draws)))
        densities = states.densities(draws if named is None else named)
        yield from self._densities.paint("What each state looks like", [densities])

        # Named behaviours stand in for the states, unless another number of states was asked for.
        has_names = bool(cut[1] or fit.labels) and (
            named is not None or n_states == fit.most_probable
        )
        decoded = self._decode(fit, n_states, cut if has_names else None)
        noun = "behaviour" if has_names else "state"
        yield self._series.draw(rhk.plot.series, decoded, id=animal)
        about = f"Each row has its most probable {noun}. Drag across a plot to zoom in."
        yield partial(self._over_time.write, markup.titled(f"The {noun}s over time", about))
        if {"x", "y"} <= set(decoded.variables) and (decoded["x"] + decoded["y"]).count():
            yield self._plane.draw(rhk.plot.track, decoded, id=animal)
        elif decoded.sizes.get("dimension", 1) > 1:
            yield self._plane.draw(rhk.plot.biplot, decoded, id=animal)
        yield self._path.draw(rhk.plot.states, decoded, id=animal)

        if not is_checked:
            yield from self._residuals.paint("Does the model fit?", [states.residual_plots(draws)])
            yield partial(setattr, self, "_checked", (fit, n_states))
        yield self._message.clear

    def _fail(self, words: str) -> None:
        self._message.write_error(f"The rest cannot be shown. {words}")


def _decoded(fit: Fit, n_states: int, cut: Any) -> xr.Dataset:
    return rhk.decode(fit.grouped(*cut) if cut else rhk.relabel(fit.posterior, n_states))


def describe_states(draws: xr.Dataset, named: xr.Dataset | None = None) -> str:
    """Return the table of states under its heading, given the result of `relabel`.

    If they are `named` and fall in one mode, it is the table of the behaviours.
    """
    heading = markup.heading(f"Given {counted(draws.sizes['state'], 'state')}")
    if named is not None and (draws["mode_number"] == 1).all():
        return heading + markup.aside("Each state is one of the behaviours in the table above.")
    return heading + markup.described(states.tables_by_mode(draws))
