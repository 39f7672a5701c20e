"""Every move keeps the distribution that `inference.reference` states, and that is the textbook's.

The data are fixed here. Independent draws, weighted by the reference over the density that they
came from, represent its posterior. A move that keeps it changes no weighted mean.
"""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from repulsive_hmm_kit.inference import reference
from repulsive_hmm_kit.kernels.hmm import build_hmm
from repulsive_hmm_kit.kernels.loop import MoveSchedule, Point
from repulsive_hmm_kit.kernels.repulsion import log_set_prior_ratio

from . import textbook
from .cases import CASES, MAX_STATES
from .replicates import Z_LIMIT, Replicates, log_likelihood_at
from .test_moves import APPLICATIONS, TALLIES

SIZES = range(1, MAX_STATES + 1)
PER_SIZE, KEPT = 10_000, 2500
# The priors of each case's numbers. The Wishart's are those of Bartlett's decomposition.
DISTRIBUTIONS = {
    "normal_independent": [stats.uniform(-3, 6), stats.uniform(0.5, 2)],
    "normal_on_both": [stats.uniform(-3, 6), stats.uniform(0.5, 2)],
    "counts_log_scale": [stats.loguniform(0.5, 12)],
    "track": [
        *(stats.uniform(1, 4), stats.uniform(1, 2), stats.beta(0.8, 4)),
        *(stats.uniform(-np.pi, 2 * np.pi), stats.uniform(0, 3)),
    ],
    "frames": [
        stats.uniform(-1, 2),
        stats.uniform(0, 2),
        stats.chi2(5),
        stats.norm(),
        stats.chi2(4),
    ],
}
DENSITIES = {
    "normal_independent": textbook.normal,
    "normal_on_both": textbook.normal,
    "counts_log_scale": textbook.poisson,
    "track": textbook.step_angle,
    "frames": textbook.multivariate_normal,
}


@functools.cache
def independent_draws(name, n_states):
    """Return draws without repulsion, their intensities, and their log density given N."""
    case, rng = CASES[name], np.random.default_rng(n_states)
    draws = {key: law.draw(PER_SIZE * n_states, rng) for key, law in case.laws.items()}
    draws = {key: each.reshape(PER_SIZE, n_states, *each.shape[1:]) for key, each in draws.items()}
    rows = rng.dirichlet(np.ones(n_states), (PER_SIZE, 1 + n_states))
    numbers = np.moveaxis(case.problem.family.disassemble(case.problem.layout.flat(draws)), 2, 0)
    logs = sum(
        law.logpdf(x).sum(axis=1) for law, x in zip(DISTRIBUTIONS[name], numbers, strict=True)
    )
    logs += (1 + n_states) * math.lgamma(n_states) - case.repels * math.log(MAX_STATES - 1)
    draws |= {"initial": rows[:, 0], "transition": rows[:, 1:]}
    return draws, rng.uniform(1, MAX_STATES, PER_SIZE), logs


def penalties(name, draws):
    return np.exp(getattr(CASES[name].prior, "log_penalty", 0) * CASES[name].close_pairs(draws))


def mean_penalties(name):
    return np.array([penalties(name, independent_draws(name, n)[0]).mean() for n in SIZES])


def point_at(problem, draws, intensities, index):
    one = {key: each[index] for key, each in draws.items()}
    layout = problem.layout
    hmm = build_hmm(
        problem.model,
        layout.coordinates(layout.flat(one)),
        layout.probabilities(one),
        layout.shared(one, problem.standardised[1]),
    )
    return Point(hmm, log_likelihood_at(problem.model, hmm), intensities[index])


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_the_reference_is_the_textbooks_and_the_kernels(name):
    case, means, differences = CASES[name], mean_penalties(name), []
    observations = case.problem.observations
    sequences = np.split(observations.values, observations.starts[1:-1])
    for n_states in SIZES:
        draws, intensities, log_priors = independent_draws(name, n_states)
        few, intensities = {key: each[:3] for key, each in draws.items()}, np.full(3, 2.5)
        found = reference.log_posterior(case.problem, few, intensities, means)
        masses = 2.5 ** np.array(SIZES) / np.cumprod(SIZES)
        of_set = masses[n_states - 1] * penalties(name, few) / (masses @ means)
        for k in range(3):
            one = {key: each[k] for key, each in few.items()}
            likelihood = textbook.log_likelihood(DENSITIES[name], sequences, one)
            log_set_prior = math.log(of_set[k] if case.repels else 1 / MAX_STATES)
            assert found[k] == pytest.approx(likelihood + log_priors[k] + log_set_prior)

            # The kernels' density is of unordered sets, measured against the states' priors.
            point = point_at(case.problem, few, intensities, k)
            points = point.hmm.points
            own = log_set_prior_ratio(case.problem.model.repulsion, points, points[:1], 2.5)
            unordered = found[k] + math.lgamma(n_states + 1) - log_priors[k]
            differences.append(point.log_likelihood + own - unordered)
    assert np.ptp(differences) < 1e-8


@functools.cache
def weighted_sample(name, mistake=None):
    """Thin the light draws at random, and give the survivors their weight."""
    problem = target = CASES[name].problem
    means, samples = mean_penalties(name), [independent_draws(name, n) for n in SIZES]
    if mistake == "no penalty":
        target = replace(problem, prior=replace(problem.prior, log_penalty=0))
    elif mistake == "normaliser":
        means = means**5
    logs = np.concatenate([reference.log_posterior(target, d, i, means) - q for d, i, q in samples])
    weights = np.exp(logs - logs.max())
    floor = weights.sum() / KEPT
    kept = np.flatnonzero(np.random.default_rng(0).random(weights.size) < weights / floor)
    points = [point_at(problem, *samples[k // PER_SIZE][:2], k % PER_SIZE) for k in kept]
    models = [problem.model] * kept.size
    return Replicates(CASES[name], models, points), np.maximum(weights[kept], floor)


def shift_by(move, replicates, weights):
    points, tally = replicates.moved(MoveSchedule(**{move: 1.0}), 2 * APPLICATIONS[move])
    assert all(tally[row][1] > len(points) / 20 for row in TALLIES.get(move, (move,)))
    return replicates.largest_shift(points, weights)


@pytest.mark.parametrize(
    ("name", "move"),
    [
        (n, m)
        for n in DISTRIBUTIONS
        for m in MoveSchedule._fields
        if CASES[n].repels or m != "exchange"
    ],
)
def test_each_move_keeps_the_reference(name, move):
    z, statistic = shift_by(move, *weighted_sample(name))
    assert z < Z_LIMIT, f"the mean of {statistic!r} moved by {z:.1f} standard errors"


@pytest.mark.parametrize("move", MoveSchedule._fields)
def test_a_move_for_another_posterior_is_caught(move):
    mistake = "normaliser" if move == "exchange" else "no penalty"
    assert shift_by(move, *weighted_sample("normal_on_both", mistake))[0] > Z_LIMIT
