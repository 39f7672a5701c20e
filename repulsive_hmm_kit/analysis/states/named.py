"""The behaviours of a labelled fit, each described by one distribution.

Paths of behaviours are drawn from the `Layer`, and for each the parameters of a model with one
state for each behaviour. So the intervals allow for doubt about which rows had which behaviour.
It has no covariates on the switching, because the paths' switches are too vague in time for those.
"""

import functools
import json
from dataclasses import replace

import numpy as np
import xarray as xr

from ...covariates.design import Design
from ...inference.problem import Problem
from ...inference.search import starts
from ...inference.search.objective import Objective
from ...kernels.moves.gibbs import sweeps_given
from ...model.layout import STATE_DIMS, Named
from ...model.priors import Independent
from ...results.posterior import problem_of
from ...support.threads import Workers
from ...support.wording import counted, listed
from ..labels.layer import UNNAMED, Layer
from .groups import with_members
from .selection import draws_in_turn, evenly_spaced, shares_of

_PATHS, _DRAWS_TO_A_PATH = 40, 5
_FIRST_SWEEPS, _SWEEPS_TO_FORGET = 50, 10  # at the start, and after each change of path
_LONG = 50_000  # rows, from which half as many paths will do


@functools.lru_cache(2)
def _known(layer: Layer, model: str) -> Named:
    return {}


def _described(layer: Layer, problem: Problem) -> Named:
    """Return draws of the parameters, by name."""
    size, rng = len(layer.names), np.random.default_rng(0)
    objective = Objective(problem, np.zeros(size), Workers(1), rng)
    hmm, draws, count = None, [], _PATHS // (1 + (len(layer.predictors) > _LONG))
    for path in (p.astype(np.int16) for p in layer.paths(layer.predictors, layer.rows, count, rng)):
        if hmm is None:
            hmm = starts.allocated(objective, path, size)
            hmm = sweeps_given(problem.model, hmm, path, _FIRST_SWEEPS, rng)
        for sweeps in [_SWEEPS_TO_FORGET] + [1] * (_DRAWS_TO_A_PATH - 1):
            hmm = sweeps_given(problem.model, hmm, path, sweeps, rng)
            draws.append(problem.parameters_of(hmm).named)
    return {name: np.array([each[name] for each in draws]) for name in draws[0]}


def verdict_of(layer: Layer) -> str:
    """Say what the behaviours are."""
    named, count = (
        [name for name in layer.names if name in layer.labels],
        (layer.labels != "").sum(),
    )
    words = f"The behaviours are {listed(named, 30)}, learnt from {counted(count, 'labelled row')}."
    if len(named) < len(layer.names):
        words += (
            f" Some states have no label, or one that may be a slip. Their rows are {UNNAMED!r}, "
            "until you label two of them."
        )
    return words


def named_behaviours(posterior: xr.Dataset) -> xr.Dataset:
    """Return draws as from `behaviours`, in which each behaviour has one member."""
    layer, states = Layer.of(posterior), draws_in_turn(posterior)
    size, names = len(layer.names), np.array(layer.names, dtype=object)
    problem = replace(problem_of(posterior), prior=Independent(size), design=Design())
    if not (named := _known(layer, problem.fingerprint)):
        named |= _described(layer, problem)
    count = len(named["initial"])
    members = states.drop_dims(["state", "next_state", "term"], errors="ignore")
    members.attrs = {name: text for name, text in states.attrs.items() if name != "covariates"}
    members = members.isel(draw=evenly_spaced(count, states.sizes["draw"]))
    members = members.drop_vars("intensity", errors="ignore").assign(
        {
            b.name: (("draw", *b.dims), named[b.name].copy(), states[b.name].attrs)
            for b in problem.layout.blocks
        }
    )
    labels = {
        name: states[name] for name in states.indexes if name not in (*STATE_DIMS, "term", "draw")
    }
    members = members.assign_coords(
        **labels, state=np.arange(size) + 1, next_state=np.arange(size) + 1
    )
    members["n_states"], members["close_pairs"] = (("draw", np.full(count, n)) for n in (size, 0))
    grouped = with_members(
        members, problem.layout, named, np.tile(np.eye(size, dtype=bool), (count, 1, 1))
    )
    grouped["p_behaviours"] = shares_of(np.array([size]), size, "n_behaviours").expand_dims(
        overlap=[1.0]
    )
    return grouped.assign_coords(state=names, next_state=names).assign_attrs(
        prior=json.dumps({"kind": "Independent", "max_states": size}),
        verdict=verdict_of(layer),
        overlap=1.0,
        continuum=0,
        outlier_share=0.0,
        probability=1.0,
    )
