"""The arrays that the forward and backward passes share.

All are flat, and a *span* of them holds one vector for each state. A transition matrix is 1 + N
spans: first its diagonal, and then its rows with zeros for the diagonal. Staying and switching can
then be weighed apart.
"""

from typing import NamedTuple

import numpy as np

from ..model.records import Model, n_layers_of
from ..streams.parts import IF_STAYED, N_CASES
from ..support.compilation import borrowing, caller, inner
from . import simd
from .hmm import Hmm, size_of
from .simd import WIDTH
from .stretches import BLOCK, n_steps_for

_MOST_TABULATED = 4_000_000  # numbers in the matrices that a pass keeps for the next
_FEW_PATTERNS = 128  # whose matrices are worth a table even if no later pass will use it

call_for_number = caller(0.0)


class Pass(NamedTuple):
    """What a forward pass leaves: for every step, or only for one block."""

    alpha: np.ndarray  # proportional to P(state | the rows so far), before each step and after all
    densities: np.ndarray  # on entering each state, each row's on a scale of its own
    if_stayed: np.ndarray  # the same on staying, which differ only if there is memory
    matrices: np.ndarray  # of every pattern of covariates if `is_tabulated`, or else of one block
    is_tabulated: bool
    offsets: np.ndarray  # where the matrix into each step of the block begins
    scratch: np.ndarray  # for `extended` and `uneven`


def filter_buffer(n_rows: int, max_states: int) -> np.ndarray:
    """Make room for a whole Pass. Unwritten pages take no memory."""
    steps, span = n_steps_for(n_rows), max_states * WIDTH
    matrix = (1 + max_states) * span
    room = max(BLOCK * matrix, min(steps * matrix, _MOST_TABULATED))
    return simd.aligned_empty((4 * steps + 2) * span + room)


@inner
def open_pass(model: Model, hmm: Hmm, filtered: np.ndarray) -> Pass:
    """Lay a pass out in a `filter_buffer`, or if that is empty, in room for one block."""
    span, (n_patterns, n_terms, _) = size_of(hmm) * WIDTH, model.extension.covariates.shape
    steps, matrix = model.joins.shape[0] if filtered.size else BLOCK, (1 + size_of(hmm)) * span
    room = filtered
    if not filtered.size:
        room = simd.aligned_empty((4 * steps + 2) * span + min(n_patterns, _FEW_PATTERNS) * matrix)
    entering = (steps + 1) * span * n_layers_of(model)
    has_two_densities = model.extension.cases & IF_STAYED or n_layers_of(model) > 1
    staying = entering + (steps * span if has_two_densities else 0)
    matrices = room[staying + steps * span :]
    is_tabulated, offsets = n_patterns * matrix <= matrices.size, np.zeros(BLOCK, np.int64)
    scratch = simd.aligned_empty(BLOCK * (N_CASES * (span + WIDTH) + n_terms * WIDTH))
    return Pass(room, room[entering:], room[staying:], matrices, is_tabulated, offsets, scratch)


@borrowing
def tabulate(model: Model, hmm: Hmm, work: Pass) -> None:
    """Write every pattern's matrix, if there is room."""
    if not work.is_tabulated:
        return
    n_states, address = size_of(hmm), model.extension.links.write_matrix
    for pattern in range(model.extension.covariates.shape[0]):
        if address:
            call_for_number(address, (model, hmm, work, pattern, pattern))
            continue
        for i in range(n_states):
            simd.store(work.matrices, i * WIDTH, simd.repeat(hmm.probabilities[1 + i, i]))
            for j in range(n_states):
                switch = simd.repeat(hmm.probabilities[1 + i, j] if j != i else 0.0)
                simd.store(work.matrices, ((1 + i) * n_states + j) * WIDTH, switch)


@borrowing
def load_matrices(model: Model, hmm: Hmm, work: Pass, first: int) -> int:
    """Get the matrices ready for the block from step `first` on, and count its steps."""
    count, address = min(BLOCK, model.joins.shape[0] - first), model.extension.links.write_matrix
    if not address:  # Without covariates, one matrix serves every step.
        return count
    for step in range(count):
        slot = model.extension.patterns[first + step]
        if not work.is_tabulated:
            call_for_number(address, (model, hmm, work, slot, step))
            slot = step
        work.offsets[step] = slot * (1 + size_of(hmm)) * size_of(hmm) * WIDTH
    return count
