"""Chains that run until their Monte Carlo error is too small to change a test's verdict."""

import numpy as np

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.support.convergence import effective_size

PILOT = 4000
LONGEST = 1_000_000
MARGIN = 3  # standard errors


def standard_error(series):
    """Return that of the mean of a (chain, draw) series."""
    series = np.asarray(series, dtype=float)
    size = effective_size(series)
    return series.std() / np.sqrt(size) if np.isfinite(size) else 0.0


def error_of_p_states(posterior):
    """Return the largest standard error of any P(N = n) or P(N <= n)."""
    sizes = posterior["n_states"].values
    events = (event for n in np.unique(sizes) for event in (sizes == n, sizes <= n))
    return max(map(standard_error, events))


def distance_from(expected, tolerance, *arguments, **options):
    """Return the total variation between p(N) and `expected`, and the draws.

    The chains go on until that distance is three standard errors clear of `tolerance`, on either
    side. Neither a pass nor a failure is then the seed's doing.
    """
    settings = {"iterations": PILOT, "warmup": 400, "chains": 2, "thin": 1, "seed": 1} | options
    posterior = rhk.start(*arguments, threads=1, **settings).wait()
    while True:
        distance = np.abs(rhk.p_states(posterior).values - expected).sum() / 2
        if abs(distance - tolerance) > MARGIN * error_of_p_states(posterior):
            return distance, posterior
        length = int(1.5 * posterior.sizes["iteration"])
        assert length < LONGEST, f"the distance, {distance:.4f}, stays too near the tolerance"
        posterior = rhk.resume(posterior, length, background=True, threads=1).wait()


def accepted_moves(posterior):
    """Name the moves that were accepted at least 50 times after warm-up."""
    accepted = (posterior["proposed"] * posterior["acceptance"]).sum("chain")
    return set(accepted["move"].values[accepted >= 50])
