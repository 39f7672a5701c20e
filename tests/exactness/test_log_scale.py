"""A negative number has no logarithm, so on the log scale it would be close to nothing."""

from dataclasses import dataclass

import numpy as np
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.emissions import Gamma, Gaussian

from .own_family import LogNormal

OPTIONS = {"prior_only": True, "iterations": 500, "chains": 1, "seed": 1, "threads": 1}
VALUES = np.array([1.0, 2.0, 3.0])


@dataclass(frozen=True)
class Unbounded(LogNormal):
    def priors(self):
        return [Gaussian(0, 1), Gamma(3, 2)]


def everything_is_close(on):
    return rhk.Strauss(log_penalty=-1e6, threshold=100, max_states=4, scale="log", on=on)


@pytest.mark.parametrize("family", [LogNormal(), Unbounded()], ids=["uniform", "gaussian"])
def test_a_parameter_that_may_be_negative_is_refused(family):
    with pytest.raises(ValueError, match="needs log_median to be positive"):
        rhk.start(VALUES, family, everything_is_close("log_median"), **OPTIONS)


def test_a_parameter_with_a_gamma_prior_repels():
    posterior = rhk.start(VALUES, Unbounded(), everything_is_close("precision"), **OPTIONS).wait()
    assert (posterior["n_states"] == 1).all()
