"""The simulated data behind the releases' saved files, and what a user would read from those."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.emissions import BadValue, Family, Parameter, Uniform


@dataclass(frozen=True)
class Exponential(Family):
    """A user's family, as the manual of release 7c0fdb1 writes it. Never change it."""

    region: tuple[float, float] | None = None

    def parameters(self):
        return [Parameter("mean", "positive")]

    def check(self, values):
        if (values < 0).any():
            raise BadValue(values < 0, "A waiting time cannot be negative.")

    def resolve(self, values):
        return replace(self, region=self.region or (np.nanmean(values) / 100, np.nanmax(values)))

    def priors(self):
        return [Uniform(*self.region)]

    def features(self, values, constants):
        return np.column_stack([~np.isnan(values), np.nan_to_num(values)])

    @staticmethod
    def natural(parameters, constants, out):
        out[0] = -math.log(parameters[0])
        out[1] = -1 / parameters[0]

    def draw(self, state, count, rng):
        return rng.exponential(state["mean"], count)


RUN = {"iterations": 40, "warmup": 60, "chains": 2, "seed": 1, "threads": 1, "progress": False}
FIT = RUN | {"iterations": 120, "prior": rhk.Independent(3), "quiet": True}
WORDS = {"id", "time", "states", "terms"}  # what `rows_of` may give


def collars():
    """Two simulated animals that rest and move by turns, each with 30 hourly fixes."""
    rng, tables = np.random.default_rng(1), []
    for name in ("Ada", "007"):
        moves = np.arange(30) // 5 % 2
        x, y = (rng.normal(size=(2, 30)) * np.where(moves, 300, 10)).cumsum(axis=1).round(1)
        columns = {
            "id": name,
            "time": pd.date_range("2024-03-01", periods=30, freq="h"),
            "x": x + 500_000,
            "y": y + 7_000_000,
            "depth": rng.gamma(9, np.where(moves, 8, 1)).round(2),
            "calls": rng.poisson(np.where(moves, 9, 1)),
            "heat": rng.normal(20, 5, 30).round(1),
            "cover": rng.choice(["open", "wood"], 30),
            "seen": np.where(rng.random(30) < 0.4, np.where(moves, "moving", "resting"), None),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def track():
    return rhk.read_track(collars()[["id", "time", "x", "y"]], units="m", quiet=True)


def answers(posterior):
    """Return the numbers that a user would read from a posterior, or from some of its draws."""
    decoded = rhk.decode(posterior)
    means = rhk.summary(posterior, transitions=True)["mean"]
    if "slope" in posterior:  # What those releases called the transitions are now their means.
        means = means[~means.index.get_level_values("parameter").str.startswith("transition")]
    found = {
        "summary": means.tolist(),
        "probability": decoded["probability"].values[::8, 0].tolist(),
        "viterbi": decoded["viterbi"].values.tolist(),
    }
    if "chain" in posterior.dims:
        diagnosis = rhk.diagnose(posterior)
        found["p_states"] = rhk.p_states(posterior).values.tolist()
        found["proposed"] = diagnosis.acceptance["proposed"].tolist()
        found["search"] = diagnosis.search.fillna(0).values.ravel().tolist()
    return found


def rows_of(posterior):
    """Return the words that say which rows were decoded, and what the model is."""
    decoded = rhk.decode(posterior)
    table = rhk.to_table(decoded)
    found = {
        name: table[name].astype(str).tolist()[::7] for name in ("id", "time") if name in table
    }
    return found | {
        "states": decoded["state"].values.astype(str).tolist(),
        "terms": posterior["term"].values.tolist() if "term" in posterior.coords else [],
    }


def resumed(posterior):
    return rhk.resume(
        posterior, posterior.attrs["completed_iterations"] + 20, background=True
    ).wait()
