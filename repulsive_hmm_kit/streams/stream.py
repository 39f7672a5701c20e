"""What a distribution must say of itself to be a stream."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, NamedTuple, dataclass_transform

import numpy as np

from ..covariates.design import Design
from ..covariates.given import checked_covariates, code_for
from ..emissions import scales
from ..emissions.family import Chance, Kind, State, beta_shapes, mixture_moments
from ..emissions.scalar_priors import Circular, LogUniform, ScalarPrior, Uniform
from ..support.arguments import Range, interval
from .links import LINKS, shifted
from .parts import LINEAR

Own = State  # a stream's parameters, by their names without the column's
Features = list[Any]  # each an array like the values, or a number
Law = tuple[str, tuple[Any, ...]]  # the name of a distribution in scipy.stats, and its arguments
Mass = bool | tuple[float, float] | None
Term = bool | Range  # off, on with a range from the data, or on with this range

MASSES = {"zero_mass": 0.0, "one_mass": 1.0}
OF_DESIGN = ("covariates", "centre", "basis")  # the fields that describe covariates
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
    offers `zero_mass`, `one_mass`, `memory`, `outliers` or `growth` by having a field of that name.
    Each subclass is made a frozen dataclass, whose fields are given by name.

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
    pieces
        The curves that slopes on its location add, if it takes any; see `links`.
    n_shifted
        How many of its first parameters a shift of the location moves.
    covariates
        What its location depends on, in any form that `sample` takes for the switching.
    centre, basis
        The terms' values at which the location is the state's own, and the matrix that turns
        standard normal numbers into slopes from the prior. A fit takes both from the data.
    """

    title: ClassVar[str]
    support: ClassVar[Literal["real", "positive", "unit", "circle", "counts", "binary", "codes"]]
    quantities: ClassVar[dict[str, Quantity]]
    curve: ClassVar[tuple[int, int]] = (LINEAR, 0)
    pieces: ClassVar[tuple[int, ...]] = ()
    n_shifted: ClassVar[int] = 1

    covariates: Any = ()
    centre: tuple[float, ...] | None = None
    basis: tuple[tuple[float, ...], ...] | None = None

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, repr=False)(cls)
        STREAMS[cls.__name__] = cls
        cls.title = vars(cls).get("title", cls.__name__)

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self) if each.name not in OF_DESIGN):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, self._checked(name, value))
        object.__setattr__(self, "covariates", checked_covariates(self.covariates))
        if self.centre is not None:
            object.__setattr__(self, "centre", tuple(map(float, np.ravel(self.centre))))
        if self.basis is not None:
            object.__setattr__(self, "basis", tuple(tuple(map(float, row)) for row in self.basis))
        if getattr(self, "growth", None) and not getattr(self, "outliers", True):
            object.__setattr__(self, "outliers", True)  # They keep G and g clear of 0.
        self._check_covariates()

    def _check_covariates(self) -> None:
        kind = type(self).__name__
        if self.covariates and self.link is None:
            raise ValueError(
                f"{kind} takes no covariates, because its values do not lie along a line. Give "
                "them to another stream, or to the switching."
            )
        if self.design.fixed and not self.pieces:
            raise ValueError(
                f"{kind} takes Random effects but no other covariates. Transform the values, as by "
                "the logit, and model them as Normal."
            )
        if self.design.fixed and self.is_discrete and getattr(self, "zero_mass", False):
            raise ValueError(f"{kind} cannot have both slopes and a zero_mass. Leave one out.")

    def __repr__(self) -> str:
        own = {f.name: getattr(self, f.name) for f in fields(self)}
        given = {f.name: repr(own[f.name]) for f in fields(self) if own[f.name] != f.default}
        if self.covariates:
            given["covariates"] = f"[{', '.join(map(code_for, self.covariates))}]"
        return f"{type(self).__name__}({', '.join(f'{n}={v}' for n, v in given.items())})"

    def _checked(self, name: str, value: Any) -> Any:
        if name not in self.quantities and isinstance(value, bool | np.bool_):
            return bool(value)
        if name in MASSES:
            return beta_shapes(name, value, ", or True or False")
        usual = {"memory": MEMORY, "outliers": Quantity("real"), "growth": Quantity("real")}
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

    @property
    def link(self) -> int | None:
        """The link of its location, if that lies along a line."""
        return (
            None
            if self.support == "codes"
            else LINKS.get(next(iter(self.quantities.values())).kind)
        )

    @property
    def design(self) -> Design:
        """Its covariates. Without a `centre`, the location is that at which every term is 0."""
        centre = self.centre or [0.0] * len(Design(self.covariates).names)
        return Design(self.covariates, np.array(centre))

    def shifted(self, own: Own, shift: Any) -> dict[str, Any]:
        """Return the parameters that a shift of the location moves."""
        assert self.link is not None
        names = list(self.quantities)[: self.n_shifted]
        return {name: shifted(self.link, own[name], shift) for name in names}

    def sloped(self, own: Own, shift: Any) -> dict[str, Any]:
        """Return the parameters that the slopes' shift moves."""
        return self.shifted(own, shift)

    def piece_features(self, own: Features) -> list[tuple[Any, Any]]:
        """Give the weight and the value of each of its `pieces`, given its own features."""
        raise NotImplementedError

    @staticmethod
    def write_pieces(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Mend what `natural` wrote to `out`, and append each piece's coefficients. Compiled."""
        raise NotImplementedError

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
    n_shifted = 2  # The shape stays as it is.
    quantities = {"mean": POSITIVE_LOCATION, "sd": SPREAD._replace(default=_skewed_sds)}
