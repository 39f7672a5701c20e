"""An exponential family's densities: a row's log density is ``features[row] @ natural[state]``.

`features` is (row, feature) and `natural` is (state, feature). The log-likelihood of a state's rows
then depends on them only through the sums of their features.
"""

import numpy as np

from ..support.compilation import borrowing, call, inner, kernel
from . import simd
from .recursions import CHUNK
from .simd import WIDTH

IMPOSSIBLE = -1e200  # Stands for log 0 in a coefficient, where 0 * -inf would give NaN.


@borrowing
def write_natural(
    address: int, parameters: np.ndarray, constants: np.ndarray, out: np.ndarray
) -> None:
    """Write one state's coefficients, by the family's function at `address`."""
    call(address, parameters, constants, out)
    for k in range(out.size):
        if out[k] < IMPOSSIBLE:
            out[k] = IMPOSSIBLE


@kernel
def natural_parameters(
    address: int, parameters: np.ndarray, constants: np.ndarray, n_features: int
) -> np.ndarray:
    """Apply `write_natural` to each row of `parameters`."""
    natural = np.zeros((parameters.shape[0], n_features))
    for state in range(parameters.shape[0]):
        write_natural(address, parameters[state], constants, natural[state])
    return natural


@borrowing
def transpose_chunk(features: np.ndarray, first: int, out: np.ndarray) -> int:
    """Write the chunk of rows from `first` on as a flat (feature, CHUNK), and count its rows."""
    n_features, count = features.shape[1], min(CHUNK, features.shape[0] - first)
    for row in range(0, count, WIDTH):
        for k in range(n_features):
            if row + WIDTH <= count:
                column = simd.load_spaced(features, (first + row) * n_features + k, n_features)
                simd.store(out, k * CHUNK + row, column)
            else:  # Rows past the end count as missing.
                for at in range(row, row + WIDTH):
                    out[k * CHUNK + at] = features[first + at, k] if at < count else 0.0
    return count


@borrowing
def write_log_densities(
    features: np.ndarray, natural: np.ndarray, first: int, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Write those of the chunk of rows from `first` on. `scratch` has a chunk for each feature."""
    n_states, n_features = natural.shape
    count = transpose_chunk(features, first, scratch)
    for state in range(n_states):
        for row in range(0, count, 4 * WIDTH):  # Four sums at once, since each waits on itself.
            a = b = c = d = simd.repeat(0.0)
            for k in range(n_features):
                coefficient, at = simd.repeat_at(natural, state * n_features + k), k * CHUNK + row
                a = simd.multiply_add(coefficient, simd.load(scratch, at), a)
                b = simd.multiply_add(coefficient, simd.load(scratch, at + WIDTH), b)
                c = simd.multiply_add(coefficient, simd.load(scratch, at + 2 * WIDTH), c)
                d = simd.multiply_add(coefficient, simd.load(scratch, at + 3 * WIDTH), d)
            for step, total in enumerate((a, b, c, d)):
                simd.store(out, state * CHUNK + row + step * WIDTH, total)


@inner
def path_sums(features: np.ndarray, path: np.ndarray, n_states: int) -> np.ndarray:
    """Sum the features of each state's rows."""
    sums = np.zeros((n_states, features.shape[1]))
    for row in range(path.size):
        state = path[row]
        for k in range(features.shape[1]):
            sums[state, k] += features[row, k]
    return sums


@kernel
def weighted_sums(features: np.ndarray, smoothed: np.ndarray, n_states: int) -> np.ndarray:
    """Sum the features for each state, weighted by the probabilities that `smooth` left."""
    width, n_features = simd.padded(n_states), features.shape[1]
    totals, sums = simd.aligned_zeros(n_features * width), np.zeros((n_states, n_features))
    for block in range(0, width, WIDTH):
        for row in range(features.shape[0]):
            weights = simd.load(smoothed, row * width + block)
            for k in range(n_features):
                feature, at = simd.repeat_at(features, row * n_features + k), k * width + block
                simd.store(totals, at, simd.multiply_add(feature, weights, simd.load(totals, at)))
    for state in range(n_states):
        for k in range(n_features):
            sums[state, k] = totals[k * width + state]
    return sums
