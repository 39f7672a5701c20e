"""The exchange step and the prior on N, against the hard core's closed form.

The exchange step simulates the process by a finite run, so it alone is approximate. Its error is
greatest where the region is packed, and these tests bound it there.
"""

import numpy as np
import pytest

from repulsive_hmm_kit.kernels.moves.exchange import update_intensity
from repulsive_hmm_kit.kernels.normaliser import log_mean_penalties, size_prior
from repulsive_hmm_kit.kernels.repulsion import simulate_strauss

from .hard_core import HardCore
from .long_runs import distance_from
from .replicates import Z_LIMIT

SPARSE = HardCore(gap=0.05, max_states=8)
DENSE = HardCore(gap=0.15, max_states=20)
PACKED = HardCore(gap=0.05, max_states=120)
CORES = pytest.mark.parametrize("core", [SPARSE, DENSE, PACKED], ids=["sparse", "dense", "packed"])


def z_score(differences):
    return abs(np.sum(differences)) / np.linalg.norm(differences)


@CORES
@pytest.mark.parametrize("start", ["one point", "as many as fit"])
def test_the_simulation_forgets_its_start(core, start):
    model, rng, intensity = core.model, np.random.default_rng(1), 0.8 * core.max_states
    points = np.arange(0.001, 1, 1.001 * core.gap)[: 1 if start == "one point" else core.max_states]
    sizes = np.array(
        [
            len(simulate_strauss(model.emission, model.repulsion, points[:, None], intensity, rng))
            for _ in range(2000)
        ]
    )
    exact = core.size_given(intensity)
    mean = exact @ core.sizes
    variance = exact @ (core.sizes - mean) ** 2
    assert z_score(sizes - mean) < Z_LIMIT
    assert z_score((sizes - mean) ** 2 - variance) < Z_LIMIT


def exchange_shift(core, model, count):
    """Return the largest |z| of what five exchange steps do to exact draws of the joint prior."""
    rng = np.random.default_rng(1)
    before = rng.uniform(1, core.max_states, count)
    sets = [core.draw(intensity, rng) for intensity in before]
    after = before.copy()
    for index, points in enumerate(sets):
        for _ in range(5):
            after[index] = update_intensity(
                model.emission, model.repulsion, points, after[index], rng
            )
    change, sizes = np.log(after / before), np.array([len(points) for points in sets])
    assert np.count_nonzero(change) > count / 2
    return max(z_score(change), z_score(change * (sizes - sizes.mean())))


@CORES
def test_the_exchange_step_keeps_the_joint_prior(core):
    assert exchange_shift(core, core.model, 2000) < Z_LIMIT


def test_an_exchange_step_for_another_process_is_caught():
    assert exchange_shift(DENSE, HardCore(0.07, DENSE.max_states).model, 2000) > Z_LIMIT


@pytest.mark.slow
def test_the_chain_draws_the_prior_on_the_number_of_states():
    assert distance_from(DENSE.size_prior(), 0.02, *DENSE.arguments, prior_only=True)[0] < 0.02


@CORES
def test_the_chance_of_no_close_pair(core):
    """Its estimate is unbiased. Sizes that fill over 60% of the region are too rare to matter."""
    model, rng = core.model, np.random.default_rng(1)
    roomy = (core.sizes > 1) & (core.sizes * core.gap <= 0.6)
    repulsion = model.repulsion._replace(max_states=int(core.sizes[roomy].max()))
    estimates = np.array(
        [log_mean_penalties(model.emission, repulsion, 500, rng)[1:] for _ in range(100)]
    )
    ratios = np.exp(estimates - core.log_chances_of_no_clash[roomy])
    assert max(z_score(each - 1) for each in ratios.T) < Z_LIMIT


@CORES
def test_the_prior_computed_without_a_chain(core):
    _, computed = size_prior(core.model, np.random.default_rng(1), n_particles=10_000)
    assert np.abs(computed - core.size_prior()).sum() / 2 < 0.02
