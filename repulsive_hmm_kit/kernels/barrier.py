"""A smooth stand-in for the penalty's walls, where transforms have no coordinate for them.

Each distant pair adds log(excess / (excess + reach)), the excess being its distance beyond the
threshold. A pair that the data press against the wall then comes to rest at the mean of its excess,
with the curvature of its spread, and a climb slides along the wall instead of stalling at it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..emissions.scalar_priors import logistic, wrap
from ..model.records import Model
from ..support.compilation import kernel
from .hmm import Hmm, size_of

_REACH = 0.05  # in thresholds


class Barrier(NamedTuple):
    """The barrier, along the states' coordinates. Its curvature is about ``roots.T @ roots``."""

    value: float
    gradient: np.ndarray
    roots: np.ndarray  # a row for each pair


@kernel
def barrier_at(model: Model, hmm: Hmm, is_needed: bool) -> Barrier:
    """Return the barrier, which is flat unless it is needed."""
    axes, threshold, priors = model.repulsion.axes, model.repulsion.threshold, model.emission.priors
    n_states = size_of(hmm) if is_needed else 0
    gradient, apart = np.zeros(hmm.coordinates.size), np.empty(axes.size)
    roots = np.zeros((n_states * (n_states - 1) // 2, gradient.size))
    value, reach = 0.0, _REACH * threshold
    for first in range(n_states):
        for second in range(first):
            square = 0.0
            for k in range(axes.size):
                difference = hmm.points[first, k] - hmm.points[second, k]
                difference = wrap(difference) if axes[k].circular else difference
                apart[k] = difference / axes[k].yardstick
                square += apart[k] ** 2
            distance = math.sqrt(square)
            excess, pair = distance - threshold, first * (first - 1) // 2 + second
            if not excess > 0:
                continue
            value += math.log(excess / (excess + reach))
            for k in range(axes.size):
                index = axes[k].index
                for state, sign in ((first, 1.0), (second, -1.0)):
                    slope = sign * apart[k] / distance / axes[k].yardstick  # of the distance
                    if not axes[k].circular:
                        place = hmm.coordinates[state, index]
                        slope *= priors[index].width * logistic(place) * logistic(-place)
                    entry = state * priors.size + index
                    gradient[entry] += (1 / excess - 1 / (excess + reach)) * slope
                    roots[pair, entry] = math.sqrt(excess**-2 - (excess + reach) ** -2) * slope
    return Barrier(value, gradient, roots)
