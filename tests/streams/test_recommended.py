"""What `recommend` chooses for each kind of data, and what `fit` does with it."""

import textwrap

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams

RNG = np.random.default_rng(0)
TERMS = {"memory": True, "outliers": True}
STEPS = rhk.Streams({"step": streams.PowerNormal(spread=(0.2, 5), **TERMS)})


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (rhk.datasets.earthquakes(), {"value": streams.NegativeBinomial()}),
        (rhk.datasets.geyser(), {"value": streams.Normal(**TERMS)}),
        (
            [RNG.exponential(size=50), RNG.exponential(size=9)],
            {"value": streams.PowerNormal(**TERMS)},
        ),
        (RNG.normal(size=(50, 2)), dict.fromkeys("01", streams.Normal(**TERMS))),
        (
            pd.DataFrame({"id": "a", "wet": RNG.random(50) < 0.5, "heat": RNG.normal(size=50)}),
            {"wet": streams.Bernoulli(), "heat": streams.Normal(**TERMS)},
        ),
        (
            pd.DataFrame({"step": RNG.exponential(size=50), "angle": 0.1, "label": "a"}),
            STEPS.streams,
        ),
    ],
)
def test_each_kind_of_column_gets_its_stream(data, expected):
    chosen = rhk.recommend(data)
    assert chosen == {
        "emission": rhk.Streams(expected),
        "covariates": [],
        "prior": rhk.Independent(),
    }
    assert (
        rhk.start(data, **chosen, warmup=0, iterations=2, seed=1)
        .wait()["log_likelihood"]
        .notnull()
        .all()
    )


def test_sound_keeps_the_papers_model():
    chosen = rhk.recommend(RNG.normal(size=(50, 4, 2)))
    assert (chosen["emission"], chosen["prior"]) == (rhk.MultivariateNormal(), rhk.Strauss())


def test_a_daily_cycle_is_chosen_only_where_it_shows():
    track = rhk.datasets.buffalo()
    chosen = rhk.recommend(track)
    assert chosen["emission"] == STEPS
    assert chosen["covariates"] == [rhk.Cycle("24h", 3)]
    assert chosen["prior"].state_cost == pytest.approx(0.0035 * int(track["step"].count()), abs=0.1)
    shuffled = track.assign(
        step=("row", np.random.default_rng(0).permutation(track["step"].values))
    )
    for data in (shuffled, track.drop_vars("time"), track.isel(row=slice(100))):
        assert rhk.recommend(data)["covariates"] == []


def test_positions_are_not_taken_for_measurements():
    with pytest.raises(ValueError, match="read_track"):
        rhk.recommend(pd.DataFrame({"x": [1, 2, 4.5], "y": [0, 1, 3.5]}))


@pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")
def test_the_printed_code_repeats_the_fit_with_its_overrides(capsys):
    data = pd.DataFrame({"depth": RNG.normal(size=80), "heat": RNG.normal(size=80)})
    posterior = rhk.fit(
        data, covariates=["heat"], n_states=2, iterations=20, warmup=0, progress=False
    )
    code = capsys.readouterr().out.partition("this:\n")[2]
    assert list(rhk.emission_of(posterior).streams) == ["depth"]
    assert eval(textwrap.dedent(code), {"rhk": rhk, "data": data})["slope"].identical(
        posterior["slope"]
    )


@pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")
def test_a_run_that_is_too_short_is_doubled_twice_at_most(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr("repulsive_hmm_kit.inference.warmup._suggested_length", lambda *_: 10)
    counts, options = rhk.datasets.earthquakes(), {"n_states": 2, "seed": 1, "progress": False}
    posterior = rhk.fit(counts, checkpoint=tmp_path / "fit.nc", **options)
    assert "iterations=40, thin=1" in capsys.readouterr().out
    unbroken = rhk.fit(counts, iterations=40, thin=1, **options)
    assert rhk.diagnose(unbroken).too_short and unbroken.sizes["iteration"] == 40
    assert posterior["value_mean"].equals(unbroken["value_mean"])


@pytest.mark.slow
def test_memory_within_a_state_is_not_counted_as_behaviours():
    data = rhk.studies.simulate("misspecified", departure="autocorrelation")
    posterior = rhk.fit(data, seed=1, quiet=True, progress=False, iterations=500, chains=2)
    assert rhk.p_behaviours(posterior, draws=100).idxmax() == 3
    memory = rhk.relabel(posterior, 3)["step_memory"]
    assert (abs(memory.mean("draw") - 0.7) < 4 * memory.std("draw")).all()
    assert "memory" not in rhk.check_fit(posterior).findings
