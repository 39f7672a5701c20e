"""Three gamma states, with departures from the model that real tracks have."""

from typing import Any

import numpy as np
import xarray as xr

from ..emissions.step_angle import StepAngle
from ..model.priors import Independent, Prior, Strauss
from .design import CellLevels, ResultRow, Study, Trial, step_data, sticky
from .fitting import SHORT_RUN, findings, fit_criteria, fit_posterior, tally

_TRUE_STATES = 3
_HOURS = 24
_CRITERIA = ("AIC", "BIC", "ICL")
_PRIORS: dict[str, Prior] = {
    "strauss": Strauss(scale="linear"),
    "strauss_log": Strauss(scale="log"),
    "independent": Independent(),
}
TRUTH: dict[str, Any] = {
    "animals": 8,
    "steps": 240,
    "step_mean": (20.0, 200.0, 800.0),
    "step_sd": (15.0, 120.0, 400.0),
    "stay": 0.85,
    "outlier_share": 0.005,
    "outlier_range": (3000.0, 6000.0),
    "animal_log_sd": 0.25,  # of the factor on each animal's steps in each state
    "cycle_amplitude": 1.5,  # log odds for resting at midnight, and for travelling at noon
    "autocorrelation": 0.7,  # of the steps' normal scores, while the state lasts
}


def _states(daily_cycle: bool, rng: np.random.Generator) -> np.ndarray:
    """Return states, counting from 0, as (animal, hour). Every track begins at midnight."""
    log_transition = np.log(sticky(_TRUE_STATES, TRUTH["stay"]))
    pull = daily_cycle * TRUTH["cycle_amplitude"] * np.array([1, 0, -1])
    states = np.empty((TRUTH["animals"], TRUTH["steps"]), int)
    for hour in range(TRUTH["steps"]):
        log_weights = pull * np.cos(2 * np.pi * hour / _HOURS)
        if hour:
            log_weights = log_weights + log_transition[states[:, hour - 1]]
        noise = rng.gumbel(size=(len(states), _TRUE_STATES))
        states[:, hour] = np.argmax(log_weights + noise, axis=1)
    return states


def _normal_scores(states: np.ndarray, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """Return standard normals that are autoregressive within each stay in a state."""
    scores = rng.normal(size=states.shape)
    for hour in range(1, states.shape[1]):
        memory = correlation * (states[:, hour] == states[:, hour - 1])
        scores[:, hour] = memory * scores[:, hour - 1] + np.sqrt(1 - memory**2) * scores[:, hour]
    return scores


def _simulate(cell: CellLevels, rng: np.random.Generator) -> xr.Dataset:
    from scipy.special import gammaincinv, ndtr

    departure = cell["departure"]
    states = _states(departure == "daily_cycle", rng)
    correlation = TRUTH["autocorrelation"] * (departure == "autocorrelation")
    mean, sd = (np.array(TRUTH[name])[states] for name in ("step_mean", "step_sd"))
    shape = (mean / sd) ** 2
    steps = mean / shape * gammaincinv(shape, ndtr(_normal_scores(states, correlation, rng)))
    if departure == "animals":
        factors = rng.lognormal(0, TRUTH["animal_log_sd"], (len(states), _TRUE_STATES))
        steps *= np.take_along_axis(factors, states, axis=1)
    if departure == "outliers":
        wild = rng.choice(steps.size, round(TRUTH["outlier_share"] * steps.size), replace=False)
        low, high = TRUTH["outlier_range"]
        steps.flat[wild] = rng.uniform(low, high, wild.size)
    return step_data(steps, states, f"departure: {departure}", units="m")


def _fit(trial: Trial) -> list[ResultRow]:
    if trial.methods == _CRITERIA:
        return fit_criteria(trial, range(1, trial.settings["criteria_max_states"] + 1))
    return [findings(fit_posterior(trial, StepAngle(), _PRIORS[trial.methods[0]]), _TRUE_STATES)]


MISSPECIFIED = Study(
    name="misspecified",
    about="three gamma states, with departures from the model",
    factors={"departure": ("none", "outliers", "animals", "daily_cycle", "autocorrelation")},
    fits=(*((method,) for method in _PRIORS), _CRITERIA),
    settings={**TRUTH, "criteria_max_states": 6, **SHORT_RUN},
    simulate=_simulate,
    fit=_fit,
    summarise=lambda results, by: tally(results, by, _TRUE_STATES, "found_three"),
)
