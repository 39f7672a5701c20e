"""The paper's two measures of a draw, for normal states and sequences of equal length."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.log_recursions import log_arrivals, plain_trellis, sampled_path

_REACH = 7.0  # true standard deviations beyond the outer means, where the integral ends
_POINTS_PER_DEVIATION = 8


class NormalHmm(NamedTuple):
    """The parameters of one draw, or the true ones."""

    mu: np.ndarray
    sigma: np.ndarray
    initial: np.ndarray
    transition: np.ndarray

    def log_densities(self, x: np.ndarray) -> np.ndarray:
        """Return the log density of each value in each state, as (state, value)."""
        mu, sigma = self.mu[:, None], self.sigma[:, None]
        return -0.5 * ((x - mu) / sigma) ** 2 - np.log(sigma * math.sqrt(math.tau))

    def log_marginals(self, x: np.ndarray, length: int) -> np.ndarray:
        """Return the log density of an observation at each time, as (time, value)."""
        weights = [self.initial]
        for _ in range(length - 1):
            weights.append(weights[-1] @ self.transition)
        logs = self.log_densities(x)
        peak = logs.max(axis=0)
        return peak + np.log(np.array(weights) @ np.exp(logs - peak))


def kl_divergence(truth: NormalHmm, draw: NormalHmm, length: int) -> float:
    """Return the mean over times t of the integral of p_t log(p_t / q_t).

    p_t and q_t are the marginal densities of the observation at t, under `truth` and `draw`.
    """
    reach, spacing = _REACH * truth.sigma.max(), truth.sigma.min() / _POINTS_PER_DEVIATION
    x = np.arange(truth.mu.min() - reach, truth.mu.max() + reach, spacing)
    true, fitted = truth.log_marginals(x, length), draw.log_marginals(x, length)
    return float((np.exp(true) * (true - fitted)).sum() * spacing / length)


def sampled_states(draw: NormalHmm, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw states, counting from 0, given all the values. Both are shaped (sequence, time)."""
    starts = np.arange(0, values.size + 1, values.shape[1])
    probabilities = np.vstack([draw.initial, draw.transition])
    log_densities = np.ascontiguousarray(draw.log_densities(values.ravel()).T)
    trellis = plain_trellis(log_densities, starts, probabilities)
    return sampled_path(trellis, log_arrivals(trellis), rng).reshape(values.shape)


def misclassification(true_states: np.ndarray, states: np.ndarray) -> float:
    """Return the share of pairs of sequences that share a state in just one of two allocations.

    Pairs are compared time by time. Both arrays are (sequence, time), and labels need not match.
    """
    n_sequences, length = states.shape
    counts = np.zeros((length, true_states.max() + 1, states.max() + 1), int)
    np.add.at(counts, (np.arange(length), true_states, states), 1)

    def pairs(sizes: np.ndarray) -> int:
        return int((sizes * (sizes - 1)).sum()) // 2

    wrong = pairs(counts.sum(axis=2)) + pairs(counts.sum(axis=1)) - 2 * pairs(counts)
    return wrong / (length * math.comb(n_sequences, 2))
