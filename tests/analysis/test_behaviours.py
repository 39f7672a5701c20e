"""Counting and grouping, mostly on draws whose parameters are set by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special, stats

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.model.transitions import lumped, stationary_distribution

from ..exactness import textbook
from ..released import cases  # noqa: F401  (It defines the family of one saved file.)
from .models import MODELS, fitted, held_at, normal_states

RELEASED = sorted(Path(__file__).parents[1].glob("released/*/*.nc"))
TWINS = normal_states([0, 0.4, 6, 12])
# A slow behaviour in two states, a fast one, and wild rows that never last.
WITH_OUTLIERS = normal_states([0, 0.4, 6, 40]) | {
    "transition": np.array(
        [
            [0.5, 0.39, 0.1, 0.01],
            [0.2, 0.77, 0.02, 0.01],
            [0.1, 0.1, 0.79, 0.01],
            [0.4, 0.3, 0.3, 0],
        ]
    )
}


def count(posterior, **options):
    return int(rhk.p_behaviours(posterior, **options).idxmax())


@pytest.fixture(scope="module")
def twins():
    return held_at(rhk.Normal(), TWINS)


@pytest.fixture(scope="module")
def wild():
    return held_at(rhk.Normal(), WITH_OUTLIERS, length=4000)


def joint_overlap(log_density, name):
    """By sums over a grid, with the textbook's densities."""
    if name == "counts":
        points, volumes = np.arange(60.0), 1
    elif name == "normal":
        points, volumes = np.arange(-15, 15, 0.01), 0.01
    elif name == "frames":
        axis = np.arange(-6, 6, 0.2)
        points, volumes = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 1, 2), 0.04
    else:
        edges, angles = np.geomspace(1e-6, 60, 400), np.linspace(-np.pi, np.pi, 60, endpoint=False)
        steps = [0, *np.sqrt(edges[1:] * edges[:-1])]
        points = np.stack(np.meshgrid(steps, angles, indexing="ij"), -1).reshape(-1, 2)
        volumes = np.repeat([1, *np.diff(edges)], 60) * 2 * np.pi / 60
    return (np.exp(log_density(points)).min(axis=1) * volumes).sum()


@pytest.mark.parametrize("name", MODELS)
def test_the_overlap_is_the_integral_of_the_smaller_density(name):
    family, parameters, density = MODELS[name]
    if name == "track":
        parameters = parameters | {"angle_mean": np.array([1.0, 0.3])}
    if name == "frames":
        parameters = parameters | {"mu": parameters["mu"] / 2}
    found = rhk.behaviours(held_at(family, parameters))["merge_overlap"].values[:, 0]
    exact = joint_overlap(lambda points: textbook.log_densities(density, points, parameters), name)
    assert 0.03 < exact < 0.4
    assert found.std() < 0.012
    assert found.mean() == pytest.approx(exact, abs=4 * found.std() / np.sqrt(found.size) + 0.001)


def test_twins_merge_and_the_result_says_for_which_overlaps(twins):
    shares = rhk.p_behaviours(twins)
    assert shares.dims == ("n_behaviours",) and shares.sel(n_behaviours=3) == 1
    low, high = shares.attrs["overlap_range"]
    assert low == 0.01 and high == pytest.approx(2 * stats.norm.cdf(-0.2), abs=0.015)
    assert f"from 0.01 to {high:g}" in shares.attrs["verdict"] and not shares.attrs["continuum"]
    assert [count(twins, overlap=each) for each in (high - 0.02, high + 0.03, 1)] == [3, 4, 4]


def test_a_group_overlaps_as_a_mixture_and_not_as_its_nearest_state():
    # The third state shares 0.52 with the second, but 0.37 with the mixture of the first two.
    assert count(held_at(rhk.Normal(), normal_states([0, 1.1, 2.39]))) == 2


def test_every_draw_counts_whatever_its_number_of_states():
    posterior = fitted(
        rhk.datasets.earthquakes(), rhk.Poisson(), rhk.Independent(6), iterations=300, chains=2
    )
    assert np.unique(posterior["n_states"]).size > 2
    together = rhk.p_behaviours(posterior)
    by_size = sum(
        share * rhk.p_behaviours(rhk.given(posterior, n)).values
        for n, share in rhk.p_states(posterior).to_series().items()
        if share
    )
    assert together.sum() == pytest.approx(1) and together.max() < 0.99
    assert together.values == pytest.approx(by_size, abs=0.02)  # Overlaps are simulated.
    assert together.identical(rhk.p_behaviours(posterior))
    assert (together.cumsum().values >= rhk.p_states(posterior).cumsum().values - 1e-9).all()


@pytest.mark.parametrize("factor", [1e-6, 1e7])
def test_units_do_not_matter(twins, factor):
    scaled = TWINS | {name: factor * TWINS[name] for name in ("mu", "sigma")}
    found, usual = (rhk.behaviours(each) for each in (held_at(rhk.Normal(), scaled), twins))
    np.testing.assert_allclose(found["merge_overlap"], usual["merge_overlap"], atol=1e-6)


