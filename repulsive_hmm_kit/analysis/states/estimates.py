"""Single sets of parameters that stand for many draws."""

import numpy as np
import xarray as xr

from ...emissions.multivariate_normal import MultivariateNormal
from ...emissions.scalar_priors import Beta, Gamma, Gaussian, LogUniform, ScalarPrior
from ...results.posterior import problem_of


def wrapped(angles: np.ndarray) -> np.ndarray:
    """Bring angles into (-pi, pi]."""
    return np.pi - (np.pi - angles) % (2 * np.pi)


def mean_of(draws: xr.DataArray) -> np.ndarray:
    """Average along `draw`; angles are averaged as directions."""
    values = draws.transpose("draw", ...).values
    if draws.attrs.get("kind") == "angle":
        return np.angle(np.exp(1j * values).mean(axis=0))
    return values.mean(axis=0)


def map_draw(draws: xr.Dataset) -> int:
    """Return the index of the draw of highest posterior density, among draws with one N."""
    problem = problem_of(draws)
    family, shape = problem.family, (draws.sizes["draw"], draws.sizes["state"], -1)
    heights = np.nan_to_num(draws["log_likelihood"].values)
    heights = heights + getattr(problem.prior, "log_penalty", 0) * draws["close_pairs"].values
    numbers = np.concatenate([draws[p.name].values.reshape(shape) for p in family.parameters()], 2)
    for index, prior in enumerate(problem.scalar_priors[: problem.n_direct]):
        heights += _log_prior_shape(prior, numbers[..., index]).sum(axis=1)
    if isinstance(family, MultivariateNormal) and family.wishart and family.min_sd:
        df, scale = family.wishart
        matrices = draws["covariance"].values - np.diag(np.square(family.min_sd))
        traces = np.einsum("ij,dsji->ds", np.linalg.inv(scale), matrices)
        heights += ((df - len(scale) - 1) * np.linalg.slogdet(matrices)[1] - traces).sum(axis=1) / 2
    return int(np.nanargmax(heights))


def _log_prior_shape(prior: ScalarPrior, x: np.ndarray) -> np.ndarray:
    """Return the log density of the number itself, up to a constant."""
    from scipy.special import xlog1py, xlogy

    match prior:
        case LogUniform():
            return -np.log(x)
        case Beta(a, b):
            return xlogy(a - 1, x) + xlog1py(b - 1, -x)
        case Gamma(shape, rate):
            return xlogy(shape - 1, x) - rate * x
        case Gaussian(mean, sd):
            return -0.5 * ((x - mean) / sd) ** 2
    return np.zeros_like(x)
