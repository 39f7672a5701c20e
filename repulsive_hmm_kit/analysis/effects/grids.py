"""The values at which `effects` tries a variable, and the terms that follow from them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...covariates.columns import filled, values_of
from ...covariates.terms import Category, Cycle, Simple
from ...model.observations import Observations
from ...support.categories import as_text
from ...support.times import interval_of, local_times
from ...support.uneven import is_uneven

_POINTS, _MOST_PHASES = 50, 96
_SHOWN = (0.01, 0.99)  # the quantiles of a covariate between which it is followed by default
_MOST_BACKWARDS = 0.25  # of the steps of a cycle that is a clock
_EXACT, _FEWEST_VALUES = 1e-3, 10  # for one column to have been worked out from another


class Variable(NamedTuple):
    """A column, or one cycle in it, which may have several terms."""

    column: str
    period: Any = None

    @classmethod
    def of(cls, part: Simple) -> "Variable":
        """Return the variable that a covariate of one column follows."""
        return cls(part.column, (part.duration or part.period) if isinstance(part, Cycle) else None)


class Grid(NamedTuple):
    """The values at which a variable is tried."""

    values: np.ndarray
    label: str
    units: str = ""
    offset: float = 0.0  # of the values as shown, from those of the data
    rows_apart: int = 0  # on a clock that the values go round, from one to the next


def grid_for(part: Simple, observations: Observations, values: Any, timezone: str | None) -> Grid:
    """Choose a variable's values, unless they are given."""
    data, name = values_of(part.column, observations), part.column
    if isinstance(part, Cycle):
        return _cycle_grid(part, observations, values, timezone)
    if timezone is not None:
        raise ValueError("timezone is for a cycle. Leave it out.")
    if values is None and isinstance(part, Category):
        values = part.levels
    elif values is None:
        distinct, ends = np.unique(data[~np.isnan(data)]), np.nanquantile(data, _SHOWN)
        low, high = ends if np.ptp(ends) else distinct[[0, -1]]
        values = distinct if distinct.size <= 2 else np.linspace(low, high, _POINTS)
    assert observations.source is not None
    described = observations.source[name].attrs
    values = as_text(np.ravel(values)) if isinstance(part, Category) else np.ravel(values)
    return Grid(values, described.get("long_name", name), described.get("units", ""))


def _unit_of(cycle: Cycle) -> tuple[float, str]:
    """Return a cycle's length in the units in which it is shown, and their name."""
    if cycle.duration is None:
        return float(cycle.period), ""  # type: ignore[arg-type]
    hours = cycle.duration / pd.Timedelta("1h")
    return (hours, "hours") if hours <= 72 else (hours / 24, "days")


def _cycle_grid(
    cycle: Cycle, observations: Observations, values: Any, timezone: str | None
) -> Grid:
    times, starts = values_of(cycle.column, observations), observations.starts
    (length, units), phases = _unit_of(cycle), cycle.phases(times)
    steps = np.delete(np.diff(phases) % 1, starts[1:-1] - 1)
    if cycle.duration is None and not np.sum(steps > 0.5) < _MOST_BACKWARDS * np.sum(steps > 0):
        usual = np.linspace(0, length, _MOST_PHASES, endpoint=False)  # A direction is no clock.
        return Grid(usual if values is None else np.ravel(values), cycle.column)
    if values is not None:
        raise ValueError("A clock is always followed all the way round. Leave values out.")
    is_usual = steps <= 1.5 * np.nanmedian(steps[steps > 0])
    rows = max(1 / np.nanmean(np.minimum(steps, 1 - steps)[is_usual]), 2)
    if cycle.duration is not None and is_uneven(source := observations.source):
        rows = max(cycle.duration / interval_of(source), 2)  # type: ignore[arg-type,operator]
    apart = int(np.ceil(round(rows) / _MOST_PHASES))
    count = round(rows / apart)
    offset, label = 0.0, f"place in the cycle of {cycle.column}"
    if cycle.duration is not None:
        assert observations.source is not None
        local, zone = local_times(observations.source[cycle.column], timezone)
        offset = length * ((local - pd.DatetimeIndex(times)).to_series().median() / cycle.duration)
        label = f"time of day, {zone}" if cycle.duration == pd.Timedelta("24h") else label
    return Grid(np.arange(count) / count * length, label, units, offset, apart)


def terms_at(
    parts: Sequence[Simple], given: Mapping[Variable, np.ndarray], observations: Observations
) -> dict[Simple, np.ndarray]:
    """Return each part's terms at the `given` values of its variable, or else their means.

    A column that the user worked out from a given one, such as its square, follows that one.
    """
    count, terms = max(map(len, given.values())), {}
    numeric = [Variable.of(each) for each in parts if not isinstance(each, Category | Cycle)]
    table = pd.DataFrame({each: values_of(each.column, observations) for each in numeric}).dropna()
    columns = {each: table[each].to_numpy(float) for each in numeric}
    for part in sorted(parts, key=lambda each: Variable.of(each) not in given):
        values = given.get(variable := Variable.of(part))
        if values is None and variable in columns:
            values = _following(variable, columns, given)
        own = filled(part, observations).mean(axis=0) if values is None else _terms(part, values)
        terms[part] = np.broadcast_to(own, (count, len(part.names)))
    return terms


def _terms(part: Simple, values: np.ndarray) -> np.ndarray:
    if not isinstance(part, Category) and values.dtype.kind not in "biuf":
        raise ValueError(f"Give {part.column!r} as numbers; for a daily cycle, in hours.")
    terms = (
        part.waves(values / _unit_of(part)[0]) if isinstance(part, Cycle) else part.terms(values)
    )
    if not values.size or np.isnan(terms).any():
        raise ValueError(f"Give {part.column!r} one or more values, none of them missing.")
    return terms


def _following(
    variable: Variable, columns: dict[Variable, np.ndarray], given: Mapping[Variable, np.ndarray]
) -> np.ndarray | None:
    """Return a column's values if it is a power, a log, a root or a product of a given one."""
    y = columns[variable]
    for leader in (each for each in given if each in columns):
        x, new = columns[leader], given[leader].astype(float)
        both, forms = np.append(x, new), []
        with np.errstate(all="ignore"):
            if np.unique(x).size >= _FEWEST_VALUES:
                forms += [np.vander((both - x.mean()) / x.std(), 5)[:, :-1]]
                forms += [f(both)[:, None] for f in (np.log, np.log1p, np.sqrt)]
        for other in (each for each in columns if each not in (variable, leader)):
            z, held = columns[other], given.get(other, columns[other].mean())
            if np.size(held) <= new.size:
                z = np.append(z, np.resize(held, new.size))
                forms.append(np.column_stack([both, z, both * z]))
        for form in forms:
            form = np.column_stack([np.ones(both.size), form])
            if np.isfinite(form).all() and len(np.unique(form[: x.size], axis=0)) > form.shape[1]:
                fitted = form @ np.linalg.lstsq(form[: x.size], y)[0]
                if np.std(fitted[: x.size] - y) < _EXACT * y.std():
                    return np.asarray(fitted[x.size :])
    return None
