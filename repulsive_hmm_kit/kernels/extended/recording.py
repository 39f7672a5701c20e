"""The shared parameters of a kept draw, in the user's terms."""

import numpy as np

from ...emissions.scalar_priors import logistic
from ...model.records import Model, has_outliers, n_terms_of
from ...model.shared import OUTLIER_LOGIT, first_slope
from ...model.transitions import normalise
from ...support.compilation import borrowing, copy_vector, inner
from .. import simd
from ..forward import copy_span, hand_on
from ..hmm import Hmm, size_of
from ..passes import Pass, load_matrices, open_pass, tabulate
from ..simd import WIDTH
from ..stretches import BEGINS, BLOCK, CONTINUES

_MEETING = 1e-10
_GUESSED_STEPS = 96  # The first round takes only the end of each stretch, for a good guess.


@borrowing
def _add_flows(model: Model, hmm: Hmm, work: Pass, first: int, flows: np.ndarray) -> None:
    """Take the chances in the first span of ``work.alpha`` through a block, without the data."""
    n_states, chances = size_of(hmm), work.alpha
    span = n_states * WIDTH
    for step in range(load_matrices(model, hmm, work, first)):
        joins = (first + step) * 2 * WIDTH
        continues = simd.load(model.joins, joins + CONTINUES)
        begins = simd.load(model.joins, joins + BEGINS)
        for j in range(n_states):
            held = (simd.repeat(1.0) - continues - begins) * simd.load(chances, j * WIDTH)
            arrived = held + begins * simd.repeat(hmm.probabilities[0, j])
            for i in range(n_states):
                at = j * WIDTH + (0 if i == j else (1 + i) * span)
                flow = simd.load(chances, i * WIDTH) * continues
                flow = flow * simd.load(work.matrices, work.offsets[step] + at)
                simd.store(flows, at, simd.load(flows, at) + flow)
                arrived = arrived + flow
            simd.store(chances, span + j * WIDTH, arrived)
        copy_span(chances, span, chances, 0, span)


@inner
def _mean_transition(model: Model, hmm: Hmm) -> np.ndarray:
    """Average the rows' matrices, weighting each state's row by the chance of being in it then.

    That chance is the model's, given the covariates and not the observations. The stretches are
    joined in rounds, as in `forward`.
    """
    n_states, work = size_of(hmm), open_pass(model, hmm, np.empty(0))
    span = n_states * WIDTH
    starts, used, flows = np.full(span, 1 / n_states), np.empty(span), np.empty(0)
    tabulate(model, hmm, work)
    n_steps = model.features.shape[0]
    begin = max(n_steps - _GUESSED_STEPS, 0) // BLOCK * BLOCK
    for _ in range(1 + WIDTH):
        flows = np.zeros((1 + n_states) * span)
        copy_span(starts, 0, used, 0, span)
        copy_span(starts, 0, work.alpha, 0, span)
        for first in range(begin, n_steps, BLOCK):
            _add_flows(model, hmm, work, first, flows)
        hand_on(work.alpha, 0, starts, span)
        if not begin and simd.are_close(starts, 0, used, span, _MEETING):
            break
        begin = 0
    mean = np.empty((n_states, n_states))
    for i in range(n_states):
        for j in range(n_states):  # A trace of P stands in where no row has a transition.
            mean[i, j] = simd.total(simd.load(flows, j * WIDTH + (0 if i == j else (1 + i) * span)))
            mean[i, j] += 1e-12 * hmm.probabilities[1 + i, j]
    normalise(mean, mean)
    return mean


def record_shared(model: Model, hmm: Hmm, out: np.ndarray) -> float:
    """Write the blocks that follow `transition` in the layout, and count their values."""
    return float(write_shared(model, hmm, out))


@inner
def write_shared(model: Model, hmm: Hmm, out: np.ndarray) -> int:
    """Write those of covariates and outliers, and count their values."""
    n_states, n_terms, written = size_of(hmm), n_terms_of(model), 0
    for i in range(n_states):
        for j in range(n_states):
            first = first_slope(n_states, n_terms, i, j)
            for term in range(n_terms):
                out[written] = 0.0
                for k in range(n_terms if i != j else 0):
                    out[written] += model.extension.basis[term, k] * hmm.shared[first + k]
                written += 1
    if model.extension.links.write_matrix:
        copy_vector(_mean_transition(model, hmm).ravel(), out[written:])
        written += n_states**2
    if has_outliers(model):
        out[written] = logistic(hmm.shared[OUTLIER_LOGIT])
        written += 1
    return written
