"""Data, family and prior, with every default settled, and their compiled form."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..emissions.family import Family, Parameter, require_family
from ..emissions.scalar_priors import (
    LogUniform,
    Uniform,
    as_records,
    value_at,
)
from ..kernels.linking import extension_of, linked, prepare_to_compile
from ..kernels.stretches import interleaved, joins_of
from ..model.covariates import Covariates, Design, checked_covariates, columns_for
from ..model.layout import ParameterLayout
from ..model.observations import Observations, observe, with_categories
from ..model.penalty import penalty_of
from ..model.priors import Independent, Prior, Strauss, require_prior
from ..model.records import AXIS, Emission, Model, Repulsion
from ..model.threshold import half_deviation, tame_points, threshold_of
from ..streams.family import Streams, located_streams, parts_of
from ..support.compilation import address_of

_YARDSTICK_BY_KIND = {"angle": math.pi / 4, "probability": 0.1}


@dataclass(frozen=True)
class Problem:
    """A posterior distribution, fully stated.

    Attributes
    ----------
    threshold_source
        "given", "valley" or "fallback"; "default" where the distance rule does not apply.
    """

    observations: Observations
    family: Family
    prior: Prior
    prior_only: bool = False
    threshold_source: str = "given"
    design: Design = Design()

    @cached_property
    def repelled(self) -> list[Parameter]:
        """The parameters that repel."""
        return _repelled(self.family, self.prior)

    @cached_property
    def axes(self) -> np.ndarray:
        """One AXIS record for each number that repels."""
        on = self.prior.on if isinstance(self.prior, Strauss) else None
        slices, axes = ParameterLayout(self.family).slices, []
        for parameter in self.repelled:
            indices = range(slices[parameter.name].start, slices[parameter.name].stop)
            root, circular = parameter.kind == "covariance", parameter.kind == "angle"
            yardstick = on[parameter.name] if isinstance(on, Mapping) else 1.0
            for index in indices[:: parameter.shape[0] + 1] if root else indices:
                axes.append((index, root, _is_log(self, parameter), circular, yardstick))
        return np.array(axes, dtype=AXIS)

    @cached_property
    def layout(self) -> ParameterLayout:
        """The parameters, with their priors."""
        return ParameterLayout(
            self.family, tuple(self.axes["index"][self.axes["logarithmic"]]), self.design
        )

    @cached_property
    def volume(self) -> float:
        """|R|: the product of the ranges of the repelled numbers that have one."""
        indices = self.axes["index"][self.axes["index"] < self.layout.n_direct]
        priors = [self.layout.priors[index] for index in indices]
        bounded = [prior for prior in priors if isinstance(prior, Uniform | LogUniform)]
        return float(as_records(bounded)["width"].prod())

    @cached_property
    def featurised(self) -> tuple[np.ndarray, np.ndarray]:
        """The family's constants and the data's features."""
        return featurise(self.family, self.observations.values)

    @cached_property
    def standardised(self) -> tuple[np.ndarray, np.ndarray]:
        """The covariates' terms as the sampler has them, and the basis of its slopes."""
        return self.design.standardised(self.observations)

    def check_features(self) -> None:
        """Refuse, before any compilation, a family whose parts do not fit together."""
        name, features = type(self.family).__name__, self.featurised[1]
        if (bad := np.argwhere(~np.isfinite(features))).size:
            raise ValueError(
                f"{name}.features is not finite at row {bad[0, 0]}. A missing value's features "
                "must be 0, and `check` should refuse impossible values."
            )
        n_priors = len(as_records(self.layout.priors))
        if type(self.family).assemble is Family.assemble and n_priors != len(self.layout.owners):
            raise ValueError(
                f"{name} lists {n_priors} priors for {len(self.layout.owners)} numbers in its "
                "parameters. Give one prior for each."
            )
        # Compiled code does not check its indices, so try the functions once as plain Python.
        constants, records = self.featurised[0], as_records(self.layout.priors).view(np.recarray)
        values = np.array([value_at(prior, 0.0) for prior in records])
        for step, size, what in [
            ("assemble", len(self.layout.owners), "numbers in its parameters"),
            ("natural", features.shape[1], "features"),
        ]:
            function, out = getattr(self.family, step), np.full(size, np.nan)
            try:
                getattr(function, "py_func", function)(values, constants, out)
            except IndexError as error:
                raise ValueError(f"{name}.{step} reads or writes out of range: {error}.") from error
            if np.isnan(out).any():
                raise ValueError(
                    f"{name}.{step} leaves out[{np.isnan(out).argmax()}] unset or NaN. It must "
                    f"write one value for each of the {size} {what}."
                )
            values = out

    def of_rows(self, rows: np.ndarray, starts: np.ndarray, prior: Prior) -> "Problem":
        """Return a problem on some rows. It keeps the scales, so a parameter means the same."""
        observations = Observations(self.observations.values[rows], starts)
        part = replace(self, observations=observations, prior=prior)
        (constants, features), (terms, basis) = self.featurised, self.standardised
        vars(part).update(featurised=(constants, features[rows]), standardised=(terms[rows], basis))
        return part

    def prepare_to_compile(self, threads: int) -> None:
        """Announce any compilation that a fit needs, and share it with a second process."""
        parts = parts_of(self.family, self.featurised[1].shape[1])
        prepare_to_compile(parts, bool(self.design), threads)

    @cached_property
    def model(self) -> Model:
        """The record that the kernels take."""
        family, prior, observations = self.family, self.prior, self.observations
        (constants, features), records = self.featurised, as_records(self.layout.priors)
        addresses = address_of(family.assemble), address_of(family.natural)
        strauss = isinstance(prior, Strauss)
        x, basis = self.standardised
        starts = observations.starts[:1] if self.prior_only else observations.starts
        model = Model(
            interleaved(features[: starts[-1]]),
            joins_of(starts),
            starts,
            Emission(records, constants, *addresses, len(self.layout.owners)),
            Repulsion(
                strauss,
                getattr(prior, "log_penalty", 0.0),
                getattr(prior, "threshold", 0.0),
                prior.max_states,
                self.axes,
                bool((self.axes["index"] < self.layout.n_direct).all()),
                getattr(prior, "state_cost", 0.0),
            ),
            extension_of(parts_of(family, features.shape[1]), x[: starts[-1]], basis),
        )
        return linked(model)


