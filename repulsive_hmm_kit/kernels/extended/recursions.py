"""The forward and backward recursions, with a matrix for each row and two densities for each state.

    alpha[t, j] = entering[t, j] Σ alpha[t - 1, i] Γ[t, i, j]
                  + staying[t, j] alpha[t - 1, j] Γ[t, j, j]

The sum is over the states i other than j. The first half of `filtered` is as in the plain
recursions. Its second half holds the share of each alpha that came from staying.
"""

import numpy as np

from ...emissions.scalar_priors import logistic
from ...model.records import Model, has_outliers, n_terms_of
from ...model.shared import first_slope
from ...streams.parts import IF_STAYED, N_CASES
from ...support.compilation import borrowing, copy_vector, inner
from .. import simd
from ..densities import transpose_chunk
from ..hmm import Hmm, size_of
from ..likelihood import Statistics, statistics_of
from ..recursions import CHUNK, RESCALE_BELOW, rescale
from ..simd import WIDTH
from .cases import expected_sums, write_densities, write_log_cases
from .matrices import MOST_PATTERNS, load_chunk, start_matrices, switched

_TINY = 1e-300  # keeps 0 / 0 at 0


def forward(model: Model, hmm: Hmm, filtered: np.ndarray) -> float:
    """Return the log-likelihood, and fill `filtered` unless it is empty."""
    n_states, starts = size_of(hmm), model.starts
    width, matrices = simd.padded(n_states), start_matrices(model, hmm)
    columns = simd.aligned_zeros(model.features.shape[1] * CHUNK)
    cases = simd.aligned_zeros(N_CASES * n_states * CHUNK)
    densities, initial = simd.aligned_zeros((2 * width + 1) * CHUNK), simd.aligned_zeros(width)
    copy_vector(hmm.probabilities[0], initial)
    staying = CHUNK * width if model.extension.cases & IF_STAYED else 0
    alpha, row_mask = (filtered, -1) if filtered.size else (simd.aligned_zeros(2 * width), 1)
    table, offsets, half = matrices.table, matrices.offsets, starts[-1] * width
    log_likelihood, sequence, before = 0.0, 0, 0
    for first in range(0, starts[-1], CHUNK):
        count = load_chunk(model, hmm, first, matrices)
        transpose_chunk(model.features, first, columns)
        write_log_cases(model, hmm, columns, count, cases)
        log_likelihood += write_densities(model, n_states, cases, count, densities)
        for row in range(count):
            at, joint = ((first + row) & row_mask) * width, simd.repeat(0.0)
            for block in range(0, width, WIDTH):
                entered, stayed = simd.load(initial, block), simd.repeat(0.0)
                if first + row > starts[sequence]:
                    entered = switched(matrices, row, n_states, block, alpha, before)
                    stayed = simd.load(densities, staying + row * width + block)
                    stayed = stayed * simd.load(table, offsets[row] + block)
                    stayed = stayed * simd.load(alpha, before + block)
                part = simd.multiply_add(entered, simd.load(densities, row * width + block), stayed)
                simd.store(alpha, at + block, part)
                joint = joint + part
                if row_mask < 0:
                    simd.store(alpha, half + at + block, stayed / (part + simd.repeat(_TINY)))
            before, is_last = at, first + row + 1 == starts[sequence + 1]
            if is_last or not simd.any_above(joint, RESCALE_BELOW):
                log_likelihood += rescale(alpha, at, width)
                sequence += is_last
        if not log_likelihood > -np.inf:
            return -np.inf
    return log_likelihood


@inner
def _last_chunk(model: Model) -> int:
    return (model.starts[-1] - 1) // CHUNK * CHUNK


