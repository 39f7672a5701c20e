"""The table of intercepts and slopes."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...covariates.terms import Covariate, Cycle, Function, Linear, Spline, parts_of
from ...model.layout import Varying
from ...model.units import unit_of_column
from ...results.posterior import data_of, is_labelled, layout_of, require_posterior
from ...streams import PowerNormal
from ...support.arguments import credible_tails
from ...support.wording import joined
from ..states.groups import is_grouped, members_of, names_of, noun_of, ungrouped
from ..states.jackknife import Jackknife
from ..states.labelling import relabel
from ..states.selection import p_states
from .scales import linked, quantity_of, scale_of

INTERCEPT = "intercept"
_KEYS = ["quantity", "state", "next_state", "term"]
_FIGURES = ["mean", "sd", "lower", "upper", "centre", "units", "scale", "covers", "definition"]


def slopes(
    posterior: xr.Dataset, n_states: int | None = None, *, level: float = 0.95
) -> pd.DataFrame:
    """Tabulate the intercepts and slopes of a model with covariates.

    On its `scale`, a quantity is its intercept plus the sum of slope × (term − centre). For a
    switch that is the log odds of going to `next_state`, against staying in `state`.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load`, `relabel` or `behaviours`. Slopes belong to states. So where
        behaviours merge several, the table describes the states beneath, at their most probable
        number, with names such as "rest (state 2)".
    n_states : int, optional
        By default the most probable number.
    level : float
        The probability between `lower` and `upper`, with equal tails.

    Returns
    -------
    pandas.DataFrame
        A row for each `quantity`, `state`, `next_state` and `term`, with the posterior `mean`,
        `sd`, `lower` and `upper`. The quantity is "transition", or a location such as "step_mean".
        The term "intercept" holds where every other term is at its `centre`. A `Random` effect
        adds the standard deviation between its levels. `definition` spells out a term whose name
        does not, such as a spline's. With four or more ids, the intervals allow for differences
        between animals, and `covers` says whether each could.

    See Also
    --------
    effects : gives the curves themselves, with their intervals.
    """
    tails, layout = credible_tails(level), layout_of(require_posterior(posterior))
    if not layout.varying:
        raise ValueError(
            "Behaviours that were learnt from labels have no slopes. For those of any covariates "
            "on the states beneath, pass the posterior itself."
            if is_labelled(posterior) and is_grouped(posterior)
            else "This model has no covariates. Fit one with covariates=[...]."
        )
    if is_labelled(posterior) and not is_grouped(posterior) and n_states is None:
        n_states = int(p_states(posterior).idxmax())  # Only the states have slopes.
    draws = relabel(posterior, n_states)
    states = ungrouped(draws)
    noun, states = ("state", _beneath(draws)) if states is None else (noun_of(draws), states)
    jackknife = Jackknife(states)
    table = pd.concat([_table(states, each, jackknife, tails) for each in layout.varying])
    table = table.reindex(columns=_KEYS + _FIGURES)
    table = table[table["state"] != table["next_state"]].reset_index(drop=True)
    table.attrs = {"level": level, "of": noun, "states": states["state"].values.tolist()}
    return table


def _beneath(grouped: xr.Dataset) -> xr.Dataset:
    """Return draws of the states, each named after the behaviour that it is most often part of."""
    membership, members = grouped["membership"].values, members_of(grouped)
    owners = np.where(membership.any(axis=2), membership.argmax(axis=2), membership.shape[2])
    states = relabel(members.assign(owner=(("draw", "state"), owners)))
    called = [*names_of(grouped), "outliers"]
    names = [
        f"{called[np.bincount(own).argmax()]} (state {number})"
        for number, own in enumerate(states["owner"].values.T, start=1)
    ]
    return states.assign_coords(dict.fromkeys(("state", "next_state"), np.array(names, object)))


def _coefficients(varying: Varying, named: Mapping[Any, Any]) -> np.ndarray:
    """Return the intercept and then the slopes of each switch or state, along a last axis."""
    if varying.column:
        intercepts = linked(varying, np.asarray(named[quantity_of(varying)]))
    else:
        logs = np.log(np.asarray(named["transition"]).clip(1e-300))
        intercepts = logs - logs.diagonal(0, -2, -1)[..., None]
    own = [np.asarray(named[varying.called("slope")])] if varying.design.names else []
    return np.concatenate([intercepts[..., None], *own], axis=-1)


def _table(
    states: xr.Dataset, varying: Varying, jackknife: Jackknife, tails: list[float]
) -> pd.DataFrame:
    design, values = varying.design, _coefficients(varying, states)
    flat, own = values.reshape(len(values), -1), functools.partial(_coefficients, varying)
    has_animals = any(each.column == "id" for each in design.randoms)
    is_modelled = np.resize([has_animals, *jackknife.is_modelled(varying)], flat.shape[1])
    figures = jackknife.widened(lambda p: own(p.named).ravel(), flat, tails, is_modelled)
    terms = [(INTERCEPT, np.nan, "", _of_the_link(varying))]
    for each, places in zip(design.fixed, design.slices, strict=True):
        unit = unit_of_column(each.column, data_of(states)) if type(each) is Linear else ""
        terms += [
            (name, centre, unit and f"per {unit}", _definition(each))
            for name, centre in zip(each.names, design.centre[places], strict=True)
        ]
    keys = pd.DataFrame({"quantity": [quantity_of(varying)], "scale": scale_of(varying)})
    for name in ("state", "next_state")[: values.ndim - 2]:
        keys = keys.merge(pd.DataFrame({name: states["state"].values}, dtype=object), "cross")
    table = keys.merge(
        pd.DataFrame(terms, None, ["term", "centre", "units", "definition"]), "cross"
    )
    table = table.assign(mean=flat.mean(axis=0), **figures)
    if not design.randoms:
        return table
    spreads = states[varying.called("deviation_sd")].values.reshape(len(flat), -1)
    names = [f"standard deviation between levels of {each.column}" for each in design.randoms]
    lower, upper = np.quantile(spreads, tails, axis=0)
    between = keys.merge(pd.DataFrame({"term": names}), "cross").assign(
        mean=spreads.mean(axis=0), sd=spreads.std(axis=0), lower=lower, upper=upper
    )
    return pd.concat([table, between.assign(units="", covers="", definition="")])


def _of_the_link(varying: Varying) -> str:
    if not (varying.column and isinstance(stream := varying.column.stream, PowerNormal)):
        return ""
    power, pivot = f"{stream.power:.6g}", f"{stream.pivot:.6g}"
    return (
        "These slopes hold on the log scale at the centre, and move the transformed value in a "
        f"straight line. With u = {power} × (intercept − log {pivot}) and s the sum of the slopes' "
        f"parts, the median is {pivot} × exp(asinh(sinh u + {power} × s × cosh u) / {power})."
    )


def _definition(covariate: Covariate) -> str:
    """Give what the data decided about a covariate's terms, and their names leave out."""
    sentences = []
    for part in parts_of(covariate):
        if isinstance(part, Function) and part.unit:
            sentences += [
                f"{part.names[0]} is {part.column} less {part.origin:.9g}, over {part.unit:.9g}."
            ]
        elif isinstance(part, Spline) and part.knots:
            sentences += [
                f"Each term of {part.column} is the natural cubic spline that is 1 at its own knot "
                f"and 0 at the others, which lie at {joined([f'{x:.9g}' for x in part.knots])}. "
                "It is level beyond them."
            ]
        elif isinstance(part, Cycle):
            since = ", counted from the start of 1970 in UTC, or as the file has it if it names "
            sentences += [
                f"A term cos({part.column}, P) is the cosine of 2π × {part.column} / P"
                + f"{since}no zone" * bool(part.duration)
                + "."
            ]
    return " ".join(sentences)
