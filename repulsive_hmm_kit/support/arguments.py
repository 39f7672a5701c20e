"""Checks of arguments, with errors that name the cause and the cure."""

import math
import numbers
from typing import Any

import numpy as np

Range = tuple[float, float]


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Return `value` as an int; 1e5 counts as whole."""
    allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not least <= value <= (math.inf if most is None else most) or value % 1:
        raise ValueError(f"{name} must be a whole number {allowed}, not {value!r}.")
    return int(value)


def finite_number(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf" or not np.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    if finite_number(name, value) <= 0:
        raise ValueError(f"{name} must be above 0, not {value!r}.")
    return float(value)


def pair(name: str, value: Any, form: str) -> tuple[float, float]:
    """Return `value` as two finite floats; `form` shows the user what they stand for."""
    try:
        first, second = value
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be two numbers, {form}, not {value!r}.") from None
    return finite_number(f"Each end of {name}", first), finite_number(f"Each end of {name}", second)


def interval(name: str, value: Any, least: float = -math.inf) -> Range:
    """Return `value` as (low, high) with ``least <= low < high``."""
    low, high = pair(name, value, "(low, high)")
    if low >= high:
        raise ValueError(f"{name}=({low:g}, {high:g}) is empty: give (low, high) with low < high.")
    if low < least:
        raise ValueError(f"{name}=({low:g}, {high:g}) must not start below {least:g}.")
    return low, high


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> str:
    """Return `value` if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")
    return value


def credible_tails(level: Any) -> list[float]:
    """Return the two quantiles between which lies the probability `level`."""
    if not 0 < finite_number("level", level) < 1:
        raise ValueError(f"level must lie between 0 and 1, as 0.95 does, not be {level!r}.")
    return [(1 - level) / 2, (1 + level) / 2]
