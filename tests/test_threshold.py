"""The threshold rule, on simulated samples and the muskox."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk

FIVE_MEANS = [-10, -5, 0, 5, 10]


def mixture(means, sd, size, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(rng.choice(means, size), sd)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("means", [[0, 4], [-5, 0, 5]])
def test_the_papers_examples_give_their_valley(means, seed):
    chosen = rhk.choose_threshold(mixture(means, 1, 30_000, seed), rhk.Normal())
    assert chosen.from_valley
    assert 2.6 < chosen.value < 3.1


@pytest.mark.parametrize("size", [250, 1000, 20_000])
@pytest.mark.parametrize(("means", "sd"), [([0], 1), (FIVE_MEANS, 2.5709), (FIVE_MEANS, 4.2319)])
def test_without_a_valley_it_falls_back_on_half_the_deviation(means, sd, size):
    data = mixture(means, sd, size)
    chosen = rhk.choose_threshold(data, rhk.Normal())
    assert not chosen.from_valley
    assert chosen.value == pytest.approx(data.std() / 2)
    assert "no valley" in str(chosen)


def test_it_falls_back_on_the_muskox(shared):
    table = pd.read_csv(shared / "data" / "muskox.csv")
    for rows in (table, table[::-1], table[::2]):
        chosen = rhk.choose_threshold(rows, rhk.StepAngle())
        assert not chosen.from_valley
        assert chosen.value == pytest.approx(rows["step"].std() / 2, rel=1e-3)


def test_ripples_in_a_long_tail_are_not_valleys():
    samples = np.random.default_rng(0).lognormal(0, 1.3, (25, 250))
    assert not any(rhk.choose_threshold(sample, rhk.Normal()).from_valley for sample in samples)


def test_a_later_valley_does_not_win_over_the_first_in_small_samples():
    for seed in range(25):
        assert rhk.choose_threshold(mixture(FIVE_MEANS, 1.1408, 250, seed), rhk.Normal()).value < 4


def test_rounding_makes_no_valley():
    assert not rhk.choose_threshold(
        np.random.default_rng(0).poisson(2, 2000), rhk.Poisson()
    ).from_valley


def test_a_wild_outlier_changes_nothing():
    data = mixture([0, 6], 1, 400)
    assert rhk.choose_threshold(np.append(data, 1e9), rhk.Normal()) == rhk.choose_threshold(
        data, rhk.Normal()
    )


def test_the_valley_lies_between_states_in_two_dimensions():
    chosen = rhk.choose_threshold(mixture([[0, 0], [6, 8]], 1, 1000), rhk.MultivariateNormal())
    assert chosen.from_valley
    assert 4 < chosen.value < 7


def test_on_the_log_scale_it_compares_logarithms():
    logs = mixture([0, 6], 1, 500)
    chosen = rhk.choose_threshold(np.exp(logs), rhk.StepAngle(), scale="log")
    assert chosen.value == pytest.approx(rhk.choose_threshold(logs, rhk.Normal()).value)


def test_the_curve_is_the_density_of_distances():
    curve = rhk.choose_threshold(mixture([0], 1, 20_000), rhk.Normal()).curve
    half_normal = np.exp(-(curve["distance"] ** 2) / 4) / np.sqrt(np.pi)
    np.testing.assert_allclose(curve, half_normal, atol=0.015)


def test_a_million_rows_need_no_matrix_of_pairs():
    data = mixture([0, 4], 1, 1_000_000)
    tracemalloc.start()
    chosen = rhk.choose_threshold(data, rhk.Normal())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 2.6 < chosen.value < 3.1
    assert peak < 50 * data.nbytes
