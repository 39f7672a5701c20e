"""Covariates as users give them, and as files hold them."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from typing import Any

from ..support.names import require_free
from . import terms
from .terms import Covariate, Interaction, Linear, Simple, parts_of

Covariates = Sequence[str | Covariate] | str | Covariate | None

_KINDS = ("Linear", "Function", "Polynomial", "Category", "Random", "Spline", "Cycle")


def checked_covariates(given: Any) -> tuple[Covariate, ...]:
    """Return what `covariates=` names, or what `as_plain` described."""
    entries = [] if given is None else given if isinstance(given, list | tuple) else [given]
    found: list[Covariate] = []
    for entry in entries:
        if isinstance(entry, str) and "~" in entry:
            from .formula import parsed

            found += parsed(entry)
        elif isinstance(entry, str):
            found.append(Linear(terms.usual_name(entry)))
        elif isinstance(entry, Covariate):
            found.append(entry)
        elif isinstance(entry, dict) and "kind" in entry:
            found.append(_from_plain(entry))
        else:
            raise TypeError(
                "covariates must be a formula, or a list of column names, Cycle(...), Spline(...) "
                f"and Random(...), not hold a {type(entry).__name__}. Put a covariate's values in "
                "the data, as a column."
            )
    for name in columns_for(found):
        require_free(name, "a covariate")
    return tuple(found)


def parts_in(covariates: Iterable[Covariate]) -> list[Simple]:
    """List the covariates of one column each that these are made of."""
    return list(dict.fromkeys(part for each in covariates for part in parts_of(each)))


def columns_for(covariates: Iterable[Covariate]) -> list[str]:
    """List the columns that they need."""
    return list(dict.fromkeys(part.column for part in parts_in(covariates)))


def as_plain(covariate: Covariate) -> dict[str, Any]:
    """Describe a covariate as plain data."""
    plain = {"kind": type(covariate).__name__} | asdict(covariate)
    if isinstance(covariate, Interaction):
        plain["parts"] = list(map(as_plain, covariate.parts))
    return plain


def _from_plain(plain: dict[str, Any]) -> Any:
    """Invert `as_plain`."""
    if plain["kind"] == "Interaction":
        return Interaction(tuple(map(_from_plain, plain["parts"])), tuple(plain["whole"]))
    kind = {name: getattr(terms, name) for name in _KINDS}[plain["kind"]]
    return kind(**{name: value for name, value in plain.items() if name != "kind"})


def code_for(covariate: Covariate) -> str:
    """Spell a covariate as the Python that makes it."""
    if type(covariate) is Linear and "~" not in covariate.column:
        return repr(covariate.column)
    if not isinstance(covariate, terms.Category | terms.Spline | terms.Cycle):
        return repr(f"~ {covariate.formula}")
    shown = [f for f in fields(covariate) if getattr(covariate, f.name) != f.default]
    settings = ", ".join(f"{f.name}={getattr(covariate, f.name)!r}" for f in shown)
    return f"rhk.{type(covariate).__name__}({settings})"
