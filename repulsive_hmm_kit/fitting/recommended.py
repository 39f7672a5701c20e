"""One call that chooses a model and fits it: `recommend` and `fit`."""

import contextlib
import secrets
import textwrap
from collections.abc import Callable
from typing import Any

import xarray as xr

from ..analysis.behaviours.counting import p_behaviours
from ..analysis.diagnostics.cautions import GRAVE
from ..analysis.diagnostics.diagnosis import diagnose
from ..emissions.family import Family
from ..model.covariates import checked_covariates
from ..model.priors import Prior
from ..results.code import code_of
from ..results.posterior import settings_of
from ..support.spelling import argument
from ..support.wording import show
from .background import Run
from .recipe import Choice, choices_for
from .sampling import follow, resume, start

_MOST_DOUBLINGS = 2
_OF_THE_RUN = ("threads", "checkpoint", "checkpoint_every")
_DECIDE_THE_DRAWS = (
    "n_states",
    "start_states",
    "iterations",
    "warmup",
    "chains",
    "thin",
    "moves",
    "prior_only",
    "seed",
)


def recommend(data: Any, *, n_states: int | None = None) -> dict[str, Any]:
    """Choose, from the data alone, the model that is best suited to counting behaviours.

    Parameters
    ----------
    data
        A track, a series of measurements or counts, or sound, in any form that `sample` takes.
        Labels play no part. Whether turns and memory help is tried on them, which takes seconds.
    n_states : int, optional
        The number of states at which to try them, if you mean to fix it.

    Returns
    -------
    dict
        `emission`, `covariates` and `prior`, as in ``sample(data, **recommend(data))``.
    """
    choices = choices_for(data, {"n_states": n_states})
    return {name: choice.value for name, choice in choices.items()}


def fit(
    data: Any,
    emission: Family | None = None,
    prior: Prior | None = None,
    *,
    quiet: bool = False,
    **options: Any,
) -> xr.Dataset:
    """Fit the model that `recommend` chooses, and say what it is.

    Unless you give `iterations`, a run that `diagnose` finds too short is doubled, at most twice.

    Parameters
    ----------
    data
        As for `recommend`.
    emission, prior : optional
        To use in place of the recommended ones.
    quiet : bool
        Do not print the choices, the code that repeats them, or the number that is found.
    **options
        Any other arguments of `sample`, such as `seed`. `covariates` takes the place of the daily
        cycle, so list that too if you want both.

    Returns
    -------
    xarray.Dataset
        As from `sample`. Under the recommended prior its states are the behaviours, and
        `resolutions` shows how their number was chosen.
    """
    posterior = follow(*start_recommended(data, emission, prior, quiet, options))
    if not quiet and not options.get("prior_only") and posterior["n_states"].size:
        with contextlib.suppress(KeyboardInterrupt):  # Ctrl-C must not lose the draws.
            show(_outcome(posterior))
    return posterior


def start_recommended(
    data: Any, emission: Family | None, prior: Prior | None, quiet: bool, options: dict[str, Any]
) -> tuple[Run, bool, Callable[[xr.Dataset], Run | None]]:
    """Start the run of `fit`, and return the arguments of `follow`."""
    choices = choices_for(data, options | {"emission": emission, "prior": prior})
    if options.get("seed") is None:
        options["seed"] = secrets.randbelow(10**6)
    if not quiet:
        show(account_of(choices, options))
    doublings = iter(range(0 if options.get("iterations") else _MOST_DOUBLINGS))

    def lengthen(posterior: xr.Dataset) -> Run | None:
        if next(doublings, None) is None:
            return None
        total = 2 * int(posterior.attrs["completed_iterations"])
        kept = {name: options[name] for name in _OF_THE_RUN if name in options}
        try:
            longer: Run = resume(posterior, total, background=True, **kept)
        except (KeyboardInterrupt, MemoryError, OSError, ValueError):
            # The draws so far must not be lost for want of memory or of a disk.
            return None
        if not quiet:
            thin = settings_of(posterior)["thin"]
            length = f"{argument('iterations', total)}, {argument('thin', thin)}"
            show(f"That was too short, so it goes on as if with {length}.")
        return longer

    progress = options.pop("progress", True)
    run = start(data, **options | {name: choice.value for name, choice in choices.items()})
    return run, progress, lengthen


def _outcome(posterior: xr.Dataset) -> str:
    """Give the number of behaviours, if the draws are sound, and any lesser cautions."""
    diagnosis = diagnose(posterior)
    count = [p_behaviours(posterior, draws=200).attrs["verdict"]] if diagnosis.ok else []
    cautions = [f"Caution: {each}" for each in diagnosis.caveats if each.kind not in GRAVE]
    return "\n".join(textwrap.fill(each, 100) for each in (*count, *cautions))


def account_of(choices: dict[str, Choice], options: dict[str, Any]) -> str:
    """Give the reasons, and the call of `sample` that makes the same draws."""
    reasons = " ".join(choice.reason for choice in choices.values() if choice.reason)
    arguments = ["data", code_of(choices["emission"].value), code_of(choices["prior"].value)]
    if covariates := checked_covariates(choices["covariates"].value):
        arguments.append(f"covariates=[{', '.join(map(code_of, covariates))}]")
    arguments += [f"{name}={options[name]!r}" for name in _DECIDE_THE_DRAWS if name in options]
    call = "".join(f"        {each},\n" for each in arguments)
    code = f"To repeat or change this:\n    rhk.sample(\n{call}    )"
    return f"{textwrap.fill(reasons, 100)}\n{code}".lstrip()
