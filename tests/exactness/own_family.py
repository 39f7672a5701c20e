"""A family as a user would write it, with the kinds of prior that no built-in scalar one has."""

import math
from dataclasses import dataclass

import numpy as np

from repulsive_hmm_kit.emissions import Family, Gamma, Parameter, Uniform


@dataclass(frozen=True)
class LogNormal(Family):
    def parameters(self):
        return [Parameter("log_median"), Parameter("precision", "positive")]

    def resolve(self, values):
        return self

    def priors(self):
        return [Uniform(-2, 2), Gamma(3, 2)]

    def features(self, values, constants):
        logs = np.nan_to_num(np.log(values))
        return np.stack([~np.isnan(values), logs, logs**2], axis=1)

    @staticmethod
    def natural(parameters, constants, out):
        centre, precision = parameters[0], parameters[1]
        out[0] = 0.5 * math.log(precision / math.tau) - 0.5 * precision * centre**2
        out[1] = precision * centre - 1
        out[2] = -0.5 * precision

    def draw(self, state, count, rng):
        return rng.lognormal(state["log_median"], state["precision"] ** -0.5, count)
