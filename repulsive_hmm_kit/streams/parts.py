"""How a row's features and a state's coefficients make up its log density.

The features come in *parts*. A linear part adds the sum of features times coefficients. A curved
part adds its first such product times a function, the *curve*, of the sum of the others.

A row is emitted in one of four *cases*: its state was just entered or was stayed in, and it is an
outlier or is not. Each part counts in some of them, which it lists as the bits of a number.
"""

import numpy as np

PART = np.dtype([("first", "i8"), ("stop", "i8"), ("curve", "i8"), ("cases", "i8")])
# IDENTITY is x, SOFTPLUS is log(1 + exp(x)), and LOG_1P_SQUARE is log(1 + x²).
LINEAR, EXP, LOG, LOG_GAMMA, IDENTITY, SQUARE, SOFTPLUS, LOG_1P_SQUARE = range(8)

N_CASES = 4
STAYED, OUTLYING = 1, 2  # A case's number is the sum of those that hold.
ANY_CASE, IF_STAYED, IF_OUTLYING = 0b1111, 0b1010, 0b1100
# Uneven steps have no memory, so their cases use its bit for the row that decides a step.
DECIDES, IF_DECIDING, NO_CASE = STAYED, IF_STAYED, 0


def cases_of(parts: np.ndarray) -> int:
    """Return, as bits, the cases that these parts tell apart."""
    cases = ANY_CASE
    for condition in (IF_STAYED, IF_OUTLYING):
        if (parts["cases"] & ~condition).all():
            cases &= ~condition
    return cases


def step_piece(parts: np.ndarray) -> int:
    """Return the index of the part that gives an uneven step's score, or -1 if none does."""
    return int(np.flatnonzero(parts["cases"] == NO_CASE).max(initial=0)) - 1


def ordinary_case(parts: np.ndarray) -> int:
    """Return the case of a row that stands alone, and is no outlier."""
    return DECIDES if step_piece(parts) >= 0 else 0
