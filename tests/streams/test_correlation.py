"""Columns that correlate within a state, against SciPy's multivariate normal."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logsumexp

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.inference.problem import make_problem
from repulsive_hmm_kit.kernels.gradient import evaluate
from repulsive_hmm_kit.kernels.passes import filter_buffer
from repulsive_hmm_kit.kernels.transform import Transform
from repulsive_hmm_kit.model.records import dimension_of

from ..exactness.numerical import jacobian
from .table import CHAIN

STATES = {
    "a_mean": [-1, 2.0],
    "a_sd": [1, 1.5],
    "b_mean": [1, 6.0],
    "b_sd": [0.8, 2],
    "b_zero_mass": [0.2, 0.05],
    "c_mean": [0, 1.0],
    "c_sd": [2, 0.5],
    "correlation": [[0.7, -0.4, -0.2], [-0.5, 0.3, 0.6]],
}
MEMORIES = {"a_memory": [0.6, -0.3], "b_memory": [0.2, 0.7]}
ROWS = pd.DataFrame(
    {
        "a": [0.3, -0.9, np.nan, 2.5, 1.7, 9.0, 1.0, np.nan],
        "b": [1.2, 0.4, 2.0, 0.0, 5.0, 7.0, 3.0, np.nan],
        "c": [-1.0, 0.5, 0.8, 1.1, 1.4, 0.2, np.nan, 0.6],
    }
)
MODELS = pytest.mark.parametrize("has_terms", [False, True], ids=["plain", "memory_and_outliers"])


def model(has_terms):
    """Return the family and its parameters. Of the three columns, c never has memory."""
    wide = {"outliers": has_terms and (-10, 10)}
    columns = {
        "a": streams.Normal(memory=has_terms, **wide),
        "b": streams.LogNormal(memory=has_terms, zero_mass=True, outliers=has_terms and (1, 9)),
        "c": streams.Normal(**wide),
    }
    terms = MEMORIES | {"outlier_probability": 0.05} if has_terms else {}
    parameters = {name: np.array(each) for name, each in (STATES | terms | CHAIN).items()}
    return rhk.Streams(columns, correlated=True), parameters


def transformed(table):
    return table[["a", "b", "c"]].assign(b=np.log(table["b"].where(table["b"] > 0))).to_numpy()


def innovations(p, state, y, before):
    """Return what memory leaves of the scores of `y`, and the scale by which each was divided."""
    variance = np.log1p((p["b_sd"] / p["b_mean"]) ** 2)
    mean = np.transpose([p["a_mean"], np.log(p["b_mean"]) - variance / 2, p["c_mean"]])[state]
    sd = np.transpose([p["a_sd"], variance**0.5, p["c_sd"]])[state]
    memory = np.transpose([p.get(f"{name}_memory", [0, 0]) for name in "abc"])[state]
    scale = sd * np.sqrt(1 - memory**2 * ~np.isnan(before))
    return (y - mean - memory * np.nan_to_num(before - mean)) / scale, scale


def matrix(p, state):
    ab, ac, bc = p["correlation"][state]
    return np.array([[1, ab, ac], [ab, 1, bc], [ac, bc, 1]])


def log_density(p, table, row, state, stayed):
    y, b = transformed(table), table["b"][row]
    seen, (z, scale) = (
        ~np.isnan(y[row]),
        innovations(p, state, y[row], y[row - 1] + (0 if stayed else np.nan)),
    )
    own = matrix(p, state)[np.ix_(seen, seen)]
    found = stats.multivariate_normal.logpdf(z[seen], cov=own) - np.log(scale[seen]).sum()
    if chance := p.get("outlier_probability"):
        low, width = np.array([[-10, 0, -10], [20, np.log(9), 20]])
        place = 20 * (y[row] - low) / width
        wild = np.log((expit(place) - expit(place - 20)) / width)[seen].sum()
        found = np.logaddexp(np.log1p(-chance) + found, np.log(chance) + wild)
    if b > 0:
        return found + np.log((1 - p["b_zero_mass"][state]) / b)
    return found + (np.log(p["b_zero_mass"][state]) if b == 0 else 0)


def every_path(p, table):
    """Return all paths, and the log of each one's joint density with the rows."""
    rows = range(len(table))
    logs = [[[log_density(p, table, t, j, s) for s in (0, 1)] for j in (0, 1)] for t in rows]
    paths = np.array(list(itertools.product((0, 1), repeat=len(table))))
    stayed = (np.diff(paths, prepend=-1) == 0).astype(int)
    moves = np.log(p["transition"][paths[:, :-1], paths[:, 1:]]).sum(axis=1)
    emitted = np.array(logs)[rows, paths, stayed].sum(axis=1)
    return paths, np.log(p["initial"][paths[:, 0]]) + moves + emitted


