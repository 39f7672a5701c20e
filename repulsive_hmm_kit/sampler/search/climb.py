"""From a starting point to a mode, and the Gaussian that approximates it."""

import math
from dataclasses import dataclass

import numpy as np

from .. import cost
from ..atlas import match
from ..chart import Chart, Evaluation, fold, gradient_given, unfold
from ..model import Hmm, close_pairs, permuted
from .barrier import barrier_at
from .patterns import chart_around
from .terrain import Terrain

_LEAST_CURVATURE = 0.25  # No direction is wider than a prior, whose variance is at most about 4.
_LONGEST_STEP = 2.0
_MOST_STEPS = 250
_CONVERGED = 0.02  # log units gained over the last few steps


@dataclass
class Summit:
    """A local maximum of the posterior density in a chart."""

    chart: Chart
    position: np.ndarray
    here: Evaluation
    height: float  # the log density, with the set prior

    @property
    def hmm(self) -> Hmm:
        """The Hmm at the top."""
        return self.here.hmm


@dataclass(eq=False)
class Mode:
    """A summit with Laplace's approximation, whose covariance is ``root @ root.T``."""

    summit: Summit
    root: np.ndarray
    log_evidence: float

    @property
    def n_states(self) -> int:
        """The number of states."""
        return self.summit.chart.n_states

    def reaches(self) -> np.ndarray:
        """Return the standard deviation of each coordinate of each state."""
        coordinates = self.summit.hmm.coordinates
        sds = np.linalg.norm(self.root[: coordinates.size], axis=1).reshape(coordinates.shape)
        chart = self.summit.chart
        if chart.clears.any():  # Entries for walled states measure a gap, not the coordinate.
            shares = 1 / (1 + np.exp(-coordinates[:, chart.walled]))
            widest = 0.3 * chart.gap / (shares * (1 - shares))
            sds[:, chart.walled] = np.minimum(sds[:, chart.walled], widest)
        return sds

    def holds(self, terrain: Terrain, other: Summit) -> bool:
        """Say whether `other` is this mode found again."""
        model, own, hmm = terrain.model, self.summit, other.hmm
        if other.chart.n_states != self.n_states or abs(other.height - own.height) > 3:
            return False
        order = match(model.emission.priors, own.hmm.coordinates, self.reaches(), hmm.coordinates)
        matched = permuted(model, hmm, order)
        position, log_prior = fold(model, own.chart, matched, own.position)
        distance = np.linalg.norm(np.linalg.solve(self.root, position - own.position))
        return bool(log_prior > -np.inf and distance < 3)


