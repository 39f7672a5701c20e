"""The inner loops of a climb to a mode. Compiled, they let several threads climb at once."""

import math
from typing import NamedTuple

import numpy as np

from ..model.records import Model
from ..support.compilation import borrowing, inner, kernel
from . import simd
from .barrier import barrier_at
from .gradient import Evaluation, evaluate, gradient_given
from .likelihood import expected_statistics
from .repulsion import close_pairs
from .simd import WIDTH
from .transform import Transform, constrain

_LONGEST_STEP = 2.0
_MOST_STEPS, _MOST_RETREATS = 250, 8
_LOOK_BACK = 5  # steps over which the gain is measured
_FEWEST_STEPS, _HOPE = 12, 8.0  # After these steps, at most so many more such gains are expected.


class Goal(NamedTuple):
    """What a climb maximises, and when it ends."""

    log_penalty: float
    has_barrier: bool
    bar: float  # It gives up on a top that seems lower, without the weight of its size.
    tolerance: float  # It has arrived when the last few steps gained less.


@borrowing
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = simd.repeat(0.0)
    for at in range(0, first.size, WIDTH):
        total = simd.multiply_add(simd.load(first, at), simd.load(second, at), total)
    return simd.total(total)


@borrowing
def _add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for at in range(0, target.size, WIDTH):
        added = simd.multiply_add(simd.repeat(factor), simd.load(source, at), simd.load(target, at))
        simd.store(target, at, added)


@inner
def _height(model: Model, goal: Goal, here: Evaluation, slope: np.ndarray) -> tuple[float, float]:
    """Write the slope of what is climbed. Return its height without the barrier, and with it."""
    barrier = barrier_at(model, here.hmm, goal.has_barrier)
    for k in range(here.gradient.size):
        slope[k] = here.gradient[k] + (barrier.gradient[k] if k < barrier.gradient.size else 0.0)
    height = here.log_density + goal.log_penalty * close_pairs(model.repulsion, here.hmm.points)
    return height, height + barrier.value


@inner
def _learn(inverse: np.ndarray, step: np.ndarray, slope: np.ndarray, after: np.ndarray) -> None:
    """Update the inverse curvature, given the slopes before and after a step."""
    rise = _dot(step, slope)
    bend, image, stretch = rise - _dot(step, after), np.zeros(step.size), 0.0
    if not bend > 0.05 * rise:  # The slope barely eased, so the next step along here may be longer.
        for i in range(len(inverse)):
            _add_multiple(inverse[i], step[i] / rise, step)
        return
    for i in range(len(inverse)):
        _add_multiple(image, slope[i] - after[i], inverse[i])
    for i in range(len(inverse)):
        stretch += (slope[i] - after[i]) * image[i] / bend
    for i in range(len(inverse)):
        _add_multiple(inverse[i], ((1 + stretch) * step[i] - image[i]) / bend, step)
        _add_multiple(inverse[i], -step[i] / bend, image)


@kernel
def ascend(
    model: Model,
    transform: Transform,
    position: np.ndarray,
    here: Evaluation,
    inverse: np.ndarray,
    goal: Goal,
    filtered: np.ndarray,
    stop: np.ndarray,
) -> tuple[np.ndarray, Evaluation, int]:
    """Climb by BFGS from the inverse curvature `inverse`, whose rows are padded to whole vectors.

    Return where the climb ended, and how many gradients it took. SciPy's optimisers can neither
    start from this metric and give up early, nor step back from the infinite and discontinuous
    values that the penalty brings.
    """
    slope, next_slope = np.zeros(inverse.shape[1]), np.zeros(inverse.shape[1])
    values, n_gradients = np.empty(1 + _MOST_STEPS), 0
    values[0] = _height(model, goal, here, slope)[1]
    for number in range(1, values.size):
        step, longest = np.zeros(slope.size), _LONGEST_STEP
        for i in range(position.size):
            step[i] = _dot(inverse[i], slope)
            longest = max(longest, abs(step[i]))
        share, retreats = _LONGEST_STEP / longest, 0
        while True:
            if retreats == _MOST_RETREATS or stop[0]:
                return position, here, n_gradients
            moved = np.empty(position.size)
            for i in range(position.size):
                step[i] *= share
                moved[i] = position[i] + step[i]
            there, n_gradients = evaluate(model, transform, moved, filtered), n_gradients + 1
            height, values[number] = _height(model, goal, there, next_slope)
            if values[number] > values[number - 1]:
                break
            share, retreats = 0.3, retreats + 1
        _learn(inverse, step, slope, next_slope)
        position, here, slope, next_slope = moved, there, next_slope, slope
        gain = values[number] - values[number - _LOOK_BACK] if number > _LOOK_BACK else math.inf
        if gain < goal.tolerance or (number >= _FEWEST_STEPS and height + _HOPE * gain < goal.bar):
            break
    return position, here, n_gradients


@kernel
def gradients_given(
    model: Model,
    transform: Transform,
    positions: np.ndarray,
    here: Evaluation,
    filtered: np.ndarray,
) -> np.ndarray:
    """Return the gradient at each position, with each row's chances of the states as `here`.

    Only a curved density's sums change with the parameters. They need the forward pass of `here`.
    """
    gradients, statistics = np.empty(positions.shape), here.statistics
    for index in range(len(positions)):
        hmm = constrain(model, transform, positions[index])[0]
        if model.extension.links.sum_curves:
            statistics = expected_statistics(model, hmm, filtered, np.empty(0))
        gradient = gradient_given(model, transform, positions[index], hmm, statistics)
        for k in range(gradient.size):
            gradients[index, k] = gradient[k]
    return gradients
