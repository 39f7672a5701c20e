"""Does the answer depend on the start? Default fits, and fits from 1 and 12 states.

    python -m benchmarks.starts [--seeds SEED ...] [CASE ...]

A pass is false if another run of the case ended in another mode, with a hundred times the evidence.
Two runs are in the same mode if they agree on N, and within 2 on the log-likelihood plus penalty.
"""

import argparse
import time
from collections.abc import Callable
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.results.posterior import state_of

from .cases import CASES, Case
from .tracks import TRACKS


def _track_case(name: str, scale: str) -> Callable[[], Case]:
    return lambda: (TRACKS[name](), rhk.StepAngle(), rhk.Strauss(scale=scale))


ALL_CASES = {name: case for name, case in CASES.items() if name not in ("muskox", "geyser")} | {
    f"{name}_{scale}": _track_case(name, scale) for name in TRACKS for scale in ("linear", "log")
}


class Outcome(NamedTuple):
    """Where one run ended."""

    ok: bool
    shares: pd.Series
    height: float
    log_evidence: float

    def refutes(self, other: "Outcome") -> bool:
        """Say whether this run shows the other's mode to be negligible."""
        same = self.shares.idxmax() == other.shares.idxmax() and abs(self.height - other.height) < 2
        return not same and self.log_evidence > other.log_evidence + np.log(100)


def compare(name: str, seeds: list[int]) -> None:
    """Print each run of one case, then the largest disagreement between any two that passed."""
    data, emission, prior = ALL_CASES[name]()
    runs = []
    for seed, start_states in [(seeds[0], None), *product(seeds, (1, 12))]:
        began = time.process_time()
        posterior = rhk.start(data, emission, prior, seed=seed, start_states=start_states).wait()
        penalty = getattr(rhk.prior_of(posterior), "log_penalty", 0) * posterior["close_pairs"]
        height = float((posterior["log_likelihood"] + penalty).mean())
        evidence = np.logaddexp.reduce(state_of(posterior).search_results.modes[:, 1])
        shares, diagnosis = rhk.p_states(posterior).to_series(), rhk.diagnose(posterior)
        runs.append(Outcome(diagnosis.ok, shares, height, evidence))
        print(
            f"  seed {seed} from {start_states}: {shares[shares > 0.005].round(2).to_dict()}; "
            f"log-likelihood plus penalty {height:.1f}; log evidence {evidence:.1f}; "
            f"{time.process_time() - began:.0f} CPU s. {diagnosis.verdict}",
            flush=True,
        )
    passed = [run for run in runs if run.ok]
    distances = [np.abs(a.shares - b.shares).sum() / 2 for a, b in combinations(passed, 2)]
    false = sum(any(other.refutes(run) for other in runs) for run in passed)
    print(
        f"{name}: {len(passed)} of {len(runs)} pass, {false} falsely; total variation between "
        f"those at most {max(distances, default=np.nan):.3f}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=list(ALL_CASES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    flags = parser.parse_args()
    for case in flags.cases:
        compare(case, flags.seeds)
