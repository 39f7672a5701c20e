"""How alike the states of one fit are, and signs that some of them are one behaviour."""

import math

import numpy as np

from ...kernels.hmm import Hmm
from ...model.parameters import Parameters
from ...model.records import has_outliers
from ...model.transitions import simulate_path
from ...streams.family import has_growth, known_behaviours
from ..densities import simulated_masses
from ..problem import Problem
from .climb import Optimum
from .objective import Objective

OUTLIERS, SHAPE, INDIVIDUALS, FLICKER = "outliers", "shape", "individuals", "flicker"
# A state holds outliers if it is rare, and also fleeting or next to empty.
RARE_SHARE, FLEETING_STAY, FEWEST_ROWS = 0.02, 1.3, 5
_BLENDED = 0.45  # the affinity from which the mixture of two states has one peak, or nearly
_VARIANTS = 0.55  # the affinity from which two states may be one behaviour of different animals
_BY_INDIVIDUAL = 0.3  # of the variance in which of the two a row is in, beyond chance
_SIMULATED_PATHS = 5
_FLICKERING = 0.6  # the chances of a switch either way between two states, summed over a mean step
_PASSING = 1 / 3  # the chance of staying, below which a state is only passed through
_TO_NEIGHBOURS = 1.2  # the affinity of the two states of a switch, over that of any two


def affinities_of(problem: Problem, hmm: Hmm) -> np.ndarray:
    """Return Bhattacharyya's coefficient of each pair of states, for one row or frame."""
    named = problem.layout.named(hmm.parameters, hmm.probabilities)
    known, values, labelled = known_behaviours(problem.family), problem.observations.values, 0.0
    if known:
        labelled = float(np.mean(~np.isnan(values[:, problem.family.columns.index(known.name)])))
    masses = simulated_masses(
        Parameters(problem.layout, named), 1, np.random.default_rng(0), labelled
    )
    return np.sqrt(masses) @ np.sqrt(masses).T


def is_sliced(fit: Optimum, affinities: np.ndarray) -> bool:
    """Say whether switches lead mostly to similar states, as when one drifting quantity is cut up.

    Two states have no choice, so they count as sliced.
    """
    switches = fit.here.statistics.counts[1:] * (1 - np.eye(len(affinities)))
    by_chance = np.outer(switches.sum(axis=1), switches.sum(axis=0)) * (1 - np.eye(len(switches)))
    found, expected = ((each * affinities).sum() / each.sum() for each in (switches, by_chance))
    return bool(len(switches) < 3 or found > _TO_NEIGHBOURS * expected)


def outlier_states(shares: np.ndarray, transition: np.ndarray, n_rows: float) -> np.ndarray:
    """Mark the states that hold outliers. The commonest never does."""
    fleeting = transition.diagonal() < 1 - 1 / FLEETING_STAY
    return (shares < min(RARE_SHARE, shares.max())) & (fleeting | (shares * n_rows < FEWEST_ROWS))


def has_stray_state(objective: Objective, fit: Optimum) -> bool:
    """Say whether a state is next to empty, or holds rows that the model's outliers are for."""
    rows = fit.here.statistics.counts.sum(axis=0)
    if has_outliers(objective.model):
        return bool(outlier_states(rows / rows.sum(), fit.hmm.probabilities[1:], rows.sum()).any())
    return bool(rows.size > 1 and rows.min() < FEWEST_ROWS)


def redundancy(objective: Objective, fit: Optimum, affinities: np.ndarray) -> str:
    """Say why a fit has more states than behaviours, or give "" if nothing shows that it has.

    OUTLIERS: one state is no behaviour. SHAPE: which of two overlapping states a row is in says
    nothing about the next row, so together they are only a distribution of another shape.
    INDIVIDUALS: some animals use one of two overlapping states, and the rest use the other.
    FLICKER: on an uneven track, two overlapping states alternate about as often as fixes come, or a
    state of middling steps is only passed through. It then holds the steps that span a switch.
    """
    if has_stray_state(objective, fit):
        return OUTLIERS
    for pair in np.argwhere(np.triu(affinities, 1) > _BLENDED):
        if _is_idle(objective, fit, pair):
            return SHAPE
    who, rows = objective.problem.observations.individuals, objective.problem.observations.starts
    pairs = np.argwhere(np.triu(affinities, 1) > _VARIANTS)
    if has_growth(objective.problem.family):
        switches = fit.hmm.probabilities[1:][*pairs.T] + fit.hmm.probabilities[1:].T[*pairs.T]
        mean_step = fit.here.statistics.counts.sum() / objective.problem.observations.n_observed
        stays = fit.hmm.probabilities[1:].diagonal()[np.argsort(fit.hmm.parameters[:, 0])]
        if (switches * max(mean_step, 1) > _FLICKERING).any() or (stays[1:-1] < _PASSING).any():
            return FLICKER
    if not (len(pairs) and who.any()):
        return ""
    # Short records of long stays differ by chance, as they do in the fitted chain's own paths.
    chances, same = fit.hmm.probabilities, np.zeros(len(who), np.int64)
    simulated = [
        simulate_path(chances[0], chances[None, 1:], same, rows, objective.rng)
        for _ in range(_SIMULATED_PATHS)
    ]
    path = objective.path(fit.hmm)
    for pair in pairs:
        by_chance = np.mean([_explained(each, pair, who) for each in simulated])
        if _explained(path, pair, who) > by_chance + _BY_INDIVIDUAL:
            return INDIVIDUALS
    return ""


def _is_idle(objective: Objective, fit: Optimum, pair: np.ndarray) -> bool:
    """Say whether, by BIC, the chain could as well choose between two states afresh at each row."""
    chances, rows = fit.hmm.probabilities.copy(), fit.here.statistics.counts.sum(axis=0)
    shares = rows[pair] / rows[pair].sum()
    chances[1 + pair] = shares @ chances[1 + pair]
    chances[:, pair] = np.outer(chances[:, pair].sum(axis=1), shares)
    afresh = objective.log_likelihood(fit.hmm._replace(probabilities=chances))
    return bool(fit.here.log_likelihood - afresh < (len(rows) - 1) * math.log(rows.sum()))


def _explained(path: np.ndarray, pair: np.ndarray, who: np.ndarray) -> float:
    """Return the share of the variance in the choice between two states that the ids explain."""
    either = np.isin(path, pair)
    is_first, who = path[either] == pair[0], who[either]
    if is_first.all() or not is_first.any():
        return 0.0
    means = np.bincount(who, is_first) / np.maximum(np.bincount(who), 1)
    return float(means[who].var() / is_first.var())
