"""Places where the prior or the reader, and not the data, is setting a result."""

from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np
import xarray as xr

from ...emissions.scalar_priors import LogUniform, Uniform
from ...inference.problem import Problem
from ...model.distances import axis_distances, points_of
from ...model.threshold import tame_points
from ...model.words import in_words
from ...results.posterior import settings_of
from ...support.findings import Finding, found
from ..states.modes import described_modes
from ..states.selection import p_states
from .last_stays import long_last_stays

GRAVE = ("presses_on_limit", "long_last_stay")  # the kinds of which a fit warns
_PRESSING = 0.05  # p(max_states)
_MOST_WITHIN_THRESHOLD = 0.5  # of the values; an exponential has 0.39 within half its deviation
_NEARLY_CONSTANT = 0.01  # a standard deviation over its mean
_FEWEST_DRAWS = 30
_MOST_DRAWS = 4000
_OWN_LIMITS = {
    *((kind, 0) for kind in ("positive", "nonnegative", "probability", "fraction")),
    *((kind, 1) for kind in ("probability", "fraction")),
}


def _hugs_zero(distances: np.ndarray, room: float) -> bool:
    """Say whether distances from a limit are densest there, and use little of their room.

    Mean over standard deviation is 1 for an exponential, and 1.3 for half a normal.
    """
    return bool(distances.mean() < min(1.45 * distances.std(), room / 5))


def _limit_caution(posterior: xr.Dataset) -> Finding | None:
    """Say so if N presses on `max_states`."""
    settings, shares = settings_of(posterior), p_states(posterior)
    if settings["n_states"] or settings["prior_only"] or shares.size == 1 or shares[-1] < _PRESSING:
        return None
    return found(
        "presses_on_limit",
        "N presses on its limit of {max_states}, which has probability {probability:.2f}: the "
        "limit, not the data, caps the number of states.",
        "raise_limit",
        max_states=shares.size,
        probability=float(shares[-1]),
    )


def _of_reading(data: xr.Dataset | None) -> list[Finding]:
    """Repeat the reader's doubts, since its account may never have been shown."""
    doubts = [] if data is None else data.attrs.get("doubts", "").splitlines()
    return [found("reading", "In reading the data: {doubt}", "", doubt=each) for each in doubts]


def cautions(posterior: xr.Dataset, draws: xr.Dataset, problem: Problem) -> list[Finding]:
    """List them, given the relabelled `draws` of the most probable number of states."""
    listed = [_limit_caution(posterior), *_of_reading(problem.observations.source)]
    if not problem.prior_only and (count := draws.sizes["draw"]) >= _FEWEST_DRAWS:
        values = problem.layout.flat(draws)[:: 1 + count // _MOST_DRAWS]
        listed += [described_modes(draws), *_at_bounds(problem, values)]
        listed += [*_on_one_value(problem, values), *long_last_stays(problem, draws)]
        if problem.prior.log_penalty and (threshold := problem.prior.threshold):
            listed += [*_at_threshold(problem, threshold, values), *_too_coarse(problem, threshold)]
    return list(filter(None, listed))


def _at_bounds(problem: Problem, values: np.ndarray) -> Iterator[Finding]:
    kinds = {parameter.name: parameter.kind for parameter in problem.family.parameters()}
    for index, name, prior in problem.layout.direct_priors():
        if not isinstance(prior, Uniform | LogUniform):
            continue
        for side, bound in (("lower", prior.low), ("upper", prior.high)):
            if (kinds[name], bound) in _OWN_LIMITS:
                continue
            # A state that is merely far below a wide range's top is not on its bottom.
            positive = kinds[name] not in ("real", "correlation") and side == "lower"
            room = min(prior.high - prior.low, 10 * bound if positive else np.inf)
            distances = np.abs(values[..., index] - bound).T
            if states := [str(j + 1) for j, each in enumerate(distances) if _hugs_zero(each, room)]:
                yield found(
                    "on_bound",
                    "With {n_states} states, the {words} in state {states} sits on the {side} "
                    "bound of its prior, {bound:.4g}, so the bound sets its value.",
                    "widen_range",
                    n_states=values.shape[1],
                    parameter=name,
                    words=in_words(name, problem.family),
                    states=" and ".join(states),
                    side=side,
                    bound=bound,
                )


def _on_one_value(problem: Problem, values: np.ndarray) -> Iterator[Finding]:
    """Yield a caution for states of a positive quantity whose rows are all but equal.

    Steps between rounded positions are seldom tied exactly, so their spread stays off its bound.
    """
    typical, slices = np.median(values, axis=0), problem.layout.slices
    for mean, sd in pairwise(problem.family.parameters()):
        is_pair = mean.name.endswith("mean") and sd.name.endswith("sd")
        if not is_pair or (mean.kind, sd.kind) != ("positive", "positive"):
            continue
        means, sds = (typical[:, slices[each.name].start] for each in (mean, sd))
        for state in np.flatnonzero(sds < _NEARLY_CONSTANT * means):
            yield found(
                "one_value",
                "With {n_states} states, state {state} holds nearly one value: its {words} is "
                "{mean:.4g}, with a standard deviation of only {sd:.2g}. Rounded positions or a "
                "stuck sensor make such states, which are not behaviours and can keep the searches "
                "from agreeing.",
                "raise_least_sd",
                n_states=len(typical),
                state=int(state) + 1,
                names=(mean.name, sd.name),
                words=in_words(mean.name, problem.family),
                mean=float(means[state]),
                sd=float(sds[state]),
            )


def pinned_pairs(problem: Problem, values: np.ndarray) -> list[str]:
    """Name the pairs of states whose gap sits on the threshold, in draws of one size."""
    axes, threshold = problem.axes, problem.prior.threshold
    if not (problem.prior.log_penalty and threshold) or len(values) < _FEWEST_DRAWS:
        return []
    points, pinned = points_of(axes, values), []
    for first, second in combinations(range(values.shape[1]), 2):
        excess = axis_distances(axes, points[:, first] - points[:, second]) - threshold
        if (excess >= 0).mean() > 0.9 and _hugs_zero(excess[excess >= 0], threshold):
            pinned.append(f"{first + 1} and {second + 1}")
    return pinned


def _at_threshold(problem: Problem, threshold: float, values: np.ndarray) -> Iterator[Finding]:
    if pinned := pinned_pairs(problem, values):
        yield found(
            "on_threshold",
            "With {n_states} states, the gap between states {pairs} sits on the threshold, "
            "{threshold:.4g}: the prior, not the data, holds them that far apart.",
            "other_thresholds",
            n_states=values.shape[1],
            pairs="; ".join(pinned),
            threshold=threshold,
        )


def _too_coarse(problem: Problem, threshold: float) -> Iterator[Finding]:
    """Yield a caution if a fallback that the long tail set is more than most positive values."""
    prior, family = problem.prior, problem.family
    location = family.parameters()[0]
    plain = prior.scale == "linear" and prior.on is None and problem.threshold_source == "fallback"
    if not plain or location.kind == "real" or location.size > 1:
        return
    points = tame_points(problem.observations.values, family, logarithmic=False)
    if (share := np.mean(points[points > 0] < threshold)) > _MOST_WITHIN_THRESHOLD:
        yield found(
            "skewed",
            "The data are skewed: {share:.0%} of the values above 0 are less than the fallback "
            "threshold, {threshold:.4g}. States among them are merged or pushed apart even if they "
            "differ several-fold.",
            "log_scale",
            share=float(share),
            threshold=threshold,
        )
