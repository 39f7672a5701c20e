"""Make the fits that a study's table lacks, through joblib, and save each as it ends."""

import itertools
import json
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..support.arguments import whole_number
from ..support.atomic import writable
from ..support.threads import serial_blas
from .catalogue import in_order, study_named
from .design import CellLevels, ResultRow, Study, Trial
from .table import read_table, tidy, write_table

_MOST_REPLICATIONS = 10_000
_FEWEST_ITERATIONS = 10
_MEASURES = ["n_states", "p_true", "diagnose_ok", "threshold", "from_valley", "n_behaviours"]


class Job(NamedTuple):
    """One fit."""

    replication: int
    cell: CellLevels
    methods: tuple[str, ...]

    def labels(self) -> list[ResultRow]:
        """Return what identifies each of its rows."""
        return [{"replication": self.replication, **self.cell, "method": m} for m in self.methods]


def run(
    study: str,
    replications: int | Iterable[int] = 100,
    *,
    path: str | os.PathLike[str] | None = None,
    iterations: int | None = None,
    n_jobs: int = -1,
    progress: bool = True,
    **only: Any,
) -> pd.DataFrame:
    """Run a study on simulated data, or a slice of one.

    Seeds depend only on the study, cell, replication and method, so a slice gives the rows that
    the whole would. Fits begin replication by replication, so an early stop leaves cells level.

    Parameters
    ----------
    study : {"paper", "sticky", "misspecified", "thresholds", "scenarios"}
    replications : int or iterable of int
        How many, or which, counting from 1.
    path : path, optional
        A CSV file to which each fit is saved as it ends. Fits that it already holds are not made
        again, and one with other settings is refused.
    iterations : int, optional
        For each chain. By default a run is doubled, up to four times, while `diagnose` finds it
        too short, as for the results that come with the package.
    n_jobs : int
        How many fits to make at once; -1 is one per core. Within
        ``joblib.parallel_config(backend="dask")`` they go to a Dask cluster. Neither affects the
        results.
    progress : bool
        Show a progress bar.
    **only
        The level, or list of levels, to keep; by default all. In the paper's study:

        - `overlap`: 3, 9, 33, 55 (per cent); `n`: 50, 100 (sequences); `T`: 5, 10 (their length);
        - `method`: "independent", "strauss_2.5", "strauss_5".

        Its control, "sticky", has these and `stay`: 0.6, the chance of staying in a state.

        In "scenarios":

        - `scenario`: "none", "outliers", "switching", "fast_means", "drift", "cycle", "two_states",
          "four_states"; `rows`: 5000, 12000;
        - `method`: "strauss", "told" (the same, told the true number of states), "BIC", "ICL".

        In the others:

        - `departure`: "none", "outliers", "animals", "daily_cycle", "autocorrelation" and, for
          "thresholds", the controls "four_states" and "five_states";
        - `method`: "strauss", "strauss_log", "independent", "AIC", "BIC", "ICL";
        - `method`, for "thresholds": a scale and a number of standard deviations, which is 0.25,
          0.5, 1, 2, 4 or 8 as in "linear_0.5", or 0.25, 0.5, 0.75, 1, 2 or 4 as in "log_1".

    Returns
    -------
    pandas.DataFrame
        The rows asked for, as `load` describes them.

    Raises
    ------
    RuntimeError
        If a fit fails. With a `path`, the others are made and saved first.
    """
    design = study_named(study)
    levels, numbers = design.chosen(only), _numbers(replications)
    settings = json.loads(json.dumps({"study": study, **design.settings}))
    if iterations is not None:
        settings["iterations"] = whole_number("iterations", iterations, _FEWEST_ITERATIONS)
        settings["doublings"] = 0
    if whole_number("n_jobs", n_jobs, -1) == 0:
        raise ValueError("n_jobs=0 would make no fits. Give a number above 0, or -1 for all cores.")
    file = None if path is None else Path(path).expanduser().absolute()

    results = _earlier(file, design, settings)
    done = set(results[design.key].itertuples(index=False, name=None))
    jobs = [
        job
        for job in _jobs(design, levels, numbers)
        if not all(tuple(key.values()) in done for key in job.labels())
    ]
    if file and jobs:
        writable(file)
    failures = []
    for outcome in _outcomes(study, jobs, settings, int(n_jobs), progress):
        if isinstance(outcome, str):
            if file is None:
                raise RuntimeError(outcome)
            failures.append(outcome)
        elif file is None:
            results = _joined(design, results, outcome)
        else:  # Read again, to keep what another run has saved meanwhile.
            results = _joined(design, _earlier(file, design, settings), outcome)
            write_table(file, results)
    if failures:
        raise RuntimeError(
            f"{len(failures)} of {len(jobs)} fits failed, and are missing from {file}; the same "
            f"call tries them again. {failures[0]}"
        )
    asked = results[design.key].isin({"replication": numbers, **levels}).all(axis=1)
    return results[asked].reset_index(drop=True)


