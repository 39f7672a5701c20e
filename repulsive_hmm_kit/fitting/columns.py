"""The distribution that suits each column, judged from its values and its name."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from .. import streams
from ..emissions import scales
from ..readers.tables.column import words
from ..streams.stream import Stream
from ..streams.transformed import Transformed
from ..support.spelling import argument

_ANGLES = {"angle", "heading", "bearing", "direction", "azimuth", "turn", "turning", "yaw"}
_MOST_CODES, _MOST_RAGGED_CODES = 6, 30
_LARGEST_SMALL_COUNT = 10  # Whole numbers that never come this low are taken for measurements.
_LARGE_COUNT = 4  # A zero between two such counts is unlikely to come from their distribution.
_BETTER_SCALE = 0.01  # in log-likelihood for each row
_HEAP, _LEAST_SD = 0.05, 0.1  # shares of the rows, and of the column's standard deviation
_LEAST_CORRELATION = 0.1
_MOST_CORRELATED, _MOST_PATTERNS = 16, 40

WORDS = {
    streams.Bernoulli: "yes or no",
    streams.Categorical: "categories",
    streams.NegativeBinomial: "counts",
    streams.Beta: "proportions",
    streams.VonMises: "angles",
    streams.Normal: "measurements",
    streams.PowerNormal: "skewed measurements",
    streams.LogNormal: "very skewed measurements",
}


def stream_for(name: str, x: np.ndarray) -> Stream:
    """Choose a column's stream, or ask where its values could mean two things."""
    sample = scales.varying(x, f"The values of {name!r}", argument("emission"))
    if np.isin(sample, (0, 1)).all():
        return streams.Bernoulli()
    if _is_angle(name, sample):
        return streams.VonMises()
    if sample.min() >= 0 and 0.9 < sample.max() <= 1:
        return streams.Beta()
    if sample.min() >= 0 and sample.max() == 100 and np.mean(sample == 100) > 0.02:
        raise _question(name, "percentages, many of them exactly 100", "divide them by 100")
    if (sample % 1).any():
        return measurement(x)
    if _are_codes(sample):
        return streams.Categorical(known_behaviours=False)
    # Counts vary by at least their mean, even from one row to the next.
    is_steady = np.nanmean(np.diff(x) ** 2) < sample.mean() > _LARGE_COUNT
    if 0 <= sample.min() <= _LARGEST_SMALL_COUNT and not is_steady:
        return streams.NegativeBinomial(zero_mass=_has_stray_zeros(x))
    return measurement(x)


def _question(name: str, guess: str, cure: str) -> ValueError:
    return ValueError(
        f"Column {name!r} looks like {guess}. If that is so, {cure}. If not, name its "
        f"distribution with {argument('emission')}, as in rhk.Streams({{{name!r}: "
        "rhk.streams.Normal()})."
    )


def _is_angle(name: str, sample: np.ndarray) -> bool:
    """Recognise values that go round a circle. Others need no wrapping, whatever their name."""
    is_named = bool(_ANGLES & set(words(name))) or bool(re.search("(?i)heading|bearing", name))
    for turn in (math.tau, 360):
        for start in (-turn / 2, 0):
            gaps = np.array([sample.min() - start, start + turn - sample.max()]) / turn
            if gaps.min() < -0.002 or gaps.max() > (0.25 if is_named else 0.01):
                continue
            if turn == 360:
                raise _question(name, "angles in degrees", "convert them with np.radians")
            return True
    return False


def _are_codes(sample: np.ndarray) -> bool:
    """Recognise a few whole numbers whose frequencies are unlike those of counts."""
    values, times = np.unique(sample, return_counts=True)
    if values.size <= _MOST_CODES:  # Categories describe any so few, but rare counts keep a mean.
        return not (values[0] == 0 and (np.diff(values) == 1).all() and times.argmin() > 1)
    if values.size > _MOST_RAGGED_CODES:
        return False
    # Each root has a standard error of a half.
    roots = np.sqrt(times)
    dips = np.minimum(roots[:-2], roots[2:]) - roots[1:-1] > 2
    return bool(dips[1:].sum() > 1)


def _has_stray_zeros(x: np.ndarray) -> bool:
    """Say whether, between large counts, zeros are much commoner than ones."""
    between = x[1:-1][(x[:-2] >= _LARGE_COUNT) & (x[2:] >= _LARGE_COUNT)]
    zeros, ones = np.sum(between == 0), np.sum(between == 1)
    return bool(zeros > 2 * ones + 5)


def measurement(x: np.ndarray) -> Stream:
    """Choose a stream that is normal on some scale, with outliers."""
    chosen, seen = _scale_for(x), x[~np.isnan(x)]
    if chosen is streams.Normal and _is_heaped(seen):  # Or that value would get its own state.
        least, most = (float(f"{each:.2g}") for each in (_LEAST_SD * seen.std(), np.ptp(seen)))
        return streams.Normal(sd=(least, most), outliers=True)
    return chosen(outliers=True)


def _is_heaped(sample: np.ndarray) -> bool:
    """Say whether many values were noted as one round figure, away from the ends of their range."""
    times = np.unique(sample, return_counts=True)[1]
    beside = np.maximum(times[:-2], times[2:])
    return bool((times[1:-1] > np.maximum(_HEAP * sample.size, 4 * beside + 5)).any())


def _scale_for(x: np.ndarray) -> Any:
    """Choose the scale on which each value is best told from the one before.

    That scale makes the spread the same at every level, so a mixture does not pass for a skew.
    """
    pairs = np.column_stack([x[:-1], x[1:]])
    pairs = pairs[(pairs > 0).all(axis=1)]
    if np.nanmin(x) < 0 or len(pairs) < 10 or not np.ptp(pairs, axis=0).all():
        return streams.Normal

    def fit(power: float) -> float:
        before, after = (pairs**power / power if power else np.log(pairs)).T
        errors = after - np.polyval(np.polyfit(before, after, 1), before)
        spread = np.mean(np.abs(errors - np.median(errors))) + 1e-300
        return float((power - 1) * np.log(pairs[:, 1]).mean() - np.log(spread))

    fits = {streams.PowerNormal: fit(1 / 3), streams.LogNormal: fit(0) - _BETTER_SCALE}
    if np.mean(x == 0) < 0.02:  # More need a mass of their own.
        fits[streams.Normal] = fit(1) + _BETTER_SCALE
    return max(fits, key=fits.__getitem__)


def correlating(chosen: dict[str, Stream], columns: dict[str, np.ndarray]) -> list[str]:
    """List the measurements if their changes from row to row correlate, and they are few enough."""
    table = pd.DataFrame({n: x for n, x in columns.items() if isinstance(chosen[n], Transformed)})
    if not 1 < table.shape[1] <= _MOST_CORRELATED:
        return []
    largest = np.nanmax(np.abs(np.triu(table.diff().corr("spearman"), 1)))
    is_few = len(table.isna().drop_duplicates()) <= _MOST_PATTERNS
    return (
        list(table) if is_few and largest > max(_LEAST_CORRELATION, 4 / len(table) ** 0.5) else []
    )
