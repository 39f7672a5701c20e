"""The cells of one threshold. Between them, a mode's evidence changes only by its set prior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...covariates.design import Design
from ...emissions.family import Family
from ...kernels.normaliser import size_prior
from ...model.observations import Observations
from ...model.priors import Strauss
from ...support.threads import Workers
from ..problem import Problem
from ..search.climb import Mode, pairs_of
from ..search.objective import Objective


@dataclass(frozen=True)
class ColumnJob:
    """What a worker needs to build a column. Unlike a `Problem`, it can be pickled."""

    observations: Observations
    family: Family
    design: Design
    priors: tuple[Strauss, ...]  # from the strongest penalty to the weakest


@dataclass(eq=False)
class GridCell:
    """One prior. Modes are kept without any set prior, and a cell adds its own."""

    problem: Problem
    rng: np.random.Generator

    @cached_property
    def log_size_weights(self) -> np.ndarray:
        """The normalised log c(N)."""
        return size_prior(self.problem.model, self.rng)[0]

    def new_objective(self) -> Objective:
        """Return an objective with no work on its account."""
        return Objective(self.problem, self.log_size_weights, Workers(1), self.rng)

    @cached_property
    def objective(self) -> Objective:
        """For work that has no budget."""
        return self.new_objective()

    def evidence(self, mode: Mode) -> float:
        """Return a mode's log evidence here, by Laplace's approximation."""
        return mode.log_evidence + self.objective.log_set_prior(mode.optimum.hmm)

    def ranked(self, modes: list[Mode]) -> list[Mode]:
        """Sort modes that have no set prior, the best here first."""
        return sorted(modes, key=self.evidence, reverse=True)

    def kind(self, mode: Mode) -> tuple[int, int]:
        """Return a mode's numbers of states and of close pairs."""
        return mode.n_states, pairs_of(self.objective, mode.optimum.hmm)

    def with_set_prior(self, mode: Mode) -> Mode:
        """Add this cell's set prior."""
        return mode.shifted(self.objective.log_set_prior(mode.optimum.hmm))

    def without_set_prior(self, mode: Mode) -> Mode:
        """Take this cell's set prior off."""
        return mode.shifted(-self.objective.log_set_prior(mode.optimum.hmm))
