"""The log posterior, whole, in plain NumPy. It is slow, and every move is tested against it.

    p(N, parameters, intensity | data)
        ∝ likelihood * (each state's priors) * (the transitions' prior) * (the set's prior).

This is the density of N *labelled* states, in the numbers that the family's priors describe. All
the functions take draws with one N, by name, along a first axis. `intensity` is xi |R|.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..emissions.scalar_priors import Beta, Gamma, Gaussian, LogUniform, ScalarPrior, Uniform
from .distances import axis_distances, points_of
from .priors import Independent
from .problem import Problem

NamedDraws = Mapping[str, np.ndarray]


def log_posterior(
    problem: Problem, draws: NamedDraws, intensity: np.ndarray, mean_penalties: np.ndarray
) -> np.ndarray:
    """Return the log joint density of each draw and the data.

    `mean_penalties` holds E[a^(close pairs)] of 1 to max_states independent states, which has no
    closed form. The independent prior ignores it, and `intensity`.
    """
    numbers = problem.family.disassemble(problem.layout.flat(draws))
    n_states = numbers.shape[1]
    of_states = [log_density(p, numbers[..., k]) for k, p in enumerate(problem.layout.priors)]
    of_transitions = (1 + n_states) * math.lgamma(n_states)  # N + 1 flat Dirichlets
    of_set = log_set_prior(problem, draws, intensity, mean_penalties)
    return log_likelihood(problem, draws) + np.sum(of_states, axis=(0, 2)) + of_transitions + of_set


def log_likelihood(problem: Problem, draws: NamedDraws) -> np.ndarray:
    """Sum over the paths of states by the forward algorithm, in logarithms."""
    flat, (constants, features) = problem.layout.flat(draws), problem.featurised
    natural = np.empty((*flat.shape[:2], features.shape[1]))
    for state in np.ndindex(flat.shape[:2]):
        problem.family.natural(flat[state], constants, natural[state])
    log_initial, log_transition = np.log(draws["initial"]), np.log(draws["transition"])

    total = np.zeros(len(flat))
    for rows in [] if problem.prior_only else np.split(features, problem.observations.starts[1:-1]):
        alpha = log_initial + natural @ rows[0]
        for row in rows[1:]:
            alpha = np.logaddexp.reduce(alpha[..., None] + log_transition, axis=1) + natural @ row
        total += np.logaddexp.reduce(alpha, axis=1)
    return total


def log_set_prior(
    problem: Problem, draws: NamedDraws, intensity: np.ndarray, mean_penalties: np.ndarray
) -> np.ndarray:
    """Return log(1 / max_states), or under Strauss log(p(intensity) intensity^N a^s / (N! Z))."""
    prior, n_states = problem.prior, draws["initial"].shape[1]
    if isinstance(prior, Independent):
        return np.full(len(draws["initial"]), -math.log(prior.max_states))
    sizes = np.arange(1, prior.max_states + 1)
    log_poisson = np.log(intensity)[:, None] * sizes - np.log(sizes).cumsum()
    log_normaliser = np.logaddexp.reduce(log_poisson + np.log(mean_penalties), axis=1)
    log_strauss = log_poisson[:, n_states - 1] + log_penalty(problem, draws) - log_normaliser
    return log_strauss + log_density(Uniform(1, prior.max_states), intensity)


def log_penalty(problem: Problem, draws: NamedDraws) -> np.ndarray:
    """Return log a times the number of pairs that are closer than the threshold."""
    points = points_of(problem.axes, problem.layout.flat(draws))
    first, second = np.triu_indices(points.shape[1], 1)
    distances = axis_distances(problem.axes, points[:, first] - points[:, second])
    close = distances < getattr(problem.prior, "threshold", 0)
    return getattr(problem.prior, "log_penalty", 0) * close.sum(axis=1)


def log_density(prior: ScalarPrior, x: np.ndarray) -> np.ndarray:
    """Return the log prior density of numbers that lie within the prior's range."""
    from scipy.special import betaln, xlog1py, xlogy

    match prior:
        case Uniform(low, high):
            return np.full_like(x, -math.log(high - low))
        case LogUniform(low, high):
            return -np.log(x * math.log(high / low))
        case Beta(a, b):
            return xlogy(a - 1, x) + xlog1py(b - 1, -x) - betaln(a, b)
        case Gamma(shape, rate):
            return xlogy(shape - 1, x) - rate * x + shape * math.log(rate) - math.lgamma(shape)
        case Gaussian(mean, sd):
            return -0.5 * ((x - mean) / sd) ** 2 - math.log(sd * math.sqrt(math.tau))
    return np.full_like(x, -math.log(math.tau))  # Circular
