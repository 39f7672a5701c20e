"""What Python code needs of a family's densities, so that only this file handles its features."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..covariates.design import Design
from ..emissions.family import Family
from ..kernels.densities import IMPOSSIBLE, natural_parameters
from ..kernels.hmm import Hmm
from ..kernels.likelihood import expected_statistics, log_likelihood_of, path_of
from ..kernels.linking import bare_model, for_decoding, for_outliers, with_cells
from ..kernels.log_recursions import Trellis, log_arrivals, log_hindsights, viterbi
from ..kernels.passes import filter_buffer, open_pass
from ..kernels.simd import WIDTH
from ..kernels.stretches import by_row
from ..model.circumstances import Circumstances
from ..model.layout import ParameterLayout
from ..model.observations import Observations
from ..model.parameters import Parameters
from ..model.records import Model, n_layers_of, n_rows_of
from ..streams.column import OUTLIER_PROBABILITY
from ..streams.family import known_behaviours, parts_of, streams_of
from ..streams.parts import (
    EXP,
    IDENTITY,
    IF_STAYED,
    LINEAR,
    LOG,
    LOG_1P_SQUARE,
    N_CASES,
    NO_CASE,
    OUTLYING,
    SOFTPLUS,
    SQUARE,
    STAYED,
    cases_of,
    ordinary_case,
)
from ..support.compilation import address_of
from ..support.findings import Finding, found
from .problem import featurise
from .uneven import with_phases

_LARGEST_SAFE_COEFFICIENT = 1e5  # Beyond it, a log density may lose more than 1e-10 to rounding.
_SMALLEST_SAFE_PROBABILITY = 1e-50
_SMALLEST_SAFE_DENSITY = 1e-100  # with memory, as a share of a row's largest
_TOLERABLE_ROUNDING = 0.5  # in the log-likelihood
_SIMULATED_FRAMES = 4000  # in all states together, which gives an overlap an error of about 0.01
_FEWEST_SIMULATED_ROWS = 50  # per state
_LONG = 2000  # From this many rows, the sampler's own passes repay their compilation.


def is_very_narrow(hmm: Hmm) -> np.ndarray:
    """Mark the states that are far narrower than the data."""
    return _has_huge_terms(hmm.natural)


def _has_huge_terms(natural: np.ndarray) -> np.ndarray:
    return (np.abs(natural) * (natural > IMPOSSIBLE)).max(axis=1) >= _LARGEST_SAFE_COEFFICIENT


def _height(curve: int, x: np.ndarray) -> np.ndarray:
    from scipy.special import gammaln

    curves = {
        EXP: lambda: np.exp(x.clip(None, 300)),
        LOG: lambda: np.log(x.clip(1e-300)),
        IDENTITY: lambda: x,
        SQUARE: lambda: x**2,
        SOFTPLUS: lambda: np.logaddexp(0, x),
        LOG_1P_SQUARE: lambda: np.log1p(x**2),
    }
    return curves[curve]() if curve in curves else gammaln(x.clip(1e-300))


def log_densities_in(
    case: int, parts: np.ndarray, features: np.ndarray, natural: np.ndarray
) -> np.ndarray:
    """Return (row, state) for one case of `streams.parts`."""
    terms = []
    for first, stop, curve, cases in parts.tolist():
        if cases >> case & 1:
            inner = slice(first + (curve != LINEAR), stop)
            term = features[:, inner] @ natural[:, inner].T
            if curve != LINEAR:
                term = _height(curve, term) * np.outer(features[:, first], natural[:, first])
            terms.append(term)
    return np.asarray(
        sum(terms[1:], terms[0]) if terms else np.zeros((len(features), len(natural)))
    )


class Densities:
    """The densities of some observations, under any parameters of one family and design."""

    def __init__(
        self, family: Family, observations: Observations, design: Design | None = None
    ) -> None:
        self._family, self._observations, self._design = family, observations, design or Design()
        self._constants, self._features = featurise(family, observations)
        self.circumstances = Circumstances(
            ParameterLayout(family, design=self._design), observations
        )
        self._parts = parts_of(family, self._features.shape[1])
        self._room = 0, np.empty(0)  # for a fast pass, and the most states that it can hold

    @cached_property
    def _plain_model(self) -> Model:
        return bare_model(self._features, self._observations.starts)

    @cached_property
    def _model(self) -> Model:
        own = self.circumstances
        model = for_decoding(self._plain_model, self._parts, own.x)
        return with_cells(model, own.x, own, samples=False) if own.with_randoms else model

    @cached_property
    def _rows_by_cell(self) -> list[np.ndarray]:
        cells = self.circumstances.cells
        return np.split(np.argsort(cells, kind="stable"), np.bincount(cells).cumsum()[:-1])

    @cached_property
    def _reach(self) -> np.ndarray:
        """How far each term gets from its centre."""
        return np.abs(self.circumstances.x).max(axis=0)

    def logs(self, parameters: Parameters, case: int | None = None) -> np.ndarray:
        """Return each row's log density in each state; by default, without memory or outliers."""
        case = ordinary_case(self._parts) if case is None else case
        natural = self._natural(parameters, self._constants, self._features)
        if self.circumstances.shifts_locations:
            logs, by_cell = np.empty((len(self._features), len(natural))), self._by_cell(parameters)
            for rows, own in zip(self._rows_by_cell, by_cell, strict=True):
                logs[rows] = log_densities_in(case, self._parts, self._features[rows], own)
        elif not _has_huge_terms(natural).any():
            logs = log_densities_in(case, self._parts, self._features, natural)
        else:
            logs = np.hstack([self._recentred(parameters, j, case) for j in range(len(natural))])
        logs[logs < IMPOSSIBLE / 2] = -np.inf
        return logs

    def by_case(self, parameters: Parameters) -> dict[int, np.ndarray]:
        """Return `logs` for each of the model's cases, weighted by the chance of an outlier."""
        cases = [case for case in range(N_CASES) if cases_of(self._parts) >> case & 1]
        logs = {case: self.logs(parameters, case) for case in cases}
        if (chance := parameters.named.get(OUTLIER_PROBABILITY)) is not None:
            with np.errstate(divide="ignore"):
                for case in cases:
                    logs[case] += np.log(chance if case & OUTLYING else 1 - chance)
        return logs

    def trellis(self, parameters: Parameters) -> Trellis:
        """Return what the safe recursions take. For uneven steps, each state has three phases."""
        own, bonuses = self.circumstances, np.zeros((1, parameters.n_states))
        logs = {0: self.logs(parameters, 0)} if own.is_uneven else self.by_case(parameters)
        for case in [case for case in logs if case & OUTLYING]:
            logs[case - OUTLYING] = np.logaddexp(logs[case - OUTLYING], logs[case])
        if STAYED in logs:
            with np.errstate(invalid="ignore"):
                bonuses = np.where(np.isfinite(logs[0]), logs[STAYED] - logs[0], 0)
        initial, matrices = np.array(parameters.named["initial"]), own.matrices(parameters)
        chain = self._observations.starts, initial, np.ascontiguousarray(matrices), own.patterns
        trellis = Trellis(logs[0], bonuses, *chain)
        return with_phases(trellis, own, parameters) if own.is_uneven else trellis

    def best_path(self, parameters: Parameters) -> tuple[np.ndarray, float]:
        """Return the most probable path, counting from 0, and its log density with the data.

        For uneven steps, both include the row that decides each step.
        """
        path, log_density = viterbi(self.trellis(parameters))
        return path % parameters.n_states, log_density

    def forecasts(
        self, parameters: Parameters, filtered: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return P(state | the earlier rows) and, if there is memory, the part of it that stays.

        `filtered` is P(state | the rows so far).
        """
        patterns, before = self.circumstances.patterns, np.roll(filtered, 1, axis=0)
        matrices, firsts = self.circumstances.matrices(parameters), self._observations.starts[:-1]
        if len(matrices) == 1:
            whole = before @ matrices[0]
        else:  # A matrix for every row at once could fill the memory.
            whole = np.zeros(before.shape)
            for state in range(parameters.n_states):
                whole += before[:, [state]] * matrices[:, state].take(patterns, axis=0)
        whole[firsts] = parameters.named["initial"]
        if self.circumstances.is_uneven or not cases_of(self._parts) & IF_STAYED:
            return whole, None
        before[firsts] = 0
        return whole, before * matrices.diagonal(0, 1, 2).take(patterns, axis=0)

    def _fast_hmm(self, parameters: Parameters) -> Hmm | None:
        """Return the parameters for the fast recursions, unless they are too extreme for those."""
        natural = self._natural(parameters, self._constants, self._features)
        named, layout = parameters.named, parameters.layout
        probabilities, nothing = layout.probabilities(named), np.empty((len(natural), 0))
        least = float(min(probabilities.min(), named.get(OUTLIER_PROBABILITY, 1)))
        if self._design:  # The slopes can lower one switch's odds as they raise another's.
            shifts = np.abs(named.get("deviation", 0)).max() * len(self._design.randoms)
            least *= np.exp(-2 * ((np.abs(named["slope"]) @ self._reach).max() + shifts))
        moderate = np.abs(natural).max() < _LARGEST_SAFE_COEFFICIENT
        if not (moderate and least >= _SMALLEST_SAFE_PROBABILITY):
            return None
        shared = layout.shared(named, np.eye(len(self._design.names)))
        return Hmm(probabilities, nothing, nothing, natural, nothing, shared)

    def _with_deviations(self, parameters: Parameters) -> Model | None:
        """Fill in the tables of any cells, unless they are too extreme for the fast recursions."""
        model, own = self._model, self.circumstances
        cells = model.extension.cells
        if own.shifts_locations:
            natural = np.vstack(self._by_cell(parameters))
            if not np.abs(natural).max() < _LARGEST_SAFE_COEFFICIENT:
                return None
            cells = cells._replace(natural=natural, room=np.empty(natural.shape[1] * WIDTH))
        if self._design.randoms:
            shifts = own.shifts(parameters, own.varying[0])
            cells = cells._replace(tilts=np.exp(shifts, order="C"))
        return model._replace(extension=model.extension._replace(cells=cells))

    def _fast_pass(self, parameters: Parameters) -> tuple[Model, Hmm, np.ndarray, float] | None:
        """Run the sampler's own forward pass, if the data are long and it is exact for them."""
        is_short = len(self._features) < _LONG and not self.circumstances.is_uneven
        if is_short or (hmm := self._fast_hmm(parameters)) is None:
            return None
        if (model := self._with_deviations(parameters)) is None:
            return None
        size = parameters.n_states
        if size > self._room[0]:
            self._room = size, filter_buffer(n_rows_of(model), size)
        total = log_likelihood_of(model, hmm, room := self._room[1])
        if not total > IMPOSSIBLE / 2:
            return None
        if model.extension.cases & IF_STAYED:
            # The pass drops tiny densities. With memory, a state that was all but impossible to
            # enter can still win by being stayed in, so none may be dropped.
            both = open_pass(model, hmm, room).densities[: 2 * len(model.joins) * size * WIDTH]
            if both.min() < _SMALLEST_SAFE_DENSITY:
                return None
        return model, hmm, room, total

    def fast_filtered(self, parameters: Parameters) -> np.ndarray | None:
        """Return P(state | the rows so far) as (row, state), or None to use the safe passes."""
        if not (done := self._fast_pass(parameters)):
            return None
        shape = 1 + len(self._model.joins), n_layers_of(self._model), parameters.n_states, WIDTH
        alpha = open_pass(*done[:3]).alpha[: np.prod(shape)].reshape(shape)[1:, -1]
        return by_row(alpha / alpha.sum(axis=1, keepdims=True), len(self._features))

    def fast_chances(self, parameters: Parameters, outlying: bool = False) -> np.ndarray | None:
        """Return P(state | all the data) as (row, state), or None to use the safe passes.

        With `outlying`, it is the chance of being in the state and an outlier.
        """
        if not (done := self._fast_pass(parameters)):
            return None
        return state_chances(for_outliers(done[0]) if outlying else done[0], *done[1:3])

    def chances(self, parameters: Parameters) -> np.ndarray:
        """Return P(state | all the data) as (row, state), by whichever passes serve."""
        if (chances := self.fast_chances(parameters)) is not None:
            return chances
        trellis = self.trellis(parameters)
        logs = log_arrivals(trellis) + trellis.log_densities + log_hindsights(trellis)
        return by_state(chances_from(logs), parameters)

    def fast_path(self, parameters: Parameters, rng: np.random.Generator) -> np.ndarray | None:
        """Draw every row's state given all the data, or return None to use the safe passes."""
        done = self._fast_pass(parameters)
        return path_of(*done[:3], rng) if done else None

    def log_likelihood(self, parameters: Parameters) -> float:
        """Return the log-likelihood, by the fast recursion wherever that is exact."""
        is_plain = len(self._parts) == 1 and not self.circumstances.varying
        if is_plain and (hmm := self._fast_hmm(parameters)) is not None:
            total = log_likelihood_of(self._plain_model, hmm, np.empty(0))
        elif done := self._fast_pass(parameters):
            total = done[3]
        else:
            trellis = self.trellis(parameters)
            with np.errstate(invalid="ignore"):  # Arrivals are NaN after an impossible row.
                joint = log_arrivals(trellis) + trellis.log_densities
                total = float(np.logaddexp.reduce(joint, axis=1).sum())
        return total if total > IMPOSSIBLE / 2 else -np.inf

    def _natural(
        self, parameters: Parameters, constants: np.ndarray, features: np.ndarray
    ) -> np.ndarray:
        address = address_of(self._family.natural)
        return natural_parameters(address, parameters.flat(), constants, features.shape[1])

    def _by_cell(self, parameters: Parameters) -> list[np.ndarray]:
        """Return each cell's coefficients."""
        flat = parameters.layout.flat(self.circumstances.by_cell(parameters))
        states, address = np.vstack(list(flat)), address_of(self._family.natural)
        natural = natural_parameters(address, states, self._constants, self._features.shape[1])
        return np.split(natural, len(flat))

    def _recentred(self, parameters: Parameters, state: int, case: int) -> np.ndarray:
        """Return the log densities in a state that may be narrow and far from the data's centre.

        The family is shown that state's own values in place of the data, and standardises by them.
        """
        family, values = self._family, self._observations.values
        own, kept = parameters.state(state), np.isnan(values)
        for index, column in enumerate(streams_of(family)):  # A row's features depend on its zeros.
            own |= {column.called(name): np.zeros(()) for name in column.masses}
            kept[:, index] = ~column.is_regular(values[:, index])
        typical = family.draw(own, len(values), np.random.default_rng(0))
        constants, features = featurise(family, self._observations, np.where(kept, values, typical))
        natural = self._natural(parameters, constants, features)[[state]]
        return log_densities_in(case, parts_of(family, features.shape[1]), features, natural)


def simulated_masses(
    parameters: Parameters, n_frames: int, rng: np.random.Generator, labelled: float = 0.0
) -> np.ndarray:
    """Return each state's distribution as (state, point), over points simulated from them all.

    This is importance sampling from the states' even mixture. It needs no more of a family than
    the sampler does, and units cancel. Only the share `labelled` of the points shows any stream of
    known behaviours, as only that share of the rows does.
    """
    family, n_states = parameters.family, parameters.n_states
    count = max(_SIMULATED_FRAMES // (n_states * n_frames), _FEWEST_SIMULATED_ROWS)
    drawn = [family.draw(parameters.state(j), count * n_frames, rng) for j in range(n_states)]
    values = np.concatenate(drawn).astype(float)
    if family.multivariate:
        values = values.reshape(count * n_states, n_frames, -1)
    if known := known_behaviours(family):
        values[rng.random(len(values)) >= labelled, family.columns.index(known.name)] = np.nan
    points = Observations(values, np.array([0, len(values)]))
    masses = chances_from(Densities(family, points).logs(parameters))
    return masses / np.maximum(masses.sum(axis=1, keepdims=True), 1e-300)


def chances_from(log_weights: np.ndarray) -> np.ndarray:
    """Turn (point, state) log weights into (state, point) chances; 0 where all are impossible."""
    logs = np.ascontiguousarray(log_weights.T)
    with np.errstate(invalid="ignore"):
        weights = np.exp(logs - logs.max(axis=0))
        return np.nan_to_num(weights / weights.sum(axis=0), copy=False)


def by_state(chances: np.ndarray, parameters: Parameters) -> np.ndarray:
    """Turn (state, row) chances into (row, state), adding up any phases of the states."""
    return chances.reshape(-1, parameters.n_states, chances.shape[1]).sum(axis=0).T


def state_chances(model: Model, hmm: Hmm, filtered: np.ndarray) -> np.ndarray:
    """Return P(state | all the data) as (row, state), given the forward pass of `hmm`."""
    chances = np.zeros((len(model.joins), len(hmm.points), WIDTH))
    expected_statistics(model, hmm, filtered, chances.ravel())
    return by_row(chances, n_rows_of(model))


def _features_of(model: Model) -> np.ndarray:
    return by_row(model.features, n_rows_of(model))


def _own_log_densities(model: Model, hmm: Hmm) -> np.ndarray:
    parts = model.extension.parts
    return log_densities_in(ordinary_case(parts), parts, _features_of(model), hmm.natural)


def rounding_doubt(
    model: Model, hmms: Iterable[Hmm], tolerance: float = _TOLERABLE_ROUNDING
) -> Finding | None:
    """Say so if rounding spoils the kernels' log-likelihood at any of these.

    A log density is a sum of terms, and is uncertain by the precision of a float times their size.
    They are huge for a state that is narrow and far from the centre of the data.
    """

    def errors_by_row(hmm: Hmm) -> np.ndarray:
        best = hmm.natural[_own_log_densities(model, hmm).argmax(axis=1)]
        return np.finfo(float).eps * np.abs(_features_of(model) * best).sum(axis=1)

    errors = max(map(errors_by_row, hmms), key=np.sum)
    if errors.sum() < tolerance:
        return None
    return found(
        "rounding",
        "Rounding has changed the log-likelihood by about {error:.2g}, most of all at row {row} "
        "(counting from 0), so the spreads and the number of states may be wrong. Some values lie "
        "a million or more of their state's standard deviations from the rest.",
        "remove_extremes",
        error=float(errors.sum()),
        row=int(errors.argmax()),
    )


def log_densities_along(model: Model, hmm: Hmm, path: np.ndarray) -> np.ndarray:
    """Return each row's log density in its state on `path`; NaN where a row is missing."""
    logs = _own_log_densities(model, hmm)[np.arange(path.size), path]
    return np.where(logs != 0, logs, np.nan)


def varying_scores(model: Model) -> list[np.ndarray]:
    """Return numbers by which rows can be told apart: the features that are not nearly constant."""
    features = _features_of(model)
    sample = features[:: 1 + len(features) // 5000]
    low, high = np.quantile(sample, [0.06, 0.94], axis=0)
    varies, parts = (low < high) | ~(low < high).any(), model.extension.parts
    varies &= np.repeat(parts["cases"] != NO_CASE, parts["stop"] - parts["first"])
    return [features[:, k] for k in np.flatnonzero(varies)]


def n_terms(model: Model) -> int:
    """Count the terms of one log density, which set its cost."""
    return model.features.shape[1]
