import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from repulsive_hmm_kit.studies.metrics import (
    NormalHmm,
    kl_divergence,
    misclassification,
    sampled_states,
)


def hmm(*parts):
    return NormalHmm(*(np.array(part, float) for part in parts))


def one_state(mu, sigma):
    return hmm([mu], [sigma], [1], [[1]])


TWO = hmm([-1, 2], [1, 0.7], [0.9, 0.1], [[0.6, 0.4], [0.15, 0.85]])
THREE = hmm(
    [-2, 0, 3], [0.5, 2, 1], [0.2, 0.1, 0.7], [[0.1, 0.8, 0.1], [0.3, 0.3, 0.4], [0.7, 0.1, 0.2]]
)


def path_probabilities(model, length):
    paths = itertools.product(range(model.mu.size), repeat=length)
    return {
        path: model.initial[path[0]] * model.transition[path[:-1], path[1:]].prod()
        if length > 1
        else model.initial[path[0]]
        for path in paths
    }


@pytest.mark.parametrize(("mu", "sigma"), [(0.5, 2), (3, 0.7), (-40, 0.01)])
def test_the_divergence_of_two_normals_has_its_closed_form(mu, sigma):
    exact = np.log(sigma / 2) + (2**2 + (0.5 - mu) ** 2) / (2 * sigma**2) - 0.5
    found = kl_divergence(one_state(0.5, 2), one_state(mu, sigma), 3)
    assert found == pytest.approx(exact, rel=1e-8, abs=1e-12)


def test_the_divergence_matches_quadrature_over_enumerated_paths():
    def marginal(model, time):
        chances = path_probabilities(model, time)
        ends, weights = [path[-1] for path in chances], np.array(list(chances.values()))
        return lambda x: weights @ stats.norm.pdf(x, model.mu[ends], model.sigma[ends])

    def divergence(p, q):
        return integrate.quad(lambda x: p(x) * np.log(p(x) / q(x)), -10, 10)[0]

    exact = np.mean([divergence(marginal(TWO, t), marginal(THREE, t)) for t in (1, 2, 3)])
    assert kl_divergence(TWO, THREE, 3) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_misclassification_matches_the_similarity_matrices(seed):
    rng = np.random.default_rng(seed)
    true, fitted = rng.integers(1, 6, (9, 4)), rng.integers(1 + 2 * seed, size=(9, 4))
    wrong = [
        (true[i, t] == true[j, t]) != (fitted[i, t] == fitted[j, t])
        for t in range(4)
        for i, j in itertools.combinations(range(9), 2)
    ]
    assert misclassification(true, fitted) == pytest.approx(np.mean(wrong))


def test_misclassification_ignores_labels():
    true = np.random.default_rng(0).integers(5, size=(30, 3))
    assert misclassification(true, np.array([3, 0, 7, 1, 2])[true]) == 0


def test_states_are_drawn_given_later_values_too():
    values, count = np.array([0.3, -1.0, 1.8]), 40_000
    exact = {
        path: chance * stats.norm.pdf(values, THREE.mu[[*path]], THREE.sigma[[*path]]).prod()
        for path, chance in path_probabilities(THREE, 3).items()
    }
    shares = np.array(list(exact.values())) / sum(exact.values())
    drawn = sampled_states(THREE, np.tile(values, (count, 1)), np.random.default_rng(1))
    found = np.bincount(drawn @ [9, 3, 1], minlength=27) / count
    assert (np.abs(found - shares) < 4.5 * np.sqrt(shares * (1 - shares) / count) + 1 / count).all()
