"""A problem's random effects, as the kernels hold them.

`Problem.model` leaves them out, so the search for modes sees the *pooled* model. Their joint mode
would tell it nothing, since it lies where their standard deviations are 0.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from ..kernels.herd.cells import write_cells
from ..kernels.hmm import Hmm
from ..kernels.linking import linked_moves, with_cells
from ..kernels.loop import DRAW, MOVES, MoveSchedule, Point, Recording, Workspace, iterate
from ..kernels.mode_proposals import empty_proposals
from ..kernels.passes import filter_buffer
from ..kernels.simd import WIDTH
from ..model.circumstances import Circumstances
from ..model.layout import Named, Varying
from ..model.records import EFFECT, Herd, Model, n_rows_of
from ..streams.family import Streams
from .problem import Problem

_FIRST_SD = 0.3  # of an effect's unit


class HerdModel:
    """Makes each chain a model of its own.

    A chain's *deviations* are one array along (level, state, state), as `Herd` describes it, with
    the effects' standard deviations after the levels.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._circumstances = Circumstances(problem.layout, problem.observations)
        self._varying = self._circumstances.with_randoms

    @cached_property
    def _effects(self) -> np.ndarray:
        layout, records, first = self._problem.layout, [], 0
        for each in self._varying:
            own: tuple = (-1, 0, 0, 0, 1.0)
            if column := each.column:
                stream, family = column.stream, self._problem.family
                assert isinstance(family, Streams)
                location = layout.slices[column.called(next(iter(stream.quantities)))].start
                slopes = (
                    family.coordinate_names.index(column.called("slope")) if column.terms else 0
                )
                values = self._problem.observations.values[:, family.columns.index(column.name)]
                own = (location, stream.link, stream.n_shifted, slopes, column.unit(values))
            for effect in each.design.randoms:
                records.append((first, first := first + len(effect.levels), *own))
        return np.array(records, EFFECT)

    @cached_property
    def _model(self) -> Model:
        circumstances, effects = self._circumstances, self._effects
        firsts = np.cumsum([0, *(len(each.design.levels) for each in self._varying)])
        levels = np.hstack([own + k for own, k in zip(circumstances.levels, firsts, strict=False)])
        order, n_levels = np.argsort(levels, axis=None, kind="stable"), firsts[-1]
        edges = np.searchsorted(levels.ravel()[order], np.arange(n_levels + 1))

        xs = [self._standardised(each) for each in self._varying for _ in each.design.randoms]
        terms = np.zeros((n_levels, max(x.shape[1] for x in xs)))
        for own, x in zip(levels[circumstances.cells].T, xs, strict=True):
            by_level = pd.DataFrame(x).groupby(own)
            is_constant = (by_level.max() == by_level.min()).all()
            terms[np.unique(own), : x.shape[1]] = by_level.first() * is_constant

        nothing, is_free = np.zeros((0, 0, 0)), np.ones(n_levels, bool)
        levels, members = np.ascontiguousarray(levels), order // levels.shape[1]
        herd = Herd(effects, levels, members, edges, terms, is_free, nothing, nothing)
        model = with_cells(self._problem.model, self._problem.standardised[0], circumstances, True)
        return model._replace(extension=model.extension._replace(herd=herd))

    def _standardised(self, of: Varying) -> np.ndarray:
        if not of.column:
            return self._problem.standardised[0]
        return np.einsum(
            "rt,tk->rk", of.design.centred(self._problem.observations), of.column.basis
        )

    def first_deviations(self, n_states: int) -> np.ndarray:
        """Return deviations of 0, with middling standard deviations."""
        effects = self._effects
        is_used = (effects["location"] >= 0)[:, None, None] == np.eye(n_states)
        sds = _FIRST_SD * effects["unit"][:, None, None] * is_used
        return np.concatenate([np.zeros((effects["stop"][-1], n_states, n_states)), sds])

    def deviations_in(self, named: Named) -> np.ndarray:
        """Return the deviations of one set of parameters."""
        blocks = []
        for name in ("deviation", "deviation_sd"):
            for each in self._varying:
                own = np.moveaxis(named[each.called(name)], -1, 0)
                blocks.append(own[:, None] * np.eye(own.shape[1]) if each.column else own)
        return np.ascontiguousarray(np.concatenate(blocks))  # Linked kernels know no other order.

    def model_for(
        self, hmm: Hmm, deviations: np.ndarray, is_free: np.ndarray | None = None
    ) -> Model:
        """Return a model whose sweeps change `deviations` in place, or only the levels marked."""
        extension, circumstances = self._model.extension, self._circumstances
        herd, (n_states, n_features) = extension.herd, hmm.natural.shape
        n_cells, n_levels = len(herd.levels), len(herd.is_free)
        herd = herd._replace(deviations=deviations[:n_levels], sds=deviations[n_levels:])
        cells = extension.cells._replace(
            natural=np.empty((n_cells * n_states * circumstances.shifts_locations, n_features)),
            tilts=np.empty((n_cells * bool(self._problem.design.randoms), n_states, n_states)),
            room=np.empty(max(n_features * WIDTH, hmm.parameters.shape[1])),
        )
        if is_free is not None:
            herd = herd._replace(is_free=is_free)
        model = self._model._replace(extension=extension._replace(cells=cells, herd=herd))
        write_cells(model, hmm)
        return model

    def sweeps(self, model: Model, hmm: Hmm, count: int, rng: np.random.Generator) -> Recording:
        """Make and record some sweeps of a model from `model_for`."""
        schedule, n_states = MoveSchedule(gibbs=1.0), len(hmm.points)
        tally, stop = np.zeros((len(MOVES), 2), np.int64), np.zeros(1, np.int64)
        filtered, moves = filter_buffer(n_rows_of(model), n_states), linked_moves(schedule, True)
        work, start = Workspace(filtered, np.empty(0), tally, stop, moves), Point(hmm, 0.0, 1.0)
        room = Recording(
            np.empty(count, DRAW), np.empty(count * self._problem.layout.n_values(n_states))
        )
        iterate(model, empty_proposals(), schedule, start, work, 0, count, 1, room, rng)
        return room
