"""A user's mapping of parameter names to arrays, checked."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from ..covariates.design import Design, resolved
from ..covariates.given import Covariates, checked_covariates
from ..covariates.terms import Covariate, Cycle, parts_of
from ..emissions.family import Family, Parameter
from ..emissions.multivariate_normal import is_covariance
from ..streams.column import OUTLIER_PROBABILITY
from ..streams.family import Streams, streams_of
from .layout import Named, ParameterBlock, ParameterLayout, typical_transition
from .locations import with_resolved_covariates
from .observations import Observations, observe_with, with_categories
from .transitions import matrices_at

_SUM_TOLERANCE = 1e-6
_DOMAINS = {
    "positive": (lambda x: x > 0, "above 0"),
    "nonnegative": (lambda x: x >= 0, "0 or more"),
    "probability": (lambda x: (x >= 0) & (x <= 1), "between 0 and 1"),
    "fraction": (lambda x: (x > 0) & (x < 1), "above 0 and below 1"),
    "correlation": (lambda x: np.abs(x) < 1, "above -1 and below 1"),
    "angle": (lambda x: np.abs(x) <= 2 * np.pi + 0.01, "in radians, not degrees"),
}


class Parameters(NamedTuple):
    """One set of parameters, in the user's terms."""

    layout: ParameterLayout
    named: Named

    @property
    def family(self) -> Family:
        """The family that they belong to."""
        return self.layout.family

    @property
    def n_states(self) -> int:
        """The number of states."""
        return len(self.named["initial"])

    @property
    def probabilities(self) -> np.ndarray:
        """The initial distribution and then `typical_transition`."""
        return np.vstack([self.named["initial"], typical_transition(self.named)])

    def matrices(self, x: np.ndarray, shifts: Any = 0.0) -> np.ndarray:
        """Return the matrix at each row of centred terms; without covariates, the only one."""
        if not self.layout.design:
            return np.array(self.named["transition"][None], order="C")
        return matrices_at(self.named["transition"], self.named["slope"], x, shifts)

    def state(self, index: Any) -> Named:
        """Return one state's emission parameters."""
        return {block.name: self.named[block.name][index] for block in self.layout.emission_blocks}

    def flat(self) -> np.ndarray:
        """Return the emission parameters as (state, number)."""
        return np.ascontiguousarray(self.layout.flat(self.named))


def covariates_for(given: Any, covariates: Covariates) -> tuple[Covariate, ...]:
    """Return the covariates that parameters carry, as those from a fit do, or else those named."""
    if not isinstance(given, Mapping):
        raise TypeError(f"parameters must map names to arrays, not be {type(given).__name__}.")
    named, described = checked_covariates(covariates), getattr(given, "attrs", {}).get("covariates")
    carried = checked_covariates(json.loads(described) if described else given.get("covariates"))
    if carried and named and list(map(_outline, carried)) != list(map(_outline, named)):
        raise ValueError("These parameters carry other covariates. Leave covariates= out.")
    if "slope" in given and not (carried or named):
        raise ValueError("These parameters have a slope. Name its covariates with covariates=.")
    return carried or named


def _outline(covariate: Covariate) -> Any:
    """Return what a covariate was before the data settled its knots or levels."""
    return [
        each if isinstance(each, Cycle) else (each.column, getattr(each, "df", 1))
        for each in parts_of(covariate)
    ]


def as_fitted(family: Family, given: Any) -> Family:
    """Fill in what streams leave to the data from the fit that parameters came from, if any did.

    Other data would give other categories, another pivot or another range of outliers.
    """
    described = json.loads(getattr(given, "attrs", {}).get("emission", "{}"))
    fitted = Streams(described["streams"]) if "streams" in described else given.get("emission")
    if not (isinstance(family, Streams) and isinstance(fitted, Streams)):
        return family
    streams = dict(family.streams)
    for name, own in streams.items():
        if type(known := fitted.streams.get(name)) is type(own):
            unset = [key for key, value in asdict(own).items() if value is None or value is True]
            settled = [key for key in unset if getattr(known, key) or getattr(own, key) is None]
            if list(map(_outline, own.covariates)) == list(map(_outline, known.covariates)):
                settled.append("covariates")
            settled += ["outliers"] * bool(getattr(known, "growth", False) and "growth" in settled)
            streams[name] = replace(own, **{key: getattr(known, key) for key in settled})
    return replace(family, streams=streams)


