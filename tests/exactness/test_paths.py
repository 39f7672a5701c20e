"""Paths drawn backwards and smoothed probabilities, against the list of all paths."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

from repulsive_hmm_kit.kernels import log_recursions
from repulsive_hmm_kit.kernels.hmm import Hmm
from repulsive_hmm_kit.kernels.likelihood import expected_statistics, log_likelihood_of, path_of
from repulsive_hmm_kit.kernels.linking import bare_model, linked
from repulsive_hmm_kit.kernels.passes import filter_buffer
from repulsive_hmm_kit.kernels.stretches import by_row

from .textbook import every_path

SMALLEST_P_VALUE = 1e-6


class Filtered:
    """A plain model after its forward pass."""

    def __init__(self, features, starts, natural, probabilities):
        nothing = np.empty((len(natural), 0))
        self.features, self.model = features, linked(bare_model(features, starts))
        self.hmm = Hmm(probabilities, nothing, nothing, natural, nothing, np.empty(0))
        self.buffer = filter_buffer(len(features), len(natural))
        self.log_likelihood = log_likelihood_of(self.model, self.hmm, self.buffer)

    def smoothed(self):
        chances = np.zeros((len(self.model.features), len(self.hmm.natural), 8))
        statistics = expected_statistics(self.model, self.hmm, self.buffer, chances.ravel())
        return by_row(chances, len(self.features)), statistics


class Enumerated(Filtered):
    """A random model, and each sequence's paths with their chances."""

    def __init__(self, n_states, lengths, copies=1):
        rng = np.random.default_rng(n_states)
        features, natural = rng.normal(size=(sum(lengths), 3)), rng.normal(0, 0.5, (n_states, 3))
        self.probabilities = rng.dirichlet(np.ones(n_states), 1 + n_states)
        self.enumerated = []
        for rows in np.split(features, np.cumsum(lengths)[:-1]):
            paths, logs = every_path(
                rows @ natural.T, self.probabilities[0], self.probabilities[1:]
            )
            self.enumerated.append((paths, softmax(logs)))
        starts = np.cumsum([0, *lengths * copies])
        super().__init__(np.tile(features, (copies, 1)), starts, natural, self.probabilities)


def p_values_of_paths(n_states, lengths, transposed=False):
    copies = 30_000
    model = Enumerated(n_states, lengths, copies)
    if transposed:  # The pass keeps its matrix, so it is made again with the wrong one.
        model.probabilities[1:] = model.probabilities[1:].T.copy()
        log_likelihood_of(model.model, model.hmm, model.buffer)
    drawn = path_of(model.model, model.hmm, model.buffer, np.random.default_rng(1))
    sequences = np.split(drawn.reshape(copies, -1), np.cumsum(lengths)[:-1], axis=1)
    for paths, (_, chances) in zip(sequences, model.enumerated, strict=True):
        numbers = np.ravel_multi_index(paths.T, (n_states,) * paths.shape[1])
        # Rare paths are pooled with the rarest of the others.
        groups = np.where(copies * chances > 20, np.arange(chances.size), -1)
        groups[groups < 0] = np.where(groups < 0, np.inf, chances).argmin()
        expected = copies * np.bincount(groups, chances, chances.size)
        found = np.bincount(groups[numbers], minlength=chances.size)
        yield stats.chisquare(found[expected > 0], expected[expected > 0]).pvalue


@pytest.mark.parametrize(("n_states", "lengths"), [(2, [5, 1, 2]), (3, [4, 3]), (9, [3, 1])])
def test_each_path_is_drawn_with_its_posterior_chance(n_states, lengths):
    assert min(p_values_of_paths(n_states, lengths)) > SMALLEST_P_VALUE


def test_paths_drawn_with_the_wrong_transitions_are_caught():
    assert max(p_values_of_paths(3, [4, 3], transposed=True)) < SMALLEST_P_VALUE


@pytest.mark.parametrize(
    ("n_states", "lengths"), [(1, [3]), (2, [7, 1, 2]), (8, [4]), (9, [1, 4]), (17, [3, 2])]
)
def test_smoothing_averages_over_all_paths(n_states, lengths):
    model = Enumerated(n_states, lengths)
    marginals, counts = [], np.zeros((1 + n_states, n_states))
    for paths, chances in model.enumerated:
        marginals += [np.bincount(states, chances, n_states) for states in paths.T]
        origins = np.column_stack([np.zeros(len(paths), int), 1 + paths[:, :-1]])
        np.add.at(counts, (origins, paths), chances[:, None])

    rows, found = model.smoothed()
    np.testing.assert_allclose(rows, marginals, atol=1e-12)
    np.testing.assert_allclose(found.counts, counts, atol=1e-12)
    np.testing.assert_allclose(found.sums, np.transpose(marginals) @ model.features, atol=1e-12)


@pytest.mark.parametrize("n_rows", [1, 31, 32, 33, 130, 1000, 5003])
@pytest.mark.parametrize(
    ("signal", "switching"),
    [(1, 0.3), (0.2, 0.02), (0.01, 1e-9), (12, 1e-30)],
    ids=["forgets at once", "forgets slowly", "never forgets", "needs rescaling"],
)
def test_the_stretches_join_into_one_plain_run(n_rows, signal, switching):
    rng, n_states = np.random.default_rng(n_rows), 3
    features, natural = rng.normal(size=(n_rows, 2)), rng.normal(0, signal, (n_states, 2))
    starts = np.unique([0, n_rows // 5, n_rows])
    probabilities = rng.dirichlet(np.ones(n_states), 1 + n_states)
    probabilities[1:] = switching * probabilities[1:] + (1 - switching) * np.eye(n_states)
    fast = Filtered(features, starts, natural, probabilities)

    trellis = log_recursions.plain_trellis(features @ natural.T, starts, probabilities)
    joint = log_recursions.log_arrivals(trellis) + trellis.log_densities
    assert fast.log_likelihood == pytest.approx(logsumexp(joint, axis=1).sum(), abs=1e-9)
    assert fast.log_likelihood == log_likelihood_of(fast.model, fast.hmm, np.empty(0))
    expected = softmax(joint + log_recursions.log_hindsights(trellis), axis=1)
    np.testing.assert_allclose(fast.smoothed()[0], expected, atol=1e-8)

    # The same random numbers, used one row after another, must give the same path.
    uniforms = np.random.default_rng(1).random((len(fast.model.features), 1, 8))
    uniforms, path = by_row(uniforms, n_rows + 1)[1:, 0], np.zeros(n_rows, int)
    for row in reversed(range(n_rows)):
        onward = 0 if row + 1 in starts else np.log(probabilities[1:, path[row + 1]])
        path[row] = np.searchsorted(softmax(joint[row] + onward).cumsum(), uniforms[row])
    drawn = path_of(fast.model, fast.hmm, fast.buffer, np.random.default_rng(1))
    np.testing.assert_array_equal(drawn, path)
