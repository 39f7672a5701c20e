"""Whether independent searches found the same modes."""

from collections.abc import Sequence

import numpy as np

from ..densities import is_very_narrow
from .climb import Mode, Optimum
from .clusters import MANY_CLUSTERS
from .objective import Objective

AGREEMENT = 3.0  # log units within which a mode is about as good as the best
_NEEDED_WITH_TIES = 5
_MOVED_SHARE, _MOVED_ROWS = 0.1, 2.0  # of each state's rows, by which like modes may differ


def allocation(objective: Objective, optimum: Optimum) -> np.ndarray:
    """Return each row's chance of each state, as (state, row)."""
    return objective.smoothed(optimum.hmm).T.astype(np.float32, order="C")


def are_alike(first: np.ndarray, second: np.ndarray) -> bool:
    """Say whether two allocations give nearly the same rows to each state, whatever its label.

    Parameters would be a poor guide, since those that the data say little about differ by chance.
    """
    from scipy.optimize import linear_sum_assignment

    if first.shape != second.shape:
        return False
    second = second[linear_sum_assignment(np.sqrt(first) @ np.sqrt(second).T, maximize=True)[1]]
    moved, held = np.abs(first - second).sum(axis=1) / 2, (first + second).sum(axis=1) / 2
    return bool((moved < _MOVED_SHARE * held + _MOVED_ROWS).all())


def confirmations(
    objective: Objective, independent: Sequence[Sequence[Mode]], others: Sequence[Mode] = ()
) -> int:
    """Count the searches that found the modes with half or more of the evidence.

    Equal evidence is not enough: searches that end in different modes show that there are many.
    `others` are modes that are known, but not from an independent search.

    With many tied values, searches often share a poor choice of those that get a state. Fewer
    than five that agree then count as one.
    """
    found = [(mode, {k}) for k, modes in enumerate(independent) for mode in modes]
    found += [(mode, set()) for mode in others]
    found.sort(key=lambda each: -each[0].log_evidence)
    distinct: list[tuple[np.ndarray, float, set[int]]] = []  # allocation, evidence, finders
    for mode, finders in found:
        if (lag := found[0][0].log_evidence - mode.log_evidence) > 2 * AGREEMENT:
            break
        own = allocation(objective, mode.optimum)
        if same := next((each for each in distinct if are_alike(each[0], own)), None):
            same[2].update(finders)
        else:
            distinct.append((own, np.exp(-lag), finders))
    weights, counts = np.array([(w, len(who)) for _, w, who in distinct]).reshape(-1, 2).T
    enough = [int(n) for n in counts if 2 * weights[counts >= n].sum() >= weights.sum()]
    count = max(enough, default=0)
    return 1 if 1 < count < _NEEDED_WITH_TIES and _rests_on_ties(objective, found[0][0]) else count


def _rests_on_ties(objective: Objective, mode: Mode) -> bool:
    """Say whether a mode gives states to several of many groups of nearly equal values."""
    is_narrow = is_very_narrow(mode.optimum.hmm)
    return bool(is_narrow.sum() > 1 and len(objective.clusters) > MANY_CLUSTERS)
