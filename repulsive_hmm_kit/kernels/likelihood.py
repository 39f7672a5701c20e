"""The likelihood, as the moves see it. A model that is not plain is passed on to `extended`."""

from typing import NamedTuple

import numpy as np

from ..model.records import Model
from ..support.compilation import borrowing, caller, inner, kernel
from . import simd
from .densities import path_sums, weighted_sums, write_log_densities
from .hmm import Hmm, size_of
from .recursions import CHUNK, draw_path, forward_chunk, path_counts, smooth, start_forward


class Statistics(NamedTuple):
    """All that the likelihood depends on, once each row's state or its probabilities are known.

    Expected statistics give the log-likelihood's gradient. A curved part has no sufficient
    statistic, so those of a path keep its features, and `sum_curves` sums them when asked.
    """

    sums: np.ndarray  # for `state_log_likelihood`
    counts: np.ndarray  # of first states and transitions
    shared: np.ndarray  # the gradient in the shared parameters or, for a path, its outliers' count
    path: np.ndarray
    curved: np.ndarray  # (feature, row), with each state's rows together
    edges: np.ndarray  # where each state's rows begin in it
    summed_at: np.ndarray  # the coefficients at which they were last summed


@inner
def statistics_of(sums: np.ndarray, counts: np.ndarray, shared: np.ndarray) -> Statistics:
    """Return statistics that keep no rows."""
    nothing = np.zeros((0, 0))
    return Statistics(
        sums, counts, shared, np.zeros(0, np.int16), nothing, np.zeros(0, np.int64), nothing
    )


def without_data(statistics: Statistics) -> Statistics:
    """Return statistics of the same shape that leave only the prior."""
    return Statistics(*map(np.zeros_like, statistics))


NO_STATISTICS = statistics_of(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0))
call_for_number, _call_for_path, _call_for_statistics = map(
    caller, (0.0, NO_STATISTICS.path, NO_STATISTICS)
)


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


@kernel
def log_likelihood_of(model: Model, hmm: Hmm, filtered: np.ndarray) -> float:
    """Run the forward pass, filling `filtered` unless it is empty."""
    address = model.extension.links.forward
    if address:
        return call_for_number(address, (model, hmm, filtered))
    return forward(model.features, model.starts, hmm.natural, hmm.probabilities, filtered)


@kernel
def path_of(model: Model, hmm: Hmm, filtered: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw every row's state, given the forward pass of `hmm`."""
    address = model.extension.links.draw_path
    if address:
        return _call_for_path(address, (model, hmm, filtered, rng))
    return draw_path(model.starts, hmm.probabilities, filtered, rng)


@inner
def path_statistics(
    model: Model, hmm: Hmm, path: np.ndarray, rng: np.random.Generator
) -> Statistics:
    """Return the statistics of a path of states, drawing which rows are outliers under `hmm`."""
    address = model.extension.links.path_statistics
    if address:
        return _call_for_statistics(address, (model, hmm, path, rng))
    sums = path_sums(model.features, path, size_of(hmm))
    return statistics_of(sums, path_counts(model.starts, path, size_of(hmm)), np.zeros(0))


@inner
def expected_statistics(model: Model, hmm: Hmm, filtered: np.ndarray) -> Statistics:
    """Smooth the forward pass of `hmm` in place, and return the mean statistics of all paths."""
    address = model.extension.links.expected_statistics
    if address:
        return _call_for_statistics(address, (model, hmm, filtered))
    counts = smooth(model.starts, hmm.probabilities, filtered)
    return statistics_of(weighted_sums(model.features, filtered, size_of(hmm)), counts, np.zeros(0))


@borrowing
def state_log_likelihood(hmm: Hmm, state: int, statistics: Statistics) -> float:
    """Return the log-likelihood of the rows in one state, each weighted by its chance to be."""
    total = 0.0
    for k in range(statistics.sums.shape[1]):
        total += hmm.natural[state, k] * statistics.sums[state, k]
    return total


@borrowing
def log_likelihood_on_path(model: Model, hmm: Hmm, state: int, statistics: Statistics) -> float:
    """Return `state_log_likelihood` for the statistics of a path."""
    address = model.extension.links.sum_curves
    if address:
        call_for_number(address, (model, hmm, state, statistics))
    return state_log_likelihood(hmm, state, statistics)
