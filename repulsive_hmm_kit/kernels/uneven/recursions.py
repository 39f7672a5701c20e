"""The blocks of the forward and backward passes, with two layers.

Alpha and beta hold a span of the undecided layer, and then one of the decided. A row that begins a
step starts undecided, from what the step before had decided.
"""

from typing import Any

import numpy as np

from ...model.records import Model
from ...streams.growth import EXTENDS, HOLDS
from ...support.compilation import borrowing
from .. import simd
from ..backward import Hindsight, blank_hindsight, hand_back, path_from
from ..extended.cases import ROWS
from ..forward import NO_MASS, RESCALE_BELOW
from ..hmm import Hmm, size_of
from ..passes import Pass, call_for_number, load_matrices, open_pass
from ..simd import WIDTH
from ..statistics import Statistics
from ..stretches import BEGINS, BLOCK, CONTINUES
from .factors import TINY, add_step_sums, feature, places_of, write_factors


@borrowing
def _marks(model: Model, step: int) -> tuple[Any, Any, Any, Any]:
    """Mark the rows that extend a step, may switch, must hold their state, and begin a sequence."""
    stop, joins = places_of(model)[1], step * 2 * WIDTH
    begins = simd.load(model.joins, joins + BEGINS)
    holds = feature(model, step, stop + HOLDS) * (simd.repeat(1.0) - begins)
    continues = simd.load(model.joins, joins + CONTINUES)
    return feature(model, step, stop + EXTENDS), continues, holds, begins


@borrowing
def _write_origins(alpha: np.ndarray, at: int, span: int, extends: Any, out: np.ndarray) -> Any:
    """Write the two layers that a row starts from, and return their sum."""
    mass = simd.repeat(0.0)
    for k in range(0, span, WIDTH):
        undecided, decided = simd.load(alpha, at + k), simd.load(alpha, at + span + k)
        simd.store(out, k, extends * undecided + (simd.repeat(1.0) - extends) * decided)
        simd.store(out, span + k, extends * decided)
        mass = mass + extends * undecided + decided
    return mass


def advance(model: Model, hmm: Hmm, work: Pass, first: int, count: int, slot: int) -> float:
    """Do what `forward.advance` does, after writing the block's factors."""
    gain, address = 0.0, model.extension.links.write_densities
    if address:  # There are other columns.
        gain = call_for_number(address, (model, hmm, work, first, count, slot))
    gain += write_factors(model, hmm, work, first, count, slot)
    n_states, alpha, origins, one = size_of(hmm), work.alpha, work.scratch, simd.repeat(1.0)
    span, logs = n_states * WIDTH, simd.repeat(0.0)
    for step in range(count):
        after, matrix = (slot + step + 1) * 2 * span, work.offsets[step]
        extends, continues, holds, begins = _marks(model, first + step)
        last_mass = _write_origins(alpha, after - 2 * span, span, extends, origins)
        mass = simd.repeat(0.0)
        for j in range(n_states):
            k, upper, lower = j * WIDTH, simd.repeat(0.0), simd.repeat(0.0)
            for i in range(n_states):
                switch = simd.load(work.matrices, matrix + (1 + i) * span + k)
                upper = simd.multiply_add(simd.load(origins, i * WIDTH), switch, upper)
                lower = simd.multiply_add(simd.load(origins, span + i * WIDTH), switch, lower)
            stay = simd.load(work.matrices, matrix + k) * continues + holds
            fresh = begins * simd.repeat(hmm.probabilities[0, j])
            if j == 0:  # A row of no sequence is put in the first state.
                fresh = fresh + (one - continues - holds - begins)
            upper = upper * continues + stay * simd.load(origins, k) + last_mass * fresh
            lower = lower * continues + stay * simd.load(origins, span + k)
            passed = simd.load(work.densities, (slot + step) * span + k)
            deciding = simd.load(work.if_stayed, (slot + step) * span + k)
            upper, lower = upper * passed, lower * passed + upper * deciding
            simd.store(alpha, after + k, upper)
            simd.store(alpha, after + span + k, lower)
            mass = mass + upper + lower
        if step + 1 == count or not simd.all_above(mass, RESCALE_BELOW):
            if not simd.all_above(mass, NO_MASS):
                return -np.inf
            logs, inverse = logs + simd.log(mass), one / mass
            for k in range(after, after + 2 * span, WIDTH):
                simd.store(alpha, k, simd.load(alpha, k) * inverse)
    return gain + simd.total(logs)


