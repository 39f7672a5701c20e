"""Example data, ready for ``sample``: published, with its credit, or simulated."""

from .published import buffalo, earthquakes, elk, elk_file, finch, gannet, geyser, muskox, terns
from .simulated import simulated_gannet, simulated_muskox

__all__ = [
    "buffalo",
    "earthquakes",
    "elk",
    "elk_file",
    "finch",
    "gannet",
    "geyser",
    "muskox",
    "simulated_gannet",
    "simulated_muskox",
    "terns",
]
