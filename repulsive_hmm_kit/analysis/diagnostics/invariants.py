"""The quantities by which chains are compared."""

import numpy as np
import pandas as pd
import xarray as xr

from ...model.layout import typical_transition
from ...model.transitions import stationary_distribution
from ...model.words import in_words
from ...results.posterior import emission_of, layout_of
from ...support.convergence import r_hat
from ..states.estimates import wrapped
from ..states.selection import by_chain

_BLOCK = 2000  # draws at a time, which bounds the memory used
_FEWEST_DRAWS = 100  # of one chain at one N, for an R-hat that is seldom high by chance


def location_name(posterior: xr.Dataset) -> str:
    """Return the name of the parameter by which states are ordered."""
    return next(str(name) for name, each in posterior.data_vars.items() if "kind" in each.attrs)


def unwrapped(angles: np.ndarray) -> np.ndarray:
    """Bring angles along (chain, draw, ...) within pi of their mean direction.

    All chains share that centre, so that R-hat still shows any that point different ways.
    """
    centre = np.angle(np.exp(1j * angles).mean(axis=(0, 1)))
    return centre + wrapped(angles - centre)


def invariants(posterior: xr.Dataset) -> xr.Dataset:
    """Return those that exist for every N, whatever the labels, along (chain, iteration).

    Besides the posterior's own: `persistence`, the long-run chance of staying in a state, and
    `mean_location` and `location_spread`, the mean and standard deviation over time of the
    location's first coordinate. With random effects, which sweeps alone move, there are also the
    totals of their standard deviations and of the slopes.
    """
    shape, slots = posterior["n_states"].shape, posterior.sizes["state"]
    transition = typical_transition(posterior).reshape(-1, slots, slots)
    locations = posterior[location_name(posterior)].values.reshape(len(transition), slots, -1)
    locations = np.nan_to_num(locations[..., 0])
    blocks = np.array_split(transition, 1 + len(transition) // _BLOCK)
    shares = np.concatenate([stationary_distribution(block) for block in blocks])
    mean = (shares * locations).sum(axis=1)
    apart = locations - mean[:, None]
    if posterior[location_name(posterior)].attrs["kind"] == "angle":
        mean = unwrapped(np.angle((shares * np.exp(1j * locations)).sum(axis=1))[None])[0]
        apart = wrapped(locations - mean[:, None])
    derived = {
        "persistence": np.nansum(shares * transition.diagonal(axis1=1, axis2=2), axis=1),
        "mean_location": mean,
        "location_spread": np.sqrt((np.abs(shares) * apart**2).sum(axis=1)),
    }
    own = [
        "n_states",
        "log_likelihood",
        *(["close_pairs", "intensity"] * ("intensity" in posterior)),
        *(["outlier_probability"] * ("outlier_probability" in posterior)),
    ]
    result = posterior[own].drop_attrs(deep=False)
    dims = posterior["n_states"].dims
    layout = layout_of(posterior)
    for each in layout.varying if layout.random_blocks else ():
        for name in map(each.called, ("deviation_sd", "slope")):
            if name in posterior and (values := posterior[name].values).size:
                derived[f"total_{name}"] = values.reshape(len(mean), -1).sum(axis=1)
    result = result.assign(
        {name: (dims, values.reshape(shape)) for name, values in derived.items()}
    )
    return result.drop_vars("log_likelihood") if result["log_likelihood"].isnull().all() else result


def parameter_r_hats(draws: xr.Dataset) -> pd.Series:
    """Return the R-hat of each state's every number, given relabelled draws of one size."""
    counts = draws["chain"].to_series().value_counts()
    others = ["slope", *(block.name for block in layout_of(draws).random_blocks)]
    names = [n for n, each in draws.data_vars.items() if "kind" in each.attrs or n in others]
    own = draws[names].assign(
        chance_of_staying=(("draw", "state"), typical_transition(draws).diagonal(0, 1, 2))
    )
    own = own.isel(draw=np.isin(draws["chain"], counts.index[counts >= _FEWEST_DRAWS]))
    r_hats, family = {}, emission_of(draws)
    for name, variable in by_chain(own).items() if own.sizes["draw"] else ():
        values = variable.transpose("chain", "draw", "state", ...).values
        if variable.attrs.get("kind") == "angle":
            values = unwrapped(values)
        for state, *index in np.ndindex(values.shape[2:]):
            entry = f" (entry {', '.join(str(k + 1) for k in index)})" if index else ""
            called = f"the {in_words(str(name), family)}{entry} in state {state + 1}"
            r_hats[called] = r_hat(values[:, :, state, *index])
    return pd.Series(r_hats, dtype=float)
