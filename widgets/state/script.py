"""The lines of Python that repeat a run draw for draw, save it, and print its behaviours."""

import re
from typing import Any

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.results.code import code_of
from repulsive_hmm_kit.results.posterior import design_of

from .runs import Fit

_USUAL = {"start_states": None, "n_states": None, "moves": "auto", "prior_only": False}
_LINE = 88


def file_stem(fit: Fit) -> str:
    """Return the name that a run's downloads share, safe on any system."""
    words = f"{fit.subject.name.split('.')[0]} {fit.name}"
    return "-".join(re.findall(r"\w+", words.lower()))[-80:].lstrip("-") or "run"


def script(fit: Fit, count: int | None = None, names: tuple[str, ...] = ()) -> str:
    """Write the code. Users' text enters it only through `repr`, so it stays text.

    People share it, so it holds no ranges or knots that the data set, which could be coordinates.
    """
    family, data = fit.subject.emission, rhk.data_of(fit.posterior)
    streams = getattr(family, "streams", {})
    is_ours = type(family) is getattr(rhk, type(family).__name__, None) and all(
        type(each) is getattr(rhk.streams, type(each).__name__, None) for each in streams.values()
    )
    lines = ["from pathlib import Path", "", "import repulsive_hmm_kit as rhk", ""]
    prior = code_of(fit.prior)
    if fit.prior.counts_behaviours and fit.asked:  # The data give its weights again.
        prior = code_of(fit.asked)
    if fit.subject.code and is_ours:
        lines += [*fit.subject.code, f"emission = {code_of(family)}"]
    else:
        prior = "rhk.prior_of(saved)" if fit.prior.counts_behaviours else prior
        lines += [
            "# The downloaded posterior carries the data and the family.",
            f"saved = rhk.load({f'{file_stem(fit)}.nc'!r})",
            *(fit.subject.code or ["data = rhk.data_of(saved)"]),
            *([] if is_ours else ["# Define or import your own family or stream first."]),
            "emission = rhk.emission_of(saved)",
        ]
    arguments = ["data", "emission", "prior"]
    if terms := design_of(fit.posterior).covariates:
        lines += ["covariates = [", *(f"    {code_of(_as_asked(t, data))}," for t in terms), "]"]
        arguments += ["covariates=covariates"]
    if fit.has_file_labels:
        arguments += ['labels="label"']
    elif fit.labels:
        lines += ["labels = {", *(f"    {row}: {name!r}," for row, name in fit.labels.items()), "}"]
        arguments += ["labels=labels"]
    settings = fit.settings | {"iterations": fit.iterations}
    settings = {name: value for name, value in settings.items() if _USUAL.get(name, ...) != value}
    lines += [
        f"prior = {prior}",
        _call("posterior = rhk.sample", arguments, settings),
        "",
        "# Save the fit under the first name that is free, so that no earlier one is lost.",
        f"path, copy = Path({f'{file_stem(fit)}.nc'!r}), 1",
        "while path.exists():",
        "    copy += 1",
        f"    path = Path(f{f'{file_stem(fit)}-{{copy}}.nc'!r})",
        "rhk.save(posterior, path)",
        'print("The fit is saved as", path)',
        "print(rhk.diagnose(posterior).verdict)",
    ]
    if not fit.settings["prior_only"]:
        grouping = ["posterior", *[str(count)] * bool(count)]
        lines += [
            "",
            _call("behaviours = rhk.behaviours", grouping, {"names": [*names]} if names else {}),
            'print(behaviours.attrs["verdict"])',
            "print(rhk.summary(behaviours).to_string())",
            'print("The share of the data in each behaviour:")',
            "print(rhk.budget(behaviours).to_string())",
        ]
    return "\n".join(lines) + "\n"


def _as_asked(term: Any, data: Any) -> Any:
    """Leave out a spline's knots if the data would give them again."""
    if not isinstance(term, rhk.Spline):
        return term
    plain = rhk.Spline(term.column, term.df)
    return plain if plain.resolved(data[term.column].values) == term else term


def _call(head: str, arguments: list[str], options: dict[str, Any]) -> str:
    parts = [*arguments, *(f"{name}={value!r}" for name, value in options.items())]
    for inside in (", ".join(parts), f"\n    {', '.join(parts)}\n"):
        if max(map(len, f"{head}({inside})".splitlines())) <= _LINE:
            return f"{head}({inside})"
    return "".join([f"{head}(\n", *(f"    {part},\n" for part in parts), ")"])