@borrowing
def _look_back(model: Model, work: Pass, back: Hindsight, n_states: int, step: int) -> None:
    """Take beta back over a row, so that its sum with alpha is 1, and fill in the switches.

    Those of the second layer lie a whole block after those of the first.
    """
    span, matrix, one = n_states * WIDTH, work.offsets[step % BLOCK], simd.repeat(1.0)
    own, half, origins = step % BLOCK * span, BLOCK * span, work.scratch
    extends, continues, holds, _ = _marks(model, step)
    for k in range(0, span, WIDTH):
        passed, lower = simd.load(work.densities, step * span + k), simd.load(back.beta, span + k)
        upper = simd.load(back.beta, k) * passed + lower * simd.load(
            work.if_stayed, step * span + k
        )
        stay = simd.load(work.matrices, matrix + k)
        for at, arriving in ((own + k, upper), (half + own + k, lower * passed)):
            simd.store(back.arriving, at, arriving)
            simd.store(back.staying, at, arriving * stay)
    _write_origins(work.alpha, step * 2 * span, span, extends, origins)
    mass, ends = simd.repeat(TINY), one - continues - holds
    for i in range(n_states):
        k = i * WIDTH
        upper, lower = simd.load(back.staying, own + k), simd.load(back.staying, half + own + k)
        for j in range(0, span, WIDTH):
            switch = simd.load(work.matrices, matrix + (1 + i) * span + j)
            upper = simd.multiply_add(switch, simd.load(back.arriving, own + j), upper)
            lower = simd.multiply_add(switch, simd.load(back.arriving, half + own + j), lower)
        upper = upper * continues + holds * simd.load(back.arriving, own + k) + ends
        lower = lower * continues + holds * simd.load(back.arriving, half + own + k) + ends
        mass = mass + upper * simd.load(origins, k) + lower * simd.load(origins, span + k)
        simd.store(back.beta, k, extends * upper)
        simd.store(back.beta, span + k, extends * lower + (one - extends) * upper)
    inverse = one / mass
    for layer in range(2):
        for k in range(0, span, WIDTH):
            at = layer * span + k
            simd.store(back.beta, at, simd.load(back.beta, at) * inverse)
            leaving = simd.load(origins, at) * (inverse * continues)
            simd.store(back.leaving, layer * half + own + k, leaving)


def smooth_block(
    model: Model, hmm: Hmm, work: Pass, back: Hindsight, first: int, adds: int, out: Statistics
) -> float:
    """Fill `back` with a block, and count its steps. If it `adds`, add the steps' gradient.

    The second half of `chances` is the chance of being in each state and deciding.
    """
    n_states, count = size_of(hmm), load_matrices(model, hmm, work, first)
    span, begin = n_states * WIDTH, places_of(model)[0]
    for step in range(first + count - 1, first - 1, -1):
        after, own, mass = (step + 1) * 2 * span, (step - first) * span, simd.repeat(TINY)
        for k in range(0, 2 * span, WIDTH):
            mass = mass + simd.load(work.alpha, after + k) * simd.load(back.beta, k)
        inverse = simd.repeat(1.0) / mass
        for k in range(0, span, WIDTH):
            upper, beta = simd.load(work.alpha, after + k), simd.load(back.beta, span + k)
            both = upper * simd.load(back.beta, k) + simd.load(work.alpha, after + span + k) * beta
            simd.store(back.chances, own + k, both * inverse)
            reached = upper / (simd.load(work.densities, step * span + k) + simd.repeat(TINY))
            deciding = simd.load(work.if_stayed, step * span + k) * feature(model, step, begin)
            simd.store(back.chances, n_states * ROWS + own + k, reached * deciding * beta * inverse)
        _look_back(model, work, back, n_states, step)
    if adds:
        add_step_sums(model, hmm, work, back, first, count, out)
    return float(count)


def draw_path(model: Model, hmm: Hmm, filtered: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Do what `backward.draw_path` does, with a layer drawn together with each state."""
    steps, work, n_states = model.features.shape[0], open_pass(model, hmm, filtered), size_of(hmm)
    uniforms, places = rng.random(steps * WIDTH), np.zeros((steps + 1) * WIDTH)
    _draw_places(model, hmm, work, blank_hindsight(2 * n_states * WIDTH), uniforms, places)
    for k in range(places.size):
        places[k] -= n_states * (places[k] >= n_states)
    return path_from(model, places)


@borrowing
def _draw_places(
    model: Model, hmm: Hmm, work: Pass, back: Hindsight, uniforms: np.ndarray, places: np.ndarray
) -> None:
    """Write the place in alpha before each step, and after all."""
    n_places, steps = 2 * size_of(hmm), model.features.shape[0]
    places[(steps + 1) * WIDTH - 1] = size_of(hmm)  # The last row is of no sequence, and decides.
    for attempt in range(WIDTH):
        place = simd.load(places, steps * WIDTH)
        for step in range(steps - 1, -1, -1):
            if step == steps - 1 or step % BLOCK == BLOCK - 1:
                load_matrices(model, hmm, work, step - step % BLOCK)
            is_guess = attempt == 0 and step == steps - 1
            for j in range(n_places):
                is_next = simd.equal(place, simd.repeat(float(j)))
                simd.store(back.beta, j * WIDTH, simd.repeat(1.0) if is_guess else is_next)
            _look_back(model, work, back, size_of(hmm), step)
            place = mass = simd.repeat(0.0)
            for i in range(n_places - 1):
                alpha = simd.load(work.alpha, (step * n_places + i) * WIDTH)
                mass = simd.multiply_add(alpha, simd.load(back.beta, i * WIDTH), mass)
                place = place + simd.at_most(mass, simd.load(uniforms, step * WIDTH))
            if attempt and simd.all_above(simd.equal(place, simd.load(places, step * WIDTH)), 0.5):
                return
            simd.store(places, step * WIDTH, place)
        hand_back(places, places, steps * WIDTH, WIDTH)
