"""The backward recursions, which draw a path of states or average over all paths.

Both begin from the pass that `forward` left, and as there, each stretch is run from a guess and
then from the start of the next, until nothing changes.
"""

from typing import Any, NamedTuple

import numpy as np

from ..model.records import Model, n_layers_of
from ..support.compilation import borrowing, inner
from . import simd
from .forward import RESCALE_BELOW, copy_span
from .hmm import Hmm, size_of
from .passes import Pass, call_for_number, load_matrices, open_pass
from .simd import WIDTH
from .statistics import Statistics, add_products, blank_statistics
from .stretches import BEGINS, BLOCK, CONTINUES

_MEETING = 1e-9  # Gradients only steer, so they need less precision than the likelihood.
_FEWEST_GUESSED_STEPS = 48
_TINY = 1e-300  # keeps 0 / 0 at 0


class Hindsight(NamedTuple):
    """A block of a backward pass, as flat (step, state, stretch).

    Given all the data, a switch from i to j has the chance leaving[i] Γ[i, j] arriving[j], and a
    stay in j has leaving[j] staying[j].
    """

    beta: np.ndarray  # one span, proportional to P(the later rows | state)
    chances: np.ndarray  # of each state
    leaving: np.ndarray
    arriving: np.ndarray
    staying: np.ndarray


@inner
def blank_hindsight(span: int) -> Hindsight:
    """Make room for one block."""
    size = BLOCK * span
    room = simd.aligned_empty(4 * size + span)
    return Hindsight(room[4 * size :], room, room[size:], room[2 * size :], room[3 * size :])


@borrowing
def _look_back(model: Model, work: Pass, back: Hindsight, n_states: int, step: int) -> Any:
    """Take beta back over a step, leaving `arriving` and `staying`. Return its sum with alpha."""
    span, matrix = n_states * WIDTH, work.offsets[step % BLOCK]
    at, own = step * span, step % BLOCK * span
    for j in range(n_states):
        k = j * WIDTH
        beta, stay = simd.load(back.beta, k), simd.load(work.matrices, matrix + k)
        simd.store(back.arriving, own + k, beta * simd.load(work.densities, at + k))
        simd.store(back.staying, own + k, beta * (stay * simd.load(work.if_stayed, at + k)))
    continues, mass = simd.load(model.joins, step * 2 * WIDTH + CONTINUES), simd.repeat(_TINY)
    ends = simd.repeat(1.0) - continues
    for i in range(0, n_states, 2):  # Two states at once, which share their loads.
        k, other = i * WIDTH, min(i + 1, n_states - 1) * WIDTH
        a, b = simd.load(back.staying, own + k), simd.load(back.staying, own + other)
        upper, lower = matrix + span + k * n_states, matrix + span + other * n_states
        for j in range(n_states):
            arriving = simd.load(back.arriving, own + j * WIDTH)
            a = simd.multiply_add(simd.load(work.matrices, upper + j * WIDTH), arriving, a)
            b = simd.multiply_add(simd.load(work.matrices, lower + j * WIDTH), arriving, b)
        a, b = simd.multiply_add(a, continues, ends), simd.multiply_add(b, continues, ends)
        simd.store(back.beta, k, a)
        simd.store(back.beta, other, b)
        mass = simd.multiply_add(simd.load(work.alpha, at + k), a, mass)
        if other > k:
            mass = simd.multiply_add(simd.load(work.alpha, at + other), b, mass)
    return mass


@borrowing
def hand_back(starts: np.ndarray, ends: np.ndarray, at: int, span: int) -> None:
    """Let each stretch but the last end where the one after it starts."""
    for k in range(span):
        if (k + 1) % WIDTH:
            ends[at + k] = starts[k + 1]


