"""The parameters that belong to no one state, as one vector of unconstrained coordinates.

First come the *slopes*: for each state, each other state and each term of the covariates, the
change in the log odds of that switch against staying. Each has Student's t as its prior, with
`df` degrees of freedom, which are infinite for a normal. Then, if the model has outliers, comes the
logit of the chance that a row is one.
"""

import math

import numpy as np

from ..emissions.scalar_priors import gamma_variate, logistic
from ..support.compilation import borrowing, inner

# Of the Beta prior on that chance: a mean of 1%, with much of its mass next to 0.
OUTLIER_SHAPES = (0.5, 50.0)
SLOPE_DFS = {"t": 3.0, "normal": math.inf}  # Heavy tails leave a strong effect its size.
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
def log_slope_prior(slope: float, df: float) -> float:
    """Return one slope's log prior density."""
    if df == math.inf:
        return -0.5 * (slope * slope + math.log(math.tau))
    constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - 0.5 * math.log(df * math.pi)
    return constant - (df + 1) / 2 * math.log1p(slope * slope / df)


@inner
def draw_slope(df: float, rng: np.random.Generator) -> float:
    """Draw one slope from its prior."""
    normal = rng.standard_normal()
    return normal if df == math.inf else normal / math.sqrt(2 * gamma_variate(df / 2, rng) / df)


@borrowing
def log_prior(shared: np.ndarray, count: int, df: float) -> float:
    """Return the log prior density of a vector that begins with `count` slopes."""
    log_density, (a, b) = 0.0, OUTLIER_SHAPES
    for k in range(count):
        log_density += log_slope_prior(shared[k], df)
    if shared.size > count:
        log_density += math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
        logit = shared[OUTLIER_LOGIT]
        log_density += a * math.log(logistic(logit)) + b * math.log(logistic(-logit))
    return log_density


@borrowing
def gradient(
    shared: np.ndarray, count: int, df: float, of_likelihood: np.ndarray, out: np.ndarray
) -> None:
    """Write the gradient of `log_prior` plus that of the log-likelihood."""
    a, b = OUTLIER_SHAPES
    for k in range(shared.size):
        if k < count:
            out[k] = of_likelihood[k] - shared[k] * (1 + 1 / df) / (1 + shared[k] ** 2 / df)
        else:
            out[k] = of_likelihood[k] + (a - (a + b) * logistic(shared[k]))


@inner
def draw_outlier_logit(n_outliers: float, n_rows: float, rng: np.random.Generator) -> float:
    """Draw the last coordinate, given how many rows are outliers. No rows give its prior."""
    a, b = OUTLIER_SHAPES
    odds = gamma_variate(a + n_outliers, rng) / gamma_variate(b + n_rows - n_outliers, rng)
    return math.log(odds)


@inner
def draw_from_prior(out: np.ndarray, count: int, df: float, rng: np.random.Generator) -> None:
    """Fill a vector that begins with `count` slopes."""
    for k in range(out.size):
        out[k] = draw_slope(df, rng) if k < count else draw_outlier_logit(0.0, 0.0, rng)
