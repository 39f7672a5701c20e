"""R-hat and effective sample size (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021).

Every fit is checked, and importing ArviZ takes longer than a small fit, so the two are computed
here; the tests hold them to ArviZ's values. Arrays are (chain, draw). A series that never changes
gives NaN, because it says nothing about convergence.
"""

import numpy as np

_FEWEST_DRAWS = 8


def _halves(series: np.ndarray) -> np.ndarray:
    half = series.shape[1] // 2
    return np.vstack([series[:, :half], series[:, -half:]])


def _informative(series: np.ndarray) -> bool:
    if series.shape[1] < _FEWEST_DRAWS or not np.isfinite(series).all():
        return False
    return bool(np.ptp(_halves(series)) > 1e-12 * np.abs(series).max())


def _normal_scores(series: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    _, index, counts = np.unique(series, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (series.size + 1 / 4))[index].reshape(series.shape)


def effective_size(series: np.ndarray) -> float:
    """Return the effective size for the mean, by Geyer's initial monotone sequence."""
    return _geyer(_halves(series)) if _informative(series) else np.nan


def bulk_effective_size(series: np.ndarray) -> float:
    """Return the effective size of the series' normal scores."""
    return _geyer(_normal_scores(_halves(series))) if _informative(series) else np.nan


def _geyer(chains: np.ndarray) -> float:
    length = chains.shape[1]
    centred = chains - chains.mean(axis=1, keepdims=True)
    padded = 1 << (2 * length).bit_length()
    power = (np.abs(np.fft.rfft(centred, padded)) ** 2).mean(axis=0)
    autocovariance = np.fft.irfft(power)[:length] / length
    within = autocovariance[0] * length / (length - 1)
    pooled = autocovariance[0] + chains.mean(axis=1).var(ddof=1)
    correlations = 1 - (within - autocovariance) / pooled
    correlations[0] = 1
    pairs = correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    positive = pairs[: np.argmax(pairs < 0)] if (pairs < 0).any() else pairs
    time = 2 * np.minimum.accumulate(positive).sum() - 1
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def r_hat(series: np.ndarray) -> float:
    """Return the larger split R-hat of the normal scores of the series and of its deviations."""
    if not _informative(series):
        return np.nan
    halves = _halves(series)
    values = []
    for chains in map(_normal_scores, (halves, np.abs(halves - np.median(halves)))):
        length, within = chains.shape[1], chains.var(axis=1, ddof=1).mean()
        between = chains.mean(axis=1).var(ddof=1)
        if np.ptp(chains):
            values.append(np.sqrt((length - 1) / length + between / within) if within else np.inf)
    return float(max(values))
