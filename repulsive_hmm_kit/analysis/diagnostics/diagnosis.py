"""Whether a run's draws can be trusted, in numbers and in words."""

import html
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...inference.densities import rounding_doubt
from ...inference.search.agreement import AGREEMENT
from ...inference.search.pooled import SearchResults
from ...results.posterior import problem_of, require_posterior, settings_of, state_of
from ...support.convergence import bulk_effective_size, effective_size, r_hat
from ..states.labelling import relabel
from ..states.selection import p_states
from .cautions import cautions
from .invariants import invariants, parameter_r_hats

_LARGEST_R_HAT = 1.05
_LARGEST_OF_MANY_R_HATS = 1.1
_MOST_LABELLED = 20_000  # states, in all the draws that are relabelled
_SMALLEST_EFFECTIVE_SIZE = 100
_LARGEST_ERROR = 0.05  # of any p(N)
_FEWEST_DRAWS = 50  # per chain
_FEWEST_CHANGES = 10  # of N in each chain, where no search vouches for p(N)
_RULED_OUT = np.log(100)
_LARGEST_SHORTFALL = 0.1  # of the chains' p(N) below the search's, at numbers seldom reached
_LONGER = "Run longer, with resume(posterior, iterations=...)"


@dataclass(frozen=True, repr=False, eq=False)
class Diagnosis:
    """The result of `diagnose`. Print it, or show it in a notebook.

    Attributes
    ----------
    ok : bool
        Whether the draws appear to represent the posterior.
    verdict : str
        The same in plain words, with what to do next.
    cautions : tuple of str
        Places where the prior, not the data, sets a result. They do not affect `ok`.
    convergence : pandas.DataFrame
        `r_hat` and bulk `effective_size` of quantities that exist for every N; NaN if constant.
    p_states : xarray.Dataset
        `probability` and Monte Carlo `error` along `chain` and `n_states`, and the same for all
        chains together as `pooled` and `pooled_error`. An error is NaN where it is unknown.
    jumps : pandas.DataFrame
        Counts of changes of N from one kept draw (rows) to the next (columns).
    acceptance : pandas.DataFrame
        For each move, how many were `proposed`, and the `rate` accepted.
    search : pandas.DataFrame
        The approximate log evidence of the best mode that each search (columns) found at each N.
    too_short : bool
        Whether there are doubts, and a longer run could lift them all.
    """

    ok: bool
    verdict: str
    cautions: tuple[str, ...]
    convergence: pd.DataFrame
    p_states: xr.Dataset
    jumps: pd.DataFrame
    acceptance: pd.DataFrame
    search: pd.DataFrame
    too_short: bool = False

    def __bool__(self) -> bool:
        return self.ok

    def _tables(self) -> dict[str, pd.DataFrame]:
        visited = self.p_states.sel(n_states=self.p_states["pooled"] > 0)
        shares = visited["probability"].to_pandas().T.add_prefix("chain ").rename_axis(columns=None)
        shares["all"], shares["error"] = visited["pooled"], visited["pooled_error"]
        tables = {
            "p(N)": shares.round(3),
            "Convergence": self.convergence.round({"r_hat": 3, "effective_size": 0}),
            "Jumps between N": self.jumps,
            "Acceptance": self.acceptance.round(4),
            "Log evidence found by each search": self.search.round(1),
        }
        return {title: table for title, table in tables.items() if table.size}

    def _paragraphs(self) -> list[str]:
        return [self.verdict, *(f"Caution: {caution}" for caution in self.cautions)]

    def __repr__(self) -> str:
        tables = [
            f"{title}\n{table.to_string(na_rep='-')}" for title, table in self._tables().items()
        ]
        return "\n\n".join([*self._paragraphs(), *tables])

    def _repr_html_(self) -> str:
        words = [f"<p>{html.escape(paragraph)}</p>" for paragraph in self._paragraphs()]
        tables = [
            f"<details><summary>{title}</summary>{table.to_html(na_rep='–')}</details>"
            for title, table in self._tables().items()
        ]
        return "".join([*words, *tables])


