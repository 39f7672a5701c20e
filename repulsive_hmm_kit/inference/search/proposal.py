"""Fitting a mode's proposal to a pilot run, and measuring the mode's evidence with it."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...emissions.scalar_priors import CIRCULAR, GAMMA, GAUSSIAN
from ...kernels.hmm import Hmm
from ...kernels.loop import HAMILTONIAN, MoveSchedule, Point
from ...kernels.mode_proposals import (
    ModeProposals,
    draw_from_mode,
    empty_proposals,
    matched_position,
    proposal_density,
    transform_of,
)
from ...model.records import Model, n_shared_of, n_slopes_of
from ...model.transitions import n_free
from .climb import Mode
from .objective import Objective

_SKEWS = np.linspace(-0.41, 0.41, 22)  # An even count leaves out 0, where the map is 0 / 0.
_SKEW_PRIOR_SD = 0.1
_LEAP_ACCEPTANCE = 0.7
_UNKEPT = 10  # steps of a pilot run, in which it leaves the top of the mode
_IN_TWO_FROM = 100  # draws, which two pilot runs share so that they can use two cores
_NEAR_ENOUGH = 0.35  # the acceptance of jumps
_SMALLEST_LEAP = 0.04  # Below it, trajectories are meeting a wall or leaving the mode.


@dataclass(eq=False)
class FittedProposal:
    """One mode's proposal, with what the pilot run measured."""

    proposals: ModeProposals
    draws: list[Point]
    log_evidence: float
    evidence_error: float
    acceptance: float  # of independent proposals within the mode

    @property
    def n_states(self) -> int:
        """The number of states."""
        return int(self.proposals.sizes[0])


def join(model: Model, fits: Sequence[FittedProposal], chances: np.ndarray) -> ModeProposals:
    """Put the proposals of single modes together."""
    first = fits[0].proposals
    largest = max(fit.n_states for fit in fits)
    n_coordinates = model.emission.priors.size
    proposals = empty_proposals(len(fits), largest, n_coordinates, n_shared_of(model, largest))
    for index, fit in enumerate(fits):
        for name, source in fit.proposals._asdict().items():
            if isinstance(source, np.ndarray):
                getattr(proposals, name)[(index, *map(slice, source.shape[1:]))] = source[0]
    return proposals._replace(walled=first.walled, gap=first.gap, chances=chances / chances.sum())


def _expected_skews(objective: Objective, mode: Mode, sds: np.ndarray) -> np.ndarray:
    """Most entries behave as logs of gamma variates, which a skew of -sd / 3 makes Gaussian."""
    kinds = np.tile(objective.model.emission.priors["kind"], mode.n_states)
    leaning = np.tanh(mode.optimum.position[: kinds.size] / 2)  # towards the nearer end of a range
    leaning[(kinds == CIRCULAR) | (kinds == GAUSSIAN)] = 0
    leaning[kinds == GAMMA] = -1
    leaning = np.concatenate([leaning, np.full(sds.size - kinds.size, -1.0)])
    leaning[kinds.size + n_free(mode.n_states) :][: n_slopes_of(objective.model, mode.n_states)] = 0
    return _SKEWS[np.abs(_SKEWS[:, None] - leaning * np.minimum(sds, 1.0) / 3).argmin(axis=0)]


def _laplace_proposal(objective: Objective, mode: Mode) -> ModeProposals:
    transform, sds = mode.optimum.transform, np.linalg.norm(mode.root, axis=1)
    rows = mode.root / sds[:, None]
    return ModeProposals(
        walled=transform.walled,
        gap=transform.gap,
        chances=np.ones(1),
        sizes=np.array([transform.n_states]),
        clears=transform.clears[None].copy(),
        pivots=transform.pivots[None].copy(),
        state_centres=mode.optimum.hmm.coordinates[None].copy(),
        state_spreads=mode.state_spreads()[None].copy(),
        centres=mode.optimum.position[None].copy(),
        spreads=sds[None].copy(),
        skews=_expected_skews(objective, mode, sds)[None].copy(),
        offsets=np.zeros((1, sds.size)),
        factors=np.linalg.cholesky(rows @ rows.T + 1e-9 * np.eye(sds.size))[None].copy(),
        leap_sizes=np.array([0.9 * sds.size**-0.25]),
    )


def _matrix_power(matrix: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** power) @ vectors.T


