"""Each cell's parameters, and the densities and statistics that follow from them."""

import math

import numpy as np

from ...model.records import Model
from ...streams.links import shifted
from ...streams.parts import LINEAR, N_CASES
from ...support.compilation import borrowing, copy_vector, kernel
from .. import simd
from ..densities import write_natural
from ..extended import curves
from ..extended.cases import ROWS
from ..extended.given_path import draw_cases, statistics_by_group
from ..hmm import Hmm, size_of
from ..passes import call_for_number
from ..simd import WIDTH
from ..statistics import Statistics


@borrowing
def shift_of(model: Model, cell: int, i: int, j: int) -> float:
    """Return the sum of a cell's deviations in the log odds of one switch."""
    herd, total = model.extension.herd, 0.0
    for effect in range(herd.effects.size):
        total += herd.deviations[herd.levels[cell, effect], i, j]
    return total


@borrowing
def _write_state(model: Model, hmm: Hmm, cell: int, state: int) -> None:
    herd, cells, emission = model.extension.herd, model.extension.cells, model.emission
    own = cells.room[: emission.n_parameters]
    copy_vector(hmm.parameters[state], own)
    for index in range(herd.effects.size):
        effect, shift = herd.effects[index], herd.deviations[herd.levels[cell, index], state, state]
        for k in range(effect.location, effect.location + effect.n_shifted):
            own[k] = shifted(effect.link, own[k], shift)
    natural = cells.natural[cell * size_of(hmm) + state]
    write_natural(emission.natural, own, emission.constants, natural)


@kernel
def write_cells(model: Model, hmm: Hmm) -> None:
    """Bring the cells' tables up to date with the deviations."""
    cells, n_states = model.extension.cells, size_of(hmm)
    for slot in range(len(cells.natural)):
        _write_state(model, hmm, slot // n_states, slot % n_states)
    for cell in range(len(cells.tilts)):
        for i in range(n_states):
            for j in range(n_states):
                cells.tilts[cell, i, j] = math.exp(shift_of(model, cell, i, j))


def add_cell_cases(model: Model, hmm: Hmm, first: int, count: int, cases: np.ndarray) -> float:
    """Add a block's log densities to `cases`, each row having the coefficients of its own cell."""
    (n_states, n_features), extension = hmm.natural.shape, model.extension
    cells, features, lanes = extension.cells, model.features, extension.cells.room
    for state in range(n_states):
        for step in range(first, first + count):
            for stretch in range(WIDTH):
                cell = cells.of_steps[step, stretch]
                if step == first or cell != cells.of_steps[step - 1, stretch]:
                    for k in range(n_features):
                        lanes[k * WIDTH + stretch] = cells.natural[cell * n_states + state, k]
            at = step * n_features * WIDTH
            for index in range(extension.parts.size):
                part, total = extension.parts[index], simd.repeat(0.0)
                for k in range(part.first + (part.curve != LINEAR), part.stop):
                    feature = simd.load(features, at + k * WIDTH)
                    total = simd.multiply_add(simd.load(lanes, k * WIDTH), feature, total)
                if part.curve != LINEAR:
                    weight = simd.load(features, at + part.first * WIDTH)
                    weight = weight * simd.load(lanes, part.first * WIDTH)
                    total = weight * curves.height(part.curve, total)
                for case in range(N_CASES):
                    if (part.cases & extension.cases) >> case & 1:
                        own = (case * n_states + state) * ROWS + (step - first) * WIDTH
                        simd.store(cases, own, simd.load(cases, own) + total)
    return 0.0


def cell_statistics(
    model: Model, hmm: Hmm, path: np.ndarray, rng: np.random.Generator
) -> Statistics:
    """Return a path's statistics, with the sums of each cell's states apart."""
    cells, n_states = model.extension.cells, size_of(hmm)
    steps, groups = len(cells.of_steps), np.empty(path.size, np.int32)
    for stretch in range(WIDTH):
        for step in range(min(steps, path.size - stretch * steps)):
            row = stretch * steps + step
            groups[row] = cells.of_steps[step, stretch] * n_states + path[row]
    cases = draw_cases(model, hmm, path, rng)
    return statistics_by_group(model, path, n_states, cases, groups, len(cells.natural))


@borrowing
def refresh_cell(model: Model, hmm: Hmm, cell: int, state: int, statistics: Statistics) -> int:
    """Update one state's coefficients in a cell, and any sums of curves. Return their row."""
    _write_state(model, hmm, cell, state)
    slot, address = cell * size_of(hmm) + state, model.extension.links.sum_curves
    if address:
        natural = model.extension.cells.natural
        by_cell = Hmm(
            hmm.probabilities, hmm.coordinates, hmm.parameters, natural, hmm.points, hmm.shared
        )
        call_for_number(address, (model, by_cell, slot, statistics))
    return slot


def sum_cells(model: Model, hmm: Hmm, state: int, statistics: Statistics, out: np.ndarray) -> float:
    """Write each bundle's log-likelihood of a state's rows, summed over the cells."""
    natural, bundles = model.extension.cells.natural, model.emission.bundles
    for bundle in range(out.size):
        out[bundle] = 0.0
    for cell in range(len(model.extension.herd.levels)):
        slot = refresh_cell(model, hmm, cell, state, statistics)
        for k in range(bundles.size):
            out[bundles[k]] += natural[slot, k] * statistics.sums[slot, k]
    return 0.0
