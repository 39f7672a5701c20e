"""The sweep with random effects keeps the joint distribution of parameters, deviations and data.

The model is stated here again, without the library's code. `replicates` explains the test.
"""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit, softmax

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.inference.herd import HerdModel
from repulsive_hmm_kit.inference.problem import make_problem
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
)
from repulsive_hmm_kit.kernels.mode_proposals import empty_proposals
from repulsive_hmm_kit.kernels.passes import filter_buffer
from repulsive_hmm_kit.kernels.stretches import interleaved
from repulsive_hmm_kit.model.observations import Observations

from .replicates import Z_LIMIT, log_likelihood_at

REPLICATES, SWEEPS = 4000, 6
ROWS = pd.DataFrame(
    {
        "id": np.repeat([0, 1, 2], [5, 3, 4]),
        "site": [0, 0, 1, 1, 0, 1, 1, 0, 0, 1, 0, 1],  # It changes within each animal.
        "mass": np.repeat([1.0, -1, 2], [5, 3, 4]),
        "heat": [3, 9, -4, 1, 20, 0, 12, 5, 7, -2, 8, 4.0],
    }
)
IS_FIRST = ROWS["id"].diff() != 0
X = ((ROWS - ROWS.mean()) / ROWS.std())[["mass", "heat"]].to_numpy()
BY_ID, BY_BOTH = np.eye(3)[ROWS["id"]], np.hstack([np.eye(3)[ROWS["id"]], np.eye(2)[ROWS["site"]]])
ON_MASS = {"centre": [0], "basis": [[0.4]]}
STREAMS = {
    "a": streams.Gamma(
        mean=(1, 8),
        sd=(0.5, 3),
        zero_mass=False,
        covariates="~ mass + (1|id) + (1|site)",
        **ON_MASS,
    ),
    "b": streams.Normal(mean=(-2, 2), sd=(1, 2), memory=(0, 0.8), covariates="~ (1|id)"),
    "c": streams.Bernoulli(probability=(0.05, 0.95), covariates="~ (1|id)"),
    "d": streams.PowerNormal(
        median=(1, 4),
        spread=(0.3, 1),
        pivot=0.5,
        zero_mass=False,
        covariates="~ mass + (1|id)",
        **ON_MASS,
    ),
}
LAWS = {
    "a_mean": stats.uniform(1, 7),
    "a_sd": stats.loguniform(0.5, 3),
    "b_mean": stats.uniform(-2, 4),
    "b_sd": stats.loguniform(1, 2),
    "b_memory": stats.uniform(0, 0.8),
    "c_probability": stats.uniform(0.05, 0.9),
    "d_median": stats.uniform(1, 3),
    "d_spread": stats.loguniform(0.3, 1),
}
PRIOR = rhk.Strauss(-1.5, 1.5, 3, scale="linear")
SWITCHING = "~ mass + heat + (1 | id) + (1 | site)"
# Column b is 1 and -1 in turn, so that every standard deviation's prior has the mean 1.
TABLE = ROWS.assign(a=ROWS.index + 1.0, b=[1.0, -1] * 6, c=[1, 0, 0] * 4, d=ROWS.index / 3 + 1)
CASES = {  # the number of states, the switching, and whether the locations have random effects
    "everything": (2, SWITCHING, True),
    "switching": (3, SWITCHING, False),
    "locations": (2, None, True),
}


def slow(*arguments):
    return pytest.param(*arguments, marks=pytest.mark.slow)


def draw_effect(shape, counts, rng):
    sds = rng.exponential(1, (*shape, len(counts)))
    return np.repeat(sds, counts, axis=-1) * rng.standard_normal((*shape, sum(counts))), sds


