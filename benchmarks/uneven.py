"""Measure how well `fit` does on tracks whose fixes are uneven in time, and what it costs.

    python -m benchmarks.uneven [simulated] [thinned] [raw] [speed] [--seeds 10] [--first-seed 300]

The simulated animals do not follow the fitted model. They take gamma steps with von Mises turns,
once an hour or every few minutes, and are seen through one of three schedules. The real tracks are
read from the folder RHK_DATA.
"""

import argparse
import itertools
import multiprocessing
import os
import re
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
import xarray as xr

import repulsive_hmm_kit as rhk

_QUIET: dict[str, Any] = {"seed": 1, "quiet": True, "progress": False}


class Animal(NamedTuple):
    """Its behaviours' hourly mean steps, its moves in an hour, and the hours to a new choice."""

    means: tuple[float, ...]
    moves: int
    hours: float
    is_nocturnal: bool


ANIMALS = {
    "one, by the minute": Animal((300,), 6, 3, False),
    "two, by the hour": Animal((16, 400), 1, 2, True),
    "two, by the minute": Animal((16, 400), 12, 6, False),
    "three, by the hour": Animal((10, 150, 1200), 1, 5, False),
    "three, by the minute": Animal((10, 150, 1200), 6, 7, True),
}
SCHEDULES = ("duty cycle", "random gaps", "exponential")


def is_night(hours: Any) -> Any:
    """Say which hours lie from 18:00 to 06:00."""
    return (hours + 6) % 24 < 12


def fix_hours(schedule: str, length: int, rng: np.random.Generator) -> np.ndarray:
    """Give the hours at which a collar reports."""
    hours, arrivals = np.arange(length + 1.0), np.cumsum(rng.exponential(2, length))
    return {
        "even": hours,
        "duty cycle": hours[~is_night(hours) | (hours % 3 == 0)],
        "random gaps": hours[rng.random(hours.size) < 0.55],
        "exponential": np.unique(np.round(3600 * arrivals[arrivals < length])) / 3600,
        "a few a second apart": np.union1d(hours, hours[:-1:50] + 1 / 3600),
    }[schedule]


def simulated_fixes(
    animal: Animal, schedule: str, seed: int, length: int = 2000
) -> tuple[pd.DataFrame, np.ndarray]:
    """Give the fixes, with an error of 3 m on odd seeds, and the true share of each behaviour."""
    rng, count = np.random.default_rng(seed), len(animal.means)
    hours = np.arange(length * animal.moves + 1) / animal.moves
    by_day = np.cumsum(4.0 ** -np.arange(count) if animal.is_nocturnal else np.ones(count))
    choices = np.searchsorted(by_day / by_day[-1], rng.random(hours.size))
    choices = np.where(is_night(hours), count - 1 - choices, choices)
    chooses = rng.random(hours.size) < 1 / (animal.hours * animal.moves)
    states = choices[np.maximum.accumulate(np.arange(hours.size) * chooses)][:-1]
    steps = rng.gamma(2, np.array(animal.means)[states] / 2 / animal.moves**0.8)
    turns = rng.vonmises(0, (0.01 + np.array(animal.means)[states] / 300) * animal.moves**0.5)
    places, seen = (
        np.cumsum([0, *steps * np.exp(1j * turns.cumsum())]),
        fix_hours(schedule, length, rng),
    )
    x, y = (np.interp(seen, hours, part) for part in (places.real, places.imag))
    errors = rng.normal(0, 3 * (seed % 2), (2, seen.size))
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.round(3600 * seen), "s")
    fixes = pd.DataFrame({"time": times, "x": x + errors[0], "y": y + errors[1]})
    return fixes, np.bincount(states, minlength=count) / states.size


def _read(fixes: pd.DataFrame, **options: Any) -> xr.Dataset:
    return rhk.read_track(fixes, units="m", quiet=True, **options)


def _scores(animal: Animal, schedule: str, seed: int) -> dict[str, float]:
    """Score the budget at the true number of behaviours, whichever was found."""
    warnings.simplefilter("ignore", rhk.SamplingWarning)
    fixes, truth = simulated_fixes(animal, schedule, seed)
    options = _QUIET | {"chains": 2, "iterations": 300, "threads": 1}
    posterior = rhk.fit(_read(fixes), **options)
    if not (is_right := int(rhk.p_states(posterior).idxmax()) == truth.size):
        posterior = rhk.fit(_read(fixes), n_states=truth.size, **options)
    budget = rhk.budget(posterior)
    scores = {"right count": is_right}
    if truth.size == 1:
        return scores
    error = abs(budget["mean"] - truth).max()
    return scores | {
        "within 0.05": error < 0.05,
        "error": error,
        "covered": ((budget["lower"] < truth) & (truth < budget["upper"])).mean(),
        "half width": (budget["upper"] - budget["lower"]).mean() / 2,
    }


