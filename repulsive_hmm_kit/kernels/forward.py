"""The fast forward recursion, for eight stretches of the rows at once.

    alpha[t, j] = entering[t, j] Σ alpha[t - 1, i] Γ[t, i, j]
                  + staying[t, j] alpha[t - 1, j] Γ[t, j, j]

The sum is over the states i other than j. A stretch should start where the one before it ends,
which is not known at first. So each starts from a guess, and then again from the end of the one
before, until the two runs meet: a filter soon forgets its start. If they have not met by the end,
it starts once more. Each round makes one more stretch right, so eight are always enough.

Densities under exp(-300) of a row's largest count as 0, which loses nothing while no probability is
under about 1e-50. `log_recursions` has no such limit, and is the plain form that this is tested by.
"""

import numpy as np

from ..model.records import Model, n_layers_of
from ..support.compilation import borrowing
from . import simd
from .densities import write_densities
from .hmm import Hmm, size_of
from .passes import Pass, call_for_number, load_matrices, open_pass, tabulate
from .simd import WIDTH
from .stretches import BEGINS, BLOCK, CONTINUES

MEETING = 1e-12  # Runs have met when every probability agrees to this share of itself.
RESCALE_BELOW, NO_MASS = 1e-30, 1e-290


@borrowing
def advance(model: Model, hmm: Hmm, work: Pass, first: int, count: int, slot: int) -> float:
    """Take in the block from step `first` on, which the arrays of `work` hold from `slot` on.

    Alpha sums to 1 before and after. Return the log of what it was divided by.
    """
    n_states, alpha, matrices = size_of(hmm), work.alpha, work.matrices
    span, one, zero = n_states * WIDTH, simd.repeat(1.0), simd.repeat(0.0)
    logs, mass = zero, one
    for step in range(count):
        before, matrix, joins = (slot + step) * span, work.offsets[step], (first + step) * 2 * WIDTH
        continues = simd.load(model.joins, joins + CONTINUES)
        is_broken, last_mass, mass = not simd.all_above(continues, 0.5), mass, zero
        following = zero
        for j in range(n_states):
            own, entered = before + j * WIDTH, following
            if j % 2 == 0:  # The sums of two states at once, which share their loads.
                entered = following = zero
                column, across = matrix + span + j * WIDTH, int(j + 1 < n_states) * WIDTH
                for i in range(n_states):
                    origin, at = simd.load(alpha, before + i * WIDTH), column + i * span
                    entered = simd.multiply_add(origin, simd.load(matrices, at), entered)
                    following = simd.multiply_add(
                        origin, simd.load(matrices, at + across), following
                    )
            stayed = simd.load(alpha, own) * simd.load(matrices, matrix + j * WIDTH)
            if is_broken:  # A row of no sequence is put in the first state.
                begins = simd.load(model.joins, joins + BEGINS)
                fresh = begins * simd.repeat(hmm.probabilities[0, j])
                fresh = fresh + (one - continues - begins if j == 0 else zero)
                entered, stayed = entered * continues + last_mass * fresh, stayed * continues
            part = stayed * simd.load(work.if_stayed, own)
            part = simd.multiply_add(entered, simd.load(work.densities, own), part)
            simd.store(alpha, own + span, part)
            mass = mass + part
        if step + 1 == count or not simd.all_above(mass, RESCALE_BELOW):
            if not simd.all_above(mass, NO_MASS):
                return -np.inf
            logs, inverse, mass = logs + simd.log(mass), one / mass, one
            for j in range(n_states):
                own = before + span + j * WIDTH
                simd.store(alpha, own, simd.load(alpha, own) * inverse)
    return simd.total(logs)


@borrowing
def copy_span(source: np.ndarray, at: int, target: np.ndarray, to: int, span: int) -> None:
    """Copy `span` numbers."""
    for k in range(0, span, WIDTH):
        simd.store(target, to + k, simd.load(source, at + k))


@borrowing
def hand_on(ends: np.ndarray, at: int, starts: np.ndarray, span: int) -> None:
    """Let each stretch but the first start where the one before it ended."""
    for k in range(span):
        if k % WIDTH:
            starts[k] = ends[at + k - 1]


def forward(model: Model, hmm: Hmm, filtered: np.ndarray) -> float:
    """Return the log-likelihood, and leave the pass in `filtered` unless that is empty."""
    work, span = open_pass(model, hmm, filtered), n_layers_of(model) * size_of(hmm) * WIDTH
    n_blocks = -(-model.features.shape[0] // BLOCK)
    marks = simd.aligned_empty((1 + n_blocks) * span)  # alpha before each block, and after all
    gains = np.empty(n_blocks)  # in log-likelihood
    for k in range(span):
        marks[k] = 1 / size_of(hmm)
    tabulate(model, hmm, work)
    return _rounds(model, hmm, work, marks, gains, filtered.size > 0)


@borrowing
def _rounds(
    model: Model, hmm: Hmm, work: Pass, marks: np.ndarray, gains: np.ndarray, keeps: bool
) -> float:
    span, have_met, links = n_layers_of(model) * size_of(hmm) * WIDTH, False, model.extension.links
    for attempt in range(WIDTH):
        for block in range(gains.size):
            first = block * BLOCK
            count, slot = load_matrices(model, hmm, work, first), first if keeps else 0
            copy_span(marks, block * span, work.alpha, slot * span, span)
            arguments = model, hmm, work, first, count, slot
            if links.advance:
                gains[block] = call_for_number(links.advance, arguments)
            else:
                if links.write_densities:
                    gain = call_for_number(links.write_densities, arguments)
                else:
                    own = work.densities[slot * span :]
                    gain = write_densities(model.features, hmm.natural, first, count, own)
                gains[block] = gain + advance(model, hmm, work, first, count, slot)
            if not gains[block] > -np.inf:
                return -np.inf
            end, mark = (slot + count) * span, marks[(block + 1) * span :]
            have_met = attempt > 0 and simd.are_close(work.alpha, end, mark, span, MEETING)
            copy_span(work.alpha, end, mark, 0, span)
            if have_met:
                break
        if have_met:
            break
        hand_on(marks, gains.size * span, marks, span)
    total = 0.0
    for block in range(gains.size if model.starts[-1] else 0):
        total += gains[block]
    return total
