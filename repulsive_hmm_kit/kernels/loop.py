"""The compiled loop that makes each move in turn and records the draws."""

from typing import NamedTuple

import numpy as np

from ..model.records import Model
from ..support.compilation import caller, copy_vector, inner, kernel
from ..support.references import by_reference
from .hmm import NO_HMM, Hmm, shuffled, size_of
from .likelihood import log_likelihood_of
from .mode_proposals import ModeProposals
from .moves.directions import growth_chance
from .moves.exchange import update_intensity
from .passes import call_for_number
from .randomness import log_uniform
from .repulsion import close_pairs, log_set_prior_ratio

# The rows of a tally, whose columns count proposals and acceptances.
MOVES = (
    "gibbs",
    "random_walk",
    "split",
    "combine",
    "birth",
    "death",
    "mode_jump",
    "hamiltonian",
    "exchange",
)
GIBBS, RANDOM_WALK, SPLIT, COMBINE, BIRTH, DEATH, MODE_JUMP, HAMILTONIAN, EXCHANGE = range(9)

DRAW = np.dtype(
    [("n_states", "i8"), ("close_pairs", "i8"), ("log_likelihood", "f8"), ("intensity", "f8")]
)

_call_for_hmm, _call_for_proposal = caller(NO_HMM), caller((NO_HMM, 0.0))


class MoveSchedule(NamedTuple):
    """How often an iteration makes each move, on average."""

    gibbs: float = 0.0
    random_walk: float = 0.0
    split_combine: float = 0.0
    birth_death: float = 0.0
    mode_jump: float = 0.0
    hamiltonian: float = 0.0
    exchange: float = 0.0


class Point(NamedTuple):
    """Where a chain is."""

    hmm: Hmm
    log_likelihood: float
    intensity: float


@by_reference
class Workspace(NamedTuple):
    """What the loop changes in place."""

    filtered: np.ndarray
    steps: np.ndarray  # of the random walks
    tally: np.ndarray
    stop: np.ndarray  # Another thread sets stop[0] to end the loop, whose results are then void.
    moves: np.ndarray  # the address of each of MOVES, but the exchange


class Recording(NamedTuple):
    """Room for the kept draws."""

    draws: np.ndarray  # DRAW records
    values: np.ndarray  # for each draw in turn, the packed form of its parameters


@inner
def _times(rate: float, rng: np.random.Generator) -> int:
    return int(rate + rng.random())


@kernel
def write_packed(model: Model, hmm: Hmm, out: np.ndarray) -> int:
    """Write the layout's packed form of an Hmm, and count its values."""
    written = 0
    for values in (hmm.parameters.ravel(), hmm.probabilities.ravel()):
        copy_vector(values, out[written:])
        written += values.size
    address = model.extension.links.record_shared
    if address:
        written += int(call_for_number(address, (model, hmm, out[written:])))
    return written


@kernel
def iterate(
    model: Model,
    proposals: ModeProposals,
    schedule: MoveSchedule,
    point: Point,
    work: Workspace,
    first: int,
    count: int,
    thin: int,
    recording: Recording,
    rng: np.random.Generator,
) -> tuple[Point, int]:
    """Make `count` iterations, numbered from `first`. Return the point and the values written.

    Iterations with negative numbers are warm-up: they tune the walks and are not recorded. Of the
    others, the last of every `thin` is.
    """
    hmm, log_likelihood, intensity = point
    repulsion, tally = model.repulsion, work.tally
    no_filter, filter_is_current = np.empty(0), False
    kept, written = 0, 0
    for iteration in range(first, first + count):
        if work.stop[0]:
            break
        for _ in range(_times(schedule.gibbs, rng)):
            if not filter_is_current:
                log_likelihood_of(model, hmm, work.filtered)
            hmm = _call_for_hmm(work.moves[GIBBS], (model, hmm, work.filtered, rng))
            log_likelihood, filter_is_current = log_likelihood_of(model, hmm, work.filtered), True
            tally[GIBBS, 0] += 1
            tally[GIBBS, 1] += 1
        for _ in range(_times(schedule.random_walk, rng)):
            walk_tally = tally[RANDOM_WALK]
            rate = (1.0 + walk_tally[0] / 500) ** -0.5 / 2 if iteration < 0 else 0.0
            walk = (model, hmm, log_likelihood, work.steps, rate, walk_tally, work.stop, rng)
            hmm, log_likelihood = _call_for_proposal(work.moves[RANDOM_WALK], walk)
            filter_is_current = False

        for kind, rate in (
            (SPLIT, schedule.split_combine),
            (BIRTH, schedule.birth_death),
            (MODE_JUMP, schedule.mode_jump),
            (HAMILTONIAN, schedule.hamiltonian),
        ):
            for _ in range(_times(rate, rng)):
                move = np.int64(kind)
                if kind < MODE_JUMP:  # The next row of the tally is the reverse move's.
                    move += rng.random() >= growth_chance(size_of(hmm), repulsion.max_states)
                address = work.moves[move]
                if move < MODE_JUMP:
                    proposal, log_ratio = _call_for_proposal(address, (model, hmm, rng))
                elif move == MODE_JUMP:
                    proposal, log_ratio = _call_for_proposal(address, (model, proposals, hmm, rng))
                else:
                    trajectory = (model, proposals, hmm, work.filtered, rng)
                    proposal, log_ratio = _call_for_proposal(address, trajectory)
                    filter_is_current = False
                tally[move, 0] += 1
                if not log_ratio > -np.inf:
                    continue
                proposed = log_likelihood_of(model, proposal, no_filter)
                log_ratio += log_set_prior_ratio(repulsion, proposal.points, hmm.points, intensity)
                if log_ratio + (proposed - log_likelihood) > log_uniform(rng):
                    hmm, log_likelihood = shuffled(model, proposal, rng), proposed
                    filter_is_current = False
                    tally[move, 1] += 1

        for _ in range(_times(schedule.exchange, rng)):
            updated = update_intensity(model.emission, repulsion, hmm.points, intensity, rng)
            tally[EXCHANGE, 0] += 1
            tally[EXCHANGE, 1] += updated != intensity
            intensity = updated

        if iteration >= 0 and (iteration + 1) % thin == 0:
            draw = recording.draws[kept]
            draw.n_states, draw.close_pairs = size_of(hmm), close_pairs(repulsion, hmm.points)
            draw.log_likelihood, draw.intensity = log_likelihood, intensity
            kept += 1
            written += write_packed(model, hmm, recording.values[written:])
    return Point(hmm, log_likelihood, intensity), written
