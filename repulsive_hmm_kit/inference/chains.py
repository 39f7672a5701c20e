"""The chains of a run, advanced together in short rounds."""

import copy
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..kernels.linking import linked_moves
from ..kernels.loop import (
    DEATH,
    DRAW,
    MOVES,
    SPLIT,
    MoveSchedule,
    Point,
    Recording,
    Workspace,
    iterate,
)
from ..kernels.mode_proposals import ModeProposals
from ..kernels.moves.random_walk import first_steps
from ..kernels.passes import filter_buffer
from ..model.records import n_rows_of
from ..support.threads import Workers
from .herd import HerdModel
from .problem import Problem
from .search.pooled import SearchResults
from .settings import Settings

_ROUND_SECONDS = 0.3
_MOST_VALUES_PER_ROUND = 8_000_000
_FREE_RATE, _FEWEST_FREE_JUMPS = 0.003, 10
NO_MOVES = np.zeros((len(MOVES), 2), np.int64)


@dataclass(frozen=True)
class Chain:
    """All that one chain's future depends on. Nothing in it is changed in place."""

    point: Point
    steps: np.ndarray
    tally: np.ndarray
    rng: np.random.Generator
    deviations: np.ndarray | None = None  # as `HerdModel` describes them


@dataclass(frozen=True)
class SamplerState:
    """A run between two rounds. Without chains, warm-up has not ended."""

    settings: Settings
    iteration: int = 0
    chains: tuple[Chain, ...] = ()
    proposals: ModeProposals | None = None
    schedule: MoveSchedule = MoveSchedule()
    search_results: SearchResults | None = None


def new_chains(
    problem: Problem, points: Sequence[Point], step: float, rngs: Sequence[np.random.Generator]
) -> tuple[Chain, ...]:
    """Start a chain at each point, with a middling intensity and random walks of size `step`."""
    intensity, steps = (1 + problem.prior.max_states) / 2, first_steps(problem.model, step)
    n_states = len(points[0].hmm.points)
    deviations = HerdModel(problem).first_deviations(n_states) if problem.has_randoms else None
    return tuple(
        Chain(point._replace(intensity=intensity), steps, NO_MOVES, rng, deviations)
        for point, rng in zip(points, rngs, strict=True)
    )


def rounds(
    problem: Problem, state: SamplerState, until: int, thin: int, workers: Workers
) -> Iterator[tuple[SamplerState, list[Recording]]]:
    """Run to iteration `until`, yielding after each round the state and each chain's new draws.

    A round's length follows the clock, but the draws do not depend on it.
    """
    largest, herd = state.settings.n_states or problem.prior.max_states, HerdModel(problem)
    buffers = [filter_buffer(n_rows_of(problem.model), largest) for _ in state.chains]
    most_values = problem.layout.n_values(largest)
    moves = linked_moves(state.schedule, problem.has_randoms)

    def advance(index: int) -> tuple[Chain, Recording]:
        chain, first = state.chains[index], state.iteration
        rng, model, deviations = copy.deepcopy(chain.rng), problem.model, None
        if chain.deviations is not None:
            model = herd.model_for(chain.point.hmm, deviations := chain.deviations.copy())
        work = Workspace(
            buffers[index], chain.steps.copy(), chain.tally.copy(), workers.stop_flag, moves
        )
        kept = max(first + count, 0) // thin - max(first, 0) // thin
        room = Recording(np.empty(kept, DRAW), np.empty(kept * most_values))
        point, written = iterate(
            model, state.proposals, state.schedule, chain.point, work, first, count, thin, room, rng
        )
        room.draws["intensity"] /= problem.volume  # The chain moves xi |R|; users are given xi.
        recording = Recording(room.draws, room.values[:written].copy())
        return Chain(point, work.steps, work.tally, rng, deviations), recording

    count = 1
    while state.iteration < until:
        count, began = min(count, until - state.iteration), time.perf_counter()
        chains, recordings = zip(*workers.map(advance, range(len(state.chains))), strict=True)
        state = replace(state, iteration=state.iteration + count, chains=chains)
        speed_up = min(4.0, _ROUND_SECONDS / max(time.perf_counter() - began, 1e-6))
        count = max(1, min(int(count * speed_up), thin * (_MOST_VALUES_PER_ROUND // most_values)))
        yield state, list(recordings)


def jump_freely(chains: Sequence[Chain]) -> bool:
    """Say whether splits and births alone have carried chains about, with no need of mode jumps."""
    proposed, accepted = np.sum([chain.tally[SPLIT : DEATH + 1] for chain in chains], axis=(0, 1))
    return bool(accepted > max(_FREE_RATE * proposed, _FEWEST_FREE_JUMPS))