def parameters_and_data(
    data: Any, family: Family, given: Any, covariates: Covariates = None
) -> tuple[Parameters, Observations]:
    """Check parameters and data against a family, and against each other."""
    terms, family = covariates_for(given, covariates), as_fitted(family, given)
    observations = observe_with(terms, data, family)
    family = with_resolved_covariates(with_categories(family, observations), observations)
    checked = checked_parameters(family, given, observations.values, resolved(terms, observations))
    for each in checked.layout.varying:
        each.design.check_gaps(observations)
    return checked, observations


def checked_parameters(
    family: Family,
    given: Any,
    values: np.ndarray | None,
    covariates: tuple[Covariate, ...] = (),
    unneeded: str = "deviation_sd",
) -> Parameters:
    """Check `given`, which may also be one draw of a posterior, against a family and any data.

    Of the two blocks of each random effect, one is `unneeded`.
    """
    if not isinstance(given, Mapping):
        raise TypeError(f"parameters must map names to arrays, not be {type(given).__name__}.")
    family = as_fitted(family, given).shaped_like(given, values)
    layout = ParameterLayout(family, design=Design(covariates))
    optional = ["mean_transition", *["slope"] * (not layout.design.names)]
    optional += [each.called(unneeded) for each in layout.varying]
    names = [b.name for b in layout.blocks if b.name not in optional or b.name in given]
    names += ["centre"] * bool(layout.design.names)
    if absent := [name for name in names if name not in given]:
        raise ValueError(
            f"parameters lacks {', '.join(absent)}. Here {type(family).__name__} needs "
            f"{', '.join(names)}."
        )
    optional = [
        c.called(n)
        for c in streams_of(family)
        for n in ("memory", "growth", "zero_mass", "one_mass")
    ]
    optional += ["correlation"] * isinstance(family, Streams)
    if spare := [n for n in (*optional, OUTLIER_PROBABILITY) if n in given and n not in names]:
        raise ValueError(
            f"The parameters have {spare[0]}, but the family has no such term. Give it "
            "memory=True, growth=True, outliers=True, correlated=True or the mass, or leave that "
            "parameter out."
        )
    arrays = {}
    for name in names:
        try:
            arrays[name] = np.asarray(given[name], dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"parameters[{name!r}] must be an array of numbers.") from None
    if arrays["initial"].ndim != 1 or not arrays["initial"].size:
        raise ValueError(
            f"parameters['initial'] has shape {arrays['initial'].shape}, but must hold one "
            "probability per state. From a posterior, select one chain and iteration."
        )

    slots = len(arrays["initial"])
    n_states = slots - int(np.isnan(arrays["initial"][::-1]).argmin())  # A draw is NaN-padded.
    named = {p.name: _checked(p, arrays[p.name], slots, n_states) for p in family.parameters()}
    named["initial"] = _checked(
        Parameter("initial", "probability"), arrays["initial"], slots, n_states
    )
    transition = arrays["transition"]
    if transition.shape == (slots, slots):
        transition = transition[:, :n_states]
    rows = Parameter("transition", "probability", shape=(n_states,))
    named["transition"] = _checked(rows, transition, slots, n_states)
    totals = layout.probabilities(named).sum(axis=1)
    if (off := np.abs(totals - 1) > _SUM_TOLERANCE).any():
        row = int(off.argmax())
        what = f"Row {row - 1} of transition (counting from 0)" if row else "initial"
        raise ValueError(f"{what} sums to {totals[row]:.7g}, not 1. Divide it by its sum.")
    _check_streams(family, named)
    if OUTLIER_PROBABILITY in names:
        if (chance := arrays[OUTLIER_PROBABILITY]).ndim or not 0 <= chance < 1:
            raise ValueError(
                f"{OUTLIER_PROBABILITY} must be one number from 0 to below 1, not {chance}."
            )
        named[OUTLIER_PROBABILITY] = chance
    for block in layout.random_blocks:
        if block.name in names:
            named[block.name] = _checked_random(block, arrays[block.name], slots, n_states)
    if covariates:
        arrays = {"slope": np.zeros((slots, slots, 0)), "centre": np.zeros(0)} | arrays
        named["slope"] = _checked_slopes(arrays, layout.design, slots, n_states)
        if "mean_transition" in names:
            named["mean_transition"] = arrays["mean_transition"][:n_states, :n_states]
        layout = ParameterLayout(family, design=Design(covariates, arrays["centre"]))
    return Parameters(layout, named)


