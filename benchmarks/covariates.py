"""Time fits with covariates and streams, and measure how well their intervals cover.

    python -m benchmarks.covariates [buffalo_4] [buffalo] [whales] [coverage]

The whales' file is read from the folder RHK_DATA. Times are also given as multiples of the plain
four-state fit of the buffalo in the same run.
"""

import argparse
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import streams

PAPER = rhk.Strauss(scale="linear")
DAY = [rhk.Cycle("24h", harmonics=2)]


def pilot_whales(folder: Path) -> tuple[pd.DataFrame, rhk.Streams]:
    """Return the dives, and the streams that momentuHMM's example gives them."""
    dives = pd.read_csv(folder / "pilot_whale.csv").rename(columns={"ind": "id"})
    measured = [streams.Weibull, streams.Gamma, streams.Gamma, streams.Beta, streams.VonMises]
    kinds = [*measured, streams.Poisson, *[streams.Bernoulli] * 5]
    return dives, rhk.Streams({n: kind() for n, kind in zip(dives.columns[1:], kinds, strict=True)})


def timed(name: str, baseline: float | None, *model: Any, **options: Any) -> float:
    """Fit once briefly, to compile, and then by default."""
    rhk.start(*model, PAPER, **options | {"n_states": 1, "warmup": 0, "iterations": 1}).wait()
    began, cpu = time.perf_counter(), time.process_time()
    posterior = rhk.start(*model, PAPER, seed=1, **options).wait()
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
    shares = rhk.p_states(posterior).to_series()
    print(
        f"{name}: {seconds:.0f} s, {cpu:.0f} CPU s, {seconds / (baseline or seconds):.1f} times "
        f"the plain fit. {shares[shares > 0.005].round(2).to_dict()} "
        f"{rhk.diagnose(posterior).verdict}",
        flush=True,
    )
    return seconds


def coverage(replications: int) -> None:
    """Simulate two states with one useful covariate and one useless, and fit with N free."""
    slopes = np.array([[[0, 0], [0.05, 0]], [[-0.08, 0], [0, 0]]])
    truth = {"step_mean": [1, 5], "step_sd": [0.8, 2.5], "zero_mass": [0, 0], "initial": [0.5, 0.5]}
    truth |= {"transition": [[0.9, 0.1], [0.2, 0.8]], "slope": slopes, "centre": [20, 0]}
    covered, bands, factors, switches = [], [], [], ~np.eye(2, dtype=bool)
    for seed in range(replications):
        rng, names = np.random.default_rng(seed), ["heat", "noise"]
        table = pd.DataFrame({"heat": rng.normal(20, 10, 1500), "noise": rng.normal(size=1500)})
        data = rhk.simulate(rhk.StepAngle(), truth, covariates=names, data=table, seed=rng)
        model, options = (
            (data, rhk.StepAngle(), rhk.Strauss(max_states=4, scale="linear")),
            dict[str, Any](seed=seed),
        )
        options |= {"iterations": 400, "warmup": 200, "chains": 2}
        both = rhk.start(*model, covariates=names, **options).wait()
        low, high = rhk.relabel(both, 2)["slope"].quantile([0.025, 0.975], "draw").values
        covered += [((low <= slopes) & (slopes <= high))[switches]]
        band = rhk.effects(both, "heat", 2, values=[35], at={"noise": 0})
        band = band[(band["state"] == 1) & (band["next_state"] == 2)].iloc[0]
        bands += [band["lower"] <= 1 / (1 + 9 * np.exp(-0.05 * 15)) <= band["upper"]]
        if seed < 20:
            useful, plain = (
                rhk.start(*model, covariates=c, **options).wait() for c in (["heat"], None)
            )
            factors += [
                [float(rhk.log_bayes_factor(*p)) for p in ((both, useful), (useful, plain))]
            ]
    print(f"Of {np.size(covered)} intervals for slopes, {np.mean(covered):.1%} cover the truth.")
    print(f"Of {len(bands)} bands for a switch, {np.mean(bands):.1%} do.")
    for name, own in zip(("useless", "useful"), np.transpose(factors), strict=True):
        print(
            f"The {name} covariate wins {np.sum(own > 0)} of {own.size} Bayes factors; median log "
            f"{np.median(own):.1f}."
        )


def main() -> None:
    """Run the cases that the command line names, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["buffalo_4", "buffalo", "whales", "coverage"])
    cases, buffalo = parser.parse_args().cases, (rhk.datasets.buffalo(), rhk.StepAngle())
    plain = (
        timed("plain buffalo, 4 states", None, *buffalo, n_states=4)
        if cases != ["coverage"]
        else None
    )
    if "buffalo_4" in cases:
        timed("buffalo with a cycle, 4 states", plain, *buffalo, covariates=DAY, n_states=4)
    if "whales" in cases:
        timed(
            "pilot whales, 4 states",
            plain,
            *pilot_whales(Path(os.environ.get("RHK_DATA", "."))),
            n_states=4,
        )
    if "buffalo" in cases:
        timed("buffalo with a cycle, N free", plain, *buffalo, covariates=DAY)
    if "coverage" in cases:
        coverage(100)


if __name__ == "__main__":
    main()