def draw_path(model: Model, hmm: Hmm, filtered: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw every row's state given all the data, backwards."""
    n_states, starts, matrices = size_of(hmm), model.starts, start_matrices(model, hmm)
    width, table = simd.padded(n_states), matrices.table
    path, cumulative = np.empty(starts[-1], np.int16), np.empty(n_states)
    sequence, state = starts.size - 2, 0
    for first in range(_last_chunk(model), -1, -CHUNK):
        for row in range(first + load_chunk(model, hmm, first, matrices) - 1, first - 1, -1):
            if row + 1 == starts[sequence + 1]:
                for i in range(n_states):
                    cumulative[i] = filtered[row * width + i] + (cumulative[i - 1] if i else 0.0)
                state = _pick(cumulative, rng.random())
            path[row] = state
            if row == starts[sequence]:
                sequence -= 1
            elif rng.random() >= filtered[(starts[-1] + row) * width + state]:
                mass, column = 0.0, matrices.offsets[row - first] + state
                for i in range(n_states):
                    mass += filtered[(row - 1) * width + i] * table[column + (1 + i) * width]
                    cumulative[i] = mass
                state = _pick(cumulative, rng.random())
    return path


@inner
def _pick(cumulative: np.ndarray, uniform: float) -> int:
    index = 0
    for i in range(cumulative.size - 1):
        index += cumulative[i] <= uniform * cumulative[-1]
    return index


@borrowing
def _collect(
    model: Model, n_states: int, first: int, count: int, surpluses: np.ndarray, totals: np.ndarray
) -> None:
    """Move the surpluses of `count` patterns into their totals, plain and weighted by each term."""
    n_terms, width = n_terms_of(model), simd.padded(n_states)
    for pattern in range(count):
        for at in range(0, n_states * width, WIDTH):
            own = (pattern * (1 + n_states) + 1) * width + at
            surplus = simd.load(surpluses, own)
            simd.store(surpluses, own, simd.repeat(0.0))
            for k in range(1 + n_terms):
                weight = model.extension.covariates[k - 1, first + pattern] if k else 1.0
                slot = k * n_states * width + at
                total = simd.multiply_add(surplus, simd.repeat(weight), simd.load(totals, slot))
                simd.store(totals, slot, total)


def smooth(model: Model, hmm: Hmm, filtered: np.ndarray) -> Statistics:
    """Turn `filtered` into the chances of each state and of staying in it, given all the data.

    The gradient in a switch's log odds at a row is its *surplus*: the chance that it was made, less
    Γ times the chance of the state that it leaves. The counts that are returned are those that
    would give the plain model the same gradient in P.
    """
    n_states, n_terms, starts = size_of(hmm), n_terms_of(model), model.starts
    width, matrices, one = simd.padded(n_states), start_matrices(model, hmm), simd.repeat(1.0)
    table, half, sequence = matrices.table, starts[-1] * width, starts.size - 2
    n_patterns, ratios = model.extension.covariates.shape[1], simd.aligned_zeros(width)
    surpluses = simd.aligned_zeros(table.size)  # laid out as the matrices are
    totals = simd.aligned_zeros((1 + n_terms) * n_states * width)
    counts, departures = np.zeros((1 + n_states, n_states)), np.zeros(n_states)
    for first in range(_last_chunk(model), -1, -CHUNK):
        count = load_chunk(model, hmm, first, matrices)
        for row in range(count - 1, -1, -1):
            at = (first + row) * width
            if first + row == starts[sequence]:
                for i in range(n_states):
                    counts[0, i] += filtered[at + i]
                sequence -= 1
                continue
            for block in range(0, width, WIDTH):
                own, share = simd.load(filtered, at + block), simd.load(filtered, half + at + block)
                arriving = switched(matrices, row, n_states, block, filtered, at - width)
                simd.store(ratios, block, own * ((one - share) / (arriving + simd.repeat(_TINY))))
                simd.store(filtered, half + at + block, own * share)
            for i in range(n_states):
                alpha, flow = simd.repeat_at(filtered, at - width + i), simd.repeat(0.0)
                onward = matrices.offsets[row] + (1 + i) * width
                for block in range(0, width, WIDTH):
                    leaving = alpha * simd.load(table, onward + block)
                    flow = simd.multiply_add(leaving, simd.load(ratios, block), flow)
                filtered[at - width + i] = chance = simd.total(flow) + filtered[half + at + i]
                departures[i] += chance
                for block in range(0, width, WIDTH):
                    switch = simd.load(table, onward + block)
                    surplus = (
                        alpha * switch * simd.load(ratios, block) - simd.repeat(chance) * switch
                    )
                    total = simd.load(surpluses, onward + block) + surplus
                    simd.store(surpluses, onward + block, total)
        if n_patterns > MOST_PATTERNS:
            _collect(model, n_states, first, count, surpluses, totals)
    if n_patterns <= MOST_PATTERNS:
        _collect(model, n_states, np.int64(0), n_patterns, surpluses, totals)

    gradient = np.zeros(hmm.shared.size)
    for i in range(n_states):
        for j in range(n_states):
            slot, slopes = i * width + j, first_slope(n_states, n_terms, i, j)
            counts[1 + i, j] += totals[slot] + departures[i] * hmm.probabilities[1 + i, j]
            counts[1 + i, i] -= totals[slot]
            for k in range(n_terms if i != j else 0):
                gradient[slopes + k] = totals[slot + (1 + k) * n_states * width]
    sums, n_outliers = expected_sums(model, hmm, filtered)
    if has_outliers(model):
        gradient[-1] = n_outliers - starts[-1] * logistic(hmm.shared[-1])
    return statistics_of(sums, counts, gradient)
