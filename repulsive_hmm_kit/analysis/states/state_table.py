"""The table of states."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...emissions.scalar_priors import ScalarPrior
from ...model.layout import ParameterLayout, typical_transition
from ...model.transitions import stationary_distribution
from ...results.posterior import emission_of
from ...streams.column import OUTLIER_PROBABILITY
from ...support.arguments import credible_tails
from .estimates import wrapped
from .groups import is_grouped
from .information import is_uninformed
from .labelling import relabel
from .selection import p_states

UNINFORMED = "not informed"


class _Quantity(NamedTuple):
    name: str
    values: np.ndarray  # (draw, state)
    units: str = ""
    circular: bool = False
    prior: ScalarPrior | None = None

    def row(self, slot: int, level: float) -> tuple[float | str, ...]:
        """Return its row of the table for one state."""
        values = self.values[:, slot]
        note = UNINFORMED if self.prior and is_uninformed(self.prior, values) else ""
        return *_describe(values, self.circular, level), self.units, note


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
        covariates that is the mean matrix over the rows, and the `slope` of each switch is added.
    mode : int or "all", optional
        As for `relabel`: where the draws hold several different sets of states, describe one.

    Returns
    -------
    pandas.DataFrame
        Indexed by `state` and `parameter`, with columns `mean`, `sd`, `median`, `lower`, `upper`,
        `units` and `note`, which is "not informed" if the posterior is little more than the prior.
        ``table["mean"].unstack(sort=False)`` has one row per state. Besides the
        family's parameters there are `stationary_share`, the long-run share of time in the state,
        and `dwell_time`, the mean length of a visit in rows. An angle has its circular mean and
        standard deviation, and an interval around that mean, which may reach beyond pi.
        ``table.attrs`` holds `n_states`, its `probability`, `draws`, `level`, `labelling`, and
        the numbers of the `modes` that it covers.
    """
    credible_tails(level)
    draws = relabel(posterior, n_states, mode=mode)
    quantities = [*_emission(draws), *_dynamics(draws, transitions)]
    levels = [draws["state"].values.tolist(), [each.name for each in quantities]]
    rows = [each.row(slot, level) for slot in range(len(levels[0])) for each in quantities]
    codes = np.indices([len(each) for each in levels]).reshape(2, -1)
    index = pd.MultiIndex(levels, codes, names=["state", "parameter"])
    table = pd.DataFrame(rows, index, ["mean", "sd", "median", "lower", "upper", "units", "note"])
    size, selected = draws.sizes["state"], "iteration" not in posterior.dims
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
    for parameter in family.parameters():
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


def _dynamics(draws: xr.Dataset, transitions: bool) -> Iterator[_Quantity]:
    transition = typical_transition(draws)
    leaving = (transition * (1 - np.eye(transition.shape[1]))).sum(axis=2)
    yield _Quantity("stationary_share", stationary_distribution(transition))
    with np.errstate(divide="ignore"):
        dwell_times = 1 / leaving
    yield _Quantity("dwell_time", dwell_times, "rows")
    if OUTLIER_PROBABILITY in draws:
        yield _Quantity(
            OUTLIER_PROBABILITY, np.outer(draws[OUTLIER_PROBABILITY], np.ones(leaving.shape[1]))
        )
    if transitions:
        yield _Quantity("initial", draws["initial"].values)
        for slot, state in enumerate(draws["state"].values):
            yield _Quantity(f"transition[{state}]", transition[..., slot])
        for slot, state in enumerate(draws["state"].values if "slope" in draws else ()):
            for k, term in enumerate(draws["term"].values):
                yield _Quantity(f"slope[{state}, {term}]", draws["slope"].values[..., slot, k])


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
