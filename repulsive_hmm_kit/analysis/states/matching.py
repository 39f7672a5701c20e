"""Matching the states of each draw to those of one draw."""

import numpy as np
import xarray as xr

from ...emissions.family import Parameter
from ...model.layout import typical_transition
from .estimates import wrapped

_PASSES = 4  # of matching, each with the spreads that the one before left
_BLOCK_CELLS = 1_000_000


def traits_of(draws: xr.Dataset, parameters: list[Parameter]) -> tuple[np.ndarray, np.ndarray]:
    """Return what tells states apart, as (draw, state, trait), and which traits are angles."""
    blocks: list[np.ndarray] = []
    circular = []
    for parameter in parameters:
        values = draws[parameter.name].values
        if parameter.kind == "covariance":
            sds = np.sqrt(values.diagonal(axis1=2, axis2=3))
            rows, columns = np.tril_indices(sds.shape[2], -1)
            correlations = values[..., rows, columns] / (sds[..., rows] * sds[..., columns])
            values = np.concatenate([np.log(sds), correlations], axis=2)
        elif parameter.kind == "positive" and blocks:
            values = np.log(values)
        blocks.append(values.reshape(*values.shape[:2], -1))
        circular += [parameter.kind == "angle"] * blocks[-1].shape[2]
    blocks.append(typical_transition(draws).diagonal(axis1=1, axis2=2)[..., None])
    return np.concatenate(blocks, axis=2), np.array([*circular, False])


def _differences(traits: np.ndarray, centres: np.ndarray, circular: np.ndarray) -> np.ndarray:
    differences = traits - centres
    differences[..., circular] = wrapped(differences[..., circular])
    return differences


def centred(traits: np.ndarray, circular: np.ndarray) -> np.ndarray:
    """Subtract the mean along the first axis, which for angles is a direction."""
    centres = traits.mean(axis=0)
    centres[..., circular] = np.angle(np.exp(1j * traits[..., circular]).mean(axis=0))
    return _differences(traits, centres, circular)


def spreads(traits: np.ndarray, circular: np.ndarray) -> np.ndarray:
    """Return the standard deviation along the first axis, along the circle for angles."""
    return np.sqrt((centred(traits, circular) ** 2).mean(axis=0))


def nearest_orders(traits: np.ndarray, circular: np.ndarray, pivot: int) -> np.ndarray:
    """Solve, for each draw, the assignment of its states to those of the draw `pivot`."""
    from scipy.optimize import linear_sum_assignment

    n_draws, n_states, n_traits = traits.shape
    overall = spreads(traits.reshape(-1, n_traits), circular)
    overall[overall == 0] = 1
    # Begin from the spreads within the present labels. The overall spread of a location grows with
    # the number of states, and would let noise in the other traits outweigh it.
    within = np.sqrt((spreads(traits, circular) ** 2).mean(axis=0))
    anchors = traits[pivot]
    scales = np.tile(np.maximum(within, 1e-6 * overall), (n_states, 1))
    orders = np.tile(np.arange(n_states), (n_draws, 1))
    block = 1 + _BLOCK_CELLS // (n_states**2 * n_traits)
    for _ in range(_PASSES):
        for first in range(0, n_draws, block):
            apart = _differences(traits[first : first + block, None], anchors[:, None], circular)
            costs = np.einsum("dijk,ik->dij", apart**2, scales**-2)
            orders[first : first + block] = [linear_sum_assignment(cost)[1] for cost in costs]
        apart = _differences(traits[np.arange(n_draws)[:, None], orders], anchors, circular)
        scales = np.maximum(np.sqrt((apart**2).mean(axis=0)), 1e-6 * overall)
    return orders
