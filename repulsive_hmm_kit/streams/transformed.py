"""Streams that are normal after a transformation, and so can have memory."""

import math
from typing import Any

import numpy as np

from ..emissions.family import Chance
from ..emissions.normal import normal_chances, write_normal
from ..support.compilation import inner, kernel
from .links import write_piece
from .parts import SQUARE
from .stream import Features, Own, Stream, Term


@inner
def write_transformed(mean: float, sd: float, constants: np.ndarray, out: np.ndarray) -> None:
    """Write the coefficients of `Transformed.features`, given the transformed value's moments."""
    write_normal(mean, sd, constants, out)
    out[3] = 1.0


@inner
def write_score(unit: float, constants: np.ndarray, out: np.ndarray) -> None:
    """Turn what `write_transformed` wrote into a constant, and a piece that squares the score.

    A shift of 1 adds `unit` to the transformed value's mean.
    """
    root = math.sqrt(-2 * out[2])
    write_piece(out, 4, -0.5, -out[1] / root, root, -unit * root / constants[1])
    out[0], out[1], out[2] = math.log(root / constants[1] / math.sqrt(math.tau)), 0.0, 0.0


@inner
def write_memory(correlation: float, normal: np.ndarray, out: np.ndarray) -> None:
    """Write the coefficients of `memory_features`, given those of `write_transformed`.

    With normal scores z and p of this row and the last, staying adds to the log density
    (ρ z p - ρ² (z² + p²) / 2) / (1 - ρ²) - log(1 - ρ²) / 2.
    """
    precision, rest = -2 * normal[2], 1 - correlation**2
    mean, cross = normal[1] / precision, precision * correlation / rest
    square = -0.5 * correlation * cross
    out[0] = (2 * square + cross) * mean**2 - 0.5 * math.log(rest)
    out[1], out[2], out[3] = -(2 * square + cross) * mean, square, cross


@kernel
def _remember(scores: np.ndarray, correlations: np.ndarray) -> None:
    """Give each of some independent normal scores this correlation with the one before."""
    for row in range(1, scores.size):
        own = correlations[row]
        if own != 0:
            scores[row] = own * scores[row - 1] + math.sqrt(1 - own**2) * scores[row]


def memory_features(standard: np.ndarray) -> list[np.ndarray]:
    """Return the features of each row and the one before; zeros where either is NaN."""
    previous = np.append(np.nan, standard[:-1])[: standard.size]
    sums = standard + previous
    return list(
        np.nan_to_num([~np.isnan(sums), sums, standard**2 + previous**2, standard * previous])
    )


class Transformed(Stream):
    """A stream whose values are normal after a rising transformation, by default none.

    Its parameters may hold the `previous` value, NaN for none, on which they then condition.
    If covariates move the mean, `previous_mean` is the transformed mean of that row.
    """

    memory: Term = False

    pieces = (SQUARE,)

    def transform(self, x: np.ndarray) -> tuple[np.ndarray, Any]:
        """Return the transformed values, and the logarithm of the derivative."""
        return x, 0.0

    def inverse(self, y: np.ndarray) -> np.ndarray:
        """Undo `transform`."""
        return y

    def moments(self, own: Own) -> tuple[np.ndarray, np.ndarray]:
        """Return the transformed value's mean and standard deviation."""
        return own["mean"], own["sd"]

    def constants(self, sample: np.ndarray) -> list[float]:
        """Return the centre and scale of the transformed values."""
        return super().constants(self.transform(sample)[0])

    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """Return 1, y and y² of the standardised transformed value, and the log derivative."""
        y, log_slope = self.transform(x)
        standard = (y - constants[0]) / constants[1]
        return [1, standard, standard**2, log_slope]

    def piece_features(self, own: Features) -> list[tuple[Any, Any]]:
        """The piece holds the standardised transformed value."""
        return [(1, own[1])]

    @staticmethod
    def write_pieces(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """A shift adds to the transformed value's mean."""
        write_score(1.0, constants, out)

    def chances(self, which: Chance, own: Own, x: np.ndarray) -> np.ndarray:
        """Return those of the transformed value. A density is stretched by the derivative."""
        (mean, sd), (y, log_slope) = self.moments(own), self.transform(x)
        if "previous" in own:
            before = self.transform(own["previous"])[0] - own.get("previous_mean", mean)
            correlation = np.where(np.isnan(before), 0, own["memory"])
            mean, sd = mean + correlation * np.nan_to_num(before), sd * np.sqrt(1 - correlation**2)
        found = normal_chances(which, y, mean, sd)
        return found * np.exp(log_slope) if which == "density" else found

    def draw(self, own: Own, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` independent values."""
        return self.inverse(rng.normal(*self.moments(own), count))

    def remembering(self, own: Own, x: np.ndarray, continues: np.ndarray) -> np.ndarray:
        """Give memory to independent values, at the rows that `continues` marks.

        `own` holds the parameters of each row's state.
        """
        mean, sd = self.moments(own)
        scores = (self.transform(x)[0] - mean) / sd
        _remember(scores, own["memory"] * continues)
        return np.where(continues, self.inverse(mean + sd * scores), x)
