"""Panels for exploring hidden Markov models, in a notebook or as an app.

`Explorer` joins all but `JumpPanel`. Each also works alone, and follows any panel that it is given.
"""

from importlib.util import find_spec

if not find_spec("panel"):
    raise ImportError(
        "The explorer needs Panel, which is not installed. In the repulsive_hmm_kit folder, run: "
        'pip install ".[lab]"'
    )

from .panels.compare import ComparePanel
from .panels.data import DataPanel
from .panels.explorer import Explorer
from .panels.export import ExportPanel
from .panels.jumps import JumpPanel
from .panels.prior import PriorPanel
from .panels.results import ResultsPanel
from .panels.run import RunPanel
from .panels.sweep import SweepPanel

__all__ = [
    "ComparePanel",
    "DataPanel",
    "Explorer",
    "ExportPanel",
    "JumpPanel",
    "PriorPanel",
    "ResultsPanel",
    "RunPanel",
    "SweepPanel",
]
