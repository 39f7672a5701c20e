"""Compare the cost of a 5 x 5 sweep of the paper's prior on the muskox with that of one fit.

Run from the project's root: python benchmarks/sweep.py [CELLS]
CELLS more cells, chosen at random, are fitted separately and compared with the sweep.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
import xarray as xr

import repulsive_hmm_kit as rhk

PAPER = rhk.Strauss(scale="linear")


def timed(work: Callable[[], xr.Dataset]) -> tuple[xr.Dataset, float]:
    """Return the result and the CPU seconds that it took."""
    start = time.process_time()
    return work(), time.process_time() - start


def fit(track: xr.Dataset, prior: rhk.Strauss) -> xr.Dataset:
    """Make a default fit."""
    return rhk.sample(track, rhk.StepAngle(), prior, seed=1, threads=1, progress=False)


def compare(grid: xr.Dataset, posterior: xr.Dataset) -> None:
    """Print how far a separate fit is from its cell."""
    prior = rhk.prior_of(posterior)
    cell = grid.sel(log_penalty=prior.log_penalty, threshold=prior.threshold)
    difference = float(np.abs(cell["probability"] - rhk.p_states(posterior)).max())
    print(
        f"log_penalty {prior.log_penalty:g}, threshold {prior.threshold:.0f}: p(N) differs by "
        f"{difference:.3f} at most; the cell's error is {float(cell['error']):.3f}"
    )


def main(cells: int) -> None:
    """Load the compiled code, then time both on one thread."""
    track, options = rhk.datasets.muskox(), {"seed": 1, "n_jobs": 1, "progress": False}
    rhk.sweep(rhk.datasets.geyser(), rhk.Normal(), log_penalties=-7, thresholds=7, **options)
    posterior, one_fit = timed(lambda: fit(track, PAPER))
    grid, whole = timed(lambda: rhk.sweep(track, rhk.StepAngle(), PAPER, **options))
    print(f"One fit {one_fit:.0f} s, the sweep {whole:.0f} s of CPU: {whole / one_fit:.1f} fits")
    print(grid["most_probable"].to_pandas().rename(columns=round))
    print(f"{int(grid['trusted'].sum())} of {grid['trusted'].size} cells are trusted")

    compare(grid, posterior)
    priors = [
        rhk.Strauss(a, d) for a in grid["log_penalty"].values for d in grid["threshold"].values
    ]
    for index in np.random.default_rng(0).permutation(len(priors))[:cells]:
        compare(grid, fit(track, priors[index]))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
