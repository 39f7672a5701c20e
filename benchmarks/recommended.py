"""Measure how well `fit` counts behaviours.

    python -m benchmarks.recommended simulated [--first 1] [--last 20] [--sample] [--only WORD]
    python -m benchmarks.recommended labelled [--sample] [--only WORD]
    python -m benchmarks.recommended TRACK[:SEED] ...

The ladder gives the count. With --sample, it is that of two short chains of `fit`. A track is one
of TRACKS. The folder RHK_DATA holds the files of some tracks, and the labelled sets with their
module `sets` in `labelled`.
"""

import argparse
import importlib
import os
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import repulsive_hmm_kit as rhk

from . import tracks

TRACKS = tracks.TRACKS | {n: getattr(rhk.datasets, n) for n in ("muskox", "buffalo", "elk")}
DEPARTURES = ("none", "outliers", "animals", "daily_cycle", "autocorrelation")
SCENARIOS = ("none", "outliers", "switching", "fast_means", "drift", "cycle")
CONTROLS = {"two_states": 2, "four_states": 4, "five_states": 5}
SHORT = {"chains": 2, "warmup": 200, "iterations": 300, "quiet": True, "progress": False}
ROWS = 1500


def _clear(size: int, as_steps: bool, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng([size, seed])
    states = np.cumsum((rng.random(2 * ROWS) < 0.15) * rng.integers(1, size, 2 * ROWS)) % size
    if as_steps:
        return pd.DataFrame({"step": 3.0**states * rng.gamma(16, 1 / 16, states.size)})
    return pd.DataFrame({"depth": rng.normal(5 * states)})


def _drift(rng: np.random.Generator, memory: float = 0.85) -> np.ndarray:
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=ROWS + 100))[100:]


def _correlated(first: np.ndarray, second: np.ndarray) -> dict[str, np.ndarray]:
    return {"odba": 20 + first, "vedba": 30 + 0.9 * first + np.sqrt(1 - 0.9**2) * second}


ONE_BEHAVIOUR: dict[str, Callable[[np.random.Generator], dict[str, np.ndarray]]] = {
    "log-normal steps": lambda rng: {"step": rng.lognormal(3, 1, ROWS)},
    "skewed, with negative values": lambda rng: {"depth": rng.gamma(2, 3, ROWS) - 4},
    "rounded": lambda rng: {"depth": np.abs(rng.normal(25, 8, ROWS)).round()},
    "drifting steps": lambda rng: {"step": np.exp(4 + 0.6 * _drift(rng))},
    "drifting": lambda rng: {"depth": np.abs(28 + 11 * _drift(rng))},
    "drifting and rounded": lambda rng: {"depth": np.abs(30 + 11 * _drift(rng, 0.7)).round()},
    "correlated columns": lambda rng: _correlated(*rng.normal(size=(2, ROWS))),
    "correlated and drifting": lambda rng: _correlated(_drift(rng), _drift(rng)),
}


def _one(name: str, seed: int) -> pd.DataFrame:
    return pd.DataFrame(ONE_BEHAVIOUR[name](np.random.default_rng(seed)))


def designs() -> dict[str, tuple[int, Callable[[int], Any]]]:
    """Give each simulated design's true number, and a function from a seed to its data."""
    simulate, found = rhk.studies.simulate, {}
    for name in (*SCENARIOS, "two_states", "four_states"):
        make = partial(simulate, "scenarios", scenario=name, rows=5000)
        found[f"scenario: {name}"] = CONTROLS.get(name, 3), make
    for name in (*DEPARTURES, "four_states", "five_states"):
        make = partial(simulate, "thresholds", departure=name)
        found[f"departure: {name}"] = CONTROLS.get(name, 3), make
    for size in (5, 7):
        found[f"clear: {size} in steps"] = size, partial(_clear, size, True)
        found[f"clear: {size} in measurements"] = size, partial(_clear, size, False)
    return found | {f"one: {name}": (1, partial(_one, name)) for name in ONE_BEHAVIOUR}


