"""Drawing from the posterior: `sample`, `start` and `resume`."""

import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.diagnostics.cautions import GRAVE
from ..analysis.diagnostics.diagnosis import Diagnosis, diagnose
from ..analysis.labels.basis import Basis
from ..analysis.labels.given import checked_labels, in_table
from ..covariates.given import Covariates
from ..emissions.family import Family
from ..inference.chains import SamplerState
from ..inference.problem import Problem, make_problem
from ..inference.search.ladder import Ladder, weighed
from ..inference.settings import check_length, checked_settings, checked_threads
from ..model.priors import Distinct, Prior
from ..model.uneven import steps_left_out
from ..results.posterior import (
    build_posterior,
    problem_of,
    recordings_of,
    require_posterior,
    state_of,
)
from ..results.storage import load
from ..support.arguments import positive_number, whole_number
from ..support.atomic import FilePath
from ..support.spelling import argument
from ..support.wording import show
from .background import Run
from .checkpoint import Checkpoint, continuing
from .progress_bar import ProgressBar


class SamplingWarning(UserWarning):
    """The draws should not be trusted as they are."""


def sample(
    data: Any,
    emission: Family,
    prior: Prior,
    *,
    covariates: Covariates = None,
    labels: Any = None,
    iterations: int | None = None,
    warmup: int | None = None,
    chains: int = 4,
    thin: int | None = None,
    seed: int | None = None,
    start_states: int | None = None,
    n_states: int | None = None,
    moves: str = "auto",
    prior_only: bool = False,
    progress: bool = True,
    threads: int | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = 60.0,
    reasons: str = "",
) -> xr.Dataset:
    """Draw from the posterior of a hidden Markov model whose number of states is unknown.

    An interrupt (Ctrl-C, or a notebook's stop button) returns the draws so far.

    Parameters
    ----------
    data
        An array, a list of arrays (several sequences), a pandas object or a reader's Dataset.
        NaN is missing. In a table, an `id` column separates sequences.
    emission : Family
        `Normal`, `StepAngle`, `MultivariateNormal`, `Poisson`, `Streams` or your own.
    prior : Distinct, Strauss or Independent
        The prior on the number of states and their locations.
    covariates : formula or list, optional
        What the chances of switching depend on: a formula such as ``"~ sex + temp + (1 | id)"``, or
        names of columns, `Cycle`, `Spline` and `Random`. A column of text, or "id", is a category.
        A row's value drives the switch into that row. See `effects`.
    labels : str, array-like or mapping, optional
        Behaviours that somebody observed: a column's name, one label for each row with unknown ones
        empty, or a mapping from rows to labels. The result's behaviours are then these, by name.
        They are learnt above the states, whose draws they do not change. See `suggest`.
    iterations : int, optional
        Each chain's iterations after warm-up. By default warm-up chooses enough to give each
        probability of N to about 0.01, within a limit on the work. If `diagnose` then finds the run
        too short, it is doubled, at most three times.
    warmup : int, optional
        Each chain's iterations of warm-up, which are not kept. With ``moves="auto"`` a search for
        the posterior's modes comes first, unless this is 0, and the default is 200 to 600.
    chains : int
        The number of chains.
    thin : int, optional
        Keep one iteration in this many. By default all are kept unless they could pass 500 MB;
        with the default length, at most 5,000 per chain are, unless it is doubled.
    seed : int, optional
        The same seed gives the same draws. By default one is chosen, and recorded.
    start_states : int, optional
        The number of states at which one search, or without a search each chain, begins. Another
        search always starts from the other end. Giving it also makes the whole search follow the
        seed. By default its first part is the same for every seed, so that refits can share it.
    n_states : int, optional
        Fixes the number of states. With a `Random` effect it is always fixed, by default at the
        number that `resolutions` gives.
    moves : {"auto", "paper"}
        "paper" is the published scheme alone, which seldom changes N beyond some hundred rows.
    prior_only : bool
        Ignore the likelihood. The data still set any defaults.
    progress : bool
        Show a progress bar.
    threads : int, optional
        By default one per core. It does not affect the draws.
    checkpoint : path, optional
        A new file to which the posterior so far is saved, from which `resume` can continue.
    checkpoint_every : float
        Seconds between checkpoints.
    reasons : str
        Why this model was chosen, which the report's methods repeat. `fit` gives its own.

    Returns
    -------
    xarray.Dataset
        Draws along `chain` and `iteration`. States are in order of location, and slots beyond a
        draw's `n_states` are NaN. It also carries the data, priors and settings.

    Warns
    -----
    SamplingWarning
        If the run was interrupted, `diagnose` finds that the draws cannot be trusted, N presses
        on `max_states`, or a track ends in one very long stay.
    """
    arguments: dict[str, Any] = locals() | {"progress": False}
    return follow(start(**arguments), progress)[0]