@functools.cache
def simulated(has_terms, length):
    return rhk.simulate(*model(has_terms), length, seed=1).to_dataframe()


def with_gaps(has_terms):
    table = simulated(has_terms, 400)[["a", "b", "c"]]
    return table.mask(np.random.default_rng(0).random(table.shape) < 0.03)


@MODELS
def test_the_likelihood_and_the_decoding_are_sums_over_every_path(has_terms):
    family, truth = model(has_terms)
    paths, joint = every_path(truth, ROWS)
    assert rhk.log_likelihood(ROWS, family, truth) == pytest.approx(logsumexp(joint), abs=1e-9)
    decoded = rhk.decode(truth, data=ROWS, emission=family)
    np.testing.assert_allclose(
        decoded["probability"][:, 1], np.exp(joint - logsumexp(joint)) @ paths
    )
    assert decoded["viterbi"].values.tolist() == (paths[joint.argmax()] + 1).tolist()


@MODELS
def test_a_very_narrow_state_keeps_the_correlations_of_rows_with_a_zero(has_terms):
    family, truth = model(has_terms)
    truth |= {"c_sd": np.array([2, 1e-4]), "b_zero_mass": np.array([1e-3, 1e-3])}
    expected = logsumexp(every_path(truth, ROWS)[1])
    assert rhk.log_likelihood(ROWS, family, truth) == pytest.approx(expected, abs=1e-7)


@MODELS
def test_the_kernels_likelihood_and_gradient(has_terms):
    problem = make_problem(with_gaps(has_terms), model(has_terms)[0], rhk.Independent())
    compiled, filtered = problem.model, filter_buffer(400, 2)
    transform = Transform(2, -1, 0.0, np.zeros(2, np.int64), np.zeros(3, np.int64))
    position = np.random.default_rng(0).normal(0.3, 0.5, dimension_of(compiled, 2))
    here = evaluate(compiled, transform, position, filtered)
    named = problem.layout.named(here.hmm.parameters, here.hmm.probabilities)
    named |= {"outlier_probability": expit(here.hmm.shared[0])} if has_terms else {}
    expected = rhk.log_likelihood(with_gaps(has_terms), problem.family, named)
    assert here.log_likelihood == pytest.approx(expected)
    numerical = jacobian(
        lambda at: evaluate(compiled, transform, at, filtered).log_density, position
    )
    np.testing.assert_allclose(here.gradient, numerical, rtol=1e-4, atol=1e-3)
    coordinates = problem.layout.coordinates(here.hmm.parameters)
    np.testing.assert_allclose(coordinates, here.hmm.coordinates, atol=1e-8)


