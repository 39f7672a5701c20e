"""Data together with the family that is fitted to them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import xarray as xr

import repulsive_hmm_kit as rhk

Prior = rhk.Strauss | rhk.Independent


@dataclass(frozen=True, eq=False)
class Subject:
    """What a run is fitted to.

    Attributes
    ----------
    code
        Lines of Python that make `data`; none if it came from the user's own code.
    """

    data: Any
    emission: rhk.emissions.Family
    name: str
    code: tuple[str, ...] = ()
    _thresholds: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def n_observed(self) -> int:
        """The number of time points that hold a value."""
        return round(-rhk.choose_penalty(self.data, self.emission, share=1))

    @cached_property
    def automatic_penalty(self) -> float:
        """The library's default for log a."""
        return rhk.choose_penalty(self.data, self.emission)

    def check(self) -> None:
        """Raise the library's reason if the data cannot be fitted, and work out the defaults."""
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
        if prior.threshold is None:
            prior = replace(prior, threshold=self.automatic_threshold(prior.scale).value)
        return prior

    def threshold_units(self, prior: Prior) -> str:
        """Return the units of a prior's threshold, or "" if they are unknown."""
        if isinstance(prior, rhk.Independent) or prior.on:
            return ""
        if prior.scale == "log":
            return "log ratio"
        column = (*self.emission.columns, "value")[0]
        known = isinstance(self.data, xr.Dataset) and column in self.data
        return str(self.data[column].attrs.get("units", "")) if known else ""

    def describe(self, prior: Prior) -> str:
        """Name a prior's settings in a few words."""
        prior, usual = self.settled(prior), rhk.Strauss().max_states
        words = ["independent prior"]
        if isinstance(prior, rhk.Strauss):
            threshold = f"threshold {number(prior.threshold)} {self.threshold_units(prior)}"
            words = [f"log a = {number(prior.log_penalty)}", threshold.strip()]
            words += [f"on {' and '.join(prior.on)}"] if prior.on else []
            words += ["log scale"] if prior.on and prior.scale == "log" else []
        return ", ".join(words + [f"N ≤ {prior.max_states}"] * (prior.max_states != usual))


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
