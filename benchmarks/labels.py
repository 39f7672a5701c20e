"""Measure how well a few labels, and then all of them, give the behaviours of ten labelled sets.

    python -m benchmarks.labels [--only NAME] [--time]

The sets are read from the folder RHK_DATA. The random forest needs scikit-learn.
"""

import argparse
import importlib
import os
import subprocess
import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.analysis.labels.layer import Layer
from repulsive_hmm_kit.analysis.labels.regression import mean_chances

_QUIET: dict[str, Any] = {"seed": 1, "quiet": True, "progress": False}
_RANDOM_TRIES, _LONGEST_WAIT = 5, 120


def _sets() -> Any:
    sys.path.append(os.path.join(os.environ["RHK_DATA"], "labelled"))
    return importlib.import_module("sets")


def _forest(data: xr.Dataset, labels: np.ndarray, folds: np.ndarray) -> float:
    """Score a forest on the measurements and their running means, with the same folds."""
    forests = importlib.import_module("sklearn.ensemble")
    columns = [data["step"], abs(data["angle"])] if "step" in data else data["value"].T
    table = pd.DataFrame(np.column_stack(list(columns))).groupby(data["sequence"].values)
    means = [table.rolling(n, 1, center=True).mean().droplevel(0) for n in (1, 3, 11, 31)]
    x, found = pd.concat(means, axis=1).sort_index().to_numpy(), labels.copy()
    for hidden in (folds == fold for fold in np.unique(folds[folds >= 0])):
        known = (folds >= 0) & ~hidden
        forest = forests.RandomForestClassifier(200, random_state=0).fit(x[known], labels[known])
        found[hidden] = forest.predict(x[hidden])
    return float(np.mean((found == labels)[folds >= 0]))


def _scores(data: xr.Dataset, labels: np.ndarray) -> dict[str, float]:
    known, rng = np.flatnonzero(labels != ""), np.random.default_rng(1)
    count, whole = (
        80 if len(set(labels[known])) > 10 else 30,
        rhk.fit(data, labels=labels, **_QUIET),
    )
    # Only the rows that somebody watched can be labelled.
    rows = rhk.suggest(rhk.fit(data, rhk.emission_of(whole), **_QUIET), count, among=labels != "")[
        "row"
    ]

    def from_rows(rows: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the chance that each other row was given, and whether it was right."""
        layer = Layer.of(whole, np.where(np.isin(np.arange(labels.size), rows), labels, ""))
        others = np.setdiff1d(known, rows)
        chances = mean_chances(layer.predictors[others], layer.weights)
        return chances.max(axis=1), np.array(layer.names)[chances.argmax(axis=1)] == labels[others]

    chances, is_right = from_rows(rows)
    tries = [from_rows(rng.choice(known, count, False))[1].mean() for _ in range(_RANDOM_TRIES)]
    return {
        "suggested": is_right.mean(),
        "random": float(np.mean(tries)),
        "right at 0.9": is_right[abs(chances - 0.9) < 0.05].mean(),
        "all labels": rhk.cross_validate(whole).accuracy,
        "forest": _forest(data, labels, Layer.of(whole).folds(5)[0]),
        "diagnose": rhk.diagnose(whole).ok,
    }


def _print_seconds(name: str, is_labelled: bool) -> None:
    """Time a fit. It runs in a process of its own, so that no ladder is remembered."""
    data, warm = _sets().SETS[name](), rhk.datasets.simulated_muskox(300)
    rhk.behaviours(rhk.fit(warm, labels="label", **_QUIET))
    began = time.perf_counter()
    rhk.behaviours(rhk.fit(data, labels="label" if is_labelled else None, **_QUIET))
    print(time.perf_counter() - began)


def _times(name: str) -> dict[str, float]:
    found = {}
    for key, flag in {"unlabelled": False, "labelled": True}.items():
        code = f"from benchmarks.labels import _print_seconds; _print_seconds({name!r}, {flag})"
        try:
            run = subprocess.run(
                [sys.executable, "-c", code], capture_output=True, check=True, timeout=_LONGEST_WAIT
            )
            found[key] = float(run.stdout.split()[-1])
        except subprocess.TimeoutExpired:
            found[key] = np.nan
    return found | {"ratio": found["labelled"] / found["unlabelled"]}


def main() -> None:
    """Print a row for each set, and the means."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="")
    parser.add_argument("--time", action="store_true")
    given, sets, rows = parser.parse_args(), _sets(), {}
    warnings.simplefilter("ignore", rhk.SamplingWarning)
    for name in (name for name in sets.SETS if given.only in name):
        data = sets.SETS[name]()
        rows[name] = _times(name) if given.time else _scores(data, sets.labels_of(data))
        print(name, np.round(list(rows[name].values()), 3), flush=True)
    table = pd.DataFrame(rows).T.astype(float)
    print(pd.concat([table, table.mean().to_frame("mean").T]).round(3).to_string())


if __name__ == "__main__":
    main()
