"""The maps from a proposal's x to a position and on to an Hmm: inverses, Jacobians, gradients."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from repulsive_hmm_kit.kernels.gradient import evaluate
from repulsive_hmm_kit.kernels.hmm import permuted
from repulsive_hmm_kit.kernels.mode_proposals import (
    keeps_labels,
    proposal_density,
    to_position,
    transform_of,
)
from repulsive_hmm_kit.kernels.moves.hamiltonian import _force
from repulsive_hmm_kit.kernels.passes import filter_buffer
from repulsive_hmm_kit.kernels.transform import constrain, unconstrain
from repulsive_hmm_kit.model.records import dimension_of

from .cases import MAX_STATES, N_ROWS
from .mode_proposals import GAP, arbitrary_proposals, for_plain_python
from .numerical import jacobian, log_determinant
from .stream_cases import CASES

MODES = pytest.mark.parametrize("mode", range(2 * MAX_STATES))
FAMILIES = pytest.mark.parametrize(
    "case", ["normal", "counts_log_scale", "track", "frames", "own_family", "memory_and_covariate"]
)


class Spot:
    """A random point that a mode of the arbitrary proposals counts as its own."""

    def __init__(self, case, mode):
        self.model, rng = CASES[case].problem.model, np.random.default_rng(mode)
        self.proposals = arbitrary_proposals(self.model)
        readable = for_plain_python(self.model)
        self.transform = transform_of(self.proposals, mode)
        for _ in range(1000):
            self.x = rng.normal(0, 0.6, dimension_of(self.model, self.transform.n_states))
            self.position, self.log_jacobian = to_position(self.proposals, mode, self.x)
            self.hmm, self.log_prior = constrain(self.model, self.transform, self.position)
            if self.log_prior > -np.inf and keeps_labels(readable, self.proposals, mode, self.hmm):
                return
        pytest.fail("the mode owns no point")


@MODES
@FAMILIES
def test_unconstrain_undoes_constrain(case, mode):
    spot = Spot(case, mode)
    position, log_prior = unconstrain(
        spot.model, spot.transform, spot.hmm, spot.proposals.centres[mode]
    )
    np.testing.assert_allclose(position, spot.position, atol=1e-9)
    assert log_prior == pytest.approx(spot.log_prior)


def test_states_within_a_wall_have_no_position():
    spot = Spot("normal", 3)
    lower, upper = expit(spot.hmm.coordinates[:, 0])
    assert upper - lower > GAP
    spot.hmm.coordinates[1, 0] = spot.hmm.coordinates[0, 0] + GAP
    assert unconstrain(spot.model, spot.transform, spot.hmm, spot.position)[1] == -np.inf


@MODES
def test_the_prior_of_a_position_holds_the_transforms_jacobian(mode):
    spot = Spot("normal", mode)
    n_states = spot.transform.n_states

    def free_parameters(position):
        hmm, _ = constrain(spot.model, spot.transform, position)
        return np.concatenate([hmm.parameters, hmm.probabilities[:, 1:]], axis=None)

    uniforms, dirichlets = -n_states * math.log(6 * 2), (1 + n_states) * math.lgamma(n_states)
    expected = uniforms + dirichlets + log_determinant(free_parameters, spot.position)
    assert spot.log_prior == pytest.approx(expected, abs=1e-6)


@MODES
def test_the_jacobian_of_the_proposals_map(mode):
    spot = Spot("normal", mode)
    expected = log_determinant(lambda x: to_position(spot.proposals, mode, x)[0], spot.x)
    assert spot.log_jacobian == pytest.approx(expected, abs=1e-6)


@MODES
@FAMILIES
def test_x_and_its_density_are_recovered_whatever_the_labels(case, mode):
    spot = Spot(case, mode)
    relabelled = permuted(spot.model, spot.hmm, np.roll(np.arange(spot.transform.n_states), 1))
    x, log_density = proposal_density(spot.model, spot.proposals, mode, relabelled)
    np.testing.assert_allclose(x, spot.x, atol=1e-8)
    log_t = stats.multivariate_t(np.zeros(x.size), df=6 + x.size).logpdf(x)
    assert log_density == pytest.approx(log_t - spot.log_jacobian - spot.log_prior)


@MODES
@FAMILIES
def test_the_gradient_of_a_position(case, mode):
    spot, filtered = Spot(case, mode), filter_buffer(N_ROWS, MAX_STATES)

    def at(position):
        return evaluate(spot.model, spot.transform, position, filtered)

    expected = jacobian(lambda position: at(position).log_density, spot.position)
    np.testing.assert_allclose(at(spot.position).gradient, expected, rtol=1e-5, atol=1e-6)


@MODES
def test_the_hamiltonian_force(mode):
    spot, filtered = Spot("track", mode), filter_buffer(N_ROWS, MAX_STATES)
    force = np.empty(spot.x.size)

    def log_density(x):
        return _force(spot.model, spot.proposals, mode, x, filtered, force)[1]

    expected = jacobian(log_density, spot.x)
    log_density(spot.x)
    np.testing.assert_allclose(force, expected, rtol=1e-5, atol=1e-6)
