"""What the sampler needs to know about an emission family."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np

from ..support.arguments import pair
from ..support.compilation import inner
from .scalar_priors import ScalarPrior

Kind = Literal[
    "real",
    "positive",
    "nonnegative",
    "probability",
    "fraction",
    "correlation",
    "angle",
    "covariance",
]
State = Mapping[str, np.ndarray]  # parameters by name
Chance = Literal["density", "cdf", "survival"]
# Each of those for a value that is certain, as a function of x and that value.
IF_CERTAIN = {"density": np.equal, "cdf": np.greater_equal, "survival": np.less}
_BUILT_IN = ("repulsive_hmm_kit.emissions.", "repulsive_hmm_kit.streams.")
_FAMILIES: dict[str, type["Family"]] = {}


@dataclass(frozen=True)
class Parameter:
    """One named parameter of a state.

    Attributes
    ----------
    name
        Its name in `parameters` mappings and in the posterior.
    kind
        The values that it may take.
    in_data_units
        Whether it is measured in the units of the data (squared, for a covariance).
    shape, dims
        Its shape within one state, and the names of those axes.
    column
        The column whose units it has, if that is not the first.
    """

    name: str
    kind: Kind = "real"
    in_data_units: bool = True
    shape: tuple[int, ...] = ()
    dims: tuple[str, ...] = ()
    column: str = ""

    @property
    def size(self) -> int:
        """The count of numbers that it holds in one state."""
        return math.prod(self.shape)


class BadValue(ValueError):
    """Raised by `Family.check`; the user's error then names the first offending row.

    Parameters
    ----------
    offending
        A mask of the values, True where one is bad.
    problem
        What is wrong and how to mend it, as full sentences.
    """

    def __init__(self, offending: np.ndarray, problem: str) -> None:
        super().__init__(problem)
        self.offending = offending


def _class_name(cls: type) -> str:
    built_in = cls.__module__.startswith(_BUILT_IN)
    return cls.__name__ if built_in else f"{cls.__module__}.{cls.__qualname__}"


class Family(ABC):
    """An exponential family: a row's log density is ``features(row) @ natural(state)``.

    A subclass is a frozen dataclass whose fields are the settings of its prior, None where the
    data should decide. The page "Architecture" of the manual builds one step by step.

    Attributes
    ----------
    columns
        The named columns of a row, the first being required; empty when a row is one number.
    circular
        Those of the columns that hold angles, in radians.
    multivariate
        Whether values are shaped (time, frame, dimension).
    """

    columns: ClassVar[tuple[str, ...]] = ()
    circular: ClassVar[tuple[str, ...]] = ()
    multivariate: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        _FAMILIES[_class_name(cls)] = cls

    @abstractmethod
    def parameters(self) -> Sequence[Parameter]:
        """List a state's parameters, the location first."""

    @abstractmethod
    def resolve(self, values: np.ndarray) -> Self:
        """Return a copy in which every setting left as None is set from the data."""

    @abstractmethod
    def priors(self) -> Sequence[ScalarPrior]:
        """List independent priors, one per number in `parameters`; the location's are Uniform."""

    @abstractmethod
    def features(self, values: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """Return a (rows, features) matrix. A missing value's features are zero."""

    @staticmethod
    @abstractmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Write one state's coefficient of each feature to `out`. Compiled by numba."""

    @abstractmethod
    def draw(self, state: State, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` rows from the state with these parameters."""

    @staticmethod
    def assemble(numbers: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Turn the numbers that `priors` describes into parameters. Compiled by numba.

        Override it when a prior is not independent in the parameters themselves. The location
        must pass through unchanged.
        """
        for index in range(numbers.size):
            out[index] = numbers[index]

    def disassemble(self, parameters: np.ndarray) -> np.ndarray:
        """Invert `assemble` along the last axis. Only `log_bayes_factor` needs it."""
        if type(self).assemble is not Family.assemble:
            raise NotImplementedError(
                f"{type(self).__name__} defines assemble, so this needs its inverse too. Give it a "
                "method disassemble(self, parameters), as described in help(Family.disassemble)."
            )
        return parameters

    def n_estimated(self, values: np.ndarray) -> int:
        """Count the numbers of one state that information criteria charge for."""
        return len(self.priors())

    def check(self, values: np.ndarray) -> None:  # noqa: B027
        """Raise `BadValue` if the family cannot have produced the values."""

    def constants(self, values: np.ndarray) -> np.ndarray:
        """Return numbers that `features` and `natural` share, such as a centre and a scale."""
        return np.empty(0)

    def shaped_like(self, parameters: State, values: np.ndarray | None) -> Self:
        """Return a copy that knows enough to evaluate `parameters`; it needs no priors."""
        return self

    def positions(self, values: np.ndarray, logarithmic: bool = False) -> np.ndarray:
        """Place the rows in the space of the location, as (time, frame, dimension)."""
        if self.columns:
            values = values[:, 0]
        if logarithmic:
            values = np.log(np.where(values > 0, values, np.nan))
        return values if self.multivariate else values[:, None, None]

    def density(self, state: State, column: int, x: np.ndarray) -> np.ndarray:
        """Return one column's marginal density at `x`, or its probability where `is_discrete`.

        Optional: plots of densities and the residuals of discrete values need it.

        Parameters
        ----------
        state
            Parameters by name. Their leading axes, such as draws and states, broadcast with `x`.
        column
            An index into `columns` or, if `multivariate`, the dimensions; otherwise 0.
        x
            Values of that column.
        """
        return self._chances("density", state, column, x)

    def cdf(self, state: State, column: int, x: np.ndarray) -> np.ndarray:
        """Return P(column <= x), with the arguments of `density`. Optional: residuals need it."""
        return self._chances("cdf", state, column, x)

    def survival(self, state: State, column: int, x: np.ndarray) -> np.ndarray:
        """Return P(column > x). Override it to keep residuals exact far into the upper tail."""
        return self._chances("survival", state, column, x)

    def _chances(self, which: Chance, state: State, column: int, x: np.ndarray) -> np.ndarray:
        """Give any of those three. A built-in family overrides this in their place."""
        if which == "survival":
            return 1 - self.cdf(state, column, x)
        meanings = {
            "density": "the density of one column in a state",
            "cdf": "the chance that one column is at most x in a state",
        }
        raise NotImplementedError(
            f"This needs {meanings[which]}, which {type(self).__name__} does not define. Give it a "
            f"method {which}(self, state, column, x), as described in help(Family.density)."
        )

    def is_discrete(self, column: int, x: np.ndarray) -> np.ndarray:
        """Mark the values that have a probability of their own, as counts and zero steps do."""
        return np.zeros(np.shape(x), dtype=bool)

    def pooled(self, states: State, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Return the parameters that describe a mixture of states, such as a behaviour.

        By default they are weighted means. Override it where that is wrong, as it is for a
        spread, which grows with the differences between the states.

        Parameters
        ----------
        states
            Parameters by name, along a first axis of states.
        weights
            Shaped (mixture, state). Each row sums to 1.
        """
        pooled = {}
        for each in self.parameters():
            values = np.exp(1j * states[each.name]) if each.kind == "angle" else states[each.name]
            mean = np.tensordot(weights, values, 1)
            pooled[each.name] = np.angle(mean) if each.kind == "angle" else mean
        return pooled


@inner
def rounded_down(constant: float) -> float:
    """Lower a log density's constant term by a bound on the rounding error of the whole sum.

    The change is about 1e-15 of the term. It matters only for a state so narrow and remote that
    the sum cancels to noise, where it keeps that noise from passing for a high density.
    """
    return constant - 1e-15 * abs(constant)


def require_family(emission: object) -> Family:
    """Return `emission` if it is a family."""
    if isinstance(emission, type) and issubclass(emission, Family):
        raise TypeError(f"emission must be an instance: write {emission.__name__}() with brackets.")
    if not isinstance(emission, Family):
        raise TypeError(
            "emission must be Normal(), StepAngle(), MultivariateNormal(), Poisson(), Streams(...) "
            f"or a Family of your own, not {type(emission).__name__}."
        )
    return emission


def beta_shapes(name: str, value: object, besides: str = "") -> tuple[float, float]:
    """Return a setting as the shapes of a Beta prior. `besides` names what else it could be."""
    shapes = pair(name, value, f"the shapes (a, b) of a Beta prior{besides}")
    if min(shapes) <= 0:
        raise ValueError(
            f"{name}={shapes} gives the shapes (a, b) of a Beta prior, not a range: both must be "
            "above 0."
        )
    return shapes


def column_of(family: Family, parameter: Parameter) -> str:
    """Return the variable of the data whose units a parameter may have."""
    return parameter.column or (*family.columns, "value")[0]


def name_of(family: Family) -> str:
    """Return the name under which a posterior records its family."""
    return _class_name(type(family))


def family_named(name: str) -> type[Family]:
    """Invert `name_of`. A name from a file never causes an import."""
    if name not in _FAMILIES:
        raise ValueError(
            f"This posterior was fitted with the family {name!r}, which is not defined here. "
            "Import or define that class first."
        )
    return _FAMILIES[name]


def mixture_moments(
    means: np.ndarray, sds: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and standard deviation of mixtures, with the weights of `Family.pooled`."""
    mean = weights @ means
    return mean, np.sqrt((weights * (sds**2 + (means - mean[:, None]) ** 2)).sum(axis=1))
