"""The Strauss process's normalising constant, and the prior on N that follows from it.

The chain never needs these. They rank modes in the search, and show users their prior.
"""

import math

import numpy as np

from ..model.records import Emission, Model, Repulsion
from ..support.compilation import copy_vector, kernel
from .randomness import log_uniform, random_index
from .repulsion import draw_point, neighbours

_RELOCATIONS = 3  # per particle and point added


@kernel
def log_mean_penalties(
    emission: Emission, repulsion: Repulsion, n_particles: int, rng: np.random.Generator
) -> np.ndarray:
    """Estimate log E[a^(close pairs)] of 1 to max_states independent points.

    Sequential Monte Carlo: add a point to every particle, weight it by its penalty, resample, and
    relocate a few points by Metropolis steps. The estimate of the mean itself is unbiased.
    """
    most, n_axes = repulsion.max_states, repulsion.axes.size
    particles = np.zeros((n_particles, most + 1, n_axes))
    spare = np.zeros((n_particles, most + 1, n_axes))
    numbers, before = np.empty(emission.priors.size), np.empty(n_axes)
    weights = np.empty(n_particles)
    estimates, log_mean = np.empty(most), 0.0
    for count in range(1, most + 1):
        fewest = float(most)
        for p in range(n_particles):
            draw_point(emission, repulsion, numbers, particles[p, count - 1], rng)
            weights[p] = neighbours(repulsion, particles[p], count, count - 1)
            fewest = min(fewest, weights[p])
        total = 0.0
        for p in range(n_particles):
            total += math.exp(repulsion.log_penalty * (weights[p] - fewest))
            weights[p] = total
        log_mean += repulsion.log_penalty * fewest + math.log(total / n_particles)
        estimates[count - 1] = log_mean

        parent, offset = 0, rng.random()
        for p in range(n_particles):
            level = (p + offset) * total / n_particles
            while weights[parent] <= level and parent < n_particles - 1:
                parent += 1
            points = spare[p]
            copy_vector(particles[parent, :count].ravel(), points.ravel())
            for _ in range(_RELOCATIONS):
                index = random_index(count, rng)
                close = neighbours(repulsion, points, count, index)
                copy_vector(points[index], before)
                draw_point(emission, repulsion, numbers, points[index], rng)
                more_close = neighbours(repulsion, points, count, index) - close
                if repulsion.log_penalty * more_close < log_uniform(rng):
                    copy_vector(before, points[index])
        particles, spare = spare, particles
    return estimates


def _log_factorials(most: int) -> np.ndarray:
    return np.log(np.arange(1, most + 1)).cumsum()


def size_prior(
    model: Model, rng: np.random.Generator, n_particles: int = 2000
) -> tuple[np.ndarray, np.ndarray]:
    """Return, for N = 1 to max_states, log c(N) with the intensity integrated out, and p(N).

    With this c(N), the prior density of an unordered set of states is normalised.
    """
    most = model.repulsion.max_states
    if not model.repulsion.has_intensity or most == 1:
        logs = -model.repulsion.size_costs[1 : most + 1]
        weights = np.exp(logs)
        return _log_factorials(most) + logs - math.log(weights.sum()), weights / weights.sum()
    log_masses = log_mean_penalties(model.emission, model.repulsion, n_particles, rng)
    log_masses -= _log_factorials(most)
    intensities = 1 + (most - 1) * (np.arange(4000) + 0.5) / 4000
    log_powers = np.log(intensities)[:, None] * np.arange(1, most + 1)
    log_normalisers = np.logaddexp.reduce(log_powers + log_masses, axis=1, keepdims=True)
    log_weights = np.logaddexp.reduce(log_powers - log_normalisers) - math.log(intensities.size)
    return log_weights, np.exp(log_weights + log_masses)
