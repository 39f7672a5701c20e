"""The log-likelihood at given parameters."""

from collections.abc import Mapping
from typing import Any

from ..covariates.given import Covariates, columns_for
from ..emissions.family import Family, require_family
from ..inference.densities import Densities
from ..model.observations import observe
from ..model.parameters import as_fitted, covariates_for, parameters_and_data
from ..results.posterior import data_of
from .arguments import is_posterior


def log_likelihood(
    data: Any, emission: Family, parameters: Mapping[str, Any], *, covariates: Covariates = None
) -> float:
    """Return the log-likelihood of a hidden Markov model, with all constants.

    Parameters
    ----------
    data
        As for `sample`. A missing value contributes a factor of 1.
    emission : Family
        Its priors play no part.
    parameters : mapping
        The family's parameters, each with one entry per state, and `initial` and `transition`.
        One draw of a posterior will do: ``posterior.isel(chain=0, iteration=-1)``. With outliers,
        add `outlier_probability`.
    covariates : formula or list, optional
        As for `sample`; parameters from a fit know their own. The parameters then need `slope`,
        shaped (state, next_state, term), and `centre`, the value of each term at which the matrix
        is `transition`. A `Random` effect needs each level's `deviation`, on which the likelihood
        is conditional.

    Returns
    -------
    float
        In the data's units; -inf if the data are impossible.
    """
    family = require_family(emission)
    if is_posterior(parameters) and "data_sequence" in parameters:
        kept = columns_for(covariates_for(parameters, covariates))
        matched = observe(data, as_fitted(family, parameters), kept, data_of(parameters))
        data = data if matched.source is None else matched.to_dataset(family)
    checked, observations = parameters_and_data(data, family, parameters, covariates)
    return Densities(checked.family, observations, checked.layout.design).log_likelihood(checked)
