"""All the panels on one page."""

import functools
from typing import Any

import repulsive_hmm_kit as rhk

from ..display import markup, style
from ..display.panes import Text
from ..state import reloads
from ..state.subject import Prior
from .compare import ComparePanel
from .component import Component
from .data import DataPanel
from .export import ExportPanel
from .labels import LabelPanel
from .ladder import LadderSection
from .model import ModelPanel
from .prior import PriorPanel
from .results import ResultsPanel
from .run import RunPanel
from .sweep import SweepPanel

TITLE = "Hidden state explorer"


@functools.cache
def _compile_early() -> None:
    """Make one draw in the background, so that a first visitor picks data while numba compiles.

    The model has every term that is recommended for a track.
    """
    steps = rhk.Streams({"step": rhk.streams.PowerNormal(memory=True, outliers=True)})
    data = {"step": [1.0, 5.0, 2.0, 9.0], "hour": [0.0, 1.0, 2.0, 3.0]}
    rhk.start(data, steps, rhk.Independent(), covariates=["hour"], warmup=0, iterations=1, chains=1)


class _FirstTab(DataPanel):
    _default_prior = rhk.Distinct()


class Explorer(Component):
    """Choose data and a model, run chains, and read, compare and take away the results.

    Show it as the last line of a notebook cell. ``repulsive-hmm-explorer`` serves it as an app.

    Parameters
    ----------
    data : optional
        Whatever `sample` takes; a table or the path of a file to read; a posterior, its path or
        a mapping of names to posteriors; or another panel, whose data, prior and runs it then
        shares. By default the waiting times of Old Faithful.
    emission : Family, optional
        To fit in place of the recommended one. Unless `prior` is given too, the prior is `Strauss`.
    prior : Distinct, Strauss or Independent, optional
        The prior to begin with. With the last two, the default family is the paper's for the
        data's shape. Given neither argument, Start fits what `fit` would.

    Attributes
    ----------
    data, emission, covariates, prior
        As the page has them now: the arguments of `sample` for the next run. Reading
        `emission` or `covariates` waits for the recommended model, if it has yet to be chosen.
    posterior : xarray.Dataset or None
        The run on show: the latest to have ended, unless another was chosen.
    posteriors : dict of str to xarray.Dataset
        All the runs, by name.

    Examples
    --------
    >>> explorer = Explorer(rhk.datasets.buffalo())
    >>> explorer  # Fit a model, and in a later cell:
    >>> rhk.summary(explorer.posterior)
    """

    def __init__(self, data: Any = None, emission: Any = None, prior: Prior | None = None) -> None:
        _compile_early()
        self._data = _FirstTab(data, emission, prior, _is_tab=True)
        super().__init__(self._data, _is_tab=True)

    def _build(self) -> Any:
        run = self._run = RunPanel(self, _is_tab=True)
        self._ladder = LadderSection(self, run._begin_run)
        self._data._above_account.append(self._ladder._body)
        compare = ComparePanel(self, _is_tab=True)
        compare._continue_run = run._continue_run
        self._pages: dict[str, Component] = {
            "Data": self._data,
            "Model": ModelPanel(self, _is_tab=True),
            "Prior": PriorPanel(self, _is_tab=True),
            "Run": run,
            "Results": ResultsPanel(self, _is_tab=True),
            "Labels": LabelPanel(self, run._launch),
            "Compare": compare,
            "Sweep": SweepPanel(self, _is_tab=True),
            "Take away": ExportPanel(self, _is_tab=True),
        }
        # The run's buttons stay in sight above every tab.
        self._sheets = {name: each._body for name, each in self._pages.items()}
        self._sheets["Run"] = style.column(run._activity, run._details)
        self._tabs = style.tabs(list(self._pages))
        self._tabs.value = self._shared.tab = "Results" if self._shared.fit else "Data"
        self._tabs.param.watch(lambda change: setattr(self._shared, "tab", change.new), "value")
        self._shared.param.watch(lambda _: self._show(True), "tab")
        self._shared.param.watch(self._turn_to_run, "chains")
        self._shared.param.watch(self._turn_to_results, "fits")
        self._head = style.column(Text(markup.heading(TITLE, 1)), gap="6px")
        return style.column(self._head, run._bar, self._tabs, *self._sheets.values())

    def close(self) -> None:
        """Stop the chains and any other work. Draws are kept, and Continue goes on from them."""
        for panel in self._pages.values():
            panel.close()

    def _arrive(self) -> None:
        self._ladder._arrive()

    def _show(self, shown: bool) -> None:
        tab = self._tabs.value = self._shared.tab
        self._ladder._show(tab == "Data")
        for name, panel in self._pages.items():
            panel._show(name == tab)  # First, or its controls would show stale values for a moment.
            self._sheets[name].visible = name == tab
        # Beside two runs that each have their own, this button would be a guess.
        self._run._continue.visible = tab != "Compare" or len(self._shared.fits) < 2

    def _take_over(self, earlier: str, secret: str) -> None:
        """Bring back what the same browser tab had before it was reloaded."""
        if work := reloads.take_over(self._shared, earlier, secret):
            self._data._recall(work["upload"])
            self._shared.tab = work["tab"]
            if self._shared.chains:  # Its draws have yet to be collected.
                self._run._follow(self._shared.chains)

    def _turn_to_run(self, change: Any) -> None:
        if change.new and self._shared.tab != "Compare":
            self._shared.tab = "Run"

    def _turn_to_results(self, change: Any) -> None:
        if self._shared.tab == "Run":
            self._shared.tab = "Results"
        self._show(True)
