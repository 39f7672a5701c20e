"""Calls that a user waits for. `benchmarks.release` runs each in a new process, in some checkout.

A call is timed with the loading of its compiled code, but without that of its data.
"""

import contextlib
import io
import json
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

if __name__ == "__main__":
    sys.path[0] = os.getcwd()  # The library is that of the working folder, not of this file.

import numpy as np
import pandas as pd

import repulsive_hmm_kit as rhk

FIGURES: dict[str, dict[str, Any]] = {}
_DAILY = {"covariates": [rhk.Cycle("24h")]}


@contextlib.contextmanager
def timed(name: str) -> Iterator[None]:
    """Record the time of a block, and the process's peak memory so far."""
    began, cpu = time.perf_counter(), time.process_time()
    yield
    FIGURES[name] = {"seconds": time.perf_counter() - began, "cpu": time.process_time() - cpu}
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    FIGURES[name]["gigabytes"] = 1024e-9 * int(peak)


def _fitted(name: str, data: Any, *model: Any, **options: Any) -> Any:
    """Time `sample` if it is given a model, and otherwise `fit`."""
    options = {"seed": 1, "progress": False} | options
    with timed(name):
        posterior = rhk.sample(data, *model, **options) if model else rhk.fit(data, **options)
    FIGURES[name]["fails"] = not rhk.diagnose(posterior).ok
    return posterior


def _animals(rows: int) -> Any:
    """Simulate fifty animals, since no one is followed for a million hours."""
    track = rhk.datasets.simulated_muskox(rows)
    return track.assign_coords(sequence=("row", np.arange(rows) * 50 // rows))


def ladder(rows: int | None) -> None:
    """Fit the cube roots of the muskox's steps, or of simulated ones, here and by hmmlearn."""
    from hmmlearn.hmm import GaussianHMM

    track = rhk.datasets.simulated_muskox(rows) if rows else rhk.datasets.muskox()
    values = np.cbrt(track["step"].dropna("row").values)
    rhk.resolutions(values[:300], rhk.Normal())  # Neither is timed with the loading of its code.
    with timed("ours"):
        table = rhk.resolutions(values, rhk.Normal())
    rivals = [
        GaussianHMM(n, n_iter=10_000, implementation="scaling", random_state=0) for n in table.index
    ]
    with timed("hmmlearn"):
        for rival in rivals:
            rival.fit(values[:, None])
    leads = table["log_likelihood"] - [rival.score(values[:, None]) for rival in rivals]
    words = f"{len(leads)} sizes; log-likelihoods {leads.min():+.2f} to {leads.max():+.2f}"
    FIGURES["ours"]["note"] = words


def recommended(example: str, refits: bool = False) -> None:
    """Call `fit`, and then perhaps again with one thing changed."""
    data = getattr(rhk.datasets, example)()
    _fitted("first", data)
    if refits:
        _fitted("seed", data, seed=2)
        _fitted("penalty", data, prior=rhk.Distinct(0.1))
        _fitted("covariate", data, covariates=[rhk.Cycle("24h", 2)])


def paper(example: str, family: str, repels: bool = True, refits: bool = False) -> None:
    """Call `sample` under the paper's priors, and then perhaps again with one thing changed."""
    data, emission = getattr(rhk.datasets, example)(), getattr(rhk, family)()
    prior = rhk.Strauss(scale="linear") if repels else rhk.Independent()
    _fitted("first", data, emission, prior)
    if refits:
        _fitted("seed", data, emission, prior, seed=2)
        _fitted("penalty", data, emission, rhk.Strauss(-340, scale="linear"))
        _fitted("covariate", data, emission, prior, **_DAILY)


def columns(count: int) -> None:
    """Call `fit` on 1,000 simulated rows of three states."""
    rng = np.random.default_rng(5)
    states = rng.integers(3, size=1000)[np.cumsum(rng.random(1000) < 0.1)]
    means = rng.normal(size=(3, 30)) + np.array([[-2], [0], [2]])
    values = (means[states] + rng.normal(size=(1000, 30)))[:, :count]
    _fitted("first", pd.DataFrame(values).add_prefix("column_"))


def save_fit(path: str, rows: int) -> None:
    """Save what `fit` gives on a simulated track."""
    rhk.save(_fitted("first", rhk.datasets.simulated_muskox(rows)), path)


def report(path: str) -> None:
    """Write the report of a saved posterior, with its imports."""
    posterior = rhk.load(path)
    with timed("report"):
        rhk.report(posterior, io.BytesIO())


def long_track(rows: int) -> None:
    """Fit a simulated track with a daily cycle, decode it and write its report."""
    posterior = _fitted("fit", _animals(rows), **_DAILY)
    with timed("decode"):
        rhk.decode(posterior)
    with timed("report"):
        rhk.report(posterior, io.BytesIO())


def first_cells() -> None:
    """Run the first notebook as far as its first verdict."""
    cells = json.loads(Path("notebooks/01_start_here.ipynb").read_text("utf-8"))["cells"]
    sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    last = next(index for index, source in enumerate(sources) if "rhk.diagnose" in source)
    with timed("cells"):
        exec("\n".join(sources[: last + 1]), {})


if __name__ == "__main__":
    name, *arguments = json.loads(sys.argv[1])
    globals()[name](*arguments)
    print("\n" + json.dumps(FIGURES))
