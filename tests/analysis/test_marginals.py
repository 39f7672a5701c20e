import numpy as np
import pytest
from scipy import integrate, stats

import repulsive_hmm_kit as rhk

from ..exactness.own_family import LogNormal
from .models import CHAIN, COUNTS, FRAMES, NORMAL, TRACK

X = np.array([-1.5, 0.0, 0.3, 2.0, 7.0, 60.0])[:, None]


def assert_follows(family, state, column, law, density):
    np.testing.assert_allclose(family.density(state, column, X), density(X), rtol=1e-10)
    np.testing.assert_allclose(family.cdf(state, column, X), law.cdf(X), rtol=1e-10)
    np.testing.assert_allclose(family.survival(state, column, X), law.sf(X), rtol=1e-10)


def test_normal():
    law = stats.norm(NORMAL["mu"], NORMAL["sigma"])
    assert_follows(rhk.Normal(), NORMAL, 0, law, law.pdf)


def test_counts():
    law = stats.poisson(COUNTS["rate"])
    assert_follows(rhk.Poisson(), COUNTS, 0, law, law.pmf)


def test_one_dimension_of_several():
    law = stats.norm([-2, 2], np.sqrt([1, 0.5]))
    assert_follows(rhk.MultivariateNormal(), FRAMES, 1, law, law.pdf)


def test_steps_have_a_mass_at_zero():
    family, mass = rhk.StepAngle(), TRACK["zero_mass"]
    mean, sd = TRACK["step_mean"], TRACK["step_sd"]
    gamma = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    below = mass * (X >= 0) + (1 - mass) * gamma.cdf(X)
    np.testing.assert_allclose(family.cdf(TRACK, 0, X), below)
    np.testing.assert_allclose(family.survival(TRACK, 0, X[1:]), (1 - mass) * gamma.sf(X[1:]))
    density = np.where(X == 0, mass, (1 - mass) * gamma.pdf(X))
    np.testing.assert_allclose(family.density(TRACK, 0, X), density)
    assert family.is_discrete(0, X).ravel().tolist() == [False, True, False, False, False, False]


@pytest.mark.parametrize("concentration", [0.0, 0.2, 7.0, 100.0])
@pytest.mark.parametrize("mean", [-3.0, 0.4])
def test_angles_are_ranked_from_minus_pi(mean, concentration):
    family, law = rhk.StepAngle(), stats.vonmises(concentration, mean)
    state = {"angle_mean": np.array(mean), "concentration": np.array(concentration)}
    angles = np.array([-3.1, -2.9, 0.0, 0.5, 3.1])
    expected = [integrate.quad(law.pdf, -np.pi, end, limit=200)[0] for end in angles]
    np.testing.assert_allclose(family.density(state, 1, angles), law.pdf(angles))
    np.testing.assert_allclose(family.cdf(state, 1, angles), expected, atol=1e-9)
    np.testing.assert_allclose(family.cdf(state, 1, angles % (2 * np.pi)), expected, atol=1e-9)


def test_a_family_without_marginals_is_told_what_to_add_and_can_do_the_rest():
    parameters = CHAIN | {"log_median": [-1.0, 1.0], "precision": [4.0, 4.0]}
    given = {"data": rhk.simulate(LogNormal(), parameters, 200, seed=0), "emission": LogNormal()}
    with pytest.raises(NotImplementedError, match=r"LogNormal does not define.*cdf\(self"):
        rhk.residuals(parameters, **given)
    assert rhk.agreement(rhk.decode(parameters, **given)).accuracy > 0.9
    assert rhk.predictive(parameters, replicates=3, **given).sizes["replicate"] == 3
