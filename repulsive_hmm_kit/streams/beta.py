"""The beta distribution."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..emissions import scales
from ..emissions.family import mixture_moments
from ..emissions.scalar_priors import Uniform
from ..support.arguments import Range
from .stream import (
    SHAPE,
    Mass,
    Own,
    Quantity,
    Stream,
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Beta(Stream):
    """Proportions with a `mean` and a `concentration`, the sum of the beta distribution's shapes.

    Parameters
    ----------
    mean, concentration : (low, high), optional
        The ranges of the uniform prior on the mean and of the log-uniform prior on the
        concentration.
    zero_mass, one_mass : bool or (a, b), optional
        As `zero_mass` for `Gamma`. The prior of `one_mass` is on its share of the values above 0.
    """

    mean: Range | None = None
    concentration: Range | None = None
    zero_mass: Mass = None
    one_mass: Mass = None

    title = "beta"
    support = "unit"
    quantities = {"mean": Quantity("fraction", Uniform, True), "concentration": SHAPE}

    def ranges(self, sample: np.ndarray) -> dict[str, Any]:
        """No state may be much narrower than the data's resolution."""
        middle = np.median(sample)
        most = np.clip(middle * (1 - middle) / scales.smallest_sd(sample) ** 2, 10, 1e6)
        return {"mean": (sample.min() / 2, (1 + sample.max()) / 2), "concentration": (0.1, most)}

    def features(self, x: np.ndarray, constants: np.ndarray) -> list[Any]:
        """Return 1, log x and log(1 - x)."""
        return [1, np.log(x), np.log1p(-x)]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """The shapes are the concentration's shares."""
        a, b = parameters[0] * parameters[1], (1 - parameters[0]) * parameters[1]
        out[0], out[1], out[2] = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b), a - 1, b - 1

    def law(self, own: Own) -> tuple[str, tuple[Any, ...]]:
        """SciPy takes the shapes."""
        return "beta", (
            own["mean"] * own["concentration"],
            (1 - own["mean"]) * own["concentration"],
        )

    def pooled(self, own: Own, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Match the mixture's mean and variance."""
        sds = np.sqrt(own["mean"] * (1 - own["mean"]) / (own["concentration"] + 1))
        mean, sd = mixture_moments(own["mean"], sds, weights)
        return {"concentration": mean * (1 - mean) / sd**2 - 1}
