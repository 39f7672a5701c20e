"""Arbitrary mode proposals. The moves that use them must be exact whatever they are."""

import numpy as np

from repulsive_hmm_kit.emissions.scalar_priors import CIRCULAR, GAMMA, GAUSSIAN
from repulsive_hmm_kit.kernels.mode_proposals import empty_proposals
from repulsive_hmm_kit.model.records import has_outliers, n_shared_of

GAP = 0.15


def arbitrary_proposals(model, seed=0):
    """Two broad, overlapping, skewed modes of each size, the second of them with walls."""
    rng, priors = np.random.default_rng(seed), model.emission.priors
    sizes = np.repeat(np.arange(1, model.repulsion.max_states + 1), 2)
    proposals = empty_proposals(
        sizes.size, sizes.max(), priors.size, n_shared_of(model, sizes.max())
    )._replace(walled=0, gap=GAP)
    proposals.sizes[:], proposals.chances[:] = sizes, rng.dirichlet(np.full(sizes.size, 3.0))
    proposals.leap_sizes[:] = rng.uniform(0.4, 0.7, sizes.size)
    typical = np.log(np.where(priors["kind"] == GAMMA, priors["a"], 1))
    typical += np.log(np.where(priors["b"] > 0, priors["a"], 1) / np.maximum(priors["b"], 1))
    spreads = np.where(np.isin(priors["kind"], (GAMMA, GAUSSIAN)), 0.8, 1.5)
    spreads[priors["kind"] == CIRCULAR] = 2.0

    for mode, size in enumerate(sizes):
        state_centres = typical + rng.normal(0, 0.3, (size, priors.size))
        state_centres[:, 0] += np.arange(size) - (size - 1) / 2
        proposals.state_centres[mode, :size] = state_centres
        proposals.state_spreads[mode, :size] = np.where(np.arange(priors.size), 10.0, 1.0)
        proposals.pivots[mode, : size + 1] = rng.integers(size, size=size + 1)
        if mode % 2:
            proposals.clears[mode, :size] = [0, 1, 1, 3][:size]
            state_centres[1:, 0] = -0.5

        n_others = size**2 - 1 + n_shared_of(model, size)
        entries = slice(state_centres.size + n_others)
        dimension = entries.stop
        proposals.centres[mode, : state_centres.size] = state_centres.ravel()
        proposals.spreads[mode, entries] = np.append(
            np.tile(spreads, size), [1.3] * (size**2 - 1) + [0.9] * n_shared_of(model, size)
        )
        if has_outliers(model):
            proposals.centres[mode, dimension - 1], proposals.spreads[mode, dimension - 1] = -5.5, 2
        proposals.skews[mode, entries] = rng.choice([-0.1, -0.05, 0.08], dimension)
        proposals.offsets[mode, entries] = rng.normal(0, 0.1, dimension)
        below = np.tril(rng.normal(0, 0.3 / dimension**0.5, (dimension, dimension)), -1)
        proposals.factors[mode, entries, entries] = below + np.diag(
            rng.uniform(0.8, 1.1, dimension)
        )
    return proposals


def for_plain_python(model):
    """Uncompiled, kernels can read a prior's fields by name only from a recarray."""
    priors = model.emission.priors.view(np.recarray)
    return model._replace(emission=model.emission._replace(priors=priors))