def start(
    data: Any,
    emission: Family,
    prior: Prior,
    *,
    covariates: Covariates = None,
    labels: Any = None,
    iterations: int | None = None,
    warmup: int | None = None,
    chains: int = 4,
    thin: int | None = None,
    seed: int | None = None,
    start_states: int | None = None,
    n_states: int | None = None,
    moves: str = "auto",
    prior_only: bool = False,
    progress: bool = False,
    threads: int | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = 60.0,
    reasons: str = "",
) -> Run:
    """Begin `sample` in the background, and return at once.

    The arguments and the draws are those of `sample`. Bad input is refused here and now.

    Returns
    -------
    Run
        With `progress`, `done`, `draws()`, `stop()` and `wait()`.
    """
    data, labels = in_table(data, labels)
    problem = make_problem(data, emission, prior, bool(prior_only), covariates)
    problem = replace(problem, reasons=str(reasons))
    settings = checked_settings(
        problem,
        iterations=iterations,
        warmup=warmup,
        chains=chains,
        thin=thin,
        seed=seed,
        start_states=start_states,
        n_states=n_states,
        moves=moves,
    )
    threads, every = checked_threads(threads), positive_number("checkpoint_every", checkpoint_every)
    problem.check_features()
    file = None if checkpoint is None else Checkpoint(checkpoint)
    problem = _with_labels(problem, labels, threads)
    problem = weighed(problem, settings.n_states or 1, threads)
    is_held = isinstance(problem.prior, Distinct) and not problem.prior_only
    if problem.has_randoms and not (settings.n_states or is_held):
        ladder = Ladder(problem, threads)
        count = Distinct(max_states=problem.prior.max_states).weighed(ladder).winner()
        settings = replace(settings, n_states=count, start_states=None)
        show(
            f"With random effects the number of states is not sampled. It is fixed at {count}, "
            f"which the ladder of best fits gives. To choose another, give {argument('n_states')}."
        )
    check_length(problem, settings)
    if problem.threshold_source == "spanning":
        show(
            "The data span orders of magnitude, so states repel by their ratio. For the paper's "
            f"prior, give {argument('scale', 'linear')}."
        )
    rows = problem.observations
    if loss := steps_left_out(rows.values, rows.source, problem.family):
        show(loss)
    state = SamplerState(settings)
    if file:
        file.begin(build_posterior(problem, state, []), resumed=False)
    run = Run(problem, state, [], threads, file, every)
    if progress:
        ProgressBar(run).follow_in_background()
    return run


def _with_labels(problem: Problem, labels: Any, threads: int) -> Problem:
    """Keep the labels with the data, together with the rungs that they will be learnt from."""
    rows = problem.observations
    if labels is None:
        if rows.source is not None and "label" in rows.source:  # It may come from a labelled fit.
            rows.source["label"].attrs.pop("basis", None)
        return problem
    if problem.has_randoms or problem.prior_only:
        raise ValueError(
            "Labels cannot be combined with random effects, or with a run that ignores the data. "
            "Without random effects, budget and contrast still treat animals as the replicates."
        )
    data = rows.to_dataset(problem.family)
    data["label"] = ("row", checked_labels(labels, data, problem.family.columns))
    data["label"].attrs["basis"] = Basis.climbed(data, problem.family, threads).as_text()
    return replace(problem, observations=replace(rows, source=data))


