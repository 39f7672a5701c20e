"""A simpler problem, whose modes are nearly those of the real one and far cheaper to find."""

from dataclasses import replace

import numpy as np

from ...covariates.design import Design
from ..problem import Problem

FEWEST_ROWS = 50_000  # Shorter data are searched whole.
_PIECES, _PIECE = 40, 400  # of consecutive rows


def simplified(problem: Problem, number: int) -> Problem:
    """Leave out the covariates and, of long data, all but the part with this number."""
    if len(problem.observations.values) >= FEWEST_ROWS:
        return _part_of(problem, np.random.default_rng(number))
    return replace(problem, design=Design()) if problem.design.names else problem


def _part_of(problem: Problem, rng: np.random.Generator) -> Problem:
    """Take pieces from all along the data, and shrink the prior's charges in proportion."""
    whole = problem.observations
    spacing = len(whole.values) // _PIECES
    firsts = spacing * np.arange(_PIECES) + rng.integers(spacing - _PIECE, size=_PIECES)
    rows = (firsts[:, None] + np.arange(_PIECE)).ravel()
    begins = np.isin(rows, firsts) | np.isin(rows, whole.starts)
    prior = problem.prior.for_share(rows.size / len(whole.values))
    return problem.of_rows(rows, np.append(np.flatnonzero(begins), rows.size), prior)
