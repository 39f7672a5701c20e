import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import softmax

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.model.observations import observe

from ..exactness import textbook
from .models import CHAIN, COUNTS, MODELS, NORMAL, fitted, simulated


def enumerated(density, values, parameters):
    """Return every path, counting from 1, and its posterior probability."""
    logs = textbook.log_densities(density, values, parameters)
    paths, joint = textbook.every_path(logs, parameters["initial"], parameters["transition"])
    return paths + 1, softmax(joint)


def decode_normal(values, parameters=NORMAL, **options):
    return rhk.decode(parameters, data=values, emission=rhk.Normal(), **options)


@pytest.mark.parametrize("name", MODELS)
def test_decoding_agrees_with_a_sum_over_all_paths(name):
    family, parameters, density = MODELS[name]
    values = observe(simulated(name, 12), family).values.copy()
    values[3] = np.nan
    sequences = np.split(values, [7, 8])
    decoded = rhk.decode(parameters, data=sequences, emission=family)
    for number, sequence in enumerate(sequences):
        paths, chances = enumerated(density, sequence, parameters)
        own = decoded.isel(row=decoded["sequence"] == number)
        np.testing.assert_allclose(own["probability"].sel(state=2), chances @ (paths == 2))
        np.testing.assert_array_equal(own["viterbi"], paths[chances.argmax()])
        np.testing.assert_array_equal(own["modal"], 1 + (chances @ (paths == 2) > 0.5))


def test_a_state_that_is_never_reentered_survives_an_outlier():
    one_way = {"initial": [1.0, 0.0], "transition": np.array([[0.5, 0.5], [0.0, 1.0]])}
    parameters = one_way | {"mu": [0.0, 60.0], "sigma": [1.0, 1.0]}
    values = np.array([0.0, 60.0, 0.0, 0.0, 60.0])
    paths, chances = enumerated(textbook.normal, values, parameters)
    decoded = decode_normal(values, parameters, paths=5, seed=0)
    np.testing.assert_allclose(decoded["probability"][:, 1], chances @ (paths == 2), atol=1e-12)
    assert decoded["viterbi"].values.tolist() == [1, 1, 1, 1, 2]
    assert (decoded["paths"] == decoded["viterbi"]).all()


def test_sampled_paths_follow_the_joint_posterior():
    values, count = np.array([1.2, 1.8, np.nan, 1.4]), 4000
    paths, chances = enumerated(textbook.normal, values, NORMAL)
    decoded = decode_normal(values, paths=count, seed=0)
    tolerance = 4 * np.sqrt(chances * (1 - chances) / count)

    def errors(sampled):
        return np.abs((sampled[:, None] == paths).all(axis=2).mean(axis=0) - chances)

    assert (errors(decoded["paths"].values) < tolerance).all()
    row_by_row = np.random.default_rng(0).permuted(decoded["paths"].values, axis=0)
    assert (errors(row_by_row) > tolerance).any()


def test_the_elk_decode_as_in_movehmm(elk):
    rows, parameters = elk
    decoded = rhk.decode(parameters, data=rows, emission=rhk.StepAngle())
    np.testing.assert_allclose(decoded["probability"].sel(state=1), rows["p_state_1"], atol=1e-10)
    np.testing.assert_array_equal(decoded["viterbi"], rows["viterbi"])
    np.testing.assert_array_equal(decoded["id"], rows["id"])


def test_a_posterior_averages_its_draws(two_states):
    draws = rhk.relabel(two_states("track")).isel(draw=slice(0, 800, 200))
    each = [rhk.decode(draws.isel(draw=index))["probability"] for index in range(4)]
    xr.testing.assert_allclose(rhk.decode(draws)["probability"], sum(each) / 4)


@pytest.mark.parametrize("name", MODELS)
def test_new_data_decode_about_as_well_as_under_the_true_parameters(two_states, name):
    family, truth, _ = MODELS[name]
    new = simulated(name, 1000, seed=5)
    best = rhk.agreement(rhk.decode(truth, data=new, emission=family)).accuracy
    decoded = rhk.decode(two_states(name), data=new, draws=50)
    for path in ("modal", "viterbi"):
        assert rhk.agreement(decoded, path=path).accuracy > best - 0.02


def test_viterbi_avoids_means_that_fall_between_modes(two_states):
    assert rhk.decode(two_states("frames"), draws=5)["viterbi"].at == "the posterior means"
    mixed = rhk.decode(rhk.relabel(two_states("frames"), method="order"), draws=5)
    assert mixed["viterbi"].at == "the MAP draw"
    assert rhk.agreement(mixed, path="viterbi").accuracy > 0.95


