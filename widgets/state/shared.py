"""What linked panels share: the data, the prior and the runs so far."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import param

import repulsive_hmm_kit as rhk

from .models import Setup
from .runs import Choices, Fit, Sweep
from .subject import Prior, Subject

_MOST_MODELS = 10  # of data that are no longer in use


class SharedState(param.Parameterized):
    """One visitor's work. Panels change it, and watch it for one another's changes.

    A model belongs to its data, and `Choices` to their run. So turning to other data or another
    run resets nothing, and turning back finds all as it was left.

    Attributes
    ----------
    subject, prior, fixed
        The `Setup` of the next run. None in the prior is automatic.
    first_prior
        The one that the panel began with, to whose kind new data return.
    models
        By the name of the data, the `Setup` that they had when they were left.
    upload
        The file that the reader's form is about, and what the form holds.
    settings
        The next run's chains, iterations and seed.
    fits
        The runs that have draws, oldest first.
    fit, n_states
        The run on show, and the number of states that is described.
    choices
        By the key of a run, its `Choices`.
    timezones
        By the name of the data, the zone in which the visitor wants their hours.
    chains, paused
        The run that is under way, and one that was stopped before its first draw.
    sweeps, sweep
        Every `Sweep` that was made, and the one on show.
    tab
        The explorer's tab that is on show.
    """

    subject: Any = param.Parameter()
    prior: Any = param.Parameter(rhk.Strauss())
    fixed: Any = param.Parameter()
    first_prior: Any = param.Parameter(rhk.Strauss())
    models: Any = param.Parameter({}, instantiate=True)
    upload: Any = param.Parameter()
    settings: Any = param.Parameter({"chains": 4}, instantiate=True)
    fits: Any = param.Parameter(())
    fit: Any = param.Parameter()
    n_states: Any = param.Parameter()
    choices: Any = param.Parameter({}, instantiate=True)
    timezones: Any = param.Parameter({}, instantiate=True)
    chains: Any = param.Parameter()
    paused: Any = param.Parameter()
    sweeps: Any = param.Parameter(())
    sweep: Any = param.Parameter()
    tab: Any = param.Parameter("Data")

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        self._changers: set[object] = set()
        self._waiting: Callable[[], object] | None = None

    def values(self) -> dict[str, Any]:
        """Return the work as it is now, without the panels that watch it."""
        return {name: value for name, value in self.param.values().items() if name != "name"}

    # The data and their model

    @property
    def model(self) -> Setup:
        """What Start would fit."""
        return Setup(self.subject, self.prior, self.fixed)

    def next_subject(self) -> Subject | None:
        """Return what the next run would be fitted to, which may have to be chosen first."""
        return self.subject and self.subject.as_fitted(self.prior, self.fixed)

    def model_for(self, name: str) -> Setup | None:
        """Return the model that data of this name have or last had."""
        return self._all_models().get(name)

    def usual_prior(self) -> Prior:
        """Return the prior for new data, for which the present one's settings mean nothing."""
        if self.subject is None:
            return self.prior  # type: ignore[no-any-return]
        like = self.prior if type(self.prior) is type(self.first_prior) else self.first_prior
        return type(like)(max_states=like.max_states)  # type: ignore[no-any-return]

    def adopt(self, model: Setup) -> None:
        """Turn to another model, or to other data."""
        models = dict(list(self._all_models().items())[-_MOST_MODELS:])
        self.param.update(models=models, **model._asdict())

    def _all_models(self) -> dict[str, Setup]:
        subject = self.subject
        if not (subject and (subject.code or subject.reading)):  # A posterior's suits it alone.
            return dict(self.models)
        others = {name: each for name, each in self.models.items() if name != subject.name}
        return others | {subject.name: self.model}

    def begin_change(self, changer: object) -> None:
        """Note that another model is being worked out."""
        self._changers.add(changer)

    def end_change(self, changer: object, is_made: bool) -> None:
        """Note that it has been adopted or refused, and do or drop what waited for it."""
        self._changers.discard(changer)
        action, self._waiting = self._waiting, None
        if action and is_made:
            self.once_changed(action)

    def once_changed(self, action: Callable[[], object]) -> None:
        """Do something with the model, but not before the visitor's last change is in it."""
        if self._changers:
            self._waiting = action
        else:
            action()

    # The runs

    def choices_of(self, fit: Fit) -> Choices:
        """Return what the visitor has chosen for a run."""
        return self.choices.get(fit.key) or Choices()

    def choose(self, **changes: Any) -> None:
        """Change the `Choices` of the run on show."""
        choices = replace(self.choices_of(self.fit), **changes)
        n_states = choices.n_states or self.fit.most_probable
        self.param.update(choices=self.choices | {self.fit.key: choices}, n_states=n_states)

    @property
    def cut(self) -> tuple[int | None, tuple[str, ...]]:
        """The number and names of the behaviours of the run on show. None is the most probable."""
        return self.choices_of(self.fit).cut

    @property
    def timezone(self) -> str | None:
        """The zone of the run on show. None leaves the hours as the file has them."""
        return self.timezones.get(self.fit.subject.name) if self.fit else None

    def free_name(self) -> str:
        """Return the name for the next run."""
        taken = {fit.name for fit in self.fits}
        names = (f"Run {n}" for n in itertools.count(len(taken) + 1))
        return next(name for name in names if name not in taken)

    def keep(self, fit: Fit) -> None:
        """Add a run, or replace the shorter one that it continues, and show it."""
        if not fit.has_draws:
            self.paused = fit
            return
        if any(each.name == fit.name and each.key != fit.key for each in self.fits):
            fit = replace(fit, name=f"{fit.name} ({self.free_name()})")
        by_key = {each.key: each for each in (*self.fits, fit)}
        self.show(fit, fits=tuple(by_key.values()))

    def open(self, fit: Fit, prior: Prior | None = None, choices: Choices | None = None) -> None:
        """Add a run from elsewhere, and turn to its data and model."""
        self.choices = self.choices | {fit.key: choices or Choices.carried_by(fit.posterior)}
        self.adopt(fit.setup._replace(prior=prior or fit.setup.prior))
        self.keep(fit)

    def show(self, fit: Fit, **others: Any) -> None:
        """Put one of the runs on show, with its latest map."""
        n_states = self.choices_of(fit).n_states or fit.most_probable
        sweep = next((each for each in self.sweeps[::-1] if each.belongs_to(fit)), self.sweep)
        self.param.update(fit=fit, n_states=n_states, sweep=sweep, paused=None, **others)

    def sweep_for_report(self) -> Sweep | None:
        """Return the latest map that varies the prior of the run on show, and nothing else."""
        own = (each for each in self.sweeps[::-1] if each.subject.has_model_of(self.fit.subject))
        return None if self.fit.prior.counts_behaviours else next(own, None)
