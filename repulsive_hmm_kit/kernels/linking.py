"""Compile the parts of the sampler that a model needs, and hand out their addresses.

The loop and the passes call their parts by address. So no part is compiled twice, or before it is
needed, and a second process can compile some while this one compiles the rest.
"""

import functools
import sys
from typing import Any

import numpy as np

from ..emissions.scalar_priors import as_records
from ..model.circumstances import Circumstances, patterns_of
from ..model.records import AXIS, NO_CELLS, Emission, Extension, Links, Model, Repulsion, n_terms_of
from ..streams.parts import ANY_CASE, IF_OUTLYING, LINEAR, PART, cases_of, step_piece
from ..support import second_compiler
from ..support.compilation import is_cached, link
from . import backward, forward
from .extended import cases, given_path, matrices, outlying
from .extended.recording import record_shared
from .extended.shared_draws import draw_shared
from .herd import cells
from .herd.sweep import herd_sweep, record_herd
from .herd.switching import draw_switching
from .hmm import NO_HMM
from .loop import DRAW, MOVES, MoveSchedule, Point, Recording, Workspace, iterate
from .mode_proposals import empty_proposals
from .moves import birth_death, gibbs, hamiltonian, mode_jump, random_walk, split_combine
from .passes import Pass
from .simd import WIDTH
from .statistics import NO_STATISTICS
from .stretches import interleaved, joins_of
from .uneven import given_path as uneven_given_path
from .uneven import recursions as uneven
from .uneven.factors import on_the_clock

# The second process compiles these, in this order. Only they reach the kernels of these modules.
_ELSEWHERE = ("draw_shared", "record_shared", "mode_jump", "hamiltonian", "split", "combine")
_MODULES_ELSEWHERE = ("gradient", "mode_proposals", "split_combine", "transform")
_DECODING = (
    *("forward", "smooth", "draw_path", "write_densities", "write_matrix", "add_cell_cases"),
    *("advance", "smooth_block", "uneven_draw_path"),
)
_BORROWING = (
    *("write_densities", "add_sums", "keep_outlying", "sum_curves"),
    *("write_matrix", "add_switches", "add_cell_cases", "sum_cells"),
    *("advance", "smooth_block", "sum_steps"),
)


def extension_of(
    parts: np.ndarray, covariates: np.ndarray, basis: np.ndarray, slope_df: float = 3.0
) -> Extension:
    """Return an extension without links. `covariates` is (row, term), standardised."""
    distinct, patterns = np.zeros((1, 0, WIDTH)), np.zeros(0, np.int64)
    if covariates.shape[1]:
        steps = interleaved(np.require(covariates, float, ["C", "W"]))
        distinct, patterns = patterns_of(steps)
    distinct, basis = np.array(distinct, order="C"), np.array(basis, order="C")
    step = step_piece(parts)
    known = cases_of(parts) if step < 0 else 1  # The cases of a step are left to `uneven`.
    return Extension(parts, known, step, distinct, patterns, basis, slope_df, Links())


@functools.cache
def _empty_model() -> Model:
    nothing, no_steps = np.zeros((0, 0)), np.zeros((0, 0, WIDTH))
    no_bundles = np.zeros((0, 0), np.int64), np.zeros(0, np.int64)
    emission = Emission(as_records([]), np.zeros(0), 0, 0, 0, *no_bundles)
    repulsion = Repulsion(False, 0.0, 0.0, np.zeros(2), 0, np.zeros(0, AXIS), False)
    extension = extension_of(np.array([(0, 0, LINEAR, ANY_CASE)], PART), nothing, nothing)
    return Model(no_steps, no_steps, np.zeros(1, np.int64), emission, repulsion, extension)


