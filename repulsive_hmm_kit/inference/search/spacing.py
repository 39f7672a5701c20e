"""Which pairs of states pay the penalty, and moving states so that fewer do.

The penalty is flat, so no local move feels it until a pair reaches the threshold. The search has
to place the states on the other side.
"""

import numpy as np

from ...kernels.hmm import Hmm, build_hmm, permuted
from ...kernels.repulsion import close_pairs
from ...kernels.transform import Transform, unconstrain
from ...model.distances import axis_distances
from ..densities import is_very_narrow
from .objective import Objective

_CLEARANCE = 1.02  # in thresholds, between states that have just been pushed apart


def _sorted(objective: Objective, hmm: Hmm) -> Hmm:
    return permuted(objective.model, hmm, np.argsort(hmm.coordinates[:, max(objective.wall[0], 0)]))


def _shares(objective: Objective, hmm: Hmm) -> np.ndarray:
    return 1 / (1 + np.exp(-hmm.coordinates[:, objective.wall[0]]))


def _clears(shares: np.ndarray, gap: float) -> np.ndarray:
    return np.searchsorted(shares, shares - gap)


def transform_around(objective: Objective, hmm: Hmm) -> tuple[Transform, np.ndarray]:
    """Return the transform whose walls keep `hmm`'s distant pairs apart, and its position there."""
    hmm, (walled, gap), n_states = _sorted(objective, hmm), objective.wall, len(hmm.points)
    clears = _clears(_shares(objective, hmm), gap) if walled >= 0 else np.zeros(n_states, np.int64)
    # Placed by its distance from a broad state, a very narrow one would lie on a thin ridge.
    clears[is_very_narrow(hmm)] = 0
    transform = Transform(n_states, walled, gap, clears, hmm.probabilities.argmax(axis=1))
    near = np.zeros(hmm.coordinates.size)
    return transform, unconstrain(objective.model, transform, hmm, near)[0]


def with_fewer_pairs(objective: Objective, hmm: Hmm, allowed: int) -> Hmm | None:
    """Push close pairs apart, on the whole the least close first, until `allowed` remain.

    Returns None if there is no room.
    """
    if close_pairs(objective.model.repulsion, hmm.points) <= allowed:
        return hmm
    if objective.wall[0] < 0:
        return _spread_out(objective, hmm, allowed)
    hmm, gap = _sorted(objective, hmm), objective.wall[1]
    shares, states = _shares(objective, hmm), np.arange(len(hmm.points))
    clears = _clears(shares, gap)
    while (states - clears).sum() > allowed:
        distances = (shares - shares[clears]) * objective.rng.lognormal(0, 0.3, len(states))
        state = np.where(clears < states, distances, -1).argmax()
        clears[state:] = np.maximum(clears[state:], clears[state] + 1)
    return _placed(objective, hmm, shares, clears)


def with_pair_closed(objective: Objective, hmm: Hmm, state: int) -> Hmm | None:
    """Move a state halfway into the threshold of its nearest neighbour below, along the wall."""
    hmm, gap = _sorted(objective, hmm), objective.wall[1]
    shares = _shares(objective, hmm)
    clears = _clears(shares, gap)
    if clears[state] < state or shares[state] - shares[state - 1] > 2 * gap:
        return None
    shares[state] = shares[state - 1] + gap / 2
    # The pair is now free, and every other is forced apart or left as it was, at random.
    clears = np.arange(len(shares)) if objective.rng.random() < 0.5 else clears
    clears[state] = state - 1
    return _placed(objective, hmm, shares, clears)


def _placed(objective: Objective, hmm: Hmm, shares: np.ndarray, clears: np.ndarray) -> Hmm | None:
    """Move sorted states along the wall until each clears as many as it should."""
    walled, step = objective.wall[0], objective.wall[1] * _CLEARANCE
    raised, lowered = shares.copy(), shares.copy()
    for state in np.flatnonzero(clears):
        raised[state:] = np.maximum(raised[state:], raised[clears[state] - 1] + step)
    for state in np.flatnonzero(clears)[::-1]:
        lowered[: clears[state]] = np.minimum(lowered[: clears[state]], lowered[state] - step)
    # Any blend of the two keeps the distances.
    for blend in (objective.rng.choice([0.5, 1.0]), 1.0, 0.5, 0.0):
        moved = blend * raised + (1 - blend) * lowered
        if moved.min() > 0 and moved.max() < 1:
            coordinates = hmm.coordinates.copy()
            coordinates[:, walled] = np.log(moved / (1 - moved))
            return build_hmm(objective.model, coordinates, hmm.probabilities, hmm.shared)
    return None


def _spread_out(objective: Objective, hmm: Hmm, allowed: int) -> Hmm | None:
    """Without one wall to follow, stretch pairs in the coordinates of the repelled parameters."""
    problem, repulsion = objective.problem, objective.model.repulsion
    names, n_coordinates = {each.name for each in problem.repelled}, hmm.coordinates.shape[1]
    owners = problem.layout.owners[: problem.layout.n_direct]
    moving = [owner in names for owner in owners]
    moving += [not repulsion.direct] * (n_coordinates - len(owners))
    for _ in range(30):
        objective.charge(0)
        distances = axis_distances(repulsion.axes, hmm.points[:, None] - hmm.points)
        first, second = np.nonzero(np.triu(distances < repulsion.threshold, 1))
        if len(first) <= allowed:
            return hmm
        coordinates = hmm.coordinates.copy()
        for pair in np.argsort(distances[first, second])[allowed:]:
            i, j = first[pair], second[pair]
            stretch = min(1.05 * repulsion.threshold / distances[i, j], 2.0)
            push = (stretch - 1) / 2 * (coordinates[j] - coordinates[i]) * moving
            coordinates[[i, j]] += [-push, push]
        hmm = build_hmm(objective.model, coordinates, hmm.probabilities, hmm.shared)
    return None
