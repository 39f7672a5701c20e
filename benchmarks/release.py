"""This checkout beside a release: each row of the speed table, and whether the draws are the same.

    python -m benchmarks.release REVISION [WORD ...]

Words choose rows by their titles. Each measurement is made in a new process, in the two checkouts
by turns, and the least of each is kept.
"""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
_SAMPLE = "rhk.start(*speed.{}, seed=1, {}).wait()"
_FOUR_STATES = "n_states=4, iterations=10_000, chains=1"

# For each row: how many turns, and an expression. One that gives a float has timed itself.
WORK = {
    "`log_likelihood`, 4 states": (5, "likelihood_seconds(4)"),
    "`log_likelihood`, 8 states": (5, "likelihood_seconds(8)"),
    "10,000 draws, muskox, four states": (3, _SAMPLE.format("muskox_reference()", _FOUR_STATES)),
    "The same by the paper's moves": (
        3,
        _SAMPLE.format("muskox_reference()", f"{_FOUR_STATES}, moves='paper'"),
    ),
    "1,000 effective draws of the worst step mean": (1, "effective_seconds()"),
    "Default call on the muskox": (3, "default_call('muskox')"),
    "Default call on 25,103 simulated rows": (2, "default_call('simulated_track')"),
    "The muskox under `Independent`": (1, "default_call('muskox', prior=rhk.Independent())"),
    "250,000 simulated rows in 50 sequences": (1, "long_call(250_000)"),
    "Default call on Old Faithful": (3, "default_call('geyser')"),
    "Old Faithful with the first compilation": (2, "default_call('geyser')"),
    "A sweep of 25,103 rows": (2, "speed.sweep_cost(25_103)"),
    "A sweep of 251,030 rows": (5, "speed.sweep_cost(251_030)"),
    "Import, with `sample` loaded": (10, "rhk.sample"),
    "500,000 iterations at 80 states": (1, "speed.long_run(500_000, 80)"),
    "100,000 iterations at 120 states": (1, "speed.long_run(100_000, 120)"),
}


def measure(expression: str) -> None:
    """Evaluate an expression with the checkout in the working folder, and print what it took."""
    sys.path[0] = os.getcwd()
    import numpy as np

    import repulsive_hmm_kit as rhk
    from benchmarks import speed

    def likelihood_seconds(n_states: int) -> float:
        rows = np.random.default_rng(0).dirichlet(np.ones(n_states), 1 + n_states)
        truth = {"mu": 3.0 * np.arange(n_states), "sigma": np.ones(n_states)}
        truth |= {"initial": rows[0], "transition": rows[1:]}
        data = rhk.simulate(rhk.Normal(), truth, 25_103, seed=0)["value"].values
        return min(
            timeit.repeat(
                lambda: rhk.log_likelihood(data, rhk.Normal(), truth), number=1, repeat=1000
            )
        )

    def effective_seconds() -> float:
        import arviz

        options, size, began = {"n_states": 4, "iterations": 10_000}, 0.0, time.process_time()
        for seed in (1, 2, 3):
            run = rhk.start(*speed.muskox_reference(), **options, chains=1, seed=seed)
            means = run.wait()["step_mean"].values
            size += min(float(arviz.ess(means[..., state])) for state in range(4))
        return 1000 * (time.process_time() - began) / size

    def default_call(name: str, **changes: Any) -> Any:
        model = dict(zip(("data", "emission", "prior"), speed.CASES[name](), strict=True))
        return rhk.sample(**model | changes, seed=1, progress=False)

    def long_call(rows: int) -> Any:
        sequence = ("row", np.arange(rows) // (rows // 50))
        return default_call(
            "simulated_track",
            data=rhk.datasets.simulated_muskox(rows).assign_coords(sequence=sequence),
        )

    result, digest = eval(expression, locals()), hashlib.sha256()
    draws = [v for v in getattr(result, "data_vars", {}).values() if "iteration" in v.dims]
    for variable in draws:
        digest.update(variable.values.tobytes())
    own = {"seconds": result} if isinstance(result, float) else {}
    fails = bool(draws) and "call" in expression and not rhk.diagnose(result).ok
    speed.report(own | {"draws": digest.hexdigest() if draws else None, "fails": fails})


def _run(checkout: Path, title: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | ({"NUMBA_CACHE_DIR": empty} if "compilation" in title else {})
        command, began = (
            [sys.executable, __file__, "--measure", WORK[title][1]],
            time.perf_counter(),
        )
        cpu = sum(os.times()[2:4])
        output = subprocess.check_output(command, cwd=checkout, env=environment)
        seconds = time.perf_counter() - began
    printed = json.loads(output.splitlines()[-1])
    cpu = sum(os.times()[2:4]) - cpu
    return {"seconds": seconds, "cpu": cpu, "gigabytes": printed["gigabytes"], **printed["result"]}


def compare(revision: str, words: list[str]) -> None:
    """Print the table."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", revision], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        checkouts = Path(folder), ROOT
        for checkout in checkouts:
            _run(checkout, "Default call on the muskox")  # These fill the caches.
            _run(checkout, "Default call on Old Faithful")
        print(f"| Work | {revision} | Now | Time ratio | CPU ratio | Memory ratio | Draws |")
        print("|---" * 7 + "|")
        for title, (turns, _) in WORK.items():
            if words and not any(word in title for word in words):
                continue
            runs = [[_run(checkout, title) for checkout in checkouts] for _ in range(turns)]
            (before, now), (used, uses), (held, holds) = (
                [min(turn[side][name] for turn in runs) for side in (0, 1)]
                for name in ("seconds", "cpu", "gigabytes")
            )
            digests = {run["draws"] for turn in runs for run in turn}
            draws = "" if None in digests else "identical" if len(digests) == 1 else "DIFFER"
            if failing := [n for k, n in enumerate((revision, "now")) if runs[0][k]["fails"]]:
                draws += f"; {' and '.join(failing)} FAILS `diagnose`"
            cpu = (
                ""
                if any(word in title for word in ("likelihood", "sweep", "effective"))
                else f"{uses / used:.2f} ({uses:.0f} s)"
            )
            figures = (
                f"{before:.3g} s | {now:.3g} s | {now / before:.2f} | {cpu} | {holds / held:.2f}"
            )
            print(f"| {title} | {figures} | {draws} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "--measure":
        measure(sys.argv[2])
    else:
        compare(sys.argv[1], sys.argv[2:])
