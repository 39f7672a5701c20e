"""The README's fit as a new user meets it, and ArviZ 1.x, which `make test-newest` tries."""

import subprocess
import sys

import pytest

from .test_manual import ROOT, code_of, shortened


@pytest.mark.slow
def test_the_installed_package_runs_the_readme(tmp_path):
    program = shortened(code_of(ROOT / "README.md")) + "\nprint(rhk.__file__)"
    result = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert "Compiling the sampler" in result.stderr
    for expected in ("The draws look sound", "step_median", "site-packages"):
        assert expected in result.stdout
    assert (tmp_path / "buffalo.html").stat().st_size


# The models are of the README's kind, so that little more is compiled.
COMPARISON = """
import arviz, numpy as np, pytest, repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams

assert int(arviz.__version__.split(".")[0]) >= 1
track = rhk.datasets.buffalo().isel(row=slice(300))
steps = {"step": streams.PowerNormal(outliers=True)}
families = {"steps": steps, "turns": steps | {"angle": streams.VonMises()}}
settings = {"n_states": 2, "chains": 2, "iterations": 200, "warmup": 100, "seed": 1}
fits = {
    name: rhk.start(track, rhk.Streams(each), rhk.Distinct(), **settings).wait()
    for name, each in families.items()
}

data = rhk.to_arviz(fits["steps"])
score, values = arviz.loo(data, pointwise=True), data.log_likelihood["step"].values
assert score.n_data_points == track["step"].count()
unsmoothed = -np.log(np.exp(-values).mean(axis=(0, 1)))
assert score.elpd == pytest.approx(unsmoothed.sum(), abs=0.5)

with pytest.raises(ValueError, match="number of observations"):
    arviz.compare({name: rhk.to_arviz(each) for name, each in fits.items()})
models = {name: rhk.to_arviz(each, log_likelihood="step") for name, each in fits.items()}
assert np.isfinite(arviz.compare(models)["elpd"]).all()

turns = rhk.to_arviz(fits["turns"])
means = arviz.summary(turns, var_names="angle_mean", round_to="none")["mean"].to_numpy()
wanted = rhk.summary(fits["turns"])["mean"][:, "angle_mean"].to_numpy()
np.testing.assert_allclose(means, wanted, atol=0.1)
"""


@pytest.mark.slow
def test_arviz_1_compares_models(tmp_path):
    result = subprocess.run(
        [sys.executable, "-c", COMPARISON], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert "Do not compare" not in result.stderr
