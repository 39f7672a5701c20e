"""The prior on the number of states that a repulsive prior implies."""

from typing import Any

import numpy as np
import xarray as xr

from ...emissions.family import Family
from ...inference.problem import Problem, make_problem
from ...inference.search.ladder import weighed
from ...kernels.normaliser import size_prior
from ...model.priors import Prior
from ...results.posterior import is_posterior, problem_of, settings_of
from ..arguments import own_stream, unpacked


def prior_p_states(
    data: Any, emission: Family | None = None, prior: Prior | None = None, *, seed: int | None = 0
) -> xr.DataArray:
    """Return the prior probability of each number of states, to set beside `p_states`.

    Under `Strauss` it depends on the penalty, the threshold and the region, and is estimated by
    simulation, to about 0.005.

    Parameters
    ----------
    data
        As for `sample`; the data only set the defaults. Or a posterior, alone, for its own prior.
    emission : Family, optional
    prior : Strauss or Independent, optional
    seed : int, optional
        Of the simulation.

    Returns
    -------
    xarray.DataArray
        Along `n_states`, from 1 to `max_states`. Its attributes are the `scale` and `threshold`.
    """
    if is_posterior(data) and emission is None and prior is None:
        problem, fixed = problem_of(data), settings_of(data)["n_states"]
    else:
        problem = weighed(make_problem(*unpacked(data, emission, prior), prior_only=True))
        fixed = 1 if problem.prior.max_states == 1 else None
    sizes = np.arange(1, problem.prior.max_states + 1)
    if fixed:
        shares = (sizes == fixed).astype(float)
    else:
        shares = size_prior(problem.model, own_stream(seed), n_particles(problem))[1]
    used = {"scale": problem.prior.scale, "threshold": problem.prior.threshold}
    return xr.DataArray(shares, {"n_states": sizes}, name="prior_probability", attrs=used)


def n_particles(problem: Problem) -> int:
    """Return as many particles as `size_prior` can move in about a tenth of a second."""
    most, repulsion = problem.prior.max_states, problem.model.repulsion
    drawn = len(repulsion.axes) if repulsion.direct else len(problem.layout.owners)
    return int(np.clip(4e6 / (most * (most * len(repulsion.axes) + 20 * drawn)), 300, 20_000))
