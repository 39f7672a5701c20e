"""From a starting point to a mode, and the Gaussian that approximates it."""

import math
from dataclasses import dataclass

import numpy as np

from ...emissions.scalar_priors import logistic
from ...kernels.gradient import Evaluation, gradient_given
from ...kernels.hmm import Hmm, permuted
from ...kernels.mode_proposals import match
from ...kernels.repulsion import close_pairs
from ...kernels.transform import Transform, constrain, unconstrain
from ...model import transitions
from ...model.records import has_outliers
from ...model.shared import OUTLIER_LOGIT
from .. import cost
from ..densities import summed_again
from .barrier import barrier_at
from .objective import Objective
from .spacing import transform_around

_LEAST_CURVATURE = 0.25  # No direction is wider than a prior, whose variance is at most about 4.
_LONGEST_STEP = 2.0
_NARROW = 1e-4  # A coordinate this certain belongs to a state of nearly equal values.
_MOST_STEPS = 250
_CONVERGED = 0.02  # log units gained over the last few steps


@dataclass
class Optimum:
    """A local maximum of the posterior density in a transform."""

    transform: Transform
    position: np.ndarray
    here: Evaluation
    log_posterior: float  # the log density, with the set prior

    @property
    def hmm(self) -> Hmm:
        """The Hmm at the top."""
        return self.here.hmm


@dataclass(eq=False)
class Mode:
    """An optimum with Laplace's approximation, whose covariance is ``root @ root.T``."""

    optimum: Optimum
    root: np.ndarray
    log_evidence: float

    @property
    def n_states(self) -> int:
        """The number of states."""
        return self.optimum.transform.n_states

    def state_spreads(self) -> np.ndarray:
        """Return the standard deviation of each coordinate of each state."""
        coordinates = self.optimum.hmm.coordinates
        sds = np.linalg.norm(self.root[: coordinates.size], axis=1).reshape(coordinates.shape)
        transform = self.optimum.transform
        if transform.clears.any():  # Entries for walled states measure a gap, not the coordinate.
            shares = 1 / (1 + np.exp(-coordinates[:, transform.walled]))
            widest = 0.3 * transform.gap / (shares * (1 - shares))
            sds[:, transform.walled] = np.minimum(sds[:, transform.walled], widest)
        return sds

    def holds(self, objective: Objective, other: Optimum) -> bool:
        """Say whether `other` is this mode found again."""
        model, own, hmm = objective.model, self.optimum, other.hmm
        difference = abs(other.log_posterior - own.log_posterior)
        if other.transform.n_states != self.n_states or difference > 3:
            return False
        centres, spreads = own.hmm.coordinates, self.state_spreads()
        order = match(model.emission.priors, centres, spreads, hmm.coordinates)
        matched = permuted(model, hmm, order)
        position, log_prior = unconstrain(model, own.transform, matched, own.position)
        distance = np.linalg.norm(np.linalg.solve(self.root, position - own.position))
        return bool(log_prior > -np.inf and distance < 3)


