"""Steps of any duration: their likelihood, its gradient, simulation, and the Gibbs sweep.

The model is stated here again, without the library's code. `replicates` explains the last test.
"""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.inference.densities import Densities
from repulsive_hmm_kit.inference.problem import make_problem
from repulsive_hmm_kit.kernels.gradient import evaluate
from repulsive_hmm_kit.kernels.hmm import build_hmm
from repulsive_hmm_kit.kernels.linking import linked_moves
from repulsive_hmm_kit.kernels.loop import (
    DRAW,
    MOVES,
    MoveSchedule,
    Point,
    Recording,
    Workspace,
    iterate,
    write_packed,
)
from repulsive_hmm_kit.kernels.mode_proposals import empty_proposals
from repulsive_hmm_kit.kernels.passes import filter_buffer
from repulsive_hmm_kit.kernels.stretches import interleaved
from repulsive_hmm_kit.kernels.transform import Transform
from repulsive_hmm_kit.model.observations import Observations
from repulsive_hmm_kit.model.parameters import parameters_and_data
from repulsive_hmm_kit.model.records import dimension_of
from repulsive_hmm_kit.streams.wide import Wide

from .replicates import Z_LIMIT, log_likelihood_at

WIDE = (0.05, 500)
STEP = streams.PowerNormal(pivot=0.5, outliers=WIDE, zero_mass=True)
FAMILY = rhk.Streams({"step": STEP, "angle": streams.WrappedCauchy()})
TRUTH = {
    "step_median": [3.0, 40.0],
    "step_spread": [0.8, 0.5],
    "step_growth": [0.2, 0.9],
    "step_zero_mass": [0.2, 0.01],
    "angle_mean": [3.0, 0.0],
    "angle_concentration": [0.2, 0.7],
    "initial": [0.3, 0.7],
    "transition": [[0.8, 0.2], [0.3, 0.7]],
    "outlier_probability": 0.05,
}


def track_at(hours, ids=None):
    rng, count = np.random.default_rng(0), len(hours)
    fixes = pd.DataFrame(rng.normal(0, 15, (count, 3)), columns=["x", "y", "heat"])
    fixes = fixes.assign(time=hours, id="a" if ids is None else ids)
    return rhk.read_track(fixes, units="m", keep="heat", uneven=True, interval=1, quiet=True)


