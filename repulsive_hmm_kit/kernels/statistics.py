"""All that the likelihood depends on, once each row's state or its probabilities are known."""

from typing import NamedTuple

import numpy as np

from ..support.compilation import borrowing, inner
from . import simd
from .simd import WIDTH


class Statistics(NamedTuple):
    """The statistics of one path of states, or their mean over all paths.

    Expected statistics give the log-likelihood's gradient. A curved part has no sufficient
    statistic, so those of a path keep its features, and `sum_curves` sums them when asked.
    """

    sums: np.ndarray  # for `bundle_log_likelihoods`
    counts: np.ndarray  # of first states and transitions
    shared: np.ndarray  # the gradient in the shared parameters or, for a path, its outliers' count
    path: np.ndarray
    curved: np.ndarray  # (feature, row), with each state's rows together
    edges: np.ndarray  # where each state's rows begin in it
    summed_at: np.ndarray  # the coefficients at which they were last summed


@inner
def blank_statistics(n_states: int, n_features: int, n_shared: int, path: np.ndarray) -> Statistics:
    """Return statistics of zeros, with no curved parts."""
    sums, counts = np.zeros((n_states, n_features)), np.zeros((1 + n_states, n_states))
    nothing, no_edges = np.zeros((0, 0)), np.zeros(0, np.int64)
    return Statistics(sums, counts, np.zeros(n_shared), path, nothing, no_edges, nothing)


def without_data(statistics: Statistics) -> Statistics:
    """Return statistics of the same shape that leave only the prior."""
    return Statistics(*map(np.zeros_like, statistics))


NO_STATISTICS = blank_statistics(0, 0, 0, np.zeros(0, np.int16))


@borrowing
def add_products(
    left: np.ndarray,
    right: np.ndarray,
    first: int,
    count: int,
    out: np.ndarray,
    n_left: int,
    n_right: int,
) -> None:
    """Add left[i] * right[j], summed over `count` steps and all stretches, to ``out[i, j]``.

    Both are flat (step, column, stretch), and the steps of `right` are those from `first` on.
    """
    for i in range(0, n_left, 2):  # Four sums at once, since each waits on itself.
        for j in range(0, n_right, 2):
            down, across = int(i + 1 < n_left), int(j + 1 < n_right)
            a = b = c = d = simd.repeat(0.0)
            for step in range(count):
                own, other = (step * n_left + i) * WIDTH, ((first + step) * n_right + j) * WIDTH
                upper, lower = simd.load(left, own), simd.load(left, own + down * WIDTH)
                near, far = simd.load(right, other), simd.load(right, other + across * WIDTH)
                a, b = simd.multiply_add(upper, near, a), simd.multiply_add(upper, far, b)
                c, d = simd.multiply_add(lower, near, c), simd.multiply_add(lower, far, d)
            at = i * n_right + j
            out.flat[at] += simd.total(a)
            if across:
                out.flat[at + 1] += simd.total(b)
            if down:
                out.flat[at + n_right] += simd.total(c)
            if down and across:
                out.flat[at + n_right + 1] += simd.total(d)
