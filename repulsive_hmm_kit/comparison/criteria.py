"""The classical comparison of numbers of states: AIC, BIC and ICL."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.arguments import covariates_in, own_stream, require_pooled, unpacked
from ..covariates.given import Covariates
from ..emissions.family import Family
from ..emissions.scalar_priors import LogUniform, Uniform
from ..inference.densities import Densities, rounding_doubt
from ..inference.maximum_likelihood import SAME_MAXIMUM, Maxima, maximise
from ..inference.problem import Problem, make_problem
from ..inference.search.objective import Objective
from ..kernels.hmm import Hmm, permuted
from ..model.parameters import Parameters
from ..model.priors import Independent
from ..model.uneven import steps_left_out
from ..streams.family import Streams, has_growth
from ..support.arguments import whole_number
from ..support.threads import Workers, serial_blas

_MOST_STATES = 30
_SHORT = 1000  # rows, under which maxima are many and climbs are cheap
_ON_BOUND = 1e-3  # of the bound itself, or of the range if that is smaller


def information_criteria(
    data: Any,
    emission: Family | None = None,
    n_states: int | Iterable[int] = range(1, 7),
    *,
    covariates: Covariates = None,
    effort: int = 1,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Fit each number of states by maximum likelihood, and tabulate AIC, BIC and ICL.

    No starting values are needed. The initial distribution is free, and parameters stay within
    the family's ranges. A state that shrinks onto tied values can make the likelihood as large as
    one likes, so such fits are set aside.

    Parameters
    ----------
    data
        As for `sample`. Or a posterior, for its data, family and covariates.
    emission : Family, optional
    n_states : int or iterable of int
        The numbers of states to fit.
    covariates : formula or list, optional
        As for `sample`, but without `Random` effects.
    effort : int
        Multiplies the number of starting points, and the time taken.
    seed : int, optional
        Of the starting points.

    Returns
    -------
    pandas.DataFrame
        Indexed by `n_states`, with `log_likelihood`, `n_parameters`, `AIC`, `BIC` and `ICL`, of
        which lower is better. BIC and ICL count the time points observed, and ICL takes the joint
        likelihood of the data and the Viterbi path. `found` is how many climbs reached the maximum,
        and `note` says what to beware of, or why a figure is NaN. ``table.attrs["parameters"][n]``
        is the fit with n states, as `decode`, `residuals` and `simulate` take it.
    """
    wanted: list[Any] = list(n_states) if isinstance(n_states, Iterable) else [n_states]
    sizes = sorted({whole_number("Each n_states", n, 1, _MOST_STATES) for n in wanted or [None]})
    effort, prior = whole_number("effort", effort, 1), Independent(sizes[-1])
    problem = make_problem(
        *unpacked(data, emission, prior), covariates=covariates_in(data, covariates)
    )
    require_pooled(problem, "Maximum likelihood")
    problem.check_features()
    objective = Objective(problem, np.zeros(sizes[-1]), Workers(1), own_stream(seed))

    effort *= 3 if len(problem.observations.values) < _SHORT else 1

    rows, fits, highest = {}, {}, -np.inf
    with serial_blas(), np.errstate(all="ignore"):
        for size, maxima in enumerate(maximise(objective, sizes[-1], effort), start=1):
            if size in sizes:
                fit = as_parameters(problem, maxima.best().hmm)
                rows[size] = _row(problem, maxima, fit, highest)
                fits[size] = as_mapping(problem, fit)
            highest = max(highest, maxima.best().log_likelihood)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("n_states")
    table.attrs["parameters"] = fits
    return table


def as_parameters(problem: Problem, hmm: Hmm) -> Parameters:
    """Return a fit with its states in order."""
    named = problem.layout.named(hmm.parameters[None], hmm.probabilities[None])
    hmm = permuted(problem.model, hmm, np.argsort(problem.layout.places(named)[0]))
    return problem.parameters_of(hmm)


def as_mapping(problem: Problem, fit: Parameters) -> dict[str, Any]:
    """Return a fit as `decode` takes it, with whatever the data settled."""
    mapping: dict[str, Any] = {name: values.tolist() for name, values in fit.named.items()}
    if design := problem.design:
        mapping |= {"covariates": list(design.covariates), "centre": list(design.centre)}
    return mapping | ({"emission": problem.family} if isinstance(problem.family, Streams) else {})


def _row(problem: Problem, maxima: Maxima, fit: Parameters, with_fewer: float) -> dict[str, Any]:
    best, size, observations = maxima.best(), fit.n_states, problem.observations
    count = problem.layout.n_estimated(size, observations.values)
    charge = count * math.log(observations.n_observed)
    complete = Densities(problem.family, observations, problem.design).best_path(fit)[1]
    found = len(maxima.near(best, SAME_MAXIMUM))

    # Rounding stalls a climb, perhaps far below the top, long before it would bias a chain.
    rounding = rounding_doubt(problem.model, [best.hmm], SAME_MAXIMUM / 5)
    notes = [str(rounding)] if rounding else []
    highest = max(maximum.log_likelihood for maximum in maxima.found)
    if best.collapsed:
        notes.append(
            "In every fit a state collapsed onto one or two values, so no criterion applies."
        )
    elif highest > best.log_likelihood + SAME_MAXIMUM:
        notes.append(f"Set aside: {highest:.2f}, with a state collapsed onto one or two values.")
    if best.log_likelihood < with_fewer + SAME_MAXIMUM:
        notes.append("No better than with fewer states.")
    elif found < 2:
        notes.append("A higher maximum may exist: raise effort.")
    if bounded := _on_bounds(problem, fit.flat()):
        notes.append(f"On a bound of the family's range: {', '.join(bounded)}.")
    if loss := steps_left_out(observations.values, observations.source, problem.family):
        notes.append(loss)
    criteria = {
        "AIC": 2 * count - 2 * best.log_likelihood,
        "BIC": charge - 2 * best.log_likelihood,
        "ICL": np.nan if has_growth(problem.family) else charge - 2 * complete,
    }
    return {
        "log_likelihood": np.nan if rounding else best.log_likelihood,
        "n_parameters": count,
        **(dict.fromkeys(criteria, np.nan) if best.collapsed or rounding else criteria),
        "found": found,
        "note": " ".join(notes),
    }


def _on_bounds(problem: Problem, values: np.ndarray) -> list[str]:
    """Name the parameters that a range, and not the data, has stopped."""
    names = []
    for index, name, prior in problem.layout.direct_priors():
        if isinstance(prior, Uniform | LogUniform) and (prior.low, prior.high) != (0, 1):
            bounds = np.array([prior.low, prior.high])
            reach = _ON_BOUND * np.minimum(np.abs(bounds), prior.high - prior.low)
            if (np.abs(values[:, index, None] - bounds) < reach).any():
                names.append(name)
    return list(dict.fromkeys(names))
