"""Measure, on simulated herds, how often effects are found and what random effects cost.

    python -m benchmarks.herds [errors] [speed] [counts] [--herds 100] [--first-seed 1000]

Each animal has 300 rows and two states. Its log odds of leaving each state differ from the herd's
by a normal amount with a standard deviation of 0.5, and half of the animals are male. An effect of
sex adds to the log odds that a male starts to move.
"""

import argparse
import itertools
import time
import warnings
from typing import Any

import joblib
import numpy as np
import pandas as pd

import repulsive_hmm_kit as rhk

_ROWS = 300
_RUN: dict[str, Any] = {"n_states": 2, "chains": 2, "threads": 1}


def simulated_herd(
    seed: int,
    animals: int,
    sex: float = 0.0,
    *,
    spread: float = 0.5,
    heat_spread: float = 0.0,
    size_spread: float = 0.0,
) -> pd.DataFrame:
    """Simulate steps. Animals may also differ in their response to heat and in their means."""
    rng, is_male = np.random.default_rng(seed), np.arange(animals) % 2
    log_odds = (
        np.log(0.15 / 0.85) + rng.normal(0, spread, (animals, 2)) + np.outer(is_male, [sex, 0])
    )
    heat, response = rng.normal(size=(_ROWS, animals)), rng.normal(0, heat_spread, animals)
    states, each = [rng.integers(2, size=animals)], np.arange(animals)
    for own in heat[1:]:
        odds = np.exp(log_odds[each, states[-1]] + response * own * (states[-1] == 0))
        states.append(states[-1] ^ (rng.random(animals) < odds / (1 + odds)))
    means = np.array([20, 300]) * np.exp(rng.normal(0, size_spread, (animals, 2)))
    columns = {
        "id": np.repeat([f"a{k + 1}" for k in each], _ROWS),
        "sex": np.repeat(np.array(["F", "M"])[is_male], _ROWS),
        "heat": heat.T.ravel(),
        "step": rng.gamma(2, means[each, np.array(states)] / 2).T.ravel(),
    }
    return pd.DataFrame(columns)


def _findings(seed: int, animals: int, sex: float) -> dict[str, bool]:
    """Say which intervals for the start of movement exclude 0. Heat has no effect on average."""
    herd, found = simulated_herd(seed, animals, sex, heat_spread=0.3), {}
    for name, formula in {"pooled": "~ sex + heat", "Random": "~ sex + heat + (1 | id)"}.items():
        model = herd, rhk.StepAngle(), rhk.Independent()
        posterior = rhk.start(*model, covariates=formula, seed=seed, **_RUN).wait()
        table = rhk.summary(posterior, transitions=True).loc[1]
        rows = {"sex": table.loc["slope[2, sex[M]]"], "heat": table.loc["slope[2, heat]"]}
        rows["contrast"] = rhk.contrast(posterior, "sex", draws=50).iloc[1]
        found |= {
            f"{name}, {key}": not row["lower"] < 0 < row["upper"] for key, row in rows.items()
        }
        if name == "pooled":
            low, high = posterior["slope"][..., 0, 1, 0].quantile([0.025, 0.975]).values
            found["rows as replicates, sex"] = not low < 0 < high
    return found


def errors(seeds: range) -> None:
    """Count the herds in which each interval excludes 0."""
    counts = {}
    for animals, sex in [(6, 0), (12, 0), (30, 0), (12, 1.2), (12, 1.8)]:
        jobs = (joblib.delayed(_findings)(seed, animals, sex) for seed in seeds)
        counts[f"{animals} animals, sex {sex:g}"] = pd.DataFrame(joblib.Parallel(-1)(jobs)).sum()
    print(f"Of {len(seeds)} herds:\n{pd.DataFrame(counts).to_string()}", flush=True)


def speed(seeds: range) -> None:
    """Time `fit` on new herds, so that nothing is remembered from the fit before."""
    by_id = rhk.Streams({"step": rhk.streams.Gamma(covariates="~ (1 | id)")})
    models: dict[str, dict[str, Any]] = {
        "pooled": {"covariates": "~ sex"},
        "Random": {"covariates": "~ sex + (1 | id)"},
        "gamma, pooled": {
            "emission": rhk.Streams({"step": rhk.streams.Gamma()}),
            "covariates": "~ sex",
        },
        "gamma, Random on both": {"emission": by_id, "covariates": "~ sex + (1 | id)"},
    }
    fresh, seconds = iter(range(seeds[0], 10**9)), dict[tuple[str, int], float]()
    for name, model in models.items():
        for animals in (6, 30, 300):  # The first only compiles.
            times = []
            for _ in range(3):
                herd, began = simulated_herd(next(fresh), animals), time.perf_counter()
                posterior = rhk.fit(herd, **model, seed=1, quiet=True, progress=False)
                times.append(time.perf_counter() - began)
                assert rhk.diagnose(posterior).ok, (name, animals)
            seconds[name, animals] = float(np.median(times))
    table = pd.Series(seconds).unstack(sort=False).drop(columns=6)
    table["300 over 30"] = table[300] / table[30]
    table["30 over pooled"] = table[30] / table[30].iloc[[0, 0, 2, 2]].to_numpy()
    print(f"Median seconds of three fits:\n{table.round(2).to_string()}", flush=True)


def counts(seeds: range) -> None:
    """Count the behaviours of herds whose animals differ in their mean steps too."""
    by_id = rhk.Streams({"step": rhk.streams.Gamma(covariates="~ (1 | id)")})
    for spread, has_three in itertools.product((0.15, 0.3, 0.5, 0.8), (False, True)):
        found = []
        for seed in seeds[:20]:
            herd = simulated_herd(seed, 12, size_spread=spread)
            if has_three:  # For 15 rows in every 60, every animal travels far.
                far = np.random.default_rng(seed).gamma(4, 500, len(herd))
                herd["step"] = herd["step"].where(herd.index % 60 >= 15, far)
            run = rhk.start(
                herd, by_id, rhk.Distinct(), covariates="~ (1 | id)", iterations=1, warmup=0
            )
            found.append(int(run.wait()["n_states"].max()))
        tally = pd.Series(found).value_counts().to_dict()
        print(f"{2 + has_three} behaviours, spread {spread} in the log means: {tally}", flush=True)


def main() -> None:
    """Run the parts that the command line names, or all."""
    parser, parts = argparse.ArgumentParser(description=__doc__), (errors, speed, counts)
    parser.add_argument("parts", nargs="*", default=[each.__name__ for each in parts])
    parser.add_argument("--herds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    given = parser.parse_args()
    warnings.simplefilter("ignore", rhk.SamplingWarning)
    for part in (each for each in parts if each.__name__ in given.parts):
        part(range(given.first_seed, given.first_seed + given.herds))


if __name__ == "__main__":
    main()
