"""The normal distribution."""

import numpy as np

from ..support.arguments import Range
from .stream import LOCATION, SPREAD, Term
from .transformed import Transformed, write_transformed


class Normal(Transformed):
    """A normal distribution with a `mean` and an `sd`.

    Parameters
    ----------
    mean, sd, outliers
        As for `Gamma`.
    memory : bool or (low, high)
        Whether values are correlated from row to row while a state lasts, or the range of the
        uniform prior on that correlation.
    covariates : formula or list, optional
        What the mean depends on in each state. Their effects add to it, in the column's units.
    """

    mean: Range | None = None
    sd: Range | None = None
    outliers: Term = False

    title = "normal"
    support = "real"
    quantities = {"mean": LOCATION, "sd": SPREAD}

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """The parameters are the moments."""
        write_transformed(parameters[0], parameters[1], constants, out)
