"""Which state the process was in, row by row."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...emissions.family import Family
from ...inference.densities import Densities, by_state, chances_from
from ...inference.uneven import DECIDING, step_densities
from ...kernels.log_recursions import log_hindsights, sampled_path
from ...model.parameters import Parameters
from ...results.posterior import problem_of
from ...streams.column import OUTLIER_PROBABILITY
from ...streams.family import has_growth, has_outliers, known_behaviours
from ...streams.parts import OUTLYING, STAYED
from ...support.arguments import whole_number
from ...support.threads import serial_blas
from ..arguments import own_stream
from ..labels.regression import mean_chances
from ..states.estimates import map_draw, mean_of
from ..states.groups import is_grouped, members_of
from .fitted_model import FittedModel, PosteriorOrParameters, fitted_model_of

_OUTLIER_DRAWS = 100
_FILLING_PASSES = 10  # Outlier states are fleeting, so their rows seldom come more in a row.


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
        From `sample`, `load`, `relabel` or `behaviours`. Or one set of parameters, as for
        `log_likelihood`, together with `data` and `emission`.
    n_states : int, optional
        By default the most probable number.
    data : optional
        As for `sample`. By default the data that were fitted.
    emission : Family, optional
        Only with a set of parameters.
    paths : int
        How many whole paths to sample, each under another draw.
    draws : int, optional
        The most draws to average over, evenly spaced. By default 4,000, falling to 200 from 15,000
        rows and to 20 on a million, whose draws differ little. More cost time but no memory.
    seed : int, optional
        Makes the sampled paths repeatable.

    Returns
    -------
    xarray.Dataset
        The data, with their ids, times and labels, and along `row`:

        - `probability` of each `state`, numbered as by `summary`;
        - `modal`, the most probable state, and `uncertainty`, the chance that it is wrong;
        - `viterbi`, the most probable whole path at the posterior means or, where those fall
          between modes and fit worse than most draws, at the MAP draw. On an uneven track, or with
          `labels`, it is only each row's most probable state;
        - `paths` along `path`, if any were asked for;
        - `unaided`, if labels played a part: what each labelled row is taken for without its label.

        For behaviours these hold their numbers or names, and `viterbi` has the behaviours along the
        MAP draw's best path of states. `outlier` is then the chance that a row is one; such a row
        takes its behaviour from the rows around it. A model with outliers gives `outlier` too.

    See Also
    --------
    to_table, agreement
    """
    n_paths, rng = whole_number("paths", paths, 0), own_stream(seed)
    fitted = fitted_model_of(posterior, n_states, data, emission, mode=None)
    chosen, labels = fitted.averaged(draws, budget=3e6, fewest=200), fitted.labels
    with serial_blas():
        probability, others = _by_labels(fitted) if fitted.layer else _by_states(fitted, chosen)
    decoded = fitted.dataset.assign(
        probability=(("row", "state"), probability),
        modal=("row", labels[np.argmax(probability, axis=1)]),
        uncertainty=("row", 1 - np.max(probability, axis=1)),
        **others,
    )
    if is_grouped(fitted.source):
        decoded = decoded.assign_attrs(labelling="behaviours")
    if n_paths:
        numbers = labels.astype(np.int16) if labels.dtype.kind == "i" else labels
        decoded["paths"] = (
            ("path", "row"),
            np.array([numbers[path] for path in sampled_paths(fitted, n_paths, rng)]),
        )
    decoded.coords["state"] = labels
    return decoded.assign_attrs(n_states=fitted.n_states, draws=len(chosen))


