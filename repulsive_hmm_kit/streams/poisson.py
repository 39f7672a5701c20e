"""The Poisson distribution."""

from typing import Any

import numpy as np

from ..emissions import poisson, scales
from ..support.arguments import Range
from .links import write_piece
from .parts import EXP, IDENTITY
from .stream import Features, Law, Own, Quantity, Stream, Term


class Poisson(Stream):
    """A Poisson distribution of counts, whose mean is its `rate`.

    Parameters
    ----------
    rate : (low, high), optional
        The range of its uniform prior. By default a little more than the data's.
    zero_mass : bool or (a, b)
        Whether to add a chance of 0 to the distribution's own, or the shapes of its Beta prior.
    covariates : formula or list, optional
        What the rate depends on in each state, through a log link.
    """

    rate: Range | None = None
    zero_mass: Term = False

    support = "counts"
    quantities = {"rate": Quantity("nonnegative", scales.range_of_counts, in_data_units=True)}
    pieces = (IDENTITY, EXP)
    natural = staticmethod(poisson.Poisson.natural)

    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """Return 1, x and log x!."""
        from scipy.special import gammaln

        return [1, x, gammaln(x + 1)]

    def piece_features(self, own: Features) -> list[tuple[Any, Any]]:
        """The first piece is weighted by x."""
        return [(own[1], 0), (1, 0)]

    @staticmethod
    def write_pieces(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """A shift η turns -rate into x η - rate exp(η)."""
        write_piece(out, 3, 1.0, 0.0, 0.0, 1.0)
        write_piece(out, 7, out[0], 0.0, 0.0, 1.0)
        out[0] = 0.0

    def law(self, own: Own) -> Law:
        """SciPy's takes the rate."""
        return "poisson", (own["rate"],)
