"""The verdict on good and bad runs, and the statistics behind it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.results.posterior import state_of
from repulsive_hmm_kit.results.sampler_state import pack
from repulsive_hmm_kit.support import convergence

from .common import TWO_STATES, fit, series

LONG = {"iterations": 1000, "warmup": 200, "chains": 4}


@pytest.fixture(scope="module")
def clear():
    """Simulated data that leave no doubt about two states."""
    return fit(series(1500), prior=rhk.Strauss(-1000, 4, max_states=6), **LONG)


@pytest.fixture(scope="module")
def doubtful():
    return fit(series(12), prior=rhk.Independent(max_states=4), **LONG)


def with_search_results(posterior, **changes):
    state = state_of(posterior)
    packed = pack(replace(state, search_results=replace(state.search_results, **changes)))
    return posterior.drop_vars("sampler_state").assign(sampler_state=("sampler_byte", packed))


def test_n_that_never_changes_because_the_rest_is_ruled_out(clear):
    diagnosis = rhk.diagnose(clear)
    assert diagnosis.ok is True
    assert "N never changed because the rest is ruled out" in diagnosis.verdict
    assert diagnosis.cautions == ()
    assert diagnosis.jumps.empty
    assert np.isnan(diagnosis.convergence.loc["n_states"]).all()
    assert diagnosis.acceptance.loc["mode_jump", "rate"] > 0.3


def test_without_a_search_an_unchanging_n_proves_nothing():
    arguments = series(1500), rhk.Normal(), rhk.Strauss(-1000, 4, max_states=6)
    with pytest.warns(rhk.SamplingWarning, match="may simply be stuck"):
        posterior = rhk.sample(
            *arguments, moves="paper", start_states=2, seed=1, progress=False, **LONG
        )
    assert rhk.diagnose(posterior).ok is False


def test_a_search_that_was_cut_short_does_not_pass(clear):
    unfinished = rhk.diagnose(with_search_results(clear, finished=np.zeros(2, bool)))
    assert not unfinished.ok and "limit of work" in unfinished.verdict
    rising = np.array([[-9, -5, 0, np.nan, np.nan, np.nan]] * 2)
    climbing = with_search_results(clear, finished=np.zeros(2, bool), log_evidence=rising)
    assert "N may climb further, even to its limit of 6" in rhk.diagnose(climbing).verdict


def test_chains_that_never_reach_a_good_mode_are_called_stuck(clear):
    modes = state_of(clear).search_results.modes
    rival = np.vstack([modes, [3, *modes[0, 1:]]])
    diagnosis = rhk.diagnose(with_search_results(clear, modes=rival))
    assert not diagnosis.ok
    assert "stuck: they spent 0% of their time at N = 3" in diagnosis.verdict


def test_chains_that_often_reach_a_number_overrule_the_search(doubtful):
    agreeing = {"log_evidence": np.zeros((2, 4)), "finished": np.ones(2, bool)}
    agreeing |= {"confirmations": 2, "needless": False}
    assert rhk.diagnose(
        with_search_results(doubtful, modes=np.array([[3, 0, 0.1, 0.5]]), **agreeing)
    ).ok


def test_a_chain_that_differs_fails(clear):
    shifted = clear.assign(log_likelihood=clear["log_likelihood"] - 5 * (clear["chain"] == 0))
    assert "R-hat of the log-likelihood" in rhk.diagnose(shifted).verdict


def test_chains_in_mirrored_modes_fail_though_their_first_coordinates_agree():
    rng = np.random.default_rng(0)
    half = np.c_[rng.normal(size=150), rng.normal(10.0 * rng.integers(-1, 2, 150))]
    model = [half, half * [1, -1]], rhk.MultivariateNormal(), rhk.Independent()
    options = {"n_states": 2, "iterations": 800, "chains": 4}
    stuck = fit(*model, moves="paper", warmup=300, **options)
    assert np.ptp(stuck["mu"].isel(dimension=1).max("state").mean("iteration").values) > 4
    assert "R-hat of the mean (entry 2) in state" in rhk.diagnose(stuck).verdict
    jumping = rhk.diagnose(fit(*model, **options))
    assert jumping.ok and any("fall into 2 modes" in each for each in jumping.cautions)


def test_a_short_run_is_not_judged(clear):
    assert "too few to judge" in rhk.diagnose(clear.isel(iteration=slice(3))).verdict


def test_the_tables_of_a_roaming_run(doubtful):
    diagnosis, sizes = rhk.diagnose(doubtful), doubtful["n_states"].values
    assert diagnosis.ok
    assert diagnosis.jumps.loc[2, 3] == ((sizes[:, :-1] == 2) & (sizes[:, 1:] == 3)).sum()
    assert diagnosis.p_states["probability"].sel(chain=2, n_states=3) == (sizes[2] == 3).mean()
    assert "N presses on its limit of 4" in str(diagnosis)
    assert "<table" in diagnosis._repr_html_()


def test_the_error_of_p_states_is_the_scatter_between_chains():
    many = fit(series(12), prior=rhk.Independent(max_states=4), chains=60, iterations=400)
    shares = rhk.diagnose(many).p_states.sel(n_states=3)
    ratio = shares["probability"].std(ddof=1) / np.sqrt((shares["error"] ** 2).mean())
    assert abs(ratio - 1) < 4 / np.sqrt(2 * 59)


def test_sample_says_when_n_presses_on_the_limit():
    with pytest.warns(rhk.SamplingWarning, match="presses on its limit of 2"):
        rhk.sample(series(), rhk.Normal(), rhk.Independent(2), seed=1, progress=False, **LONG)


def test_a_bound_and_a_gap_that_the_prior_sets_are_named():
    bounded = fit(series(600), rhk.Normal(sd=(1.3, 5)), n_states=2, iterations=500)
    (caution,) = rhk.diagnose(bounded).cautions
    assert "deviation in state 1 and 2 sits on the lower bound of its prior, 1.3" in caution
    pinned = fit(series(600), prior=rhk.Strauss(-1000, 6.5), n_states=2, iterations=500)
    (caution,) = rhk.diagnose(pinned).cautions
    assert "gap between states 1 and 2 sits on the threshold, 6.5" in caution


@pytest.mark.parametrize("jitter", [0.0002, 0.1])
@pytest.mark.parametrize("emission", [rhk.StepAngle(), rhk.Streams({"step": rhk.streams.Gamma()})])
def test_a_state_of_nearly_tied_steps_is_named(emission, jitter):
    rng = np.random.default_rng(0)
    steps = np.where(
        np.arange(600) // 30 % 2, rng.gamma(4, 2, 600), 0.634 + jitter * rng.normal(size=600)
    )
    cautions = rhk.diagnose(fit({"step": steps}, emission, n_states=2, iterations=300)).cautions
    named = [each for each in cautions if "state 1 holds nearly one value" in each]
    assert len(named) == (jitter < 0.006) and all("step is 0.634," in each for each in named)


@pytest.mark.parametrize(
    ("log_sd", "emission", "prior", "cautioned"),
    [
        (1.5, rhk.StepAngle(), rhk.Strauss(scale="linear"), True),
        (0.4, rhk.StepAngle(), rhk.Strauss(scale="linear"), False),
        (1.5, rhk.StepAngle(), rhk.Strauss(), False),
        (1.5, rhk.StepAngle(), rhk.Strauss(scale="log"), False),
        (1.5, rhk.StepAngle(), rhk.Strauss(threshold=400), False),
        (1.5, rhk.StepAngle(), rhk.Independent(), False),
        (1.5, rhk.Normal(), rhk.Strauss(), False),
    ],
)
def test_a_fallback_too_coarse_for_skewed_steps_is_named(log_sd, emission, prior, cautioned):
    steps = np.random.default_rng(0).lognormal(4, log_sd, 300)
    cautions = rhk.diagnose(fit(steps, emission, prior, n_states=1)).cautions
    named = [each for each in cautions if 'Strauss(scale="log")' in each]
    assert len(named) == cautioned
    if cautioned:
        assert f"{np.mean(steps < steps.std() / 2):.0%} of the values" in named[0]


@pytest.mark.parametrize(("memory", "shift"), [(0, 0), (0.9, 0), (0.6, 0.5)])
def test_r_hat_and_effective_size_are_arvizs(memory, shift):
    import arviz

    chains = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(4, 1001)))
    chains[0] += shift
    for each in (chains, chains.round()):
        assert convergence.r_hat(each) == pytest.approx(float(arviz.rhat(each)), rel=1e-9)
        assert convergence.bulk_effective_size(each) == pytest.approx(
            float(arviz.ess(each)), rel=0.03
        )
        assert convergence.effective_size(each) == pytest.approx(
            float(arviz.ess(each, method="mean")), rel=0.03
        )


def test_a_constant_series_has_no_effective_size():
    assert np.isnan(
        [convergence.r_hat(np.ones((4, 99))), convergence.effective_size(np.ones((4, 99)))]
    ).all()
    assert convergence.r_hat(np.arange(4.0)[:, None] * np.ones(99)) > 10


def test_to_arviz(clear, doubtful):
    import arviz

    ragged = rhk.to_arviz(doubtful)
    assert "mu" not in ragged.posterior
    np.testing.assert_array_equal(ragged.posterior["n_states"], doubtful["n_states"])
    assert float(arviz.summary(ragged).loc["n_states", "r_hat"]) < 1.05
    three = rhk.to_arviz(doubtful, 3).posterior
    assert three["mu"].shape == (4, (doubtful["n_states"] == 3).sum("iteration").min(), 3)
    assert (three["n_states"] == 3).all() and three["transition"].notnull().all()
    mean = float(arviz.summary(rhk.to_arviz(clear), var_names=["mu"]).loc["mu[2]", "mean"])
    assert mean == pytest.approx(6, abs=0.15)


def test_arviz_gets_the_labels_of_the_summary():
    truth = TWO_STATES | {"mu": [0, 0], "sigma": [1, 6]}
    data = rhk.simulate(rhk.Normal(), truth, 500, seed=1)
    posterior = fit(data, prior=rhk.Strauss(on="sigma"), n_states=2)
    assert posterior["sigma"].std(["chain", "iteration"]).min() > 1  # Their order is by `mu`.
    exported = rhk.to_arviz(posterior).posterior["sigma"].mean(["chain", "draw"]).values
    np.testing.assert_allclose(exported, rhk.summary(posterior)["mean"][:, "sigma"])
    assert sorted(exported) == pytest.approx([1, 6], rel=0.15)


def test_one_selected_chain_goes_to_arviz(doubtful):
    one = doubtful.isel(chain=2)
    assert rhk.to_arviz(one).posterior["n_states"].values.tolist() == [
        one["n_states"].values.tolist()
    ]
    assert rhk.to_arviz(one, 2).posterior["mu"].shape == (1, (one["n_states"] == 2).sum(), 2)


SELECTIONS = {
    "one chain": lambda posterior: posterior.isel(chain=1),
    "two chains": lambda posterior: posterior.isel(chain=[1, 3]),
    "one iteration": lambda posterior: posterior.isel(iteration=5),
    "one draw": lambda posterior: posterior.isel(chain=0, iteration=5),
    "given": rhk.given,
    "transposed": lambda posterior: posterior.transpose("iteration", ...),
    "no state": lambda posterior: posterior.drop_vars("sampler_state"),
}


@pytest.mark.parametrize("selection", SELECTIONS)
@pytest.mark.parametrize(
    "name", ["diagnose", "to_arviz", "summary", "decode", "p_behaviours", "behaviours", "resume"]
)
def test_a_selection_works_or_is_refused_with_its_cure(clear, selection, name):
    selected = SELECTIONS[selection](clear.isel(iteration=slice(60)))
    try:
        assert getattr(rhk, name)(selected) is not None
    except ValueError as error:
        assert "Pass " in str(error) or "Resume " in str(error)
