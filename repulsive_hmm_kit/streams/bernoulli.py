"""The Bernoulli distribution."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.arguments import Range
from .stream import (
    Own,
    Quantity,
    Stream,
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Bernoulli(Stream):
    """Values that are 1 (or True) with some `probability`, and otherwise 0.

    Parameters
    ----------
    probability : (low, high), optional
        The range of its uniform prior; (0, 1) by default.
    """

    probability: Range | None = None

    title = "yes or no (Bernoulli)"
    support = "binary"
    quantities = {"probability": Quantity("probability")}

    def ranges(self, sample: np.ndarray) -> dict[str, Any]:
        """They are the same for all data."""
        return {"probability": (0.0, 1.0)}

    def features(self, x: np.ndarray, constants: np.ndarray) -> list[Any]:
        """Return x and 1 - x."""
        return [x, 1 - x]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Take the logarithms of the two probabilities."""
        out[0], out[1] = math.log(parameters[0]), math.log1p(-parameters[0])

    def law(self, own: Own) -> tuple[str, tuple[Any, ...]]:
        """SciPy's takes the probability."""
        return "bernoulli", (own["probability"],)
