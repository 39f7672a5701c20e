"""The ladder of best fits, and the weights and strength that `Distinct` takes from it."""

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.inference.problem import make_problem
from repulsive_hmm_kit.inference.search.ladder import Ladder, _known_rungs

from ..plot.reading import layers
from .simulated import SHORT, clear, count, drift, path

pytestmark = pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")


def test_a_rung_has_the_likelihood_and_affinity_of_its_parameters():
    rng = np.random.default_rng(0)
    values = rng.normal(2.5 * path(rng, 1000, 3))
    ladder = rhk.resolutions(values, rhk.Normal(), up_to=4)
    rungs = Ladder(make_problem(values, rhk.Normal(), rhk.Distinct()))
    for size, fit in ladder.attrs["parameters"].items():
        mean, sd = rungs(size).hmm.parameters.T
        variance = np.add.outer(sd**2, sd**2)
        pairs = np.sqrt(2 * np.outer(sd, sd) / variance)
        pairs *= np.exp(-(np.subtract.outer(mean, mean) ** 2) / (4 * variance))
        assert ladder["affinity"][size] == pytest.approx(np.triu(pairs, 1).sum(), abs=0.01 * size)
        own = rhk.log_likelihood(values, rhk.Normal(), fit)
        assert ladder["log_likelihood"][size] == pytest.approx(own)
    best = rhk.information_criteria(values, rhk.Normal(), 3)["log_likelihood"][3]
    assert best - 3 < ladder["log_likelihood"][3] <= best


def test_it_climbs_as_far_as_the_data_need_and_ignores_units_and_labels():
    values = clear(9)
    ladder = rhk.resolutions(values, rhk.Normal())
    assert (ladder.attrs["n_states"], len(ladder)) == (9, 11)
    assert ladder["weakest"][9] < ladder.attrs["strength"] < ladder["strongest"][9]
    table = pd.DataFrame({"value": 1000 * values - 7, "label": np.resize(["a", "b"], values.size)})
    other = rhk.resolutions(table, rhk.Normal())
    assert other.attrs["n_states"] == 9
    np.testing.assert_allclose(other["gain"][1:9].sum(), ladder["gain"][1:9].sum(), atol=0.002)


@given(st.lists(st.tuples(st.floats(0, 2), st.floats(0, 9)), min_size=1, max_size=8), st.data())
def test_each_size_wins_between_its_strengths_and_nowhere_else(rungs, data):
    gains, affinities = np.round(rungs, 3).T
    strength = data.draw(st.integers(0, 2000)) / 1000 + np.pi / 1e5
    prior = rhk.Distinct(strength, len(rungs), rows=9, gains=gains, affinities=affinities)
    scores = gains - strength * affinities
    for size in range(1, len(rungs) + 1):
        low, high = prior.strengths(size)
        assert (low < strength < high) == (scores[size - 1] == scores.max())


def test_a_rare_behaviour_survives_any_number_of_ordinary_rows():
    rng = np.random.default_rng(0)
    states = path(rng, 12_000, 3)
    states[np.arange(200, 2000, 400)[:, None] + np.arange(5)] = 3
    steps = pd.DataFrame(
        {"step": np.array([3, 30, 600, 130])[states] * rng.lognormal(0, 0.3, 12_000)}
    )
    assert (count(steps[:2000]), count(steps)) == (4, 4)


@pytest.mark.parametrize("kind", ["skewed", "drifting", "rounded", "correlated"])
def test_one_behaviour_is_not_sliced(kind):
    rng = np.random.default_rng(0)
    level, noise = drift(rng, 800), rng.normal(size=(2, 800))
    columns = {
        "skewed": {"step": np.exp(3 + noise[0])},
        "drifting": {"step": np.exp(4 + 0.6 * level)},
        "rounded": {"depth": np.abs(35 + 11 * level).round()},
        "correlated": {"odba": 20 + noise[0], "vedba": 30 + 0.9 * noise[0] + 0.44 * noise[1]},
    }
    assert count(pd.DataFrame(columns[kind])) == 1


def test_the_verdict_gives_strengths_and_a_runner_up_in_place_of_a_probability():
    rng = np.random.default_rng(0)
    values = rng.normal(3 * path(rng, 600, 3))
    posterior = rhk.sample(values, rhk.Normal(), rhk.Distinct(), **SHORT)
    ladder, grouped = rhk.resolutions(posterior), rhk.behaviours(posterior)
    assert rhk.p_states(posterior).idxmax() == grouped.sizes["state"] == 3
    assert grouped.attrs["verdict"] == ladder.attrs["verdict"]
    assert f"to {ladder['strongest'][3]:.2g}" in ladder.attrs["verdict"]
    assert "runner-up" in ladder.attrs["verdict"] and "probab" not in ladder.attrs["verdict"]

    again = rhk.prior_p_states(clear(7), rhk.Normal(), rhk.prior_of(posterior))
    assert again.size == 9 > len(ladder)  # The old ladder's top does not cap other data.

    stronger = rhk.Distinct(1.2 * ladder["strongest"][3])
    assert rhk.p_states(rhk.sample(values, rhk.Normal(), stronger, **SHORT)).idxmax() < 3
    for source in (posterior, ladder):
        bars = [each.array()[0] for each in layers(rhk.plot.resolutions(source), hv.Segments)]
        assert [bar[2] for bar in bars if bar[1] == 3] == [pytest.approx(ladder["strongest"][3])]


def test_covariates_leave_the_number_as_the_ladder_has_it():
    rng = np.random.default_rng(0)
    states = rng.integers(3, size=400)  # The covariate foretells them, which favours three.
    table = pd.DataFrame({"depth": rng.normal(2.2 * states), "tide": np.roll(states, -1) * 1.0})
    table["tide"] += states
    number = rhk.resolutions(table[["depth"]], rhk.Normal()).attrs["n_states"]
    options = SHORT | {"covariates": ["tide"], "iterations": 50}
    posterior = rhk.sample(table, rhk.Normal(), rhk.Distinct(), **options)
    assert number < 3 and (posterior["n_states"] == number).all()
    assert rhk.prior_of(posterior).held == number


def test_the_rungs_do_not_depend_on_the_threads():
    problem, heights = make_problem(clear(4), rhk.Normal(), rhk.Distinct()), []
    for threads in (1, 2):
        _known_rungs.cache_clear()
        heights.append([Ladder(problem, threads)(size).log_evidence for size in range(1, 7)])
    assert heights[0] == heights[1]


@pytest.mark.slow
@pytest.mark.parametrize("n_rare", [0, 150])
def test_long_data_are_climbed_in_part_yet_a_rare_behaviour_is_found(n_rare):
    rng = np.random.default_rng(0)
    values = rng.normal(8.0 * path(rng, 60_000, 3))
    for first in range(1000, 1000 + 20 * n_rare, 1000):
        values[first : first + 50] = rng.normal(-12, 1, 50)
    assert rhk.resolutions(values, rhk.Normal()).attrs["n_states"] == 3 + bool(n_rare)
