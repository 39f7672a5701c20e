"""Giving each state the same label in every draw."""

import warnings

import numpy as np
import xarray as xr

from ...emissions.family import Parameter
from ...model.layout import ParameterLayout
from ...results.posterior import emission_of, is_labelled, prior_of, require_posterior
from ...support.arguments import one_of, whole_number
from .estimates import map_draw
from .groups import is_grouped, known_names, permuted
from .matching import nearest_orders, spreads, traits_of
from .modes import described_modes, mode_numbers
from .named import named_behaviours
from .selection import draws_in_turn, given

_TIGHTER = 2.0  # how much matching must narrow some parameter to show that ordering mixes states


def relabel(
    posterior: xr.Dataset,
    n_states: int | None = None,
    *,
    method: str = "auto",
    by: str | None = None,
    mode: int | str | None = None,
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
    mode : int or "all", optional
        The draws may fall into separate groups, or modes, each a different set of states. A number
        keeps one of them, counting from 1 for the most probable. By default that one is kept, with
        a warning that names any others. "all" keeps them all.

    Returns
    -------
    xarray.Dataset
        As from `given`, with the method used as the attribute `labelling`, and each draw's
        `mode_number`. `summary`, `decode` and the plots take it in place of the posterior, and keep
        its labels. If a stream holds known behaviours, the states are named after them. A fit with
        `labels` gives its behaviours, unless you choose `n_states`.
    """
    one_of("method", method, ("auto", "order", "map"))
    if is_grouped(posterior):
        is_default = method == "auto" and by is None and mode in (None, "all")
        if not is_default or n_states not in (None, posterior.sizes["state"]):
            raise ValueError(
                "These draws are grouped into behaviours, whose number and order are settled. "
                "Leave the other arguments out, or call behaviours again on the posterior."
            )
        return draws_in_turn(posterior)
    is_plain = n_states is None and (method, by, mode) == ("auto", None, None)
    if is_labelled(require_posterior(posterior)) and is_plain and "draw" not in posterior.dims:
        return named_behaviours(posterior)
    if not require_posterior(posterior)["n_states"].ndim:
        posterior = draws_in_turn(posterior)
    draws = given(posterior, n_states).transpose("draw", ...)
    is_settled = method == "auto" and by is None and "labelling" in draws.attrs
    if not is_settled:
        draws = _labelled(draws, method, by)
    if mode is None and not is_settled and (words := described_modes(draws)):
        warnings.warn(str(words), stacklevel=2)
        mode = 1
    if mode in (None, "all"):
        return draws
    if (number := whole_number("mode", mode, 1)) not in draws["mode_number"].values:
        raise ValueError(
            f"The draws with {draws.sizes['state']} states have no mode {number}. Choose from "
            f"{np.unique(draws['mode_number']).tolist()}."
        )
    own = draws.isel(draw=draws["mode_number"].values == number)
    return _labelled(own, method, by).assign(mode_number=own["mode_number"])


def _labelled(draws: xr.Dataset, method: str, by: str | None) -> xr.Dataset:
    parameters = list(emission_of(draws).parameters())
    orders = np.argsort(_sort_key(draws, parameters, by, method), axis=1, kind="stable")
    draws = permuted(draws, orders)
    traits, circular = traits_of(draws, parameters)
    orders = nearest_orders(traits, circular, map_draw(draws))
    each, places = np.arange(len(traits))[:, None], _sort_key(draws, parameters, None, method)
    orders = orders[:, places[each, orders].mean(axis=0).argsort(kind="stable")]
    matched = traits[each, orders]
    draws = draws.assign(mode_number=("draw", mode_numbers(traits, matched, circular)))

    keeps_order = method == "order" or by is not None
    if method == "auto" and parameters[0].size == 1 and not prior_of(draws).on:
        keeps_order |= not (spreads(traits, circular) > _TIGHTER * spreads(matched, circular)).any()
    draws = draws if keeps_order else permuted(draws, orders)
    if (names := known_names(draws)) is not None:
        draws = draws.assign_coords(state=names, next_state=names)
    return draws.assign_attrs(labelling="order" if keeps_order else "map")


def _sort_key(
    draws: xr.Dataset, parameters: list[Parameter], by: str | None, method: str
) -> np.ndarray:
    if by is None:
        return ParameterLayout(emission_of(draws)).places(draws)
    if method == "map":
        raise ValueError('by= names the parameter to order by, so it needs method="order".')
    one_of("by", by, tuple(each.name for each in parameters if each.kind != "angle"))
    return draws[by].values.reshape(*draws[by].shape[:2], -1)[..., 0]