def _root_of_inverse(curvature: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Given a curvature in the coordinates `basis`, return a root of a covariance that suits it."""
    curvature = np.nan_to_num(curvature, posinf=0, neginf=0)
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    directions = basis @ vectors
    floor = _LEAST_CURVATURE * (directions**2).sum(axis=0)
    return directions / np.sqrt(np.maximum(np.abs(values), floor))


def complete_data_root(
    objective: Objective, transform: Transform, position: np.ndarray, here: Evaluation
) -> np.ndarray:
    """Return a root of the covariance that the parameters would have if the path were known.

    A Newton step with it is nearly a step of EM. Only curved densities need a pass over the data.
    """
    model, n_emission = objective.model, here.hmm.coordinates.size
    is_curved, filtered = bool(model.extension.links.sum_curves), objective.work.filtered
    if is_curved:
        objective.evaluate(transform, position)
    bend_cost = 2 * cost.states_cost(model, transform.n_states)
    bend_cost += is_curved * cost.forward_cost(model, transform.n_states) / 2

    def bend(entries: np.ndarray, nudges: np.ndarray) -> np.ndarray:
        objective.charge(bend_cost)
        moved = position.copy()
        moved[entries] -= nudges[entries]
        hmm = constrain(model, transform, moved)[0]
        statistics = summed_again(model, hmm, here.statistics, filtered)
        return gradient_given(model, transform, moved, hmm, statistics) - here.gradient

    def of_the_states(nudges: np.ndarray) -> np.ndarray:
        # Given the path, only walls tie one state to another. So one nudge serves every state.
        curvature = np.zeros((position.size, position.size))
        by_state = np.arange(n_emission).reshape(transform.n_states, -1)
        for entries in by_state.T:
            changes = bend(entries, nudges)[by_state]
            curvature[entries[:, None], by_state] = changes / nudges[entries, None]
        for entry in by_state[:, transform.walled] if transform.clears.any() else ():
            curvature[entry] = curvature[:, entry] = bend(entry, nudges) / nudges[entry]
        return curvature

    curvature = of_the_states(np.full(n_emission, _NARROW))
    sds = np.nan_to_num(np.abs(curvature.diagonal()[:n_emission])).clip(25) ** -0.5
    if sds.min() < _NARROW:
        # That nudge overshot some coordinates, and was lost in rounding in others.
        curvature = of_the_states(sds / 10)
    roots = barrier_at(objective, here.hmm, position.size).roots
    curvature += roots.T @ roots
    curvature[n_emission:, n_emission:] = _curvature_of_the_rest(objective, transform, here)
    scales = 1 / np.sqrt(np.maximum(np.nan_to_num(np.abs(curvature.diagonal())), _LEAST_CURVATURE))
    return _root_of_inverse(curvature * np.outer(scales, scales), np.diag(scales))


def _curvature_of_the_rest(
    objective: Objective, transform: Transform, here: Evaluation
) -> np.ndarray:
    """Return that of the probabilities and the shared parameters, as if every matrix were P."""
    from scipy.linalg import block_diag

    probabilities, counts = here.hmm.probabilities, here.statistics.counts
    blocks = [transitions.curvature(probabilities, counts, transform.pivots)]
    if (x := objective.problem.standardised[0]).size:
        stays = np.arange(transform.n_states)
        of_rows = transitions.curvature(probabilities[1:], counts[1:], stays)
        of_slopes = np.kron(of_rows, x.T @ x / len(x))
        blocks.append(of_slopes + np.eye(len(of_slopes)))
    if has_outliers(objective.model):
        blocks.append(np.array([[1 + len(x) * logistic(here.hmm.shared[OUTLIER_LOGIT])]]))
    return np.asarray(block_diag(*blocks))


def _log_posterior(objective: Objective, here: Evaluation) -> float:
    return here.log_density + objective.log_set_prior(here.hmm)


def _value_and_slope(
    objective: Objective, transform: Transform, position: np.ndarray
) -> tuple[Evaluation, float, np.ndarray]:
    """Return the evaluation, and the value and gradient of what is climbed."""
    here = objective.evaluate(transform, position)
    barrier = barrier_at(objective, here.hmm, position.size)
    return here, _log_posterior(objective, here) + barrier.value, here.gradient + barrier.gradient


def _ascend(objective: Objective, hmm: Hmm, bar: float) -> Optimum | None:
    """Climb by BFGS, and give up once the density `bar` seems out of reach.

    SciPy's optimisers can neither start from this metric and give up early, nor step back from
    the infinite and discontinuous values that the penalty brings.
    """
    transform, position = transform_around(objective, hmm)
    here, value, slope = _value_and_slope(objective, transform, position)
    if not math.isfinite(value):
        return None
    values = [value]
    root = complete_data_root(objective, transform, position, here)
    inverse = root @ root.T
    for _ in range(_MOST_STEPS):
        step = inverse @ slope
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        for _ in range(8):
            there, value, next_slope = _value_and_slope(objective, transform, position + step)
            if value > values[-1]:
                break
            step *= 0.3
        else:
            break
        change = slope - next_slope
        if (bend := step @ change) > 0.05 * (step @ slope):
            image = inverse @ change
            pair = np.array([step / bend, (1 + change @ image / bend) / 2 * step - image])
            inverse += pair.T @ pair[::-1].copy()
        else:  # The slope barely eased, so the next step along here may be longer.
            inverse += np.outer(step, step) / (step @ slope)
        position, here, slope = position + step, there, next_slope
        values.append(value)
        gain = value - values[-6] if len(values) > 6 else np.inf
        if gain < _CONVERGED:
            break
        if len(values) > 12 and _log_posterior(objective, here) + 8 * gain < bar:
            return None
    return Optimum(transform, position, here, _log_posterior(objective, here))


def climb(objective: Objective, hmm: Hmm, bar: float = -np.inf) -> Optimum | None:
    """Return the optimum above `hmm`, or None if it would be lower than `bar`."""
    optimum = _ascend(objective, hmm, bar)
    for _ in range(3):
        if optimum is None:
            break
        transform = transform_around(objective, optimum.hmm)[0]
        if np.array_equal(transform.clears, optimum.transform.clears):
            break
        optimum = _ascend(objective, optimum.hmm, bar)  # A close pair parted: it has a wall now.
    return optimum if optimum and optimum.log_posterior >= bar else None


def laplace_mode(objective: Objective, optimum: Optimum) -> Mode:
    """Measure an optimum's curvature by differences of gradients, and estimate its evidence."""
    transform, position, here = optimum.transform, optimum.position, optimum.here
    basis = complete_data_root(objective, transform, position, here)
    nudge = 0.2 if np.linalg.norm(basis, axis=1).min() < _NARROW else 0.02
    nudged = (position - nudge * column for column in basis.T)
    gradients = [objective.evaluate(transform, each).gradient for each in nudged]
    walls = barrier_at(objective, here.hmm, position.size).roots @ basis
    root = _root_of_inverse((gradients - here.gradient) @ basis / nudge + walls.T @ walls, basis)
    log_volume = np.linalg.slogdet(root)[1] + position.size / 2 * math.log(math.tau)
    return Mode(optimum, root, optimum.log_posterior + log_volume)


def pairs_of(objective: Objective, hmm: Hmm) -> int:
    """Count the close pairs."""
    return close_pairs(objective.model.repulsion, hmm.points)
