"""How often `check_fit` finds each departure of the misspecification study, at the true N.

    python -m benchmarks.check_fit [FIRST LAST]

The data are those of replications FIRST to LAST, by default 1 to 40. Where the model is right,
any finding is a false alarm; the controls of the other studies are tried as well.
"""

import sys
from typing import Any

import joblib
import pandas as pd

import repulsive_hmm_kit as rhk

KINDS = ("memory", "cycle", "outliers", "individuals", "shape")
# The study, cell and family of each line.
CELLS: dict[str, tuple[str, dict[str, Any], Any]] = {
    **{
        departure: ("misspecified", {"departure": departure}, rhk.StepAngle())
        for departure in ("outliers", "animals", "daily_cycle", "autocorrelation", "none")
    },
    "none, five states": ("thresholds", {"departure": "five_states"}, rhk.StepAngle()),
    "none, the paper's 3%": ("paper", {"overlap": 3, "n": 100, "T": 10}, rhk.Normal()),
}


def findings(line: str, replication: int) -> dict[str, Any]:
    """Fit one data set with its true number of states, and say what was found."""
    study, cell, family = CELLS[line]
    data = rhk.studies.simulate(study, replication, **cell)
    options = {"iterations": 200, "warmup": 100, "chains": 1, "threads": 1, "seed": replication}
    run = rhk.start(
        data, family, rhk.Independent(), n_states=int(data["true_state"].max()), **options
    )
    check = rhk.check_fit(run.wait())
    return {"departure": line, "any": not check.ok} | {k: k in check.findings for k in KINDS}


if __name__ == "__main__":
    first, last = map(int, sys.argv[1:] or (1, 40))
    jobs = [joblib.delayed(findings)(line, n) for line in CELLS for n in range(first, last + 1)]
    table = pd.DataFrame(joblib.Parallel(-1)(jobs)).groupby("departure", sort=False).mean()
    print(table.round(2).to_string())