@functools.cache
def _parts() -> dict[str, tuple[Any, ...]]:
    """Give each part's function, then an example of its result, then examples of its arguments."""
    model, hmm, rng, modes = _empty_model(), NO_HMM, np.random.default_rng(0), empty_proposals()
    vector, counts, statistics = np.zeros(0), np.zeros(0, np.int64), NO_STATISTICS
    work, path = Pass(vector, vector, vector, vector, True, counts, vector), statistics.path
    block = model, hmm, work, backward.Hindsight(*[vector] * 5), 0, 0, statistics
    proposal, given, shared = (
        (hmm, 0.0),
        (model, hmm, path, rng),
        (model, hmm, statistics, hmm, rng),
    )
    walk = model, hmm, 0.0, random_walk.first_steps(model, 0.0), 0.0, counts, counts, rng
    return {
        "forward": (forward.forward, 0.0, model, hmm, vector),
        "smooth": (backward.smooth, statistics, model, hmm, vector, vector),
        "draw_path": (backward.draw_path, path, model, hmm, vector, rng),
        "write_densities": (cases.write_densities, 0.0, model, hmm, work, 0, 0, 0),
        "add_sums": (cases.add_sums, 0.0, *block),
        "keep_outlying": (outlying.keep_outlying, 0.0, *block),
        "path_statistics": (given_path.path_statistics, statistics, *given),
        "sum_curves": (given_path.sum_curves, 0.0, model, hmm, 0, statistics),
        "write_matrix": (matrices.write_matrix, 0.0, model, hmm, work, 0, 0),
        "add_switches": (matrices.add_switches, 0.0, *block),
        "draw_shared": (draw_shared, 0.0, *shared),
        "record_shared": (record_shared, 0.0, model, hmm, vector),
        "add_cell_cases": (cells.add_cell_cases, 0.0, model, hmm, 0, 0, vector),
        "sum_cells": (cells.sum_cells, 0.0, model, hmm, 0, statistics, vector),
        "cell_statistics": (cells.cell_statistics, statistics, *given),
        "draw_switching": (draw_switching, 0.0, *shared),
        "record_herd": (record_herd, 0.0, model, hmm, vector),
        "herd_sweep": (herd_sweep, hmm, model, hmm, vector, rng),
        "advance": (uneven.advance, 0.0, model, hmm, work, 0, 0, 0),
        "smooth_block": (uneven.smooth_block, 0.0, *block),
        "uneven_draw_path": (uneven.draw_path, path, model, hmm, vector, rng),
        "uneven_path_statistics": (uneven_given_path.path_statistics, statistics, *given),
        "sum_steps": (uneven_given_path.sum_steps, 0.0, model, hmm, 0, statistics),
        "draw_wild_steps": (uneven_given_path.draw_wild_steps, 0.0, *shared),
        "gibbs": (gibbs.gibbs_sweep, hmm, model, hmm, vector, rng),
        "random_walk": (random_walk.random_walk_sweep, proposal, *walk),
        "split": (split_combine.propose_split, proposal, model, hmm, rng),
        "combine": (split_combine.propose_combine, proposal, model, hmm, rng),
        "birth": (birth_death.propose_birth, proposal, model, hmm, rng),
        "death": (birth_death.propose_death, proposal, model, hmm, rng),
        "mode_jump": (mode_jump.propose_mode_jump, proposal, model, modes, hmm, rng),
        "hamiltonian": (hamiltonian.propose_trajectory, proposal, model, modes, hmm, vector, rng),
    }


@functools.cache
def address_of_part(name: str) -> int:
    """Compile a part, or load it from the cache."""
    second_compiler.wait_for(name)
    return link(*_parts()[name], borrows=name in _BORROWING)


def _links_needed(parts: np.ndarray, has_covariates: bool) -> list[str]:
    is_curved, known = bool((parts["curve"] != LINEAR).any()), cases_of(parts)
    own = [
        "draw_path",
        *("write_densities", "add_sums", "path_statistics") * (is_curved or known > 1),
    ]
    if step_piece(parts) >= 0:
        own = ["advance", "smooth_block", "uneven_draw_path", "uneven_path_statistics", "sum_steps"]
        own += ["draw_wild_steps", *("write_densities", "add_sums") * (ANY_CASE in parts["cases"])]
    return [
        *("forward", "smooth", *own),
        *("sum_curves",) * is_curved,
        *("write_matrix", "add_switches") * has_covariates,
        *("draw_shared", "record_shared") * bool(has_covariates or known & IF_OUTLYING),
    ]


def linked(model: Model, names: list[str] | None = None) -> Model:
    """Return the model with these links, by default all that it needs."""
    names = names or _links_needed(model.extension.parts, bool(n_terms_of(model)))
    links = Links(**{name.removeprefix("uneven_"): address_of_part(name) for name in names})
    return on_the_clock(model._replace(extension=model.extension._replace(links=links)))


