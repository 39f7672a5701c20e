"""The wrapped Cauchy distribution."""

import math
from typing import Any

import numpy as np

from ..emissions.family import Chance
from ..support.arguments import Range
from .parts import LOG
from .stream import DIRECTION, Features, Own, Quantity, Stream


class WrappedCauchy(Stream):
    """A wrapped Cauchy distribution of angles in radians: a sharper peak than the von Mises has.

    It has a `mean` and a `concentration`, from 0 for no direction to 1 for a straight line.

    Parameters
    ----------
    concentration : (low, high), optional
        The range of its uniform prior; (0, 0.99) by default.
    """

    concentration: Range | None = None

    title = "wrapped Cauchy"
    support = "circle"
    # At a concentration of 1, tied angles would have an infinite density.
    quantities = {"mean": DIRECTION, "concentration": Quantity("fraction", (0.0, 0.99))}
    curve = (LOG, 4)

    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """Return 1, and in the curve 1, the cosine and the sine."""
        return [1, 1, 1, np.cos(x), np.sin(x)]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Expand log((1 - ρ²) / 2π) - log(1 + ρ² - 2 ρ cos(x - mean))."""
        mean, rho = parameters[0], parameters[1]
        out[0], out[1], out[2] = math.log((1 - rho**2) / math.tau), -1.0, 1 + rho**2
        out[3], out[4] = -2 * rho * math.cos(mean), -2 * rho * math.sin(mean)

    def chances(self, which: Chance, own: Own, x: np.ndarray) -> np.ndarray:
        """Angles are ranked from -pi."""
        mean, rho = own["mean"], own["concentration"]
        if which == "density":
            return (1 - rho**2) / (math.tau * (1 + rho**2 - 2 * rho * np.cos(x - mean)))

        def integral(angle: Any) -> np.ndarray:
            return (angle - 2 * np.angle(1 - rho * np.exp(1j * (angle - mean)))) / math.tau

        x = np.where(np.abs(x) > np.pi, (x + np.pi) % math.tau - np.pi, x)
        below = np.clip(integral(x) - integral(-np.pi), 0, 1)
        return below if which == "cdf" else 1 - below

    def draw(self, own: Own, count: int, rng: np.random.Generator) -> np.ndarray:
        """Wrap a Cauchy distribution around the circle."""
        turns = np.log(own["concentration"]) * rng.standard_cauchy(count)
        return np.angle(np.exp(1j * (own["mean"] + turns)))

    def pooled(self, own: Own, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Match the mixture's mean vector."""
        vector = weights @ (own["concentration"] * np.exp(1j * own["mean"]))
        return {"mean": np.angle(vector), "concentration": abs(vector)}
