"""Data together with the family and covariates that are fitted to them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.model.priors import Prior, require_prior
from repulsive_hmm_kit.model.units import unit_of_column

TERMS = ("memory", "outliers")
_FAMILIES: dict[type, str] = {
    rhk.Normal: "normal values",
    rhk.Poisson: "Poisson counts",
    rhk.StepAngle: "steps and turns",
    rhk.MultivariateNormal: "multivariate normal values",
}


@dataclass(frozen=True, eq=False)
class Subject:
    """What a run is fitted to.

    Attributes
    ----------
    code
        Lines of Python that make `data`; none if it came from the user's own code.
    cells
        The whole table that `data` came from, as it was then, if there is one.
    """

    data: Any
    emission: rhk.emissions.Family
    name: str
    code: tuple[str, ...] = ()
    covariates: tuple[Any, ...] = ()
    cells: pd.DataFrame | None = None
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

    def changed(self, **fields: Any) -> "Subject":
        """Return another model with its defaults worked out, or raise why it cannot be fitted."""
        subject = replace(self, **fields)
        subject.automatic_threshold("linear")
        subject.settled(rhk.Strauss())
        return subject

    def with_family(self, emission: rhk.emissions.Family) -> "Subject":
        """Change the family, and put the data in the form that it takes."""
        data, code = rhk.detect(self.data, self.emission).data_for(emission), self.code
        if code and data is not self.data:
            code = (*code, "data = rhk.detect(data).data_for(rhk.StepAngle())")
        return self.changed(data=data, emission=emission, code=code)

    def automatic_threshold(self, scale: str) -> Any:
        """Return the result of `choose_threshold`, which is slow only the first time."""
        if scale not in self._thresholds:
            self._thresholds[scale] = rhk.choose_threshold(self.data, self.emission, scale=scale)
        return self._thresholds[scale]

    def settled(self, prior: Prior) -> Prior:
        """Return `prior` with the automatic values in place of those left out."""
        if not isinstance(prior, rhk.Strauss):
            return prior
        if prior.log_penalty is None:
            prior = replace(prior, log_penalty=self.automatic_penalty)
        if prior.threshold is None and not self.has_several_streams:
            prior = replace(prior, threshold=self.automatic_threshold(prior.scale).value)
        return prior

    def threshold_units(self, prior: Prior) -> str:
        """Return the units of a distance between observations, or "" if they are unknown."""
        if prior.scale == "log":
            return "log of their ratio"
        return unit_of_column((*self.emission.columns, "value")[0], self.data)

    def spell_threshold(self, prior: rhk.Strauss, threshold: float | None) -> str:
        """Give a threshold with its units or, on the log scale, as a factor."""
        return replace(prior, threshold=threshold).threshold_in_words(self.emission, self.data)

    def describe(self, prior: Prior) -> str:
        """Name the family, the covariates and a prior's settings in a few words."""
        words = [_family_in_words(self.emission)]
        if self.covariates:
            words += [f"switching by {' and '.join(map(_covariate_in_words, self.covariates))}"]
        words += self.settled(prior).in_short(self.emission, self.data)
        if prior.max_states != type(prior)().max_states:
            words += [f"N ≤ {prior.max_states}"]
        return ", ".join(words)


def _family_in_words(family: rhk.emissions.Family) -> str:
    if not isinstance(family, rhk.Streams):
        return _FAMILIES.get(type(family), type(family).__name__)
    words = " and ".join(f"{name} as {each.title}" for name, each in family.streams.items())
    terms = terms_in(family)
    return f"{words} with {' and '.join(terms)}" if terms else words


def terms_in(family: rhk.emissions.Family) -> list[str]:
    """List those of `TERMS` that any of a family's streams has."""
    streams = getattr(family, "streams", {}).values()
    return [term for term in TERMS if any(getattr(each, term, False) for each in streams)]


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
    if require_prior(prior).on and prior.threshold is None:
        raise ValueError("With on=, the slider has no automatic value. Give a threshold as well.")
    return prior
