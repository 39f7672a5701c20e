"""The beta distribution."""

import math

import numpy as np

from ..emissions import scales
from ..emissions.family import mixture_moments
from ..support.arguments import Range
from .stream import Features, Law, Mass, Own, Quantity, Stream, shape


def _means(sample: np.ndarray) -> Range:
    return sample.min() / 2, (1 + sample.max()) / 2


def _concentrations(sample: np.ndarray) -> Range:
    """No state may be much narrower than the data's resolution."""
    middle = np.median(sample)
    return 0.1, np.clip(middle * (1 - middle) / scales.smallest_sd(sample) ** 2, 10, 1e6)


class Beta(Stream):
    """Proportions with a `mean` and a `concentration`, the sum of the beta distribution's shapes.

    Parameters
    ----------
    mean, concentration : (low, high), optional
        The ranges of the uniform prior on the mean and of the log-uniform prior on the
        concentration.
    zero_mass, one_mass : bool or (a, b), optional
        As `zero_mass` for `Gamma`. The prior of `one_mass` is on its share of the values above 0.
    covariates : formula or list, optional
        `Random` effects on the logit of the mean.
    """

    mean: Range | None = None
    concentration: Range | None = None
    zero_mass: Mass = None
    one_mass: Mass = None

    title = "beta"
    support = "unit"
    quantities = {
        "mean": Quantity("fraction", _means, in_data_units=True),
        "concentration": shape(_concentrations),
    }

    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """Return 1, log x and log(1 - x)."""
        return [1, np.log(x), np.log1p(-x)]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """The shapes are the concentration's shares."""
        a, b = parameters[0] * parameters[1], (1 - parameters[0]) * parameters[1]
        out[0], out[1], out[2] = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b), a - 1, b - 1

    def law(self, own: Own) -> Law:
        """SciPy takes the shapes."""
        mean, concentration = own["mean"], own["concentration"]
        return "beta", (mean * concentration, (1 - mean) * concentration)

    def pooled(self, own: Own, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Match the mixture's mean and variance."""
        sds = np.sqrt(own["mean"] * (1 - own["mean"]) / (own["concentration"] + 1))
        mean, sd = mixture_moments(own["mean"], sds, weights)
        return {"concentration": mean * (1 - mean) / sd**2 - 1}
