"""The rows as the kernels hold them: cut into eight *stretches*, which are processed side by side.

A vector holds one row of each stretch, and a *step* moves all eight on by a row. So step s of
stretch k is row ``k * steps + s``. The last stretches end in rows of zeros, at least one, which
belong to no sequence.
"""

import numpy as np

from ..support.compilation import inner, kernel
from . import simd
from .simd import WIDTH

BLOCK = 16  # steps whose densities are computed at once, and stay in the fastest cache
CONTINUES, BEGINS = 0, WIDTH  # where a step's two vectors lie in `joins`


@inner
def n_steps_for(n_rows: int) -> int:
    """Return the length of a stretch, which is a multiple of four."""
    return 4 * (n_rows // (4 * WIDTH) + 1)


@kernel
def interleaved(rows: np.ndarray) -> np.ndarray:
    """Turn (row, column) into (step, column, stretch)."""
    steps, n_columns = n_steps_for(rows.shape[0]), rows.shape[1]
    flat, length = rows.ravel(), steps * n_columns
    out = simd.aligned_empty(length * WIDTH)[: length * WIDTH]
    filled = max(flat.size - (WIDTH - 1) * length, 0)  # places at which every stretch has a row
    for place in range(filled):
        simd.store(out, place * WIDTH, simd.gather(flat, place, length))
    for place in range(filled, length):
        for stretch in range(WIDTH):
            source = stretch * length + place
            out[place * WIDTH + stretch] = flat[source] if source < flat.size else 0.0
    return out.reshape((steps, n_columns, WIDTH))


def by_row(steps: np.ndarray, n_rows: int) -> np.ndarray:
    """Undo `interleaved`."""
    return steps.transpose(2, 0, 1).reshape(WIDTH * len(steps), steps.shape[1])[:n_rows]


@kernel
def joins_of(starts: np.ndarray) -> np.ndarray:
    """Mark, as (step, 2, stretch), the rows that continue a sequence and those that begin one."""
    n_rows = starts[-1]
    steps = n_steps_for(n_rows)
    joins = np.empty((steps, 2, WIDTH))
    for step in range(steps):
        simd.store(joins, step * 2 * WIDTH + CONTINUES, simd.repeat(1.0))
        simd.store(joins, step * 2 * WIDTH + BEGINS, simd.repeat(0.0))
    for row in range(n_rows, steps * WIDTH):
        joins[row % steps, 0, row // steps] = 0.0
    for row in starts[:-1]:
        joins[row % steps, 0, row // steps], joins[row % steps, 1, row // steps] = 0.0, 1.0
    return joins