def _numbers(replications: Any) -> list[int]:
    if not isinstance(replications, Iterable):
        return list(range(1, 1 + whole_number("replications", replications, 1, _MOST_REPLICATIONS)))
    numbers = sorted({whole_number("Each replication", each, 1) for each in replications})
    if not numbers:
        raise ValueError("replications is empty. Give how many, or their numbers from 1.")
    return numbers


def _jobs(design: Study, levels: dict[str, list[Any]], numbers: list[int]) -> Iterator[Job]:
    fits = [methods for methods in design.fits if set(methods) & set(levels["method"])]
    for number, *cell in itertools.product(numbers, *(levels[name] for name in design.factors)):
        for methods in fits:
            yield Job(number, dict(zip(design.factors, cell, strict=True)), methods)


def _earlier(file: Path | None, design: Study, settings: dict[str, Any]) -> pd.DataFrame:
    """Return the rows that `file` holds, if they were made with these settings."""
    if file is None or not file.exists():
        if file and not file.parent.is_dir():
            raise ValueError(f"{file.parent} is no folder that can be written to. Choose another.")
        return tidy(pd.DataFrame(columns=design.key), settings)
    if file.is_dir():
        raise ValueError(f"{file} is a folder. Name a file, such as {file / design.name}.csv.")
    results = read_table(file)
    saved = results.attrs["settings"]
    for name in settings | saved:
        if saved.get(name) != settings.get(name):
            raise ValueError(
                f"{file} was made with {name}={saved.get(name)!r}, and this run has "
                f"{name}={settings.get(name)!r}. Their results cannot be mixed: use the same "
                "settings, or another file."
            )
    return results


def _joined(design: Study, results: pd.DataFrame, rows: list[ResultRow]) -> pd.DataFrame:
    settings = results.attrs["settings"]
    added = tidy(pd.DataFrame(rows), settings)
    both = pd.concat([results, added]) if len(results) else added
    first = [*design.key, *_MEASURES]
    both = both[[*first, *both.columns.drop(first)]].drop_duplicates(design.key)
    return tidy(in_order(design, both, design.key), settings)


def _outcomes(
    study: str, jobs: list[Job], settings: dict[str, Any], n_jobs: int, progress: bool
) -> Iterator[list[ResultRow] | str]:
    """Yield each job's outcome as soon as it ends."""
    from joblib import Parallel, delayed

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Without ipywidgets, a notebook gets the text bar.
        from tqdm.auto import tqdm

    if jobs:
        parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        outcomes = parallel(delayed(_attempt)(study, job, settings) for job in jobs)
        yield from tqdm(outcomes, "Fitting", len(jobs), unit="fit", disable=not progress)


def _attempt(study: str, job: Job, settings: dict[str, Any]) -> list[ResultRow] | str:
    """Return a fit's rows, or why it failed: one bad fit should not end hours of others."""
    design, keys = study_named(study), job.labels()
    seed = design.seed(job.cell, job.replication, job.methods[0])
    try:
        with serial_blas():
            data = design.data(job.cell, job.replication)
            rows = design.fit(Trial(data, job.cell, job.methods, settings, seed))
    except Exception as error:
        return f"The fit {keys[0]}, with seed {seed}, raised {type(error).__name__}: {error}"
    return [key | row for key, row in zip(keys, rows, strict=True)]
