"""The Gibbs sweep's work once a path of states is drawn, other than the slopes."""

import numpy as np

from ...model.records import Model, has_outliers
from ...streams.parts import LINEAR, N_CASES, OUTLYING, STAYED
from ...support.compilation import inner
from .. import simd
from ..densities import transpose_chunk
from ..hmm import Hmm, size_of
from ..likelihood import Statistics
from ..recursions import CHUNK, path_counts
from ..simd import WIDTH
from . import curves
from .cases import combination, outlier_chances, write_log_cases


@inner
def edges_of(sizes: np.ndarray) -> np.ndarray:
    """Return where groups of these sizes begin and end, when each is padded to whole vectors."""
    edges = np.zeros(sizes.size + 1, np.int64)
    for index in range(sizes.size):
        edges[index + 1] = edges[index] + simd.padded(int(sizes[index]))
    return edges


@inner
def _draw_cases(model: Model, hmm: Hmm, path: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return each row's case, drawing whether it is an outlier."""
    found, n_states = np.zeros(path.size, np.int8), size_of(hmm)
    for sequence in range(model.starts.size - 1):
        for row in range(model.starts[sequence] + 1, model.starts[sequence + 1]):
            found[row] = STAYED * (path[row] == path[row - 1])
    columns = simd.aligned_zeros(model.features.shape[1] * CHUNK)
    cases = simd.aligned_zeros(N_CASES * n_states * CHUNK)
    for first in range(0, path.size if has_outliers(model) else 0, CHUNK):
        count = transpose_chunk(model.features, first, columns)
        write_log_cases(model, hmm, columns, count, cases)
        for at in range(0, OUTLYING * n_states * CHUNK, WIDTH):
            simd.store(cases, at, outlier_chances(cases, at, n_states))
        for row in range(count):
            chance = cases[(found[first + row] * n_states + path[first + row]) * CHUNK + row]
            found[first + row] += OUTLYING * (rng.random() < chance)
    return found


def path_statistics(
    model: Model, hmm: Hmm, path: np.ndarray, rng: np.random.Generator
) -> Statistics:
    """Sum each state's linear features over the rows where they count, and gather the curved."""
    (n_states, n_features), features, parts = (
        hmm.natural.shape,
        model.features,
        model.extension.parts,
    )
    cases, sizes = _draw_cases(model, hmm, path, rng), np.zeros(n_states)
    totals, n_outliers = np.zeros((N_CASES, n_states, n_features)), np.zeros(1)
    for row in range(path.size):
        case, state = cases[row], path[row]
        sizes[state] += 1
        n_outliers[0] += case >= OUTLYING
        for k in range(n_features):
            totals[case, state, k] += features[row, k]

    sums, edges = np.zeros((n_states, n_features)), edges_of(sizes)
    curved = np.empty((n_features if model.extension.links.sum_curves else 0, edges[-1]))
    for index in range(parts.size):
        part = parts[index]
        for k in range(part.first, part.stop):
            if part.curve == LINEAR:
                for case in range(N_CASES):
                    for state in range(n_states if part.cases >> case & 1 else 0):
                        sums[state, k] += totals[case, state, k]
                continue
            places = edges.copy()
            for at in range(edges[-1]):
                curved[k, at] = 0.0
            for row in range(path.size):
                if part.cases >> cases[row] & 1:
                    curved[k, places[path[row]]] = features[row, k]
                    places[path[row]] += 1
    counts, never = path_counts(model.starts, path, n_states), np.full(sums.shape, np.nan)
    return Statistics(sums, counts, n_outliers, path, curved, edges, never)


def sum_curves(model: Model, hmm: Hmm, state: int, statistics: Statistics) -> float:
    """Sum again those of a state's curved parts whose coefficients have changed."""
    natural, curved, stride = hmm.natural[state], statistics.curved, statistics.curved.shape[1]
    for index in range(model.extension.parts.size):
        part, has_changed = model.extension.parts[index], False
        for k in range(part.first + 1, part.stop if part.curve != LINEAR else 0):
            has_changed |= natural[k] != statistics.summed_at[state, k]
            statistics.summed_at[state, k] = natural[k]
        if has_changed:
            total = simd.repeat(0.0)
            for at in range(statistics.edges[state], statistics.edges[state + 1], WIDTH):
                x = combination(natural, part.first + 1, part.stop, curved, at, stride)
                weight = simd.load(curved, part.first * stride + at)
                total = simd.multiply_add(weight, curves.height(part.curve, x), total)
            statistics.sums[state, part.first] = simd.total(total)
    return 0.0
