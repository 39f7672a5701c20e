"""Normal emissions."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..support.arguments import Range, interval
from ..support.compilation import inner, kernel
from . import scales
from .family import Chance, Family, Parameter, State, mixture_moments, rounded_down
from .scalar_priors import ScalarPrior, Uniform


@kernel
def _powers(values: np.ndarray, centre: float, scale: float) -> np.ndarray:
    """In one pass: NumPy's temporaries would take half as long as the whole likelihood."""
    powers, factor = np.empty((values.size, 3)), 1 / scale
    for row in range(values.size):
        missing = math.isnan(values[row])
        standard = 0.0 if missing else (values[row] - centre) * factor
        powers[row, 0], powers[row, 1], powers[row, 2] = not missing, standard, standard**2
    return powers


@inner
def write_normal(mean: float, sd: float, constants: np.ndarray, out: np.ndarray) -> None:
    """Expand -(x - mean)² / (2 sd²) - log(sd) - log(2 pi) / 2 in powers of the standardised x."""
    centre, scale = constants[0], constants[1]
    standard, precision = (mean - centre) / scale, (scale / sd) ** 2
    out[0] = rounded_down(-0.5 * precision * standard**2) - math.log(sd * math.sqrt(math.tau))
    out[1], out[2] = precision * standard, -0.5 * precision


def normal_chances(which: Chance, x: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Return the density of a normal distribution, or one of its tails."""
    from scipy.special import ndtr

    if which == "density":
        return np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * math.sqrt(math.tau))
    return ndtr((x - mean) / sd) if which == "cdf" else ndtr((mean - x) / sd)


@dataclass(frozen=True)
class Normal(Family):
    """Each state emits one number from a normal distribution with mean `mu` and spread `sigma`.

    Parameters
    ----------
    region : (low, high), optional
        Where the means lie. By default a little more than the range of the data.
    sd : (low, high), optional
        The range of the uniform prior on `sigma`. By default from half the data's resolution to
        their range.
    """

    region: Range | None = None
    sd: Range | None = None

    def __post_init__(self) -> None:
        if self.region is not None:
            object.__setattr__(self, "region", interval("region", self.region))
        if self.sd is not None:
            object.__setattr__(self, "sd", interval("sd", self.sd, least=0))

    def parameters(self) -> list[Parameter]:
        """List `mu` and `sigma`."""
        return [Parameter("mu"), Parameter("sigma", "positive")]

    def resolve(self, values: np.ndarray) -> Self:
        """Set the ranges that were left out from the data."""
        scales.refuse_unbounded_ties(values, self.sd)
        if self.region and self.sd:
            return self
        sample = scales.varying(values, "The data", "region= and sd=")
        return replace(
            self,
            region=self.region or scales.default_region(sample),
            sd=self.sd or scales.range_of_sds(sample),
        )

    def priors(self) -> list[ScalarPrior]:
        """Both parameters are uniform."""
        assert self.region and self.sd
        return [Uniform(*self.region), Uniform(*self.sd)]

    def constants(self, values: np.ndarray) -> np.ndarray:
        """Return the centre and scale that standardise the data."""
        return np.array(scales.centre_and_scale(values))

    def features(self, values: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """Return 1, x and x² of the standardised data."""
        centre, scale = constants
        return _powers(np.require(values, float, ["C", "W"]), centre, scale)

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """The parameters are the moments."""
        write_normal(parameters[0], parameters[1], constants, out)

    def draw(self, state: State, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` values."""
        return rng.normal(state["mu"], state["sigma"], count)

    def _chances(self, which: Chance, state: State, column: int, x: np.ndarray) -> np.ndarray:
        return normal_chances(which, x, state["mu"], state["sigma"])

    def pooled(self, states: State, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Return the mixture's own mean and standard deviation."""
        mu, sigma = mixture_moments(states["mu"], states["sigma"], weights)
        return {"mu": mu, "sigma": sigma}
