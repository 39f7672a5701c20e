"""The Bayes factor between two models."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..analysis.arguments import require_pooled
from ..analysis.diagnostics.diagnosis import diagnose
from ..analysis.states.selection import p_states
from ..inference.problem import Problem
from ..model.observations import by_column
from ..results.posterior import prior_of, problem_of, require_posterior, settings_of
from ..support.arguments import whole_number
from ..support.spelling import cure_in_words
from .evidence import evidence

_LARGEST_ERROR = 0.5  # Beyond it, the error of a logarithm is itself unreliable.
_LARGEST_SHORTFALL = 1.0


@dataclass(frozen=True, repr=False)
class LogBayesFactor:
    """The result of `log_bayes_factor`.

    Attributes
    ----------
    estimate : float
        The natural logarithm of the Bayes factor; above 0 if the data favour the first model.
    standard_error : float
        Its Monte Carlo error.
    log_evidence : tuple of float
        The two log marginal likelihoods, in the data's units.
    """

    estimate: float
    standard_error: float
    log_evidence: tuple[float, float]

    def __float__(self) -> float:
        return self.estimate

    def __repr__(self) -> str:
        favoured = "the first" if self.estimate > 0 else "the second"
        favoured = favoured if abs(self.estimate) > 2 * self.standard_error else "neither"
        return (
            f"log Bayes factor {self.estimate:.3f} (standard error {self.standard_error:.3f}), in "
            f"favour of {favoured} model"
        )


def log_bayes_factor(a: xr.Dataset, b: xr.Dataset, *, seed: int = 0) -> LogBayesFactor:
    """Weigh two models by how well they predicted the same data.

    Each marginal likelihood is estimated by bridge sampling between the posterior's draws and
    proposals fitted to its modes. The error counts the chains' autocorrelation and the simulation
    of the Strauss prior's normalising constant.

    Parameters
    ----------
    a, b : xarray.Dataset
        Whole posteriors, of the same observations. The distributions, the covariates, the priors
        and any fixed `n_states` may all differ, but neither may have `Random` effects. `Distinct`
        takes its weights from the data. If those differ, the models are compared at the number of
        states that both favour.
    seed : int
        Of the proposals, together with each posterior's own seed.

    Returns
    -------
    LogBayesFactor
        With `estimate`, for `a` over `b`, and `standard_error`.

    Raises
    ------
    ValueError
        If the two cannot be compared, `diagnose` doubts either, or the estimate is unreliable.
    """
    seed, pair = whole_number("seed", seed, 0), {"first": a, "second": b}
    for which, posterior in pair.items():
        _require_whole(posterior, which)
    _require_comparable(a, b)
    size = _common_size(a, b)
    for which, posterior in pair.items():
        if not (diagnosis := diagnose(posterior)).ok:
            raise ValueError(f"The {which} posterior gives no Bayes factor. {diagnosis.verdict}")
    first, first_error = _trusted_evidence(a, "first", seed, size)
    second, second_error = _trusted_evidence(b, "second", seed, size)
    return LogBayesFactor(first - second, math.hypot(first_error, second_error), (first, second))


def _require_whole(posterior: xr.Dataset, which: str) -> None:
    if not {"chain", "iteration"} <= set(require_posterior(posterior).dims):
        raise ValueError(
            f"The {which} posterior is a selection of draws. Pass it whole; to compare numbers of "
            "states, use p_states or fit each with sample(..., n_states=...)."
        )
    require_pooled(problem_of(posterior), "A Bayes factor")
    if settings_of(posterior)["prior_only"]:
        raise ValueError(
            f"The {which} posterior was drawn with prior_only=True, so it has not seen the data. "
            "Sample again without it."
        )


def _require_comparable(a: xr.Dataset, b: xr.Dataset) -> None:
    first, second = problem_of(a), problem_of(b)
    ours, theirs = _modelled(first), _modelled(second)
    same_rows = np.array_equal(first.observations.starts, second.observations.starts)
    same_values = sorted(values for values, _ in ours) == sorted(values for values, _ in theirs)
    if not (same_rows and same_values):
        raise ValueError(
            "The two posteriors were fitted to different data, and a Bayes factor compares models "
            "of the same data. Fit both to the same columns, in the same units and sequences."
        )
    if sorted(ours) != sorted(theirs):
        raise ValueError(
            f"The families differ, {type(first.family).__name__} and "
            f"{type(second.family).__name__}, in that one gives a probability to values where the "
            "other gives a density. Those cannot be compared. Use two distributions of counts, or "
            "two of measurements."
        )


def _common_size(a: xr.Dataset, b: xr.Dataset) -> int | None:
    """Return the number of states at which to compare them, if their weights would decide."""
    if _weights_from_data(a) == _weights_from_data(b):
        return None
    first, second = (int(p_states(each).idxmax()) for each in (a, b))
    if first != second:
        raise ValueError(
            "Distinct weighs each number of states by the data and the family, and these two "
            "posteriors share neither their weights nor their number. A Bayes factor would then "
            "measure the weights, and not the models. Fit each with the same n_states."
        )
    return first


def _weights_from_data(posterior: xr.Dataset) -> list[float]:
    """List what the data made each number of states cost, if that bears on the evidence."""
    prior = prior_of(posterior)
    is_weighed = prior.counts_behaviours and not settings_of(posterior)["n_states"]
    return list(prior.size_costs()) if is_weighed and prior.max_states > 1 else []


def _modelled(problem: Problem) -> list[tuple[bytes, bytes]]:
    """For each column that the likelihood covers, return its values and which are discrete."""
    family, found = problem.family, []
    for index, x in enumerate(np.moveaxis(by_column(problem.observations.values), 2, 0)):
        is_ignored = getattr(family, "angles", True) is False and index == 1
        if not (is_ignored or np.isnan(x).all()):
            discrete = family.is_discrete(index, x) & ~np.isnan(x)
            found.append((np.nan_to_num(x + 0.0, nan=np.inf).tobytes(), discrete.tobytes()))
    return found


def _trusted_evidence(
    posterior: xr.Dataset, which: str, seed: int, size: int | None = None
) -> tuple[float, float]:
    seeds = np.random.SeedSequence([seed, settings_of(posterior)["seed"]])
    found = evidence(posterior, seeds, size)
    if not found.normaliser_error < _LARGEST_ERROR:
        doubt = (
            "Its states barely fit into the region, so the prior's normalising constant could not "
            "be estimated. Widen the region or lower the threshold."
        )
    elif not found.bridge_error < _LARGEST_ERROR:
        doubt = (
            "Too few of its draws resemble any proposal, as happens with many ill-defined states. "
            f"{cure_in_words('run_longer')} Or repel more strongly."
        )
    elif found.shortfall > _LARGEST_SHORTFALL + 4 * found.bridge_error:
        doubt = (
            f"A search found a mode at least {found.shortfall:.1f} log units better than all that "
            'the chains visited. Sample again with moves="auto".'
        )
    else:
        return float(found.estimate), math.hypot(found.bridge_error, found.normaliser_error)
    raise ValueError(f"The evidence of the {which} posterior cannot be trusted. {doubt}")
