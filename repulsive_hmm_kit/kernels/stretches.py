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
    (n_rows, n_columns), steps = rows.shape, n_steps_for(rows.shape[0])
    size = steps * n_columns * WIDTH
    out = simd.aligned_empty(size)[:size].reshape((steps, n_columns, WIDTH))
    for step in range(steps):
        for stretch in range(WIDTH):
            row = stretch * steps + step
            for k in range(n_columns):
                out[step, k, stretch] = rows[row, k] if row < n_rows else 0.0
    return out


def by_row(steps: np.ndarray, n_rows: int) -> np.ndarray:
    """Undo `interleaved`."""
    return steps.transpose(2, 0, 1).reshape(WIDTH * len(steps), steps.shape[1])[:n_rows]


@kernel
def joins_of(starts: np.ndarray) -> np.ndarray:
    """Mark, as (step, 2, stretch), the rows that continue a sequence and those that begin one."""
    steps = n_steps_for(starts[-1])
    joins = np.zeros((steps, 2, WIDTH))
    for stretch in range(WIDTH):
        for step in range(min(steps, starts[-1] - stretch * steps)):
            joins[step, 0, stretch] = 1.0
    for row in starts[:-1]:
        joins[row % steps, 0, row // steps], joins[row % steps, 1, row // steps] = 0.0, 1.0
    return joins