def draw_path(model: Model, hmm: Hmm, filtered: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw every row's state given all the data: P(i | next j) ∝ alpha[i] Γ[i, j] density[j].

    Every round uses the same random numbers, so the path is the one that a single run would draw.
    """
    steps, work = model.features.shape[0], open_pass(model, hmm, filtered)
    uniforms, states = np.empty(steps * WIDTH), np.zeros((steps + 1) * WIDTH)
    for k in range(uniforms.size):
        uniforms[k] = rng.random()
    _draw_states(model, hmm, work, blank_hindsight(size_of(hmm) * WIDTH), uniforms, states)
    return path_from(model, states)


@inner
def path_from(model: Model, states: np.ndarray) -> np.ndarray:
    """Put in the rows' order the states before each step, and after all."""
    steps = model.features.shape[0]
    path = np.empty(steps * WIDTH, np.int16)
    for stretch in range(WIDTH):
        for step in range(steps):
            path[stretch * steps + step] = int(states[(step + 1) * WIDTH + stretch])
    return path[: model.starts[-1]]


@borrowing
def _draw_states(
    model: Model, hmm: Hmm, work: Pass, back: Hindsight, uniforms: np.ndarray, states: np.ndarray
) -> None:
    """Write the state before each step, and after all."""
    n_states, steps = size_of(hmm), model.features.shape[0]
    for attempt in range(WIDTH):
        state = simd.load(states, steps * WIDTH)
        for step in range(steps - 1, -1, -1):
            if step == steps - 1 or step % BLOCK == BLOCK - 1:
                load_matrices(model, hmm, work, step - step % BLOCK)
            is_guess = attempt == 0 and step == steps - 1
            for j in range(n_states):
                is_next = simd.equal(state, simd.repeat(float(j)))
                simd.store(back.beta, j * WIDTH, simd.repeat(1.0) if is_guess else is_next)
            target = _look_back(model, work, back, n_states, step) * simd.load(
                uniforms, step * WIDTH
            )
            state = mass = simd.repeat(0.0)
            for i in range(n_states - 1):
                alpha = simd.load(work.alpha, (step * n_states + i) * WIDTH)
                mass = simd.multiply_add(alpha, simd.load(back.beta, i * WIDTH), mass)
                state = state + simd.at_most(mass, target)
            if attempt and simd.all_above(simd.equal(state, simd.load(states, step * WIDTH)), 0.5):
                return
            simd.store(states, step * WIDTH, state)
        hand_back(states, states, steps * WIDTH, WIDTH)


def smooth(model: Model, hmm: Hmm, filtered: np.ndarray, chances: np.ndarray) -> Statistics:
    """Return the mean statistics of all paths, and fill `chances` unless it is empty.

    That is P(state | all the data), as a flat (step, state, stretch).
    """
    (steps, n_features, _), n_states = model.features.shape, size_of(hmm)
    span, work = n_states * WIDTH, open_pass(model, hmm, filtered)
    width, address = n_layers_of(model) * span, model.extension.links.smooth_block
    back, ends, used, half = blank_hindsight(width), np.empty(width), np.empty(width), BLOCK * span
    second_layer = Hindsight(
        back.beta, back.chances, back.leaving[half:], back.arriving[half:], back.staying[half:]
    )
    for k in range(width):
        ends[k] = 1.0
    # The first round runs only over the start of each stretch, which is enough for a good guess.
    top = min(steps, max(_FEWEST_GUESSED_STEPS, steps // 6) // BLOCK * BLOCK)
    attempt = 0
    while True:
        statistics = blank_statistics(n_states, n_features, hmm.shared.size, np.zeros(0, np.int16))
        switches = np.zeros((n_states, n_states))
        copy_span(ends, 0, used, 0, width)
        copy_span(ends, 0, back.beta, 0, width)
        for first in range(((steps if attempt else top) - 1) // BLOCK * BLOCK, -1, -BLOCK):
            if address:
                block = model, hmm, work, back, first, attempt, statistics
                count = int(call_for_number(address, block))
            else:
                count = _smooth_block(model, hmm, work, back, first)
            if attempt:
                _add_emissions(model, hmm, work, back, first, count, statistics)
                for layer in range(n_layers_of(model)):
                    own = second_layer if layer else back
                    _add_switches(model, hmm, work, own, first, count, statistics, switches)
                copy_span(back.chances, 0, chances, first * span, count * span * (chances.size > 0))
        hand_back(back.beta, ends, 0, width)
        if attempt == WIDTH or (attempt and simd.are_close(ends, 0, used, width, _MEETING)):
            break
        attempt += 1
    for i in range(n_states):
        for j in range(n_states):
            if j != i:
                statistics.counts[1 + i, j] += switches[i, j] * hmm.probabilities[1 + i, j]
    return statistics


@borrowing
def _smooth_block(model: Model, hmm: Hmm, work: Pass, back: Hindsight, first: int) -> int:
    """Fill `back` with the block from step `first` on, and count its steps."""
    n_states, count = size_of(hmm), load_matrices(model, hmm, work, first)
    span, inverse = n_states * WIDTH, simd.repeat(1.0)
    for step in range(first + count - 1, first - 1, -1):
        at, own = step * span, (step - first) * span
        for j in range(n_states):
            alpha = simd.load(work.alpha, at + span + j * WIDTH) * inverse
            simd.store(back.chances, own + j * WIDTH, alpha * simd.load(back.beta, j * WIDTH))
        mass = _look_back(model, work, back, n_states, step)
        inverse = simd.repeat(1.0) / mass
        weight = inverse * simd.load(model.joins, step * 2 * WIDTH + CONTINUES)
        for i in range(n_states):
            k = i * WIDTH
            simd.store(back.leaving, own + k, simd.load(work.alpha, at + k) * weight)
        # Beta is seldom rescaled, so that a step need not wait for the division.
        if step == first or not simd.all_above(mass, RESCALE_BELOW):
            for k in range(0, span, WIDTH):
                simd.store(back.beta, k, simd.load(back.beta, k) * inverse)
            inverse = simd.repeat(1.0)
    return count


@borrowing
def _add_emissions(
    model: Model, hmm: Hmm, work: Pass, back: Hindsight, first: int, count: int, out: Statistics
) -> None:
    """Add a block's sums of features, and its first states."""
    n_states, links = size_of(hmm), model.extension.links
    if links.add_sums:
        call_for_number(links.add_sums, (model, hmm, work, back, first, count, out))
    elif not links.smooth_block:
        n_features = model.features.shape[1]
        add_products(back.chances, model.features, first, count, out.sums, n_states, n_features)
    for j in range(n_states):
        begun = simd.repeat(0.0)
        for step in range(count):
            begins = simd.load(model.joins, (first + step) * 2 * WIDTH + BEGINS)
            chances = simd.load(back.chances, (step * n_states + j) * WIDTH)
            begun = simd.multiply_add(begins, chances, begun)
        out.counts[0, j] += simd.total(begun)


@borrowing
def _add_switches(
    model: Model,
    hmm: Hmm,
    work: Pass,
    back: Hindsight,
    first: int,
    count: int,
    out: Statistics,
    switches: np.ndarray,
) -> None:
    """Add a block's switches and stays. Without covariates, `switches` lacks only the factor P."""
    n_states, address = size_of(hmm), model.extension.links.add_switches
    if address:
        call_for_number(address, (model, hmm, work, back, first, count, out))
        return
    add_products(back.leaving, back.arriving, np.int64(0), count, switches, n_states, n_states)
    for j in range(n_states):
        stayed = simd.repeat(0.0)
        for own in range(j * WIDTH, count * n_states * WIDTH, n_states * WIDTH):
            leaving = simd.load(back.leaving, own)
            stayed = simd.multiply_add(leaving, simd.load(back.staying, own), stayed)
        out.counts[1 + j, j] += simd.total(stayed)
