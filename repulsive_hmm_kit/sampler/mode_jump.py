"""Jump to a whole new Hmm, of any size, drawn from the atlas.

This is an independence sampler. Measured against the states' and Dirichlet priors, the target is
the likelihood times the set prior, and the proposal is the mixture of `atlas.place` densities.
It is exact whatever the atlas holds; a poor atlas only makes it rare.
"""

import math

import numpy as np

from ..compiled import inner
from .atlas import Atlas, draw_from_mode, responsibilities
from .model import Hmm, Model, weighted_index


@inner
def propose_mode_jump(
    model: Model, atlas: Atlas, hmm: Hmm, rng: np.random.Generator
) -> tuple[Hmm, float]:
    """Return an Hmm, and its log ratio without the likelihood and the set prior."""
    back = responsibilities(model, atlas, hmm)[1]
    if back == -np.inf:
        return hmm, -np.inf
    proposal, counts = draw_from_mode(model, atlas, weighted_index(atlas.chances, rng), rng)
    forth = responsibilities(model, atlas, proposal)[1] if counts else np.inf
    return proposal, back - forth if math.isfinite(forth) else -np.inf
