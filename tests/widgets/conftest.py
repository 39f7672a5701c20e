import os

import pytest

import repulsive_hmm_kit as rhk

if not os.environ.get("CI"):
    pytest.importorskip("repulsive_hmm_widgets", reason='needs pip install -e ".[dev]"')


@pytest.fixture(autouse=True)
def _runs_away_from_home(tmp_path, monkeypatch):
    monkeypatch.setenv("RHK_RUNS", str(tmp_path / "runs"))


def _fit_earthquakes(prior):
    options = {"iterations": 1500, "warmup": 300, "chains": 2, "seed": 1, "progress": False}
    return rhk.sample(rhk.datasets.earthquakes(), rhk.Poisson(), prior, **options)


@pytest.fixture(scope="package")
def gentle():
    return _fit_earthquakes(rhk.Strauss(max_states=5))


@pytest.fixture(scope="package")
def distinct():
    return _fit_earthquakes(rhk.Distinct())


@pytest.fixture(scope="package")
def strict():
    return _fit_earthquakes(rhk.Strauss(-30, 16, max_states=5))
