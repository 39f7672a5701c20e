"""Data together with the family and covariates that are fitted to them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

import repulsive_hmm_kit as rhk

Prior = rhk.Strauss | rhk.Independent

TERMS = ("memory", "outliers")
_FAMILIES: dict[type, str] = {
    rhk.Normal: "normal values",
    rhk.Poisson: "Poisson counts",
    rhk.StepAngle: "steps and turns",
    rhk.MultivariateNormal: "multivariate normal values",
}
STREAM_NAMES = {
    "Bernoulli": "yes or no (Bernoulli)",
    "Beta": "beta",
    "Categorical": "categories",
    "Gamma": "gamma",
    "LogNormal": "log-normal",
    "NegativeBinomial": "negative binomial",
    "Normal": "normal",
    "Poisson": "Poisson",
    "PowerNormal": "cube-root normal",
    "StudentT": "Student's t",
    "VonMises": "von Mises",
    "Weibull": "Weibull",
    "WrappedCauchy": "wrapped Cauchy",
}


@dataclass(frozen=True, eq=False)
class Subject:
    """What a run is fitted to.

    Attributes
    ----------
    code
        Lines of Python that make `data`; none if it came from the user's own code.
    cells
        Reads the whole table that `data` came from, if there is one.
    """

    data: Any
    emission: rhk.emissions.Family
    name: str
    code: tuple[str, ...] = ()
    covariates: tuple[Any, ...] = ()
    cells: Callable[[], pd.DataFrame] | None = None
    _thresholds: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def n_observed(self) -> int:
        """The number of time points that hold a value."""
        return round(-rhk.choose_penalty(self.data, self.emission, share=1))

    @cached_property
    def automatic_penalty(self) -> float:
        """The library's default for log a."""
        return rhk.choose_penalty(self.data, self.emission)

    @property
    def has_several_streams(self) -> bool:
        """Whether the automatic threshold spans several columns, and so has no one value."""
        return isinstance(self.emission, rhk.Streams) and len(self.emission.streams) > 1

    def check(self) -> None:
        """Raise the library's reason if the data cannot be fitted, and work out the defaults."""
        self.automatic_threshold("linear")
        self.settled(rhk.Strauss())

    def automatic_threshold(self, scale: str) -> Any:
        """Return the result of `choose_threshold`, which is slow only the first time."""
        if scale not in self._thresholds:
            self._thresholds[scale] = rhk.choose_threshold(self.data, self.emission, scale=scale)
        return self._thresholds[scale]

    def settled(self, prior: Prior) -> Prior:
        """Return `prior` with the automatic values in place of those left out."""
        if isinstance(prior, rhk.Independent):
            return prior
        if prior.log_penalty is None:
            prior = replace(prior, log_penalty=self.automatic_penalty)
        if prior.threshold is None and not self.has_several_streams:
            prior = replace(prior, threshold=self.automatic_threshold(prior.scale).value)
        return prior

    def threshold_units(self, prior: Prior) -> str:
        """Return the units of a prior's threshold, or "" if they are unknown."""
        if isinstance(prior, rhk.Independent) or prior.on:
            return ""
        if prior.scale == "log":
            return "log of their ratio"
        column = (*self.emission.columns, "value")[0]
        known = isinstance(self.data, xr.Dataset) and column in self.data
        return str(self.data[column].attrs.get("units", "")) if known else ""

    def spell_threshold(self, prior: rhk.Strauss, threshold: float) -> str:
        """Give a threshold with its units or, on the log scale, as a factor."""
        if prior.scale == "log" and not prior.on:
            return f"a factor of {math.exp(min(threshold, 700)):.3g}"
        return f"{number(threshold)} {self.threshold_units(prior)}".strip()

    def describe(self, prior: Prior) -> str:
        """Name the family, the covariates and a prior's settings in a few words."""
        prior, usual = self.settled(prior), rhk.Strauss().max_states
        words = [_family_in_words(self.emission)]
        terms = " and ".join(map(_covariate_in_words, self.covariates))
        words += [f"switching by {terms}"] if terms else []
        if isinstance(prior, rhk.Independent):
            words += ["no repulsion"]
            words += [f"a cost of {number(prior.state_cost)} for extra states"] * bool(
                prior.state_cost
            )
        else:
            threshold = (
                self.spell_threshold(prior, prior.threshold) if prior.threshold else "automatic"
            )
            words += [f"penalty {number(-(prior.log_penalty or 0))}", f"threshold {threshold}"]
            words += [f"on {' and '.join(prior.on)}"] if prior.on else []
            words += ["log scale"] if prior.on and prior.scale == "log" else []
        return ", ".join(words + [f"N ≤ {prior.max_states}"] * (prior.max_states != usual))


def _family_in_words(family: rhk.emissions.Family) -> str:
    if not isinstance(family, rhk.Streams):
        return _FAMILIES.get(type(family), type(family).__name__)
    words = " and ".join(
        f"{name} as {stream_name(type(each))}" for name, each in family.streams.items()
    )
    terms = terms_in(family)
    return f"{words} with {' and '.join(terms)}" if terms else words


def terms_in(family: rhk.emissions.Family) -> list[str]:
    """List those of `TERMS` that any of a family's streams has."""
    streams = getattr(family, "streams", {}).values()
    return [term for term in TERMS if any(getattr(each, term, False) for each in streams)]


def stream_name(kind: type) -> str:
    """Name a stream's distribution as a textbook would."""
    return STREAM_NAMES.get(kind.__name__, kind.__name__)


def _covariate_in_words(covariate: Any) -> str:
    if is_daily(covariate):
        return "the time of day" + f" ({covariate.harmonics} waves)" * (covariate.harmonics > 1)
    kinds = {rhk.Spline: " (curved)", rhk.Category: " (categories)", rhk.Cycle: " (a cycle)"}
    return f"{getattr(covariate, 'column', covariate)}{kinds.get(type(covariate), '')}"


def is_daily(covariate: Any) -> bool:
    """Say whether a covariate is the daily cycle."""
    return isinstance(covariate, rhk.Cycle) and covariate == rhk.Cycle("24h", covariate.harmonics)


def checked_prior(prior: Any) -> Prior:
    """Return `prior` if it is one that the sliders can show."""
    if not isinstance(prior, Prior):
        raise TypeError(f"prior must be Strauss() or Independent(), with brackets, not {prior!r}.")
    if isinstance(prior, rhk.Strauss) and prior.on and prior.threshold is None:
        raise ValueError("With on=, the slider has no automatic value. Give a threshold as well.")
    return prior


def number(value: Any) -> str:
    """Spell a number to four significant digits, or whole."""
    text = f"{value:z,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:z.4g}"
    return text.replace("-", "−")
