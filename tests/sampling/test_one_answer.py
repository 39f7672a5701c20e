"""Large data give one answer from any start. benchmarks/starts.py runs more seeds and data."""

import numpy as np
import pytest

import repulsive_hmm_kit as rhk

from .common import total_variation

REFERENCE_PRIORS = (
    rhk.StepAngle(region=(0.145, 2723), sd=(1.12, 508.5), concentration=(0, 10)),
    rhk.Strauss(log_penalty=-170, threshold=98),
)
FIVE_STATES = {
    "mu": [-10, -5, 0, 5, 10],
    "sigma": [1.1408] * 5,
    "initial": [0.2] * 5,
    "transition": np.full((5, 5), 0.2),
}


@pytest.fixture(scope="module")
def muskox(shared):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RHK_DATA", str(shared / "data"))
        patch.setenv("RHK_OFFLINE", "1")
        return rhk.datasets.muskox()


def from_both_ends(*model):
    runs = [rhk.start(*model, start_states=n, seed=n).wait() for n in (1, 12)]
    for run in runs:
        assert rhk.diagnose(run).ok, rhk.diagnose(run)
    assert total_variation(*map(rhk.p_states, runs)) < 0.15
    return runs


@pytest.mark.slow
def test_the_muskox_reaches_the_best_known_mode(muskox):
    for run in from_both_ends(muskox, *REFERENCE_PRIORS):
        assert (run["log_likelihood"] - 170 * run["close_pairs"]).mean() >= -44970
        assert any("sits on the threshold" in caution for caution in rhk.diagnose(run).cautions)


@pytest.mark.slow
def test_the_papers_moves_are_stuck_on_the_muskox_and_diagnosed_so(muskox):
    run = rhk.start(
        muskox, *REFERENCE_PRIORS, moves="paper", iterations=300, warmup=200, seed=1
    ).wait()
    diagnosis = rhk.diagnose(run)
    assert not diagnosis.ok
    assert "stuck" in diagnosis.verdict
    assert np.ptp(run["log_likelihood"].mean("iteration").values) > 100


@pytest.mark.slow
@pytest.mark.extra
def test_the_buffalo_moves_between_two_numbers_of_states():
    for run in from_both_ends(rhk.datasets.buffalo(), rhk.StepAngle(), rhk.Strauss()):
        assert (rhk.p_states(run) > 0.1).sum() == 2
        assert (run["n_states"].diff("iteration") != 0).sum("iteration").min() > 20


@pytest.mark.slow
def test_the_papers_simulation_gives_five_states():
    data = rhk.simulate(rhk.Normal(), FIVE_STATES, 10, sequences=100, seed=3)
    for run in from_both_ends(data, rhk.Normal(), rhk.Strauss()):
        np.testing.assert_allclose(rhk.given(run)["mu"].mean("draw"), FIVE_STATES["mu"], atol=0.4)
