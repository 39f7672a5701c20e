"""The short runs on simulated data that each release's saved files hold."""

import math
from dataclasses import dataclass, replace

import numpy as np

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.emissions import BadValue, Family, Parameter, Uniform


@dataclass(frozen=True)
class Exponential(Family):
    """A user's family, as the manual of release 7c0fdb1 writes it. Never change it."""

    region: tuple[float, float] | None = None

    def parameters(self):
        return [Parameter("mean", "positive")]

    def check(self, values):
        if (values < 0).any():
            raise BadValue(values < 0, "A waiting time cannot be negative.")

    def resolve(self, values):
        return replace(self, region=self.region or (np.nanmean(values) / 100, np.nanmax(values)))

    def priors(self):
        return [Uniform(*self.region)]

    def features(self, values, constants):
        return np.column_stack([~np.isnan(values), np.nan_to_num(values)])

    @staticmethod
    def natural(parameters, constants, out):
        out[0] = -math.log(parameters[0])
        out[1] = -1 / parameters[0]

    def draw(self, state, count, rng):
        return rng.exponential(state["mean"], count)


CHAIN = {"initial": [0.5, 0.5], "transition": [[0.9, 0.1], [0.2, 0.8]]}
LEVELS = {"mu": [0, 6], "sigma": [1, 1]}
STEPS = {
    "step_mean": [20, 300],
    "step_sd": [15, 150],
    "zero_mass": [0.1, 0.01],
    "angle_mean": [3, 0],
    "concentration": [0.5, 2],
}
VECTORS = {"mu": [[0, 0], [4, 3]], "covariance": [[[1, 0.5], [0.5, 1]], [[2, 0], [0, 1]]]}
STRAUSS, LOG_STRAUSS = rhk.Strauss(max_states=3), rhk.Strauss(max_states=3, scale="log")
RUN = {"iterations": 60, "warmup": 60, "chains": 2, "seed": 1, "threads": 1}

# The family, its true states, the prior, and any other arguments of `sample`.
CASES = {
    "normal": (rhk.Normal(), LEVELS, STRAUSS, {}),
    "poisson": (rhk.Poisson(), {"rate": [2, 15]}, LOG_STRAUSS, {}),
    "step_angle": (rhk.StepAngle(), STEPS, STRAUSS, {"thin": 2, "iterations": 120}),
    "multivariate_normal": (rhk.MultivariateNormal(), VECTORS, STRAUSS, {"n_states": 2}),
    "own_family": (Exponential(), {"mean": [1, 20]}, LOG_STRAUSS, {}),
    "independent": (rhk.Normal(), LEVELS, rhk.Independent(3), {}),
    "paper_moves": (rhk.Normal(), LEVELS, STRAUSS, {"moves": "paper"}),
}


def start(name, **options):
    family, states, prior, own = CASES[name]
    frames = 2 if family.multivariate else 1
    data = rhk.simulate(family, states | CHAIN, 20, sequences=2, frames=frames, seed=1)
    return rhk.start(data, family, prior, **RUN | own | options)


def answers(posterior):
    """Return what a user would read from a posterior, as plain data."""
    decoded, diagnosis = rhk.decode(posterior), rhk.diagnose(posterior)
    return {
        "p_states": rhk.p_states(posterior).values.tolist(),
        "summary": rhk.summary(posterior, transitions=True)["mean"].tolist(),
        "probability": decoded["probability"].values[::8, 0].tolist(),
        "viterbi": decoded["viterbi"].values.tolist(),
        "proposed": diagnosis.acceptance["proposed"].tolist(),
        "search": diagnosis.search.fillna(0).values.ravel().tolist(),
    }
