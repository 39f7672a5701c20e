"""Simulated data have the distribution that their parameters state."""

import numpy as np
import pytest
from scipy import stats

import repulsive_hmm_kit as rhk

SMALLEST_P_VALUE = 1e-6
CHAIN = {
    "initial": np.array([0.1, 0.9]),
    "transition": np.array([[0.8, 0.2], [0.35, 0.65]]),
}
NORMAL = {"mu": [-1, 4], "sigma": [0.5, 2]}


def by_state(family, states, **options):
    simulated = rhk.simulate(family, states | CHAIN, 20_000, seed=1, **options)
    for index in range(2):
        own = simulated.isel(row=simulated["true_state"].values == index + 1)
        yield own, {name: np.asarray(values[index]) for name, values in states.items()}


def follows(values, distribution):
    return stats.kstest(np.ravel(values), distribution.cdf).pvalue > SMALLEST_P_VALUE


def has_chance(events, chance):
    return stats.binomtest(int(np.sum(events)), len(events), chance).pvalue > SMALLEST_P_VALUE


def test_each_sequence_starts_afresh_and_follows_the_transitions():
    simulated = rhk.simulate(rhk.Normal(), NORMAL | CHAIN, 3, sequences=10_000, seed=1)
    np.testing.assert_array_equal(simulated["sequence"], np.repeat(np.arange(10_000), 3))
    paths = simulated["true_state"].values.reshape(-1, 3) - 1
    assert has_chance(paths[:, 0], CHAIN["initial"][1])
    for state in range(2):
        following = paths[:, 1:][paths[:, :-1] == state]
        assert has_chance(following, CHAIN["transition"][state, 1])
        assert not has_chance(following, CHAIN["transition"][state, 1] + 0.05)


def test_a_forbidden_transition_is_never_made():
    cycle = {"initial": [0, 0, 1], "transition": [[0, 1, 0], [0, 0, 1], [1, 0, 0]]}
    simulated = rhk.simulate(rhk.Poisson(), {"rate": [1, 2, 3]} | cycle, [4, 2], seed=1)
    np.testing.assert_array_equal(simulated["true_state"], [3, 1, 2, 3, 3, 1])


def test_normal_values():
    for rows, state in by_state(rhk.Normal(), NORMAL):
        assert follows(rows["value"], stats.norm(state["mu"], state["sigma"]))
        assert not follows(rows["value"], stats.norm(state["mu"], 1.3 * state["sigma"]))


def test_counts():
    for rows, state in by_state(rhk.Poisson(), {"rate": [0.7, 6]}):
        for count in range(5):
            assert has_chance(
                rows["value"].values <= count, stats.poisson.cdf(count, state["rate"])
            )


def test_steps_and_angles():
    states = {
        "step_mean": [10, 300],
        "step_sd": [20, 100],
        "zero_mass": [0.2, 0.01],
        "angle_mean": [3, -0.5],
        "concentration": [0.4, 5],
    }
    for rows, state in by_state(rhk.StepAngle(), states):
        steps, mean, sd = rows["step"].values, state["step_mean"], state["step_sd"]
        assert has_chance(steps == 0, float(state["zero_mass"]))
        assert follows(steps[steps > 0], stats.gamma((mean / sd) ** 2, scale=sd**2 / mean))
        turns = np.angle(np.exp(1j * (rows["angle"].values - state["angle_mean"])))
        assert follows(turns, stats.vonmises(state["concentration"]))
        assert np.abs(rows["angle"]).max() <= np.pi


@pytest.mark.parametrize("frames", [1, 3])
def test_frames_are_normal_and_independent_given_the_state(frames):
    states = {"mu": [[0, 1], [5, -2]], "covariance": [[[1, 0.8], [0.8, 1]], [[4, -1], [-1, 0.5]]]}
    for rows, state in by_state(rhk.MultivariateNormal(), states, frames=frames):
        deviations = rows["value"].values.reshape(-1, frames, 2) - state["mu"]
        white = deviations @ np.linalg.inv(np.linalg.cholesky(state["covariance"])).T
        assert follows(white, stats.norm())
        assert follows(white.sum(axis=(1, 2)), stats.norm(0, np.sqrt(2 * frames)))
