"""What covariates and random effects make of a set of parameters at each row of some data."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..covariates.columns import Observed
from ..streams.transformed import Transformed
from .layout import Named, ParameterLayout, Varying
from .parameters import Parameters


def patterns_of(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows, and which of them each row is. Sorting them would be far slower."""
    patterns = np.zeros(len(rows), np.int64)
    for column in rows.reshape(len(rows), -1).T:
        codes, values = pd.factorize(column, use_na_sentinel=False)
        patterns = pd.factorize(patterns * values.size + codes)[0].astype(np.int64)
    examples = np.zeros(patterns.max(initial=-1) + 1, np.int64)
    examples[patterns] = np.arange(len(rows))
    return rows[examples], patterns


class Circumstances:
    """Each row's terms, and its *cell*: its combination of the random effects' levels.

    Rows that are bare values, such as simulated ones, have the centre and no deviation.
    """

    def __init__(self, layout: ParameterLayout, rows: Observed) -> None:
        self.layout, self.rows = layout, rows
        self.varying = [] if rows.source is None else layout.varying
        self.with_randoms = [each for each in self.varying if each.design.randoms]
        self.shifts_locations = any(each.column for each in self.with_randoms)

    @cached_property
    def x(self) -> np.ndarray:
        """The switching's centred terms, as (row, term)."""
        return self.layout.design.centred(self.rows)

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        codes = [each.design.codes(self.rows) for each in self.with_randoms]
        return patterns_of(np.hstack([np.zeros((len(self.rows.values), 0), np.int64), *codes]))

    @property
    def cells(self) -> np.ndarray:
        """Each row's cell."""
        return self._cells[1]

    @cached_property
    def levels(self) -> list[np.ndarray]:
        """For each of `with_randoms`, the cells' levels as (cell, random effect)."""
        ends = np.cumsum([len(each.design.randoms) for each in self.with_randoms])
        return np.split(self._cells[0], ends, axis=1)[:-1]

    @cached_property
    def _patterns(self) -> tuple[np.ndarray, np.ndarray]:
        return patterns_of(np.column_stack([self.x, self.cells * bool(self.layout.design.randoms)]))

    @property
    def patterns(self) -> np.ndarray:
        """Which of `matrices` leads into each row."""
        return self._patterns[1]

    def shifts(self, parameters: Parameters, of: Varying) -> np.ndarray:
        """Return the sum of each cell's deviations, as (cell, state) or (cell, state, state)."""
        index = [each.column for each in self.with_randoms].index(of.column)
        deviations = np.moveaxis(parameters.named[of.called("deviation")], -1, 0)
        return deviations[self.levels[index]].sum(axis=1)

    def matrices(self, parameters: Parameters) -> np.ndarray:
        """Return the distinct transition matrices."""
        x, cells = self._patterns[0][:, :-1], self._patterns[0][:, -1].astype(int)
        if not self.layout.design.randoms:
            return parameters.matrices(x)
        return parameters.matrices(x, self.shifts(parameters, self.varying[0])[cells])

    def by_cell(self, parameters: Parameters) -> Named:
        """Return the emission parameters along (cell, state)."""
        count, states = len(self._cells[0]), parameters.state(slice(None))
        named = {name: np.broadcast_to(x, (count, *x.shape)) for name, x in states.items()}
        for each in self.with_randoms:
            if column := each.column:
                moved = column.stream.shifted(column.own(named), self.shifts(parameters, each))
                named |= {column.called(name): x for name, x in moved.items()}
        return named

    @cached_property
    def _terms(self) -> dict[str, np.ndarray]:
        return {v.column.name: v.design.centred(self.rows) for v in self.varying if v.column}

    def by_row(self, parameters: Parameters) -> Named:
        """Return, along (row, state), the emission parameters that differ from row to row."""
        columns, found = [each.column for each in self.varying if each.column], Named()
        by_cell = self.by_cell(parameters) if columns else {}
        for column in columns:
            stream = column.stream
            own = {name: by_cell[column.called(name)][self.cells] for name in stream.quantities}
            if column.terms:
                slopes = parameters.named[column.called("slope")]
                own |= stream.sloped(own, self._terms[column.name] @ slopes.T)
            if column.has_memory and isinstance(stream, Transformed):
                own["previous_mean"] = np.roll(stream.moments(own)[0], 1, axis=0)
            found |= {column.called(name): x for name, x in own.items()}
        return found