def _check_streams(family: Family, named: Named) -> None:
    joint = family.correlation if isinstance(family, Streams) else None
    if joint and not all(map(is_covariance, joint.matrix(named["correlation"]))):
        raise ValueError("Each state's correlations must make a positive definite matrix.")
    for column in streams_of(family):
        own = column.own(named)
        if (
            column.stream.support == "codes"
            and abs(own["probability"].sum(1) - 1).max() > _SUM_TOLERANCE
        ):
            raise ValueError(f"Each row of {column.called('probability')} must sum to 1.")
        if np.max(sum(own[name] for name in column.masses)) > 1:
            raise ValueError(f"The masses of {column.name!r} at 0 and at 1 must not sum to over 1.")


def _checked_slopes(arrays: Named, design: Design, slots: int, n_states: int) -> np.ndarray:
    slopes, centre, n_terms = arrays["slope"], arrays["centre"], len(design.names)
    if slopes.shape != (slots, slots, n_terms) or centre.shape != (n_terms,):
        raise ValueError(
            f"slope must have shape {(slots, slots, n_terms)} and centre {(n_terms,)}, for the "
            f"terms {', '.join(design.names)}. They have {slopes.shape} and {centre.shape}."
        )
    slopes = slopes[:n_states, :n_states]
    if not np.isfinite([*slopes.ravel(), *centre]).all() or slopes.diagonal().any():
        raise ValueError(
            "slope and centre must be finite, and slope[i, i] must be 0: a slope compares a switch "
            "with staying."
        )
    return slopes


def _checked_random(block: ParameterBlock, array: np.ndarray, slots: int, size: int) -> np.ndarray:
    if array.shape != block.shape(slots):
        raise ValueError(
            f"{block.name} must have shape {block.shape(slots)}, along {', '.join(block.dims)}. It "
            f"has {array.shape}."
        )
    array = array[*map(slice, block.shape(size))]
    is_negative = block.name.endswith("_sd") and (array < 0).any()
    if is_negative or not np.isfinite(array).all() or (array.ndim == 3 and array.diagonal().any()):
        raise ValueError(
            f"{block.name} must be finite, a standard deviation must not be negative, and an entry "
            "[i, i] of the switching must be 0."
        )
    return array


def _checked(parameter: Parameter, array: np.ndarray, slots: int, n_states: int) -> np.ndarray:
    name, shape = parameter.name, (slots, *parameter.shape)
    if array.shape != shape:
        raise ValueError(
            f"parameters[{name!r}] has shape {array.shape}, but with {slots} states (the length "
            f"of initial) it must have shape {shape}."
        )
    array = array[:n_states]
    test, wanted = _DOMAINS.get(parameter.kind, (np.isfinite, "finite"))
    valid = (np.isfinite(array) & test(array)).reshape(n_states, -1).all(axis=1)
    if parameter.kind == "covariance":
        valid, wanted = np.array(list(map(is_covariance, array))), "symmetric and positive definite"
    if not valid.all():
        state = int(valid.argmin())
        raise ValueError(f"parameters[{name!r}][{state}] is {array[state]}, but must be {wanted}.")
    return array
