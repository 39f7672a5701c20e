"""The best fit of every size, each grown from the one before."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...kernels.hmm import Hmm
from ...model.covariates import Design
from ...model.observations import by_column
from ...model.priors import Independent
from ...model.priors.prior import MOST_STATES
from ...streams.family import located_streams
from ...support.threads import Workers, serial_blas
from ..problem import Problem
from ..settings import checked_threads
from . import starts
from .climb import Optimum, climb
from .curvature import complete_data_root
from .likeness import affinities_of, has_stray_state, is_sliced, redundancy
from .objective import Objective

_MOST_SPLIT = 6  # states of a rung that are split, the commonest first
_SWEEPS, _CLIMBS = 6, 3  # Every start gets a few Gibbs sweeps, and the best are climbed.
_MOST_REPAIRS = 3


@dataclass(frozen=True)
class Rung:
    """The best fit that was found with some number of states.

    Attributes
    ----------
    log_evidence
        By Laplace's method, with the curvature that a known path of states would give.
    affinity
        The sum of Bhattacharyya's coefficient over the pairs of states.
    redundancy, is_sliced
        As `likeness` describes them.
    """

    hmm: Hmm
    log_likelihood: float
    log_evidence: float
    affinity: float
    redundancy: str
    is_sliced: bool

    @property
    def is_in_doubt(self) -> bool:
        """Whether there is any sign that it has more states than there are behaviours."""
        return bool(self.redundancy) or self.is_sliced


@functools.lru_cache(64)
def _known_rungs(fingerprint: str) -> dict[int, Rung]:
    """Keep the rungs of recent ladders, which a refit or another prior needs again."""
    return {}


class Ladder:
    """A problem's rungs, without its covariates or its prior. Each is climbed when first asked for.

    Its random numbers are fixed, so it depends on the data and the family alone.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = replace(
            problem, prior=Independent(MOST_STATES), design=Design(), prior_only=False
        )
        self.leaves_out_covariates = bool(problem.design)
        family, values = problem.family, by_column(problem.observations.values)
        self.n_values = max(int((~np.isnan(values)).any(axis=2).sum()), 1)
        self.n_columns = (
            values.shape[2] if family.multivariate else len(located_streams(family)) or 1
        )

    @functools.cached_property
    def _rungs(self) -> dict[int, Rung]:
        return _known_rungs(self.problem.fingerprint)

    def __call__(self, n_states: int) -> Rung:
        """Return the rung with this many states."""
        if not self._rungs:
            self.problem.check_features()
            self.problem.prepare_to_compile(checked_threads(None))
        for size in range(len(self._rungs) + 1, n_states + 1):
            with serial_blas(), np.errstate(all="ignore"):
                self._rungs[size] = self._climbed(size)
        return self._rungs[n_states]

    def states(self, n_states: int) -> np.ndarray:
        """Return the likeliest state of each row, in the rung with this many."""
        return self._objective(0).smoothed(self(n_states).hmm).argmax(axis=1)

    def _objective(self, seed: int) -> Objective:
        weights = np.log(np.arange(1, MOST_STATES + 1)).cumsum()  # States have no order.
        return Objective(self.problem, weights, Workers(1), np.random.default_rng(seed))

    def _climbed(self, size: int) -> Rung:
        objective, below = self._objective(size), self._rungs[size - 1].hmm if size > 1 else None
        if (top := _best_of(objective, _growths(objective, below, size))) is None:
            raise self.problem.no_start()
        for _ in range(_MOST_REPAIRS * (size > 2)):
            better = _best_of(objective, _rearrangements(objective, top.hmm), top)
            if better is None or better is top:
                break
            top = better
        root = complete_data_root(objective, top.transform, top.position, top.here)
        log_volume = np.linalg.slogdet(root)[1] + len(root) / 2 * math.log(math.tau)
        affinities = affinities_of(self.problem, top.hmm)
        return Rung(
            top.hmm,
            top.here.log_likelihood,
            top.log_posterior + log_volume,
            float(np.triu(affinities, 1).sum()),
            redundancy(objective, top, affinities),
            is_sliced(top, affinities),
        )


def weighed(problem: Problem, at_least: int = 1) -> Problem:
    """Let the prior take what it needs from the ladder."""
    prior = problem.prior.weighed(Ladder(problem), at_least)
    return problem if prior is problem.prior else replace(problem, prior=prior)


def _commonest(objective: Objective, hmm: Hmm) -> np.ndarray:
    counts = np.bincount(objective.path(hmm), minlength=len(hmm.points))
    return np.argsort(-counts, kind="stable")


def _growths(objective: Objective, below: Hmm | None, size: int) -> Iterator[Hmm]:
    """Yield starts with one state more than `below`."""
    yield from (starts.fresh(objective, size) for _ in range(2))
    if below is not None:
        yield starts.add_for_misfits(objective, below)
        for state in np.resize(_commonest(objective, below), min(size + 1, _MOST_SPLIT)):
            yield starts.split(objective, below, state, by_location=True)
            yield starts.split(objective, below, state, by_location=False)


def _rearrangements(objective: Objective, hmm: Hmm) -> Iterator[Hmm]:
    """Split a state and drop the least needed, since an early split may have been a poor one."""
    for state in _commonest(objective, hmm)[:_MOST_SPLIT]:
        yield starts.split_in_place(objective, hmm, state, objective.rng.random() < 0.7)


def _best_of(
    objective: Objective, hmms: Iterator[Hmm], rival: Optimum | None = None
) -> Optimum | None:
    """Climb the most promising starts, and return the highest top unless `rival` is as good."""
    settled = [objective.settle(hmm, _SWEEPS) for hmm in hmms]

    def merit(fit: Optimum) -> tuple[bool, float]:
        return not has_stray_state(objective, fit), fit.log_posterior

    best = rival
    for hmm in sorted(settled, key=objective.log_likelihood, reverse=True)[:_CLIMBS]:
        top = climb(objective, hmm, best.log_posterior + 1 if best and merit(best)[0] else -np.inf)
        if top and (not best or merit(top) > merit(best)):
            best = top
    return best
