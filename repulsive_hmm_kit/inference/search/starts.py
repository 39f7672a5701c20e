"""Starting points: fresh ones, and edits of a known Hmm.

Most are made by allocating rows to states and fitting parameters to the allocation, which needs
no knowledge of the family.
"""

import numpy as np

from ...kernels.hmm import Hmm, build_hmm, permuted
from ...kernels.moves.gibbs import draw_parameters, statistics_and_guess
from ...model.records import n_rows_of, n_slopes_of, n_terms_of
from ...model.transitions import normalise
from .. import cost
from ..densities import log_densities_along
from .clusters import zero_rows
from .objective import Objective

_LOW = -3.5  # a coordinate near the bottom of its range
_ROUNDS_FROM_PRIOR, _ROUNDS_TO_NARROW = 20, 40
_SLOPE_ROUNDS = 6  # The slopes begin at 0, and walk.


def allocated(
    objective: Objective,
    path: np.ndarray,
    n_states: int,
    guess: np.ndarray | None = None,
    rounds: int = 5,
) -> Hmm:
    """Fit states to an allocation of rows, from the coordinates `guess` if there are any."""
    model, rng = objective.free_model, objective.rng
    start = np.empty((0, 0)) if guess is None else guess
    statistics, hmm = statistics_and_guess(model, path.astype(np.int16), n_states, start, rng)
    for _ in range((_ROUNDS_FROM_PRIOR if guess is None else rounds) // 5):
        objective.charge(5 * 8 * cost.states_cost(model, n_states))
        hmm = draw_parameters(model, hmm, statistics, 5, rng)
    for _ in range(_SLOPE_ROUNDS if n_terms_of(model) else 0):
        objective.charge(cost.forward_cost(model, n_states))
        hmm = draw_parameters(model, hmm, statistics, 0, rng)
    return hmm


def _ranks(scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return ranks between 0 and 1; those of NaN are random."""
    ranks, known = rng.random(len(scores)), np.flatnonzero(~np.isnan(scores))
    order = known[np.argsort(scores[known], kind="stable")]
    ranks[order] = (np.arange(known.size) + 0.5) / known.size
    return ranks


def carried_over(objective: Objective, hmm: Hmm) -> Hmm:
    """Start from a fit that was made without the covariates, or on other rows."""
    slopes = np.zeros(n_slopes_of(objective.model, len(hmm.points)))
    shared = np.append(slopes, hmm.shared)
    return build_hmm(objective.model, hmm.coordinates, hmm.probabilities, shared)


def fresh(objective: Objective, n_states: int) -> Hmm:
    """Start from groups of similar rows; without rows, from the prior."""
    rng = objective.rng
    if not n_rows_of(objective.model):
        return allocated(objective, np.empty(0), n_states, None)
    ranks = np.column_stack([_ranks(column, rng) for column in objective.positions.T])
    if ranks.shape[1] == 1:
        edges = rng.dirichlet(np.full(n_states, 4.0)).cumsum()[:-1]
        return allocated(objective, np.searchsorted(edges, ranks[:, 0]), n_states)
    # Centres spread out as in k-means++, each taking the rows nearest to it.
    nearest, path = np.full(len(ranks), 1e3), np.zeros(len(ranks), int)
    for state in range(n_states):
        centre = ranks[rng.choice(len(ranks), p=(nearest + 1e-12) / (nearest + 1e-12).sum())]
        squares = ((ranks - centre) ** 2).sum(axis=1)
        path[squares < nearest] = state
        nearest = np.minimum(nearest, squares)
    return allocated(objective, path, n_states)


def _divide(
    objective: Objective, path: np.ndarray, state: int, new: int, by_location: bool
) -> None:
    """Give some of a state's rows to `new`: those at one end of a location, or of some feature."""
    rng, rows = objective.rng, np.flatnonzero(path == state)
    if not rows.size:
        return
    if by_location:
        known = objective.positions[rows]
        known = known[~np.isnan(known).any(axis=1)]
        weights = 1e-300 + (known.var(axis=0) if known.size else np.zeros(known.shape[1]))
        scores = objective.positions[:, rng.choice(weights.size, p=weights / weights.sum())]
    else:
        scores = objective.scores[rng.choice(len(objective.scores))]
        if rng.random() < 0.5:  # Behaviour persists, so let the neighbouring rows have a say.
            scores = np.convolve(_ranks(scores, rng), [1, 2, 3, 2, 1])[2:-2]
    path[rows[_ranks(scores[rows], rng) > rng.uniform(0.12, 0.88)]] = new


def recut(objective: Objective, hmm: Hmm) -> Hmm:
    """Divide the widest state in three, and pool three neighbours, which no single edit can do."""
    path, n_states, rng = objective.path(hmm), len(hmm.points), objective.rng
    places = objective.positions[:, rng.integers(objective.positions.shape[1])]
    ranks = _ranks(places, rng)
    widths = np.array([np.ptp(ranks[path == j]) if j in path else 0 for j in range(n_states)])
    rows = np.flatnonzero(path == (widths * rng.lognormal(0, 0.2, n_states)).argmax())
    thirds = (3 * _ranks(ranks[rows], rng)).astype(int)
    path[rows[thirds > 0]] = n_states - 1 + thirds[thirds > 0]
    counts = np.bincount(path, minlength=n_states + 2)
    order = np.argsort(np.bincount(path, ranks, counts.size) / np.maximum(counts, 1))
    first = rng.integers(n_states)
    labels = np.arange(counts.size) - (np.arange(counts.size) - first).clip(0, 2)
    return allocated(objective, labels[np.argsort(order)][path], n_states)


def split(objective: Objective, hmm: Hmm, state: int, by_location: bool) -> Hmm:
    """Divide one state in two."""
    path, n_states = objective.path(hmm), len(hmm.points)
    _divide(objective, path, state, n_states, by_location)
    return allocated(
        objective, path, n_states + 1, np.vstack([hmm.coordinates, hmm.coordinates[state]])
    )


def regroup(objective: Objective, hmm: Hmm, state: int) -> Hmm:
    """Pool a state's rows with those of a state near it, and divide them by some other feature."""
    distances = np.linalg.norm(hmm.coordinates[:, :1] - hmm.coordinates[state, :1], axis=1)
    distances[state] = np.inf
    other = int((distances * objective.rng.lognormal(0, 0.4, distances.size)).argmin())
    path = objective.path(hmm)
    path[path == other] = state
    _divide(objective, path, state, other, by_location=False)
    return allocated(objective, path, len(hmm.points), hmm.coordinates)


def add_for_misfits(objective: Objective, hmm: Hmm) -> Hmm:
    """Give a new state to the few rows that fit their own worst, such as outliers."""
    path, n_states = objective.path(hmm), len(hmm.points)
    fits = log_densities_along(objective.model, hmm, path)  # NaN sorts last.
    count = int(np.ceil((0.03 * len(path)) ** objective.rng.random()))
    path[np.argsort(fits, kind="stable")[:count]] = n_states
    return allocated(objective, path, n_states + 1)


def add_for_cluster(objective: Objective, hmm: Hmm, rows: np.ndarray) -> Hmm:
    """Give a new state to some rows that lie unusually close together."""
    path, n_states = objective.path(hmm), len(hmm.points)
    # From the prior, a gamma's mean and spread would creep down a ridge and never arrive.
    host = hmm.coordinates[[np.bincount(path[rows]).argmax()] * 2]
    path[rows] = n_states
    own = allocated(objective, path != n_states, 2, host, _ROUNDS_TO_NARROW).coordinates[0]
    if np.array_equal(rows, zero_rows(objective.problem)):
        own[0] = _LOW  # Zeros say nothing of the location, so keep it out of the way.
    # The other states stay where they are, since a refit would bring repelled ones too close.
    coordinates = np.vstack([hmm.coordinates, own])
    larger = allocated(objective, path, n_states + 1, coordinates)
    return build_hmm(objective.model, coordinates, larger.probabilities, larger.shared)


def without(objective: Objective, hmm: Hmm, state: int) -> Hmm:
    """Drop one state, and leave the others as they are."""
    rest = permuted(objective.model, hmm, np.delete(np.arange(len(hmm.points)), state))
    normalise(rest.probabilities + 0.01, rest.probabilities)
    return rest


def remove(objective: Objective, hmm: Hmm, state: int) -> Hmm:
    """Drop one state, and let the others take its rows."""
    rest = without(objective, hmm, state)
    return allocated(objective, objective.path(rest), len(rest.points), rest.coordinates)


def split_in_place(objective: Objective, hmm: Hmm, state: int, by_location: bool) -> Hmm:
    """Divide one state in two, and drop whichever of the others is missed least. The rest stay."""
    larger = split(objective, hmm, state, by_location)
    coordinates = np.vstack([hmm.coordinates, larger.coordinates[-1]])
    coordinates[state] = larger.coordinates[state]
    larger = build_hmm(objective.model, coordinates, larger.probabilities, larger.shared)
    return without_spare(objective, larger, state)


def without_spare(objective: Objective, larger: Hmm, kept: int = -1) -> Hmm:
    """Drop the state that is missed least, other than the last and `kept`."""
    spare = max(
        (other for other in range(len(larger.points) - 1) if other != kept),
        key=lambda other: objective.log_likelihood(without(objective, larger, other)),
    )
    return without(objective, larger, spare)
