"""A fit's priors, in words."""

from collections.abc import Iterator
from dataclasses import astuple

import xarray as xr

from ..emissions import MultivariateNormal
from ..emissions.scalar_priors import Beta, Circular, Gamma, Gaussian, LogUniform, Uniform
from ..inference.problem import Problem
from ..model.priors import Strauss
from ..model.shared import OUTLIER_SHAPES
from ..results.posterior import problem_of, settings_of
from ..streams.categorical import Categorical
from ..streams.column import OUTLIER_PROBABILITY
from ..streams.family import has_outliers, streams_of
from .facts import repulsion_facts, spelt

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
    words = dict(_of_the_number(problem, posterior)) | _of_the_states(problem)
    words["transitions"] = (
        "each row uniform (a flat Dirichlet), as is the first state's distribution"
    )
    if problem.design:
        words["slopes"] = (
            f"standard normal, on the standardised terms {', '.join(problem.design.names)}"
        )
    if has_outliers(problem.family):
        words[OUTLIER_PROBABILITY] = _in_words(Beta(*OUTLIER_SHAPES))
    for column in streams_of(problem.family):
        if column.has_outliers:
            ends = " to ".join(map(spelt, vars(column.stream)["outliers"]))
            words[f"outliers in {column.name}"] = f"from a wide density over {ends}"
    return words


def _in_words(prior: object) -> str:
    return _WORDS[type(prior)].format(*map(spelt, astuple(prior)))  # type: ignore[call-overload]


def _of_the_number(problem: Problem, posterior: xr.Dataset) -> Iterator[tuple[str, str]]:
    prior = problem.prior
    if fixed := settings_of(posterior)["n_states"]:
        number = f"fixed at {fixed}"
    elif isinstance(prior, Strauss):
        number = f"from 1 to {prior.max_states}, by the Strauss process"
    else:
        cost = f", but each Nth state beyond three costs {spelt(prior.state_cost)} × N in log prior"
        number = f"uniform from 1 to {prior.max_states}{cost * bool(prior.state_cost)}"
    yield "number of states", number
    if not isinstance(prior, Strauss):
        yield "repulsion", "none"
        return
    facts = repulsion_facts(posterior)
    yield "repulsion", f"between the states' {', '.join(each.name for each in problem.repelled)}"
    yield "penalty", f"{facts['log_penalty'].removeprefix('-')}, for each close pair"
    yield "threshold", facts["threshold"]
    if len(problem.repelled) > 1:
        lengths = dict(prior.on).items()  # type: ignore[arg-type]
        yield "yardsticks", ", ".join(f"{name} {spelt(size)}" for name, size in lengths)


def _of_the_states(problem: Problem) -> dict[str, str]:
    family, own = problem.family, dict[str, list[str]]()
    for _, name, prior in problem.layout.direct_priors():
        own.setdefault(name, []).append(_in_words(prior))
    words = {each.name: "as the family defines it" for each in family.parameters()}
    words |= {name: "; ".join(each) for name, each in own.items()}
    if isinstance(family, MultivariateNormal) and family.wishart:
        words["covariance"] = (
            f"Wishart, with {spelt(family.wishart[0])} degrees of freedom and the scale "
            f"{spelt(family.wishart[1])}, plus {spelt(family.min_sd)} squared on its diagonal"
        )
    for column in streams_of(family):
        priors = column.priors()
        if isinstance(column.stream, Categorical):
            weight = spelt(astuple(priors["probability"][0])[0])
            words[column.called("probability")] = f"Dirichlet, with a weight of {weight} each"
        elif "one_mass" in priors:
            share = _in_words(priors["one_mass"][0])
            words[column.called("one_mass")] = f"{share}, as a share of the values above 0"
    return words
