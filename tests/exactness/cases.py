"""Small models, each stated twice: for the sampler, and by its textbook distributions.

The second statement uses none of the library's code, so that the first can be held to it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logit

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.inference.problem import make_problem

from .own_family import LogNormal

MAX_STATES = 4
SEQUENCE_LENGTHS = (4, 1, 2)
N_ROWS = sum(SEQUENCE_LENGTHS)
STARTS = np.cumsum([0, *SEQUENCE_LENGTHS[:-1]])
WISHART_SCALE = np.array([[0.3, 0.1], [0.1, 0.2]])
MIN_SD = np.array([0.2, 0.1])


@dataclass(frozen=True)
class Law:
    """One parameter's prior, and the map from its values to the sampler's coordinates."""

    draw: Callable
    to_coordinates: Callable


def scalar_law(distribution, to_coordinates=None):
    return Law(
        lambda count, rng: distribution.rvs(count, random_state=rng),
        to_coordinates or (lambda values: logit(distribution.cdf(values))),
    )


def uniform(low, high):
    return scalar_law(stats.uniform(low, high - low))


def log_uniform(low, high):
    return scalar_law(stats.loguniform(low, high))


def draw_covariances(count, rng):
    """A Wishart matrix of 5 degrees of freedom is the scatter of 5 normal vectors."""
    vectors = rng.multivariate_normal([0, 0], WISHART_SCALE, (count, 5))
    return vectors.mT @ vectors + np.diag(MIN_SD**2)


def bartlett_coordinates(covariances):
    factors = np.linalg.cholesky(covariances - np.diag(MIN_SD**2))
    triangles = np.linalg.inv(np.linalg.cholesky(WISHART_SCALE)) @ factors
    first, between, second = triangles[:, 0, 0], triangles[:, 1, 0], triangles[:, 1, 1]
    return np.column_stack([np.log(first**2 / 2), between, np.log(second**2 / 2)])


def emit_normal(rows, rng):
    return rng.normal(rows["mu"], rows["sigma"])


def emit_counts(rows, rng):
    return rng.poisson(rows["rate"])


def emit_steps_and_angles(rows, rng):
    mean, sd = rows["step_mean"], rows["step_sd"]
    steps = rng.gamma((mean / sd) ** 2, sd**2 / mean) * (rng.random(sd.size) > rows["zero_mass"])
    angles = rng.vonmises(rows.get("angle_mean", 0), rows.get("concentration", 0), sd.size)
    return np.column_stack([steps, angles])


def emit_two_frames(rows, rng):
    noise = rng.standard_normal((len(rows["mu"]), 2, 2))
    return rows["mu"][:, None] + noise @ np.linalg.cholesky(rows["covariance"]).mT


def emit_log_normal(rows, rng):
    return np.exp(rng.normal(rows["log_median"], rows["precision"] ** -0.5))


def differences(values):
    """Return (replicate, state, state, ...) from (replicate, state, ...)."""
    return values[:, :, None] - values[:, None]


def apart_in(name, transform=np.asarray):
    return lambda states: np.abs(differences(transform(states[name])))


def apart_in_means(states):
    return np.linalg.norm(differences(states["mu"]), axis=-1)


def apart_jointly(states):
    return np.hypot(differences(states["mu"]) / 2, differences(states["sigma"]) / 0.8)


def apart_on_the_circle(states):
    return np.arccos(np.cos(differences(states["angle_mean"])))


def apart_in_standard_deviations(states):
    sds = np.sqrt(np.diagonal(states["covariance"], axis1=-2, axis2=-1))
    return np.linalg.norm(differences(sds), axis=-1)


@dataclass(frozen=True)
class Case:
    family: object
    prior: object
    laws: dict
    emit: Callable
    missing: np.ndarray
    distances: Callable
    covariates: pd.DataFrame | None = None
    has_outliers: bool = False
    finish: Callable = dict  # turns what the laws draw into parameters
    terms: pd.DataFrame | None = None  # the columns that the streams' locations depend on
    size_costs: tuple = (0,) * MAX_STATES  # what each N takes off the log prior

    @cached_property
    def problem(self):
        """The problem for simulated data with this case's pattern of missing values."""
        rng = np.random.default_rng(0)
        rows = self.finish({name: law.draw(N_ROWS, rng) for name, law in self.laws.items()})
        context = dict.fromkeys(["stayed", "outlying"], np.zeros(N_ROWS, bool))
        values = np.where(self.missing, np.nan, self.emit(rows | context, rng))
        if self.covariates is None:
            return make_problem(np.split(values, STARTS[1:]), self.family, self.prior)
        table = pd.DataFrame(values, columns=self.family.columns or ["value"]).join(self.covariates)
        table = table.assign(**({} if self.terms is None else self.terms))
        table["id"] = np.repeat(range(len(STARTS)), SEQUENCE_LENGTHS)
        return make_problem(table, self.family, self.prior, covariates=list(self.covariates))

    @cached_property
    def x(self):
        """The standardised covariates, as (row, term)."""
        table = pd.DataFrame(index=range(N_ROWS)) if self.covariates is None else self.covariates
        return ((table - table.mean()) / table.std()).to_numpy(float)

    @property
    def repels(self):
        return isinstance(self.prior, rhk.Strauss)

    def close_pairs(self, states):
        """Count them in each replicate. Spare slots hold NaN, which is close to nothing."""
        close = self.distances(states) < getattr(self.prior, "threshold", 0)
        return np.triu(close, 1).sum(axis=(1, 2))


