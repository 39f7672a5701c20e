"""The posterior as the search sees it, with an account of the work done."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from ...emissions.scalar_priors import CIRCULAR, LOG_UNIFORM, UNIFORM
from ...kernels.gradient import Evaluation, evaluate
from ...kernels.hmm import Hmm
from ...kernels.likelihood import log_likelihood_of, path_of
from ...kernels.linking import linked_moves
from ...kernels.loop import DRAW, MOVES, MoveSchedule, Point, Recording, Workspace, iterate
from ...kernels.mode_proposals import ModeProposals, empty_proposals
from ...kernels.passes import filter_buffer
from ...kernels.repulsion import close_pairs
from ...kernels.transform import Transform
from ...model.records import Model, n_rows_of
from ...streams.family import has_growth, located_streams
from ...support.threads import Workers
from .. import cost
from ..densities import state_chances, varying_scores
from ..problem import Problem
from .clusters import clusters

_CALL_COST = 6e-5  # of one step made from Python


@dataclass
class Objective:
    """One thread's view of a problem.

    Attributes
    ----------
    log_size_weights
        log c(N) for N = 1 to max_states, from `size_prior`.
    spent
        Nominal seconds of work so far.
    """

    problem: Problem
    log_size_weights: np.ndarray
    workers: Workers
    rng: np.random.Generator
    spent: float = field(default=0.0, init=False)

    @property
    def model(self) -> Model:
        """The compiled problem."""
        return self.problem.model

    @cached_property
    def work(self) -> Workspace:
        """Scratch space for the kernels."""
        filtered = filter_buffer(n_rows_of(self.model), self.model.repulsion.max_states)
        tally = np.zeros((len(MOVES), 2), np.int64)
        moves = linked_moves(MoveSchedule(gibbs=1.0, hamiltonian=1.0))
        return Workspace(filtered, np.empty(0), tally, self.workers.stop_flag, moves)

    @cached_property
    def free_model(self) -> Model:
        """The model without repulsion."""
        return self.model._replace(repulsion=self.model.repulsion._replace(log_penalty=0.0))

    @cached_property
    def wall(self) -> tuple[int, float]:
        """A transform's `walled` and `gap`; (-1, 0) unless one uniform number repels."""
        repulsion = self.model.repulsion
        if repulsion.log_penalty < 0 and repulsion.direct and len(repulsion.axes) == 1:
            axis = repulsion.axes[0]
            prior = self.model.emission.priors[axis["index"]]
            if prior["kind"] == (LOG_UNIFORM if axis["logarithmic"] else UNIFORM):
                gap = repulsion.threshold * axis["yardstick"] / prior["width"]
                return int(axis["index"]), float(gap)
        return -1, 0.0

    @cached_property
    def has_barrier(self) -> bool:
        """Whether climbs need `kernels.barrier`, and its derivative is simple."""
        repulsion, axes = self.model.repulsion, self.model.repulsion.axes
        if self.wall[0] >= 0 or not repulsion.log_penalty or not repulsion.direct:
            return False
        even = np.select([axes["circular"], axes["logarithmic"]], [CIRCULAR, LOG_UNIFORM], UNIFORM)
        return bool((self.model.emission.priors[axes["index"]]["kind"] == even).all())

    @property
    def log_penalty(self) -> float:
        """The prior's, short of drowning the likelihood."""
        return float(max(self.model.repulsion.log_penalty, -1e9))

    @cached_property
    def positions(self) -> np.ndarray:
        """Each row's place in the space of the location, as (row, dimension); NaN if unknown."""
        prior, family = self.problem.prior, self.problem.family
        values = self.problem.observations.values
        if has_growth(family):  # All the rows of a step go with it.
            values = pd.DataFrame(values).ffill().to_numpy()
        if len(located := located_streams(family)) > 1:  # Ranks put the streams on one scale.
            table = pd.DataFrame(values, columns=family.columns)
            return table[[each.name for each in located]].rank(pct=True).to_numpy()
        logarithmic = prior.scale == "log" and not prior.on
        frames = family.positions(values, logarithmic)
        with np.errstate(invalid="ignore"):
            return np.nansum(frames, axis=1) / (~np.isnan(frames)).sum(axis=1)

    @cached_property
    def scores(self) -> list[np.ndarray]:
        """Other numbers by which a state's rows can be divided."""
        return varying_scores(self.model)

    @cached_property
    def clusters(self) -> list[np.ndarray]:
        """Sets of rows whose values lie unusually close together."""
        return clusters(self.problem) if n_rows_of(self.model) else []

    @cached_property
    def _gradient_cost(self) -> Callable[[int], float]:
        return cache(partial(cost.gradient_cost, self.model))

    def release(self) -> None:
        """Free the arrays that are as long as the data."""
        for name in ("work", "positions", "scores"):
            vars(self).pop(name, None)

    def charge(self, seconds: float) -> None:
        """Account for work, and end it if the run was told to stop."""
        self.spent += seconds + _CALL_COST
        self.workers.check()

    def log_set_prior(self, hmm: Hmm) -> float:
        """Return log(a^(close pairs) c(N))."""
        pairs = close_pairs(self.model.repulsion, hmm.points)
        return float(self.log_penalty * pairs + self.log_size_weights[len(hmm.points) - 1])

    def evaluate(self, transform: Transform, position: np.ndarray) -> Evaluation:
        """Return the density and gradient at a position."""
        self.charge(self._gradient_cost(transform.n_states))
        return evaluate(self.model, transform, position, self.work.filtered)

    def smoothed(self, hmm: Hmm) -> np.ndarray:
        """Return P(state | all the data) as (row, state)."""
        self.log_likelihood(hmm)
        return state_chances(self.model, hmm, self.work.filtered)

    def log_likelihood(self, hmm: Hmm) -> float:
        """Run the forward pass."""
        self.charge(cost.forward_cost(self.model, len(hmm.points)))
        return log_likelihood_of(self.model, hmm, self.work.filtered)

    def path(self, hmm: Hmm) -> np.ndarray:
        """Draw every row's state."""
        self.log_likelihood(hmm)
        return path_of(self.model, hmm, self.work.filtered, self.rng)

    def run(
        self,
        point: Point,
        schedule: MoveSchedule,
        count: int,
        proposals: ModeProposals,
        repel: bool = True,
    ) -> Point:
        """Make `count` unrecorded iterations, of Gibbs sweeps and Hamiltonian moves only."""
        model = self.model if repel else self.free_model
        nowhere = Recording(np.empty(0, DRAW), np.empty(0))
        point, _ = iterate(
            model, proposals, schedule, point, self.work, -count, count, 1, nowhere, self.rng
        )
        self.charge(count * cost.iteration_cost(self.problem, schedule, len(point.hmm.points)))
        return point

    def settle(self, hmm: Hmm, sweeps: int, repel: bool = True) -> Hmm:
        """Make some Gibbs sweeps."""
        return self.run(
            Point(hmm, 0.0, 1.0), MoveSchedule(gibbs=1.0), sweeps, empty_proposals(), repel
        ).hmm
