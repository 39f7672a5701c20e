"""The update of the Strauss process's intensity, which is xi |R| throughout."""

import math

import numpy as np

from ...model.records import Emission, Repulsion
from ...support.compilation import inner
from ..randomness import log_uniform
from ..repulsion import simulate_strauss


@inner
def update_intensity(
    emission: Emission,
    repulsion: Repulsion,
    points: np.ndarray,
    intensity: float,
    rng: np.random.Generator,
) -> float:
    """Make one exchange step (Murray, Ghahramani and MacKay 2006), and return the intensity.

    The proposal is a walk on the logarithm and the prior is uniform on (1, max_states). With M
    points simulated at the proposal, the unknown normalisers cancel from the ratio, which is
    (proposal / intensity)^(N - M + 1).
    """
    step = 1.5 / math.sqrt(points.shape[0]) * rng.standard_normal()
    proposal = intensity * math.exp(step)
    if not 1 < proposal < repulsion.max_states:
        return intensity
    simulated = simulate_strauss(emission, repulsion, points, proposal, rng)
    log_ratio = step * (points.shape[0] - simulated.shape[0] + 1)
    return proposal if log_ratio > log_uniform(rng) else intensity
