"""Autocorrelation of several sequences with gaps."""

import numpy as np

from ...support.arguments import whole_number


def checked_lags(lags: int, starts: np.ndarray) -> np.ndarray:
    """Return 1 to `lags`, as far as the longest sequence reaches."""
    return np.arange(1, min(whole_number("lags", lags, 1) + 1, np.diff(starts).max()))


def autocorrelation(
    frames: np.ndarray, starts: np.ndarray, lags: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the autocorrelation of a (row, frame) array at each lag, and the pairs behind it.

    Frames are averaged. Pairs that lack a value or span two sequences are left out. Angles come as
    complex unit vectors.
    """
    counts = (~np.isnan(frames)).sum(axis=1)
    seen = counts > 0
    series = np.nansum(frames, axis=1) / np.maximum(counts, 1)
    series = np.where(seen, series - series.sum() / max(seen.sum(), 1), 0)
    # With gaps between the sequences, a shift never pairs one with the next.
    gaps = np.repeat(np.arange(starts.size - 1), np.diff(starts)) * lags.max(initial=0)
    places = np.arange(series.size) + gaps
    spaced, present = np.zeros(places[-1] + 1, series.dtype), np.zeros(places[-1] + 1)
    spaced[places], present[places] = series, seen
    products = np.array([np.vdot(spaced[:-lag], spaced[lag:]).real for lag in lags])
    pairs = np.array([present[:-lag] @ present[lag:] for lag in lags])
    with np.errstate(invalid="ignore", divide="ignore"):
        return products / pairs / (np.vdot(series, series).real / seen.sum()), pairs.astype(int)
