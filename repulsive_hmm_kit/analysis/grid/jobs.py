"""The two pieces of work that each strip needs. All that they take and give can be pickled."""

import contextlib
import copy
from collections.abc import Iterator

import numpy as np

from ...sampler.crew import serial_blas
from ...sampler.search.climb import Mode
from .scouting import Scout, cross_check, imported
from .strip import Cell, Order, cells_of
from .weighing import Verdict, weigh

Exports = list[tuple[Mode, int]]
_FIRST_SIZE = 3


@contextlib.contextmanager
def _opened(order: Order, seed: np.random.SeedSequence) -> Iterator[list[Cell]]:
    with serial_blas(), np.errstate(all="ignore"):
        yield cells_of(*copy.deepcopy((order, seed)))


def explore(order: Order, seed: np.random.SeedSequence) -> tuple[Scout, Exports]:
    """Search a strip on its own."""
    with _opened(order, seed) as cells:
        scout = Scout()
        scout.cover(cells, _FIRST_SIZE)
        return scout, scout.exports(cells)


def settle(
    order: Order, seed: np.random.SeedSequence, own: Scout, neighbours: list[Exports]
) -> list[Verdict]:
    """Check a strip's modes against those of the thresholds beside it, and find each p(N)."""
    # Arrays may arrive read-only from another process, and the kernels take only writable ones.
    own, neighbours = copy.deepcopy((own, neighbours))
    with _opened(order, seed) as cells:
        scouts = [own, *(imported(cells, exports) for exports in neighbours)]
        doubts = cross_check(cells, scouts)
        return weigh(cells, [mode for scout in scouts for mode in scout.modes], doubts)
