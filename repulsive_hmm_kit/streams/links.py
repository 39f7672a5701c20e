"""How covariates and deviations move a stream's location.

Each adds a *shift* on the scale of the location's *link*. With slopes, a row's shift is
η = terms · slopes, and its log density is the stream's own features times coefficients, plus some
*pieces*, each a curved part of `parts`:

    w * weight * curve(a + b * value + c * η).

The row gives the weight and the value, and the state gives w, a, b and c.
"""

import math
from typing import Any

import numpy as np

from ..support.compilation import inner

PLAIN_LINK, LOG_LINK, LOGIT_LINK = range(3)
LINKS = {  # by the kind of the location
    "real": PLAIN_LINK,
    "positive": LOG_LINK,
    "nonnegative": LOG_LINK,
    "probability": LOGIT_LINK,
    "fraction": LOGIT_LINK,
}
LINK_NAMES = ("identity", "log", "logit")
N_COEFFICIENTS = 4  # w, a, b and c


@inner
def shifted(link: int, location: Any, shift: Any) -> Any:
    """Move a location, or an array of them, along the scale of its link."""
    if link == PLAIN_LINK:
        return location + shift
    if link == LOG_LINK:
        return location * np.exp(shift)
    return location / (location + (1 - location) * np.exp(-shift))


@inner
def log_stretch(link: int, location: float) -> float:
    """Return the log of the derivative of `shifted`, at no shift."""
    if link == PLAIN_LINK:
        return 0.0
    return math.log(location if link == LOG_LINK else location * (1 - location))


@inner
def write_piece(out: np.ndarray, at: int, w: float, a: float, b: float, c: float) -> None:
    """Write the four coefficients of one piece."""
    out[at], out[at + 1], out[at + 2], out[at + 3] = w, a, b, c


@inner
def spread_pieces(out: np.ndarray, n_pieces: int, slopes: np.ndarray) -> None:
    """Replace each piece's c by c times the slopes. The last moves first, to make room."""
    for piece in range(n_pieces - 1, -1, -1):
        old, new = piece * N_COEFFICIENTS, piece * (3 + slopes.size)
        w, a, b, c = out[old], out[old + 1], out[old + 2], out[old + 3]
        write_piece(out, new, w, a, b, c)
        for k in range(slopes.size):
            out[new + 3 + k] = c * slopes[k]


@inner
def write_sloped_memory(correlation: float, score: np.ndarray, out: np.ndarray) -> None:
    """Write what staying adds to a normal stream with slopes, given its one piece, `score`.

    With the normal scores z and p of this row and the last, that is
    z² / 2 - (z - ρ p)² / (2 (1 - ρ²)) - log(1 - ρ²) / 2: two pieces, and a constant.
    """
    size, rest = score.size, 1 - correlation**2
    for k in range(size):
        out[k] = out[size + k] = score[k]
    out[0], out[size], out[size + 1] = 0.5, -0.5 / rest, (1 - correlation) * score[1]
    for k in range(2, size):
        out[2 * size + k - 2] = -correlation * score[k]
    out[3 * size - 2] = -0.5 * math.log(rest)
