"""The wrapped Cauchy distribution."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.arguments import Range
from .parts import LOG
from .stream import (
    DIRECTION,
    Own,
    Quantity,
    Stream,
)


@dataclass(frozen=True, kw_only=True, repr=False)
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
    quantities = {"mean": DIRECTION, "concentration": Quantity("fraction")}
    curve = (LOG, 4)

    def ranges(self, sample: np.ndarray) -> dict[str, Any]:
        """At 1, tied angles would have an infinite density."""
        return {"concentration": (0.0, 0.99)}

    def features(self, x: np.ndarray, constants: np.ndarray) -> list[Any]:
        """Return 1, and in the curve 1, the cosine and the sine."""
        return [1, 1, 1, np.cos(x), np.sin(x)]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Expand log((1 - ρ²) / 2π) - log(1 + ρ² - 2 ρ cos(x - mean))."""
        mean, rho = parameters[0], parameters[1]
        out[0], out[1], out[2] = math.log((1 - rho**2) / math.tau), -1.0, 1 + rho**2
        out[3], out[4] = -2 * rho * math.cos(mean), -2 * rho * math.sin(mean)

    def density(self, own: Own, x: np.ndarray) -> np.ndarray:
        """Return the density."""
        rho = own["concentration"]
        return (1 - rho**2) / (math.tau * (1 + rho**2 - 2 * rho * np.cos(x - own["mean"])))

    def cdf(self, own: Own, x: np.ndarray) -> np.ndarray:
        """Return the chance of an angle between -pi and `x`."""

        def integral(angle: Any) -> np.ndarray:
            turned = own["concentration"] * np.exp(1j * (angle - own["mean"]))
            return (angle - 2 * np.angle(1 - turned)) / math.tau

        x = np.where(np.abs(x) > np.pi, (x + np.pi) % math.tau - np.pi, x)
        return np.clip(integral(x) - integral(-np.pi), 0, 1)

    def draw(self, own: Own, count: int, rng: np.random.Generator) -> np.ndarray:
        """Wrap a Cauchy distribution around the circle."""
        turns = np.log(own["concentration"]) * rng.standard_cauchy(count)
        return np.angle(np.exp(1j * (own["mean"] + turns)))

    def pooled(self, own: Own, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Match the mixture's mean vector."""
        vector = weights @ (own["concentration"] * np.exp(1j * own["mean"]))
        return {"mean": np.angle(vector), "concentration": abs(vector)}
