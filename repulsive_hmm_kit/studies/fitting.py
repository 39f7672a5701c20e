"""One Bayesian fit, as the studies make and record it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from ..analysis.behaviours.counting import p_behaviours
from ..analysis.diagnostics.diagnosis import diagnose
from ..analysis.states.selection import p_states
from ..emissions.family import Family
from ..fitting.sampling import start
from ..model.priors import Prior
from ..results.posterior import prior_of
from .design import ResultRow

GROUPED_DRAWS = 200


def fit_posterior(
    data: xr.Dataset,
    emission: Family,
    prior: Prior,
    settings: Mapping[str, Any],
    seed: int,
    n_states: int | None = None,
) -> xr.Dataset:
    """Sample on one thread. Unlike `sample`, `start` leaves the verdict to `findings`."""
    lengths = {name: settings[name] for name in ("chains", "warmup", "iterations", "thin")}
    running = start(data, emission, prior, n_states=n_states, seed=seed, threads=1, **lengths)
    try:
        return running.wait()
    except BaseException:
        running.stop()
        raise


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


def found_behaviours(results: pd.DataFrame, truth: int | pd.Series) -> pd.Series:
    """Return 1 for a fit with the true number of behaviours, 0 for another, and NaN for none."""
    counts = results.reindex(columns=["n_behaviours"])["n_behaviours"].astype(float)
    return (counts == truth).astype(float).where(counts.notna())
