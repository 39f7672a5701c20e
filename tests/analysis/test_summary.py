import numpy as np
import pytest
import xarray as xr
from scipy import stats

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.analysis.states.estimates import map_draw

from .models import CHAIN, EXACT, MODELS, arguments_of, fitted


def with_labels_swapped_at_random(draws):
    swap = xr.DataArray(np.random.default_rng(0).random(draws.sizes["draw"]) < 0.5, dims="draw")
    swapped = draws.isel(state=[1, 0], next_state=[1, 0]).assign_coords(draws.coords)
    names = [name for name in draws.data_vars if "state" in draws[name].dims]
    mixed = draws.assign({name: draws[name].where(~swap, swapped[name]) for name in names})
    del mixed.attrs["labelling"]
    return mixed


@pytest.mark.parametrize(
    ("name", "method"),
    [("normal", "order"), ("track", "order"), ("track", "map"), ("frames", "map")],
)
def test_relabelling_undoes_label_switching(two_states, name, method):
    draws = rhk.relabel(two_states(name), method=method)
    mixed = with_labels_swapped_at_random(draws)
    assert not mixed["transition"].equals(draws["transition"])
    xr.testing.assert_equal(rhk.relabel(mixed, method=method), draws)


@pytest.mark.parametrize("name", MODELS)
def test_a_relabelled_draw_keeps_its_likelihood(two_states, name):
    draws = rhk.relabel(two_states(name), method="map")
    for index in range(0, draws.sizes["draw"], 150):
        draw = draws.isel(draw=index)
        found = rhk.log_likelihood(rhk.data_of(draws), MODELS[name][0], draw)
        assert found == pytest.approx(float(draw["log_likelihood"]), abs=1e-6)


def test_states_that_share_a_first_coordinate_are_matched_not_ordered(two_states):
    posterior = two_states("frames")
    table, ordered = rhk.summary(posterior), rhk.summary(rhk.relabel(posterior, method="order"))
    assert (table.attrs["labelling"], ordered.attrs["labelling"]) == ("map", "order")
    assert table.xs("mu[1]", level="parameter")["sd"].max() < 0.1
    assert ordered.xs("mu[1]", level="parameter")["sd"].min() > 0.5


def test_states_that_differ_only_in_spread_are_not_mixed_up(two_states):
    truth = CHAIN | {"mu": [0.0, 0.0], "sigma": [1.0, 6.0]}
    data = rhk.simulate(rhk.Normal(), truth, 500, seed=1)
    posterior = fitted(data, rhk.Normal(), rhk.Independent(2), n_states=2, iterations=200)
    table = rhk.summary(posterior)
    sigma = table.xs("sigma", level="parameter").sort_values("mean")
    assert table.attrs["labelling"] == "map"
    assert (np.abs(sigma["mean"] - [1, 6]) < 4 * sigma["sd"]).all() and sigma["sd"].max() < 0.6
    assert (rhk.relabel(posterior, by="sigma")["sigma"].diff("state") > 0).all()
    assert rhk.summary(two_states("normal")).attrs["labelling"] == "order"


def test_many_states_that_differ_only_in_location_are_not_scrambled():
    rng = np.random.default_rng(0)
    data = rng.normal(np.tile(5.0 * np.arange(20), 30))
    draws = rhk.given(
        fitted(data, rhk.Normal(), rhk.Independent(), n_states=20, warmup=0, iterations=100)
    )
    draws["mu"][:] = rng.normal(5.0 * np.arange(20), 0.1, draws["mu"].shape)
    draws["sigma"][:] = rng.normal(1, 0.1, draws["mu"].shape)
    for method in ("auto", "map"):
        xr.testing.assert_equal(rhk.relabel(draws, method=method, mode="all")["mu"], draws["mu"])


def test_the_map_draw_counts_the_wishart_prior(two_states):
    draws = rhk.given(two_states("frames")).isel(draw=slice(100))
    draws["log_likelihood"] = 0 * draws["log_likelihood"]
    family = rhk.emission_of(draws)
    matrices = draws["covariance"].values - np.diag(np.square(family.min_sd))
    law = stats.wishart(family.wishart[0], np.array(family.wishart[1]))
    assert map_draw(draws) == np.argmax([sum(map(law.logpdf, pair)) for pair in matrices])


