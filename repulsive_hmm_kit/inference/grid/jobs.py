"""The two pieces of work that each column needs. All that they take and give can be pickled."""

import contextlib
import copy
from collections.abc import Iterator

import numpy as np

from ...support.threads import serial_blas
from ..problem import Problem
from ..search.climb import Mode
from .cells import ColumnJob, GridCell
from .sampling import CellResult, sample_cells
from .searching import ColumnSearch, cross_check, imported

Exports = list[tuple[Mode, int]]
_FIRST_SIZES = (2, 8)  # by turns, so that the columns that check each other begin differently


@contextlib.contextmanager
def _opened(job: ColumnJob, seed: np.random.SeedSequence) -> Iterator[list[GridCell]]:
    """Build a column's cells, which share one stream of random numbers."""
    job, seed = copy.deepcopy((job, seed))
    rng = np.random.default_rng(seed)
    problems = [Problem(job.observations, job.family, p, design=job.design) for p in job.priors]
    with serial_blas(), np.errstate(all="ignore"):
        yield [GridCell(problem, rng) for problem in problems]


def explore(job: ColumnJob, seed: np.random.SeedSequence) -> tuple[ColumnSearch, Exports]:
    """Search a column on its own."""
    with _opened(job, seed) as cells:
        searcher = ColumnSearch()
        searcher.cover(cells, _FIRST_SIZES[seed.spawn_key[-1] % 2])
        return searcher, searcher.exports(cells)


def settle(
    job: ColumnJob, seed: np.random.SeedSequence, own: ColumnSearch, neighbours: list[Exports]
) -> list[CellResult]:
    """Check a column's modes against those of the thresholds beside it, and find each p(N)."""
    # Arrays may arrive read-only from another process, and the kernels take only writable ones.
    own, neighbours = copy.deepcopy((own, neighbours))
    with _opened(job, seed) as cells:
        searchers = [own, *(imported(cells, exports) for exports in neighbours)]
        doubts = cross_check(cells, searchers)
        modes = [mode for searcher in searchers for mode in searcher.modes]
        return sample_cells(cells, modes, doubts)
