"""The log-likelihood at given parameters."""

from collections.abc import Mapping
from typing import Any

from ..emissions.family import Family, require_family
from ..inference.densities import Densities
from ..model.observations import observe
from ..model.parameters import checked_parameters


def log_likelihood(data: Any, emission: Family, parameters: Mapping[str, Any]) -> float:
    """Return the log-likelihood of a hidden Markov model, with all constants.

    Parameters
    ----------
    data
        As for `sample`. A missing value contributes a factor of 1.
    emission : Family
        Its priors play no part.
    parameters : mapping
        The family's parameters, each with one entry per state, and `initial` and `transition`.
        One draw of a posterior will do: ``posterior.isel(chain=0, iteration=-1)``.

    Returns
    -------
    float
        In the data's units; -inf if the data are impossible.
    """
    observations = observe(data, require_family(emission))
    checked = checked_parameters(emission, parameters, observations.values)
    return Densities(checked.family, observations).log_likelihood(checked)
