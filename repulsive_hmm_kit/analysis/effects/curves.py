"""How the switching, the shares of time and the locations change with a covariate."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...covariates.given import checked_covariates, parts_in
from ...covariates.terms import Category, Cycle, Simple
from ...model.layout import ParameterLayout, Varying
from ...model.parameters import Parameters
from ...model.transitions import lumped_matrices, stationary_distribution
from ...results.posterior import is_labelled, layout_of, require_posterior
from ...support.arguments import credible_tails, whole_number
from ...support.wording import listed
from ..decoding.fitted_model import fitted_model_of
from ..states.groups import is_grouped, noun_of
from ..states.jackknife import Jackknife
from ..states.selection import p_states
from .grids import Variable, grid_for, terms_at
from .scales import linked, locations_in_words, unlinked

_COLUMNS = ["quantity", "value", "state", "next_state", "mean", "lower", "upper", "covers"]


def effects(
    posterior: xr.Dataset,
    covariate: str | Cycle | None = None,
    n_states: int | None = None,
    *,
    values: Any = None,
    at: Mapping[str, Any] | None = None,
    timezone: str | None = None,
    level: float = 0.95,
    draws: int = 500,
) -> pd.DataFrame:
    """Tabulate the transition probabilities, the shares of time and any locations against a column.

    The column is varied in all of its terms, such as squares and interactions. A share is what the
    model would settle to if the column stayed at that value. On a clock it is the share at that
    point as the cycle goes round, which lags behind the switching. With `Random` effects, all
    describe a typical animal, whose deviations are 0.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load`, `relabel` or `behaviours`, of a model with covariates.
    covariate : str or Cycle, optional
        The name of its column, such as "time" for a cycle. It is needed if there are several.
    n_states : int, optional
        By default the most probable number.
    values : array-like, optional
        Where to evaluate it. By default every category, one whole cycle, or the central 98% of a
        number's range.
    at : mapping, optional
        Values at which to hold other covariates. By default each term is held at its mean.
    timezone : str, optional
        For a daily cycle, as for `budget`. The zone's usual offset from UTC in these data is used.
    level : float
        The probability between `lower` and `upper`, with equal tails.
    draws : int
        The most draws to use, evenly spaced.

    Returns
    -------
    pandas.DataFrame
        A row for each `value`, `quantity` and `state`, with the `mean`, `lower` and `upper`. The
        quantity is "share", "transition" (which leads to `next_state`), or a location such as
        "step_mean". With four or more ids, the intervals allow for differences between animals, and
        `covers` says whether each could.

    See Also
    --------
    slopes : tabulates the coefficients behind the curves.
    contrast : compares the time budgets of groups.
    """
    tails, layout = credible_tails(level), layout_of(require_posterior(posterior))
    part = _chosen(layout, covariate, "covariate")
    if is_labelled(posterior) and not is_grouped(posterior) and n_states is None:
        n_states = int(p_states(posterior).idxmax())  # Only the states have slopes.
    fitted, variable = (
        fitted_model_of(posterior, n_states, None, None, mode=None),
        Variable.of(part),
    )
    grid = grid_for(part, fitted.observations, values, timezone)
    given = {variable: grid.values - grid.offset if grid.offset else grid.values}
    for name, value in (at or {}).items():
        if (other := Variable.of(_chosen(layout, name, "Each key of at"))) == variable:
            raise ValueError(f"at holds the other covariates still. Give {name!r} its values=.")
        given[other] = np.ravel([value])[:1]
    terms = terms_at(_parts_of(layout), given, fitted.observations)

    assert isinstance(fitted.source, xr.Dataset)
    chosen = fitted.spread(min(whole_number("draws", draws, 1), fitted.n_draws))
    jackknife, tables = Jackknife(fitted.source), []
    axes = {"value": grid.values, "state": fitted.labels, "next_state": fitted.labels}
    for varying in layout.varying:
        if variable not in map(Variable.of, varying.design.parts):
            continue
        x = varying.design.terms_from(terms, len(grid.values)) - varying.design.centre
        curves = functools.partial(_curves, varying, x, grid.rows_apart)
        found = [curves(fitted.at(draw), fitted.membership(draw)) for draw in chosen]
        is_modelled = jackknife.is_modelled(varying)[varying.design.involves(part.column)].all()
        groups = fitted.membership(jackknife.draw)
        for quantity, example in found[0].items():
            own = np.array([each[quantity].ravel() for each in found])
            intervals = jackknife.widened(
                lambda p: linked(varying, curves(p, groups)[quantity].ravel()),  # noqa: B023
                linked(varying, own),
                tails,
                is_modelled,
                is_curve=not isinstance(part, Category),
            )
            names = list(axes)[: example.ndim]
            keys = pd.MultiIndex.from_product([axes[name] for name in names], names=names)
            table = keys.to_frame(index=False).astype(dict.fromkeys(names[1:], object))
            ends = {end: unlinked(varying, intervals[end].to_numpy()) for end in ("lower", "upper")}
            covers = intervals["covers"]
            tables.append(
                table.assign(quantity=quantity, mean=own.mean(axis=0), **ends, covers=covers)
            )
    table = pd.concat(tables, ignore_index=True).reindex(columns=_COLUMNS)
    table.attrs = {
        "covariate": grid.label,
        "units": grid.units,
        "locations": locations_in_words(posterior),
        "level": level,
        "of": noun_of(posterior),
        "states": fitted.labels.tolist(),
        "whole": "events"
        if "events" in fitted.dataset.get("time", xr.DataArray()).attrs
        else "time",
    }
    return table


def _parts_of(layout: ParameterLayout) -> list[Simple]:
    return parts_in(each for varying in layout.varying for each in varying.design.fixed)


def variables_of(layout: ParameterLayout) -> list[Simple]:
    """List one covariate for each variable that `effects` can follow."""
    parts = _parts_of(layout)
    first = {Variable.of(each): each for each in reversed(parts)}
    first |= {Variable.of(each): each for each in parts if isinstance(each, Category)}
    return [first[each] for each in dict.fromkeys(map(Variable.of, parts))]


def _chosen(layout: ParameterLayout, given: Any, what: str) -> Simple:
    """Return a covariate of the variable that the user means."""
    if not (parts := variables_of(layout)):
        raise ValueError(
            "This model has no covariates with slopes. Fit one with sample(..., covariates=[...]), "
            "or look at any random effects with deviations."
        )
    wanted, fitting = checked_covariates(given), parts
    if isinstance(given, Cycle):
        fitting = [each for each in parts if Variable.of(each) == Variable.of(given)]
    elif wanted:
        fitting = [each for each in parts if each.column == wanted[0].column]
        fitting = [each for each in fitting if not isinstance(each, Cycle)] or fitting
    if len(fitting) != 1 or len(wanted) > 1:
        columns = [each.column for each in parts]
        names = [each if columns.count(each.column) > 1 else each.column for each in parts]
        raise ValueError(f"{what} must be one of {listed(names)}, not {given!r}.")
    return fitting[0]


def _curves(
    varying: Varying, x: np.ndarray, rows_apart: int, parameters: Parameters, groups: np.ndarray
) -> dict[str, np.ndarray]:
    """Return each quantity at the centred terms `x`, for groups of states."""
    if column := varying.column:
        own, name = column.own(parameters.named), next(iter(column.stream.quantities))
        locations = column.stream.sloped(own, x @ own["slope"].T)[name]
        weights = groups * stationary_distribution(parameters.probabilities[1:])[:, None].clip(
            1e-300
        )
        return {column.called(name): locations @ (weights / weights.sum(axis=0))}
    matrices = parameters.matrices(x)
    shares = _shares(matrices, rows_apart).clip(1e-300)
    before = np.roll(shares, 1, axis=0) if rows_apart == 1 else shares
    return {
        "share": shares @ groups / (shares @ groups).sum(axis=1, keepdims=True),
        "transition": lumped_matrices(matrices, before, groups),
    }


def _shares(matrices: np.ndarray, rows_apart: int) -> np.ndarray:
    """Return the long-run shares at each value; on a clock, once they repeat in each round."""
    if not rows_apart:
        return stationary_distribution(matrices)
    steps = np.linalg.matrix_power(matrices, rows_apart)
    shares = [stationary_distribution(functools.reduce(np.matmul, steps))]
    for step in steps:
        shares.append(shares[-1] @ step)
    return np.array(shares[1:])
