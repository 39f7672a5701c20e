"""Data together with the family and covariates that are fitted to them."""

import threading
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.covariates.given import checked_covariates
from repulsive_hmm_kit.model.priors import Prior, require_prior
from repulsive_hmm_kit.model.units import unit_of_column
from repulsive_hmm_kit.support.wording import joined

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
    is_open
        Whether nobody has chosen the family. Then `emission` is the paper's, for the paper's
        priors, and under `Distinct` the model is the one that `recommend` chooses.
    suggested
        Those of the `covariates` that `recommend` added, and so are not the visitor's choice.
    reasons
        Those that `recommend` gave, for the report's methods.
    reading
        The `Reading` of the file that `data` came from, if it is at hand.
    first
        The subject as it was read, if this is a later one.
    """

    data: Any
    emission: rhk.emissions.Family
    name: str
    code: tuple[str, ...] = ()
    covariates: tuple[Any, ...] = ()
    cells: pd.DataFrame | None = None
    is_open: bool = False
    suggested: tuple[Any, ...] = ()
    reasons: str = ""
    reading: Any = None
    first: "Subject | None" = None
    _thresholds: dict[str, Any] = field(default_factory=dict, init=False, repr=False)
    _choices: dict[int | None, "Subject"] = field(default_factory=dict, init=False, repr=False)
    _ladder: list[pd.DataFrame] = field(default_factory=list, init=False, repr=False)
    _choosing: Any = field(default_factory=threading.Lock, init=False, repr=False)

    @cached_property
    def n_observed(self) -> int:
        """The number of time points that hold a value."""
        return round(-rhk.choose_penalty(self.data, self.emission, share=1))

    @cached_property
    def automatic_penalty(self) -> float:
        """The library's default for log a."""
        return rhk.choose_penalty(self.data, self.emission)

    @cached_property
    def automatic_repulsion(self) -> dict[str, Any]:
        """The `scale` and the `threshold` that the library gives to ``Strauss()``."""
        return rhk.prior_p_states(self.data, self.emission, rhk.Strauss(max_states=1)).attrs

    @property
    def has_several_streams(self) -> bool:
        """Whether the automatic threshold spans several columns, and so has no one value."""
        return isinstance(self.emission, rhk.Streams) and len(self.emission.streams) > 1

    @property
    def as_read(self) -> "Subject":
        """These data before any choice of model."""
        return self.first or self

    @property
    def own_covariates(self) -> tuple[Any, ...]:
        """Those that the visitor chose."""
        return tuple(each for each in self.covariates if each not in self.suggested)

    def ladder(self) -> pd.DataFrame:
        """Return the result of `resolutions`, which is slow only the first time."""
        if not self._ladder:
            self._ladder.append(rhk.resolutions(self.data, self.emission))
        return self._ladder[0]

    def has_model_of(self, other: "Subject") -> bool:
        """Say whether the data, the family and the covariates are another subject's."""
        ours, theirs = (checked_covariates(each.covariates) for each in (self, other))
        return self.data is other.data and self.emission == other.emission and ours == theirs

    def changed(self, is_open: bool = False, **fields: Any) -> "Subject":
        """Return another model with its defaults worked out, or raise why it cannot be fitted."""
        subject = replace(self, is_open=is_open, first=self.as_read, **fields)
        subject.automatic_threshold("linear")
        subject.settled(rhk.Strauss())
        return subject

    def with_family(self, emission: rhk.emissions.Family | None) -> "Subject":
        """Change the family, or leave it open, and put the data in the form that it takes."""
        family = emission or self.emission
        data, code = rhk.detect(self.data, self.emission).data_for(family), self.code
        if code and data is not self.data:
            code = (*code, "data = rhk.detect(data).data_for(rhk.StepAngle())")
        return self.changed(data=data, emission=family, code=code, is_open=emission is None)

    def is_automatic(self, prior: Prior) -> bool:
        """Say whether the model is left to `recommend`."""
        return self.is_open and prior.counts_behaviours

    def as_fitted(self, prior: Prior, n_states: int | None) -> "Subject":
        """Return the subject of a run. The first call for an automatic model can take a minute."""
        if not self.is_automatic(prior):
            return self
        with self._choosing:
            if n_states not in self._choices:
                own = self.covariates
                model = rhk.recommend(
                    self.data, n_states=n_states, covariates=own or None, reasons=True
                )
                added = tuple(model["covariates"][len(own) :])
                self._choices[n_states] = replace(
                    self,
                    emission=model["emission"],
                    covariates=own + added,
                    suggested=added,
                    reasons=model["reasons"],
                    is_open=False,
                )
        return self._choices[n_states]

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
        if prior.scale is None:
            used = self.automatic_repulsion
            threshold = None if self.has_several_streams else used["threshold"]
            return replace(prior, scale=used["scale"], threshold=threshold)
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
        is_automatic = self.is_automatic(prior)
        family = _family_in_words(self.emission, self.data)
        words = ["the recommended model" if is_automatic else family]
        if self.covariates:
            words += [f"switching by {' and '.join(map(covariate_in_words, self.covariates))}"]
        words += self.settled(prior).in_short(self.emission, self.data)
        if as_asked(prior).max_states != type(prior)().max_states:
            words += [f"N ≤ {prior.max_states}"]
        return ", ".join(words)