def _refit(
    proposals: ModeProposals, expected: np.ndarray, positions: np.ndarray, gradients: np.ndarray
) -> ModeProposals:
    """Fit the skews by penalised likelihood, then a Gaussian to the draws and their gradients.

    For a Gaussian, the gradients' covariance is the inverse of the draws'. The geometric mean of
    the two estimates is then exact from few draws, which matters with a hundred dimensions.
    """
    count, dimension = positions.shape
    standard = (positions - proposals.centres) / proposals.spreads
    stretches = 1 + _SKEWS[:, None, None] * standard
    logs = np.log(np.where(stretches > 0.02, stretches, np.nan))
    fits = -count / 2 * np.log((logs / _SKEWS[:, None, None]).var(axis=1)) - logs.sum(axis=1)
    fits -= 0.5 * ((_SKEWS[:, None] - expected) / _SKEW_PRIOR_SD) ** 2
    skews = _SKEWS[np.nan_to_num(fits, nan=-np.inf).argmax(axis=0)]
    stretch = 1 + skews * standard
    y, by_y = np.log(stretch) / skews, gradients * proposals.spreads * stretch + skews

    # Work where the present fit is spherical, and let it count as a few more draws.
    factor, weight = proposals.factors[0], 5 + dimension / 10
    x, by_x = np.linalg.solve(factor, y.T).T, by_y @ factor
    draws, slopes = (
        (count * np.atleast_2d(np.cov(each.T)) + weight * np.eye(dimension)) / (count + weight)
        for each in (x, by_x)
    )
    half, inverse_half = _matrix_power(slopes, 0.5), _matrix_power(slopes, -0.5)
    covariance = inverse_half @ _matrix_power(half @ draws @ half, 0.5) @ inverse_half
    # Gradients know nothing of a wall. Where the draws are narrower than chance allows, they win.
    root = np.linalg.cholesky(covariance)
    ratios, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, draws).T))
    chance = max(1 - math.sqrt(3 * dimension / count), 0) ** 2
    covariance = (root @ axes * np.where(ratios < 0.7 * chance, 1.5 * ratios, 1)) @ (root @ axes).T
    # The gradients average 0, so their mean corrects the draws'; at a wall they do not.
    correction = covariance @ by_x.mean(axis=0)
    plausible = 3 * math.sqrt(dimension / count)
    mean = x.mean(axis=0) + correction * (np.linalg.norm(correction) < plausible)
    fitted = factor @ np.linalg.cholesky(covariance)
    if not np.isfinite(fitted).all() or not np.isfinite(mean).all():
        return proposals
    offsets = factor @ mean
    return proposals._replace(skews=skews[None], offsets=offsets[None], factors=fitted[None])


def _position(objective: Objective, proposals: ModeProposals, hmm: Hmm) -> np.ndarray | None:
    """Return where `hmm` lies in the mode's transform, or None if it has left the mode."""
    model = objective.model
    x, log_density = proposal_density(model, proposals, 0, hmm)
    if log_density == -np.inf or x @ x > 4 * x.size + 30:
        return None
    return matched_position(model, proposals, 0, hmm)[0]


def bridge(at_draws: np.ndarray, at_proposals: np.ndarray) -> tuple[float, float]:
    """Estimate a log normaliser and its error from log weights (Meng and Wong 1996).

    `at_draws` are the log weights at draws from the target, and `at_proposals` at proposals. The
    error takes the draws as half as many independent ones.
    """
    finite = at_draws[np.isfinite(at_draws)]
    if not finite.size or not np.isfinite(at_proposals).any():
        return math.nan, math.inf
    estimate, odds = float(np.median(finite)), math.log(at_draws.size / at_proposals.size)
    for _ in range(100):
        up = -np.logaddexp(0, estimate - odds - at_proposals)
        down = -np.logaddexp(0, at_draws + odds - estimate)
        estimate += (np.logaddexp.reduce(up) - np.logaddexp.reduce(down)) / 2
    shares = [np.exp(each - np.logaddexp.reduce(each)) for each in (up, down)]
    variances = [(share**2).sum() - 1 / share.size for share in shares]
    return estimate, math.sqrt(max(variances[0] + 2 * variances[1], 0))


