"""Whether another default threshold would count states better where the model is wrong."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.states.selection import given
from ..emissions.step_angle import StepAngle
from ..model.priors import Strauss
from ..model.simulation import simulate
from ..model.threshold import half_deviation, tame_points
from .design import CellLevels, ResultRow, Study
from .fitting import findings, fit_posterior
from .misspecified import MISSPECIFIED, TRUTH, tally

# Thresholds, in standard deviations of the steps or of their logarithms.
_MULTIPLES = {"linear": (0.25, 0.5, 1, 2, 4, 8), "log": (0.25, 0.5, 0.75, 1, 2, 4)}
# Without controls, a rule that always says three would win. Their model is right, and neighbouring
# means differ by a factor of 3 to 4.
_CONTROLS: dict[str, dict[str, Any]] = {
    "four_states": {"step_mean": (20, 63, 200, 800), "step_sd": (15, 42, 120, 400)},
    "five_states": {"step_mean": (20, 63, 200, 800, 2400), "step_sd": (15, 42, 120, 400, 1200)},
}


def _true_means(departure: str) -> tuple[float, ...]:
    return _CONTROLS.get(departure, TRUTH)["step_mean"]


def _simulate(cell: CellLevels, rng: np.random.Generator) -> xr.Dataset:
    if cell["departure"] not in _CONTROLS:
        return MISSPECIFIED.simulate(cell, rng)
    size = len(_true_means(cell["departure"]))
    parameters = _CONTROLS[cell["departure"]] | {
        "zero_mass": np.zeros(size),
        "initial": np.full(size, 1 / size),
        "transition": np.where(np.eye(size), TRUTH["stay"], (1 - TRUTH["stay"]) / (size - 1)),
    }
    return simulate(StepAngle(), parameters, TRUTH["steps"], sequences=TRUTH["animals"], seed=rng)


def _fit(
    data: xr.Dataset,
    cell: CellLevels,
    methods: tuple[str, ...],
    settings: Mapping[str, Any],
    seed: int,
) -> list[ResultRow]:
    scale, multiple = methods[0].split("_")
    points = tame_points(data["step"].values[:, None], StepAngle(), scale == "log")
    prior = Strauss(threshold=float(multiple) * 2 * half_deviation(points), scale=scale)
    posterior = fit_posterior(data, StepAngle(), prior, settings, seed)
    true_means = _true_means(cell["departure"])
    row = findings(posterior, len(true_means))
    if row["n_states"] == len(true_means):
        means = given(posterior, len(true_means))["step_mean"].mean("draw").values
        row["mean_error"] = float(np.abs(means / true_means - 1).max())
    return [row]


def _summarise(results: pd.DataFrame) -> pd.DataFrame:
    table = tally(results, results["departure"].map(_true_means).map(len), "found_true")
    errors = results.reindex(columns=[*table.index.names, "mean_error"])
    return table.join(errors.groupby(table.index.names).mean())


THRESHOLDS = Study(
    name="thresholds",
    factors={"departure": (*MISSPECIFIED.factors["departure"], *_CONTROLS)},
    fits=tuple((f"{scale}_{each}",) for scale, ladder in _MULTIPLES.items() for each in ladder),
    settings={
        **TRUTH,
        **_CONTROLS,
        **{key: MISSPECIFIED.settings[key] for key in ("chains", "warmup", "iterations", "thin")},
    },
    simulate=_simulate,
    fit=_fit,
    summarise=_summarise,
)
