"""The transition matrix into each row of a chunk: Γ[i, j] ∝ P[i, j] exp(x · slopes[i, j]).

A matrix is stored as 1 + N rows, each padded to whole vectors: first its diagonal, and then its
rows with zeros for the diagonal. Staying and switching can then be weighed apart.
"""

from typing import Any, NamedTuple

import numpy as np

from ...model.records import Model, n_terms_of
from ...model.shared import first_slope
from ...support.compilation import borrowing, inner
from .. import simd
from ..hmm import Hmm, size_of
from ..recursions import CHUNK
from ..simd import WIDTH
from .cases import combination

# With no more distinct rows of covariates than this, a table of their matrices stays in the cache.
MOST_PATTERNS = 2048
_LARGEST_LOG_ODDS = 600.0  # Beyond it a sum could overflow. No prior or data reach so far.


class Matrices(NamedTuple):
    """The matrices of all the patterns or, if they are too many, of one chunk of rows."""

    table: np.ndarray
    offsets: np.ndarray  # where that of each row of the chunk begins
    scratch: np.ndarray


@borrowing
def tilts(slopes: np.ndarray, x: np.ndarray, at: int) -> Any:
    """Return exp(x · slopes) for eight columns of `x`, which is (term, pattern)."""
    log_odds = combination(slopes, 0, x.shape[0], x, at, x.shape[1])
    return simd.exp(simd.minimum(log_odds, simd.repeat(_LARGEST_LOG_ODDS)))


@borrowing
def _write(model: Model, hmm: Hmm, first: int, count: int, matrices: Matrices) -> None:
    """Fill the table with `count` patterns from `first` on. Here a vector is eight patterns."""
    n_states, n_terms, covariates = size_of(hmm), n_terms_of(model), model.extension.covariates
    width, table, weights = simd.padded(n_states), matrices.table, matrices.scratch
    size, diagonal, totals = (1 + n_states) * width, width * CHUNK, 2 * width * CHUNK
    for begin in range(0, count, CHUNK):
        patterns = range(0, min(CHUNK, count - begin), WIDTH)
        for i in range(n_states):
            staying = simd.repeat(hmm.probabilities[1 + i, i])
            for at in patterns:
                simd.store(weights, i * CHUNK + at, simd.repeat(0.0))
                simd.store(weights, totals + at, staying)
            for j in range(n_states):
                slopes = hmm.shared[first_slope(n_states, n_terms, i, j) :]
                untilted = simd.repeat(hmm.probabilities[1 + i, j])
                for at in patterns if j != i else range(0, 0, 1):
                    weight = untilted * tilts(slopes, covariates, first + begin + at)
                    simd.store(weights, j * CHUNK + at, weight)
                    simd.store(weights, totals + at, simd.load(weights, totals + at) + weight)
            for at in patterns:
                inverse = simd.repeat(1.0) / simd.load(weights, totals + at)
                simd.store(weights, diagonal + i * CHUNK + at, staying * inverse)
                for j in range(0, n_states, 2):
                    left = simd.load(weights, j * CHUNK + at) * inverse
                    right = simd.load(weights, (j + 1) * CHUNK + at) * inverse
                    simd.store_pairs(
                        table, (begin + at) * size + (1 + i) * width + j, size, left, right
                    )
        for at in patterns:
            for j in range(0, n_states, 2):
                left = simd.load(weights, diagonal + j * CHUNK + at)
                right = simd.load(weights, diagonal + (j + 1) * CHUNK + at)
                simd.store_pairs(table, (begin + at) * size + j, size, left, right)


@inner
def start_matrices(model: Model, hmm: Hmm) -> Matrices:
    """Make room for the matrices, and tabulate them if they are few."""
    n_patterns, width = model.extension.covariates.shape[1], simd.padded(size_of(hmm))
    count = n_patterns if n_patterns <= MOST_PATTERNS else CHUNK
    matrices = Matrices(
        simd.aligned_zeros(count * (1 + size_of(hmm)) * width),
        np.zeros(CHUNK, np.int64),
        simd.aligned_zeros((2 * width + 1) * CHUNK),
    )
    if n_patterns <= MOST_PATTERNS:
        _write(model, hmm, np.int64(0), n_patterns, matrices)
    return matrices


@borrowing
def load_chunk(model: Model, hmm: Hmm, first: int, matrices: Matrices) -> int:
    """Get ready for the chunk from row `first` on, and count its rows.

    Beyond MOST_PATTERNS, each row must have a pattern of its own, in the rows' order.
    """
    count, size = (
        min(CHUNK, model.starts[-1] - first),
        (1 + size_of(hmm)) * simd.padded(size_of(hmm)),
    )
    is_tabulated = model.extension.covariates.shape[1] <= MOST_PATTERNS
    if not is_tabulated:
        _write(model, hmm, first, count, matrices)
    for row in range(count if n_terms_of(model) else 0):
        matrices.offsets[row] = size * (
            model.extension.patterns[first + row] if is_tabulated else row
        )
    return count


@borrowing
def switched(
    matrices: Matrices, row: int, n_states: int, block: int, weights: np.ndarray, at: int
) -> Any:
    """Return what `weights` from `at` on bring to a block of states, by a switch into a row."""
    width, total = simd.padded(n_states), simd.repeat(0.0)
    for i in range(n_states):
        onward = simd.load(matrices.table, matrices.offsets[row] + (1 + i) * width + block)
        total = simd.multiply_add(simd.repeat_at(weights, at + i), onward, total)
    return total
