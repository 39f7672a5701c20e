"""Giving each state the same label in every draw."""

import numpy as np
import xarray as xr

from ...emissions.family import Parameter
from ...model.layout import permuted_states
from ...results.posterior import emission_of, prior_of, require_posterior
from ...support.arguments import one_of
from .estimates import map_draw, wrapped
from .groups import is_grouped
from .selection import draws_in_turn, given

_PASSES = 4  # of matching, each with the spreads that the one before left
_BLOCK_CELLS = 1_000_000
_TIGHTER = 2.0  # how much matching must narrow some parameter to show that ordering mixes states


def relabel(
    posterior: xr.Dataset,
    n_states: int | None = None,
    *,
    method: str = "auto",
    by: str | None = None,
) -> xr.Dataset:
    """Return the draws with `n_states` states, each state under one label throughout.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample` or `load`.
    n_states : int, optional
        By default the most probable number.
    method : {"auto", "order", "map"}
        "order" sorts each draw's states by one parameter. "map" gives each draw the permutation
        nearest to the draw of highest posterior density, every parameter being measured in its
        own posterior spread, and numbers the states by their mean location. "auto" orders, unless
        the location has several dimensions or ordering would mix up states that other parameters
        tell apart. It leaves draws that are already relabelled as they are.
    by : str, optional
        The parameter to order by, in place of the location.

    Returns
    -------
    xarray.Dataset
        As from `given`, with the method used as the attribute `labelling`. `summary`, `decode`
        and the plots take it in place of the posterior, and keep its labels.
    """
    one_of("method", method, ("auto", "order", "map"))
    if is_grouped(posterior):
        if method != "auto" or by is not None or n_states not in (None, posterior.sizes["state"]):
            raise ValueError(
                "These draws are grouped into behaviours, whose number and order are settled. "
                "Leave the other arguments out, or call behaviours again on the posterior."
            )
        return draws_in_turn(posterior)
    if not require_posterior(posterior)["n_states"].ndim:
        posterior = draws_in_turn(posterior)
    draws = given(posterior, n_states).transpose("draw", ...)
    if method == "auto" and by is None and "labelling" in draws.attrs:
        return draws
    parameters = list(emission_of(draws).parameters())
    orders = np.argsort(_sort_key(draws, parameters, by, method), axis=1, kind="stable")
    draws = _permuted(draws, orders)
    if method == "order" or by is not None:
        return draws.assign_attrs(labelling="order")

    traits, circular = _traits(draws, parameters)
    orders = _nearest_orders(traits, circular, map_draw(draws))
    each = np.arange(len(traits))[:, None]
    orders = orders[:, traits[each, orders, 0].mean(axis=0).argsort(kind="stable")]
    if method == "auto" and parameters[0].size == 1 and not getattr(prior_of(draws), "on", None):
        ordered, matched = _spreads(traits, circular), _spreads(traits[each, orders], circular)
        if not (ordered > _TIGHTER * matched).any():
            return draws.assign_attrs(labelling="order")
    return _permuted(draws, orders).assign_attrs(labelling="map")


def _sort_key(
    draws: xr.Dataset, parameters: list[Parameter], by: str | None, method: str
) -> np.ndarray:
    if by is not None:
        if method == "map":
            raise ValueError('by= names the parameter to order by, so it needs method="order".')
        one_of("by", by, tuple(each.name for each in parameters if each.kind != "angle"))
    values = draws[by or parameters[0].name].values
    return values.reshape(*values.shape[:2], -1)[..., 0]


def _permuted(draws: xr.Dataset, orders: np.ndarray) -> xr.Dataset:
    """Put state ``orders[d, i]`` of draw d in place i."""
    moved = {
        name: variable.copy(data=permuted_states(variable.values, variable.dims[1:], orders))
        for name, variable in draws.data_vars.items()
        if "state" in variable.dims
    }
    return draws.assign(moved)


def _traits(draws: xr.Dataset, parameters: list[Parameter]) -> tuple[np.ndarray, np.ndarray]:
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
    blocks.append(draws["transition"].values.diagonal(axis1=1, axis2=2)[..., None])
    return np.concatenate(blocks, axis=2), np.array([*circular, False])


def _differences(traits: np.ndarray, centres: np.ndarray, circular: np.ndarray) -> np.ndarray:
    differences = traits - centres
    differences[..., circular] = wrapped(differences[..., circular])
    return differences


def _spreads(traits: np.ndarray, circular: np.ndarray) -> np.ndarray:
    """Return the standard deviation along the first axis, along the circle for angles."""
    centres = traits.mean(axis=0)
    centres[..., circular] = np.angle(np.exp(1j * traits[..., circular]).mean(axis=0))
    return np.sqrt((_differences(traits, centres, circular) ** 2).mean(axis=0))


def _nearest_orders(traits: np.ndarray, circular: np.ndarray, pivot: int) -> np.ndarray:
    """Solve, for each draw, the assignment of its states to those of the draw `pivot`."""
    from scipy.optimize import linear_sum_assignment

    n_draws, n_states, n_traits = traits.shape
    overall = _spreads(traits.reshape(-1, n_traits), circular)
    overall[overall == 0] = 1
    # Begin from the spreads within the present labels. The overall spread of a location grows with
    # the number of states, and would let noise in the other traits outweigh it.
    within = np.sqrt((_spreads(traits, circular) ** 2).mean(axis=0))
    anchors, scales = (
        traits[pivot],
        np.tile(np.maximum(within, 1e-6 * overall), (n_states, 1)),
    )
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
