"""What the plots take: a posterior, or the data, family and prior that would give one."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from ..inference.problem import Problem, make_problem
from ..results.posterior import is_posterior, problem_of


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
