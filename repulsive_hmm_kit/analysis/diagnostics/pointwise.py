"""ArviZ's group `log_likelihood`: what is left out in turn, and under which draws."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import joblib
import numpy as np
import xarray as xr
from xarray.core import indexing

from ...emissions.family import Family
from ...inference.problem import Problem
from ...model.observations import by_column
from ...model.parameters import Parameters
from ...results.posterior import problem_of
from ...streams.family import known_behaviours, streams_of
from ...support.threads import serial_blas
from ...support.wording import listed
from ..states.selection import evenly_spaced
from .left_out import LeftOut, rows_left_out

_USUAL_VALUES, _MOST_VALUES = 10**7, 10**8  # draws × observations. ArviZ makes several copies.
_FEWEST_DRAWS, _MOST_DRAWS = 400, 4000

# For each number of observations, the hash of those that were last read.
_last_read: dict[int, str] = {}


class NoLogLikelihood(ValueError):
    """Says why a posterior has no pointwise log-likelihood."""


def log_likelihood_group(
    posterior: xr.Dataset, kept: xr.DataArray, columns: Sequence[str] | None
) -> xr.Dataset:
    """Return the group, with its values still to be computed.

    `kept` runs along `chain` and `draw`, and counts the posterior's draws chain by chain.
    """
    problem = problem_of(posterior)
    _require_exact(problem)
    parts = _parts(problem, columns)
    rows = [rows_left_out(problem, part) for part in parts]
    count = sum(map(len, rows))
    if count * _FEWEST_DRAWS > _MOST_VALUES:
        raise NoLogLikelihood(
            f"Leaving out each of {count:,} observations would fill the memory, and the limit is "
            f"{_MOST_VALUES // _FEWEST_DRAWS:,}. Compare the models on a part of the data."
        )
    wanted = np.clip(_USUAL_VALUES // count, _FEWEST_DRAWS, _MOST_DRAWS) / kept.sizes["chain"]
    kept = kept.isel(draw=evenly_spaced(min(int(np.ceil(wanted)), len(kept.T)), len(kept.T)))
    chain, iteration = np.divmod(kept.values.ravel(), posterior.sizes["iteration"])
    draws = posterior.isel(
        chain=xr.Variable("draw", chain), iteration=xr.Variable("draw", iteration)
    )
    names = ["_and_".join(_names(problem.family, part)) for part in parts]
    name = "_and_".join(names)
    name += "_value" * (name == "observation")  # That is the dimension's name.
    values = _Values(draws, parts, (*kept.shape, count))
    return xr.Dataset(
        {name: (("chain", "draw", "observation"), indexing.LazilyIndexedArray(values))},
        {
            "chain": kept["chain"].values,
            "draw": kept["draw"].values,
            "observation": np.arange(count),
            "row": ("observation", np.concatenate(rows)),
            "column": ("observation", np.repeat(names, list(map(len, rows)))),
        },
    )


def _names(family: Family, part: list[int]) -> list[str]:
    return [family.columns[k] for k in part] if family.columns else ["value"]


def _require_exact(problem: Problem) -> None:
    if problem.prior_only:
        raise NoLogLikelihood(
            "These draws were made with prior_only=True, so they have not seen the data. Sample "
            "again without it."
        )
    for column in (each for each in streams_of(problem.family) if each.has_memory):
        if column.name in vars(problem.family)["correlated"]:
            raise NoLogLikelihood(
                f"Column {column.name!r} both has memory and correlates with others, so its values "
                "cannot be left out exactly. Compare models that have one or the other."
            )


def _parts(problem: Problem, columns: Sequence[str] | None) -> list[list[int]]:
    """List the sets of columns that are left out together."""
    family, values = problem.family, by_column(problem.observations.values)
    if not family.columns:
        modelled = {"value": list(range(values.shape[2]))}
    else:
        is_used = ~np.isnan(values).all(axis=(0, 1))
        is_used[1:] &= getattr(family, "angles", True)
        modelled = {name: [k] for k, name in enumerate(family.columns) if is_used[k]}
    if columns is not None:
        if not columns or not set(columns) <= set(modelled):
            raise ValueError(
                f"log_likelihood names {listed(columns) or 'no column'}, but this model describes "
                f"{listed(modelled)}. Choose from those."
            )
        return [[k for name in modelled if name in columns for k in modelled[name]]]
    # A model of the same data may do without angles or known behaviours. As observations of their
    # own they change the count, which is all that arviz.compare checks.
    known = known_behaviours(family)
    apart = [name for name in modelled if name in family.circular or (known and name == known.name)]
    together = [k for name in modelled if name not in apart for k in modelled[name]]
    return [part for part in (together, *map(modelled.get, sorted(apart))) if part]


class _Values(xr.backends.BackendArray):
    """Computed when first read, so that a program which wants only the draws does not wait."""

    dtype = np.dtype(float)

    def __init__(self, draws: xr.Dataset, parts: list[list[int]], shape: tuple[int, ...]) -> None:
        self._draws, self._parts, self.shape = draws, parts, shape

    def __deepcopy__(self, memo: Any) -> "_Values":
        return self  # arviz.compare copies its models, which must not mean computing them again.

    def __getitem__(self, key: Any) -> np.ndarray:
        self._warn_if_unlike_the_last()
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(
            key, self.shape, support, lambda index: np.array(self._computed[index])
        )

    @cached_property
    def _computed(self) -> np.ndarray:
        problem = problem_of(self._draws)
        layout, parts = problem.layout, [LeftOut(problem, part) for part in self._parts]
        named, values = layout.named_in(self._draws.transpose("draw", ...)), np.empty(self.shape)
        with serial_blas():
            for draw, own in enumerate(values.reshape(-1, self.shape[2])):
                parameters = Parameters(layout, layout.trimmed(named, draw))
                own[:] = np.concatenate([part.log_densities(parameters) for part in parts])
        if not np.isfinite(values).all():  # ArviZ would pass over such values in silence.
            raise ValueError(
                "Some observations have no finite density when left out. In a family of your own, "
                "check that `constants` stays finite for a column whose values are all missing."
            )
        return values

    @cached_property
    def _hash(self) -> str:
        """Stands for the values, and for which of them have a probability and not a density."""
        problem = problem_of(self._draws)
        values, hashes = by_column(problem.observations.values), []
        for k in (k for part in self._parts for k in part):
            x = values[..., k][~np.isnan(values[..., k])]
            hashes.append(joblib.hash((x, problem.family.is_discrete(k, x))))
        return joblib.hash(sorted(hashes))

    def _warn_if_unlike_the_last(self) -> None:
        earlier = _last_read.get(self.shape[2], self._hash)
        _last_read[self.shape[2]] = self._hash
        if earlier != self._hash:
            # With no record of past warnings, this one is shown every time.
            warnings.warn_explicit(
                "Do not compare this model with the one that was scored before it. ArviZ would "
                "rank them, but they describe different columns, values or units, or one gives a "
                "probability where the other gives a density. To compare them on a column that "
                'they share, such as "step", give both to_arviz(..., log_likelihood="step").',
                UserWarning,
                "to_arviz",
                0,
            )
