"""Which pairs of states pay the penalty, and moving states so that fewer do.

The penalty is flat, so no local move feels it until a pair reaches the threshold. The search has
to place the states on the other side.
"""

import numpy as np

from ...problem import axis_distances
from ..chart import Chart, fold
from ..model import Hmm, build_hmm, close_pairs, permuted
from .terrain import Terrain

_CLEARANCE = 1.02  # in thresholds, between states that have just been pushed apart


def _sorted(terrain: Terrain, hmm: Hmm) -> Hmm:
    return permuted(terrain.model, hmm, np.argsort(hmm.coordinates[:, max(terrain.wall[0], 0)]))


def _shares(terrain: Terrain, hmm: Hmm) -> np.ndarray:
    return 1 / (1 + np.exp(-hmm.coordinates[:, terrain.wall[0]]))


def _clears(shares: np.ndarray, gap: float) -> np.ndarray:
    return np.searchsorted(shares, shares - gap)


def chart_around(terrain: Terrain, hmm: Hmm) -> tuple[Chart, np.ndarray]:
    """Return the chart whose walls keep `hmm`'s distant pairs apart, and its position there."""
    hmm, (walled, gap), n_states = _sorted(terrain, hmm), terrain.wall, len(hmm.points)
    clears = _clears(_shares(terrain, hmm), gap) if walled >= 0 else np.zeros(n_states, np.int64)
    chart = Chart(n_states, walled, gap, clears, hmm.probabilities.argmax(axis=1))
    return chart, fold(terrain.model, chart, hmm, np.zeros(hmm.coordinates.size))[0]


def with_fewer_pairs(terrain: Terrain, hmm: Hmm, allowed: int) -> Hmm | None:
    """Push close pairs apart, on the whole the least close first, until `allowed` remain.

    Returns None if there is no room.
    """
    if close_pairs(terrain.model.repulsion, hmm.points) <= allowed:
        return hmm
    if terrain.wall[0] < 0:
        return _spread_out(terrain, hmm, allowed)
    hmm, gap = _sorted(terrain, hmm), terrain.wall[1]
    shares, states = _shares(terrain, hmm), np.arange(len(hmm.points))
    clears = _clears(shares, gap)
    while (states - clears).sum() > allowed:
        distances = (shares - shares[clears]) * terrain.rng.lognormal(0, 0.3, len(states))
        state = np.where(clears < states, distances, -1).argmax()
        clears[state:] = np.maximum(clears[state:], clears[state] + 1)
    return _placed(terrain, hmm, shares, clears)


def with_pair_closed(terrain: Terrain, hmm: Hmm, state: int) -> Hmm | None:
    """Move a state halfway into the threshold of its nearest neighbour below, along the wall."""
    hmm, gap = _sorted(terrain, hmm), terrain.wall[1]
    shares = _shares(terrain, hmm)
    clears = _clears(shares, gap)
    if clears[state] < state or shares[state] - shares[state - 1] > 2 * gap:
        return None
    shares[state] = shares[state - 1] + gap / 2
    # The pair is now free, and every other is forced apart or left as it was, at random.
    clears = np.arange(len(shares)) if terrain.rng.random() < 0.5 else clears
    clears[state] = state - 1
    return _placed(terrain, hmm, shares, clears)


def _placed(terrain: Terrain, hmm: Hmm, shares: np.ndarray, clears: np.ndarray) -> Hmm | None:
    """Move sorted states along the wall until each clears as many as it should."""
    walled, step = terrain.wall[0], terrain.wall[1] * _CLEARANCE
    raised, lowered = shares.copy(), shares.copy()
    for state in np.flatnonzero(clears):
        raised[state:] = np.maximum(raised[state:], raised[clears[state] - 1] + step)
    for state in np.flatnonzero(clears)[::-1]:
        lowered[: clears[state]] = np.minimum(lowered[: clears[state]], lowered[state] - step)
    # Any blend of the two keeps the distances.
    for blend in (terrain.rng.choice([0.5, 1.0]), 1.0, 0.5, 0.0):
        moved = blend * raised + (1 - blend) * lowered
        if moved.min() > 0 and moved.max() < 1:
            coordinates = hmm.coordinates.copy()
            coordinates[:, walled] = np.log(moved / (1 - moved))
            return build_hmm(terrain.model, coordinates, hmm.probabilities)
    return None


def _spread_out(terrain: Terrain, hmm: Hmm, allowed: int) -> Hmm | None:
    """Without one wall to follow, stretch pairs in the coordinates of the repelled parameters."""
    problem, repulsion = terrain.problem, terrain.model.repulsion
    names, n_coordinates = {each.name for each in problem.repelled}, hmm.coordinates.shape[1]
    owners = problem.owners[: problem.n_direct]
    moving = [owner in names for owner in owners]
    moving += [not repulsion.direct] * (n_coordinates - len(owners))
    for _ in range(30):
        terrain.charge(0)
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
        hmm = build_hmm(terrain.model, coordinates, hmm.probabilities)
    return None
