"""How the number of states depends on the penalty and the threshold."""

import secrets
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.arguments import covariates_in, require_pooled, unpacked
from ..covariates.given import Covariates
from ..emissions.family import Family
from ..fitting.sampling import SamplingWarning
from ..inference.grid.cells import ColumnJob
from ..inference.grid.jobs import explore, settle
from ..inference.grid.sampling import CellResult
from ..inference.problem import Problem, make_problem
from ..model.observations import Observations
from ..model.priors import Strauss
from ..model.units import unit_of
from ..streams.family import has_growth
from ..support.arguments import finite_number, whole_number

_PENALTY_FACTORS = 2.0 ** np.arange(-2, 3)
_THRESHOLD_FACTORS = np.sqrt(_PENALTY_FACTORS)
_GRID = ("log_penalty", "threshold")


def sweep(
    data: Any,
    emission: Family | None = None,
    prior: Strauss | None = None,
    *,
    covariates: Covariates = None,
    log_penalties: Iterable[float] | None = None,
    thresholds: Iterable[float] | None = None,
    seed: int | None = None,
    n_jobs: int = -1,
    progress: bool = True,
) -> xr.Dataset:
    """Find p(N) for every pair of a penalty and a threshold.

    Both are the user's choice, and on real data they often decide the number of states. The cells
    share their search for modes, so a grid costs far less than a fit for each.

    Parameters
    ----------
    data
        As for `sample`. Or a posterior, for its data, family, prior and covariates.
    emission : Family, optional
    prior : Strauss, optional
        Gives every cell its `max_states`, `scale` and `on`, and the default grid its centre.
    covariates : list, optional
        As for `sample`.
    log_penalties : iterable of float, optional
        By default 1/4, 1/2, 1, 2 and 4 times the prior's.
    thresholds : iterable of float, optional
        By default five, from half the prior's to twice it.
    seed : int, optional
        The same seed gives the same result, whatever `n_jobs` and joblib's back end.
    n_jobs : int
        How many thresholds to work on at once; -1 is one per core. Within
        ``joblib.parallel_config(backend="dask")`` the work goes to a Dask cluster.
    progress : bool
        Show a progress bar.

    Returns
    -------
    xarray.Dataset
        Along `log_penalty` and `threshold`, both ascending: the `probability` of each `n_states`,
        the `most_probable` number (0 if unknown), the largest Monte Carlo `error` of a
        probability, whether the cell is `trusted`, and if not the `doubt` in words. The attributes
        `log_penalty` and `threshold` are the prior's own.

    Warns
    -----
    SamplingWarning
        If some cells are not trusted.
    """
    covariates = covariates_in(data, covariates)
    data, emission, centre = unpacked(data, emission, prior, Strauss())
    if not isinstance(centre, Strauss):
        other = " For the strength of Distinct, use resolutions." * centre.counts_behaviours
        raise TypeError(
            f"sweep varies the settings of a Strauss prior. Pass prior=Strauss().{other}"
        )
    if thresholds is not None:  # They are in the data's units, unless the prior says otherwise.
        centre = replace(centre, scale=centre.scale or "linear")
    seed = secrets.randbits(53) if seed is None else whole_number("seed", seed, 0, 2**63 - 1)
    problem = make_problem(data, emission, centre, covariates=covariates)
    require_pooled(problem, "A sweep")
    problem.check_features()
    centre, repulsion = problem.prior, problem.model.repulsion
    assert isinstance(centre, Strauss)
    penalties = _axis("log_penalties", log_penalties, repulsion.log_penalty * _PENALTY_FACTORS)
    distances = _axis("thresholds", thresholds, repulsion.threshold * _THRESHOLD_FACTORS)
    priors = [[replace(centre, log_penalty=a, threshold=d) for d in distances] for a in penalties]

    results = _results(problem, priors, seed, n_jobs, progress)
    result = _as_dataset(results).assign_coords(log_penalty=penalties, threshold=distances)
    units = unit_of(problem.repelled[0], problem.family, problem.observations.source)
    if units and centre.scale == "linear" and not centre.on:
        result["threshold"].attrs["units"] = units
    if doubted := int((~result["trusted"]).sum()):
        warnings.warn(
            f"{doubted} of {result['trusted'].size} cells cannot be trusted; `doubt` says why. "
            "Fit any that matter to you with sample.",
            SamplingWarning,
            stacklevel=2,
        )
    result.attrs.update(log_penalty=repulsion.log_penalty, threshold=repulsion.threshold, seed=seed)
    return result


def _axis(name: str, given: Any, default: np.ndarray) -> list[float]:
    given = default if given is None else list(given) if np.iterable(given) else [given]
    if not len(given):
        raise ValueError(f"{name} is empty. Give at least one value, or leave it out.")
    return sorted({finite_number(f"Each of {name}", value) for value in given})


def _results(
    problem: Problem, priors: list[list[Strauss]], seed: int, n_jobs: int, progress: bool
) -> list[list[CellResult]]:
    """Work through a grid of priors, shaped (penalty, threshold), a column at a time."""
    observations = problem.observations
    # Only covariates and uneven steps need the rest of the data sent to each worker.
    if not (problem.layout.varying or has_growth(problem.family)):
        observations = Observations(observations.values, observations.starts)
    penalised = [row for row in priors if row[0].log_penalty]
    by_column = list(zip(*penalised, strict=True))
    n_walled = len(by_column)
    if len(penalised) < len(priors):  # Without a penalty, all thresholds are the same cell.
        by_column.append((priors[-1][0],))
    columns = [ColumnJob(observations, problem.family, problem.design, own) for own in by_column]
    of_searches, of_chains = np.random.SeedSequence(seed).spawn(2)
    first_seeds, second_seeds = of_searches.spawn(len(columns)), of_chains.spawn(len(columns))

    problem.prepare_to_compile(threads=2 if n_jobs != 1 else 1)
    explored = _map(explore, list(zip(columns, first_seeds, strict=True)), n_jobs, progress)
    jobs = []
    for k, job in enumerate(columns):
        neighbours = [explored[j][1] for j in (k - 1, k + 1) if 0 <= j < n_walled]
        jobs.append((job, second_seeds[k], explored[k][0], neighbours))
    settled = _map(settle, jobs, n_jobs, progress)
    rows = [list(row) for row in zip(*settled[:n_walled], strict=True)]
    return rows + [column * len(priors[0]) for column in settled[n_walled:]]


def _map(function: Callable[..., Any], jobs: list[Any], n_jobs: int, progress: bool) -> list[Any]:
    from joblib import Parallel, delayed

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Without ipywidgets, a notebook gets the text bar.
        from tqdm.auto import tqdm

    parallel = Parallel(n_jobs, prefer="threads", return_as="generator", batch_size=1)
    results = parallel(delayed(function)(*job) for job in jobs)
    stage = "Searching" if function is explore else "Sampling"
    return list(tqdm(results, stage, len(jobs), unit="threshold", disable=not progress))


def _as_dataset(results: list[list[CellResult]]) -> xr.Dataset:
    probability, error, doubt = (
        np.array([[getattr(result, name) for result in row] for row in results])
        for name in ("probability", "error", "doubt")
    )
    variables = {
        "probability": ((*_GRID, "n_states"), probability),
        "most_probable": (_GRID, np.where(np.isnan(error), 0, probability.argmax(axis=2) + 1)),
        "error": (_GRID, error),
        "trusted": (_GRID, doubt == ""),
        "doubt": (_GRID, doubt.astype(object)),
    }
    return xr.Dataset(variables, {"n_states": np.arange(1, probability.shape[2] + 1)})
