"""What a distribution must say of itself to be a stream."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from ..emissions import scales
from ..emissions.family import Kind, mixture_moments
from ..emissions.scalar_priors import Circular, LogUniform, ScalarPrior, Uniform
from ..support.arguments import Range, interval, pair
from .parts import LINEAR

Own = Mapping[str, np.ndarray]  # a stream's parameters, by their names without the column's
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
    prior: Callable[..., ScalarPrior] = Uniform
    in_data_units: bool = False


DIRECTION = Quantity("angle", Circular)
POSITIVE_LOCATION, SPREAD = (
    Quantity("positive", Uniform, True),
    Quantity("positive", LogUniform, True),
)
SHAPE = Quantity("positive", LogUniform)


@dataclass(frozen=True, kw_only=True)
class Stream(ABC):
    """The distribution of one column, given the state.

    Its methods see only *regular* values: none is missing, and none has a mass of its own. A stream
    offers `zero_mass`, `one_mass`, `memory` or `outliers` by having a field of that name.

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
            shapes = pair(name, value, "the shapes (a, b) of a Beta prior, or True or False")
            if min(shapes) <= 0:
                raise ValueError(f"{name}={shapes} gives a Beta prior's shapes: make both above 0.")
            return shapes
        usual = {"memory": Quantity("correlation"), "outliers": Quantity("real")}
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

    @abstractmethod
    def ranges(self, sample: np.ndarray) -> dict[str, Any]:
        """Return the default range of each prior."""

    def shape_settings(self, sample: np.ndarray) -> dict[str, Any]:
        """Return the defaults of the settings on which the density itself depends."""
        return {}

    def priors(self) -> list[ScalarPrior]:
        """List the priors of the quantities."""
        return [each.prior(*getattr(self, name, ())) for name, each in self.quantities.items()]

    def constants(self, sample: np.ndarray) -> list[float]:
        """Return numbers that `features` and `natural` share: by default a centre and a scale."""
        return list(scales.centre_and_scale(sample))

    @abstractmethod
    def features(self, x: np.ndarray, constants: np.ndarray) -> list[Any]:
        """List the features, each an array like `x` or a number."""

    @staticmethod
    @abstractmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Write one state's coefficient of each feature. Compiled by numba."""

    def law(self, own: Own) -> tuple[str, tuple[Any, ...]]:
        """Name the distribution in scipy.stats, with its arguments; or override its four users."""
        raise NotImplementedError

    def _by_scipy(self, method: str, own: Own, *x: np.ndarray, **options: Any) -> np.ndarray:
        from scipy import stats

        name, arguments = self.law(own)
        return getattr(getattr(stats, name), method)(*x, *arguments, **options)

    def density(self, own: Own, x: np.ndarray) -> np.ndarray:
        """Return the density or probability. The parameters broadcast with `x`."""
        return self._by_scipy("pmf" if self.is_discrete else "pdf", own, x)

    def cdf(self, own: Own, x: np.ndarray) -> np.ndarray:
        """Return P(value <= x)."""
        return self._by_scipy("cdf", own, x)

    def survival(self, own: Own, x: np.ndarray) -> np.ndarray:
        """Return P(value > x)."""
        return (
            1 - self.cdf(own, x)
            if self.support in ("circle", "codes")
            else self._by_scipy("sf", own, x)
        )

    def draw(self, own: Own, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` values from one state."""
        return self._by_scipy("rvs", own, size=count, random_state=rng)

    def pooled(self, own: Own, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Return those parameters of mixtures that are not weighted means; see `Family.pooled`."""
        if "sd" not in self.quantities:
            return {}
        return dict(
            zip(("mean", "sd"), mixture_moments(own["mean"], own["sd"], weights), strict=True)
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class PositiveStream(Stream):
    """A distribution of positive numbers, described by its mean and standard deviation."""

    mean: Range | None = None
    sd: Range | None = None
    zero_mass: Mass = None
    outliers: Term = False

    support = "positive"
    quantities = {"mean": POSITIVE_LOCATION, "sd": SPREAD}

    def ranges(self, sample: np.ndarray) -> dict[str, Any]:
        """A skewed state's standard deviation can exceed every value seen."""
        largest = sample.max()
        return {
            "mean": (sample.min() / 2, largest),
            "sd": (scales.smallest_sd(sample), 10 * largest),
        }
