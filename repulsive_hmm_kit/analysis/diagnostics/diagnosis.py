"""Whether a run's draws can be trusted, in numbers and in words."""

import html
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...inference.densities import rounding_doubt
from ...inference.search.pooled import SearchResults
from ...model.priors import Prior
from ...model.words import in_words
from ...results.posterior import problem_of, require_posterior, settings_of, state_of
from ...support.convergence import bulk_effective_size, effective_size, r_hat
from ...support.findings import Finding, found
from ..states.labelling import relabel
from ..states.selection import p_states
from .cautions import cautions
from .invariants import invariants
from .problems import (
    best_evidence,
    mixing_problems,
    parameter_problems,
    search_problems,
    size_problems,
)

_MOST_LABELLED = 20_000  # states, in all the draws that are relabelled
_FEWEST_DRAWS = 50  # per chain
_RULED_OUT = np.log(100)
_CURED_BY_LENGTH = ("run_longer", "run_longer_with_search")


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
        Places where the prior, not the data, sets a result, and what the reader set aside or
        doubted. They do not affect `ok`.
    problems, caveats : tuple of Finding
        The doubts in the verdict, and the cautions, as data: each has a `kind` and `figures`.
    grounds : tuple of str
        The reasons for trust, if there are no problems.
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

    problems: tuple[Finding, ...]
    caveats: tuple[Finding, ...]
    grounds: tuple[str, ...]
    convergence: pd.DataFrame
    p_states: xr.Dataset
    jumps: pd.DataFrame
    acceptance: pd.DataFrame
    search: pd.DataFrame

    @property
    def ok(self) -> bool:
        """Whether the draws appear to represent the posterior."""
        return not self.problems

    @property
    def too_short(self) -> bool:
        """Whether there are doubts, and a longer run could lift them all."""
        return not self.ok and all(each.cure in _CURED_BY_LENGTH for each in self.problems)

    @property
    def verdict(self) -> str:
        """The same as `ok` in plain words, with what to do next."""
        if self.ok:
            return " ".join(["The draws look sound.", *self.grounds])
        return " ".join(["Do not trust these draws yet.", *map(str, self.problems)])

    @property
    def cautions(self) -> tuple[str, ...]:
        """The `caveats` in words."""
        return tuple(map(str, self.caveats))

    def __bool__(self) -> bool:
        return self.ok

    def _tables(self) -> dict[str, pd.DataFrame]:
        visited = self.p_states.sel(n_states=self.p_states["pooled"] > 0)
        shares = visited["probability"].to_pandas().T.add_prefix("chain ").rename_axis(columns=None)
        shares["all"], shares["error"] = visited["pooled"], visited["pooled_error"]
        tables = {
            "p(N)": shares.round(3),
            "Convergence": self.convergence.round({"r_hat": 3, "effective_size": 0})
            .rename(in_words)
            .set_axis(["R-hat", "effective draws"], axis=1),
            "Jumps between N": self.jumps,
            "Acceptance": self.acceptance.round(4),
            "Log evidence found by each search": self.search.round(1),
        }
        return {
            title: table.rename_axis(index={"n_states": "states"})
            for title, table in tables.items()
            if table.size
        }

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
        words = "{draws} draws per chain are too few to judge."
        problems = [found("few_draws", words, "run_longer", draws=sizes.shape[1])]
    else:
        problems = []
        if searches is not None and not jumps_freely:
            problems += search_problems(searches, varies and not problem.prior.counts_behaviours)
        if varies:
            problems += size_problems(sizes, shares, searches, jumps_freely)
        problems += list(mixing_problems(convergence)) or parameter_problems(draws)
    ends = [chain.point.hmm for chain in state.chains]
    if not problem.prior_only and (rounding := rounding_doubt(problem.model, ends)):
        problems.insert(0, rounding)
    grounds = () if problems else tuple(_grounds(sizes, shares, searches, varies, problem.prior))
    tables = convergence, shares, _jumps(sizes), acceptance, _search_table(searches)
    return Diagnosis(tuple(problems), tuple(cautions(posterior, draws, problem)), grounds, *tables)


def _shares_by_chain(posterior: xr.Dataset) -> xr.Dataset:
    pooled, sizes = p_states(posterior), posterior["n_states"].values
    shares = np.zeros((len(sizes), pooled.size))
    errors = np.full((len(sizes) + 1, pooled.size), np.nan)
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


def _grounds(
    sizes: np.ndarray,
    shares: xr.Dataset,
    searches: SearchResults | None,
    varies: bool,
    prior: Prior,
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
    elif varies and prior.counts_behaviours:
        yield "N never changed, because the prior's weights leave no other number a chance."
    elif varies and searches is not None:
        best = best_evidence(searches)
        lead = best[sizes[0, 0] - 1] - np.delete(best, sizes[0, 0] - 1).max()
        if (others := searches.modes[searches.modes[:, 0] != sizes[0, 0], 1]).size:
            lead = searches.modes[:, 1].max() - others.max()  # Bridge sampling knows better.
        outcome = "ruled out" if lead > _RULED_OUT else "improbable"
        yield (
            f"N never changed because the rest is {outcome}: the search puts every other number "
            f"about {lead:,.0f} or more log units below N = {sizes[0, 0]}."
        )
