"""Multivariate normal emissions, with any number of frames at a time point."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..support.arguments import Range, finite_number, interval
from ..support.compilation import inner
from . import scales
from .family import Chance, Family, Parameter, State, rounded_down
from .normal import normal_chances
from .scalar_priors import Gamma, Gaussian, ScalarPrior, Uniform

MOST_FEATURE_CELLS = 2.5e8  # 2 GB


class _Constants(NamedTuple):
    """The parts of the vector of constants; matrices are flat, row by row."""

    size: int
    centre: np.ndarray
    scale: np.ndarray
    floor: np.ndarray  # added to a covariance's diagonal
    root: np.ndarray  # the Cholesky factor of the Wishart scale
    patterns: np.ndarray  # for each pattern of missingness, 1 where a dimension is observed


@inner
def _unpack(constants: np.ndarray) -> _Constants:
    size = int(constants[0])
    rest = constants[1:]
    return _Constants(
        size,
        rest[:size],
        rest[size : 2 * size],
        rest[2 * size : 3 * size],
        rest[3 * size : (3 + size) * size],
        rest[(3 + size) * size :],
    )


@inner
def invert(matrix: np.ndarray, constant: float) -> float:
    """Invert a covariance in place, and return `constant` less half its log determinant."""
    count = len(matrix)
    for k in range(count):  # Gauss and Jordan's pivots multiply to the determinant.
        pivot = matrix[k, k]
        constant -= 0.5 * math.log(pivot)
        matrix[k, k] = 1.0
        for j in range(count):
            matrix[k, j] /= pivot
        for i in range(count):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(count):
                    matrix[i, j] -= factor * matrix[k, j]
    return constant


@inner
def _write_coefficients(
    parameters: np.ndarray, known: _Constants, kept: np.ndarray, out: np.ndarray
) -> int:
    """Write the coefficients of the marginal on the dimensions `kept`, and return their count."""
    count = kept.size
    matrix, mean = np.empty((count, count)), np.empty(count)
    constant = -0.5 * count * math.log(math.tau)
    for i in range(count):
        mean[i] = (parameters[kept[i]] - known.centre[kept[i]]) / known.scale[kept[i]]
        constant -= math.log(known.scale[kept[i]])
        for j in range(count):
            covariance = parameters[known.size * (1 + kept[i]) + kept[j]]
            matrix[i, j] = covariance / (known.scale[kept[i]] * known.scale[kept[j]])
    constant = invert(matrix, constant)
    written, quadratic = 1 + count, 0.0
    for i in range(count):
        out[1 + i] = 0.0
        for j in range(count):
            out[1 + i] += matrix[i, j] * mean[j]
            if j <= i:
                out[written] = -0.5 * matrix[i, i] if i == j else -matrix[i, j]
                written += 1
        quadratic += out[1 + i] * mean[i]
    out[0] = constant + rounded_down(-0.5 * quadratic)
    return written


def _checked_wishart(wishart: Any) -> tuple[float, tuple[tuple[float, ...], ...]]:
    try:
        df, scale = wishart
        scale = np.atleast_2d(np.asarray(scale, dtype=float))
    except (TypeError, ValueError):
        raise ValueError("wishart must be (df, scale), a number and a square matrix.") from None
    if not is_covariance(scale):
        raise ValueError("The wishart scale must be a square, symmetric, positive definite matrix.")
    if finite_number("The wishart df", df) <= len(scale) - 1:
        raise ValueError(f"The wishart df must exceed {len(scale) - 1} in {len(scale)} dimensions.")
    return float(df), tuple(map(tuple, scale.tolist()))


def is_covariance(matrix: np.ndarray) -> bool:
    """Say whether `matrix` is symmetric and positive definite, whatever the units of its rows."""
    if matrix.shape != (len(matrix),) * 2 or not np.isfinite(matrix).all():
        return False
    if (np.diag(matrix) <= 0).any():
        return False
    sds = np.sqrt(np.diag(matrix))
    correlation = matrix / np.outer(sds, sds)
    return np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > 0


def _pooled_covariance(frames: np.ndarray) -> np.ndarray:
    """Return the covariance of the tame frames, refusing collinear columns."""
    sds = np.array([scales.spread(scales.observed(column)) for column in frames.T])
    complete = frames[~np.isnan(frames).any(axis=1)]
    complete = complete[np.all([scales.is_tame(column) for column in complete.T], axis=0)]
    if len(complete) <= len(sds) or (np.ptp(complete, axis=0) == 0).any():
        return np.diag(sds**2)
    correlation = np.atleast_2d(np.corrcoef(complete.T))
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    if eigenvalues[0] < 1e-10:
        involved = np.flatnonzero(np.abs(eigenvectors[:, 0]) > 1e-4)
        raise ValueError(
            f"Columns {' and '.join(map(str, involved))} (counting from 0) are collinear: one is "
            "a linear function of the rest. Drop one of them, or fit principal components."
        )
    return correlation * np.outer(sds, sds)


@dataclass(frozen=True)
class MultivariateNormal(Family):
    """Each state emits vectors from a normal distribution with mean `mu` and a `covariance`.

    A time point may hold several frames, independent given its state. A frame that lacks some
    dimensions contributes the marginal density of the others.

    Parameters
    ----------
    region : sequence of (low, high), optional
        Where the means lie, one range per dimension. By default a little more than the data's.
    wishart : (df, scale), optional
        The Wishart prior on a covariance, whose mean is ``df * scale``. By default df is one
        more than the dimension, and that mean is the covariance of all the data.
    min_sd : sequence of float, optional
        One per dimension. Their squares are added to the Wishart matrix's diagonal, so that tied
        frames cannot give an infinite density. By default half the data's resolution, and with
        your own `wishart` at most a thousandth of the standard deviations in its scale.
    """

    region: tuple[Range, ...] | None = None
    wishart: tuple[float, Any] | None = None
    min_sd: tuple[float, ...] | None = None

    multivariate: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.region is not None:
            if not np.iterable(self.region) or not all(map(np.iterable, self.region)):
                raise ValueError(
                    "region must hold one (low, high) per dimension, as in [(-3, 3), (0, 10)]."
                )
            ranges = tuple(interval(f"region[{k}]", ends) for k, ends in enumerate(self.region))
            object.__setattr__(self, "region", ranges)
        if self.wishart is not None:
            object.__setattr__(self, "wishart", _checked_wishart(self.wishart))
        if self.min_sd is not None:
            floors = tuple(finite_number("min_sd", sd) for sd in np.ravel(self.min_sd))
            if min(floors, default=-1) < 0:
                raise ValueError("min_sd must hold one number per dimension, none negative.")
            object.__setattr__(self, "min_sd", floors)

    def parameters(self) -> list[Parameter]:
        """List `mu` and `covariance`."""
        size = len(self.min_sd or self.region or ())
        return [
            Parameter("mu", shape=(size,), dims=("dimension",)),
            Parameter(
                "covariance", "covariance", shape=(size, size), dims=("dimension", "dimension_2")
            ),
        ]

    def shaped_like(self, parameters: State, values: np.ndarray | None) -> Self:
        """Take the dimension from the data or, without data, from the means."""
        shape = np.shape(parameters.get("mu", ())) if values is None else values.shape
        return replace(self, region=None, wishart=None, min_sd=(0.0,) * max(shape[-1:] + (1,)))

    def resolve(self, values: np.ndarray) -> Self:
        """Set what was left out from the data."""
        size = values.shape[2]
        given = {"region": self.region, "wishart": self.wishart and self.wishart[1]}
        for name, setting in (given | {"min_sd": self.min_sd}).items():
            if setting is not None and len(setting) != size:
                raise ValueError(
                    f"{name} is for {len(setting)} dimensions, but the data have {size}. Data are "
                    "shaped (time, dimension) or (time, frame, dimension)."
                )
        frames = values.reshape(-1, size)
        columns = [scales.observed(column) for column in frames.T]
        if not (self.region and self.wishart):
            for k, column in enumerate(columns):
                scales.varying(column, f"The data in column {k}", "region= and wishart=")
            pooled = _pooled_covariance(frames)
        floors = np.array([scales.smallest_sd(c) if c.size else 0.0 for c in columns])
        if self.wishart:
            limit = 1e-3 * np.sqrt(np.diag(self.wishart[1]))
            floors = np.where(floors > 0, np.minimum(floors, limit), limit)
        return replace(
            self,
            region=self.region or tuple(map(scales.default_region, columns)),
            wishart=self.wishart or (size + 1, pooled / (size + 1)),
            min_sd=self.min_sd or tuple(floors),
        )

    def priors(self) -> list[ScalarPrior]:
        """Uniform means, then Bartlett's independent entries of a Wishart matrix, row by row."""
        assert self.region and self.wishart
        priors: list[ScalarPrior] = [Uniform(*ends) for ends in self.region]
        for row in range(len(self.region)):
            priors += [*[Gaussian()] * row, Gamma((self.wishart[0] - row) / 2, 0.5)]
        return priors

    @staticmethod
    def assemble(numbers: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Form the covariance (L A)(L A)' from Bartlett's triangle A and the scale's root L."""
        known = _unpack(constants)
        size = known.size
        factor = np.zeros((size, size))
        entry = size
        for k in range(size):
            for j in range(k + 1):
                bartlett = math.sqrt(numbers[entry]) if j == k else numbers[entry]
                entry += 1
                for i in range(k, size):
                    factor[i, j] += known.root[i * size + k] * bartlett
        for i in range(size):
            out[i] = numbers[i]
            for j in range(i + 1):
                covariance = known.floor[i] if i == j else 0.0
                for k in range(j + 1):
                    covariance += factor[i, k] * factor[j, k]
                out[size * (1 + i) + j] = out[size * (1 + j) + i] = covariance

    def disassemble(self, parameters: np.ndarray) -> np.ndarray:
        """Recover the means and Bartlett's triangle, whose diagonal is squared."""
        assert self.wishart and self.min_sd
        size = len(self.min_sd)
        covariances = parameters[..., size:].reshape(*parameters.shape[:-1], size, size)
        factors = np.linalg.cholesky(covariances - np.diag(np.square(self.min_sd)))
        triangles = np.linalg.solve(np.linalg.cholesky(self.wishart[1]), factors)
        rows, columns = np.tril_indices(size)
        entries = triangles[..., rows, columns] ** np.where(rows == columns, 2, 1)
        return np.concatenate([parameters[..., :size], entries], axis=-1)

    def constants(self, values: np.ndarray) -> np.ndarray:
        """Pack the standardisation, the prior's matrices and the patterns of missingness."""
        size = values.shape[2]
        frames = values.reshape(-1, size)
        centre, scale = np.transpose([scales.centre_and_scale(column) for column in frames.T])
        root = np.linalg.cholesky(self.wishart[1]) if self.wishart else np.eye(size)
        seen = ~np.isnan(frames)
        partial = np.unique(seen[seen.any(axis=1) & ~seen.all(axis=1)], axis=0)
        if (1 + len(partial)) * (size + 1) * (size + 2) / 2 * len(values) > MOST_FEATURE_CELLS:
            raise ValueError(
                f"{len(values):,} time points in {size} dimensions, with {len(partial):,} patterns "
                "of partly missing frames, would need over 2 GB. Fit fewer dimensions, such as "
                "principal components, or mark partly missing frames as wholly missing."
            )
        parts = [[size], centre, scale, np.square(self.min_sd or ()), root, np.ones(size), partial]
        return np.concatenate(parts, axis=None, dtype=float)

    def features(self, values: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """For each pattern of missingness, sum 1, x and the triangle of x x' over the frames."""
        known = _unpack(constants)
        standard = (values - known.centre) / known.scale
        seen = ~np.isnan(values)
        blocks = []
        for pattern in known.patterns.reshape(-1, known.size) > 0:
            matches = (seen == pattern).all(axis=2)
            frames = np.where(matches[..., None], standard[..., pattern], 0)
            rows, columns = np.tril_indices(pattern.sum())
            products = np.einsum("tfi,tfj->tij", frames, frames)[:, rows, columns]
            blocks += [matches.sum(axis=1, keepdims=True), frames.sum(axis=1), products]
        return np.hstack(blocks)

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Expand the log density of each pattern's marginal distribution."""
        known = _unpack(constants)
        kept = np.empty(known.size, np.int64)
        written = 0
        for start in range(0, known.patterns.size, known.size):
            count = 0
            for k in range(known.size):
                if known.patterns[start + k]:
                    kept[count] = k
                    count += 1
            written += _write_coefficients(parameters, known, kept[:count], out[written:])

    def draw(self, state: State, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` time points of one frame each."""
        noise = rng.standard_normal((count, 1, len(state["mu"])))
        return state["mu"] + noise @ np.linalg.cholesky(state["covariance"]).T

    def _chances(self, which: Chance, state: State, column: int, x: np.ndarray) -> np.ndarray:
        """Those of one dimension of a frame."""
        sd = np.sqrt(state["covariance"][..., column, column])
        return normal_chances(which, x, state["mu"][..., column], sd)

    def pooled(self, states: State, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Return the mixture's own mean and covariance."""
        means = super().pooled(states, weights)
        apart = states["mu"] - means["mu"][:, None]
        between = np.einsum("ms,msi,msj->mij", weights, apart, apart)
        return means | {"covariance": means["covariance"] + between}
