"""Hamiltonian Monte Carlo within a mode, in the coordinates that make its proposal spherical.

The mode is chosen by its share of the proposals at the current point, so the ratio includes that
share at the new point over the share at the old one. The gradient only steers, so an approximate
one leaves the move exact.
"""

import math

import numpy as np

from ...model.records import Model
from ...support.compilation import inner
from ..gradient import Evaluation, evaluate
from ..hmm import Hmm
from ..mode_proposals import (
    ModeProposals,
    keeps_labels,
    proposal_density,
    responsibilities,
    stretch,
    to_position,
    transform_of,
)
from ..randomness import weighted_index

_DURATION = 1.5  # About a quarter period, after which a Gaussian has forgotten its start.
_MOST_LEAPS = 16


@inner
def _force(
    model: Model,
    proposals: ModeProposals,
    mode: int,
    x: np.ndarray,
    filtered: np.ndarray,
    force: np.ndarray,
) -> tuple[Evaluation, float]:
    """Write the gradient in x to `force`. Return the evaluation and the log density of x."""
    position, log_jacobian = to_position(proposals, mode, x)
    here = evaluate(model, transform_of(proposals, mode), position, filtered)
    for i in range(x.size):
        slope = proposals.spreads[mode, i] * stretch(proposals, mode, position, i)
        by_y = here.gradient[i] * slope + proposals.skews[mode, i]
        force[i] = 0.0
        for j in range(i + 1):
            force[j] += proposals.factors[mode, i, j] * by_y
    return here, here.log_density + log_jacobian


@inner
def propose_trajectory(
    model: Model, proposals: ModeProposals, hmm: Hmm, filtered: np.ndarray, rng: np.random.Generator
) -> tuple[Hmm, float]:
    """Return an Hmm, and its log ratio without the likelihood and the set prior."""
    shares, log_total = responsibilities(model, proposals, hmm)
    if log_total == -np.inf:
        return hmm, -np.inf
    mode = weighted_index(shares, rng)
    if shares[mode] == 0 or proposals.leap_sizes[mode] == 0:
        return hmm, -np.inf
    leap = proposals.leap_sizes[mode] * (0.6 + 0.8 * rng.random())
    n_leaps = min(math.ceil(_DURATION / proposals.leap_sizes[mode]), _MOST_LEAPS)

    x = proposal_density(model, proposals, mode, hmm)[0]
    momentum, force = np.empty(x.size), np.empty(x.size)
    here, log_density = _force(model, proposals, mode, x, filtered, force)
    log_ratio = here.log_likelihood - log_density
    for i in range(x.size):
        momentum[i] = rng.standard_normal()
        log_ratio += 0.5 * momentum[i] ** 2
    for _ in range(n_leaps):
        for i in range(x.size):
            momentum[i] += 0.5 * leap * force[i]
            x[i] += leap * momentum[i]
        here, log_density = _force(model, proposals, mode, x, filtered, force)
        if not math.isfinite(log_density + log_ratio):
            return hmm, -np.inf
        for i in range(x.size):
            momentum[i] += 0.5 * leap * force[i]
    if not keeps_labels(model, proposals, mode, here.hmm):
        return hmm, -np.inf
    log_ratio += log_density - here.log_likelihood
    for i in range(x.size):
        log_ratio -= 0.5 * momentum[i] ** 2
    share = responsibilities(model, proposals, here.hmm)[0][mode]
    return here.hmm, log_ratio + math.log(share / shares[mode])
