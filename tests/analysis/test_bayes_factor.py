import numpy as np
import pytest
from scipy import integrate, stats

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.comparison import bayes_factor, evidence

from .models import EXACT, arguments_of, fitted, simulated

LENGTH = {"iterations": 2500, "warmup": 400}


def both_priors(name, **options):
    data, family, strauss = arguments_of(EXACT[name])
    priors = strauss, rhk.Independent(strauss.max_states)
    return [fitted(data, family, each, seed=k, **LENGTH | options) for k, each in enumerate(priors)]


def agrees(result, exact):
    assert result.standard_error < 0.04
    return abs(result.estimate - exact) < min(0.1, 4 * np.hypot(result.standard_error, 0.003))


@pytest.fixture(scope="module")
def poisson():
    return both_priors("poisson")


def test_it_matches_the_exact_value_only_with_the_normaliser(poisson, monkeypatch):
    exact = EXACT["poisson"]["log_bayes_factor_strauss_over_independent"]
    assert agrees(rhk.log_bayes_factor(*poisson), exact)

    def as_if_unpenalised(model, *rest, size_prior=evidence.size_prior):
        return size_prior(
            model._replace(repulsion=model.repulsion._replace(log_penalty=0.0)), *rest
        )

    monkeypatch.setattr(evidence, "size_prior", as_if_unpenalised)
    assert not agrees(rhk.log_bayes_factor(*poisson), exact)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "moves"),
    [("normal", "paper"), ("normal_sequences_hard_core", "auto"), ("step_angle", "paper")]
    + [("bivariate_frames", "auto")],
)
def test_it_matches_the_exact_values(name, moves):
    result = rhk.log_bayes_factor(*both_priors(name, moves=moves))
    assert agrees(result, EXACT[name]["log_bayes_factor_strauss_over_independent"])


def test_fixed_numbers_of_states():
    case = EXACT["poisson"]
    (counts,), family, prior = arguments_of(case)
    three, one = (fitted(counts, family, prior, n_states=n, **LENGTH) for n in (3, 1))
    result = rhk.log_bayes_factor(three, one)
    alone = integrate.quad(lambda rate: stats.poisson.pmf(counts, rate).prod(), 0.5, 15, epsabs=0)
    assert result.log_evidence[1] == pytest.approx(np.log(alone[0] / 14.5), abs=0.03)
    # The exact p(1) is printed as 0.0032, so its logarithm is known only to 0.016.
    factors = np.divide(case["p_states_strauss"], case["prior_p_states_strauss"])
    error = abs(result.estimate - np.log(factors[2] / factors[0]))
    assert error < 0.016 + 4 * result.standard_error < 0.1


@pytest.mark.slow
@pytest.mark.extra
def test_the_standard_error_is_the_scatter_between_runs():
    (counts,), family, prior = arguments_of(EXACT["poisson"])
    runs = [
        fitted(counts, family, prior, seed=seed, iterations=500, warmup=100) for seed in range(16)
    ]
    found = np.array(
        [evidence.evidence(run, np.random.SeedSequence(k)) for k, run in enumerate(runs)]
    )
    ratio = found[:, 0].var(ddof=1) / np.mean(found[:, 1] ** 2 + found[:, 2] ** 2)
    low, high = stats.chi2.interval(0.998, 15)
    assert low < 15 * ratio < high


def test_what_cannot_be_compared_is_refused(poisson):
    (counts,), family, prior = arguments_of(EXACT["poisson"])
    brief = {"iterations": 20, "warmup": 0}
    others = {
        "different data": fitted(counts[::-1], family, prior, **brief),
        "the same columns, in the same units and sequences": fitted(
            [counts[:5], counts[5:]], family, prior, **brief
        ),
        "families differ": fitted(counts, rhk.Normal(), prior, **brief),
        "prior_only": fitted(counts, family, prior, prior_only=True, **brief),
        "selection of draws": rhk.given(poisson[1]),
        "second posterior gives no Bayes factor.*too few": fitted(counts, family, prior, **brief),
    }
    for message, other in others.items():
        with pytest.raises(ValueError, match=message):
            rhk.log_bayes_factor(poisson[0], other)


def test_draws_that_missed_the_best_mode_are_refused():
    problem = simulated("normal", 400), rhk.Normal(), rhk.Independent(2)
    searched = fitted(*problem, iterations=10, warmup=10)
    stuck = fitted(*problem, n_states=1, iterations=9000, moves="paper")
    stuck["sampler_state"] = searched["sampler_state"].rename(sampler_byte="byte")
    with pytest.raises(ValueError, match="evidence of the first posterior cannot be trusted"):
        bayes_factor._trusted_evidence(stuck, "first", 0)


def test_states_that_barely_fit_into_the_region_are_refused():
    (counts,), family, _ = arguments_of(EXACT["poisson"])
    jammed = fitted(counts, family, rhk.Strauss(-1000, 4.8, 5), n_states=4, iterations=200)
    with pytest.raises(ValueError, match="barely fit"):
        bayes_factor._trusted_evidence(jammed, "first", 0)


@pytest.mark.slow
@pytest.mark.extra
def test_the_muskox_prefers_the_weaker_penalty_whatever_the_seed_of_the_bridge(muskox):
    weak, strong = (
        fitted(muskox, rhk.StepAngle(), rhk.Strauss(penalty)) for penalty in (-167, -335)
    )
    first, second = (rhk.log_bayes_factor(weak, strong, seed=seed) for seed in (0, 1))
    assert first.estimate > 10 and first.standard_error < 0.2
    assert abs(first.estimate - second.estimate) < 4 * np.sqrt(2) * first.standard_error
