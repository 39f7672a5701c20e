"""Small simulated data and short runs."""

import time

import numpy as np

import repulsive_hmm_kit as rhk

TWO_STATES = {
    "mu": [0, 6],
    "sigma": [1, 1],
    "initial": [0.5, 0.5],
    "transition": [[0.9, 0.1], [0.2, 0.8]],
}
SHORT = {"iterations": 120, "warmup": 40, "chains": 2, "seed": 1, "progress": False}


def series(length=60, seed=0):
    return rhk.simulate(rhk.Normal(), TWO_STATES, length, seed=seed)["value"].values


def fit(data=None, emission=None, prior=None, **settings):
    """Run briefly, without `sample`'s warning that the run was too brief."""
    data = series() if data is None else data
    arguments = data, emission or rhk.Normal(), prior or rhk.Strauss(max_states=4)
    return rhk.start(*arguments, **SHORT | settings).wait()


def total_variation(first, second):
    return float(np.abs(np.subtract(first, second)).sum() / 2)


def wait_until(condition):
    deadline = time.monotonic() + 600  # Room for the first compilation on a slow machine.
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