def _known_chances(fitted: FittedModel, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's chances of the labels, and the chance that its state has none."""
    known = np.asarray(sum(smoothed(fitted, fitted.at(k)) @ fitted.membership(k) for k in chosen))
    known /= len(chosen)
    filled = _filled(known, fitted.observations.starts) if is_grouped(fitted.source) else known
    return filled, 1 - known.sum(axis=1)


def _by_states(fitted: FittedModel, chosen: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the probabilities, and the variables that do not follow from them."""
    (probability, outlier), rows = _known_chances(fitted, chosen), fitted.observations
    central, membership, viterbi_at = central_parameters(fitted)
    if has_growth(fitted.family):  # A step's density is a sum, which Viterbi cannot maximise.
        best_path = smoothed(fitted, central).argmax(axis=1)
    else:
        best_path = fitted.densities.best_path(central)[0]
    best_path = fitted.labels[_labelled(best_path, membership, rows.starts)]
    others: dict[str, Any] = {"viterbi": ("row", best_path, {"at": viterbi_at})}
    if has_outliers(fitted.family):
        most = _OUTLIER_DRAWS // 10 if has_growth(fitted.family) else _OUTLIER_DRAWS
        few = chosen[:: 1 + len(chosen) // most]
        outlier += sum(_outlying(fitted, k) for k in few) / len(few)
    if is_grouped(fitted.source) or has_outliers(fitted.family):
        others["outlier"] = ("row", outlier.clip(0, 1))
    if known := known_behaviours(fitted.family):
        is_label = np.array(fitted.family.columns) == known.name
        blind = replace(rows, values=np.where(is_label, np.nan, rows.values))
        unaided = _known_chances(replace(fitted, observations=blind), chosen)[0].argmax(axis=1)
        is_seen = ~np.isnan(rows.values[:, is_label.argmax()])
        others["unaided"] = ("row", np.where(is_seen, fitted.labels.astype(object)[unaided], ""))
    return probability, others


def _by_labels(fitted: FittedModel) -> tuple[np.ndarray, dict[str, Any]]:
    assert fitted.layer
    layer, features = fitted.layer
    probability = mean_chances(features, layer.weights)
    renamed = dict(zip(layer.names, fitted.labels, strict=True))
    unaided = np.array([renamed.get(n, n) for n in layer.unaided_in(fitted.observations)], object)
    best_path = "row", fitted.labels[probability.argmax(axis=1)], {"at": "each row alone"}
    return probability, {"viterbi": best_path, "unaided": ("row", unaided)}


def sampled_paths(
    fitted: FittedModel, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield paths of indices into the labels, each under another draw."""
    starts = fitted.observations.starts
    if fitted.layer:
        yield from fitted.layer[0].paths(fitted.layer[1], fitted.observations, count, rng)
        return
    for draw in fitted.spread(count):
        parameters = fitted.at(draw)
        if (path := fitted.densities.fast_path(parameters, rng)) is None:
            path = sampled_path(*fitted.filter(parameters), rng) % parameters.n_states
        yield _labelled(path, fitted.membership(draw), starts)


def _labelled(path: np.ndarray, membership: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Turn a path of states into one of indices into the labels."""
    if membership.sum(axis=1)[path].all():
        return membership.argmax(axis=1)[path]
    return _filled(membership[path].astype(float), starts).argmax(axis=1)


def _filled(known: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Give what each row's probabilities lack of 1 to the behaviours of the rows around it."""
    lacking = 1 - known.sum(axis=1, keepdims=True)
    rows = np.flatnonzero(lacking > 1e-12)
    before = np.where(np.isin(rows, starts), rows, rows - 1)
    after = np.where(np.isin(rows + 1, starts), rows, rows + 1)
    overall = known.sum(axis=0) + 1e-9
    filled = known + lacking.clip(0) * overall / overall.sum()
    for _ in range(_FILLING_PASSES):
        filled[rows] = known[rows] + lacking[rows] * (filled[before] + filled[after]) / 2
    return filled


def smoothed(fitted: FittedModel, parameters: Parameters) -> np.ndarray:
    """Return P(state | all the data), as (row, state)."""
    if (chances := fitted.densities.fast_chances(parameters)) is not None:
        return chances
    return by_state(_safely_smoothed(fitted, parameters), parameters)


def _safely_smoothed(fitted: FittedModel, parameters: Parameters) -> np.ndarray:
    trellis, arrivals = fitted.filter(parameters)
    return chances_from(arrivals + trellis.log_densities + log_hindsights(trellis))


def _wild_steps(fitted: FittedModel, parameters: Parameters) -> np.ndarray:
    """Return (row, state): the chance that an uneven step is an outlier, on its first row."""
    own, chance = fitted.densities.circumstances, parameters.named[OUTLIER_PROBABILITY]
    usual = parameters._replace(named=parameters.named | {OUTLIER_PROBABILITY: np.zeros(())})
    wild = 1 - (1 - chance) * step_densities(own, usual) / step_densities(own, parameters)
    deciding = np.split(_safely_smoothed(fitted, parameters), 3)[DECIDING].T
    np.add.at(chances := np.zeros(wild.shape), own.steps.firsts, np.nan_to_num(wild) * deciding)
    return chances


def _outlying(fitted: FittedModel, draw: int) -> np.ndarray:
    """Return each row's chance to come from the wide density, in a state that has a label."""
    from scipy.special import expit

    parameters, densities = fitted.at(draw), fitted.densities
    has_label = fitted.membership(draw).any(axis=1).astype(float)
    if densities.circumstances.is_uneven:
        return _wild_steps(fitted, parameters) @ has_label
    if (chances := densities.fast_chances(parameters, outlying=True)) is not None:
        return chances @ has_label
    (trellis, arrivals), logs = fitted.filter(parameters), densities.by_case(parameters)
    with np.errstate(invalid="ignore", divide="ignore"):
        chances = expit(logs[OUTLYING] - logs[0])
        if STAYED in logs:
            filtered = chances_from(trellis.log_densities + arrivals).T
            staying = densities.forecasts(parameters, filtered)[1]
            assert staying is not None
            stayed = np.exp(np.log(staying) + trellis.bonuses - arrivals)
            chances += stayed * (expit(logs[STAYED + OUTLYING] - logs[STAYED]) - chances)
    return (np.nan_to_num(chances) * smoothed(fitted, parameters)) @ has_label


def central_parameters(fitted: FittedModel) -> tuple[Parameters, np.ndarray, str]:
    """Return the parameters that stand for the draws, their membership, and what they are."""
    draws = fitted.source
    if isinstance(draws, Parameters):
        return draws, fitted.membership(0), "the given parameters"
    if not is_grouped(draws):
        means = {block.name: mean_of(draws[block.name]) for block in fitted.layout.blocks}
        central, original = Parameters(fitted.layout, means), problem_of(draws).observations
        height = Densities(fitted.family, original, fitted.layout.design).log_likelihood(central)
        if not height < np.median(draws["log_likelihood"]):
            return central, fitted.membership(0), "the posterior means"
    best = map_draw(members_of(draws) if is_grouped(draws) else draws)
    return fitted.at(best), fitted.membership(best), "the MAP draw"
