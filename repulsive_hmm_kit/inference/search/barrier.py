"""A smooth stand-in for the penalty's walls, where transforms have no coordinate for them.

Each distant pair adds log(excess / (excess + reach)), the excess being its distance beyond the
threshold. A pair that the data press against the wall then comes to rest at the mean of its excess,
with the curvature of its spread, and a climb slides along the wall instead of stalling at it.
"""

from typing import NamedTuple

import numpy as np

from ...emissions.scalar_priors import CIRCULAR, LOG_UNIFORM, UNIFORM
from ...kernels.hmm import Hmm
from ...model.distances import axis_differences
from .objective import Objective

_REACH = 0.05  # in thresholds


class Barrier(NamedTuple):
    """The barrier at a position. Its curvature is about ``roots.T @ roots``."""

    value: float
    gradient: np.ndarray
    roots: np.ndarray


def barrier_at(objective: Objective, hmm: Hmm, dimension: int) -> Barrier:
    """Return the barrier; it is flat where there is no need of one, or no simple derivative."""
    repulsion, axes = objective.model.repulsion, objective.model.repulsion.axes
    flat = Barrier(0.0, np.zeros(dimension), np.zeros((0, dimension)))
    if objective.wall[0] >= 0 or not repulsion.log_penalty or not repulsion.direct:
        return flat
    priors = objective.model.emission.priors[axes["index"]]
    even = np.where(axes["circular"], CIRCULAR, np.where(axes["logarithmic"], LOG_UNIFORM, UNIFORM))
    if (priors["kind"] != even).any():
        return flat

    first, second = np.triu_indices(len(hmm.points), 1)
    differences = axis_differences(axes, hmm.points[first] - hmm.points[second])
    distances = np.linalg.norm(differences, axis=1)
    far = distances > repulsion.threshold
    excess, reach = distances[far] - repulsion.threshold, _REACH * repulsion.threshold
    directions = differences[far] / distances[far, None] / axes["yardstick"]
    slopes = priors["width"] / (2 + 2 * np.cosh(hmm.coordinates[:, axes["index"]]))
    slopes[:, axes["circular"]] = 1

    jacobian, pairs = np.zeros((excess.size, dimension)), np.arange(excess.size)[:, None]
    for states, sign in ((first[far], 1), (second[far], -1)):
        entries = states[:, None] * hmm.coordinates.shape[1] + axes["index"]
        jacobian[pairs, entries] = sign * directions * slopes[states]
    value = float(np.log(excess / (excess + reach)).sum())
    gradient = (1 / excess - 1 / (excess + reach)) @ jacobian
    roots = np.sqrt(excess**-2 - (excess + reach) ** -2)[:, None] * jacobian
    return Barrier(value, gradient, roots)
