"""Warm-up: search, start the chains, tune the moves, and choose the length of the run.

All adaptation happens here. What it returns is frozen.
"""

from dataclasses import replace

import numpy as np

from ..kernels.loop import BIRTH, COMBINE, DEATH, HAMILTONIAN, MODE_JUMP, SPLIT, MoveSchedule, Point
from ..kernels.mode_proposals import empty_proposals
from ..model.records import n_rows_of
from ..support.convergence import effective_size
from ..support.threads import Workers
from . import cost
from .chains import NO_MOVES, SamplerState, jump_freely, new_chains, rounds
from .problem import Problem
from .search import starts
from .search.ladder import Ladder
from .search.objective import Objective
from .search.pooled import ModeSearch, Preparation, Watch
from .search.single import MARGIN
from .settings import MOST_DEFAULT_ITERATIONS, Settings

# The intensity need only pass `diagnose`. It is slow where max_states is large.
_WANTED_EFFECTIVE_DRAWS = {"n_states": 2000, "log_likelihood": 1000, "intensity": 200}
_LEAST_DEFAULT_ITERATIONS = 400  # A run that `diagnose` finds too short is doubled.
_WITH_RANDOMS = 500  # Warm-up is too short to show how fast sweeps alone mix.
_CHAIN_BUDGET = 9.0  # nominal seconds per chain, when the length is left to the sampler
_BRIEF = 0.3  # nominal seconds per chain, beyond which fewer effective draws will do
_MOST_ATTEMPTS = 3
_GOOD_JUMPS, _LOCAL_SHARE = 0.35, 0.2


def first_schedule(problem: Problem, settings: Settings, has_proposals: bool) -> MoveSchedule:
    """Return the moves that warm-up begins with."""
    varies = float(settings.n_states is None and problem.prior.max_states > 1)
    exchanges = float(problem.prior.has_intensity)
    if settings.moves == "paper":
        # A jump costs one forward pass and the sweep dozens, so each iteration tries several.
        return MoveSchedule(0.0, 1.0, 2 * varies, 2 * varies, exchange=exchanges)
    # The intensity gets a twentieth of the time, or so.
    sweep, exchange = cost.gibbs_cost(problem.model, 6), cost.exchange_cost(problem.model)
    exchanges = exchanges * float(np.clip(0.3 * sweep / exchange, 0.5, 4))
    if problem.has_randoms:  # Only the sweep knows of deviations.
        return MoveSchedule(gibbs=1.0, exchange=exchanges)
    return MoveSchedule(
        1.0, 0.0, varies, varies, 2.0 * has_proposals, 0.3 * has_proposals, exchanges
    )


def _jumps_suffice(state: SamplerState, acceptance: float) -> bool:
    """Say whether mode jumps, at one pass over the data each, leave dearer moves little to add.

    They must do well in every mode that matters, or a chain would be stuck once it got there.
    """
    if not (acceptance > _GOOD_JUMPS and state.search_results) or jump_freely(state.chains):
        return False
    _, log_evidences, _, acceptances = state.search_results.modes.T
    return bool(acceptances[log_evidences > log_evidences.max() - MARGIN].min() > _GOOD_JUMPS)


def _tuned(state: SamplerState) -> MoveSchedule:
    """Make more of the jumps that were accepted, and fewer of the rest. None is dropped."""
    schedule, tally = state.schedule, sum(chain.tally for chain in state.chains)
    if state.settings.moves == "paper":
        return schedule

    def acceptance(*moves: int) -> float:
        proposed, accepted = np.asarray(tally)[list(moves)].sum(axis=0)
        return accepted / proposed if proposed else np.nan

    def factor(rate: float, useful: float, more: float) -> float:
        return 0.1 if rate < useful else more if rate < 0.1 else 1.0

    # Rare jumps are worth more tries only if they lead to another mode.
    has_several = state.proposals is not None and state.proposals.sizes.size > 1
    local = _LOCAL_SHARE if _jumps_suffice(state, acceptance(MODE_JUMP)) else 1
    return schedule._replace(
        gibbs=schedule.gibbs * local,
        split_combine=schedule.split_combine * factor(acceptance(SPLIT, COMBINE), 0.001, 4),
        birth_death=schedule.birth_death * factor(acceptance(BIRTH, DEATH), 0.003, 2),
        mode_jump=schedule.mode_jump
        * factor(acceptance(MODE_JUMP), 0.001, 2 if has_several else 0.25),
        hamiltonian=schedule.hamiltonian * factor(acceptance(HAMILTONIAN), 0.1, 1) * local,
    )


