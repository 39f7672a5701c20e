"""The hard-core process on the unit interval, whose every distribution has a closed form.

N independent points are all `gap` apart with chance (1 - (N - 1) gap)^N.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.inference.problem import make_problem


@dataclass(frozen=True)
class HardCore:
    gap: float
    max_states: int

    @property
    def arguments(self):
        """Data, family and prior. The data only have to be valid."""
        prior = rhk.Strauss(-1e6, self.gap, self.max_states)
        return np.array([0.2, 0.7]), rhk.Normal(region=(0, 1), sd=(1, 2)), prior

    @property
    def model(self):
        return make_problem(*self.arguments, prior_only=True).model

    @property
    def sizes(self):
        return np.arange(1, self.max_states + 1)

    @property
    def log_chances_of_no_clash(self):
        with np.errstate(divide="ignore"):
            return self.sizes * np.log(np.maximum(1 - (self.sizes - 1) * self.gap, 0))

    def size_given(self, intensity):
        """Return p(N | intensity) along a last axis."""
        log_powers = np.log(intensity)[..., None] * self.sizes
        return softmax(log_powers - gammaln(self.sizes + 1) + self.log_chances_of_no_clash, axis=-1)

    def size_prior(self):
        nodes, weights = np.polynomial.legendre.leggauss(200)
        return weights / 2 @ self.size_given(1 + (self.max_states - 1) * (nodes + 1) / 2)

    def draw(self, intensity, rng):
        """Draw sorted points in the room that the gaps leave, then put the gaps between them."""
        size = rng.choice(self.sizes, p=self.size_given(intensity))
        points = np.sort(rng.uniform(0, 1 - (size - 1) * self.gap, size))
        return (points + self.gap * np.arange(size))[:, None]