def column_in_words(name: str, data: Any) -> str:
    """Name a column as its file did. The library calls the only one of a series "value"."""
    is_renamed = name == "value" and isinstance(data, xr.Dataset) and name in data
    return str(data[name].attrs.get("long_name", name)) if is_renamed else name


def _family_in_words(family: rhk.emissions.Family, data: Any) -> str:
    if not isinstance(family, rhk.Streams):
        return _FAMILIES.get(type(family), type(family).__name__)
    words = " and ".join(
        f"{column_in_words(name, data)} as {each.title}"
        + " with extra zeros" * has_extra_zeros(each)
        + "".join(f", moved by {covariate_in_words(own)}" for own in each.covariates)
        for name, each in family.streams.items()
    )
    terms = terms_in(family)
    words += f" with {' and '.join(terms)}" * bool(terms)
    if isinstance(family.correlated, tuple) and family.correlated:
        words += f", correlation between {joined(list(family.correlated))}"
    return words


def has_extra_zeros(stream: Any) -> bool:
    """Say whether a stream is of counts with a mass at zero."""
    return getattr(stream, "support", "") == "counts" and bool(getattr(stream, "zero_mass", False))


def as_asked(prior: Prior) -> Prior:
    """Undo the limit that a fit puts on `Distinct`, which only marks the top of its ladder."""
    if isinstance(prior, rhk.Distinct) and prior.gains:
        return replace(prior, max_states=max(prior.max_states, rhk.Distinct.max_states), held=None)
    return prior


def terms_in(family: rhk.emissions.Family) -> list[str]:
    """List those of `TERMS` that any of a family's streams has."""
    streams = getattr(family, "streams", {}).values()
    return [term for term in TERMS if any(getattr(each, term, False) for each in streams)]


def covariate_in_words(covariate: Any) -> str:
    """Name a covariate, and its kind unless it is plain."""
    if is_daily(covariate):
        return "the time of day" + f" ({covariate.harmonics} waves)" * (covariate.harmonics > 1)
    kinds = {
        rhk.Spline: "curved",
        rhk.Category: "categories",
        rhk.Cycle: "a cycle",
        rhk.Random: "random",
    }
    if kind := kinds.get(type(covariate)):
        return f"{covariate.column} ({kind})"
    return str(getattr(covariate, "formula", covariate)).replace("`", "")


def is_daily(covariate: Any) -> bool:
    """Say whether a covariate is the daily cycle."""
    return isinstance(covariate, rhk.Cycle) and covariate == rhk.Cycle("24h", covariate.harmonics)


def checked_prior(prior: Any) -> Prior:
    """Return `prior` if it is one that the sliders can show."""
    if require_prior(prior).on and prior.threshold is None:
        raise ValueError("With on=, the slider has no automatic value. Give a threshold as well.")
    return prior