def test_the_table_recovers_the_truth_with_angles_on_the_circle(two_states):
    table = rhk.summary(two_states("track"), transitions=True)
    truth = {name: each for name, each in MODELS["track"][1].items() if name not in CHAIN}
    truth |= {
        "stationary_share": [5 / 7, 2 / 7],
        "dwell_time": [10, 4],
        "transition[2]": [0.1, 0.75],
    }
    for name, values in truth.items():
        rows = table.xs(name, level="parameter")
        errors = rows["mean"] - values
        errors = np.angle(np.exp(1j * errors)) if name == "angle_mean" else errors
        assert (np.abs(errors) < 4 * rows["sd"]).all(), name
    turn_back = table.loc[(1, "angle_mean")]
    assert (
        two_states("track")["angle_mean"].sel(state=1).std() > 1
    )  # Draws lie on both sides of pi.
    assert turn_back["sd"] < 0.1 and turn_back["units"] == "rad"
    assert turn_back["lower"] < turn_back["mean"] < turn_back["upper"] < turn_back["lower"] + 0.4


def test_intervals_have_the_level_asked_for(two_states):
    row = rhk.summary(two_states("normal"), level=0.5).loc[(2, "mu")]
    expected = two_states("normal")["mu"].sel(state=2).quantile([0.25, 0.75])
    np.testing.assert_allclose([row["lower"], row["upper"]], expected)
    with pytest.raises(ValueError, match="between 0 and 1"):
        rhk.summary(two_states("normal"), level=95)


def test_the_default_is_the_most_probable_number_and_a_lone_state_is_never_left():
    posterior = fitted(*arguments_of(EXACT["normal"]), iterations=300, warmup=100, moves="paper")
    table = rhk.summary(posterior, mode="all")
    assert table.attrs["n_states"] == 2
    assert table.attrs["probability"] == rhk.p_states(posterior).max()
    lone = rhk.summary(posterior, 1)["mean"][1]
    assert (lone["stationary_share"], lone["dwell_time"]) == (1, np.inf)
    assert (rhk.decode(posterior, 1)["probability"] == 1).all()


@pytest.mark.parametrize(
    "function", [rhk.summary, rhk.relabel, rhk.decode, rhk.residuals, rhk.predictive]
)
def test_an_unvisited_number_says_which_were_visited(two_states, function):
    with pytest.raises(ValueError, match=r"visited N = 2 .*sample\(\.\.\., n_states=3\)"):
        function(two_states("normal"), n_states=3)


@pytest.mark.parametrize("name", EXACT)
def test_the_prior_on_n_is_the_exact_one(name):
    data, family, prior = arguments_of(EXACT[name])
    exact = EXACT[name]["prior_p_states_strauss"]
    tolerance = 4 * 0.5 / np.sqrt(20_000)  # were each particle only one draw of N
    np.testing.assert_allclose(rhk.prior_p_states(data, family, prior), exact, atol=tolerance)
    wider = rhk.Strauss(prior.log_penalty, 1.3 * prior.threshold, prior.max_states)
    assert np.abs(rhk.prior_p_states(data, family, wider) - exact).max() > tolerance


def test_the_prior_on_n_of_a_posterior(two_states):
    problem = arguments_of(EXACT["poisson"])
    posterior = fitted(*problem, iterations=10, warmup=0)
    xr.testing.assert_equal(rhk.prior_p_states(posterior), rhk.prior_p_states(*problem))
    assert rhk.prior_p_states(two_states("normal")).values.tolist() == [0, 1, 0, 0]
    assert rhk.prior_p_states(*problem[:2], rhk.Independent(4)).values.tolist() == [0.25] * 4
    with pytest.raises(TypeError, match="pass also a prior"):
        rhk.prior_p_states(*problem[:2])
