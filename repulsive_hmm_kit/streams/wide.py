"""The wide density that outliers come from: uniform over a range, with edges that fade.

It is a uniform variable plus a little logistic noise, on the log scale for a positive stream.
"""

from typing import NamedTuple

import numpy as np

from ..emissions.family import Chance

_EDGE = 0.05  # the scale of the noise, as a share of the range


class Wide(NamedTuple):
    """The density over the range from `low` to `high`."""

    low: float
    high: float
    logarithmic: bool

    def _ends(self) -> tuple[float, float]:
        """Return the start and the width on its own scale."""
        low, high = np.log(self[:2]) if self.logarithmic else self[:2]
        return low, high - low

    def _place(self, x: np.ndarray) -> np.ndarray:
        low, width = self._ends()
        return ((np.log(x) if self.logarithmic else x) - low) / width

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Return the log density."""
        place = self._place(x)
        edges = np.logaddexp(0, -place / _EDGE) + np.logaddexp(0, (place - 1) / _EDGE)
        stretch = self._ends()[1] * (x if self.logarithmic else 1)
        return np.log(-np.expm1(-1 / _EDGE) / stretch) - edges

    def chances(self, which: Chance, x: np.ndarray) -> np.ndarray:
        """Return the density, or the chance of a value below `x` or above it."""
        if which == "density":
            return np.exp(self.log_density(x))
        place = self._place(x) if which == "cdf" else 1 - self._place(x)
        return _EDGE * (np.logaddexp(0, place / _EDGE) - np.logaddexp(0, (place - 1) / _EDGE))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` values."""
        low, width = self._ends()
        values = low + width * (rng.random(count) + rng.logistic(0, _EDGE, count))
        return np.exp(values) if self.logarithmic else values
