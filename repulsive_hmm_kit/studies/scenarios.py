"""The scenarios of Dupont, Marcoux, Hussey and Auger-Méthé (2025), and two controls."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.behaviours.grouping import behaviours
from ..analysis.decoding.paths import decode
from ..comparison.criteria import information_criteria
from ..emissions.step_angle import StepAngle
from ..model.priors import Strauss
from .design import CellLevels, ResultRow, Study
from .fitting import GROUPED_DRAWS, findings, fit_posterior, found_behaviours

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
    usual = np.where(np.eye(size), _TRUTH["stay"], (1 - _TRUTH["stay"]) / (size - 1))
    log_weights = np.tile(np.log(usual), (animals, length, 1, 1))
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
    return xr.Dataset(
        {"step": ("row", steps), "true_state": ("row", states.ravel() + 1)},
        {"sequence": ("row", np.repeat(np.arange(animals), states.shape[1]))},
        {"source": "simulated", "account": f"Simulated gamma steps; scenario: {scenario}."},
    )


def _accuracy(draws: xr.Dataset, data: xr.Dataset) -> float:
    """Return the share of the rows that are right, with each true state matched to one found."""
    from scipy.optimize import linear_sum_assignment

    found = decode(draws, draws=_DECODED_DRAWS)["modal"].values
    counts = pd.crosstab(data["true_state"].values, found).to_numpy()
    return float(counts[linear_sum_assignment(counts, maximize=True)].sum() / found.size)


def _fit(
    data: xr.Dataset,
    cell: CellLevels,
    methods: tuple[str, ...],
    settings: Mapping[str, Any],
    seed: int,
) -> list[ResultRow]:
    size = len(_states_used(cell["scenario"]))
    if methods == _CRITERIA:  # Like the published method, they choose among three numbers.
        table = information_criteria(data, StepAngle(), range(size - 1, size + 2), seed=seed)
        return [{"n_states": int(table[criterion].idxmin())} for criterion in methods]
    told = size if methods == ("told",) else None
    posterior = fit_posterior(data, StepAngle(), Strauss(), settings, seed, told)
    draws = posterior if told else behaviours(posterior, draws=GROUPED_DRAWS)
    return [findings(posterior, size) | {"accuracy": _accuracy(draws, data)}]


def _summarise(results: pd.DataFrame) -> pd.DataFrame:
    truth = results["scenario"].map(_states_used).map(len)
    marked = results.assign(
        found=results["n_states"] == truth,
        grouped=found_behaviours(results, truth),
        accuracy=results.get("accuracy", np.nan),
    )
    table = marked.groupby(["scenario", "rows", "method"], sort=False).agg(
        replications=("replication", "size"),
        diagnose_ok=("diagnose_ok", "mean"),
        found_true=("found", "mean"),
        n_states=("n_states", "mean"),
        found_behaviours=("grouped", "mean"),
        accuracy=("accuracy", "mean"),
    )
    return table.join(_PUBLISHED, on=_PUBLISHED.index.names)


SCENARIOS = Study(
    name="scenarios",
    factors={
        "scenario": ("none", "outliers", "switching", "fast_means", "drift", "cycle", *_CONTROLS),
        "rows": _ROWS,
    },
    fits=(("strauss",), ("told",), _CRITERIA),
    settings={**_TRUTH, "chains": 2, "warmup": 300, "iterations": 600, "thin": 1},
    simulate=_simulate,
    fit=_fit,
    summarise=_summarise,
)
