"""HoloViews' two back ends, and Bokeh's JavaScript in a notebook that has no internet."""

import sys
from typing import Any

import holoviews as hv

_chosen = hv.Store.current_backend if hv.Store.renderers else "bokeh"
import holoviews.plotting.bokeh  # noqa: E402
import holoviews.plotting.mpl  # noqa: E402, F401

hv.Store.set_current_backend(_chosen)

# The cell whose output holds the JavaScript, and the run of that cell which wrote it.
_carrier: dict[str, Any] = {}


def prepare_notebook() -> None:
    """In a notebook, load Bokeh from the installed package, unless the user called `hv.extension`.

    Running a cell again clears its output, so the cell that carries Bokeh is given it again.
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is None or not hasattr(shell, "kernel"):
        return
    from holoviews.ipython import notebook_extension

    cell, run = shell.get_parent().get("metadata", {}).get("cellId"), shell.execution_count
    cleared = cell is not None and cell == _carrier.get("cell") and run != _carrier["run"]
    if cleared or not notebook_extension._loaded:
        chosen = hv.Store.current_backend
        notebook_extension("bokeh", inline=True, logo=False)
        hv.Store.set_current_backend(chosen)
        _carrier.update(cell=cell, run=run)
