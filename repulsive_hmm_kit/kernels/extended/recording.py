"""The shared parameters of a kept draw, in the user's terms."""

import numpy as np

from ...emissions.scalar_priors import logistic
from ...model.records import Model, has_outliers, n_terms_of
from ...model.shared import first_slope
from ...model.transitions import normalise
from ...support.compilation import copy_vector, inner
from .. import simd
from ..hmm import Hmm, size_of
from ..recursions import CHUNK
from ..simd import WIDTH
from .matrices import load_chunk, start_matrices, switched


@inner
def _mean_transition(model: Model, hmm: Hmm) -> np.ndarray:
    """Average the rows' matrices, weighting each state's row by the chance of being in it then.

    That chance is the model's, given the covariates and not the observations.
    """
    n_states, starts, matrices = size_of(hmm), model.starts, start_matrices(model, hmm)
    width, table, sequence = simd.padded(n_states), matrices.table, 0
    chances, flows = simd.aligned_zeros(2 * width), simd.aligned_zeros((1 + n_states) * width)
    for first in range(0, starts[-1], CHUNK):
        for row in range(load_chunk(model, hmm, first, matrices)):
            now, before = (row & 1) * width, (~row & 1) * width
            if first + row == starts[sequence]:
                for i in range(n_states):
                    chances[now + i] = hmm.probabilities[0, i]
                sequence += 1
                continue
            for block in range(0, width, WIDTH):
                at = matrices.offsets[row] + block
                stayed = simd.load(chances, before + block) * simd.load(table, at)
                simd.store(flows, block, simd.load(flows, block) + stayed)
                arrived = switched(matrices, row, n_states, block, chances, before)
                simd.store(chances, now + block, stayed + arrived)
                for i in range(n_states):
                    slot = (1 + i) * width
                    flow = simd.repeat_at(chances, before + i) * simd.load(table, at + slot)
                    simd.store(flows, slot + block, simd.load(flows, slot + block) + flow)
    mean = np.empty((n_states, n_states))
    for i in range(n_states):
        for j in range(n_states):  # A trace of P stands in where no row has a transition.
            mean[i, j] = flows[j if i == j else (1 + i) * width + j]
            mean[i, j] += 1e-12 * hmm.probabilities[1 + i, j]
    normalise(mean, mean)
    return mean


def record_shared(model: Model, hmm: Hmm, out: np.ndarray) -> float:
    """Write the blocks that follow `transition` in the layout, and count their values."""
    n_states, n_terms, written = size_of(hmm), n_terms_of(model), 0
    for i in range(n_states):
        for j in range(n_states):
            first = first_slope(n_states, n_terms, i, j)
            for term in range(n_terms):
                out[written] = 0.0
                for k in range(n_terms if i != j else 0):
                    out[written] += model.extension.basis[term, k] * hmm.shared[first + k]
                written += 1
    if n_terms:
        copy_vector(_mean_transition(model, hmm).ravel(), out[written:])
        written += n_states**2
    if has_outliers(model):
        out[written] = logistic(hmm.shared[-1])
        written += 1
    return float(written)
