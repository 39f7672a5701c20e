"""Which state the process was in, row by row."""

from typing import Any

import numpy as np
import xarray as xr

from ...emissions.family import Family
from ...kernels.log_recursions import log_hindsights, sampled_path, viterbi
from ...model.parameters import Parameters
from ...results.posterior import data_of
from ...support.arguments import whole_number
from ..arguments import own_stream
from ..likelihood import log_likelihood
from ..states.estimates import map_draw, mean_of
from .fitted_model import FittedModel, PosteriorOrParameters, fitted_model_of


def decode(
    posterior: PosteriorOrParameters,
    n_states: int | None = None,
    *,
    data: Any = None,
    emission: Family | None = None,
    paths: int = 0,
    draws: int | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Infer the state of every row from all the data, given the number of states.

    Parameters
    ----------
    posterior : xarray.Dataset or mapping
        From `sample`, `load` or `relabel`. Or one set of parameters, as for `log_likelihood`,
        together with `data` and `emission`.
    n_states : int, optional
        By default the most probable number.
    data : optional
        As for `sample`. By default the data that were fitted.
    emission : Family, optional
        Only with a set of parameters.
    paths : int
        How many whole paths to sample, each under another draw.
    draws : int, optional
        The most draws to average over, evenly spaced. By default 4,000, falling to 200 for long
        data. They are taken one at a time, so more cost time but no memory.
    seed : int, optional
        Makes the sampled paths repeatable.

    Returns
    -------
    xarray.Dataset
        The data, with their ids, times and labels, and along `row`:

        - `probability` of each `state`, numbered as by `summary`;
        - `modal`, the most probable state, and `uncertainty`, the chance that it is wrong;
        - `viterbi`, the most probable whole path at the posterior means or, where those fall
          between modes and fit worse than most draws, at the MAP draw;
        - `paths` along `path`, if any were asked for.

    See Also
    --------
    to_table, agreement
    """
    n_paths, rng = whole_number("paths", paths, 0), own_stream(seed)
    fitted = fitted_model_of(posterior, n_states, data, emission)
    chosen = fitted.averaged(draws, budget=3e6, fewest=200)
    probability = sum(_smoothed(fitted, fitted.at(draw)) for draw in chosen) / len(chosen)
    central, viterbi_at = _central(fitted)
    starts = fitted.observations.starts
    best_path = viterbi(fitted.densities.logs(central), starts, central.probabilities)[0]
    decoded = fitted.dataset.assign(
        probability=(("row", "state"), probability),
        modal=("row", np.argmax(probability, axis=1) + 1),
        uncertainty=("row", 1 - np.max(probability, axis=1)),
        viterbi=("row", best_path + 1, {"at": viterbi_at}),
    )
    if n_paths:
        sampled = np.empty((n_paths, decoded.sizes["row"]), np.int16)
        for path, draw in zip(sampled, fitted.spread(n_paths), strict=True):
            parameters = fitted.at(draw)
            log_filtered = np.add(*fitted.filter(parameters))
            path[:] = sampled_path(log_filtered, starts, parameters.probabilities, rng) + 1
        decoded["paths"] = (("path", "row"), sampled)
    decoded.coords["state"] = np.arange(1, fitted.n_states + 1)
    return decoded.assign_attrs(n_states=fitted.n_states, draws=len(chosen))


def _smoothed(fitted: FittedModel, parameters: Parameters) -> np.ndarray:
    log_densities, forecasts = fitted.filter(parameters)
    later = log_hindsights(log_densities, fitted.observations.starts, parameters.probabilities)
    logs = np.ascontiguousarray((forecasts + log_densities + later).T)  # Rows reduce faster.
    weights = np.exp(logs - logs.max(axis=0))
    return (weights / weights.sum(axis=0)).T


def _central(fitted: FittedModel) -> tuple[Parameters, str]:
    """Return the one set of parameters that stands for the draws, and what it is."""
    draws = fitted.source
    if isinstance(draws, Parameters):
        return draws, "the given parameters"
    means = {block.name: mean_of(draws[block.name]) for block in fitted.layout.blocks}
    if log_likelihood(data_of(draws), fitted.family, means) < np.median(draws["log_likelihood"]):
        return fitted.at(map_draw(draws)), "the MAP draw"
    return Parameters(fitted.layout, means), "the posterior means"
