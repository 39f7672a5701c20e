"""An exponential family's densities: a row's log density is ``features[row] @ natural[state]``.

The log-likelihood of a state's rows then depends on them only through the sums of their features.
Here `features` is (step, feature, stretch), and `natural` is (state, feature).
"""

import numpy as np

from ..support.compilation import borrowing, call, kernel
from . import simd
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
def write_densities(
    features: np.ndarray, natural: np.ndarray, first: int, count: int, out: np.ndarray
) -> float:
    """Write `count` steps' densities, over each row's largest, as a flat (step, state, stretch).

    Return the sum of the largest's logs.
    """
    n_states, n_features = natural.shape
    span, gap, log_scales = n_states * WIDTH, n_features * WIDTH, simd.repeat(0.0)
    for step in range(0, count, 4):  # Four sums at once, since each waits on itself.
        for state in range(n_states):
            a = b = c = d = simd.repeat(0.0)
            for k in range(n_features):
                coefficient = simd.repeat_at(natural, state * n_features + k)
                at = (first + step) * gap + k * WIDTH
                a = simd.multiply_add(coefficient, simd.load(features, at), a)
                b = simd.multiply_add(coefficient, simd.load(features, at + gap), b)
                c = simd.multiply_add(coefficient, simd.load(features, at + 2 * gap), c)
                d = simd.multiply_add(coefficient, simd.load(features, at + 3 * gap), d)
            at = step * span + state * WIDTH
            simd.store(out, at, a)
            simd.store(out, at + span, b)
            simd.store(out, at + 2 * span, c)
            simd.store(out, at + 3 * span, d)
    for step in range(count):
        largest = simd.repeat(-np.inf)
        for state in range(n_states):
            largest = simd.maximum(largest, simd.load(out, step * span + state * WIDTH))
        log_scales = log_scales + largest
        for state in range(n_states):
            at = step * span + state * WIDTH
            simd.store(out, at, simd.exp(simd.load(out, at) - largest))
    return simd.total(log_scales)


@borrowing
def add_path_sums(features: np.ndarray, groups: np.ndarray, sums: np.ndarray) -> None:
    """Add each row's features to the row of `sums` that `groups` names."""
    steps = features.shape[0]
    for step in range(steps):
        for stretch in range(WIDTH):
            if stretch * steps + step < groups.size:
                group = np.uint64(groups[stretch * steps + step])
                for k in range(features.shape[1]):
                    sums[group, k] += features[step, k, stretch]
