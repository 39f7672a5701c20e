"""Cases with every stream, and with covariates, memory and outliers, stated as in `cases`."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, gamma, logit

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams

from . import cases
from .cases import (
    DISTINCT,
    NORMAL,
    Case,
    Law,
    apart_in,
    log_uniform,
    missing_at,
    scalar_law,
    strauss,
    uniform,
)

ANGLE = scalar_law(stats.uniform(-np.pi, 2 * np.pi), np.asarray)
COVARIATES = pd.DataFrame({"heat": [3, 9, -4, 1, 20, 0, 12.0], "wind": [1, 0, 0, 2, 1, 1, 5.0]})
SHAPES = np.geomspace(0.2, 20, 200_000)
LOG_VARIATIONS = np.log(gamma(1 + 2 / SHAPES) / gamma(1 + 1 / SHAPES) ** 2 - 1) / 2


def mass(a, b):
    return scalar_law(stats.beta(a, b), logit)


def wide(low, high, count, rng):
    return rng.uniform(low, high, count) + rng.logistic(0, (high - low) / 20, count)


def unless_zero(values, chance, rng):
    return np.where(rng.random(values.size) < chance, 0, values)


def emit_positive(rows, rng):
    count, mean, sd = len(rows["a_mean"]), rows["a_mean"], rows["a_sd"]
    a = unless_zero(rng.gamma((mean / sd) ** 2, sd**2 / mean), rows["a_zero_mass"], rng)
    shape = np.interp(-np.log(rows["b_sd"] / rows["b_mean"]), -LOG_VARIATIONS, SHAPES)
    b = rng.weibull(shape) * rows["b_mean"] / gamma(1 + 1 / shape)
    b = np.where(rows["outlying"], np.exp(wide(np.log(5), np.log(500), count, rng)), b)
    c = stats.wrapcauchy.rvs(rows["c_concentration"], random_state=rng) + rows["c_mean"]
    return np.column_stack([a, b, np.angle(np.exp(1j * c))])


def emit_discrete(rows, rng):
    size, uniforms = rows["b_size"], rng.random((2, len(rows["b_size"])))
    b = rng.negative_binomial(size, size / (size + rows["b_mean"]))
    b = unless_zero(b, rows["b_zero_mass"], rng)
    d = (uniforms[1, :, None] > rows["d_probability"].cumsum(axis=1)[:, :-1]).sum(axis=1)
    return np.column_stack([rng.poisson(rows["a_rate"]), b, uniforms[0] < rows["c_probability"], d])


def emit_bounded(rows, rng):
    a = rows["a_mean"] + rows["a_scale"] * rng.standard_t(rows["a_df"])
    b = rng.beta(
        rows["b_mean"] * rows["b_concentration"], (1 - rows["b_mean"]) * rows["b_concentration"]
    )
    place = rng.random(b.size)
    b = np.where(place < rows["b_zero_mass"], 0, np.where(1 - place < rows["b_one_mass"], 1, b))
    return np.column_stack([a, b, rng.vonmises(rows["c_mean"], rows["c_concentration"])])


def autoregression(mean, sd, memory, rows, present, rng, replacement=None):
    """Draw row by row. A row follows the last if both are present and its state has lasted."""
    values = rng.normal(mean, sd)
    is_replaced = rows["outlying"] & (replacement is not None)
    values = np.where(is_replaced, 0 if replacement is None else replacement, values)
    for t in np.flatnonzero(rows["stayed"] & present & np.roll(present, 1) & ~is_replaced):
        centre = mean[t] + memory[t] * (values[t - 1] - mean[t])
        values[t] = rng.normal(centre, sd[t] * np.sqrt(1 - memory[t] ** 2))
    return values


MISSING_WITH_MEMORY = missing_at((3,), (2, 0), (5, 2))


def emit_with_memory(rows, rng):
    count = len(rows["a_mean"])
    present = ~np.resize(MISSING_WITH_MEMORY, (count, 3))
    wild = wide(-20, 30, count, rng)
    a = autoregression(
        rows["a_mean"], rows["a_sd"], rows["a_memory"], rows, present[:, 0], rng, wild
    )
    variance, moves = (
        np.log1p((rows["b_sd"] / rows["b_mean"]) ** 2),
        rng.random(count) > rows["b_zero_mass"],
    )
    b = autoregression(
        np.log(rows["b_mean"]) - variance / 2, variance**0.5, rows["b_memory"], rows, moves, rng
    )
    root = (rows["c_median"] / 0.5) ** 0.4  # sinh(0.4 log(x / 0.5)) is half of root - 1 / root.
    c = autoregression(
        root - 1 / root,
        0.4 * rows["c_spread"] * (root + 1 / root),
        rows["c_memory"],
        rows,
        present[:, 2],
        rng,
    )
    return np.column_stack([a, np.exp(b) * moves, 0.5 * (c / 2 + np.sqrt(c**2 / 4 + 1)) ** 2.5])


STRONGEST_CORRELATION = 0.998
MISSING_CORRELATED = missing_at((3,), (2, 0), (4, 2), (5, 1))


def draw_correlations(count, rng):
    """Three correlations are uniform over the part of the cube where they make a valid matrix."""
    ab, ac, bc = cube = rng.uniform(-1, 1, (3, 3 * count + 50))
    return STRONGEST_CORRELATION * cube.T[ab**2 + ac**2 + bc**2 < 1 + 2 * ab * ac * bc][:count]


def partial_coordinates(correlations):
    ab, ac, bc = correlations.T / STRONGEST_CORRELATION
    partial = (bc - ab * ac) / np.sqrt((1 - ab**2) * (1 - ac**2))
    return 2 * np.arctanh(np.column_stack([ab, ac, partial]))


def emit_correlated(rows, rng):
    (ab, ac, bc), one = rows["correlation"].T, np.ones(len(rows["a_mean"]))
    roots = np.linalg.cholesky(np.transpose([[one, ab, ac], [ab, one, bc], [ac, bc, one]]))
    scores = (roots @ rng.standard_normal((one.size, 3, 1)))[..., 0]
    means, sds = (np.transpose([rows[f"{c}_{name}"] for c in "abc"]) for name in ("mean", "sd"))
    return means + sds * scores


def emit_correlated_with_memory(rows, rng):
    """Columns a and b remember, and it is their fresh noise that correlates."""
    count, variance = len(rows["a_mean"]), np.log1p((rows["b_sd"] / rows["b_mean"]) ** 2)
    means = np.column_stack([rows["a_mean"], np.log(rows["b_mean"]) - variance / 2])
    sds = np.column_stack([rows["a_sd"], variance**0.5])
    present = ~np.resize(MISSING_CORRELATED, (count, 3))[:, :2]
    memories = np.column_stack([rows["a_memory"], rows["b_memory"]])
    memories *= rows["stayed"][:, None] & np.roll(present, 1, axis=0)
    noise, r = rng.standard_normal((count, 2)), rows["correlation"][:, 0]
    noise[:, 1] = r * noise[:, 0] + np.sqrt(1 - r**2) * noise[:, 1]
    noise *= sds * np.sqrt(1 - memories**2)
    y = np.column_stack([wide(-20, 30, count, rng), wide(np.log(5), np.log(500), count, rng)])
    for t in np.flatnonzero(~rows["outlying"]):
        y[t] = means[t] + memories[t] * (y[t - 1] - means[t]) + noise[t]
    c = unless_zero(rng.poisson(rows["c_rate"]), rows["c_zero_mass"], rng)
    return np.column_stack([y[:, 0], np.exp(y[:, 1]), c])


TERMS = pd.DataFrame({"u": [1, -1, 0.5, 2, 0, -2, 1.5], "w": [0, 1, 1, 0, 1, 0, 0.0]})
ON_TERMS = {"covariates": ["u", "w"], "centre": (0.5, 0), "basis": ((0.4, 0.1), (0, 0.5))}
SLOPES = Law(
    lambda count, rng: rng.standard_normal((count, 2)) @ np.transpose(ON_TERMS["basis"]),
    lambda slopes: np.linalg.solve(ON_TERMS["basis"], slopes.T).T,
)
MISSING_WITH_SLOPES = missing_at((3,), (2, 0), (5, 1))


def emit_with_slopes(rows, rng):
    """Column a remembers how far the row before lay from its own mean."""
    count = len(rows["a_mean"])
    x = np.resize(TERMS - ON_TERMS["centre"], (count, 2))
    a, b, c = ((rows[f"{name}_slope"] * x).sum(axis=1) for name in "abc")
    present = ~np.resize(MISSING_WITH_SLOPES, (count, 3))[:, 0]
    a = a + autoregression(
        rows["a_mean"], rows["a_sd"], rows["a_memory"], rows | {"outlying": False}, present, rng
    )
    b = np.exp(b) * rng.gamma(
        (rows["b_mean"] / rows["b_sd"]) ** 2, rows["b_sd"] ** 2 / rows["b_mean"]
    )
    return np.column_stack([a, b, rng.random(count) < expit(logit(rows["c_probability"]) + c)])


def stick_coordinates(probabilities):
    left = 1 - probabilities.cumsum(axis=1) + probabilities
    return logit((probabilities / left)[:, :-1])


WITH_MEMORY = Case(
    rhk.Streams(
        {
            "a": streams.Normal(mean=(-2, 2), sd=(1, 2), memory=(-0.5, 0.9), outliers=(-20, 30)),
            "b": streams.LogNormal(mean=(1, 2), sd=(1, 2), memory=(0, 0.8), zero_mass=(1, 6)),
            "c": streams.PowerNormal(
                median=(1, 2),
                spread=(0.5, 1),
                memory=(0, 0.8),
                power=0.4,
                pivot=0.5,
                zero_mass=False,
            ),
        }
    ),
    strauss(0.7),
    {
        "a_mean": uniform(-2, 2),
        "a_sd": log_uniform(1, 2),
        "a_memory": uniform(-0.5, 0.9),
        "b_mean": uniform(1, 2),
        "b_sd": log_uniform(1, 2),
        "b_memory": uniform(0, 0.8),
        "b_zero_mass": mass(1, 6),
        "c_median": uniform(1, 2),
        "c_spread": log_uniform(0.5, 1),
        "c_memory": uniform(0, 0.8),
    },
    emit_with_memory,
    MISSING_WITH_MEMORY,
    apart_in("a_mean"),
    COVARIATES[["heat"]],
    has_outliers=True,
)
STREAM_CASES = {
    "covariates": replace(NORMAL, covariates=COVARIATES),
    "memory_and_covariate": WITH_MEMORY,
    "slopes_on_locations": Case(
        rhk.Streams(
            {
                "a": streams.Normal(mean=(-2, 2), sd=(1, 2), memory=(0, 0.8), **ON_TERMS),
                "b": streams.Gamma(mean=(1, 3), sd=(1, 2), zero_mass=False, **ON_TERMS),
                "c": streams.Bernoulli(probability=(0.1, 0.9), **ON_TERMS),
            }
        ),
        strauss(0.7),
        {
            "a_mean": uniform(-2, 2),
            "a_sd": log_uniform(1, 2),
            "a_memory": uniform(0, 0.8),
            "b_mean": uniform(1, 3),
            "b_sd": log_uniform(1, 2),
            "c_probability": uniform(0.1, 0.9),
        }
        | {f"{name}_slope": SLOPES for name in "abc"},
        emit_with_slopes,
        MISSING_WITH_SLOPES,
        apart_in("a_mean"),
        COVARIATES[["heat"]],
        terms=TERMS,
    ),
    "correlated_streams": Case(
        rhk.Streams(dict.fromkeys("abc", streams.Normal(mean=(0, 1), sd=(1, 1.5))), True),
        strauss(0.7, on="correlation"),
        {
            f"{column}_{name}": law
            for column in "abc"
            for name, law in {"mean": uniform(0, 1), "sd": log_uniform(1, 1.5)}.items()
        }
        | {"correlation": Law(draw_correlations, partial_coordinates)},
        emit_correlated,
        MISSING_CORRELATED,
        lambda states: np.linalg.norm(cases.differences(states["correlation"]), axis=-1),
    ),
    "correlated_with_memory_distinct": Case(
        family=rhk.Streams(
            {
                "a": streams.Normal(mean=(-1, 1), sd=(1, 2), memory=(0, 0.8), outliers=(-20, 30)),
                "b": streams.LogNormal(
                    mean=(1, 2), sd=(1, 2), memory=(-0.5, 0.5), outliers=(5, 500), zero_mass=False
                ),
                "c": streams.Poisson(rate=(1, 3), zero_mass=(1, 2)),
            },
            correlated=True,
        ),
        laws={
            "a_mean": uniform(-1, 1),
            "a_sd": log_uniform(1, 2),
            "a_memory": uniform(0, 0.8),
            "b_mean": uniform(1, 2),
            "b_sd": log_uniform(1, 2),
            "b_memory": uniform(-0.5, 0.5),
            "c_rate": uniform(1, 3),
            "c_zero_mass": mass(1, 2),
            "correlation": Law(
                lambda count, rng: STRONGEST_CORRELATION * rng.uniform(-1, 1, (count, 1)),
                lambda values: 2 * np.arctanh(values / STRONGEST_CORRELATION),
            ),
        },
        emit=emit_correlated_with_memory,
        missing=MISSING_CORRELATED,
        distances=apart_in("a_mean"),
        has_outliers=True,
        **DISTINCT,
    ),
    "positive_streams": Case(
        rhk.Streams(
            {
                "a": streams.Gamma(mean=(1, 4), sd=(1, 2), zero_mass=(1, 5)),
                "b": streams.Weibull(mean=(1, 2), sd=(0.5, 2), zero_mass=False, outliers=(5, 500)),
                "c": streams.WrappedCauchy(concentration=(0.05, 0.6)),
            }
        ),
        strauss(1.0, on={"a_mean": 0.8, "b_mean": 0.5}),
        {
            "a_mean": uniform(1, 4),
            "a_sd": log_uniform(1, 2),
            "a_zero_mass": mass(1, 5),
            "b_mean": uniform(1, 2),
            "b_sd": log_uniform(0.5, 2),
            "c_mean": ANGLE,
            "c_concentration": uniform(0.05, 0.6),
        },
        emit_positive,
        missing_at((3,), (0, 1), (2, 0), 5),
        lambda states: np.hypot(apart_in("a_mean")(states) / 0.8, apart_in("b_mean")(states) / 0.5),
        has_outliers=True,
    ),
    "discrete_streams": Case(
        rhk.Streams(
            {
                "a": streams.Poisson(rate=(1, 4)),
                "b": streams.NegativeBinomial(mean=(1, 5), size=(0.5, 5), zero_mass=(1, 2)),
                "c": streams.Bernoulli(probability=(0, 1)),
                "d": streams.Categorical(categories=[0, 1, 2], known_behaviours=False),
            }
        ),
        strauss(0.5),
        {
            "a_rate": uniform(1, 4),
            "b_mean": uniform(1, 5),
            "b_size": log_uniform(0.5, 5),
            "b_zero_mass": mass(1, 2),
            "c_probability": uniform(0, 1),
            "d_probability": Law(
                lambda count, rng: rng.dirichlet(np.ones(3), count), stick_coordinates
            ),
        },
        emit_discrete,
        missing_at((4,), (0, 1), (2, 3), (3, 3), (4, 2), 5),
        apart_in("a_rate"),
    ),
    "bounded_streams": Case(
        rhk.Streams(
            {
                "a": streams.StudentT(mean=(-2, 2), scale=(1, 2), df=(2, 20)),
                "b": streams.Beta(
                    mean=(0.35, 0.65), concentration=(3, 8), zero_mass=(1, 6), one_mass=(2, 6)
                ),
                "c": streams.VonMises(concentration=(0, 1.5)),
            }
        ),
        strauss(0.7),
        {
            "a_mean": uniform(-2, 2),
            "a_scale": log_uniform(1, 2),
            "a_df": log_uniform(2, 20),
            "b_mean": uniform(0.35, 0.65),
            "b_concentration": log_uniform(3, 8),
            "b_zero_mass": mass(1, 6),
            "c_mean": ANGLE,
            "c_concentration": uniform(0, 1.5),
            "b_one_mass": mass(2, 6),
        },
        emit_bounded,
        missing_at((3,), (0, 1), (2, 0), 5),
        apart_in("a_mean"),
        finish=lambda drawn: (
            drawn | {"b_one_mass": drawn["b_one_mass"] * (1 - drawn["b_zero_mass"])}
        ),
    ),
}
CASES = cases.CASES | STREAM_CASES
# Without a penalty on close pairs, a sweep updates the columns side by side.
SIDE_BY_SIDE = {
    f"{name}_distinct": replace(STREAM_CASES[name], **DISTINCT)
    for name in STREAM_CASES
    if name != "covariates" and not name.startswith("correlated")
}
