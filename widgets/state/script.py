"""The lines of Python that repeat a run, draw for draw."""

import json
import re
from typing import Any

import repulsive_hmm_kit as rhk

from .shared import Fit

_USUAL = {"start_states": None, "n_states": None, "moves": "auto", "prior_only": False}
_LINE = 88


def file_stem(fit: Fit) -> str:
    """Return the name that a run's downloads share, safe on any system."""
    words = f"{fit.subject.name.split('.')[0]} {fit.name}"
    return "-".join(re.findall(r"\w+", words.lower()))[-80:].lstrip("-") or "run"


def script(fit: Fit) -> str:
    """Write the code. Users' text enters it only through `repr`, so it stays text."""
    family = json.loads(fit.posterior.attrs["emission"])
    prior = json.loads(fit.posterior.attrs["prior"])
    name, own = family.pop("family"), type(fit.subject.emission)
    lines, built_in = ["import repulsive_hmm_kit as rhk", ""], own is getattr(rhk, name, None)
    streams = getattr(fit.subject.emission, "streams", {})
    if streams:  # Those of a loaded fit have settled ranges, which only its file can restore.
        built_in = bool(fit.subject.code) and all(
            type(each) is getattr(rhk.streams, type(each).__name__, None)
            for each in streams.values()
        )
    if not (fit.subject.code and built_in):
        lines += [
            "# The downloaded posterior carries the data.",
            f"saved = rhk.load({f'{file_stem(fit)}.nc'!r})",
        ]
    lines += fit.subject.code or ["data = rhk.data_of(saved)"]
    if not built_in:
        lines += [
            "emission = rhk.emission_of(saved)"
            + "  # Define or import your family first." * (own is not rhk.Streams)
        ]
    elif streams:
        entries = (f"    {column!r}: rhk.streams.{each!r}," for column, each in streams.items())
        lines += ["emission = rhk.Streams({", *entries, "})"]
    else:
        automatic = repr(fit.subject.emission) == repr(own())
        lines += [_call(f"emission = rhk.{name}", [], {} if automatic else family)]

    kind = prior.pop("kind")
    usual = vars(getattr(rhk, kind)())
    chosen = {name: value for name, value in prior.items() if value != usual[name]}
    settings = fit.settings | {"iterations": fit.iterations}
    settings = {name: value for name, value in settings.items() if _USUAL.get(name, ...) != value}
    arguments = ["data", "emission", "prior"]
    if terms := json.loads(fit.posterior.attrs.get("covariates", "[]")):
        lines += ["covariates = [", *(f"    {_term(**each)}," for each in terms), "]"]
        arguments += ["covariates=covariates"]
    lines += [
        _call(f"prior = rhk.{kind}", [], chosen),
        _call("posterior = rhk.sample", arguments, settings),
    ]
    return "\n".join(lines) + "\n"


def _term(kind: str, **fields: Any) -> str:
    return repr(fields["column"]) if kind == "Linear" else _call(f"rhk.{kind}", [], fields)


def _call(head: str, arguments: list[str], options: dict[str, Any]) -> str:
    parts = [*arguments, *(f"{name}={value!r}" for name, value in options.items())]
    for inside in (", ".join(parts), f"\n    {', '.join(parts)}\n"):
        if max(map(len, f"{head}({inside})".splitlines())) <= _LINE:
            return f"{head}({inside})"
    return "".join([f"{head}(\n", *(f"    {part},\n" for part in parts), ")"])
