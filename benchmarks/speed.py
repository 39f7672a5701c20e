"""The sampler's speed and memory, as one table.

    python -m benchmarks.speed [PART ...]

Some parts run in new processes, so that their peak memory is their own. `benchmarks.release` times
the calls that users wait for.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.results.posterior import build_posterior, problem_of, recordings_of, state_of

from .cases import CASES, muskox_reference

Rows = Iterator[tuple[str, str]]


def in_new_process(
    function: Callable[..., Any], *arguments: Any, **environment: str
) -> dict[str, Any]:
    """Call a function of this module there. Return its `result`, `seconds` and peak `gigabytes`."""
    program = f"import benchmarks.speed as s; s.report(s.{function.__name__}(*{arguments!r}))"
    began = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", program], env=os.environ | environment)
    return {"seconds": time.perf_counter() - began, **json.loads(output.splitlines()[-1])}


def report(result: Any) -> None:
    """Print what `in_new_process` reads."""
    if sys.platform == "linux":  # There, ru_maxrss would include the parent's peak.
        peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps({"result": result, "gigabytes": peak / 1e9}))


def default_fit(name: str) -> bool:
    """Make the default call, and say whether it passes `diagnose`."""
    return bool(rhk.diagnose(rhk.sample(*CASES[name](), seed=1, progress=False)).ok)


def likelihood() -> Rows:
    """`log_likelihood` against hmmlearn's `score`: the best of 200 calls each, taking turns."""
    from hmmlearn.hmm import GaussianHMM

    for n_states in (4, 8):
        rows = np.random.default_rng(0).dirichlet(np.ones(n_states), 1 + n_states)
        parameters = {"mu": 3.0 * np.arange(n_states), "sigma": np.ones(n_states)}
        parameters |= {"initial": rows[0], "transition": rows[1:]}
        data = rhk.simulate(rhk.Normal(), parameters, 25_103, seed=0)["value"].values
        rival = GaussianHMM(n_states, implementation="scaling")
        rival.startprob_, rival.transmat_ = rows[0], rows[1:]
        rival.means_, rival.covars_ = parameters["mu"][:, None], np.ones((n_states, 1))
        calls = (
            partial(rhk.log_likelihood, data, rhk.Normal(), parameters),
            partial(rival.score, data[:, None]),
        )
        np.testing.assert_allclose(calls[0](), calls[1]())
        times = [
            [min(timeit.repeat(call, number=1, repeat=5)) for call in calls] for _ in range(40)
        ]
        ours, theirs = np.min(times, axis=0)
        figure = f"{theirs / ours:.1f}× hmmlearn ({1e3 * ours:.2f} against {1e3 * theirs:.2f} ms)"
        yield f"`log_likelihood`, 25,103 rows, {n_states} states", figure


def effective_draws() -> Rows:
    """The worst step mean's effective draws per CPU second, warm-up and search included."""
    import arviz

    rates = {}
    for moves in ("auto", "paper"):
        began = time.process_time()
        run = rhk.start(
            *muskox_reference(), n_states=4, moves=moves, iterations=10_000, chains=1, seed=1
        )
        means = run.wait()["step_mean"].values
        seconds = time.process_time() - began
        # One chain, so that the paper's moves are not also blamed for ending in different modes.
        rates[moves] = min(float(arviz.ess(means[..., state])) for state in range(4)) / seconds
    figure = f"{rates['auto'] / rates['paper']:.0f}× the paper's moves"
    yield (
        "Effective draws a second, muskox, four states",
        f"{figure} ({rates['auto']:.0f} against {rates['paper']:.1f})",
    )


def sweep_cost(n_rows: int) -> float:
    """Return the least CPU seconds per sweep in five tries."""
    options = {"n_states": 4, "warmup": 0, "chains": 1, "seed": 1, "iterations": 1}
    model = rhk.StepAngle(), rhk.Strauss(threshold=40)
    posterior = rhk.start(rhk.datasets.simulated_muskox(n_rows), *model, **options).wait()

    def seconds(sweeps: int) -> float:
        began = time.process_time()
        rhk.resume(posterior, 1 + sweeps, background=True).wait()
        return time.process_time() - began

    sweeps = 25_000_000 // n_rows
    return (min(seconds(sweeps) for _ in range(5)) - min(seconds(0) for _ in range(5))) / sweeps


def scaling() -> Rows:
    """251,030 rows against 25,103."""
    small, large = (in_new_process(sweep_cost, n_rows) for n_rows in (25_103, 251_030))
    times = [1e3 * run["result"] for run in (small, large)]
    figure = (
        f"{times[1] / times[0]:.1f}× the time of a sweep ({times[1]:.1f} against {times[0]:.2f} ms)"
    )
    yield (
        "Ten times the rows",
        f"{figure}, {large['gigabytes'] / small['gigabytes']:.1f}× the peak memory",
    )


def start_up() -> Rows:
    """Importing, and the first compilation."""
    for title, program in [
        ("`import repulsive_hmm_kit`", "import repulsive_hmm_kit"),
        ("The same, with `sample` loaded", "from repulsive_hmm_kit import sample"),
    ]:
        command = partial(subprocess.check_call, [sys.executable, "-c", program])
        yield title, f"{min(timeit.repeat(command, number=1, repeat=3)):.2f} s"
    with tempfile.TemporaryDirectory() as cache:
        cold = in_new_process(default_fit, "geyser", NUMBA_CACHE_DIR=cache)
    yield "Old Faithful with the first compilation", f"{cold['seconds']:.0f} s"


def long_run(iterations: int, max_states: int) -> int:
    """Hold and diagnose a long run's draws, all at `max_states`: the worst case for memory."""
    track = rhk.datasets.simulated_muskox(100)
    options = {"prior_only": True, "iterations": iterations, "seed": 1}

    # Running so many states for so long would take hours, so one draw is repeated to the number
    # that default thinning keeps.
    prior = rhk.Independent(max_states)
    run = rhk.start(track, rhk.StepAngle(), prior, warmup=0, n_states=max_states, **options)
    while not run.draws().sizes["iteration"]:
        time.sleep(0.05)
    posterior = run.stop()
    problem, state = problem_of(posterior), state_of(posterior)
    kept = iterations // int(state.settings.thin or 1)
    batches = [
        recordings_of(posterior.isel(iteration=[0] * 50), problem) for _ in range(kept // 50)
    ]
    whole = build_posterior(problem, state, batches)
    rhk.diagnose(whole)
    return int(whole.sizes["iteration"])


def long_runs() -> Rows:
    """The paper's run lengths, with every draw at `max_states`."""
    for iterations, max_states in [(500_000, 80), (100_000, 120)]:
        run = in_new_process(long_run, iterations, max_states)
        figure = f"{run['gigabytes']:.2f} GB, {run['result']:,} draws per chain"
        yield f"{iterations:,} iterations, all at {max_states} states", figure


PARTS = [likelihood, effective_draws, scaling, start_up, long_runs]

if __name__ == "__main__":
    default_fit("geyser")  # Fills the cache.
    print("| Work | Measured |\n|---|---|")
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            for row in part():
                print("| " + " | ".join(row) + " |", flush=True)