def diagnose(posterior: xr.Dataset) -> Diagnosis:
    """Judge whether a run's draws represent the posterior.

    Chains that share one search agree even if it missed the best mode, so their agreement is not
    enough: independent searches must agree too.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample` or `load`.

    Returns
    -------
    Diagnosis
        With `ok`, a `verdict` in words, `cautions`, and the tables behind them.
    """
    if not {"chain", "iteration"} <= set(require_posterior(posterior).dims):
        raise ValueError("diagnose needs whole chains. Pass the posterior before any selection.")
    posterior = posterior.transpose("chain", "iteration", ...)
    quantities = invariants(posterior)
    convergence = pd.DataFrame(
        [(r_hat(each.values), bulk_effective_size(each.values)) for each in quantities.values()],
        index=list(quantities),
        columns=["r_hat", "effective_size"],
    )
    sizes, shares = posterior["n_states"].values, _shares_by_chain(posterior)
    proposed = posterior["proposed"].sum("chain").to_pandas()
    accepted = (posterior["proposed"] * posterior["acceptance"]).sum("chain").to_pandas()
    acceptance = pd.DataFrame({"proposed": proposed, "rate": accepted / proposed})[proposed > 0]
    state, problem = state_of(posterior), problem_of(posterior)
    searches, stride = state.search_results, -(-int(sizes.sum()) // _MOST_LABELLED)
    thinned = posterior.isel(iteration=slice(None, None, stride))
    likeliest = int(shares["pooled"].idxmax())
    draws = relabel(
        thinned if likeliest in thinned["n_states"] else posterior, likeliest, mode="all"
    )

    varies = settings_of(posterior)["n_states"] is None and shares.sizes["n_states"] > 1
    jumps_freely = searches is not None and searches.needless
    if sizes.shape[1] < _FEWEST_DRAWS:
        problems = [f"{sizes.shape[1]} draws per chain are too few to judge. {_LONGER}."]
    else:
        problems = (
            [] if jumps_freely or searches is None else list(_search_problems(searches, varies))
        )
        if varies:
            problems += _size_problems(sizes, shares, searches, jumps_freely)
        problems += list(_mixing_problems(convergence)) or _parameter_problems(draws)
    ends = [chain.point.hmm for chain in state.chains]
    if not problem.prior_only and (rounding := rounding_doubt(problem.model, ends)):
        problems.insert(0, rounding)
    if problems:
        verdict = " ".join(["Do not trust these draws yet.", *problems])
    else:
        verdict = " ".join(["The draws look sound.", *_grounds(sizes, shares, searches, varies)])
    found = tuple(cautions(posterior, draws, problem))
    tables = convergence, shares, _jumps(sizes), acceptance, _search_table(searches)
    too_short = bool(problems) and all(_LONGER in each for each in problems)
    return Diagnosis(not problems, verdict, found, *tables, too_short)


def _shares_by_chain(posterior: xr.Dataset) -> xr.Dataset:
    pooled, sizes = p_states(posterior), posterior["n_states"].values
    shares, errors = (
        np.zeros((len(sizes), pooled.size)),
        np.full((len(sizes) + 1, pooled.size), np.nan),
    )
    for n in np.unique(sizes):
        visits = (sizes == n).astype(float)
        shares[:, n - 1] = visits.mean(axis=1)
        for row, series in enumerate([*visits[:, None], visits]):
            errors[row, n - 1] = series.std() / np.sqrt(effective_size(series))
    dims = ("chain", "n_states")
    tables = {"probability": (dims, shares), "error": (dims, errors[:-1])}
    together = {"pooled": pooled, "pooled_error": ("n_states", errors[-1])}
    return xr.Dataset(tables | together, {"chain": posterior["chain"]})


def _jumps(sizes: np.ndarray) -> pd.DataFrame:
    before, after = sizes[:, :-1].ravel(), sizes[:, 1:].ravel()
    changed = before != after
    return pd.crosstab(before[changed], after[changed], rownames=["from"], colnames=["to"])


def _search_table(searches: SearchResults | None) -> pd.DataFrame:
    table = pd.DataFrame([] if searches is None else searches.log_evidence.T)
    table.index = pd.RangeIndex(1, len(table) + 1, name="n_states")
    return table.add_prefix("search ").dropna(how="all")


def _best_evidence(searches: SearchResults) -> np.ndarray:
    return np.nan_to_num(searches.log_evidence, nan=-np.inf).max(axis=0)


def _search_problems(searches: SearchResults, varies: bool) -> Iterator[str]:
    best = _best_evidence(searches)
    finished = searches.finished[(searches.log_evidence > best.max() - AGREEMENT).any(axis=1)].any()
    if not searches.modes.size:
        yield (
            "The search found no mode to jump to, so the chains may be stuck where they began. "
            "Fit fewer dimensions or states."
        )
    elif not finished and not np.isfinite(best[best.argmax() + 2 :]).any() and varies:
        yield (
            f"The search reached its limit of work while still finding better modes, the best at "
            f"N = {best.argmax() + 1}, so N may climb further, even to max_states={best.size}. The "
            "data reward ever more states: use Strauss() with a larger threshold or penalty, or "
            "lower max_states, or fix n_states."
        )
    elif not finished:
        yield (
            "The search reached its limit of work while still finding better modes, so the best "
            "may be missing. Compare runs with other seeds, or fit fewer states."
        )
    elif searches.confirmations < 2:
        yield (
            "Too few independent searches found the same best mode, so a better one may exist. "
            "The chains share their proposals, and their agreement does not rule that out; nor "
            "would a longer run. Compare runs with other seeds, or repel more strongly."
        )


def _size_problems(
    sizes: np.ndarray, shares: xr.Dataset, searches: SearchResults | None, jumps_freely: bool
) -> Iterator[str]:
    changes = (np.diff(sizes) != 0).sum(axis=1)
    searched = searches is not None and searches.modes.size > 0
    cure = _LONGER if searched else 'Use moves="auto" with a warm-up, or run much longer'
    if not changes.any() and np.ptp(sizes):
        held = ", ".join(map(str, sizes[:, 0]))
        yield f"N never changed because the chains are stuck: they sit at N = {held}. {cure}."
    elif not searched and not changes.any():
        yield (
            f"N never changed from {sizes[0, 0]}, and no search shows that other numbers are ruled "
            f"out: the chains may simply be stuck. {cure}."
        )
    elif not searched and changes.min() < _FEWEST_CHANGES:
        yield (
            f"One chain changed N fewer than {_FEWEST_CHANGES} times, so the chains are nearly "
            f"stuck and p(N) reflects where they began. {cure}."
        )
    elif (error := float(shares["pooled_error"].fillna(0).max())) > _LARGEST_ERROR:
        yield f"p(N) has a Monte Carlo error of {error:.2f}, above {_LARGEST_ERROR}. {cure}."
    elif searches is not None and searched and not jumps_freely:
        modes, pooled = searches.modes, shares["pooled"].values
        weights = np.exp(modes[:, 1] - np.logaddexp.reduce(modes[:, 1]))
        expected = np.bincount(modes[:, 0].astype(int) - 1, weights, pooled.size)
        # Where chains come and go freely they know better: the search can miss broad, low ground.
        arrivals = np.bincount(sizes[:, 1:][np.diff(sizes) != 0] - 1, minlength=pooled.size)
        shortfalls = (expected - pooled).clip(0) * (arrivals < _FEWEST_CHANGES * len(sizes))
        if shortfalls.sum() > _LARGEST_SHORTFALL:
            missed = shortfalls.argmax()
            yield (
                f"The chains seem stuck: they spent {pooled[missed]:.0%} of their time at N = "
                f"{missed + 1}, to which the search gives about {expected[missed]:.0%}. {cure}."
            )


def _mixing_problems(convergence: pd.DataFrame) -> Iterator[str]:
    # Counts are judged through p(N): one rare visit would spoil their R-hat.
    judged = convergence.drop(["n_states", "close_pairs"], errors="ignore").dropna()
    if judged.empty:
        yield "The parameters never moved. Check the family's ranges against the data."
    elif judged["r_hat"].max() > _LARGEST_R_HAT:
        yield (
            f"The chains disagree: R-hat of {judged['r_hat'].idxmax()} is "
            f"{judged['r_hat'].max():.2f}, above {_LARGEST_R_HAT}. {_LONGER}."
        )
    elif judged["effective_size"].min() < _SMALLEST_EFFECTIVE_SIZE:
        yield (
            f"{judged['effective_size'].idxmin()} has only {judged['effective_size'].min():.0f} "
            f"effective draws, under {_SMALLEST_EFFECTIVE_SIZE}. {_LONGER}."
        )


def _parameter_problems(draws: xr.Dataset) -> Iterator[str]:
    """Chains in different modes can agree on every quantity that exists for all N."""
    r_hats = parameter_r_hats(draws)
    if r_hats.max() > _LARGEST_OF_MANY_R_HATS:
        yield (
            f"The chains disagree: given {draws.sizes['state']} states, R-hat of {r_hats.idxmax()} "
            f"is {r_hats.max():.2f}, above {_LARGEST_OF_MANY_R_HATS}. They may be in different "
            f'modes. {_LONGER}, and use moves="auto" with a warm-up.'
        )


def _grounds(
    sizes: np.ndarray, shares: xr.Dataset, searches: SearchResults | None, varies: bool
) -> Iterator[str]:
    if searches is not None and searches.confirmations >= 2:
        yield f"{searches.confirmations} independent searches found the best mode."
    yield "The chains agree." if len(sizes) > 1 else "The one chain's halves agree."
    if varies and np.ptp(sizes):
        error = float(shares["pooled_error"].fillna(0).max())
        yield (
            f"N changed {np.count_nonzero(np.diff(sizes)):,} times, and the Monte Carlo error of "
            f"p(N) is at most {max(error, 0.001):.3f}."
        )
    elif varies and searches is not None:
        best = _best_evidence(searches)
        lead = best[sizes[0, 0] - 1] - np.delete(best, sizes[0, 0] - 1).max()
        if (others := searches.modes[searches.modes[:, 0] != sizes[0, 0], 1]).size:
            lead = searches.modes[:, 1].max() - others.max()  # Bridge sampling knows better.
        outcome = "ruled out" if lead > _RULED_OUT else "improbable"
        yield (
            f"N never changed because the rest is {outcome}: the search puts every other number "
            f"about {lead:,.0f} or more log units below N = {sizes[0, 0]}."
        )
