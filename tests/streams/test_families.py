"""Several streams together: repulsion, known behaviours, bad values and published fits."""

import numpy as np
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.inference.problem import make_problem

FAMILY = rhk.Streams(
    {"depth m/s": streams.Gamma(), "calls": streams.Poisson(), "seen": streams.Categorical()}
)
TRUTH = {
    "depth m/s_mean": [10, 10, 80],
    "depth m/s_sd": [4, 4, 20],
    "calls_rate": [2, 15, 6],
    "seen_probability": [[0.02, 0.98], [0.02, 0.98], [0.98, 0.02]],
    "initial": np.full(3, 1 / 3),
    "transition": 0.05 + 0.85 * np.eye(3),
}


@pytest.fixture(scope="module")
def dives():
    table = rhk.simulate(FAMILY, TRUTH, 900, seed=1).to_dataframe()
    seen = table["seen"].map({"1": "dive", "2": "surface"})
    return table.assign(seen=seen.where(np.arange(900) % 10 == 0))


@pytest.fixture(scope="module")
def posterior(dives):
    return rhk.start(
        dives, FAMILY, rhk.Strauss(max_states=6), seed=1, iterations=400, warmup=200, chains=2
    ).wait()


def test_states_that_differ_in_a_later_stream_are_not_pushed_apart_in_the_first(posterior):
    assert list(rhk.prior_of(posterior).on) == ["depth m/s_mean", "calls_rate"]
    assert rhk.p_states(posterior).sel(n_states=3) > 0.9
    draws = rhk.relabel(posterior).mean("draw")
    np.testing.assert_allclose(draws["depth m/s_mean"], [10, 10, 80], rtol=0.08)
    np.testing.assert_allclose(np.sort(draws["calls_rate"]), [2, 6, 15], rtol=0.1)


def test_a_threshold_is_in_the_first_streams_units(dives):
    problem = make_problem(dives, FAMILY, rhk.Strauss(threshold=5))
    assert [each.name for each in problem.repelled] == ["depth m/s_mean"]


def test_known_behaviours_name_the_states(posterior, dives):
    names = ["surface 1", "surface 2", "dive"]
    assert rhk.summary(posterior).index.levels[0].tolist() == names
    decoded = rhk.decode(posterior, draws=20)
    assert ((decoded["modal"] == "dive").values == (dives["true_state"] == 3)).mean() > 0.98
    assert rhk.behaviours(posterior, 2, draws=50)["state"].values.tolist() == ["surface", "dive"]


def test_names_with_a_slash_are_saved(posterior, tmp_path):
    rhk.save(posterior, tmp_path / "dives.nc")
    assert rhk.load(tmp_path / "dives.nc").identical(posterior)


def test_a_list_of_tables_counts_categories_over_them_all(dives):
    parts = [dives.assign(seen="surface")[:5], dives]
    assert make_problem(parts, FAMILY, rhk.Independent()).observations.values[0, 2] == 1


@pytest.mark.parametrize(
    ("stream", "value", "message"),
    [
        (streams.Gamma(), -1, "no negative"),
        (streams.Weibull(zero_mass=False), 0, "zero_mass=True"),
        (streams.Beta(), 40, "percentages"),
        (streams.VonMises(), 90, "degrees"),
        (streams.NegativeBinomial(), 0.5, "whole counts"),
        (streams.Bernoulli(), 2, "Categorical"),
        (streams.Categorical(categories=[0, 1]), 2, "its categories are '0', '1'"),
        (streams.Normal(), 1, "constant"),
    ],
)
def test_a_value_that_a_stream_cannot_give_is_refused(stream, value, message):
    with pytest.raises(ValueError, match=message):
        rhk.sample({"v": [1, 1, value]}, rhk.Streams({"v": stream}), rhk.Strauss())


def test_other_mistakes_are_named(dives):
    with pytest.raises(TypeError, match="from rhk.streams and with brackets"):
        rhk.Streams({"v": rhk.Normal()})
    with pytest.raises(ValueError, match="two numbers"):
        streams.Gamma(mean=5)
    with pytest.raises(TypeError, match="memory"):
        streams.Gamma(memory=True)
    with pytest.raises(ValueError, match="no column 'calls' for a stream"):
        rhk.sample(dives.drop(columns="calls"), FAMILY, rhk.Strauss())


