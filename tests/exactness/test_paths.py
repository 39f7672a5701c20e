"""Paths drawn backwards and smoothed probabilities, against the list of all paths."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from repulsive_hmm_kit.kernels.densities import weighted_sums
from repulsive_hmm_kit.kernels.likelihood import forward
from repulsive_hmm_kit.kernels.recursions import draw_path, filter_buffer, smooth
from repulsive_hmm_kit.kernels.simd import padded

from .textbook import every_path

SMALLEST_P_VALUE = 1e-6


class Filtered:
    """A random model after its forward pass, and each sequence's paths with their chances."""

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
        self.features = np.tile(features, (copies, 1))
        self.starts = np.cumsum([0, *lengths * copies])
        self.buffer = filter_buffer(len(self.features), n_states)
        forward(self.features, self.starts, natural, self.probabilities, self.buffer)


def p_values_of_paths(n_states, lengths, transposed=False):
    copies = 30_000
    model = Filtered(n_states, lengths, copies)
    probabilities = model.probabilities.copy()
    if transposed:
        probabilities[1:] = model.probabilities[1:].T
    drawn = draw_path(model.starts, probabilities, model.buffer, np.random.default_rng(1))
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
    model = Filtered(n_states, lengths)
    marginals, counts = [], np.zeros((1 + n_states, n_states))
    for paths, chances in model.enumerated:
        marginals += [np.bincount(states, chances, n_states) for states in paths.T]
        origins = np.column_stack([np.zeros(len(paths), int), 1 + paths[:, :-1]])
        np.add.at(counts, (origins, paths), chances[:, None])

    found_counts = smooth(model.starts, model.probabilities, model.buffer)
    found_sums = weighted_sums(model.features, model.buffer, n_states)
    rows = model.buffer[: sum(lengths) * padded(n_states)].reshape(sum(lengths), -1)
    np.testing.assert_allclose(rows[:, :n_states], marginals, atol=1e-12)
    np.testing.assert_allclose(found_counts, counts, atol=1e-12)
    np.testing.assert_allclose(found_sums, np.transpose(marginals) @ model.features, atol=1e-12)
