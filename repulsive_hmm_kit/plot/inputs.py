"""What the plots take: a posterior, or the data, family and prior that would give one."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from ..emissions.family import Parameter, column_of
from ..inference.problem import Problem, make_problem
from ..results.posterior import problem_of


def is_posterior(candidate: Any) -> bool:
    """Tell a posterior from data."""
    return isinstance(candidate, xr.Dataset) and {"prior", "emission"} <= set(candidate.attrs)


def posed(data: Any, emission: Any, prior: Any) -> Problem:
    """Return the problem of a posterior, or that of the arguments of `sample`."""
    if not is_posterior(data):
        return make_problem(data, emission, prior, prior_only=True)
    if emission is not None or prior is not None:
        raise TypeError(
            "A posterior carries its own emission and prior. To try others, pass "
            "data_of(posterior) with them."
        )
    return problem_of(data)


def unit_of_data(problem: Problem) -> str | None:
    """Return the units of the values whose location repels first, if the data name them."""
    source, column = problem.observations.source, column_of(problem.family, problem.repelled[0])
    return None if source is None else source[column].attrs.get("units")


def unit_of_parameter(parameter: Parameter, data_unit: str | None) -> str | None:
    """Return the units of a parameter, or for a covariance those of its square root."""
    return "rad" if parameter.kind == "angle" else data_unit if parameter.in_data_units else None


def result_of(
    analysis: Callable[..., xr.Dataset], mark: str, source: Any, n_states: int | None
) -> xr.Dataset:
    """Apply `analysis` to a posterior, or pass on its result, known by the variable `mark`."""
    if is_posterior(source):
        return analysis(source, n_states, seed=0)
    if not isinstance(source, xr.Dataset) or mark not in source:
        raise TypeError(
            f"This plot takes a posterior, or the result of {analysis.__name__}(posterior), not "
            f"{'another Dataset' if isinstance(source, xr.Dataset) else type(source).__name__}."
        )
    if n_states is not None and n_states != source.attrs.get("n_states"):
        raise ValueError(
            f"This result is for {source.attrs.get('n_states')} states. For {n_states}, pass the "
            "posterior itself."
        )
    return source
