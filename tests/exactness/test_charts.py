"""The maps from an atlas's x to a position and on to an Hmm: inverses, Jacobians, gradients."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from repulsive_hmm_kit.sampler.atlas import chart_of, is_own, place, to_position
from repulsive_hmm_kit.sampler.chart import dimension_of, evaluate, fold, unfold
from repulsive_hmm_kit.sampler.forward import filter_buffer
from repulsive_hmm_kit.sampler.hamiltonian import _force
from repulsive_hmm_kit.sampler.model import permuted

from .atlases import GAP, arbitrary_atlas, for_plain_python
from .cases import CASES, MAX_STATES, N_ROWS
from .numerical import jacobian, log_determinant

MODES = pytest.mark.parametrize("mode", range(2 * MAX_STATES))
FAMILIES = pytest.mark.parametrize(
    "case", ["normal", "counts_log_scale", "track", "frames", "own_family"]
)


class Spot:
    """A random point that a mode of the arbitrary atlas counts as its own."""

    def __init__(self, case, mode):
        self.model, rng = CASES[case].problem.model, np.random.default_rng(mode)
        self.atlas = arbitrary_atlas(self.model)
        readable = for_plain_python(self.model)
        self.chart = chart_of(self.atlas, mode)
        for _ in range(1000):
            self.x = rng.normal(0, 0.6, dimension_of(self.model, self.chart.n_states))
            self.position, self.log_jacobian = to_position(self.atlas, mode, self.x)
            self.hmm, self.log_prior = unfold(self.model, self.chart, self.position)
            if self.log_prior > -np.inf and is_own(readable, self.atlas, mode, self.hmm):
                return
        pytest.fail("the mode owns no point")


@MODES
@FAMILIES
def test_fold_undoes_unfold(case, mode):
    spot = Spot(case, mode)
    position, log_prior = fold(spot.model, spot.chart, spot.hmm, spot.atlas.centres[mode])
    np.testing.assert_allclose(position, spot.position, atol=1e-9)
    assert log_prior == pytest.approx(spot.log_prior)


def test_states_within_a_wall_are_off_the_chart():
    spot = Spot("normal", 3)
    lower, upper = expit(spot.hmm.coordinates[:, 0])
    assert upper - lower > GAP
    spot.hmm.coordinates[1, 0] = spot.hmm.coordinates[0, 0] + GAP
    assert fold(spot.model, spot.chart, spot.hmm, spot.position)[1] == -np.inf


@MODES
def test_the_prior_of_a_position_holds_the_charts_jacobian(mode):
    spot = Spot("normal", mode)
    n_states = spot.chart.n_states

    def free_parameters(position):
        hmm, _ = unfold(spot.model, spot.chart, position)
        return np.concatenate([hmm.parameters, hmm.probabilities[:, 1:]], axis=None)

    uniforms, dirichlets = -n_states * math.log(6 * 2), (1 + n_states) * math.lgamma(n_states)
    expected = uniforms + dirichlets + log_determinant(free_parameters, spot.position)
    assert spot.log_prior == pytest.approx(expected, abs=1e-6)


@MODES
def test_the_jacobian_of_the_atlas_map(mode):
    spot = Spot("normal", mode)
    expected = log_determinant(lambda x: to_position(spot.atlas, mode, x)[0], spot.x)
    assert spot.log_jacobian == pytest.approx(expected, abs=1e-6)


@MODES
@FAMILIES
def test_place_recovers_x_and_its_density_whatever_the_labels(case, mode):
    spot = Spot(case, mode)
    relabelled = permuted(spot.model, spot.hmm, np.roll(np.arange(spot.chart.n_states), 1))
    x, log_density = place(spot.model, spot.atlas, mode, relabelled)
    np.testing.assert_allclose(x, spot.x, atol=1e-8)
    log_t = stats.multivariate_t(np.zeros(x.size), df=6 + x.size).logpdf(x)
    assert log_density == pytest.approx(log_t - spot.log_jacobian - spot.log_prior)


@MODES
@FAMILIES
def test_the_gradient_of_a_position(case, mode):
    spot, filtered = Spot(case, mode), filter_buffer(N_ROWS, MAX_STATES)

    def at(position):
        return evaluate(spot.model, spot.chart, position, filtered)

    expected = jacobian(lambda position: at(position).log_density, spot.position)
    np.testing.assert_allclose(at(spot.position).gradient, expected, rtol=1e-5, atol=1e-6)


@MODES
def test_the_hamiltonian_force(mode):
    spot, filtered = Spot("track", mode), filter_buffer(N_ROWS, MAX_STATES)
    force = np.empty(spot.x.size)

    def log_density(x):
        return _force(spot.model, spot.atlas, mode, x, filtered, force)[1]

    expected = jacobian(log_density, spot.x)
    log_density(spot.x)
    np.testing.assert_allclose(force, expected, rtol=1e-5, atol=1e-6)
