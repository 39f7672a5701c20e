"""Maximum-likelihood fits without starting values: many climbs, from edits of the best so far."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..kernels.gradient import gradient_given
from ..kernels.hmm import Hmm
from ..kernels.statistics import without_data
from ..model.observations import by_column
from .search import starts
from .search.clusters import measurements
from .search.curvature import complete_data_root
from .search.objective import Objective
from .search.spacing import transform_around

SAME_MAXIMUM = 0.05  # log units within which two climbs reached the same maximum
_PRIOR_TRACE = 1e-7  # This much of the log prior keeps coordinates finite at a boundary.
_ROUGH, _FINE = 2e-3, 1e-7  # gains in log-likelihood per step at which a climb ends
_FRESH_STARTS = 6
_MOST_ROUNDS = 4
_FEWEST_VALUES = 2.5  # effective distinct values under which a state has collapsed


@dataclass(eq=False)
class Maximum:
    """A local maximum of the likelihood."""

    hmm: Hmm
    log_likelihood: float
    collapsed: bool  # whether a state has shrunk onto one or two values


@dataclass
class Maxima:
    """All that were found with one number of states."""

    found: list[Maximum] = field(default_factory=list)

    def best(self) -> Maximum:
        """Return the highest, a collapsed one only if all are."""
        return max(self.found, key=lambda maximum: (not maximum.collapsed, maximum.log_likelihood))

    def near(self, maximum: Maximum, within: float) -> list[Maximum]:
        """Return the maxima of its kind that are almost as high, best first."""
        peers = [each for each in self.found if each.collapsed == maximum.collapsed]
        close = [each for each in peers if each.log_likelihood > maximum.log_likelihood - within]
        return sorted(close, key=lambda each: -each.log_likelihood)


def maximise(objective: Objective, most: int, effort: int) -> Iterator[Maxima]:
    """Yield the maxima found with 1, 2, ... `most` states; each size starts from the one before."""
    smaller: Hmm | None = None
    for n_states in range(1, most + 1):
        maxima = Maxima()
        for _ in range(effort):
            _climb_all(objective, maxima, _first_starts(objective, n_states, smaller))
        if not maxima.found:
            raise objective.problem.no_start()
        for _ in range(_MOST_ROUNDS * (n_states > 1)):
            before = maxima.best()
            for _ in range(effort):
                _climb_all(objective, maxima, _rearrangements(objective, before.hmm))
            if maxima.best().log_likelihood < before.log_likelihood + SAME_MAXIMUM:
                break
        for maximum in maxima.near(maxima.best(), 1.0)[:4]:
            if finer := _climb(objective, maximum.hmm, _FINE):
                maxima.found[maxima.found.index(maximum)] = finer
        smaller = maxima.best().hmm
        yield maxima


def polished(objective: Objective, hmm: Hmm) -> tuple[Hmm, float]:
    """Climb from a posterior mode to the likelihood's maximum, unless a state collapses there."""
    top = _climb(objective, hmm, _ROUGH)
    if top is None or top.collapsed:
        return hmm, objective.log_likelihood(hmm)
    return top.hmm, top.log_likelihood


def _first_starts(objective: Objective, n_states: int, smaller: Hmm | None) -> Iterator[Hmm]:
    for _ in range(_FRESH_STARTS if n_states > 1 else 2):
        yield starts.fresh(objective, n_states)
    if smaller is not None:
        yield starts.add_for_misfits(objective, smaller)
        for state in range(n_states - 1):
            yield starts.split(objective, smaller, state, True)
            yield starts.split(objective, smaller, state, False)


def _rearrangements(objective: Objective, hmm: Hmm) -> Iterator[Hmm]:
    """Drop each state in turn and split another; then start twice from the whole."""
    n_states, rng = len(hmm.points), objective.rng
    for state in range(n_states):
        rest = starts.remove(objective, hmm, state)
        yield starts.split(objective, rest, int(rng.integers(n_states - 1)), rng.random() < 0.5)
    yield from [hmm, hmm]


def _climb_all(objective: Objective, maxima: Maxima, hmms: Iterator[Hmm]) -> None:
    for hmm in hmms:
        if maximum := _climb(objective, objective.settle(hmm, 8), _ROUGH):
            maxima.found.append(maximum)


def _climb(objective: Objective, hmm: Hmm, tolerance: float) -> Maximum | None:
    """Climb by L-BFGS, in coordinates that whiten the complete-data information."""
    from scipy.optimize import minimize

    transform, origin = transform_around(objective, hmm)
    first = objective.evaluate(transform, origin)
    if not math.isfinite(first.log_density):
        return None
    basis = complete_data_root(objective, transform, origin, first)
    no_data = without_data(first.statistics)

    def loss(shift: np.ndarray) -> tuple[float, np.ndarray]:
        position = origin + basis @ shift
        here = objective.evaluate(transform, position)
        if not math.isfinite(here.log_density):  # A steep bowl leads the line search back.
            return 1e3 * (1 + shift @ shift), 2e3 * shift
        prior_slope = gradient_given(objective.model, transform, position, here.hmm, no_data)
        gain = here.log_likelihood - first.log_likelihood
        gain += _PRIOR_TRACE * (here.log_density - here.log_likelihood)
        return -gain, (here.gradient - (1 - _PRIOR_TRACE) * prior_slope) @ -basis

    losses: list[float] = []

    def end_if_flat(intermediate_result: dict[str, float]) -> None:
        losses.append(intermediate_result["fun"])
        if len(losses) > 5 and losses[-6] - losses[-1] < 5 * tolerance:
            raise StopIteration

    options = {"maxcor": 20, "maxiter": 1000, "ftol": 0}
    start = np.zeros(origin.size)
    fit = minimize(loss, start, jac=True, method="L-BFGS-B", callback=end_if_flat, options=options)
    top = objective.evaluate(transform, origin + basis @ fit.x)
    if not math.isfinite(top.log_density):
        return None
    return Maximum(top.hmm, top.log_likelihood, _collapsed(objective, top.hmm))


def _collapsed(objective: Objective, hmm: Hmm) -> bool:
    """Say whether a state rests on too few values to have a spread.

    The likelihood grows without limit as such a state narrows, so its height says nothing.
    """
    family, values = objective.problem.family, by_column(objective.problem.observations.values)
    shares = objective.smoothed(hmm)
    for x in measurements(objective.problem):
        rows, frames = np.nonzero(~np.isnan(x))
        ties = np.unique(x[rows, frames], return_inverse=True)[1]
        for share in shares[rows].T:
            total, masses = share.sum(), np.bincount(ties, share)
            singular = family.multivariate and total < values.shape[2] + 0.5
            if total > 0.5 and (singular or total**2 < _FEWEST_VALUES * (masses @ masses)):
                return True
    return False
