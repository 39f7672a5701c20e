"""How states follow one another: the matrix, its prior, and the ways to change it.

`probabilities` is (1 + state, state): the initial distribution, then the transition matrix.
`counts` has the same shape, and holds the numbers of first states and of transitions. Each row has
a flat Dirichlet prior, so it is the shares of independent Gamma(1, 1) *weights*. A row's
unconstrained coordinates are its log ratios to one of its entries, the *pivot*.
"""

import math
from typing import Any

import numpy as np

from ..emissions.scalar_priors import gamma_variate
from ..support.compilation import borrowing, inner, kernel


@inner
def n_free(n_states: int) -> int:
    """Count the probabilities that are free to vary."""
    return n_states * n_states - 1


@borrowing
def normalise(weights: np.ndarray, probabilities: np.ndarray) -> None:
    """Write each row's shares to `probabilities`."""
    for row in range(weights.shape[0]):
        total = 0.0
        for column in range(weights.shape[1]):
            total += weights[row, column]
        for column in range(weights.shape[1]):
            probabilities[row, column] = weights[row, column] / total


@inner
def draw_weight(count: float, rng: np.random.Generator) -> float:
    """Draw the weight of a transition that was made `count` times. With 0, that is its prior."""
    return gamma_variate(1 + count, rng)


@inner
def log_weight_prior(weight: float) -> float:
    """Return a weight's log prior density."""
    return -weight


@inner
def draw_given(counts: np.ndarray, rng: np.random.Generator, out: np.ndarray) -> None:
    """Draw probabilities from their posterior given a path's `counts`."""
    for row in range(counts.shape[0]):
        for column in range(counts.shape[1]):
            out[row, column] = draw_weight(counts[row, column], rng)
    normalise(out, out)


