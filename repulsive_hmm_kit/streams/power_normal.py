"""A normal distribution after a power, which lies between the log-normal and the normal."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..emissions.family import mixture_moments
from ..support.arguments import Range, positive_number
from ..support.compilation import inner
from .stream import (
    POSITIVE_LOCATION,
    SHAPE,
    Mass,
    Own,
    Term,
)
from .transformed import Transformed, write_normal

_POWERS = np.arange(1, 21) / 20
_COMPONENTS, _QUANTILES, _EM_STEPS = 3, 1000, 200


@inner
def _moments(median: Any, spread: Any, power: float, pivot: float) -> tuple[Any, Any]:
    scaled = power * np.log(median / pivot)
    return np.sinh(scaled) / power, spread * np.cosh(scaled)


@dataclass(frozen=True, kw_only=True, repr=False)
class PowerNormal(Transformed):
    """Positive values x for which sinh(power * log(x / pivot)) is normal.

    Above the pivot that is nearly Box and Cox's x^power. Unlike theirs it reaches every real
    number, so the density is exact. A state has a `median` and a `spread`, which is about its
    standard deviation over its median.

    Parameters
    ----------
    median, spread : (low, high), optional
        The ranges of the uniform prior on the median and of the log-uniform prior on the spread.
    power : float, optional
        Common to all states. By default the one, up to 1, under which a mixture of three normal
        distributions fits the data best.
    pivot : float, optional
        By default the value that 1% of the data lie below.
    zero_mass, outliers
        As for `Gamma`.
    memory : bool or (low, high)
        As for `Normal`, of the transformed values.
    """

    median: Range | None = None
    spread: Range | None = None
    power: float | None = None
    pivot: float | None = None
    zero_mass: Mass = None
    outliers: Term = False

    support = "positive"
    quantities = {"median": POSITIVE_LOCATION, "spread": SHAPE}

    def _checked(self, name: str, value: Any) -> Any:
        return (
            positive_number(name, value)
            if name in ("power", "pivot")
            else super()._checked(name, value)
        )

    def ranges(self, sample: np.ndarray) -> dict[str, Any]:
        """The least spread keeps a state from shrinking onto steps that rounding has tied."""
        return {"median": (sample.min() / 2, sample.max()), "spread": (0.03, 5.0)}

    def shape_settings(self, sample: np.ndarray) -> dict[str, Any]:
        """Choose the pivot and the power."""
        x = np.quantile(sample, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)
        pivot = self.pivot or float(np.quantile(sample, 0.01))
        fits = [_mixture_fit(*PowerNormal(power=p, pivot=pivot).transform(x)) for p in _POWERS]
        return {"power": _POWERS[np.argmax(fits)], "pivot": pivot}

    def constants(self, sample: np.ndarray) -> list[float]:
        """Add the power and the pivot."""
        assert self.power and self.pivot
        return [*super().constants(sample), self.power, self.pivot]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """The transformed value is normal."""
        mean, sd = _moments(parameters[0], parameters[1], constants[2], constants[3])
        write_normal(mean, sd, constants, out)

    def transform(self, x: np.ndarray) -> tuple[np.ndarray, Any]:
        """Dividing by the power makes the limit at 0 a logarithm."""
        assert self.power and self.pivot
        scaled = self.power * np.log(x / self.pivot)
        return np.sinh(scaled) / self.power, np.log(np.cosh(scaled) / x)

    def inverse(self, y: np.ndarray) -> np.ndarray:
        """Undo `transform`."""
        assert self.power and self.pivot
        return self.pivot * np.exp(np.arcsinh(self.power * y) / self.power)

    def moments(self, own: Own) -> tuple[np.ndarray, np.ndarray]:
        """Return those of the transformed value."""
        assert self.power and self.pivot
        return _moments(own["median"], own["spread"], self.power, self.pivot)

    def pooled(self, own: Own, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Match the moments of the transformed value."""
        mean, sd = mixture_moments(*self.moments(own), weights)
        median = self.inverse(mean)
        return {
            "median": median,
            "spread": sd / self.moments({"median": median, "spread": np.ones(1)})[1],
        }


def _mixture_fit(y: np.ndarray, log_slopes: np.ndarray) -> float:
    """Return the log-likelihood of a normal mixture that EM fits to sorted, transformed values."""
    shares = np.equal.outer(np.arange(_COMPONENTS), np.arange(y.size) * _COMPONENTS // y.size)
    for _ in range(_EM_STEPS):
        totals = shares.sum(axis=1, keepdims=True) + 1e-9
        squares = (y - shares @ y[:, None] / totals) ** 2
        variances = (shares * squares).sum(axis=1, keepdims=True) / totals + 1e-4 * y.var()
        joint = totals * np.exp(-0.5 * squares / variances) / np.sqrt(variances) + 1e-300
        shares = joint / joint.sum(axis=0)
    return float(np.log(joint.sum(axis=0)).sum() + log_slopes.sum())
