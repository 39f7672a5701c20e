"""The likelihood, as the moves see it. The passes over the data are called by their addresses."""

import numpy as np

from ..model.records import Model
from ..support.compilation import borrowing, caller, inner, kernel
from .densities import add_path_sums
from .hmm import Hmm, size_of
from .passes import call_for_number
from .statistics import NO_STATISTICS, Statistics, blank_statistics

_ROUNDING = 5e-15  # of a log-likelihood, relative to the size of its terms
_call_for_path, _call_for_statistics = caller(NO_STATISTICS.path), caller(NO_STATISTICS)


@kernel
def log_likelihood_of(model: Model, hmm: Hmm, filtered: np.ndarray) -> float:
    """Run the forward pass, and leave it in `filtered` unless that is empty."""
    return call_for_number(model.extension.links.forward, (model, hmm, filtered))


@kernel
def path_of(model: Model, hmm: Hmm, filtered: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw every row's state, given the forward pass of `hmm`."""
    return _call_for_path(model.extension.links.draw_path, (model, hmm, filtered, rng))


@kernel
def expected_statistics(
    model: Model, hmm: Hmm, filtered: np.ndarray, chances: np.ndarray
) -> Statistics:
    """Return the mean statistics of all paths, given the forward pass, and fill any `chances`."""
    return _call_for_statistics(model.extension.links.smooth, (model, hmm, filtered, chances))


@borrowing
def add_path_counts(starts: np.ndarray, path: np.ndarray, counts: np.ndarray) -> None:
    """Count a path's first states and transitions."""
    for sequence in range(starts.size - 1):
        origin = 0
        for row in range(starts[sequence], starts[sequence + 1]):
            counts[origin, path[row]] += 1.0
            origin = 1 + path[row]


@inner
def path_statistics(
    model: Model, hmm: Hmm, path: np.ndarray, rng: np.random.Generator
) -> Statistics:
    """Return the statistics of a path of states, drawing which rows are outliers under `hmm`."""
    address = model.extension.links.path_statistics
    if address:
        statistics = _call_for_statistics(address, (model, hmm, path, rng))
    else:
        statistics = blank_statistics(size_of(hmm), model.features.shape[1], np.int64(0), path)
        add_path_sums(model.features, path, statistics.sums)
    add_path_counts(model.starts, path, statistics.counts)
    return statistics


@borrowing
def bundle_log_likelihoods(
    model: Model, hmm: Hmm, state: int, statistics: Statistics, out: np.ndarray
) -> None:
    """Write each bundle's log-likelihood of a state's rows, weighted by their chances to be so."""
    for bundle in range(out.size):
        out[bundle] = 0.0
    for k in range(statistics.sums.shape[1]):
        out[model.emission.bundles[k]] += hmm.natural[state, k] * statistics.sums[state, k]


@inner
def bundle_roundings(model: Model, hmm: Hmm, state: int, statistics: Statistics) -> np.ndarray:
    """Return how far rounding may have moved `bundle_log_likelihoods`."""
    noise = np.zeros(model.emission.rounds.shape[1])
    for k in range(statistics.sums.shape[1]):
        term = hmm.natural[state, k] * statistics.sums[state, k]
        noise[model.emission.bundles[k]] += _ROUNDING * abs(term)
    return noise


@borrowing
def log_likelihoods_on_path(
    model: Model, hmm: Hmm, state: int, statistics: Statistics, out: np.ndarray
) -> None:
    """Write `bundle_log_likelihoods` for the statistics of a path."""
    links = model.extension.links
    if links.sum_cells:
        call_for_number(links.sum_cells, (model, hmm, state, statistics, out))
        return
    if links.sum_curves:
        call_for_number(links.sum_curves, (model, hmm, state, statistics))
    bundle_log_likelihoods(model, hmm, state, statistics, out)
