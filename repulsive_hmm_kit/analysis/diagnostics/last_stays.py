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
_RESTLESS = 1.25  # times the steps of other stays in the slowest state
# Steps under a tenth of the median are a sign in themselves, so a shorter run of them will do.
_TINY, _FEWEST_TINY, _TINY_OVER_THE_MEAN = 0.1, 5, 5
_MOST_NAMED = 10


def long_last_stays(problem: Problem, draws: xr.Dataset) -> Iterator[Finding]:
    """Name the tracks that end by lying still, for far longer than the animals otherwise do."""
    if problem.family.columns[:1] != ("step",):
        return
    observations = problem.observations
    fitted = FittedModel(observations, problem.family, draws)
    states = smoothed(fitted, fitted.at(-1)).argmax(axis=1)
    columns = {"who": observations.individuals, "state": states, "step": observations.values[:, 0]}
    table = pd.DataFrame(columns).dropna()
    for lengths, usual in (_in_the_slowest_state(table), _of_tiny_steps(table)):
        if places := [_place(fitted.dataset, *each) for each in lengths.items()]:
            yield found(
                "long_last_stay",
                "A track ends in one long stay: {named}. Other stays last {usual:.1f} rows on "
                "average.",
                "cut_track",
                usual=usual,
                named=joined(places[:_MOST_NAMED] + ["others"] * (len(places) > _MOST_NAMED)),
                rows=lengths.index.tolist(),
            )
            return


def _stays(table: pd.DataFrame) -> pd.DataFrame:
    """Describe each unbroken run of one state, under the number of its first row."""
    begins = table[["who", "state"]].diff().ne(0).any(axis="columns")
    stays, steps = table[begins], table["step"].groupby(begins.cumsum())
    return stays.assign(
        rows=steps.size().to_numpy(),
        step=steps.median().to_numpy(),
        is_last=stays["who"] != stays["who"].shift(-1),
    )


def _in_the_slowest_state(table: pd.DataFrame) -> tuple[pd.Series, float]:
    """Give the lengths of the long last stays, by their first rows, and the mean of the others."""
    stays = _stays(table)
    slow = stays[stays["state"] == 0]
    last, others = slow[slow["is_last"]], slow[~slow["is_last"]]
    if len(others) > 2:
        # An animal that settles in a small range also stays in this state, but goes on walking.
        usual_step = others["step"].repeat(others["rows"]).median()
        last = last[last["step"] <= max(_RESTLESS * usual_step, _TINY * table["step"].mean())]
    else:
        others = stays.drop(last.index)
    return _far_longer(last["rows"], others["rows"], _FEWEST_ROWS, _OVER_THE_MEAN)


def _of_tiny_steps(table: pd.DataFrame) -> tuple[pd.Series, float]:
    """Do the same for runs of tiny steps, which may be too few to have a state of their own."""
    is_tiny = table["step"] < _TINY * table["step"].median()
    runs = _stays(table.assign(state=is_tiny.astype(int)))
    runs = runs[runs["state"] == 1]
    last, others = runs["rows"][runs["is_last"]], runs["rows"][~runs["is_last"]]
    others = others if len(others) else pd.Series([1])
    return _far_longer(last, others, _FEWEST_TINY, _TINY_OVER_THE_MEAN)


def _far_longer(
    last: pd.Series, others: pd.Series, fewest: int, over_the_mean: float
) -> tuple[pd.Series, float]:
    least = np.max([fewest, over_the_mean * others.mean(), _OVER_THE_LONGEST * others.max()])
    return last[last >= least], float(others.mean())  # With no others, NaN lets none through.


def _place(data: xr.Dataset, row: int, length: int) -> str:
    first = data.isel(row=row)
    who = f"{first['id'].item()!r} lies" if "id" in first.variables else "it lies"
    when = f"row {row}"
    if "time" in first.variables and first["time"].dtype.kind == "M":
        when = f"{pd.Timestamp(first['time'].values):%Y-%m-%d %H:%M}"
    return f"{who} still for {length:,} rows from {when}"
