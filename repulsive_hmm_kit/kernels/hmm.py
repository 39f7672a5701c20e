"""The records that kernels work on, and the terms of the posterior density.

The posterior is a distribution of *unordered* sets of states. Up to a constant, a set of N has
density  likelihood * a^(close pairs) * c(N) * (the states' priors) * (the Dirichlet priors),
where c(N) is (xi |R|)^N under Strauss and N! under the independent prior.
"""

import math
from typing import NamedTuple

import numpy as np

from ..emissions.scalar_priors import draw_coordinate, gamma_variate, value_at, wrap
from ..support.compilation import call, inner, kernel
from .recursions import forward

IMPOSSIBLE = -1e200  # Stands for log 0 in a coefficient, where 0 * -inf would give NaN.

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

    features: np.ndarray
    starts: np.ndarray
    emission: Emission
    repulsion: Repulsion


class Hmm(NamedTuple):
    """A point in the parameter space. The last three arrays follow from the coordinates."""

    probabilities: np.ndarray  # (1 + state, state): the initial distribution, then transitions
    coordinates: np.ndarray  # (state, coordinate)
    parameters: np.ndarray  # (state, parameter)
    natural: np.ndarray  # (state, feature)
    points: np.ndarray  # (state, axis): places in the space where states repel


@inner
def size_of(hmm: Hmm) -> int:
    """Return the number of states."""
    return hmm.coordinates.shape[0]


@inner
def blank_hmm(model: Model, n_states: int) -> Hmm:
    """Allocate an Hmm of zeros."""
    return Hmm(
        np.zeros((1 + n_states, n_states)),
        np.zeros((n_states, model.emission.priors.size)),
        np.zeros((n_states, model.emission.n_parameters)),
        np.zeros((n_states, model.features.shape[1])),
        np.zeros((n_states, model.repulsion.axes.size)),
    )


@inner
def copy_vector(source: np.ndarray, target: np.ndarray) -> None:
    """Do ``target[:] = source``, which takes numba seconds to compile."""
    for k in range(source.size):
        target[k] = source[k]


@inner
def copy_state(source: Hmm, state: int, target: Hmm, slot: int) -> None:
    """Copy one state's emission, but not its probabilities."""
    copy_vector(source.coordinates[state], target.coordinates[slot])
    copy_vector(source.parameters[state], target.parameters[slot])
    copy_vector(source.natural[state], target.natural[slot])
    copy_vector(source.points[state], target.points[slot])


@kernel
def permuted(model: Model, hmm: Hmm, order: np.ndarray) -> Hmm:
    """Return the Hmm whose state i is `hmm`'s state ``order[i]``."""
    result = blank_hmm(model, order.size)
    for i in range(order.size):
        copy_state(hmm, order[i], result, i)
        result.probabilities[0, i] = hmm.probabilities[0, order[i]]
        for j in range(order.size):
            result.probabilities[1 + i, j] = hmm.probabilities[1 + order[i], order[j]]
    return result


@inner
def random_index(count: int, rng: np.random.Generator) -> int:
    """Draw uniformly from 0 to count - 1."""
    return int(rng.random() * count)


@inner
def weighted_index(weights: np.ndarray, rng: np.random.Generator) -> int:
    """Draw an index from weights that sum to 1."""
    remaining = rng.random()
    for index in range(weights.size - 1):
        remaining -= weights[index]
        if remaining < 0:
            return index
    return weights.size - 1


@inner
def log_uniform(rng: np.random.Generator) -> float:
    """Draw the level that a log acceptance ratio must exceed. NaN exceeds nothing."""
    return math.log(1.0 - rng.random())


@inner
def shuffled(model: Model, hmm: Hmm, rng: np.random.Generator) -> Hmm:
    """Relabel at random, so that the order in which a sweep visits states tells it nothing."""
    order = np.zeros(size_of(hmm), np.int64)
    for i in range(order.size):
        j = random_index(i + 1, rng)
        order[i] = order[j]
        order[j] = i
    return permuted(model, hmm, order)


@inner
def locate(axes: np.ndarray, parameters: np.ndarray, point: np.ndarray) -> None:
    """Write a state's place in the space where states repel."""
    for k in range(axes.size):
        value = parameters[axes[k].index]
        value = math.sqrt(value) if axes[k].root else value
        point[k] = math.log(value) if axes[k].logarithmic else value