def _suggested_length(problem: Problem, state: SamplerState, draws: np.ndarray) -> int:
    """Aim at the wanted effective sizes, at the rates that the end of warm-up showed."""
    if problem.has_randoms:
        return _WITH_RANDOMS
    typical = np.mean([len(chain.point.hmm.points) for chain in state.chains])
    budget = _CHAIN_BUDGET * max(1, n_rows_of(problem.model) / 10_000)
    each = cost.iteration_cost(problem, state.schedule, float(typical))
    sizes = {name: effective_size(draws[name].astype(float)) for name in _WANTED_EFFECTIVE_DRAWS}
    # A short run overstates a small effective size.
    needs = {
        name: draws.shape[1] * _WANTED_EFFECTIVE_DRAWS[name] / max(size - 5 * len(draws), 1)
        for name, size in sizes.items()
        if np.isfinite(size)
    }
    if "n_states" in needs:  # A probability near 1 is known closely from fewer draws.
        share = np.bincount(draws["n_states"].ravel()).max() / draws.size
        needs["n_states"] *= min(1, 12 * share * (1 - share))
    # Precision in p(N) is worth the whole budget. The rest settles for less if it is costly.
    of_likelihood = needs.pop("log_likelihood", 0)
    wanted = max(np.clip(_BRIEF / each, 0.4 * of_likelihood, of_likelihood), *needs.values(), 0)
    length = np.clip(min(wanted, budget / each), _LEAST_DEFAULT_ITERATIONS, MOST_DEFAULT_ITERATIONS)
    return int(round(length, -2))


def _cold_starts(
    problem: Problem, settings: Settings, workers: Workers, rngs: list[np.random.Generator]
) -> list[Point]:
    """Chains begin at 1, 3, 5, ... states unless the user says."""
    first, most = settings.n_states or settings.start_states, min(problem.prior.max_states, 7)
    if problem.has_randoms:
        first = settings.n_states or problem.prior.sizes_to_search()[0]

    def start(chain: int) -> Point:
        objective = Objective(problem, np.empty(0), workers, rngs[chain])
        hmm = starts.fresh(objective, min(first or 1 + 2 * chain % most, problem.prior.max_states))
        log_likelihood = objective.log_likelihood(hmm)
        if not np.isfinite(log_likelihood) or log_likelihood < -1e199:
            raise problem.no_start()
        return Point(hmm, log_likelihood, 1.0)

    return workers.map(start, range(len(rngs)))


def _tune(
    problem: Problem,
    settings: Settings,
    found: Preparation | None,
    rngs: list[np.random.Generator],
    workers: Workers,
    watch: Watch,
) -> SamplerState:
    """Start the chains, and run the first half of their warm-up."""
    points, proposals, search_results = [], empty_proposals(), None
    if found:
        points, proposals, search_results = found.starts, found.proposals, found.search_results
    if problem.has_randoms:  # No jump could bring a chain back from a lesser mode.
        points = points[:1] * len(rngs)
    chains = new_chains(
        problem, points or _cold_starts(problem, settings, workers, rngs), 0.3, rngs
    )
    schedule = first_schedule(problem, settings, has_proposals=proposals.sizes.size > 0)
    length = (settings.warmup + 1) // 2
    state = SamplerState(settings, -length, chains, proposals, schedule, search_results)
    watch("warming up", lambda: (state.iteration + length) / max(settings.warmup, 1))
    for reached, _ in rounds(problem, state, 0, 1, workers):
        state = reached
    return state


def warm_up(problem: Problem, settings: Settings, workers: Workers, watch: Watch) -> SamplerState:
    """Return the state from which the kept iterations begin."""
    search_seeds, *chain_seeds = np.random.SeedSequence(settings.seed).spawn(1 + settings.chains)
    rngs = [np.random.default_rng(seed) for seed in chain_seeds]
    if settings.moves == "paper" or not settings.warmup or problem.prior_only:
        state = _tune(problem, settings, None, rngs, workers, watch)
    else:
        fixed = settings.n_states
        sizes = range(fixed, fixed + 1) if fixed else problem.prior.sizes_to_search()
        rungs = (
            map(Ladder(problem, workers.threads), sizes) if problem.prior.counts_behaviours else ()
        )
        leads, first = [rung.hmm for rung in rungs], settings.start_states
        search = ModeSearch(problem, sizes, first, search_seeds, workers, watch, leads)
        for attempts_left in reversed(range(_MOST_ATTEMPTS)):
            found = search.prepare(settings.chains)
            state = _tune(problem, settings, found, rngs, workers, watch)
            rngs = [chain.rng for chain in state.chains]
            if not (attempts_left and found.starts and found.search_results.finished.any()):
                break
            # A chain may have slid into a good mode that the searches missed.
            visited = [chain.point.hmm for chain in state.chains]
            if problem.has_randoms or jump_freely(state.chains) or not search.follow_up(visited):
                break

    # The second half keeps the tuned moves, and shows how fast they mix.
    state, traces = replace(state, schedule=_tuned(state)), []
    watch("warming up", lambda: 0.5 + state.iteration / max(settings.warmup, 1))
    for reached, recordings in rounds(problem, state, settings.warmup // 2, 1, workers):
        state = reached
        traces.append(np.stack([recording.draws for recording in recordings]))
    length = _suggested_length(problem, state, np.hstack(traces)) if traces else 5000
    if state.search_results:
        judged = replace(state.search_results, needless=jump_freely(state.chains))
        state = replace(state, search_results=judged)
    return replace(
        state,
        settings=settings.with_length(problem, length),
        iteration=0,
        chains=tuple(replace(chain, tally=NO_MOVES) for chain in state.chains),
    )
