import json
from functools import cache

import pandas as pd
import pytest

import repulsive_hmm_kit as rhk

from .models import MODELS, fitted, simulated


@pytest.fixture(scope="session")
def two_states():
    """Fit two states to data simulated from one of MODELS, once."""

    @cache
    def fit(name):
        data, options = simulated(name, 300, sequences=2), {"iterations": 200, "warmup": 100}
        return fitted(data, MODELS[name][0], rhk.Independent(4), n_states=2, **options)

    return fit


@pytest.fixture(scope="session")
def elk(shared):
    """moveHMM's rows and the parameters at which it computed them."""
    parameters = json.loads((shared / "reference/elk_fit.json").read_text())["parameters"]
    return pd.read_csv(shared / "reference/elk_rows.csv"), parameters


@pytest.fixture(scope="session")
def muskox(shared):
    return rhk.read_track(shared / "data/muskox.RData", units="m", quiet=True)