def simulated(seeds: range, sample: bool, only: str) -> None:
    """Print the numbers of behaviours that are found in each design."""
    for name, (truth, make) in designs().items():
        counts, began = Counter[int](), time.process_time()
        for seed in seeds if only in name else ():
            if sample:
                counts[int(rhk.p_states(rhk.fit(make(seed), seed=seed, **SHORT)).idxmax())] += 1
            else:
                counts[rhk.resolutions(make(seed)).attrs["n_states"]] += 1
        if total := counts.total():
            each = (time.process_time() - began) / total
            print(f"{name}: {counts[truth]} of {total}, {dict(counts)}; {each:.1f} CPU s each")


def _found(data: Any, n_states: int | None, sample: bool) -> np.ndarray:
    if sample:
        decoded = rhk.decode(rhk.fit(data, n_states=n_states, seed=1, **SHORT), draws=50)
    else:
        family = rhk.recommend(data, n_states=n_states)["emission"]
        ladder = rhk.resolutions(data, family, up_to=n_states or 1).attrs
        best = ladder["parameters"][n_states or ladder["n_states"]]
        decoded = rhk.decode(best, data=data, emission=ladder["emission"])
    return decoded["probability"].values


def labelled(sample: bool, only: str) -> None:
    """Print the accuracy and the AMI on each labelled set, with the count free and then told."""
    sys.path.append(os.path.join(os.environ["RHK_DATA"], "labelled"))
    sets, rows = importlib.import_module("sets"), {}
    for name in (name for name in sets.SETS if only in name):
        data, began = sets.SETS[name](), time.process_time()
        values = data.get("step", data.get("value")).values.reshape(data.sizes["row"], -1)
        labels = np.where(np.isnan(values).any(axis=1), "", sets.labels_of(data))
        count = len(set(labels) - {""})
        free, told = (_found(data, n_states, sample) for n_states in (None, count))
        scores = [x for each in (free, told) for x in sets.score(each.argmax(axis=1), labels)]
        rows[name] = [count, free.shape[1], *scores, *sets.baseline(data)]
        print(name, np.round(rows[name], 3), f"{time.process_time() - began:.0f} CPU s")
    columns = [f"{x}, {how}" for how in ("free", "told", "baseline") for x in ("accuracy", "AMI")]
    table = pd.DataFrame(rows, ["labels", "found", *columns]).T
    print(table[columns].mean().round(3))
    print(
        "Near:", ((table["found"] - table["labels"]).abs() <= (table["labels"] // 4).clip(1)).sum()
    )


def real(name: str, seed: str = "1") -> None:
    """Print what a default `fit` finds in one track."""
    data, began, cpu = TRACKS[name](), time.perf_counter(), time.process_time()
    posterior = rhk.fit(data, seed=int(seed), quiet=True, progress=False)
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
    medians = rhk.relabel(posterior)["step_median"].median("draw").values.round(1)
    print(
        f"{name}, seed {seed}: {rhk.p_behaviours(posterior, draws=100).attrs['verdict']} Median "
        f"steps {medians}; {list(rhk.summary(posterior).loc[1].index)}; {seconds:.0f} s, {cpu:.0f} "
        f"CPU s. {rhk.diagnose(posterior).verdict}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--first", type=int, default=1)
    parser.add_argument("--last", type=int, default=20)
    parser.add_argument("--sample", action="store_true")
    parser.add_argument("--only", default="")
    flags = parser.parse_args()
    warnings.simplefilter("ignore", rhk.SamplingWarning)
    sys.stdout.reconfigure(line_buffering=True)
    for case in flags.cases:
        if case == "simulated":
            simulated(range(flags.first, flags.last + 1), flags.sample, flags.only)
        elif case == "labelled":
            labelled(flags.sample, flags.only)
        else:
            real(*case.split(":"))
