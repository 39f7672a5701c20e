"""Covariates, memory and outliers together, against sums over every path and plain Monte Carlo."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, softmax

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.inference import reference
from repulsive_hmm_kit.inference.problem import make_problem
from repulsive_hmm_kit.inference.search.objective import Objective
from repulsive_hmm_kit.inference.search.starts import fresh
from repulsive_hmm_kit.kernels.gradient import evaluate
from repulsive_hmm_kit.kernels.hmm import build_hmm
from repulsive_hmm_kit.kernels.likelihood import log_likelihood_of
from repulsive_hmm_kit.kernels.loop import write_packed
from repulsive_hmm_kit.kernels.passes import filter_buffer
from repulsive_hmm_kit.kernels.transform import Transform
from repulsive_hmm_kit.model.records import dimension_of
from repulsive_hmm_kit.support.threads import Workers

from ..exactness.long_runs import distance_from

FAMILY = rhk.Streams(
    {"v": streams.Normal(mean=(-3, 3), sd=(0.5, 2), memory=(-0.5, 0.9), outliers=(-10, 10))}
)
ROWS = pd.DataFrame(
    {"v": [0.3, 0.9, np.nan, 8.0, -1.7, -2.2, 1.0], "heat": [1, 5, 2, 9, 4, 0, 7.0]}
)
TRUTH = {
    "v_mean": np.array([-1.5, 1.0]),
    "v_sd": np.array([0.8, 1.2]),
    "v_memory": np.array([0.7, -0.3]),
    "outlier_probability": np.array(0.05),
    "initial": np.array([0.3, 0.7]),
    "transition": np.array([[0.8, 0.2], [0.3, 0.7]]),
    "slope": np.array([[[0], [0.4]], [[-0.3], [0]]]),
    "centre": np.array([4.0]),
}
CARRIED = TRUTH | {"covariates": ["heat"]}


def joint_densities(p, v, heat):
    """Return every path, its joint density with the rows, and its chances of outliers.

    The parameters may have a leading axis of draws.
    """
    wide = (expit(v + 10) - expit(v - 10)) / 20
    paths = np.array(list(itertools.product(range(p["initial"].shape[-1]), repeat=len(v))))
    joint, chances, share = p["initial"][..., paths[:, 0]], [], p["outlier_probability"][..., None]
    for t, now in enumerate(paths.T):
        mean, sd, memory = (p[name][..., now] for name in ("v_mean", "v_sd", "v_memory"))
        if t:
            odds = np.log(p["transition"]) + p["slope"][..., 0] * (heat[t] - p["centre"][0])
            joint = joint * softmax(odds, axis=-1)[..., paths[:, t - 1], now]
        if t and not np.isnan(v[t - 1]):
            memory = memory * (paths[:, t - 1] == now)
            mean, sd = mean + memory * (v[t - 1] - mean), sd * np.sqrt(1 - memory**2)
        density = (1 - share) * stats.norm.pdf(v[t], mean, sd) + share * wide[t]
        chances.append(np.nan_to_num(share * wide[t] / density, nan=share.mean()))
        joint = joint * np.nan_to_num(density, nan=1)
    return paths, joint, np.array(chances)


def test_the_likelihood_and_the_decoding_are_sums_over_every_path():
    paths, joint, outlying = joint_densities(TRUTH, *ROWS.to_numpy().T)
    found = rhk.log_likelihood(ROWS, FAMILY, TRUTH, covariates=["heat"])
    assert found == pytest.approx(np.log(joint.sum()), abs=1e-10)
    decoded, weights = (
        rhk.decode(CARRIED, data=ROWS, emission=FAMILY, paths=3000, seed=0),
        joint / joint.sum(),
    )
    np.testing.assert_allclose(decoded["probability"][:, 1], weights @ paths)
    np.testing.assert_allclose(decoded["outlier"], outlying @ weights)
    assert decoded["viterbi"].values.tolist() == (paths[joint.argmax()] + 1).tolist()
    stays = weights @ (np.diff(paths) == 0)
    errors = (np.diff(decoded["paths"]) == 0).mean(axis=0) - stays
    assert (abs(errors) < 4 * np.sqrt(stays * (1 - stays) / 3000)).all()


def test_a_residual_is_the_place_in_the_forecast():
    v, heat = ROWS.to_numpy().T
    grid = np.linspace(-25, v[5], 1500)
    densities = [joint_densities(TRUTH, np.append(v[:5], last), heat)[1].sum() for last in grid]
    below = np.trapezoid(densities, grid) / joint_densities(TRUTH, v[:5], heat)[1].sum()
    found = rhk.residuals(CARRIED, data=ROWS, emission=FAMILY)["residual"][5, 0]
    assert float(found) == pytest.approx(stats.norm.ppf(below), abs=1e-3)


def test_simulated_rows_have_normal_residuals_without_memory():
    heat = pd.DataFrame({"heat": np.random.default_rng(0).normal(4, 3, 20_000)})
    data = rhk.simulate(FAMILY, TRUTH, covariates=["heat"], data=heat, seed=1)
    result = rhk.residuals(CARRIED, data=data, emission=FAMILY, lags=1)
    assert stats.kstest(result["residual"].values.ravel(), "norm").pvalue > 1e-3
    assert abs(result["autocorrelation"].item()) < 4 / 20_000**0.5
    wrong = rhk.residuals(CARRIED | {"v_memory": [0, 0]}, data=data, emission=FAMILY, lags=1)
    assert abs(wrong["autocorrelation"].item()) > 8 / 20_000**0.5


@pytest.mark.parametrize("n_states", [1, 3, 9])
@pytest.mark.parametrize("n_patterns", [5, 2000])
def test_the_kernels_match_the_reference_and_their_own_gradient(n_states, n_patterns):
    rng, n_rows = np.random.default_rng(n_states), 2149
    table = pd.DataFrame(
        {"heat": np.resize(rng.normal(size=n_patterns), n_rows), "v": rng.standard_t(3, n_rows)}
    )
    table = table.assign(
        w=rng.weibull(2, n_rows), id=np.searchsorted([1, 64, 65, 1000], range(n_rows), "right")
    )
    table.loc[::11, "v"] = np.nan
    family = rhk.Streams({**FAMILY.streams, "w": streams.Weibull(sd=(0.3, 3), outliers=True)})
    problem = make_problem(table, family, rhk.Independent(), covariates=[rhk.Spline("heat", df=2)])
    model, filtered = problem.model, filter_buffer(n_rows, n_states)
    transform = Transform(
        n_states, -1, 0.0, np.zeros(n_states, np.int64), np.zeros(n_states + 1, np.int64)
    )
    position = rng.normal(0, 0.7, dimension_of(model, n_states))
    here = evaluate(model, transform, position, filtered)

    write_packed(model, here.hmm, packed := np.empty(problem.layout.n_values(n_states)))
    named = problem.layout.unpack(packed[None], n_states)
    assert here.log_likelihood == pytest.approx(
        reference.log_likelihood(problem, named)[0], abs=1e-7
    )
    assert log_likelihood_of(model, here.hmm, np.empty(0)) == here.log_likelihood
    np.testing.assert_allclose(
        problem.layout.shared(named, problem.standardised[1])[0], here.hmm.shared
    )
    for direction in 1e-6 * rng.normal(size=(4, position.size)):
        up, down = (
            evaluate(model, transform, position + s * direction, filtered).log_density
            for s in (1, -1)
        )
        assert (up - down) / 2 == pytest.approx(here.gradient @ direction, rel=1e-4, abs=1e-9)


def prior_average(n_states, count):
    """Average the likelihood of the last five rows over the prior."""
    rng, (v, heat), shape = (
        np.random.default_rng(n_states),
        ROWS[2:].to_numpy().T,
        (count, n_states),
    )
    slopes = rng.standard_t(3, (*shape, n_states)) * (1 - np.eye(n_states)) / heat.std(ddof=1)
    drawn = {
        "v_mean": rng.uniform(-3, 3, shape),
        "v_sd": stats.loguniform(0.5, 2).rvs(shape, random_state=rng),
        "v_memory": rng.uniform(-0.5, 0.9, shape),
        "outlier_probability": rng.beta(np.resize([0.5, 1.5], count), 50),
        "initial": rng.dirichlet(np.ones(n_states), count),
        "transition": rng.dirichlet(np.ones(n_states), shape),
        "slope": slopes[..., None],
        "centre": [heat.mean()],
    }
    # Every other chance of an outlier comes from the prior times itself, to catch the 8.
    tilt = (1 + drawn["outlier_probability"] / (0.5 / 50.5)) / 2
    return joint_densities(drawn, v, heat)[1].sum(axis=1) / tilt


@pytest.mark.slow
def test_the_number_of_states_and_the_evidence_match_plain_monte_carlo():
    samples = [prior_average(n, 90_000) for n in (1, 2, 3)]
    means = np.array([each.mean() for each in samples])
    assert max(each.std() / each.mean() / each.size**0.5 for each in samples) < 0.012
    arguments, options = (ROWS[2:], FAMILY, rhk.Independent(3)), {"covariates": ["heat"]}
    for moves in ("paper", "auto"):
        distance, posterior = distance_from(
            means / means.sum(), 0.02, *arguments, moves=moves, **options
        )
        assert distance < 0.02
    repelled = rhk.Strauss(-2, 2, max_states=3)
    assert distance_from(means / means.sum(), 0.02, ROWS[2:], FAMILY, repelled, **options)[0] > 0.02
    factor = rhk.log_bayes_factor(posterior, posterior)
    assert factor.log_evidence[0] == pytest.approx(
        np.log(means.mean()), abs=4 * np.hypot(factor.standard_error, 0.01)
    )


@pytest.mark.parametrize("covariates", [None, ["heat"]])
def test_a_start_is_a_whole_model(covariates):
    """Its densities follow from its coordinates, or a chain would begin with a false likelihood."""
    problem = make_problem(ROWS, FAMILY, rhk.Independent(3), covariates=covariates)
    hmm = fresh(Objective(problem, np.empty(0), Workers(1), np.random.default_rng(1)), 2)
    rebuilt = build_hmm(problem.model, hmm.coordinates, hmm.probabilities, hmm.shared)
    for ours, expected in zip(hmm, rebuilt, strict=True):
        np.testing.assert_allclose(ours, expected)
