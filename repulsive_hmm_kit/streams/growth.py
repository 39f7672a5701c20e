"""What a stream of steps has if they differ in duration; see `kernels.uneven` for the model.

Its value and terms stand on every row of a step. The log of the duration is one more term, whose
slope is the state's *growth* less the usual one. The numbers below place features and coefficients,
counted from the beginning or the end of the piece that gives a step's normal score.
"""

from .stream import Quantity

GROWTH = Quantity("real", (-0.2, 1.1))  # 0 is the fixes' error, 0.5 a random walk and 1 a line.

LOG_HEIGHT, LOG_STRETCH = -4, -1  # before the piece: a coefficient, and a feature
N_AFTER_PIECE = 5
SHARE, WIDE_BELOW, WIDE_DENSITY, EXTENDS, HOLDS = range(N_AFTER_PIECE)  # features
LOG_REGULAR = 1  # a coefficient: the log of the chance that a step is not 0
