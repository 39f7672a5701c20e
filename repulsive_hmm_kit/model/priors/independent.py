"""The prior without repulsion."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...emissions.family import Family
from ...support.arguments import finite_number, whole_number
from ...support.wording import spelt
from ..observations import Observations
from .prior import MOST_STATES, Prior


@dataclass(frozen=True)
class Independent(Prior):
    """No repulsion: locations are independent and uniform on the region. By default so is N.

    Parameters
    ----------
    max_states : int
        The largest number of states allowed.
    state_cost : float
        Beyond three states, the Nth lowers the log probability by N times this.
    """

    max_states: int = 20
    state_cost: float = 0.0

    def __post_init__(self) -> None:
        most = whole_number("max_states", self.max_states, 1, MOST_STATES)
        object.__setattr__(self, "max_states", most)
        if finite_number("state_cost", self.state_cost) < 0:
            raise ValueError(f"state_cost must be 0 or more. Did you mean {-self.state_cost:g}?")
        object.__setattr__(self, "state_cost", float(self.state_cost))

    def for_share(self, share: float) -> Prior:
        """Shrink the cost."""
        return replace(self, state_cost=share * self.state_cost)

    def size_costs(self) -> np.ndarray:
        """Charge `state_cost` times 4 + 5 + ... + N."""
        sizes = np.arange(self.max_states + 1)
        return self.state_cost * np.maximum(sizes * (sizes + 1) / 2 - 6, 0.0)

    def log_density(
        self, n_states: int, close_pairs: np.ndarray, intensity: np.ndarray, means: np.ndarray
    ) -> np.ndarray:
        """Return log p(N)."""
        sizes = np.arange(1, self.max_states + 1)
        logs = -self.state_cost * np.cumsum(sizes * (sizes > 3))
        return np.full(len(close_pairs), logs[n_states - 1] - np.logaddexp.reduce(logs))

    def in_short(self, family: Family, data: Any) -> list[str]:
        """Name any cost."""
        if self.state_cost:
            return ["no repulsion", f"a cost of {spelt(self.state_cost)} for extra states"]
        return ["no repulsion"]

    def facts(
        self, family: Family, observations: Observations, threshold_source: str
    ) -> dict[str, str]:
        """Describe the prior on N."""
        number = f"uniform from 1 to {self.max_states}"
        if self.state_cost:
            number += f", but beyond three the Nth costs {spelt(self.state_cost)} × N in log prior"
        return {"number of states": number, "repulsion": "none"}

    def in_methods(self, family: Family, data: Any, n_is_free: bool) -> str:
        """Leave out a cost that a fixed N makes idle."""
        words, cost = "Their parameters had independent priors.", spelt(self.state_cost)
        if self.state_cost and n_is_free:
            words += f" Beyond three, the Nth state lowered the log prior by {cost} × N."
        return words
