"""The parameters that belong to no one state, as one vector of unconstrained coordinates.

First come the *slopes*: for each state, each other state and each term of the covariates, the
change in the log odds of that switch against staying. Each has a standard normal prior. Then, if
the model has outliers, comes the logit of the chance that a row is one.
"""

import math

import numpy as np

from ..emissions.scalar_priors import gamma_variate, logistic
from ..support.compilation import borrowing, inner

# Of the Beta prior on that chance: a mean of 1%, with much of its mass next to 0.
OUTLIER_SHAPES = (0.5, 50.0)
OUTLIER_LOGIT = -1  # its place in the vector


@inner
def n_slopes(n_states: int, n_terms: int) -> int:
    """Count the slopes."""
    return n_states * (n_states - 1) * n_terms


@inner
def first_slope(n_states: int, n_terms: int, origin: int, target: int) -> int:
    """Return where the slopes of one switch begin."""
    return (origin * (n_states - 1) + target - (target > origin)) * n_terms


@inner
def log_slope_prior(slope: float) -> float:
    """Return one slope's log prior density."""
    return -0.5 * (slope * slope + math.log(math.tau))


@borrowing
def log_prior(shared: np.ndarray, count: int) -> float:
    """Return the log prior density of a vector that begins with `count` slopes."""
    log_density, (a, b) = 0.0, OUTLIER_SHAPES
    for k in range(count):
        log_density += log_slope_prior(shared[k])
    if shared.size > count:
        log_density += math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
        logit = shared[OUTLIER_LOGIT]
        log_density += a * math.log(logistic(logit)) + b * math.log(logistic(-logit))
    return log_density


@borrowing
def gradient(shared: np.ndarray, count: int, of_likelihood: np.ndarray, out: np.ndarray) -> None:
    """Write the gradient of `log_prior` plus that of the log-likelihood."""
    a, b = OUTLIER_SHAPES
    for k in range(shared.size):
        out[k] = of_likelihood[k] + (-shared[k] if k < count else a - (a + b) * logistic(shared[k]))


@inner
def draw_outlier_logit(n_outliers: float, n_rows: float, rng: np.random.Generator) -> float:
    """Draw the last coordinate, given how many rows are outliers. No rows give its prior."""
    a, b = OUTLIER_SHAPES
    odds = gamma_variate(a + n_outliers, rng) / gamma_variate(b + n_rows - n_outliers, rng)
    return math.log(odds)


@inner
def draw_from_prior(out: np.ndarray, count: int, rng: np.random.Generator) -> None:
    """Fill a vector that begins with `count` slopes."""
    for k in range(out.size):
        out[k] = rng.standard_normal() if k < count else draw_outlier_logit(0.0, 0.0, rng)
