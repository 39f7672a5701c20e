"""What a posterior records is what the chain held, and nothing adapts once it records."""

import numpy as np
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.results.posterior import state_of

from .cases import CASES


def short_run(case, moves):
    problem = CASES[case].problem
    data = problem.observations.to_dataset(problem.family)
    options = {"iterations": 40, "warmup": 100, "chains": 2, "seed": 1, "threads": 1}
    return data, rhk.start(data, problem.family, problem.prior, moves=moves, **options).wait()


@pytest.mark.parametrize("case", ["normal_on_both", "track_on_angle", "frames", "own_family"])
def test_each_ordered_draw_has_its_recorded_likelihood_and_close_pairs(case):
    data, posterior = short_run(case, "paper")
    chain = posterior.isel(chain=1)
    assert chain["n_states"].max() > 2
    draws = [chain.isel(iteration=index) for index in range(chain.sizes["iteration"])]
    expected = [rhk.log_likelihood(data, CASES[case].family, draw) for draw in draws]
    np.testing.assert_allclose(chain["log_likelihood"], expected, atol=1e-8)
    states = {name: chain[name].values for name in CASES[case].laws}
    np.testing.assert_array_equal(chain["close_pairs"], CASES[case].close_pairs(states))


@pytest.mark.parametrize("moves", ["auto", "paper"])
def test_adaptation_ends_with_warm_up(moves):
    _, posterior = short_run("normal", moves)
    early = state_of(posterior)
    late = state_of(rhk.resume(posterior, 1000, background=True, threads=1).wait())
    assert (early.iteration, late.iteration) == (40, 1000)
    assert late.schedule == early.schedule
    np.testing.assert_equal(late.proposals, early.proposals)
    np.testing.assert_equal([c.steps for c in late.chains], [c.steps for c in early.chains])
    if moves == "auto":
        assert early.proposals.sizes.size
    else:
        assert np.ptp(early.chains[0].steps) > 0, "warm-up did not tune the walks"
