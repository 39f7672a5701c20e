"""Jump to a whole new Hmm, of any size, drawn from the mode proposals.

This is an independence sampler. Measured against the parameters' own priors, the target is
the likelihood times the set prior, and the proposal is a mixture of `proposal_density`.
It is exact whatever the proposals are; poor ones only make it rare.
"""

import math

import numpy as np

from ...model.records import Model
from ...support.compilation import inner
from ..hmm import Hmm
from ..mode_proposals import ModeProposals, draw_from_mode, responsibilities
from ..randomness import weighted_index


@inner
def propose_mode_jump(
    model: Model, proposals: ModeProposals, hmm: Hmm, rng: np.random.Generator
) -> tuple[Hmm, float]:
    """Return an Hmm, and its log ratio without the likelihood and the set prior."""
    back = responsibilities(model, proposals, hmm)[1]
    if back == -np.inf:
        return hmm, -np.inf
    proposal, counts = draw_from_mode(model, proposals, weighted_index(proposals.chances, rng), rng)
    forth = responsibilities(model, proposals, proposal)[1] if counts else np.inf
    return proposal, back - forth if math.isfinite(forth) else -np.inf
