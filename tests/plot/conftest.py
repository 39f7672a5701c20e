import warnings

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk

HOSTILE = '</script><img src=x onerror="window.hacked=1"> $x_$ $$y$$ {0} @name \\(z\\)'
TWO_STATES = {
    "mu": [0.0, 6.0],
    "sigma": [1.0, 1.5],
    "initial": [0.5, 0.5],
    "transition": [[0.95, 0.05], [0.2, 0.8]],
}


def fit(data, emission, prior=None, **options):
    """A short run, whose verdict is beside the point."""
    options = {"iterations": 60, "warmup": 40, "chains": 2, "seed": 1, "threads": 1} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rhk.SamplingWarning)
        return rhk.sample(
            data, emission, prior or rhk.Strauss(scale="linear"), progress=False, **options
        )


@pytest.fixture(scope="session")
def simulated():
    return rhk.simulate(rhk.Normal(), TWO_STATES, 200, seed=3)


@pytest.fixture(scope="session")
def normal(simulated):
    return fit(simulated, rhk.Normal(), n_states=2)


@pytest.fixture(scope="session")
def counts():
    """The earthquakes, on which N varies."""
    return fit(rhk.datasets.earthquakes(), rhk.Poisson(), iterations=300, warmup=200)


@pytest.fixture(scope="session")
def animals():
    """Two simulated tracks at the same hours, with a lost fix, and hostile ids and labels."""
    tables = []
    for seed, name in enumerate([HOSTILE, "Bo"]):
        track = rhk.datasets.simulated_muskox(150, seed=seed)
        table = track[["x", "y", "label"]].to_dataframe().assign(id=name).drop(70)
        tables.append(table[["id", "time", "x", "y", "label"]].replace("resting", "$a_$ <b>{}"))
    track = rhk.read_track(pd.concat(tables), label="label", units="m", quiet=True)
    return fit(track.assign_attrs(source=HOSTILE), rhk.StepAngle(), n_states=3)


@pytest.fixture(scope="session")
def multivariate():
    parameters = TWO_STATES | {"mu": [[0, 0, 0], [4, 40, -1]], "covariance": [np.eye(3)] * 2}
    del parameters["sigma"]
    values = rhk.simulate(rhk.MultivariateNormal(), parameters, 120, seed=1)["value"].values
    table = pd.DataFrame(values, columns=["$x_$ {0}", "<i>@b</i>", "$$c$$"])
    return fit(table, rhk.MultivariateNormal(), n_states=2)