def strauss(threshold, **options):
    return rhk.Strauss(-1.5, threshold, MAX_STATES, **options)


def missing_at(shape, *places):
    missing = np.zeros((N_ROWS, *shape), dtype=bool)
    for place in places:
        missing[place] = True
    return missing


NORMAL = Case(
    rhk.Normal(region=(-3, 3), sd=(0.5, 2.5)),
    strauss(1.0),
    {"mu": uniform(-3, 3), "sigma": uniform(0.5, 2.5)},
    emit_normal,
    missing_at((), 2),
    apart_in("mu"),
)
COUNTS = Case(
    rhk.Poisson(region=(0.5, 12)),
    strauss(0.5, scale="log"),
    {"rate": log_uniform(0.5, 12)},
    emit_counts,
    missing_at((), 0),
    apart_in("rate", np.log),
)
STEP_LAWS = {
    "step_mean": uniform(1, 5),
    "step_sd": uniform(1, 3),
    "zero_mass": scalar_law(stats.beta(0.8, 4), logit),
}
TRACK = Case(
    rhk.StepAngle(region=(1, 5), sd=(1, 3), concentration=(0, 3), zero_mass=(0.8, 4)),
    strauss(0.7),
    STEP_LAWS
    | {
        "angle_mean": scalar_law(stats.uniform(-np.pi, 2 * np.pi), np.asarray),
        "concentration": uniform(0, 3),
    },
    emit_steps_and_angles,
    missing_at((2,), (0, 1), (2, 0), 5),
    apart_in("step_mean"),
)
FRAMES = Case(
    rhk.MultivariateNormal([(-1, 1), (0, 2)], wishart=(5, WISHART_SCALE), min_sd=MIN_SD),
    strauss(0.7),
    {
        "mu": Law(
            lambda count, rng: rng.uniform([-1, 0], [1, 2], (count, 2)),
            lambda means: logit((means - [-1, 0]) / 2),
        ),
        "covariance": Law(draw_covariances, bartlett_coordinates),
    },
    emit_two_frames,
    missing_at((2, 2), (0, 0, 1), (1, 1, 0), (2, 0), 3, (5, 1)),
    apart_in_means,
)
DISTINCT = {
    "prior": rhk.Distinct(
        0.002, MAX_STATES, rows=5, gains=(0,) * 4, affinities=(0, 10, 30, 90), redundant=(2,)
    ),
    "size_costs": (0, 1.1, 0.3, 0.9),
}
CASES = {
    "normal": NORMAL,
    "normal_independent": replace(NORMAL, prior=rhk.Independent(MAX_STATES)),
    "normal_with_a_cost": replace(
        NORMAL, prior=rhk.Independent(MAX_STATES, state_cost=0.25), size_costs=(0, 0, 0, 1)
    ),
    "normal_distinct": replace(NORMAL, **DISTINCT),
    "normal_on_both": replace(
        NORMAL, prior=strauss(1.0, on={"mu": 2.0, "sigma": 0.8}), distances=apart_jointly
    ),
    "normal_on_log_spread": replace(
        NORMAL,
        prior=strauss(0.3, on="sigma", scale="log"),
        laws=NORMAL.laws | {"sigma": log_uniform(0.5, 2.5)},
        distances=apart_in("sigma", np.log),
    ),
    "counts_log_scale": COUNTS,
    "track": TRACK,
    "track_on_angle": replace(
        TRACK, prior=strauss(1.3, on="angle_mean"), distances=apart_on_the_circle
    ),
    "steps_alone_log_scale": replace(
        TRACK,
        prior=strauss(0.3, scale="log"),
        laws=STEP_LAWS | {"step_mean": log_uniform(1, 5)},
        missing=missing_at((2,), (slice(None), 1), 2),
        distances=apart_in("step_mean", np.log),
    ),
    "frames": FRAMES,
    "frames_on_covariance": replace(
        FRAMES, prior=strauss(0.45, on="covariance"), distances=apart_in_standard_deviations
    ),
    "own_family": Case(
        LogNormal(),
        strauss(0.7),
        {
            "log_median": uniform(-2, 2),
            "precision": scalar_law(stats.gamma(3, scale=0.5), lambda values: np.log(2 * values)),
        },
        emit_log_normal,
        missing_at((), 6),
        apart_in("log_median"),
    ),
}
