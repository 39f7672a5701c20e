"""The parameters as named blocks, and the conversions between the forms that they take.

| Form | Shape | Used by |
|---|---|---|
| named | a mapping of each block's name to (..., *its dims) | users, and the posterior |
| flat, and probabilities | (..., state, number), and (..., 1 + state, state) | the kernels |
| packed | (..., value): flat, probabilities and the shared blocks, end to end | a run's record |

The leading axes, such as draws, are free.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..covariates.design import Design
from ..emissions.family import Family
from ..emissions.scalar_priors import (
    Gaussian,
    LogUniform,
    ScalarPrior,
    Uniform,
    as_records,
    coordinate_of,
)
from ..streams.column import OUTLIER_PROBABILITY, StreamColumn
from ..streams.family import has_outliers, n_direct, streams_of
from . import shared, transitions

STATE_DIMS = ("state", "next_state")
Named = dict[str, np.ndarray]


class ParameterBlock(NamedTuple):
    """One named array of parameters. Its leading dims may be among STATE_DIMS."""

    name: str
    dims: tuple[str, ...]
    own_shape: tuple[int, ...] = ()  # along its other dims
    kind: str | None = None  # of a family's parameter

    def shape(self, n_states: int) -> tuple[int, ...]:
        """Return its shape in one draw."""
        return (*(n_states for dim in self.dims if dim in STATE_DIMS), *self.own_shape)


class Varying(NamedTuple):
    """The switching, or the location of a `column`, with the covariates that it depends on."""

    design: Design
    column: StreamColumn | None = None

    def called(self, name: str) -> str:
        """Return the full name of one of its blocks or dimensions."""
        return self.column.called(name) if self.column else name

    @property
    def random_blocks(self) -> list[ParameterBlock]:
        """Each level's deviations, and each random effect's standard deviations."""
        dims, design = STATE_DIMS[: 1 if self.column else 2], self.design
        if not design.randoms:
            return []
        return [
            ParameterBlock(self.called(name), (*dims, self.called(dim)), (count,))
            for name, dim, count in [
                ("deviation", "level", len(design.levels)),
                ("deviation_sd", "random", len(design.randoms)),
            ]
        ]


def permuted_states(values: np.ndarray, dims: Sequence[Any], orders: np.ndarray) -> np.ndarray:
    """Put state ``orders[d, i]`` of draw d in place i. `dims` name the axes after that of draws."""
    for axis, dim in enumerate(dims, start=1):
        if dim in STATE_DIMS:
            others = tuple(k for k in range(1, values.ndim) if k != axis)
            values = np.take_along_axis(values, np.expand_dims(orders, others), axis)
    return values


@dataclass(frozen=True)
class ParameterLayout:
    """All the parameters of a model.

    Attributes
    ----------
    logarithmic
        The indices of the numbers that repel on the log scale.
    """

    family: Family
    logarithmic: tuple[int, ...] = ()
    design: Design = Design()

    @cached_property
    def emission_blocks(self) -> list[ParameterBlock]:
        """The family's parameters, the location first."""
        return [
            ParameterBlock(p.name, ("state", *p.dims), p.shape, p.kind)
            for p in self.family.parameters()
        ]

    @cached_property
    def plain_blocks(self) -> list[ParameterBlock]:
        """The family's parameters, the initial distribution and the transition matrix."""
        initial = ParameterBlock("initial", ("state",))
        return [*self.emission_blocks, initial, ParameterBlock("transition", STATE_DIMS)]

    @cached_property
    def varying(self) -> list[Varying]:
        """All that has covariates, the switching first."""
        of_streams = [Varying(each.stream.design, each) for each in streams_of(self.family)]
        return [each for each in (Varying(self.design), *of_streams) if each.design]

    @cached_property
    def random_blocks(self) -> list[ParameterBlock]:
        """What random effects add."""
        return [block for each in self.varying for block in each.random_blocks]

    @cached_property
    def shared_blocks(self) -> list[ParameterBlock]:
        """What covariates, outliers and random effects add. `mean_transition` is derived."""
        of_covariates = [
            ParameterBlock("slope", (*STATE_DIMS, "term"), (len(self.design.names),)),
            ParameterBlock("mean_transition", STATE_DIMS),
        ]
        of_outliers = [ParameterBlock(OUTLIER_PROBABILITY, ())]
        own = of_covariates * bool(self.design) + of_outliers * has_outliers(self.family)
        return own + self.random_blocks

    @cached_property
    def blocks(self) -> list[ParameterBlock]:
        """All the blocks."""
        return self.plain_blocks + self.shared_blocks

    @cached_property
    def owners(self) -> list[str]:
        """The name of the block that each number of a state belongs to."""
        return [b.name for b in self.emission_blocks for _ in range(math.prod(b.own_shape))]

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each of the family's blocks lies among a state's numbers."""
        firsts = {name: self.owners.index(name) for name in dict.fromkeys(self.owners)}
        return {name: slice(k, k + self.owners.count(name)) for name, k in firsts.items()}

    @cached_property
    def n_direct(self) -> int:
        """How many of a state's first numbers are those that its priors describe."""
        return n_direct(self.family)

    @cached_property
    def priors(self) -> list[ScalarPrior]:
        """The family's priors, those that repel on the log scale being log-uniform."""
        priors = list(self.family.priors())
        for index in self.logarithmic:
            prior = priors[index] if index < self.n_direct else None
            if isinstance(prior, Gaussian):
                raise ValueError(
                    f'scale="log" needs {self.owners[index]} to be positive, but its prior is '
                    'Gaussian. Give it a Gamma prior or a range above 0, or use scale="linear".'
                )
            if isinstance(prior, Uniform):
                if prior.low <= 0:
                    raise ValueError(
                        f'scale="log" needs {self.owners[index]} to be positive, but its range is '
                        f"({prior.low:g}, {prior.high:g}). Give the family a range that starts "
                        'above 0, or use scale="linear".'
                    )
                priors[index] = LogUniform(prior.low, prior.high)
        return priors

    def direct_priors(self) -> Iterator[tuple[int, str, ScalarPrior]]:
        """Yield the index, block name and prior of each number that has a prior of its own."""
        return zip(range(self.n_direct), self.owners, self.priors, strict=False)

    def n_values(self, n_states: Any) -> Any:
        """Count the values of a packed draw."""
        return sum(math.prod(block.shape(n_states)) for block in self.blocks)

    def n_estimated(self, n_states: int, values: np.ndarray) -> int:
        """Count the parameters that information criteria charge for, given the data."""
        n_shared = shared.n_slopes(n_states, len(self.design.names)) + has_outliers(self.family)
        return n_states * self.family.n_estimated(values) + transitions.n_free(n_states) + n_shared

    def named_in(self, source: Mapping[Any, Any]) -> Named:
        """Take the blocks from a posterior, or any other mapping that has them."""
        return {block.name: np.asarray(source[block.name]) for block in self.blocks}

    def flat(self, named: Mapping[Any, Any]) -> np.ndarray:
        """Return the family's blocks as (..., state, number)."""
        parts = []
        for block in self.emission_blocks:
            values = np.asarray(named[block.name])
            leading = values.shape[: values.ndim - len(block.own_shape)]
            parts.append(values.reshape(*leading, math.prod(block.own_shape)))
        return np.concatenate(parts, axis=-1)

    def probabilities(self, named: Mapping[Any, Any]) -> np.ndarray:
        """Return the blocks of the transitions as (..., 1 + state, state)."""
        rows = [np.asarray(named["initial"])[..., None, :], np.asarray(named["transition"])]
        return np.ascontiguousarray(np.concatenate(rows, axis=-2))

    def named(self, flat: np.ndarray, probabilities: np.ndarray) -> Named:
        """Invert `flat` and `probabilities`."""
        named = {
            b.name: flat[..., self.slices[b.name]].reshape(flat.shape[:-1] + b.own_shape)
            for b in self.emission_blocks
        }
        initial, transition = probabilities[..., 0, :], probabilities[..., 1:, :]
        return named | {"initial": initial, "transition": transition}

    def pack(self, named: Mapping[Any, Any]) -> np.ndarray:
        """Return the packed form."""
        flat, others = self.flat(named), (np.asarray(named[b.name]) for b in self.shared_blocks)
        parts = [flat, self.probabilities(named), *others]
        return np.concatenate([part.reshape(*flat.shape[:-2], -1) for part in parts], axis=-1)

    def unpack(self, packed: np.ndarray, n_states: int) -> Named:
        """Invert `pack`."""
        shapes: list[tuple[int, ...]] = [(n_states, len(self.owners)), (1 + n_states, n_states)]
        shapes += [block.shape(n_states) for block in self.shared_blocks]
        parts = np.split(packed, np.cumsum(list(map(math.prod, shapes)))[:-1], axis=-1)
        flat, probabilities, *others = (
            part.reshape(packed.shape[:-1] + shape)
            for part, shape in zip(parts, shapes, strict=True)
        )
        names = (block.name for block in self.shared_blocks)
        return self.named(flat, probabilities) | dict(zip(names, others, strict=True))

    def trimmed(self, named: Named, draw: int) -> Named:
        """Return one draw, along a first axis, without its spare slots."""
        n_states = int(np.count_nonzero(~np.isnan(named["initial"][draw])))
        return {b.name: named[b.name][draw][*map(slice, b.shape(n_states))] for b in self.blocks}

    def places(self, named: Mapping[Any, Any]) -> np.ndarray:
        """Return the number by which states are put in order, as (draw, state).

        It is their location's first number. A state whose values are mostly 0 comes first, since
        its location describes only the few others, or none.
        """
        location = np.asarray(named[self.owners[0]])
        places = location.reshape(*location.shape[:2], -1)[..., 0]
        column = self.family.parameters()[0].column
        mass = f"{column}_zero_mass" if column else "zero_mass"
        zeros = np.asarray(named[mass]) if mass in self.owners else 0.0
        return np.where(zeros > 0.5, -zeros, places)

    def in_order(self, named: Named) -> Named:
        """Sort the states of each draw, along a first axis, by their `places`."""
        orders = np.argsort(self.places(named), axis=1)
        return {b.name: permuted_states(named[b.name], b.dims, orders) for b in self.blocks}

    def coordinates(self, flat: np.ndarray) -> np.ndarray:
        """Return the unconstrained coordinates of states, as (..., state, coordinate)."""
        numbers = np.moveaxis(self.family.disassemble(flat), -1, 0)
        coordinates = list(map(coordinate_of, as_records(self.priors), numbers))
        return np.ascontiguousarray(np.stack(coordinates, axis=-1))

    def shared(self, named: Mapping[Any, Any], basis: np.ndarray) -> np.ndarray:
        """Return the vector that `model.shared` describes, given the design's basis."""
        *leading, n_states = np.shape(named["initial"])
        parts = [np.empty((*leading, 0))]
        if self.design.names:
            slopes = np.asarray(named["slope"])[..., ~np.eye(n_states, dtype=bool), :]
            size = shared.n_slopes(n_states, len(basis))
            parts.append((slopes @ np.linalg.inv(basis).T).reshape(*leading, size))
        if has_outliers(self.family):
            chance = np.asarray(named[OUTLIER_PROBABILITY])[..., None]
            parts.append(np.log(chance / (1 - chance)))
        return np.concatenate(parts, axis=-1)


def typical_transition(named: Mapping[Any, Any]) -> np.ndarray:
    """Return the matrix that gives shares of time and stays: with covariates, the rows' mean."""
    return np.asarray(named["mean_transition" if "mean_transition" in named else "transition"])