def featurise(family: Family, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a family's constants and features in the layout that the kernels take."""
    constants = np.array(family.constants(values), dtype=float, ndmin=1)
    features = np.require(family.features(values, constants), float, ["C", "W"])
    if features.ndim != 2 or len(features) != len(values):
        raise ValueError(
            f"{type(family).__name__}.features must return one row for each of the "
            f"{len(values)} rows of data, not shape {features.shape}."
        )
    return constants, features


def make_problem(
    data: Any,
    emission: Family,
    prior: Prior,
    prior_only: bool = False,
    covariates: Covariates = None,
) -> Problem:
    """Check the user's inputs, and set from the data whatever they left out."""
    family, prior = require_family(emission), require_prior(prior)
    terms = checked_covariates(covariates)
    observations = observe(data, family, columns_for(terms))
    if not observations.n_observed and not prior_only:
        raise ValueError(
            "The data are all missing (NaN). Check that this is the right column; to sample the "
            "prior, pass prior_only=True."
        )
    # A private copy: the chains go on reading it after `start` has returned.
    source = observations.source and observations.source.copy(deep=True)
    observations = Observations(observations.values.copy(), observations.starts, source)
    family = with_categories(family, observations).resolve(observations.values)
    design = Design.fitted(terms, observations)
    if isinstance(prior, Independent):
        return Problem(observations, family, prior, prior_only, design=design)

    locations = _locations(family)
    if (
        prior.on is None
        and prior.threshold is None
        and locations not in ([], [family.parameters()[0].name])
    ):
        prior = replace(prior, on=locations)
    problem = Problem(observations, family, prior, prior_only)
    problem.layout.priors  # noqa: B018  Refuses the log scale, if it must, before any slow work.
    if prior.log_penalty is None:
        prior = replace(prior, log_penalty=penalty_of(observations))
    origin = "given"
    if len(problem.repelled) > 1 and not isinstance(prior.on, Mapping):
        lengths = {each.name: _default_distance(problem, each)[0] for each in problem.repelled}
        prior = replace(prior, on=lengths)
    if prior.threshold is None:
        if isinstance(prior.on, Mapping):
            threshold, origin = 1.0, "default"
        else:
            threshold, origin = _default_distance(problem, problem.repelled[0])
        prior = replace(prior, threshold=threshold)
    return Problem(observations, family, prior, prior_only, origin, design)


def _locations(family: Family) -> list[str]:
    """Name the location of each stream that has one on a line."""
    return [each.called(next(iter(each.parameters))) for each in located_streams(family)]


def _is_log(problem: Problem, parameter: Parameter) -> bool:
    """Say whether it repels on the log scale. Among several streams, only those that can do."""
    linear = ["angle"]
    if isinstance(problem.family, Streams) and len(problem.repelled) > 1:
        linear += ["real", "probability", "correlation"]
    return getattr(problem.prior, "scale", "") == "log" and parameter.kind not in linear


def _repelled(family: Family, prior: Prior) -> list[Parameter]:
    by_name = {parameter.name: parameter for parameter in family.parameters()}
    names = list(getattr(prior, "on", None) or list(by_name)[:1])
    for name in names:
        if name not in by_name:
            raise ValueError(
                f"on names {name!r}, but with these data {type(family).__name__} has only "
                f"{', '.join(by_name)}."
            )
    return [by_name[name] for name in names]


def _default_distance(problem: Problem, parameter: Parameter) -> tuple[float, str]:
    """Return the difference in one parameter that makes two states distinct, and its source."""
    family, values = problem.family, problem.observations.values
    logarithmic, is_location = _is_log(problem, parameter), parameter == family.parameters()[0]
    if isinstance(family, Streams):
        is_location = parameter.in_data_units and parameter.name in _locations(family)
        values = values[:, [family.columns.index(parameter.column)]]
        family = Streams({parameter.column: family.streams[parameter.column]})
    if is_location:
        chosen = threshold_of(tame_points(values, family, logarithmic))
        return chosen.value, "valley" if chosen.from_valley else "fallback"
    if logarithmic:
        return math.log(2), "default"
    if parameter.in_data_units and parameter.kind not in _YARDSTICK_BY_KIND:
        return half_deviation(tame_points(values, family, logarithmic=False)) / 2, "default"
    return _YARDSTICK_BY_KIND.get(parameter.kind, 0.5), "default"
