"""Known parameters, and the exact posteriors of tiny data."""

import json
import warnings
from pathlib import Path

import numpy as np

import repulsive_hmm_kit as rhk

from ..exactness import textbook

CHAIN = {"initial": np.array([0.3, 0.7]), "transition": np.array([[0.9, 0.1], [0.25, 0.75]])}
NORMAL = CHAIN | {"mu": np.array([0.0, 3.0]), "sigma": np.array([1.0, 1.5])}
COUNTS = CHAIN | {"rate": np.array([0.4, 5.0])}
TRACK = CHAIN | {
    "step_mean": np.array([1.0, 8.0]),
    "step_sd": np.array([1.2, 4.0]),
    "zero_mass": np.array([0.3, 0.02]),
    "angle_mean": np.array([np.pi, 0.3]),
    "concentration": np.array([2.0, 6.0]),
}
FRAMES = CHAIN | {
    "mu": np.array([[0.0, -2.0], [0.0, 2.0]]),
    "covariance": np.array([[[1.0, 0.5], [0.5, 1.0]], [[2.0, -0.3], [-0.3, 0.5]]]),
}
MODELS = {
    "normal": (rhk.Normal(), NORMAL, textbook.normal),
    "counts": (rhk.Poisson(), COUNTS, textbook.poisson),
    "track": (rhk.StepAngle(), TRACK, textbook.step_angle),
    "frames": (rhk.MultivariateNormal(), FRAMES, textbook.multivariate_normal),
}
EXACT = {
    case["name"]: case
    for case in json.loads((Path(__file__).parents[1] / "data/exact_posteriors.json").read_text())
}


def simulated(name, length, seed=0, **options):
    family, parameters, _ = MODELS[name]
    frames = 2 if family.multivariate else 1
    return rhk.simulate(family, parameters, length, frames=frames, seed=seed, **options)


def arguments_of(case):
    """Return an exact case's data, family and Strauss prior."""
    data = [np.array(sequence, dtype=float) for sequence in case["data"]]
    family = getattr(rhk, case["family"])(**case["emission"])
    return data, family, rhk.Strauss(**case["strauss"], max_states=case["max_states"])


def fitted(data, family, prior, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rhk.SamplingWarning)
        return rhk.sample(data, family, prior, progress=False, threads=1, **{"seed": 1} | options)


def normal_states(means, stay=0.85):
    size = len(means)
    return {
        "mu": np.array(means, float),
        "sigma": np.ones(size),
        "initial": np.full(size, 1 / size),
        "transition": np.where(np.eye(size), stay, (1 - stay) / (size - 1)),
    }


def held_at(family, parameters, data=None, length=2000, n_is_free=False):
    """A posterior in which every draw is `parameters`, by default of data simulated from them."""
    data = rhk.simulate(family, parameters, length, seed=0) if data is None else data
    options = {"iterations": 30, "warmup": 0, "chains": 1, "n_states": len(parameters["initial"])}
    posterior = fitted(data, family, rhk.Independent(8), **options)
    for name, values in parameters.items():
        posterior[name].values[:] = values
    if n_is_free:
        settings = json.loads(posterior.attrs["settings"]) | {"n_states": None}
        posterior.attrs["settings"] = json.dumps(settings)
    return posterior
