"""A model's covariates together: checked, with their gaps filled, and standardised."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..support.categories import codes_of
from ..support.names import require_free
from ..support.spelling import argument
from ..support.wording import counted, listed
from .observations import Observations, by_column
from .terms import Category, Covariate, Cycle, Linear, Spline

Covariates = Sequence[str | Covariate] | str | Covariate | None

_KINDS: dict[str, Any] = {kind.__name__: kind for kind in (Linear, Category, Spline, Cycle)}
_MOST_TERMS = 40
_LEAST_VARIANCE = 1e-8  # of a combination of standardised terms


def checked_covariates(given: Any) -> tuple[Covariate, ...]:
    """Return what `covariates=` names."""
    entries = [] if given is None else given if isinstance(given, list | tuple) else [given]
    for entry in entries:
        if not isinstance(entry, str | Covariate):
            raise TypeError(
                "covariates must be a list of column names, Cycle(...) and Spline(...), not hold a "
                f"{type(entry).__name__}. Put a covariate's values in the data, as a column."
            )
    found = tuple(Linear(_usual(entry)) if isinstance(entry, str) else entry for entry in entries)
    for each in found:
        require_free(each.column, "a covariate")
    return found


def _usual(name: str) -> str:
    """A table's columns ID and Time become id and time."""
    return name.lower() if name.lower() in ("id", "time", "label") else name


def columns_for(covariates: Sequence[Covariate]) -> list[str]:
    """List the columns that they need."""
    return list(dict.fromkeys(each.column for each in covariates))


def as_json(covariates: Sequence[Covariate]) -> str:
    """Describe them as plain data."""
    return json.dumps([{"kind": type(each).__name__} | asdict(each) for each in covariates])


def from_json(text: str) -> tuple[Covariate, ...]:
    """Invert `as_json`."""
    entries = json.loads(text)  # Each kind turns its own lists into tuples.
    return tuple(_KINDS[entry.pop("kind")](**entry) for entry in entries)


def values_of(covariate: Covariate, observations: Observations) -> np.ndarray:
    """Return a covariate's column."""
    source, name = observations.source, covariate.column
    variables = {} if source is None else source.variables
    if name in variables and variables[name].dims in (("row",), ()):
        return np.broadcast_to(variables[name].values, len(observations.values))
    if name == "time":
        raise ValueError(
            f"A cycle needs times, and these data have none. Read them with {argument('time')}, "
            "or give Cycle a column= that holds the time or the hour."
        )
    option = argument("id") if name == "id" else argument("keep", [name])
    present = [key for key, each in variables.items() if each.dims == ("row",)]
    raise ValueError(
        f"The data have no column {name!r} for a covariate"
        + (f", only {listed(present, 20)}. " if present else ". ")
        + f"Pass a table that has it, or read it with {option}."
    )


def resolved(covariates: Sequence[Covariate], observations: Observations) -> tuple[Covariate, ...]:
    """Let the data decide the levels of categories and the knots of splines."""
    return tuple(each.resolved(values_of(each, observations)) for each in covariates)


