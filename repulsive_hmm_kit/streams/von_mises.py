"""The von Mises distribution."""

import numpy as np

from ..emissions import von_mises
from ..emissions.family import Chance
from ..support.arguments import Range
from .stream import DIRECTION, Features, Own, Quantity, Stream


class VonMises(Stream):
    """A von Mises distribution of angles in radians, with a `mean` and a `concentration`.

    Parameters
    ----------
    concentration : (low, high), optional
        The range of its uniform prior; (0, 100) by default.
    """

    concentration: Range | None = None

    title = "von Mises"
    support = "circle"
    quantities = {"mean": DIRECTION, "concentration": Quantity("nonnegative", (0.0, 100.0))}

    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """Return 1, the cosine and the sine."""
        return [1, np.cos(x), np.sin(x)]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Expand concentration * cos(x - mean)."""
        von_mises.write_natural(parameters[0], parameters[1], out)

    def chances(self, which: Chance, own: Own, x: np.ndarray) -> np.ndarray:
        """Angles are ranked from -pi."""
        return von_mises.chances(which, x, own["mean"], own["concentration"])

    def draw(self, own: Own, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` angles."""
        return rng.vonmises(own["mean"], own["concentration"], count)

    def pooled(self, own: Own, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Match the mixture's mean vector."""
        mean, concentration = von_mises.pooled(own["mean"], own["concentration"], weights)
        return {"mean": mean, "concentration": concentration}