def test_few_rows_discount_an_overlap_only_if_n_was_free():
    pair = normal_states([0, 1.1])  # They share 0.58.
    assert count(held_at(rhk.Normal(), pair, length=200)) == 1
    assert count(held_at(rhk.Normal(), pair, length=200, n_is_free=True)) == 2
    assert count(held_at(rhk.Normal(), pair, length=2000, n_is_free=True)) == 1


def test_rare_fleeting_states_are_reported_and_not_counted(wild):
    shares = rhk.p_behaviours(wild)
    assert int(shares.idxmax()) == 2 and "set aside as outliers" in shares.attrs["verdict"]
    initial, transition = (np.array(WITH_OUTLIERS[name]) for name in ("initial", "transition"))
    by_row = [initial @ np.linalg.matrix_power(transition, row) for row in range(4000)]
    assert shares.attrs["outlier_share"] == pytest.approx(np.mean(by_row, axis=0).min())

    decoded, truth = rhk.decode(rhk.behaviours(wild)), rhk.data_of(wild)["value"].values
    assert ((decoded["outlier"] > 0.5) == (truth > 20)).all()
    np.testing.assert_allclose(decoded["probability"].sum("state"), 1)


@pytest.mark.parametrize(
    "transition", [[[0.999, 0.001], [0.1, 0.9]], [[0.9, 0.1], [0.99, 0.01]]], ids=["rare", "brief"]
)
def test_a_state_that_is_only_rare_or_only_fleeting_is_a_behaviour(transition):
    parameters = normal_states([0, 8]) | {"transition": np.array(transition)}
    assert count(held_at(rhk.Normal(), parameters)) == 2


def test_shares_stays_and_moments_are_the_groups_own():
    transition = np.array([[0.1, 0.8, 0.1], [0.6, 0.38, 0.02], [0.1, 0.1, 0.8]])
    parameters = normal_states([0, 1, 9]) | {"transition": transition}
    table = rhk.summary(rhk.behaviours(held_at(rhk.Normal(), parameters)), transitions=True)["mean"]
    long = rhk.simulate(rhk.Normal(), parameters, 400_000, seed=1)
    slow, values = long["true_state"].values < 3, long["value"].values
    leaving = (slow[:-1] & ~slow[1:]).sum() / slow[:-1].sum()
    found = {
        "mu": values[slow].mean(),
        "sigma": values[slow].std(),
        "stationary_share": slow.mean(),
    }
    found |= {"dwell_time": 1 / leaving, "transition[2]": leaving}
    assert table[1][list(found)].to_dict() == pytest.approx(found, rel=0.03)  # 4 standard errors
    assert table[1, "dwell_time"] > 10  # Its states last under two rows each.


@given(st.integers(0, 10_000), st.integers(2, 7))
def test_lumping_keeps_the_long_run_shares(seed, size):
    rng = np.random.default_rng(seed)
    probabilities, labels = rng.dirichlet(np.ones(size), size + 1), rng.integers(-1, 3, size)
    labels[0] = 0
    membership = labels[:, None] == np.unique(labels[labels >= 0])  # -1 is an outlier state.
    between, shares = lumped(probabilities, membership), stationary_distribution(probabilities[1:])
    np.testing.assert_allclose(between.sum(axis=1), 1)
    expected = shares @ membership / shares[labels >= 0].sum()
    np.testing.assert_allclose(stationary_distribution(between[1:]), expected)


@pytest.mark.parametrize("name", ["track", "frames", "counts"])
def test_a_behaviours_parameters_describe_its_rows(name):
    family, parameters, _ = MODELS[name]
    grouped = rhk.behaviours(held_at(family, parameters), 1).isel(draw=0, state=0)
    long = rhk.simulate(family, parameters, 200_000, seed=1)
    if name == "track":
        steps, vector = long["step"].values, np.nanmean(np.exp(1j * long["angle"].values))
        found = {"step_mean": steps[steps > 0].mean(), "step_sd": steps[steps > 0].std()}
        found |= {"zero_mass": (steps == 0).mean(), "angle_mean": np.angle(vector)}
        concentration = float(grouped["concentration"])
        length = special.i1(concentration) / special.i0(concentration)
        assert length == pytest.approx(abs(vector), abs=0.015)
    elif name == "frames":
        values = long["value"].values.reshape(-1, 2)
        found = {"mu": values.mean(axis=0), "covariance": np.cov(values.T)}
    else:
        found = {"rate": long["value"].values.mean()}
    for key, value in found.items():
        np.testing.assert_allclose(grouped[key], value, rtol=0.03, atol=0.04)


