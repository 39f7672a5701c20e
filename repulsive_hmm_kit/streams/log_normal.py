"""The log-normal distribution."""

from typing import Any

import numpy as np

from ..support.compilation import inner
from .stream import Own, PositiveStream, Term
from .transformed import Transformed, write_transformed


@inner
def _log_moments(mean: Any, sd: Any) -> tuple[Any, Any]:
    variance = np.log1p((sd / mean) ** 2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


class LogNormal(Transformed, PositiveStream):
    """A log-normal distribution. `mean` and `sd` are those of the values, not of their logarithms.

    Parameters
    ----------
    mean, sd, zero_mass, outliers, covariates
        As for `Gamma`.
    memory : bool or (low, high)
        As for `Normal`, of the logarithms.
    growth : bool or (low, high), optional
        As for `PowerNormal`.
    """

    growth: Term | None = None

    title = "log-normal"

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """The logarithm is normal."""
        mean, sd = _log_moments(parameters[0], parameters[1])
        write_transformed(mean, sd, constants, out)

    def transform(self, x: np.ndarray) -> tuple[np.ndarray, Any]:
        """Take logarithms."""
        return np.log(x), -np.log(x)

    def inverse(self, y: np.ndarray) -> np.ndarray:
        """Undo `transform`."""
        return np.exp(y)

    def moments(self, own: Own) -> tuple[np.ndarray, np.ndarray]:
        """Return those of the logarithm."""
        return _log_moments(own["mean"], own["sd"])
