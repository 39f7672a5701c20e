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


class Explorer(Component):
    """Choose data and a model, run chains, and read, compare and take away the results.

    Show it as the last line of a notebook cell, or serve it with its ``servable`` method.

    Parameters
    ----------
    data : optional
        Whatever `sample` takes; a table or the path of a file to read; a posterior, its path or
        a mapping of names to posteriors; or another panel, whose data, prior and runs it then
        shares. By default the waiting times of Old Faithful.
    emission : Family, optional
        By default the family that suits the data's shape.
    prior : Strauss or Independent, optional
        Where the sliders start. By default at the automatic values.

    Attributes
    ----------
    data, emission, covariates, prior
        As the page has them now: the arguments of `sample` for the next run.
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
        self._data = DataPanel(data, emission, prior)
        super().__init__(self._data)

    def _build(self) -> Any:
        run = self._run = RunPanel(self)
        self._pages: dict[str, list[Component]] = {
            "Data": [self._data],
            "Model": [ModelPanel(self)],
            "Prior": [PriorPanel(self)],
            "Run": [run],
            "Results": [ResultsPanel(self)],
            "Compare": [ComparePanel(self)],
            "Sweep": [SweepPanel(self)],
            "Take away": [ExportPanel(self)],
        }
        # The buttons stay in sight above every tab.
        self._sheets = {
            name: style.column(
                *(run._details if each is run else each._body for each in panels), gap="28px"
            )
            for name, panels in self._pages.items()
        }
        self._tabs = style.tabs(list(self._pages))
        self._tabs.value = "Results" if self._shared.fit else "Data"
        self._tabs.param.watch(lambda _: self._show(True), "value")
        run._on_start = lambda: setattr(self._tabs, "value", "Run")
        run._on_end = self._turn_to_results
        return style.column(
            Text(markup.heading(TITLE, 1)), run._bar, self._tabs, *self._sheets.values()
        )

    def close(self) -> None:
        """Stop the chains and any other work. Draws are kept, and Continue goes on from them."""
        for panels in self._pages.values():
            for panel in panels:
                panel.close()

    def _show(self, shown: bool) -> None:
        for name, panels in self._pages.items():
            self._sheets[name].visible = name == self._tabs.value
            for panel in panels:
                panel._show(name == self._tabs.value)

    def _take_over(self, earlier: str, secret: str) -> None:
        """Bring back what the same browser tab had before it was reloaded."""
        if reloads.take_over(self._shared, earlier, secret):
            self._data._abandon_file()
            self._tabs.value = "Results"
            if self._shared.chains:  # Its draws have yet to be collected.
                self._run._launch(self._shared.chains)

    def _turn_to_results(self) -> None:
        if self._tabs.value == "Run":
            self._tabs.value = "Results"
