"""What linked panels share: the data, the prior and the runs so far."""

import itertools
import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import param
import xarray as xr

import repulsive_hmm_kit as rhk

from .sources import from_python, is_posterior
from .subject import Prior, Subject


@dataclass(frozen=True, eq=False)
class Fit:
    """A run's posterior, under the name by which the page knows it."""

    name: str
    subject: Subject
    posterior: xr.Dataset

    @classmethod
    def of(cls, name: str, posterior: Any) -> "Fit":
        """Take a posterior that was drawn elsewhere."""
        if not is_posterior(posterior) or not {"chain", "iteration"} <= set(posterior.dims):
            raise TypeError(f"{name} must be a whole posterior, as sample or load returns it.")
        rhk.p_states(posterior)  # Refuses one without draws.
        return cls(name, from_python(rhk.data_of(posterior), rhk.emission_of(posterior)), posterior)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The arguments of `sample` that it was drawn with."""
        return dict(json.loads(self.posterior.attrs["settings"]))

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
        words = [type(self.subject.emission).__name__]
        words += [self.subject.describe(rhk.prior_of(self.posterior))]
        terms = json.loads(self.posterior.attrs.get("covariates", "[]"))
        words += [f"switching by {' and '.join(t['column'] for t in terms)}"] if terms else []
        words += [f"N fixed at {fixed}"] if (fixed := self.settings["n_states"]) else []
        return ", ".join(words + ["data ignored"] * self.settings["prior_only"])

    @property
    def label(self) -> str:
        """The name with the settings."""
        return f"{self.name}: {self.subject.name}, {self.model}"


class SharedState(param.Parameterized):
    """One visitor's work. Panels change it, and watch it for one another's changes.

    Attributes
    ----------
    subject, prior
        What the next run will be fitted to, and under. None in the prior is automatic.
    fits
        The runs that have draws, oldest first.
    fit, n_states
        The run on show, and the number of states that is described.
    """

    subject: Any = param.Parameter()
    prior: Any = param.Parameter(rhk.Strauss())
    fits: Any = param.Parameter(())
    fit: Any = param.Parameter()
    n_states: Any = param.Parameter()

    def adopt(self, subject: Subject) -> None:
        """Turn to other data, for which the old penalty and threshold mean nothing."""
        fresh = type(self.prior)(max_states=self.prior.max_states)
        self.param.update(subject=subject, prior=self.prior if self.subject is None else fresh)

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
        self.param.update(subject=fit.subject, prior=prior or rhk.prior_of(fit.posterior))
        self.keep(fit)

    def show(self, fit: Fit) -> None:
        """Put one of the runs on show."""
        self.param.update(fit=fit, n_states=fit.most_probable)
