"""A normal distribution after a power, which lies between the log-normal and the normal."""

from typing import Any

import numpy as np

from ..emissions.family import mixture_moments
from ..support.arguments import Range, positive_number
from ..support.compilation import inner
from .stream import POSITIVE_LOCATION, Mass, Own, Term, shape
from .transformed import Transformed, write_score, write_transformed


@inner
def _moments(median: Any, spread: Any, power: float, pivot: float) -> tuple[Any, Any]:
    scaled = power * np.log(median / pivot)
    return np.sinh(scaled) / power, spread * np.cosh(scaled)


class PowerNormal(Transformed):
    """Positive values x for which sinh(power * log(x / pivot)) is normal.

    Above the pivot that is nearly Box and Cox's x^power. Unlike theirs it reaches every real
    number, so the density is exact. A state has a `median` and a `spread`, which is about its
    standard deviation over its median.

    Parameters
    ----------
    median, spread : (low, high), optional
        The ranges of the uniform prior on the median and of the log-uniform prior on the spread.
    power : float
        Common to all states. The cube root makes a gamma distribution of any shape nearly normal
        (Wilson and Hilferty 1931). A small power gives the log-normal distribution.
    pivot : float, optional
        By default the value that 1% of the data lie below.
    zero_mass, outliers
        As for `Gamma`.
    memory : bool or (low, high)
        As for `Normal`, of the transformed values.
    growth : bool or (low, high), optional
        Whether a state's steps grow as a power of their duration, or the range of that power. By
        default they do on an uneven track. The median is then that of a step of one interval, and
        outliers are allowed for.
    covariates : formula or list, optional
        What the median depends on in each state. A deviation multiplies it, as for `Gamma`. Slopes
        add to the transformed value, and are scaled so that a small one is a relative change.
    """

    median: Range | None = None
    spread: Range | None = None
    power: float = 1 / 3
    pivot: float | None = None
    zero_mass: Mass = None
    outliers: Term = False
    growth: Term | None = None

    title = "cube-root normal"
    support = "positive"
    # The least spread keeps a state from shrinking onto steps that rounding has tied.
    quantities = {"median": POSITIVE_LOCATION, "spread": shape((0.05, 5.0))}

    def _checked(self, name: str, value: Any) -> Any:
        if name in ("power", "pivot"):
            return positive_number(name, value)
        return super()._checked(name, value)

    def constants(self, sample: np.ndarray) -> list[float]:
        """Add the power and the pivot."""
        assert self.pivot
        return [*super().constants(sample), self.power, self.pivot]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """The transformed value is normal."""
        mean, sd = _moments(parameters[0], parameters[1], constants[2], constants[3])
        write_transformed(mean, sd, constants, out)

    @staticmethod
    def write_pieces(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """The unit is the derivative of the transformed value in the log of the median."""
        write_score(_moments(parameters[0], 1.0, constants[2], constants[3])[1], constants, out)

    def sloped(self, own: Own, shift: Any) -> dict[str, Any]:
        """Move the transformed value's mean, and keep its standard deviation."""
        mean, sd = self.moments(own)
        return self._with_moments(mean + sd / own["spread"] * shift, sd)

    def transform(self, x: np.ndarray) -> tuple[np.ndarray, Any]:
        """Dividing by the power makes the limit at 0 a logarithm."""
        assert self.pivot
        scaled = self.power * np.log(x / self.pivot)
        return np.sinh(scaled) / self.power, np.log(np.cosh(scaled) / x)

    def inverse(self, y: np.ndarray) -> np.ndarray:
        """Undo `transform`."""
        assert self.pivot
        return self.pivot * np.exp(np.arcsinh(self.power * y) / self.power)

    def moments(self, own: Own) -> tuple[np.ndarray, np.ndarray]:
        """Return those of the transformed value."""
        assert self.pivot
        return _moments(own["median"], own["spread"], self.power, self.pivot)

    def pooled(self, own: Own, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Match the moments of the transformed value."""
        return self._with_moments(*mixture_moments(*self.moments(own), weights))

    def _with_moments(self, mean: np.ndarray, sd: np.ndarray) -> dict[str, np.ndarray]:
        median = self.inverse(mean)
        sd_per_spread = self.moments({"median": median, "spread": np.ones(1)})[1]
        return {"median": median, "spread": sd / sd_per_spread}