def test_memory_does_not_grow_with_the_draws(two_states):
    draws, data = rhk.relabel(two_states("normal")), simulated("normal", 5000)

    def peak(count):
        tracemalloc.start()
        rhk.decode(draws, data=data, draws=count)
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    peak(1)
    assert peak(200) < 1.1 * peak(5)


def test_new_data_must_mean_what_the_fitted_did(two_states):
    def series(units, interval):
        time = pd.date_range("2024-01-01", periods=50, freq=interval)
        values = ("row", simulated("normal", 50)["value"].values, {"units": units})
        return xr.Dataset({"value": values}, {"time": ("row", time)})

    posterior = fitted(series("m", "1h"), rhk.Normal(), rhk.Independent(2), iterations=9, warmup=0)
    with pytest.raises(ValueError, match="fitted in m, but these data are in km"):
        rhk.decode(posterior, data=series("km", "1h"))
    with pytest.raises(ValueError, match="3600 s apart, but these are 7200"):
        rhk.decode(posterior, data=series("m", "2h"))
    with pytest.raises(ValueError, match="has 2 dimensions, but these data have 3"):
        rhk.decode(two_states("frames"), data=np.ones((5, 3)))
    assert rhk.decode(posterior)["time"].equals(rhk.data_of(posterior)["time"])


def test_bad_arguments():
    with pytest.raises(TypeError, match="together with data= and emission="):
        rhk.decode(NORMAL)
    with pytest.raises(ValueError, match="Row 1 .* is impossible"):
        rhk.decode(COUNTS | {"rate": [0, 0]}, data=[0, 2, 0], emission=rhk.Poisson())


def test_the_table_stands_beside_the_rows_of_a_shuffled_file_with_a_gap():
    hours = np.array([5, 0, 1, 6, 2, 4])
    original = pd.DataFrame(
        {
            "time": pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h"),
            "depth": 9.0 * (hours > 2),
        },
        index=list("abcdef"),
    )
    decoded = decode_normal(rhk.read_series(original, values="depth", quiet=True), paths=2, seed=0)
    assert len(rhk.to_table(decoded)) == 7
    table = rhk.to_table(decoded, beside=original)
    assert table["viterbi"].to_dict() == dict(zip("abcdef", [2, 1, 1, 2, 1, 2], strict=True))
    pd.testing.assert_frame_equal(table[["time", "depth"]], original)
    np.testing.assert_allclose(table["p_state_1"] + table["p_state_2"], 1)
    with pytest.raises(ValueError, match="cannot be matched to the 3 rows"):
        rhk.to_table(decoded, beside=original[:3])


def test_agreement_counts_pairs_and_passes_over_unlabelled_rows():
    sharp = CHAIN | {"mu": [0, 10], "sigma": [1, 1]}
    decoded = decode_normal([0, 0, 0, 10, 10, 10, 10, 0, 10], sharp)
    labels = ["rest", "rest", "fly", "fly", "fly", "dive", "fly", "", None]
    result = rhk.agreement(decoded, labels)
    assert result.confusion.T.to_dict("list") == {"dive": [0, 1], "fly": [1, 3], "rest": [2, 0]}
    assert (result.matching, result.accuracy) == ({1: "rest", 2: "fly"}, 5 / 7)

    def joined(groups):
        return np.array([first == second for first, second in itertools.combinations(groups, 2)])

    ours, theirs = joined(decoded["modal"].values[:7]), joined(labels[:7])
    by_chance = ours.mean() * theirs.mean()
    index = ((ours & theirs).mean() - by_chance) / ((ours.mean() + theirs.mean()) / 2 - by_chance)
    assert result.adjusted_rand_index == pytest.approx(index)
    assert rhk.agreement(decoded, 3 - decoded["modal"]).adjusted_rand_index == 1
    with pytest.raises(ValueError, match="carry no labels"):
        rhk.agreement(decoded)
    with pytest.raises(ValueError, match="each of the 9 rows"):
        rhk.agreement(decoded, labels[:4])


def test_rows_that_the_reader_drops_bring_no_copies_of_the_columns():
    hours = pd.date_range("2024", periods=40, freq="h")
    table = pd.DataFrame({"id": "a", "time": hours, "depth": np.sin(np.arange(40))})
    data = rhk.read_series(table, interval="2h", quiet=True)
    chain = {"mu": [0], "sigma": [1], "initial": [1], "transition": [[1]]}
    decoded = rhk.decode(chain, data=data, emission=rhk.Normal())
    joined = rhk.to_table(decoded, beside=table)
    assert joined["modal"].count() == 20 and not joined.columns.str.endswith("_hmm").any()
    assert "modal_hmm" in rhk.to_table(decoded, beside=table.assign(modal=7))
