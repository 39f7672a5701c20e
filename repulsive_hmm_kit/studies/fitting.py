"""The fits that the studies make, and what they record of them."""

import pandas as pd
import xarray as xr

from ..analysis.behaviours.counting import p_behaviours
from ..analysis.diagnostics.diagnosis import diagnose
from ..analysis.states.selection import p_states
from ..comparison.criteria import information_criteria
from ..emissions.family import Family
from ..emissions.step_angle import StepAngle
from ..fitting.background import Run
from ..fitting.sampling import resume, start
from ..model.priors import Prior
from ..results.posterior import prior_of, settings_of
from .design import ResultRow, Trial

GROUPED_DRAWS = 200
SHORT_RUN = {"chains": 2, "warmup": 300, "iterations": 600, "thin": 1, "doublings": 4}


def fit_posterior(
    trial: Trial, emission: Family, prior: Prior, n_states: int | None = None
) -> xr.Dataset:
    """Sample on one thread, and double the run for as long as `diagnose` finds it too short."""
    lengths, seed = {name: trial.settings[name] for name in SHORT_RUN}, trial.seed
    doublings = lengths.pop("doublings")
    running = start(trial.data, emission, prior, n_states=n_states, seed=seed, threads=1, **lengths)
    posterior = _finished(running)
    for doubling in range(1, doublings + 1):
        if not diagnose(posterior).too_short:
            break
        longer = lengths["iterations"] * 2**doubling
        posterior = _finished(resume(posterior, longer, background=True, threads=1))
    return posterior


def _finished(running: Run) -> xr.Dataset:
    """Wait for a run. Unlike `sample`, this passes an interrupt on, and warns of nothing."""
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
        "iterations": settings_of(posterior)["iterations"],
    }
    if prior.threshold:
        row["threshold"] = prior.threshold
        row["from_valley"] = posterior.attrs["threshold_source"] == "valley"
    return row


def tally(
    results: pd.DataFrame, by: list[str], truth: int | pd.Series, found: str, *scores: str
) -> pd.DataFrame:
    """Return the shares of fits with fewer states than the truth, as many (`found`) and more.

    The means of any `scores` follow, and then intervals for the shares that found the truth. A fit
    that lacks a figure does not count toward its mean.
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
    table = lines.size().to_frame("replications").join(lines.mean())
    for name in (found, "found_behaviours"):
        table[f"{name}_low"], table[f"{name}_high"] = _wilson(table[name], lines[name].count())
    return table


def _wilson(share: pd.Series, count: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return Wilson's 95% interval, which keeps a width when every fit succeeds or none does."""
    added = 1.96**2 / count
    reach = (added * share * (1 - share) + added**2 / 4) ** 0.5
    low, high = ((share + added / 2 + side * reach) / (1 + added) for side in (-1, 1))
    return low.clip(0, share), high.clip(share, 1)
