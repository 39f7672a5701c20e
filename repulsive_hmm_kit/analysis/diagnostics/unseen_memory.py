"""What a row makes of the value before it, when that value is left out.

A row after a *missing* value starts afresh. That will not do here: a score that is built on it
gives a density whose integral is not 1, and so flatters any model with memory. The value is
integrated out instead, and the row then remembers, more faintly, the one before that.
"""

import math
from typing import Any, cast

import numpy as np

from ...model.circumstances import Circumstances, patterns_of
from ...model.parameters import Parameters
from ...streams.family import streams_of
from ...streams.parts import OUTLYING, STAYED
from ...streams.wide import Wide

_CELLS = 2048  # of the grid on which an outlier is integrated out
_REACH = 8  # standard deviations, beyond which a normal density is nothing


class UnseenMemory:
    """One column that has memory, and correlates with no other."""

    def __init__(self, circumstances: Circumstances, index: int) -> None:
        self._circumstances, rows = circumstances, circumstances.rows
        self._column = column = streams_of(circumstances.layout.family)[index]
        self._stream = stream = cast(Any, column.stream)
        x = rows.values[:, [index]]
        self._y = stream.transform(np.where(column.is_regular(x), x, np.nan))[0]
        # A state's spread may differ between the levels of a random effect.
        design = column.stream.design
        levels = patterns_of(design.codes(rows))[1] if design.randoms else np.zeros(len(x))
        is_followed = ~np.isnan(np.roll(self._y[:, 0], -1))
        groups = (np.flatnonzero(is_followed & (levels == each)) for each in np.unique(levels))
        self._groups = [group for group in groups if group.size]

    def log_gains(self, parameters: Parameters, cases: list[int]) -> dict[tuple[int, int], Any]:
        """Return what memory adds to the log density of the next row, if that stays in the state.

        The keys are a row's case, of `streams.parts`, and whether the next row is an outlier. The
        values run along (row, state).
        """
        own = self._column.own(self._circumstances.states(parameters))
        _, mean, sd = np.broadcast_arrays(self._y, *self._stream.moments(own))
        scores, memory = (self._y - mean) / sd, own["memory"]
        before, after = np.roll(scores, 1, axis=0), np.roll(scores, -1, axis=0)
        rest = 1 - memory**4  # Two rows apart, the correlation is the square.
        stayed = (after**2 - (after - memory**2 * before) ** 2 / rest - np.log(rest)) / 2
        gains = {STAYED: stayed}
        if self._column.has_outliers:
            gains[OUTLYING] = self._after_outlier(mean, sd, memory, after) + after**2 / 2
        for case, gain in gains.items():
            gains[case] = np.nan_to_num(gain, neginf=-np.inf)
            if self._column.masses:  # A zero is not remembered.
                share = self._column.regular_share(own)
                gains[case] = np.logaddexp(np.log(share) + gains[case], np.log1p(-share))
        wild = OUTLYING * self._column.has_outliers
        return {
            (case, then): 0.0 if then & wild else gains.get(case & wild or case & STAYED, 0.0)
            for case in cases
            for then in (0, OUTLYING)
        }

    def _after_outlier(
        self, mean: np.ndarray, sd: np.ndarray, memory: np.ndarray, after: np.ndarray
    ) -> np.ndarray:
        """Return the log density of the scores `after` an outlier, plus log(2π) / 2.

        Such a score is a multiple of the outlier plus normal noise. That has no formula, so the
        first part is laid on a grid and blurred by the second.
        """
        low, high = self._stream.outliers
        wide = Wide(low, high, self._stream.support == "positive")
        # No outlier lies beyond these, and further out rounding would spoil its chances.
        reach = (1e-300, 1e300) if wide.logarithmic else (3 * low - 2 * high, 3 * high - 2 * low)
        densities = np.full(after.shape, np.nan)
        for rows in self._groups:
            for state, own in enumerate(memory):
                multiple, noise = (own or 1e-12) / sd[rows[0], state], math.sqrt(1 - own**2)
                places = after[rows, state] + multiple * mean[rows, state]
                ends = places.min() - _REACH * noise, places.max() + _REACH * noise
                edges, width = np.linspace(*ends, _CELLS + 1, retstep=True)
                with np.errstate(over="ignore"):
                    values = self._stream.inverse(edges / multiple)
                chances = np.abs(np.diff(wide.chances("cdf", values.clip(*reach))))
                blur = np.exp(-0.5 * (math.tau * noise * np.fft.rfftfreq(_CELLS, width)) ** 2)
                blurred = np.fft.irfft(np.fft.rfft(chances) * blur).clip(0) / width
                densities[rows, state] = np.interp(places, edges[1:] - width / 2, blurred)
        return np.log(densities * math.sqrt(math.tau))
