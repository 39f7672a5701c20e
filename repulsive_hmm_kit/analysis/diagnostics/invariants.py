"""Quantities that exist for every number of states, whatever the states' labels."""

import numpy as np
import xarray as xr

from ...model.transitions import stationary_distribution

_BLOCK = 2000  # draws at a time, which bounds the memory used


def location_name(posterior: xr.Dataset) -> str:
    """Return the name of the parameter by which states are ordered."""
    return next(str(name) for name, each in posterior.data_vars.items() if "kind" in each.attrs)


def invariants(posterior: xr.Dataset) -> xr.Dataset:
    """Return them along (chain, iteration).

    Besides the posterior's own: `persistence`, the long-run chance of staying in a state, and
    `mean_location` and `location_spread`, the mean and standard deviation over time of the
    location's first coordinate.
    """
    shape, slots = posterior["n_states"].shape, posterior.sizes["state"]
    transition = posterior["transition"].values.reshape(-1, slots, slots)
    locations = posterior[location_name(posterior)].values.reshape(len(transition), slots, -1)
    locations = np.nan_to_num(locations[..., 0])
    blocks = np.array_split(transition, 1 + len(transition) // _BLOCK)
    shares = np.concatenate([stationary_distribution(block) for block in blocks])
    mean = (shares * locations).sum(axis=1)
    derived = {
        "persistence": np.nansum(shares * transition.diagonal(axis1=1, axis2=2), axis=1),
        "mean_location": mean,
        "location_spread": np.sqrt((np.abs(shares) * (locations - mean[:, None]) ** 2).sum(axis=1)),
    }
    own = [
        "n_states",
        "log_likelihood",
        *(["close_pairs", "intensity"] * ("intensity" in posterior)),
    ]
    result = posterior[own].drop_attrs(deep=False)
    dims = posterior["n_states"].dims
    result = result.assign(
        {name: (dims, values.reshape(shape)) for name, values in derived.items()}
    )
    return result.drop_vars("log_likelihood") if result["log_likelihood"].isnull().all() else result
