import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def fixes():
    """Two animals, each with twelve fixes six hours apart."""
    walk = np.random.default_rng(1).normal(0, 0.01, (24, 2)).cumsum(axis=0).round(5)
    return pd.DataFrame(
        {
            "animal": ["Karl"] * 12 + ["Zoë"] * 12,
            "timestamp": list(pd.date_range("2021-03-12 20:00", periods=12, freq="6h")) * 2,
            "longitude": (walk[:, 0] - 31.5).round(5),
            "latitude": (walk[:, 1] + 24.5).round(5),
        }
    )