@inner
def derive(model: Model, hmm: Hmm, state: int, numbers: np.ndarray) -> None:
    """Fill in a state from the numbers that its coordinates stand for."""
    emission = model.emission
    call(emission.assemble, numbers, emission.constants, hmm.parameters[state])
    call(emission.natural, hmm.parameters[state], emission.constants, hmm.natural[state])
    for k in range(hmm.natural.shape[1]):
        if hmm.natural[state, k] < IMPOSSIBLE:
            hmm.natural[state, k] = IMPOSSIBLE
    locate(model.repulsion.axes, hmm.parameters[state], hmm.points[state])


@inner
def refresh(model: Model, hmm: Hmm, state: int) -> np.ndarray:
    """Bring a state up to date with its coordinates, and return the numbers that they stand for."""
    priors = model.emission.priors
    numbers = np.empty(priors.size)
    for k in range(priors.size):
        numbers[k] = value_at(priors[k], hmm.coordinates[state, k])
    derive(model, hmm, state, numbers)
    return numbers


@inner
def draw_state(model: Model, hmm: Hmm, state: int, rng: np.random.Generator) -> None:
    """Draw a state's emission from its prior, without repulsion."""
    for k in range(model.emission.priors.size):
        hmm.coordinates[state, k] = draw_coordinate(model.emission.priors[k], rng)
    refresh(model, hmm, state)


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
def log_set_prior_ratio(repulsion: Repulsion, new: Hmm, old: Hmm, intensity: float) -> float:
    """Return the log ratio, new over old, of a^(close pairs) * c(N). `intensity` is xi |R|."""
    if not repulsion.strauss:
        return math.lgamma(size_of(new) + 1.0) - math.lgamma(size_of(old) + 1.0)
    more_pairs = close_pairs(repulsion, new.points) - close_pairs(repulsion, old.points)
    return repulsion.log_penalty * more_pairs + (size_of(new) - size_of(old)) * math.log(intensity)


@inner
def log_likelihood_of(model: Model, hmm: Hmm, filtered: np.ndarray) -> float:
    """Run the forward pass, filling `filtered` unless it is empty."""
    return forward(model.features, model.starts, hmm.natural, hmm.probabilities, filtered)


@inner
def draw_weights(hmm: Hmm, rng: np.random.Generator) -> np.ndarray:
    """Draw the paper's Gamma(1, 1) weights given the probabilities, which are their shares.

    A row's total is Gamma(N, 1) and independent of all else, so it need not be kept.
    """
    weights = np.empty((1 + size_of(hmm), size_of(hmm)))
    for row in range(weights.shape[0]):
        total = gamma_variate(float(size_of(hmm)), rng)
        for column in range(weights.shape[1]):
            weights[row, column] = total * hmm.probabilities[row, column]
    return weights


@inner
def normalise(weights: np.ndarray, probabilities: np.ndarray) -> float:
    """Write each row's shares to `probabilities`, and return the sum of all the weights."""
    grand_total = 0.0
    for row in range(weights.shape[0]):
        total = 0.0
        for column in range(weights.shape[1]):
            total += weights[row, column]
        for column in range(weights.shape[1]):
            probabilities[row, column] = weights[row, column] / total
        grand_total += total
    return grand_total


@inner
def growth_chance(n_states: int, max_states: int) -> float:
    """Return the chance that a jump from `n_states` tries to add a state, not remove one."""
    return 1.0 if n_states == 1 else 0.0 if n_states == max_states else 0.5


@inner
def log_reverse_odds(n_states: int, max_states: int) -> float:
    """Return log P(try to shrink from N + 1) - log P(try to grow from N)."""
    shrink = 1.0 - growth_chance(n_states + 1, max_states)
    return math.log(shrink / growth_chance(n_states, max_states))


@kernel
def build_hmm(model: Model, coordinates: np.ndarray, probabilities: np.ndarray) -> Hmm:
    """Return the Hmm with these coordinates and probabilities."""
    hmm = blank_hmm(model, coordinates.shape[0])
    for row in range(probabilities.shape[0]):
        copy_vector(probabilities[row], hmm.probabilities[row])
    for state in range(size_of(hmm)):
        copy_vector(coordinates[state], hmm.coordinates[state])
        refresh(model, hmm, state)
    return hmm
