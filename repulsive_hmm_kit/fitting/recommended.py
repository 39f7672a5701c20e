"""One call that chooses a model and fits it: `recommend` and `fit`."""

import contextlib
import secrets
import textwrap
from typing import Any

import xarray as xr

from ..analysis.behaviours.counting import count_behaviours
from ..analysis.diagnostics.cautions import GRAVE
from ..analysis.diagnostics.diagnosis import Diagnosis
from ..analysis.labels.given import in_table
from ..analysis.labels.layer import Layer
from ..analysis.states.named import verdict_of
from ..covariates.given import Covariates, checked_covariates
from ..emissions.family import Family
from ..model.priors import Distinct, Prior
from ..results.code import code_of
from ..results.posterior import is_labelled
from ..support.wording import counted, show
from .background import Run
from .recipe import Choice, choices_for
from .sampling import follow, start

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


def recommend(
    data: Any, *, n_states: int | None = None, covariates: Covariates = None, reasons: bool = False
) -> dict[str, Any]:
    """Choose, from the data alone, the model that is best suited to counting behaviours.

    Parameters
    ----------
    data
        A track, a series of measurements or counts, or sound, in any form that `sample` takes.
        Labels play no part. Whether turns and memory help is tried on them, which takes seconds.
    n_states : int, optional
        The number of states at which to try them, if you mean to fix it.
    covariates : formula or list, optional
        Your own, as for `fit`, which adds any daily cycle to them.
    reasons : bool
        Add the `reasons` for the choices, in words, which `sample` keeps for the report.

    Returns
    -------
    dict
        `emission`, `covariates` and `prior`, as in ``sample(data, **recommend(data))``.
    """
    own = {} if covariates is None else {"covariates": covariates}
    choices = choices_for(data, {"n_states": n_states} | own)
    model = {name: choice.value for name, choice in choices.items()}
    return model | {"reasons": reasons_of(choices)} if reasons else model


def fit(
    data: Any,
    emission: Family | None = None,
    prior: Prior | None = None,
    *,
    quiet: bool = False,
    **options: Any,
) -> xr.Dataset:
    """Fit the model that `recommend` chooses, and say what it is.

    The number of behaviours is printed as soon as the ladder has given it, while the chains run.

    Parameters
    ----------
    data
        As for `recommend`.
    emission, prior : optional
        To use in place of the recommended ones.
    quiet : bool
        Do not print the choices, the code that repeats them, or the number that is found.
    **options
        Any other arguments of `sample`, such as `seed` or `labels`. `covariates` are added to the
        daily cycle, unless they hold one of their own. ``covariates=[]`` leaves the cycle out.

    Returns
    -------
    xarray.Dataset
        As from `sample`. Under the recommended prior its states are the behaviours, and
        `resolutions` shows how their number was chosen.
    """
    posterior, diagnosis = follow(*start_recommended(data, emission, prior, quiet, options))
    if diagnosis is not None and not quiet and not options.get("prior_only"):
        with contextlib.suppress(KeyboardInterrupt):  # Ctrl-C must not lose the draws.
            show(_outcome(posterior, diagnosis))
    return posterior


def start_recommended(
    data: Any, emission: Family | None, prior: Prior | None, quiet: bool, options: dict[str, Any]
) -> tuple[Run, bool]:
    """Start the run of `fit`, and return the arguments of `follow`."""
    data, options["labels"] = in_table(data, options.get("labels"))
    choices = choices_for(data, options | {"emission": emission, "prior": prior})
    if options.get("seed") is None:
        options["seed"] = secrets.randbelow(10**6)
    if not quiet:
        show(account_of(choices, options))
    progress = options.pop("progress", True)
    options.setdefault("reasons", reasons_of(choices))
    run = start(data, **options | {name: choice.value for name, choice in choices.items()})
    weighed = run._problem.prior
    is_told = quiet or options["labels"] is not None
    if isinstance(weighed, Distinct) and not (is_told or {"n_states", "prior_only"} & {*options}):
        found = counted(weighed.winner(), "behaviour")
        show(f"The ladder of best fits gives {found}. The chains now measure the uncertainty.")
    return run, progress


def _outcome(posterior: xr.Dataset, diagnosis: Diagnosis) -> str:
    """Give the number of behaviours, if the draws are sound, and any lesser cautions."""
    count = [_count_in_words(posterior)] if diagnosis.ok else []
    cautions = [f"Caution: {each}" for each in diagnosis.caveats if each.kind not in GRAVE]
    return "\n".join(textwrap.fill(each, 100) for each in (*count, *cautions))


def _count_in_words(posterior: xr.Dataset) -> str:
    if is_labelled(posterior):
        return verdict_of(Layer.of(posterior))
    count = count_behaviours(posterior, None, 200)
    return count.verdict(count.most_probable)


def reasons_of(choices: dict[str, Choice]) -> str:
    """Give the reasons for all the choices."""
    return " ".join(choice.reason for choice in choices.values() if choice.reason)


def account_of(choices: dict[str, Choice], options: dict[str, Any]) -> str:
    """Give the reasons, and the call of `sample` that makes the same draws."""
    reasons = f"{choices['emission'].extent} {reasons_of(choices)}"
    arguments = ["data", code_of(choices["emission"].value), code_of(choices["prior"].value)]
    if covariates := checked_covariates(choices["covariates"].value):
        arguments.append(f"covariates=[{', '.join(map(code_of, covariates))}]")
    arguments += ["labels=labels"] * (options.get("labels") is not None)
    arguments += [f"{name}={options[name]!r}" for name in _DECIDE_THE_DRAWS if name in options]
    call = "".join(f"        {each},\n" for each in arguments)
    code = f"To repeat or change this:\n    rhk.sample(\n{call}    )"
    return f"{textwrap.fill(reasons, 100)}\n{code}".lstrip()
