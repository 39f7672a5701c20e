"""Small random choices."""

import math

import numpy as np

from ..support.compilation import inner


@inner
def random_index(count: int, rng: np.random.Generator) -> int:
    """Draw uniformly from 0 to count - 1."""
    return int(rng.random() * count)


@inner
def weighted_index(weights: np.ndarray, rng: np.random.Generator) -> int:
    """Draw an index from weights that sum to 1."""
    remaining = rng.random()
    for index in range(weights.size - 1):
        remaining -= weights[index]
        if remaining < 0:
            return index
    return weights.size - 1


@inner
def log_uniform(rng: np.random.Generator) -> float:
    """Draw the level that a log acceptance ratio must exceed. NaN exceeds nothing."""
    return math.log(1.0 - rng.random())
