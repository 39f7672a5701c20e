"""What a family makes of a track whose steps differ in duration; see `kernels.uneven`."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..emissions.family import Family
from ..streams.family import has_growth, may_grow
from ..support.spelling import argument
from ..support.uneven import SHORTEST_STEP, Steps, is_unequal_over_day, is_uneven

_ALIKE_FOR_TURNS = 1.5  # A turn is modelled if both its steps last an interval, to this factor.
_LEAST_REGULAR = 0.2  # of the time
_HALVINGS, _REACH = 25, 20.0  # of a search on the log scale, and how far it goes to either side


def values_to_model(
    values: np.ndarray, source: xr.Dataset, starts: np.ndarray, family: Family, is_fitted: bool
) -> np.ndarray:
    """Scale the steps to one interval or, for a family without growth, keep those that last one.

    A family that `is_fitted` already cannot be given growth.
    """
    steps, values = Steps.of(source, starts), values.copy()
    grows = has_growth(family) or (may_grow(family) and not is_fitted)
    is_usual = np.abs(np.log(steps.lengths)) < np.log(_ALIKE_FOR_TURNS)
    if not grows:
        is_usual &= (steps.shares == 1) & (steps.spans == 1)
        _require_regular(source, steps, is_usual)
    columns = dict(zip(family.columns or ["value"], np.atleast_2d(values.T), strict=False))
    for name in {"step", "value"} & set(columns):
        columns[name] /= steps.scales if grows else 1
        columns[name][..., ~(steps.lengths >= SHORTEST_STEP if grows else is_usual)] = np.nan
    if "angle" in columns:
        columns["angle"][~(is_usual & np.roll(is_usual, 1))] = np.nan
    return values


def _require_regular(source: xr.Dataset, steps: Steps, is_regular: np.ndarray) -> None:
    share = np.average(is_regular, weights=steps.spans + 1e-300)
    is_unequal = is_unequal_over_day(source["time"].values, steps.spans, is_regular)
    if share < _LEAST_REGULAR or is_unequal:
        raise ValueError(
            "This track's steps differ in duration, and this model could use only those of one "
            f"interval. They cover {share:.0%} of the time"
            f"{', and some hours of the day far more than others' * is_unequal}, so its answer "
            "would mislead. The model that fit recommends for the whole track takes them all, as "
            "does any whose steps are PowerNormal or LogNormal, without memory."
            " Or read the track on a regular "
            f"schedule, with {argument('uneven', False)} and a longer {argument('interval')}."
        )


def steps_left_out(values: np.ndarray, source: xr.Dataset | None, family: Family) -> str:
    """Say how many of an uneven track's steps a family without growth leaves out, if any."""
    if (
        source is None
        or not is_uneven(source)
        or has_growth(family)
        or "step" not in family.columns
    ):
        return ""
    used = int(np.count_nonzero(~np.isnan(values[:, family.columns.index("step")])))
    total = int(source["step"].count())
    return f"This model uses only the {used:,} steps of one interval, of {total:,}." * (
        used < total
    )


def log_below(
    family: Family, states: Mapping[str, np.ndarray], x: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Return w log G: the log chance that a row with this share of a step stays under `x`."""
    below = family.cdf(states, family.columns.index("step"), x)
    return shares * np.log(np.maximum(below, 1e-300))


def with_switches(
    family: Family,
    states: Mapping[str, np.ndarray],
    path: np.ndarray,
    steps: Steps,
    x: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw again those of the steps `x` in which the state switches. `states` runs along rows."""
    switches = np.bincount(steps.firsts, steps.extends & (path != np.roll(path, 1)))
    rows = np.flatnonzero((switches[steps.firsts] > 0) & ~np.isnan(x[steps.firsts]))
    firsts, step = np.unique(steps.firsts[rows], return_inverse=True)
    own = {name: each[rows] if np.ndim(each) else each for name, each in states.items()}
    targets, x = -rng.standard_exponential(firsts.size), x.copy()

    def is_short(lengths: np.ndarray) -> np.ndarray:
        logs = log_below(family, own, lengths[step], steps.shares[rows])
        return np.bincount(step, logs, firsts.size) < targets

    logs = np.log(np.where(x[firsts] > 0, x[firsts], np.nanmax(x, initial=1)))
    for halving in range(1, _HALVINGS):
        logs += np.where(is_short(np.exp(logs)), _REACH, -_REACH) / 2**halving
    x[firsts] = np.exp(logs) * is_short(np.zeros(firsts.size))
    return x
