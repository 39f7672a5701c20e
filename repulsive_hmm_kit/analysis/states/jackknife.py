"""Intervals that treat animals, and not rows, as the replicates.

A model without random effects takes all animals to be alike, so its posterior is too sure of any
effect if they are not. The jackknife leaves out each animal in turn, and sees how far the estimate
moves. Here one Newton step stands for each refit. Where a few animals carry most of the
information, the interval's t distribution has fewer degrees of freedom (Satterthwaite's rule).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from ...inference.densities import Densities
from ...inference.problem import Problem
from ...inference.search.climb import Optimum, climb
from ...inference.search.curvature import observed_root
from ...inference.search.objective import Objective
from ...kernels.gradient import evaluate
from ...kernels.hmm import build_hmm
from ...kernels.transform import constrain
from ...model.circumstances import Circumstances
from ...model.layout import Varying
from ...model.parameters import Parameters
from ...model.priors import Independent
from ...results.posterior import problem_of
from ...streams.family import without_randoms
from ...streams.links import shifted
from ...support.threads import Workers, serial_blas
from .estimates import map_draw
from .groups import is_grouped, members_of

OTHER_ANIMALS, THESE_ANIMALS = "other animals", "only these animals"
_FEWEST_ANIMALS, _FEWEST_DEGREES = 4, 1.5
_MOST_LEVERAGE = 0.9  # the share of the information in any direction that one animal is allowed
_SAME_STATES = 0.7  # of the rows
_NUDGE = 0.05  # standard deviations


def _path(problem: Problem, parameters: Parameters) -> np.ndarray:
    return Densities(problem.family, problem.observations, problem.design).best_path(parameters)[0]


class Jackknife:
    """The jackknife over the animals of some relabelled or grouped draws."""

    def __init__(self, draws: xr.Dataset) -> None:
        self._draws = members_of(draws) if is_grouped(draws) else draws
        self._whole = whole = problem_of(self._draws)
        has_ids = "data_id" in draws and not whole.prior_only
        self.n_animals = int(whole.observations.individuals.max()) + 1 if has_ids else 0

    @cached_property
    def draw(self) -> int:
        """The draw whose states it describes."""
        return map_draw(self._draws)

    def is_modelled(self, varying: Varying) -> np.ndarray:
        """Mark the terms whose posterior allows for the animals already, by a random effect."""
        if not any(each.column == "id" for each in varying.design.randoms):
            return np.zeros(len(varying.design.names), bool)
        observations = self._whole.observations
        x = pd.DataFrame(varying.design.centred(observations)).groupby(observations.individuals)
        return (x.max() == x.min()).all().to_numpy()

    def widened(
        self,
        quantities: Callable[[Parameters], np.ndarray],
        draws: np.ndarray,
        tails: list[float],
        is_modelled: np.ndarray | bool,
        is_curve: bool = False,
    ) -> pd.DataFrame:
        """Return the wider of the posterior's interval and the jackknife's, for each quantity.

        `quantities` gives a vector of them, on a scale without bounds, and `draws` holds such
        vectors. The columns are `lower`, `upper`, `sd`, and what the interval `covers`.

        Where too few animals decide a quantity, it is left as it is. Along a curve it is widened
        all the same, or the band would narrow just where the animals run out.
        """
        from scipy.special import stdtrit

        lower, middle, upper = np.quantile(draws, [tails[0], 0.5, tails[1]], axis=0)
        sd, is_known = draws.std(axis=0), np.zeros(middle.size, bool)
        if self.n_animals >= _FEWEST_ANIMALS and not np.all(is_modelled) and self._top:
            with serial_blas(), np.errstate(invalid="ignore", divide="ignore"):
                errors, degrees = self._errors(quantities)
            is_known = degrees >= _FEWEST_DEGREES
            errors = np.where((is_known | is_curve) & np.logical_not(is_modelled), errors, 0)
            reach = stdtrit(np.fmax(degrees, _FEWEST_DEGREES), tails[1]) * errors
            lower, upper = np.fmin(lower, middle - reach), np.fmax(upper, middle + reach)
            sd = np.fmax(sd, errors)
        covers = np.where(is_known | is_modelled, OTHER_ANIMALS, THESE_ANIMALS)
        covers = covers if self.n_animals else np.full(middle.size, "")
        return pd.DataFrame({"lower": lower, "upper": upper, "sd": sd, "covers": covers})

    def _errors(self, quantities: Callable[[Parameters], np.ndarray]) -> tuple[np.ndarray, ...]:
        """Return their standard errors and degrees of freedom."""
        moves, informations = self._by_animal
        at_top, *nudged = map(quantities, self._parameters)
        gradients = (np.array(nudged) - at_top) / _NUDGE
        variances = ((moves @ gradients) ** 2).sum(axis=0) * (1 - 1 / len(moves))
        shares = np.array([(gradients * (h @ gradients)).sum(axis=0) for h in informations]).clip(0)
        return np.sqrt(variances), shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0) - 1

    @cached_property
    def _at_draw(self) -> tuple[Parameters, np.ndarray]:
        """The parameters of `draw`, and the likeliest path under them."""
        layout = self._whole.layout
        own = Parameters(layout, layout.trimmed(layout.named_in(self._draws), self.draw))
        return own, _path(self._whole, own)

    @cached_property
    def _problem(self) -> Problem:
        """The problem without repulsion or random effects, and with those taken out of the values.

        Otherwise its states might come to mean small animals and large ones.
        """
        whole, (parameters, path) = self._whole, self._at_draw
        circumstances, values = (
            Circumstances(whole.layout, whole.observations),
            whole.observations.values.copy(),
        )
        for each in circumstances.with_randoms:
            if (column := each.column) and not column.stream.is_discrete:
                own = values[:, whole.family.columns.index(column.name)]
                shifts = circumstances.shifts(parameters, each)[circumstances.cells, path]
                own[:] = shifted(column.stream.link, own, -shifts)
        return replace(
            whole,
            observations=replace(whole.observations, values=values),
            family=without_randoms(whole.family),
            design=whole.design.pooled,
            prior=Independent(whole.prior.max_states),
        )

    @cached_property
    def _objective(self) -> Objective:
        weights = np.zeros(self._problem.prior.max_states)
        return Objective(self._problem, weights, Workers(1), np.random.default_rng(0))

    @cached_property
    def _top(self) -> Optimum | None:
        """The mode of that problem, unless its states are no longer those of `draw`."""
        (parameters, path), layout, model = self._at_draw, self._problem.layout, self._problem.model
        shared = layout.shared(parameters.named, self._problem.standardised[1])
        own = layout.coordinates(parameters.flat()), layout.probabilities(parameters.named), shared
        with serial_blas(), np.errstate(all="ignore"):
            top = climb(self._objective, build_hmm(model, *own))
        if top is None:
            return None
        is_same = _path(self._problem, self._problem.parameters_of(top.hmm)) == path
        return top if is_same[self._whole.observations.is_observed].mean() > _SAME_STATES else None

    @cached_property
    def _positions(self) -> np.ndarray:
        """The mode, and a nudge from it in each direction. The posterior is a sphere in those."""
        assert (top := self._top)
        root = observed_root(self._objective, top.transform, top.position, top.here)
        return top.position + _NUDGE * np.vstack([np.zeros(len(root)), root.T])

    @cached_property
    def _parameters(self) -> list[Parameters]:
        assert self._top
        model, transform = self._problem.model, self._top.transform
        return [
            self._problem.parameters_of(constrain(model, transform, at)[0])
            for at in self._positions
        ]

    @cached_property
    def _by_animal(self) -> tuple[np.ndarray, np.ndarray]:
        """How far leaving out each animal moves the mode, and the information that each holds."""
        assert self._top
        transform, filtered = self._top.transform, self._objective.work.filtered
        directions = (self._positions[1:] - self._positions[0]).T / _NUDGE

        def gradients(rows: np.ndarray) -> np.ndarray:
            model = self._problem.model_of(rows)
            found = [
                evaluate(model, transform, each, filtered).gradient for each in self._positions
            ]
            return found @ directions

        who = self._problem.observations.individuals
        of_prior, moves, informations = gradients(who[:0]), [], []
        for rows in np.split(np.argsort(who, kind="stable"), np.bincount(who).cumsum()[:-1]):
            own = gradients(rows) - of_prior
            information = (own[0] - own[1:]) / _NUDGE
            informations.append((information + information.T) / 2)
            leverages, axes = np.linalg.eigh(informations[-1])
            moves.append(axes @ (own[0] @ axes / (1 - leverages.clip(0, _MOST_LEVERAGE))))
        return moves - np.mean(moves, axis=0), np.array(informations)
