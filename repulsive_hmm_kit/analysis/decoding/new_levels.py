"""The deviations of animals, or other levels, that a fit has not seen."""

import numpy as np
import xarray as xr

from ...inference.herd import HerdModel
from ...inference.problem import Problem
from ...kernels.hmm import build_hmm
from ...model.layout import Named
from ...model.newcomers import with_drawn_newcomers
from ...model.observations import Observations
from ...model.priors import Independent
from ...model.priors.prior import MOST_STATES
from ...results.posterior import layout_of, with_covariates
from ..states.groups import is_grouped, members_of, with_member_blocks
from ..states.selection import evenly_spaced

_MOST_DRAWS = 200
_FIRST_SWEEPS, _SWEEPS = 200, 5  # under the first draw, and under each later one


def with_new_levels(draws: xr.Dataset, observations: Observations) -> xr.Dataset:
    """Add to some of the draws the deviations of any new levels, drawn given their rows.

    The new rows do not change the other parameters, nor the deviations of known levels.
    """
    old, rng = layout_of(draws), np.random.default_rng(0)
    few = draws.isel(draw=evenly_spaced(min(_MOST_DRAWS, draws.sizes["draw"]), draws.sizes["draw"]))
    named = old.named_in(members_of(few) if is_grouped(few) else few)
    new, named = with_drawn_newcomers(old, named, observations, rng)
    pairs = zip(new.varying, old.varying, strict=True)
    is_free = np.array([n not in b.design.levels for a, b in pairs for n in a.design.levels])
    if not is_free.any():
        return draws

    problem = Problem(observations, new.family, Independent(MOST_STATES), design=new.design)
    x = new.design.centred(observations)  # New rows may hold one sex, and cannot be standardised.
    vars(problem).update(standardised=(x, np.eye(x.shape[1])))
    herd, layout, free = HerdModel(problem), problem.layout, np.flatnonzero(is_free)
    reached, recorded = np.zeros(()), list[Named]()
    for draw in range(few.sizes["draw"]):
        own, count = layout.trimmed(named, draw), _SWEEPS if draw else _FIRST_SWEEPS
        coordinates, shared = (
            layout.coordinates(layout.flat(own)),
            layout.shared(own, problem.standardised[1]),
        )
        hmm = build_hmm(problem.model, coordinates, layout.probabilities(own), shared)
        deviations = herd.deviations_in(own)
        deviations[free] = reached
        values = herd.sweeps(herd.model_for(hmm, deviations, is_free), hmm, count, rng).values
        recorded.append(layout.unpack(values.reshape(count, -1)[-1], len(hmm.points)))
        reached = deviations[free]
    blocks = {
        b.name: (("draw", *b.dims), np.array([each[b.name] for each in recorded]))
        for b in layout.random_blocks
    }
    without = few.drop_dims([block.dims[-1] for block in layout.random_blocks])
    return with_covariates(
        with_member_blocks(without, blocks) if is_grouped(few) else without.assign(blocks), new
    )
