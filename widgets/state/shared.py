"""What linked panels share: the data, the prior and the runs so far."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import param
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.results.posterior import (
    design_of,
    is_labelled,
    is_posterior,
    positions_in,
    settings_of,
)

from .sources import from_python
from .subject import Prior, Subject, as_asked


@dataclass(frozen=True, eq=False)
class Fit:
    """A run's posterior, under the name by which the page knows it.

    `asked` is the prior before the data filled it in, if the run was started on the page.
    """

    name: str
    subject: Subject
    posterior: xr.Dataset
    asked: Prior | None = None

    @classmethod
    def of(cls, name: str, posterior: Any) -> "Fit":
        """Take a posterior that was drawn elsewhere."""
        if not is_posterior(posterior) or not {"chain", "iteration"} <= set(posterior.dims):
            raise TypeError(f"{name} must be a whole posterior, as sample or load returns it.")
        rhk.p_states(posterior)  # Refuses one without draws.
        subject = from_python(rhk.data_of(posterior), rhk.emission_of(posterior))
        return cls(name, replace(subject, covariates=design_of(posterior).covariates), posterior)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The arguments of `sample` that it was drawn with."""
        return settings_of(self.posterior)

    @cached_property
    def prior(self) -> Prior:
        """The prior that it was drawn under."""
        return rhk.prior_of(self.posterior)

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
        if count in (None, self.behaviours.sizes["state"]) and not names:
            return self.behaviours
        return rhk.behaviours(self.posterior, count, names=names or None)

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
        words += [f"N fixed at {fixed}"] if (fixed := self.settings["n_states"]) else []
        words += [f"{len(self.labels):,} labels"] * bool(self.labels)
        return ", ".join(words + ["data ignored"] * self.settings["prior_only"])

    @property
    def label(self) -> str:
        """The name with the settings."""
        return f"{self.name}: {self.subject.name}, {self.model}"


@dataclass(frozen=True, eq=False)
class Sweep:
    """The `result` of `sweep` for a subject, around the prior at its `centre`."""

    subject: Subject
    centre: rhk.Strauss
    result: xr.Dataset


class SharedState(param.Parameterized):
    """One visitor's work. Panels change it, and watch it for one another's changes.

    Attributes
    ----------
    subject, prior
        What the next run will be fitted to, and under. None in the prior is automatic.
    first_prior
        The one that the panel began with, to whose kind new data return.
    fixed
        The number of states for the next run, if it is fixed.
    fits
        The runs that have draws, oldest first.
    fit, n_states
        The run on show, and the number of states that is described.
    cuts
        For each run whose behaviours the visitor has changed, their number and any names.
    timezones
        By the name of the data, the zone in which the visitor wants their hours.
    chains
        The run that is under way, if any.
    sweep
        The subject's `Sweep`, if one was made.
    """

    subject: Any = param.Parameter()
    prior: Any = param.Parameter(rhk.Strauss())
    first_prior: Any = param.Parameter(rhk.Strauss())
    fixed: Any = param.Parameter()
    fits: Any = param.Parameter(())
    fit: Any = param.Parameter()
    n_states: Any = param.Parameter()
    cuts: Any = param.Parameter({}, instantiate=True)
    timezones: Any = param.Parameter({}, instantiate=True)
    chains: Any = param.Parameter()
    sweep: Any = param.Parameter()

    @property
    def cut(self) -> tuple[int | None, tuple[str, ...]]:
        """The number and names of the behaviours of the run on show. None is the most probable."""
        return self.cuts.get(self.fit, (None, ()))

    @property
    def timezone(self) -> str | None:
        """The zone of the run on show. None leaves the hours as the file has them."""
        return self.timezones.get(self.fit.subject.name) if self.fit else None

    def values(self) -> dict[str, Any]:
        """Return the work as it is now, without the panels that watch it."""
        return {name: value for name, value in self.param.values().items() if name != "name"}

    def next_subject(self) -> Subject | None:
        """Return what the next run would be fitted to, which may have to be chosen first."""
        return self.subject and self.subject.as_fitted(self.prior, self.fixed)

    def adopt(self, subject: Subject, keeps_kind: bool = False) -> None:
        """Turn to other data or another family, for which the prior's settings mean nothing."""
        prior = self.prior
        if self.subject is not None:
            like = (
                prior if keeps_kind or type(prior) is type(self.first_prior) else self.first_prior
            )
            prior = type(like)(max_states=like.max_states)
        self.param.update(subject=subject, prior=prior)

    def remodel(self, subject: Subject, prior: Prior) -> None:
        """Change the model, unless other data have come while it was being worked out."""
        if subject.data is self.subject.data:
            self.param.update(subject=subject, prior=prior)

    def free_name(self) -> str:
        """Return the name for the next run."""
        taken = {fit.name for fit in self.fits}
        names = (f"Run {n}" for n in itertools.count(len(taken) + 1))
        return next(name for name in names if name not in taken)

    def keep(self, fit: Fit) -> None:
        """Add a run, or replace the shorter one that it continues, and show it."""
        by_name = {each.name: each for each in (*self.fits, fit)}
        self.param.update(fits=tuple(by_name.values()), fit=fit, n_states=fit.most_probable)

    def open(self, fit: Fit, prior: Prior | None = None) -> None:
        """Add a run from elsewhere, and turn to its data and prior."""
        if any(each.name == fit.name for each in self.fits):
            fit = replace(fit, name=f"{fit.name} ({self.free_name()})")
        self.param.update(subject=fit.subject, prior=prior or as_asked(fit.prior))
        self.keep(fit)

    def show(self, fit: Fit) -> None:
        """Put one of the runs on show."""
        self.param.update(fit=fit, n_states=fit.most_probable)
