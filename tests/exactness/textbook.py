"""Densities from scipy, and sums over every path of states. None of the library's code is used."""

import itertools

import numpy as np
from scipy import stats
from scipy.special import logsumexp


def normal(values, state):
    return np.where(np.isnan(values), 0, stats.norm.logpdf(values, state["mu"], state["sigma"]))


def poisson(values, state):
    return np.where(np.isnan(values), 0, stats.poisson.logpmf(values, state["rate"]))


def step_angle(values, state):
    (steps, angles), mean, sd = values.T, state["step_mean"], state["step_sd"]
    with np.errstate(all="ignore"):
        moving = stats.gamma.logpdf(steps, (mean / sd) ** 2, scale=sd**2 / mean)
        moving += np.log1p(-state["zero_mass"])
        by_step = np.where(steps == 0, np.log(state["zero_mass"]), moving)
    by_angle = stats.vonmises.logpdf(angles, state["concentration"], state["angle_mean"])
    return np.where(np.isnan(steps), 0, by_step) + np.where(np.isnan(angles), 0, by_angle)


def multivariate_normal(values, state):
    def of_frame(frame):
        if not (seen := ~np.isnan(frame)).any():
            return 0.0
        covariance = state["covariance"][np.ix_(seen, seen)]
        return stats.multivariate_normal.logpdf(frame[seen], state["mu"][seen], covariance)

    return np.array([sum(map(of_frame, frames)) for frames in values])


def log_densities(density, values, parameters):
    """Return (row, state)."""
    emission = {n: v for n, v in parameters.items() if n not in ("initial", "transition")}
    states = [dict(zip(emission, own, strict=True)) for own in zip(*emission.values(), strict=True)]
    return np.column_stack([density(values, state) for state in states])


def every_path(log_densities, initial, transition):
    """Return all paths through one sequence, and the log of each one's joint density with it."""
    n_rows, n_states = log_densities.shape
    paths = np.array(list(itertools.product(range(n_states), repeat=n_rows)))
    with np.errstate(divide="ignore"):
        moves = np.log(initial)[paths[:, 0]] + np.log(transition)[paths[:, :-1], paths[:, 1:]].sum(
            1
        )
    return paths, moves + log_densities[np.arange(n_rows), paths].sum(axis=1)


def log_likelihood(density, sequences, parameters):
    chain = parameters["initial"], parameters["transition"]
    return sum(
        logsumexp(every_path(log_densities(density, values, parameters), *chain)[1])
        for values in sequences
    )
