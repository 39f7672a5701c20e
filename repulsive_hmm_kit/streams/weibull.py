"""The Weibull distribution."""

import math
from typing import Any

import numpy as np

from ..support.compilation import inner
from .links import write_piece
from .parts import EXP, IDENTITY
from .stream import Features, Law, Own, PositiveStream

# log Γ(1 + 2t) - 2 log Γ(1 + t) is t² times a series with these coefficients, the last first.
_SERIES = (-6 * 1.0369277551, 3.5 * 1.0823232337, -2 * 1.20205690316, math.pi**2 / 6)


@inner
def _log_excess(log_t: float) -> float:
    """Return log log(1 + (sd / mean)²) at the shape 1 / t."""
    t, total = math.exp(log_t), 0.0
    if t > 2e-3:
        return math.log(math.lgamma(1 + 2 * t) - 2 * math.lgamma(1 + t))
    for coefficient in _SERIES:
        total = total * t + coefficient
    return 2 * log_t + math.log(total)


@inner
def _shape_and_log_scale(mean: float, sd: float) -> tuple[float, float]:
    """Solve for the shape by the secant method; `_log_excess` is nearly a straight line."""
    excess = math.log1p((sd / mean) ** 2)
    log_t = math.log(math.sqrt(excess / _SERIES[-1]) + 0.4 * excess)
    miss, slope = _log_excess(log_t) - math.log(excess), 1.7
    for _ in range(10):
        step = miss / slope
        log_t -= step
        if not abs(step) > 1e-9:
            break
        before, miss = miss, _log_excess(log_t) - math.log(excess)
        slope = (before - miss) / step
    return math.exp(-log_t), math.log(mean) - math.lgamma(1 + math.exp(log_t))


class Weibull(PositiveStream):
    """A Weibull distribution with a `mean` and an `sd`.

    Parameters
    ----------
    mean, sd, zero_mass, outliers, covariates
        As for `Gamma`.
    """

    curve = (EXP, 3)
    pieces = (IDENTITY, EXP)

    def constants(self, sample: np.ndarray) -> list[float]:
        """The typical value is a unit, so it must be above 0 even if there are no values."""
        return super().constants(sample if sample.size else np.ones(1))

    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """Return 1 and log x, in units of the typical value, and the same again in the curve."""
        logs = np.log(x / constants[0])
        return [1, logs, 1, 1, logs]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Expand log(k / x) + k log(x / scale) - (x / scale)^k, where k is the shape."""
        shape, log_scale = _shape_and_log_scale(parameters[0], parameters[1])
        shift = shape * (math.log(constants[0]) - log_scale)
        out[0], out[1] = math.log(shape / constants[0]) + shift, shape - 1.0
        out[2], out[3], out[4] = -1.0, shift, shape

    def piece_features(self, own: Features) -> list[tuple[Any, Any]]:
        """The second piece takes the place of the curve."""
        return [(1, 0), (1, own[1])]

    @staticmethod
    def write_pieces(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """A shift η adds to the log of the scale."""
        write_piece(out, 5, 1.0, 0.0, 0.0, -out[4])
        write_piece(out, 9, -1.0, out[3], out[4], -out[4])
        out[2] = 0.0

    def law(self, own: Own) -> Law:
        """SciPy takes a shape and a scale. Rows that covariates move share a few shapes."""
        ratios = np.float32(own["sd"] / own["mean"])
        _, firsts, which = np.unique(ratios, return_index=True, return_inverse=True)
        distinct = np.ravel(own["sd"] / own["mean"])[firsts]
        shape, log_unit = np.array(np.vectorize(_shape_and_log_scale)(1.0, distinct))[:, which]
        return "weibull_min", (shape, 0, own["mean"] * np.exp(log_unit))
