"""The studies by name: their data, their results and summaries of them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..support.arguments import one_of, whole_number
from .design import Study
from .misspecified import MISSPECIFIED
from .paper import PAPER, STICKY
from .scenarios import SCENARIOS
from .table import BUNDLED, read_table
from .thresholds import THRESHOLDS

STUDIES = {study.name: study for study in (PAPER, STICKY, MISSPECIFIED, THRESHOLDS, SCENARIOS)}


def study_named(name: Any) -> Study:
    """Return the study, or say which there are."""
    return STUDIES[one_of("study", name, tuple(STUDIES))]


def in_order(study: Study, results: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Sort rows, with cells and methods as the study lists them."""

    def rank(column: pd.Series) -> pd.Series:
        levels = study.levels.get(str(column.name))
        return column.map(levels.index) if levels else column

    return results.sort_values(by, key=rank, ignore_index=True)


def load(source: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a study's results on simulated data.

    Parameters
    ----------
    source : {"paper", "sticky", "misspecified", "thresholds", "scenarios"} or path
        A study's name, for the results that come with the package, or a file that `run` wrote.

    Returns
    -------
    pandas.DataFrame
        A row for each `replication`, cell and `method`, with the settings in ``attrs["settings"]``.

        - `n_states`: the posterior's mode, or the criterion's choice;
        - `n_behaviours`: the most probable number by `p_behaviours`, from 200 draws;
        - `p_true`: the posterior probability of the true number of states;
        - `diagnose_ok`: whether `diagnose` passed the fit, and each chain's `iterations`;
        - `threshold` and `from_valley`, under a Strauss prior;
        - `kl` and `misclassification`, in the paper's study and its sticky control;
        - `mean_error`, in the study of thresholds: where the mode is the true number of states,
          the largest relative error of their posterior mean steps;
        - `accuracy`, in the scenarios: the share of the rows that are put in their true state.
    """
    path = BUNDLED / f"{source}.csv" if source in STUDIES else Path(source).expanduser()
    if not path.is_file():
        raise FileNotFoundError(
            f"{source} is neither a study ({', '.join(STUDIES)}) nor a file. Give one's name, or "
            "the path that was given to run."
        )
    return read_table(path)


def summary(results: pd.DataFrame, *, pool: str | Sequence[str] = ()) -> pd.DataFrame:
    """Average a study's results over its replications.

    Parameters
    ----------
    results : pandas.DataFrame
        From `load` or `run`, or any selection of its rows.
    pool : str or sequence of str
        Factors whose levels are to be counted together, such as ``["n", "T"]``.

    Returns
    -------
    pandas.DataFrame
        Indexed by cell and method, with the number of `replications`, the share of them with
        `diagnose_ok`, and the mean `n_states`. Fits count whether or not they passed. Of those
        that have `n_behaviours`, `found_behaviours` is the share with the true number. Each share
        that begins `found_` has Wilson's 95% interval, in columns that end `_low` and `_high`.

        The paper's study adds the share that `found_five` states; the mean `kl` and
        `misclassification`, with their 2.5% and 97.5% quantiles as `_low` and `_high`; and the
        figures that Rotous et al. published, in the columns that begin `paper_`. The scenarios add
        the share that `found_true` N, the mean `accuracy`, and the range of the rates that Dupont
        et al. published, as `published_least` and `published_most`. The others add the shares
        that found `fewer`, `found_three` and found `more`; the study of thresholds has `found_true`
        for the second, and the `mean_error`.
    """
    if isinstance(results, pd.DataFrame):
        # The control has all the columns of the paper's study, so it must be tried first.
        for study in (STICKY, *STUDIES.values()):
            has_columns = set(study.key) <= set(results.columns)
            if has_columns and results["method"].isin(study.levels["method"]).all():
                names = [pool] if isinstance(pool, str) else pool
                pooled = {one_of("pool", name, tuple(study.factors)) for name in names}
                by = [name for name in study.levels if name not in pooled]
                return study.summarise(in_order(study, results, by), by)
    raise TypeError('results must be a table from load or run, as in summary(load("paper")).')


def simulate(study: str, replication: int = 1, **cell: Any) -> xr.Dataset:
    """Return the simulated data of one replication, exactly as the study fits them.

    Parameters
    ----------
    study : {"paper", "sticky", "misspecified", "thresholds", "scenarios"}
    replication : int
        Counting from 1.
    **cell
        One level of each factor, as listed under `run`.

    Returns
    -------
    xarray.Dataset
        Along `row`: `value` or `step`, `sequence` and `true_state`. `sample` takes it as it is.
    """
    design = study_named(study)
    levels = design.chosen(cell)
    if set(cell) != set(design.factors) or any(len(levels[name]) > 1 for name in cell):
        example = ", ".join(f"{name}={each[0]!r}" for name, each in design.factors.items())
        raise ValueError(f"Name one cell of the {study} study, as in {example}.")
    single = {name: levels[name][0] for name in design.factors}
    return design.data(single, whole_number("replication", replication, 1))
