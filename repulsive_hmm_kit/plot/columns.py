"""The columns of the data, each with its axis and the bins of its histogram."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..emissions import scales
from ..emissions.family import Family
from ..model.observations import Observations, categories_of
from ..support.arguments import one_of
from .text import axis, distinct_names

ANGLE_TICKS = [
    (turn * np.pi / 2, text) for turn, text in enumerate(("−π", "−π/2", "0", "π/2", "π"), -2)
]
_USUAL_LABELS = {"step": "step length", "angle": "turning angle"}
_FEW_COUNTS = 8  # up to which every count has a tick
_SKEWED = 8  # the 99% quantile over the median, from which a log axis shows more


@dataclass(frozen=True)
class PlottedColumn:
    """One measured quantity.

    Attributes
    ----------
    index
        Its place, as `Family.density` counts.
    values
        Shaped (row, frame), with NaN where missing.
    """

    index: int
    name: str
    dimension: hv.Dimension
    values: np.ndarray
    circular: bool
    is_named: bool  # whether it is one of a family's named columns
    categories: tuple[str, ...] = ()

    @property
    def observed(self) -> np.ndarray:
        """All its values that are not missing."""
        return self.values[~np.isnan(self.values)]

    @property
    def by_row(self) -> np.ndarray:
        """The mean of each row's frames."""
        return np.ma.masked_invalid(self.values).mean(axis=1).filled(np.nan)

    def is_logarithmic(self, scale: str, counts: bool = False) -> bool:
        """Say whether to show it on a log axis."""
        values = self.observed
        positive = values[values > 0]
        if one_of("scale", scale, ("auto", "linear", "log")) == "linear" or self.circular:
            return False
        possible = bool(positive.size and (values >= 0).all() and not counts)
        if scale == "log" and not possible:
            raise ValueError(
                f'scale="log" is for positive measurements, which {self.name!r} does not hold. '
                'Use scale="linear".'
            )
        if scale == "auto" and possible and self.is_named:
            return bool(np.quantile(positive, 0.99) > _SKEWED * np.median(positive))
        return scale == "log"


def columns_of(
    observations: Observations, family: Family, chosen: str | Sequence[str] | None = None
) -> list[PlottedColumn]:
    """List the columns that the family models, or those of them that are `chosen`."""
    unused = family.circular if getattr(family, "angles", True) is False else ()
    data = observations.to_dataset(family)
    coded = {name: names for name in family.columns if (names := categories_of(family, name))}
    data = data.assign(
        {name: ("row", observations.values[:, family.columns.index(name)]) for name in coded}
    )
    columns = [
        replace(each, categories=coded.get(each.name, ()))
        for each in _columns(data, family.columns, family.circular)
    ]
    return select([column for column in columns if column.name not in unused], chosen)


def columns_in(decoded: xr.Dataset) -> list[PlottedColumn]:
    """List the columns of decoded data, which no longer name their family."""
    roles = json.loads(decoded.attrs.get("modelled", "{}"))
    usual = [] if "value" in decoded else [name for name in _USUAL_LABELS if name in decoded]
    named = [name for name in roles.get("columns", usual) if decoded[name].dtype.kind in "biuf"]
    if not named and "value" not in decoded:
        return []
    return _columns(decoded, named, roles.get("angles", ["angle"]))


def _columns(data: xr.Dataset, named: Sequence[str], angles: Sequence[str]) -> list[PlottedColumn]:
    variables = {name: data[name] for name in named} or {"value": data["value"]}
    labels = {
        name: each.attrs.get("long_name", _USUAL_LABELS.get(name, name))
        for name, each in variables.items()
    }
    if not named and "dimension" in data["value"].dims:
        names = [str(name) for name in data["dimension"].values]
        variables = {name: data["value"].isel(dimension=k) for k, name in enumerate(names)}
        labels = {n: n if "dimension" in data.coords else f"dimension {n}" for n in names}
        angles = ()
    columns = []
    for index, (name, variable) in enumerate(variables.items()):
        values = variable.transpose("row", ...).values.astype(float).reshape(data.sizes["row"], -1)
        if circular := name in angles:
            values = np.where(np.abs(values) > np.pi, (values + np.pi) % math.tau - np.pi, values)
        unit = "rad" if circular else variable.attrs.get("units")
        if not np.isnan(values).all():
            dimension = axis(f"value_{index}", labels[name], unit)
            columns.append(PlottedColumn(index, name, dimension, values, circular, bool(named)))
    return columns


