"""A posterior in ArviZ's form."""

from typing import Any

import numpy as np
import xarray as xr

from ...results.posterior import require_posterior
from ...support.extras import require
from ..states.selection import given
from .invariants import invariants


def to_arviz(posterior: xr.Dataset, n_states: int | None = None) -> Any:
    """Convert a posterior for ArviZ's summaries and plots.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample` or `load`.
    n_states : int, optional
        Keep only the draws with this many states, and add the states' parameters. Chains are cut
        to the shortest, and those that never came are left out. By default all draws are kept,
        and the states' parameters are added only if N never changed, since padding would
        mislead ArviZ.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        Whichever the installed ArviZ uses, with a `posterior` group along `chain` and `draw`.
        The total log-likelihood is there as `total_log_likelihood`, ArviZ keeping the name
        `log_likelihood` for pointwise values.
    """
    arviz = require("arviz", "arviz")
    sizes = require_posterior(posterior)["n_states"].values
    group = invariants(posterior)
    if n_states is not None or not np.ptp(sizes):
        size = given(posterior[["n_states", "transition"]], n_states).sizes["state"]
        names = [name for name, each in posterior.data_vars.items() if "state" in each.dims]
        group = group.merge(posterior[names].isel(state=slice(size), next_state=slice(size)))
        visits = {chain: np.flatnonzero(row == size) for chain, row in enumerate(sizes)}
        visits = {chain: rows for chain, rows in visits.items() if rows.size}
        length = min(rows.size for rows in visits.values())
        kept = xr.DataArray([rows[:length] for rows in visits.values()], dims=("chain", "draw"))
        group = group.isel(chain=list(visits)).drop_vars("iteration").isel(iteration=kept)
    else:
        group = group.drop_vars("iteration").rename(iteration="draw")
    group = group.assign_coords(draw=np.arange(group.sizes["draw"]))
    if "log_likelihood" in group:
        group = group.rename(log_likelihood="total_log_likelihood")
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(posterior=group)
    return xr.DataTree.from_dict({"posterior": group})
