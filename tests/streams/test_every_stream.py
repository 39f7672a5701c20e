"""The one table of tests that every distribution passes. A new one needs only a row in `table`."""

import functools

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.inference.problem import make_problem
from repulsive_hmm_kit.kernels.gradient import evaluate
from repulsive_hmm_kit.kernels.passes import filter_buffer
from repulsive_hmm_kit.kernels.transform import Transform
from repulsive_hmm_kit.model.observations import observe
from repulsive_hmm_kit.model.records import dimension_of

from ..exactness import textbook
from ..exactness.numerical import jacobian
from .table import CHAIN, TABLE

pytestmark = pytest.mark.parametrize("name", TABLE)


@functools.cache
def simulated(name):
    """Return 600 rows with some missing, as numbers."""
    values = rhk.simulate(TABLE[name].family, TABLE[name].parameters, 600, seed=1)[
        "v"
    ].values.astype(float)
    return np.where(np.arange(600) % 37 == 3, np.nan, values)


def shaped(name):
    return TABLE[name].family.shaped_like(TABLE[name].parameters, None)


def first_state(name):
    return {f"v_{key}": value for key, value in TABLE[name].state(0).items()}


def test_the_table_holds_every_stream(name):
    assert {type(entry.stream).__name__ for entry in TABLE.values()} == set(rhk.streams.__all__)
    assert name.startswith(type(TABLE[name].stream).__name__)


def test_the_likelihood_is_the_sum_over_every_path(name):
    entry, x = TABLE[name], simulated(name)[:9]
    logs = np.column_stack([entry.log_density(x, **entry.state(j)) for j in range(2)])
    joint = textbook.every_path(np.where(np.isnan(x)[:, None], 0, logs), *CHAIN.values())[1]
    assert rhk.log_likelihood(x, entry.family, entry.parameters) == pytest.approx(
        logsumexp(joint), abs=1e-9
    )


def test_the_kernels_likelihood_and_gradient(name):
    problem = make_problem(simulated(name), TABLE[name].family, rhk.Independent())
    model, filtered = problem.model, filter_buffer(600, 3)
    transform = Transform(3, -1, 0.0, np.zeros(3, np.int64), np.zeros(4, np.int64))
    position = np.random.default_rng(0).normal(0.3, 0.5, dimension_of(model, 3))
    here = evaluate(model, transform, position, filtered)
    named = problem.layout.named(here.hmm.parameters, here.hmm.probabilities)
    assert here.log_likelihood == pytest.approx(
        rhk.log_likelihood(simulated(name), problem.family, named)
    )
    numerical = jacobian(lambda at: evaluate(model, transform, at, filtered).log_density, position)
    np.testing.assert_allclose(here.gradient, numerical, rtol=1e-4, atol=1e-3)
    np.testing.assert_allclose(
        problem.layout.coordinates(here.hmm.parameters), here.hmm.coordinates, atol=1e-8
    )


def test_the_density_and_the_two_tails_agree(name):
    family, state, x = shaped(name), first_state(name), np.unique(simulated(name)[4:40])
    density = family.density(state, 0, x)
    np.testing.assert_allclose(np.log(density), TABLE[name].log_density(x, **TABLE[name].state(0)))
    np.testing.assert_allclose(family.cdf(state, 0, x) + family.survival(state, 0, x), 1)
    low, high = (
        x[~family.is_discrete(0, x)][[0, -1]] if not family.is_discrete(0, x).all() else (0, 1)
    )
    between = family.density(state, 0, np.array(1.0))
    if not family.is_discrete(0, x).all():
        between = integrate.quad(
            lambda at: family.density(state, 0, np.array(at)), low, high, limit=200
        )[0]
    assert np.diff(family.cdf(state, 0, np.array([low, high]))) == pytest.approx(between, rel=1e-5)


def test_draws_follow_the_distribution(name):
    family, state, rng = shaped(name), first_state(name), np.random.default_rng(0)
    x = family.draw(state, 5000, rng)[:, 0]

    def p_value(state):
        own = family.is_discrete(0, x) * family.density(state, 0, x) * rng.random(x.size)
        return stats.kstest(family.cdf(state, 0, x) - own, "uniform").pvalue

    assert p_value(state) > 1e-3
    assert p_value({f"v_{key}": value for key, value in TABLE[name].state(1).items()}) < 1e-10


def test_a_mixture_of_one_state_is_that_state(name):
    pooled = shaped(name).pooled(TABLE[name].parameters, np.array([[1.0, 0.0]]))
    for key, value in first_state(name).items():
        np.testing.assert_allclose(pooled[key][0], value, rtol=1e-6)


def test_a_fit_finds_the_truth_and_survives_saving(name, tmp_path):
    entry, x = TABLE[name], simulated(name)
    posterior = rhk.start(
        x,
        entry.family,
        rhk.Independent(),
        n_states=2,
        seed=1,
        iterations=300,
        warmup=100,
        chains=2,
        threads=1,
    ).wait()
    table = rhk.summary(posterior, mode="all")
    for key, truth in entry.states.items():
        found = table[table.index.get_level_values("parameter").str.startswith(f"v_{key}")]
        assert (abs(found["mean"] - np.ravel(truth)) < 4 * found["sd"]).all(), key

    rhk.save(posterior, tmp_path / "fit.nc")
    loaded = rhk.load(tmp_path / "fit.nc")
    assert loaded.identical(posterior)
    assert rhk.emission_of(loaded) == make_problem(x, entry.family, rhk.Independent()).family
    np.testing.assert_array_equal(
        observe(rhk.data_of(loaded), rhk.emission_of(loaded)).values[:, 0], x
    )
    residuals = rhk.residuals(loaded, draws=10, seed=0)["residual"].values
    assert stats.kstest(residuals[~np.isnan(residuals)], "norm").pvalue > 1e-3
