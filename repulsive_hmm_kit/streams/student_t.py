"""Student's t distribution."""

import math
from typing import Any

import numpy as np

from ..emissions.family import mixture_moments, rounded_down
from ..support.arguments import Range
from .links import write_piece
from .parts import LOG, LOG_1P_SQUARE
from .stream import LOCATION, SPREAD, Features, Law, Own, Stream, Term, shape


class StudentT(Stream):
    """Student's t with a `mean`, a `scale` and `df` degrees of freedom: a normal with heavy tails.

    Parameters
    ----------
    mean, scale, df : (low, high), optional
        The ranges of the priors, which are uniform for the mean and log-uniform for the others.
        `df` lies between 1 and 100 by default.
    outliers
        As for `Gamma`.
    covariates
        As for `Normal`.
    """

    mean: Range | None = None
    scale: Range | None = None
    df: Range | None = None
    outliers: Term = False

    title = "Student's t"
    support = "real"
    quantities = {"mean": LOCATION, "scale": SPREAD, "df": shape((1.0, 100.0))}
    curve = (LOG, 4)
    pieces = (LOG_1P_SQUARE,)

    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """Return 1, and in the curve 1, x and x² of the standardised value."""
        standard = (x - constants[0]) / constants[1]
        return [1, 1, 1, standard, standard**2]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Expand a constant less (df + 1) / 2 * log(1 + ((x - mean) / scale)² / df)."""
        mean = (parameters[0] - constants[0]) / constants[1]
        scale, df = parameters[1], parameters[2]
        bend = (constants[1] / scale) ** 2 / df
        log_ratio = math.lgamma((df + 1) / 2) - math.lgamma(df / 2)
        out[0] = log_ratio - math.log(scale * math.sqrt(df * math.pi))
        out[1], out[2] = -(df + 1) / 2, 1 - rounded_down(-bend * mean**2)
        out[3], out[4] = -2 * bend * mean, bend

    def piece_features(self, own: Features) -> list[tuple[Any, Any]]:
        """The piece takes the place of the curve."""
        return [(1, own[3])]

    @staticmethod
    def write_pieces(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """A shift adds to the mean."""
        mean, root = (parameters[0] - constants[0]) / constants[1], math.sqrt(out[4])
        write_piece(out, 5, out[1], -root * mean, root, -root / constants[1])
        out[1] = 0.0

    def law(self, own: Own) -> Law:
        """SciPy's takes the same three."""
        return "t", (own["df"], own["mean"], own["scale"])

    def pooled(self, own: Own, weights: np.ndarray) -> dict[str, np.ndarray]:
        """The scale grows with the differences between the states, as a standard deviation does."""
        return {"scale": mixture_moments(own["mean"], own["scale"], weights)[1]}
