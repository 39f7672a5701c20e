"""The covariates of one part of a model together: checked, centred and standardised."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..support.categories import codes_of
from ..support.wording import counted, listed
from .columns import Observed, check_gaps, filled, levels_of, values_of
from .given import columns_for, parts_in
from .terms import (
    MOST_TERMS,
    Category,
    Covariate,
    Cycle,
    Function,
    Interaction,
    Linear,
    Polynomial,
    Random,
    Simple,
    parts_of,
)

_LEAST_VARIANCE = 1e-8  # of a combination of standardised terms
_MOST_LEVELS = 5000


def resolved(covariates: Sequence[Covariate], rows: Observed) -> tuple[Covariate, ...]:
    """Let the data decide the levels of categories, the knots of splines, and the like."""
    known = {p: p.resolved(values_of(p.column, rows)) for p in parts_in(covariates)}
    products = [tuple(known[part] for part in parts_of(each)) for each in covariates]
    found = []
    for index, parts in enumerate(products):
        whole = []
        for part in parts:
            rest = set(parts) - {part}  # R asks whether the model has this, or holds it earlier.
            is_held = rest in map(set, products) or any(rest <= set(p) for p in products[:index])
            whole.append(isinstance(part, Category) and not is_held)
            if rest and not is_held and type(part) is Linear:
                _require_no_truths(part, rows)
        found.append(Interaction(parts, tuple(whole)) if len(parts) > 1 else parts[0])
    return tuple(found)


def _require_no_truths(part: Linear, rows: Observed) -> None:
    x = part.terms(values_of(part.column, rows))
    if np.isin(x[~np.isnan(x)], (0, 1)).all():
        raise ValueError(
            f"Column {part.column!r} holds only 0 and 1, so its interaction would have no effect "
            f"where it is 0. Write factor({part.formula}) for a slope at each, or join with *."
        )


@dataclass(frozen=True, eq=False)
class Design:
    """Resolved covariates.

    Attributes
    ----------
    centre
        The values of their terms at which they have no effect.
    slope_prior
        Of the switching's standardised slopes: "t" or "normal".
    """

    covariates: tuple[Covariate, ...] = ()
    centre: Any = ()
    slope_prior: str = "t"

    @classmethod
    def fitted(cls, covariates: Sequence[Covariate], rows: Observed) -> "Design":
        """Centre covariates on the data, refusing any whose effects could not be estimated."""
        design = cls(resolved(covariates, rows))
        design._require_few()
        for each in design.parts:
            _require_unobserved(each, rows)
        for each in design.randoms:
            _require_replicates(each, design, rows)
        design.check_gaps(rows, is_fitted=True)
        x = design._filled(rows)
        design._require_distinct(x, rows)
        return cls(design.covariates, x.mean(axis=0))

    def __bool__(self) -> bool:
        return bool(self.covariates)

    @property
    def fixed(self) -> list[Covariate]:
        """The covariates that have slopes."""
        return [each for each in self.covariates if not isinstance(each, Random)]

    @property
    def randoms(self) -> list[Random]:
        """The random effects."""
        return [each for each in self.covariates if isinstance(each, Random)]

    @property
    def pooled(self) -> "Design":
        """The design without its random effects."""
        return replace(self, covariates=tuple(self.fixed))

    @property
    def parts(self) -> list[Simple]:
        """The covariates of one column each that its terms are made of."""
        return parts_in(self.fixed)

    @property
    def names(self) -> list[str]:
        """The name of each term."""
        return [name for each in self.covariates for name in each.names]

    @property
    def levels(self) -> list[str]:
        """The name of each level of each random effect."""
        return [f"{each.column}[{level}]" for each in self.randoms for level in each.levels]

    @property
    def slices(self) -> list[slice]:
        """Where the terms of each of `fixed` lie."""
        ends = np.cumsum([0, *(len(each.names) for each in self.fixed)])
        return list(map(slice, ends, ends[1:]))

    def involves(self, column: str) -> np.ndarray:
        """Mark the terms that depend on a column."""
        marks = [column in columns_for([each]) for each in self.fixed for _ in each.names]
        return np.array(marks, dtype=bool)

    def terms_from(self, of_parts: Mapping[Simple, np.ndarray], n_rows: int) -> np.ndarray:
        """Return (row, term), given the terms of each of `parts`."""
        x = [np.empty((n_rows, 0))]
        for each in self.fixed:
            own = [of_parts[part] for part in parts_of(each)]
            x.append(each.product(own) if isinstance(each, Interaction) else own[0])
        return np.hstack(x)

    def centred(self, rows: Observed) -> np.ndarray:
        """Return (row, term), less the centre."""
        return self._filled(rows) - self.centre

    def codes(self, rows: Observed) -> np.ndarray:
        """Return (row, random effect): the place of each row's level in `levels`."""
        codes, first = np.zeros((len(rows.values), len(self.randoms)), np.int64), 0
        for own, each in zip(codes.T, self.randoms, strict=True):
            texts = levels_of(each, rows)
            if (unknown := (found := codes_of(texts, each.levels)) < 0).any():
                raise ValueError(
                    f"These parameters have no deviation for {each.column} "
                    f"{str(texts[unknown][0])!r}, only for {listed(each.levels)}."
                )
            own[:], first = first + found, first + len(each.levels)
        return codes

    def standardised(self, rows: Observed) -> tuple[np.ndarray, np.ndarray]:
        """Return the terms as the sampler has them, and what turns its slopes into the users'."""
        x, basis = self.centred(rows), np.zeros((len(self.names),) * 2)
        for each, own in zip(self.fixed, self.slices, strict=True):
            # A square or a product is judged by what it adds to the earlier terms of its columns.
            related = np.any([self.involves(name) for name in columns_for([each])], axis=0)
            related &= isinstance(each, Function | Polynomial | Interaction)
            related[own.start :] = False
            fit = np.linalg.lstsq(x[:, related], x[:, own])[0]
            covariance = np.atleast_2d(np.cov((x[:, own] - x[:, related] @ fit).T))
            basis[own, own] = each.basis(covariance)
            basis[related, own] = -fit @ basis[own, own]
        # Row by row, since a matrix product may round equal rows differently.
        return np.einsum("rt,tk->rk", x, basis), basis

    def check_gaps(self, rows: Observed, is_fitted: bool = False) -> None:
        """Refuse gaps that are too long or too many to fill, and warn of any others."""
        for part in {each.column: each for each in self.parts}.values():
            check_gaps(part, rows, is_fitted)

    def _filled(self, rows: Observed) -> np.ndarray:
        return self.terms_from({part: filled(part, rows) for part in self.parts}, len(rows.values))

    def _require_few(self) -> None:
        counts = [math.prod(len(part.names) for part in parts_of(each)) for each in self.fixed]
        count = sum(counts) if sum(counts) > MOST_TERMS else len(self.names)
        if count > MOST_TERMS:
            largest = self.fixed[int(np.argmax(counts))]
            raise ValueError(
                f"The covariates need {count:,} slopes for each switch or state, and the limit is "
                f"{MOST_TERMS}. Column {largest.column!r} needs {max(counts):,}. If it holds "
                "numbers that were read as text, convert them. Otherwise pool its categories, or "
                "make it a Random effect."
            )

    def _require_distinct(self, x: np.ndarray, rows: Observed) -> None:
        x = np.delete(x, rows.starts[:-1], axis=0)  # No switch leads into a first row.
        for each, own in zip(self.fixed, self.slices, strict=True):
            size = 1 if isinstance(each, Cycle) else np.abs(x[:, own]).max(axis=0, initial=0)
            if not (each.names and len(x) and (x[:, own].std(axis=0) > 1e-9 * size).all()):
                cure = "Leave it out, or check that it is the right column."
                if isinstance(each, Cycle):
                    cure = "The rows are too far apart for this cycle, or for so many harmonics."
                elif isinstance(each, Interaction):
                    cure = "Some of its combinations never occur, so leave the interaction out."
                raise ValueError(
                    f"Covariate {each.column!r} has a term that is constant, so it cannot explain "
                    f"anything. {cure}"
                )
        if len(self.names) > 1:
            variances, directions = np.linalg.eigh(np.corrcoef(x.T))
            if variances[0] < _LEAST_VARIANCE:
                involved = np.array(self.names)[np.abs(directions[:, 0]) > 1e-3]
                raise ValueError(
                    f"The covariates' terms {listed(involved)} are collinear: one follows from the "
                    "others, so their effects cannot be told apart. Leave one covariate out."
                )


