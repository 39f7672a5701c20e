"""What a distribution must say of itself to be a stream."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, NamedTuple, dataclass_transform

import numpy as np

from ..emissions import scales
from ..emissions.family import Chance, Kind, State, beta_shapes, mixture_moments
from ..emissions.scalar_priors import Circular, LogUniform, ScalarPrior, Uniform
from ..support.arguments import Range, interval
from .parts import LINEAR

Own = State  # a stream's parameters, by their names without the column's
Features = list[Any]  # each an array like the values, or a number
Law = tuple[str, tuple[Any, ...]]  # the name of a distribution in scipy.stats, and its arguments
Mass = bool | tuple[float, float] | None
Term = bool | Range  # off, on with a range from the data, or on with this range

MASSES = {"zero_mass": 0.0, "one_mass": 1.0}
STREAMS: dict[str, type["Stream"]] = {}
_LIMITS = {
    "positive": (0, math.inf),
    "nonnegative": (0, math.inf),
    "probability": (0, 1),
    "fraction": (0, 1),
    "correlation": (-1, 1),
    "real": (-math.inf, math.inf),
}


class Quantity(NamedTuple):
    """One parameter of a stream. The stream's field of the same name is the range of its prior."""

    kind: Kind
    default: Range | Callable[[np.ndarray], Range] | None = None  # that range, or how data set it
    prior: Callable[..., ScalarPrior] = Uniform
    in_data_units: bool = False


DIRECTION = Quantity("angle", prior=Circular)
LOCATION = Quantity("real", scales.default_region, in_data_units=True)
POSITIVE_LOCATION = Quantity("positive", scales.range_of_positives, in_data_units=True)
SPREAD = Quantity("positive", scales.range_of_sds, LogUniform, in_data_units=True)
MEMORY = Quantity("correlation", (-0.95, 0.95))  # At 1, a mean would say nothing of the values.


def shape(default: Range | Callable[[np.ndarray], Range]) -> Quantity:
    """Describe a positive parameter that has no units, and a log-uniform prior."""
    return Quantity("positive", default, LogUniform)


@dataclass_transform(frozen_default=True, kw_only_default=True)
@dataclass(frozen=True, kw_only=True)
class Stream(ABC):
    """The distribution of one column, given the state.

    Its methods see only *regular* values: none is missing, and none has a mass of its own. A stream
    offers `zero_mass`, `one_mass`, `memory` or `outliers` by having a field of that name. Each
    subclass is made a frozen dataclass, whose fields are given by name.

    Attributes
    ----------
    title
        Its name in a sentence; by default that of its class.
    support
        The values that it gives.
    quantities
        Its parameters, the location first.
    curve
        The curve of its last features, and how many those are; see `parts`.
    """

    title: ClassVar[str]
    support: ClassVar[Literal["real", "positive", "unit", "circle", "counts", "binary", "codes"]]
    quantities: ClassVar[dict[str, Quantity]]
    curve: ClassVar[tuple[int, int]] = (LINEAR, 0)

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, repr=False)(cls)
        STREAMS[cls.__name__] = cls
        cls.title = vars(cls).get("title", cls.__name__)

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, self._checked(name, value))

    def __repr__(self) -> str:
        given = (f.name for f in fields(self) if getattr(self, f.name) != f.default)
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in given)})"

    def _checked(self, name: str, value: Any) -> Any:
        if name not in self.quantities and isinstance(value, bool | np.bool_):
            return bool(value)
        if name in MASSES:
            return beta_shapes(name, value, ", or True or False")
        usual = {"memory": MEMORY, "outliers": Quantity("real")}
        quantity = (usual | self.quantities)[name]
        least, most = _LIMITS[quantity.kind]
        low, high = interval(name, value, least)
        if high > most:
            raise ValueError(f"{name}=({low:g}, {high:g}) must not end above {most:g}.")
        on_logs = quantity.prior is LogUniform or (name, self.support) == ("outliers", "positive")
        if on_logs and low <= 0:
            raise ValueError(f"{name}=({low:g}, {high:g}) is on the log scale: start it above 0.")
        return low, high

    @property
    def is_discrete(self) -> bool:
        """Whether each value has a probability of its own."""
        return self.support in ("counts", "binary", "codes")

    def constants(self, sample: np.ndarray) -> list[float]:
        """Return numbers that `features` and `natural` share: by default a centre and a scale."""
        return list(scales.centre_and_scale(sample))

    @abstractmethod
    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """List the features."""

    @staticmethod
    @abstractmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Write one state's coefficient of each feature. Compiled by numba."""

    def law(self, own: Own) -> Law:
        """Name the distribution in scipy.stats, or else override `chances` and `draw`."""
        raise NotImplementedError

    def _by_scipy(self, method: str, own: Own, *x: np.ndarray, **options: Any) -> np.ndarray:
        from scipy import stats

        name, arguments = self.law(own)
        return getattr(getattr(stats, name), method)(*x, *arguments, **options)

    def chances(self, which: Chance, own: Own, x: np.ndarray) -> np.ndarray:
        """Return the density or probability, or a tail. The parameters broadcast with `x`."""
        methods = {"density": "pmf" if self.is_discrete else "pdf", "cdf": "cdf", "survival": "sf"}
        return self._by_scipy(methods[which], own, x)

    def draw(self, own: Own, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` values from one state."""
        return self._by_scipy("rvs", own, size=count, random_state=rng)

    def pooled(self, own: Own, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Return those parameters of mixtures that are not weighted means; see `Family.pooled`."""
        if "sd" not in self.quantities:
            return {}
        mean, sd = mixture_moments(own["mean"], own["sd"], weights)
        return {"mean": mean, "sd": sd}


def _skewed_sds(sample: np.ndarray) -> Range:
    """A skewed state's standard deviation can exceed every value seen."""
    return scales.smallest_sd(sample), 10 * sample.max()


class PositiveStream(Stream):
    """A distribution of positive numbers, described by its mean and standard deviation."""

    mean: Range | None = None
    sd: Range | None = None
    zero_mass: Mass = None
    outliers: Term = False

    support = "positive"
    quantities = {"mean": POSITIVE_LOCATION, "sd": SPREAD._replace(default=_skewed_sds)}
