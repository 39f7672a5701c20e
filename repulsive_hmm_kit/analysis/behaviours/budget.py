"""The share of time in each state or behaviour."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...readers.beside import rows_in
from ...support.arguments import credible_tails, whole_number
from ...support.spelling import argument
from ...support.times import in_timezone
from ...support.wording import listed
from ..arguments import own_stream
from ..decoding.fitted_model import fitted_model_of
from ..decoding.paths import sampled_paths
from ..decoding.tables import one_per_row
from ..states.estimates import mean_and_interval
from ..states.groups import noun_of

_CLOCK = ("hour", "month", "year")
_MOST_GROUPS = 2000


def budget(
    posterior: xr.Dataset,
    n_states: int | None = None,
    *,
    by: Any = None,
    beside: pd.DataFrame | None = None,
    timezone: str | None = None,
    level: float = 0.95,
    draws: int = 200,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Tabulate the share of the observed rows in each state or behaviour, with intervals.

    The shares are counted along paths of states, each drawn under other parameters. So an interval
    says how well these rows are known. It does not cover other days or other animals.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load`, `relabel` or `behaviours`.
    n_states : int, optional
        By default the most probable number.
    by : str, list of str, or array-like, optional
        "id" (or "animal"), "hour", "month", "year", or a column of the data or of `beside`; a list
        of those; or one value for each row of the data. Rows that lack a value are left out.
    beside : pandas.DataFrame, optional
        A table that holds the data's rows, as for `to_table`.
    timezone : str, optional
        Such as "Africa/Johannesburg". The data's times are then taken as UTC, and converted.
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
        the number of `rows` that it is a share of.
    """
    tails, n_paths = credible_tails(level), whole_number("draws", draws, 2)
    fitted = fitted_model_of(posterior, n_states, None, None, mode=None)
    data, size = fitted.dataset, fitted.n_states
    observed = fitted.observations.is_observed
    keys = _keys(data, by, beside, timezone)
    keys = keys[observed & keys.notna().all(axis="columns")]
    if not len(keys):
        raise ValueError("No observed row has a value of by. Choose another column.")
    groups = keys.groupby(list(keys) or np.zeros(len(keys)), observed=True)
    if groups.ngroups > min(_MOST_GROUPS, max(len(keys) / 2, 24)):
        raise ValueError(
            f"by divides {len(keys):,} rows into {groups.ngroups:,} groups, too many for a budget. "
            "Put measurements in classes first, with pandas.cut."
        )

    rows, firsts = groups.size(), groups.ngroup().to_numpy() * size
    counts = [
        np.bincount(firsts + path[keys.index], minlength=rows.size * size)
        for path in sampled_paths(fitted, n_paths, own_stream(seed))
    ]
    totals = np.repeat(rows.to_numpy(), size)
    states = pd.DataFrame({"state": fitted.labels})
    if fitted.labels.dtype == object:
        states["state"] = pd.Categorical(fitted.labels, fitted.labels)
    index = rows.index.to_frame(index=False)[list(keys)].merge(states, "cross")
    table = index.assign(**mean_and_interval(np.array(counts) / totals, tails), rows=totals)
    table = table.set_index(list(index))
    table.attrs = {"level": level, "of": noun_of(posterior), "states": fitted.labels.tolist()}
    return table


def _keys(
    data: xr.Dataset, by: Any, beside: pd.DataFrame | None, timezone: str | None
) -> pd.DataFrame:
    """Return what each row is grouped by."""
    n_rows = data.sizes["row"]
    if by is None or isinstance(by, str):
        by = [] if by is None else [by]
    is_short = isinstance(by, list | tuple) and len(by) < min(n_rows, 10)
    if is_short and all(isinstance(name, str) for name in by):
        columns = {name: _column(data, name, beside, timezone) for name in by}
    else:
        cure = "For a column of your table, give its name, and the table as beside=."
        columns = {str(getattr(by, "name", None) or "group"): one_per_row(by, data, "by", cure)}
    if taken := [name for name in columns if name in ("state", "mean", "lower", "upper", "rows")]:
        raise ValueError(f"A budget has a column {taken[0]!r} of its own. Rename yours.")
    keys = pd.DataFrame(columns, index=pd.RangeIndex(n_rows))
    return keys.mask(keys.astype(object) == "")


def _column(
    data: xr.Dataset, name: str, beside: pd.DataFrame | None, timezone: str | None
) -> pd.Series:
    own = [str(key) for key, each in data.variables.items() if each.dims == ("row",)]
    if beside is not None and name in getattr(beside, "columns", ()):
        by_position = beside[name].reset_index(drop=True)
        return by_position.reindex(rows_in(beside, data)).reset_index(drop=True)
    if name in own:
        return pd.Series(data[name].values)
    if name in ("id", "animal") and "id" in data.variables:
        return pd.Series(np.broadcast_to(data["id"].values, data.sizes["row"]))
    if name not in _CLOCK:
        raise ValueError(
            f"The data have no column {name!r}. Choose by= from {listed([*own, *_CLOCK], 20)}, or "
            "give the table that has it as beside=."
        )
    if "time" not in own or data["time"].dtype.kind != "M":
        raise ValueError(
            f"by={name!r} needs dates and times, and these data have none. Read them with "
            f"{argument('time')}."
        )
    times = pd.DatetimeIndex(data["time"].values)
    return pd.Series(getattr(times if timezone is None else in_timezone(times, timezone), name))