@pytest.mark.slow
def test_bayes_factors_compare_distributions_of_the_same_values():
    x = np.random.default_rng(0).weibull(4, 400) * 50

    def fit(x, family):
        return rhk.start(x, family, rhk.Independent(1), seed=1, iterations=500, chains=2).wait()

    weibull, gamma = (
        fit(x, rhk.Streams({"v": each})) for each in (streams.Weibull(), streams.Gamma())
    )
    assert rhk.log_bayes_factor(weibull, gamma).estimate > 5
    same = rhk.Streams({"v": streams.Poisson()}), rhk.Poisson()
    factor = rhk.log_bayes_factor(*(fit(x.round(), each) for each in same))
    assert abs(factor.estimate) < 4 * factor.standard_error
    with pytest.raises(ValueError, match="a probability to values where the other gives a density"):
        rhk.log_bayes_factor(fit(x.round(), same[0]), fit(x.round(), rhk.Normal()))


@pytest.fixture
def elk(shared):
    track = rhk.read_track(shared / "data/elk_data.csv", keep=["dist_water"], quiet=True)
    return track.assign(step=track["step"] / 1000)


def test_the_likelihood_is_that_of_movehmm(elk):
    water, (a, b) = elk["dist_water"], np.exp([-2.03691, -0.701])
    fit = {
        "step_mean": [0.352111, 3.338032],
        "step_sd": [0.374459, 4.310592],
        "zero_mass": [0.00198866, 0],
        "angle_mean": [-2.991416, 0.136350],
        "concentration": [0.592939, 0.219817],
        "initial": [0.31135, 0.68865],
        "transition": np.array([[1, a], [b, 1]]) / [[1 + a], [1 + b]],
        "slope": np.array([[[0], [-0.36642]], [[1.05877], [0]]]) / float(water.std(ddof=1)),
        "centre": [float(water.mean())],
    }
    found = rhk.log_likelihood(elk, rhk.StepAngle(), fit, covariates=["dist_water"])
    assert found == pytest.approx(-1884.7466, abs=1e-4)


@pytest.mark.parametrize(
    ("step", "angle", "covariates", "maximum"),
    [
        (streams.Gamma(), streams.VonMises(), ["dist_water"], -1884.7466),
        (streams.Weibull(), streams.WrappedCauchy(), None, -1886.6203),
        (streams.LogNormal(), streams.VonMises(), None, -1880.8833),
    ],
)
def test_movehmms_maxima_are_reached(elk, step, angle, covariates, maximum):
    table = rhk.information_criteria(
        elk, rhk.Streams({"step": step, "angle": angle}), 2, covariates=covariates
    )
    assert table["log_likelihood"].item() == pytest.approx(maximum, abs=1e-3)


@pytest.mark.slow
def test_momentuhmms_maximum_is_reached(shared):
    from benchmarks.covariates import pilot_whales

    data, family = pilot_whales(shared / "data")
    assert rhk.information_criteria(data, family, 4)["log_likelihood"].item() > -18510.401


def test_fitted_parameters_keep_their_meaning_on_other_data(dives):
    rows = dives[["depth m/s", "seen"]].assign(
        seen=dives["seen"].where(dives.index % 20 > 0, "blow")
    )
    family = rhk.Streams(
        {"depth m/s": streams.PowerNormal(outliers=True), "seen": streams.Categorical()}
    )
    posterior = rhk.start(
        rows, family, rhk.Independent(1), iterations=5, warmup=0, chains=1, seed=1
    ).wait()
    resolved, part = (
        rhk.emission_of(posterior),
        rows[(rows["depth m/s"] > 30) & (rows["seen"] != "blow")],
    )
    for fit in (
        posterior.isel(chain=0, iteration=0),
        rhk.information_criteria(rows, family, 1).attrs["parameters"][1],
    ):
        assert rhk.log_likelihood(part, family, fit) == rhk.log_likelihood(part, resolved, fit)
    with pytest.raises(
        ValueError, match="have outlier_probability, but the family has no such term"
    ):
        rhk.log_likelihood(part, rhk.Streams({"depth m/s": streams.PowerNormal()}), fit)


@pytest.mark.parametrize("zero_mass", [0, 1])
def test_a_counts_mass_at_zero_may_be_at_either_end(zero_mass):
    family = rhk.Streams({"v": streams.Poisson(zero_mass=True)})
    state = {"v_rate": [3], "v_zero_mass": [zero_mass], "initial": [1], "transition": [[1]]}
    assert rhk.log_likelihood([0, 0], family, state) == pytest.approx(-6 * (1 - zero_mass))
