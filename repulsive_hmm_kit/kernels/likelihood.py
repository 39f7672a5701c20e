"""The likelihood, as the moves see it. Only here do the densities meet the recursions."""

from typing import NamedTuple

import numpy as np

from ..model.records import Model
from ..support.compilation import borrowing, inner, kernel
from . import simd
from .densities import path_sums, weighted_sums, write_log_densities
from .hmm import Hmm, size_of
from .recursions import CHUNK, forward_chunk, path_counts, smooth, start_forward


class Statistics(NamedTuple):
    """All that the likelihood depends on, once each row's state or its probabilities are known."""

    sums: np.ndarray  # for `state_log_likelihood`
    counts: np.ndarray  # of first states and transitions


@kernel
def forward(
    features: np.ndarray,
    starts: np.ndarray,
    natural: np.ndarray,
    probabilities: np.ndarray,
    filtered: np.ndarray,
) -> float:
    """Return the log-likelihood, and fill `filtered` unless it is empty."""
    work, scratch = (
        start_forward(probabilities, filtered),
        simd.aligned_zeros(features.shape[1] * CHUNK),
    )
    log_densities, sequence, log_likelihood = work.log_densities, np.int64(0), 0.0
    for first in range(0, starts[-1], CHUNK):
        write_log_densities(features, natural, first, scratch, log_densities)
        sequence, log_likelihood = forward_chunk(work, starts, first, sequence, log_likelihood)
        if not log_likelihood > -np.inf:
            return -np.inf
    return log_likelihood


@inner
def log_likelihood_of(model: Model, hmm: Hmm, filtered: np.ndarray) -> float:
    """Run the forward pass, filling `filtered` unless it is empty."""
    return forward(model.features, model.starts, hmm.natural, hmm.probabilities, filtered)


@inner
def path_statistics(model: Model, path: np.ndarray, n_states: int) -> Statistics:
    """Return the statistics of a path of states."""
    sums = path_sums(model.features, path, n_states)
    return Statistics(sums, path_counts(model.starts, path, n_states))


@inner
def expected_statistics(model: Model, hmm: Hmm, filtered: np.ndarray) -> Statistics:
    """Smooth the forward pass of `hmm` in place, and return the mean statistics of all paths."""
    counts = smooth(model.starts, hmm.probabilities, filtered)
    return Statistics(weighted_sums(model.features, filtered, size_of(hmm)), counts)


@borrowing
def state_log_likelihood(hmm: Hmm, state: int, statistics: Statistics) -> float:
    """Return the log-likelihood of the rows in one state, each weighted by its chance to be."""
    total = 0.0
    for k in range(statistics.sums.shape[1]):
        total += hmm.natural[state, k] * statistics.sums[state, k]
    return total
