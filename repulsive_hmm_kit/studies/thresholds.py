"""Whether another default threshold would count states better where the model is wrong."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.states.selection import given
from ..emissions.step_angle import StepAngle
from ..model.priors import Strauss
from ..model.simulation import simulate
from ..model.threshold import half_deviation, tame_points
from .design import CellLevels, ResultRow, Study, Trial, sticky
from .fitting import SHORT_RUN, findings, fit_posterior, tally
from .misspecified import MISSPECIFIED, TRUTH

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
        "transition": sticky(size, TRUTH["stay"]),
    }
    return simulate(StepAngle(), parameters, TRUTH["steps"], sequences=TRUTH["animals"], seed=rng)


def _fit(trial: Trial) -> list[ResultRow]:
    scale, multiple = trial.methods[0].split("_")
    points = tame_points(trial.data["step"].values[:, None], StepAngle(), scale == "log")
    prior = Strauss(threshold=float(multiple) * 2 * half_deviation(points), scale=scale)
    posterior = fit_posterior(trial, StepAngle(), prior)
    true_means = _true_means(trial.cell["departure"])
    row = findings(posterior, len(true_means))
    if row["n_states"] == len(true_means):
        means = given(posterior, len(true_means))["step_mean"].mean("draw").values
        row["mean_error"] = float(np.abs(means / true_means - 1).max())
    return [row]


def _summarise(results: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    truth = results["departure"].map(_true_means).map(len).astype(int)
    return tally(results, by, truth, "found_true", "mean_error")


THRESHOLDS = Study(
    name="thresholds",
    about="the same departures, under thresholds from small to very large",
    factors={"departure": (*MISSPECIFIED.factors["departure"], *_CONTROLS)},
    fits=tuple((f"{scale}_{each}",) for scale, ladder in _MULTIPLES.items() for each in ladder),
    settings={**TRUTH, **_CONTROLS, **SHORT_RUN},
    simulate=_simulate,
    fit=_fit,
    summarise=_summarise,
)
