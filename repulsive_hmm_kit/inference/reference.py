"""The log posterior, whole, in plain NumPy. It is slow, and every move is tested against it.

    p(N, parameters, intensity | data)
        ∝ likelihood * (each state's priors) * (the transitions' prior) * (the set's prior)
          * (the priors of any slopes and chance of an outlier).

This is the density of N *labelled* states, in the numbers that the family's priors describe and the
slopes of the standardised covariates. All the functions take draws with one N, by name, along a
first axis. `intensity` is xi |R|. Random effects are left out here: docs/animals.md states their
model, and `tests/exactness/test_herd.py` holds their updates to it. Steps of any duration are left
to `inference/uneven.py` and `tests/exactness/test_uneven.py`.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from ..emissions.scalar_priors import Beta, Gamma, Gaussian, LogUniform, ScalarPrior, Uniform
from ..model.distances import axis_distances, points_of
from ..model.shared import OUTLIER_SHAPES, SLOPE_DFS
from ..streams.column import OUTLIER_PROBABILITY
from ..streams.family import parts_of
from ..streams.parts import N_CASES, OUTLYING
from .densities import log_densities_in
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
    log_prior = np.sum(of_states, axis=(0, 2)) + of_transitions + of_set
    return log_likelihood(problem, draws) + log_prior + log_shared_prior(problem, draws)


def log_shared_prior(problem: Problem, draws: NamedDraws) -> np.ndarray:
    """Return the log prior density of any slopes and chance of an outlier."""
    shared = problem.layout.shared(draws, problem.standardised[1])
    of_outliers: Any = 0.0
    if OUTLIER_PROBABILITY in draws:
        of_outliers = log_density(Beta(*OUTLIER_SHAPES), np.asarray(draws[OUTLIER_PROBABILITY]))
        shared = shared[:, :-1]
    of_slopes = log_density(Gaussian(), shared)
    if (df := SLOPE_DFS[problem.design.slope_prior]) < math.inf:
        constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(df * math.pi) / 2
        of_slopes = constant - (df + 1) / 2 * np.log1p(shared**2 / df)
    return of_slopes.sum(axis=1) + of_outliers


def log_likelihood(problem: Problem, draws: NamedDraws) -> np.ndarray:
    """Sum over the paths of states by the forward algorithm, in logarithms."""
    flat, (constants, features) = problem.layout.flat(draws), problem.featurised
    natural = np.empty((*flat.shape[:2], features.shape[1]))
    for state in np.ndindex(flat.shape[:2]):
        problem.family.natural(flat[state], constants, natural[state])
    parts = parts_of(problem.family, features.shape[1])
    of_all = natural.reshape(-1, natural.shape[2])
    cases = np.array([log_densities_in(case, parts, features, of_all) for case in range(N_CASES)])
    cases = cases.reshape(N_CASES, len(features), *flat.shape[:2])
    if OUTLIER_PROBABILITY in draws:
        chance = draws[OUTLIER_PROBABILITY][:, None]
        usual, outlying = cases[:OUTLYING], cases[OUTLYING:]
        cases = np.logaddexp(np.log1p(-chance) + usual, np.log(chance) + outlying)
    entering, staying, stays = cases[0], cases[1], np.eye(flat.shape[1], dtype=bool)

    total, starts = np.zeros(len(flat)), problem.observations.starts
    x = problem.design.centred(problem.observations)
    for first, stop in [] if problem.prior_only else pairwise(starts):
        alpha = np.log(draws["initial"]) + entering[first]
        for row in range(first + 1, stop):
            odds = np.log(draws["transition"]) + (draws["slope"] @ x[row] if x.size else 0)
            moves = odds - np.logaddexp.reduce(odds, axis=2, keepdims=True)
            emitted = np.where(stays, staying[row][:, None], entering[row][:, None])
            alpha = np.logaddexp.reduce(alpha[..., None] + moves + emitted, axis=1)
        total += np.logaddexp.reduce(alpha, axis=1)
    return total


def log_set_prior(
    problem: Problem, draws: NamedDraws, intensity: np.ndarray, mean_penalties: np.ndarray
) -> np.ndarray:
    """Return the prior density of N, of how the states are spaced, and of any intensity."""
    points = points_of(problem.axes, problem.layout.flat(draws))
    first, second = np.triu_indices(n_states := points.shape[1], 1)
    distances = axis_distances(problem.axes, points[:, first] - points[:, second])
    close_pairs = (distances < problem.prior.threshold).sum(axis=1)
    return problem.prior.log_density(n_states, close_pairs, intensity, mean_penalties)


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
