"""The kinds of covariate. Each turns one column into one or more *terms*, each with a slope."""

import datetime
import math
import re
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from ..support.arguments import finite_number, positive_number, whole_number
from ..support.categories import as_text, categories_in, codes_of
from ..support.wording import listed

MOST_TERMS = 40
FUNCTIONS: dict[str, Any] = {
    "log": np.log,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "scale": np.asarray,
}
PLAIN_NAME = r"[^\W\d][\w.]*"  # Any other stands between backticks in a formula.


def usual_name(name: str) -> str:
    """A table's columns ID and Time become id and time."""
    return name.lower() if name.lower() in ("id", "time", "label") else name


def _quoted(column: str) -> str:
    return column if re.fullmatch(PLAIN_NAME, column) else f"`{column}`"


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
    """A number, whose effect is a straight line."""

    column: str

    @property
    def formula(self) -> str:
        """How a formula spells it."""
        return _quoted(self.column)

    @property
    def names(self) -> list[str]:
        """The names of its terms."""
        return [self.column]

    def resolved(self, values: np.ndarray) -> "Simple":
        """Return the covariate with all that the data decide; text makes it a category."""
        if self.column == "id" or values.dtype.kind in "OUS":
            return Category(self.column).resolved(values)
        return self

    def terms(self, values: np.ndarray) -> np.ndarray:
        """Return (row, term), with NaN where a value is missing."""
        return _numbers(self.column, values)[:, None]

    def basis(self, covariance: np.ndarray) -> np.ndarray:
        """Return the matrix that turns standardised slopes into those of its terms."""
        return np.linalg.inv(np.linalg.cholesky(covariance)).T


@dataclass(frozen=True)
class Function(Linear):
    """One of FUNCTIONS of a number. "scale" subtracts an `origin` and divides by a `unit`."""

    function: str
    origin: float = 0.0
    unit: float | None = None

    @property
    def formula(self) -> str:
        """How a formula spells it."""
        return f"{self.function}({super().formula})"

    @property
    def names(self) -> list[str]:
        """The names of its terms."""
        return [f"{self.function}({self.column})"]

    def resolved(self, values: np.ndarray) -> "Simple":
        """Take any origin and unit from the data."""
        if self.function != "scale" or self.unit:
            return self
        x = pd.Series(_numbers(self.column, values))
        return replace(self, origin=float(x.mean()), unit=float(x.std()) or 1.0)

    def terms(self, values: np.ndarray) -> np.ndarray:
        """Return (row, term), with NaN where a value is missing."""
        x = _numbers(self.column, values)
        with np.errstate(all="ignore"):
            y = FUNCTIONS[self.function]((x - self.origin) / (self.unit or 1))
        if (undefined := ~np.isfinite(y) & ~np.isnan(x)).any():
            cure = "Use log1p, which adds 1 first." if np.nanmin(x) == 0 else "Use NaN if missing."
            raise ValueError(
                f"{self.formula} is undefined at row {undefined.argmax()} (counting from 0), where "
                f"{self.column!r} is {x[undefined][0]:g}. {cure}"
            )
        return y[:, None]


@dataclass(frozen=True)
class Polynomial(Linear):
    """Powers of a number less an `origin`, which is 0 unless the data lie far from there."""

    powers: tuple[int, ...]
    origin: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "powers", tuple(self.powers))

    @property
    def formula(self) -> str:
        """How a formula spells it."""
        form = "poly({}, {})" if len(self.powers) > 1 else "I({}^{})"
        return form.format(super().formula, self.powers[-1])

    @property
    def names(self) -> list[str]:
        """The names of its terms."""
        base = f"({self.column}{-self.origin:+.12g})" if self.origin else self.column
        return [base if power == 1 else f"{base}^{power}" for power in self.powers]

    def resolved(self, values: np.ndarray) -> "Simple":
        """Measure years, say, from a round one among them, or rounding would merge their powers."""
        if self.origin is not None:
            return self
        x = pd.Series(_numbers(self.column, values))
        is_far = abs(x.mean()) > 20 * x.std() > 0
        origin = round(x.mean(), -math.floor(math.log10(x.std()))) if is_far else 0
        return replace(self, origin=float(origin))

    def terms(self, values: np.ndarray) -> np.ndarray:
        """Return (row, term), with NaN where a value is missing."""
        return (super().terms(values) - (self.origin or 0)) ** np.array(self.powers)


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
    def formula(self) -> str:
        """How a formula spells it."""
        return f"factor({super().formula})"

    @property
    def names(self) -> list[str]:
        """The names of its terms."""
        return [f"{self.column}[{level}]" for level in self.levels[1:]]

    def resolved(self, values: np.ndarray) -> "Simple":
        """Find the levels."""
        return self if self.levels else replace(self, levels=categories_in(as_text(values)))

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
        """Give each level an effect of variance 1, so that the first is not special."""
        return np.linalg.cholesky(1 + np.eye(len(covariance)))