def _root_of_inverse(curvature: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Given a curvature in the coordinates `basis`, return a root of a covariance that suits it."""
    curvature = np.nan_to_num(curvature, posinf=0, neginf=0)
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    directions = basis @ vectors
    floor = _LEAST_CURVATURE * (directions**2).sum(axis=0)
    return directions / np.sqrt(np.maximum(np.abs(values), floor))


def _complete_data_root(
    terrain: Terrain, chart: Chart, position: np.ndarray, here: Evaluation
) -> np.ndarray:
    """Return a root of the covariance that the parameters would have if the path were known.

    It needs no pass over the data, and a Newton step with it is nearly a step of EM.
    """
    model, nudge, n_emission = terrain.model, 1e-4, here.hmm.coordinates.size

    def bend(entries: np.ndarray) -> np.ndarray:
        terrain.charge(2 * cost.states_cost(model, chart.n_states))
        moved = position.copy()
        moved[entries] -= nudge
        hmm = unfold(model, chart, moved)[0]
        return (gradient_given(model, chart, moved, hmm, here.statistics) - here.gradient) / nudge

    # Given the path, only walls tie one state to another. So one nudge serves every state.
    curvature = np.zeros((position.size, position.size))
    by_state = np.arange(n_emission).reshape(chart.n_states, -1)
    for entries in by_state.T:
        curvature[entries[:, None], by_state] = bend(entries)[by_state]
    for entry in by_state[:, chart.walled] if chart.clears.any() else ():
        curvature[entry] = curvature[:, entry] = bend(entry)
    roots = barrier_at(terrain, here.hmm, position.size).roots
    curvature += roots.T @ roots
    start, width = n_emission, chart.n_states - 1
    for row, pivot in enumerate(chart.pivots):
        shares = np.delete(here.hmm.probabilities[row], pivot)
        total = here.statistics.counts[row].sum() + chart.n_states
        block = slice(start, start + width)
        curvature[block, block] = total * (np.diag(shares) - np.outer(shares, shares))
        start += width
    scales = 1 / np.sqrt(np.maximum(np.nan_to_num(np.abs(curvature.diagonal())), _LEAST_CURVATURE))
    return _root_of_inverse(curvature * np.outer(scales, scales), np.diag(scales))


def _height(terrain: Terrain, here: Evaluation) -> float:
    return here.log_density + terrain.log_set_prior(here.hmm)


def _look(
    terrain: Terrain, chart: Chart, position: np.ndarray
) -> tuple[Evaluation, float, np.ndarray]:
    """Return the evaluation, and the value and gradient of what is climbed."""
    here = terrain.evaluate(chart, position)
    barrier = barrier_at(terrain, here.hmm, position.size)
    return here, _height(terrain, here) + barrier.value, here.gradient + barrier.gradient


def _ascend(terrain: Terrain, hmm: Hmm, bar: float) -> Summit | None:
    """Climb by BFGS, and give up once the height `bar` seems out of reach.

    SciPy's optimisers can neither start from this metric and give up early, nor step back from
    the infinite and discontinuous values that the penalty brings.
    """
    chart, position = chart_around(terrain, hmm)
    here, objective, slope = _look(terrain, chart, position)
    if not math.isfinite(objective):
        return None
    objectives = [objective]
    root = _complete_data_root(terrain, chart, position, here)
    inverse = root @ root.T
    for _ in range(_MOST_STEPS):
        step = inverse @ slope
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        for _ in range(8):
            there, objective, next_slope = _look(terrain, chart, position + step)
            if objective > objectives[-1]:
                break
            step *= 0.3
        else:
            break
        change = slope - next_slope
        if (bend := step @ change) > 0.05 * (step @ slope):
            image = inverse @ change
            shift = np.outer(step, (1 + change @ image / bend) / 2 * step - image) / bend
            inverse += shift + shift.T
        else:  # The slope barely eased, so the next step along here may be longer.
            inverse += np.outer(step, step) / (step @ slope)
        position, here, slope = position + step, there, next_slope
        objectives.append(objective)
        gain = objective - objectives[-6] if len(objectives) > 6 else np.inf
        if gain < _CONVERGED:
            break
        if len(objectives) > 12 and _height(terrain, here) + 8 * gain < bar:
            return None
    return Summit(chart, position, here, _height(terrain, here))


def climb(terrain: Terrain, hmm: Hmm, bar: float = -np.inf) -> Summit | None:
    """Return the summit above `hmm`, or None if it would be lower than `bar`."""
    summit = _ascend(terrain, hmm, bar)
    for _ in range(3):
        if summit is None:
            break
        chart = chart_around(terrain, summit.hmm)[0]
        if np.array_equal(chart.clears, summit.chart.clears):
            break
        summit = _ascend(terrain, summit.hmm, bar)  # A close pair parted: it has a wall now.
    return summit if summit and summit.height >= bar else None


def survey(terrain: Terrain, summit: Summit) -> Mode:
    """Measure the curvature at a summit by differences of gradients, and estimate its evidence."""
    chart, position, here = summit.chart, summit.position, summit.here
    basis, nudge = _complete_data_root(terrain, chart, position, here), 0.02
    gradients = [terrain.evaluate(chart, position - nudge * column).gradient for column in basis.T]
    walls = barrier_at(terrain, here.hmm, position.size).roots @ basis
    root = _root_of_inverse((gradients - here.gradient) @ basis / nudge + walls.T @ walls, basis)
    log_volume = np.linalg.slogdet(root)[1] + position.size / 2 * math.log(math.tau)
    return Mode(summit, root, summit.height + log_volume)


def pairs_of(terrain: Terrain, hmm: Hmm) -> int:
    """Count the close pairs."""
    return close_pairs(terrain.model.repulsion, hmm.points)
