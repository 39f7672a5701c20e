"""The penalty rule: log a is minus a share of the sample."""

import math
from typing import Any

from ..emissions.family import Family, require_family
from ..support.arguments import positive_number
from .observations import Observations, observe

_SHARE = 0.025


def choose_penalty(data: Any, emission: Family, *, share: float = _SHARE) -> float:
    """Choose `log_penalty` as a share of the sample. The default is what `Strauss()` uses.

    Parameters
    ----------
    data, emission
        As for `sample`.
    share : float
        Of the time points that hold a value: above 0, and at most 1.

    Returns
    -------
    float
        Minus that many time points, rounded down in size, and at most -1.
    """
    if positive_number("share", share) > 1:
        raise ValueError(f"share must be at most 1. For {share:g}%, write {share / 100:g}.")
    return penalty_of(observe(data, require_family(emission)), share)


def penalty_of(observations: Observations, share: float = _SHARE) -> float:
    """Apply the rule to checked observations."""
    return -float(max(1, math.floor(share * observations.n_observed + 1e-9)))
