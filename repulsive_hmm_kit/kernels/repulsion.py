"""The prior on the set of states: its density, and the simulation of the Strauss process.

The kernels treat the posterior as a distribution of *unordered* sets of states. Up to a constant, a
set of N has density  likelihood * (set prior) * (the states' priors) * (the transitions' prior).
The *set prior* is a^(close pairs) * c(N), where c(N) is intensity^N under Strauss and N! p(N) under
any other prior. `intensity` is xi |R|: the mean number of states if they did not repel.
"""

import math

import numpy as np

from ..emissions.scalar_priors import draw_coordinate, value_at, wrap
from ..model.records import Emission, Repulsion
from ..support.compilation import borrowing, call, copy_vector, inner, kernel
from .randomness import random_index

# A point lives for about 2 * intensity steps, so a run replaces every point about twelve times.
_STEPS_PER_POINT = 24


@borrowing
def locate(axes: np.ndarray, parameters: np.ndarray, point: np.ndarray) -> None:
    """Write a state's place in the space where states repel."""
    for k in range(axes.size):
        value = parameters[axes[k].index]
        value = math.sqrt(value) if axes[k].root else value
        point[k] = math.log(value) if axes[k].logarithmic else value


@inner
def neighbours(repulsion: Repulsion, points: np.ndarray, count: int, of: int) -> int:
    """Count those of the first `count` points that are closer than the threshold to point `of`."""
    close = 0
    for other in range(count):
        square = 0.0
        for k in range(repulsion.axes.size):
            axis = repulsion.axes[k]
            difference = points[other, k] - points[of, k]
            square += ((wrap(difference) if axis.circular else difference) / axis.yardstick) ** 2
        close += other != of and square < repulsion.threshold**2
    return close


@kernel
def close_pairs(repulsion: Repulsion, points: np.ndarray) -> int:
    """Count the pairs that are closer than the threshold."""
    close = 0
    for state in range(points.shape[0]):
        close += neighbours(repulsion, points, state, state)
    return close


@inner
def log_set_prior_ratio(
    repulsion: Repulsion, new: np.ndarray, old: np.ndarray, intensity: float
) -> float:
    """Return the log ratio of the set priors of the points `new` and `old`."""
    if repulsion.has_intensity:
        of_sizes = (len(new) - len(old)) * math.log(intensity)
    else:
        cost = repulsion.size_costs[len(new)] - repulsion.size_costs[len(old)]
        of_sizes = math.lgamma(len(new) + 1.0) - math.lgamma(len(old) + 1.0) - cost
    more_pairs = close_pairs(repulsion, new) - close_pairs(repulsion, old)
    return repulsion.log_penalty * more_pairs + of_sizes


@kernel
def log_set_prior(repulsion: Repulsion, points: np.ndarray, log_size_weights: np.ndarray) -> float:
    """Return the log set prior itself, given log c(N) from `size_prior`."""
    n_pairs = close_pairs(repulsion, points)
    return repulsion.log_penalty * n_pairs + log_size_weights[len(points) - 1]


@inner
def draw_point(
    emission: Emission,
    repulsion: Repulsion,
    numbers: np.ndarray,
    point: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw a point as if alone. `numbers` is scratch space, one per coordinate."""
    for k in range(repulsion.axes.size if repulsion.direct else numbers.size):
        index = repulsion.axes[k].index if repulsion.direct else k
        prior = emission.priors[index]
        numbers[index] = value_at(prior, draw_coordinate(prior, rng))
    parameters = numbers
    if not repulsion.direct:
        parameters = np.empty(emission.n_parameters)
        call(emission.assemble, numbers, emission.constants, parameters)
    locate(repulsion.axes, parameters, point)


@kernel
def draw_points(
    emission: Emission, repulsion: Repulsion, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw `count` points without repulsion."""
    points = np.empty((count, repulsion.axes.size))
    numbers = np.empty(emission.priors.size)
    for index in range(count):
        draw_point(emission, repulsion, numbers, points[index], rng)
    return points


@kernel
def simulate_strauss(
    emission: Emission,
    repulsion: Repulsion,
    start: np.ndarray,
    intensity: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return a draw of 1 to max_states points, by a birth-death run from the points `start`.

    A birth among n points is accepted with chance intensity * a^(its neighbours) / (n + 1), and a
    death with the inverse. A step that would leave the allowed counts is refused.
    """
    count = start.shape[0]
    points = np.empty((repulsion.max_states, repulsion.axes.size))
    for index in range(count):
        copy_vector(start[index], points[index])
    numbers = np.empty(emission.priors.size)
    for _ in range(int(_STEPS_PER_POINT * (max(intensity, count) + 2))):
        birth = rng.random() < 0.5
        if count == (repulsion.max_states if birth else 1):
            continue
        index = count if birth else random_index(count, rng)
        if birth:
            draw_point(emission, repulsion, numbers, points[index], rng)
        close = neighbours(repulsion, points, count, index)
        penalty = math.exp(repulsion.log_penalty * close) if close else 1.0
        ratio = intensity / (count + birth) * penalty
        if birth:
            count += rng.random() < ratio
        elif rng.random() * ratio < 1:
            count -= 1
            copy_vector(points[count], points[index])
    return points[:count]
