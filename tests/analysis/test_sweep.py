import joblib
import numpy as np
import pytest
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.inference.grid import sampling, searching

from ..conftest import skip_or_fail
from .models import CHAIN, EXACT, arguments_of, fitted

QUIET = {"seed": 1, "n_jobs": 1, "progress": False}
SHARP = rhk.simulate(rhk.Normal(), CHAIN | {"mu": [0, 5], "sigma": [1, 1]}, 1500, seed=0)
SMALL_GRID = {"log_penalties": [-5000, -20], "thresholds": [2, 14], "prior": rhk.Strauss(-20, 2, 3)}
NARROW = rhk.Normal(region=(-4, 9))  # Two states cannot be 14 apart in it.


def agrees(cell, exact, error=0.003):
    return np.abs(cell["probability"] - exact).max() < 4 * np.hypot(cell["error"], error)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[] if n == "poisson" else pytest.mark.slow) for n in EXACT]
)
def test_a_cell_matches_the_exact_posterior_and_its_neighbour_does_not(name):
    data, family, prior = arguments_of(EXACT[name])
    grid = {"log_penalties": [prior.log_penalty, -0.1], "thresholds": [prior.threshold]}
    result = rhk.sweep(data, family, prior, **grid, **QUIET).squeeze("threshold")
    assert result["trusted"].all() and result["error"].max() < 0.02
    assert agrees(result.isel(log_penalty=0), EXACT[name]["p_states_strauss"])
    assert not agrees(result.isel(log_penalty=1), EXACT[name]["p_states_strauss"])


@pytest.mark.slow
def test_cells_that_share_chains_agree_with_separate_fits():
    data, family = rhk.datasets.geyser(), rhk.Normal(region=(40, 110), sd=(2, 20))
    grid = {"log_penalties": [-1000, -3, 0], "thresholds": [4, 8]}
    result = rhk.sweep(data, family, rhk.Strauss(max_states=8), **grid, **QUIET)
    assert result["trusted"].all()
    for penalty, threshold in [(-1000, 8), (-1000, 4), (0, 8)]:
        fit = rhk.diagnose(fitted(data, family, rhk.Strauss(penalty, threshold, 8))).p_states
        cell = result.sel(log_penalty=penalty, threshold=threshold)
        assert agrees(cell, fit["pooled"], fit["pooled_error"].max())
    assert not agrees(result.sel(log_penalty=-1000, threshold=8), fit["pooled"], 0.02)


@pytest.fixture(scope="module")
def small():
    return rhk.sweep(SHARP, NARROW, **SMALL_GRID, **QUIET)


def test_a_state_is_lost_only_where_it_is_both_close_and_costly(small):
    assert small["most_probable"].values.tolist() == [[2, 1], [2, 2]]
    assert small["trusted"].all()
    np.testing.assert_allclose(small["probability"].sum("n_states"), 1)


def test_threads_give_the_same_result(small):
    xr.testing.assert_identical(
        rhk.sweep(SHARP, NARROW, **SMALL_GRID, **QUIET | {"n_jobs": 2}), small
    )


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_result(small):
    try:
        from distributed import Client
    except ImportError:
        skip_or_fail("needs the dask extra")
    cluster = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with Client(host="127.0.0.1", **cluster) as client, joblib.parallel_config(backend="dask"):
        result = rhk.sweep(SHARP, NARROW, **SMALL_GRID, seed=1, progress=False)
        worked = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(worked.values()) >= 4
    xr.testing.assert_identical(result, small)


def test_a_search_that_is_cut_short_is_flagged(monkeypatch):
    monkeypatch.setattr(searching.cost, "search_budget", lambda model: 0.0)
    with pytest.warns(rhk.SamplingWarning, match="1 of 1 cells"):
        result = rhk.sweep(SHARP, NARROW, log_penalties=-20, thresholds=2, **QUIET)
    assert not result["trusted"].item() and "limit of work" in result["doubt"].item()


def test_chains_that_are_cut_short_are_flagged(monkeypatch):
    monkeypatch.setattr(sampling, "_SECONDS", 0.0)
    monkeypatch.setattr(sampling, "_FIRST_ITERATIONS", 10)
    with pytest.warns(rhk.SamplingWarning):
        result = rhk.sweep(
            rhk.datasets.geyser(), rhk.Normal(), log_penalties=0, thresholds=1, **QUIET
        )
    assert "too seldom" in result["doubt"].item()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": rhk.Independent()}, "Pass prior=Strauss"),
        ({"log_penalties": [3]}, "did you mean -3"),
        ({"thresholds": [0]}, "must be above 0"),
        ({"thresholds": []}, "is empty"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_grids(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rhk.sweep(SHARP, NARROW, **options)
