"""Draws whose `state` is a behaviour, and the states that are each behaviour's members."""

from typing import Any, TypeGuard

import numpy as np
import xarray as xr

from ...model.layout import Named, ParameterLayout, permuted_states
from ...model.parameters import Parameters
from ...results.posterior import emission_of, is_labelled, prior_of, problem_of
from ...streams.family import known_behaviours
from ..labels.layer import UNNAMED
from .known import KnownRows
from .selection import evenly_spaced

_MEMBER = "member_"
_NAMING_DRAWS = 20
_MEMBER_DIMS = {"state": "member", "next_state": "next_member"}


def is_grouped(draws: Any) -> TypeGuard[xr.Dataset]:
    """Say whether these are draws from `behaviours`."""
    return isinstance(draws, xr.Dataset) and "membership" in draws.data_vars


def is_unmerged(grouped: xr.Dataset) -> bool:
    """Say whether the prior or the labels made the behaviours, so that no states were merged."""
    keeps_states = prior_of(grouped).counts_behaviours and not known_behaviours(
        emission_of(grouped)
    )
    return is_labelled(grouped) or (keeps_states and grouped.attrs["overlap"] == 1)


def noun_of(result: xr.Dataset) -> str:
    """Return what lies along `state` in draws or decoded rows: "state" or "behaviour"."""
    return "behaviour" if result.attrs.get("labelling") == "behaviours" else "state"


def names_of(result: xr.Dataset) -> list[str]:
    """Return the user's name for each, or one such as "state 2"."""
    labels = result["state"].values.tolist()
    return [each if isinstance(each, str) else f"{noun_of(result)} {each}" for each in labels]


def known_names(draws: xr.Dataset) -> np.ndarray | None:
    """Name each state after the known behaviour that it mostly has, if a stream holds those."""
    if not known_behaviours(emission_of(draws)):
        return None
    members, problem = members_of(draws) if is_grouped(draws) else draws, problem_of(draws)
    rows, named, counts = KnownRows(problem), problem.layout.named_in(members), []
    for draw in evenly_spaced(_NAMING_DRAWS, draws.sizes["draw"]):
        own = rows.counts(Parameters(problem.layout, problem.layout.trimmed(named, draw)))
        counts.append(
            draws["membership"].values[draw, : len(own)].T @ own if is_grouped(draws) else own
        )
    names = [name or UNNAMED for name in rows.names(np.mean(counts, axis=0))]
    numbered = [
        n if names.count(n) == 1 else f"{n} {names[: k + 1].count(n)}" for k, n in enumerate(names)
    ]
    return np.array(numbered, dtype=object) if len(set(numbered)) == len(names) else None


def with_members(
    members: xr.Dataset, layout: ParameterLayout, named: Named, membership: np.ndarray
) -> xr.Dataset:
    """Put groups in the place of states. `membership` is (draw, member, group)."""
    own = [str(name) for name, each in members.data_vars.items() if "state" in each.dims]
    renamed = {name: _MEMBER + name for name in (*own, "n_states")}
    grouped = members.rename(renamed | _MEMBER_DIMS)
    grouped["n_states"] = ("draw", np.full(len(membership), membership.shape[2]))
    for block in layout.plain_blocks:
        grouped[block.name] = (("draw", *block.dims), named[block.name], members[block.name].attrs)
    grouped["membership"] = (("draw", "member", "state"), membership)
    return grouped.assign_attrs(labelling="behaviours")


def with_member_blocks(grouped: xr.Dataset, blocks: dict[str, Any]) -> xr.Dataset:
    """Add variables that describe the members, given as they would be for states."""
    added = xr.Dataset({_MEMBER + name: each for name, each in blocks.items()})
    return grouped.assign(added.rename({k: v for k, v in _MEMBER_DIMS.items() if k in added.dims}))


def ungrouped(draws: xr.Dataset) -> xr.Dataset | None:
    """Return draws of states under their behaviours' labels; None if any states were merged."""
    if not is_grouped(draws):
        return draws
    membership, size = draws["membership"].values, draws.sizes["state"]
    if (membership.sum(axis=1) != 1).any() or (draws[_MEMBER + "n_states"] != size).any():
        return None
    members = members_of(draws).isel(state=slice(size), next_state=slice(size))
    labels = draws["state"].values
    return permuted(members, membership.argmax(axis=1)).assign_coords(
        state=labels, next_state=labels
    )


def permuted(draws: xr.Dataset, orders: np.ndarray) -> xr.Dataset:
    """Put state ``orders[d, i]`` of draw d in place i."""
    moved = {
        name: variable.copy(data=permuted_states(variable.values, variable.dims[1:], orders))
        for name, variable in draws.data_vars.items()
        if "state" in variable.dims
    }
    return draws.assign(moved)


def members_of(grouped: xr.Dataset) -> xr.Dataset:
    """Invert `with_members`. The draws may differ in their number of states."""
    names = [str(name) for name in grouped.data_vars if str(name).startswith(_MEMBER)]
    renamed = {name: name.removeprefix(_MEMBER) for name in names}
    members = grouped.drop_dims(list(_MEMBER_DIMS)).drop_vars("n_states")
    members.attrs = {name: value for name, value in grouped.attrs.items() if name != "labelling"}
    return members.rename(renamed | {new: old for old, new in _MEMBER_DIMS.items()})
