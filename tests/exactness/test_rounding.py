"""The sampler's likelihood cancels for a narrow, remote state. It is right, or the user is told."""

import numpy as np
import pytest

import repulsive_hmm_kit as rhk


def simulated_levels(distance):
    remote = np.arange(300) // 10 % 3 == 2
    return distance * remote + np.random.default_rng(0).normal(size=300)


def error_and_diagnosis(values, family, posterior):
    draw = posterior.isel(chain=0, iteration=-1)
    error = abs(draw["log_likelihood"].item() - rhk.log_likelihood(values, family, draw))
    return error, rhk.diagnose(posterior)


OPTIONS = {"iterations": 200, "warmup": 100, "chains": 1, "n_states": 2, "seed": 1, "threads": 1}
NARROW = rhk.Normal(sd=(0.1, 10))


def test_states_a_hundred_thousand_deviations_apart_are_fitted_accurately():
    values = simulated_levels(1e5)
    posterior = rhk.start(values, NARROW, rhk.Independent(2), **OPTIONS).wait()
    error, diagnosis = error_and_diagnosis(values, NARROW, posterior)
    assert error < 0.01
    assert "Rounding" not in diagnosis.verdict


def test_a_wild_outlier_does_no_harm_under_the_default_priors():
    values = simulated_levels(0)
    values[7] = 1e12
    posterior = rhk.start(values, rhk.Normal(), rhk.Independent(2), **OPTIONS).wait()
    error, diagnosis = error_and_diagnosis(values, rhk.Normal(), posterior)
    assert error < 1e-6
    assert "Rounding" not in diagnosis.verdict


def test_states_ten_million_deviations_apart_bring_a_warning():
    values = simulated_levels(1e7)
    with pytest.warns(rhk.SamplingWarning) as warned:
        posterior = rhk.sample(values, NARROW, rhk.Independent(2), progress=False, **OPTIONS)
    error, diagnosis = error_and_diagnosis(values, NARROW, posterior)
    assert error > 1
    assert not diagnosis.ok
    assert "Rounding" in diagnosis.verdict
    assert diagnosis.verdict in [str(each.message) for each in warned]
