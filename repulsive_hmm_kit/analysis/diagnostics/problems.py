"""The reasons not to trust a run's draws."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ...inference.search.agreement import AGREEMENT
from ...inference.search.pooled import SearchResults
from ...model.words import in_words
from ...support.findings import Finding, found
from .invariants import parameter_r_hats

_LARGEST_R_HAT = 1.05
_LARGEST_OF_MANY_R_HATS = 1.1
_SMALLEST_EFFECTIVE_SIZE = 100
_LARGEST_ERROR = 0.05  # of any p(N)
_FEWEST_CHANGES = 10  # of N in each chain, where no search vouches for p(N)
_LARGEST_SHORTFALL = 0.1  # of the chains' p(N) below the search's, at numbers seldom reached


def best_evidence(searches: SearchResults) -> np.ndarray:
    """Return the log evidence of the best mode that any search found at each N."""
    return np.nan_to_num(searches.log_evidence, nan=-np.inf).max(axis=0)


def search_problems(searches: SearchResults, varies: bool) -> Iterator[Finding]:
    """Yield any reason to fear that the best mode was missed."""
    best = best_evidence(searches)
    finished = searches.finished[(searches.log_evidence > best.max() - AGREEMENT).any(axis=1)].any()
    if not searches.modes.size:
        words = "The search found no mode to jump to, so the chains may be stuck where they began."
        yield found("no_mode", words, "fit_less")
    elif not finished and not np.isfinite(best[best.argmax() + 2 :]).any() and varies:
        yield found(
            "still_climbing",
            "The search reached its limit of work while still finding better modes, the best at "
            "N = {n_states}, so N may climb further, even to its limit of {max_states}. The data "
            "reward ever more states.",
            "limit_states",
            n_states=int(best.argmax()) + 1,
            max_states=best.size,
        )
    elif not finished:
        yield found(
            "search_unfinished",
            "The search reached its limit of work while still finding better modes, so the best "
            "may be missing.",
            "fit_less",
        )
    elif searches.confirmations < 2:
        yield found(
            "searches_disagree",
            "Too few independent searches found the same best mode, so a better one may exist. "
            "The chains share their proposals, and their agreement does not rule that out; nor "
            "would a longer run.",
            "other_seeds_or_repel",
        )


def size_problems(
    sizes: np.ndarray, shares: xr.Dataset, searches: SearchResults | None, jumps_freely: bool
) -> Iterator[Finding]:
    """Yield any reason to doubt p(N)."""
    changes = (np.diff(sizes) != 0).sum(axis=1)
    searched = searches is not None and searches.modes.size > 0
    cure = "run_longer" if searched else "search"
    if not changes.any() and np.ptp(sizes):
        words = "N never changed because the chains are stuck: they sit at N = {sizes}."
        yield found("stuck_apart", words, cure, sizes=", ".join(map(str, sizes[:, 0])))
    elif not searched and not changes.any():
        words = (
            "N never changed from {n_states}, and no search shows that other numbers are ruled "
            "out: the chains may simply be stuck."
        )
        yield found("never_changed", words, cure, n_states=int(sizes[0, 0]))
    elif not searched and changes.min() < _FEWEST_CHANGES:
        words = (
            "One chain changed N fewer than {limit} times, so the chains are nearly stuck and p(N) "
            "reflects where they began."
        )
        yield found("nearly_stuck", words, cure, changes=int(changes.min()), limit=_FEWEST_CHANGES)
    elif (error := float(shares["pooled_error"].fillna(0).max())) > _LARGEST_ERROR:
        words = "p(N) has a Monte Carlo error of {error:.2f}, above {limit}."
        yield found("large_error", words, cure, error=error, limit=_LARGEST_ERROR)
    elif searches is not None and searched and not jumps_freely:
        modes, pooled = searches.modes, shares["pooled"].values
        weights = np.exp(modes[:, 1] - np.logaddexp.reduce(modes[:, 1]))
        expected = np.bincount(modes[:, 0].astype(int) - 1, weights, pooled.size)
        # Where chains come and go freely they know better: the search can miss broad, low ground.
        arrivals = np.bincount(sizes[:, 1:][np.diff(sizes) != 0] - 1, minlength=pooled.size)
        shortfalls = (expected - pooled).clip(0) * (arrivals < _FEWEST_CHANGES * len(sizes))
        if shortfalls.sum() > _LARGEST_SHORTFALL:
            missed = int(shortfalls.argmax())
            yield found(
                "seldom_reached",
                "The chains seem stuck: they spent {share:.0%} of their time at N = {n_states}, to "
                "which the search gives about {expected:.0%}.",
                cure,
                n_states=missed + 1,
                share=float(pooled[missed]),
                expected=float(expected[missed]),
            )


def judged(convergence: pd.DataFrame) -> pd.DataFrame:
    """Leave out the counts, which are judged through p(N): one rare visit spoils their R-hat."""
    return convergence.drop(["n_states", "close_pairs"], errors="ignore").dropna()


def mixing_problems(convergence: pd.DataFrame) -> Iterator[Finding]:
    """Judge the quantities that exist for every N."""
    r_hats, sizes = (judged(convergence)[name] for name in ("r_hat", "effective_size"))
    if r_hats.empty:
        yield found("never_moved", "The parameters never moved.", "check_ranges")
    elif r_hats.max() > _LARGEST_R_HAT:
        yield found(
            "chains_disagree",
            "The chains disagree: R-hat of the {words} is {r_hat:.2f}, above {limit}.",
            "run_longer",
            quantity=r_hats.idxmax(),
            words=in_words(str(r_hats.idxmax())),
            r_hat=float(r_hats.max()),
            limit=_LARGEST_R_HAT,
        )
    elif sizes.min() < _SMALLEST_EFFECTIVE_SIZE:
        yield found(
            "few_effective_draws",
            "The {words} has only {draws:.0f} effective draws, under {limit}.",
            "run_longer",
            quantity=sizes.idxmin(),
            words=in_words(str(sizes.idxmin())),
            draws=float(sizes.min()),
            limit=_SMALLEST_EFFECTIVE_SIZE,
        )


def parameter_problems(draws: xr.Dataset) -> Iterator[Finding]:
    """Chains in different modes can agree on every quantity that exists for all N."""
    r_hats = parameter_r_hats(draws)
    if r_hats.max() > _LARGEST_OF_MANY_R_HATS:
        yield found(
            "states_disagree",
            "The chains disagree: given {n_states} states, R-hat of {quantity} is {r_hat:.2f}, "
            "above {limit}. They may be in different modes.",
            "run_longer_with_search",
            n_states=draws.sizes["state"],
            quantity=r_hats.idxmax(),
            r_hat=float(r_hats.max()),
            limit=_LARGEST_OF_MANY_R_HATS,
        )
