"""The parts of a model as the Python that makes them."""

from dataclasses import fields
from typing import Any

from ..covariates.given import code_for
from ..covariates.terms import Covariate
from ..streams.family import Streams


def code_of(part: Any) -> str:
    """Spell a family, a prior or a covariate, without the arguments that have their defaults."""
    if isinstance(part, Covariate):
        return code_for(part)
    if isinstance(part, Streams):
        entries = (f"{name!r}: rhk.streams.{each!r}" for name, each in part.streams.items())
        correlated = f", correlated={part.correlated!r}" if part.correlated else ""
        return f"rhk.Streams({{{', '.join(entries)}}}{correlated})"
    if not type(part).__module__.startswith("repulsive_hmm_kit."):
        return repr(part)
    shown = [f for f in fields(part) if f.repr and getattr(part, f.name) != f.default]
    given = [f"{f.name}={getattr(part, f.name)!r}" for f in shown]
    return f"rhk.{type(part).__name__}({', '.join(given)})"
