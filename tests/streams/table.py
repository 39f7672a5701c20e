"""Every stream with two states, and its textbook density, which uses none of the library's code."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams

CHAIN = {"initial": [0.4, 0.6], "transition": [[0.9, 0.1], [0.2, 0.8]]}


class Entry(NamedTuple):
    stream: object
    states: dict
    log_density: object  # of x, given one state's parameters

    @property
    def family(self):
        return rhk.Streams({"v": self.stream})

    @property
    def parameters(self):
        return {f"v_{name}": np.array(values) for name, values in self.states.items()} | CHAIN

    def state(self, index):
        return {name: np.array(values[index]) for name, values in self.states.items()}


def gamma(x, mean, sd):
    return stats.gamma.logpdf(x, (mean / sd) ** 2, scale=sd**2 / mean)


def log_normal(x, mean, sd):
    s = np.sqrt(np.log(1 + sd**2 / mean**2))
    return stats.lognorm.logpdf(x, s, scale=mean * np.exp(-(s**2) / 2))


def weibull(x, mean, sd):
    law = stats.weibull_min
    shape = optimize.brentq(lambda k: law.std(k) / law.mean(k) - sd / mean, 0.1, 500, xtol=1e-14)
    return law.logpdf(x, shape, scale=mean / law.mean(shape))


def power_normal(x, median, spread):
    def y(x):
        return (x / 0.2) ** 0.3 - (x / 0.2) ** -0.3

    def slope(x):
        return 0.3 * ((x / 0.2) ** 0.3 + (x / 0.2) ** -0.3) / x

    return stats.norm.logpdf(y(x), y(median), spread * median * slope(median)) + np.log(slope(x))


def beta(x, mean, concentration):
    return stats.beta.logpdf(x, mean * concentration, (1 - mean) * concentration)


def with_masses(log_density):
    def wrapped(x, zero_mass=0, one_mass=None, **own):
        with np.errstate(all="ignore"):
            regular = log_density(x, **own) + np.log(1 - zero_mass - (one_mass or 0))
            regular = np.where(x == 1, np.log(one_mass), regular) if one_mass else regular
            return np.where(x == 0, np.log(zero_mass), regular)

    return wrapped


def negative_binomial(x, mean, size):
    ways = special.gammaln(x + size) - special.gammaln(size) - special.gammaln(x + 1)
    return ways + size * np.log(size / (size + mean)) + x * np.log(mean / (size + mean))


def with_extra_zeros(log_density):
    def wrapped(x, zero_mass, **own):
        return np.log(zero_mass * (x == 0) + (1 - zero_mass) * np.exp(log_density(x, **own)))

    return wrapped


POSITIVE = {"mean": [1.0, 8.0], "sd": [1.3, 3.0]}
ZEROS = {"zero_mass": [0.2, 0.02]}
TABLE = {
    "Gamma": Entry(streams.Gamma(), POSITIVE, gamma),
    "Gamma with zeros": Entry(streams.Gamma(), POSITIVE | ZEROS, with_masses(gamma)),
    "LogNormal": Entry(streams.LogNormal(), POSITIVE | ZEROS, with_masses(log_normal)),
    "Weibull": Entry(streams.Weibull(), POSITIVE | ZEROS, with_masses(weibull)),
    "PowerNormal": Entry(
        streams.PowerNormal(power=0.3, pivot=0.2),
        {"median": [1.0, 8.0], "spread": [0.9, 0.3]} | ZEROS,
        with_masses(power_normal),
    ),
    "Normal": Entry(
        streams.Normal(),
        {"mean": [-2, 3.0], "sd": [1, 2.0]},
        lambda x, mean, sd: stats.norm.logpdf(x, mean, sd),
    ),
    "StudentT": Entry(
        streams.StudentT(),
        {"mean": [-2, 4.0], "scale": [1, 2.0], "df": [3, 8.0]},
        lambda x, mean, scale, df: stats.t.logpdf(x, df, mean, scale),
    ),
    "Beta": Entry(streams.Beta(), {"mean": [0.2, 0.7], "concentration": [6, 15.0]}, beta),
    "Beta with masses": Entry(
        streams.Beta(),
        {"mean": [0.2, 0.7], "concentration": [6, 15.0], "one_mass": [0.05, 0.3]} | ZEROS,
        with_masses(beta),
    ),
    "VonMises": Entry(
        streams.VonMises(),
        {"mean": [-2.5, 0.3], "concentration": [1.5, 6.0]},
        lambda x, mean, concentration: stats.vonmises.logpdf(x, concentration, mean),
    ),
    "WrappedCauchy": Entry(
        streams.WrappedCauchy(),
        {"mean": [-2.5, 0.3], "concentration": [0.5, 0.8]},
        lambda x, mean, concentration: stats.wrapcauchy.logpdf(
            (x - mean) % (2 * np.pi), concentration
        ),
    ),
    "Poisson": Entry(
        streams.Poisson(), {"rate": [1.5, 9.0]}, lambda x, rate: stats.poisson.logpmf(x, rate)
    ),
    "NegativeBinomial": Entry(
        streams.NegativeBinomial(), {"mean": [1.5, 20], "size": [0.8, 6]}, negative_binomial
    ),
    "Poisson with zeros": Entry(
        streams.Poisson(zero_mass=True),
        {"rate": [2.0, 9.0]} | ZEROS,
        with_extra_zeros(lambda x, rate: stats.poisson.logpmf(x, rate)),
    ),
    "NegativeBinomial with zeros": Entry(
        streams.NegativeBinomial(zero_mass=True),
        {"mean": [3, 30.0], "size": [3, 6.0]} | ZEROS,
        with_extra_zeros(lambda x, mean, size: stats.nbinom.logpmf(x, size, size / (size + mean))),
    ),
    "Bernoulli": Entry(
        streams.Bernoulli(),
        {"probability": [0.1, 0.85]},
        lambda x, probability: stats.bernoulli.logpmf(x, probability),
    ),
    "Categorical": Entry(
        streams.Categorical(categories=[0, 1, 2]),
        {"probability": [[0.05, 0.25, 0.7], [0.8, 0.1, 0.1]]},
        lambda x, probability: np.log(probability)[np.nan_to_num(x).astype(int)],
    ),
}
