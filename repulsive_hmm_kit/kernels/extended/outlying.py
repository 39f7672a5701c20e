"""Which rows are outliers, for decoding."""

from ...model.records import Model
from ...streams.parts import IF_STAYED, STAYED
from .. import simd
from ..backward import Hindsight
from ..hmm import Hmm, size_of
from ..passes import Pass
from ..simd import WIDTH
from ..statistics import Statistics
from .cases import ROWS, outlier_chances, write_log_cases


def keep_outlying(
    model: Model, hmm: Hmm, work: Pass, back: Hindsight, first: int, count: int, out: Statistics
) -> float:
    """Turn a block's chances of each state into those of being in it and an outlier.

    Linked in place of `add_sums`, it makes `smooth` give these chances.
    """
    n_states, cases = size_of(hmm), work.scratch
    write_log_cases(model, hmm, first, count, cases)
    for state in range(n_states):
        for step in range(count):
            own, at = (step * n_states + state) * WIDTH, state * ROWS + step * WIDTH
            entered, chance = simd.load(back.chances, own), simd.repeat(0.0)
            if model.extension.cases & IF_STAYED:
                stayed = simd.load(back.leaving, own) * simd.load(back.staying, own)
                chance = stayed * outlier_chances(cases, at + STAYED * n_states * ROWS, n_states)
                entered = entered - stayed
            chance = chance + entered * outlier_chances(cases, at, n_states)
            simd.store(back.chances, own, chance)
    return 0.0