class _Pilot:
    """A short chain that keeps within one mode, and tunes the size of its leaps."""

    def __init__(self, objective: Objective, mode: Mode) -> None:
        self._objective, self._position = objective, mode.optimum.position
        self._point = Point(mode.optimum.hmm, mode.optimum.here.log_likelihood, 1.0)
        self._number = -_UNKEPT
        self.kept: list[tuple[Point, np.ndarray, np.ndarray]] = []  # with position and gradient

    def walk(self, proposals: ModeProposals, n_draws: int) -> float:
        """Go on until it has this many draws, and return the size of leap that it arrived at."""
        objective, tally = self._objective, self._objective.work.tally
        proposals = proposals._replace(leap_sizes=proposals.leap_sizes.copy())
        while self._number < n_draws:
            accepted = tally[HAMILTONIAN, 1]
            moved = objective.run(self._point, MoveSchedule(hamiltonian=1.0), 1, proposals)
            surplus = tally[HAMILTONIAN, 1] - accepted - _LEAP_ACCEPTANCE
            growth = math.exp(surplus / (self._number + 15) ** 0.6)
            leap = min(proposals.leap_sizes[0] * growth, 1.2)
            proposals.leap_sizes[0] = leap if leap > _SMALLEST_LEAP else 0
            swept = objective.run(moved, MoveSchedule(gibbs=1.0), 1 if leap else 3, proposals)
            for candidate in (swept, moved):
                if (inside := _position(objective, proposals, candidate.hmm)) is not None:
                    self._point, self._position = candidate, inside
                    break
            if self._number >= 0:
                here = objective.evaluate(transform_of(proposals, 0), self._position)
                self.kept.append((self._point, self._position, here.gradient))
            self._number += 1
        return float(proposals.leap_sizes[0])


def fit_proposal(
    objective: Objective, mode: Mode, n_draws: int, may_stop: bool = False
) -> FittedProposal:
    """Start from Laplace's approximation, and refine it twice with `n_draws` pilot draws.

    If it `may_stop`, it does so after a third of them, where that approximation is already good.
    """
    proposals = _laplace_proposal(objective, mode)
    expected, rngs = proposals.skews[0], objective.rng.spawn(1 + (n_draws >= _IN_TWO_FROM))
    pilots = [_Pilot(replace(objective, rng=rng), mode) for rng in rngs]
    for length in (n_draws // 3, n_draws):
        walk = partial(_Pilot.walk, proposals=proposals, n_draws=length // len(pilots))
        proposals.leap_sizes[0] = np.mean(objective.workers.map(walk, pilots))
        kept = [each for pilot in pilots for each in pilot.kept]
        draws, positions, gradients = map(list, zip(*kept, strict=True))
        # The test comes before the fit, since a proposal flatters the draws it was fitted to.
        is_done = length == n_draws or (
            may_stop and _measured(objective, mode, proposals, draws).acceptance > _NEAR_ENOUGH
        )
        with contextlib.suppress(np.linalg.LinAlgError):  # The earlier fit then stands.
            proposals = _refit(proposals, expected, np.array(positions), np.array(gradients))
        if is_done:
            break
    return _measured(objective, mode, proposals, draws)


def _measured(
    objective: Objective, mode: Mode, proposals: ModeProposals, draws: list[Point]
) -> FittedProposal:
    """Estimate the mode's evidence, and how often a jump to this proposal would be accepted."""

    def log_weight(hmm: Hmm, log_likelihood: float) -> float:
        """Return the log of the posterior's density over the proposal's."""
        log_density = proposal_density(objective.model, proposals, 0, hmm)[1]
        return log_likelihood + objective.log_set_prior(hmm) - log_density

    at_draws = np.array([log_weight(draw.hmm, draw.log_likelihood) for draw in draws])
    at_proposals = np.full(2 * len(draws), -np.inf)
    for index in range(at_proposals.size):
        hmm, counts = draw_from_mode(objective.model, proposals, 0, objective.rng)
        if counts:
            at_proposals[index] = log_weight(hmm, objective.log_likelihood(hmm))
    at_proposals[~np.isfinite(at_proposals)] = -np.inf
    log_evidence, error = bridge(at_draws, at_proposals)
    acceptance = np.exp(np.minimum(at_proposals - at_draws[:, None], 0)).mean()
    if not error < 2:
        log_evidence = mode.log_evidence
    return FittedProposal(proposals, draws, log_evidence, error, float(acceptance))
