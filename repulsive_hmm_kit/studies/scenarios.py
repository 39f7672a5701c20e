"""The scenarios of Dupont, Marcoux, Hussey and Auger-Méthé (2025), and two controls."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.behaviours.grouping import behaviours
from ..analysis.decoding.agreement import agreement
from ..analysis.decoding.paths import decode
from ..emissions.step_angle import StepAngle
from ..model.priors import Strauss
from .design import CellLevels, ResultRow, Study, Trial, step_data, sticky
from .fitting import GROUPED_DRAWS, SHORT_RUN, findings, fit_criteria, fit_posterior, tally

_CRITERIA = ("BIC", "ICL")
_ROWS = (5000, 12_000)
_DECODED_DRAWS = 25
_TRUTH: dict[str, Any] = {
    "step_mean": (1.0, 3.0, 5.5, 11.0),  # The fourth state belongs to one control alone.
    "step_shape": (1.5, 4.0, 12.0, 16.0),
    "stay": 0.8,
    "animals": 10,
    "outlier_share": 0.005,
    "outlier_range": (10.0, 20.0),
    "other_slow_row": (0.1, 0.1, 0.8),
    "fast_log_sd": 0.15,
    "drift_correlation": 0.85,
    "drift_noise": 0.25,
    "period": 96,
    "cycle_amplitude": 1.386,
    "cycle_log_odds": ((0, -1.470, -1.386), (-0.847, 0, -1.386), (-2.197, -2.197, 0)),
}
_CYCLE_SIGNS = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])
_CONTROLS = {"two_states": [0, 2], "four_states": [0, 1, 2, 3]}
# The least and most often that their method found three states, by their text.
_PUBLISHED = pd.DataFrame(
    [
        *(("outliers", rows, 1, 1) for rows in _ROWS),
        *((name, rows, 0.9, 1) for name in ("switching", "cycle") for rows in _ROWS),
        ("fast_means", 12_000, 0.23, 0.67),
        ("drift", 12_000, np.nan, 0.85),
    ],
    columns=["scenario", "rows", "published_least", "published_most"],
).set_index(["scenario", "rows"])


def _states_used(scenario: str) -> list[int]:
    return _CONTROLS.get(scenario, [0, 1, 2])


def _states(scenario: str, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Return states, counting from 0, as (animal, row)."""
    (animals, length), size = shape, len(_states_used(scenario))
    log_weights = np.tile(np.log(sticky(size, _TRUTH["stay"])), (animals, length, 1, 1))
    if scenario == "switching":
        log_weights[rng.random(animals) < 0.5, :, 0] = np.log(_TRUTH["other_slow_row"])
    if scenario == "cycle":
        wave = _TRUTH["cycle_amplitude"] * np.cos(2 * np.pi * np.arange(length) / _TRUTH["period"])
        log_weights[:] = _TRUTH["cycle_log_odds"] + wave[:, None, None] * _CYCLE_SIGNS
    following = (log_weights + rng.gumbel(size=(*shape, 1, size))).argmax(axis=-1)
    states = rng.integers(size, size=shape)  # Only the first column stays.
    for row in range(1, length):
        states[:, row] = following[np.arange(animals), row, states[:, row - 1]]
    return states


def _drift(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Return a stationary autoregression for each animal."""
    from scipy.signal import lfilter

    correlation, noise = _TRUTH["drift_correlation"], rng.normal(0, _TRUTH["drift_noise"], shape)
    noise[:, 0] /= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], noise)


def _simulate(cell: CellLevels, rng: np.random.Generator) -> xr.Dataset:
    scenario = cell["scenario"]
    animals = _TRUTH["animals"] if scenario in ("switching", "fast_means", "drift") else 1
    states = _states(scenario, (animals, cell["rows"] // animals), rng)
    mean, shape = (
        np.array(_TRUTH[name])[_states_used(scenario)][states]
        for name in ("step_mean", "step_shape")
    )
    if scenario == "fast_means":
        mean *= np.exp((states == 2) * rng.normal(0, _TRUTH["fast_log_sd"], (animals, 1)))
    if scenario == "drift":
        mean *= np.exp((states == 0) * _drift(states.shape, rng))
    steps = rng.gamma(shape, mean / shape).ravel()
    if scenario == "outliers":
        wild = rng.choice(steps.size, round(_TRUTH["outlier_share"] * steps.size), replace=False)
        low, high = _TRUTH["outlier_range"]
        steps[wild] += rng.uniform(low, high, wild.size)
    return step_data(steps, states, f"scenario: {scenario}")


def _fit(trial: Trial) -> list[ResultRow]:
    size = len(_states_used(trial.cell["scenario"]))
    if trial.methods == _CRITERIA:  # Like the published method, they choose among three numbers.
        return fit_criteria(trial, range(size - 1, size + 2))
    told = size if trial.methods == ("told",) else None
    posterior = fit_posterior(trial, StepAngle(), Strauss(scale="linear"), told)
    draws = posterior if told else behaviours(posterior, draws=GROUPED_DRAWS)
    accuracy = agreement(decode(draws, draws=_DECODED_DRAWS)).accuracy
    return [findings(posterior, size) | {"accuracy": accuracy}]


def _summarise(results: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    truth = results["scenario"].map(_states_used).map(len).astype(int)
    table = tally(results, by, truth, "found_true", "accuracy").drop(columns=["fewer", "more"])
    cell = _PUBLISHED.index.names
    return table.join(_PUBLISHED, on=cell) if set(cell) <= set(by) else table


SCENARIOS = Study(
    name="scenarios",
    about="the scenarios of Dupont et al., in which to count behaviours",
    factors={
        "scenario": ("none", "outliers", "switching", "fast_means", "drift", "cycle", *_CONTROLS),
        "rows": _ROWS,
    },
    fits=(("strauss",), ("told",), _CRITERIA),
    settings={**_TRUTH, **SHORT_RUN},
    simulate=_simulate,
    fit=_fit,
    summarise=_summarise,
)
