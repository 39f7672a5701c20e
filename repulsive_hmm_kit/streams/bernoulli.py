"""The Bernoulli distribution."""

import math

import numpy as np

from ..support.arguments import Range
from .stream import Features, Law, Own, Quantity, Stream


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
    quantities = {"probability": Quantity("probability", (0.0, 1.0))}

    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """Return x and 1 - x."""
        return [x, 1 - x]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Take the logarithms of the two probabilities."""
        out[0], out[1] = math.log(parameters[0]), math.log1p(-parameters[0])

    def law(self, own: Own) -> Law:
        """SciPy's takes the probability."""
        return "bernoulli", (own["probability"],)
