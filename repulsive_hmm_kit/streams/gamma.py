"""The gamma distribution."""

from typing import Any

import numpy as np

from ..emissions.step_angle import write_gamma
from .links import write_piece
from .parts import EXP, IDENTITY
from .stream import Features, Law, Own, PositiveStream


class Gamma(PositiveStream):
    """A gamma distribution with a `mean` and an `sd`: the usual choice for step lengths.

    Parameters
    ----------
    mean, sd : (low, high), optional
        The ranges of the uniform prior on the mean and of the log-uniform prior on the standard
        deviation. By default they cover the data.
    zero_mass : bool or (a, b), optional
        Whether 0 has a probability of its own, or the shapes of its Beta prior. By default it has
        if the data hold a 0.
    outliers : bool or (low, high)
        Whether a few rows come from a wide density instead, or the range of that density.
    covariates : formula or list, optional
        What the mean depends on in each state, through a log link. The shape does not change.
    """

    title = "gamma"
    pieces = (IDENTITY, EXP)

    def constants(self, sample: np.ndarray) -> list[float]:
        """The typical value is a unit, so it must be above 0 even if there are no values."""
        return super().constants(sample if sample.size else np.ones(1))

    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """Return 1, x and log x, in units of the typical value."""
        return [1, x / constants[0], np.log(x / constants[0])]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """The shape is (mean / sd)²."""
        write_gamma(parameters, constants, out)

    def piece_features(self, own: Features) -> list[tuple[Any, Any]]:
        """The second piece is weighted by x."""
        return [(1, 0), (own[1], 0)]

    @staticmethod
    def write_pieces(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """A shift η turns -rate x into -shape η - rate x exp(-η)."""
        write_piece(out, 3, 1.0, 0.0, 0.0, -(out[2] + 1))
        write_piece(out, 7, out[1], 0.0, 0.0, -1.0)
        out[1] = 0.0

    def law(self, own: Own) -> Law:
        """SciPy takes a shape and a scale."""
        return "gamma", ((own["mean"] / own["sd"]) ** 2, 0, own["sd"] ** 2 / own["mean"])
