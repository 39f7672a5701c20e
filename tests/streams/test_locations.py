"""Covariates and random effects on the streams' locations."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, gamma, logit, softmax

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.inference.problem import make_problem
from repulsive_hmm_kit.kernels.gradient import evaluate
from repulsive_hmm_kit.kernels.loop import write_packed
from repulsive_hmm_kit.kernels.passes import filter_buffer
from repulsive_hmm_kit.kernels.transform import Transform
from repulsive_hmm_kit.model.records import dimension_of

WEIBULL_SD = np.sqrt(gamma(1 + 2 / 1.7) / gamma(1 + 1 / 1.7) ** 2 - 1)
# Each stream, one state's parameters, and its distribution in SciPy after a shift e.
KINDS = {
    "Normal": ({"mean": 2, "sd": 1.5}, lambda e: stats.norm(2 + e, 1.5)),
    "StudentT": ({"mean": 2, "scale": 1.5, "df": 5}, lambda e: stats.t(5, 2 + e, 1.5)),
    "Gamma": ({"mean": 6, "sd": 3}, lambda e: stats.gamma(4, scale=1.5 * np.exp(e))),
    "Weibull": (
        {"mean": 3, "sd": 3 * WEIBULL_SD},
        lambda e: stats.weibull_min(1.7, scale=3 * np.exp(e) / gamma(1 + 1 / 1.7)),
    ),
    "LogNormal": (
        {"mean": 4, "sd": 4},
        lambda e: stats.lognorm(np.log(2) ** 0.5, scale=8**0.5 * np.exp(e)),
    ),
    "Poisson": ({"rate": 4}, lambda e: stats.poisson(4 * np.exp(e))),
    "NegativeBinomial": (
        {"mean": 4, "size": 2},
        lambda e: stats.nbinom(2, 1 / (1 + 2 * np.exp(e))),
    ),
    "Bernoulli": ({"probability": 0.3}, lambda e: stats.bernoulli(expit(logit(0.3) + e))),
}
CHAIN = {"initial": [0.4, 0.6], "transition": [[0.8, 0.2], [0.3, 0.7]]}


def rows(count):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"id": np.arange(count) * 3 // count, "heat": rng.normal(size=count)})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [30, 2400])  # The longer takes the fast passes.
def test_the_likelihood_is_scipys_at_the_shifted_location(kind, count):
    (own, law), table, deviations = KINDS[kind], rows(count), np.array([0.3, -0.2, 0.5])
    shifted = law(0.4 * (table["heat"] - 1) + deviations[table["id"]])
    table["v"] = shifted.rvs(random_state=1)
    family = rhk.Streams({"v": getattr(streams, kind)(covariates="~ heat + (1 | id)", centre=[1])})
    twice = {f"v_{n}": [x, x] for n, x in (own | {"slope": [0.4], "deviation": deviations}).items()}
    expected = getattr(shifted, "logpdf" if hasattr(shifted.dist, "pdf") else "logpmf")(table["v"])
    assert rhk.log_likelihood(table, family, CHAIN | twice) == pytest.approx(
        expected.sum(), abs=1e-6
    )


SLOPED = {name: getattr(streams, name) for name in KINDS} | {
    "PowerNormal": lambda **given: streams.PowerNormal(pivot=0.3, memory=True, **given),
    "Normal": lambda **given: streams.Normal(memory=True, **given),
}


def truth_for(kind):
    own = {"median": 3, "spread": 0.5} if kind == "PowerNormal" else KINDS[kind][0]
    truth = {f"v_{name}": [x, 2 * x] for name, x in own.items()} | {"v_slope": [[0.5], [-0.4]]}
    return truth | CHAIN | ({"v_memory": [0.7, 0.3]} if kind == "Normal" or "Power" in kind else {})


@pytest.mark.parametrize("kind", SLOPED)
def test_simulated_rows_have_normal_residuals_only_under_their_own_parameters(kind):
    family = rhk.Streams({"v": SLOPED[kind](covariates="~ heat + (1 | id)")})
    truth = truth_for(kind) | {
        "v_deviation": [[0.4, 0, -0.4], [0, 0.3, 0]],
        "v_deviation_sd": [[1], [1]],
    }
    data = rhk.simulate(family, truth, data=(table := rows(9000)), seed=1)

    def errors(parameters):
        z = rhk.residuals(parameters, data=data, emission=family, seed=0)["residual"].values.ravel()
        scores = [
            z,
            (z**2 - 1) / 2**0.5,
            z * table["heat"],
            z * (table["id"] - 1),
            z * np.roll(z, 1),
        ]
        return np.abs(np.mean(scores, axis=1)) * z.size**0.5

    assert errors(truth).max() < 4
    assert errors(truth | {"v_slope": [[0], [-0.4]]}).max() > 5
    assert errors(truth | {"v_deviation": np.zeros((2, 3))}).max() > 4


@pytest.mark.parametrize("kind", SLOPED)
def test_the_kernels_gradient_is_that_of_the_likelihood(kind):
    family = rhk.Streams({"v": SLOPED[kind](covariates=["heat"])})
    data = rhk.simulate(family, truth_for(kind), data=rows(300), seed=1)
    problem, rng = make_problem(data, family, rhk.Independent()), np.random.default_rng(0)
    transform = Transform(2, -1, 0.0, np.zeros(2, np.int64), np.zeros(3, np.int64))
    position, filtered = rng.normal(0.5, 0.3, dimension_of(problem.model, 2)), filter_buffer(300, 2)
    here = evaluate(problem.model, transform, position, filtered)
    write_packed(problem.model, here.hmm, packed := np.empty(problem.layout.n_values(2)))
    named = problem.layout.unpack(packed, 2)
    assert here.log_likelihood == pytest.approx(rhk.log_likelihood(data, problem.family, named))
    for direction in 1e-6 * rng.normal(size=(3, position.size)):
        up, down = (
            evaluate(problem.model, transform, position + s * direction, filtered) for s in (1, -1)
        )
        assert (up.log_density - down.log_density) / 2 == pytest.approx(
            here.gradient @ direction, rel=1e-3
        )


def test_deviations_in_the_switching_are_a_sum_over_every_path():
    table = pd.DataFrame({"value": [0.3, 2.1, 1.7, -0.4, 0.9, 2.5], "site": list("aabbab")})
    deviations = np.array([[[0, 0], [0.8, -0.5]], [[-1.0, 0.2], [0, 0]]])
    parameters = CHAIN | {"mu": [0, 2], "sigma": [1, 1], "deviation": deviations}
    total = 0
    for path in itertools.product([0, 1], repeat=6):
        chance = (
            CHAIN["initial"][path[0]] * stats.norm.pdf(table["value"], 2 * np.array(path)).prod()
        )
        for row in range(1, 6):
            odds = np.log(CHAIN["transition"]) + deviations[..., "ab".index(table["site"][row])]
            chance *= softmax(odds, axis=1)[path[row - 1], path[row]]
        total += chance
    found = rhk.log_likelihood(table, rhk.Normal(), parameters, covariates="~ (1 | site)")
    assert found == pytest.approx(np.log(total))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: streams.VonMises(covariates=["heat"]), "do not lie along a line"),
        (lambda: streams.Beta(covariates=["heat"]), "Random effects but no other"),
        (
            lambda: streams.Poisson(covariates=["heat"], zero_mass=True),
            "both slopes and a zero_mass",
        ),
        (
            lambda: rhk.Streams(dict.fromkeys("ab", streams.Normal(covariates="heat")), True),
            "correlate",
        ),
        (lambda: fit(streams.Normal(covariates=["wind"])), "no column 'wind'"),
        (lambda: fit(streams.Normal(covariates=["heat"], centre=[0, 1])), "must match"),
        (lambda: fit(streams.Normal(covariates="~ (1 | heat)")), "with several rows each"),
        (lambda: fit(streams.Normal(covariates="~ (1 | odd)", memory=True)), "must not change"),
        (lambda: fit(streams.Normal(covariates="~ id + (1 | id)")), "given twice"),
    ],
)
def test_what_cannot_be_modelled_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def fit(stream):
    table = rows(30).assign(v=np.sin(np.arange(30)), odd=np.arange(30) % 2)
    return make_problem(table, rhk.Streams({"v": stream}), rhk.Independent())


@pytest.fixture
def energy(shared):
    return pd.read_csv(shared / "data/energy.csv")


def test_hmmtmbs_estimates_are_a_maximum_but_not_the_highest(energy):
    family, table = (
        rhk.Streams({"Price": streams.Normal(covariates="~ EurDol")}),
        energy[["Price", "EurDol"]],
    )

    def height(x):
        leaving = expit(x[6:])
        chain = {
            "initial": [0, 1],
            "transition": [[1 - leaving[0], leaving[0]], [leaving[1], 1 - leaving[1]]],
        }
        own = {"Price_mean": x[:2], "Price_slope": x[2:4, None], "Price_sd": np.exp(x[4:6])}
        return rhk.log_likelihood(table, family, chain | own)

    theirs = np.array(
        [3.0790748, 6.6210952, 0.3207086, -0.7912204, -0.2258342, 0.1338693, -4.891296, -4.553888]
    )
    assert height(theirs) == pytest.approx(-2459.4479, abs=1e-3)
    assert all(
        height(theirs + nudge) < height(theirs)
        for nudge in 0.02 * np.vstack([np.eye(8), -np.eye(8)])
    )
    found = rhk.information_criteria(table, family, 2)
    assert found.loc[2, "log_likelihood"] == pytest.approx(-2416.637, abs=0.01)
    assert rhk.log_likelihood(table, family, found.attrs["parameters"][2]) == pytest.approx(
        -2416.637, abs=0.01
    )


def test_hmmtmbs_random_years_lie_within_the_intervals(energy):
    family = rhk.Streams({"Price": streams.Normal(covariates="~ (1 | Year)")})
    run = rhk.start(
        energy[["Price", "Year"]], family, rhk.Independent(), n_states=2, iterations=500, seed=1
    )
    table = rhk.summary(run.wait())
    for name, theirs in {
        "Price_mean": [3.84, 5.68],
        "Price_deviation_sd[Year]": [0.84, 1.71],
    }.items():
        own = table.xs(name, level="parameter")
        assert (abs(own["median"] - theirs) < 1.5 * own["sd"]).all()
