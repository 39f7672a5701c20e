"""The time to read a million simulated fixes, over that of pandas.read_csv with to_datetime.

python -m benchmarks.reading
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import repulsive_hmm_kit as rhk

FIXES, REPEATS = 1_000_000, 3


def _collars(animals: int, seconds: int, jitter: int) -> pd.DataFrame:
    random, each = np.random.default_rng(1), FIXES // animals
    due = np.tile(seconds * np.arange(each), animals) + random.integers(0, jitter + 1, FIXES)
    walk = random.normal(0, 3e-4, (animals, each, 2)).cumsum(axis=1).reshape(-1, 2)
    return pd.DataFrame(
        {
            "id": np.repeat([f"F{k}" for k in range(animals)], each),
            "timestamp": pd.Timestamp("2015-01-13") + pd.to_timedelta(due, "s"),
            "lon": (11 + walk[:, 0]).round(6),
            "lat": (60 + walk[:, 1]).round(6),
        }
    )


def _export(table: pd.DataFrame) -> pd.DataFrame:
    """Add the kinds of columns that Movebank's exports have."""
    random = np.random.default_rng(2)
    constant = {"visible": "true", "sensor-type": "gps", "study-name": "Simulated", "comments": ""}
    counts = {name: random.integers(3, 12, FIXES) for name in ("satellites", "temperature")}
    measured = {name: random.gamma(2, 9, FIXES).round(2) for name in ("height", "speed", "hdop")}
    return table.assign(**constant, **counts, **measured, event=np.arange(FIXES))


def _least_seconds(*calls: Callable[[], Any]) -> np.ndarray:
    """Run the calls in turn, so that a busy spell slows them alike."""
    seconds = np.zeros((REPEATS, len(calls)))
    for repeat, place in np.ndindex(seconds.shape):
        start = time.process_time()
        calls[place]()
        seconds[repeat, place] = time.process_time() - start
    return seconds.min(axis=0)


def _compare(title: str, table: pd.DataFrame, pattern: str | None = None, **form: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "fixes.csv", index=False, date_format=pattern, **form)
        ours, theirs = _least_seconds(
            lambda: rhk.read_track(path, quiet=True),
            lambda: pd.to_datetime(pd.read_csv(path, **form)["timestamp"], format=pattern),
        )
    print(
        f"{title:40} {ours:5.2f} s against {theirs:5.2f} s: {ours / theirs:.1f} times", flush=True
    )


def main() -> None:
    """Print the CPU seconds of each, and their ratio."""
    herd = _collars(20, 1800, 60)
    _compare("One animal, each minute", _collars(1, 60, 0))
    _compare("Twenty animals, with jitter", herd)
    _compare("The same with ten further columns", _export(herd))
    _compare("Twenty animals, at uneven times", _collars(20, 1800, 1700))
    _compare("A blank row among the fixes", herd.reindex(np.insert(herd.index, 500, -1)))
    _compare("Day first, and decimal commas", herd, "%d.%m.%Y %H:%M:%S", sep=";", decimal=",")


if __name__ == "__main__":
    main()
