"""Panels for exploring hidden Markov models, in a notebook or as an app.

`Explorer` joins the others. Each also works alone, and follows any panel that it is given.
"""

from importlib.util import find_spec

if not find_spec("panel"):
    raise ImportError(
        "The explorer needs Panel, which is not installed. In the repulsive_hmm_kit folder, run: "
        'pip install ".[lab]"'
    )

from .compare_panel import ComparePanel
from .data_panel import DataPanel
from .explorer import Explorer
from .export_panel import ExportPanel
from .prior_panel import PriorPanel
from .results_panel import ResultsPanel
from .run_panel import RunPanel
from .sweep_panel import SweepPanel

__all__ = [
    "ComparePanel",
    "DataPanel",
    "Explorer",
    "ExportPanel",
    "PriorPanel",
    "ResultsPanel",
    "RunPanel",
    "SweepPanel",
]
