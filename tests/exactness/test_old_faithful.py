"""Real data, against long runs of a reversible-jump sampler that shares no code with this one."""

import pytest

import repulsive_hmm_kit as rhk

from .long_runs import accepted_moves, distance_from

TOLERANCE = 0.05


@pytest.mark.parametrize(
    ("prior", "three_to_five"),
    [
        (rhk.Independent(8), [0.575, 0.37, 0.05]),
        (rhk.Strauss(log_penalty=-1000, threshold=8, max_states=8), [0.90, 0.10, 0.00]),
    ],
    ids=["independent", "strauss"],
)
@pytest.mark.slow
def test_the_waiting_times(prior, three_to_five):
    family = rhk.Normal(region=(40, 110), sd=(2, 20))
    expected = [0, 0, *three_to_five, 0, 0, 0]
    distance, posterior = distance_from(expected, TOLERANCE, rhk.datasets.geyser(), family, prior)
    assert distance < TOLERANCE
    assert {"gibbs", "mode_jump", "hamiltonian"} <= accepted_moves(posterior)
