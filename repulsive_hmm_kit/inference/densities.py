"""What Python code needs of a family's densities, so that only this file handles its features."""

from collections.abc import Iterable

import numpy as np

from ..emissions.family import Family
from ..kernels.densities import IMPOSSIBLE, natural_parameters
from ..kernels.hmm import Hmm
from ..kernels.likelihood import forward
from ..kernels.log_recursions import log_forecasts
from ..model.observations import Observations
from ..model.parameters import Parameters
from ..model.problem import featurise
from ..model.records import Model
from ..support.compilation import address_of

_LARGEST_SAFE_COEFFICIENT = 1e5  # Beyond it, a log density may lose more than 1e-10 to rounding.
_SMALLEST_SAFE_PROBABILITY = 1e-50
_TOLERABLE_ROUNDING = 0.5  # in the log-likelihood


class Densities:
    """The densities of some observations, under any parameters of one family."""

    def __init__(self, family: Family, observations: Observations) -> None:
        self._family, self._observations = family, observations
        self._constants, self._features = featurise(family, observations.values)

    def logs(self, parameters: Parameters) -> np.ndarray:
        """Return each row's log density in each state."""
        natural = self._natural(parameters, self._constants, self._features)
        if np.abs(natural[natural > IMPOSSIBLE]).max() < _LARGEST_SAFE_COEFFICIENT:
            logs = self._features @ natural.T
        else:
            logs = np.column_stack([self._recentred(parameters, j) for j in range(len(natural))])
        logs[logs < IMPOSSIBLE / 2] = -np.inf
        return logs

    def log_likelihood(self, parameters: Parameters) -> float:
        """Return the log-likelihood, by the fast recursion wherever that is exact."""
        natural = self._natural(parameters, self._constants, self._features)
        starts, probabilities = self._observations.starts, parameters.probabilities
        moderate = np.abs(natural).max() < _LARGEST_SAFE_COEFFICIENT
        if moderate and probabilities.min() >= _SMALLEST_SAFE_PROBABILITY:
            total = forward(self._features, starts, natural, probabilities, np.empty(0))
        else:
            logs = self.logs(parameters)
            with np.errstate(invalid="ignore"):  # Forecasts are NaN after an impossible row.
                joint = log_forecasts(logs, starts, probabilities) + logs
                total = float(np.logaddexp.reduce(joint, axis=1).sum())
        return total if total > IMPOSSIBLE / 2 else -np.inf

    def _natural(
        self, parameters: Parameters, constants: np.ndarray, features: np.ndarray
    ) -> np.ndarray:
        address = address_of(self._family.natural)
        return natural_parameters(address, parameters.flat(), constants, features.shape[1])

    def _recentred(self, parameters: Parameters, state: int) -> np.ndarray:
        """Return the log densities in a state that may be narrow and far from the data's centre.

        The family is shown that state's own values in place of the data, and standardises by them.
        """
        family, values = self._family, self._observations.values
        typical = family.draw(parameters.state(state), len(values), np.random.default_rng(0))
        constants = np.array(family.constants(np.where(np.isnan(values), np.nan, typical)), float)
        features = family.features(values, constants)
        return features @ self._natural(parameters, constants, features)[state]


def rounding_doubt(model: Model, hmms: Iterable[Hmm]) -> str:
    """Say so if rounding spoils the kernels' log-likelihood at any of these; otherwise nothing.

    A log density is a sum of terms, and is uncertain by the precision of a float times their size.
    They are huge for a state that is narrow and far from the centre of the data.
    """

    def errors_by_row(hmm: Hmm) -> np.ndarray:
        best = hmm.natural[(model.features @ hmm.natural.T).argmax(axis=1)]
        return np.finfo(float).eps * np.abs(model.features * best).sum(axis=1)

    errors = max(map(errors_by_row, hmms), key=np.sum)
    if errors.sum() < _TOLERABLE_ROUNDING:
        return ""
    return (
        f"Rounding has changed the log-likelihood by about {errors.sum():.2g}, most of all at row "
        f"{errors.argmax()} (counting from 0), so the spreads and the number of states may be "
        "wrong. Some values lie a million or more of their state's standard deviations from the "
        "rest. Mark any that are errors as NaN, or raise the family's range of spreads, or "
        "transform the data."
    )


def log_densities_along(model: Model, hmm: Hmm, path: np.ndarray) -> np.ndarray:
    """Return each row's log density in its state on `path`; NaN where a row is missing."""
    logs = np.einsum("tk,tk->t", model.features, hmm.natural[path])
    return np.where(model.features.any(axis=1), logs, np.nan)


def varying_scores(model: Model) -> list[np.ndarray]:
    """Return numbers by which rows can be told apart: the features that are not nearly constant."""
    sample = model.features[:: 1 + len(model.features) // 5000]
    low, high = np.quantile(sample, [0.06, 0.94], axis=0)
    varies = (low < high) | ~(low < high).any()
    return [model.features[:, k] for k in np.flatnonzero(varies)]


def n_terms(model: Model) -> int:
    """Count the terms of one log density, which set its cost."""
    return model.features.shape[1]
