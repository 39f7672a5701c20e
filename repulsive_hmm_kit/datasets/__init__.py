"""Example data, ready for ``sample``."""

from .published import buffalo, earthquakes, geyser

__all__ = ["buffalo", "earthquakes", "geyser"]
