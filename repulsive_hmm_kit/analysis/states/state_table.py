"""The table of states."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...emissions.scalar_priors import ScalarPrior
from ...model.layout import ParameterLayout, Varying, typical_transition
from ...model.transitions import stationary_distribution
from ...results.posterior import data_of, emission_of, layout_of
from ...streams.column import OUTLIER_PROBABILITY
from ...streams.family import streams_of
from ...support.arguments import credible_tails
from ...support.uneven import clock_interval, is_uneven
from .estimates import wrapped
from .groups import is_grouped, ungrouped
from .information import is_uninformed
from .jackknife import Jackknife
from .labelling import relabel
from .selection import p_states

UNINFORMED = "not informed"


class _Quantity(NamedTuple):
    name: str
    values: np.ndarray  # (draw, state)
    units: str = ""
    circular: bool = False
    prior: ScalarPrior | None = None
    widened: pd.DataFrame | None = None  # for each state, as from `Jackknife.widened`
    note: str = ""

    def row(self, slot: int, level: float) -> tuple[float | str, ...]:
        """Return its row of the table for one state."""
        values = self.values[:, slot]
        note = UNINFORMED if self.prior and is_uninformed(self.prior, values) else self.note
        mean, sd, median, lower, upper = _describe(values, self.circular, level)
        if self.widened is not None and sd:
            lower, upper, sd, covers = self.widened.iloc[slot]
            note = covers and f"covers {covers}"
        return mean, sd, median, lower, upper, self.units, note


def summary(
    posterior: xr.Dataset,
    n_states: int | None = None,
    *,
    level: float = 0.95,
    transitions: bool = False,
    mode: int | str | None = None,
) -> pd.DataFrame:
    """Tabulate the states, given their number.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample` or `load`; from `relabel`, to choose the labelling yourself; or from
        `behaviours`, for a table of those.
    n_states : int, optional
        By default the most probable number.
    level : float
        The probability between `lower` and `upper`, with equal tails.
    transitions : bool
        Add each state's `initial` probability and its row of the `transition` matrix. With
        covariates that is the matrix at their centre, and each switch also has its `slope`, any
        `deviation_sd`, and its `mean_transition` over the rows. Behaviours that merge several
        states have only the last. `slopes` gives a table of its own, with the intercepts.
    mode : int or "all", optional
        As for `relabel`: where the draws hold several different sets of states, describe one.

    Returns
    -------
    pandas.DataFrame
        Indexed by `state` and `parameter`, with columns `mean`, `sd`, `median`, `lower`, `upper`,
        `units` and `note`, which is "not informed" if the posterior is little more than the prior.
        With four or more ids, a slope's `sd` and interval allow for differences between animals,
        and its note says whether they could.
        ``table["mean"].unstack(sort=False)`` has one row per state. Besides the
        family's parameters there are `stationary_share`, the long-run share of time in the state,
        and `dwell_time`, the mean length of a visit in rows, or on an uneven track in hours. An
        angle has its circular mean and standard deviation, and an interval around that mean, which
        may reach beyond pi.
        ``table.attrs`` holds `n_states`, its `probability`, `draws`, `level`, `labelling`, and
        the numbers of the `modes` that it covers.
    """
    credible_tails(level)
    draws = relabel(posterior, n_states, mode=mode)
    quantities = [*_emission(draws), *_dynamics(draws)]
    if transitions:
        quantities += _transitions(draws)
    quantities += _of_covariates(draws, transitions, credible_tails(level))
    levels = [draws["state"].values.tolist(), [each.name for each in quantities]]
    rows = [each.row(slot, level) for slot in range(len(levels[0])) for each in quantities]
    codes = np.indices([len(each) for each in levels]).reshape(2, -1)
    index = pd.MultiIndex(levels, codes, names=["state", "parameter"])
    table = pd.DataFrame(rows, index, ["mean", "sd", "median", "lower", "upper", "units", "note"])
    size, selected = draws.sizes["state"], is_grouped(draws) or "iteration" not in posterior.dims
    table.attrs = {
        "n_states": size,
        "probability": draws.attrs.get("probability", np.nan)
        if selected
        else float(p_states(posterior).sel(n_states=size)),
        "draws": draws.sizes["draw"],
        "level": level,
        "labelling": draws.attrs["labelling"],
        "modes": np.unique(draws.get("mode_number", 1)).tolist(),
    }
    if is_grouped(draws):
        table.attrs["outlier_share"] = float(draws.attrs["outlier_share"])
    return table


def _emission(draws: xr.Dataset) -> Iterator[_Quantity]:
    family = emission_of(draws)
    priors = (prior for _, _, prior in ParameterLayout(family).direct_priors())
    slopes = [column.called("slope") for column in streams_of(family) if column.terms]
    for parameter in (each for each in family.parameters() if each.name not in slopes):
        variable = draws[parameter.name]
        for index in np.ndindex(parameter.shape):
            prior = next(priors, None)
            if parameter.kind == "covariance" and index[0] > index[1]:
                continue
            places = [str(draws[d].values[i]) for d, i in zip(parameter.dims, index, strict=False)]
            name = f"{parameter.name}[{', '.join(places or map(str, index))}]"
            yield _Quantity(
                name if index else parameter.name,
                variable.values[(..., *index)],
                variable.attrs.get("units", ""),
                parameter.kind == "angle",
                prior,
            )


def _dynamics(draws: xr.Dataset) -> Iterator[_Quantity]:
    transition = typical_transition(draws)
    leaving = (transition * (1 - np.eye(transition.shape[1]))).sum(axis=2)
    yield _Quantity("stationary_share", stationary_distribution(transition))
    with np.errstate(divide="ignore"):
        dwell_times = 1 / leaving
    size, units = 1.0, "rows"
    if is_uneven(data := data_of(draws)):
        size, units = clock_interval(data), data["duration"].attrs.get("units", "units of time")
    yield _Quantity("dwell_time", size * dwell_times, units)
    if OUTLIER_PROBABILITY in draws:
        yield _Quantity(
            OUTLIER_PROBABILITY, np.outer(draws[OUTLIER_PROBABILITY], np.ones(leaving.shape[1]))
        )


def _transitions(draws: xr.Dataset) -> Iterator[_Quantity]:
    yield _Quantity("initial", draws["initial"].values)
    matrices, note = {"transition": draws["transition"]}, ""
    if layout_of(draws).design:  # A behaviour's own matrix is the mean over the rows.
        states = ungrouped(draws)
        matrices = {} if states is None else {"transition": states["transition"]}
        matrices["mean_transition"] = draws.get("mean_transition", draws["transition"])
        note = "states are merged, so see slopes() for their slopes" * (states is None)
    for name, matrix in matrices.items():
        for slot, state in enumerate(draws["state"].values):
            yield _Quantity(f"{name}[{state}]", matrix.values[..., slot], note=note)


def _of_covariates(draws: xr.Dataset, transitions: bool, tails: list[float]) -> Iterator[_Quantity]:
    """Yield the slopes and the standard deviations between levels, unless states were merged."""
    shown = [each for each in layout_of(draws).varying if transitions or each.column]
    if not shown or (states := ungrouped(draws)) is None:
        return
    jackknife = Jackknife(states)
    for varying in shown:
        yield from _slopes(states, varying, jackknife, tails)
        if randoms := varying.design.randoms:
            name = varying.called("deviation_sd")
            for index, places in _entries(states, varying, [each.column for each in randoms]):
                yield _Quantity(f"{name}[{places}]", states[name].values[..., *index])


def _slopes(
    states: xr.Dataset, varying: Varying, jackknife: Jackknife, tails: list[float]
) -> Iterator[_Quantity]:
    name, terms = varying.called("slope"), varying.design.names
    if not terms:
        return
    values, places = (
        states[name].values,
        np.arange(states[name][0].size).reshape(states[name][0].shape),
    )
    is_modelled = np.resize(jackknife.is_modelled(varying), places.size)
    flat = values.reshape(len(values), -1)
    widened = jackknife.widened(lambda p: p.named[name].ravel(), flat, tails, is_modelled)
    for index, words in _entries(states, varying, terms):
        own = widened.iloc[places[..., *index]]
        yield _Quantity(f"{name}[{words}]", values[..., *index], widened=own)


def _entries(states: xr.Dataset, varying: Varying, names: list[str]) -> list[tuple[tuple, str]]:
    """List the index and the name of each entry that one state has in a block."""
    if varying.column:
        return [((k,), name) for k, name in enumerate(names)]
    targets = enumerate(states["state"].values)
    return [((j, k), f"{state}, {name}") for j, state in targets for k, name in enumerate(names)]


def _describe(values: np.ndarray, circular: bool, level: float) -> tuple[float, ...]:
    """Return the mean, standard deviation, median and the interval's ends."""
    if np.isinf(values).all():  # A lone state is never left.
        return np.inf, np.nan, np.inf, np.inf, np.inf
    mean, sd = values.mean(), values.std()
    if circular:
        resultant = np.exp(1j * values).mean()
        mean, sd = np.angle(resultant), np.sqrt(max(0, -2 * np.log(np.abs(resultant))))
        values = mean + wrapped(values - mean)
    return mean, sd, *np.quantile(values, [0.5, *credible_tails(level)])
