"""A model as a role for each column of the data: a stream, a covariate, or neither."""

import contextlib
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.covariates.given import checked_covariates
from repulsive_hmm_kit.covariates.terms import Linear

from .subject import TERMS, Prior, Subject, has_extra_zeros, is_daily, terms_in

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
    """

    columns: dict[str, str]
    terms: frozenset[str]
    harmonics: int
    correlated: bool = False
    formula: str = ""

    @property
    def streams(self) -> dict[str, Any]:
        """The class of each column that is a stream."""
        return {name: _STREAMS[role] for name, role in self.columns.items() if role in _STREAMS}


def recommended(subject: Subject) -> tuple[Subject, Prior]:
    """Leave the model to `recommend`, and return its prior."""
    return replace(as_in_the_paper(subject)[0], is_open=True), rhk.Distinct()


def as_in_the_paper(subject: Subject) -> tuple[Subject, Prior]:
    """Return `subject` under the paper's family and prior."""
    family, streams = subject.emission, getattr(subject.emission, "streams", {})
    if streams:
        family = rhk.detect(subject.data).families[0]
        if type(family) is rhk.Normal and [type(each) for each in streams.values()] in _COUNTS:
            family = rhk.Poisson()
    return subject.changed(emission=family, covariates=()), rhk.Strauss()


def has_times(data: Any) -> bool:
    """Say whether a daily cycle could be fitted."""
    return "time" in _variables(data) and _variables(data)["time"].dtype.kind == "M"


def options(data: Any, column: str) -> list[str]:
    """List the roles that a column could have."""
    values = _variables(data).get(column)
    if values is None or column in ("step", "angle"):
        return [UNUSED, *_STREAMS]
    if column == "id":
        return [UNUSED, _RANDOM, _COVARIATE]
    if values.dtype.kind not in "iuf":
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
    columns = dict.fromkeys([*streams, *observed, *others], UNUSED)
    columns |= {name: _role_of(kind) for name, kind in streams.items()}
    by_role, further = _by_role(subject)
    for name, each in by_role.items():
        role = next((role for role, kind in _TERM_OF.items() if type(each) is kind), _COVARIATE)
        columns[name] = role if role in options(subject.data, name) else _COVARIATE
    formula = " + ".join(each.formula for each in further)
    harmonics = sum(each.harmonics for each in subject.covariates if is_daily(each))
    correlated = bool(getattr(family, "correlated", False))
    return ColumnRoles(columns, frozenset(terms_in(family)), harmonics, correlated, formula)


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
    is_same = after.streams == before.streams and after.terms == before.terms
    if not is_same or after.correlated != before.correlated:
        family = _family(after, before, family)
    kept, further = _by_role(subject)
    if after.formula != before.formula:
        text = after.formula.strip()
        further = list(checked_covariates(text if "~" in text else f"~ {text or 1}"))
    covariates: list[Any] = [rhk.Cycle("24h", after.harmonics)] if after.harmonics else []
    for name, role in after.columns.items():
        if role in (_COVARIATE, *_TERM_OF):
            unchanged = role == before.columns[name]
            covariates.append(kept[name] if unchanged else _TERM_OF.get(role, Linear)(name))
    present = [each.formula for each in covariates] + [each.column for each in covariates]
    covariates += [each for each in further if each.formula not in present]
    named = (each.column if type(each) is Linear else each for each in covariates)
    return subject.changed(emission=family, covariates=tuple(named))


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
