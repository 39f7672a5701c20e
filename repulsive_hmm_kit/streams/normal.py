"""The normal distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..emissions import scales
from ..emissions.scalar_priors import Uniform
from ..support.arguments import Range
from .stream import (
    SPREAD,
    Own,
    Quantity,
    Term,
)
from .transformed import Transformed, write_normal


@dataclass(frozen=True, kw_only=True, repr=False)
class Normal(Transformed):
    """A normal distribution with a `mean` and an `sd`.

    Parameters
    ----------
    mean, sd, outliers
        As for `Gamma`.
    memory : bool or (low, high)
        Whether values are correlated from row to row while a state lasts, or the range of the
        uniform prior on that correlation.
    """

    mean: Range | None = None
    sd: Range | None = None
    outliers: Term = False

    title = "normal"
    support = "real"
    quantities = {"mean": Quantity("real", Uniform, True), "sd": SPREAD}

    def ranges(self, sample: np.ndarray) -> dict[str, Any]:
        """The mean's is a little more than the data's."""
        return {
            "mean": scales.default_region(sample),
            "sd": (scales.smallest_sd(sample), np.ptp(sample)),
        }

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """The parameters are the moments."""
        write_normal(parameters[0], parameters[1], constants, out)

    def transform(self, x: np.ndarray) -> tuple[np.ndarray, Any]:
        """None is needed."""
        return x, 0.0

    def inverse(self, y: np.ndarray) -> np.ndarray:
        """None is needed."""
        return y

    def moments(self, own: Own) -> tuple[np.ndarray, np.ndarray]:
        """They are the parameters."""
        return own["mean"], own["sd"]
