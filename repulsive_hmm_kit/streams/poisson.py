"""The Poisson distribution."""

import numpy as np

from ..emissions import poisson, scales
from ..support.arguments import Range
from .stream import Features, Law, Own, Quantity, Stream


class Poisson(Stream):
    """A Poisson distribution of counts, whose mean is its `rate`.

    Parameters
    ----------
    rate : (low, high), optional
        The range of its uniform prior. By default a little more than the data's.
    """

    rate: Range | None = None

    support = "counts"
    quantities = {"rate": Quantity("nonnegative", scales.range_of_counts, in_data_units=True)}
    natural = staticmethod(poisson.Poisson.natural)

    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """Return 1, x and log x!."""
        from scipy.special import gammaln

        return [1, x, gammaln(x + 1)]

    def law(self, own: Own) -> Law:
        """SciPy's takes the rate."""
        return "poisson", (own["rate"],)