@MODELS
def test_simulated_rows_have_the_stated_correlations(has_terms):
    family, truth = model(has_terms)
    truth |= {"outlier_probability": 0.0} if has_terms else {}
    table = rhk.simulate(family, truth, 8000, seed=1).to_dataframe()
    y, path = transformed(table), table["true_state"].to_numpy() - 1
    before = np.where(np.diff(path, prepend=-1)[:, None] == 0, np.roll(y, 1, axis=0), np.nan)
    z = innovations(truth, path, y, before)[0]
    for state in (0, 1):
        own = z[(path == state) & (table["b"] > 0)]

        def p_value(correlations, own=own):
            distances = (own @ np.linalg.inv(correlations) * own).sum(axis=1)
            return stats.kstest(distances, stats.chi2(3).cdf).pvalue

        assert p_value(matrix(truth, state)) > 1e-3
        assert p_value(matrix(truth, 1 - state)) < 1e-10
        assert abs(own.T @ own / len(own) - matrix(truth, state)).max() < 4 * (2 / len(own)) ** 0.5


@MODELS
def test_each_columns_residuals_are_normal_and_without_memory(has_terms):
    family, truth = model(has_terms)
    result = rhk.residuals(truth, data=simulated(has_terms, 5000), emission=family, lags=1, seed=0)
    for column in result["residual"].values.T:
        assert stats.kstest(column, "norm").pvalue > 1e-3
        assert stats.kstest(1.2 * column, "norm").pvalue < 1e-3
    assert abs(result["autocorrelation"]).max() < 4 / 5000**0.5


def test_pooled_correlations_are_those_of_the_rows_without_a_zero():
    family, truth = model(False)
    truth["b_zero_mass"], count = np.array([0.9, 0.0]), 40_000
    states = [{name: truth[name][state] for name in STATES} for state in (0, 1)]
    rows = np.vstack([family.draw(each, count, np.random.default_rng(0)) for each in states])
    y = transformed(pd.DataFrame(rows[rows[:, 1] > 0], columns=list("abc")))
    pooled = family.pooled(truth, np.array([[0.5, 0.5]]))["correlation"][0]
    np.testing.assert_allclose(pooled, np.corrcoef(y.T)[[1, 2, 2], [0, 0, 1]], atol=5 / count**0.5)


def test_a_fit_finds_the_truth_and_survives_saving(tmp_path):
    (family, truth), data = model(True), with_gaps(True)
    options = {"n_states": 2, "seed": 1, "warmup": 100, "chains": 2, "threads": 1}
    posterior = rhk.start(data, family, rhk.Independent(), iterations=200, **options).wait()
    assert posterior["column_pair"].values.tolist() == ["a, b", "a, c", "b, c"]
    table = rhk.summary(posterior)
    found = table[table.index.get_level_values("parameter").str.startswith("correlation")]
    assert (abs(found["mean"] - truth["correlation"].ravel()) < 4 * found["sd"]).all()

    rhk.save(posterior, tmp_path / "fit.nc")
    loaded = rhk.load(tmp_path / "fit.nc")
    assert loaded.identical(posterior) and rhk.emission_of(loaded).correlated == ("a", "b", "c")
    ours, theirs = (rhk.resume(each, 220, background=True).wait() for each in (loaded, posterior))
    assert ours["correlation"].equals(theirs["correlation"])
    last = ours.isel(chain=0, iteration=-1)
    assert rhk.log_likelihood(data, family, last) == pytest.approx(float(last["log_likelihood"]))


@pytest.mark.parametrize("correlated", [["a"], ["a", "a"], ["a", "n"], ["a", "z"], "a"])
def test_columns_that_cannot_correlate_are_refused(correlated):
    columns = {"a": streams.Normal(), "b": streams.LogNormal(), "n": streams.Poisson()}
    with pytest.raises(ValueError, match="two or more columns"):
        rhk.Streams(columns, correlated)
    assert rhk.Streams(columns, pd.Index(["b", "a"])) == rhk.Streams(columns, True)


def test_impossible_correlations_are_refused():
    family, truth = model(False)
    with pytest.raises(ValueError, match="positive definite"):
        rhk.simulate(family, truth | {"correlation": [[0.9, 0.9, -0.9], [0, 0, 0]]})
    with pytest.raises(ValueError, match="correlated=True"):
        rhk.log_likelihood(ROWS, rhk.Streams(family.streams), truth)