def test_a_grouped_posterior_works_where_one_n_does(twins):
    names = ["rest", "forage", "a <b>trip</b>"]
    grouped = rhk.behaviours(twins, names=names)
    table, decoded = rhk.summary(grouped), rhk.decode(grouped, paths=2, seed=1)
    assert table["mean"].unstack(sort=False)["mu"].to_dict() == pytest.approx(
        dict(zip(names, [0.2, 6, 12], strict=True))
    )
    by_state = rhk.decode(twins)["probability"].values
    np.testing.assert_allclose(
        decoded["probability"], np.add.reduceat(by_state, [0, 2, 3], 1), atol=1e-12
    )

    simulated = rhk.simulate(rhk.Normal(), TWINS, 2000, seed=0)
    truth = np.array(names)[(simulated["true_state"].values - 2).clip(0)]
    for variable in ("modal", "viterbi", "paths"):
        assert (decoded[variable].values == truth).mean() > 0.99
    assert rhk.agreement(decoded, truth).accuracy > 0.99
    assert set(rhk.to_table(decoded)["modal"]) == set(names)
    assert rhk.decode(grouped, data=[12.0, 0.0])["modal"].values.tolist() == [names[2], names[0]]
    np.testing.assert_allclose(*(rhk.residuals(each)["residual"] for each in (grouped, twins)))
    assert rhk.check_fit(grouped).verdict.startswith("With 3 behaviours, the model fits")
    assert rhk.predictive(grouped, lags=1, seed=1)["autocorrelation_p_value"].size == 1


def test_any_number_can_be_chosen(twins):
    two, four = (rhk.behaviours(twins, size) for size in (2, 4))
    np.testing.assert_allclose(four["mu"].mean("draw"), TWINS["mu"])
    assert two.sizes["state"] == 2 and two.attrs["probability"] == 0
    assert "This result has 4 behaviours" in four.attrs["verdict"]
    assert rhk.behaviours(twins, rhk.p_behaviours(twins).idxmax()).sizes["state"] == 3


def test_behaviours_that_share_a_location_are_not_mixed_up():
    parameters = normal_states([0, 0]) | {"sigma": np.array([1.0, 9.0])}
    posterior = held_at(rhk.Normal(), parameters)
    posterior["sigma"].values[:, ::2] = [9, 1]
    assert rhk.behaviours(posterior)["sigma"].std("draw").max() < 1e-9


def test_a_drifting_quantity_is_called_a_continuum():
    values = signal.lfilter([1], [1, -0.95], np.random.default_rng(1).normal(size=1500))
    posterior = fitted(values, rhk.Normal(), rhk.Strauss(), n_states=5, iterations=100, chains=1)
    shares = rhk.p_behaviours(posterior)
    assert shares.attrs["continuum"] and "no natural cut" in shares.attrs["verdict"]


def test_distinct_states_that_follow_in_order_are_no_continuum():
    ladder = 0.8 * np.eye(5) + 0.2 * np.roll(np.eye(5), 1, axis=1)
    parameters = normal_states(8 * np.arange(5)) | {"transition": ladder}
    shares = rhk.p_behaviours(held_at(rhk.Normal(), parameters))
    assert int(shares.idxmax()) == 5 and not shares.attrs["continuum"]


@pytest.mark.parametrize(("threshold", "is_firm"), [(2, True), (6.5, False)])
def test_rungs_of_the_threshold_are_not_called_firm(threshold, is_firm):
    values = np.repeat([0, 6, 12], 100) + np.random.default_rng(1).normal(size=300)
    prior = rhk.Strauss(-1000, threshold)
    posterior = fitted(values, rhk.Normal(), prior, n_states=3, iterations=100, chains=1)
    verdict = rhk.p_behaviours(posterior).attrs["verdict"]
    assert ("holds for any overlap" in verdict) == is_firm
    assert ("sets 2 of the gaps" in verdict) != is_firm


# The others hold no draws, or are grouped already.
GROUPABLE = [f for f in RELEASED if f.stem not in ("in_warm_up", "fit_in_warm_up", "behaviours")]


@pytest.mark.parametrize("file", GROUPABLE, ids=lambda file: file.stem)
def test_a_released_file_can_be_grouped(file):
    posterior = rhk.load(file)
    grouped = rhk.behaviours(posterior, draws=20)
    assert grouped.sizes["state"] <= posterior["n_states"].max()
    assert rhk.budget(grouped, draws=4)["mean"].sum() == pytest.approx(1)
    assert isinstance(rhk.summary(grouped), pd.DataFrame)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"overlap": 50}, "above 0 and at most 1"),
        ({"overlap": 0}, "above 0 and at most 1"),
        ({"n_behaviours": 5}, "cannot be 5 behaviours"),
        ({"n_behaviours": 0}, "n_behaviours"),
        ({"names": ["a", "b"]}, "2 names for 3 behaviours"),
        ({"names": "abc"}, "list of different names"),
        ({"names": ["a", "a", "b"]}, "list of different names"),
    ],
)
def test_a_wrong_argument_names_its_cure(twins, options, words):
    with pytest.raises(ValueError, match=words):
        rhk.behaviours(twins, **options)


def test_grouped_draws_are_refused_where_they_would_mislead(twins):
    grouped = rhk.behaviours(twins)
    with pytest.raises(ValueError, match="grouped already"):
        rhk.p_behaviours(grouped)
    with pytest.raises(ValueError, match="behaviours"):
        rhk.summary(grouped, 4)
    with pytest.raises(ValueError, match="whole chains"):
        rhk.diagnose(grouped)