@dataclass(frozen=True, eq=False)
class Design:
    """Resolved covariates, and the values of their terms at which the matrix is `transition`."""

    covariates: tuple[Covariate, ...] = ()
    centre: Any = ()

    @classmethod
    def fitted(cls, covariates: Sequence[Covariate], observations: Observations) -> "Design":
        """Centre covariates on the data, refusing any whose slopes could not be estimated."""
        design = cls(resolved(covariates, observations))
        if len(design.names) > _MOST_TERMS:
            largest = max(design.covariates, key=lambda each: len(each.names))
            raise ValueError(
                f"The covariates need {len(design.names):,} slopes for each switch, and the limit "
                f"is {_MOST_TERMS}. Column {largest.column!r} needs {len(largest.names):,}. If it "
                "holds numbers that were read as text, convert them; otherwise pool its categories."
            )
        for each in design.covariates:
            _require_unobserved(each, observations)
        design.warn_of_gaps(observations)
        x = design._filled(observations)
        design._require_distinct(x, observations)
        return cls(design.covariates, x.mean(axis=0))

    def __bool__(self) -> bool:
        return bool(self.covariates)

    @property
    def names(self) -> list[str]:
        """The name of each term."""
        return [name for each in self.covariates for name in each.names]

    @property
    def slices(self) -> list[slice]:
        """Where each covariate's terms lie."""
        ends = np.cumsum([0, *(len(each.names) for each in self.covariates)])
        return list(map(slice, ends, ends[1:]))

    def centred(self, observations: Observations) -> np.ndarray:
        """Return (row, term), less the centre."""
        return self._filled(observations) - self.centre

    def standardised(self, observations: Observations) -> tuple[np.ndarray, np.ndarray]:
        """Return the terms as the sampler has them, and what turns its slopes into the users'."""
        x, basis = self.centred(observations), np.zeros((len(self.names),) * 2)
        for each, own in zip(self.covariates, self.slices, strict=True):
            basis[own, own] = each.basis(np.atleast_2d(np.cov(x[:, own].T)))
        # Row by row, since a matrix product may round equal rows differently.
        return np.einsum("rt,tk->rk", x, basis), basis

    def warn_of_gaps(self, observations: Observations) -> None:
        """Refuse a covariate that is mostly missing, and warn of one that is partly."""
        for each in self.covariates:
            seen = observations.is_observed if observations.n_observed else slice(None)
            values = values_of(each, observations)
            gaps = np.isnan(each.terms(values)).any(axis=1) if each.names else values == ""
            if gaps[seen].mean() > 0.5:
                raise ValueError(
                    f"Covariate {each.column!r} is missing in {gaps[seen].mean():.0%} of the "
                    "observed rows, too many to fill in. Fill them yourself, or fit the part that "
                    "has it."
                )
            if gaps[seen].any():
                warnings.warn(
                    f"Covariate {each.column!r} is missing in "
                    f"{counted(gaps[seen].sum(), 'observed row')}. Each gap is filled in "
                    "from its neighbours.",
                    stacklevel=5,
                )

    def _filled(self, observations: Observations) -> np.ndarray:
        filled = [_interpolated(each, observations) for each in self.covariates]
        return np.hstack([np.empty((len(observations.values), 0)), *filled])

    def _require_distinct(self, x: np.ndarray, observations: Observations) -> None:
        x = np.delete(x, observations.starts[:-1], axis=0)  # No switch leads into a first row.
        for each, own in zip(self.covariates, self.slices, strict=True):
            size = 1 if isinstance(each, Cycle) else np.abs(x[:, own]).max(axis=0, initial=0)
            if not (each.names and len(x) and (x[:, own].std(axis=0) > 1e-9 * size).all()):
                cure = "Leave it out, or check that it is the right column."
                if isinstance(each, Cycle):
                    cure = "The rows are too far apart for this cycle, or for so many harmonics."
                raise ValueError(
                    f"Covariate {each.column!r} has a term that is constant, so it cannot explain "
                    f"any switch. {cure}"
                )
        if len(self.names) > 1:
            variances, directions = np.linalg.eigh(np.corrcoef(x.T))
            if variances[0] < _LEAST_VARIANCE:
                involved = np.array(self.names)[np.abs(directions[:, 0]) > 1e-3]
                raise ValueError(
                    f"The covariates' terms {listed(involved)} are collinear: one follows from the "
                    "others, so their effects cannot be told apart. Leave one covariate out."
                )


def _require_unobserved(covariate: Covariate, observations: Observations) -> None:
    values = values_of(covariate, observations)
    if isinstance(covariate, Category):
        values = codes_of(values, covariate.levels)
    for observed in by_column(observations.values)[:, 0].T if values.dtype.kind in "biuf" else ():
        both = ~np.isnan(observed) & ~np.isnan(values)
        varies = both.sum() > 2 and np.unique(observed[both]).size > 1
        if varies and (observed == values)[both].all():
            raise ValueError(
                f"Column {covariate.column!r} is observed, so it cannot be a covariate too: each "
                "row would explain itself. To use the row before, add a shifted copy of the column."
            )


def _interpolated(covariate: Covariate, observations: Observations) -> np.ndarray:
    """Fill gaps along straight lines, and with the nearest value at the ends of a sequence."""
    x, starts = covariate.terms(values_of(covariate, observations)), observations.starts
    gaps = np.isnan(x).any(axis=1)
    if isinstance(covariate, Cycle) and gaps.any():
        phases = covariate.phases(values_of(covariate, observations))
        step = float(np.angle(np.nansum(np.exp(2j * np.pi * np.diff(phases)))) / (2 * np.pi))
    for sequence in np.unique(np.searchsorted(starts, np.flatnonzero(gaps), side="right") - 1):
        rows = np.arange(starts[sequence], starts[sequence + 1])
        known = rows[~gaps[rows]]
        if not known.size and (rows.size > 1 or gaps.all()):
            raise ValueError(
                f"Covariate {covariate.column!r} is missing throughout the sequence that begins at "
                f"row {rows[0]} (counting from 0). Fill it in there, or leave that sequence out."
            )
        known = known if known.size else np.flatnonzero(~gaps)
        if isinstance(covariate, Cycle):  # Go on round the cycle, at about `step` a row.
            drift = np.unwrap(phases[known] - step * known, period=1)
            x[rows] = covariate.waves(step * rows + np.interp(rows, known, drift))
        else:
            x[rows] = np.transpose([np.interp(rows, known, term) for term in x[known].T])
    return x
