"""A posterior in ArviZ's form."""

from typing import Any

import numpy as np
import xarray as xr

from ...results.posterior import require_posterior
from ...support.extras import require
from ..states.labelling import relabel
from ..states.selection import by_chain, with_chains
from .invariants import invariants


def to_arviz(
    posterior: xr.Dataset, n_states: int | None = None, *, mode: int | str | None = None
) -> Any:
    """Convert a posterior for ArviZ's summaries and plots.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample` or `load`.
    n_states : int, optional
        Keep only the draws with this many states, and add the states' parameters, labelled as by
        `relabel`. Chains are cut to the shortest, and those that never came are left out. By
        default all draws are kept, and the states' parameters are added only if N never changed,
        since padding would mislead ArviZ.
    mode : int or "all", optional
        As for `relabel`, but by default all, since chains in different modes must show in R-hat.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        Whichever the installed ArviZ uses, with a `posterior` group along `chain` and `draw`.
        The total log-likelihood is there as `total_log_likelihood`, ArviZ keeping the name
        `log_likelihood` for pointwise values.
    """
    arviz = require("arviz", "arviz")
    if "iteration" not in require_posterior(posterior).dims:
        raise ValueError(
            "to_arviz needs draws in the order of their chains. Pass the posterior itself, and "
            "choose the number of states with n_states=."
        )
    group = invariants(posterior := with_chains(posterior))
    if n_states is not None or not np.ptp(posterior["n_states"].values):
        draws = relabel(posterior, n_states, mode="all" if mode is None else mode)
        names = [name for name, each in draws.data_vars.items() if "state" in each.dims]
        kept = group.sel(chain=draws["chain"], iteration=draws["iteration"])
        group = by_chain(kept.merge(draws[names], compat="override"))
    elif mode is not None:
        raise ValueError("Modes belong to one number of states. Give n_states= too.")
    else:
        group = group.drop_vars("iteration").rename(iteration="draw")
    group = group.assign_coords(draw=np.arange(group.sizes["draw"]))
    if "log_likelihood" in group:
        group = group.rename(log_likelihood="total_log_likelihood")
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(posterior=group)
    return xr.DataTree.from_dict({"posterior": group})
