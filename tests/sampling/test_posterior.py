"""The ragged Dataset, and what it carries."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.inference.problem import make_problem
from repulsive_hmm_kit.inference.settings import checked_settings

from .common import fit, series


@pytest.fixture(scope="module")
def ragged():
    return fit(series(14), prior=rhk.Strauss(-0.5, 2, max_states=6), iterations=400)


def test_slots_beyond_a_draws_states_are_nan(ragged):
    assert np.unique(ragged["n_states"]).size > 2
    assert ragged.sizes["state"] == ragged["n_states"].max()
    used = ragged["state"] <= ragged["n_states"]
    for name in ("mu", "sigma", "initial"):
        assert ragged[name].dims == ("chain", "iteration", "state")
        assert (ragged[name].notnull() == used).all()
    assert (ragged["transition"].notnull() == used & used.rename(state="next_state")).all()
    assert not (ragged["mu"].diff("state") < 0).any()


def test_each_draws_own_figures_are_right(ragged):
    for iteration in range(0, 400, 23):
        draw = ragged.isel(chain=1, iteration=iteration)
        expected = rhk.log_likelihood(series(14), rhk.Normal(), draw)
        assert float(draw["log_likelihood"]) == pytest.approx(expected, abs=1e-8)
        means = draw["mu"].values
        assert draw["close_pairs"] == np.triu(np.abs(means - means[:, None]) < 2, 1).sum()
    expected_count = ragged["intensity"] * np.ptp(rhk.emission_of(ragged).region)
    assert 1 < expected_count.min() < expected_count.max() < 6


def test_p_states_and_given(ragged):
    shares = rhk.p_states(ragged)
    assert shares["n_states"].values.tolist() == [1, 2, 3, 4, 5, 6]
    assert shares.sel(n_states=3) == (ragged["n_states"] == 3).mean()
    three = rhk.given(ragged, 3)
    assert three["transition"].shape == ((ragged["n_states"] == 3).sum(), 3, 3)
    last = three.isel(draw=-1)
    origin = ragged.sel(chain=int(last["chain"]), iteration=int(last["iteration"]))
    np.testing.assert_array_equal(last["mu"], origin["mu"][:3])
    assert rhk.given(ragged).sizes["state"] == shares.idxmax()
    xr.testing.assert_identical(rhk.data_of(three), rhk.data_of(ragged))


def test_an_unvisited_number_says_which_were_visited():
    with pytest.raises(ValueError, match=r"visited N = 2 \(100.0%\).*n_states=3"):
        rhk.given(fit(n_states=2), 3)


def test_defaults_are_recorded_and_reproduce_the_run():
    data = np.append(series(99), [np.nan] * 30)
    first = fit(data, seed=None)
    prior = rhk.prior_of(first)
    assert prior.log_penalty == -2  # 2.5% of the 99 observed
    assert prior.threshold == rhk.choose_threshold(data, rhk.Normal()).value
    again = fit(rhk.data_of(first), rhk.emission_of(first), prior, seed=first.attrs["seed"])
    xr.testing.assert_identical(again["mu"], first["mu"])


def test_joint_repulsion_records_its_yardsticks():
    prior = rhk.prior_of(fit(prior=rhk.Strauss(on=["mu", "sigma"], max_states=3)))
    assert prior.threshold == 1
    assert prior.on["mu"] == rhk.choose_threshold(series(), rhk.Normal()).value
    assert prior.on["sigma"] == pytest.approx(series().std() / 4)
    assert hash(prior) == hash(rhk.Strauss(prior.log_penalty, 1, 3, on=dict(prior.on)))


def test_a_tables_ids_and_times_are_kept():
    times = pd.date_range("2020-01-01", periods=60, freq="h")
    table = pd.DataFrame({"id": ["é"] * 25 + ["b"] * 35, "time": times, "step": np.abs(series())})
    posterior = fit(table, rhk.StepAngle(), rhk.Independent(3))
    data = rhk.data_of(posterior)
    assert data["id"].values.tolist() == table["id"].tolist()
    np.testing.assert_array_equal(data["time"], times)
    assert "angle_mean" not in posterior
    assert "intensity" not in posterior


def test_thinning_keeps_the_same_draws():
    every, thinned = fit(), fit(thin=7)
    assert thinned["iteration"].values.tolist() == list(range(6, 120, 7))
    xr.testing.assert_identical(thinned["log_likelihood"], every["log_likelihood"][:, 6::7])


@pytest.mark.parametrize(("iterations", "max_states"), [(500_000, 80), (100_000, 120)])
def test_default_thinning_bounds_the_papers_run_lengths(iterations, max_states):
    problem = make_problem(
        np.c_[np.abs(series()), np.sin(series())],
        rhk.StepAngle(),
        rhk.Strauss(max_states=max_states),
    )
    unset = dict.fromkeys(["warmup", "thin", "seed", "start_states", "n_states"])
    settings = checked_settings(problem, iterations=iterations, chains=4, moves="auto", **unset)
    kept = 4 * iterations // settings.with_length(problem, 0).thin
    assert kept > 3000
    assert kept * problem.layout.n_values(max_states) * 8 < 0.51e9


@pytest.mark.parametrize("moves", ["auto", "paper"])
@pytest.mark.slow
def test_chains_can_begin_at_120_states(moves):
    prior = rhk.Independent(max_states=120)
    posterior = fit(
        series(12), prior=prior, moves=moves, start_states=120, warmup=0, iterations=2, chains=1
    )
    assert posterior["n_states"].min() > 110
    assert np.isfinite(posterior["log_likelihood"]).all()
    assert json.loads(posterior.attrs["settings"])["start_states"] == 120


def test_one_state_at_most():
    posterior = fit(prior=rhk.Strauss(max_states=1), iterations=400)
    assert rhk.p_states(posterior).values.tolist() == [1]
    assert float(posterior["mu"].mean()) == pytest.approx(series().mean(), abs=0.1)
