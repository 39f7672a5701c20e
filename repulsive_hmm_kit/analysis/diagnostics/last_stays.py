"""Tracks that end in one long stay, as when an animal dies or its collar falls off."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ...inference.problem import Problem
from ...support.findings import Finding, found
from ...support.wording import joined
from ..decoding.fitted_model import FittedModel
from ..decoding.paths import smoothed

_FEWEST_ROWS = 24
_OVER_THE_MEAN, _OVER_THE_LONGEST = 8, 1.5  # of other stays. By chance, one in 3,000 is so long.
_MOST_NAMED = 10


def long_last_stays(problem: Problem, draws: xr.Dataset) -> Iterator[Finding]:
    """Name the tracks whose last stay is in the slowest state, and far longer than other stays."""
    if problem.family.columns[:1] != ("step",):
        return
    observations = problem.observations
    fitted, rows = FittedModel(observations, problem.family, draws), observations.is_observed
    states = smoothed(fitted, fitted.at(-1)).argmax(axis=1)
    table = pd.DataFrame({"who": observations.individuals, "state": states})[rows]
    stays = table[table.diff().ne(0).any(axis="columns")]
    lengths = np.diff(table.index.get_indexer(stays.index), append=len(table))
    is_still, is_last = stays["state"] == 0, stays["who"] != stays["who"].shift(-1)
    others = lengths[is_still & ~is_last]
    others = others if others.size > 2 else lengths[~(is_still & is_last)]
    if not others.size:
        return
    least = max(_FEWEST_ROWS, _OVER_THE_MEAN * others.mean(), _OVER_THE_LONGEST * others.max())
    long = is_still & is_last & (lengths >= least)
    places = [
        _place(fitted.dataset, *each) for each in zip(stays.index[long], lengths[long], strict=True)
    ]
    if places:
        yield found(
            "long_last_stay",
            "A track ends in one long stay: {named}. Other stays last about {usual:.0f} rows.",
            "cut_track",
            usual=float(others.mean()),
            named=joined(places[:_MOST_NAMED] + ["others"] * (len(places) > _MOST_NAMED)),
            rows=stays.index[long].tolist(),
        )


def _place(data: xr.Dataset, row: int, length: int) -> str:
    first = data.isel(row=row)
    who = f"{first['id'].item()!r} lies" if "id" in first.variables else "it lies"
    when = f"row {row}"
    if "time" in first.variables and first["time"].dtype.kind == "M":
        when = f"{pd.Timestamp(first['time'].values):%Y-%m-%d %H:%M}"
    return f"{who} still for {length:,} rows from {when}"
