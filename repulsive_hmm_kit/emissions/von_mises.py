"""The von Mises distribution of angles."""

import itertools
import math

import numpy as np

from ..support.compilation import inner
from .family import Chance


@inner
def log_bessel_i0(x: float) -> float:
    """Return log I0(x) for x >= 0, by its power series or, from 25 on, its asymptotic series."""
    term, total, order = 1.0, 1.0, 0.0
    while term > 1e-17 * total:
        order += 1.0
        term *= (0.5 * x / order) ** 2 if x < 25 else (2 * order - 1) ** 2 / (8 * x * order)
        total += term
    return math.log(total) if x < 25 else x + math.log(total / math.sqrt(math.tau * x))


@inner
def write_natural(mean: float, concentration: float, out: np.ndarray) -> None:
    """Write the coefficients of 1, the cosine and the sine."""
    out[0] = -math.log(math.tau) - log_bessel_i0(concentration)
    out[1] = concentration * math.cos(mean)
    out[2] = concentration * math.sin(mean)


def chances(
    which: Chance, x: np.ndarray, mean: np.ndarray, concentration: np.ndarray
) -> np.ndarray:
    """Return the density, or the chance of an angle between -pi and `x`, or between `x` and pi."""
    from scipy.special import i0e, ive

    if which == "density":
        return np.exp(concentration * (np.cos(x - mean) - 1)) / (math.tau * i0e(concentration))
    # Integrate the density's Fourier series from -pi. SciPy's cdf is approximate from 50 on.
    x = np.where(np.abs(x) > np.pi, (x + np.pi) % math.tau - np.pi, x)
    total = (x + np.pi) / math.tau + np.zeros(np.broadcast(mean, concentration).shape)
    for order in itertools.count(1):
        weight = ive(order, concentration) / (ive(0, concentration) * order * np.pi)
        if not (weight > 1e-17).any():
            break
        total += weight * np.cos(order * mean) * np.sin(order * x)
        total -= weight * np.sin(order * mean) * (np.cos(order * x) - (-1) ** order)
    return np.clip(total if which == "cdf" else 1 - total, 0, 1)


def pooled(
    means: np.ndarray, concentrations: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and concentration that give each mixture's mean vector."""
    vector = weights @ (_mean_length(concentrations) * np.exp(1j * means))
    return np.angle(vector), _concentration(abs(vector))


def _mean_length(concentration: np.ndarray) -> np.ndarray:
    from scipy.special import i0e, i1e

    return i1e(concentration) / i0e(concentration)


def _concentration(length: np.ndarray) -> np.ndarray:
    """Invert `_mean_length` by Newton's method, from the guess of Banerjee et al. (2005)."""
    concentration = np.maximum(length * (2 - length**2) / (1 - length**2), 1e-12)
    for _ in range(4):
        reached = _mean_length(concentration)
        concentration -= (reached - length) / (1 - reached**2 - reached / concentration)
        concentration = np.maximum(concentration, 1e-12)
    return concentration