def select(columns: list[PlottedColumn], chosen: str | Sequence[str] | None) -> list[PlottedColumn]:
    """Return the columns that are `chosen`, or all."""
    if not columns:
        raise ValueError("The data are all missing (NaN), so there is nothing to plot.")
    if chosen is None:
        return columns
    by_name = {column.name: column for column in columns}
    wanted = [chosen] if isinstance(chosen, str) else list(chosen)
    if not wanted or not set(wanted) <= set(by_name):
        raise ValueError(f"columns must be among {list(by_name)}, not {chosen!r}.")
    return [by_name[name] for name in wanted]


@dataclass(frozen=True)
class Bins:
    """A histogram whose heights count every observed value, shown or not, in their denominator.

    On a log axis the heights are densities of the logarithm to base 10, so that areas on the page
    are still probabilities.
    """

    edges: np.ndarray
    heights: np.ndarray
    logarithmic: bool
    counts: bool
    omitted: dict[str, int]  # how many values are not shown, by where they lie
    bars: hv.Histogram
    options: dict[str, Any]  # of the horizontal axis


def bins_of(column: PlottedColumn, family: Family, scale: str, n_states: int = 1) -> Bins:
    """Bin a column, leaving out what would squeeze the rest into a corner."""
    values = column.observed
    atoms = family.is_discrete(column.index, values)
    counts = bool(atoms.all())
    logarithmic = column.is_logarithmic(scale, counts)
    apart = np.zeros_like(atoms) if counts else atoms | (logarithmic & (values == 0))
    shown = np.log10(values[~apart]) if logarithmic else values[~apart]
    n_bins = int(np.clip(3 * shown.size ** (1 / 3), 12, 70))
    n_bins = max(n_bins, min(6 * n_states, shown.size // 12))
    if column.circular:
        edges = np.linspace(-np.pi, np.pi, 2 * (n_bins // 3) + 1)
    else:
        resolution = 1.0 if counts else 0.0 if logarithmic else scales.resolution(shown)
        edges = _edges(shown, n_bins, resolution)
        if (shown > 0).all() and not (counts or logarithmic):
            edges = np.maximum(edges, 0)
    tally = np.histogram(shown, edges)[0]
    omitted = {"at zero": int(apart.sum()), "off the axis": int(shown.size - tally.sum())}
    heights = tally / (values.size * np.diff(edges))
    edges = 10**edges if logarithmic else edges

    unit = f"per {column.dimension.unit}" if column.dimension.unit else None
    y = axis("density", "density", "per tenfold" if logarithmic else unit)
    y = axis("density", "probability") if counts else y
    options: dict[str, Any] = {"xlim": (edges[0], edges[-1]), "logx": logarithmic}
    if counts and (column.categories or edges[-1] < _FEW_COUNTS):
        options["xticks"] = list(enumerate(distinct_names(column.categories or range(_FEW_COUNTS))))
    elif column.circular:
        options["xticks"] = ANGLE_TICKS
    bars = hv.Histogram((edges, heights), kdims=column.dimension, vdims=y)
    return Bins(edges, heights, logarithmic, counts, omitted, bars, options)


def _edges(values: np.ndarray, n_bins: int, resolution: float) -> np.ndarray:
    """Return equal bins. Rounded values get a whole number of their steps to each bin."""
    low, high = np.quantile(values, [0.005, 0.995], method="nearest")
    if high > low:
        values = values[np.abs(values - (low + high) / 2) <= 0.75 * (high - low)]
    low, high = values.min(), values.max()
    if low == high:
        return np.array([low - 0.5, high + 0.5])
    width = (high - low) / n_bins
    if resolution < width / 50:
        return np.linspace(low, high, n_bins + 1)
    width = resolution * max(1, round(width / resolution))
    return low - resolution / 2 + width * np.arange((high - low + resolution / 2) // width + 2)
