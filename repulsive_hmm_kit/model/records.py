"""A problem as the records that compiled code takes."""

from typing import NamedTuple

import numpy as np

from ..support.compilation import inner
from . import transitions

# One repelled number: its index among a state's parameters, and how it becomes a distance.
AXIS = np.dtype(
    [("index", "i8"), ("root", "?"), ("logarithmic", "?"), ("circular", "?"), ("yardstick", "f8")],
    align=True,
)


class Emission(NamedTuple):
    """A family, compiled."""

    priors: np.ndarray  # one record per coordinate
    constants: np.ndarray
    assemble: int  # addresses of the family's functions
    natural: int
    n_parameters: int


class Repulsion(NamedTuple):
    """The prior on the set of states. The independent prior has a threshold and penalty of 0."""

    strauss: bool
    log_penalty: float
    threshold: float
    max_states: int
    axes: np.ndarray  # AXIS records
    direct: bool  # whether each repelled parameter is a coordinate's own value


class Model(NamedTuple):
    """The data and the prior."""

    features: np.ndarray  # (row, feature)
    starts: np.ndarray  # each sequence's first row, and then the number of rows
    emission: Emission
    repulsion: Repulsion


def n_rows_of(model: Model) -> int:
    """Return the number of rows that the likelihood covers."""
    return int(model.starts[-1])


@inner
def dimension_of(model: Model, n_states: int) -> int:
    """Count the unconstrained coordinates of an Hmm."""
    return n_states * model.emission.priors.size + transitions.n_free(n_states)
