"""The share of time in each state or behaviour."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...readers.beside import rows_in
from ...readers.matching import names_of_values
from ...support.arguments import credible_tails, whole_number
from ...support.spelling import argument
from ...support.times import local_times
from ...support.uneven import Steps, is_uneven
from ...support.wording import listed
from ..arguments import own_stream
from ..decoding.fitted_model import FittedModel, fitted_model_of
from ..decoding.paths import sampled_paths
from ..decoding.tables import one_per_row
from ..states.estimates import mean_and_interval
from ..states.groups import noun_of
from ..states.jackknife import OTHER_ANIMALS

_CLOCK = ("hour", "month", "year")
DERIVED_KEYS = (*_CLOCK, "animal")  # by which rows can be grouped without a column of that name
_COLUMNS = ("state", "mean", "lower", "upper", "rows", "covers")
_MOST_GROUPS, _FEWEST_ANIMALS = 2000, 3
# A little activity makes a whole interval look active, so errors at a stay's two ends add up. This
# is their common standard deviation in intervals; docs/uneven.md says how it was set.
_BLUR = 0.22
THESE_ROWS = "only these rows"


@dataclass(frozen=True)
class Tally:
    """The states of sampled paths, counted for each *unit*: one animal's rows in one group.

    Attributes
    ----------
    groups
        The keys of each group.
    units
        Each unit's `group`, `animal`, number of `rows` and their total `weight`. Without ids there
        is one animal.
    counts
        Along (path, unit, state).
    blurs
        Along (unit, state): the standard error that comes from not knowing when, within its
        interval, each switch was made. It is 0 unless the track is uneven.
    """

    groups: pd.DataFrame
    units: pd.DataFrame
    counts: np.ndarray
    blurs: np.ndarray

    @classmethod
    def of(
        cls,
        fitted: FittedModel,
        keys: pd.DataFrame,
        weights: np.ndarray,
        n_paths: int,
        rng: np.random.Generator,
    ) -> "Tally":
        """Count the rows that `keys` holds, each by its weight. One without any is left out."""
        keys = keys[weights[keys.index] > 0]
        weights = weights[keys.index]
        groups = keys.groupby(list(keys) or np.zeros(len(keys)), observed=True)
        if groups.ngroups > min(_MOST_GROUPS, max(len(keys) / 2, 24)):
            raise ValueError(
                f"by divides {len(keys):,} rows into {groups.ngroups:,} groups, too many for a "
                "budget. Put measurements in classes first, with pandas.cut."
            )
        animals = fitted.observations.individuals[keys.index] * ("id" in fitted.dataset.variables)
        units = (
            groups.ngroup()
            .to_frame("group")
            .assign(animal=animals, weight=weights)
            .groupby(["group", "animal"])
        )
        firsts, size = units.ngroup().to_numpy() * fitted.n_states, units.ngroups * fitted.n_states
        counts, blurs = [], np.zeros(size)
        for path in sampled_paths(fitted, n_paths, rng):
            counts.append(np.bincount(firsts + path[keys.index], weights, size))
            if is_uneven(fitted.dataset):
                switches = np.diff(path, prepend=0) != 0
                switches[fitted.observations.starts[:-1]] = False
                for states in (path, np.roll(path, 1)):
                    blurs += np.bincount(firsts + states[keys.index], switches[keys.index], size)
        spans = Steps.of(fitted.dataset, fitted.observations.starts).spans[keys.index]
        return cls(
            groups.size().index.to_frame(index=False)[list(keys)],
            units["weight"].agg(rows="size", weight="sum").reset_index(),
            np.reshape(counts, (n_paths, units.ngroups, -1)),
            _BLUR
            * blurs.reshape(units.ngroups, -1)
            / n_paths
            * weights.sum()
            / max(spans.sum(), 1),
        )

    def shares(self, units: np.ndarray) -> np.ndarray:
        """Return the shares of some units' rows, along (path, unit, state)."""
        return np.asarray(self.counts[:, units] / self.units["weight"].to_numpy()[units, None])


