"""Poisson emissions."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..support.arguments import Range, interval
from . import scales
from .family import BadValue, Chance, Family, Parameter, State
from .scalar_priors import ScalarPrior, Uniform


@dataclass(frozen=True)
class Poisson(Family):
    """Each state emits a count from a Poisson distribution with mean `rate`.

    Parameters
    ----------
    region : (low, high), optional
        Where the rates lie. By default the range of the counts, widened by one Poisson standard
        deviation at each end and kept above 0.
    """

    region: Range | None = None

    def __post_init__(self) -> None:
        if self.region is not None:
            object.__setattr__(self, "region", interval("region", self.region, least=0))

    def parameters(self) -> list[Parameter]:
        """List `rate`."""
        return [Parameter("rate", "nonnegative")]

    def check(self, values: np.ndarray) -> None:
        """Refuse what is not a count."""
        if (values < 0).any():
            raise BadValue(values < 0, "Counts cannot be negative. Mark missing ones with NaN.")
        if (fractional := values % 1 > 0).any():
            raise BadValue(
                fractional,
                "Poisson counts must be whole numbers, not fractional. Use Normal() for "
                "measurements or rates.",
            )

    def resolve(self, values: np.ndarray) -> Self:
        """Set the region from the data if it was left out."""
        if self.region:
            return self
        counts = scales.varying(values, "The counts", "region=")
        return replace(self, region=scales.range_of_counts(counts))

    def priors(self) -> list[ScalarPrior]:
        """The rate is uniform."""
        assert self.region
        return [Uniform(*self.region)]

    def features(self, values: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """Return 1, x and log x!."""
        from scipy.special import gammaln

        counts = np.nan_to_num(values)
        return np.stack([~np.isnan(values), counts, gammaln(counts + 1)], axis=1)

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Expand -rate + x log(rate) - log x!."""
        out[0] = -parameters[0]
        out[1] = math.log(parameters[0])
        out[2] = -1.0

    def positions(self, values: np.ndarray, logarithmic: bool = False) -> np.ndarray:
        """Add a half before taking logarithms, so that zeros keep a place."""
        return super().positions(values + 0.5 if logarithmic else values, logarithmic)

    def draw(self, state: State, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` counts."""
        return rng.poisson(state["rate"], count).astype(float)

    def _chances(self, which: Chance, state: State, column: int, x: np.ndarray) -> np.ndarray:
        from scipy.special import gammaln, pdtr, pdtrc, xlogy

        counts, rate = np.abs(x), state["rate"]
        if which == "density":
            chance = np.exp(xlogy(counts, rate) - rate - gammaln(counts + 1))
            return np.where((x < 0) | (counts % 1 > 0), 0.0, chance)
        tail, if_negative = {"cdf": (pdtr, 0.0), "survival": (pdtrc, 1.0)}[which]
        return np.where(x < 0, if_negative, tail(np.floor(counts), rate))

    def is_discrete(self, column: int, x: np.ndarray) -> np.ndarray:
        """Every count is."""
        return np.ones(np.shape(x), dtype=bool)
