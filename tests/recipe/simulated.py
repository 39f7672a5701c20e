"""Small simulated data whose behaviours are known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import repulsive_hmm_kit as rhk

SHORT = {"chains": 2, "iterations": 200, "warmup": 200, "seed": 1, "progress": False}


def path(rng, rows, size=2, switch=0.08):
    return np.cumsum((rng.random(rows) < switch) * rng.integers(1, size, rows)) % size


def drift(rng, rows, memory=0.85):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=rows))


def clear(size, rows=900, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(6 * path(rng, rows, size, 0.15))


def track(steps, turns):
    places = np.append(0, np.cumsum(steps * np.exp(1j * np.cumsum(turns))))
    hours = pd.date_range("2024-01-01", periods=places.size, freq="h")
    fixes = pd.DataFrame({"id": "F1", "time": hours, "x": places.real, "y": places.imag})
    return rhk.read_track(fixes, units="m", quiet=True)


def count(data):
    return rhk.resolutions(data).attrs["n_states"]
