"""One hidden Markov model, as the kernels hold it, and the ways to make one from another."""

from typing import NamedTuple

import numpy as np

from ..emissions.scalar_priors import draw_coordinate, value_at
from ..model import transitions
from ..model.records import Model, has_outliers, n_shared_of, n_terms_of
from ..model.shared import OUTLIER_LOGIT, first_slope
from ..support.compilation import borrowing, call, copy_vector, inner, kernel
from .densities import write_natural
from .randomness import random_index
from .repulsion import locate


class Hmm(NamedTuple):
    """A point in the parameter space. Parameters, natural and points follow from coordinates."""

    probabilities: np.ndarray  # as `transitions` describes them
    coordinates: np.ndarray  # (state, coordinate)
    parameters: np.ndarray  # (state, parameter)
    natural: np.ndarray  # (state, feature)
    points: np.ndarray  # (state, axis): places in the space where states repel
    shared: np.ndarray  # as `model.shared` describes it


NO_HMM = Hmm._make([*[np.zeros((0, 0))] * 5, np.zeros(0)])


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
        np.zeros(n_shared_of(model, n_states)),
    )


@borrowing
def copy_state(source: Hmm, state: int, target: Hmm, slot: int) -> None:
    """Copy one state's emission, but not its probabilities."""
    copy_vector(source.coordinates[state], target.coordinates[slot])
    copy_vector(source.parameters[state], target.parameters[slot])
    copy_vector(source.natural[state], target.natural[slot])
    copy_vector(source.points[state], target.points[slot])


@borrowing
def copy_shared(model: Model, source: Hmm, states: np.ndarray, target: Hmm) -> None:
    """Copy any chance of an outlier, and the slopes between `states` to the target's first ones."""
    n_terms = n_terms_of(model)
    for i in range(states.size):
        for j in range(states.size):
            if n_terms and i != j:
                origin = first_slope(size_of(source), n_terms, states[i], states[j])
                slot = first_slope(size_of(target), n_terms, i, j)
                copy_vector(source.shared[origin : origin + n_terms], target.shared[slot:])
    if has_outliers(model):
        target.shared[OUTLIER_LOGIT] = source.shared[OUTLIER_LOGIT]


@kernel
def permuted(model: Model, hmm: Hmm, order: np.ndarray) -> Hmm:
    """Return the Hmm whose state i is `hmm`'s state ``order[i]``."""
    result = blank_hmm(model, order.size)
    for i in range(order.size):
        copy_state(hmm, order[i], result, i)
    transitions.select(hmm.probabilities, order, result.probabilities)
    copy_shared(model, hmm, order, result)
    return result


@inner
def shuffled(model: Model, hmm: Hmm, rng: np.random.Generator) -> Hmm:
    """Relabel at random, so that the order in which a sweep visits states tells it nothing."""
    order = np.zeros(size_of(hmm), np.int64)
    for i in range(order.size):
        j = random_index(i + 1, rng)
        order[i] = order[j]
        order[j] = i
    return permuted(model, hmm, order)


@borrowing
def derive(model: Model, hmm: Hmm, state: int, numbers: np.ndarray) -> None:
    """Fill in a state from the numbers that its coordinates stand for."""
    emission = model.emission
    call(emission.assemble, numbers, emission.constants, hmm.parameters[state])
    write_natural(emission.natural, hmm.parameters[state], emission.constants, hmm.natural[state])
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


@kernel
def build_hmm(
    model: Model, coordinates: np.ndarray, probabilities: np.ndarray, shared: np.ndarray
) -> Hmm:
    """Return the Hmm with these coordinates, probabilities and shared parameters."""
    hmm = blank_hmm(model, coordinates.shape[0])
    copy_vector(shared, hmm.shared)
    for row in range(probabilities.shape[0]):
        copy_vector(probabilities[row], hmm.probabilities[row])
    for state in range(size_of(hmm)):
        copy_vector(coordinates[state], hmm.coordinates[state])
        refresh(model, hmm, state)
    return hmm
