"""The categorical distribution. Its methods see each value as its place among the categories."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..emissions.scalar_priors import Beta, ScalarPrior
from ..support.categories import as_text
from .stream import (
    Own,
    Quantity,
    Stream,
)

_FAVOURS_PURE_STATES = 0.3  # the weight of each category in a Dirichlet prior


@dataclass(frozen=True, kw_only=True, repr=False)
class Categorical(Stream):
    """One of several categories, each with its `probability`. Values may be text or numbers.

    Parameters
    ----------
    categories : sequence, optional
        By default those in the data, sorted.
    known_behaviours : bool, optional
        Whether the values are behaviours that somebody observed. The prior then favours states that
        have one each, and results name the states after them. By default they are, if the column is
        called "label" or is mostly missing.
    """

    categories: tuple[str, ...] | None = None
    known_behaviours: bool | None = None

    title = "categorical"
    support = "codes"
    quantities = {"probability": Quantity("probability")}

    def _checked(self, name: str, value: Any) -> Any:
        if name != "categories":
            return bool(value)
        texts = (
            tuple(as_text(list(value)).tolist())
            if np.iterable(value) and not isinstance(value, str)
            else ()
        )
        if len(set(texts) - {""}) < max(len(texts), 2):
            raise ValueError(f"categories must list two or more different names, not {value!r}.")
        return texts

    def ranges(self, sample: np.ndarray) -> dict[str, Any]:
        """The prior has none."""
        return {}

    def priors(self) -> list[ScalarPrior]:
        """A Dirichlet prior, as each category's share of what the earlier ones have left."""
        weight = _FAVOURS_PURE_STATES if self.known_behaviours else 1.0
        return [
            Beta(weight, weight * left) for left in range(len(self.categories or ()) - 1, 0, -1)
        ]

    def features(self, x: np.ndarray, constants: np.ndarray) -> list[Any]:
        """Mark each category."""
        return [x == code for code in range(len(self.categories or ()))]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Take the logarithms of the probabilities."""
        for code in range(out.size):
            out[code] = math.log(parameters[code])

    def density(self, own: Own, x: np.ndarray) -> np.ndarray:
        """Return the probability of each value."""
        return (own["probability"] * np.equal.outer(x, range(len(self.categories or ())))).sum(-1)

    def cdf(self, own: Own, x: np.ndarray) -> np.ndarray:
        """Return the probability of a category or any earlier one."""
        return (
            own["probability"] * np.greater_equal.outer(x, range(len(self.categories or ())))
        ).sum(-1)

    def draw(self, own: Own, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` values."""
        return np.searchsorted(np.cumsum(own["probability"])[:-1], rng.random(count))
