"""The log-likelihood at given parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..emissions.family import Family, require_family
from ..kernels.hmm import IMPOSSIBLE
from ..kernels.recursions import forward
from ..model.observations import observe
from ..model.parameters import Parameters, checked_parameters
from ..model.problem import featurise
from ..support.compilation import address_of, call, kernel

_LARGEST_SAFE_COEFFICIENT = 1e5  # Beyond it, a log density may lose more than 1e-10 to rounding.
_SMALLEST_SAFE_PROBABILITY = 1e-50


def log_likelihood(data: Any, emission: Family, parameters: Mapping[str, Any]) -> float:
    """Return the log-likelihood of a hidden Markov model, with all constants.

    Parameters
    ----------
    data
        As for `sample`. A missing value contributes a factor of 1.
    emission : Family
        Its priors play no part.
    parameters : mapping
        The family's parameters, each with one entry per state, and `initial` and `transition`.
        One draw of a posterior will do: ``posterior.isel(chain=0, iteration=-1)``.

    Returns
    -------
    float
        In the data's units; -inf if the data are impossible.
    """
    observations = observe(data, require_family(emission))
    checked = checked_parameters(emission, parameters, observations.values)
    features, natural = features_and_natural(checked, observations.values)
    if checked.probabilities.min() < _SMALLEST_SAFE_PROBABILITY or natural.min() <= IMPOSSIBLE:
        total = _forward_in_logs(features @ natural.T, observations.starts, checked.probabilities)
    else:
        total = forward(features, observations.starts, natural, checked.probabilities, np.empty(0))
    return total if total > IMPOSSIBLE / 2 else -np.inf


def features_and_natural(checked: Parameters, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return matrices such that ``features @ natural.T`` holds each row's log density by state."""
    family, flat = checked.family, checked.flat()
    constants, features = featurise(family, values)
    natural = natural_parameters(address_of(family.natural), flat, constants, features.shape[1])
    if np.abs(natural[natural > IMPOSSIBLE]).max() < _LARGEST_SAFE_COEFFICIENT:
        return features, natural

    # Some state is narrow and far from the data's centre. Standardise around each in turn, by
    # showing the family that state's own values in place of the data.
    log_densities = np.empty((len(values), len(flat)))
    for state in range(len(flat)):
        typical = family.draw(checked.state(state), len(values), np.random.default_rng(0))
        constants = np.array(family.constants(np.where(np.isnan(values), np.nan, typical)), float)
        features = family.features(values, constants)
        own = natural_parameters(address_of(family.natural), flat, constants, features.shape[1])
        log_densities[:, state] = features @ own[state]
    return log_densities, np.eye(len(flat))


@kernel
def natural_parameters(
    address: int, parameters: np.ndarray, constants: np.ndarray, n_features: int
) -> np.ndarray:
    """Apply a family's `natural` to each row of `parameters`."""
    natural = np.zeros((parameters.shape[0], n_features))
    for state in range(parameters.shape[0]):
        call(address, parameters[state], constants, natural[state])
        for k in range(n_features):
            natural[state, k] = max(natural[state, k], IMPOSSIBLE)
    return natural


@kernel
def _forward_in_logs(
    log_densities: np.ndarray, starts: np.ndarray, probabilities: np.ndarray
) -> float:
    """The slow recursion that stays exact when some transitions or values are impossible."""
    n_states = probabilities.shape[1]
    log_moves = np.log(probabilities)
    alpha, before = np.empty(n_states), np.empty(n_states)
    total = 0.0
    for sequence in range(starts.size - 1):
        for row in range(starts[sequence], starts[sequence + 1]):
            alpha, before, mass = before, alpha, -np.inf
            for j in range(n_states):
                arriving = log_moves[0, j] if row == starts[sequence] else -np.inf
                for i in range(0 if row == starts[sequence] else n_states):
                    arriving = np.logaddexp(arriving, before[i] + log_moves[1 + i, j])
                alpha[j] = arriving + log_densities[row, j]
                mass = np.logaddexp(mass, alpha[j])
            total += mass
            for j in range(n_states):
                alpha[j] -= mass
    return total