def budget(
    posterior: xr.Dataset,
    n_states: int | None = None,
    *,
    by: Any = None,
    beside: pd.DataFrame | None = None,
    timezone: str | None = None,
    weights: Any = None,
    other_animals: bool = True,
    level: float = 0.95,
    draws: int = 200,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Tabulate the share of time in each state or behaviour, with intervals.

    On a regular schedule it is a share of the observed rows. On an uneven track it is a share of
    the whole clock, in which the time between two fixes may be divided among the states.

    The shares are counted along paths of states, each drawn under other parameters. Where three or
    more animals make up a share, its interval allows for the differences between them. Otherwise it
    says only how well these rows are known.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load`, `relabel` or `behaviours`.
    n_states : int, optional
        By default the most probable number.
    by : str, list of str, or array-like, optional
        "id" (or "animal"), "hour", "month", "year", or a column of the data or of `beside`; one
        value for each row of the data; or a list of those. Rows that lack a value are left out.
    beside : pandas.DataFrame, optional
        A table that holds the data's rows, as for `to_table`.
    timezone : str, optional
        Such as "Africa/Johannesburg". By default hours are those of the data's own zone. Times that
        name none are taken as they stand or, if you give a zone, as UTC.
    weights : str, array-like or False, optional
        What each row counts for, given like `by`. By default events count for their duration, if
        the reader found one, which gives a share of time. False gives a share of the rows.
    other_animals : bool
        False gives every interval for these rows alone.
    level : float
        The probability between `lower` and `upper`, with equal tails.
    draws : int
        How many paths to draw.
    seed : int, optional
        Of the paths.

    Returns
    -------
    pandas.DataFrame
        Indexed by each of `by` and then `state`, with the `mean`, `lower` and `upper` share, and
        the number of `rows` that it is a share of. `covers` is "other animals" or else
        "only these rows". ``table.attrs`` names the `timezone` and any `weights`.

    See Also
    --------
    contrast : gives the differences between groups.
    """
    tails, n_paths = credible_tails(level), whole_number("draws", draws, 2)
    fitted = fitted_model_of(posterior, n_states, None, None, mode=None)
    keys, (amounts, weighted_by) = (
        keys_for(fitted, by, beside, timezone),
        weights_for(fitted, weights, beside),
    )
    tally = Tally.of(fitted, keys, amounts, n_paths, own_stream(seed))
    by_group = tally.units.groupby("group").indices.values()
    figures = [_of_group(tally, units, tails, bool(other_animals)) for units in by_group]
    states = pd.DataFrame({"state": fitted.labels})
    if fitted.labels.dtype == object:
        states["state"] = pd.Categorical(fitted.labels, fitted.labels)
    index = tally.groups.merge(states, "cross")
    table = pd.concat([index, pd.concat(figures, ignore_index=True)], axis=1).set_index(list(index))
    table.attrs = {"level": level, "of": noun_of(posterior), "states": fitted.labels.tolist()}
    time = fitted.dataset.get("time", xr.DataArray())
    table.attrs |= {
        "timezone": local_times(time, timezone)[1]
        if set(keys) & set(_CLOCK) and time.dtype.kind == "M"
        else None,
        "weights": weighted_by,
        "whole": "events" if "events" in time.attrs and not weighted_by else "time",
    }
    return table


def _of_group(tally: Tally, units: np.ndarray, tails: list[float], widens: bool) -> pd.DataFrame:
    """Return one group's shares, whose intervals may be widened by a jackknife over its animals."""
    from scipy.special import ndtri, stdtrit

    counts, rows = tally.counts[:, units], tally.units["weight"].to_numpy()[units, None]
    by_path = counts.sum(axis=1) / rows.sum()
    table = pd.DataFrame(mean_and_interval(by_path, tails)).assign(
        rows=tally.units["rows"].iloc[units].sum(), covers=THESE_ROWS
    )
    blur = tally.blurs[units].sum(axis=0) / rows.sum()
    for end, sign in (("lower", -1), ("upper", 1)) if blur.any() else ():
        reach = np.hypot(table[end] - table["mean"], ndtri(tails[1]) * blur)
        table[end] = (table["mean"] + sign * reach).clip(0, 1)
    degrees = rows.sum() ** 2 / (rows**2.0).sum() - 1  # Fewer, if some animals have most rows.
    if not (widens and units.size >= _FEWEST_ANIMALS and degrees >= 1):
        return table
    each, share = counts.mean(axis=0), table["mean"].to_numpy().clip(1e-9, 1 - 1e-9)
    without = (each.sum(axis=0) - each) / (rows.sum() - rows)
    error = np.sqrt((units.size - 1) * without.var(axis=0) + by_path.var(axis=0) + blur**2)
    # Wilson's interval, with the number of independent rows that would give this error.
    ratio = (stdtrit(degrees, tails[1]) * error) ** 2 / (share * (1 - share))
    reach = np.sqrt(ratio * share * (1 - share) + ratio**2 / 4)
    lower, upper = ((share + ratio / 2 + sign * reach) / (1 + ratio) for sign in (-1, 1))
    return table.assign(
        lower=np.fmin(table["lower"], lower),
        upper=np.fmax(table["upper"], upper.clip(None, 1)),
        covers=OTHER_ANIMALS,
    )


def keys_for(
    fitted: FittedModel, by: Any, beside: pd.DataFrame | None, timezone: str | None
) -> pd.DataFrame:
    """Return what each row is grouped by, for the observed rows that have it."""
    data, n_rows = fitted.dataset, len(fitted.observations.values)
    if by is None or isinstance(by, str):
        by = [] if by is None else [by]
    is_short = isinstance(by, list | tuple) and len(by) < min(n_rows, 10)
    is_list = is_short and all(isinstance(each, str) or np.ndim(each) for each in by)
    columns, cure = {}, "For a column of your table, give its name, and the table as beside=."
    for each in by if is_list else [by]:
        if isinstance(each, str):
            columns[each] = _column(data, each, beside, timezone)
        else:
            name = str(getattr(each, "name", None) or "group")
            name += f" {len(columns) + 1}" * (name in columns)
            columns[name] = one_per_row(each, data, "by", cure)
    if taken := [name for name in columns if name in _COLUMNS]:
        raise ValueError(f"A budget has a column {taken[0]!r} of its own. Rename yours.")
    keys = pd.DataFrame(columns, index=pd.RangeIndex(n_rows))
    keys = keys.mask(keys.astype(object) == "")
    is_counted = fitted.observations.is_observed | is_uneven(data)
    if is_uneven(data):  # The rows within a step have the values of the fix that began it.
        firsts = Steps.of(data, fitted.observations.starts).firsts
        keys = keys.fillna(keys.iloc[firsts].set_axis(keys.index))
    keys = keys[is_counted & keys.notna().all(axis="columns")]
    if not len(keys):
        raise ValueError("No observed row has a value of by. Choose another column.")
    return keys


def weights_for(
    fitted: FittedModel, given: Any, beside: pd.DataFrame | None
) -> tuple[np.ndarray, str]:
    """Return what each row counts for, and the name of those weights if there are any."""
    data = fitted.dataset
    if is_uneven(data) and (given is None or (isinstance(given, str) and given == "duration")):
        return Steps.of(data, fitted.observations.starts).spans, ""
    if given is None:
        given = data.get("time", xr.DataArray()).attrs.get("events") or False
    if given is False:
        return np.ones(data.sizes["row"]), ""
    if isinstance(given, str):
        values, name = _column(data, given, beside, None), given
    else:
        values, name = one_per_row(given, data, "weights", "Or give a column's name."), "weights"
    values = values.dt.total_seconds() if values.dtype.kind == "m" else values
    amounts = (
        pd.to_numeric(values, errors="coerce").to_numpy(float)
        if values.dtype.kind in "iuf"
        else None
    )
    if amounts is None or (amounts < 0).any() or np.isinf(amounts).any() or not (amounts > 0).any():
        raise ValueError(
            f"The weights {name!r} must be numbers such as durations: none negative or infinite, "
            "and some above 0."
        )
    if is_uneven(data):
        steps = Steps.of(data, fitted.observations.starts)
        if np.isnan(amounts[steps.extends]).all():  # A fix's weight is shared out along its step.
            amounts = amounts[steps.firsts] * steps.shares
    return amounts, name


def _column(
    data: xr.Dataset, name: str, beside: pd.DataFrame | None, timezone: str | None
) -> pd.Series:
    own = [str(key) for key, each in data.variables.items() if each.dims == ("row",)]
    if beside is not None and name in getattr(beside, "columns", ()):
        by_position = beside[name].reset_index(drop=True)
        return by_position.reindex(rows_in(beside, data)).reset_index(drop=True)
    if name in own:
        return pd.Series(data[name].values)
    if name in (modelled := names_of_values(data)) and "frame" not in data.dims:
        return pd.Series(
            data["value"].values.reshape(data.sizes["row"], -1)[:, modelled.index(name)]
        )
    if name in ("id", "animal") and "id" in data.variables:
        return pd.Series(np.broadcast_to(data["id"].values, data.sizes["row"]))
    if name not in _CLOCK:
        raise ValueError(
            f"The data have no column {name!r}. Choose from {listed([*own, *_CLOCK], 20)}, or "
            "give the table that has it as beside=."
        )
    if "time" not in own or data["time"].dtype.kind != "M":
        raise ValueError(
            f"by={name!r} needs dates and times, and these data have none. Read them with "
            f"{argument('time')}."
        )
    return pd.Series(getattr(local_times(data["time"], timezone)[0], name))
