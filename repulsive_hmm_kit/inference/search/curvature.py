"""The posterior's curvature, as a root of the covariance that suits it."""

import numpy as np

from ...emissions.scalar_priors import logistic
from ...kernels.ascent import gradients_given
from ...kernels.barrier import barrier_at
from ...kernels.gradient import Evaluation
from ...kernels.transform import Transform
from ...model import transitions
from ...model.records import has_outliers
from ...model.shared import OUTLIER_LOGIT
from .. import cost
from .objective import Objective

_LEAST_CURVATURE = 0.25  # No direction is wider than a prior, whose variance is at most about 4.
_NARROW = 1e-4  # A coordinate this certain belongs to a state of nearly equal values.


def _root_of_inverse(curvature: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Take curvatures in the coordinates `basis`, as (..., coordinate, coordinate)."""
    curvature = np.where(np.isfinite(curvature), curvature, 0)
    values, vectors = np.linalg.eigh((curvature + curvature.swapaxes(-1, -2)) / 2)
    directions = basis @ vectors
    floor = _LEAST_CURVATURE * (directions**2).sum(axis=-2)
    return directions / np.sqrt(np.maximum(np.abs(values), floor))[..., None, :]


def complete_data_root(
    objective: Objective, transform: Transform, position: np.ndarray, here: Evaluation
) -> np.ndarray:
    """Return a root of the covariance that the parameters would have if the path were known.

    A Newton step with it is nearly a step of EM. Only curved densities need a pass over the data,
    and the curvature falls into blocks, so this is cheap however many parameters there are.
    """
    of_states = _of_the_states(objective, transform, position, here)
    root, first = np.zeros((position.size, position.size)), 0
    for blocks in (of_states, *_of_the_rest(objective, transform, here)):
        sizes = np.fmax(np.abs(blocks.diagonal(axis1=1, axis2=2)), _LEAST_CURVATURE)
        scales = np.nan_to_num(sizes)[..., None] ** -0.5
        scaled = blocks * scales * scales.swapaxes(1, 2)
        for block in _root_of_inverse(scaled, scales * np.eye(blocks.shape[1])):
            root[first : first + len(block), first : first + len(block)] = block
            first += len(block)
    return root


def _of_the_states(
    objective: Objective, transform: Transform, position: np.ndarray, here: Evaluation
) -> np.ndarray:
    """Return a block for each state, or one for all if walls tie them together."""
    model, (n_states, width) = objective.model, here.hmm.coordinates.shape
    entries = np.arange(n_states * width).reshape(n_states, width)
    is_curved, rounds = bool(model.extension.links.sum_curves), model.emission.rounds
    if is_curved:
        objective.log_likelihood(here.hmm)
    each = 2 * cost.states_cost(model, n_states) + is_curved * cost.forward_cost(model, n_states)

    # Given the path, states and bundles are independent. So one nudge serves all of them.
    round_of, bundle_of = np.nonzero(rounds >= 0)
    round_of, bundle_of = (x[np.argsort(rounds[rounds >= 0])] for x in (round_of, bundle_of))
    walled = entries[:, transform.walled] if transform.clears.any() else entries[:0, 0]
    is_nudged = np.zeros((len(rounds) + walled.size, position.size))
    is_nudged[round_of, entries] = is_nudged[len(rounds) + np.arange(walled.size), walled] = 1

    def measured(nudges: np.ndarray) -> np.ndarray:
        objective.charge(len(is_nudged) * each)
        moved = position - is_nudged * np.resize(nudges, position.size)
        changes = gradients_given(model, transform, moved, here, objective.work.filtered)
        changes = (changes - here.gradient)[:, : entries.size]
        curvature = np.zeros((entries.size, entries.size))
        own = changes[round_of[:, None], entries[:, None]] * (bundle_of[:, None] == bundle_of)
        curvature[entries[..., None], entries[:, None]] = own / nudges[entries][..., None]
        curvature[walled] = changes[len(rounds) :] / nudges[walled, None]
        curvature[:, walled] = curvature[walled].T
        return curvature

    curvature = measured(np.full(entries.size, _NARROW))
    sds = np.nan_to_num(np.abs(curvature.diagonal())).clip(25) ** -0.5
    if sds.min() < _NARROW:  # That nudge overshot some coordinates, and was lost in others.
        curvature = measured(sds / 10)
    if not (walled.size or objective.has_barrier):
        return curvature[entries[..., None], entries[:, None]]
    roots = barrier_at(model, here.hmm, objective.has_barrier).roots
    return (curvature + roots.T @ roots)[None]


def _of_the_rest(objective: Objective, transform: Transform, here: Evaluation) -> list[np.ndarray]:
    """Return blocks for the probabilities and the shared parameters, as if every matrix were P."""
    probabilities, counts = here.hmm.probabilities, here.statistics.counts
    blocks = [transitions.curvature(probabilities, counts, transform.pivots)]
    if (x := objective.problem.standardised[0]).size:
        of_rows = transitions.curvature(probabilities[1:], counts[1:], np.arange(len(counts) - 1))
        of_slopes = np.kron(of_rows, x.T @ x / len(x))
        blocks.append(of_slopes + np.eye(of_slopes.shape[1]))
    if has_outliers(objective.model):
        blocks.append(np.full((1, 1, 1), 1 + len(x) * logistic(here.hmm.shared[OUTLIER_LOGIT])))
    return blocks


def observed_root(
    objective: Objective, transform: Transform, position: np.ndarray, here: Evaluation
) -> np.ndarray:
    """Return a root of Laplace's covariance, by a difference of gradients for each parameter."""
    basis = complete_data_root(objective, transform, position, here)

    def gradients(nudge: float) -> np.ndarray:
        nudged = (position + nudge * column for column in basis.T)
        return np.array([objective.evaluate(transform, each).gradient for each in nudged])

    if np.linalg.norm(basis, axis=1).min() < _NARROW:  # Rounding would swamp a small nudge.
        changes = gradients(-0.5) - gradients(0.5)
    else:
        changes = (gradients(-0.02) - here.gradient) / 0.02
    roots = barrier_at(objective.model, here.hmm, objective.has_barrier).roots
    walls = roots @ basis[: roots.shape[1]]
    return _root_of_inverse(changes @ basis + walls.T @ walls, basis)
