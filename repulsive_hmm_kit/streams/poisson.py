"""The Poisson distribution."""

import numpy as np

from ..emissions import poisson, scales
from ..support.arguments import Range
from .stream import Features, Law, Own, Quantity, Stream, Term


class Poisson(Stream):
    """A Poisson distribution of counts, whose mean is its `rate`.

    Parameters
    ----------
    rate : (low, high), optional
        The range of its uniform prior. By default a little more than the data's.
    zero_mass : bool or (a, b)
        Whether to add a chance of 0 to the distribution's own, or the shapes of its Beta prior.
    """

    rate: Range | None = None
    zero_mass: Term = False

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
