"""Measure how well `fit` counts behaviours.

    python -m benchmarks.recommended simulated [--first 1] [--last 10]
    python -m benchmarks.recommended TRACK[:SEED[:HALF]] ...

The simulated data are the studies' replications. A track is one of TRACKS, and a half is 1 or 2.
The files of some tracks are read from the folder RHK_DATA.
"""

import argparse
import time
from collections import Counter

import xarray as xr

import repulsive_hmm_kit as rhk

from . import tracks

TRACKS = tracks.TRACKS | {
    n: getattr(rhk.datasets, n) for n in ("muskox", "buffalo", "gannet", "elk")
}
DEPARTURES = ("none", "outliers", "animals", "daily_cycle", "autocorrelation")
SCENARIOS = ("none", "outliers", "switching", "fast_means", "drift", "cycle")
CELLS = [
    *(("thresholds", {"departure": name}) for name in (*DEPARTURES, "four_states", "five_states")),
    *(
        ("scenarios", {"scenario": name, "rows": 5000})
        for name in (*SCENARIOS, "two_states", "four_states")
    ),
]


def simulated(first: int, last: int) -> None:
    """Print each cell's numbers of behaviours, from two short chains as in the studies."""
    for study, cell in CELLS:
        counts, passed, began = Counter[int](), 0, time.process_time()
        for replication in range(first, last + 1):
            data = rhk.studies.simulate(study, replication, **cell)
            lengths = {"chains": 2, "warmup": 300, "iterations": 600, "threads": 1}
            posterior = rhk.start(data, **rhk.recommend(data) | lengths, seed=replication).wait()
            counts[int(rhk.p_behaviours(posterior, draws=100).idxmax())] += 1
            passed += rhk.diagnose(posterior).ok
        truth = int(data["true_state"].max())
        print(
            f"{study} {cell}: {counts[truth]} of {counts.total()} right, {dict(counts)}; {passed} "
            f"pass; {(time.process_time() - began) / counts.total():.0f} CPU s each",
            flush=True,
        )


def real(name: str, seed: str = "1", half: str = "") -> None:
    """Print what a default `fit` finds in one track."""
    data: xr.Dataset = TRACKS[name]()
    middle = data.sizes["row"] // 2
    data = data.isel(row={"": slice(None), "1": slice(middle), "2": slice(middle, None)}[half])
    began, cpu = time.perf_counter(), time.process_time()
    posterior = rhk.fit(data, seed=int(seed), quiet=True, progress=False)
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
    grouped = rhk.behaviours(posterior, draws=300)
    counts = grouped["p_behaviours"].sel(overlap=0.5)
    shares = [
        each.to_series()[lambda p: p > 0.01].round(2).to_dict()
        for each in (rhk.p_states(posterior), counts)
    ]
    lags = rhk.residuals(posterior, seed=0)["autocorrelation"].sel(lag=[1, 24]).values.ravel()
    print(
        f"{name}, seed {seed}, half {half or 'both'}: N {shares[0]}; behaviours {shares[1]} at "
        f"overlaps {grouped.attrs['overlap_range']}, continuum {grouped.attrs['continuum']}; "
        f"medians {grouped['step_median'].mean('draw').values.round(1)}; autocorrelation "
        f"{lags.round(3)}; {seconds:.0f} s, {cpu:.0f} CPU s, "
        f"{posterior.attrs['completed_iterations']} iterations. "
        f"{rhk.diagnose(posterior).verdict}",
        flush=True,
    )
    if "label" in data:
        for each in (grouped, rhk.behaviours(posterior, 2, draws=300)):
            accuracy = rhk.agreement(rhk.decode(each, draws=100)).accuracy
            print(
                f"  {each.sizes['state']} behaviours agree with the labels on {accuracy:.1%}",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--first", type=int, default=1)
    parser.add_argument("--last", type=int, default=10)
    flags = parser.parse_args()
    for case in flags.cases:
        simulated(flags.first, flags.last) if case == "simulated" else real(*case.split(":"))