def bare_model(features: np.ndarray, starts: np.ndarray) -> Model:
    """Return a plain model without priors, which serves only for the forward pass."""
    return Model(interleaved(features), joins_of(starts), starts, *_bare()[3:])


def for_decoding(bare: Model, parts: np.ndarray, covariates: np.ndarray) -> Model:
    """Extend a `bare_model`, and link the passes but not their gradients."""
    model = bare._replace(extension=extension_of(parts, covariates, np.eye(covariates.shape[1])))
    needed = _links_needed(parts, bool(covariates.size))
    return linked(model, [name for name in needed if name in _DECODING])


def with_cells(model: Model, x: np.ndarray, circumstances: Circumstances, samples: bool) -> Model:
    """Give a model its rows' cells, and the links to decode and perhaps sample with them.

    `x` holds its terms. The cells' tables are left to be filled.
    """
    extension, n_rows, parts = model.extension, model.starts[-1], dict[str, str]()
    steps = interleaved(np.column_stack([x, circumstances.cells.astype(float)])[:n_rows])
    own = NO_CELLS._replace(of_steps=steps[:, -1].astype(np.int64, "C"))
    if circumstances.layout.design.randoms:
        distinct, patterns = patterns_of(steps)
        own = own._replace(of_patterns=distinct[:, -1].astype(np.int64, "C"))
        extension = extension._replace(covariates=distinct[:, :-1].copy(), patterns=patterns)
        parts |= {"write_matrix": "write_matrix", "draw_shared": "draw_switching"}
    if circumstances.shifts_locations:
        parts |= {name: name for name in ("write_densities", "add_cell_cases", "sum_cells")}
        if extension.step < 0:
            parts["path_statistics"] = "cell_statistics"
    parts["record_shared"] = "record_herd"
    addresses = {k: address_of_part(part) for k, part in parts.items() if samples or k in _DECODING}
    links = extension.links._replace(**addresses)
    return model._replace(extension=extension._replace(cells=own, links=links))


def for_outliers(model: Model) -> Model:
    """Return the model whose smoothed chances are those of being in each state and an outlier."""
    links = model.extension.links._replace(add_sums=address_of_part("keep_outlying"))
    return model._replace(extension=model.extension._replace(links=links))


@functools.cache
def _bare() -> Model:
    return linked(_empty_model(), ["forward"])


@functools.cache
def _compile_loop() -> None:
    vector, counts = np.zeros(0), np.zeros(0, np.int64)
    work = Workspace(vector, vector, np.zeros((0, 2), np.int64), counts, counts)
    start = _empty_model(), empty_proposals(), MoveSchedule(), Point(NO_HMM, 0.0, 1.0), work
    iterate(*start, 0, 0, 1, Recording(np.zeros(0, DRAW), vector), np.random.default_rng(0))


def linked_moves(schedule: MoveSchedule, has_randoms: bool = False) -> np.ndarray:
    """Return the addresses for a `Workspace` that makes only the moves of this schedule."""
    rates = {"split": schedule.split_combine, "combine": schedule.split_combine}
    rates |= {"birth": schedule.birth_death, "death": schedule.birth_death} | schedule._asdict()
    names = [name for name in MOVES if name in _parts() and rates[name]]
    addresses = {name: address_of_part(name) for name in names if name not in _ELSEWHERE}
    _compile_loop()  # rather than wait idly for the second process
    addresses |= {name: address_of_part(name) for name in names}
    if has_randoms:
        addresses["gibbs"] = address_of_part("herd_sweep")
    return np.array([addresses.get(name, 0) for name in MOVES])


def prepare_to_compile(parts: np.ndarray, has_covariates: bool, threads: int) -> None:
    """If this model's sampler is not yet in the cache, say so, and put a second core to work."""
    needed = [*_links_needed(parts, has_covariates), "gibbs", "hamiltonian"]  # by every run
    wanted = {*needed, "mode_jump", "split", "combine"}
    lacking = {name for name in wanted if not is_cached(_parts()[name][0])}
    if lacking.intersection(needed):
        message = "Compiling the sampler. This takes up to a minute, and happens once."
        print(message, file=sys.stderr, flush=True)
        if threads > 1 and (shared := [name for name in _ELSEWHERE if name in lacking]):
            second_compiler.start(address_of_part, shared, _MODULES_ELSEWHERE)
