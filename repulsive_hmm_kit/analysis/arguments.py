"""Arguments that several analyses share."""

from typing import Any

import numpy as np

from ..covariates.given import Covariates
from ..emissions.family import Family
from ..inference.problem import Problem
from ..model.priors import Prior
from ..results.posterior import data_of, design_of, emission_of, is_posterior, prior_of
from ..support.arguments import whole_number


def unpacked(
    data: Any, emission: Family | None, prior: Prior | None, default: Prior | None = None
) -> tuple[Any, Family, Prior]:
    """Return data, family and prior. A posterior supplies those that are left out."""
    if is_posterior(data):
        return data_of(data), emission or emission_of(data), prior or prior_of(data)
    prior = prior or default
    if emission is None or prior is None:
        needed = "an emission family, such as Normal()" if emission is None else "a prior"
        raise TypeError(f"With data, pass also {needed}. Or pass a posterior alone.")
    return data, emission, prior


def covariates_in(data: Any, covariates: Covariates) -> Any:
    """Return the covariates that were given or, failing that, those of a posterior."""
    return design_of(data).covariates if covariates is None and is_posterior(data) else covariates


def require_pooled(problem: Problem, what: str) -> None:
    """Refuse random effects where their deviations would have to be integrated out."""
    if problem.has_randoms:
        raise ValueError(
            f"{what} cannot take Random effects. Leave them out here. To judge an effect in a "
            "model that has them, read its interval from summary, effects or contrast."
        )


def own_stream(seed: int | None) -> np.random.Generator:
    """Return random numbers unrelated to those of data that were simulated with the same seed."""
    entropy = None if seed is None else whole_number("seed", seed, 0)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(2**31,)))
