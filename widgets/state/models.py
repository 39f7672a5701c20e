"""Changing a model or its data, and keeping all of the visitor's choices that still apply."""

import contextlib
from dataclasses import replace
from typing import Any, NamedTuple

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.support.wording import joined

from . import roles, sources
from .subject import Prior, Subject, as_asked, covariate_in_words


class Setup(NamedTuple):
    """What a run is fitted to, its prior, and its number of states if that is fixed."""

    subject: Subject
    prior: Prior
    fixed: int | None = None

    def turned_to(self, subject: Subject, kind: Any = None) -> "Setup":
        """Change the subject and perhaps the kind of prior, whose settings stay if they can."""
        prior = self.prior
        if kind and type(prior) is not kind:
            prior = kind()
        elif isinstance(prior, rhk.Strauss) and _measure(subject) != _measure(self.subject):
            prior = rhk.Strauss(prior.log_penalty, max_states=prior.max_states)
        elif getattr(prior, "gains", ()) and subject.emission is not self.subject.emission:
            prior = rhk.Distinct(max_states=as_asked(prior).max_states)  # Its strength was fitted.
        return Setup(subject, prior, self.fixed)


def _measure(subject: Subject) -> object:
    """Say what a threshold is a distance in."""
    family, data = subject.emission, subject.data
    first = [(name, type(each)) for name, each in getattr(family, "streams", {}).items()][:1]
    units = subject.threshold_units(rhk.Strauss())
    return type(family), first, units, sources.columns_read(data).get("values")


def in_the_paper(model: Setup) -> Setup:
    """Turn to the paper's family and prior."""
    return model.turned_to(_with_paper_family(model.subject, is_open=False), rhk.Strauss)


def recommended(model: Setup) -> Setup:
    """Leave the family to `recommend`, and turn to its prior."""
    changed = model.turned_to(_with_paper_family(model.subject, is_open=True), rhk.Distinct)
    shifts = {name: text for name, text in roles.roles_of(model.subject).shifts.items() if text}
    if not shifts:
        return changed
    # Only a family that has been chosen has streams for these covariates to move.
    subject = changed.subject.as_fitted(changed.prior, model.fixed)
    before = roles.roles_of(subject)
    after = replace(before, shifts={n: shifts.get(n, "") for n in before.shifts})
    return changed._replace(subject=roles.with_roles(subject, before, after))


def _with_paper_family(subject: Subject, is_open: bool) -> Subject:
    family = roles.as_in_the_paper(subject)
    return subject.changed(
        is_open, emission=family, covariates=subject.own_covariates, suggested=()
    )


def with_family(model: Setup, family: rhk.emissions.Family) -> Setup:
    """Turn to another family, for which the data may take another form."""
    subject = model.subject.as_read.with_family(family)
    return model.turned_to(replace(subject, covariates=model.subject.own_covariates))


def carried(model: Setup, as_read: Subject) -> Setup:
    """Take a model to another reading of its data, or as much of it as suits them."""
    old = model.subject
    covariates = tuple(each for each in old.covariates if _has_columns(as_read, each))
    is_other_kind = old.reading and as_read.reading and old.reading.kind != as_read.reading.kind
    if not (old.is_open or is_other_kind):
        with contextlib.suppress(ValueError):
            return model.turned_to(roles.on_data(replace(old, covariates=covariates), as_read))
    own = tuple(each for each in covariates if each not in old.suggested)
    return model.turned_to(roles.on_data(replace(as_read, covariates=own, is_open=True), as_read))


def _has_columns(as_read: Subject, covariate: Any) -> bool:
    spare = as_read.reading.spare if as_read.reading else ()
    fitted = sources.columns_read(as_read.data).get("values", [])
    present = {*as_read.data.variables, *spare, *fitted * (len(fitted) > 1)}
    return set(roles.columns_of(covariate)) <= present


def losses(old: Setup, new: Setup) -> str:
    """Name the choices that a change could not keep, or return ""."""
    kept = _choices(new)
    lost = [words for words in _choices(old) if words not in kept]
    if new.subject.is_open and not old.subject.is_open and new.subject.data is not old.subject.data:
        lost.insert(0, "the distributions that were chosen")
    return f"The model no longer has {joined(lost)}." if lost else ""


def _choices(model: Setup) -> list[str]:
    subject = model.subject
    words = [f"switching by {covariate_in_words(each)}" for each in subject.own_covariates]
    fitted = ["step", "angle", "value", *sources.columns_read(subject.data).get("values", [])]
    for name, stream in getattr(subject.emission, "streams", {}).items():
        words += [f"the stream “{name}”"] * (name not in fitted)
        words += [f"“{name}” moved by {covariate_in_words(each)}" for each in stream.covariates]
    return words + ["the threshold that was set"] * bool(model.prior.threshold)