def resume(
    posterior: xr.Dataset | FilePath,
    iterations: int | None = None,
    *,
    background: bool = False,
    progress: bool = True,
    threads: int | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = 60.0,
) -> Any:
    """Continue a stopped, killed or finished run, with the draws that an unbroken one would give.

    Parameters
    ----------
    posterior : xarray.Dataset or path
        A posterior as it was returned or saved, or a checkpoint.
    iterations : int, optional
        Each chain's iterations in all, those already made included. By default, as first planned.
    background : bool
        Return a `Run` at once, as `start` does, and show no progress bar.
    progress, threads, checkpoint_every
        As for `sample`.
    checkpoint : path, optional
        Where to write checkpoints. By default a run resumed from a file goes on saving to it, or
        beside it if it is write-protected or holds variables or attributes that you added.

    Returns
    -------
    xarray.Dataset or Run
        With the earlier draws and the new ones, thinned alike.
    """
    path = None
    if isinstance(posterior, str | os.PathLike):
        path, posterior = posterior, load(posterior)
    require_posterior(posterior, draws=False)
    problem, state = problem_of(posterior), state_of(posterior)
    settings, thin = state.settings, state.settings.thin or 1
    kept = np.arange(thin - 1, state.iteration, thin)
    whole = (
        np.array_equal(posterior["chain"], range(settings.chains)) and "draw" not in posterior.dims
    )
    if not whole or not np.array_equal(posterior["iteration"], kept):
        raise ValueError(
            "Only a whole posterior can be resumed, and some chains or iterations of this one "
            "have been selected. Pass it as sample or load returned it."
        )
    if iterations is not None:
        name = "iterations (the total, with those already made)"
        total = whole_number(name, iterations, max(state.iteration, 1))
        settings = replace(settings, iterations=total, doublings=0)
        check_length(problem, settings)
    batches = [recordings_of(posterior, problem)] if kept.size else []
    threads, every = checked_threads(threads), positive_number("checkpoint_every", checkpoint_every)
    state, file = replace(state, settings=settings), None
    if checkpoint is not None or path is not None:
        so_far = build_posterior(problem, state, batches)
        if checkpoint is not None:
            file = Checkpoint(checkpoint)
        elif path is not None:
            file = continuing(path, is_annotated=not _names(posterior) <= _names(so_far))
        if file:
            file.begin(so_far, resumed=True)
    run = Run(problem, state, batches, threads, file, every)
    return run if background else follow(run, progress)[0]


def _names(posterior: xr.Dataset) -> set[Any]:
    of_variables = {(name, key) for name, each in posterior.variables.items() for key in each.attrs}
    return {*posterior.variables, *posterior.attrs, *of_variables}


def follow(run: Run, progress: bool) -> tuple[xr.Dataset, Diagnosis | None]:
    """Wait for a run, and warn of any doubt. An interrupted one has no diagnosis."""
    try:
        if progress:
            ProgressBar(run).follow()
        posterior = run.wait()
    except KeyboardInterrupt:
        posterior = run.stop()
        made = run.progress.iteration
        when = f"after {made:,} iterations" if made else "in warm-up, before any draw"
        message = f"Interrupted {when}. resume(posterior) continues the run."
        warnings.warn(message, SamplingWarning, stacklevel=3)
        return posterior, None
    except BaseException:
        run.stop()
        raise
    try:
        diagnosis = diagnose(posterior) if run._diagnosis is None else run._diagnosis
    except KeyboardInterrupt:
        return posterior, None
    if not diagnosis.ok:
        warnings.warn(diagnosis.verdict, SamplingWarning, stacklevel=3)
    for caveat in diagnosis.caveats:
        if caveat.kind in GRAVE:
            warnings.warn(str(caveat), SamplingWarning, stacklevel=3)
    return posterior, diagnosis
