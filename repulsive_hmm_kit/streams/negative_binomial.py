"""The negative binomial distribution."""

import math
from typing import Any

import numpy as np

from ..emissions import scales
from ..emissions.family import mixture_moments
from ..support.arguments import Range
from .links import write_piece
from .parts import IDENTITY, LOG_GAMMA, SOFTPLUS
from .stream import POSITIVE_LOCATION, Features, Law, Own, Stream, Term, shape


class NegativeBinomial(Stream):
    """Counts with a `mean` and a `size`, whose variance is mean + mean² / size.

    Parameters
    ----------
    mean, size : (low, high), optional
        The ranges of the uniform prior on the mean and of the log-uniform prior on the size, which
        is (0.05, 1000) by default. A large size gives the Poisson distribution.
    zero_mass, covariates
        As for `Poisson`.
    """

    mean: Range | None = None
    size: Range | None = None
    zero_mass: Term = False

    title = "negative binomial"
    support = "counts"
    quantities = {
        "mean": POSITIVE_LOCATION._replace(default=scales.range_of_counts),
        "size": shape((0.05, 1000.0)),
    }
    curve = (LOG_GAMMA, 3)
    pieces = (IDENTITY, SOFTPLUS, SOFTPLUS)

    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """Return 1, x and log x!, and in the curve 1 and x."""
        from scipy.special import gammaln

        return [1, x, gammaln(x + 1), 1, 1, x]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """The curve is log Γ(size + x)."""
        mean, size = parameters[0], parameters[1]
        out[0] = -size * math.log1p(mean / size) - math.lgamma(size)
        out[1], out[2] = -math.log1p(size / mean), -1.0
        out[3], out[4], out[5] = 1.0, size, 1.0

    def piece_features(self, own: Features) -> list[tuple[Any, Any]]:
        """Two pieces are weighted by x."""
        return [(own[1], 0), (1, 0), (own[1], 0)]

    @staticmethod
    def write_pieces(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """With t = log(mean / size) + η, the pieces are x t - (size + x) log(1 + exp(t))."""
        size, odds = parameters[1], math.log(parameters[0] / parameters[1])
        write_piece(out, 6, 1.0, odds, 0.0, 1.0)
        write_piece(out, 10, -size, odds, 0.0, 1.0)
        write_piece(out, 14, -1.0, odds, 0.0, 1.0)
        out[0], out[1] = -math.lgamma(size), 0.0

    def law(self, own: Own) -> Law:
        """SciPy takes the size and a chance of success."""
        return "nbinom", (own["size"], own["size"] / (own["size"] + own["mean"]))

    def pooled(self, own: Own, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Match the mixture's mean and variance."""
        mean, excess = mixture_moments(own["mean"], own["mean"] / np.sqrt(own["size"]), weights)
        return {"size": (mean / excess) ** 2}
