"""The simulated data have the properties that the studies say they have."""

import numpy as np
import pytest
from scipy import stats

from repulsive_hmm_kit import studies
from repulsive_hmm_kit.studies.catalogue import STUDIES

MEAN, SD = np.array([20, 200, 800]), np.array([15, 120, 400])


def tracks(departure, replications=10):
    data = [
        studies.simulate("misspecified", r + 1, departure=departure) for r in range(replications)
    ]
    steps, states = (np.concatenate([d[name] for d in data]) for name in ("step", "true_state"))
    return steps.reshape(-1, 240), states.reshape(-1, 240) - 1


def normal_scores(steps, states):
    law = stats.gamma((MEAN / SD)[states] ** 2, scale=(SD**2 / MEAN)[states])
    return stats.norm.ppf(law.cdf(steps))


@pytest.mark.parametrize("overlap", [3, 9, 33, 55])
def test_neighbouring_states_overlap_as_the_cell_says(overlap):
    sigma = STUDIES["paper"].settings["sigma_by_overlap"][overlap]
    assert round(200 * stats.norm.cdf(-2.5 / sigma)) == overlap
    data = studies.simulate("paper", overlap=overlap, n=100, T=10)
    errors = (data["value"] - 5 * (data["true_state"] - 3)) / sigma
    assert stats.kstest(errors, "norm").pvalue > 0.001
    assert np.bincount(data["sequence"]).tolist() == [10] * 100
    assert data.attrs["source"] == "simulated"


@pytest.mark.parametrize(("study", "cell"), [("paper", {}), ("sticky", {"stay": 0.6})])
def test_states_last_only_in_the_control(study, cell):
    states = studies.simulate(study, overlap=3, n=100, T=10, **cell)["true_state"].values
    stays = np.diff(states.reshape(100, 10)) == 0
    assert stats.binomtest(int(stays.sum()), stays.size, cell.get("stay", 0.2)).pvalue > 0.001


@pytest.mark.parametrize(("departure", "within"), [("none", 0), ("autocorrelation", 0.7)])
def test_steps_are_gamma_and_remember_only_within_a_state(departure, within):
    steps, states = tracks(departure)
    scores, stays = normal_scores(steps, states), np.diff(states) == 0
    assert stats.kstest(scores[:, ::20].ravel(), "norm").pvalue > 0.001
    assert stays.mean() == pytest.approx(0.85, abs=0.01)
    for pairs, correlation, error in ((stays, within, 0.03), (~stays, 0, 0.07)):
        found = np.corrcoef(scores[:, :-1][pairs], scores[:, 1:][pairs])[0, 1]
        assert found == pytest.approx(correlation, abs=error)


def test_each_data_set_has_ten_outliers():
    steps, states = tracks("outliers")
    assert 100 <= (steps > 3000).sum() <= 106  # A travelling step passes 3 km once in 5,000.
    assert set(states[steps > 3000]) == {0, 1, 2}


@pytest.mark.parametrize(("departure", "spread"), [("none", 0.07), ("animals", 0.26)])
def test_animals_differ_only_where_they_should(departure, spread):
    steps, states = tracks(departure)
    means = [[a[s == j].mean() for j in range(3)] for a, s in zip(steps, states, strict=True)]
    assert np.log(means / MEAN).std() == pytest.approx(spread, rel=0.2)


@pytest.mark.parametrize(("departure", "log_odds"), [("none", 0), ("daily_cycle", 3)])
def test_the_day_draws_a_foraging_animal_to_rest_or_to_travel(departure, log_odds):
    states = tracks(departure, 40)[1]
    for hour, sign in ((24, 1), (12, -1)):
        after = states[:, hour::24][states[:, hour - 1 : -1 : 24] == 1]
        found = np.log((after == 0).sum() / (after == 2).sum())
        assert found == pytest.approx(sign * log_odds, abs=0.9)


def test_seeds_are_distinct_and_never_change():
    paper = STUDIES["paper"]
    seeds = {
        paper.seed({"overlap": overlap, "n": n, "T": 5}, replication, purpose)
        for overlap in (3, 33)
        for n in (50, 100)
        for replication in range(1, 101)
        for purpose in ("data", "independent")
    }
    assert len(seeds) == 800
    # The first twelve digits of the SHA-256 of "paper/3/50/5/1/data".
    assert paper.seed({"T": 5, "n": 50, "overlap": 3}, 1, "data") == 0xF297B46F7717


@pytest.mark.parametrize("cell", [{}, {"overlap": [3, 9], "n": 50, "T": 5}])
def test_data_need_one_whole_cell(cell):
    with pytest.raises(ValueError, match="one cell.*overlap=3, n=50, T=5"):
        studies.simulate("paper", **cell)


def scenario(name, replications=5):
    data = [
        studies.simulate("scenarios", r + 1, scenario=name, rows=12_000)
        for r in range(replications)
    ]
    steps, states = (np.concatenate([d[name] for d in data]) for name in ("step", "true_state"))
    return steps, states - 1


@pytest.mark.parametrize(
    ("name", "means", "shapes"),
    [
        ("none", [1, 3, 5.5], [1.5, 4, 12]),
        ("two_states", [1, 5.5], [1.5, 12]),
        ("four_states", [1, 3, 5.5, 11], [1.5, 4, 12, 16]),
    ],
)
def test_a_scenario_with_the_right_model_has_gamma_states(name, means, shapes):
    steps, states = scenario(name)
    law = stats.gamma(np.take(shapes, states), scale=np.divide(means, shapes)[states])
    assert stats.kstest(law.cdf(steps), "uniform").pvalue > 0.001
    assert (np.diff(states) == 0).mean() == pytest.approx(0.8, abs=0.007)


def test_each_scenario_has_its_departure():
    steps, states = scenario("outliers")
    assert (steps[states == 0] > 10).mean() == pytest.approx(0.005, abs=0.002)

    states = scenario("switching")[1].reshape(50, -1)
    to_fast = np.array([(each[1:][each[:-1] == 0] == 2).mean() for each in states])
    assert (np.abs(np.abs(to_fast - 0.45) - 0.35) < 0.13).all() and 14 < (to_fast > 0.5).sum() < 36

    steps, states = (each.reshape(50, -1) for each in scenario("fast_means"))
    fast = [own[path == 2].mean() for own, path in zip(steps, states, strict=True)]
    assert np.log(fast).std() == pytest.approx(0.15, abs=0.05)

    steps, states = scenario("drift")
    logs, both = np.log(steps), (states[1:] == 0) & (states[:-1] == 0)
    covariance = np.cov(logs[1:][both], logs[:-1][both])[0, 1]
    assert covariance == pytest.approx(0.85 * 0.25**2 / (1 - 0.85**2), abs=0.045)

    states = scenario("cycle", 20)[1]
    for row, wave in ((96, 1.386), (48, -1.386)):
        after = states[row::96][states[row - 1 : -1 : 96] == 0]
        assert np.log((after == 1).sum() / (after == 0).sum()) == pytest.approx(
            wave - 1.47, abs=0.5
        )
