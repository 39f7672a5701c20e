"""Data, and the sets of parameters under which they are decoded or checked."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ...emissions import scales
from ...emissions.family import Family, require_family
from ...inference.densities import Densities, by_state, chances_from
from ...kernels.log_recursions import Trellis, log_arrivals
from ...model.layout import Named, ParameterLayout
from ...model.observations import Observations, by_column, observe, observe_with
from ...model.parameters import Parameters, parameters_and_data
from ...results.posterior import data_of, emission_of, is_labelled, is_posterior, layout_of
from ...support.arguments import whole_number
from ...support.times import interval_of
from ..labels.layer import Layer
from ..states.groups import is_grouped, members_of
from ..states.labelling import relabel
from ..states.selection import evenly_spaced
from .new_levels import with_new_levels

PosteriorOrParameters = xr.Dataset | Mapping[str, Any]

_LONG = 100_000  # rows, from which the draws differ so little that fewer will do


def fewer_if_long(n_rows: int, usual: int, fewest: int) -> int:
    """Return how many draws to use where shorter data need the `usual` number.

    A draw's variance falls as the rows grow, so the Monte Carlo error of an average does not rise.
    """
    return max(min(usual, usual * _LONG // n_rows), fewest)


@dataclass(frozen=True)
class FittedModel:
    """Observations, with relabelled draws of one size, grouped draws, or one set of parameters."""

    observations: Observations
    family: Family
    source: xr.Dataset | Parameters

    @cached_property
    def labels(self) -> np.ndarray:
        """The number or name of each state, or of each behaviour if the draws are grouped."""
        if isinstance(self.source, Parameters):
            return np.arange(1, self.source.n_states + 1)
        return self.source["state"].values

    @property
    def n_states(self) -> int:
        """The number of `labels`."""
        return len(self.labels)

    def membership(self, draw: int) -> np.ndarray:
        """Return (state, label), True where a draw's state has that label. Outliers have none."""
        if not is_grouped(self.source):
            return np.eye(self.n_states, dtype=bool)
        return self.source["membership"].values[draw, : self.at(draw).n_states]

    @cached_property
    def layer(self) -> tuple[Layer, np.ndarray] | None:
        """If labels made the behaviours, their layer and these rows' features."""
        if not (is_grouped(self.source) and is_labelled(self.source)):
            return None
        layer = Layer.of(self.source)
        return layer, layer.predictors_of(self.observations.to_dataset(self.family))

    @cached_property
    def dataset(self) -> xr.Dataset:
        """The observations with their ids, times and labels, and which columns are `modelled`."""
        dataset = self.observations.to_dataset(self.family)
        if not self.family.columns:
            return dataset
        roles = {"columns": list(self.columns), "angles": self.family.circular}
        return dataset.assign_attrs(modelled=json.dumps(roles))

    @cached_property
    def columns(self) -> dict[str, int]:
        """The name and index of each column that the model describes."""
        values = self.observations.values
        if self.family.multivariate:
            names = self.dataset.coords.get("dimension", xr.DataArray(range(values.shape[2])))
            return {str(name): index for index, name in enumerate(names.values)}
        if not self.family.columns:
            return {"value": 0}
        simulated = self.family.draw(self.at(0).state(0), 1, np.random.default_rng(0))[0]
        unused = np.isnan(simulated) | np.isnan(values).all(axis=0)
        return {name: k for k, name in enumerate(self.family.columns) if not (k and unused[k])}

    @cached_property
    def rounding(self) -> dict[int, float]:
        """The step to which each column of measurements was rounded, by index, if it was."""
        values, steps = by_column(self.observations.values), {}
        for column in self.columns.values():
            sample = scales.observed(values[..., column])
            steps[column] = scales.rounding_step(sample[~self.family.is_discrete(column, sample)])
        return {column: step for column, step in steps.items() if step}

    def units_of(self, column: str) -> str:
        """Return a column's units, or "" if they are unknown."""
        if column in self.family.circular:
            return "rad"
        return str(self.dataset[column if self.family.columns else "value"].attrs.get("units", ""))

    @cached_property
    def layout(self) -> ParameterLayout:
        """The layout of the parameters."""
        if isinstance(self.source, Parameters):
            return self.source.layout
        return layout_of(self.source)

    @cached_property
    def _named(self) -> Named:
        """The parameters, along a first axis of draws."""
        if isinstance(self.source, Parameters):
            return {name: values[None] for name, values in self.source.named.items()}
        return self.layout.named_in(
            members_of(self.source) if is_grouped(self.source) else self.source
        )

    @property
    def n_draws(self) -> int:
        """The number of sets of parameters."""
        return len(self._named["initial"])

    def at(self, draw: int) -> Parameters:
        """Return one set of parameters: those of the states, even if they are grouped."""
        if isinstance(self.source, Parameters):
            return self.source
        return Parameters(self.layout, self.layout.trimmed(self._named, draw))

    def spread(self, count: int) -> np.ndarray:
        """Return the indices of `count` draws, evenly spaced; they repeat if there are too few."""
        return evenly_spaced(count, self.n_draws)

    def averaged(self, draws: int | None, budget: float, fewest: int) -> np.ndarray:
        """Choose the draws to average over: by default, as many as make `budget` rows.

        That is at least `fewest`, which for long data falls to a tenth, or to 2.
        """
        if draws is None:
            rows = len(self.observations.values)
            fewest = fewer_if_long(rows, fewest, max(fewest // 10, 2))
            draws = int(np.clip(budget / rows, fewest, 4000))
        return self.spread(min(whole_number("draws", draws, 1), self.n_draws))

    @cached_property
    def densities(self) -> Densities:
        """The observations' densities."""
        return Densities(self.family, self.observations, self.layout.design)

    def filter(self, parameters: Parameters) -> tuple[Trellis, np.ndarray]:
        """Return the trellis and its `log_arrivals`, refusing impossible data."""
        trellis = self.densities.trellis(parameters)
        arrivals = log_arrivals(trellis)
        possible = np.isfinite(arrivals + trellis.log_densities)
        if not possible.all() and not (rows := possible.any(axis=1)).all():
            raise ValueError(
                f"Row {rows.argmin()} (counting from 0) is impossible under these parameters: no "
                "state that can be reached there could emit it. Look for a zero_mass, rate or "
                "probability of exactly 0."
            )
        return trellis, arrivals

    def filtered(self, parameters: Parameters) -> np.ndarray:
        """Return P(state | the rows so far), as (row, state)."""
        if (chances := self.densities.fast_filtered(parameters)) is not None:
            return chances
        trellis, arrivals = self.filter(parameters)
        return by_state(chances_from(trellis.log_densities + arrivals), parameters)


def fitted_model_of(
    fit: PosteriorOrParameters,
    n_states: int | None,
    data: Any,
    emission: Family | None,
    mode: str | None = "all",
) -> FittedModel:
    """Check the arguments that `decode`, `residuals` and `predictive` share.

    `mode` is as for `relabel`. Several modes matter only to a result that names the states.
    """
    if is_posterior(fit):
        if emission is not None:
            raise TypeError("A posterior knows its own family. Leave emission= out.")
        layout, original, draws = layout_of(fit), data_of(fit), relabel(fit, n_states, mode=mode)
        if data is None:
            return FittedModel(observe(original, layout.family), layout.family, draws)
        observations = observe_with(layout.design.covariates, data, layout.family, original)
        _require_size(observations, layout.family)
        for each in layout.varying:
            each.design.check_gaps(observations)
        draws = with_new_levels(draws, observations) if layout.random_blocks else draws
        return FittedModel(observations, emission_of(draws), draws)
    if not isinstance(fit, Mapping) or data is None or emission is None:
        raise TypeError(
            "Pass a posterior from sample or load, or else a mapping of parameters together with "
            "data= and emission=."
        )
    checked, observations = parameters_and_data(data, require_family(emission), fit)
    fitted = FittedModel(observations, checked.family, checked)
    if n_states not in (None, fitted.n_states):
        raise ValueError(f"These parameters have {fitted.n_states} states. Leave n_states out.")
    return fitted


def _require_size(observations: Observations, family: Family) -> None:
    size = family.parameters()[0].size
    if family.multivariate and observations.values.shape[2] != size:
        raise ValueError(
            f"The model has {size} dimensions, but these data have "
            f"{observations.values.shape[2]}. Give the columns that it was fitted to."
        )


def seconds_between_rows(data: xr.Dataset) -> float | None:
    """Return the usual number of seconds between rows, if they have dates."""
    interval = interval_of(data)
    return interval and interval.total_seconds()
