"""The density of each observation given all the others, at one set of parameters.

That is the likelihood, over its integral across every value that the observation could have had.
Only the observation's own rows differ between the two, so one pass forward and one backward serve
for all the observations.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...inference.densities import Densities
from ...inference.problem import Problem
from ...inference.uneven import AFTER
from ...kernels.log_recursions import log_arrivals, log_hindsights
from ...model.observations import by_column
from ...model.parameters import Parameters
from ...streams.family import has_growth, streams_of
from ...streams.parts import OUTLYING, STAYED
from ...support.uneven import Steps
from .unseen_memory import UnseenMemory


def _log_sum(logs: np.ndarray) -> np.ndarray:
    """Add up each row's states, keeping their axis."""
    columns = np.ascontiguousarray(logs.T)
    largest = columns.max(axis=0).clip(-1e300)
    return (largest + np.log(np.exp(columns - largest).sum(axis=0)))[:, None]


def _of_next_row(values: np.ndarray) -> np.ndarray:
    return np.roll(values, -1, axis=0)


def _has_uneven_steps(problem: Problem, columns: list[int]) -> bool:
    return has_growth(problem.family) and problem.family.columns.index("step") in columns


def rows_left_out(problem: Problem, columns: list[int]) -> np.ndarray:
    """Return the rows with a value in these columns. An uneven step counts once, by its first."""
    observations = problem.observations
    rows = np.flatnonzero(~np.isnan(by_column(observations.values)[..., columns]).all(axis=(1, 2)))
    if _has_uneven_steps(problem, columns):
        return np.unique(Steps.of(observations.source, observations.starts).firsts[rows])
    return rows


class LeftOut:
    """Some columns of a problem's data, whose values are left out together, a row at a time."""

    def __init__(self, problem: Problem, columns: list[int]) -> None:
        family, observations = problem.family, problem.observations
        self._all = Densities(family, observations, problem.design)
        self._problem, self._columns, circumstances = problem, columns, self._all.circumstances
        self._by_step = _has_uneven_steps(problem, columns)
        self._rows = rows_left_out(problem, columns)
        remembering = [k for k, each in enumerate(streams_of(family)) if each.has_memory]
        self._has_memory = bool(remembering)
        self._unseen = [UnseenMemory(circumstances, k) for k in remembering if k in columns]

    @cached_property
    def _rest(self) -> Densities:
        """The densities of the other columns."""
        problem, values = self._problem, self._problem.observations.values.copy()
        by_column(values)[..., self._columns] = np.nan
        return Densities(
            problem.family, replace(problem.observations, values=values), problem.design
        )

    def log_densities(self, parameters: Parameters) -> np.ndarray:
        """Return the log density at each of `rows_left_out`, in the data's units."""
        trellis = self._all.trellis(parameters)
        arrivals, hindsights = log_arrivals(trellis), log_hindsights(trellis)
        joint = arrivals + trellis.log_densities
        with np.errstate(divide="ignore"):
            if self._by_step:
                return self._of_steps(parameters, joint, hindsights)
            if self._has_memory:
                without = self._with_memory(parameters, joint, hindsights, trellis.log_densities)
            elif len(self._problem.family.columns) <= len(self._columns):
                without = arrivals + hindsights
            else:
                without = arrivals + self._rest.trellis(parameters).log_densities + hindsights
            return (_log_sum(joint + hindsights) - _log_sum(without))[self._rows, 0]

    def _with_memory(
        self, parameters: Parameters, joint: np.ndarray, hindsights: np.ndarray, logs: np.ndarray
    ) -> np.ndarray:
        """Return the integral at each row. The next row remembers the value, if it stays."""
        own, lasts = self._all.circumstances, self._problem.observations.starts[1:] - 1
        forecasts, stays = self._all.forecasts(parameters, np.exp(joint - _log_sum(joint)))
        assert stays is not None
        arriving = {0: np.log((forecasts - stays).clip(0)), STAYED: np.log(stays)}

        # What follows a row, on the scale of its hindsights, if its state ends and if it lasts.
        later = _of_next_row(hindsights - _log_sum(hindsights + logs))
        matrices, patterns = own.matrices(parameters), _of_next_row(own.patterns)
        switches = matrices * (1 - np.eye(parameters.n_states))
        shares = np.exp(later + _of_next_row(logs))
        ending = np.log(
            sum(switches[patterns, :, k] * shares[:, [k]] for k in range(parameters.n_states))
        )
        lasting = later + np.log(matrices.diagonal(0, 1, 2))[patterns]
        ending[lasts], lasting[lasts] = 0, -np.inf

        whole, rest = self._all.by_case(parameters), self._rest.by_case(parameters)
        rest = {case: rest.get(case, rest[case & OUTLYING]) for case in whole}
        gains = [each.log_gains(parameters, list(whole)) for each in self._unseen]
        nexts = {}  # The next row's density if it stays, with no memory of what is left out.
        for wild in {case & OUTLYING for case in whole}:
            kept = rest[wild | STAYED] - rest[wild].clip(-1e300)
            nexts[wild] = lasting + _of_next_row(whole[wild] + kept)
        terms = []
        for case in whole:
            onward = [nexts[wild] + sum(each[case, wild] for each in gains) for wild in nexts]
            now = arriving[case & STAYED] + rest[case]
            terms += [now + each for each in (ending, *onward)]
        return _log_sum(np.vstack([each.T for each in terms]).T)

    def _of_steps(
        self, parameters: Parameters, joint: np.ndarray, hindsights: np.ndarray
    ) -> np.ndarray:
        """Cross each uneven step again without its length, from the same chances before it."""
        own, size = self._all.circumstances, parameters.n_states
        totals = _log_sum(joint)
        filtered = np.exp(joint - totals).reshape(len(joint), -1, size).sum(axis=1)
        rest, matrices = self._rest.logs(parameters, 0), np.log(own.matrices(parameters))
        without = (np.log(self._all.forecasts(parameters, filtered)[0]) + rest)[self._rows]
        lasts, extends = self._rows.copy(), np.append(own.steps.extends, False)
        while (going := np.flatnonzero(extends[lasts + 1])).size:
            lasts[going] += 1
            moves = without[going, :, None] + matrices[own.patterns[lasts[going]]]
            without[going] = np.logaddexp.reduce(moves, axis=1) + rest[lasts[going]]
        later = hindsights[lasts, AFTER * size :]
        ratios = _log_sum(np.log(filtered[lasts]) + later) - _log_sum(without + later)
        return np.bincount(own.steps.firsts, totals[:, 0])[self._rows] + ratios[:, 0]
