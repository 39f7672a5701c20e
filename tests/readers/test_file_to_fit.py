"""Every kind of file goes into `sample` as its reader leaves it, and survives in a saved fit."""

import numpy as np
import pytest
import xarray as xr

import repulsive_hmm_kit as rhk

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning"),  # the runs are short
]


@pytest.fixture
def fit(tmp_path):
    """Run a short chain, and check that it finds several states and keeps what was read."""

    def fit(data, emission, max_states=3):
        posterior = rhk.sample(
            data,
            emission,
            rhk.Strauss(max_states=max_states),
            iterations=60,
            warmup=60,
            chains=1,
            threads=1,
            seed=1,
            progress=False,
        )
        assert np.isfinite(posterior["log_likelihood"]).all()
        assert (posterior["n_states"] >= 2).all()
        rhk.save(posterior, tmp_path / "fit.nc")
        kept = data.drop_vars("cepstra", errors="ignore")  # Only their scores are fitted.
        xr.testing.assert_identical(rhk.data_of(rhk.load(tmp_path / "fit.nc")), kept)
        return posterior

    return fit


@pytest.mark.parametrize(
    ("file", "arguments"),
    [
        ("muskox.RData", {}),
        ("elk_data.csv", {}),
        ("track_CAGA_005.rdata", {"units": "degrees", "interval": "1min", "label": "b"}),
        ("kruger_buffalo.csv.gz", {}),
        ("fishers.csv.gz", {"interval": "1h"}),
    ],
)
def test_real_tracks(file, arguments, shared, fit):
    fit(rhk.read_track(shared / "data" / file, **arguments), rhk.StepAngle())


@pytest.mark.parametrize(
    ("load", "emission"),
    [
        (rhk.datasets.buffalo, rhk.StepAngle()),
        (rhk.datasets.geyser, rhk.Normal()),
        (lambda: rhk.datasets.geyser(["waiting", "duration"]), rhk.MultivariateNormal()),
        (rhk.datasets.earthquakes, rhk.Poisson()),
    ],
    ids=["buffalo", "geyser", "both of the geyser", "earthquakes"],
)
def test_bundled_files(load, emission, fit):
    fit(load(), emission)


@pytest.mark.parametrize("frames", ["keep", "average"])
@pytest.mark.parametrize("name", ["recording_07", "recording_31"])
def test_real_recordings(name, frames, shared, fit):
    pytest.importorskip("soundfile")
    path = shared / "data" / name
    audio = rhk.read_audio(
        path.with_suffix(".wav"), labels=path.with_suffix(".txt"), segment=0.35, frames=frames
    )
    fit(audio, rhk.MultivariateNormal())


def test_the_simulated_muskox_gives_its_four_states(fit):
    posterior = fit(rhk.datasets.simulated_muskox(4000), rhk.StepAngle(), max_states=5)
    assert rhk.p_states(posterior).idxmax() == 4
    means = rhk.given(posterior, 4)["step_mean"]
    means = means.mean([dimension for dimension in means.dims if dimension != "state"])
    np.testing.assert_allclose(means, [6, 130, 380, 1000], rtol=0.1)


def test_the_simulated_gannet_gives_its_three_states(fit):
    pytest.importorskip("soundfile")
    posterior = fit(rhk.datasets.simulated_gannet(300), rhk.MultivariateNormal(), max_states=4)
    assert rhk.p_states(posterior).idxmax() == 3
