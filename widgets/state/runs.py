"""A run, and what belongs to it: the visitor's choices, and maps of its prior."""

import json
import secrets
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.results.posterior import (
    design_of,
    is_labelled,
    is_posterior,
    positions_in,
    settings_of,
)
from repulsive_hmm_kit.support.wording import counted

from .models import Setup
from .sources import from_python
from .subject import Prior, Subject, as_asked

_NAMES = "behaviour_names"  # the attribute in which a downloaded posterior carries them


def new_key() -> str:
    """Return a word that tells one run or map from all others."""
    return secrets.token_hex(8)


@dataclass(frozen=True)
class Choices:
    """What a visitor has chosen for one run. None leaves a thing to the library.

    Attributes
    ----------
    count, n_states
        The numbers of behaviours and of states that are described.
    names
        For each number of behaviours that was named, the names.
    labels
        For each row that was suggested, where it lies and the label that was typed.
    by, weights
        The columns by which time budgets are compared, and by which rows are weighted.
    """

    count: int | None = None
    n_states: int | None = None
    names: dict[int, tuple[str, ...]] = field(default_factory=dict)
    labels: dict[int, tuple[str, str]] = field(default_factory=dict)
    by: str | None = None
    weights: str | bool | None = None

    @property
    def cut(self) -> tuple[int | None, tuple[str, ...]]:
        """The number of behaviours, and their names if they have any."""
        return self.count, self.names.get(self.count or 0, ())

    @classmethod
    def carried_by(cls, posterior: xr.Dataset) -> "Choices":
        """Read the names that `with_names` put in a posterior."""
        names = tuple(json.loads(posterior.attrs.get(_NAMES, "[]")))
        return cls(len(names), names={len(names): names}) if names else cls()


@dataclass(frozen=True, eq=False)
class Fit:
    """A run's posterior, under the name by which the page knows it.

    Attributes
    ----------
    asked
        The prior before the data filled it in, if the run was started on the page.
    key
        Stays the same when the run is continued, so that its `Choices` stay with it.
    is_loaded
        Whether all its draws came from elsewhere.
    has_file_labels
        Whether its labels are the data's own column.
    """

    name: str
    subject: Subject
    posterior: xr.Dataset
    asked: Prior | None = None
    key: str = field(default_factory=new_key)
    is_loaded: bool = False
    has_file_labels: bool = False
    _groups: dict[int, xr.Dataset] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, name: str, posterior: Any) -> "Fit":
        """Take a posterior that was drawn elsewhere."""
        if not is_posterior(posterior) or not {"chain", "iteration"} <= set(posterior.dims):
            raise TypeError(f"{name} must be a whole posterior, as sample or load returns it.")
        rhk.p_states(posterior)  # Refuses one without draws.
        subject = from_python(rhk.data_of(posterior), rhk.emission_of(posterior))
        subject = replace(subject, covariates=design_of(posterior).covariates)
        return cls(name, subject, posterior, is_loaded=True)

    def with_names(self, names: tuple[str, ...]) -> xr.Dataset:
        """Return the posterior with these names for its behaviours, and no earlier ones."""
        posterior = self.posterior.copy()
        posterior.attrs.pop(_NAMES, None)
        return posterior.assign_attrs({_NAMES: json.dumps(names)} if names else {})

    @property
    def has_draws(self) -> bool:
        """Whether it got past its warm-up."""
        return bool(self.posterior["n_states"].size)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The arguments of `sample` that it was drawn with."""
        return settings_of(self.posterior)

    @cached_property
    def prior(self) -> Prior:
        """The prior that it was drawn under."""
        return rhk.prior_of(self.posterior)

    @property
    def setup(self) -> Setup:
        """What Start needs to fit the same model again."""
        return Setup(self.subject, self.asked or as_asked(self.prior), self.settings["n_states"])

    @cached_property
    def labels(self) -> dict[int, str]:
        """The label of each row that has one, if the run was given any."""
        if not is_labelled(self.posterior):
            return {}
        data = rhk.data_of(self.posterior)
        pairs = zip(positions_in(data).tolist(), data["label"].values, strict=True)
        return {row: str(label) for row, label in pairs if label}

    @property
    def has_ladder(self) -> bool:
        """Whether the ladder chose its number of states, so that p(N) is no guide to it."""
        return self.prior.counts_behaviours and not self.settings["n_states"]

    @property
    def iterations(self) -> int:
        """Each chain's iterations so far."""
        return int(self.posterior.attrs["completed_iterations"])

    @property
    def finished(self) -> bool:
        """Whether it made all the iterations planned."""
        return bool(self.iterations == self.settings["iterations"])

    @cached_property
    def diagnosis(self) -> Any:
        """The result of `diagnose`, which is slow only the first time."""
        return rhk.diagnose(self.posterior)

    @cached_property
    def behaviours(self) -> xr.Dataset:
        """The result of `behaviours`, likewise."""
        return rhk.behaviours(self.posterior)

    def grouped(self, count: int | None, names: tuple[str, ...]) -> xr.Dataset:
        """Return another number of behaviours, or the same under the visitor's names."""
        grouped = self.behaviours
        if count and count != grouped.sizes["state"]:
            if count not in self._groups:
                self._groups[count] = rhk.behaviours(self.posterior, count)
            grouped = self._groups[count]
        labels = np.array(names, dtype=object)
        return grouped.assign_coords(state=labels, next_state=labels) if names else grouped

    def named_states(
        self, n_states: int, count: int | None, names: tuple[str, ...]
    ) -> xr.Dataset | None:
        """Return the named behaviours if each is exactly one of so many states."""
        if len(names) != n_states or self.labels:
            return None
        grouped = self.grouped(count, names)
        return grouped if (grouped["member_n_states"] == n_states).all() else None

    @cached_property
    def shares(self) -> dict[int, float]:
        """The probability of each number of states that was visited."""
        shares = rhk.p_states(self.posterior).to_series()
        return {int(n): float(share) for n, share in shares[shares > 0].items()}

    @property
    def most_probable(self) -> int:
        """The number of states with most draws."""
        return max(self.shares, key=self.shares.__getitem__)

    @cached_property
    def model(self) -> str:
        """The family and the prior, in a few words."""
        prior = self.prior
        if isinstance(prior, rhk.Distinct) and self.asked:
            prior = rhk.Distinct(prior.strength, self.asked.max_states)
        words = [self.subject.describe(prior)]
        words += [f"fixed at {counted(n, 'state')}"] if (n := self.settings["n_states"]) else []
        words += [f"{len(self.labels):,} labels"] * bool(self.labels)
        return ", ".join(words + ["data ignored"] * self.settings["prior_only"])

    @property
    def label(self) -> str:
        """The name with the settings."""
        return f"{self.name}: {self.subject.name}, {self.model}"


@dataclass(frozen=True, eq=False)
class Sweep:
    """The `result` of `sweep` for a subject, around the prior at its `centre`.

    `run` is the key of the run of those data that was on show when it was begun.
    """

    subject: Subject
    centre: rhk.Strauss
    result: xr.Dataset
    run: str | None = None
    key: str = field(default_factory=new_key)

    def belongs_to(self, fit: Fit) -> bool:
        """Say whether it was made beside a run, or of that run's model."""
        return self.run == fit.key or self.subject.has_model_of(fit.subject)
