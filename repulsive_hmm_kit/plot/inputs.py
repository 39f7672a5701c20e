"""What the plots take: a posterior, or the result of an analysis of one."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from ..results.posterior import is_posterior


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
