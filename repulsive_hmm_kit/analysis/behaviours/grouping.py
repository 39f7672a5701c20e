"""A posterior whose states are grouped into a given number of behaviours."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...emissions.family import Parameter
from ...inference.densities import Densities, chances_from
from ...model.layout import Named
from ...model.observations import Observations
from ...model.transitions import lumped
from ...results.posterior import is_labelled, require_posterior
from ...support.wording import counted
from ..states.groups import is_grouped, known_names, with_members
from ..states.matching import traits_of
from ..states.modes import mode_numbers
from ..states.named import named_behaviours
from ..states.selection import checked_count, evenly_spaced
from .counting import BehaviourCount, count_behaviours
from .tree import MergeTree

_LEAST_PROBABILITY = 0.1  # of a number, for its own draws to describe it
_MATCHED_ROWS = 500
_DRAWS = 1000


def behaviours(
    posterior: xr.Dataset,
    n_behaviours: int | None = None,
    *,
    names: Sequence[str] | None = None,
    overlap: float | None = None,
    draws: int = _DRAWS,
) -> xr.Dataset:
    """Group each draw's states into behaviours, as `p_behaviours` counts them.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample` or `load`. If it was fitted with `labels`, the behaviours are those.
    n_behaviours : int, optional
        By default the most probable number. A number with a probability of 0.1 or more is described
        by the draws that have it. For any other, each draw's merging stops at that number.
    names : sequence of str, optional
        One for each behaviour, in order of location: for a track, from the slowest. By default
        they are numbered or, if a stream holds known behaviours, named after those.
    overlap, draws
        As for `p_behaviours`.

    Returns
    -------
    xarray.Dataset
        Draws as from `relabel`, with the behaviours along `state`. `summary`, `decode`, `budget`
        and the plots take it in place of the posterior. A behaviour's parameters describe the
        mixture of its states, and its transitions pass over rows that are outliers. The states
        themselves are in the variables that begin ``member_``, with their `membership`, and their
        tree in those that begin ``merge_``. `p_behaviours` is there along `overlap` and
        `n_behaviours`, and the attributes are those of that function.
    """
    if n_behaviours is not None:
        n_behaviours = checked_count("n_behaviours", n_behaviours)
    if is_labelled(require_posterior(posterior)) and not is_grouped(posterior):
        named = named_behaviours(posterior)
        if overlap is not None or n_behaviours not in (None, named.sizes["state"]):
            raise ValueError(
                "The behaviours of this fit are its labels. To merge two, give them one label and "
                "fit again. To group the states by their overlap, fit without labels."
            )
        labels = named["state"].values if names is None else _labels(names, named.sizes["state"])
        return named.assign_coords(state=labels, next_state=labels)
    count = count_behaviours(posterior, overlap, draws)
    size = n_behaviours or count.most_probable
    return _grouped(count, size, names, with_trees=True)


def behaviours_to_report(posterior: xr.Dataset) -> xr.Dataset:
    """Return `behaviours`, but without the trees if the prior has made each state a behaviour."""
    if is_labelled(posterior):
        return named_behaviours(posterior)
    count = count_behaviours(posterior, None, _DRAWS)
    return _grouped(count, count.most_probable, None, with_trees=not count.is_unmerged)


def _grouped(
    count: BehaviourCount, size: int, names: Sequence[str] | None, with_trees: bool
) -> xr.Dataset:
    labels, chosen = _labels(names, size), _describing(count, size)
    trees = [count.trees[k] for k in chosen]
    groups = _matched(count, chosen, [tree.membership(size) for tree in trees])
    pooled = [_pooled(count, k, own) for k, own in zip(chosen, groups, strict=True)]
    layout = count.problem.layout
    named = {
        block.name: np.array([each[block.name] for each in pooled]) for block in layout.plain_blocks
    }
    order = np.argsort(layout.places(named).mean(axis=0), kind="stable")

    members, slots = count.draws.isel(draw=chosen), count.draws.sizes["state"]
    membership = np.zeros((chosen.size, slots, size), bool)
    for row, own in enumerate(groups):
        membership[row, : len(own)] = own
    grouped = with_members(members, layout, named, membership).isel(state=order, next_state=order)
    if with_trees:
        grouped = grouped.assign(_merges(trees, slots) | {"p_behaviours": count.by_overlap})
    else:
        grouped["p_behaviours"] = count.probabilities.expand_dims(overlap=[count.overlap])
    if names is None and (known := known_names(grouped)) is not None:
        labels = known
    grouped = grouped.assign_coords(state=labels, next_state=labels).assign_attrs(
        count.attrs(size, with_trees), probability=float(count.probabilities[size - 1])
    )
    return _likeliest_mode(grouped, list(count.problem.family.parameters()))


def _merges(trees: list[MergeTree], slots: int) -> dict[str, Any]:
    pairs, overlaps = np.zeros((len(trees), slots, 2), int), np.full((len(trees), slots), np.nan)
    for row, made in enumerate(tree.merges for tree in trees):
        pairs[row, : len(made.pairs)] = made.pairs + 1
        overlaps[row, : len(made.pairs)] = made.overlaps
    return {
        "merge_members": (("draw", "merge", "side"), pairs),
        "merge_overlap": (("draw", "merge"), overlaps),
    }


def _likeliest_mode(grouped: xr.Dataset, parameters: list[Parameter]) -> xr.Dataset:
    """Keep one way to divide the data, since an average of several may describe none."""
    traits, circular = traits_of(grouped, parameters)
    is_first = mode_numbers(traits, traits, circular) == 1
    if is_first.all():
        return grouped
    others = (
        f" The draws hold several different sets of so many behaviours. This is the most probable, "
        f"with {is_first.mean():.0%} of them."
    )
    return grouped.isel(draw=is_first).assign_attrs(verdict=grouped.attrs["verdict"] + others)


def _labels(names: Any, size: int) -> np.ndarray:
    if names is None:
        return np.arange(1, size + 1)
    is_listed = np.iterable(names) and not isinstance(names, str | set | dict)
    given = list(names) if is_listed else [None]
    if len({name for name in given if isinstance(name, str) and name.strip()}) < len(given):
        raise ValueError(
            f"names must be a list of different names, such as ['rest', 'travel'], not {names!r}."
        )
    if len(given) != size:
        raise ValueError(
            f"There are {counted(len(given), 'name')} for {counted(size, 'behaviour')}. Give one "
            f"for each, or ask for that many with n_behaviours={len(given)}."
        )
    return np.array(list(map(str, given)), dtype=object)


def _describing(count: BehaviourCount, size: int) -> np.ndarray:
    """Return the indices of the draws that describe `size` behaviours."""
    if (count.counts == size).mean() >= min(_LEAST_PROBABILITY, float(count.probabilities.max())):
        return np.flatnonzero(count.counts == size)
    available = np.array([tree.counted.size for tree in count.trees])
    if available.max() < size:
        raise ValueError(
            f"No draw has more than {counted(available.max(), 'state')} besides outliers, so there "
            f"cannot be {size} behaviours. Ask for fewer, or fit more with sample(..., "
            f"n_states={size})."
        )
    return np.flatnonzero(available >= size)


def _matched(
    count: BehaviourCount, chosen: np.ndarray, groups: list[np.ndarray]
) -> list[np.ndarray]:
    """Put each draw's groups in one order, by the observations that each group would claim."""
    from scipy.optimize import linear_sum_assignment

    values = count.problem.observations.values
    values = values[evenly_spaced(min(_MATCHED_ROWS, len(values)), len(values))]
    densities = Densities(count.problem.family, Observations(values, np.array([0, len(values)])))
    claims = []
    for k, own in zip(chosen, groups, strict=True):
        logs = densities.logs(count.parameters[k]) + np.log(count.trees[k].shares)
        # Roots of shares that sum to 1, so that a small group's match counts like a large one's.
        claim = own.T @ chances_from(logs)
        claims.append(np.sqrt(claim / np.maximum(claim.sum(axis=1, keepdims=True), 1e-300)))
    pattern = claims[np.nan_to_num(count.draws["log_likelihood"].values[chosen]).argmax()]
    for _ in range(3):
        orders = [linear_sum_assignment(pattern @ each.T, maximize=True)[1] for each in claims]
        pattern = np.mean([each[order] for each, order in zip(claims, orders, strict=True)], axis=0)
    return [own[:, order] for own, order in zip(groups, orders, strict=True)]


def _pooled(count: BehaviourCount, draw: int, groups: np.ndarray) -> Named:
    """Return one draw's parameters by group."""
    parameters, weights = count.parameters[draw], groups.T * count.trees[draw].shares
    weights /= weights.sum(axis=1, keepdims=True)
    emission = parameters.family.pooled(parameters.state(slice(None)), weights)
    layout = parameters.layout
    return layout.named(layout.flat(emission), lumped(parameters.probabilities, groups))
