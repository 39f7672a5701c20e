"""The likelihood is the sum over all paths of textbook densities."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import repulsive_hmm_kit as rhk

from . import textbook


def normal(n_states, n_rows, rng):
    states = {"mu": rng.normal(0, 3, n_states), "sigma": rng.lognormal(0, 1, n_states)}
    return rhk.Normal(), textbook.normal, states, rng.normal(0, 3, n_rows)


def poisson(n_states, n_rows, rng):
    states = {"rate": rng.lognormal(1, 2, n_states)}
    return rhk.Poisson(), textbook.poisson, states, rng.poisson(rng.lognormal(1, 1, n_rows)) * 1.0


def step_angle(n_states, n_rows, rng):
    states = {
        "step_mean": rng.lognormal(3, 1, n_states),
        "step_sd": rng.lognormal(3, 1, n_states),
        "zero_mass": rng.random(n_states) * (rng.random(n_states) < 0.8),
        "angle_mean": rng.uniform(-np.pi, np.pi, n_states),
        "concentration": rng.lognormal(2, 2, n_states),
    }
    steps = rng.lognormal(3, 2, n_rows) * (rng.random(n_rows) < 0.8)
    values = np.column_stack([steps, rng.uniform(-np.pi, np.pi, n_rows)])
    return rhk.StepAngle(), textbook.step_angle, states, values


def frames(n_states, n_rows, rng):
    size, n_frames = rng.integers(1, 5), rng.integers(1, 4)
    roots = rng.normal(size=(n_states, size, size + 2))
    states = {"mu": rng.normal(0, 2, (n_states, size)), "covariance": roots @ roots.mT}
    values = rng.normal(0, 2, (n_rows, n_frames, size))
    return rhk.MultivariateNormal(), textbook.multivariate_normal, states, values


def random_chain(n_states, rng, zeros=False):
    rows = rng.exponential(size=(1 + n_states, n_states))
    if zeros:
        rows *= (rng.random(rows.shape) < 0.5) | (rows == rows.max(axis=1, keepdims=True))
    rows /= rows.sum(axis=1, keepdims=True)
    return {"initial": rows[0], "transition": rows[1:]}


def assert_sums_over_paths(family, density, sequences, parameters):
    expected = textbook.log_likelihood(density, sequences, parameters)
    found = rhk.log_likelihood(sequences, family, parameters)
    assert found == pytest.approx(expected, rel=1e-10, abs=1e-8)


SEEDS = st.integers(0, 2**32 - 1)
SIZES = st.sampled_from([1, 2, 3, 7, 8, 9, 17])  # on both sides of the kernels' vector width


@pytest.mark.parametrize("example", [normal, poisson, step_angle, frames])
@given(
    n_states=SIZES,
    lengths=st.lists(st.integers(1, 3), min_size=1, max_size=3),
    missing=st.sampled_from([0, 0.3]),
    zeros=st.booleans(),
    outlier=st.sampled_from([1, 1, 1e3, 1e9]),
    seed=SEEDS,
)
def test_short_sequences(example, n_states, lengths, missing, zeros, outlier, seed):
    rng = np.random.default_rng(seed)
    family, density, states, values = example(n_states, sum(lengths), rng)
    values.reshape(len(values), -1)[rng.integers(len(values)), 0] *= outlier
    values[rng.random(values.shape) < missing] = np.nan
    sequences = np.split(values, np.cumsum(lengths)[:-1])
    assert_sums_over_paths(family, density, sequences, states | random_chain(n_states, rng, zeros))


@given(remoteness=st.integers(2, 12), zeros=st.booleans(), seed=SEEDS)
def test_narrow_remote_states(remoteness, zeros, seed):
    """Expanded in powers of x about the data's centre, such a density cancels to noise."""
    rng = np.random.default_rng(seed)
    states = {"mu": np.array([0, 10.0**remoteness, -3]), "sigma": np.array([1, 0.01, 1e-6])}
    path = rng.integers(3, size=6)
    values = rng.normal(states["mu"][path], states["sigma"][path])
    parameters = states | random_chain(3, rng, zeros)
    assert_sums_over_paths(rhk.Normal(), textbook.normal, [values], parameters)


@given(remoteness=st.integers(2, 9), seed=SEEDS)
def test_narrow_remote_states_with_frames(remoteness, seed):
    rng = np.random.default_rng(seed)
    means, covariance = np.array([[0, 0], [10.0**remoteness, -5]]), np.array([[1, 0.6], [0.6, 2]])
    values = means[rng.integers(2, size=5), None] + rng.normal(size=(5, 2, 2))
    values[rng.random(values.shape) < 0.2] = np.nan
    parameters = {"mu": means, "covariance": np.array([covariance] * 2)} | random_chain(2, rng)
    family = rhk.MultivariateNormal()
    assert_sums_over_paths(family, textbook.multivariate_normal, [values], parameters)


@given(rarity=st.integers(1, 320), distance=st.integers(1, 60))
def test_a_state_that_is_rarely_entered_but_fits_far_better(rarity, distance):
    rare = 10.0**-rarity
    parameters = {
        "mu": np.array([0.0, distance]),
        "sigma": np.ones(2),
        "initial": np.array([1 - rare, rare]),
        "transition": np.array([[1 - rare, rare], [rare, 1 - rare]]),
    }
    values = distance * np.array([1.0, 0, 1, 1, 0, 0.5, 0, 1])
    assert_sums_over_paths(rhk.Normal(), textbook.normal, [values], parameters)


@pytest.mark.parametrize("n_states", [2, 9])
@pytest.mark.parametrize("example", [normal, poisson, step_angle])
def test_a_long_sequence_against_the_recursion_in_logarithms(example, n_states):
    rng = np.random.default_rng(1)
    family, density, states, values = example(n_states, 1000, rng)
    parameters = states | random_chain(n_states, rng)
    first, *rest = textbook.log_densities(density, values, parameters)
    alpha = np.log(parameters["initial"]) + first
    for row in rest:
        alpha = np.logaddexp.reduce(alpha[:, None] + np.log(parameters["transition"])) + row
    found = rhk.log_likelihood(values, family, parameters)
    assert found == pytest.approx(logsumexp(alpha), rel=1e-11)


def test_the_elk_as_movehmm_fits_them(shared):
    fit = json.loads((shared / "reference/elk_fit.json").read_text())
    rows = pd.read_csv(shared / "reference/elk_rows.csv")[["id", "step", "angle"]]
    found = rhk.log_likelihood(rows, rhk.StepAngle(), fit["parameters"])
    assert found == pytest.approx(fit["log_likelihood"], abs=1e-6, rel=0)
