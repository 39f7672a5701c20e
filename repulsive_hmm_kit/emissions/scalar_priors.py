"""Priors of single numbers. A state's prior is a product of these.

The sampler moves in unconstrained *coordinates*: the logit of the place in a range, the logarithm
of a positive number, or the number itself. Densities here are densities of the coordinate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.arguments import interval, positive_number
from ..support.compilation import inner

UNIFORM, LOG_UNIFORM, BETA, GAMMA, GAUSSIAN, CIRCULAR = range(6)
_RECORD = np.dtype(
    [("kind", "i8"), ("low", "f8"), ("width", "f8"), ("a", "f8"), ("b", "f8"), ("constant", "f8")]
)


@dataclass(frozen=True)
class Uniform:
    """Uniform between `low` and `high`."""

    low: float
    high: float


@dataclass(frozen=True)
class LogUniform:
    """Between `low` and `high`, with a uniform logarithm."""

    low: float
    high: float


@dataclass(frozen=True)
class Beta:
    """Beta with shapes `a` and `b`."""

    a: float
    b: float


@dataclass(frozen=True)
class Gamma:
    """Gamma with mean ``shape / rate``."""

    shape: float
    rate: float


@dataclass(frozen=True)
class Gaussian:
    """Normal with mean `mean` and standard deviation `sd`."""

    mean: float = 0.0
    sd: float = 1.0


@dataclass(frozen=True)
class Circular:
    """Uniform on the circle, in radians."""


ScalarPrior = Uniform | LogUniform | Beta | Gamma | Gaussian | Circular


def _record(prior: ScalarPrior) -> tuple[int, float, float, float, float, float]:
    match prior:
        case Uniform(low, high):
            low, high = interval("Uniform", (low, high))
            return UNIFORM, low, high - low, 1, 1, 0
        case LogUniform(low, high):
            return LOG_UNIFORM, math.log(low), math.log(high / low), 1, 1, 0
        case Beta(a, b):
            a, b = positive_number("Beta's a", a), positive_number("Beta's b", b)
            return BETA, 0, 1, a, b, math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
        case Gamma(shape, rate):
            shape, rate = positive_number("shape", shape), positive_number("rate", rate)
            return GAMMA, 0, 1 / rate, shape, 0, -math.lgamma(shape)
        case Gaussian(mean, sd):
            return GAUSSIAN, mean, positive_number("sd", sd), 0, 0, -0.5 * math.log(math.tau)
        case Circular():
            return CIRCULAR, 0, 1, 0, 0, -math.log(math.tau)
    raise TypeError(f"A prior must be Uniform, Beta, Gamma, Gaussian or Circular, not {prior!r}.")


def as_records(priors: Sequence[ScalarPrior]) -> np.ndarray:
    """Tabulate priors for the kernels."""
    return np.array([_record(prior) for prior in priors], dtype=_RECORD)


@inner
def logistic(x: float) -> float:
    """Return 1 / (1 + exp(-x))."""
    return 1.0 / (1.0 + math.exp(-x))


@inner
def wrap(angle: float) -> float:
    """Bring an angle into [-pi, pi)."""
    return angle - math.tau * np.floor(angle / math.tau + 0.5)


@inner
def value_at(prior: Any, coordinate: float) -> float:
    """Return the number that `coordinate` stands for."""
    if prior.kind == CIRCULAR:
        return wrap(coordinate)
    if prior.kind == GAUSSIAN:
        return prior.low + prior.width * coordinate
    if prior.kind == GAMMA:
        return prior.width * math.exp(coordinate)
    place = prior.low + prior.width * logistic(coordinate)
    return math.exp(place) if prior.kind == LOG_UNIFORM else place


def coordinate_of(prior: np.void, number: np.ndarray) -> np.ndarray:
    """Invert `value_at`, for an array of numbers."""
    kind, tiny = prior["kind"], np.finfo(float).tiny
    number = np.log(number) if kind == LOG_UNIFORM else number
    place = (number - prior["low"]) / prior["width"]
    if kind in (CIRCULAR, GAUSSIAN):
        return place
    if kind == GAMMA:
        return np.log(np.maximum(place, tiny))
    return np.log(np.maximum(place, tiny) / np.maximum(1 - place, np.finfo(float).epsneg))


@inner
def log_prior(prior: Any, coordinate: float) -> float:
    """Return the normalised log density of `coordinate`."""
    if prior.kind == CIRCULAR:
        return prior.constant
    if prior.kind == GAUSSIAN:
        return prior.constant - 0.5 * coordinate * coordinate
    if prior.kind == GAMMA:
        return prior.constant + prior.a * coordinate - math.exp(coordinate)
    tail = prior.a * coordinate if coordinate < 0 else -prior.b * coordinate
    return prior.constant + tail - (prior.a + prior.b) * math.log1p(math.exp(-abs(coordinate)))


@inner
def gamma_variate(shape: float, rng: np.random.Generator) -> float:
    """Draw from Gamma(shape, 1)."""
    return rng.standard_gamma(shape)


@inner
def _log_gamma_variate(shape: float, rng: np.random.Generator) -> float:
    # Gamma(a) is Gamma(a + 1) U^(1/a), whose logarithm does not underflow for small a.
    return math.log(gamma_variate(shape + 1.0, rng)) + math.log(1.0 - rng.random()) / shape


@inner
def draw_coordinate(prior: Any, rng: np.random.Generator) -> float:
    """Draw a coordinate from its prior."""
    if prior.kind == CIRCULAR:
        return math.tau * (rng.random() - 0.5)
    if prior.kind == GAUSSIAN:
        return rng.standard_normal()
    if prior.kind == GAMMA:
        return _log_gamma_variate(prior.a, rng)
    if prior.kind == BETA:
        return _log_gamma_variate(prior.a, rng) - _log_gamma_variate(prior.b, rng)
    place = max(rng.random(), 1e-300)
    return math.log(place / (1.0 - place))