def draw_parameters(size, count, switches, varies, rng):
    p = {name: law.rvs((4 * count, size), random_state=rng) for name, law in LAWS.items()}
    close = np.triu(abs(p["a_mean"][:, None] - p["a_mean"][..., None]) < 1.5, 1).sum(axis=(1, 2))
    kept = np.flatnonzero(rng.random(4 * count) < np.exp(-1.5 * close))[:count]
    p, off = {name: each[kept] for name, each in p.items()}, 1 - np.eye(size)[..., None]
    p["initial"] = rng.dirichlet(np.ones(size), count)
    p["transition"] = rng.dirichlet(np.ones(size), (count, size))
    p["slope"] = rng.standard_t(3, (count, size, size, 2)) * off * switches
    p["deviation"], p["deviation_sd"] = (
        each * off * switches for each in draw_effect((count, size, size), [3, 2], rng)
    )
    for name in "abcd":
        drawn = draw_effect((count, size), [3, 2] if name == "a" else [3], rng)
        p[f"{name}_deviation"], p[f"{name}_deviation_sd"] = (each * varies for each in drawn)
    return p | {f"{name}_slope": 0.4 * rng.standard_normal((count, size, 1)) for name in "ad"}


def draw_values(p, rng):
    each, values = np.arange(len(p["initial"])), []
    state, noise = 0 * each, 0.0
    for row, mass in enumerate(ROWS["mass"]):
        odds = np.log(p["transition"]) + p["slope"] @ X[row] + p["deviation"] @ BY_BOTH[row]
        chances = p["initial"] if IS_FIRST[row] else softmax(odds, axis=2)[each, state]
        last, state = (
            state,
            (chances.cumsum(axis=1)[:, :-1] < rng.random((each.size, 1))).sum(axis=1),
        )
        own = {name: x[each, state] for name, x in p.items()}
        scale = np.exp(own["a_slope"][:, 0] * mass + own["a_deviation"] @ BY_BOTH[row])
        a = scale * rng.gamma((own["a_mean"] / own["a_sd"]) ** 2, own["a_sd"] ** 2 / own["a_mean"])
        memory = own["b_memory"] * (state == last) * ~IS_FIRST[row]
        noise = memory * noise + np.sqrt(1 - memory**2) * rng.standard_normal(each.size)
        b = own["b_mean"] + own["b_deviation"] @ BY_ID[row] + own["b_sd"] * noise
        c = rng.random(each.size) < expit(
            logit(own["c_probability"]) + own["c_deviation"] @ BY_ID[row]
        )
        third = (np.log(own["d_median"] / 0.5) + own["d_deviation"] @ BY_ID[row]) / 3
        relative = own["d_slope"][:, 0] * mass + own["d_spread"] * rng.standard_normal(each.size)
        d = 0.5 * np.exp(3 * np.arcsinh(np.sinh(third) + np.cosh(third) * relative / 3))
        values.append(np.column_stack([a.clip(1e-200), b, c, d]))
    return np.stack(values, axis=1)


@functools.cache
def replicates(case):
    """Return the problem, and each replicate's features, Hmm and deviations."""
    (size, switching, varies), rng = CASES[case], np.random.default_rng(0)
    family = rhk.Streams(
        {
            n: s if varies else type(s)(**vars(s) | {"covariates": s.design.fixed})
            for n, s in STREAMS.items()
        }
    )
    problem = make_problem(TABLE, family, PRIOR, covariates=switching)
    p = draw_parameters(size, REPLICATES, bool(switching), varies, rng)
    values, layout, herd = draw_values(p, rng), problem.layout, HerdModel(problem)
    source = problem.observations.source.isel(row=np.tile(ROWS.index, REPLICATES))
    rows = Observations(np.vstack(list(values)), np.array([0, source.sizes["row"]]), source)
    features = problem.family.features(rows.values, problem.model.emission.constants, rows)
    coordinates, probabilities = layout.coordinates(layout.flat(p)), layout.probabilities(p)
    slopes = p["slope"][:, ~np.eye(size, dtype=bool), : 2 * bool(switching)].reshape(REPLICATES, -1)
    return (
        problem,
        herd,
        [
            (
                interleaved(own.astype(float)),
                build_hmm(problem.model, coordinates[k], probabilities[k], slopes[k].copy()),
                herd.deviations_in({name: each[k] for name, each in p.items()}),
            )
            for k, own in enumerate(np.split(features, REPLICATES))
        ],
    )