def simulated(seeds: range) -> None:
    """Average the scores of each animal under each schedule."""
    cases = list(itertools.product(SCHEDULES, ANIMALS, seeds))
    found = joblib.Parallel(-1)(joblib.delayed(_scores)(ANIMALS[a], s, k) for s, a, k in cases)
    table = pd.DataFrame(found, pd.MultiIndex.from_tuples(cases)).astype(float)
    for levels in ([0, 1], [0]):
        print(table.groupby(level=levels, sort=False).mean().round(3).to_string())
    print(
        f"In all:\n{table.mean().round(3).to_string()}\nLargest error: {table['error'].max():.3f}"
    )


def thinned(_: range) -> None:
    """Keep every third fix by night, or by day, and compare with the budget of the whole track."""
    for load in (rhk.datasets.buffalo, rhk.datasets.muskox):
        fixes = load()[["x", "y"]].to_dataframe().dropna()
        if "time" not in fixes:
            fixes["time"] = pd.Timestamp("2013-10-11 15:00") + pd.to_timedelta(fixes.index, "h")
        whole = rhk.budget(rhk.fit(load(), **_QUIET))["mean"]
        print(f"{load.__name__}, whole: {whole.round(3).tolist()}")
        hours = fixes["time"].dt.round("h").dt.hour
        for part, is_thinned in {"night": is_night(hours), "day": ~is_night(hours)}.items():
            track = _read(fixes[["time", "x", "y"]][~is_thinned | (hours % 3 == 0)])
            count = int(rhk.p_states(posterior := rhk.fit(track, **_QUIET)).idxmax())
            if count != whole.size:
                posterior = rhk.fit(track, n_states=whole.size, **_QUIET)
            shares = rhk.budget(posterior)["mean"]
            print(
                f"  thinned by {part}: {count} found, {shares.round(3).tolist()}, error "
                f"{abs(shares - whole).max():.3f}, diagnose {rhk.diagnose(posterior).ok}",
                flush=True,
            )


def raw(_: range) -> None:
    """Fit three files as they come."""
    files: dict[str, dict[str, Any]] = {
        "northern_fur_seal.csv": {"x": "longitude", "y": "latitude"},
        "track_CAGA_005.csv": {"units": "degrees", "label": "b"},
        "fishers.csv.gz": {},
    }
    for name, options in files.items():
        track, began = rhk.read_track(Path(os.environ["RHK_DATA"]) / name, **options), time.time()
        posterior = rhk.fit(track, **_QUIET)
        print(f"{time.time() - began:.0f} s. {rhk.diagnose(posterior).verdict}")
        print(rhk.summary(posterior)["median"].unstack(sort=False).round(2).to_string())
        print(rhk.budget(posterior).round(3), flush=True)


def _costs(name: str, schedule: str, seeds: range) -> tuple[float, float]:
    """Give the median seconds to read and fit 10,000 fixes, and the process's peak megabytes."""
    times = []
    for seed, count in zip(seeds, (500, 10_000, 10_000, 10_000), strict=True):  # One may compile.
        fixes = simulated_fixes(ANIMALS[name], schedule, seed, 22_000)[0][:count]
        began = time.perf_counter()
        rhk.fit(_read(fixes, uneven=schedule != "even"), **_QUIET)
        times.append(time.perf_counter() - began)
    # Linux's own figure, since getrusage would give the parent's peak if that were higher.
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return float(np.median(times[1:])), int(peak) / 1000


def speed(seeds: range) -> None:
    """Compare each schedule with as many even fixes, each in a process of its own."""
    names = ("two, by the hour", "three, by the minute")
    cases = list(itertools.product(names, ("even", *SCHEDULES, "a few a second apart")))
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        found = [pool.submit(_costs, *case, seeds[:4]).result() for case in cases]
    table = pd.DataFrame(found, pd.MultiIndex.from_tuples(cases), ["seconds", "MB"])
    ratios = table / table.groupby(level=0).transform("first")
    print(table.join(ratios.add_suffix(", ratio")).round(2).to_string(), flush=True)


def main() -> None:
    """Run the parts that the command line names, or all."""
    parser, parts = argparse.ArgumentParser(description=__doc__), (simulated, thinned, raw, speed)
    parser.add_argument("parts", nargs="*", default=[each.__name__ for each in parts])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=300)
    given = parser.parse_args()
    warnings.simplefilter("ignore", rhk.SamplingWarning)
    for part in (each for each in parts if each.__name__ in given.parts):
        part(range(given.first_seed, given.first_seed + given.seeds))


if __name__ == "__main__":
    main()
