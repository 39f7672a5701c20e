"""Draws whose `state` is a behaviour, and the states that are each behaviour's members."""

from typing import Any, TypeGuard

import numpy as np
import xarray as xr

from ...model.layout import Named, ParameterLayout

_MEMBER = "member_"
_MEMBER_DIMS = {"state": "member", "next_state": "next_member"}


def is_grouped(draws: Any) -> TypeGuard[xr.Dataset]:
    """Say whether these are draws from `behaviours`."""
    return isinstance(draws, xr.Dataset) and "membership" in draws.data_vars


def noun_of(result: xr.Dataset) -> str:
    """Return what lies along `state` in draws or decoded rows: "state" or "behaviour"."""
    return "behaviour" if result.attrs.get("labelling") == "behaviours" else "state"


def names_of(result: xr.Dataset) -> list[str]:
    """Return the user's name for each, or one such as "state 2"."""
    labels = result["state"].values.tolist()
    return [each if isinstance(each, str) else f"{noun_of(result)} {each}" for each in labels]


def with_members(
    members: xr.Dataset, layout: ParameterLayout, named: Named, membership: np.ndarray
) -> xr.Dataset:
    """Put groups in the place of states. `membership` is (draw, member, group)."""
    own = [str(name) for name, each in members.data_vars.items() if "state" in each.dims]
    renamed = {name: _MEMBER + name for name in (*own, "n_states")}
    grouped = members.rename(renamed | _MEMBER_DIMS)
    grouped["n_states"] = ("draw", np.full(len(membership), membership.shape[2]))
    for block in layout.blocks:
        grouped[block.name] = (("draw", *block.dims), named[block.name], members[block.name].attrs)
    grouped["membership"] = (("draw", "member", "state"), membership)
    return grouped.assign_attrs(labelling="behaviours")


def members_of(grouped: xr.Dataset) -> xr.Dataset:
    """Invert `with_members`. The draws may differ in their number of states."""
    names = [str(name) for name in grouped.data_vars if str(name).startswith(_MEMBER)]
    renamed = {name: name.removeprefix(_MEMBER) for name in names}
    members = grouped.drop_dims(list(_MEMBER_DIMS)).drop_vars("n_states")
    members.attrs = {name: value for name, value in grouped.attrs.items() if name != "labelling"}
    return members.rename(renamed | {new: old for old, new in _MEMBER_DIMS.items()})
