"""The categorical distribution. Its methods see each value as its place among the categories."""

import math
from typing import Any

import numpy as np

from ..emissions.family import IF_CERTAIN, Chance
from ..emissions.scalar_priors import Beta, ScalarPrior
from ..support.categories import as_text
from .stream import Features, Own, Quantity, Stream

_FAVOURS_PURE_STATES = 0.3  # the weight of each category in a Dirichlet prior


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
        texts: tuple[str, ...] = ()
        if np.iterable(value) and not isinstance(value, str):
            texts = tuple(as_text(list(value)).tolist())
        if len(set(texts) - {""}) < max(len(texts), 2):
            raise ValueError(f"categories must list two or more different names, not {value!r}.")
        return texts

    @property
    def n_categories(self) -> int:
        """How many are known so far."""
        return len(self.categories or ())

    def priors(self) -> list[ScalarPrior]:
        """A Dirichlet prior, as each category's share of what the earlier ones have left."""
        weight = _FAVOURS_PURE_STATES if self.known_behaviours else 1.0
        return [Beta(weight, weight * left) for left in range(self.n_categories - 1, 0, -1)]

    def features(self, x: np.ndarray, constants: np.ndarray) -> Features:
        """Mark each category."""
        return [x == code for code in range(self.n_categories)]

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Take the logarithms of the probabilities."""
        for code in range(out.size):
            out[code] = math.log(parameters[code])

    def chances(self, which: Chance, own: Own, x: np.ndarray) -> np.ndarray:
        """Add up the probabilities of the categories that count."""
        counts = IF_CERTAIN[which].outer(x, range(self.n_categories))
        return (own["probability"] * counts).sum(-1)

    def draw(self, own: Own, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` values."""
        return np.searchsorted(np.cumsum(own["probability"])[:-1], rng.random(count))
