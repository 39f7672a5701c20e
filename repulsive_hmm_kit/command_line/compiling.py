"""Fill the disk cache by using the library, so that no list of kernels can go out of date."""

import io
import warnings
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

import numpy as np

import repulsive_hmm_kit as rhk

_ROWS = 2000  # enough to be decoded by the fast passes
_BRIEF: dict[str, Any] = {"warmup": 40, "iterations": 40, "chains": 2, "seed": 1, "progress": False}


def compile_usual_models() -> int:
    """Fit each of the usual models briefly, and return the exit code."""
    print("Compiling the usual models. This takes a few minutes, and happens once.")
    with warnings.catch_warnings(), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore")  # Runs this short are never sound.
        for data, emission, prior, covariates in _models():
            posterior = rhk.fit(data, emission, prior, covariates=covariates, quiet=True, **_BRIEF)
            if covariates or isinstance(emission, rhk.Normal):  # Long data, and short.
                rhk.report(posterior, io.BytesIO())
    return 0


def _models() -> Iterator[tuple[Any, Any, Any, list[Any]]]:
    track, streams = rhk.datasets.simulated_muskox(_ROWS), rhk.streams
    steps = streams.PowerNormal(memory=True, outliers=True)
    # The fullest model comes first, because only the first fit has a second process to help it.
    turning = rhk.Streams({"step": steps, "angle": streams.WrappedCauchy()})
    yield track, turning, rhk.Distinct(max_states=3), [rhk.Cycle("24h")]

    weeks = track.assign(week=("row", np.arange(_ROWS) // 168))
    gamma = streams.Gamma(covariates="~ cycle(24h) + (1 | week)")
    yield weeks, rhk.Streams({"step": gamma}), rhk.Distinct(max_states=2), ["~ (1 | week)"]

    short, strauss = track.isel(row=slice(200)), rhk.Strauss(max_states=3)
    waits, counts = rhk.datasets.geyser(), rhk.datasets.earthquakes()
    both = np.column_stack([waits["value"][1:], waits["value"][:-1]])
    yield waits, rhk.Normal(), strauss, []
    yield counts, rhk.Poisson(), strauss, []
    yield short, rhk.StepAngle(), strauss, []
    yield both, rhk.MultivariateNormal(), strauss, []
    for data in (short, waits, counts, both):
        yield data, None, rhk.Distinct(max_states=3), []
