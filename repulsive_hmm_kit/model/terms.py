"""The kinds of covariate. Each turns one column into one or more *terms*, each with a slope."""

import datetime
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..support.arguments import finite_number, positive_number, whole_number
from ..support.categories import as_text, categories_in, codes_of
from ..support.wording import listed


def _numbers(column: str, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "biuf":
        held = "dates" if values.dtype.kind in "Mm" else "text"
        raise ValueError(
            f"Column {column!r} holds {held}, but this covariate needs numbers. For a time of day "
            'or of year use Cycle("24h") or Cycle("365.25D"), and for a trend count the days.'
        )
    if np.isinf(values).any():
        raise ValueError(
            f"Covariate {column!r} is infinite at row {np.isinf(values).argmax()}. Use NaN."
        )
    return values.astype(float)


@dataclass(frozen=True)
class Linear:
    """A number, on which the log odds of each switch depend along a straight line."""

    column: str

    @property
    def names(self) -> list[str]:
        """The names of its terms."""
        return [self.column]

    def resolved(self, values: np.ndarray) -> "Covariate":
        """Return the covariate with all that the data decide; text makes it a category."""
        if self.column == "id" or values.dtype.kind in "OUS":
            return Category(self.column).resolved(values)
        return self

    def terms(self, values: np.ndarray) -> np.ndarray:
        """Return (row, term), with NaN where a value is missing."""
        return _numbers(self.column, values)[:, None]

    def basis(self, covariance: np.ndarray) -> np.ndarray:
        """Return the matrix that turns standard normal numbers into slopes from the prior."""
        return np.linalg.inv(np.linalg.cholesky(covariance)).T


@dataclass(frozen=True)
class Category(Linear):
    """A category, such as a habitat that is coded as a number. Text is one without being told.

    Each level but the first has a slope, which compares it with the first.

    Parameters
    ----------
    column : str
        The column of the data.
    levels : sequence, optional
        By default those in the data, sorted.
    """

    levels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        texts = tuple(as_text(list(self.levels)).tolist())
        if isinstance(self.levels, str) or len(set(texts) - {""}) < len(texts):
            raise ValueError(f"levels must be a list of different names, not {self.levels!r}.")
        object.__setattr__(self, "levels", texts)

    @property
    def names(self) -> list[str]:
        """The names of its terms."""
        return [f"{self.column}[{level}]" for level in self.levels[1:]]

    def resolved(self, values: np.ndarray) -> "Covariate":
        """Find the levels."""
        return self if self.levels else Category(self.column, categories_in(as_text(values)))

    def terms(self, values: np.ndarray) -> np.ndarray:
        """Return (row, term), with NaN where a value is missing."""
        codes = codes_of(values, self.levels)
        if (codes < 0).any():
            raise ValueError(
                f"The model knows no {self.column} {str(as_text(values[codes < 0])[0])!r}, only "
                f"{listed(self.levels)}. Fit again with those rows included, or leave them out."
            )
        return (codes[:, None] == np.arange(1, len(self.levels))) + 0 * codes[:, None]

    def basis(self, covariance: np.ndarray) -> np.ndarray:
        """Give each level a standard normal effect, so that the first is not special."""
        return np.linalg.cholesky(1 + np.eye(len(covariance)))


@dataclass(frozen=True)
class Spline(Linear):
    """A number, on which the log odds of each switch depend along a smooth curve.

    The curve is a natural cubic spline, and is level beyond its outer knots. A slope is the change
    in the log odds from the first knot to another.

    Parameters
    ----------
    column : str
        The column of the data.
    df : int
        The number of slopes for each switch. More let the curve bend more.
    knots : sequence of float, optional
        By default ``df + 1`` quantiles of the data, from the least value to the greatest.
    """

    df: int = 3
    knots: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.knots is not None:
            knots = tuple(finite_number("Each knot", each) for each in np.ravel(self.knots))
            if len(knots) < 3 or (np.diff(knots) <= 0).any():
                raise ValueError(f"knots must be three or more rising numbers, not {self.knots!r}.")
            object.__setattr__(self, "knots", knots)
            object.__setattr__(self, "df", len(knots) - 1)
        object.__setattr__(self, "df", whole_number("df", self.df, 2))

    @property
    def names(self) -> list[str]:
        """The names of its terms."""
        return [f"{self.column}[knot {k}: {at:.4g}]" for k, at in enumerate(self.knots or ())][1:]

    def resolved(self, values: np.ndarray) -> "Covariate":
        """Place the knots."""
        if self.knots:
            return self
        x = _numbers(self.column, values)
        if (distinct := np.unique(x[~np.isnan(x)])).size <= self.df:
            raise ValueError(
                f"Column {self.column!r} has {distinct.size} different values, too few for a "
                f"spline with df={self.df}. Give its name alone as the covariate."
            )
        levels = np.linspace(0, 1, self.df + 1)
        knots = np.nanquantile(x, levels)
        if not np.diff(knots).all():
            knots = np.quantile(distinct, levels)
        return replace(self, knots=tuple(knots))

    def terms(self, values: np.ndarray) -> np.ndarray:
        """Return, for each knot but the first, the curve that is 1 there and 0 at the others."""
        from scipy.interpolate import CubicSpline

        assert self.knots
        curves = CubicSpline(self.knots, np.eye(self.df + 1)[:, 1:], bc_type="natural")
        return np.asarray(curves(_numbers(self.column, values).clip(self.knots[0], self.knots[-1])))


@dataclass(frozen=True)
class Cycle:
    """A cycle, such as the time of day, on which the log odds of each switch depend.

    Parameters
    ----------
    period : str, timedelta or float
        Such as "24h" or "365.25D". A plain number goes with a column of plain numbers.
    harmonics : int
        How many waves to add up: of the period, of half the period, and so on. Two allow two peaks,
        as at dawn and dusk. Each has a slope for its cosine and one for its sine.
    column : str
        The column that holds the times. Dates are counted from midnight on 1 January 1970. Times
        that carry a zone are first converted to UTC, and others are taken as they stand.
    """

    period: str | datetime.timedelta | float
    harmonics: int = 1
    column: str = "time"

    def __post_init__(self) -> None:
        object.__setattr__(self, "harmonics", whole_number("harmonics", self.harmonics, 1))
        if not isinstance(self.period, str | datetime.timedelta | np.timedelta64):
            object.__setattr__(self, "period", positive_number("period", self.period))
            return
        if not pd.to_timedelta(self.period, errors="coerce") >= pd.Timedelta("1ms"):
            raise ValueError(
                f'period must be a duration such as "24h" or "365.25D", not {self.period!r}.'
            )
        if not isinstance(self.period, str):
            object.__setattr__(self, "period", str(pd.Timedelta(self.period)))

    @property
    def duration(self) -> pd.Timedelta | None:
        """The period, unless it is a plain number."""
        return pd.Timedelta(self.period) if isinstance(self.period, str) else None

    @property
    def names(self) -> list[str]:
        """The names of its terms."""
        period = self.period if isinstance(self.period, str) else f"{self.period:g}"
        orders = ["" if k == 1 else f"/{k}" for k in range(1, self.harmonics + 1)]
        return [f"{wave}({self.column}, {period}{k})" for k in orders for wave in ("cos", "sin")]

    def resolved(self, values: np.ndarray) -> "Covariate":
        """The data decide nothing."""
        return self

    def phases(self, values: np.ndarray) -> np.ndarray:
        """Return each row's place in the cycle, from 0 to 1."""
        wanted = "M" if self.duration else "iuf"
        if values.dtype.kind not in wanted:
            held = {"M": "dates", "O": "text", "U": "text"}.get(values.dtype.kind, "plain numbers")
            cure = {
                "dates": 'Give the period as a duration, such as "24h".',
                "text": "Read the data with read_track or read_series, or use pandas.to_datetime.",
            }.get(held, "Give the period as a number in the same units, such as 24 for hours.")
            raise ValueError(
                f"The period is {self.period!r}, but column {self.column!r} holds {held}. {cure}"
            )
        if self.duration is None:
            return _numbers(self.column, values) % float(self.period) / float(self.period)  # type: ignore[arg-type]
        since = pd.DatetimeIndex(values) - pd.Timestamp(0)
        return np.asarray(since % self.duration / self.duration, dtype=float)

    def terms(self, values: np.ndarray) -> np.ndarray:
        """Return each harmonic's cosine and sine."""
        return self.waves(self.phases(values))

    def waves(self, phases: np.ndarray) -> np.ndarray:
        """Return the terms at places in the cycle."""
        angles = math.tau * np.outer(phases, np.arange(1, self.harmonics + 1))
        return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(phases), -1)

    def basis(self, covariance: np.ndarray) -> np.ndarray:
        """Scale the waves as if the data covered the cycle evenly, so that no phase is special."""
        return math.sqrt(2) * np.eye(len(covariance))


Covariate = Linear | Cycle
