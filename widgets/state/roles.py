"""A model as a role for each column of the data: a stream, a covariate, or neither."""

import contextlib
from dataclasses import dataclass, field, fields, replace
from typing import Any

import pandas as pd
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.covariates.given import checked_covariates, columns_for
from repulsive_hmm_kit.covariates.terms import Linear
from repulsive_hmm_kit.support.wording import listed

from . import sources
from .subject import TERMS, Subject, has_extra_zeros, is_daily, terms_in

UNUSED = "not used"
_COVARIATE = "covariate"
_CURVE = "covariate with a curved effect"
_CODES = "covariate whose numbers are codes"
_RANDOM = "random effect on the switching"
_TERM_OF = {_CURVE: rhk.Spline, _CODES: rhk.Category, _RANDOM: rhk.Random}
_KINDS = [getattr(rhk.streams, name) for name in rhk.streams.__all__]
_STREAMS: dict[str, Any] = {f"stream: {kind.title}": kind for kind in _KINDS}
_LIKE: dict[type, list[type]] = {
    rhk.StepAngle: [rhk.streams.Gamma, rhk.streams.VonMises],
    rhk.Poisson: [rhk.streams.Poisson],
}
_COUNTS = [rhk.streams.Poisson], [rhk.streams.NegativeBinomial]
_CORRELATING = rhk.streams.Normal, rhk.streams.LogNormal, rhk.streams.PowerNormal
_NOT_COLUMNS = ("sequence", "source_row", "time", "value", "true_state")


@dataclass(frozen=True)
class ColumnRoles:
    """What the controls of the model show.

    Attributes
    ----------
    columns
        Each column's role, one of its `options`.
    terms
        Those of `TERMS` that the streams have.
    harmonics
        Of the daily cycle, or 0 if there is none.
    correlated
        Whether any streams correlate within a state.
    formula
        The covariates that no role describes, such as interactions.
    shifts
        The formula of the covariates that move each stream's location, if it can have any.
    """

    columns: dict[str, str]
    terms: frozenset[str]
    harmonics: int
    correlated: bool = False
    formula: str = ""
    shifts: dict[str, str] = field(default_factory=dict)

    @property
    def streams(self) -> dict[str, Any]:
        """The class of each column that is a stream."""
        return {name: _STREAMS[role] for name, role in self.columns.items() if role in _STREAMS}


def as_in_the_paper(subject: Subject) -> rhk.emissions.Family:
    """Return the paper's family for a subject."""
    family, streams = subject.emission, getattr(subject.emission, "streams", {})
    if streams:
        family = rhk.detect(subject.data).families[0]
        if type(family) is rhk.Normal and [type(each) for each in streams.values()] in _COUNTS:
            family = rhk.Poisson()
    return family


def has_times(data: Any) -> bool:
    """Say whether a daily cycle could be fitted."""
    return "time" in _variables(data) and _variables(data)["time"].dtype.kind == "M"


def options(subject: Subject, column: str) -> list[str]:
    """List the roles that a column could have."""
    values, reading = _variables(subject.data).get(column), subject.reading
    if values is not None and column not in ("step", "angle", "value"):
        holds_numbers = values.dtype.kind in "iuf"
    elif reading and column in reading.spare:
        holds_numbers = reading.spare[column]
    elif reading and values is None and "dimension" in subject.data.dims:  # one of several measured
        holds_numbers = True
    else:
        return [UNUSED, *_STREAMS]
    if column == "id":
        return [UNUSED, _RANDOM, _COVARIATE]
    if not holds_numbers:
        return [UNUSED, _COVARIATE, _RANDOM, _role_of(rhk.streams.Categorical)]
    return [UNUSED, _COVARIATE, _CURVE, _CODES, _RANDOM, *_STREAMS]


