"""A trajectory picks its mode by the current point, and its ratio must allow for that choice.

The term is small between similar modes. Here, of the two modes of each size, one lies low and makes
no trajectories, so a chain without the term would collect in it.
"""

import functools

import numpy as np
import pytest

from repulsive_hmm_kit.kernels.hmm import shuffled
from repulsive_hmm_kit.kernels.loop import MoveSchedule, Point
from repulsive_hmm_kit.kernels.mode_proposals import responsibilities
from repulsive_hmm_kit.kernels.moves import hamiltonian
from repulsive_hmm_kit.kernels.passes import filter_buffer
from repulsive_hmm_kit.kernels.repulsion import close_pairs

from .cases import MAX_STATES, N_ROWS
from .mode_proposals import arbitrary_proposals, for_plain_python
from .replicates import Z_LIMIT, log_likelihood_at, replicates_of

TRAJECTORIES = 12


@functools.cache
def replicates_and_proposals():
    replicates = replicates_of("counts_log_scale", 2500)
    proposals = arbitrary_proposals(replicates.models[0])
    proposals.chances[:], proposals.clears[:] = 1 / proposals.chances.size, 0
    proposals.leap_sizes[1::2] = 0
    for mode, size in enumerate(proposals.sizes):
        proposals.centres[mode, :size] = proposals.state_centres[mode, :size, 0] + (
            -1.5 if mode % 2 else 1.5
        )
        proposals.spreads[mode, :size] = 1.0
    return replicates, proposals


def test_trajectories_are_exact_where_the_choice_of_mode_matters():
    replicates, proposals = replicates_and_proposals()
    points, tally = replicates.moved(
        MoveSchedule(hamiltonian=1.0),
        TRAJECTORIES,
        lambda model, _, point: (model, proposals, point),
    )
    assert tally["hamiltonian"][1] > len(points) / 2
    assert replicates.largest_shift(points)[0] < Z_LIMIT


@pytest.mark.slow
def test_a_ratio_without_the_choice_of_mode_is_caught(monkeypatch):
    replicates, proposals = replicates_and_proposals()
    rng, filtered = np.random.default_rng(1), filter_buffer(N_ROWS, MAX_STATES)

    def step(model, point):
        """Make the loop's accept step, with the shares of the start given for the end too."""
        at_start = responsibilities(model, proposals, point.hmm)
        with monkeypatch.context() as patch:
            patch.setattr(hamiltonian, "responsibilities", lambda *_: at_start)
            hmm, log_ratio = hamiltonian.propose_trajectory(
                model, proposals, point.hmm, filtered, rng
            )
        log_likelihood = log_likelihood_at(model, hmm)
        before, after = (close_pairs(model.repulsion, each.points) for each in (point.hmm, hmm))
        log_ratio += log_likelihood - point.log_likelihood
        log_ratio += model.repulsion.log_penalty * (after - before)
        if log_ratio < -rng.exponential():
            return point
        return Point(shuffled(model, hmm, rng), log_likelihood, point.intensity)

    points = []
    for model, point in zip(
        map(for_plain_python, replicates.models), replicates.points, strict=True
    ):
        for _ in range(TRAJECTORIES):
            point = step(model, point)
        points.append(point)
    assert replicates.largest_shift(points)[0] > Z_LIMIT
