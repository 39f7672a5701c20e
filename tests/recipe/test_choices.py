"""What `recommend` chooses for each kind of data, and what `fit` does with it."""

import textwrap

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams
from repulsive_hmm_kit.fitting.recipe import choices_for

RNG = np.random.default_rng(0)
WILD = {"outliers": True}
CODES = streams.Categorical(known_behaviours=False)


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("wet", RNG.random(200) < 0.5, streams.Bernoulli()),
        ("posture", RNG.integers(1, 4, 200), CODES),
        ("posture", pd.Categorical(RNG.integers(1, 4, 200)), CODES),
        ("posture", RNG.choice(["lie", "stand"], 200), CODES),
        ("calls", RNG.poisson(6, 200), streams.NegativeBinomial()),
        (
            "calls",
            RNG.poisson(9, 200) * (RNG.random(200) > 0.3),
            streams.NegativeBinomial(zero_mass=True),
        ),
        ("wet", RNG.normal(0.5, 0.5, 200).clip(0, 1), streams.Beta()),
        ("angle", RNG.vonmises(np.pi, 4, 200), streams.VonMises()),
        ("angle", RNG.normal(0.2, 0.1, 200) - 0.3, streams.Normal(**WILD)),
        ("depth", np.abs(RNG.normal(35, 11, 800)), streams.Normal(**WILD)),
        ("depth", RNG.normal(500, 11, 200).round(), streams.Normal(**WILD)),
        ("odba", RNG.lognormal(0, 1.5, 800), streams.LogNormal(**WILD)),
        ("step", RNG.exponential(size=200), streams.PowerNormal(**WILD)),
    ],
)
def test_each_kind_of_column_gets_its_stream(name, values, expected):
    chosen = rhk.recommend(pd.DataFrame({name: values}), n_states=1)
    family = rhk.Streams({name: expected})
    assert chosen == {"emission": family, "covariates": [], "prior": rhk.Distinct()}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"heading": RNG.uniform(0, 360, 200)}, "angles in degrees.*np.radians"),
        ({"wet": RNG.normal(80, 30, 200).clip(0, 100)}, "percentages.*divide them by 100"),
        ({"depth": [0.3, -0.5, 1.1, 0.2, -0.9]}, "5 observed rows"),
        ({"step": np.zeros(50)}, "Every step is 0"),
    ],
)
def test_data_that_cannot_be_judged_are_asked_about(data, message):
    with pytest.raises(ValueError, match=message):
        rhk.fit(pd.DataFrame(data))


def test_a_factor_of_numbers_is_never_taken_for_measurements():
    table = pd.DataFrame({"grade": ["low", "high"] * 30, "depth": np.repeat(["0", "20", "40"], 20)})
    with pytest.raises(ValueError, match="values="):
        rhk.read_series(table.astype("category"), id=False)


def test_sound_keeps_the_papers_family():
    assert rhk.recommend(RNG.normal(size=(50, 4, 2)))["emission"] == rhk.MultivariateNormal()


def test_a_daily_cycle_is_chosen_only_where_it_shows():
    track, steps = rhk.datasets.buffalo(), {"emission": rhk.StepAngle()}
    assert choices_for(track, steps)["covariates"].value == [rhk.Cycle("24h", 3)]
    shuffled = track.assign(step=("row", RNG.permutation(track["step"].values)))
    for data in (shuffled, track.drop_vars("time"), track.isel(row=slice(100))):
        assert choices_for(data, steps)["covariates"].value == []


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
def test_a_run_that_is_too_short_is_doubled_three_times_at_most(monkeypatch, tmp_path):
    monkeypatch.setattr("repulsive_hmm_kit.inference.warmup._suggested_length", lambda *_: 5)
    counts, options = rhk.datasets.earthquakes(), {"n_states": 2, "seed": 1, "progress": False}
    posterior = rhk.fit(counts, checkpoint=tmp_path / "fit.nc", **options)
    unbroken = rhk.fit(counts, iterations=40, thin=1, **options)
    assert rhk.diagnose(unbroken).too_short and unbroken.sizes["iteration"] == 40
    for each in (posterior, rhk.load(tmp_path / "fit.nc")):
        assert each["value_mean"].equals(unbroken["value_mean"])


@pytest.mark.slow
def test_memory_within_a_state_is_not_counted_as_behaviours():
    data = rhk.studies.simulate("misspecified", departure="autocorrelation")
    posterior = rhk.fit(data, seed=1, quiet=True, progress=False, iterations=500, chains=2)
    assert rhk.p_behaviours(posterior, draws=100).idxmax() == 3
    memory = rhk.relabel(posterior, 3)["step_memory"]
    assert (abs(memory.mean("draw") - 0.7) < 4 * memory.std("draw")).all()
    assert "memory" not in rhk.check_fit(posterior).findings
