"""The matrices Γ[i, j] ∝ P[i, j] exp(x · slopes[i, j]), and their gradient."""

from typing import Any

import numpy as np

from ...model.records import Model, n_terms_of
from ...model.shared import first_slope
from ...support.compilation import borrowing
from .. import simd
from ..backward import Hindsight
from ..forward import copy_span
from ..hmm import Hmm, size_of
from ..passes import Pass
from ..simd import WIDTH
from ..statistics import Statistics, add_products
from ..stretches import BLOCK

_LARGEST_LOG_ODDS = 600.0  # Beyond it a sum could overflow. No prior or data reach so far.


@borrowing
def tilts(slopes: np.ndarray, first: int, n_terms: int, x: np.ndarray, at: int, gap: int) -> Any:
    """Return exp(x · slopes), for the slopes from `first` on. Vectors of `x` lie `gap` apart."""
    log_odds = simd.repeat(0.0)
    for k in range(n_terms):
        slope = simd.repeat_at(slopes, first + k)
        log_odds = simd.multiply_add(slope, simd.load(x, at + k * gap), log_odds)
    return simd.exp(simd.minimum(log_odds, simd.repeat(_LARGEST_LOG_ODDS)))


def write_matrix(model: Model, hmm: Hmm, work: Pass, pattern: int, slot: int) -> float:
    """Write a pattern's matrix to one slot of ``work.matrices``."""
    n_states, n_terms, x = size_of(hmm), n_terms_of(model), model.extension.covariates
    span, out = n_states * WIDTH, work.matrices
    cells = model.extension.cells
    matrix, at = slot * (1 + n_states) * span, pattern * n_terms * WIDTH
    for i in range(n_states):
        row, total = matrix + (1 + i) * span, simd.repeat(hmm.probabilities[1 + i, i])
        for j in range(n_states):
            weight = simd.repeat(0.0)
            if j != i:
                first = first_slope(n_states, n_terms, i, j)
                tilt = tilts(hmm.shared, first, n_terms, x, at, WIDTH)
                weight = tilt * simd.repeat(hmm.probabilities[1 + i, j])
                if cells.tilts.size:
                    for stretch in range(WIDTH):
                        cell = cells.of_patterns[pattern, stretch]
                        out[row + j * WIDTH + stretch] = cells.tilts[cell, i, j]
                    weight = weight * simd.load(out, row + j * WIDTH)
            simd.store(out, row + j * WIDTH, weight)
            total = total + weight
        simd.store(out, matrix + i * WIDTH, simd.repeat(1.0) / total)
    for i in range(n_states):
        row, inverse = matrix + (1 + i) * span, simd.load(out, matrix + i * WIDTH)
        simd.store(out, matrix + i * WIDTH, inverse * simd.repeat(hmm.probabilities[1 + i, i]))
        for j in range(n_states):
            simd.store(out, row + j * WIDTH, simd.load(out, row + j * WIDTH) * inverse)
    return 0.0


def add_switches(
    model: Model, hmm: Hmm, work: Pass, back: Hindsight, first: int, count: int, out: Statistics
) -> float:
    """Add a block's gradient in the slopes, and counts that give the right gradient in P.

    The gradient in a switch's log odds at a row is its *surplus*: the chance that it was made, less
    Γ times the chance of the state that it leaves.
    """
    n_states, n_terms, matrices = size_of(hmm), n_terms_of(model), work.matrices
    span, terms = n_states * WIDTH, n_terms * WIDTH
    surpluses, left = work.scratch, work.scratch[BLOCK * span :]
    x = left[BLOCK * WIDTH :]
    for step in range(count):
        pattern = model.extension.patterns[first + step]
        copy_span(model.extension.covariates, pattern * terms, x, step * terms, terms)
    for i in range(n_states):
        departures = simd.repeat(0.0)
        for step in range(count):
            own, row = step * span, work.offsets[step] + (1 + i) * span
            onward = simd.load(back.staying, own + i * WIDTH)
            for j in range(n_states):
                arriving = simd.load(back.arriving, own + j * WIDTH)
                onward = simd.multiply_add(simd.load(matrices, row + j * WIDTH), arriving, onward)
            chance = onward * simd.load(back.leaving, own + i * WIDTH)
            simd.store(left, step * WIDTH, chance)
            departures = departures + chance
        for j in range(n_states):
            out.counts[1 + i, j] += simd.total(departures) * hmm.probabilities[1 + i, j]
            total, other = simd.repeat(0.0), j - (j > i)
            for step in range(count if j != i else 0):
                own, row = step * span, work.offsets[step] + (1 + i) * span
                leaving = simd.load(back.leaving, own + i * WIDTH)
                made = leaving * simd.load(back.arriving, own + j * WIDTH)
                switch = simd.load(matrices, row + j * WIDTH)
                surplus = switch * (made - simd.load(left, step * WIDTH))
                simd.store(surpluses, (step * (n_states - 1) + other) * WIDTH, surplus)
                total = total + surplus
            out.counts[1 + i, j] += simd.total(total)
            out.counts[1 + i, i] -= simd.total(total)
        slopes = out.shared[first_slope(n_states, n_terms, i, 0) :]
        add_products(surpluses, x, np.int64(0), count, slopes, n_states - 1, n_terms)
    return 0.0
