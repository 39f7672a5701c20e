"""The Poisson distribution."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..emissions import scales
from ..emissions.scalar_priors import Uniform
from ..support.arguments import Range
from .stream import (
    Own,
    Quantity,
    Stream,
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Poisson(Stream):
    """A Poisson distribution of counts, whose mean is its `rate`.

    Parameters
    ----------
    rate : (low, high), optional
        The range of its uniform prior. By default a little more than the data's.
    """

    rate: Range | None = None

    support = "counts"
    quantities = {"rate": Quantity("nonnegative", Uniform, True)}

    def ranges(self, sample: np.ndarray) -> dict[str, Any]:
        """Cover the counts."""
        return {"rate": scales.range_of_counts(sample)}

    def features(self, x: np.ndarray, constants: np.ndarray) -> list[Any]:
        """Return 1, x and log x!."""
        from scipy.special import gammaln

        return [1, x, gammaln(x + 1)]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Expand -rate + x log(rate) - log x!."""
        out[0], out[1], out[2] = -parameters[0], math.log(parameters[0]), -1.0

    def law(self, own: Own) -> tuple[str, tuple[Any, ...]]:
        """SciPy's takes the rate."""
        return "poisson", (own["rate"],)
