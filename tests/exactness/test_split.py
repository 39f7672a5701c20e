"""A split is a bijection, and its ratio is the one that its densities and Jacobian give."""

import itertools

import numpy as np
import pytest
from scipy import stats

from repulsive_hmm_kit.kernels.hmm import build_hmm
from repulsive_hmm_kit.kernels.moves import split_combine
from repulsive_hmm_kit.kernels.moves.split_combine import Noise, combine, split
from repulsive_hmm_kit.model.records import n_shared_of, n_terms_of
from repulsive_hmm_kit.model.transitions import split_weights

from .cases import MAX_STATES
from .numerical import log_determinant
from .stream_cases import CASES

EVERY_PARENT = pytest.mark.parametrize(
    ("n_states", "parent"), [(n, parent) for n in range(1, MAX_STATES) for parent in range(n)]
)


def ingredients(model, n_states):
    rng, size = np.random.default_rng(n_states), model.emission.priors.size
    weights = rng.exponential(size=(1 + n_states, n_states))
    hmm = build_hmm(
        model,
        rng.normal(size=(n_states, size)),
        shares_of(weights),
        rng.normal(size=n_shared_of(model, n_states)),
    )
    shares, tilts = rng.beta(2, 2, 1 + n_states), rng.normal(0, 0.5, 1 + n_states)
    of_slopes = (rng.normal(0, 0.5, 2 * n_terms_of(model) * k) for k in (n_states - 1, 1))
    return hmm, weights, Noise(rng.uniform(-1, 1, size), shares, tilts, *of_slopes)


def shares_of(weights):
    return weights / weights.sum(axis=1, keepdims=True)


@EVERY_PARENT
@pytest.mark.parametrize(
    "case", ["counts_log_scale", "track", "frames", "own_family", "memory_and_covariate"]
)
def test_combine_undoes_split(case, n_states, parent):
    model = CASES[case].problem.model
    hmm, weights, noise = ingredients(model, n_states)
    larger, forth = split(model, hmm, weights, parent, noise)
    again, back = combine(model, larger, split_weights(weights, parent, *noise[1:3])[0], parent)
    for found, expected in zip(again, hmm, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-10)
    assert np.isfinite(forth).all()
    assert back == pytest.approx(np.negative(forth))


def test_a_split_beyond_the_shorter_arc_is_refused():
    model = CASES["track"].problem.model
    hmm, weights, noise = ingredients(model, 2)
    noise.offsets[CASES["track"].problem.layout.owners.index("angle_mean")] = 1.6
    assert sum(split(model, hmm, weights, 0, noise)[1]) == -np.inf


def log_scale_mixture(values, sds):
    return np.log(np.mean([stats.norm(0, sd).pdf(values).prod() for sd in sds]))


@EVERY_PARENT
@pytest.mark.parametrize("case", ["normal", "covariates"])
def test_the_ratio_follows_from_a_numerical_jacobian(case, n_states, parent):
    """Under uniform priors every coordinate is logistic, and every weight is exponential."""
    model = CASES[case].problem.model
    hmm, weights, noise = ingredients(model, n_states)
    parts = [hmm.coordinates, weights, hmm.shared, *noise]

    def as_a_map(flat):
        pieces = np.split(flat, np.cumsum([part.size for part in parts[:-1]]))
        coordinates, own_weights, slopes, *own_noise = map(
            np.reshape, pieces, [p.shape for p in parts]
        )
        start = build_hmm(model, coordinates, shares_of(own_weights), slopes)
        larger, _ = split(model, start, own_weights, parent, Noise(*own_noise))
        larger_weights, _ = split_weights(own_weights, parent, *own_noise[1:3])
        return np.concatenate([larger.coordinates, larger_weights, larger.shared], axis=None)

    larger, factors = split(model, hmm, weights, parent, noise)
    larger_weights, _ = split_weights(weights, parent, *noise[1:3])
    np.testing.assert_allclose(larger.probabilities, shares_of(larger_weights))

    def log_prior(coordinates, weights):
        return stats.logistic.logpdf(coordinates).sum() + stats.expon.logpdf(weights).sum()

    nearness = {
        (i, j): 1 / (0.05 + np.sum((larger.coordinates[i] - larger.coordinates[j]) ** 2))
        for i, j in itertools.combinations(range(n_states + 1), 2)
    }
    back = (1 if n_states + 1 == MAX_STATES else 0.5) * nearness[parent, n_states]
    back /= sum(nearness.values())
    forth = (1 if n_states == 1 else 0.5) / n_states * 2  # The noise's mirror gives the same pair.
    log_noise = (
        log_scale_mixture(noise.offsets, split_combine._OFFSET_SDS)
        + log_scale_mixture(noise.tilts, split_combine._TILT_SDS)
        + log_scale_mixture(noise.slope_offsets, split_combine._OFFSET_SDS)
        + stats.beta(2, 2).logpdf(noise.shares).sum()
    )
    expected = log_prior(larger.coordinates, larger_weights) - log_prior(hmm.coordinates, weights)
    expected += stats.t(3).logpdf(larger.shared).sum() - stats.t(3).logpdf(hmm.shared).sum()
    expected -= stats.t(3).logpdf(noise.pair_slopes).sum()  # They are drawn from their prior.
    jacobian = log_determinant(as_a_map, np.concatenate(parts, axis=None))
    assert factors == pytest.approx(
        (expected, -log_noise, jacobian, np.log(back / forth)), abs=1e-6
    )
