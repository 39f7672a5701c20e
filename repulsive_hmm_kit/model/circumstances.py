"""What covariates and random effects make of a set of parameters at each row of some data."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..covariates.columns import Observed
from ..streams.column import OUTLIER_PROBABILITY
from ..streams.family import has_growth, streams_of
from ..streams.transformed import Transformed
from ..support.uneven import USUAL_GROWTH, Steps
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
        self.is_uneven = has_growth(layout.family)

    @cached_property
    def steps(self) -> Steps:
        """How the rows make up steps."""
        return Steps.of(self.rows.source if self.is_uneven else None, self.rows.starts)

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

    @cached_property
    def patterns(self) -> np.ndarray:
        """Which of `matrices` leads into each row."""
        distinct, patterns = self._patterns
        return np.where(self.steps.holds, len(distinct), patterns) if self.is_uneven else patterns

    def shifts(self, parameters: Parameters, of: Varying) -> np.ndarray:
        """Return the sum of each cell's deviations, as (cell, state) or (cell, state, state)."""
        index = [each.column for each in self.with_randoms].index(of.column)
        deviations = np.moveaxis(parameters.named[of.called("deviation")], -1, 0)
        return deviations[self.levels[index]].sum(axis=1)

    def matrices(self, parameters: Parameters) -> np.ndarray:
        """Return the distinct transition matrices, and last any for rows that hold a state."""
        x, cells = self._patterns[0][:, :-1], self._patterns[0][:, -1].astype(int)
        shifts = (
            self.shifts(parameters, self.varying[0])[cells] if self.layout.design.randoms else 0
        )
        matrices = parameters.matrices(x, shifts)
        return np.vstack([matrices, [np.eye(parameters.n_states)]]) if self.is_uneven else matrices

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
        moved, found = {each.column.name for each in self.varying if each.column}, Named()
        columns = [c for c in streams_of(self.layout.family) if c.name in moved or c.has_growth]
        by_cell = self.by_cell(parameters) if columns else {}
        for column in columns:
            stream = column.stream
            own = {name: by_cell[column.called(name)][self.cells] for name in stream.quantities}
            shift: Any = 0.0
            if column.terms and column.name in moved:
                shift = self._terms[column.name] @ parameters.named[column.called("slope")].T
            if column.has_growth:
                growth = parameters.named[column.called("growth")] - USUAL_GROWTH
                shift = (shift + np.outer(np.log(self.steps.lengths), growth))[self.steps.firsts]
            if column.has_pieces:
                own |= stream.sloped(own, shift)
            if column.has_memory and isinstance(stream, Transformed):
                own["previous_mean"] = np.roll(stream.moments(own)[0], 1, axis=0)
            found |= {column.called(name): x for name, x in own.items()}
        return found

    def states(self, parameters: Parameters) -> Named:
        """Return all that the states' distributions need, along (row, state) or (state,)."""
        outliers = {n: x for n, x in parameters.named.items() if n == OUTLIER_PROBABILITY}
        return parameters.state(slice(None)) | self.by_row(parameters) | outliers
