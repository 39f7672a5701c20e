"""Simulation studies: the paper's, a control for it, and three in which the model is wrong.

``python -m repulsive_hmm_kit.studies --help`` runs them from a shell.
"""

from .catalogue import load, simulate, summary
from .running import run

__all__ = ["load", "run", "simulate", "summary"]
