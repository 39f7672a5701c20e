"""The data and priors that the benchmarks share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

import repulsive_hmm_kit as rhk

Case = tuple[xr.Dataset, Any, Any]
PAPER = rhk.Strauss(scale="linear")


def muskox_reference() -> Case:
    """The muskox under the priors for which the best modes are known."""
    emission = rhk.StepAngle(region=(0.145, 2723), sd=(1.12, 508.5), concentration=(0, 10))
    return rhk.datasets.muskox(), emission, rhk.Strauss(log_penalty=-170, threshold=98)


def simulated_frames() -> xr.Dataset:
    """Simulated bivariate data of the gannet's size, from three states."""
    parameters = {
        "mu": [[-30, 0], [0, 25], [25, -5]],
        "covariance": [[[200, 30], [30, 100]], [[300, 0], [0, 200]], [[150, -40], [-40, 120]]],
        "initial": [0.4, 0.2, 0.4],
        "transition": [[0.95, 0.02, 0.03], [0.1, 0.8, 0.1], [0.03, 0.02, 0.95]],
    }
    return rhk.simulate(rhk.MultivariateNormal(), parameters, 2179, frames=50, seed=1)


def simulated_five_states() -> xr.Dataset:
    """The paper's simulation at 3% overlap, n = 100, T = 10."""
    parameters = {
        "mu": [-10, -5, 0, 5, 10],
        "sigma": [1.1408] * 5,
        "initial": [0.2] * 5,
        "transition": np.full((5, 5), 0.2),
    }
    return rhk.simulate(rhk.Normal(), parameters, 10, sequences=100, seed=1)


CASES: dict[str, Callable[[], Case]] = {
    "muskox_reference": muskox_reference,
    "muskox": lambda: (rhk.datasets.muskox(), rhk.StepAngle(), PAPER),
    "buffalo": lambda: (rhk.datasets.buffalo(), rhk.StepAngle(), PAPER),
    "geyser": lambda: (rhk.datasets.geyser(), rhk.Normal(), rhk.Strauss()),
    "simulated_track": lambda: (rhk.datasets.simulated_muskox(), rhk.StepAngle(), PAPER),
    "simulated_frames": lambda: (simulated_frames(), rhk.MultivariateNormal(), rhk.Strauss()),
    "simulated_five": lambda: (simulated_five_states(), rhk.Normal(), rhk.Strauss()),
    "simulated_five_independent": lambda: (
        simulated_five_states(),
        rhk.Normal(),
        rhk.Independent(),
    ),
}
