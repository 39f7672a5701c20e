"""Maximum-likelihood fits without starting values: many climbs, from edits of the best so far."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..sampler import lanes
from ..sampler.chart import Chart, Evaluation, gradient_given, unfold
from ..sampler.forward import Statistics
from ..sampler.model import Hmm
from ..sampler.search import starts
from ..sampler.search.patterns import chart_around
from ..sampler.search.terrain import Terrain
from .subject import by_column

SAME_HEIGHT = 0.05  # log units within which two climbs reached the same maximum
_PRIOR_TRACE = 1e-7  # This much of the log prior keeps coordinates finite at a boundary.
_ROUGH, _FINE = 2e-3, 1e-7  # gains in log-likelihood per step at which a climb ends
_FRESH_STARTS = 6
_MOST_ROUNDS = 4
_FEWEST_VALUES = 2.5  # effective distinct values under which a state has collapsed


@dataclass(eq=False)
class Peak:
    """A local maximum of the likelihood."""

    hmm: Hmm
    log_likelihood: float
    collapsed: bool  # whether a state has shrunk onto one or two values


@dataclass
class Peaks:
    """All that were found with one number of states."""

    found: list[Peak] = field(default_factory=list)

    def best(self) -> Peak:
        """Return the highest, a collapsed one only if all are."""
        return max(self.found, key=lambda peak: (not peak.collapsed, peak.log_likelihood))

    def near(self, peak: Peak, within: float) -> list[Peak]:
        """Return the peaks of its kind that are almost as high, best first."""
        peers = [each for each in self.found if each.collapsed == peak.collapsed]
        close = [each for each in peers if each.log_likelihood > peak.log_likelihood - within]
        return sorted(close, key=lambda each: -each.log_likelihood)


def maximise(terrain: Terrain, most: int, effort: int) -> Iterator[Peaks]:
    """Yield the peaks found with 1, 2, ... `most` states; each size starts from the one before."""
    smaller: Hmm | None = None
    for n_states in range(1, most + 1):
        peaks = Peaks()
        for _ in range(effort):
            _climb_all(terrain, peaks, _first_starts(terrain, n_states, smaller))
        if not peaks.found:
            raise ValueError(
                f"No starting point gives the data a finite likelihood under "
                f"{terrain.problem.family}. Widen its ranges to cover the data, or leave them out."
            )
        for _ in range(_MOST_ROUNDS * (n_states > 1)):
            before = peaks.best()
            for _ in range(effort):
                _climb_all(terrain, peaks, _rearrangements(terrain, before.hmm))
            if peaks.best().log_likelihood < before.log_likelihood + SAME_HEIGHT:
                break
        for peak in peaks.near(peaks.best(), 1.0)[:4]:
            if finer := _climb(terrain, peak.hmm, _FINE):
                peaks.found[peaks.found.index(peak)] = finer
        smaller = peaks.best().hmm
        yield peaks


def _first_starts(terrain: Terrain, n_states: int, smaller: Hmm | None) -> Iterator[Hmm]:
    for _ in range(_FRESH_STARTS if n_states > 1 else 2):
        yield starts.fresh(terrain, n_states)
    if smaller is not None:
        yield starts.add_for_misfits(terrain, smaller)
        for state in range(n_states - 1):
            yield starts.split(terrain, smaller, state, True)
            yield starts.split(terrain, smaller, state, False)


def _rearrangements(terrain: Terrain, hmm: Hmm) -> Iterator[Hmm]:
    """Drop each state in turn and split another; then start twice from the whole."""
    n_states, rng = len(hmm.points), terrain.rng
    for state in range(n_states):
        rest = starts.remove(terrain, hmm, state)
        yield starts.split(terrain, rest, int(rng.integers(n_states - 1)), rng.random() < 0.5)
    yield from [hmm, hmm]


def _climb_all(terrain: Terrain, peaks: Peaks, hmms: Iterator[Hmm]) -> None:
    for hmm in hmms:
        if peak := _climb(terrain, terrain.settle(hmm, 8), _ROUGH):
            peaks.found.append(peak)


def _climb(terrain: Terrain, hmm: Hmm, tolerance: float) -> Peak | None:
    """Climb by L-BFGS, in coordinates that whiten the complete-data information."""
    from scipy.optimize import minimize

    chart, origin = chart_around(terrain, hmm)
    first = terrain.evaluate(chart, origin)
    if not math.isfinite(first.log_density):
        return None
    basis = _whitening(terrain, chart, origin, first)
    no_data = Statistics(*map(np.zeros_like, first.statistics))

    def loss(shift: np.ndarray) -> tuple[float, np.ndarray]:
        position = origin + basis @ shift
        here = terrain.evaluate(chart, position)
        if not math.isfinite(here.log_density):  # A steep bowl leads the line search back.
            return 1e3 * (1 + shift @ shift), 2e3 * shift
        prior_slope = gradient_given(terrain.model, chart, position, here.hmm, no_data)
        gain = here.log_likelihood - first.log_likelihood
        gain += _PRIOR_TRACE * (here.log_density - here.log_likelihood)
        return -gain, (here.gradient - (1 - _PRIOR_TRACE) * prior_slope) @ -basis

    losses: list[float] = []

    def end_when_flat(intermediate_result: dict[str, float]) -> None:
        losses.append(intermediate_result["fun"])
        if len(losses) > 5 and losses[-6] - losses[-1] < 5 * tolerance:
            raise StopIteration

    options = {"maxcor": 20, "maxiter": 1000, "ftol": 0}
    shift = np.zeros(origin.size)
    shift = minimize(
        loss, shift, jac=True, method="L-BFGS-B", callback=end_when_flat, options=options
    ).x
    top = terrain.evaluate(chart, origin + basis @ shift)
    if not math.isfinite(top.log_density):
        return None
    return Peak(top.hmm, top.log_likelihood, _collapsed(terrain, chart.n_states))


def _whitening(
    terrain: Terrain, chart: Chart, position: np.ndarray, here: Evaluation
) -> np.ndarray:
    """Given the path, states are independent: one nudge measures a coordinate of them all."""
    from scipy.linalg import block_diag

    model, nudge, shape = terrain.model, 1e-3, here.hmm.coordinates.shape
    curvatures, n_emission = np.empty((*shape, shape[1])), math.prod(shape)
    for k in range(shape[1]):
        moved = position.copy()
        moved[k : n_emission : shape[1]] -= nudge
        hmm = unfold(model, chart, moved)[0]
        slope = gradient_given(model, chart, moved, hmm, here.statistics) - here.gradient
        curvatures[:, k] = np.nan_to_num(slope[:n_emission].reshape(shape) / nudge)
    values, vectors = np.linalg.eigh((curvatures + curvatures.swapaxes(1, 2)) / 2)
    counts = here.statistics.counts[np.arange(shape[0]) != chart.pivots[:, None]]
    blocks = vectors / np.sqrt(np.maximum(np.abs(values), 0.25))[:, None]
    return block_diag(*blocks, np.diag((counts + 0.25) ** -0.5))


def _collapsed(terrain: Terrain, n_states: int) -> bool:
    """Say whether a state of the Hmm just evaluated rests on too few values to have a spread.

    The likelihood grows without limit as such a state narrows, so its height says nothing.
    """
    family, values = terrain.problem.family, by_column(terrain.problem.observations.values)
    width = lanes.padded(n_states)
    shares = terrain.work.filtered[: len(values) * width].reshape(-1, width)[:, :n_states]
    for column in range(values.shape[2]):
        if family.columns and family.columns[column] in family.circular:
            continue
        x = values[..., column]
        rows, frames = np.nonzero(~np.isnan(x) & ~family.is_discrete(column, x))
        ties = np.unique(x[rows, frames], return_inverse=True)[1]
        for share in shares[rows].T:
            total, masses = share.sum(), np.bincount(ties, share)
            singular = family.multivariate and total < values.shape[2] + 0.5
            if total > 0.5 and (singular or total**2 < _FEWEST_VALUES * (masses @ masses)):
                return True
    return False
