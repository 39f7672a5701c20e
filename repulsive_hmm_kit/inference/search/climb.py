"""From a starting point to a mode, and the Gaussian that approximates it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...kernels.ascent import Goal, ascend
from ...kernels.gradient import Evaluation
from ...kernels.hmm import Hmm, permuted
from ...kernels.mode_proposals import match
from ...kernels.repulsion import close_pairs
from ...kernels.simd import padded
from ...kernels.transform import Transform, unconstrain
from .. import cost
from .curvature import complete_data_root, observed_root
from .objective import Objective
from .spacing import transform_around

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
    pilots: dict[Any, Any] = field(default_factory=dict, repr=False)  # proposals fitted so far

    def shifted(self, shift: float) -> "Mode":
        """Return the same mode under a prior whose log is higher by `shift`."""
        optimum = replace(self.optimum, log_posterior=self.optimum.log_posterior + shift)
        return replace(self, optimum=optimum, log_evidence=self.log_evidence + shift)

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


def _ascend(objective: Objective, hmm: Hmm, bar: float) -> Optimum | None:
    """Climb within one transform, and give up once the density `bar` seems out of reach."""
    transform, position = transform_around(objective, hmm)
    here, model = objective.evaluate(transform, position), objective.model
    if not math.isfinite(here.log_density):
        return None
    root = complete_data_root(objective, transform, position, here)
    inverse = np.zeros((len(root), padded(len(root))))
    inverse[:, : len(root)] = root @ root.T
    own_bar = float(bar - objective.log_size_weights[transform.n_states - 1])
    goal, work = (
        Goal(objective.log_penalty, objective.has_barrier, own_bar, _CONVERGED),
        objective.work,
    )
    position, here, n_gradients = ascend(
        model, transform, position, here, inverse, goal, work.filtered, work.stop
    )
    objective.charge(n_gradients * cost.gradient_cost(model, transform.n_states))
    log_posterior = here.log_density + objective.log_set_prior(here.hmm)
    return Optimum(transform, position, here, log_posterior) if log_posterior >= bar else None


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
    return optimum


def laplace_mode(objective: Objective, optimum: Optimum) -> Mode:
    """Measure an optimum's curvature, and estimate its evidence."""
    root = observed_root(objective, optimum.transform, optimum.position, optimum.here)
    log_volume = np.linalg.slogdet(root)[1] + len(root) / 2 * math.log(math.tau)
    return Mode(optimum, root, optimum.log_posterior + log_volume)


def pairs_of(objective: Objective, hmm: Hmm) -> int:
    """Count the close pairs."""
    return close_pairs(objective.model.repulsion, hmm.points)
