"""The marginal likelihood of a model, by bridge sampling from its posterior draws."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..analysis.states.prior_on_n import n_particles
from ..analysis.states.selection import p_states
from ..inference import cost
from ..inference.chains import SamplerState
from ..inference.problem import Problem
from ..inference.search.pooled import ModeSearch, SearchResults
from ..inference.search.proposal import bridge
from ..kernels.importance import Mixture, log_ratios_at, proposed_log_weights
from ..kernels.mode_proposals import ModeProposals
from ..kernels.normaliser import log_mean_penalties, size_prior
from ..results.posterior import problem_of, state_of
from ..support.convergence import effective_size
from ..support.threads import Workers

_MODE_SHARE = 0.7
_MOST_DRAWS = 40_000
_PROPOSAL_SECONDS = 2.0  # nominal
_REPLICATES = 10  # of the normaliser, whose scatter is its error


class Evidence(NamedTuple):
    """A log marginal likelihood, with the two parts of its Monte Carlo error."""

    estimate: float
    bridge_error: float
    normaliser_error: float
    shortfall: float  # how far it is below what the search's modes alone must hold


def evidence(
    posterior: xr.Dataset, seeds: np.random.SeedSequence, size: int | None = None
) -> Evidence:
    """Estimate the log marginal likelihood, given N if the run fixed it or `size` is that N.

    The proposal need not cover the posterior: the draws that it misses tell the bridge what share
    of the whole it has measured.
    """
    problem, state = problem_of(posterior), state_of(posterior)
    rng, shares = np.random.default_rng(seeds.spawn(1)[0]), p_states(posterior).values
    fixed = state.settings.n_states or size
    log_weights, normaliser_error, shift = _normaliser(problem, shares, fixed, rng)
    shift += math.log(shares[fixed - 1]) if fixed else 0
    stride = 1 + posterior["n_states"].size // _MOST_DRAWS
    thinned = posterior.isel(iteration=slice(None, None, stride))

    proposals, search_results = _mode_proposals(problem, state, seeds)
    mixture = Mixture(proposals, _MODE_SHARE * bool(proposals.sizes.size), shares)
    at_draws = thinned["log_likelihood"].values.copy()
    for chosen, *parameters in _by_size(thinned, problem):
        at_draws[chosen] += log_ratios_at(problem.model, mixture, log_weights, *parameters)
    each = cost.forward_cost(problem.model, int(shares.argmax()) + 1)
    count = int(np.clip(_PROPOSAL_SECONDS / each, 2000, _MOST_DRAWS))
    at_proposals = proposed_log_weights(problem.model, mixture, log_weights, count, rng)
    estimate = bridge(at_draws.ravel(), at_proposals)[0]

    found, errors = search_results.modes[:, 1], search_results.modes[:, 2]
    least = np.max(found - 4 * errors, initial=-np.inf, where=np.isfinite(errors))
    bridge_error = _bridge_error(at_draws, at_proposals, estimate)
    return Evidence(estimate + shift, bridge_error, normaliser_error, least - estimate)


def _normaliser(
    problem: Problem, shares: np.ndarray, fixed: int | None, rng: np.random.Generator
) -> tuple[np.ndarray, float, float]:
    """Return log c(N), the error that it gives the evidence, and -log p(N) if N is fixed."""
    model, particles = problem.model, n_particles(problem)
    replicates = np.array([size_prior(model, rng, particles)[0] for _ in range(_REPLICATES)])
    log_weights = replicates.mean(axis=0)
    if not fixed:
        return log_weights, _standard_error(replicates @ shares), 0.0
    # Given N, the set's density is N! a^s / E[a^s], whatever the intensity.
    repulsion = model.repulsion._replace(max_states=fixed)
    runs = [log_mean_penalties(model.emission, repulsion, particles, rng) for _ in replicates]
    log_means = np.array(runs)[:, -1]
    log_mean = np.logaddexp.reduce(log_means) - math.log(_REPLICATES)
    shift = math.lgamma(fixed + 1) - log_mean - log_weights[fixed - 1]
    # Where no particle found room for another state, all runs agree and all may be wrong.
    jammed = (np.diff(runs) < -math.log(particles)).any()
    return log_weights, math.inf if jammed else _standard_error(log_means), shift


def _standard_error(replicates: np.ndarray) -> float:
    return float(replicates.std(ddof=1) / math.sqrt(replicates.size))


def _mode_proposals(
    problem: Problem, state: SamplerState, seeds: np.random.SeedSequence
) -> tuple[ModeProposals, SearchResults]:
    """Return the run's own proposals or, if it made no search, those of a new one."""
    if state.proposals is not None and state.search_results is not None:
        return state.proposals, state.search_results
    fixed = state.settings.n_states
    sizes = range(fixed or 1, (fixed or problem.prior.max_states) + 1)
    search = ModeSearch(problem, sizes, None, seeds, Workers(1), lambda stage, share: None)
    found = search.prepare(1)
    return found.proposals, found.search_results


def _by_size(posterior: xr.Dataset, problem: Problem) -> Iterator[tuple[np.ndarray, ...]]:
    """For each N, yield a mask of its draws, and what `build_hmm` takes of them."""
    sizes, layout = posterior["n_states"].values, problem.layout
    for n in np.unique(sizes):
        chosen, trimmed = sizes == n, posterior.isel(state=slice(n), next_state=slice(n))
        named = {name: values[chosen] for name, values in layout.named_in(trimmed).items()}
        shared = layout.shared(named, problem.standardised[1])
        yield chosen, layout.coordinates(layout.flat(named)), layout.probabilities(named), shared


def _bridge_error(at_draws: np.ndarray, at_proposals: np.ndarray, estimate: float) -> float:
    """Return the standard error, given the chains' autocorrelation (Frühwirth-Schnatter 2004)."""
    from scipy.special import expit

    balance = estimate - math.log(at_draws.size / at_proposals.size)
    up, down = expit(at_proposals - balance), expit(balance - at_draws)
    # With less than a few draws' worth in common, the variances below would mean nothing.
    if not min(up.sum(), down.sum()) > 5:
        return math.inf
    effective = np.fmin(effective_size(down), down.size)
    variance = up.var() / up.mean() ** 2 / up.size + down.var() / down.mean() ** 2 / effective
    return math.sqrt(variance)
