"""One Bayesian fit, as both studies make and record it."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..analysis.diagnostics.diagnosis import diagnose
from ..analysis.states.selection import p_states
from ..emissions.family import Family
from ..fitting.sampling import start
from ..model.priors import Prior, Strauss
from ..results.posterior import prior_of
from .design import ResultRow


def fit_posterior(
    data: xr.Dataset, emission: Family, prior: Prior, settings: Mapping[str, Any], seed: int
) -> xr.Dataset:
    """Sample on one thread. Unlike `sample`, `start` leaves the verdict to `findings`."""
    lengths = {name: settings[name] for name in ("chains", "warmup", "iterations", "thin")}
    running = start(data, emission, prior, seed=seed, threads=1, **lengths)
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
        "p_true": float(shares.sel(n_states=true_states)),
        "diagnose_ok": diagnose(posterior).ok,
    }
    if isinstance(prior, Strauss):
        row["threshold"] = prior.threshold
        row["from_valley"] = posterior.attrs["threshold_source"] == "valley"
    return row