def roles_of(subject: Subject) -> ColumnRoles:
    """Read the roles off a model. The paper's families appear as the streams most like them."""
    family, variables = subject.emission, _variables(subject.data)
    observed = _observed(subject.data)
    streams = {name: type(each) for name, each in getattr(family, "streams", {}).items()}
    if observed and not streams:
        names = family.columns if isinstance(family, rhk.StepAngle) else observed
        kinds = _LIKE.get(type(family), [rhk.streams.Normal] * len(names))
        streams = dict(zip(names, kinds, strict=False))
    others = [name for name in variables if name not in _NOT_COLUMNS]
    if "id" in others and len(set(variables["id"].values)) < 2:
        others.remove("id")
    if observed == ["value"] and not set(streams) <= set(variables):
        observed = []  # A stream has it under the file's own name.
    spare = subject.reading.spare if subject.reading else ()
    columns = dict.fromkeys([*streams, *observed, *others, *spare], UNUSED)
    columns |= {name: _role_of(kind) for name, kind in streams.items()}
    by_role, further = _by_role(subject)
    for name, each in by_role.items():
        role = next((role for role, kind in _TERM_OF.items() if type(each) is kind), _COVARIATE)
        columns[name] = role if role in options(subject, name) else _COVARIATE
    formula = " + ".join(each.formula for each in further)
    harmonics = sum(each.harmonics for each in subject.covariates if is_daily(each))
    correlated = bool(getattr(family, "correlated", False))
    shifts = {
        name: " + ".join(each.formula for each in stream.covariates)
        for name, stream in getattr(family, "streams", {}).items()
        if stream.link
    }
    return ColumnRoles(columns, frozenset(terms_in(family)), harmonics, correlated, formula, shifts)


def _by_role(subject: Subject) -> tuple[dict[str, Any], list[Any]]:
    """Return the covariates that a role describes, and the others but for the daily cycle."""
    by_role, further = dict[str, Any](), []
    for each in checked_covariates(subject.covariates):
        if type(each) in (Linear, *_TERM_OF.values()) and each.column not in by_role:
            by_role[each.column] = each
        elif not is_daily(each):
            further.append(each)
    return by_role, further


def _observed(data: Any) -> list[str]:
    """Name the columns that the paper's family would describe, if they could be streams."""
    if "step" in _variables(data):
        return [name for name in ("step", "angle") if name in _variables(data)]
    values = data.get("value") if isinstance(data, xr.Dataset) else None
    if values is not None and values.ndim == 1:
        return ["value"]
    if values is not None and values.dims == ("row", "dimension") and values.shape[1] > 1:
        return [str(name) for name in values["dimension"].values]
    with contextlib.suppress(ValueError):  # Such data keep the family that they came with.
        return list(getattr(rhk.recommend(data, n_states=1)["emission"], "streams", ()))
    return []


def with_roles(subject: Subject, before: ColumnRoles, after: ColumnRoles) -> Subject:
    """Return `subject` with the model changed, or raise the reason why it cannot be."""
    family = subject.emission
    of_family = ("streams", "terms", "correlated", "shifts")
    if any(getattr(after, name) != getattr(before, name) for name in of_family):
        family = _family(after, before, family)
    kept, further = _by_role(subject)
    if after.formula != before.formula:
        further = list(_parsed(after.formula))
    covariates: list[Any] = [rhk.Cycle("24h", after.harmonics)] if after.harmonics else []
    for name, role in after.columns.items():
        if role in (_COVARIATE, *_TERM_OF):
            unchanged = role == before.columns[name]
            covariates.append(kept[name] if unchanged else _TERM_OF.get(role, Linear)(name))
    present = [each.formula for each in covariates] + [each.column for each in covariates]
    covariates += [each for each in further if each.formula not in present]
    named = (each.column if type(each) is Linear else each for each in covariates)
    suggested = subject.suggested * (after.harmonics == before.harmonics)
    model = replace(subject, emission=family, covariates=tuple(named), suggested=suggested)
    is_open = subject.is_open and family is subject.emission
    return on_data(replace(model, is_open=is_open), subject.as_read)


