"""The chain of `kernels.uneven` in plain form, for the safe recursions.

Each state stands three times: before the row that decides its step, at that row, and after it.
"""

import numpy as np

from ..kernels.log_recursions import Trellis
from ..model.circumstances import Circumstances
from ..model.parameters import Parameters
from ..model.uneven import log_below

BEFORE, DECIDING, AFTER = range(3)
_PHASES = np.array(  # which may follow which, from one step to the next and within a step
    [[[0, 0, 0], [1, 1, 0], [1, 1, 0]], [[1, 1, 0], [0, 0, 1], [0, 0, 1]]]
)


def _lengths(circumstances: Circumstances) -> np.ndarray:
    """Return each row's step as a column; NaN if it has none, or one of 0."""
    column = circumstances.layout.family.columns.index("step")
    x = circumstances.rows.values[circumstances.steps.firsts, column, None]
    return np.where(x > 0, x, np.nan)


def step_densities(circumstances: Circumstances, parameters: Parameters) -> np.ndarray:
    """Return g as (row, state)."""
    family, states = parameters.family, circumstances.states(parameters)
    return family.density(states, family.columns.index("step"), _lengths(circumstances))


def with_phases(plain: Trellis, circumstances: Circumstances, parameters: Parameters) -> Trellis:
    """Add the steps to a trellis that holds the other columns, and any steps of 0."""
    steps, x, states = (
        circumstances.steps,
        _lengths(circumstances),
        circumstances.states(parameters),
    )
    shares, is_measured = steps.shares[:, None], ~np.isnan(x)
    logs = log_below(parameters.family, states, x, np.ones(1))
    with np.errstate(divide="ignore"):
        densities = shares * step_densities(circumstances, parameters) / steps.scales[:, None]
        deciding = np.where(is_measured, np.log(densities) + (shares - 1) * logs, 0)
    passed, extends = (
        np.where(is_measured, shares * logs, -np.inf),
        steps.extends & is_measured[:, 0],
    )
    undecided = np.where(np.roll(extends, -1)[:, None], passed, -np.inf)
    used, patterns = np.unique(2 * plain.patterns + extends, return_inverse=True)
    size = 3 * parameters.n_states
    matrices = np.einsum("pab,pij->paibj", _PHASES[used % 2], plain.matrices[used // 2], order="C")
    return Trellis(
        np.hstack([plain.log_densities + each for each in (undecided, deciding, passed)]),
        np.zeros((1, size)),
        plain.starts,
        np.kron(_PHASES[0, AFTER], plain.initial),
        matrices.reshape(-1, size, size),
        patterns,
    )


def forecast_below(
    circumstances: Circumstances, parameters: Parameters, forecasts: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """Return the chance that each step is at most `x`, given `forecasts` of its first state."""
    steps, matrices = circumstances.steps, circumstances.matrices(parameters)
    states, extends = circumstances.states(parameters), np.append(steps.extends, False)
    factors = np.exp(
        log_below(parameters.family, states, x[steps.firsts, None], steps.shares[:, None])
    )
    chances, rows = forecasts * factors, np.flatnonzero(~steps.extends)
    while (rows := rows[extends[rows + 1]] + 1).size:
        firsts, own = steps.firsts[rows], matrices[circumstances.patterns[rows]]
        chances[firsts] = np.einsum("ri,rij->rj", chances[firsts], own) * factors[rows]
    return np.where(np.isnan(x), np.nan, chances.sum(axis=1))