def _require_unobserved(part: Simple, rows: Observed) -> None:
    values = values_of(part.column, rows)
    if isinstance(part, Category):
        values = codes_of(values, part.levels)
    first_frames = rows.values[:, 0] if rows.values.ndim == 3 else rows.values
    for observed in first_frames.reshape(len(values), -1).T if values.dtype.kind in "biuf" else ():
        both = ~np.isnan(observed) & ~np.isnan(values)
        varies = both.sum() > 2 and np.unique(observed[both]).size > 1
        if varies and (observed == values)[both].all():
            raise ValueError(
                f"Column {part.column!r} is observed, so it cannot be a covariate too: each "
                "row would explain itself. To use the row before, add a shifted copy of the column."
            )


def _require_replicates(effect: Random, design: Design, rows: Observed) -> None:
    count, name = len(effect.levels), effect.column
    if not 2 <= count <= min(_MOST_LEVELS, len(rows.values) / 2):
        raise ValueError(
            f"Column {name!r} has {counted(count, 'level')} in {len(rows.values):,} rows. A random "
            f"effect needs 2 to {_MOST_LEVELS:,} levels, such as animals, with several rows each."
        )
    others = [each for each in design.covariates if isinstance(each, Category)]
    if sum(each.column == name for each in others) > 1:
        raise ValueError(f"Column {name!r} is given twice, and once as a random effect. Keep one.")
    Design((effect,)).codes(rows)
