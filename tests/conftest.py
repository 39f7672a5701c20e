import gzip
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# A shell starts background jobs with interrupts ignored, and their children inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

SHARED = Path(__file__).resolve().parents[2] / "shared"


def skip_or_fail(reason):
    """Skip a test whose surroundings are absent, except in CI, where they must be there."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        skip_or_fail("needs the real data and reference values in ../shared")
    return SHARED


def pytest_sessionstart(session):
    """Compile once, before the workers start, so that they do not race to fill the cache."""
    if (
        getattr(session.config.option, "numprocesses", None)
        and "PYTEST_XDIST_WORKER" not in os.environ
    ):
        import repulsive_hmm_kit as rhk

        from .sampling.common import fit

        fit()
        family = rhk.Streams({"v": rhk.streams.Weibull(outliers=True)})
        fit({"v": [1.0, 2, 4], "x": [0.0, 2, 1]}, family, covariates=["x"], moves="paper")


@pytest.fixture
def with_terns(shared, tmp_path, monkeypatch):
    """Put the terns' file, under its published name, where `datasets.terns` looks."""
    content = gzip.decompress((shared / "data" / "terns_common.csv.gz").read_bytes())
    (tmp_path / "Coquet_Common_CR.csv").write_bytes(content)
    monkeypatch.setenv("RHK_DATA", str(tmp_path))
