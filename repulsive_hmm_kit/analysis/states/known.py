"""Names for states, from a stream that holds known behaviours."""

import numpy as np

from ...inference.densities import Densities, chances_from
from ...inference.problem import Problem
from ...model.observations import Observations
from ...model.parameters import Parameters
from ...model.transitions import stationary_distribution
from ...streams.family import known_behaviours
from ..labels.layer import is_supported
from .selection import evenly_spaced

_NAMING_SHARE = 2 / 3  # of a state's labelled rows, for one behaviour to name it
_MOST_ROWS = 2000


class KnownRows:
    """The rows of a problem whose behaviour is known."""

    def __init__(self, problem: Problem) -> None:
        column, values = known_behaviours(problem.family), problem.observations.values
        assert column
        self._names = np.array(vars(column.stream)["categories"], dtype=object)
        index = problem.family.columns.index(column.name)
        values = values[~np.isnan(values[:, index])]
        values = values[evenly_spaced(min(len(values), _MOST_ROWS), len(values))]
        self._marks = values[:, [index]] == np.arange(self._names.size)
        rows = Observations(values, np.array([0, len(values)]))
        self._densities = Densities(problem.family, rows)

    def counts(self, parameters: Parameters) -> np.ndarray:
        """Share each row among the states that could emit it, and return (state, label)."""
        shares = stationary_distribution(parameters.probabilities[1:]).clip(1e-300)
        return chances_from(self._densities.logs(parameters) + np.log(shares)) @ self._marks

    def names(self, counts: np.ndarray) -> np.ndarray:
        """Give each state the behaviour that most of its labelled rows have, or else ""."""
        is_pure = counts.max(axis=1) >= _NAMING_SHARE * counts.sum(axis=1)
        return np.where(is_pure & is_supported(counts), self._names[counts.argmax(axis=1)], "")
