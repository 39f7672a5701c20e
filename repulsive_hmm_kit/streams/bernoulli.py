"""The Bernoulli distribution."""

import math
from typing import Any

import numpy as np

from ..support.arguments import Range
from .links import write_piece
from .parts import IDENTITY, SOFTPLUS
from .stream import Features, Law, Own, Quantity, Stream

_LARGEST_LOG_ODDS = 100.0  # stands for certainty


class Bernoulli(Stream):
    """Values that are 1 (or True) with some `probability`, and otherwise 0.

    Parameters
    ----------
    probability : (low, high), optional
        The range of its uniform prior; (0, 1) by default.
    covariates : formula or list, optional
        What the probability depends on in each state, through a logit link.
    """

    probability: Range | None = None

    title = "yes or no (Bernoulli)"
    support = "binary"
    quantities = {"probability": Quantity("probability", (0.0, 1.0))}
    pieces = (IDENTITY, SOFTPLUS)

    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """Return x and 1 - x."""
        return [x, 1 - x]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Take the logarithms of the two probabilities."""
        out[0], out[1] = math.log(parameters[0]), math.log1p(-parameters[0])

    def piece_features(self, own: Features) -> list[tuple[Any, Any]]:
        """The first piece is weighted by x."""
        return [(own[0], 0), (1, 0)]

    @staticmethod
    def write_pieces(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """With t = logit(probability) + η, the pieces are x t - log(1 + exp(t))."""
        odds = min(max(out[0] - out[1], -_LARGEST_LOG_ODDS), _LARGEST_LOG_ODDS)
        write_piece(out, 2, 1.0, odds, 0.0, 1.0)
        write_piece(out, 6, -1.0, odds, 0.0, 1.0)
        out[0] = out[1] = 0.0

    def law(self, own: Own) -> Law:
        """SciPy's takes the probability."""
        return "bernoulli", (own["probability"],)
