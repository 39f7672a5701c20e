"""Correlation between streams within a state.

Each of these streams is normal after a transformation, so a value has a normal *score*. With
correlation matrix R, the scores z add -z'(R⁻¹ - I)z / 2 - log|R| / 2 to the log density, and each
stream keeps its own distribution. With memory, z holds what the row before left unexplained. That
term is a quadratic in the transformed values, so its features are their products.

A *pattern* says of each stream whether a row lacks it (0), has it (1), or also remembers it (2).
Each pattern that the data hold has features of its own.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..emissions.family import Parameter, State
from ..emissions.multivariate_normal import MOST_FEATURE_CELLS, invert
from ..emissions.scalar_priors import Beta, ScalarPrior
from ..support.compilation import address_of, inner
from .column import StreamColumn
from .parts import ANY_CASE, IF_OUTLYING, IF_STAYED, LINEAR

# Correlations are shrunk by this factor, or a column that copies another would have no posterior.
_STRONGEST = 0.998
_HEAD = 4  # constants: the addresses of `_natural` and `_assemble`, the size, and the first feature


def _assemble(numbers: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
    """Make correlations of the last numbers, which are partial correlations moved into (0, 1)."""
    size = int(constants[2])
    root, pair = np.zeros((size, size)), -size * (size - 1) // 2
    for i in range(size):
        left = 1.0
        for j in range(i):
            root[i, j] = (2 * numbers[pair] - 1) * math.sqrt(left)
            left *= 4 * numbers[pair] * (1 - numbers[pair])
            out[pair] = 0.0
            for k in range(j + 1):
                out[pair] += _STRONGEST * root[i, k] * root[j, k]
            pair += 1
        root[i, i] = math.sqrt(left)


def _natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
    """Write the last coefficients, given the streams' own before them."""
    size, at = int(constants[2]), int(constants[3])
    streams, patterns = constants[_HEAD:][: 2 * size], constants[_HEAD + 2 * size :]
    pairs = parameters[parameters.size - size * (size - 1) // 2 :]
    for k in range(at, out.size):
        out[k] = 0.0
    half, kept = (out.size - at) // 2, np.empty(size, np.int64)
    has_memory = False
    for k in range(size):
        has_memory |= streams[2 * k + 1] >= 0
    for start in range(0, patterns.size, size):
        count = 0
        for k in range(size):
            if patterns[start + k]:
                kept[count] = k
                count += 1
        weights = np.empty((count, count))
        for i in range(count):
            weights[i, i] = 1.0
            for j in range(i):
                weights[i, j] = weights[j, i] = pairs[kept[i] * (kept[i] - 1) // 2 + kept[j]]
        out[at] = invert(weights, 0.0)

        # Each score is a sum of multiples of 1, its own value and any value before.
        places, fresh = np.zeros((count, 3), np.int64), np.zeros((count, 3))
        stayed, width = np.zeros((count, 3)), 1 + count
        for i in range(count):
            first, memory = int(streams[2 * kept[i]]), 0.0
            scale = math.sqrt(-2 * out[first + 2])
            places[i, 1], fresh[i, 0], fresh[i, 1] = 1 + i, -out[first + 1] / scale, scale
            if patterns[start + kept[i]] == 2:
                memory, places[i, 2] = parameters[int(streams[2 * kept[i] + 1])], width
                width += 1
            rest = math.sqrt(1 - memory**2)
            stayed[i, 0] = fresh[i, 0] * (1 - memory) / rest
            stayed[i, 1], stayed[i, 2] = scale / rest, -memory * scale / rest
            weights[i, i] -= 1
        _add_quadratic(weights, places, fresh, -0.5, out[at:])
        if has_memory:  # A stay adds the difference.
            _add_quadratic(weights, places, stayed, -0.5, out[at + half :])
            _add_quadratic(weights, places, fresh, 0.5, out[at + half :])
        at += width * (width + 1) // 2


@inner
def _add_quadratic(
    weights: np.ndarray, places: np.ndarray, multiples: np.ndarray, factor: float, out: np.ndarray
) -> None:
    """Add `factor` times z' weights z to the coefficients of a triangle of products."""
    for i in range(len(weights)):
        for a in range(3):
            for j in range(len(weights) if multiples[i, a] else 0):
                for b in range(3):
                    row, column = max(places[i, a], places[j, b]), min(places[i, a], places[j, b])
                    term = factor * weights[i, j] * multiples[i, a] * multiples[j, b]
                    out[row * (row + 1) // 2 + column] += term


@dataclass(frozen=True)
class Correlation:
    """Those streams of a family that correlate, by their places among its columns."""

    members: dict[int, StreamColumn]

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        return np.tril_indices(len(self.members), -1)

    @property
    def labels(self) -> list[str]:
        """The names of the pairs."""
        names = [column.name for column in self.members.values()]
        return [f"{names[j]}, {names[i]}" for i, j in zip(*self._pairs, strict=True)]

    @property
    def parameter(self) -> Parameter:
        """The correlation of each pair."""
        return Parameter("correlation", "correlation", False, (len(self.labels),), ("column_pair",))

    def priors(self) -> list[ScalarPrior]:
        """Make every matrix equally likely (Lewandowski, Kurowicka and Joe 2009)."""
        shapes = (len(self.members) - self._pairs[1]) / 2
        return [Beta(shape, shape) for shape in shapes.tolist()]

    def matrix(self, pairs: np.ndarray) -> np.ndarray:
        """Return correlations, along the last axis, as matrices."""
        rows, columns = self._pairs
        matrix = np.tile(np.eye(len(self.members)), (*pairs.shape[:-1], 1, 1))
        matrix[..., rows, columns] = matrix[..., columns, rows] = pairs
        return matrix

    def disassemble(self, pairs: np.ndarray) -> np.ndarray:
        """Invert `_assemble`."""
        root = np.linalg.cholesky(self.matrix(pairs / _STRONGEST))
        left = np.cumsum(root[..., ::-1] ** 2, axis=-1)[..., ::-1]
        return (1 + root[..., *self._pairs] / np.sqrt(left[..., *self._pairs])) / 2

    def _patterns(self, values: np.ndarray) -> np.ndarray:
        seen = np.column_stack([c.is_regular(values[:, k]) for k, c in self.members.items()])
        remembers = seen & np.roll(seen, 1, axis=0) & [c.has_memory for c in self.members.values()]
        remembers[:1] = False
        return seen.astype(int) + remembers

    def constants(self, values: np.ndarray, firsts: list[int], memories: list[int]) -> list[float]:
        """Give `_HEAD`, each stream's first feature and its memory's index, and the patterns.

        `firsts` and `memories` cover all the columns, and `firsts` ends with their total.
        """
        patterns = np.unique(self._patterns(values), axis=0)
        patterns = patterns[(patterns > 0).sum(axis=1) > 1]
        if ((1 + patterns.sum(axis=1)) ** 2).sum() * len(values) > MOST_FEATURE_CELLS:
            raise ValueError(
                f"Correlating {len(self.members)} columns over {len(values):,} rows, with "
                f"{len(patterns):,} patterns of missing values, would need over 2 GB. Correlate "
                "fewer columns, or fit their principal components."
            )
        head = address_of(_natural), address_of(_assemble), len(self.members), firsts[-1]
        streams = [each for k in self.members for each in (firsts[k], memories[k])]
        return [*head, *streams, *patterns.ravel()]

    def features(self, values: np.ndarray, constants: np.ndarray, own: list[Any]) -> list[Any]:
        """List the products for each pattern, given the streams' `own` features."""
        size, features = len(self.members), []
        now = np.column_stack([own[int(first) + 1] for first in constants[_HEAD:][: 2 * size : 2]])
        before, found = np.roll(now, 1, axis=0), self._patterns(values)
        for pattern in constants[_HEAD + 2 * size :].reshape(-1, size):
            terms = np.column_stack(
                [np.ones(len(now)), now[:, pattern > 0], before[:, pattern > 1]]
            )
            terms *= (found == pattern).all(axis=1, keepdims=True)
            rows, columns = np.tril_indices(terms.shape[1])
            features += list((terms[:, rows] * terms[:, columns]).T)
        return features * self._n_parts

    @property
    def _n_parts(self) -> int:
        return 1 + any(column.has_memory for column in self.members.values())

    def parts(self, n_features: int) -> list[tuple[int, int, int]]:
        """List its parts as `StreamColumn.parts` does. An outlier's values do not correlate."""
        has_outliers = any(column.has_outliers for column in self.members.values())
        cases = ANY_CASE & ~(IF_OUTLYING * has_outliers)
        both = [(n_features // self._n_parts, LINEAR, each) for each in (cases, cases & IF_STAYED)]
        return both[: self._n_parts] if n_features else []

    def redraw(self, state: State, values: np.ndarray, rng: np.random.Generator) -> None:
        """Replace independent values, other than any zeros, by correlated ones."""
        root = np.linalg.cholesky(self.matrix(np.asarray(state["correlation"])))
        scores = root @ rng.standard_normal((len(root), len(values)))
        for (k, column), own in zip(self.members.items(), scores, strict=True):
            stream: Any = column.stream
            mean, sd = stream.moments(column.own(state))
            regular = column.is_regular(values[:, k])
            values[regular, k] = stream.inverse(mean + sd * own)[regular]

    def pooled(self, states: State, weights: np.ndarray) -> np.ndarray:
        """Return the correlations of the transformed values in mixtures of states.

        They describe the rows in which none of these streams is at its mass.
        """
        for column in self.members.values():
            weights = weights * column.regular_share(column.own(states))
        weights = weights / weights.sum(axis=1, keepdims=True)
        moments = [vars(c)["stream"].moments(c.own(states)) for c in self.members.values()]
        means, sds = np.transpose(moments, (1, 2, 0))
        apart = means - (weights @ means)[:, None]
        within = self.matrix(states["correlation"]) * sds[:, None] * sds[..., None]
        covariance = np.tensordot(weights, within, 1)
        covariance += np.einsum("ms,msi,msj->mij", weights, apart, apart)
        scales = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
        return (covariance / scales[:, None] / scales[..., None])[:, *self._pairs]
