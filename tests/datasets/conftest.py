import pytest

from repulsive_hmm_kit.datasets import download


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """Keep every test off the network and out of the user's own folders."""
    monkeypatch.setenv("RHK_OFFLINE", "1")
    monkeypatch.delenv("RHK_DATA", raising=False)
    monkeypatch.setattr(download, "cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"
