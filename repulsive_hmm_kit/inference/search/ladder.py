"""The best fit of every size, each grown from the one before."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, repeat

import numpy as np

from ...covariates.design import Design
from ...kernels.hmm import Hmm
from ...model.observations import by_column
from ...model.priors import Independent
from ...model.priors.prior import MOST_STATES
from ...streams.family import has_growth, located_streams, without_randoms
from ...support.threads import Workers, serial_blas
from ..herd import HerdModel
from ..problem import Problem
from ..settings import checked_threads
from . import starts
from .climb import Optimum, climb
from .curvature import complete_data_root
from .likeness import INDIVIDUALS, affinities_of, has_stray_state, is_sliced, redundancy
from .objective import Objective
from .part import simplified

_MOST_SPLIT = 6  # states of a rung that are split, the commonest first
_SWEEPS, _CLIMBS = 6, 3  # Every start gets a few Gibbs sweeps, and the best are climbed.
_MOST_REPAIRS = 3
_HERD_SWEEPS, _LEAST_KEPT = 80, 0.5
_LANES = 2  # Each has its own random numbers, so the rungs do not depend on the threads.

Start = Callable[[Objective], Hmm]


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
    on_part
        For long data, the best fit of this size to a part of them.
    """

    hmm: Hmm
    log_likelihood: float
    log_evidence: float
    affinity: float
    redundancy: str
    is_sliced: bool
    on_part: Hmm | None

    @property
    def is_in_doubt(self) -> bool:
        """Whether there is any sign that it has more states than there are behaviours."""
        return bool(self.redundancy) or self.is_sliced


@functools.lru_cache(64)
def _known_rungs(fingerprint: str) -> dict[int, Rung]:
    """Keep the rungs of recent ladders, which a refit or another prior needs again."""
    return {}