@dataclass(frozen=True)
class Random(Category):
    """A random effect: each level of a column, such as each animal, has its own *deviation*.

    Deviations are normal around 0, with a standard deviation that is estimated. Among a model's
    `covariates` they are added to the log odds of each switch. Among a stream's they are added to
    each state's location, through its link. In a formula it is ``(1 | id)``.

    Parameters
    ----------
    column : str
        The column of the data, usually "id".
    levels : sequence, optional
        By default those in the data, sorted.

    See Also
    --------
    deviations : tabulates them.
    """

    @property
    def formula(self) -> str:
        """How a formula spells it."""
        return f"(1 | {_quoted(self.column)})"

    @property
    def names(self) -> list[str]:
        """It has no slopes."""
        return []


@dataclass(frozen=True)
class Spline(Linear):
    """A number, whose effect is a smooth curve.

    The curve is a natural cubic spline, and is level beyond its outer knots. A slope is the change
    from the first knot to another.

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
        object.__setattr__(self, "df", whole_number("df", self.df, 2, MOST_TERMS))

    @property
    def formula(self) -> str:
        """How a formula spells it."""
        return f"ns({super().formula}, {self.df})"

    @property
    def names(self) -> list[str]:
        """The names of its terms."""
        return [f"{self.column}[knot {k}: {at:.4g}]" for k, at in enumerate(self.knots or ())][1:]

    def resolved(self, values: np.ndarray) -> "Simple":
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
    """A covariate that goes round, such as the time of day or the direction of the wind.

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
        object.__setattr__(self, "harmonics", whole_number("harmonics", self.harmonics, 1, 1000))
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
    def formula(self) -> str:
        """How a formula spells it."""
        return f"cycle({_quoted(self.column)}, {self.period!r}, {self.harmonics})"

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

    def resolved(self, values: np.ndarray) -> "Simple":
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


Simple = Linear | Cycle


@dataclass(frozen=True)
class Interaction:
    """The products of the terms of several covariates.

    As in R, a category is `whole`, with a term for its first level too, if the model lacks the
    interaction of the other parts. So ``sex + sex:temp`` gives each sex a slope for temp.
    """

    parts: tuple[Simple, ...]
    whole: tuple[bool, ...] = ()

    @property
    def column(self) -> str:
        """Its name in a message."""
        return ":".join(each.column for each in self.parts)

    @property
    def formula(self) -> str:
        """How a formula spells it."""
        return ":".join(each.formula for each in self.parts)

    @property
    def names(self) -> list[str]:
        """The names of its terms."""
        names = [""]
        for part, is_whole in zip_longest(self.parts, self.whole):
            own = part.names
            if is_whole and isinstance(part, Category):
                own = [f"{part.column}[{level}]" for level in part.levels]
            names = [f"{left}:{right}" for left in names for right in own]
        return [name[1:] for name in names[self._skipped :]]

    @property
    def _skipped(self) -> int:
        """The cells of whole categories sum to 1, so the first is left to the intercept."""
        return int(bool(self.whole) and all(self.whole))

    def product(self, terms: list[np.ndarray]) -> np.ndarray:
        """Return (row, term), given the terms of each part."""
        x = np.ones((len(terms[0]), 1))
        for own, is_whole in zip_longest(terms, self.whole):
            if is_whole:
                own = np.column_stack([1 - own.sum(axis=1), own])
            x = (x[:, :, None] * own[:, None]).reshape(len(x), -1)
        return x[:, self._skipped :]

    def basis(self, covariance: np.ndarray) -> np.ndarray:
        """Standardise its terms as those of a number are."""
        return Linear(self.column).basis(covariance)


Covariate = Simple | Interaction


def parts_of(covariate: Covariate) -> tuple[Simple, ...]:
    """Return the parts of an interaction, or else the covariate alone."""
    return covariate.parts if isinstance(covariate, Interaction) else (covariate,)
