"""Repulsion between whole distributions. docs/fit.md gives the evidence for its constants."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...emissions.family import Family
from ...support.arguments import finite_number, whole_number
from ...support.wording import counted
from ..observations import Observations
from .prior import MOST_STATES, Prior, Rungs

_LEAST_STRENGTH, _MOST_STRENGTH = 0.006, 0.8
_LEAST_IF_UNEVEN = 0.02  # No model of a step that spans a switch is quite right.
FAR_TOO_STRONG = 10.0
_CLEAR = 0.1  # States are clear if this strength removes none of them.
_IF_CLEAR = 0.05
_MISFIT_FROM, _MISFIT_TO, _PER_MISFIT = 4, 8, 20
_SHORT_OF_ONE = 0.75  # of the strength from which one state wins
_LOOK_AHEAD = 2  # losing sizes, after which the ladder stops
_REDUNDANT = 100  # the affinity that is charged for two states which are one behaviour
_RULED_OUT = 100.0  # log units for each row, which no likelihood makes up
_CONTENDING = 25.0  # log units behind the winner, which the ladder's errors could undo
_NEAR_AN_END = 1.25  # a ratio of strengths


@dataclass(frozen=True)
class Distinct(Prior):
    """Repulsion between distributions, which needs no threshold and no units.

    A number of states lowers the log prior by strength × rows × affinity. The *affinity* is the
    sum, over the pairs of states, of the integral of the square root of their densities' product.
    It is that of the best fit of that size, from `resolutions`, so the weights come from the data.
    Given their number, the states have the priors that they have under `Independent`.

    Parameters
    ----------
    strength : float, optional
        0 or more. By default it grows with how much the model misses, from 0.006 to 0.8.
    max_states : int
        The largest number of states allowed. A fit lowers it to the top of the ladder.
    rows, gains, affinities, redundant, held, limit : optional
        What each fit takes anew from its data: the number of observations; for each size from 1,
        the log evidence for each observation and the affinity; and the sizes whose best fit spends
        two states on one behaviour, which are charged as if their affinity were 100 more. With
        covariates, which the ladder leaves out, the number is `held` at the one that wins there.
        `limit` is the `max_states` that was asked for, which holds again on other data.
    """

    strength: float | None = None
    max_states: int = 50
    rows: int = field(default=0, kw_only=True, repr=False)
    gains: tuple[float, ...] = field(default=(), kw_only=True, repr=False)
    affinities: tuple[float, ...] = field(default=(), kw_only=True, repr=False)
    redundant: tuple[int, ...] = field(default=(), kw_only=True, repr=False)
    held: int | None = field(default=None, kw_only=True, repr=False)
    limit: int | None = field(default=None, kw_only=True, repr=False)

    counts_behaviours = True

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "max_states": whole_number("max_states", self.max_states, 1, MOST_STATES),
            "rows": whole_number("rows", self.rows, 0),
            "gains": tuple(finite_number("Each gain", each) for each in self.gains),
            "affinities": tuple(finite_number("Each affinity", each) for each in self.affinities),
            "redundant": tuple(whole_number("Each size", each, 1) for each in self.redundant),
        }
        if self.held is not None:
            checked["held"] = whole_number("held", self.held, 1, self.max_states)
        if self.limit is not None:
            checked["limit"] = whole_number("limit", self.limit, 1, MOST_STATES)
        if self.strength is not None:
            checked["strength"] = finite_number("strength", self.strength)
            if self.strength < 0:
                raise ValueError(f"strength must be 0 or more. Did you mean {-self.strength:g}?")
        if len(self.gains) != len(self.affinities):
            raise ValueError("gains and affinities must each hold one number for each size.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    # Resolving

    def weighed(self, rungs: Rungs, at_least: int = 1) -> "Distinct":
        """Climb the ladder as far as the data need, and take from it the weights and strength."""
        at_least = max(at_least, len(self.gains))  # A fit's own prior then repeats that fit.
        limit = self.limit or self.max_states
        prior = Distinct(self.strength, limit)._up_to(rungs, max(at_least, len(self.gains)))
        if prior.strength is None:
            prior = prior._with_strength(rungs)
        while not prior._is_past(count := prior.winner()):
            prior = prior._up_to(rungs, count + _LOOK_AHEAD)
        held = count if rungs.leaves_out_covariates else None
        return replace(prior, max_states=len(prior.gains), held=held, limit=limit)

    def _with_strength(self, rungs: Rungs) -> "Distinct":
        """Repel gently if extra states stop gaining, and else as strongly as they go on gaining."""
        prior, least = self, _LEAST_IF_UNEVEN if rungs.is_uneven else _LEAST_STRENGTH
        while not prior._is_past(count := prior._plain_winner(_CLEAR)):
            prior = prior._up_to(rungs, count + _LOOK_AHEAD)
        # On an uneven track the needless states are expected, and are no sign of further misfit.
        gently = replace(prior, strength=least, redundant=prior.redundant * rungs.is_uneven)
        if count == gently.winner():
            return replace(prior, strength=_IF_CLEAR)
        while (count := prior._plain_winner(least)) == prior._plain_winner(0):
            if rungs(count).is_in_doubt:
                break
            if prior._is_past(count):  # The evidence itself stops at states that all look real.
                return replace(prior, strength=least)
            prior = prior._up_to(rungs, count + _LOOK_AHEAD)
        prior = prior._up_to(rungs, _MISFIT_TO)
        gains = prior.gains[_MISFIT_FROM - 1 : _MISFIT_TO] or (0.0,)
        misfit = (max(gains) - gains[0]) / (_MISFIT_TO - _MISFIT_FROM) / rungs.n_columns
        strength = min(least + _PER_MISFIT * misfit, _MOST_STRENGTH)
        # Misfit cannot show that the data hold a single behaviour. A better model must do that.
        strength = np.clip(_SHORT_OF_ONE * prior.strengths(1)[0], least, strength)
        return replace(prior, strength=float(f"{strength:.2g}"))

    def _up_to(self, rungs: Rungs, top: int) -> "Distinct":
        sizes = range(1, min(max(top, len(self.gains)), self.max_states) + 1)
        gains = [(rungs(n).log_evidence - rungs(1).log_evidence) / rungs.n_values for n in sizes]
        return replace(
            self,
            rows=rungs.n_values,
            gains=tuple(gains),
            affinities=tuple(rungs(n).affinity for n in sizes),
            redundant=tuple(n for n in sizes if rungs(n).redundancy),
        )

    def _is_past(self, n_states: int) -> bool:
        return len(self.gains) >= min(n_states + _LOOK_AHEAD, self.max_states)

    def _plain_winner(self, strength: float) -> int:
        """Let redundant sizes win too, since their gain is misfit like any other."""
        return replace(self, strength=strength, redundant=()).winner()

    def for_share(self, share: float) -> Prior:
        """Count fewer rows."""
        return replace(self, rows=round(share * self.rows))

    # Weighing

    @property
    def _charges(self) -> np.ndarray:
        is_redundant = np.isin(np.arange(len(self.affinities)) + 1, self.redundant)
        return self.affinities + _REDUNDANT * is_redundant

    @property
    def _scores(self) -> np.ndarray:
        return self.gains - (self.strength or 0) * self._charges

    def winner(self) -> int:
        """Return the size that the ladder favours."""
        return int(self._scores.argmax()) + 1

    @property
    def is_settled(self) -> bool:
        """Whether further states have stopped gaining, as they do if the model is right."""
        return self.winner() == self._plain_winner(_LEAST_STRENGTH)

    def strengths(self, n_states: int) -> tuple[float, float]:
        """Return the least and greatest strength at which a size wins; NaN if it never does."""
        gains, more = (each - each[n_states - 1] for each in (np.array(self.gains), self._charges))
        low = (gains[more > 0] / more[more > 0]).max(initial=0)
        high = (gains[more < 0] / more[more < 0]).min(initial=math.inf)
        wins = low < high and not (gains[more == 0] > 0).any()
        return (float(low), float(high)) if wins else (math.nan, math.nan)

    def sizes_to_search(self) -> range:
        """Leave out the sizes that their weights rule out."""
        if self.held:
            return range(self.held, self.held + 1)
        behind = self.rows * (self._scores.max() - self._scores)
        sizes = np.flatnonzero(behind < _CONTENDING) + 1
        return range(sizes[0], sizes[-1] + 1)

    def size_costs(self) -> np.ndarray:
        """Charge strength × rows × affinity."""
        assert self.strength is not None and self.affinities, "It has not been weighed."
        costs = self.strength * self._charges[: self.max_states]
        if self.held:
            costs = _RULED_OUT * (np.arange(self.max_states) + 1 != self.held)
        return self.rows * np.append(0.0, costs)

    def log_density(
        self, n_states: int, close_pairs: np.ndarray, intensity: np.ndarray, means: np.ndarray
    ) -> np.ndarray:
        """Return log p(N)."""
        sizes = enumerate(self.affinities[: self.max_states], start=1)
        charges = np.array([each + _REDUNDANT * (n in self.redundant) for n, each in sizes])
        logs = -(self.strength or 0) * self.rows * charges
        if self.held:
            logs = np.where(np.arange(charges.size) + 1 == self.held, 0, -_RULED_OUT * self.rows)
        return np.full(len(close_pairs), logs[n_states - 1] - np.logaddexp.reduce(logs))

    # Describing

    def firmness(self, count: int) -> str:
        """Say over what strengths a number of states holds, and which is the runner-up."""
        strength, (low, high) = self.strength or 0, self.strengths(count)
        words = f"That number wins {self._when(count)}, and the strength used is {strength:g}."
        if others := [n for n in range(1, self.max_states + 1) if n != count]:
            second = min(others, key=lambda n: (self._distance(n), -self._scores[n - 1]))
            words += f" The runner-up is {second}, which wins {self._when(second)}."
        if not low * _NEAR_AN_END <= strength <= high / _NEAR_AN_END:
            words += " That is close, so look at both, and treat the number as partly your choice."
        return words

    def _distance(self, n_states: int) -> float:
        """Return the factor by which the strength must change for a size to win."""
        (low, high), strength = self.strengths(n_states), self.strength or 1e-300
        return math.inf if math.isnan(low) else max(low / strength, strength / high)

    def _when(self, n_states: int) -> str:
        low, high = self.strengths(n_states)
        if not low < FAR_TOO_STRONG:
            return "at no sensible strength of repulsion"
        if high > FAR_TOO_STRONG:
            return f"at any sensible strength of repulsion{f' above {low:.2g}' * (low > 0)}"
        return f"at strengths of repulsion from {low:.2g} to {high:.2g}"

    def in_short(self, family: Family, data: Any) -> list[str]:
        """Give the strength."""
        strength = "automatic" if self.strength is None else f"{self.strength:g}"
        return ["distinct states", f"strength {strength}"]

    def facts(
        self, family: Family, observations: Observations, threshold_source: str
    ) -> dict[str, str]:
        """Say what was taken from the data."""
        weighted = "each weighted by how much the states of its best fit to these data overlap"
        return {
            "number of states": f"{self.held}, which wins without the covariates"
            if self.held
            else f"from 1 to {self.max_states}, {weighted}",
            "repulsion": f"between whole distributions, with a strength of {self.strength:g} for "
            f"each of {counted(self.rows, 'observation')}",
        }

    def in_methods(self, family: Family, data: Any, n_is_free: bool) -> str:
        """Say that the weights came from the data."""
        words = "Given their number, the states had independent priors."
        if n_is_free:
            words += (
                f" Each number lowered the log prior by {self.strength:g} × {self.rows:,} "
                "observations × the sum of Bhattacharyya coefficients over the pairs of states in "
                "its best fit. A fit in which two states differed only between individuals, or "
                "only shaped one distribution, was ruled out. These weights came from the data."
            )
            words += f" The number {self.winner()} won {self._when(self.winner())}."
            words += " We kept the number that won without the covariates." * bool(self.held)
        return words