def on_data(model: Subject, as_read: Subject) -> Subject:
    """Give data a subject's model and the columns that it needs, or raise why it cannot be."""
    streams = getattr(model.emission, "streams", {})
    terms = [*model.covariates, *(each for own in streams.values() for each in own.covariates)]
    needed = columns_of(*terms)
    spare = as_read.reading.spare if as_read.reading else ()
    subject = sources.with_columns(as_read, [*needed, *(name for name in streams if name in spare)])
    if lacking := [name for name in needed if name not in _variables(subject.data)]:
        raise ValueError(f"These data have no column {listed(lacking)} to serve as a covariate.")
    family = subject.emission if model.is_open and subject is not as_read else model.emission
    if model.data is not model.as_read.data:  # A series was taken as steps and turns.
        subject = subject.with_family(rhk.StepAngle())
    own: Any = {
        "covariates": model.covariates,
        "suggested": model.suggested,
        "is_open": model.is_open,
    }
    return replace(subject.with_family(family), **own)


def columns_of(*covariates: Any) -> list[str]:
    """List the columns that some covariates need."""
    return columns_for(checked_covariates(covariates))


def _parsed(formula: str) -> tuple[Any, ...]:
    text = formula.strip()
    return checked_covariates(text if "~" in text else f"~ {text or 1}")


def _family(roles: ColumnRoles, before: ColumnRoles, family: Any) -> rhk.Streams:
    """Return the streams that `roles` asks for. Those of the same kind keep their settings."""
    if not roles.streams:
        raise ValueError("A model needs at least one stream. Choose another before you drop this.")
    for term in (roles.terms - before.terms).difference(*map(_terms_of, roles.streams.values())):
        able = [kind.title for kind in _STREAMS.values() if term in _terms_of(kind)]
        raise ValueError(f"None of these streams can have {term}. These can: {', '.join(able)}.")
    chosen, streams = {}, getattr(family, "streams", {})
    for name, kind in roles.streams.items():
        is_kept = type(streams.get(name)) is kind
        changed = _terms_of(kind) & (roles.terms ^ before.terms if is_kept else roles.terms)
        stream = streams[name] if is_kept else kind()
        if has_extra_zeros(streams.get(name)) and [kind] in _COUNTS:
            stream = replace(stream, zero_mass=streams[name].zero_mass)
        if name in roles.shifts and (not is_kept or roles.shifts[name] != before.shifts[name]):
            stream = replace(
                stream, covariates=_parsed(roles.shifts[name]), centre=None, basis=None
            )
        chosen[name] = replace(stream, **{term: term in roles.terms for term in changed})
    if not roles.correlated:
        return rhk.Streams(chosen)
    able = [name for name, each in chosen.items() if isinstance(each, _CORRELATING)]
    if before.correlated:  # A column that was kept out of the correlation stays out.
        left_out = {name for name, each in streams.items() if isinstance(each, _CORRELATING)}
        able = [name for name in able if name in family.correlated or name not in left_out]
    if len(able) < 2:
        kinds = ", ".join(kind.title for kind in _CORRELATING)
        raise ValueError(
            f"Correlation needs two or more streams of these kinds: {kinds}. "
            + "Clear the box “Correlation” before you make this change." * before.correlated
        )
    return rhk.Streams(chosen, able)


def _terms_of(kind: Any) -> set[str]:
    return {each.name for each in fields(kind)} & set(TERMS)


def _role_of(kind: Any) -> str:
    return f"stream: {kind.title}"


def _variables(data: Any) -> dict[str, Any]:
    """Return the columns that have one value for each row."""
    if isinstance(data, xr.Dataset):
        return {str(name): each for name, each in data.variables.items() if each.dims == ("row",)}
    return {str(name): data[name] for name in data} if isinstance(data, pd.DataFrame) else {}
