"""Runs under `Distinct`, whose weights on the number of states come from the data."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.comparison.evidence import evidence

from ..exactness.long_runs import error_of_p_states
from .common import fit

RNG = np.random.default_rng(0)
HEAT = RNG.normal(size=600)
IS_FAR, IS_HOT = np.arange(600) // 50 % 3 == 2, HEAT + 0.2 * RNG.normal(size=600) > 0
# One state is far away. Two overlap, and the heat decides between them.
TABLE = pd.DataFrame(
    {"value": np.where(IS_FAR, 20, 3 * IS_HOT) + RNG.normal(size=600), "heat": HEAT}
)


@functools.cache
def fitted(strength, has_covariate=False, **settings):
    data, covariates = (TABLE, ["heat"]) if has_covariate else (TABLE[["value"]], None)
    settings = {"iterations": 500, "warmup": 200, "threads": 1, "covariates": covariates} | settings
    return fit(data, rhk.Normal(), rhk.Distinct(strength, max_states=8), **settings)


def log_odds_of_three(strength, has_covariate=False):
    """Weigh three states against two by the evidence of runs that never change N."""
    runs = [fitted(strength, has_covariate, n_states=n) for n in (2, 3)]
    two, three = (evidence(run, np.random.SeedSequence(1)) for run in runs)
    prior = rhk.prior_of(runs[1])
    cost = strength * prior.rows * (prior.affinities[2] - prior.affinities[1])
    return three.estimate - two.estimate - cost, np.hypot(two.bridge_error, three.bridge_error)


def test_chains_share_their_time_rightly_between_two_sizes_that_contend():
    posterior, (log_odds, error) = fitted(0.002, iterations=2000), log_odds_of_three(0.002)
    found = float(rhk.p_states(posterior).sel(n_states=3))
    limit = 4 * np.hypot(error_of_p_states(posterior), error / 4)
    assert 0.15 < found < 0.85 and rhk.diagnose(posterior).ok
    assert abs(found - softmax([0, log_odds])[1]) < limit
    assert abs(found - softmax([0, log_odds + 0.5])[1]) > limit


def test_with_covariates_the_prior_rules_out_the_sizes_that_are_not_searched():
    """Under the ladder's own weights three states would win here, though no search tries them."""
    posterior, log_odds = fitted(0.25, True), log_odds_of_three(0.25, True)[0]
    assert rhk.prior_of(posterior).sizes_to_search() == range(2, 3) and log_odds > 20
    assert (posterior["n_states"] == 2).all()
    assert rhk.prior_p_states(posterior).values.tolist() == [0, 1, 0, 0]


def test_loading_and_resuming_keep_the_weights(tmp_path, monkeypatch):
    short, whole = fitted(0.002), fitted(0.002, iterations=2000)
    rhk.save(short, tmp_path / "fit.nc")
    monkeypatch.setattr(rhk.Distinct, "weighed", lambda *_: pytest.fail("It was weighed again."))
    resumed = rhk.resume(rhk.load(tmp_path / "fit.nc"), 2000, background=True).wait()
    assert rhk.prior_of(resumed) == rhk.prior_of(short)
    assert resumed["mu"].equals(whole["mu"])
    assert rhk.prior_p_states(resumed).equals(rhk.prior_p_states(short))


def test_the_number_of_states_may_be_fixed_above_the_ladders_top():
    assert rhk.prior_of(fitted(0.25)).max_states < 5
    posterior = fitted(0.25, n_states=5, iterations=20, warmup=0)
    assert (posterior["n_states"] == 5).all()
    assert rhk.prior_p_states(posterior).sel(n_states=5) == 1


@pytest.mark.parametrize("warmup", [0, 20])
def test_where_chains_begin_does_not_change_the_prior(warmup):
    posterior = fitted(0.25, start_states=7, iterations=20, warmup=warmup)
    assert rhk.prior_of(posterior) == rhk.prior_of(fitted(0.25))
    assert posterior["n_states"].max() <= rhk.prior_of(posterior).max_states


def test_a_bayes_factor_needs_the_same_weights_or_the_same_size():
    free, fixed = fitted(0.25), fitted(0.25, n_states=2)
    with pytest.raises(ValueError, match="neither their weights nor their number"):
        rhk.log_bayes_factor(free, fitted(0.002))
    size = int(rhk.p_states(unsure := fitted(0.002)).idxmax())
    given_that_size = rhk.log_bayes_factor(unsure, fitted(0.25, n_states=size))
    assert abs(given_that_size.estimate) < 4 * given_that_size.standard_error
    same = rhk.log_bayes_factor(fixed, fitted(0.002, n_states=2))
    assert abs(same.estimate) < 4 * same.standard_error

    shared = rhk.log_bayes_factor(free, fitted(0.25, seed=2))
    assert abs(shared.estimate) < 4 * shared.standard_error


def test_a_sweep_points_to_what_varies_the_strength():
    with pytest.raises(TypeError, match="use resolutions"):
        rhk.sweep(fitted(0.25))
