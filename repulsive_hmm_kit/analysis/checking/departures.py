"""Five ways in which pseudo-residuals can depart from the model: a test and a size for each.

`scores` are residuals, shaped (row, frame), which are independent and standard normal if the model
is right. Each p-value allows for all the lags, periods or states that were tried.
"""

import math
from typing import NamedTuple

import numpy as np

from .autocorrelation import autocorrelation

_LAGS = 5
_STRETCH_LENGTHS = (256, 2048, 16384)  # Short stretches follow a cycle whose phase wanders.
_PADDING = 8
_FEWEST_REPEATS = 4  # of a cycle within a stretch
_HARMONICS = 4
_TAILS = 10.0 ** -np.arange(3, 9)
_DEGREES = 6
_BLOCKS, _SHORTEST_BLOCK = 8, 10  # to an individual, and rows to a block


class Measurement(NamedTuple):
    """How sure and how large a departure is, and at which lag, period or level it was found."""

    p_value: float = 1.0
    size: float = 0.0
    at: float = math.nan


def _two_sided(z: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    return 2 * ndtr(-np.abs(z))


def memory(scores: np.ndarray, starts: np.ndarray, waves: dict[float, float]) -> Measurement:
    """Find the largest autocorrelation at short lags that a cycle's `waves` do not explain."""
    lags = np.arange(1, _LAGS + 1)
    correlations, pairs = autocorrelation(scores, starts, lags)
    for frequency, share in waves.items():
        correlations -= share * np.cos(math.tau * frequency * lags)
    z = np.nan_to_num(correlations * np.sqrt(pairs))
    best = np.abs(z).argmax()
    size = float(np.nan_to_num(correlations[best]))
    return Measurement(float(_LAGS * _two_sided(z[best])), size, int(lags[best]))


def cycle(scores: np.ndarray, starts: np.ndarray) -> tuple[Measurement, dict[float, float]]:
    """Find a peak in the spectrum. The size is its share of the variance, with its harmonics'.

    Returns also the share of each harmonic, by its frequency.
    """
    series = np.ma.masked_invalid(scores).mean(axis=1).filled(np.nan)
    lengths = sorted({min(length, int(np.diff(starts).max())) for length in _STRETCH_LENGTHS})
    spectra = [_spectrum(series, starts, n) for n in lengths if n >= 4 * _FEWEST_REPEATS]
    if not spectra:
        return Measurement(), {}
    tried = sum(each[0].size for each in spectra) / _PADDING * 3  # independent tries, generously
    # Of the lengths that show a peak, the one that gathers most of its variance.
    frequencies, p_values, shares = max(
        spectra, key=lambda each: (each[2] * (each[1] * tried < 0.01)).max() - each[1].min()
    )
    is_sure = p_values * tried < 0.01
    peak = int((shares * is_sure).argmax() if is_sure.any() else p_values.argmin())

    def share_at(frequency: float) -> float:
        near = np.abs(frequencies - frequency) <= (frequencies[1] - frequencies[0]) * _PADDING / 2
        return float((shares * (near & (p_values < 1e-4))).max())

    # The strongest wave may be a harmonic: activity at dawn and at dusk repeats daily.
    base = frequencies[peak]
    for order in range(2, _HARMONICS + 1):
        multiples = [k for k in range(1, _HARMONICS + 1) if math.gcd(k, order) == 1]
        others = [k * frequencies[peak] / order for k in multiples]
        if max(map(share_at, others)) > 0.1 * shares[peak]:
            base = frequencies[peak] / order
    waves = {k * base: share_at(k * base) for k in range(1, 2 * _HARMONICS + 1) if k * base <= 0.5}
    return Measurement(float(p_values[peak] * tried), sum(waves.values()), float(1 / base)), waves


def _spectrum(series: np.ndarray, starts: np.ndarray, length: int) -> tuple[np.ndarray, ...]:
    """Return frequencies, and for each a p-value and a share of the variance (Welch's method)."""
    from scipy.ndimage import median_filter
    from scipy.special import gammaincc, gammaincinv

    power, counts = np.zeros(length * _PADDING // 2 + 1), []
    for sequence in np.split(series, starts[1:-1]):
        for stretch in np.array_split(sequence, -(-sequence.size // length)):
            if (seen := np.count_nonzero(~np.isnan(stretch))) > 1:
                centred = np.nan_to_num(stretch - np.nanmean(stretch))
                power += np.abs(np.fft.rfft(centred, length * _PADDING)) ** 2
                counts.append(seen)
    total, squares = max(sum(counts), 1), max(np.square(counts).sum(), 1)
    power /= total * (np.nanvar(series) or 1)
    shape = total**2 / squares  # Noise of this level has a gamma distribution.
    # Memory raises the level at low frequencies, so a peak is judged against those around it.
    around = median_filter(power[::_PADDING], 15, mode="mirror") * shape / gammaincinv(shape, 0.5)
    level = np.maximum(np.repeat(around, _PADDING)[: power.size], 1)
    first = _FEWEST_REPEATS * _PADDING
    p_values = gammaincc(shape, shape * power / level)
    shares = 2 * (power - level) * total / squares
    return np.fft.rfftfreq(length * _PADDING)[first:], p_values[first:], shares[first:].clip(0, 1)


def tail_chances(scores: np.ndarray) -> np.ndarray:
    """Return for each row a bound on the chance of a frame as extreme as its worst; NaN if none."""
    frames = (~np.isnan(scores)).sum(axis=1)
    worst = np.abs(np.nan_to_num(scores)).max(axis=1)
    return np.where(frames > 0, _two_sided(worst) * frames, np.nan)


def outliers(chances: np.ndarray) -> Measurement:
    """Count rows in the far tails. The size is the share of the rows beyond those expected."""
    from scipy.special import gammainc

    chances = chances[~np.isnan(chances)]
    found, expected = (chances[:, None] < _TAILS).sum(axis=0), chances.size * _TAILS
    p_values = np.where(found > 0, gammainc(np.maximum(found, 1), expected), 1)
    best = p_values.argmin()
    share = (found[best] - expected[best]) / max(chances.size, 1)
    return Measurement(float(p_values[best] * _TAILS.size), float(share), float(_TAILS[best]))


def shape(scores: np.ndarray) -> Measurement:
    """Make Neyman's smooth test. The size is the share of the values that are out of place."""
    from numpy.polynomial.legendre import legvander
    from scipy.special import chdtrc, ndtr

    def basis(uniform: np.ndarray) -> np.ndarray:
        norms = np.sqrt(2 * np.arange(_DEGREES + 1) + 1)
        return (legvander(2 * uniform - 1, _DEGREES) * norms)[..., 1:]

    seen = ~np.isnan(scores)
    terms = (basis(ndtr(np.nan_to_num(scores))) * seen[..., None]).sum(axis=1)
    if seen.any(axis=1).sum() < 2 * _SHORTEST_BLOCK:
        return Measurement()
    means, count = terms.sum(axis=0) / seen.sum(), min(50, len(terms) // _SHORTEST_BLOCK)
    # Memory, or frames that share a state, would make the means less certain than they seem.
    centred = terms - seen.sum(axis=1)[:, None] * means
    blocks = np.array([block.sum(axis=0) for block in np.array_split(centred, count)])
    variances = np.maximum((blocks**2).sum(axis=0) / seen.sum(), 1) / seen.sum()
    statistic = float((means**2 / variances).sum())
    shrinkage = math.sqrt(max(1 - _DEGREES / statistic, 0))
    excess = basis((np.arange(200) + 0.5) / 200) @ means * shrinkage
    return Measurement(float(chdtrc(_DEGREES, statistic)), float(np.abs(excess).mean() / 2))


def differences(series: np.ndarray, individuals: np.ndarray) -> Measurement | None:
    """Compare the individuals' means of a series; None if too few have enough rows.

    This is an analysis of variance of the means of long blocks, which memory disturbs little. The
    size is the standard deviation between individuals.
    """
    from scipy.special import fdtrc

    seen = np.flatnonzero(~np.isnan(series))
    rows = seen[np.argsort(individuals[seen], kind="stable")]
    within, freedom, counts, means = 0.0, 0, [], []
    for own in np.split(series[rows], np.flatnonzero(np.diff(individuals[rows])) + 1):
        if (n_blocks := min(_BLOCKS, own.size // _SHORTEST_BLOCK)) >= 3:
            blocks = np.array_split(own, n_blocks)
            within += sum(block.size * (block.mean() - own.mean()) ** 2 for block in blocks)
            freedom += n_blocks - 1
            counts.append(own.size)
            means.append(own.mean())
    if len(counts) < 2:
        return None
    weights = np.array(counts)
    between = weights @ (means - np.average(means, weights=weights)) ** 2 / (weights.size - 1)
    noise = max(within / freedom, np.nanvar(series), 1e-300)
    typical = (weights.sum() - weights @ weights / weights.sum()) / (weights.size - 1)
    p_value = float(fdtrc(weights.size - 1, freedom, between / noise))
    return Measurement(p_value, math.sqrt(max(between - noise, 0) / typical))