@inner
def draw_weights(probabilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw weights given their shares. A row's total is Gamma(N, 1), independent of all else."""
    weights: np.ndarray = np.empty(probabilities.shape)
    for row in range(weights.shape[0]):
        total = gamma_variate(float(weights.shape[1]), rng)
        for column in range(weights.shape[1]):
            weights[row, column] = total * probabilities[row, column]
    return weights


@borrowing
def select(probabilities: np.ndarray, states: np.ndarray, out: np.ndarray) -> None:
    """Write the entries of `states` to `out`, in that order. Fewer than all need normalising."""
    for i in range(states.size):
        out[0, i] = probabilities[0, states[i]]
        for j in range(states.size):
            out[1 + i, j] = probabilities[1 + states[i], states[j]]


@inner
def add_state(weights: np.ndarray, rng: np.random.Generator, out: np.ndarray) -> None:
    """Write the probabilities that follow from a new last state, with weights from the prior."""
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            is_old = row < weights.shape[0] and column < weights.shape[1]
            out[row, column] = weights[row, column] if is_old else draw_weight(0.0, rng)
    normalise(out, out)


@inner
def split_weights(
    weights: np.ndarray, parent: int, shares: np.ndarray, tilts: np.ndarray
) -> tuple[np.ndarray, float]:
    """Split `parent` into itself and a new last state. Return weights and their log Jacobian.

    Each weight w into it becomes w r and w (1 - r), with r from `shares` and Jacobian w. Each
    weight w out of it then becomes w exp(-t) and w exp(t), with t from `tilts` and Jacobian 2 w.
    """
    n_states = weights.shape[1]
    larger = np.empty((n_states + 2, n_states + 1))
    log_jacobian = 0.0
    for row in range(1 + n_states):
        for column in range(n_states):
            larger[row, column] = weights[row, column]
        larger[row, parent] = weights[row, parent] * shares[row]
        larger[row, n_states] = weights[row, parent] * (1 - shares[row])
        log_jacobian += math.log(weights[row, parent])
    for column in range(n_states + 1):
        weight = larger[1 + parent, column]
        larger[1 + parent, column] = weight * math.exp(-tilts[column])
        larger[1 + n_states, column] = weight * math.exp(tilts[column])
        log_jacobian += math.log(2 * weight)
    return larger, log_jacobian


@inner
def combine_weights(
    larger: np.ndarray, parent: int, shares: np.ndarray, tilts: np.ndarray
) -> np.ndarray:
    """Undo `split_weights`, writing the `shares` and `tilts` that it would need."""
    n_states = larger.shape[1] - 1
    weights = np.empty((1 + n_states, n_states))
    merged = np.empty(n_states + 1)
    for column in range(n_states + 1):
        first, second = larger[1 + parent, column], larger[1 + n_states, column]
        merged[column] = math.sqrt(first * second)
        tilts[column] = 0.5 * math.log(second / first)
    for row in range(1 + n_states):
        source = merged if row == 1 + parent else larger[row]
        for column in range(n_states):
            weights[row, column] = source[column]
        weights[row, parent] += source[n_states]
        shares[row] = source[parent] / weights[row, parent]
    return weights


@borrowing
def from_log_ratios(ratios: np.ndarray, pivots: np.ndarray, out: np.ndarray) -> None:
    """Write the probabilities that have these coordinates."""
    entry = 0
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            is_pivot = column == pivots[row]
            out[row, column] = 1.0 if is_pivot else math.exp(ratios[entry])
            entry += not is_pivot
    normalise(out, out)


@borrowing
def to_log_ratios(probabilities: np.ndarray, pivots: np.ndarray, out: np.ndarray) -> None:
    """Invert `from_log_ratios`."""
    entry = 0
    for row in range(probabilities.shape[0]):
        for column in range(probabilities.shape[1]):
            if column != pivots[row]:
                out[entry] = math.log(probabilities[row, column] / probabilities[row, pivots[row]])
                entry += 1


@inner
def log_prior(probabilities: np.ndarray) -> float:
    """In log ratios, a flat Dirichlet has density (N - 1)! times the product of its entries."""
    log_density = probabilities.shape[0] * math.lgamma(float(probabilities.shape[1]))
    for probability in probabilities.ravel():
        log_density += math.log(probability)
    return log_density


@borrowing
def gradient(
    probabilities: np.ndarray, counts: np.ndarray, pivots: np.ndarray, out: np.ndarray
) -> None:
    """Write the gradient in the log ratios of `log_prior` plus the log-likelihood of `counts`."""
    entry = 0
    for row in range(counts.shape[0]):
        total = float(counts.shape[1])
        for column in range(counts.shape[1]):
            total += counts[row, column]
        for column in range(counts.shape[1]):
            if column != pivots[row]:
                out[entry] = 1 + counts[row, column] - total * probabilities[row, column]
                entry += 1


def curvature(probabilities: np.ndarray, counts: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """Return minus the derivative of `gradient`, as a block for each row."""
    n_rows, n_states = probabilities.shape
    shares = probabilities[np.arange(n_states) != pivots[:, None]].reshape(n_rows, -1, 1)
    totals = counts.sum(axis=1)[:, None, None] + n_states
    return np.asarray(totals * shares * (np.eye(n_states - 1) - shares.swapaxes(1, 2)))


def matrices_at(
    transition: np.ndarray, slopes: np.ndarray, x: np.ndarray, shifts: Any = 0.0
) -> np.ndarray:
    """Return the matrix at each row of centred terms `x`, with any `shifts` of its log odds."""
    with np.errstate(divide="ignore"):
        logs = np.log(transition) + np.tensordot(x, slopes, (1, 2)) + shifts
    weights = np.exp(logs - logs.max(axis=2, keepdims=True))
    return weights / weights.sum(axis=2, keepdims=True)


def simulate_path(
    initial: np.ndarray,
    matrices: np.ndarray,
    patterns: np.ndarray,
    starts: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw a state for each row, counting from 0. ``matrices[patterns[row]]`` leads into a row."""
    edges = np.ascontiguousarray(matrices.cumsum(axis=2))
    return _walk(initial.cumsum(), edges, patterns, np.array(starts), rng.random(starts[-1]))


@kernel
def _walk(
    first_edges: np.ndarray,
    edges: np.ndarray,
    patterns: np.ndarray,
    starts: np.ndarray,
    uniforms: np.ndarray,
) -> np.ndarray:
    """Give each row the state whose stretch of cumulative probability holds its uniform number."""
    path = np.empty(uniforms.size, np.int64)
    for sequence in range(starts.size - 1):
        for row in range(starts[sequence], starts[sequence + 1]):
            own = edges[patterns[row], path[row - 1]] if row > starts[sequence] else first_edges
            state = 0
            while state < own.size - 1 and own[state] <= uniforms[row]:
                state += 1
            path[row] = state
    return path


def stationary_distribution(transition: np.ndarray) -> np.ndarray:
    """Solve share = share @ transition for matrices shaped (..., state, state).

    NaN padding, as in a posterior, gets a share of 0.
    """
    used = ~np.isnan(transition[..., 0])
    both_used = used[..., None] * used[..., None, :]
    system = np.eye(used.shape[-1]) - np.nan_to_num(transition) + both_used
    return np.linalg.solve(np.swapaxes(system, -1, -2), used[..., None].astype(float))[..., 0]


def shares_of_time(initial: np.ndarray, transition: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the states' expected shares of some sequences, which may be far from the long run's.

    With long-run shares s and Z = (I - P + 1 s)^-1, the chances p P^t of L rows sum to
    L s + (p - p P^L) Z. Leading dimensions are those of several draws.
    """
    initial, shares = initial[..., None, :], stationary_distribution(transition)[..., None, :]
    ahead, reached, excess = initial, 0, np.zeros_like(initial)
    for length, count in zip(*np.unique(np.diff(starts), return_counts=True), strict=True):
        ahead = ahead @ np.linalg.matrix_power(transition, length - reached)
        excess, reached = excess + count * (initial - ahead), length
    fundamental = np.linalg.inv(np.eye(transition.shape[-1]) - transition + shares)
    return (shares + excess @ fundamental / starts[-1])[..., 0, :].clip(1e-300)


def lumped(probabilities: np.ndarray, membership: np.ndarray) -> np.ndarray:
    """Return the probabilities between groups of states, in the long run.

    `membership` is (state, group). Rows spent in a state that has no group are passed over.
    """
    transition = probabilities[1:]
    between = lumped_matrices(transition, stationary_distribution(transition), membership)
    return np.vstack([probabilities[0] @ _arrivals(transition, membership), between])


def lumped_matrices(matrices: np.ndarray, shares: np.ndarray, membership: np.ndarray) -> np.ndarray:
    """Return the matrices between groups, given the states' `shares` before each."""
    weights = membership.T * shares[..., None, :]
    weights /= weights.sum(axis=-1, keepdims=True)
    return weights @ matrices @ _arrivals(matrices, membership)


def _arrivals(matrices: np.ndarray, membership: np.ndarray) -> np.ndarray:
    """Return the chances of the first group that is reached from each state, itself included."""
    passing = ~membership.any(axis=1, keepdims=True) * matrices
    targets = np.broadcast_to(membership, (*matrices.shape[:-1], membership.shape[1]))
    return np.linalg.solve(np.eye(len(membership)) - passing, targets.astype(float))
