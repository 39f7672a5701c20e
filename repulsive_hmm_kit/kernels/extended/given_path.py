"""The Gibbs sweep's work once a path of states is drawn, other than the slopes."""

import numpy as np

from ...model.records import Model, has_outliers
from ...streams.parts import IF_STAYED, LINEAR, N_CASES, OUTLYING, STAYED
from ...support.compilation import inner
from .. import simd
from ..densities import add_path_sums
from ..hmm import Hmm, size_of
from ..passes import call_for_number
from ..simd import WIDTH
from ..statistics import Statistics
from ..stretches import BLOCK
from . import curves
from .cases import ROWS, combination, outlier_chances, write_log_cases


@inner
def edges_of(sizes: np.ndarray) -> np.ndarray:
    """Return where groups of these sizes begin and end, when each is padded to whole vectors."""
    edges = np.zeros(sizes.size + 1, np.int64)
    for index in range(sizes.size):
        edges[index + 1] = edges[index] + simd.padded(int(sizes[index]))
    return edges


@inner
def draw_cases(model: Model, hmm: Hmm, path: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return each row's case, drawing whether it is an outlier."""
    found, n_states = np.zeros(path.size, np.int8), size_of(hmm)
    if model.extension.cases & IF_STAYED:
        for sequence in range(model.starts.size - 1):
            for row in range(model.starts[sequence] + 1, model.starts[sequence + 1]):
                found[row] = STAYED * (path[row] == path[row - 1])
    if not has_outliers(model):
        return found
    steps, cases = model.features.shape[0], simd.aligned_empty(N_CASES * n_states * ROWS)
    own = np.zeros((OUTLYING + 1) * ROWS)  # as `cases` of one state
    for first in range(0, steps, BLOCK):
        count = min(BLOCK, steps - first)
        write_log_cases(model, hmm, first, count, cases)
        for stretch in range(WIDTH):
            origin = stretch * steps + first
            for step in range(min(count, path.size - origin)):
                row, place = origin + step, step * WIDTH + stretch
                at = (found[row] * n_states + path[row]) * ROWS + place
                own[place] = cases[at]
                own[OUTLYING * ROWS + place] = cases[at + OUTLYING * n_states * ROWS]
        for step in range(count):
            simd.store(own, step * WIDTH, outlier_chances(own, step * WIDTH, 1))
        for stretch in range(WIDTH):
            origin = stretch * steps + first
            for step in range(min(count, path.size - origin)):
                found[origin + step] += OUTLYING * (rng.random() < own[step * WIDTH + stretch])
    return found


def path_statistics(
    model: Model, hmm: Hmm, path: np.ndarray, rng: np.random.Generator
) -> Statistics:
    """Return a path's statistics, but for the counts, which are left at zero."""
    cases, n_states = draw_cases(model, hmm, path, rng), size_of(hmm)
    return statistics_by_group(model, path, n_states, cases, path, n_states)


@inner
def statistics_by_group(
    model: Model, path: np.ndarray, n_states: int, cases: np.ndarray, groups: np.ndarray, count: int
) -> Statistics:
    """Sum each group's linear features over the rows where they count, and gather the curved."""
    features, parts = model.features, model.extension.parts
    steps, n_features, _ = features.shape
    sizes, slots = np.zeros(count), np.empty(path.size, np.int32)
    totals, n_outliers = np.zeros((N_CASES * count, n_features)), 0
    for row in range(path.size):
        slots[row] = cases[row] * count + groups[row]
        n_outliers += cases[row] >= OUTLYING
    add_path_sums(features, slots, totals)
    if model.extension.links.sum_curves:
        for group in groups:
            sizes[group] += 1

    sums, edges = np.zeros((count, n_features)), edges_of(sizes)
    curved = np.empty((n_features if model.extension.links.sum_curves else 0, edges[-1]))
    for index in range(parts.size):
        part = parts[index]
        if index == model.extension.step:  # `uneven.given_path` gathers and sums that one.
            continue
        for k in range(part.first, part.stop):
            if part.curve == LINEAR:
                for case in range(N_CASES):
                    for group in range(count if part.cases >> case & 1 else 0):
                        sums[group, k] += totals[case * count + group, k]
                continue
            places = edges.copy()
            for at in range(edges[-1]):
                curved[k, at] = 0.0
            for stretch in range(WIDTH):
                for step in range(min(steps, path.size - stretch * steps)):
                    row = stretch * steps + step
                    if part.cases >> cases[row] & 1:
                        curved[k, places[groups[row]]] = features[step, k, stretch]
                        places[groups[row]] += 1
    counts, never = np.zeros((1 + n_states, n_states)), np.full(sums.shape, np.nan)
    return Statistics(sums, counts, np.full(1, float(n_outliers)), path, curved, edges, never)


def sum_curves(model: Model, hmm: Hmm, state: int, statistics: Statistics) -> float:
    """Sum again those of a state's curved parts whose coefficients have changed."""
    natural, curved, stride = hmm.natural[state], statistics.curved, statistics.curved.shape[1]
    for index in range(model.extension.parts.size):
        part, has_changed = model.extension.parts[index], False
        for k in range(part.first + 1, part.stop if part.curve != LINEAR else 0):
            has_changed |= natural[k] != statistics.summed_at[state, k]
            statistics.summed_at[state, k] = natural[k]
        if has_changed and index != model.extension.step:
            total = simd.repeat(0.0)
            for at in range(statistics.edges[state], statistics.edges[state + 1], WIDTH):
                x = combination(natural, part.first + 1, part.stop, curved, at, stride)
                weight = simd.load(curved, part.first * stride + at)
                total = simd.multiply_add(weight, curves.height(part.curve, x), total)
            statistics.sums[state, part.first] = simd.total(total)
    if model.extension.links.sum_steps:
        call_for_number(model.extension.links.sum_steps, (model, hmm, state, statistics))
    return 0.0
