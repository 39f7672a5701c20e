"""With default priors, a change of units or origin changes nothing else.

The sampler moves in coordinates that have no units, so one seed gives the same draws.
"""

import numpy as np
import pytest

import repulsive_hmm_kit as rhk

CHAIN = {"initial": [0.5, 0.5], "transition": [[0.9, 0.1], [0.2, 0.8]]}
LEVELS = {"mu": [0, 5], "sigma": [1, 1.5]}
STEPS = {
    "step_mean": [20, 300],
    "step_sd": [15, 200],
    "zero_mass": [0.1, 0.01],
    "angle_mean": [3, 0],
    "concentration": [0.5, 2],
}
VECTORS = {"mu": [[0, 0], [4, 3]], "covariance": [[[1, 0.5], [0.5, 1]], [[2, 0], [0, 1]]]}
PRIORS = {
    "independent": rhk.Independent(6),
    "strauss": rhk.Strauss(max_states=6),
    "log": rhk.Strauss(max_states=6, scale="log"),
    "joint": rhk.Strauss(max_states=6, on=("mu", "sigma")),
    "covariance": rhk.Strauss(max_states=6, on="covariance"),
}
# The search ends its climbs by tolerances, so rounding would change its modes, and with them the
# draws but not their distribution. Without a warm-up there is no search.
RUNS = pytest.mark.parametrize(
    "run", [{"moves": "auto", "warmup": 0}, {"moves": "paper", "warmup": 50}], ids=["auto", "paper"]
)


def simulated(family, states):
    data = rhk.simulate(family, states | CHAIN, 60, seed=1)
    return np.column_stack([data[name] for name in family.columns or ["value"]])


def fit(data, family, prior, run):
    options = {"iterations": 150, "chains": 1, "seed": 1, "threads": 1, "start_states": 3} | run
    return rhk.start(data, family, PRIORS[prior], **options).wait()


def assert_same_draws(found, expected):
    for name in expected.data_vars:
        if "iteration" in expected[name].dims and name != "intensity":
            np.testing.assert_allclose(found[name], expected[name], 1e-5, 1e-6, err_msg=name)


@RUNS
@pytest.mark.parametrize("prior", ["independent", "strauss", "joint"])
@pytest.mark.parametrize(("unit", "origin"), [(1.8, 32), (1e-6, 0), (1e5, -3e9)])
def test_levels(unit, origin, prior, run):
    values = simulated(rhk.Normal(), LEVELS).round(1)
    changed = fit(unit * values + origin, rhk.Normal(), prior, run)
    changed["mu"], changed["sigma"] = (changed["mu"] - origin) / unit, changed["sigma"] / unit
    changed["log_likelihood"] += len(values) * np.log(unit)
    assert_same_draws(changed, fit(values, rhk.Normal(), prior, run))


@RUNS
@pytest.mark.parametrize("prior", ["independent", "strauss", "log"])
def test_steps_in_kilometres(prior, run):
    metres = simulated(rhk.StepAngle(), STEPS)
    changed = fit(metres / [1000, 1], rhk.StepAngle(), prior, run)
    changed["step_mean"] *= 1000
    changed["step_sd"] *= 1000
    changed["log_likelihood"] -= np.count_nonzero(metres[:, 0]) * np.log(1000)
    assert_same_draws(changed, fit(metres, rhk.StepAngle(), prior, run))


@RUNS
@pytest.mark.parametrize(
    ("prior", "units"),
    [("independent", [1000, 0.01]), ("strauss", [30, 30]), ("covariance", [30, 30])],
)
def test_vectors(prior, units, run):
    """Distance is Euclidean, so under repulsion the columns must change units together."""
    family, origin = rhk.MultivariateNormal(), np.array([500, -7])
    values = simulated(family, VECTORS)
    changed = fit(values * units + origin, family, prior, run)
    changed["mu"] = (changed["mu"] - origin) / units
    changed["covariance"] /= np.outer(units, units)
    changed["log_likelihood"] += len(values) * np.log(units).sum()
    assert_same_draws(changed, fit(values, family, prior, run))
