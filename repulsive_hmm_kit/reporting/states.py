"""What each state or behaviour is like, and how well they fit."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from .. import plot
from ..analysis.behaviours.budget import budget
from ..analysis.checking.predictive_checks import predictive
from ..analysis.checking.pseudo_residuals import residuals
from ..analysis.decoding.fitted_model import fewer_if_long
from ..analysis.states.groups import names_of, noun_of
from ..analysis.states.labelling import relabel
from ..analysis.states.state_table import UNINFORMED, summary
from ..model.layout import typical_transition
from ..model.words import in_words
from ..results.posterior import data_of, design_of, layout_of, settings_of
from ..support.times import interval_of
from ..support.uneven import clock_interval, is_uneven
from ..support.wording import counted
from .block import Block, estimate

_TIME_UNITS = {"years": 31_557_600, "days": 86_400, "h": 3600, "min": 60}
_MEANINGS = {
    "stationary_share": "The share of time is a posterior mean, for the time that the data cover.",
    "_spread": "A spread is about the standard deviation divided by the median.",
    "_growth": "A step's length grows as its duration to the power of the growth, which is 0.5 for "
    "a random walk and 1 for a straight line. The median is that of a step of one interval.",
    "_memory": "Memory is the correlation of one row with the next while a state lasts.",
    "concentration": "The greater a concentration, the closer the values lie to their mean.",
    "outlier_probability": "Outliers are wild rows, and all states have the same share of them.",
}
BUDGET_PATHS = 50
_MOST_COLUMNS = 6  # of states in a table, beyond which it is turned to have a state in each row
_FEWEST_DRAWS = 100  # below which a table is only a sketch
_REPLICATES = 200, 40  # the usual number, and the fewest that can give a 95% band


def colors_of(result: xr.Dataset) -> dict[str, str]:
    """Map the name of each state or behaviour to the colour that it has in plots."""
    return dict(zip(names_of(result), plot.colors(result.sizes["state"]), strict=True))


def time_unit(interval: pd.Timedelta) -> tuple[float, str]:
    """Return an interval in the unit that suits it."""
    seconds = interval.total_seconds()
    size, unit = next(((s, u) for u, s in _TIME_UNITS.items() if seconds >= 0.9 * s), (1, "s"))
    return seconds / size, unit


def table_of(draws: xr.Dataset, opening: str = "") -> Block:
    """Tabulate `summary` with a column for each state, and with stays in time if that is known."""
    figures, layout, data = summary(draws), layout_of(draws), data_of(draws)
    apart = tuple(v.called(n) for v in layout.varying for n in ("slope[", "deviation_sd["))
    figures = figures[~figures.index.get_level_values("parameter").str.startswith(apart)]
    names = {n: in_words(n, layout.family, data) for n in figures.index.unique("parameter")}
    if settings_of(draws)["prior_only"]:
        figures = figures.drop("stationary_share", level="parameter")
    else:  # The long run's shares can be far from the data's, as when animals settle for good.
        shares = figures.index.get_level_values("parameter") == "stationary_share"
        counted_rows = budget(draws, draws=BUDGET_PATHS)[["mean", "lower", "upper"]]
        names["stationary_share"] = f"share of {counted_rows.attrs['whole']}"
        figures.loc[shares, ["median", "lower", "upper"]] = counted_rows.to_numpy()
    stays = figures.index.get_level_values("parameter") == "dwell_time"
    if (interval := interval_of(data)) is not None:
        figures.loc[stays, ["median", "lower", "upper"]] /= (
            clock_interval(data) if is_uneven(data) else 1
        )
        size, figures.loc[stays, "units"] = time_unit(interval)
        figures.loc[stays, ["median", "lower", "upper"]] *= size
    called = dict(zip(draws["state"].values.tolist(), names_of(draws), strict=True))
    cells: dict[str, dict[str, object]] = {}
    for (state, name), row in figures.iterrows():  # type: ignore[misc]
        label = names[name] + (f" ({row['units']})" if row["units"] else "")
        cell = row["note"] or estimate(row["median"], row["lower"], row["upper"])
        cells.setdefault(called[state], {})[label] = cell
    table, count = pd.DataFrame(cells), counted(draws.sizes["draw"], "draw")

    sentences = [f"Each figure is a posterior median with its 95% credible interval, from {count}."]
    if draws.sizes["draw"] < _FEWEST_DRAWS:
        sentences += ["So few make them rough. To study this number of states, fix it and refit."]
    sentences += [text for end, text in _MEANINGS.items() if any(n.endswith(end) for n in names)]
    if (table == UNINFORMED).any(axis=None):
        sentences += [f"The data say next to nothing about a parameter marked {UNINFORMED!r}."]
    is_wide = table.shape[1] > max(_MOST_COLUMNS, len(table) // 2)
    text = opening + " ".join(sentences)
    return Block(text, table=table.T if is_wide else table, colors=colors_of(draws))


def tables_by_mode(draws: xr.Dataset) -> Iterator[Block]:
    """Tabulate relabelled draws, each mode apart, since their average may describe none."""
    numbers, counts = np.unique(draws["mode_number"], return_counts=True)
    if numbers.size == 1:
        yield table_of(draws)
        return
    yield Block(
        f"These draws fall into {numbers.size} modes, which are different ways to describe the "
        "data. Each has its own table. The plots show the first, which is the most probable.",
        tone="caution",
    )
    for number, share in zip(numbers.tolist(), counts / counts.sum(), strict=True):
        opening = f"Mode {number} of {numbers.size}, with {share:.0%} of the draws. "
        yield table_of(relabel(draws, mode=number), opening)


def transitions(draws: xr.Dataset) -> Block:
    """Tabulate the transition matrix with intervals."""
    ends = np.quantile(typical_transition(draws), [0.5, 0.025, 0.975], axis=0)
    cells = [[estimate(*cell) for cell in row] for row in np.moveaxis(ends, 0, -1)]
    averaged = ", averaged over the covariates' values" if design_of(draws) else ""
    later = "one row of the data"
    if is_uneven(data := data_of(draws)):
        units = data["duration"].attrs.get("units", "units of time")
        later = f"one interval ({clock_interval(data):.3g} {units})"
    return Block(
        f"Each line gives the chances of the next {noun_of(draws)}, {later} later{averaged}.",
        table=pd.DataFrame(cells, pd.Index(names_of(draws), name="from"), names_of(draws)),
        colors=colors_of(draws),
    )


def densities(draws: xr.Dataset) -> Block:
    """Plot the states over the data."""
    return Block(
        "Each state's density is weighted by its share of the rows, so their dashed sum should "
        "follow the histogram.",
        partial(plot.densities, draws),
    )


def residual_plots(draws: xr.Dataset) -> Block:
    """Plot the pseudo-residuals."""
    return Block(
        "If the model is right, pseudo-residuals are standard normal and uncorrelated, and about "
        "95% of the marks lie in the grey bands. Many outside them mean that it misses something.",
        lambda: plot.residuals(residuals(draws, seed=0)),
    )


def replicates(draws: xr.Dataset) -> Block:
    """Plot the data beside simulations from the fit."""
    count = fewer_if_long(draws.sizes["row"], *_REPLICATES)
    return Block(
        f"The data beside {count} replicates simulated from the fit. Where they leave the grey "
        "bands, the model misses something, which extra states may be standing in for.",
        lambda: plot.predictive(predictive(draws, replicates=count, seed=0)),
    )
