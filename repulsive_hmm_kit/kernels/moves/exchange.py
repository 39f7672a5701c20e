"""The Strauss process: its simulation by births and deaths, and the update of its intensity.

`intensity` is xi |R| throughout: the mean number of states if they did not repel.
"""

import math

import numpy as np

from ...emissions.scalar_priors import draw_coordinate, value_at
from ...support.compilation import call, inner, kernel
from ..hmm import Emission, Repulsion, copy_vector, locate, log_uniform, neighbours, random_index

# A point lives for about 2 * intensity steps, so a run replaces every point about twelve times.
_STEPS_PER_POINT = 24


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
        ratio = (
            intensity / (count + birth) * (math.exp(repulsion.log_penalty * close) if close else 1)
        )
        if birth:
            count += rng.random() < ratio
        elif rng.random() * ratio < 1:
            count -= 1
            copy_vector(points[count], points[index])
    return points[:count]


@inner
def update_intensity(
    emission: Emission,
    repulsion: Repulsion,
    points: np.ndarray,
    intensity: float,
    rng: np.random.Generator,
) -> float:
    """Make one exchange step (Murray, Ghahramani and MacKay 2006), and return the intensity.

    The proposal is a walk on the logarithm and the prior is uniform on (1, max_states). With M
    points simulated at the proposal, the unknown normalisers cancel from the ratio, which is
    (proposal / intensity)^(N - M + 1).
    """
    step = 1.5 / math.sqrt(points.shape[0]) * rng.standard_normal()
    proposal = intensity * math.exp(step)
    if not 1 < proposal < repulsion.max_states:
        return intensity
    simulated = simulate_strauss(emission, repulsion, points, proposal, rng)
    log_ratio = step * (points.shape[0] - simulated.shape[0] + 1)
    return proposal if log_ratio > log_uniform(rng) else intensity
