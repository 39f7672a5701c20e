"""The compiled half of `Streams`, which hands each column's share to its own stream.

The constants begin with the number of columns, the number of direct parameters, and where those of
any `correlation` begin. A row of ROW_LENGTH numbers follows for each column, as `Streams.constants`
lists them, and then the streams' own constants. An index of -1 stands for none.
"""

import math

import numpy as np

from ..support.compilation import borrowing, call, kernel
from ..support.uneven import USUAL_GROWTH
from .growth import LOG_REGULAR, N_AFTER_PIECE, SHARE
from .links import spread_pieces, write_sloped_memory
from .transformed import write_memory

HEAD, ROW_LENGTH = 3, 18
(
    _ADDRESS,
    _PARAMETERS,
    _N_PARAMETERS,
    _CONSTANTS,
    _N_CONSTANTS,
    _N_FEATURES,
    _MEMORY,
    _HAS_OUTLIERS,
    _ZERO_MASS,
    _ONE_MASS,
    _N_CATEGORIES,
    _IS_COUNT,
    _PIECES_ADDRESS,
    _N_PIECES,
    _SLOPES,
    _N_TERMS,
    _BASIS,
    _GROWTH,
) = range(ROW_LENGTH)
_BELOW_ONE = 1 - 1e-16  # A count's mass at zero is written as a ratio to what it leaves.


@borrowing
def _write_growing(parameters: np.ndarray, row: np.ndarray, out: np.ndarray) -> int:
    """Give a step's piece its slopes and its growth, write what follows it, and count them."""
    unit, n_terms = out[3], int(row[_N_TERMS])
    spread_pieces(out, 1, parameters[max(int(row[_SLOPES]), 0) :][:n_terms])
    out[3 + n_terms] = unit * (parameters[int(row[_GROWTH])] - USUAL_GROWTH)
    after = out[4 + n_terms :]
    for k in range(N_AFTER_PIECE):
        after[k] = k == SHARE
    if row[_ZERO_MASS] >= 0:
        after[LOG_REGULAR] = math.log1p(-parameters[int(row[_ZERO_MASS])])
    return 4 + n_terms + N_AFTER_PIECE


@borrowing
def _write_natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
    at, own_constants = 0, constants[HEAD + int(constants[0]) * ROW_LENGTH :]
    for column in range(int(constants[0])):
        row = constants[HEAD + column * ROW_LENGTH :]
        own = out[at:][: int(row[_N_FEATURES])]
        its_parameters = parameters[int(row[_PARAMETERS]) :][: int(row[_N_PARAMETERS])]
        its_constants = own_constants[int(row[_CONSTANTS]) :][: int(row[_N_CONSTANTS])]
        call(int(row[_ADDRESS]), its_parameters, its_constants, own)
        if row[_PIECES_ADDRESS]:
            call(int(row[_PIECES_ADDRESS]), its_parameters, its_constants, out[at:])
        at += own.size
        if row[_GROWTH] >= 0:
            at += _write_growing(parameters, row, out[at:])
        elif row[_N_TERMS]:
            slopes, size = parameters[int(row[_SLOPES]) :], 3 + int(row[_N_TERMS])
            spread_pieces(out[at:], int(row[_N_PIECES]), slopes[: size - 3])
            at += int(row[_N_PIECES]) * size
            if row[_MEMORY] >= 0:
                write_sloped_memory(parameters[int(row[_MEMORY])], out[at - size : at], out[at:])
                at += 3 * size - 1
        elif row[_MEMORY] >= 0:
            write_memory(parameters[int(row[_MEMORY])], own, out[at:])
            at += 4
        if row[_HAS_OUTLIERS]:
            out[at] = 1.0
            at += 1
        if max(row[_ZERO_MASS], row[_ONE_MASS]) >= 0:
            regular, total = at, 0.0
            for index in (row[_ZERO_MASS], row[_ONE_MASS]):
                if index >= 0:
                    at += 1
                    out[at] = math.log(parameters[int(index)])
                    total += parameters[int(index)]
            out[regular] = math.log1p(-min(total, _BELOW_ONE if row[_IS_COUNT] else 1.0))
            if row[_IS_COUNT]:  # A count of 0 is regular too, so the two chances add up.
                usual = out[regular] + own[0] + (math.lgamma(own[4]) if own.size > 3 else 0.0)
                out[at] = np.logaddexp(0.0, out[at] - usual)
            at += 1
    if constants[2] >= 0:
        joint = constants[int(constants[2]) :]
        call(int(joint[0]), parameters, joint, out)


@borrowing
def _assemble(numbers: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
    used = int(constants[1])
    for k in range(used):
        out[k] = numbers[k]
    for column in range(int(constants[0])):
        row, left = constants[HEAD + column * ROW_LENGTH :], 1.0
        if row[_ONE_MASS] >= 0:
            left -= out[int(row[_ZERO_MASS])] if row[_ZERO_MASS] >= 0 else 0.0
            out[int(row[_ONE_MASS])] = left * numbers[used]
            used += 1
        for k in range(int(row[_N_CATEGORIES])):
            share = numbers[used] if k + 1 < row[_N_CATEGORIES] else 1.0
            out[int(row[_PARAMETERS]) + k] = left * share
            left, used = left * (1 - share), used + (k + 1 < row[_N_CATEGORIES])
        n_terms, own_constants = int(row[_N_TERMS]), HEAD + int(constants[0]) * ROW_LENGTH
        for term in range(n_terms):
            basis, slope = constants[own_constants + int(row[_BASIS]) + term * n_terms :], 0.0
            for k in range(n_terms):
                slope += basis[k] * numbers[used + k]
            out[int(row[_SLOPES]) + term] = slope
        used += n_terms
    if constants[2] >= 0:
        joint = constants[int(constants[2]) :]
        call(int(joint[1]), numbers, joint, out)


# Python can call these two, and the two above count no references.
@kernel
def write_natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
    """Write one state's coefficients."""
    _write_natural(parameters, constants, out)


@kernel
def assemble(numbers: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
    """Turn shares of what is left into probabilities, unstandardise slopes, and copy the rest."""
    _assemble(numbers, constants, out)


def own_constants(constants: np.ndarray, column: int) -> np.ndarray:
    """Return the constants of one column's stream."""
    row = constants[HEAD + column * ROW_LENGTH :]
    first = HEAD + int(constants[0]) * ROW_LENGTH + int(row[_CONSTANTS])
    return constants[first : first + int(row[_N_CONSTANTS])]
