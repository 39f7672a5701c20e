"""A problem as the records that compiled code takes."""

from typing import NamedTuple

import numpy as np

from ..streams.parts import IF_OUTLYING
from ..support.compilation import inner
from ..support.references import by_reference
from . import shared, transitions

# One repelled number: its index among a state's parameters, and how it becomes a distance.
AXIS = np.dtype(
    [("index", "i8"), ("root", "?"), ("logarithmic", "?"), ("circular", "?"), ("yardstick", "f8")],
    align=True,
)


@by_reference
class Emission(NamedTuple):
    """A family, compiled.

    Its coordinates and features come in *bundles*, such as those of one column. A state's log
    density is a sum over the bundles, each depending on its own coordinates alone. So a kernel can
    try a change to one coordinate of every bundle at once, which is a *round*.
    """

    priors: np.ndarray  # one record per coordinate
    constants: np.ndarray
    assemble: int  # addresses of the family's functions
    natural: int
    n_parameters: int
    rounds: np.ndarray  # (round, bundle): the coordinate that is changed, or -1
    bundles: np.ndarray  # of each feature


@by_reference
class Repulsion(NamedTuple):
    """The prior on the set of states, as `Prior.compiled` gives it."""

    has_intensity: bool
    log_penalty: float
    threshold: float
    size_costs: np.ndarray  # by N, from 0
    max_states: int
    axes: np.ndarray  # AXIS records
    direct: bool  # whether each repelled parameter is a coordinate's own value


@by_reference
class Links(NamedTuple):
    """The addresses of compiled functions; 0 for any of `kernels.extended` that is not used."""

    forward: int = 0
    smooth: int = 0
    draw_path: int = 0
    write_densities: int = 0
    add_sums: int = 0
    path_statistics: int = 0
    sum_curves: int = 0
    write_matrix: int = 0
    add_switches: int = 0
    draw_shared: int = 0
    record_shared: int = 0
    add_cell_cases: int = 0
    sum_cells: int = 0
    advance: int = 0
    smooth_block: int = 0
    sum_steps: int = 0
    draw_wild_steps: int = 0


@by_reference
class Cells(NamedTuple):
    """The parameters in each *cell*, which is a combination of the random effects' levels.

    Each chain has tables of its own. One is empty if no random effect bears on it.
    """

    of_steps: np.ndarray  # (step, stretch): each row's cell
    of_patterns: np.ndarray  # (pattern, stretch)
    natural: np.ndarray  # (cell * N + state, feature)
    tilts: np.ndarray  # (cell, state, state): the factors on the odds of each switch
    room: np.ndarray  # for one state's parameters, or a vector for each of its coefficients


# One random effect: its levels, and the index of the location that it shifts, or -1 for none.
EFFECT = np.dtype(
    [
        *((name, "i8") for name in ("first", "stop", "location", "link", "n_shifted")),
        ("slopes", "i8"),  # the coordinate of the location's first slope
        ("unit", "f8"),  # the mean of the exponential prior on its standard deviations
    ]
)


@by_reference
class Herd(NamedTuple):
    """The random effects, with the levels of all of them in turn.

    Of each (state, state), a location's effect uses the diagonal, and the switching's the rest.
    """

    effects: np.ndarray  # EFFECT records
    levels: np.ndarray  # (cell, effect)
    members: np.ndarray  # the cells of each level in turn
    edges: np.ndarray  # where each level's begin among them
    terms: np.ndarray  # (level, term): any standardised terms that are constant within levels
    is_free: np.ndarray  # per level. The first is free only if all else is updated too.
    deviations: np.ndarray  # (level, state, state)
    sds: np.ndarray  # (effect, state, state)


_NO_INDICES, _NO_TABLE, _NO_CUBE = np.zeros((0, 0), np.int64), np.zeros((0, 0)), np.zeros((0, 0, 0))
NO_CELLS = Cells(_NO_INDICES, _NO_INDICES, _NO_TABLE, _NO_CUBE, np.zeros(0))
NO_HERD = Herd(
    np.zeros(0, EFFECT),
    _NO_INDICES,
    _NO_INDICES.ravel(),
    _NO_INDICES.ravel(),
    _NO_TABLE,
    np.zeros(0, bool),
    _NO_CUBE,
    _NO_CUBE,
)


@by_reference
class Extension(NamedTuple):
    """What covariates, random effects, curves, memory, outliers and uneven steps add."""

    parts: np.ndarray  # PART records
    cases: int  # those that the passes tell apart
    step: int  # the part that gives an uneven step's score, or -1
    covariates: np.ndarray  # (pattern, term, stretch): the distinct steps of standardised terms
    patterns: np.ndarray  # each step's
    basis: np.ndarray  # turns slopes into the covariates' own units
    slope_df: float  # of their prior
    links: Links
    cells: Cells = NO_CELLS
    herd: Herd = NO_HERD


@by_reference
class Model(NamedTuple):
    """The data, in the layout of `kernels.stretches`, and the prior."""

    features: np.ndarray  # (step, feature, stretch)
    joins: np.ndarray  # which rows a switch may lead into, and which begin a sequence
    starts: np.ndarray  # each sequence's first row, and then the number of rows
    emission: Emission
    repulsion: Repulsion
    extension: Extension


def n_rows_of(model: Model) -> int:
    """Return the number of rows that the likelihood covers."""
    return int(model.starts[-1])


@inner
def n_terms_of(model: Model) -> int:
    """Count the terms of the covariates."""
    return model.extension.covariates.shape[1]


@inner
def has_outliers(model: Model) -> bool:
    """Say whether some rows may be outliers."""
    return model.extension.cases & IF_OUTLYING != 0 or model.extension.step >= 0


@inner
def n_layers_of(model: Model) -> int:
    """Count the chances that a pass keeps for each state; see `kernels.uneven`."""
    return 2 if model.extension.step >= 0 else 1


@inner
def n_slopes_of(model: Model, n_states: int) -> int:
    """Count the slopes of an Hmm."""
    return shared.n_slopes(n_states, n_terms_of(model))


@inner
def n_shared_of(model: Model, n_states: int) -> int:
    """Count the coordinates that belong to no one state."""
    return n_slopes_of(model, n_states) + has_outliers(model)


@inner
def dimension_of(model: Model, n_states: int) -> int:
    """Count the unconstrained coordinates of an Hmm."""
    own = n_states * model.emission.priors.size
    return own + transitions.n_free(n_states) + n_shared_of(model, n_states)
