"""Animal movement: zero-inflated gamma steps with von Mises turning angles."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..support.arguments import Range, interval
from ..support.compilation import inner
from . import scales, von_mises
from .family import (
    IF_CERTAIN,
    BadValue,
    Chance,
    Family,
    Parameter,
    State,
    beta_shapes,
    mixture_moments,
    rounded_down,
)
from .scalar_priors import Beta, Circular, ScalarPrior, Uniform


@inner
def write_gamma(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
    """Write the coefficients of 1, x and log x, given the mean and sd, and the unit of x."""
    unit, shape = constants[0], (parameters[0] / parameters[1]) ** 2
    rate = shape * unit / parameters[0]
    out[0] = rounded_down(shape * math.log(rate)) - math.lgamma(shape) - math.log(unit)
    out[1], out[2] = -rate, shape - 1.0


@dataclass(frozen=True)
class StepAngle(Family):
    """Each state emits a step length and, independently, a turning angle in radians.

    A step is 0 with probability `zero_mass`, and otherwise gamma with mean `step_mean` and
    standard deviation `step_sd`. An angle is von Mises with `angle_mean` and `concentration`.

    Parameters
    ----------
    region : (low, high), optional
        Where the step means lie. By default from half the shortest step above 0 to the longest.
    sd : (low, high), optional
        The range of the uniform prior on `step_sd`. By default from half the steps' resolution
        to the longest step.
    concentration : (low, high), optional
        The range of the uniform prior on `concentration`; (0, 100) by default.
    zero_mass : (a, b), optional
        The shapes of the Beta prior on `zero_mass`. By default (1, b), where b is the number of
        other steps per zero step, kept between 1 and 100.
    angles : bool, optional
        Whether to model angles. By default, whenever the data hold any.
    """

    region: Range | None = None
    sd: Range | None = None
    concentration: Range | None = None
    zero_mass: tuple[float, float] | None = None
    angles: bool | None = None

    columns: ClassVar[tuple[str, ...]] = ("step", "angle")
    circular: ClassVar[tuple[str, ...]] = ("angle",)

    def __post_init__(self) -> None:
        for name in ("region", "sd", "concentration"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, interval(name, getattr(self, name), least=0))
        if self.zero_mass is not None:
            object.__setattr__(self, "zero_mass", beta_shapes("zero_mass", self.zero_mass))
        if self.angles is not None:
            object.__setattr__(self, "angles", bool(self.angles))

    def parameters(self) -> list[Parameter]:
        """List the three parameters of the steps and, with angles, two more."""
        return [
            Parameter("step_mean", "positive"),
            Parameter("step_sd", "positive"),
            Parameter("zero_mass", "probability", in_data_units=False),
            Parameter("angle_mean", "angle", in_data_units=False),
            Parameter("concentration", "nonnegative", in_data_units=False),
        ][: 3 if self.angles is False else 5]

    def check(self, values: np.ndarray) -> None:
        """Refuse negative steps, and angles that cannot be radians."""
        if (negative := (values < 0) & [True, False]).any():
            raise BadValue(
                negative,
                "A step cannot be negative. Mark missing ones with NaN, and put steps before "
                "angles in an array.",
            )
        if (wide := (np.abs(values) > math.tau + 0.01) & [False, self.angles is not False]).any():
            raise BadValue(
                wide, "This angle looks like degrees. Convert angles to radians with np.radians."
            )

    def shaped_like(self, parameters: State, values: np.ndarray | None) -> Self:
        """Model angles if the data hold any or, without data, if the parameters describe them."""
        if self.angles is not None:
            return self
        if values is None:
            return replace(self, angles="angle_mean" in parameters or "concentration" in parameters)
        return replace(self, angles=not np.isnan(values[:, 1]).all())

    def resolve(self, values: np.ndarray) -> Self:
        """Set what was left out from the data."""
        moves = values[values[:, 0] > 0, 0]
        zeros = np.count_nonzero(values[:, 0] == 0)
        scales.refuse_unbounded_ties(moves, self.sd)
        if not (self.region and self.sd):
            scales.varying(values[:, 0], "The steps", "region= and sd=")
            scales.varying(moves, "The steps above 0", "region= and sd=")
        return replace(
            self.shaped_like({}, values),
            region=self.region or scales.range_of_positives(moves),
            sd=self.sd or (scales.smallest_sd(moves), moves.max()),
            concentration=self.concentration or (0, 100),
            zero_mass=self.zero_mass or (1, np.clip(moves.size / zeros, 1, 100) if zeros else 100),
        )

    def priors(self) -> list[ScalarPrior]:
        """All are uniform but the zero mass."""
        assert self.region and self.sd and self.zero_mass and self.concentration
        steps: list[ScalarPrior] = [Uniform(*self.region), Uniform(*self.sd), Beta(*self.zero_mass)]
        return [*steps, Circular(), Uniform(*self.concentration)] if self.angles else steps

    def n_estimated(self, values: np.ndarray) -> int:
        """Without zero steps the zero mass is 0, and is not counted."""
        return len(self.priors()) - (not (values[:, 0] == 0).any())

    def constants(self, values: np.ndarray) -> np.ndarray:
        """Return the typical step, in which features are measured."""
        return np.array([scales.centre_and_scale(values[values[:, 0] > 0, 0])[0] or 1.0])

    def features(self, values: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """Return [x > 0], x, log x and [x = 0] of a step, then 1, cos and sin of an angle."""
        step, angle = values[:, 0] / constants[0], values[:, 1]
        moved, turned = step > 0, ~np.isnan(angle)
        columns = [moved, np.where(moved, step, 0), np.log(np.where(moved, step, 1)), step == 0]
        if self.angles:
            angle = np.where(turned, angle, 0)
            columns += [turned, np.cos(angle) * turned, np.sin(angle)]
        return np.stack(columns, axis=1)

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Expand the gamma density, of shape (mean / sd)², and the von Mises density."""
        write_gamma(parameters, constants, out)
        out[0] += math.log1p(-parameters[2])
        out[3] = math.log(parameters[2])
        if parameters.size > 3:
            von_mises.write_natural(parameters[3], parameters[4], out[4:])

    def draw(self, state: State, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` rows of step and angle."""
        shape = (state["step_mean"] / state["step_sd"]) ** 2
        # A gamma variate of tiny shape can round to 0, which would read as a zero step.
        step = np.maximum(rng.gamma(shape, state["step_mean"] / shape, count), 1e-300)
        step[rng.random(count) < state["zero_mass"]] = 0
        angle = np.full(count, np.nan)
        if self.angles:
            angle = rng.vonmises(state["angle_mean"], state["concentration"], count)
        return np.stack([step, angle], axis=1)

    def _chances(self, which: Chance, state: State, column: int, x: np.ndarray) -> np.ndarray:
        """Those of a step (column 0), whose density at 0 is `zero_mass`, or of an angle."""
        from scipy.special import gammainc, gammaincc, gammaln

        if column == 1:
            return von_mises.chances(which, x, state["angle_mean"], state["concentration"])
        shape = (state["step_mean"] / state["step_sd"]) ** 2
        rate = shape / state["step_mean"]
        if which == "density":
            scaled = rate * np.where(x <= 0, 1.0, x)
            gamma = rate * np.exp((shape - 1) * np.log(scaled) - scaled - gammaln(shape))
            moved = np.where(x <= 0, 0.0, gamma)
        else:
            moved = {"cdf": gammainc, "survival": gammaincc}[which](shape, rate * np.maximum(x, 0))
        return state["zero_mass"] * IF_CERTAIN[which](x, 0) + (1 - state["zero_mass"]) * moved

    def is_discrete(self, column: int, x: np.ndarray) -> np.ndarray:
        """Only a zero step is."""
        return np.equal(x, 0) & (column == 0)

    def pooled(self, states: State, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Return the mixture's own moments, and the von Mises that has its mean vector."""
        moving = weights * (1 - states["zero_mass"])
        moving /= moving.sum(axis=1, keepdims=True)
        mean, sd = mixture_moments(states["step_mean"], states["step_sd"], moving)
        pooled = {"step_mean": mean, "step_sd": sd, "zero_mass": weights @ states["zero_mass"]}
        if self.angles:
            mean, concentration = von_mises.pooled(
                states["angle_mean"], states["concentration"], weights
            )
            pooled |= {"angle_mean": mean, "concentration": concentration}
        return pooled