class Ladder:
    """A problem's rungs, without its prior, random effects or covariates on the switching.

    Each is climbed when first asked for. The random numbers are fixed, so the rungs depend on the
    data and the family alone.
    """

    def __init__(self, problem: Problem, threads: int | None = None) -> None:
        self.threads = checked_threads(threads)
        self._with_randoms = replace(
            problem, prior=Independent(MOST_STATES), design=Design(), prior_only=False
        )
        self._heights: dict[int, float] = {}
        self.problem = replace(self._with_randoms, family=without_randoms(problem.family))
        self.leaves_out_covariates = bool(problem.design) or problem.has_randoms
        self.is_uneven = has_growth(problem.family)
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
            self.problem.prepare_to_compile(self.threads)
        for size in range(len(self._rungs) + 1, n_states + 1):
            with serial_blas(), np.errstate(all="ignore"):
                self._rungs[size] = self._climbed(size)
        rung = self._rungs[n_states]
        if (
            self._with_randoms.has_randoms
            and not rung.redundancy
            and self._is_of_individuals(n_states)
        ):
            return replace(rung, redundancy=INDIVIDUALS)
        return rung

    def _is_of_individuals(self, size: int) -> bool:
        """Say whether a size loses most of its gain once each animal has locations of its own."""
        if size == 1 or self._rungs[size].log_evidence < self._rungs[size - 1].log_evidence:
            return False
        below = next(n for n in range(size - 1, 0, -1) if n == 1 or not self(n).redundancy)
        gain = self._rungs[size].log_likelihood - self._rungs[below].log_likelihood
        return self._height(size) - self._height(below) < _LEAST_KEPT * gain

    def _height(self, size: int) -> float:
        """Return a rung's typical log-likelihood with the streams' random effects."""
        if size not in self._heights:
            herd, hmm = self._herd, self._rungs[size].hmm
            model = herd.model_for(hmm, herd.first_deviations(size))
            draws = herd.sweeps(model, hmm, _HERD_SWEEPS, np.random.default_rng(size)).draws
            self._heights[size] = float(draws["log_likelihood"][_HERD_SWEEPS // 2 :].mean())
        return self._heights[size]

    @functools.cached_property
    def _herd(self) -> HerdModel:
        return HerdModel(self._with_randoms)

    def states(self, n_states: int) -> np.ndarray:
        """Return the likeliest state of each row, in the rung with this many."""
        return self.lanes(0)[0].smoothed(self(n_states).hmm).argmax(axis=1)

    def lanes(self, seed: int, problem: Problem | None = None) -> list[Objective]:
        """Return objectives that can work side by side."""
        weights = np.log(np.arange(1, MOST_STATES + 1)).cumsum()  # States have no order.
        workers, rngs = Workers(self.threads), np.random.default_rng(seed).spawn(_LANES)
        return [Objective(problem or self.problem, weights, workers, rng) for rng in rngs]

    @functools.cached_property
    def _part(self) -> Problem:
        return simplified(self.problem, 0)

    def _climbed(self, size: int) -> Rung:
        lanes, below, on_part = self.lanes(size), self._rungs.get(size - 1), None
        if self._part is self.problem:
            top = _grown(lanes, below.hmm if below else None, size)
        else:
            smaller = below.on_part if below else None
            on_part = _grown(self.lanes(size, self._part), smaller, size).hmm
            top = _best_of(lanes, _from_a_part(on_part, below), n_climbs=2)
        objective = lanes[0]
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
            on_part,
        )


def weighed(problem: Problem, at_least: int = 1, threads: int | None = None) -> Problem:
    """Let the prior take what it needs from the ladder."""
    prior = problem.prior.weighed(Ladder(problem, threads), at_least)
    return problem if prior is problem.prior else replace(problem, prior=prior)


def _grown(lanes: Sequence[Objective], below: Hmm | None, size: int) -> Optimum:
    """Add a state to `below`. Then trade states, since an early split may have been a poor one."""
    growths: list[Start] = [partial(starts.fresh, n_states=size)] * 2
    if below is not None:
        growths.append(partial(starts.add_for_misfits, hmm=below))
        for state in np.resize(_commonest(lanes[0], below), min(size + 1, _MOST_SPLIT)):
            split = partial(starts.split, hmm=below, state=state)
            growths += [partial(split, by_location=True), partial(split, by_location=False)]
    top = _best_of(lanes, growths)
    for _ in range(_MOST_REPAIRS * (size > 2)):
        trade, rng = partial(starts.split_in_place, hmm=top.hmm), lanes[0].rng
        states = _commonest(lanes[0], top.hmm)[:_MOST_SPLIT]
        trades = [partial(trade, state=each, by_location=rng.random() < 0.7) for each in states]
        if (better := _best_of(lanes, trades, top)) is top:
            break
        top = better
    return top


def _from_a_part(on_part: Hmm, below: Rung | None) -> list[Start]:
    """Start from the part's fit, and from smaller fits with a rare state that it may lack."""
    found: list[Start] = [partial(starts.carried_over, hmm=on_part)]
    if below is not None and below.on_part is not None:
        found += [partial(_with_rare_state, hmm=each) for each in (below.hmm, below.on_part)]
    return found


def _with_rare_state(objective: Objective, hmm: Hmm) -> Hmm:
    return starts.add_for_misfits(objective, starts.carried_over(objective, hmm))


def _commonest(objective: Objective, hmm: Hmm) -> np.ndarray:
    counts = np.bincount(objective.path(hmm), minlength=len(hmm.points))
    return np.argsort(-counts, kind="stable")


def _best_of(
    lanes: Sequence[Objective],
    tried: Sequence[Start],
    best: Optimum | None = None,
    n_climbs: int = _CLIMBS,
) -> Optimum:
    """Climb the most promising starts, and return the highest top unless `best` is as good."""

    def settled(lane: int) -> list[tuple[float, Hmm]]:
        objective = lanes[lane]
        hmms = [objective.settle(start(objective), _SWEEPS) for start in tried[lane::_LANES]]
        return [(objective.log_likelihood(hmm), hmm) for hmm in hmms]

    def merit(fit: Optimum) -> tuple[bool, float]:
        return not has_stray_state(lanes[0], fit), fit.log_posterior

    workers = lanes[0].workers
    ranked = sorted(chain(*workers.map(settled, range(_LANES))), key=lambda each: -each[0])
    hmms = [hmm for _, hmm in ranked[:n_climbs]]
    while hmms:  # The first top sets a bar, below which the others give up early.
        bar = best.log_posterior + 1 if best and merit(best)[0] else -np.inf
        jobs = list(zip(lanes if best else lanes[:1], hmms, repeat(bar), strict=False))
        tops, hmms = workers.map(lambda job: climb(*job), jobs), hmms[len(jobs) :]
        best = max(filter(None, [best, *tops]), key=merit, default=None)
    if best is None:
        raise lanes[0].problem.no_start()
    return best
