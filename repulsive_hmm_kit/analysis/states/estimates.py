"""Single sets of parameters that stand for many draws."""

import numpy as np
import xarray as xr

from ...emissions.multivariate_normal import MultivariateNormal
from ...inference.reference import log_density, log_shared_prior
from ...results.posterior import problem_of
from .selection import given


def wrapped(angles: np.ndarray) -> np.ndarray:
    """Bring angles into (-pi, pi]."""
    return np.pi - (np.pi - angles) % (2 * np.pi)


def mean_of(draws: xr.DataArray) -> np.ndarray:
    """Average along `draw`; angles are averaged as directions."""
    values = draws.transpose("draw", ...).values
    if draws.attrs.get("kind") == "angle":
        return np.angle(np.exp(1j * values).mean(axis=0))
    return values.mean(axis=0)


def mean_and_interval(draws: np.ndarray, tails: list[float]) -> dict[str, np.ndarray]:
    """Return the columns `mean`, `lower` and `upper`, with a row for each number in a draw."""
    lower, upper = np.quantile(draws, tails, axis=0).reshape(2, -1)
    return {"mean": draws.mean(axis=0).ravel(), "lower": lower, "upper": upper}


def map_draw(draws: xr.Dataset) -> int:
    """Return the index of the draw of highest posterior density, among those of the commonest N."""
    sizes = draws["n_states"].values
    candidates, draws = np.flatnonzero(sizes == np.bincount(sizes).argmax()), given(draws)
    problem = problem_of(draws)
    family, flat = problem.family, problem.layout.flat(draws)
    heights = np.nan_to_num(draws["log_likelihood"].values)
    heights = heights + draws["close_pairs"].values * problem.prior.log_penalty
    for index, _, prior in problem.layout.direct_priors():
        heights += log_density(prior, flat[..., index]).sum(axis=1)
    heights += log_shared_prior(problem, problem.layout.named_in(draws))
    if isinstance(family, MultivariateNormal) and family.wishart and family.min_sd:
        df, scale = family.wishart
        matrices = draws["covariance"].values - np.diag(np.square(family.min_sd))
        traces = np.einsum("ij,dsji->ds", np.linalg.inv(scale), matrices)
        heights += ((df - len(scale) - 1) * np.linalg.slogdet(matrices)[1] - traces).sum(axis=1) / 2
    return int(candidates[np.nanargmax(heights)])
