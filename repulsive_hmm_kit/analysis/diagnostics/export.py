"""A posterior in ArviZ's form."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...results.posterior import require_posterior, settings_of
from ...support.extras import require
from ..states.labelling import relabel
from ..states.selection import by_chain, with_chains
from .invariants import invariants, unwrapped
from .pointwise import NoLogLikelihood, log_likelihood_group


def to_arviz(
    posterior: xr.Dataset,
    n_states: int | None = None,
    *,
    mode: int | str | None = None,
    log_likelihood: bool | str | Sequence[str] | None = None,
) -> Any:
    """Convert a posterior for ArviZ's summaries, plots and comparisons of models.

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
    log_likelihood : bool, str or list of str, optional
        What `arviz.loo` and `arviz.compare` leave out in turn. By default it is one row's
        measurements, and its angle and any known behaviour are further observations. Name columns
        to leave out only those, together, as "step" does for models with and without turns. False
        drops the group. Where it cannot be made, the default warns and True raises the reason.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        Whichever the installed ArviZ uses, with a `posterior` group along `chain` and `draw`.
        Angles lie within pi of their mean direction, so some may be beyond pi. The group
        `log_likelihood` holds the log density of each `observation` given all the others, for up
        to 4,000 evenly spaced draws. It is computed when first read. Its values do not add up to
        the likelihood of all the data, which is the posterior's `total_log_likelihood`.
    """
    arviz = require("arviz", "arviz")
    if "iteration" not in require_posterior(posterior).dims:
        raise ValueError(
            "to_arviz needs draws in the order of their chains. Pass the posterior itself, and "
            "choose the number of states with n_states=."
        )
    group = invariants(posterior := with_chains(posterior))
    sizes = posterior["n_states"]
    group["place"] = sizes.copy(data=np.arange(sizes.size).reshape(sizes.shape))
    if n_states is not None or not np.ptp(sizes.values):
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
    for name, each in group.data_vars.items():
        if each.attrs.get("kind") == "angle":
            group[name] = each.copy(data=unwrapped(each.values))
    groups = {"posterior": group.drop_vars("place")}
    is_wanted = (
        not settings_of(posterior)["prior_only"] if log_likelihood is None else log_likelihood
    )
    if is_wanted is not False:
        columns = None if is_wanted is True else np.ravel(is_wanted).tolist()
        try:
            groups["log_likelihood"] = log_likelihood_group(posterior, group["place"], columns)
        except NoLogLikelihood as reason:
            if log_likelihood is not None:
                raise
            warnings.warn(f"arviz.loo cannot score this fit. {reason}", stacklevel=2)
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)
