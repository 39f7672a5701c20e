"""Data, family and prior, with every default settled, and their compiled form."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import joblib
import numpy as np

from ..covariates.design import Design
from ..covariates.given import Covariates, checked_covariates
from ..emissions.family import Family, Parameter, require_family
from ..emissions.scalar_priors import (
    LogUniform,
    Uniform,
    as_records,
    value_at,
)
from ..kernels.hmm import Hmm
from ..kernels.linking import extension_of, linked, prepare_to_compile
from ..kernels.loop import write_packed
from ..kernels.normaliser import size_prior
from ..kernels.stretches import interleaved, joins_of
from ..kernels.uneven.factors import on_the_clock
from ..model.layout import ParameterLayout
from ..model.locations import with_fitted_covariates
from ..model.observations import Observations, observe_with, with_categories
from ..model.parameters import Parameters
from ..model.priors import Prior, require_prior
from ..model.records import Emission, Model
from ..model.shared import SLOPE_DFS
from ..streams.family import Streams, bundles_of, covariates_of, has_growth, parts_of
from ..support.compilation import address_of


@dataclass(frozen=True)
class Problem:
    """A posterior distribution, fully stated.

    Attributes
    ----------
    threshold_source
        One of the `SOURCES` of `model.threshold`.
    reasons
        Why this model was chosen, in words.
    """

    observations: Observations
    family: Family
    prior: Prior
    prior_only: bool = False
    threshold_source: str = "given"
    design: Design = Design()
    reasons: str = ""

    @cached_property
    def repelled(self) -> list[Parameter]:
        """The parameters that repel."""
        return self.prior.repelled(self.family)

    @cached_property
    def axes(self) -> np.ndarray:
        """One AXIS record for each number that repels."""
        return self.prior.axes(self.family)

    @cached_property
    def layout(self) -> ParameterLayout:
        """The parameters, with their priors."""
        return self.prior.layout(self.family, self.design)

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
        return featurise(self.family, self.observations)

    @cached_property
    def standardised(self) -> tuple[np.ndarray, np.ndarray]:
        """The covariates' terms as the sampler has them, and the basis of its slopes."""
        return self.design.standardised(self.observations)

    @cached_property
    def fingerprint(self) -> str:
        """Tells apart problems that differ in their data or their family."""
        observations, family = self.observations, self.family
        data = observations.values, observations.starts, observations.individuals
        of_family = repr(family), id(type(family)), as_records(self.layout.priors).tolist()
        featurised = self.featurised[: 2 if covariates_of(family) or has_growth(family) else 1]
        return f"{joblib.hash((*data, *featurised))} {of_family}"

    @property
    def has_randoms(self) -> bool:
        """Whether it has random effects, which `model` leaves out; see `herd`."""
        return bool(self.layout.random_blocks)

    @cached_property
    def log_size_weights(self) -> np.ndarray:
        """log c(N), which steers the search. The chains never use this estimate."""
        return size_prior(self.model, np.random.default_rng(0))[0]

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

    def no_start(self) -> ValueError:
        """Return the error for data that are impossible wherever a climb or a chain begins."""
        return ValueError(
            f"No starting point gives the data a finite likelihood under {self.family}. Widen its "
            "ranges to cover the data, or leave them out."
        )

    def parameters_of(self, hmm: Hmm) -> Parameters:
        """Return an Hmm in the user's terms."""
        size = len(hmm.points)
        write_packed(self.model, hmm, packed := np.empty(self.layout.n_values(size)))
        return Parameters(self.layout, self.layout.unpack(packed, size))

    def of_rows(self, rows: np.ndarray, starts: np.ndarray, prior: Prior) -> "Problem":
        """Return a problem on some rows, without covariates. A parameter means the same in it."""
        observations = Observations(self.observations.values[rows], starts)
        part = replace(self, observations=observations, prior=prior, design=Design())
        vars(part).update(featurised=(self.featurised[0], self.featurised[1][rows]))
        return part

    def model_of(self, rows: np.ndarray) -> Model:
        """Return the model of some whole sequences, with their covariates."""
        whole, (x, basis) = self.model, self.standardised
        starts = np.append(np.flatnonzero(np.isin(rows, whole.starts)), rows.size)
        extension = extension_of(whole.extension.parts, x[rows], basis, whole.extension.slope_df)
        part = whole._replace(
            features=interleaved(self.featurised[1][rows]),
            joins=joins_of(starts),
            starts=starts,
            extension=extension._replace(links=whole.extension.links),
        )
        return on_the_clock(part)

    def with_prior(self, prior: Prior) -> "Problem":
        """Change how much the prior charges, and share the arrays that are as long as the data."""
        other = replace(self, prior=prior)
        model = self.model._replace(repulsion=prior.compiled(self.layout))
        vars(other).update(featurised=self.featurised, standardised=self.standardised, model=model)
        return other

    def prepare_to_compile(self, threads: int) -> None:
        """Announce any compilation that a fit needs, and share it with a second process."""
        parts = parts_of(self.family, self.featurised[1].shape[1])
        prepare_to_compile(parts, bool(self.design.names), threads)

    def _bundles(self) -> tuple[np.ndarray, np.ndarray]:
        """Return an Emission's `rounds` and `bundles`."""
        of_coordinates, of_features = bundles_of(self.family, self.featurised[1].shape[1])
        if self.prior.log_penalty:  # It may tie any columns together.
            of_coordinates, of_features = 0 * of_coordinates, 0 * of_features
        labels = np.union1d(of_coordinates, of_features)
        members = [np.flatnonzero(of_coordinates == label) for label in labels]
        rounds = np.array(list(zip_longest(*members, fillvalue=-1)), np.int64)
        return rounds, np.searchsorted(labels, of_features).astype(np.int64)

    @cached_property
    def model(self) -> Model:
        """The record that the kernels take."""
        family, observations = self.family, self.observations
        (constants, features), records = self.featurised, as_records(self.layout.priors)
        addresses = address_of(family.assemble), address_of(family.natural)
        (x, basis), df = self.standardised, SLOPE_DFS[self.design.slope_prior]
        starts = observations.starts[:1] if self.prior_only else observations.starts
        model = Model(
            interleaved(features[: starts[-1]]),
            joins_of(starts),
            starts,
            Emission(records, constants, *addresses, len(self.layout.owners), *self._bundles()),
            self.prior.compiled(self.layout),
            extension_of(parts_of(family, features.shape[1]), x[: starts[-1]], basis, df),
        )
        return linked(model)


def featurise(
    family: Family, observations: Observations, like: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return a family's constants, which may be those of other values, and the features."""
    values = observations.values
    constants = np.array(family.constants(values if like is None else like), dtype=float, ndmin=1)
    rows = [observations] if isinstance(family, Streams) else []
    features = np.require(family.features(values, constants, *rows), float, ["C", "W"])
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
    observations = observe_with(terms, data, family)
    if not observations.n_observed and not prior_only:
        raise ValueError(
            "The data are all missing (NaN). Check that this is the right column; to sample the "
            "prior, pass prior_only=True."
        )
    # A private copy: the chains go on reading it after `start` has returned.
    source = observations.source and observations.source.copy(deep=True)
    observations = Observations(observations.values.copy(), observations.starts, source)
    family = with_fitted_covariates(with_categories(family, observations), observations)
    family = family.resolve(observations.values)
    design = Design.fitted(terms, observations)
    prior, threshold_source = prior.resolved(family, observations)
    return Problem(observations, family, prior, prior_only, threshold_source, design)
