"""Which parameters the data have left as the prior had them."""

import numpy as np

from ...emissions.scalar_priors import Beta, Gamma, Gaussian, LogUniform, ScalarPrior, Uniform

_BINS, _FEWEST_DRAWS = 10, 50
# The Kullback-Leibler divergence of the posterior from the prior. Narrowing a uniform prior by a
# quarter gives 0.29.
_LEAST_INFORMATION = 0.25


def _prior_quantiles(prior: ScalarPrior, x: np.ndarray) -> np.ndarray:
    from scipy.special import betainc, gammainc, ndtr

    match prior:
        case Uniform(low, high):
            return (x - low) / (high - low)
        case LogUniform(low, high):
            return np.log(x / low) / np.log(high / low)
        case Beta(a, b):
            return betainc(a, b, x)
        case Gamma(shape, rate):
            return gammainc(shape, rate * x)
        case Gaussian(mean, sd):
            return ndtr((x - mean) / sd)
    return x / (2 * np.pi) % 1  # Circular


def is_uninformed(prior: ScalarPrior, draws: np.ndarray) -> bool:
    """Say whether one number's draws are spread much as its prior is."""
    from scipy.special import xlogy

    bins = (_prior_quantiles(prior, draws) * _BINS).astype(int).clip(0, _BINS - 1)
    shares = np.bincount(bins) / draws.size
    divergence = xlogy(shares, shares * _BINS).sum()
    return bool(draws.size >= _FEWEST_DRAWS and divergence < _LEAST_INFORMATION)
