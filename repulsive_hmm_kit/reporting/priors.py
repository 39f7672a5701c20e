"""A fit's priors, in words."""

from dataclasses import astuple

import xarray as xr

from ..covariates.design import Design
from ..emissions import MultivariateNormal
from ..emissions.scalar_priors import Beta, Circular, Gamma, Gaussian, LogUniform, Uniform
from ..inference.problem import Problem
from ..model.layout import Varying
from ..model.shared import OUTLIER_SHAPES, SLOPE_DFS
from ..model.units import unit_of
from ..model.words import column_in_words, in_words
from ..results.posterior import problem_of, settings_of
from ..streams.categorical import Categorical
from ..streams.column import OUTLIER_PROBABILITY
from ..streams.family import Streams, has_outliers, streams_of
from ..support.wording import joined, spelt

_WORDS = {
    Uniform: "uniform from {} to {}",
    LogUniform: "log-uniform from {} to {}",
    Beta: "beta, with shapes {} and {}",
    Gamma: "gamma, with shape {} and rate {}",
    Gaussian: "normal, with mean {} and standard deviation {}",
    Circular: "uniform on the circle",
}


def priors_in_words(posterior: xr.Dataset) -> dict[str, str]:
    """Say what prior each unknown had, with every default as it was settled."""
    problem = problem_of(posterior)
    return of_the_set(problem, posterior) | of_the_parameters(problem)


def of_the_parameters(problem: Problem) -> dict[str, str]:
    """Describe the priors that hold given the number of states."""
    family, data, words = problem.family, problem.observations.source, {}
    for name, prior in _of_the_states(problem).items():
        parameter = next(each for each in family.parameters() if each.name == name)
        unit = unit_of(parameter, family, data)
        has_units = unit and parameter.kind not in ("angle", "covariance")
        words[in_words(name, family, data) + (f" ({unit})" if has_units else "")] = prior
    words["transitions"] = "a flat Dirichlet for each row, and for the first state"
    for each in problem.layout.varying:
        words |= _of_covariates(each, problem)
    if has_outliers(problem.family):
        words[in_words(OUTLIER_PROBABILITY)] = _spelt_prior(Beta(*OUTLIER_SHAPES))
    for column in streams_of(problem.family):
        if column.has_outliers:
            ends = " to ".join(map(spelt, vars(column.stream)["outliers"]))
            called = column_in_words(column.name, data)
            words[f"outliers in {called}"] = f"from a wide density over {ends}"
    return words


def _of_covariates(varying: Varying, problem: Problem) -> dict[str, str]:
    design, column, words = varying.design, varying.column, {}
    name, prior, unit = "slopes of the switching", _of_slopes(design), 1.0
    if column:
        unit = column.unit(
            problem.observations.values[:, problem.family.columns.index(column.name)]
        )
        name, prior = (
            in_words(column.called("slope"), problem.family),
            _spelt_prior(Gaussian(0, unit)),
        )
    if design.fixed:  # A term's own name may hold a knot, which may be a place.
        terms = ", ".join(each.formula for each in design.fixed)
        words[name] = f"{prior}, on the standardised terms of {terms}"
    if design.randoms:
        levels = joined([each.column for each in design.randoms])
        words[f"deviations of {column.name if column else 'the switching'} by {levels}"] = (
            f"normal around 0, whose standard deviation is exponential with mean {spelt(unit)}"
        )
    return words


def _of_slopes(design: Design) -> str:
    """Name the prior of the switching's standardised slopes."""
    if design.slope_prior == "normal":
        return "standard normal"
    return f"Student's t with {SLOPE_DFS[design.slope_prior]:g} degrees of freedom"


def _spelt_prior(prior: object) -> str:
    return _WORDS[type(prior)].format(*map(spelt, astuple(prior)))  # type: ignore[call-overload]


def of_the_set(problem: Problem, posterior: xr.Dataset) -> dict[str, str]:
    """Describe the prior on the number of states and on their spacing."""
    facts = problem.prior.facts(problem.family, problem.observations, problem.threshold_source)
    if fixed := settings_of(posterior)["n_states"]:
        facts["number of states"] = f"fixed at {fixed}"
    return facts


def _of_the_states(problem: Problem) -> dict[str, str]:
    family, own = problem.family, dict[str, list[str]]()
    for _, name, prior in problem.layout.direct_priors():
        own.setdefault(name, []).append(_spelt_prior(prior))
    words = {each.name: "as the family defines it" for each in family.parameters()}
    words |= {name: "; ".join(each) for name, each in own.items()}
    if isinstance(family, MultivariateNormal) and family.wishart:
        words["covariance"] = (
            f"Wishart, with {spelt(family.wishart[0])} degrees of freedom and the scale "
            f"{spelt(family.wishart[1])}, plus {spelt(family.min_sd)} squared on its diagonal"
        )
    if isinstance(family, Streams) and family.correlation:
        words["correlation"] = "uniform over all correlation matrices"
    for column in streams_of(family):
        priors = column.priors()
        if isinstance(column.stream, Categorical):
            weight = spelt(astuple(priors["probability"][0])[0])
            words[column.called("probability")] = f"Dirichlet, with a weight of {weight} each"
        elif "one_mass" in priors:
            share = _spelt_prior(priors["one_mass"][0])
            words[column.called("one_mass")] = f"{share}, as a share of the values above 0"
    return words