def statistics(model, hmm, deviations):
    """Each is bounded or nearly so, and all but the first are averaged over the states."""
    effects, size = model.extension.herd.effects, len(hmm.points)
    found = [np.arcsinh(log_likelihood_at(model, hmm) / 30)]
    found += [
        *np.tanh(hmm.coordinates / 2).mean(axis=0),
        *np.log1p(hmm.coordinates**2).mean(axis=0),
    ]
    found += [hmm.probabilities[1:].trace(), np.log(hmm.probabilities[1:]).mean()]
    found += [np.tanh(hmm.shared).sum(), np.log1p(hmm.shared**2).sum(), np.ptp(hmm.points)]
    for effect, sds in zip(effects, deviations[-len(effects) :], strict=True):
        used = np.eye(size) == (effect["location"] >= 0)
        scores = deviations[effect["first"] : effect["stop"], used] / sds[used]
        found += [np.log(sds[used]).mean(), sds[used].mean(), scores.mean(), (scores**2).mean()]
        found += [(scores.mean(axis=0) ** 2).mean(), ((scores[-1] - scores[-2]) ** 2).mean()]
    return found


def largest_shift(case, tamper=lambda model: model, is_free=None):
    (_, herd, points), rng, changes = replicates(case), np.random.default_rng(1), []
    schedule, tally = MoveSchedule(gibbs=1.0), np.zeros((len(MOVES), 2), np.int64)
    moves, nowhere = linked_moves(schedule, True), Recording(np.empty(0, DRAW), np.empty(0))
    work = Workspace(filter_buffer(len(ROWS), 3), np.empty(0), tally, np.zeros(1, np.int64), moves)
    for features, hmm, start in points:
        model = herd.model_for(hmm, deviations := start.copy(), is_free)._replace(features=features)
        before, unrecorded = (
            statistics(model, hmm, deviations),
            (0, SWEEPS, SWEEPS + 1, nowhere, rng),
        )
        end = iterate(
            tamper(model), empty_proposals(), schedule, Point(hmm, 0.0, 1.0), work, *unrecorded
        )[0]
        model = herd.model_for(end.hmm, deviations)._replace(features=features)
        changes.append(np.subtract(statistics(model, end.hmm, deviations), before))
        if is_free is not None:
            assert np.array_equal(end.hmm.coordinates, hmm.coordinates)
            np.testing.assert_array_equal(
                (deviations != start).any(axis=(1, 2))[: is_free.size], is_free
            )
    norms = np.linalg.norm(changes, axis=0)
    assert np.isfinite(norms).all()
    return (np.abs(np.sum(changes, axis=0))[norms > 1e-9] / norms[norms > 1e-9]).max()


@pytest.mark.parametrize("case", ["everything", "switching", slow("locations")])
def test_the_sweep_is_exact(case):
    assert largest_shift(case) < Z_LIMIT


def with_herd(model, **changes):
    herd = model.extension.herd._replace(**changes)
    return model._replace(extension=model.extension._replace(herd=herd))


def a_wider_prior_on_the_spreads(model):
    effects = model.extension.herd.effects.copy()
    effects["unit"] *= 1.3
    return with_herd(model, effects=effects)


def trades_at_the_wrong_rate(model):
    """The likelihood then changes, which the switching's ratio does not expect."""
    return with_herd(model, terms=-model.extension.herd.terms)


def half_of_the_cells(model):
    return with_herd(model, members=model.extension.herd.members // 2 * 2)


def data_counted_twice(model):
    return model._replace(features=2 * model.features)


def no_penalty(model):
    return model._replace(repulsion=model.repulsion._replace(log_penalty=0.0))


@pytest.mark.parametrize(
    ("case", "tamper"),
    [
        *(("switching", each) for each in (a_wider_prior_on_the_spreads, trades_at_the_wrong_rate)),
        *(slow("locations", each) for each in (a_wider_prior_on_the_spreads, data_counted_twice)),
        *(slow("locations", each) for each in (no_penalty, half_of_the_cells)),
    ],
)
def test_a_wrong_ratio_is_caught(case, tamper):
    assert largest_shift(case, tamper) > Z_LIMIT


def test_the_deviations_of_new_animals_alone_are_drawn_exactly():
    layout = replicates("everything")[0].layout
    is_free = np.array([name == "id[2]" for each in layout.varying for name in each.design.levels])
    assert largest_shift("everything", is_free=is_free) < Z_LIMIT
    assert largest_shift("everything", data_counted_twice, is_free) > Z_LIMIT