def long_track(count):
    hours = np.random.default_rng(1).exponential(1.5, count).cumsum()
    return track_at(hours, np.repeat(["a", "b", "c"], count // 3))


def below(x, duration, p, state):
    """G: the distribution function of a step that is spent in one state."""
    median, spread, growth, zero = (
        np.asarray(p[f"step_{name}"])[..., state]
        for name in ("median", "spread", "growth", "zero_mass")
    )
    x, third, wild = x / duration**0.6, np.log(median / 0.5) / 3, p["outlier_probability"]
    with np.errstate(divide="ignore"):
        relative = 3 * (np.sinh(np.log(x / 0.5) / 3) - np.sinh(third)) / np.cosh(third)
        wide = Wide(*WIDE, True).chances("cdf", x)
    usual = stats.norm.cdf((relative - (growth - 0.6) * np.log(duration)) / spread)
    return zero + (1 - zero) * ((1 - wild) * usual + wild * wide)


def test_the_likelihood_is_a_sum_over_every_path():
    hours = np.array([0, 0.3, 2.6, 2.8, 4.5, 5.9])
    track = track_at(hours)
    track["step"][track["duration"].notnull()] = lengths = [2.0, 55, 9, 0, 20]
    # The share of each step that lies in each interval.
    shares = np.diff(np.arange(7).clip(hours[:-1, None], hours[1:, None])) / np.diff(hours)[:, None]
    chances, exact = np.array(TRUTH["transition"]), np.zeros((6, 2))
    for path in itertools.product([0, 1], repeat=6):
        density = TRUTH["initial"][path[0]] * chances[path[:-1], path[1:]].prod()
        for x, duration, own in zip(lengths, np.diff(hours), shares, strict=True):
            low, high = (
                (below(x * each, duration, TRUTH, list(path)) ** own).prod()
                for each in (1 - 1e-5, 1 + 1e-5)
            )
            density *= (high - low) / (2e-5 * x) if x else low
        exact[range(6), path] += density
    family = rhk.Streams({"step": STEP})
    assert rhk.log_likelihood(track, family, TRUTH) == pytest.approx(np.log(exact[0].sum()), 1e-8)
    decoded = rhk.decode(TRUTH, data=track, emission=family, paths=2000, seed=0)
    wanted = (exact / exact[0].sum())[track["clock"].values.astype(int)]
    np.testing.assert_allclose(decoded["probability"], wanted, atol=1e-7)
    errors = (decoded["paths"] == 1).mean("path") - wanted[:, 0]
    assert (abs(errors) < 4 * np.sqrt(wanted.prod(axis=1) / 2000)).all()


def test_the_fast_passes_agree_with_the_plain_ones_given_covariates_and_deviations(monkeypatch):
    family = rhk.Streams({**FAMILY.streams, "step": replace(STEP, covariates="~ heat + (1 | id)")})
    off = (1 - np.eye(2))[..., None]
    truth = TRUTH | {
        "step_slope": [[0.01], [-0.02]],
        "step_deviation": [[0.3, 0, -0.4], [0, 0.5, 0.2]],
        "step_deviation_sd": [[1], [1]],
        "covariates": "~ heat + (1 | id)",
        "slope": 0.04 * off,
        "centre": [0],
        "deviation": [0.5, -1, 0] * off,
        "deviation_sd": off,
    }
    data = rhk.simulate(family, truth, data=long_track(600), seed=1)
    checked, rows = parameters_and_data(data, family, truth)
    assert Densities(checked.family, rows, checked.layout.design).fast_chances(checked) is not None

    def results():
        decoded = rhk.decode(truth, data=data, emission=family)["probability"]
        scores = rhk.residuals(truth, data=data, emission=family, seed=0)["residual"]
        return [rhk.log_likelihood(data, family, truth), *np.ravel([decoded, scores])]

    fast = results()
    monkeypatch.setattr(Densities, "_fast_pass", lambda *_: None)
    np.testing.assert_allclose(fast, results(), atol=1e-7, rtol=1e-10)


@pytest.mark.parametrize(("family", "covariates"), [(FAMILY, ["heat"]), (None, None)])
def test_the_kernels_gradient_is_that_of_the_likelihood(family, covariates):
    data = rhk.simulate(FAMILY, TRUTH, data=long_track(600), seed=1)
    data["heat"] = ("row", np.sin(np.arange(data.sizes["row"])))
    if not family:
        family, data["step"] = rhk.Streams({"step": streams.LogNormal()}), data["step"] + 0.1
    problem = make_problem(data, family, rhk.Independent(), covariates=covariates)
    rng, model = np.random.default_rng(0), problem.model
    transform = Transform(3, -1, 0.0, np.zeros(3, np.int64), np.zeros(4, np.int64))
    position = rng.normal(-0.5, 0.7, dimension_of(model, 3))
    here = evaluate(model, transform, position, filtered := filter_buffer(data.sizes["row"], 3))
    write_packed(model, here.hmm, packed := np.empty(problem.layout.n_values(3)))
    named = problem.layout.unpack(packed, 3) | {"centre": problem.design.centre}
    plain = rhk.log_likelihood(data, problem.family, named, covariates=covariates)
    assert here.log_likelihood == pytest.approx(plain, 1e-10)
    up, down = (
        np.array([evaluate(model, transform, at, filtered).log_density for at in nudged])
        for nudged in position + np.multiply.outer([1e-5, -1e-5], np.eye(position.size))
    )
    np.testing.assert_allclose(here.gradient, (up - down) / 2e-5, rtol=1e-4, atol=1e-3)


def test_simulated_steps_have_normal_residuals_only_under_their_own_model():
    data = rhk.simulate(FAMILY, TRUTH, data=long_track(9000), seed=2)

    def p_value(parameters):
        scores = rhk.residuals(parameters, data=data, emission=FAMILY, seed=0)["residual"]
        return stats.kstest(scores.sel(column="step").dropna("row"), "norm").pvalue

    assert p_value(TRUTH) > 0.001 > p_value(TRUTH | {"transition": [[0.8, 0.2], [0.2, 0.8]]})
    wild = rhk.decode(TRUTH, data=data, emission=FAMILY)["outlier"].values[data["step"] > 0]
    assert abs(wild.mean() - 0.05) < 0.02


REPLICATES, SWEEPS = 4000, 6
HOURS = np.array([0, 0.4, 3.1, 3.3, 5.6, 9.2, 9.9, 12.5, 15.1])
LAWS = {
    "step_median": stats.uniform(1, 39),
    "step_spread": stats.loguniform(0.15, 0.6),
    "step_growth": stats.uniform(0, 1),
    "step_zero_mass": stats.beta(1, 8),
}


@functools.cache
def replicates(covariates):
    """Return the model, and each replicate's features and Hmm."""
    rng, track, each = np.random.default_rng(0), track_at(HOURS), np.arange(REPLICATES)
    track["heat"] = ("row", heat := np.cos(np.floor(track["clock"].values)))
    step = replace(STEP, median=(1, 40), spread=(0.15, 0.6), growth=(0, 1), zero_mass=(1, 8))
    problem = make_problem(track, rhk.Streams({"step": step}), rhk.Independent(), False, covariates)
    p = {name: law.rvs((REPLICATES, 2), random_state=rng) for name, law in LAWS.items()}
    p["initial"], p["transition"] = np.split(rng.dirichlet([1, 1], (REPLICATES, 3)), [1], axis=1)
    p["initial"], p["outlier_probability"] = p["initial"][:, 0], rng.beta(0.5, 50, (REPLICATES, 1))
    slopes = rng.standard_t(3, (REPLICATES, 2, 2)) * (1 - np.eye(2)) * bool(covariates)
    path = [(rng.random(REPLICATES) > p["initial"][:, 0]).astype(int)]
    for x in (np.cos(np.arange(1, 16)) - heat.mean()) / heat.std(ddof=1):
        chances = softmax(np.log(p["transition"]) + slopes * x, axis=2)[each, path[-1]]
        path.append((rng.random(REPLICATES) > chances[:, 0]).astype(int))
    values = np.full((REPLICATES, track.sizes["row"]), np.nan)
    for row, begin, end in zip(
        np.flatnonzero(track["duration"] > 0), HOURS, HOURS[1:], strict=False
    ):
        shares = np.diff(np.arange(17).clip(begin, end)) / (end - begin)
        shares = np.column_stack([shares @ (np.array(path) == state) for state in (0, 1)])
        target, logs = rng.random(REPLICATES), np.zeros(REPLICATES)
        for halving in range(45):
            chance = (below(np.exp(logs)[:, None], end - begin, p, [0, 1]) ** shares).prod(axis=1)
            logs += np.where(chance < target, 10, -10) / 2**halving
        values[:, row] = np.exp(logs) * (logs > -19) / (end - begin) ** 0.6

    source, layout = track.isel(row=np.tile(range(values.shape[1]), REPLICATES)), problem.layout
    rows = Observations(values.reshape(-1, 1), np.arange(REPLICATES + 1) * values.shape[1], source)
    features = problem.family.features(rows.values, problem.model.emission.constants, rows)
    shared = [slopes[:, 0, 1], slopes[:, 1, 0]] * bool(covariates)
    shared = np.column_stack([*shared, stats.logistic.ppf(p["outlier_probability"])])
    own = zip(layout.coordinates(layout.flat(p)), layout.probabilities(p), shared, strict=True)
    hmms = [build_hmm(problem.model, *arrays) for arrays in own]
    return problem.model, list(map(interleaved, np.split(features, REPLICATES))), hmms


def statistics(model, hmm):
    coordinates, chances = hmm.coordinates, hmm.probabilities
    return [
        np.arcsinh(log_likelihood_at(model, hmm) / 30),
        *np.tanh(coordinates / 2).mean(axis=0),
        *np.log1p(coordinates**2).mean(axis=0),
        *(chances[1:].trace(), np.log(chances[1:]).mean(), np.ptp(coordinates[:, 0])),
        *(*np.arcsinh(hmm.shared), *np.log1p(hmm.shared**2)),
    ]


def largest_shift(covariates=None, tamper=lambda model: model):
    (whole, features, hmms), rng, changes = replicates(covariates), np.random.default_rng(1), []
    schedule, tally = MoveSchedule(gibbs=1.0), np.zeros((len(MOVES), 2), np.int64)
    room = filter_buffer(whole.starts[-1], 2), np.empty(0)
    work = Workspace(*room, tally, np.zeros(1, np.int64), linked_moves(schedule))
    unrecorded = 0, SWEEPS, SWEEPS + 1, Recording(np.empty(0, DRAW), np.empty(0)), rng
    for own, hmm in zip(features, hmms, strict=True):
        model, start = whole._replace(features=own), Point(hmm, 0.0, 1.0)
        end = iterate(tamper(model), empty_proposals(), schedule, start, work, *unrecorded)[0]
        changes.append(np.subtract(statistics(model, end.hmm), statistics(model, hmm)))
    return (np.abs(np.sum(changes, axis=0)) / np.linalg.norm(changes, axis=0)).max()


@pytest.mark.parametrize("covariates", [None, "heat"])
def test_the_sweep_is_exact(covariates):
    assert largest_shift(covariates) < Z_LIMIT


def with_feature(model, offset, change):
    features, k = (
        model.features.copy(),
        model.extension.parts["stop"][model.extension.step] + offset,
    )
    features[:, k] = change(features[:, k])
    return model._replace(features=features)


def each_row_counts_as_a_whole_step(model):
    return with_feature(model, 0, np.ceil)


def growth_the_wrong_way(model):
    return with_feature(model, -1, np.negative)


@pytest.mark.parametrize("tamper", [each_row_counts_as_a_whole_step, growth_the_wrong_way])
def test_a_wrong_ratio_is_caught(tamper):
    assert largest_shift(tamper=tamper) > Z_LIMIT
