"""The fits that the studies make, and what they record of them."""

import pandas as pd
import xarray as xr

from ..analysis.behaviours.counting import p_behaviours
from ..analysis.diagnostics.diagnosis import diagnose
from ..analysis.states.selection import p_states
from ..comparison.criteria import information_criteria
from ..emissions.family import Family
from ..emissions.step_angle import StepAngle
from ..fitting.sampling import start
from ..model.priors import Prior
from ..results.posterior import prior_of
from .design import ResultRow, Trial

GROUPED_DRAWS = 200
SHORT_RUN = {"chains": 2, "warmup": 300, "iterations": 600, "thin": 1}


def fit_posterior(
    trial: Trial, emission: Family, prior: Prior, n_states: int | None = None
) -> xr.Dataset:
    """Sample on one thread. Unlike `sample`, `start` leaves the verdict to `findings`."""
    lengths, seed = {name: trial.settings[name] for name in SHORT_RUN}, trial.seed
    running = start(trial.data, emission, prior, n_states=n_states, seed=seed, threads=1, **lengths)
    try:
        return running.wait()
    except BaseException:
        running.stop()
        raise


def fit_criteria(trial: Trial, sizes: range) -> list[ResultRow]:
    """Return the number of states that each criterion chooses for the steps."""
    table = information_criteria(trial.data, StepAngle(), sizes, seed=trial.seed)
    return [{"n_states": int(table[criterion].idxmin())} for criterion in trial.methods]


def findings(posterior: xr.Dataset, true_states: int) -> ResultRow:
    """Return what a posterior says of N, whether to trust it, and the threshold behind it."""
    shares, prior = p_states(posterior), prior_of(posterior)
    row: ResultRow = {
        "n_states": int(shares.idxmax()),
        "n_behaviours": int(p_behaviours(posterior, draws=GROUPED_DRAWS).idxmax()),
        "p_true": float(shares.sel(n_states=true_states)),
        "diagnose_ok": diagnose(posterior).ok,
    }
    if prior.threshold:
        row["threshold"] = prior.threshold
        row["from_valley"] = posterior.attrs["threshold_source"] == "valley"
    return row


def tally(
    results: pd.DataFrame, by: list[str], truth: int | pd.Series, found: str, *scores: str
) -> pd.DataFrame:
    """Return the shares of fits with fewer states than the truth, as many (`found`) and more.

    The means of any `scores` follow. A fit that lacks a figure does not count toward its mean.
    """
    excess = results["n_states"] - truth
    optional = results.reindex(columns=["n_behaviours", *scores]).astype(float)
    behaviours = optional.pop("n_behaviours")
    figures = {
        "diagnose_ok": results["diagnose_ok"],
        "fewer": excess < 0,
        found: excess == 0,
        "more": excess > 0,
        "n_states": results["n_states"],
        "found_behaviours": (behaviours == truth).astype(float).where(behaviours.notna()),
    }
    lines = results[by].assign(**figures, **optional).groupby(by, sort=False)
    return lines.size().to_frame("replications").join(lines.mean())
