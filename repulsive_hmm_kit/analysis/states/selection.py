"""The posterior on the number of states, and the draws that have a given number."""

import json

import numpy as np
import xarray as xr

from ...results.posterior import require_posterior
from ...support.arguments import whole_number

# The variables that have one number for each draw.
_SCALARS = (
    "n_states",
    "log_likelihood",
    "close_pairs",
    "intensity",
    "mode_number",
    "outlier_probability",
)


def p_states(posterior: xr.Dataset) -> xr.DataArray:
    """Return the posterior probability of each number of states.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample` or `load`.

    Returns
    -------
    xarray.DataArray
        The share of the draws, along `n_states` from 1 to the prior's `max_states`.
    """
    sizes = require_posterior(posterior)["n_states"].values.ravel()
    most = json.loads(posterior.attrs["prior"])["max_states"]
    return shares_of(sizes, most, "n_states")


def shares_of(counts: np.ndarray, most: int, dim: str) -> xr.DataArray:
    """Return the share of the draws that have each count from 1 to `most`."""
    shares = np.bincount(counts, minlength=most + 1)[1:] / counts.size
    return xr.DataArray(shares, {dim: np.arange(1, most + 1)}, name="probability")


def checked_count(name: str, count: int | xr.DataArray) -> int:
    """Return a number of states or behaviours, which may be an array as `idxmax` gives."""
    if isinstance(count, xr.DataArray | np.ndarray) and count.size == 1:
        count = count.item()
    return whole_number(name, count, 1)


def given(posterior: xr.Dataset, n_states: int | None = None) -> xr.Dataset:
    """Return the draws that have `n_states` states, without padding.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample` or `load`.
    n_states : int, optional
        By default the most probable number.

    Returns
    -------
    xarray.Dataset
        Chains visit a number unequally often, so their draws lie along one dimension, `draw`,
        with `chain` and `iteration` as its coordinates. The data and attributes are kept.
    """
    shares = p_states(posterior)
    n_states = checked_count("n_states", int(shares.idxmax()) if n_states is None else n_states)
    visited = shares[shares > 0]
    if n_states not in visited["n_states"]:
        listed = ", ".join(f"{int(p['n_states'])} ({float(p):.1%})" for p in visited)
        raise ValueError(
            f"No draw has {n_states} states; the chains visited N = {listed}. To study "
            f"{n_states} states all the same, fix N with sample(..., n_states={n_states})."
        )

    trimmed = posterior.isel(state=slice(n_states), next_state=slice(n_states))
    if {"chain", "iteration"} & set(posterior.dims):
        return draws_in_turn(trimmed, n_states)
    is_mixed = "draw" in trimmed.dims and visited.size > 1
    return trimmed.isel(draw=trimmed["n_states"].values == n_states) if is_mixed else trimmed


def draws_in_turn(posterior: xr.Dataset, n_states: int | None = None) -> xr.Dataset:
    """Lay all the draws, or those with `n_states` states, along one dimension, `draw`."""
    if "draw" in posterior.dims:
        return posterior
    posterior = with_chains(posterior)
    per_draw = [name for name, values in posterior.data_vars.items() if "iteration" in values.dims]
    draws = posterior[per_draw]
    sizes = draws["n_states"].values
    chain, iteration = (
        xr.DataArray(i, dims="draw") for i in np.nonzero(sizes == (n_states or sizes))
    )
    rest = posterior.drop_vars(
        [*per_draw, "proposed", "acceptance", "move", "chain", "iteration"], errors="ignore"
    )
    return draws.isel(chain=chain, iteration=iteration).assign(rest.data_vars)


def with_chains(posterior: xr.Dataset) -> xr.Dataset:
    """Put `chain` and `iteration` first, giving either back its dimension if one was selected."""
    posterior = posterior.drop_vars("draw", errors="ignore")
    own = [
        str(name)
        for name, each in posterior.data_vars.items()
        if name in _SCALARS or {"state", "member", "merge"} & set(each.dims)
    ]
    for dim in {"chain", "iteration"} - set(posterior.dims):
        label = [posterior.coords.get(dim, np.int64(0)).item()]
        rest = posterior.drop_vars(dim, errors="ignore")
        posterior = rest.assign({name: rest[name].expand_dims({dim: label}) for name in own})
    return posterior.transpose("chain", "iteration", ...)


def by_chain(draws: xr.Dataset) -> xr.Dataset:
    """Lay draws of one size along `chain` and `draw` again, cutting the chains to the shortest."""
    chains, counts = np.unique(draws["chain"], return_counts=True)
    rows = [np.flatnonzero(draws["chain"].values == chain)[: counts.min()] for chain in chains]
    kept = xr.DataArray(rows, {"chain": chains}, ("chain", "draw"))
    return draws.drop_vars(["chain", "iteration"]).isel(draw=kept)


def evenly_spaced(count: int, total: int) -> np.ndarray:
    """Return `count` indices below `total`; they repeat if there are too few."""
    return ((np.arange(count) + 0.5) * total / max(count, 1)).astype(int)
