"""The simulation study of Rotous, Diana, Farcomeni, Matechou and Thiebault: five normal states."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ..emissions.normal import Normal
from ..model.priors import Independent, Prior, Strauss
from ..model.simulation import simulate
from .design import CellLevels, ResultRow, Study, Trial, sticky
from .fitting import findings, fit_posterior, tally
from .metrics import NormalHmm, kl_divergence, misclassification, sampled_states
from .table import BUNDLED

_MEANS = (-10.0, -5.0, 0.0, 5.0, 10.0)
TRUE_STATES = len(_MEANS)
_SIGMA_BY_OVERLAP = {3: 1.1408, 9: 1.4726, 33: 2.5709, 55: 4.2319}
_PENALTY_PERCENT = {"strauss_2.5": 2.5, "strauss_5": 5.0}
_LINE = ["overlap", "n", "T", "method"]


def _truth(cell: CellLevels) -> NormalHmm:
    size = TRUE_STATES
    sigma, even = np.full(size, _SIGMA_BY_OVERLAP[cell["overlap"]]), np.full(size, 1 / size)
    transition = sticky(size, cell["stay"]) if "stay" in cell else np.tile(even, (size, 1))
    return NormalHmm(np.array(_MEANS), sigma, even, transition)


def _simulate(cell: CellLevels, rng: np.random.Generator) -> xr.Dataset:
    return simulate(Normal(), _truth(cell)._asdict(), cell["T"], sequences=cell["n"], seed=rng)


def _prior(method: str, n_values: int, max_states: int) -> Prior:
    if method == "independent":
        return Independent(max_states)
    smallest_state = math.floor(_PENALTY_PERCENT[method] * n_values / 100)
    return Strauss(log_penalty=-smallest_state, max_states=max_states)


def _evenly_spaced(posterior: xr.Dataset, count: int) -> Iterator[NormalHmm]:
    """Yield up to `count` draws from all chains, whatever their number of states."""
    sizes = posterior["n_states"].values
    mu, sigma, initial, transition = (posterior[name].values for name in NormalHmm._fields)
    for index in np.linspace(0, sizes.size - 1, min(count, sizes.size)).astype(int):
        at = np.unravel_index(index, sizes.shape)
        n = sizes[at]
        yield NormalHmm(mu[at][:n], sigma[at][:n], initial[at][:n], transition[at][:n, :n])


def _fit(trial: Trial) -> list[ResultRow]:
    data, cell, methods, settings, seed = trial
    values = data["value"].values.reshape(cell["n"], cell["T"])
    true_states = data["true_state"].values.reshape(values.shape)
    emission = Normal(sd=(0, 2 * float(np.quantile(values, 0.9))))
    prior = _prior(methods[0], values.size, settings["max_states"])
    posterior = fit_posterior(trial, emission, prior)

    truth, rng = _truth(cell), np.random.default_rng(seed)
    draws = list(_evenly_spaced(posterior, settings["scored_draws"]))
    divergences = [kl_divergence(truth, draw, cell["T"]) for draw in draws]
    errors = [misclassification(true_states, sampled_states(draw, values, rng)) for draw in draws]
    scores = {"kl": np.mean(divergences), "misclassification": np.mean(errors)}
    return [findings(posterior, TRUE_STATES) | scores]


def _summarise(results: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    table = tally(results, by, TRUE_STATES, "found_five").drop(columns=["fewer", "more"])
    lines = results.groupby(by, sort=False)
    for score in ("kl", "misclassification"):
        table[score] = lines[score].mean()
        table[f"{score}_low"] = lines[score].quantile(0.025)
        table[f"{score}_high"] = lines[score].quantile(0.975)
    if by != _LINE:  # The paper has neither pooled figures nor the control.
        return table
    published = pd.read_csv(BUNDLED / "published.csv", comment="#", index_col=_LINE)
    return table.join(published.add_prefix("paper_"))


PAPER = Study(
    name="paper",
    about="the paper's study: five normal states that overlap more or less",
    factors={"overlap": tuple(_SIGMA_BY_OVERLAP), "n": (50, 100), "T": (5, 10)},
    fits=(("independent",), *((method,) for method in _PENALTY_PERCENT)),
    settings={
        "means": _MEANS,
        "sigma_by_overlap": _SIGMA_BY_OVERLAP,
        "max_states": 20,
        "chains": 2,
        "warmup": 300,
        "iterations": 2500,
        "thin": 4,
        "doublings": 4,
        "scored_draws": 100,
    },
    simulate=_simulate,
    fit=_fit,
    summarise=_summarise,
)

# In the paper's design a state says nothing about the next one. Here states last, as behaviours do.
STICKY = replace(
    PAPER,
    name="sticky",
    about="a control for the paper's study, in which states tend to last",
    factors={"stay": (0.6,), **PAPER.factors},
)
