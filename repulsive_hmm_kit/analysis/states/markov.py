"""Properties of a transition matrix."""

import numpy as np


def stationary_distribution(transition: np.ndarray) -> np.ndarray:
    """Solve share = share @ transition for matrices shaped (..., state, state).

    NaN padding, as in a posterior, gets a share of 0.
    """
    used = ~np.isnan(transition[..., 0])
    system = (
        np.eye(used.shape[-1]) - np.nan_to_num(transition) + used[..., None] * used[..., None, :]
    )
    return np.linalg.solve(np.swapaxes(system, -1, -2), used[..., None].astype(float))[..., 0]
