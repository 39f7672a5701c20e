"""The cells of one threshold. Between them, a mode's evidence changes only by its set prior."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...emissions.family import Family
from ...observations import Observations
from ...priors import Strauss
from ...problem import Problem
from ...sampler.crew import Crew
from ...sampler.normaliser import size_prior
from ...sampler.search.climb import Mode, pairs_of
from ...sampler.search.terrain import Terrain


@dataclass(frozen=True)
class Order:
    """What a worker needs to build a strip. Unlike a `Problem`, it can cross to another process."""

    observations: Observations
    family: Family
    priors: tuple[Strauss, ...]  # from the strongest penalty to the weakest


@dataclass(eq=False)
class Cell:
    """One prior. Modes are kept *bare*, without any set prior, and a cell adds its own."""

    problem: Problem
    rng: np.random.Generator

    @cached_property
    def log_size_weights(self) -> np.ndarray:
        """The normalised log c(N)."""
        return size_prior(self.problem.model, self.rng)[0]

    def new_terrain(self) -> Terrain:
        """Return a terrain with no work on its account."""
        return Terrain(self.problem, self.log_size_weights, Crew(1), self.rng)

    @cached_property
    def terrain(self) -> Terrain:
        """For work that has no budget."""
        return self.new_terrain()

    def evidence(self, bare: Mode) -> float:
        """Return a mode's log evidence here, by Laplace's approximation."""
        return bare.log_evidence + self.terrain.log_set_prior(bare.summit.hmm)

    def ranked(self, modes: list[Mode]) -> list[Mode]:
        """Sort bare modes, the best here first."""
        return sorted(modes, key=self.evidence, reverse=True)

    def kind(self, mode: Mode) -> tuple[int, int]:
        """Return a mode's numbers of states and of close pairs."""
        return mode.n_states, pairs_of(self.terrain, mode.summit.hmm)

    def dressed(self, bare: Mode) -> Mode:
        """Add this cell's set prior."""
        return _shifted(bare, self.terrain.log_set_prior(bare.summit.hmm))

    def bared(self, mode: Mode) -> Mode:
        """Take this cell's set prior off."""
        return _shifted(mode, -self.terrain.log_set_prior(mode.summit.hmm))


def _shifted(mode: Mode, shift: float) -> Mode:
    summit = replace(mode.summit, height=mode.summit.height + shift)
    return replace(mode, summit=summit, log_evidence=mode.log_evidence + shift)


def cells_of(order: Order, seed: np.random.SeedSequence) -> list[Cell]:
    """Build a strip's cells."""
    rng = np.random.default_rng(seed)
    return [Cell(Problem(order.observations, order.family, prior), rng) for prior in order.priors]
